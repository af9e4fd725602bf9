"""The crew's log, as people write it."""

import math
from datetime import datetime

import openpyxl
import pytest

from diagnosability import InputError
from diagnosability.locating.locating import Locator
from diagnosability.watching.crew_log import read_log
from diagnosability.watching.times import spoken

HEADER = "time,until,event,node,link,flow\n"
EXPECTED = [
    ("surveyed", "2024-04-13 12:00", None, (None, "a0-a1"), None),
    ("surveyed", "2024-04-13 12:00", None, (None, "a1-a2"), None),
    ("hydrant test", "2024-04-14 09:30", "2024-04-14 10:15", ("c2", None), 2.5),
]


def read(grid, file):
    return [
        (
            work.task,
            spoken(work.time),
            spoken(work.until) if work.until < math.inf else None,
            work.place_in(grid),
            work.flow_lps,
        )
        for work in read_log(file, Locator(grid), [])
    ]


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "2024-04-14 09:30,2024-04-14 10:15,hydrant test,c2,,9\n"
        '2024-04-13,,surveyed,,"a0-a1, a1-a2"\n,,surveyed,,a2-a3,\n',
        "Crew B;;\n\nDate;Time;To;Event;Junction;Pipe;Flow (l/s);Remarks\n"
        "13.04.2024;;;Surveyed, nothing found;-;A0-A1;;wet\n13.04.2024;;;survey;;a1-a2\n"
        "Date;Time;To;Event;Junction;Pipe;Flow (l/s);Remarks\n13.04.2024;;;survey;;a1-a2\n"
        "14.04.2024;9:30;10:15;Hydrant Test; c2 ;;2,5\n",
        HEADER + "4/13/2024,,surveyed,,a0-a1 a1-a2\n4/14/2024 9:30 AM,10:15 AM,test,c2,,150 L/min",
    ],
)
def test_each_way_of_writing_gives_the_same_work(grid, tmp_path, text):
    (tmp_path / "log.csv").write_text(text, "utf-8-sig", newline="\r\n")
    assert read(grid, tmp_path / "log.csv") == EXPECTED


def test_a_workbook_gives_the_same_work(grid, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(HEADER.strip().split(","))
    book.active.append([datetime(2024, 4, 13), None, "surveyed", None, "a0-a1 a1-a2"])
    start, end = datetime(2024, 4, 14, 9, 30), datetime(2024, 4, 14, 10, 15)
    book.active.append([start, end.time(), "hydrant test", "c2", None, 9])
    book.save(tmp_path / "log.xlsx")
    assert read(grid, tmp_path / "log.xlsx") == EXPECTED


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2024-04-13,,survayed,,a0-a1", "survayed is no event. Did you mean surveyed?"),
        ("2024-04-13,,,,a0-a1", "the event is missing"),
        (",,found,c2", "time needs a date"),
        ("09:30,,found,c2", "time needs a date"),
        ("2024-13-45,,found,c2", "is not a date or time"),
        ("03/04/2024,,found,c2", "can start with the day or with the month"),
        ("2024-04-13 10:00,09:00,ignore", "is before time"),
        ("2024-04-13 10:00,,ignore", "needs the end"),
        ("2024-04-13,,found,c9", "has no junction c9"),
        ("2024-04-13,,found", "needs a node or a link"),
        ("2024-04-13,,repaired", "or the leak's ID"),
        ("2024-04-13,,found,c2,a0-a1", "either a node or a link"),
        ("2024-04-13,,valve shut,c2", "in the column link"),
        ("2024-04-13,,hydrant test,c2", "needs its time of day"),
        ("2024-04-13 10:00,,hydrant test,c2,,much", "flow is much"),
        ("2024-04-13 10:00,,hydrant test,c2,,3 bar", "flow is 3 bar"),
    ],
)
def test_a_row_that_cannot_be_understood_is_refused_with_its_line(grid, tmp_path, row, cause):
    (tmp_path / "log.csv").write_text(f"{HEADER}\n{row}\n")
    with pytest.raises(InputError, match=r"log\.csv, line 3: ") as refusal:
        read(grid, tmp_path / "log.csv")
    assert cause in str(refusal.value)


def test_a_log_may_be_empty_but_needs_its_headings(grid, tmp_path):
    (tmp_path / "log.csv").write_text(HEADER)
    assert read(grid, tmp_path / "log.csv") == []
    (tmp_path / "log.csv").write_text("2024-04-13,,found,c2\n")
    with pytest.raises(InputError, match="needs the headings time and event"):
        read(grid, tmp_path / "log.csv")

"""The state survives what happens to a job that nobody attends."""

import contextlib
import shutil
import sqlite3
from pathlib import Path

import pytest

import placement
from diagnosability import InputError, load_network
from diagnosability.watching import state
from placement.study import watching
from tests.models import LINE, grid_text
from tests.watching.utility import ledger_of, statuses

STORED = Path(__file__).parents[1] / "data" / "watch_state_1"


def test_a_kill_at_any_saving_leaves_a_state_from_which_the_next_run_ends_alike(
    utility, monkeypatch
):
    """A kill leaves the files as they are at that instant, so copies of them stand for it."""
    utility.deliver(6, 7)
    utility.log("2024-04-07 20:00,,repaired,d3")
    save, copies = state.State.save, []

    def copy_and_save(self):
        self.database.execute("PRAGMA cache_size = 1")  # What is unsaved then reaches the file.
        self.database.execute("UPDATE readings SET value = value")
        copies.append(utility.folder / f"killed-{len(copies)}")
        shutil.copytree(utility.folder / "state", copies[-1])
        save(self)

    with monkeypatch.context() as patch:
        patch.setattr(state.State, "save", copy_and_save)
        whole = utility.watch()
    assert (len(copies), len(whole.news)) == (3, 2)
    for folder in copies:
        resumed = utility.watch(state=folder)
        assert (ledger_of(resumed), resumed.news) == (ledger_of(whole), whole.news)


def test_a_full_disk_is_one_error_and_loses_nothing(utility, monkeypatch):
    opened = state.State.__init__

    def with_no_room(self, file, database):
        opened(self, file, database)
        database.execute("PRAGMA max_page_count = 1")  # SQLite then keeps to the present size.

    utility.deliver(6, 9)
    before = utility.stored()
    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"cannot write.*full"):
        patch.setattr(state.State, "__init__", with_no_room)
        utility.watch()
    assert utility.stored() == before


def test_news_that_could_not_be_written_come_with_the_next_run(utility, monkeypatch):
    def fail(*_):
        raise InputError("no room")

    utility.log("2024-04-06 20:00,,repaired,,,,L1")
    with monkeypatch.context() as patch, pytest.raises(InputError):
        patch.setattr(watching, "save_watch", fail)
        utility.watch()
    assert statuses(utility.watch()) == [("L1", "repaired")]
    assert placement.load_result(utility.folder / "state").leaks[0].status == "repaired"


def test_a_second_run_is_refused_while_the_first_holds_the_state(utility, monkeypatch):
    monkeypatch.setattr(state, "_WAIT_FOR_LOCK_S", 0.01)
    with state.open_state(utility.folder / "state") as first:
        first.save()
        with pytest.raises(InputError, match="another run of watch is using it"):
            utility.watch()
    assert ledger_of(utility.watch()) == ledger_of(utility.result)


def test_a_damaged_or_later_state_and_a_folder_of_a_study_are_refused_untouched(utility):
    file = utility.folder / "state" / state.STATE_FILE
    with contextlib.closing(sqlite3.connect(file)) as database, database:
        database.execute("UPDATE state SET format_version = 2")
    with pytest.raises(InputError, match="format_version is 2"):
        utility.watch()
    file.write_bytes(b"no database, but long enough to be taken for one" * 9)
    with pytest.raises(InputError, match="damaged"):
        utility.watch()
    file.with_name("result.json").write_text('{"command": "place"}')
    before = utility.stored()
    with pytest.raises(InputError, match="would be overwritten"):
        utility.watch()
    assert utility.stored() == before


def test_a_changed_model_is_said_and_one_without_the_ledgers_places_is_refused(utility, from_text):
    (utility.folder / "loggers.csv").rename(utility.folder / "tags.csv")
    with pytest.raises(InputError, match="not the model that the state was made with"):
        utility.watch(network=from_text(LINE), loggers=None)
    rougher = from_text(grid_text().replace("300 200 120", "300 200 115"))
    result = utility.watch(network=rougher, loggers="tags.csv")
    assert (statuses(result), result.mornings) == ([("network", "changed")], 1)
    assert [(leak.id, leak.status) for leak in result.leaks] == [("L1", "confirmed")]


def test_a_state_of_format_1_opens_and_goes_on(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    result = placement.watch(
        load_network(tmp_path / "grid.inp"),
        tmp_path / "inbox",
        state=tmp_path / "state",
        loggers=tmp_path / "loggers.csv",
        events=tmp_path / "log.csv",
        false_alarms_per_year=0.1,
        page=False,
    )
    assert (result.mornings, statuses(result)) == (1, [("L1", "repaired")])
    (leak,) = result.leaks
    assert (leak.reported, leak.repaired) == ("2024-04-06T23:00:00", "2024-04-08T14:00:00")
    assert result.findings[0].event == "hydrant test"

"""The status page of `watch`, from a ledger that is written by hand."""

from dataclasses import replace

import pytest

from diagnosability import Assumptions
from diagnosability.locating.location import SearchPipe
from diagnosability.watching.entries import (
    Change,
    Finding,
    Instrument,
    MorningAnswer,
    Notice,
    WatchedLeak,
)
from placement.presented import Watch
from placement.report.places import Places
from placement.report.sections.watch import status_report
from placement.report.watch_page import write_watch_page
from placement.report.watch_pictures import timeline_chart
from placement.results import NetworkSummary
from tests.report.pages import PHONE, assert_tidy
from tests.towns import town

HOSTILE = "<b>$x^$</b>"


def day(number):
    return f"2024-04-{number:02}T06:00:00"


def leak(name, status, node, pipes, **more):
    return WatchedLeak(
        id=name,
        status=status,
        node=node,
        pipe=None,
        size_lps=2.0,
        candidates=(),
        search_area=(node,),
        search_area_pipe_m=200,
        search_pipes=tuple(SearchPipe(pipe, 200, 0.4) for pipe in pipes),
        onset=day(2),
        first_seen=day(3),
        **more,
    )


def change(number, text):
    return Change(number=number, morning=day(number), about="leak", name="L1", status="", text=text)


def logger(tag, node, status):
    times = {"since": day(8), "last_reading": day(7)}
    return Instrument(tag=tag, node=node, link=None, measures="pressure", status=status, **times)


@pytest.fixture
def network(from_text):
    return from_text(town())


@pytest.fixture
def result(network):
    changes = (change(3, "Long ago."), change(9, "Yesterday."), change(10, "This morning."))
    return Watch(
        network=NetworkSummary.of(network),
        summary="",
        warnings=(),
        settings={},
        assumptions=Assumptions(),
        news=(),
        leaks=(
            leak("L1", "repaired", "1", "1", reported=day(3), repaired=day(5)),
            leak("L2", "suspected", "3", "27"),
            leak("L3", "confirmed", "5", "43", reported=day(9), surveyed_pipes=("6",)),
        ),
        instruments=(logger(HOSTILE, "4", "working"), logger("Mill Lane", "6", "silent")),
        findings=(),
        notices=(
            Notice(text="Good to know.", rank=3, since=day(10)),
            Notice(text="An old request.", rank=2, since=day(3), is_new=False),
            Notice(text="A new request.", rank=2, since=day(10)),
            Notice(text="An old doubt.", rank=1, since=day(3), is_new=False),
        ),
        changes=changes,
        first_reading=day(1),
        window_start=day(1),
        last_reading=day(10),
        mornings=1,
        false_alarms_per_year=4,
    )


def test_the_page_leads_with_news_and_tasks_and_warns_once_below_them(
    opened, result, network, tmp_path
):
    page = opened(None, PHONE, write_watch_page(result, network, tmp_path))
    assert page.locator("h2").all_inner_texts()[:9] == [
        *("What changed since yesterday", "What to do today", "Warnings", "Open leaks"),
        *("Work order for L3", "Work order for L2, if it is confirmed"),
        *("Timeline", "Instruments", "Our record so far"),
    ]
    news, survey, _, visit = page.locator(".decision li").all_inner_texts()
    assert news == "This morning." and "Mill Lane" in visit
    assert survey.endswith("for L3. Start on pipe 4 (at 500300.00, 200.00).")
    assert page.locator("#warnings li").all_inner_texts() == ["An old doubt.", "A new request."]
    assert [page.inner_text("main").count(one.text) for one in result.notices] == [1] * 4
    assert "2024-04-10 06:00" in page.inner_text("header")
    assert HOSTILE in page.locator("#map text").all_text_contents()
    assert page.locator("b").count() == 0
    assert_tidy(page)
    page.locator("[data-map=leak-L2] tbody tr").last.tap()
    assert "No. 2: pipe 7" in page.inner_text("#leak-L2.pinned .tip")


def test_a_run_that_missed_mornings_tells_their_news_too(result, network):
    news = status_report(replace(result, news=result.changes[1:]), Places(network)).opening[0]
    assert news.text == ("This morning.", "On 2024-04-09: Yesterday.")


def test_a_best_guess_that_has_moved_since_yesterday_is_news(result, network):
    area = {"pipe": None, "size_lps": 2, "search_area": (), "search_area_pipe_m": 200}
    history = tuple(
        MorningAnswer(morning=day(number), status="confirmed", node=node, **area)
        for number, node in ((8, "1"), (9, "2"), (10, "5"))
    )
    moved = replace(result, leaks=(replace(result.leaks[2], history=history),))
    news = status_report(moved, Places(network)).opening[0]
    assert news.text[1:] == ("The best guess for L3 moved from 2 to 5.",)


def test_a_page_that_is_no_longer_renewed_says_so(opened, result, network, tmp_path):
    page = opened(None, PHONE, write_watch_page(result, network, tmp_path))
    page.clock.set_fixed_time("2024-04-11T18:00:00")
    page.reload()
    assert page.locator(".stale").is_hidden()
    page.clock.set_fixed_time("2024-04-15T18:00:00")
    page.reload()
    assert page.inner_text(".stale:visible").startswith("The last reading is 5 days old.")


def test_there_is_no_all_clear_under_a_doubt_or_without_instruments(result, network):
    quiet = replace(result, leaks=(), notices=())
    cases = (quiet, replace(result, leaks=()), replace(quiet, instruments=result.instruments[1:]))
    headlines = [status_report(one, Places(network)).headline for one in cases]
    assert [one == "No open leak" for one in headlines] == [True, False, False]


def test_a_found_leak_is_to_be_repaired_and_no_longer_sought(result, network, tmp_path):
    finding = Finding(event="found", time=day(10), node=None, link="8", leak="L3")
    found = replace(result, leaks=(replace(result.leaks[2], found=day(10)),), findings=(finding,))
    write_watch_page(result, network, tmp_path)
    page = write_watch_page(found, network, tmp_path).read_text("utf-8")
    assert "Repair L3 on pipe 8" in page and "Work order for" not in page
    assert not (tmp_path / "survey_log.csv").exists()


def test_the_record_counts_each_leak_once_and_counts_those_that_were_missed(result, network):
    hit = Finding(event="found", time=day(4), node="2", link=None, leak="L1", miss_m=200)
    findings = (
        replace(hit, in_search_area=True),
        replace(hit, event="repaired", time=day(5)),
        replace(hit, leak="L2", miss_m=600),
        replace(hit, leak=None, node="7", miss_m=None),
    )
    record = status_report(replace(result, findings=findings), Places(network)).body[-1]
    assert "for 2 of 3, with a median miss of 400 m and 1 in the search area" in record.text[0]


def test_the_timeline_runs_from_onset_to_repair_or_to_the_last_reading(result):
    bars = timeline_chart(result).axes[0].patches
    assert [bar.get_width() for bar in bars] == pytest.approx([3, 8, 8])


def test_rows_that_a_crew_has_filled_in_are_never_overwritten(result, network, tmp_path):
    write_watch_page(result, network, tmp_path)
    log = tmp_path / "survey_log.csv"
    assert [line.split(",")[4] for line in log.read_text().splitlines()] == ["link", *"4327"]
    filled = log.read_bytes().replace(b",,surveyed,,3", b"2024-04-10 11:00,,surveyed,,3")
    log.write_bytes(filled)
    page = write_watch_page(result, network, tmp_path).read_text("utf-8")
    assert log.read_bytes() == filled and "has been filled in" in page

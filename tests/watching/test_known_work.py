"""What the crew's log does to the answers of `watch` and of `locate`."""

from collections import Counter

import pandas as pd
import pytest

from benchmarks.simulators.running_towns import Leak
from benchmarks.simulators.simulated_readings import metres_between
from diagnosability import InputError
from diagnosability.locating.location import FoundLeak
from diagnosability.watching.surveys import after_surveys
from tests.models import grid_text
from tests.watching.utility import Utility, statuses


def test_a_survey_in_vain_leaves_a_pipe_a_tenth_of_its_odds(grid):
    """Each corner has two pipes of one length. So a4 keeps 0.8 × (0.05 + 0.5), against 0.2."""
    leak = FoundLeak(
        node="a4", pipe=None, size_lps=2, candidates=(), search_area=(), search_area_pipe_m=0
    )
    after = after_surveys(leak, {"a4": 0.8, "e0": 0.2}, Counter(["a3-a4"]), grid, None)
    chances = {pipe.pipe: pipe.probability for pipe in after.search_pipes}
    expected = {"a4-b4": 0.4, "d0-e0": 0.1, "e0-e1": 0.1, "a3-a4": 0.04}
    assert chances == pytest.approx({pipe: one / 0.64 for pipe, one in expected.items()}, rel=1e-4)
    assert (after.search_pipes[-1].pipe, after.size_lps) == ("a3-a4", 2)


def test_surveyed_pipes_leave_the_top_of_the_order_at_once_unless_they_came_before_the_leak(
    utility,
):
    order = [pipe.pipe for pipe in utility.result.leaks[0].search_pipes]
    utility.log(f"2024-04-07 10:00,,surveyed,,{order[0]} {order[1]}", f",,surveyed,,{order[2]}")
    result = utility.watch()
    (leak,) = result.leaks
    assert (result.mornings, leak.surveyed_pipes) == (0, tuple(order[:2]))
    assert not {pipe.pipe for pipe in leak.search_pipes[:2]} & set(order[:2])
    utility.readings = utility.readings[: 24 * 6]
    located = utility.locate().leaks[0]
    assert not {pipe.pipe for pipe in located.search_pipes[:2]} & set(order[:2])
    utility.log(f"2024-04-05 10:00,,surveyed,,{order[0]}")
    assert utility.watch().leaks[0].search_pipes[0].pipe == order[0]


def test_findings_close_the_leak_and_score_what_was_said_before_them(utility, grid):
    said = utility.result.leaks[0]
    utility.deliver(6, 7)
    utility.log("2024-04-07 10:00,,found,c3", "2024-04-05,,found,,a0-a1")
    result = utility.watch()
    assert (result.leaks[0].is_open, result.leaks[0].is_sought) == (True, False)
    missed, found = result.findings
    assert (missed.link, missed.leak, missed.answer) == ("a0-a1", None, None)
    assert (found.leak, found.answer) == ("L1", said.node)
    assert found.miss_m == metres_between(grid, "c3", said.node)
    utility.log("2024-04-07 10:00,,found,c3", "2024-04-07 22:00,,repaired,c3")
    result = utility.watch()
    assert (result.leaks[0].repaired, result.findings) == ("2024-04-07T22:00:00", (found,))
    utility.log()
    assert statuses(utility.watch()) == [("L1", "confirmed")]


def test_a_hydrant_test_is_no_leak_and_is_scored_as_if_we_had_not_been_told(grid, tmp_path):
    utility = Utility(grid, tmp_path, [Leak("b3", 6.0, 24 * 3 + 20)], days=4)
    utility.deliver(0, 3, "before")
    utility.deliver(3, 4)
    assert statuses(utility.watch(reference="before")) == [("L1", "confirmed")]
    utility.log("2024-04-04 19:45,23:00,hydrant test,b3,,6", "2024-04-02 09:10,09:40,test,e4,,6")
    told = utility.watch(reference="before")
    assert [leak.status for leak in told.leaks] == ["dismissed"]
    unread, test = told.findings
    assert unread.answer is None and "No reading" in unread.text
    assert test.miss_m <= 200 and test.answer_lps == pytest.approx(6, rel=0.3)
    located = utility.locate()
    assert (located.leaks, located.findings[1].miss_m <= 200) == ((), True)


def test_a_shut_valve_passes_for_something_until_the_log_tells_of_it(grid, tmp_path, from_text):
    shut = from_text(grid_text() + "[CONTROLS]\nLINK a1-a2 CLOSED AT TIME 250\n")
    utility = Utility(grid, tmp_path, [], days=5, town=shut)
    utility.readings = utility.readings.drop(columns="status_a1-a2")
    untold = utility.locate()
    assert untold.leaks or untold.doubt
    utility.log("2024-04-04 10:00,,valve shut,,a1-a2")
    told = utility.locate()
    assert (told.leaks, told.doubt, told.faulty_loggers) == ((), None, ())


def test_a_logger_that_was_reset_or_is_ignored_is_not_faulty(utility):
    utility.readings = utility.readings[: 24 * 5]
    utility.readings.loc["2024-04-04 10:00":, "pressure_c2"] -= 0.8
    assert utility.locate().faulty_loggers == ("c2",)
    for row in ("2024-04-04 10:00,,logger reset,pressure_c2", "2024-04-04 09:00,,ignore,c2"):
        utility.log(row)
        told = utility.locate()
        assert (told.leaks, told.faulty_loggers) == ((), ())


def test_locate_ignores_a_period_closes_a_repaired_leak_and_needs_dates(utility):
    utility.readings = utility.readings[: 24 * 6]
    utility.log("2024-04-06,,ignore this period")
    assert utility.locate().leaks == ()
    utility.log("2024-04-07 08:00,,repaired,d3")
    result = utility.locate()
    assert (result.leaks[0].repaired, result.findings[0].in_search_area) == (
        "2024-04-07T08:00:00",
        True,
    )
    utility.readings.index = pd.Index(range(24 * 6), name="hour")
    with pytest.raises(InputError, match="need dates"):
        utility.locate()

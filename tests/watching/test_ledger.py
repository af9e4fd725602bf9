"""What the ledger makes of a leak, of its repair and of the instruments."""

from unittest import mock

import pandas as pd
import pytest

from benchmarks.simulators.running_towns import Leak
from diagnosability.watching import job, sightings, warm_start
from tests.watching.utility import Utility, ledger_of, statuses


def test_a_leak_is_confirmed_on_its_first_morning_with_its_onset_and_its_water(leaking):
    (leak,) = leaking.result.leaks
    assert (leak.id, leak.status, leak.onset) == ("L1", "confirmed", "2024-04-06T09:00:00")
    assert leak.reported == leaking.result.last_reading == "2024-04-06T23:00:00"
    assert "d3" in leak.search_area
    assert leak.water_lost_m3 == pytest.approx(3.0 * 3.6 * 14, rel=0.3)
    assert statuses(leaking.result) == [("L1", "confirmed")]
    assert leaking.result.mornings == 2


def test_daily_runs_notice_the_repair_and_end_with_the_ledger_of_one_that_catches_up(utility):
    news = []
    for day in (6, 7):
        utility.deliver(day, day + 1)
        news.append(statuses(daily := utility.watch()))
    assert news == [[], [("L1", "repaired")]]
    (leak,) = daily.leaks
    assert (leak.reported, leak.repaired) == ("2024-04-06T23:00:00", "2024-04-08T14:00:00")
    assert leak.water_lost_m3 == pytest.approx(3.0 * 3.6 * 53, rel=0.25)
    assert [one.morning[:10] for one in leak.history] == ["2024-04-06", "2024-04-07"]
    assert ledger_of(utility.watch(state="anew")) == ledger_of(daily)


@pytest.mark.parametrize(
    ("end_h", "status", "repaired"),
    [(24 * 7 + 14, "repaired", "2024-04-08T14:00:00"), (None, "confirmed", None)],
)
def test_a_faint_leak_is_closed_within_hours_of_its_repair_and_not_without(
    grid, tmp_path, end_h, status, repaired
):
    """Had it not been reported, ten hours would be too few to believe that it has stopped."""
    utility = Utility(grid, tmp_path, [Leak("d3", 1.0, 24 * 5 + 9, end_h)], days=8)
    utility.deliver(0, 6, "before")
    utility.deliver(6, 8)
    (leak,) = utility.watch(reference="before", false_alarms_per_year=4).leaks
    assert (leak.status, leak.repaired) == (status, repaired)


def test_a_leak_older_than_the_window_keeps_its_entry_and_its_repair_is_noticed(
    grid, tmp_path, monkeypatch
):
    monkeypatch.setattr(job, "WINDOW_DAYS", 4)
    monkeypatch.setattr(sightings, "_DAYS_BEFORE", 2)
    monkeypatch.setattr(warm_start, "explain", engine := mock.Mock(wraps=warm_start.explain))
    utility = Utility(grid, tmp_path, [Leak("b3", 4.0, 24 * 3 + 6, 24 * 8 + 10)], days=9)
    utility.deliver(0, 3, "before")
    utility.deliver(3, 5)
    (young,) = utility.watch(reference="before").leaks
    utility.deliver(5, 8)
    result = utility.watch(reference="before")
    (old,) = result.leaks
    assert result.window_start > old.onset == young.onset == "2024-04-04T06:00:00"
    assert (old.status, old.search_area) == ("confirmed", young.search_area)
    utility.deliver(8, 9)
    (ended,) = utility.watch(reference="before").leaks
    assert (ended.id, ended.status, ended.repaired) == ("L1", "repaired", "2024-04-09T10:00:00")
    assert ended.water_lost_m3 == pytest.approx(4.0 * 3.6 * 124, rel=0.25)
    # The last morning started from the town and the leak of the one before.
    town, _, start = engine.call_args.args
    assert town.fit.narrowing.any() and start.events[0].course.start <= -24 * 3600


def test_a_draw_that_stops_within_a_day_is_dismissed(grid, tmp_path):
    utility = Utility(grid, tmp_path, [Leak("b3", 6.0, 24 * 2 + 17, 24 * 3 + 8)], days=4)
    utility.deliver(0, 2, "before")
    utility.deliver(2, 4)
    result = utility.watch(reference="before")
    assert statuses(result) == [("L1", "confirmed"), ("L1", "dismissed")]


def test_a_leak_that_began_in_a_long_gap_is_only_suspected(utility):
    utility.readings.index += pd.Timedelta(weeks=2)
    (utility.folder / "inbox" / "4.csv").unlink()
    (utility.folder / "inbox" / "5.csv").unlink()
    utility.deliver(6, 7)
    (leak,) = utility.watch(state="anew").leaks
    assert (leak.status, leak.reported, "d3" in leak.search_area) == ("suspected", None, True)


def test_instruments_fall_silent_or_go_wrong_under_their_tags_and_come_back(utility):
    true = utility.readings.copy()
    utility.readings.loc["2024-04-07":, "pressure_e0"] = None
    utility.readings.loc["2024-04-08 04:00":, "pressure_a4"] += 2.0
    utility.deliver(6, 8)
    result = utility.watch()
    ailing = {one.tag: one for one in result.instruments if one.status != "working"}
    assert {tag: one.status for tag, one in ailing.items()} == {
        "pressure_a4": "faulty",
        "pressure_e0": "silent",
    }
    assert ailing["pressure_e0"].last_reading == "2024-04-06T23:00:00"
    assert "pressure_a4 reads 2.0" in ailing["pressure_a4"].note
    utility.readings = true
    utility.deliver(8, 9)
    assert statuses(utility.watch()) == [("pressure_a4", "working"), ("pressure_e0", "working")]

"""Long records from EPANET's own run of a town that differs from its model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import placement
from benchmarks.simulators.simulated_readings import FIELD, Leak, Town, metres_between, simulate
from diagnosability.localizers.registry import LOCALIZERS
from diagnosability.locating.locating import locate_leaks
from diagnosability.model.assumptions import Assumptions
from tests.locating.test_locating import BLOCK_M, METERS, SENSORS, grid_text, said

LEAKS = [Leak("d3", 3, 24 * 8 + 9), Leak("b1", 4, 24 * 11 + 20), Leak("e1", 2.5, 24 * 15 + 2)]
UNITS = {"unit": "m", "flow_unit": "m3/h"}
HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)


@pytest.fixture(scope="module")
def three_leaks(grid):
    return simulate(grid, Town(), SENSORS, LEAKS, hours=24 * 18, links=["main"])


@pytest.fixture(scope="module")
def first_leak(three_leaks):
    """The same record up to the day of the second leak, for tests that need only one."""
    return replace(
        three_leaks, pressures=three_leaks.pressures[: 24 * 11], flows=three_leaks.flows[: 24 * 11]
    )


def assert_followed(location, record, leaks=LEAKS):
    """Each is reported within a day of its start, and at most one reading early."""
    assert [found.node for found in location.leaks] == [leak.junction for leak in leaks]
    for found, leak in zip(location.leaks, leaks, strict=True):
        assert found.size_lps == pytest.approx(leak.size_lps, rel=0.25)
        assert -HOUR <= pd.Timestamp(found.onset) - record.flows.index[leak.start_h] < DAY
        assert found.pipe and found.node in found.search_area


def test_three_overlapping_leaks_are_located_in_sequence(grid, three_leaks):
    location = locate_leaks(grid, three_leaks.pressures, flows=three_leaks.flows, **METERS, **UNITS)
    assert_followed(location, three_leaks)
    assert not location.warnings and not any(leak.repaired for leak in location.leaks)


def test_a_meter_need_not_be_named_after_a_link(grid, first_leak):
    flows = first_leak.flows.rename(columns={"main": "works"})
    location = locate_leaks(grid, first_leak.pressures, flows=flows, inflow="works")
    assert_followed(location, first_leak, LEAKS[:1])
    assert said(location, "not named after links")


def test_tags_name_a_meters_link(grid, first_leak, tmp_path):
    (tmp_path / "tags.csv").write_text("tag,link\nFT-1,main\n")
    readings = first_leak.pressures[24 * 6 : 24 * 11]
    flows = first_leak.flows.loc[readings.index].rename(columns={"main": "FT-1"})
    location = placement.locate(
        grid, readings, flows=flows, inflow="FT-1", loggers=tmp_path / "tags.csv"
    )
    assert_followed(location, first_leak, LEAKS[:1])
    assert not any("not named after links" in warning for warning in location.warnings)


def test_flows_in_the_wrong_unit_are_left_out_of_the_fit(grid, first_leak):
    readings = first_leak.pressures[24 * 6 : 24 * 11]
    location = locate_leaks(grid, readings, flows=first_leak.flows[24 * 6 :] * 24, **METERS)
    assert_followed(location, first_leak, LEAKS[:1])
    assert said(location, "flow_unit")


def test_the_inflow_dates_leaks_that_began_before_the_readings(grid, three_leaks):
    location = locate_leaks(
        grid, three_leaks.pressures[24 * 13 :], flows=three_leaks.flows, **METERS
    )
    assert location.leaks[-1].node == "e1" and len(location.leaks) == 3
    for found, leak in zip(location.leaks, LEAKS, strict=True):
        assert abs(pd.Timestamp(found.onset) - three_leaks.flows.index[leak.start_h]) < DAY


def test_one_record_gives_the_same_leaks_however_it_is_passed(grid, three_leaks):
    record, split = three_leaks.pressures[24 * 3 : 24 * 15], 24 * 4
    tracked = placement.locate(grid, record, track=True).leaks
    assert [leak.node for leak in tracked] == ["d3", "b1"]
    assert set(placement.locate(grid, record).leaks) == set(tracked)
    apart = placement.locate(grid, record[split:], reference=record[:split], track=True).leaks
    for one, other in zip(apart, tracked, strict=True):
        assert (one.node, one.onset, one.search_area) == (
            other.node,
            other.onset,
            other.search_area,
        )
        assert one.size_lps == pytest.approx(other.size_lps, rel=0.02)


def test_one_day_and_a_reference_take_their_onset_from_the_inflow(grid, three_leaks):
    now, then = three_leaks.pressures[24 * 10 : 24 * 11], three_leaks.pressures[24 * 3 : 24 * 4]
    (leak,) = locate_leaks(grid, now, reference=then, flows=three_leaks.flows, **METERS).leaks
    assert "d3" in leak.search_area and metres_between(grid, leak.node, "d3") <= BLOCK_M
    assert abs(pd.Timestamp(leak.onset) - three_leaks.flows.index[LEAKS[0].start_h]) < DAY


def test_a_repaired_leak_leaves_the_model(grid):
    leaks = [Leak("d3", 4, 24 * 5, 24 * 9 + 11), Leak("b4", 3, 24 * 12)]
    record = simulate(grid, Town(), SENSORS, leaks, hours=24 * 15, links=["main"])
    location = locate_leaks(grid, record.pressures, flows=record.flows, **METERS)
    assert_followed(location, record, leaks)
    assert "seems to have been repaired" in location.summary
    assert (
        abs(pd.Timestamp(location.leaks[0].repaired) - record.flows.index[leaks[0].end_h]) <= HOUR
    )


def test_a_leak_that_grows_slowly_is_reported_while_it_is_small(grid):
    grown = ((np.arange(24 * 30) / 24 - 8) / 15).clip(0, 1)
    leaks = [Leak("c3", 2.5 * grown), Leak("e1", 2, 24 * 18)]
    record = simulate(grid, replace(FIELD, seed=100), SENSORS, leaks, hours=24 * 30, links=["main"])
    slow, sudden = locate_leaks(grid, record.pressures, flows=record.flows, **METERS).leaks
    assert (
        metres_between(grid, slow.node, "c3") <= BLOCK_M >= metres_between(grid, sudden.node, "e1")
    )
    assert 8 * DAY <= pd.Timestamp(slow.onset) - record.flows.index[0] <= 13 * DAY
    assert slow.size_lps == pytest.approx(2.5, rel=0.2)


def test_weekends_a_wrong_elevation_a_hydrant_and_twice_the_noise_are_no_leaks(from_text, grid):
    day = grid_text().split("[PATTERNS]\n")[1].splitlines()[0]
    late = " ".join(["day", *np.roll(day.split()[1:], 2)])
    town = from_text(grid_text().replace(day, "\n".join([day] * 5 + [late] * 2)))
    hydrant = [Leak("c2", 8, 24 * 15 + 9, 24 * 15 + 13)]
    record = simulate(
        town,
        replace(FIELD.scaled(2), seed=101),
        SENSORS,
        hydrant,
        hours=24 * 21,
        links=["main"],
    )
    readings = record.pressures.assign(c4=record.pressures["c4"] - 2)
    location = locate_leaks(grid, readings, flows=record.flows, **METERS)
    assert location.leaks == () and "no leak" in location.summary


def test_gaps_and_a_logger_that_dies_are_survived(grid, three_leaks):
    readings = three_leaks.pressures.mask(
        np.random.default_rng(0).random(three_leaks.pressures.shape) < 0.05
    )
    readings.loc[readings.index[24 * 6 :], "a4"] = np.nan
    readings = readings.drop(readings.index[24 * 2 + 3 : 24 * 4 + 15])
    flows = three_leaks.flows.drop(three_leaks.flows.index[24 * 13 : 24 * 14 + 5])
    assert_followed(locate_leaks(grid, readings, flows=flows, **METERS), three_leaks)


def test_elapsed_times_give_a_duration(grid, three_leaks):
    hours = np.arange(24 * 6, 24 * 11)
    readings = three_leaks.pressures.iloc[hours].set_axis(pd.Index(hours + 48, name="time (h)"))
    assert locate_leaks(grid, readings, track=True).leaks[0].onset.startswith("P10DT")


def test_a_pump_that_a_leak_keeps_running_is_no_second_leak(example):
    network, leaks = example("Net1"), [Leak("32", 6, 24 * 8 + 5)]
    nodes = ["10", "12", "13", "21", "23", "32", "2"]
    record = simulate(network, Town(), nodes, leaks, hours=24 * 14, links=["9"])
    assert_followed(locate_leaks(network, record.pressures, track=True), record, leaks)


def test_a_pump_that_keeps_other_hours_than_the_model_is_no_leak(example):
    network = example("Net3")  # Its controls start the lake's pump on the first day only.
    nodes = ["15", "35", "107", "123", "145", "167", "203", "219", "253", "1", "2", "3"]
    record = simulate(network, replace(FIELD, seed=101), nodes, hours=24 * 10)
    assumptions = Assumptions(snapshots=2)
    assert locate_leaks(network, record.pressures, track=True, assumptions=assumptions).leaks == ()


@pytest.mark.parametrize("name", [name for name in LOCALIZERS if name != "bayes"])
def test_every_localizer_places_a_tracked_leak(grid, three_leaks, name):
    location = locate_leaks(
        grid, three_leaks.pressures[24 * 6 : 24 * 11], track=True, localizer=name
    )
    (leak,) = location.leaks
    assert metres_between(grid, leak.node, "d3") <= 2 * BLOCK_M

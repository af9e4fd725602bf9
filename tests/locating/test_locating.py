"""The readings come from EPANET's own run of a town that differs from its model."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.simulators.simulated_readings import Leak, Town, metres_between, simulate
from diagnosability import Assumptions, InputError
from diagnosability.localizers.protocol import Findings
from diagnosability.localizers.registry import LOCALIZERS
from diagnosability.locating.locating import locate_leaks
from placement import locate
from tests.models import BLOCK_M, grid_text

SENSORS = ["a0", "a2", "a4", "b3", "c0", "c2", "c4", "d1", "e0", "e2", "e4"]
LEAK = Leak("d3", 3.0)
METERS = {"inflow": "main"}


@pytest.fixture(scope="module")
def reference(grid):
    return simulate(grid, Town(), SENSORS, seed=1).pressures


@pytest.fixture(scope="module")
def leaky(grid):
    return simulate(grid, Town(), SENSORS, [LEAK], seed=2, demand_factor=1.2).pressures


def assert_found(location, leak=LEAK):
    (found,) = location.leaks
    assert found.node == leak.junction
    assert found.size_lps == pytest.approx(leak.size_lps, rel=0.25)


def said(location, words):
    return any(words in warning for warning in location.warnings)


def test_a_leak_is_found_on_a_day_of_higher_demand(grid, leaky, reference):
    location = locate_leaks(grid, leaky, reference=reference, unit="m")
    assert_found(location)
    leak = location.leaks[0]
    scores = [candidate.score for candidate in leak.candidates]
    assert scores == sorted(scores, reverse=True) and leak.candidates[0].node == "d3"
    assert "d3" in leak.pipe and "d3" in leak.search_area and "d3" in location.summary
    assert location.sensors == tuple(SENSORS) and not location.warnings


@pytest.mark.parametrize("size", [1.5, 12])
def test_the_size_need_not_be_known(grid, reference, size):
    leak = Leak("c2", size)
    readings = simulate(grid, Town(), SENSORS, [leak], seed=3).pressures
    assert_found(locate_leaks(grid, readings, reference=reference), leak)


def test_the_model_stands_in_for_a_reference(grid, leaky):
    location = locate_leaks(grid, leaky)
    assert metres_between(grid, location.leaks[0].node, "d3") <= BLOCK_M
    assert said(location, "compared with the model")


@pytest.mark.parametrize("factor", [0.7, 1.0, 1.4])
@pytest.mark.parametrize("with_reference", [True, False])
def test_a_change_of_demand_is_no_leak(grid, reference, factor, with_reference):
    readings = simulate(grid, Town(), SENSORS, seed=4, demand_factor=factor).pressures
    location = locate_leaks(grid, readings, reference=reference if with_reference else None)
    assert location.leaks == () and "no leak" in location.summary


def test_noise_beyond_the_assumed_is_no_leak_and_is_reported(grid):
    town = Town(sensor_noise_m=0.2)
    days = [simulate(grid, town, SENSORS, seed=seed, step_s=900).pressures for seed in range(2)]
    location = locate_leaks(grid, days[0], reference=days[1])
    assert location.leaks == () and said(location, "times as much as assumed")


@pytest.mark.parametrize(
    ("quantity", "unit", "metres"), [("pressure", "psi", 0.70307), ("head", "ft", 0.3048)]
)
def test_units(grid, leaky, reference, quantity, unit, metres):
    now, then = ((table + 10 * (quantity == "head")) / metres for table in (leaky, reference))
    assert_found(locate_leaks(grid, now, reference=then, quantity=quantity, unit=unit))


def test_faulty_columns_are_reported_and_survived(grid, leaky, reference):
    readings = leaky.mask(np.random.default_rng(0).random(leaky.shape) < 0.1)
    readings = readings.assign(a2=41.5, z9=30.0)
    readings.loc[readings.index[6:14], "c0"] = np.nan
    location = locate_leaks(grid, readings, reference=reference)
    assert_found(location)
    assert "a2" not in location.sensors
    assert all(said(location, words) for words in ("a2 is stuck", "z9 matches no node", "gaps"))


def test_a_wrong_elevation_cancels_against_the_reference(grid, leaky, reference):
    now, then = (table.assign(c4=table["c4"] - 2) for table in (leaky, reference))
    assert_found(locate_leaks(grid, now, reference=then))


def test_rows_without_times_are_timed_by_the_model(grid, leaky, reference):
    now, then = (t.reset_index(drop=True).rename_axis("step") for t in (leaky[5:], reference))
    location = locate_leaks(grid, now, reference=then)
    assert_found(location)
    assert said(location, "every 60 min from 05:00")


def test_one_row_is_enough(grid, leaky, reference):
    location = locate_leaks(grid, leaky[3:4], reference=reference[3:4])
    assert metres_between(grid, location.leaks[0].node, "d3") <= BLOCK_M


def test_a_reservoir_column_sets_the_boundary(grid, from_text, reference):
    lower = from_text(grid_text().replace("R 60", "R 57"))
    readings = simulate(lower, Town(), SENSORS, seed=5).pressures + 10
    given = {"reference": reference + 10, "quantity": "head"}
    assert locate_leaks(grid, readings.assign(R=57.0), **given).leaks == ()
    unexplained = locate_leaks(grid, readings, **given)
    assert unexplained.leaks == () and re.search("[23]\\... m less head at R", unexplained.doubt)


def test_a_reservoirs_column_that_cannot_be_its_head_is_left_out(grid, leaky, reference):
    """A logger at its outlet shows 25 m of pressure, which is neither its head nor its level."""
    location = locate_leaks(grid, leaky.assign(R=25.0), reference=reference.assign(R=25.0))
    assert_found(location)
    assert said(location, "reservoir R reads 25 m from the model's head")


@pytest.mark.parametrize("tank", [["2"], []])
def test_a_pump_that_runs_at_other_hours_is_no_leak(example, tank):
    network, nodes = example("Net1"), ["10", "12", "13", "21", "23", "32", *tank]
    then = simulate(network, Town(), nodes, seed=1).pressures
    later = {"seed": 2, "skip_hours": 48, "demand_factor": 0.8}
    now = simulate(network, Town(), nodes, **later).pressures
    assert locate_leaks(network, now, reference=then).leaks == ()
    now = simulate(network, Town(), nodes, [Leak("32", 6)], **later).pressures
    (leak,) = locate_leaks(network, now, reference=then).leaks
    # One logger sees it, through pipes whose resistance is known only to within a quarter.
    assert leak.node == "32" and leak.size_lps == pytest.approx(6, rel=0.35)


@pytest.mark.parametrize("name", LOCALIZERS)
def test_every_localizer_answers(grid, leaky, reference, name):
    location = locate_leaks(grid, leaky, reference=reference, localizer=name)
    (leak,) = location.leaks
    assert location.localizer == name and leak.pipe and leak.size_lps > 0
    assert metres_between(grid, leak.node, "d3") <= 2 * BLOCK_M


class Last:
    def __init__(self, model):
        self.count = len(model.leaks.junctions)

    def locate(self, observations):
        return Findings(np.array([self.count - 1]))


class Lost(Last):
    def locate(self, observations):
        return Findings(np.array([self.count]))


def test_a_localizer_of_ones_own(grid, leaky, reference):
    leaks = grid.junctions(["b1", "d3", "d4"])
    location = locate_leaks(grid, leaky, reference=reference, localizer=Last, leaks=leaks)
    assert (location.localizer, location.leaks[0].search_area) == ("Last", ("d4",))
    with pytest.raises(InputError, match="Lost must answer"):
        locate_leaks(grid, leaky, reference=reference, localizer=Lost)


def test_a_metered_consumer_is_no_leak(grid, reference):
    record = simulate(grid, Town(), SENSORS, [LEAK], seed=6, meters=["d3"])
    usual = simulate(grid, Town(), SENSORS, seed=1, start="2024-03-01", meters=["d3"])
    demands = pd.concat([usual.demands, record.demands + 3.6 * LEAK.size_lps]).assign(q7=1.0)
    location = locate_leaks(grid, record.pressures, reference=usual.pressures, demands=demands)
    assert location.leaks == () and said(location, "q7")


def test_bad_input(grid, leaky, reference):
    flows = simulate(grid, Town(), [], hours=24 * 5, links=["main"]).flows
    for options, message in [
        ({"inflow": "main"}, "`flows`, which is missing"),
        ({"flows": flows}, "`inflow` must name"),
        ({"flows": flows.shift(400, "D"), **METERS}, "no values at the times"),
        ({"reference": reference.set_axis([*"abcdefghij", "b1"], axis=1)}, "none of its sensors"),
        ({"demands": flows}, "no column is named after a junction"),
        ({"demands": pd.DataFrame({"step": [0, 1], "a1": [1, 2]})}, "cannot be matched"),
    ]:
        with pytest.raises(InputError, match=message):
            locate_leaks(grid, leaky, **options)
    with pytest.raises(InputError, match="`false_alarm_rate`"):
        locate(grid, leaky, false_alarm_rate=0)


def test_swapped_tables_earn_a_warning(grid, leaky, reference):
    assert said(locate_leaks(grid, reference, reference=leaky), "swapped")
    assert not said(locate_leaks(grid, leaky, reference=reference), "swapped")


@pytest.mark.parametrize("conditions", ["field", "lab"])
def test_a_fall_of_all_pressures_is_news_and_a_quiet_day_is_not(example, conditions):
    """Hanoi's junction 19 loses 300 L/s, which its three loggers cannot tell from more demand."""
    folder = Path(__file__).parents[1] / "data" / "all_pressures_fell"
    given = {
        "reference": folder / "reference.csv",
        "assumptions": Assumptions(conditions=conditions),
    }
    fallen, quiet = (
        locate_leaks(example("Hanoi"), folder / name, **given)
        for name in ("readings.csv", "quiet.csv")
    )
    assert said(fallen, "All pressures fell") and said(fallen, "inflow meter")
    assert quiet.leaks == () and "pressures fell" not in " ".join([quiet.summary, *quiet.warnings])


@pytest.mark.parametrize("leaks", [[], [LEAK]], ids=["alone", "beside a leak"])
def test_a_hydrant_flushed_for_two_hours_is_left_out_and_named(grid, reference, leaks):
    hydrant = Leak("b1", np.where(np.isin(np.arange(24), (10, 11)), 15.0, 0))
    readings = simulate(grid, Town(), SENSORS, [*leaks, hydrant], seed=7).pressures
    location = locate_leaks(grid, readings, reference=reference)
    assert [found.node for found in location.leaks] == [leak.junction for leak in leaks]
    (warning,) = [warning for warning in location.warnings if "left out" in warning]
    assert re.findall(r"\d\d:\d\d", warning) == ["10:00", "12:00"] and "b1" in warning


@pytest.mark.parametrize("hour", [3, 8, 14, 20])
def test_a_leak_may_begin_at_any_hour(grid, hour):
    record = simulate(grid, Town(), SENSORS, [Leak("d3", 3.0, 24 + hour)], hours=48).pressures
    location = locate_leaks(grid, record[24:], reference=record[:24])
    (leak,) = location.leaks
    assert pd.Timestamp(leak.onset) == record.index[24 + hour] and "d3" in leak.search_area
    assert location.faulty_loggers == () and location.doubt is None

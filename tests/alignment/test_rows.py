"""Rows in their own states, against EPANET's own run through time."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.simulators.simulated_readings import EXACT, FIELD, Leak, Town, simulate
from diagnosability import Assumptions, Runtime
from diagnosability.alignment import day_parts
from diagnosability.alignment.plan import SHUT, study_plan
from diagnosability.alignment.states import solve_record
from diagnosability.alignment.tables import Tables, town_of
from diagnosability.files.table_format import AUTOMATIC
from diagnosability.hydraulics.day import run_day
from diagnosability.hydraulics.jacobian import Jacobian
from diagnosability.hydraulics.patterns import read_patterns
from diagnosability.readings.loggers import read_readings
from diagnosability.readings.tags import read_tags
from tests.models import grid_text, looped

NET1 = ["10", "13", "22", "32", "2"]


def solved_rows(network, table, loggers=None):
    readings = read_readings(network, table, unit="m", tags=read_tags(network, loggers, AUTOMATIC))
    town = town_of(study_plan(network), Tables(readings), Assumptions(), 1e-9, Runtime(jobs=1), [])
    return solve_record(town, Assumptions())


def test_patterns_run_their_whole_length(example):
    """Net2's patterns last 55 hours, so its third day is like neither of the first two."""
    network, times = example("Net2"), 3600 * np.array([0, 7, 30, 54, 55, 70])
    patterns = read_patterns(network)
    demands = patterns.means(times, times) @ patterns.base_demands
    expected = [moment.conditions.demands for moment in run_day(network, times.tolist())]
    np.testing.assert_allclose(demands, expected, atol=1e-9)
    assert patterns.period_s == 55 * 3600


def test_a_burst_does_not_pass_for_another_weekday(example):
    """L-Town's patterns last a week, and this record begins on their third day."""
    network, burst = example("L-Town"), Leak("n132", 8, 24 * 6)
    loggers = ["n1", "n229", "n297", "n409", "n515", "n725", "T1"]
    readings = simulate(network, Town(), loggers, [burst], hours=24 * 9).pressures[48:]
    table = read_readings(network, readings, unit="m", tags=read_tags(network, None, AUTOMATIC))
    town = town_of(study_plan(network), Tables(table), Assumptions(), 2e-3, Runtime(jobs=1), [])
    assert town.record.clock[0, 0] % (7 * 86400) == 2 * 86400


@pytest.mark.parametrize(
    ("pattern", "most_values", "hours"),
    [
        ([0.3] * 6 + [1.2] * 18, 2, [0, 6]),
        ([1] * 7 + [2] * 12 + [1] * 4 + [0.2], 4, [0, 7, 19, 23]),
        ([1] * 24, 24, range(24)),
    ],
)
def test_a_day_is_parted_where_its_demand_changes(
    from_text, monkeypatch, pattern, most_values, hours
):
    day = grid_text().split("[PATTERNS]\n")[1].splitlines()[0]
    network = from_text(grid_text().replace(day, " ".join(map(str, ["day", *pattern]))))
    town = solved_rows(network, simulate(network, EXACT, ["c2"], hours=48).pressures).town
    monkeypatch.setattr(day_parts, "_MOST_VALUES_A_DAY", most_values)
    assert day_parts.parts_of_the_day(town).tolist() == list(hours)


@pytest.mark.parametrize("demand_factor", [0.8, 1.0, 1.2])
def test_a_pump_that_was_not_read_is_inferred(example, demand_factor):
    network = example("Net1")
    record = simulate(network, Town(), NET1, hours=96, demand_factor=demand_factor, links=["9"])
    solved, ran = solved_rows(network, record.pressures), record.flows["9"].to_numpy() > 1
    np.testing.assert_array_equal(solved.standing.operations[:, 0] != SHUT, ran)
    assert (ran[:24] != ran[72:]).any()


def test_a_state_that_was_read_is_believed(example, tmp_path):
    network = example("Net1")
    record = simulate(network, EXACT, NET1, hours=48, links=["9"])
    (tmp_path / "tags.csv").write_text("tag,link,measures\nP9,9,status\n")
    table = record.pressures.assign(P9=(record.flows["9"] > 1).astype(int))
    solved = solved_rows(network, table, tmp_path / "tags.csv")
    departures = solved.town.readings(solved.states) - solved.town.record.values
    assert np.abs(departures).max() < 0.005
    stopped = solved_rows(network, table.assign(P9=0), tmp_path / "tags.csv")
    assert (stopped.standing.operations == SHUT).all()


@pytest.mark.parametrize("days_skipped", [0, 2, 5])
def test_the_record_shows_on_which_day_the_patterns_begin(from_text, days_skipped):
    day = grid_text().split("[PATTERNS]\n")[1].splitlines()[0]
    late = " ".join(["day", *np.roll(day.split()[1:], 2)])
    network = from_text(grid_text().replace(day, "\n".join([day] * 5 + [late] * 2)))
    table = simulate(network, Town(), ["a4", "c2", "e4"], hours=168, skip_hours=24 * days_skipped)
    record = solved_rows(network, table.pressures.shift(3, "D")).town.record
    assert record.clock[0, 0] // 86_400 % 7 == days_skipped


@pytest.mark.parametrize("feed", ["[VALVES]\nF A B 250 PRV 40", "[PIPES]\nF A B 100 250 {c}"])
def test_the_adjoint_agrees_with_the_factorised_jacobian(from_text, tmp_path, feed):
    """With a meter on the valve that holds the head, and one in a loop."""
    network, loggers = from_text(looped(feed)), ["A", "B", "D", "H"]
    record = simulate(network, EXACT, loggers, hours=1, links=["F", "P3"])
    (tmp_path / "tags.csv").write_text("tag,link\nmF,F\nmP3,P3\n")
    table = record.pressures.join(record.flows.add_prefix("m"))
    solved = solved_rows(network, table, tmp_path / "tags.csv")
    town, plan = solved.town, solved.town.plan
    slopes = town.slopes(solved.states, solved.standing.operations)
    found = town.linearised(np.arange(1), solved.states, slopes).to_leaks[0].T
    junctions = np.arange(network.junction_count)
    expected = Jacobian(plan.laws, plan.hours[0]).sensitivities(town.record.channels, junctions)
    np.testing.assert_allclose(found, expected, rtol=0.01, atol=1e-3)


def test_a_pump_that_never_runs_is_not_taken_for_an_error_of_the_model(example):
    """Net3's plan runs the lake's pump for 14 hours a day, but its controls end with the first."""
    network = example("Net3")
    nodes = ["15", "35", "107", "123", "145", "167", "203", "219", "253", "1", "2", "3"]
    record = simulate(network, replace(FIELD, seed=102), nodes, hours=96, links=["10"])
    solved, ran = solved_rows(network, record.pressures), record.flows["10"].to_numpy() > 1
    (pump,) = np.flatnonzero(solved.town.record.operated == network.link_ids.index("10"))
    assert not ran[24:].any()
    assert np.mean((solved.standing.operations[:, pump] != SHUT) == ran) > 0.85


def test_the_other_of_two_pumps_on_one_main_is_found_to_run(from_text):
    """Either pump lowers the loggers alike, so only their tanks tell which of them runs."""

    def town(shut):
        return from_text(
            "[JUNCTIONS]\nS 0 0\nM 0 0\nA 0 12\nB 0 12\n[RESERVOIRS]\nR 40\n"
            "[TANKS]\nTA 60 5 0 10 15 0\nTB 60 5 0 10 15 0\n[PIPES]\nmain R M 1000 350 120\n"
            "on M S 1000 350 120\nup A TA 100 200 120\nover B TB 100 200 120\n"
            "[PUMPS]\nPA S A HEAD lift\nPB S B HEAD lift\n[CURVES]\nlift 30 27\n"
            f"[CONTROLS]\nLINK {shut} CLOSED AT TIME 0\n[OPTIONS]\nUNITS LPS\n[TIMES]\nDURATION 24",
            shut,
        )

    readings = simulate(town("PA"), EXACT, ["M", "S", "TA", "TB"], hours=8).pressures
    runs = solved_rows(town("PB"), readings).standing.operations != SHUT
    assert runs.tolist() == [[False, True]] * 8

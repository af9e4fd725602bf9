"""What the engine makes of whole records that EPANET ran."""

from dataclasses import replace

import numpy as np

from benchmarks.simulators.simulated_readings import EXACT, Leak, Town, simulate
from diagnosability import Assumptions, Runtime
from diagnosability.alignment.plan import study_plan
from diagnosability.alignment.tables import Tables
from diagnosability.inference.alarm import step_products
from diagnosability.inference.courses import Course
from diagnosability.inference.engine import explain
from diagnosability.inference.hypotheses import Event, Kind
from diagnosability.locating.asking import possible_leaks, question_of, town_for
from diagnosability.readings.loggers import read_readings

SENSORS = ["a0", "a4", "b2", "c0", "c4", "d1", "e0", "e4"]


def explained(network, pressures):
    plan, assumptions = study_plan(network), Assumptions()
    tables = Tables(read_readings(network, pressures, unit="m"))
    town = town_for(plan, tables, assumptions, Runtime(jobs=1), [])
    return explain(town, question_of(plan, assumptions, *possible_leaks(plan), rate=0.01))


def test_demand_that_varies_by_the_hour_biases_no_signal(grid):
    """Without a leak, each signal is a standard normal number, or less if the model is exact."""
    town = replace(EXACT, hour_noise=0.15, sensor_noise_m=0.005, seed=1)
    search = explained(grid, simulate(grid, town, SENSORS, hours=10 * 24).pressures).search
    products = step_products(search.families[Kind.LEAK].patterns, search.without([]).weighted)
    from_the_start = products[0, :, 0] / np.sqrt(search.energies[Kind.LEAK][0])
    assert np.abs(from_the_start).max() < 2


def test_a_brief_draw_is_named_but_stays_out_of_the_town(grid):
    record = simulate(grid, Town(), SENSORS, [Leak("d3", 10, 60, 62)], hours=4 * 24)
    found = explained(grid, record.pressures)
    draw = max(found.events, key=lambda event: event.signal)
    assert (draw.kind, draw.course.start / 3600, draw.course.end / 3600) == (Kind.LEAK, 60, 62)
    assert found.is_brief(draw) and not found.periods.town.fit.leaks


def test_a_leak_in_the_town_leaves_the_routine_as_it_was(grid):
    """A routine that changed with the leak would show as a second leak, where it is large."""
    found = explained(
        grid, simulate(grid, Town(), SENSORS, [Leak("d3", 8, 48)], hours=72).pressures
    )
    (routine,) = [one for one in found.noise.sources if one.name == "routine of demand"]
    first_day, _, leaky_day = np.split(routine.loadings, 3)
    assert found.periods.town.fit.leaks
    np.testing.assert_allclose(leaky_day, first_day, atol=1e-9)


def test_a_short_list_of_places_keeps_those_around_a_clear_leak(example):
    """A long record weighs only 60 places, which a step's rough signals may choose wrongly."""
    network = example("Net3")
    record = simulate(network, EXACT, ["15", "107", "167", "219"], [Leak("247", 60, 8)], hours=12)
    search = explained(network, record.pressures).search
    course, remainder = Course(8 * 3600.0), search.without([])
    roughly = search.places(Kind.LEAK, course, remainder, 1.0, most_entries=1)
    dropped = int(np.flatnonzero(np.isinf(roughly.logs) & (search.families[Kind.LEAK].odds > 0))[0])
    known = Event(Kind.LEAK, dropped, course, signal=20)
    short = search.places(Kind.LEAK, course, remainder, 1.0, known, most_entries=1)
    whole = search.places(Kind.LEAK, course, remainder, 1.0)
    assert np.isfinite(short.logs).sum() == 60
    np.testing.assert_allclose(short.logs[dropped], whole.logs[dropped], rtol=1e-3)


def test_the_repair_of_a_misplaced_leak_is_not_put_down_to_a_logger(grid):
    record = simulate(grid, Town(), SENSORS, [Leak("d1", 2, 48, 84)], hours=5 * 24)
    search = explained(grid, record.pressures).search
    running = Event(Kind.LEAK, grid.node_ids.index("c2"), Course(48 * 3600), size=1, evidence=9)
    rise = Event(Kind.FAULT, SENSORS.index("d1"), Course(84 * 3600), size=-0.1, evidence=9)
    (leak,) = search._merged([running, rise])
    assert (grid.node_ids[leak.place], leak.course.end / 3600) == ("d1", 84)

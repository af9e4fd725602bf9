"""Every noise source's two halves agree: what it draws, solved in full, and its factor."""

import importlib
import inspect
import pkgutil
from dataclasses import replace

import numpy as np
import pytest

import diagnosability.model
from diagnosability import Assumptions
from diagnosability.hydraulics.linear_state import LinearState
from diagnosability.hydraulics.link_laws import read_link_laws
from diagnosability.hydraulics.snapshots import take_snapshots
from diagnosability.hydraulics.solver import SnapshotSolver
from diagnosability.hydraulics.towns import TownSolver
from diagnosability.model.assumptions import PRESETS
from diagnosability.model.noise import Noise
from diagnosability.model.noise_sources import InstrumentError, NoiseSource, ShutPipes, TankGauges
from diagnosability.model.simulated_days import Persistence, SimulatedDays
from tests.models import grid_text

TOWNS = 1_500
HOURS = np.array([3.0, 3.5, 4.0, 7.0, 27.0, 27.5, 28.0, 31.0])
"""Four readings on each of two days."""


def within(hours):
    return HOURS[:, None] // hours == HOURS // hours


ALWAYS, A_DAY, AN_HOUR, A_READING = map(within, (1_000, 24, 1, 0.5))
# Each assumption that is a source: a value small enough to be linear, and how long it lasts.
SOURCES = {
    "roughness_error": (0.01, ALWAYS),
    "diameter_error": (0.005, ALWAYS),
    "demand_share_error": (0.02, ALWAYS),
    "shut_pipe_share": (0.02, ALWAYS),
    "total_demand_noise": (0.02, A_DAY),
    "neighbourhood_demand_noise": (0.02, A_DAY),
    "hourly_demand_noise": (0.02, AN_HOUR),
    "demand_noise": (0.02, 0.7 ** np.abs(HOURS[:, None] - HOURS)),
    "source_head_noise_m": (0.02, 0.9 ** np.abs(HOURS[:, None] - HOURS)),
    "valve_head_noise_m": (0.02, 0.9 ** np.abs(HOURS[:, None] - HOURS)),
    "sensor_noise_m": (0.02, A_READING),
    "sensor_drift_m": (0.02, A_DAY),
    "flow_noise": (0.01, A_READING),
    "flow_noise_lps": (0.05, A_READING),
    "flow_drift": (0.01, A_DAY),
    # A study sees what wanders as the day-long noise that disturbs it as much.
    "total_demand_wander": (0.06, A_DAY),
    "neighbourhood_demand_wander": (0.06, A_DAY),
    "sensor_wander_m": (0.06, A_DAY),
}
NOT_SOURCES = {"size_spread", "leak_exponent", "demand_correlation", "sensor_resolution_m"}
SILENT = Assumptions(**dict.fromkeys(SOURCES, 0))


@pytest.fixture(scope="module")
def states(grid):
    return states_of(grid)


@pytest.fixture
def behind_a_valve(from_text):
    valve = "[JUNCTIONS]\nV 10 0\n[VALVES]\nprv V a0 200 PRV 40\n"
    return states_of(from_text(valve + grid_text().replace("main R a0", "main R V")))


def states_of(grid):
    day, laws = take_snapshots(grid, 48).snapshots, read_link_laws(grid)
    heads, links = ["a0", "b3", "c0", "e4"], ["main", "a0-a1", "c1-c2", "b3-c3"]
    channels = np.r_[grid.junctions(heads), grid.junction_count + grid.links(links)]
    return [LinearState(laws, day[int(2 * hour)], channels) for hour in HOURS[:4]]


def sources_under(assumptions, states):
    noise = Noise(states[0].laws, assumptions, [state.snapshot for state in states])
    return [*noise.lasting, *noise.passing, *noise.wandering, *noise.instrumental]


def source_of(name, states):
    """The one that comes with this assumption."""
    given = replace(SILENT, **{name: SOURCES[name][0]})
    silent = sources_under(SILENT, states)
    (source,) = [one for one in sources_under(given, states) if one not in silent]
    return source


def drawn_errors(source, states):
    """Towns × (two days' snapshots, channels): what is read, less the model's value."""
    network, channels = states[0].laws.network, states[0].channels
    days = SimulatedDays(network, [state.snapshot for state in states], TOWNS, days_a_town=2)
    modelled, random = np.array([state.values for state in states]), np.random.default_rng(0)
    days.channels, days.readings = channels, np.tile(modelled, (2 * TOWNS, 1, 1))
    source.draw(days, random)
    if not isinstance(source, InstrumentError):
        with TownSolver(states[0].laws) as solver:
            for moment, state in enumerate(states):
                changes = solver.changes(state.snapshot, days.cases(moment), channels)
                days.readings[:, moment] += changes
    return (days.readings - modelled).reshape(TOWNS, -1)


@pytest.mark.parametrize("name", SOURCES)
def test_a_source_draws_what_its_factor_says(name, states, behind_a_valve):
    states = behind_a_valve if name == "valve_head_noise_m" else states
    source, lasts = source_of(name, states), SOURCES[name][1]
    np.testing.assert_allclose(source.lasts.correlation(3600 * HOURS), lasts, atol=1e-12)
    factors = [source.factor(state) for state in states] * 2
    factors = np.vstack([np.diag(one) if one.ndim == 1 else one for one in factors])
    # The two days of a trial need not follow one another.
    lasts = lasts if lasts is ALWAYS else lasts * A_DAY
    expected = factors @ factors.T * np.kron(lasts, np.ones((8, 8)))
    errors = drawn_errors(source, states)
    found = errors.T @ errors / TOWNS
    # An error of the pipes cannot change the only inflow, nor a logger's error a flow.
    moves = expected.diagonal() > 1e-14
    assert moves.sum() >= 32 and found.diagonal()[~moves].max(initial=0) < 1e-12
    expected, found = (one[np.ix_(moves, moves)] for one in (expected, found))
    stated, seen = (np.sqrt(one.diagonal()) for one in (expected, found))
    # Shutting a pipe is no small change, however seldom it happens. Head loss is convex, so the
    # first order understates it, but by less than the exponent of the law.
    least, most, of_correlation = (
        (0.9, 1.852, 0.25) if isinstance(source, ShutPipes) else (0.93, 1.07, 0.11)
    )
    assert least < (seen / stated).min() <= (seen / stated).max() < most
    np.testing.assert_allclose(
        found / np.outer(seen, seen), expected / np.outer(stated, stated), atol=of_correlation
    )


def test_a_gauge_that_errs_moves_the_readings_as_epanet_does_for_another_level(example):
    network = example("Net1")
    day, laws = take_snapshots(network, 2).snapshots, read_link_laws(network)
    channels = np.r_[
        network.junctions(["12", "32"]), network.junction_count + network.links(["110"])
    ]
    gauges = TankGauges(0.05, Persistence(), laws, day)
    with SnapshotSolver(network) as solver:
        lower = day[1].conditions.source_heads - [0, 0.05]
        moved = solver.settle(replace(day[1].conditions, source_heads=lower))
    drops = (day[1].values - moved.values)[channels]
    factor = gauges.factor(LinearState(laws, day[1], channels))[:, 0]
    np.testing.assert_allclose(factor, drops, rtol=0.02)
    days = SimulatedDays(network, day, TOWNS)
    days.channels, days.readings = channels, np.zeros((TOWNS, 2, 3))
    gauges.draw(days, np.random.default_rng(0))
    found = np.cov(days.readings[:, 1].T)
    np.testing.assert_allclose(found, np.outer(drops, drops), rtol=0.15)


def test_every_source_is_under_the_contract(states):
    package = diagnosability.model
    modules = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    classes = {
        one
        for module in modules
        for _, one in inspect.getmembers(importlib.import_module(module.name), inspect.isclass)
        if hasattr(one, "draw") and hasattr(one, "factor") and one is not NoiseSource
    }
    assert classes == {TankGauges, *(type(source_of(name, states)) for name in SOURCES)}
    assert set(PRESETS) == {*SOURCES, *NOT_SOURCES}

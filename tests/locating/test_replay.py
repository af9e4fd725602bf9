"""The replay of a model's controls, against EPANET's own run of a town with other demands."""

import numpy as np
import pytest

from benchmarks.simulated_readings import EXACT, simulate
from diagnosability.locating.model_day import SHUT, study_day
from diagnosability.locating.replay import replayed_operations

MISSES_A_STOP = pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="the tank reaches the stop level between two readings, but not under the model's demand",
)


@pytest.mark.parametrize("demand_factor", [1.0, 1.2, pytest.param(0.8, marks=MISSES_A_STOP)])
def test_the_levels_alone_tell_when_the_pump_ran(example, demand_factor):
    """Net1's pump 9 starts and stops by the level of tank 2. In between it stays as it was."""
    network = example("Net1")
    day, clock = study_day(network), 3600.0 * np.arange(72)
    record = simulate(network, EXACT, ["2"], hours=72, demand_factor=demand_factor, links=["9"])
    ran, tank = record.flows["9"].to_numpy() > 1, network.find_node("2")
    heads = np.full((len(clock), 2), np.nan)
    planned = replayed_operations(day, clock, heads)[:, 0] != SHUT
    heads[:, tank - network.junction_count] = network.elevations[tank] + record.pressures["2"]
    np.testing.assert_array_equal(replayed_operations(day, clock, heads)[:, 0] != SHUT, ran)
    assert (planned != ran).any()

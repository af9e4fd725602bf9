"""A default leak size: one that a few sensors see clearly, but cannot place without effort."""

from collections.abc import Sequence

import numpy as np

from diagnosability.hydraulics.day import spread_over_day
from diagnosability.hydraulics.jacobian import Jacobian
from diagnosability.hydraulics.linear_state import LinearState
from diagnosability.hydraulics.link_laws import LinkLaws
from diagnosability.hydraulics.snapshots import pressures
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.limits import SNAPSHOTS_A_DAY
from diagnosability.model.assumptions import Assumptions, without_wander
from diagnosability.model.covariance import Covariance, whiteners
from diagnosability.model.noise import Noise, at_times, linear_terms
from diagnosability.network.groups import group_junctions

PROBES = 10  # Loggers spread over the network, which stand for any set of sensors.
_SIGNAL_TO_NOISE = 8.0  # That of the median leak at those loggers, at the default size.
_ROUND_SIZES = np.outer(10.0 ** np.arange(-2, 3), [1, 1.25, 1.6, 2, 2.5, 3, 4, 5, 6, 8]).ravel()
_LEAST_SPARE_M = 20.0  # Many models have elevations that make pressure meaningless.
_FASTEST_FLOW = 2.0  # m/s: a leak should not be more than its pipe would ever carry.


def default_leak_size(laws: LinkLaws, snapshots: Sequence[Snapshot], conditions: str) -> float:
    """The round size, in L/s, at which ten spread sensors see the median leak at 8 times the noise.

    It uses the conditions' own noise, so that a study of better or worse sensors keeps its leak.
    It compares two matched days, so that the days allowed do not change the leak either. The size
    stays below what a typical pipe carries, and below what would empty a fifth of the junctions.
    """
    network = laws.network
    one_day = Assumptions(conditions=conditions, matched_days=True, within_days=1, reference_days=1)
    noise = Noise(laws, without_wander(one_day), snapshots)
    junctions = np.arange(network.junction_count)
    probes = group_junctions(network, junctions, PROBES).centres
    sample = np.unique(np.linspace(0, len(junctions) - 1, 128).astype(int))
    chosen = snapshots[len(snapshots) // 8 :: -(-len(snapshots) // 4)]
    states = [LinearState(laws, one, probes) for one in chosen]
    day = np.arange(SNAPSHOTS_A_DAY) * len(chosen) // SNAPSHOTS_A_DAY
    times = at_times(np.array(spread_over_day(len(day)), dtype=float))
    terms = linear_terms([*noise.passing, *noise.instrumental], [states[at] for at in day], times)
    whitener = whiteners(2 * Covariance(tuple(terms)).joint())
    diameters = network.diameters[network.is_pipe]
    pipe_capacity = (
        _FASTEST_FLOW * np.pi / 4 * np.median(diameters) ** 2 if len(diameters) else np.inf
    )
    size = 1e-3
    # The drop per unit of flow grows with the leak, so the size is found by damped iteration.
    for _ in range(3):
        jacobians = [Jacobian(laws, one, size / 2) for one in chosen]
        drops = np.array([jacobian.sensitivities(probes, junctions) for jacobian in jacobians])
        signal_per_flow = np.median(np.linalg.norm(whitener @ np.vstack(list(drops[day])), axis=0))
        busiest = int(np.argmax([one.conditions.demands.sum() for one in chosen]))
        own_drops = jacobians[busiest].sensitivities(sample, sample).diagonal()
        pressure_m = np.maximum(pressures(network, chosen[busiest])[sample], _LEAST_SPARE_M)
        emptying_flow = np.quantile(pressure_m / np.maximum(own_drops, 1e-9), 0.2)
        visible_flow = _SIGNAL_TO_NOISE / max(float(signal_per_flow), 1e-9)
        wanted = min(visible_flow, emptying_flow, pipe_capacity)
        size = size**0.25 * wanted**0.75
    nearest = np.argmin(np.abs(np.log(_ROUND_SIZES / (1000 * size))))
    return round(float(_ROUND_SIZES[nearest]), 4)

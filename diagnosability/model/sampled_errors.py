"""What the linear model misses, sampled in towns: random versions of the network with model errors.

Well-placed sensors cancel most of the linear noise between them. What is left comes from the
curvature of the head-loss laws, from valves that switch, and from errors of the model, which alter
the effect of a change in demand just as they alter a leak's. This remainder can dominate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.hydraulics.jacobian import Jacobian
from diagnosability.hydraulics.link_laws import LinkLaws
from diagnosability.hydraulics.signatures import LARGEST_DROP_M, signatures_at
from diagnosability.hydraulics.snapshots import distinct_states, state_key
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.hydraulics.towns import TownSolver
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.equivalent_day import equivalent_day
from diagnosability.model.noise import Noise
from diagnosability.model.sensor_model import LeakSites
from diagnosability.model.simulated_days import SimulatedDays
from diagnosability.runtime.execution import Runtime

_STATES = 8  # The most states of the day that are sampled.
# The limits on work, which set the number of towns. The second counts solves × junctions.
_MOST_SOLVES, _MOST_SOLVED_JUNCTIONS = 4_608, 4_000_000
_FEWEST_TOWNS, _MOST_TOWNS = 32, 256
_MOST_GAIN = 0.5  # A town further off than this differs in a few channels, not in all.
_STREAM = 105  # The fixed seed of these draws.


@dataclass(frozen=True, eq=False)
class SampledErrors:
    """Every state is sampled in the same towns, under the same draws."""

    states: list[Snapshot]
    noise: Floats
    """Passing sources × states × channels × towns, as a factor of one day's covariance."""
    gain: float
    """The average town's response to a change of demand over the linear model's; at least 1."""
    leaks: Indices
    """The leak that was tried in each town."""
    signatures: Floats
    """Towns × states × channels: its effect less its signature, per m³/s."""
    scale: float = 1.0
    """A factor on `noise`."""


def sample_errors(
    laws: LinkLaws,
    day: Sequence[Snapshot],
    noise: Noise,
    assumptions: Assumptions,
    sites: LeakSites,
    channels: Indices,
    runtime: Runtime,
) -> SampledErrors:
    """Sample at up to eight states of the `day`, in fewer towns the larger the network is."""
    assert assumptions.leak_size_lps is not None
    spread = np.unique(np.arange(_STATES) * len(day) // _STATES)
    states = distinct_states([day[moment] for moment in spread])[0]
    parts = math.ceil(_STATES / len(states))
    size = assumptions.leak_size_lps / 1000
    solves = min(_MOST_SOLVES, _MOST_SOLVED_JUNCTIONS // laws.network.junction_count)
    towns = np.clip(solves // len(states) // (len(noise.passing) + 2), _FEWEST_TOWNS, _MOST_TOWNS)
    random = np.random.default_rng(_STREAM)
    shape = (parts, int(towns) // parts)
    leaks = random.choice(len(sites.junctions), shape, p=sites.weights)
    sizes = size * (1 + assumptions.size_spread * random.uniform(-1, 1, shape))
    junctions = sites.junctions[leaks]
    tasks = [
        partial(_sample, laws, state, noise, channels, size, part, junctions[part], sizes[part])
        for state in states
        for part in range(parts)
    ]
    inputs = (
        laws.network.fingerprint,
        *map(state_key, day),
        replace(equivalent_day(assumptions), reference_days=1),
        junctions,
        channels,
    )
    table = np.concatenate(runtime.simulate(tasks, "Noise beyond the linear model", inputs))
    table = table.reshape(len(states), leaks.size, -1, len(channels) + 2)
    # Each town's excess gain is the least-squares slope of its error on the linear response.
    products, squares = table[..., -2:].sum(axis=(0, 2), dtype=float).T
    slopes = (products / np.maximum(squares, 1e-30)).clip(-_MOST_GAIN, _MOST_GAIN)
    gain = 1 + max(float(slopes.mean()), 0)
    table = table[..., :-2]
    deviations = table[:, :, :-1] - table[:, :, :-1].mean(axis=1, keepdims=True)
    deviations /= np.sqrt(leaks.size - 1)
    signatures = table[:, :, -1].transpose(1, 0, 2).copy()
    return SampledErrors(states, deviations.transpose(2, 0, 3, 1), gain, leaks.ravel(), signatures)


def _sample(
    laws: LinkLaws,
    state: Snapshot,
    noise: Noise,
    channels: Indices,
    nominal: float,
    part: int,
    leaks: Indices,
    sizes: Floats,
) -> Floats:
    """Return the fully solved drops less the model's, or zero where EPANET fails.

    The table is towns × (each source of demand noise, then the leak) × (channels + 2). The sources
    are added one upon another, so each row includes its interaction with the earlier ones. The last
    two columns hold the row's dot product with the linear response, and that response's squared
    length.
    """
    network = laws.network
    count = len(leaks)
    random = np.random.default_rng([part, _STREAM])
    towns = SimulatedDays(network, [state], count)
    jacobian = Jacobian(laws, state)
    for source in noise.lasting:
        source.draw(towns, random)
    table = np.empty((count, len(noise.passing) + 1, len(channels)))
    demands = [towns.demands[:, 0] * state.conditions.demands]
    for column, source in enumerate(noise.passing):
        day = SimulatedDays(network, [state], count)
        source.draw(day, random)
        demands.append(demands[-1] * day.demands[:, 0])
        extra = (day.demands[:, 0] - 1) * state.conditions.demands
        table[:, column] = -jacobian.response(channels, extra.T).T
    table[:, -1] = 0
    linear = -table
    table[:, -1] = -sizes[:, None] / nominal * signatures_at(laws, state, nominal, leaks, channels)
    leaky = demands[0].copy()
    leaky[np.arange(count), leaks] += sizes
    each = np.stack([leaky, *demands], axis=1)
    town_of = np.repeat(np.arange(count), each.shape[1])
    cases = replace(towns.cases(0), demands=each.reshape(len(town_of), -1), town_of=town_of)
    with TownSolver(laws) as solver:
        found = solver.changes(state, cases, channels).reshape(count, -1, len(channels))
    drops = -np.diff(found, axis=1)
    table += np.hstack([drops[:, 1:], -drops[:, :1]])
    table[np.isnan(table).any(axis=(1, 2))] = 0
    table = table.clip(-LARGEST_DROP_M, LARGEST_DROP_M)
    table[:, -1] /= sizes[:, None]
    linear *= network.channels.is_head(channels)  # Metering more links must not change the gain.
    return np.dstack([table, (table * linear).sum(axis=2), (linear**2).sum(axis=2)]).astype("f4")

"""Simulated leak trials: a leak-free day and a leaky one, solved by EPANET under fresh noise."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import HydraulicError, InputError
from diagnosability.hydraulics.snapshots import state_key
from diagnosability.hydraulics.solver import Snapshot, SnapshotSolver
from diagnosability.localizers.protocol import Observations
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.leak_model import LeakModel
from diagnosability.model.noise import NoiseSource
from diagnosability.network.model import Network

_TRIALS_A_TASK = 26
_MOST_STORED = 16_000_000
# Separate streams keep trials independent of the searches, whatever the seed.
_LEAK_STREAM, _NOISE_STREAM, _DAY_STREAM, _SENSOR_STREAM = 101, 102, 103, 104


@dataclass(frozen=True, eq=False)
class TrueLeaks:
    """Each leak lies between two nodes, which are the same one for a leak at a junction."""

    ends: Indices
    to_ends: Floats
    """Metres from the leak to each end."""
    sizes: Floats

    def __getitem__(self, which: slice | Indices) -> "TrueLeaks":
        return TrueLeaks(self.ends[which], self.to_ends[which], self.sizes[which])

    @property
    def nearest(self) -> Indices:
        return np.where(self.to_ends[:, 0] <= self.to_ends[:, 1], self.ends[:, 0], self.ends[:, 1])

    @property
    def shares(self) -> Floats:
        """The part of the leak that each end draws: the nearer, the more."""
        reach = self.to_ends + 1e-9
        return np.asarray(reach[:, ::-1] / reach.sum(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Trials:
    """The trials that converged, as the loggers at the `watched` junctions read them."""

    leaks: TrueLeaks
    watched: Indices
    readings: Floats
    """Trials × (leak-free day, leaky day) × snapshots × watched."""
    twins: Indices
    """Pairs of trials with the same roughness. Their leak-free days test for false alarms."""
    failed: int

    def observations(self, sensors: Indices) -> Observations:
        days = self.readings[..., np.searchsorted(self.watched, sensors)]
        return Observations(leaky=days[:, 1], reference=days[:, 0])

    def leak_free(self, sensors: Indices) -> Observations:
        days = self.readings[:, 0][..., np.searchsorted(self.watched, sensors)]
        return Observations(leaky=days[self.twins[:, 0]], reference=days[self.twins[:, 1]])


def run_trials(
    model: LeakModel, sensors: Indices, count: int, seed: int, *, along_pipes: bool = False
) -> Trials:
    """Simulate `count` trials. They depend on the seed, but not on which `sensors` are read."""
    network, assumptions = model.network, model.assumptions
    watched = np.unique(sensors)
    # Keeping every junction, where that is small, lets the cache serve any other placement.
    is_small = network.junction_count * count * len(model.snapshots) <= _MOST_STORED
    stored = np.arange(network.junction_count) if is_small else watched
    leaks = _draw_leaks(model, count, np.random.default_rng([seed, _LEAK_STREAM]), along_pipes)
    simulate = partial(_simulate, network, model.snapshots, assumptions, stored, seed)
    tasks = [
        partial(simulate, first, leaks[first : first + _TRIALS_A_TASK])
        for first in range(0, count, _TRIALS_A_TASK)
    ]
    inputs = (network.fingerprint, *map(state_key, model.snapshots), assumptions, stored, seed)
    tables = model.runtime.simulate(tasks, "Leak trials", (*inputs, *vars(leaks).values()))
    columns = np.searchsorted(stored, watched)
    table = np.concatenate([table[..., columns] for table in tables]).astype(float)
    converged = np.isfinite(table).all(axis=(1, 2, 3))
    if converged.sum() < count / 2:
        raise HydraulicError(
            f"{network.path or network.name}: EPANET did not converge in {(~converged).sum()} of "
            f"{count} leak trials. Try a smaller --leak-size or less noise, or --no-evaluate."
        )
    heads = table + np.array([one.heads[watched] for one in model.snapshots])
    for column, junction in enumerate(watched):
        logger = NoiseSource(assumptions, np.random.default_rng([seed, _SENSOR_STREAM, junction]))
        heads[..., column] = logger.readings(heads[..., column], network.elevations[junction])
    kept = np.flatnonzero(converged)
    firsts = np.flatnonzero(np.diff(kept // 2) == 0)
    return Trials(
        leaks[kept],
        watched,
        heads[kept],
        twins=np.column_stack([firsts, firsts + 1]),
        failed=count - len(kept),
    )


def _draw_leaks(
    model: LeakModel, count: int, random: np.random.Generator, along_pipes: bool
) -> TrueLeaks:
    network, sites, spread = model.network, model.leaks, model.assumptions.size_spread
    junctions = random.choice(sites.junctions, count, p=sites.weights)
    sizes = model.leak_size * random.uniform(1 - spread, 1 + spread, count)
    ends, to_ends = np.column_stack([junctions, junctions]), np.zeros((count, 2))
    if along_pipes:
        between_junctions = (network.link_nodes < network.junction_count).all(axis=1)
        lengths = network.lengths * (network.usable_links & between_junctions)
        if not lengths.any():
            raise InputError(f"--along-pipes: no open pipe of {network.name} joins two junctions.")
        # The leak moves to a point in the half pipes that its junction stands for.
        for trial, junction in enumerate(junctions):
            pipes = np.flatnonzero((network.link_nodes == junction).any(axis=1) & (lengths > 0))
            if len(pipes):
                pipe = random.choice(pipes, p=lengths[pipes] / lengths[pipes].sum())
                ends[trial, 1] = network.link_nodes[pipe].sum() - junction
                offset = random.uniform(0, lengths[pipe] / 2)
                to_ends[trial] = offset, lengths[pipe] - offset
    return TrueLeaks(ends, to_ends, sizes)


def _simulate(
    network: Network,
    snapshots: tuple[Snapshot, ...],
    assumptions: Assumptions,
    stored: Indices,
    seed: int,
    first: int,
    leaks: TrueLeaks,
) -> Floats:
    """Heads less the snapshots' own, which float32 holds well; NaN where EPANET fails."""
    count, pipes = len(leaks.sizes), int(network.is_pipe.sum())
    table = np.full((count, 2, len(snapshots), len(stored)), np.nan, dtype=np.float32)
    noise = NoiseSource(assumptions, np.random.default_rng([seed, _NOISE_STREAM, first]))
    days = NoiseSource(assumptions, np.random.default_rng([seed, _DAY_STREAM, first]))
    day_factors = [(days.day_factor(), days.day_factor()) for _ in range(count)]
    roughness = [days.roughness_factors(pipes) for _ in range(0, count, 2)]
    flows = leaks.shares * leaks.sizes[:, None]
    with SnapshotSolver(network) as solver:
        for moment, snapshot in enumerate(snapshots):
            solver.hold(snapshot)
            for trial in range(count):
                if trial % 2 == 0:
                    solver.scale_roughness(roughness[trial // 2])
                for day, factor in enumerate(day_factors[trial]):
                    demands = noise.demands(snapshot.conditions.demands * factor)
                    if day:
                        np.add.at(demands, leaks.ends[trial], flows[trial])
                    if (heads := solver.solve(demands)) is not None:
                        table[trial, day, moment] = (heads - snapshot.heads)[stored]
    return table

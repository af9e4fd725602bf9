"""Simulated leak trials: a leak-free day and a leaky one, solved in full under fresh noise.

In a town that runs on, the two stand for a whole record: see `model/equivalent_day.py`.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import HydraulicError, InputError
from diagnosability.hydraulics.link_laws import LinkLaws
from diagnosability.hydraulics.snapshots import state_key
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.hydraulics.towns import TownSolver
from diagnosability.localizers.protocol import Observations
from diagnosability.model.leak_model import LeakModel
from diagnosability.model.noise import Noise
from diagnosability.model.sensor_model import LeakSites
from diagnosability.model.simulated_days import SimulatedDays
from diagnosability.network.model import Network

_TRIALS_A_TASK = 32  # Their days fill the solver's lanes.
MOST_STORED = 16_000_000
"""Channels × trials × snapshots, up to which a study keeps the trials of every channel."""
# Separate streams keep trials independent of the searches, whatever the seed.
_LEAK_STREAM, _NOISE_STREAM, _SENSOR_STREAM = 101, 102, 104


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
    """The trials that converged, as the instruments on the `watched` channels read them."""

    leaks: TrueLeaks
    watched: Indices
    readings: Floats
    """Trials × (reference, leaky day) × snapshots × watched.

    Where the reference stands for a mean of days, a single leak-free day follows as a third.
    """
    twins: Indices
    """Pairs of trials in the same town. Their leak-free days test for false alarms."""
    failed: int

    def observations(self, sensors: Indices) -> Observations:
        days = self.readings[..., np.searchsorted(self.watched, sensors)]
        return Observations(leaky=days[:, 1], reference=days[:, 0])

    def leak_free(self, sensors: Indices) -> Observations:
        days = self.readings[..., np.searchsorted(self.watched, sensors)]
        if days.shape[1] > 2:
            return Observations(leaky=days[:, 2], reference=days[:, 0])
        return Observations(leaky=days[self.twins[:, 0], 0], reference=days[self.twins[:, 1], 0])


@dataclass(frozen=True, eq=False)
class SolvedTrials:
    """The trials' true values in the `stored` channels, before any instrument has read them."""

    model: LeakModel
    seed: int
    leaks: TrueLeaks
    stored: Indices
    scales: Floats
    """The factor on the noise of each of a trial's days: 1/√N for a mean of N reference days."""
    tables: list[Floats]
    """One for each block of trials, as `_simulate` returns it."""

    def read(self, sensors: Indices) -> Trials:
        """Add the instruments' errors at these sensors, and drop trials that did not converge."""
        model = self.model
        watched = np.unique(sensors)
        count = len(self.leaks.sizes)
        network, snapshots = model.network, model.snapshots
        columns = np.searchsorted(self.stored, watched)
        table = np.concatenate([table[..., columns] for table in self.tables]).astype(float)
        converged = np.isfinite(table).all(axis=(1, 2, 3))
        if converged.sum() < count / 2:
            raise HydraulicError(
                f"{network.path or network.name}: EPANET did not converge in {(~converged).sum()} "
                f"of {count} leak trials. Try a smaller `leak_size_lps`, less noise, or "
                "`evaluate=False`."
            )
        readings = table + np.array([one.values[watched] for one in snapshots])
        by_day = readings.reshape(-1, len(snapshots), len(watched))
        days = SimulatedDays(network, snapshots, 1, len(by_day))
        days.scales = np.tile(self.scales, count)
        for column, channel in enumerate(watched.tolist()):
            true = by_day[..., column]
            by_day[..., column] = model.noise.read(days, channel, true, [self.seed, _SENSOR_STREAM])
        kept = np.flatnonzero(converged)
        # Trials 2k and 2k + 1 share a town. They are twins if both converged.
        firsts = np.flatnonzero(np.diff(kept // 2) == 0)
        return Trials(
            self.leaks[kept],
            watched,
            by_day.reshape(readings.shape)[kept],
            twins=np.column_stack([firsts, firsts + 1]),
            failed=count - len(kept),
        )


def run_trials(
    model: LeakModel, sensors: Indices, count: int, seed: int, *, along_pipes: bool = False
) -> Trials:
    """Simulate `count` trials. They depend on the seed, but not on which `sensors` are read."""
    stored = stored_channels(model, sensors, count)
    return solve_trials(model, stored, count, seed, along_pipes=along_pipes).read(sensors)


def stored_channels(
    model: LeakModel, sensors: Indices, count: int, most: int = MOST_STORED
) -> Indices:
    """Keeping every channel, where that is small, lets the same trials serve any other set."""
    is_small = len(model.channels) * count * len(model.snapshots) <= most
    return model.channels if is_small else np.unique(sensors)


def solve_trials(
    model: LeakModel, stored: Indices, count: int, seed: int, *, along_pipes: bool = False
) -> SolvedTrials:
    network, snapshots = model.network, model.snapshots
    sizes = (model.leak_size, model.assumptions.size_spread)
    leaks = draw_leaks(network, model.leaks, sizes, count, seed, along_pipes)
    flows = np.stack([model.leak_law.flows(one)[leaks.ends] for one in snapshots], axis=1)
    flows = flows * (leaks.shares * leaks.sizes[:, None])[:, None]
    in_reference = model.assumptions.reference_days
    day_scales = [in_reference**-0.5, 1]  # The reference's mean, and the leaky day.
    if in_reference > 1:
        day_scales.append(1)  # A single leak-free day, to test for false alarms.
    scales = np.array(day_scales, dtype=np.float32)
    simulate = partial(_simulate, model.laws, snapshots, model.noise, scales, stored)
    parts = [slice(first, first + _TRIALS_A_TASK) for first in range(0, count, _TRIALS_A_TASK)]
    tasks = [
        partial(
            simulate,
            [seed, at.start],
            leaks.ends[at],
            flows[at],
            range(task, len(snapshots), len(parts)),
        )
        for task, at in enumerate(parts)
    ]
    inputs = (network.fingerprint, *map(state_key, snapshots), model.assumptions, stored, seed)
    # If the fast solver disagrees with EPANET anywhere, EPANET solves all the trials again.
    for is_fast in (True, False):
        key = (*inputs, *vars(leaks).values(), is_fast)
        tables = model.runtime.simulate(
            [partial(one, is_fast) for one in tasks], "Leak trials", key
        )
        if all(len(table) for table in tables):
            break
    return SolvedTrials(model, seed, leaks, stored, scales, tables)


def draw_leaks(
    network: Network,
    sites: LeakSites,
    size_and_spread: tuple[float, float],
    count: int,
    seed: int,
    along_pipes: bool,
) -> TrueLeaks:
    """Draw the leaks' places by weight, and their sizes uniformly in size × (1 ± spread) m³/s."""
    size, spread = size_and_spread
    random = np.random.default_rng([seed, _LEAK_STREAM])
    junctions = random.choice(sites.junctions, count, p=sites.weights)
    sizes = size * random.uniform(1 - spread, 1 + spread, count)
    ends, to_ends = np.column_stack([junctions, junctions]), np.zeros((count, 2))
    if along_pipes:
        between_junctions = (network.link_nodes < network.junction_count).all(axis=1)
        lengths = network.lengths * (network.usable_links & between_junctions)
        if not lengths.any():
            raise InputError(f"`along_pipes`: no open pipe of {network.name} joins two junctions.")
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
    laws: LinkLaws,
    snapshots: tuple[Snapshot, ...],
    noise: Noise,
    scales: Floats,
    stored: Indices,
    seed: list[int],
    ends: Indices,
    flows: Floats,
    checked: range,
    is_fast: bool,
) -> Floats:
    """Values less the snapshots' own, which float32 holds well; NaN where EPANET fails.

    `flows` is trials × snapshots × the leak's two `ends`. A trial has a day for each of `scales`,
    and a town has two trials. The table is empty if the fast solver disagrees with EPANET in one
    of the `checked` snapshots.
    """
    days_a_trial = len(scales)
    towns = (len(ends) + 1) // 2
    shape = (days_a_trial * len(ends), len(snapshots), len(stored))
    table = np.full(shape, np.nan, dtype=np.float32)
    days = SimulatedDays(laws.network, snapshots, towns, days_a_town=2 * days_a_trial)
    days.scales = np.tile(scales, 2 * towns)
    noise.draw(days, np.random.default_rng([*seed, _NOISE_STREAM]))
    leaky = days_a_trial * np.arange(len(ends))[:, None] + 1
    with TownSolver(laws, is_fast) as solver:
        for moment, snapshot in enumerate(snapshots):
            cases = days.cases(moment)[np.arange(len(table))]
            np.add.at(cases.demands, (leaky, ends), flows[:, moment])
            table[:, moment] = solver.changes(snapshot, cases, stored, check=moment in checked)
            if solver.is_fast != is_fast:
                return table[:0]
    return table.reshape(len(ends), days_a_trial, len(snapshots), -1)

"""What the model expects of a day: its demands, its sources' heads and the ways it is operated."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.epanet.codes import LinkKind, LinkState, LinkValue, NodeKind, NodeValue, Time
from diagnosability.epanet.project import Project
from diagnosability.hydraulics.day import Conditions
from diagnosability.hydraulics.link_laws import LinkLaws, read_link_laws
from diagnosability.hydraulics.snapshots import take_snapshots
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.network.model import Network

_MOMENTS = 24
_MOST_MODES = 8
_TANK_MARGIN_M = 0.01  # At its very limit, a tank would close its links.


@dataclass(frozen=True, eq=False)
class ModelDay:
    """A mode is one setting of all the pumps and controlled links."""

    laws: LinkLaws
    moments: tuple[Snapshot, ...]
    modes: tuple[Conditions, ...]
    """The commonest first."""
    mode_of: Indices
    """One a moment; -1 for a mode too rare to be kept."""
    modes_are_complete: bool
    """Whether the day shows every combination of the links that switch."""
    start_clock_s: int
    source_limits: Floats
    """The range of each source's head, 2 × sources, a little short of empty and of full."""
    source_spreads: Floats
    """How far a source that nobody read may be from the model's head, in metres."""
    warnings: tuple[str, ...]

    @property
    def network(self) -> Network:
        return self.laws.network

    @property
    def demands(self) -> Floats:
        """Moments × junctions."""
        return np.array([one.conditions.demands for one in self.moments])

    def moment_at(self, clock: Floats) -> Indices:
        """The moment in force at each of these seconds of the model's day."""
        times = [one.conditions.time_s for one in self.moments]
        return np.searchsorted(times, clock, side="right") - 1

    def at_limit(self, source_heads: Floats) -> Mask:
        """Which heads are those of a tank that is empty or full."""
        low, high = self.source_limits
        return np.asarray((source_heads < low) | (source_heads > high))

    def snapped(self, source_heads: Floats) -> Floats:
        """Put such tanks exactly at their limits, where EPANET shuts their links."""
        low, high = self.source_limits
        heads = np.where(source_heads < low, low - _TANK_MARGIN_M, source_heads)
        return np.where(source_heads > high, high + _TANK_MARGIN_M, heads)

    def conditions(self, moments: Indices, mode: int) -> Conditions:
        """The mean of these moments, operated in one mode."""
        chosen, counts = np.unique(moments, return_counts=True)
        each = [self.moments[moment].conditions for moment in chosen]
        heads = np.average([one.source_heads for one in each], axis=0, weights=counts)
        as_planned = (self.mode_of[chosen] == mode).all()
        return replace(
            self.modes[mode],
            time_s=each[0].time_s,
            demands=np.average([one.demands for one in each], axis=0, weights=counts),
            source_heads=heads if as_planned else heads.clip(*self.source_limits),
        )


def study_day(network: Network) -> ModelDay:
    day, sources = take_snapshots(network, _MOMENTS), slice(network.junction_count, None)
    with Project(network.engine_text) as project:
        operated = project.link_values(LinkValue.IN_CONTROL) > 0
        operated |= network.link_kinds == LinkKind.PUMP
        start_clock = project.time(Time.START_CLOCK)
        lowest, highest = (
            (project.node_values(limit) * project.units.length + network.elevations)[sources]
            for limit in (NodeValue.MIN_LEVEL, NodeValue.MAX_LEVEL)
        )
    each = [one.conditions for one in day.snapshots]
    states = np.array([one.link_states for one in each])
    shut = (operated & (states == LinkState.CLOSED)) | (states == LinkState.CLOSED_BY_TANK)
    settings = np.array([one.link_settings for one in each]) * operated
    operation = np.where(shut, -1, settings.round(2))
    keys = [row.tobytes() for row in operation]
    kept = [key for key, _ in Counter(keys).most_common(_MOST_MODES)]
    switching = int((np.ptp(operation, axis=0) > 0).sum())
    is_tank = network.node_kinds[sources] == NodeKind.TANK
    limits = [lowest + _TANK_MARGIN_M, highest - _TANK_MARGIN_M]
    swings = np.std([one.source_heads for one in each], axis=0)
    return ModelDay(
        laws=read_link_laws(network),
        moments=day.snapshots,
        modes=tuple(each[keys.index(key)] for key in kept),
        mode_of=np.array([kept.index(key) if key in kept else -1 for key in keys]),
        modes_are_complete=len(kept) >= 2**switching,
        start_clock_s=start_clock,
        source_limits=np.where(is_tank, limits, [[-np.inf], [np.inf]]),
        source_spreads=np.where(is_tank, (highest - lowest) / 2, swings),
        warnings=day.warnings,
    )

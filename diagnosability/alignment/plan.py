"""How the model plans to run the town, and the other ways in which its links can stand.

An *operation* has an entry for each operated link: `SHUT`, or else its speed or its setting.
"""

import functools
from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.epanet.codes import (
    ZERO_SETTING,
    LinkKind,
    LinkState,
    NodeKind,
    NodeValue,
    Time,
)
from diagnosability.epanet.project import Project
from diagnosability.hydraulics.day import DAY_S, Conditions, run_day
from diagnosability.hydraulics.link_laws import LinkLaws, read_link_laws
from diagnosability.hydraulics.patterns import Patterns, read_patterns
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.hydraulics.stored_day import stored_snapshots
from diagnosability.network.model import Network

SHUT = -1.0


@dataclass(frozen=True, eq=False)
class Plan:
    """Demands and reservoirs follow the whole patterns. All else repeats the model's first day."""

    laws: LinkLaws
    patterns: Patterns
    hours: tuple[Snapshot, ...]
    """The first day."""
    seen: tuple[Conditions, ...]
    """That day and the two after it, which show how pumps and valves may stand."""
    start_clock_s: int
    reservoir_heads: Floats
    """The head of each reservoir before its pattern multiplies it; NaN for a tank."""
    tank_limits: Floats
    """The head of each source when empty and when full, 2 × sources; infinite for a reservoir."""
    tank_areas: Floats
    """The mean area of each source, in m²; zero for a reservoir."""
    warnings: tuple[str, ...]

    @property
    def network(self) -> Network:
        return self.laws.network

    @property
    def is_tank(self) -> Mask:
        return self.tank_areas > 0

    @property
    def controlled(self) -> Indices:
        """The pumps, and the links that a control or a rule may operate."""
        is_pump = self.network.link_kinds == LinkKind.PUMP
        return np.flatnonzero((self.laws.controlled | is_pump) & self.network.usable_links)

    def hour_at(self, clock: Floats) -> Indices:
        """Which of `hours` is in force at each of these times of the model."""
        times = [one.conditions.time_s for one in self.hours]
        return np.searchsorted(times, clock % DAY_S, side="right") - 1

    def operations(self, links: Indices) -> Floats:
        """How these links stood in each of `seen`. A valve that closed by itself is not shut."""
        states = np.array([one.link_states[links] for one in self.seen])
        settings = np.array([one.link_settings[links] for one in self.seen])
        regulates = np.isin(self.network.link_kinds[links], (LinkKind.PRV, LinkKind.PSV))
        is_shut = (states == LinkState.CLOSED) & ~(regulates & (settings != 0))
        rounded = np.maximum(settings.round(3), ZERO_SETTING * (settings > 0))
        return np.asarray(np.where(is_shut, SHUT, rounded))

    def when_open(self, links: Indices) -> Floats:
        """Each link's entry when open: its median in the model's run, or a pump's full speed."""
        entries = (self.network.link_kinds[links] == LinkKind.PUMP).astype(float)
        for link, history in enumerate(self.operations(links).T):
            if (history != SHUT).any():
                entries[link] = np.quantile(history[history != SHUT], 0.5, method="lower")
        return np.asarray(entries)

    def switches(self, links: Indices) -> list[tuple[Indices, Floats]]:
        """Each way in which some of these links may stand, as their positions and their entries.

        A link may stand as it did in the model's run, and a pump may always be on or off. Links
        that always switched together, such as a pump and its bypass, may also do so now.
        """
        is_pump, history = self.network.link_kinds[links] == LinkKind.PUMP, self.operations(links)
        found: list[tuple[Indices, Floats]] = []
        together: dict[bytes, list[int]] = {}
        for link, usual in enumerate(self.when_open(links)):
            entries = np.unique(np.r_[history[:, link], [SHUT, usual] if is_pump[link] else []])
            # A speed that follows a pattern has many values, of which a few stand for the rest.
            entries = np.unique(np.quantile(entries, np.linspace(0, 1, 4), method="nearest"))
            if len(entries) > 1:
                found += [(np.array([link]), np.array([entry])) for entry in entries]
            if (changes := np.diff(history[:, link]) != 0).any():
                together.setdefault(changes.tobytes(), []).append(link)
        for group in (np.array(group) for group in together.values() if len(group) > 1):
            found += [(group, entries) for entries in np.unique(history[:, group], axis=0)[:4]]
        return found


@functools.lru_cache(maxsize=1)
def study_plan(network: Network, *, cache: bool = False) -> Plan:
    day, laws = stored_snapshots(network, 24, cache), read_link_laws(network)
    sources = slice(network.junction_count, None)
    with Project(network.engine_text) as project:
        length, start_clock = project.units.length, project.time(Time.START_CLOCK)
        empty, full, least, most = (
            project.node_values(value)[sources]
            for value in (
                NodeValue.MIN_LEVEL,
                NodeValue.MAX_LEVEL,
                NodeValue.MIN_VOLUME,
                NodeValue.MAX_VOLUME,
            )
        )
    is_tank = network.node_kinds[sources] == NodeKind.TANK
    limits = np.array([empty, full]) * length + network.elevations[sources]
    areas = np.maximum((most - least) / np.maximum(full - empty, 1e-9) * length**2, 1e-9)
    seen = [one.conditions for one in day.snapshots]
    if laws.controlled.any():
        seen += [one.conditions for one in run_day(network, range(0, 3 * DAY_S, DAY_S // 12))]
    patterns, first = read_patterns(network), np.array([float(seen[0].time_s)])
    multipliers = patterns.means(first, first)[0, patterns.source_patterns]
    heads = np.where(
        patterns.source_patterns > 0,
        network.elevations[sources],
        seen[0].source_heads / multipliers,
    )
    return Plan(
        laws,
        patterns,
        day.snapshots,
        tuple(seen),
        start_clock,
        reservoir_heads=np.where(is_tank, np.nan, heads),
        tank_limits=np.where(is_tank, limits, [[-np.inf], [np.inf]]),
        tank_areas=areas * is_tank,
        warnings=day.warnings,
    )

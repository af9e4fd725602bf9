"""What is wrong with a model that loads, and what that means for a study of leaks."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Mask
from diagnosability.epanet.codes import LinkKind, LinkState, NodeKind
from diagnosability.errors import HydraulicError, some_of
from diagnosability.hydraulics.day import DAY_S, held_moment, held_moments, spread_over_day
from diagnosability.hydraulics.snapshots import (
    HIGHEST_PRESSURE_M,
    clock,
    days_to_show,
    pressures,
    take_snapshots,
)
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.hydraulics.supply import zones_without
from diagnosability.limits import SNAPSHOTS_A_DAY
from diagnosability.network.loading import load_network
from diagnosability.network.model import Network
from diagnosability.network.named import NetworkSource

# The thresholds for warnings.
_NEGATIVE_M = -0.01  # A pressure below this counts as negative.
_UNSETTLED_M = 2.0  # A tank's net change of level over the first day.
_UNLIKE_DAYS = 0.1  # The share by which demands differ between the first two days.


@dataclass(frozen=True)
class Start:
    """EPANET's state at time 0, as the file sets it; None where there is none."""

    median_pressure_m: float | None = None
    lowest_pressure_m: float | None = None
    highest_pressure_m: float | None = None
    demand_lps: float | None = None


@dataclass(frozen=True, kw_only=True)
class Health:
    """A model's size, its state at time 0, and its faults."""

    junctions: int
    reservoirs: int
    tanks: int
    pipes: int
    pumps: int
    valves: int
    pipe_length_m: float
    duration_s: int
    zones: int
    """Parts that reservoirs, tanks and closed links separate. Each needs a sensor of its own."""
    start: Start
    can_simulate: bool
    """Whether leaks can be simulated. If not, only the structure can be studied."""
    warnings: tuple[str, ...]


def check(network: NetworkSource) -> Health:
    """Solve a day of the model, and explain all that would weaken or stop a study.

    Args:
        network: A network, or anything that `load_network` takes.
    """
    network = load_network(network)
    warnings = list(network.warnings)
    moment = held_moment(network, 0)
    start = Start()
    if moment is not None and np.isfinite(moment.heads).all():
        found = moment.heads - network.elevations[: network.junction_count]
        figures = (np.median(found), found.min(), found.max(), moment.outflows.sum() * 1000)
        start = Start(*map(float, figures))
        if not moment.converged:
            warnings.append("At time 0, EPANET does not converge within the file's own TRIALS.")
    try:
        day = take_snapshots(network, SNAPSHOTS_A_DAY)
    except HydraulicError as error:
        can_simulate = False
        warnings.append(str(error))
    else:
        can_simulate = True
        warnings += [*day.warnings, *hydraulic_warnings(network, day.snapshots)]
        if days_to_show(network) == range(1):
            warnings += unsettled_tanks(network, day.snapshots)
        warnings += _hidden_zones(network, day.snapshots)
    kinds = network.link_kinds
    return Health(
        junctions=network.junction_count,
        reservoirs=int((network.node_kinds == NodeKind.RESERVOIR).sum()),
        tanks=int((network.node_kinds == NodeKind.TANK).sum()),
        pipes=int(network.is_pipe.sum()),
        pumps=int((kinds == LinkKind.PUMP).sum()),
        valves=int((kinds > LinkKind.PUMP).sum()),
        pipe_length_m=float(network.lengths.sum()),
        duration_s=network.duration_s,
        zones=int(zones_without(network, ~network.usable_links).max()) + 1,
        start=start,
        can_simulate=can_simulate,
        warnings=(*warnings, *_missing_coordinates(network)),
    )


def hydraulic_warnings(network: Network, snapshots: Sequence[Snapshot]) -> list[str]:
    """The faults of a day that leave a study sound, but that its reader should know of."""
    supplied = np.array([snapshot.supplied for snapshot in snapshots])
    found = np.where(supplied, [pressures(network, snapshot) for snapshot in snapshots], 0)
    warnings = []
    if (dry := np.asarray(~supplied.any(axis=0))).any():
        warnings.append(
            f"Closed links cut off {_named(network, dry)} from every source all day. "
            "Their demands are left out, and no leak is simulated there."
        )
    if (low := found.min(axis=0) < _NEGATIVE_M).any():
        moment, junction = divmod(int(found.argmin()), found.shape[1])
        warnings.append(
            f"Pressure is negative at {_named(network, low)}, down to {found.min():,.1f} m at "
            f"{network.node_ids[junction]} ({clock(snapshots[moment].conditions.time_s)}). "
            "Check elevations and demands: results near there may not hold."
        )
    if (high := found.max(axis=0) > HIGHEST_PRESSURE_M).any():
        warnings.append(
            f"Pressure is absurdly high at {_named(network, high)}, up to {found.max():,.0f} m. "
            "Check elevations, heads and units: results near there may not hold."
        )
    if not any(snapshot.conditions.demands.any() for snapshot in snapshots):
        warnings.append(
            "No junction has any demand, so there is no demand noise, and leaks show "
            "differently than they would in a network that is in use."
        )
    return warnings


@functools.lru_cache(maxsize=1)
def unlike_days(network: Network) -> tuple[str, ...]:
    """Matched days are the model's first, so say if its own second day is quite another."""
    times = spread_over_day(SNAPSHOTS_A_DAY) if network.duration_s > DAY_S else []
    moments = held_moments(network, [time + later for time in times for later in (0, DAY_S)])
    days = zip(moments[::2], moments[1::2], strict=True)
    pairs = [(a.conditions.demands, b.conditions.demands) for a, b in days if a and b]
    changed = sum(np.abs(second - first).sum() for first, second in pairs)
    total = sum(np.abs(first).sum() for first, _ in pairs)
    share = changed / (total or 1)
    if share < _UNLIKE_DAYS:
        return ()
    return (
        f"The model's demands differ by {share:.0%} between its first day and its second, and only "
        "the first is used with matched days. `locate` follows the whole patterns, so it may find "
        "other shares of leaks than this design promises.",
    )


def unsettled_tanks(network: Network, snapshots: Sequence[Snapshot]) -> list[str]:
    """Warn of tanks that fill or drain over the first day, from which all `snapshots` come."""
    heads = np.array([snapshot.conditions.source_heads for snapshot in snapshots])
    moved = np.abs(heads[-1] - heads[0])
    tanks = np.arange(network.junction_count, len(network.node_ids))
    is_one_way = (moved > _UNSETTLED_M) & (moved > 0.9 * np.ptp(heads, axis=0))
    is_one_way &= (network.node_kinds[tanks] == NodeKind.TANK) & (len(snapshots) >= SNAPSHOTS_A_DAY)
    if not is_one_way.any():
        return []
    return [
        f"The model's first day ends with {some_of(network.ids(tanks[is_one_way]))} up to "
        f"{moved[is_one_way].max():.1f} m from the starting level, so it is no day that repeats. "
        "Results hold for that day: start the tanks at their usual levels."
    ]


def _hidden_zones(network: Network, snapshots: Sequence[Snapshot]) -> list[str]:
    active = np.all([snapshot.link_states == LinkState.ACTIVE for snapshot in snapshots], axis=0)
    holding = active & (network.link_kinds == LinkKind.PRV)
    zones = zones_without(network, holding | ~network.usable_links)
    valves = np.flatnonzero(holding & (network.link_nodes < network.junction_count).all(axis=1))
    above, below = zones[network.link_nodes[valves]].T
    if not (apart := above != below).any():
        return []
    names = some_of([network.link_ids[valve] for valve in valves[apart]])
    return [
        f"Pressure-reducing valves ({names}) hold their outlets all day, so sensors at the "
        f"{np.isin(zones, below[apart]).sum():,} junctions behind them see no leak upstream. "
        "The distance search allows for this; so does `analyze` with `one_way_valves=True`."
    ]


def _missing_coordinates(network: Network) -> list[str]:
    missing = np.isnan(network.coordinates).any(axis=1)
    if missing.all():
        return ["The file has no coordinates, so maps get a computed layout."]
    if missing.any():
        names = some_of(network.ids(np.flatnonzero(missing)))
        return [f"Coordinates are missing for {names}, which maps place by their neighbours."]
    return []


def _named(network: Network, junctions: Mask) -> str:
    count = int(junctions.sum())
    names = some_of(network.ids(np.flatnonzero(junctions)), 3)
    return f"{count:,} junction{'s' if count > 1 else ''} ({names})"

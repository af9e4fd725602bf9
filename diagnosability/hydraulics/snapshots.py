"""The leak-free snapshots of a day, on which signatures and trials rest."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.epanet.codes import LinkState, NodeKind
from diagnosability.errors import HydraulicError, some_of
from diagnosability.hydraulics.day import (
    DAY_S,
    Conditions,
    Moment,
    held_moment,
    run_day,
    spread_over_day,
)
from diagnosability.hydraulics.patterns import read_patterns
from diagnosability.hydraulics.solver import Snapshot, SnapshotSolver
from diagnosability.network.model import Network, sourceless_junctions

# No pipe holds such a pressure, and no water stands such a suction.
HIGHEST_PRESSURE_M = 2_000.0
LOWEST_PRESSURE_M = -100.0
_TOLERATED_ABSURD_SHARE = 0.25  # A snapshot is rejected if more of its junctions lie beyond those.
_THINNEST_PIPE_M = 0.015  # If the median pipe is thinner, the message blames the diameters.
# A file's own accuracy may leave its run this far from a tight solution: so many metres, plus this
# share of the range of its heads.
_MISMATCH_M, _MISMATCH_SHARE = 0.05, 0.002
_WEEK = 7
_SETTLING_DAYS = 3  # A model that is run on skips these first days, while its tanks settle.
_BY_ELAPSED_TIME = re.compile(rb"(?i)\b(AT|SYSTEM)\s+TIME\b")
_USUAL_CAUSE = "check the units, diameters and demands"


@dataclass(frozen=True, eq=False)
class Day:
    snapshots: tuple[Snapshot, ...]
    warnings: tuple[str, ...] = ()


def days_to_show(network: Network) -> range:
    """The days of the model's run that stand for a town that runs on.

    They are its own, up to a week. A model of one day or none shows its tanks only as they start,
    so it is run on until they have settled. That takes demands that follow a pattern, and no
    control that goes by the elapsed time, since such a control would act only once.
    """
    period_s = read_patterns(network).period_s
    own = min(max(max(network.duration_s, period_s) // DAY_S, 1), _WEEK)
    has_tanks = (network.node_kinds == NodeKind.TANK).any()
    is_timed = _BY_ELAPSED_TIME.search(network.engine_text)
    if own == 1 and has_tanks and period_s >= DAY_S and not is_timed:
        return range(_SETTLING_DAYS, _WEEK)
    return range(own)


def take_snapshots(network: Network, count: int, days: range = range(1)) -> Day:
    """Solve `count` moments spread over a day, following the model's own run.

    The moments are taken from these `days` in turn. Tanks and pumps are held as they start wherever
    the run breaks down. They are also held past the model's duration, if `days` begins with day 0.
    """
    if network.junction_count == len(network.node_ids):
        raise _unsolvable(network, "the model has no reservoir or tank")
    times = [time + days[at % len(days)] * DAY_S for at, time in enumerate(spread_over_day(count))]
    in_run = sorted(time for time in times if days.start or time <= network.duration_s)
    run = dict(zip(in_run, run_day(network, in_run), strict=False))
    snapshots: list[Snapshot] = []
    held, lost = [], []
    mismatches: dict[str, Floats] = {}
    fault = ""
    with SnapshotSolver(network) as solver:
        for time in times:
            moment = run.get(time)
            found = _settle(network, solver, moment, snapshots)
            if isinstance(found, str):
                moment = held_moment(network, time)
                found = _settle(network, solver, moment, snapshots)
                if time in in_run and not isinstance(found, str):
                    held.append(clock(time))
            if isinstance(found, str):
                fault = fault or f"at {clock(time)} {found}"
                lost.append(clock(time))
            else:
                conditions = replace(found.conditions, time_s=time % DAY_S)
                snapshots.append(replace(found, conditions=conditions))
                if moment:
                    gaps = _mismatch(solver, found, moment)
                    if gaps.any():
                        mismatches[clock(time)] = gaps
    if len(lost) > count / 2:
        raise _unsolvable(network, _islands(network) or fault)
    warnings = []
    if held:
        warnings.append(
            f"The model's own run gives no sound state at {some_of(held)}, so tanks and pumps "
            "are taken as they start for those snapshots."
        )
    if lost:
        warnings.append(f"The snapshots at {some_of(lost)} are left out: {fault}.")
    if mismatches:
        worst = np.max(list(mismatches.values()), axis=0)
        warnings.append(
            f"The snapshots at {some_of(list(mismatches))} differ from EPANET's own run, by up to "
            f"{worst.max():,.2f} m at {network.node_ids[worst.argmax()]}. Its ACCURACY may be too "
            "loose, or a valve or a pump may have two steady states: results there may not hold."
        )
    return Day(tuple(snapshots), tuple(warnings))


def _mismatch(solver: SnapshotSolver, snapshot: Snapshot, moment: Moment) -> Floats:
    """How far each head lies from that of EPANET's own run; zero where the two agree."""

    def gaps(heads: Floats) -> Floats:
        found = np.abs(heads - moment.heads) * snapshot.supplied * moment.converged
        allowed = _MISMATCH_M + _MISMATCH_SHARE * np.ptp(heads[snapshot.supplied])
        return np.where(found > allowed, found, 0)

    found, demands = gaps(snapshot.heads), moment.conditions.demands
    if found.any() and demands[~snapshot.supplied].any():
        solver.hold(snapshot)
        if (heads := solver.heads_with_cut_off_demands(demands)) is not None:
            return gaps(heads)
    return found


def _islands(network: Network) -> str:
    found = sourceless_junctions(network.link_nodes, network.junction_count, len(network.node_ids))
    if not found:
        return ""
    return (
        f"no chain of links joins {some_of(network.ids(found))} to a reservoir or a tank. "
        "Connect or delete each such piece"
    )


def _unsolvable(network: Network, cause: str) -> HydraulicError:
    return HydraulicError(
        f"{network.path or network.name}: leaks cannot be simulated, because {cause}. "
        'Only `analyze` and `method="structural"` work without hydraulics.'
    )


def state_key(snapshot: Snapshot) -> str:
    """A hash of a snapshot's conditions, whatever its time."""
    return conditions_key(snapshot.conditions)


def distinct_states(snapshots: Sequence[Snapshot]) -> tuple[list[Snapshot], list[int]]:
    """The snapshots that differ, and which of them each one is: many models have no patterns."""
    keys = [state_key(snapshot) for snapshot in snapshots]
    distinct = dict(zip(keys, snapshots, strict=True))
    return list(distinct.values()), [list(distinct).index(key) for key in keys]


def nearest_states(states: Sequence[Snapshot], among: Sequence[Snapshot]) -> Indices:
    """Match each state to one of `among`: by which links are closed, and then by their flows."""
    flows = np.array([one.flows for one in among])
    closed = np.array([one.link_states <= LinkState.CLOSED for one in among])
    found = []
    for state in states:
        switched = (closed != (state.link_states <= LinkState.CLOSED)).sum(axis=1)
        found.append(np.lexsort((np.abs(flows - state.flows).sum(axis=1), switched))[0])
    return np.array(found)


def conditions_key(conditions: Conditions) -> str:
    arrays = (value for value in vars(conditions).values() if isinstance(value, np.ndarray))
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


def pressures(network: Network, snapshot: Snapshot) -> Floats:
    return snapshot.heads - network.elevations[: network.junction_count]


def clock(time_s: int) -> str:
    return f"{time_s // 3600:02}:{time_s // 60 % 60:02}"


def _settle(
    network: Network, solver: SnapshotSolver, moment: Moment | None, earlier: list[Snapshot]
) -> Snapshot | str:
    """Return the snapshot of a moment, or else what is wrong with it."""
    if moment is None:
        return "EPANET cannot solve the model"
    for twin in earlier:
        if conditions_key(twin.conditions) == conditions_key(moment.conditions):
            return replace(twin, conditions=moment.conditions)
    snapshot = solver.settle(moment.conditions)
    if snapshot is None:
        return "EPANET does not converge"
    if not snapshot.supplied.any():
        return "no open link brings water from a reservoir or a tank to any junction"
    found = pressures(network, snapshot)[snapshot.supplied]
    absurd = found[(found < LOWEST_PRESSURE_M) | (found > HIGHEST_PRESSURE_M)]
    if len(absurd) > _TOLERATED_ABSURD_SHARE * len(found):
        bores = network.diameters[network.is_pipe]
        thin = len(bores) and np.median(bores) < _THINNEST_PIPE_M
        cause = f"most diameters are about {1000 * np.median(bores):g} mm" if thin else _USUAL_CAUSE
        return (
            f"{len(absurd):,} of {len(found):,} junctions have impossible pressures "
            f"(about {np.median(absurd):.3g} m); {cause}"
        )
    return snapshot

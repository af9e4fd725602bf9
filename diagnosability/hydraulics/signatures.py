"""Leak signatures: how far each head or flow drops for a leak of a stated size at each junction."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.hydraulics.case_solver import CaseSolver
from diagnosability.hydraulics.cases import Cases
from diagnosability.hydraulics.leak_solver import LeakSolver
from diagnosability.hydraulics.link_laws import LinkLaws
from diagnosability.hydraulics.snapshots import state_key
from diagnosability.hydraulics.solver import Snapshot, SnapshotSolver
from diagnosability.runtime.execution import Runtime

# A leak that its pipes cannot feed gives drops without bound, which would swamp every sum.
LARGEST_DROP_M = 200.0
_LEAKS_A_TASK, _LEAKS_AT_ONCE = 512, 64
_SAMPLE_A_TASK = 6  # Signatures of each task that are checked against EPANET.
# Heads agree within 1 mm plus 3% of the largest drop, and each flow within 3% or 0.01 L/s.
_AGREEMENT_M, _AGREEMENT_FLOW, _AGREEMENT_SHARE = 0.001, 1e-5, 0.03
# Each task's table ends with two more columns. The first is 1 where EPANET solved the leak and -1
# where it failed to. The second is the fast solver's error of head, where that was checked.
_BY_EPANET, _SAMPLE_ERROR, _EXTRA_COLUMNS = -2, -1, 2


@dataclass(frozen=True)
class SignatureCheck:
    """How the signatures of the fast solver compared with EPANET's."""

    solved: int
    by_epanet: int
    """Those that switch a valve or a pump, or whose sample disagreed."""
    failed: int
    """Those for which EPANET did not converge. They keep the fast solver's estimate."""
    sample_error_m: float
    """The largest difference of head in the samples of the signatures that were kept."""


def solve_signatures(
    laws: LinkLaws,
    snapshots: Sequence[Snapshot],
    size: float,
    leaks: Indices,
    channels: Indices,
    runtime: Runtime,
) -> tuple[Floats, SignatureCheck]:
    """Return the drops, snapshots × channels × leaks, for leaks of `size` m³/s."""
    parts = np.array_split(leaks, math.ceil(len(leaks) / _LEAKS_A_TASK))
    tasks = [
        partial(_solve, laws, one, size, part, channels) for one in snapshots for part in parts
    ]
    inputs = (laws.network.fingerprint, *map(state_key, snapshots), size, leaks, channels)
    tables = runtime.simulate(tasks, "Leak signatures", inputs)
    table = np.concatenate(tables).reshape(len(snapshots), len(leaks), -1)
    check = SignatureCheck(
        solved=len(snapshots) * len(leaks),
        by_epanet=int((table[..., _BY_EPANET] > 0).sum()),
        failed=int((table[..., _BY_EPANET] < 0).sum()),
        sample_error_m=float(table[..., _SAMPLE_ERROR].max()),
    )
    return np.ascontiguousarray(table[..., :-_EXTRA_COLUMNS].transpose(0, 2, 1)), check


def signatures_at(
    laws: LinkLaws, snapshot: Snapshot, size: float, leaks: Indices, channels: Indices
) -> Floats:
    """The same drops for one snapshot, leaks × channels, solved at once and not cached."""
    return _solve(laws, snapshot, size, leaks, channels)[:, :-_EXTRA_COLUMNS]


def drops_by_epanet(
    solver: SnapshotSolver, snapshot: Snapshot, size: float, leaks: Indices, channels: Indices
) -> Floats:
    """One solve a leak, for a solver that holds the snapshot. NaN where it does not converge."""
    drops = np.full((len(leaks), len(channels)), np.nan, dtype=np.float32)
    before = snapshot.values[channels]
    for row, leak in enumerate(leaks):
        demands = snapshot.conditions.demands.copy()
        demands[leak] += size
        if (values := solver.solve(demands, channels)) is not None:
            drops[row] = before - values
    return drops.clip(-LARGEST_DROP_M, LARGEST_DROP_M)


def tolerances(drops: Floats, is_head: Mask) -> Floats:
    """How far a signature may lie from EPANET's `drops`, leaks × channels."""
    shares = _AGREEMENT_SHARE * np.abs(drops)
    of_heads = _AGREEMENT_M + shares[:, is_head].max(axis=1, initial=0, keepdims=True)
    return np.where(is_head, of_heads, np.maximum(shares, _AGREEMENT_FLOW))


def fast_drops(
    laws: LinkLaws, snapshot: Snapshot, size: float, leaks: Indices, channels: Indices
) -> tuple[Floats, Mask]:
    """Return the drops without EPANET, leaks × channels, and the leaks for which they hold.

    The chord method serves heads, and flows at reservoirs and tanks. Flows within the network need
    Newton's method, which takes three times as long.
    """
    network, count = laws.network, laws.network.junction_count
    metered_links = channels[channels >= count] - count
    is_at_source = (network.link_nodes[metered_links] >= count).any(axis=1)
    if is_at_source.all():
        return LeakSolver(laws, snapshot, size).drops(leaks, channels)
    solver = CaseSolver(laws, snapshot)
    as_modelled = np.ones((1, network.is_pipe.sum()))
    none_shut = np.zeros(as_modelled.shape, dtype=bool)
    found = []
    for part in np.array_split(leaks, math.ceil(len(leaks) / _LEAKS_AT_ONCE)):
        demands = np.tile(snapshot.conditions.demands, (len(part), 1))
        demands[np.arange(len(part)), part] += size
        cases = Cases(demands, None, np.zeros_like(part), as_modelled, as_modelled, none_shut)
        found.append(solver.changes(cases, channels))
    changes, trusted = zip(*found, strict=True)
    return -np.concatenate(changes), np.concatenate(trusted)


def _solve(
    laws: LinkLaws, snapshot: Snapshot, size: float, leaks: Indices, channels: Indices
) -> Floats:
    """Solve with the fast solver, check a sample, and hand every doubtful leak to EPANET."""
    table = np.zeros((len(leaks), len(channels) + _EXTRA_COLUMNS), dtype=np.float32)
    drops = table[:, :-_EXTRA_COLUMNS]
    fast, trusted = fast_drops(laws, snapshot, size, leaks, channels)
    drops[:] = np.nan_to_num(fast).clip(-LARGEST_DROP_M, LARGEST_DROP_M)
    # The sample runs from the weakest signature to the strongest, where nonlinearity is worst.
    by_strength = np.flatnonzero(trusted)[np.argsort(np.abs(drops[trusted]).sum(axis=1))]
    is_head = laws.network.channels.is_head(channels)
    ranks = np.linspace(len(by_strength) - 1, 0, min(_SAMPLE_A_TASK, len(by_strength)))
    sample = by_strength[ranks.astype(int)]
    with SnapshotSolver(laws.network) as solver:
        solver.hold(snapshot)
        truth = drops_by_epanet(solver, snapshot, size, leaks[sample], channels)
        errors = np.abs(truth - drops[sample])
        if (errors > tolerances(truth, is_head)).any():
            trusted[:] = False
        else:
            table[sample, _SAMPLE_ERROR] = np.nan_to_num(errors[:, is_head].max(axis=1, initial=0))
        truth = drops_by_epanet(solver, snapshot, size, leaks[~trusted], channels)
    drops[~trusted] = np.where(np.isnan(truth), drops[~trusted], truth)
    table[~trusted, _BY_EPANET] = np.where(np.isnan(truth).any(axis=1), -1, 1)
    return table

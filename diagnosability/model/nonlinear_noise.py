"""The part of leak-free noise that the Jacobian misses, sampled with EPANET.

Well-placed sensors cancel most of the linear noise between them. What is left comes from the bend
of the head-loss laws, from wrong roughness and from valves that switch, and it can dominate.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.hydraulics.jacobian import Jacobian
from diagnosability.hydraulics.link_laws import LinkLaws
from diagnosability.hydraulics.signatures import LARGEST_DROP_M
from diagnosability.hydraulics.snapshots import state_key
from diagnosability.hydraulics.solver import Snapshot, SnapshotSolver
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.noise import NoiseSource
from diagnosability.runtime.execution import Runtime

_TASKS = 8
_NETWORKS_A_TASK, _DAYS_A_NETWORK = 16, 4
_STREAM = 105


def sample_nonlinear_noise(
    laws: LinkLaws, snapshots: Sequence[Snapshot], assumptions: Assumptions, runtime: Runtime
) -> list[Floats]:
    """For each snapshot, rows N over the junctions such that NᵀN is one day's covariance."""
    assumptions, repeats = replace(assumptions, leak_size_lps=None), -(-_TASKS // len(snapshots))
    tasks = [
        partial(_sample, laws, snapshot, assumptions, number * repeats + repeat)
        for number, snapshot in enumerate(snapshots)
        for repeat in range(repeats)
    ]
    inputs = (laws.network.fingerprint, *map(state_key, snapshots), assumptions)
    tables = runtime.simulate(tasks, "Leak-free noise", inputs)
    stacked = (np.concatenate(tables[at : at + repeats]) for at in range(0, len(tasks), repeats))
    freedom = 1 - 1 / _DAYS_A_NETWORK
    return [rows / np.float32(np.sqrt(max(len(rows), 1) * freedom)) for rows in stacked]


def _sample(laws: LinkLaws, snapshot: Snapshot, assumptions: Assumptions, number: int) -> Floats:
    network, planned = laws.network, snapshot.conditions.demands
    noise = NoiseSource(assumptions, np.random.default_rng([number, _STREAM]))
    jacobian, rows = Jacobian(laws, snapshot), [np.empty((0, len(planned)))]
    with SnapshotSolver(network) as solver:
        solver.hold(snapshot)
        for _ in range(_NETWORKS_A_TASK):
            solver.scale_roughness(noise.roughness_factors(int(network.is_pipe.sum())))
            days = []
            for _ in range(_DAYS_A_NETWORK):
                demands = noise.demands(planned * noise.day_factor())
                if (heads := solver.solve(demands)) is not None:
                    days.append(heads + jacobian.response(demands - planned))
            if len(days) == _DAYS_A_NETWORK:
                rows.append(days - np.mean(days, axis=0))
    return np.concatenate(rows).clip(-LARGEST_DROP_M, LARGEST_DROP_M).astype(np.float32)

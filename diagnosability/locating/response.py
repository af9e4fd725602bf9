"""How the sensors' heads answer each thing that may differ from the model, about one state."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import HydraulicError
from diagnosability.hydraulics.day import Conditions
from diagnosability.hydraulics.jacobian import Jacobian
from diagnosability.hydraulics.snapshots import clock
from diagnosability.hydraulics.solver import Snapshot, SnapshotSolver
from diagnosability.locating.model_day import ModelDay
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.noise import LEAST_NOISE_M

FREE_DEMAND = 3.0
"""A relative spread of total demand so wide that only the readings decide it."""


@dataclass(frozen=True, eq=False)
class Setting:
    """What every step of one search shares."""

    day: ModelDay
    sensors: Indices
    assumptions: Assumptions
    solver: SnapshotSolver

    def settle(self, conditions: Conditions) -> Snapshot:
        snapshot = self.solver.settle(conditions)
        if snapshot is None:
            raise HydraulicError(
                f"{self.day.network.name}: EPANET does not converge under the conditions that the "
                f"readings show at {clock(conditions.time_s)}. Check their units, and the columns "
                "of reservoirs and tanks."
            )
        return snapshot


class Response:
    """Each table has a row for each sensor, and a column for each independent cause.

    `estimated` holds the demands that no meter gives, which are the ones that can be wrong.
    """

    def __init__(self, setting: Setting, snapshot: Snapshot, estimated: Floats) -> None:
        self._setting, self.snapshot, self.estimated = setting, snapshot, estimated
        self._network = network = setting.day.network
        self.heads = snapshot.heads[setting.sensors]
        self._jacobian = Jacobian(setting.day.laws, snapshot)
        self._to_nodes = np.zeros((len(setting.sensors), len(network.node_ids)), dtype=np.float32)
        self.to_demands = self._to_nodes[:, : network.junction_count]
        """The drop in head for each m³/s drawn at a junction."""
        self.to_demands[:] = self._jacobian.sensitivities(
            setting.sensors, np.arange(network.junction_count)
        )

    @cached_property
    def to_sources(self) -> Floats:
        """The rise in head for each metre that a reservoir or a tank rises."""
        network = self._network
        table = np.zeros((len(network.node_ids) - network.junction_count, len(self.heads)))
        for source, other in (network.link_nodes.T, network.link_nodes.T[::-1]):
            links = np.flatnonzero(source >= network.junction_count)
            pushed = self._to_nodes[:, other[links]] * self._jacobian.conductances[links]
            np.add.at(table, source[links] - network.junction_count, pushed.T)
        return table.T

    @cached_property
    def noise(self) -> Floats:
        """The covariance of one row of readings."""
        assumptions = self._setting.assumptions
        demands = assumptions.demand_noise * self.misallocation()
        own = max(assumptions.reading_noise_m, LEAST_NOISE_M) ** 2
        return np.asarray(demands @ demands.T + own * np.eye(len(demands)))

    def misallocation(self) -> Floats:
        """The effect of each estimated demand being wrong by its own size."""
        return np.asarray(self.to_demands * self.estimated, dtype=float)

    def roughness(self) -> Floats:
        """The effect of each pipe's capacity being wrong by the assumed share."""
        pipes = self._network.is_pipe
        start, end = self._network.link_nodes[pipes].T
        flows = self.snapshot.flows[pipes] * self._setting.assumptions.roughness_error
        return np.asarray((self._to_nodes[:, start] - self._to_nodes[:, end]) * flows)

    def demand_mix(self) -> Floats:
        """The effect of demand being shared out as at other hours: homes against industry."""
        demands = self._setting.day.demands.clip(0) * (self.estimated > 0)
        shares = demands / np.maximum(demands.sum(axis=1, keepdims=True), 1e-12)
        shifts = (shares - shares.mean(axis=0)) * self.estimated.sum() / np.sqrt(len(shares))
        return np.asarray(self.to_demands @ shifts.T)

    def model_error(self) -> Floats:
        """The covariance of one row's departure from a model that nobody calibrated."""
        causes = np.hstack([self.roughness(), self.demand_mix()])
        return np.asarray(2 * self.noise + causes @ causes.T)

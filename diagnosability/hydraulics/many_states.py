"""Steady states under one set of conditions after another, as a long record needs them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.epanet.codes import LinkState
from diagnosability.hydraulics.day import Conditions, link_states
from diagnosability.hydraulics.outflows import outflow_response
from diagnosability.hydraulics.solver import Snapshot, SnapshotSolver
from diagnosability.network.model import Network

# Newton's steps square the error, so the last one leaves far less than it changes the flows by.
_ACCURACY = 1e-3


@dataclass(frozen=True, eq=False)
class States:
    """The fields of `Snapshot` that differ from state to state, with a row for each state."""

    heads: Floats
    flows: Floats
    link_states: Indices
    supplied: Mask
    outflow_slopes: Floats
    is_solved: Mask

    @classmethod
    def like(cls, snapshot: Snapshot, count: int) -> "States":
        """Make `count` unsolved states, each filled with this snapshot's values."""
        return cls(
            np.tile(snapshot.heads, (count, 1)),
            np.tile(snapshot.flows.astype(np.float32), (count, 1)),
            np.tile(snapshot.link_states, (count, 1)),
            np.tile(snapshot.supplied, (count, 1)),
            np.tile(snapshot.outflow_slopes.astype(np.float32), (count, 1)),
            np.zeros(count, dtype=bool),
        )

    def rows(self, which: Indices | Mask) -> "States":
        return States(*(table[which] for table in vars(self).values()))

    def put(self, rows: Indices, others: "States") -> None:
        for name, table in vars(self).items():
            table[rows] = getattr(others, name)


class StateSolver(SnapshotSolver):
    """Leaves out all that only a leak's signature needs, and starts from the last flows.

    Args:
        usual: A snapshot of the model, which stands in for a state that cannot be solved.
        operated: The links whose state the conditions give, whether or not a control sets it.
    """

    def __init__(self, network: Network, usual: Snapshot, operated: Indices) -> None:
        super().__init__(network)
        self._usual = usual
        self._operated[operated] = True
        self._follows_pressure = (
            usual.outflow_slopes.any() or np.isfinite(usual.service_margins).any()
        )

    def solve_all(self, each: Iterable[Conditions], count: int) -> States:
        """It is quickest where like conditions follow each other."""
        found = States.like(self._usual, count)
        project = self._project
        last_key = b""
        supplied = self._usual.supplied
        for row, conditions in enumerate(each):
            parts = (conditions.link_states, conditions.link_settings, conditions.demands < 0)
            key = b"".join(part.tobytes() for part in parts)
            if key != last_key:
                supplied = self._supplied_under(conditions)
            conditions = replace(conditions, demands=conditions.demands * supplied)
            states = self._from_last(conditions) if key == last_key else None
            if states is None:
                states = self._afresh(conditions)
            last_key = b"" if states is None else key
            if states is None:
                continue
            found.heads[row], found.flows[row] = self._heads(), self._flows()
            found.link_states[row], found.supplied[row] = states, supplied
            found.is_solved[row] = True
            if self._follows_pressure:
                pressures = found.heads[row] - self._network.elevations[: len(supplied)]
                unit = self._usual.pressure_unit_m
                response = outflow_response(project, self._network, pressures, unit)
                found.outflow_slopes[row] = response.outflow_slopes
        return found

    def _from_last(self, conditions: Conditions) -> Indices | None:
        """Solve from the last flows, and return the links' states.

        Return None if that fails or leaves a pump stalled, since the stall may be left from before.
        """
        self._set_sources(conditions)
        if not self._run(conditions.demands, _ACCURACY):
            return None
        states = link_states(self._project)
        return None if (states == LinkState.PUMP_CANNOT_LIFT).any() else states

    def _afresh(self, conditions: Conditions) -> Indices | None:
        self._restart(conditions, _ACCURACY)
        is_solved = self._run_until_steady(conditions.demands, _ACCURACY)
        return link_states(self._project) if is_solved else None

"""The network's equations about one snapshot, linearised and factorised once."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array

from diagnosability.arrays import Floats, Indices
from diagnosability.epanet.codes import LinkKind, LinkState
from diagnosability.hydraulics.link_laws import LinkLaws
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.hydraulics.sparse_factors import LANES, factorise, solve_in_place

_LEAST_SLOPE = 1e-3  # Metres per m³/s. Head loss has no slope at zero flow.
_CLOSED_CONDUCTANCE = 1e-9
_GROUND_CONDUCTANCE = 1e-12  # Keeps a zone with no fixed head from making the matrix singular.


class Jacobian:
    """Unknowns are the drops in the junctions' heads, then the flows of valves that hold a head.

    With `extra_flow`, each link's slope is taken at that much above its flow. Half a leak gives
    the secant that the leak follows, which has a slope in dead ends and at night too.
    """

    def __init__(self, laws: LinkLaws, snapshot: Snapshot, extra_flow: float = 0.0) -> None:
        network, states = laws.network, snapshot.link_states
        kinds, count = network.link_kinds, network.junction_count
        active = states == LinkState.ACTIVE
        self.holding_valves = np.flatnonzero(active & np.isin(kinds, (LinkKind.PRV, LinkKind.PSV)))
        fixed_flow = (states <= LinkState.CLOSED) | (active & (kinds == LinkKind.FCV))
        fixed_flow[self.holding_valves] = True
        self.free_links = np.flatnonzero(~fixed_flow)
        slopes = laws.slopes(snapshot, np.abs(snapshot.flows) + extra_flow)
        self.conductances = np.where(
            fixed_flow, _CLOSED_CONDUCTANCE, 1 / np.maximum(slopes, _LEAST_SLOPE)
        )
        self._size = size = count + len(self.holding_valves)
        # A node whose head cannot change stands for the factors' spare row.
        self.unknown_of = np.full(len(network.node_ids), size)
        self.unknown_of[:count] = np.where(snapshot.supplied, np.arange(count), size)
        self.factors, self._transposed = factorise(self._matrix(laws, snapshot).tocsc())

    def _matrix(self, laws: LinkLaws, snapshot: Snapshot) -> coo_array:
        network, size, flow = laws.network, self._size, self.conductances
        junctions, valves = np.arange(network.junction_count), self.holding_valves
        start, end = self.unknown_of[network.link_nodes].T
        valve_flows, ones = len(junctions) + np.arange(len(valves)), np.ones(len(valves))
        held = np.where(network.link_kinds[valves] == LinkKind.PRV, end[valves], start[valves])
        own = np.where(snapshot.supplied, snapshot.outflow_slopes + _GROUND_CONDUCTANCE, 1.0)
        entries = (
            (junctions, junctions, own),
            (start, start, flow),
            (end, end, flow),
            (start, end, -flow),
            (end, start, -flow),
            (start[valves], valve_flows, -ones),
            (end[valves], valve_flows, ones),
            (valve_flows, held, ones),
            (valve_flows, valve_flows, np.where(held == size, 1.0, -1e-9)),
        )
        rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
        kept = (rows < size) & (columns < size)
        return coo_array((values[kept], (rows[kept], columns[kept])), shape=(size, size))

    def sensitivities(self, sensors: Indices, leaks: Indices) -> Floats:
        """Drop in head at each sensor (rows) per m³/s drawn at each leak, by the adjoint."""
        table = np.empty((len(sensors), len(leaks)), dtype=np.float32)
        rows = self._transposed.column_of[self.unknown_of[leaks]]
        for block, work in self._adjoints(sensors):
            table[block] = work[rows].T[: len(table[block])]
        return table

    def covariance(self, sensors: Indices, variances: Floats) -> Floats:
        """Covariance of the sensors' heads when each junction's demand varies on its own."""
        table = np.empty((len(sensors), len(sensors)))
        by_row = np.zeros((self._size + 1, 1))
        by_row[self.factors.row_of[: len(variances)], 0] = variances
        rows = self.factors.column_of[self.unknown_of[sensors]]
        for block, work in self._adjoints(sensors):
            work *= by_row
            solve_in_place(self.factors, work)
            table[block] = work[rows].T[: len(table[block])]
        return (table + table.T) / 2

    def response(self, extra_demands: Floats) -> Floats:
        """Drop in every junction's head when every demand grows by these m³/s."""
        unknowns = self.unknown_of[: len(extra_demands)]
        work = np.zeros((self._size + 1, 1))
        work[self.factors.row_of[unknowns], 0] = extra_demands
        solve_in_place(self.factors, work)
        return np.asarray(work[self.factors.column_of[unknowns], 0])

    def _adjoints(self, sensors: Indices) -> Iterator[tuple[slice, Floats]]:
        work = self._transposed.work_array()
        for first in range(0, len(sensors), LANES):
            block = slice(first, first + LANES)
            rows = self._transposed.row_of[self.unknown_of[sensors[block]]]
            work[:] = 0
            work[rows, np.arange(len(rows))] = 1
            solve_in_place(self._transposed, work)
            yield block, work

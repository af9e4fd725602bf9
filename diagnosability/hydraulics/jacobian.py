"""The network's equations about one snapshot, linearised and factorised once."""

import numpy as np
from scipy.sparse import coo_array, csc_array

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.epanet.codes import LinkKind, LinkState
from diagnosability.hydraulics.link_laws import LinkLaws
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.hydraulics.sparse_factors import LANES, factorise, solve_in_place
from diagnosability.network.model import Network

LEAST_SLOPE = 1e-3  # Metres per m³/s. Head loss has no slope at zero flow.
CLOSED_CONDUCTANCE = 1e-9  # m³/s per metre, for a link whose flow does not follow its heads.
GROUND_CONDUCTANCE = 1e-12  # Keeps a zone with no fixed head from making the matrix singular.


def link_roles(network: Network, snapshot: Snapshot) -> tuple[Mask, Indices]:
    """Mark the links whose flow follows their head-loss law, and list the valves holding a head."""
    kinds, states = network.link_kinds, snapshot.link_states
    active = states == LinkState.ACTIVE
    holds = active & np.isin(kinds, (LinkKind.PRV, LinkKind.PSV))
    is_fixed = (states <= LinkState.CLOSED) | (active & (kinds == LinkKind.FCV))
    return ~(is_fixed | holds), np.flatnonzero(holds)


class Jacobian:
    """The linear equations for the drops in head x that extra demands d cause.

        (Bᵀ C B + G) x - Vᵀ v = d    continuity at each junction
        x[held] = 0                  at the node whose head each active PRV or PSV holds

    B is the links × junctions incidence matrix, +1 at a link's start and -1 at its end, and V holds
    its rows for those valves. C is diagonal, with each link's conductance: 1 / (slope of head loss
    against flow). G is diagonal, with the slope of each junction's pressure-dependent outflow. The
    unknowns are x and then v, the added flows through the valves.

    With `extra_flow`, each link's slope is taken at that much above its flow. Half a leak gives the
    secant that the leak follows, which has a slope in dead ends and at night too.
    """

    def __init__(self, laws: LinkLaws, snapshot: Snapshot, extra_flow: float = 0.0) -> None:
        network = laws.network
        count = network.junction_count
        is_free, self.holding_valves = link_roles(network, snapshot)
        self.free_links = np.flatnonzero(is_free)
        slopes = laws.slopes(snapshot, np.abs(snapshot.flows) + extra_flow)
        self.conductances = np.where(
            is_free, 1 / np.maximum(slopes, LEAST_SLOPE), CLOSED_CONDUCTANCE
        )
        self._network = network
        self._size = size = count + len(self.holding_valves)
        # A node whose head cannot change maps to the factors' spare row, which reads as zero.
        self.unknown_of = np.full(len(network.node_ids), size)
        self.unknown_of[:count] = np.where(snapshot.supplied, np.arange(count), size)
        self.factors, self._transposed = factorise(self._matrix(laws, snapshot).tocsc())

    def _matrix(self, laws: LinkLaws, snapshot: Snapshot) -> coo_array:
        network = laws.network
        size = self._size
        conductances = self.conductances
        junctions = np.arange(network.junction_count)
        valves = self.holding_valves
        start, end = self.unknown_of[network.link_nodes].T
        valve_flows = len(junctions) + np.arange(len(valves))
        ones = np.ones(len(valves))
        held = np.where(network.link_kinds[valves] == LinkKind.PRV, end[valves], start[valves])
        outflow_slopes = np.where(
            snapshot.supplied, snapshot.outflow_slopes + GROUND_CONDUCTANCE, 1.0
        )
        # Each entry is (rows, columns, values).
        entries = (
            (junctions, junctions, outflow_slopes),
            (start, start, conductances),
            (end, end, conductances),
            (start, end, -conductances),
            (end, start, -conductances),
            (start[valves], valve_flows, -ones),
            (end[valves], valve_flows, ones),
            (valve_flows, held, ones),
            # A valve whose held junction is cut off has no flow. For the others, a tiny diagonal
            # keeps the pivot from being zero.
            (valve_flows, valve_flows, np.where(held == size, 1.0, -1e-9)),
        )
        rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
        kept = (rows < size) & (columns < size)
        return coo_array((values[kept], (rows[kept], columns[kept])), shape=(size, size))

    def sensitivities(self, channels: Indices, leaks: Indices) -> Floats:
        """Drop in each channel (rows) per m³/s drawn at each leak: one solve a channel."""
        return self._by_equation(channels, self.unknown_of[leaks])

    def to_held_heads(self, channels: Indices) -> Floats:
        """Drop in each channel for a metre less at each of `holding_valves`."""
        return self._by_equation(channels, np.arange(self._network.junction_count, self._size))

    def _by_equation(self, channels: Indices, equations: Indices) -> Floats:
        """Return channels × `equations`: the drops for a unit right-hand side in each equation.

        One solve of the transposed system gives a channel's whole row.
        """
        factors = self._transposed
        unknowns, weights = self.readout(channels)
        table = np.empty((len(channels), len(equations)), np.float32)
        work = factors.work_array()
        rows = factors.column_of[equations]
        for first in range(0, len(channels), LANES):
            block = slice(first, first + LANES)
            lanes = np.arange(len(table[block]))
            work[:] = 0
            np.add.at(work, (factors.row_of[unknowns[:, block]], lanes), weights[:, block])
            solve_in_place(factors, work)
            table[block] = work[rows].T[: len(lanes)]
        return table

    def response(self, channels: Indices, demands: Floats | csc_array) -> Floats:
        """Drop in each channel (rows) for each column of extra demands.

        It takes one solve a column, or one a channel if those are fewer.
        """
        if isinstance(demands, csc_array) and len(channels) < demands.shape[1]:
            parts = np.split(channels, range(LANES, len(channels), LANES))
            junctions = np.arange(demands.shape[0])
            return np.vstack([self.sensitivities(part, junctions) @ demands for part in parts])
        factors = self.factors
        unknowns, weights = self.readout(channels)
        table = np.empty((len(channels), demands.shape[1]))
        work = factors.work_array()
        rows = factors.row_of[self.unknown_of[: demands.shape[0]]]
        for first in range(0, demands.shape[1], LANES):
            block = demands[:, first : first + LANES]
            lanes = block.shape[1]
            work[:] = 0
            work[rows, :lanes] = block.toarray() if isinstance(block, csc_array) else block
            solve_in_place(factors, work)
            found = work[factors.column_of[unknowns], :lanes]
            table[:, first : first + lanes] = (weights[..., None] * found).sum(axis=0)
        return table

    def readout(self, channels: Indices) -> tuple[Indices, Floats]:
        """Each channel's drop as a weighted sum of two unknowns; both tables are 2 × channels."""
        count = self._network.junction_count
        unknowns, weights = np.full((2, len(channels)), self._size), np.zeros((2, len(channels)))
        is_head = self._network.channels.is_head(channels)
        unknowns[0, is_head] = self.unknown_of[channels[is_head]]
        weights[0, is_head] = 1
        # A flow drops by its conductance × (the drop at its start - the drop at its end).
        links = self._network.channels.links(channels[~is_head])
        unknowns[:, ~is_head] = self.unknown_of[self._network.link_nodes[links].T]
        weights[:, ~is_head] = np.outer([1, -1], self.conductances[links])
        is_held = np.isin(channels, self._network.channels.of_links(self.holding_valves))
        valves = np.searchsorted(
            self.holding_valves, self._network.channels.links(channels[is_held])
        )
        # The added flow of a valve that holds a head is an unknown itself.
        unknowns[0, is_held] = count + valves
        weights[:, is_held] = [[-1], [0]]
        return unknowns, weights

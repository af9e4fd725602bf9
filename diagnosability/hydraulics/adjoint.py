"""The sensitivity of a few instruments to a demand at any node, in many steady states at once.

With the conductance c = 1 / (slope of head loss) of each link, the drops in head `h` under extra
demands `d` satisfy A h = d, where A is the network's Laplacian weighted by c. An instrument reads
aᵀh, so one solve of A λ = a gives its drop λᵀd for every d. A valve that holds a node's head passes
that node's flow deficit on to the valve's other end, which adds one more solve for each valve.
"""

from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.compiled import vectorised
from diagnosability.epanet.codes import LinkKind, LinkState
from diagnosability.hydraulics.cholesky import Pattern, pattern_of
from diagnosability.hydraulics.jacobian import CLOSED_CONDUCTANCE, GROUND_CONDUCTANCE, LEAST_SLOPE
from diagnosability.hydraulics.many_states import States
from diagnosability.network.model import Network


@dataclass(frozen=True, eq=False)
class Responses:
    """Drops in the instruments' readings. Instruments run along the last axis."""

    to_nodes: Floats
    """States × nodes × instruments: for one m³/s drawn at each node."""
    to_links: Floats
    """States × links × instruments: for one metre more of head loss along each link."""


def responses(network: Network, states: States, slopes: Floats, weights: Floats) -> Responses:
    """`slopes` is states × links. Each row of `weights` reads a weighted sum of the channels."""
    count = network.junction_count
    kinds = network.link_kinds
    start, end = network.link_nodes.T
    is_active = states.link_states == LinkState.ACTIVE
    holds = is_active & np.isin(kinds, (LinkKind.PRV, LinkKind.PSV))
    is_fixed = (states.link_states <= LinkState.CLOSED) | (is_active & (kinds == LinkKind.FCV))
    conductances = np.where(
        is_fixed | holds, CLOSED_CONDUCTANCE, 1 / np.maximum(slopes, LEAST_SLOPE)
    )
    valves = np.flatnonzero(holds.any(axis=0))
    is_prv = kinds[valves] == LinkKind.PRV
    held = np.where(is_prv, end[valves], start[valves])
    is_unknown = np.zeros((len(slopes), len(network.node_ids)), dtype=bool)
    is_unknown[:, :count] = states.supplied
    for valve, node in zip(valves, held, strict=True):
        is_unknown[holds[:, valve], node] = False

    instruments = len(weights)
    link_weights = weights[:, count:]
    # The right-hand sides are states × nodes × (each instrument, then each valve).
    sides = np.zeros((*is_unknown.shape, instruments + len(valves)))
    loggers, junctions = np.nonzero(weights[:, :count])
    sides[:, junctions, loggers] = weights[loggers, junctions]
    for meter, link in zip(*np.nonzero(link_weights), strict=True):
        sides[:, start[link], meter] += link_weights[meter, link] * conductances[:, link]
        sides[:, end[link], meter] -= link_weights[meter, link] * conductances[:, link]
    for column, node in enumerate(held, instruments):
        for link in np.flatnonzero((start == node) | (end == node)):
            sides[:, start[link] + end[link] - node, column] += conductances[:, link]
    slopes_of_outflow = states.outflow_slopes + np.float64(GROUND_CONDUCTANCE)
    _solve(
        pattern_of(network), network.link_nodes, conductances, slopes_of_outflow, is_unknown, sides
    )

    to_nodes = sides[..., :instruments]
    if len(valves):
        deficits = sides[..., instruments:]
        deficits[:, held, np.arange(len(valves))] = 1
        deficits *= holds[:, None, valves]
        other_ends = start[valves] + end[valves] - held
        # A meter on the valve reads the deficit: more flow through a PRV, less through a PSV.
        passed_on = to_nodes[:, other_ends] - (link_weights[:, valves] * np.where(is_prv, 1, -1)).T
        # What one valve passes on may add to another's deficit, so they are solved together.
        coupling = (1 + CLOSED_CONDUCTANCE) * np.eye(len(valves)) - deficits[:, other_ends]
        to_nodes = to_nodes + deficits @ np.linalg.solve(coupling, passed_on)
    to_links = _across_links(to_nodes, network.link_nodes, conductances, link_weights.T.copy())
    return Responses(to_nodes.astype(np.float32), to_links)


@vectorised
def _across_links(to_nodes: Floats, ends: Indices, conductances: Floats, own: Floats) -> Floats:
    """Return the drops, states × links × instruments, for a metre more of head loss in a link.

    That metre holds back c m³/s, which acts as a demand at the link's end and an inflow at its
    start. `own` is links × instruments: the weight with which each reads the link's own flow.
    """
    table = np.empty((len(to_nodes), len(ends), to_nodes.shape[2]), np.float32)
    for state in range(len(table)):
        for link in range(len(ends)):
            start, end = to_nodes[state, ends[link, 0]], to_nodes[state, ends[link, 1]]
            for at in range(table.shape[2]):
                drop = end[at] - start[at] + own[link, at]
                table[state, link, at] = conductances[state, link] * drop
    return table


@vectorised
def _solve(
    pattern: Pattern,
    ends: Indices,
    conductances: Floats,
    outflow_slopes: Floats,
    is_unknown: Mask,
    sides: Floats,
) -> None:
    """Overwrite `sides`, states × nodes × columns, with A⁻¹ sides; zero where a head is fixed."""
    starts, rows, row_of = pattern.starts, pattern.rows, pattern.row_of
    count, width = len(starts) - 1, sides.shape[2]
    diagonal, below = np.empty(len(row_of)), np.empty(len(rows) + 1)
    work, entry_in_row = np.empty((len(row_of), width)), np.zeros(count, np.uint32)
    for state in range(len(sides)):
        below[:] = 0
        for node in range(len(row_of)):
            is_free = is_unknown[state, node]
            diagonal[row_of[node]] = outflow_slopes[state, node] if is_free else 1.0
            for at in range(width):
                work[row_of[node], at] = sides[state, node, at] * is_free
        for link in range(len(ends)):
            start, end = ends[link, 0], ends[link, 1]
            if start != end:
                diagonal[row_of[start]] += conductances[state, link]
                diagonal[row_of[end]] += conductances[state, link]
                if is_unknown[state, start] and is_unknown[state, end]:
                    below[pattern.entry_of[link]] -= conductances[state, link]
        # Factorise as L D Lᵀ, column by column, and substitute forwards on the way.
        for column in range(count):
            for entry in range(starts[column], starts[column + 1]):
                entry_in_row[rows[entry]] = entry
            for update in range(pattern.update_starts[column], pattern.update_starts[column + 1]):
                own, earlier = pattern.update_entries[update], pattern.update_columns[update]
                factor = below[own]
                scaled = factor * diagonal[earlier]
                diagonal[column] -= scaled * factor
                for at in range(width):
                    work[column, at] -= factor * work[earlier, at]
                for entry in range(own + np.uint32(1), starts[earlier + np.uint32(1)]):
                    below[entry_in_row[rows[entry]]] -= scaled * below[entry]
            diagonal[column] = max(diagonal[column], GROUND_CONDUCTANCE)
            for entry in range(starts[column], starts[column + 1]):
                below[entry] /= diagonal[column]
        for step in range(count):
            column = count - 1 - step
            inverse = 1 / diagonal[column]
            for at in range(width):
                work[column, at] *= inverse
            for entry in range(starts[column], starts[column + 1]):
                row, factor = rows[entry], below[entry]
                for at in range(width):
                    work[column, at] -= factor * work[row, at]
        for node in range(len(row_of)):
            for at in range(width):
                sides[state, node, at] = work[row_of[node], at]

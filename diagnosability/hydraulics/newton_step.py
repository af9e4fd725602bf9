"""One step of EPANET's gradient method, for many cases side by side."""

from typing import NamedTuple

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.compiled import vectorised
from diagnosability.hydraulics.cholesky import LANES, Pattern, solve_in_lanes
from diagnosability.hydraulics.jacobian import CLOSED_CONDUCTANCE

# A case has converged once each link's estimated error of flow is below the first (m³/s) plus the
# second's share of its flow, and is worth less than the third in metres of head.
_SETTLED_FLOW, _SETTLED_SHARE, _SETTLED_M = 2e-6, 1e-5, 5e-5
_LEAST_SLOPE = 1e-5  # Metres per m³/s. It keeps the conductance finite at zero flow.


class Equations(NamedTuple):
    """What all cases share. Nodes are in the pattern's order."""

    ends: Indices
    """Links × 2: each link's start and end node."""
    flows: Floats
    """The snapshot's flows."""
    is_free: Mask
    """The links whose flow follows their head-loss law."""
    is_unknown: Mask
    """The nodes whose head is solved for."""
    outflow_slopes: Floats
    valves: Indices
    held: Indices
    """The node whose head each of `valves` holds."""
    feed_starts: Indices
    feeds: Indices
    """For each held node, the ends of links that meet there, as positions in the flat `ends`."""


class Room(NamedTuple):
    """Work arrays, with a column for each lane."""

    diagonal: Floats
    sides: Floats
    below: Floats
    conductances: Floats
    flows: Floats


def room_for(pattern: Pattern) -> Room:
    nodes, links = len(pattern.row_of), len(pattern.entry_of)
    sizes = (nodes, nodes, len(pattern.rows) + 1, links, links)
    return Room(*(np.empty((size, LANES)) for size in sizes))


@vectorised
def newton_step(
    pattern: Pattern,
    equations: Equations,
    room: Room,
    blocks: Indices,
    rises: Floats,
    slopes: Floats,
    shut: Mask,
    drawn: Floats,
    heads: Floats,
    added: Floats,
) -> Mask:
    """Move these blocks' `heads` and `added` flows one step; return which lanes have not settled.

    All are changes from the snapshot. With c = 1 / slope, each link's flow is linearised as

        new flow = added - c × rise + c × (head at its start - head at its end).

    Continuity with the extra demands `drawn` then gives one symmetric system for the heads.

    Tables are blocks × links or nodes × lanes, with one case in each SIMD lane. `rises`, each
    link's head loss less the snapshot's, and `slopes` hold only these `blocks`.
    """
    ends, unsettled = equations.ends, np.zeros((len(blocks), LANES), np.bool_)
    diagonal, sides, below, conductances, flows = room
    for at, block in enumerate(blocks):
        for link in range(len(flows)):
            is_free = equations.is_free[link]
            for lane in range(LANES):
                follows = is_free & ~shut[block, link, lane]
                conductance = follows / max(np.float64(slopes[at, link, lane]), _LEAST_SLOPE)
                conductances[link, lane] = conductance
                flows[link, lane] = added[block, link, lane] - conductance * rises[at, link, lane]
        for node in range(len(sides)):
            own_slope = equations.outflow_slopes[node]
            for lane in range(LANES):
                diagonal[node, lane], sides[node, lane] = own_slope, -drawn[block, node, lane]
        below[:] = 0
        _assemble(pattern, equations, conductances, flows, heads[block], diagonal, below, sides)
        solve_in_lanes(pattern, diagonal, below, sides)
        for link in range(len(flows)):
            start, end = ends[link, 0], ends[link, 1]
            for lane in range(LANES):
                fall = sides[start, lane] - sides[end, lane]
                flows[link, lane] += conductances[link, lane] * fall
        _feed_held_nodes(equations, drawn[block], sides, flows)
        worst = np.zeros(LANES)
        for link in range(len(flows)):
            # Newton squares the relative error, but a valve's flow lags a step behind.
            flow, lag = equations.flows[link], 0.0 if equations.is_free[link] else 1.0
            for lane in range(LANES):
                now, conductance = flows[link, lane], conductances[link, lane]
                step, size = abs(now - added[block, link, lane]), abs(flow + now)
                left = step * min(step / (size + 1e-12) + lag, 1.0)
                allowed = _SETTLED_FLOW + _SETTLED_SHARE * size
                allowed = min(allowed, _SETTLED_M * conductance) if conductance > 0 else allowed
                worst[lane], added[block, link, lane] = max(worst[lane], left - allowed), now
        for node in range(len(sides)):
            for lane in range(LANES):
                heads[block, node, lane] = sides[node, lane]
        for lane in range(LANES):
            unsettled[at, lane] = worst[lane] > 0
    return unsettled


@vectorised
def _assemble(
    pattern: Pattern,
    equations: Equations,
    conductances: Floats,
    flows: Floats,
    known: Floats,
    diagonal: Floats,
    below: Floats,
    sides: Floats,
) -> None:
    """Add the links to each node's balance. A node whose head is `known` gets that as its row."""
    is_unknown = equations.is_unknown
    for link in range(len(flows)):
        for side in range(2):
            node, other = equations.ends[link, side], equations.ends[link, 1 - side]
            inwards = 2.0 * side - 1
            for lane in range(LANES):
                diagonal[node, lane] += max(conductances[link, lane], CLOSED_CONDUCTANCE)
            for lane in range(LANES):
                sides[node, lane] += inwards * flows[link, lane]
            if not is_unknown[other]:
                for lane in range(LANES):
                    sides[node, lane] += conductances[link, lane] * known[other, lane]
        if is_unknown[equations.ends[link, 0]] and is_unknown[equations.ends[link, 1]]:
            entry = pattern.entry_of[link]
            for lane in range(LANES):
                below[entry, lane] -= max(conductances[link, lane], CLOSED_CONDUCTANCE)
    for node in range(len(is_unknown)):
        if not is_unknown[node]:
            for lane in range(LANES):
                diagonal[node, lane], sides[node, lane] = 1.0, known[node, lane]


@vectorised
def _feed_held_nodes(equations: Equations, drawn: Floats, heads: Floats, flows: Floats) -> None:
    """Give each valve the flow that balances the node whose head it holds."""
    for at in range(len(equations.valves)):
        valve, node = equations.valves[at], equations.held[at]
        inwards = 1.0 if equations.ends[valve, 1] == node else -1.0
        for lane in range(LANES):
            deficit = drawn[node, lane] + equations.outflow_slopes[node] * heads[node, lane]
            for entry in range(equations.feed_starts[at], equations.feed_starts[at + 1]):
                link, side = divmod(equations.feeds[entry], 2)
                deficit -= (2.0 * side - 1) * flows[link, lane]
            flows[valve, lane] += inwards * deficit

"""EPANET's gradient method for many cases at once, with every valve and pump left in its state.

It solves for changes from the snapshot, so a case that equals the snapshot gives it back exactly.
Cases are solved in blocks of `LANES`, one in each SIMD lane.
"""

from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.epanet.codes import LinkKind
from diagnosability.hydraulics.cases import Cases, held_heads
from diagnosability.hydraulics.cholesky import LANES, pattern_of
from diagnosability.hydraulics.friction import Walls
from diagnosability.hydraulics.jacobian import link_roles
from diagnosability.hydraulics.link_laws import LEAST_FLOW, LinkLaws
from diagnosability.hydraulics.newton_step import Equations, newton_step, room_for
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.hydraulics.switching import SwitchWatch

_USUAL_STEPS = 5  # From this Newton step on, a case that switches a valve or a pump is given up.
_MOST_STEPS = 30
_NUDGE = 1e-6  # The m³/s over which the slope of a curve is taken.
_FIRST_STEP_SHARE = 0.2  # Of the median flow: gives still pipes a slope to start with.
_ENTRIES_A_BLOCK = 60_000  # Links × cases that are solved in one call.
_WILDEST_M = 200.0  # Beyond it, water is being forced through links that are closed.


class CaseSolver:
    def __init__(self, laws: LinkLaws, snapshot: Snapshot) -> None:
        network = laws.network
        self._laws = laws
        self._snapshot = snapshot
        self._pattern = pattern_of(network)
        self._row_of = row_of = self._pattern.row_of.astype(np.int64)
        self._count = count = network.junction_count
        is_free, valves = link_roles(network, snapshot)
        is_wet = np.r_[snapshot.supplied, np.ones(len(row_of) - count, dtype=bool)]
        start, end = network.link_nodes[valves].T
        held = np.where(network.link_kinds[valves] == LinkKind.PRV, end, start)
        is_unknown, slopes = np.zeros(len(row_of), dtype=bool), np.zeros(len(row_of))
        is_unknown[row_of[:count]] = snapshot.supplied
        is_unknown[row_of[held]] = False
        slopes[row_of[:count]] = snapshot.outflow_slopes * snapshot.supplied
        feeds = [np.flatnonzero(network.link_nodes == node) for node in held]
        self._equations = Equations(
            self._pattern.row_of[network.link_nodes],
            snapshot.flows,
            is_free & is_wet[network.link_nodes].all(axis=1),
            is_unknown,
            slopes,
            valves,
            row_of[held],
            np.cumsum([0, *map(len, feeds)]),
            np.concatenate([held[:0], *feeds]),
        )
        self._curved = [link for link in laws.curved if is_free[link]]
        walls = laws.walls.in_single_precision()
        squares = laws.square_law(snapshot).astype(np.float32)
        self._flows = snapshot.flows[:, None]
        self._losses = self._tangents(
            walls.changed(lambda one: one[:, None]), squares[:, None], self._flows[None]
        )[0]
        self._room = room_for(self._pattern)
        self._watch = SwitchWatch(laws, snapshot, np.inf, reads_flows=True, follows_curves=True)

    def changes(self, cases: Cases, channels: Indices) -> tuple[Floats, Mask]:
        """Each case's values less the snapshot's, and the cases for which they can be trusted."""
        size = max(_ENTRIES_A_BLOCK // len(self._snapshot.flows) // LANES, 1) * LANES
        found = np.empty((len(cases), len(channels)), dtype=np.float32)
        trusted = np.empty(len(cases), dtype=bool)
        is_head = channels < self._count
        with np.errstate(all="ignore"):  # A case that diverges is merely not trusted.
            for first in range(0, len(cases), size):
                some = np.arange(first, min(first + size, len(cases)))
                # The last case fills the lanes that are left.
                lanes = np.pad(some, (0, -len(some) % LANES), mode="edge")
                heads, flows, is_sound = self._solve(cases[lanes])
                values = np.empty((len(heads), len(channels), LANES), dtype=np.float32)
                values[:, is_head] = heads[:, self._row_of[channels[is_head]]]
                values[:, ~is_head] = flows[:, channels[~is_head] - self._count]
                found[some], trusted[some] = _by_case(values)[: len(some)], is_sound[: len(some)]
        return found, trusted & np.isfinite(found).all(axis=1)

    def _solve(self, cases: Cases) -> tuple[Floats, Floats, Mask]:
        """Return the changes of head and of flow, and which cases can be trusted.

        The changes are blocks × nodes × lanes and blocks × links × lanes.
        """
        snapshot = self._snapshot
        junctions = self._row_of[: self._count]
        walls, squares, shut = self._pipes(cases)
        heads = self._held_heads(cases)
        added = -self._flows * shut  # A shut pipe loses all its flow.
        drawn = np.zeros_like(heads)
        drawn[:, junctions] = _in_lanes(
            (cases.demands - snapshot.conditions.demands) * snapshot.supplied
        )
        extra = _FIRST_STEP_SHARE * float(np.median(np.abs(snapshot.flows)))
        unsettled = np.ones((len(heads), LANES), dtype=bool)
        switched = np.zeros_like(unsettled)
        left = np.arange(len(heads))  # The blocks that still need steps.
        for step in range(1, _MOST_STEPS + 1):
            part = left if len(left) < len(heads) else slice(None)
            loss_laws = (walls.changed(itemgetter(part)), squares[part])
            flows = self._flows + added[part]
            losses, slopes = self._tangents(*loss_laws, flows)
            if step == 1:
                slopes = self._tangents(*loss_laws, np.maximum(np.abs(flows), extra))[1]
            losses -= self._losses
            state = (losses, slopes, shut, drawn, heads, added)
            unsettled[left] &= newton_step(self._pattern, self._equations, self._room, left, *state)
            if step >= _USUAL_STEPS:  # A case that switches may crawl on to no purpose.
                switched = self._switched(heads, added)
            left = left[(unsettled & ~switched)[left].any(axis=1)]
            if not len(left):
                break
        trusted = ~(unsettled | self._switched(heads, added))
        trusted &= np.abs(heads).max(axis=1) < _WILDEST_M
        if np.isfinite(snapshot.service_margins).any():
            spare = snapshot.service_margins[:, None] + np.minimum(heads[:, junctions], 0)
            trusted &= ~((spare < 0) & _in_lanes(cases.demands > 0)).any(axis=1)
        return heads, added, trusted.ravel()

    def _pipes(self, cases: Cases) -> tuple[Walls, Floats, Mask]:
        """Each case's friction, its losses that go with the square of the flow, and shut links."""
        is_pipe = self._laws.network.is_pipe
        towns, town_of = np.unique(cases.town_of, return_inverse=True)
        factors = np.ones((2, len(towns), len(is_pipe)))
        factors[:, :, is_pipe] = cases.roughness[towns], cases.diameters[towns]
        shut = np.zeros(factors.shape[1:], dtype=bool)
        shut[:, is_pipe] = cases.shut[towns]
        laws = self._laws.altered(*factors)
        walls = laws.walls.in_single_precision().changed(lambda one: _in_lanes(one[town_of]))
        squares = laws.square_law(self._snapshot).astype(np.float32)
        return walls, _in_lanes(squares[town_of]), _in_lanes(shut[town_of])

    def _switched(self, heads: Floats, added: Floats) -> Mask:
        drops, flows = -heads[:, self._row_of[self._watch.nodes]], added[:, self._watch.links]
        return self._watch.switched(_by_case(drops).T, _by_case(flows).T).reshape(-1, LANES)

    def _held_heads(self, cases: Cases) -> Floats:
        """The rises of the heads that are given, and zero elsewhere."""
        heads = np.zeros((len(cases) // LANES, len(self._row_of), LANES))
        if cases.rises is not None:
            reservoirs, valves = held_heads(self._laws.network)
            holding = len(reservoirs) + np.searchsorted(valves, self._equations.valves)
            heads[:, reservoirs] = _in_lanes(cases.rises[:, : len(reservoirs)])
            heads[:, self._equations.held] = _in_lanes(cases.rises[:, holding])
        return heads

    def _tangents(self, walls: Walls, squares: Floats, flows: Floats) -> tuple[Floats, Floats]:
        """Each link's signed loss, and its slope."""
        signed = flows.astype(np.float32)
        sizes = np.maximum(np.abs(signed), np.float32(LEAST_FLOW))
        losses, slopes = walls.losses(sizes)
        per_flow = squares * sizes
        losses = np.copysign(losses + per_flow * sizes, signed)
        slopes = slopes + 2 * per_flow
        for link in self._curved:
            around = np.abs(flows[:, link]) + np.array([0, _NUDGE])[:, None, None]
            here, beyond = self._laws.along_curve(self._snapshot, link, around)
            losses[:, link] = (
                here if link in self._laws.pump_kinds else here * np.sign(signed[:, link])
            )
            slopes[:, link] = (beyond - here) / _NUDGE
        return losses, slopes


def _in_lanes(table: NDArray[Any]) -> NDArray[Any]:
    """Cases × values as blocks × values × lanes."""
    blocks = table.reshape(len(table) // LANES, LANES, table.shape[1])
    return np.ascontiguousarray(blocks.transpose(0, 2, 1))


def _by_case(table: Floats) -> Floats:
    return table.transpose(0, 2, 1).reshape(len(table) * LANES, table.shape[1])

"""The nonlinear effect of many leaks at once, on one factorisation of the Jacobian.

This is the chord form of EPANET's gradient method. Flows stay in balance from the first step on,
and each later step, scaled by the secant rule, shrinks what is left of the head-loss errors. The
steps use a fast approximation of each link's head-loss law. That serves heads and the flows of
reservoirs and tanks, but not flows round a loop, which are far more sensitive to it.
"""

from typing import NamedTuple

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.compiled import vectorised
from diagnosability.epanet.codes import LinkKind
from diagnosability.hydraulics.jacobian import Jacobian
from diagnosability.hydraulics.link_laws import LinkLaws
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.hydraulics.sparse_factors import LANES, Factors, solve_in_place
from diagnosability.hydraulics.switching import SwitchWatch

# Square roots vectorise and powers do not, so each law is a blend of these powers of the flow.
_POWERS = np.array([1, 1.75, 1.875, 2])
_TOLERANCE = 1e-6  # Of a step's energy, as a share of the first step's.
_LEAST_DROP_M = 0.01  # A leak with a smaller drop gets the tolerance of one with this drop.
_MOST_STEPS = 60


class _Links(NamedTuple):
    """The links whose flow follows their head-loss law.

    `rows` and `columns` are links × 2: where the equations and the unknowns of each link's ends lie
    in the work array. `blends` is links × 4: the coefficients of `_loss`.
    """

    rows: Indices
    columns: Indices
    conductances: Floats
    flows: Floats
    blends: Floats


class LeakSolver:
    """Solve leaks of one size with every valve and pump in the state that the snapshot has."""

    def __init__(self, laws: LinkLaws, snapshot: Snapshot, size: float) -> None:
        self._laws = laws
        self._snapshot = snapshot
        self._size = size
        self._junction_count = laws.network.junction_count
        self._jacobian = jacobian = Jacobian(laws, snapshot, extra_flow=size / 2)
        free, factors = jacobian.free_links, jacobian.factors
        ends = jacobian.unknown_of[laws.network.link_nodes[free]]
        self._links = _Links(
            factors.row_of[ends],
            factors.column_of[ends],
            jacobian.conductances[free],
            snapshot.flows[free],
            _blends(laws, snapshot, size)[free],
        )
        self._work = factors.work_array()
        self._state = np.empty((3, len(free), LANES), dtype=np.float32)

    def drops(self, leaks: Indices, channels: Indices) -> tuple[Floats, Mask]:
        """Return the drops, leaks × channels, and which leaks they can be trusted for."""
        jacobian, work = self._jacobian, self._work
        factors, unknown_of = jacobian.factors, jacobian.unknown_of
        row_of_node = factors.column_of[unknown_of]
        drops = np.empty((len(leaks), len(channels)), dtype=np.float32)
        is_head = channels < self._junction_count
        rows_read = row_of_node[channels[is_head]]
        links = channels[~is_head] - self._junction_count
        trusted = np.empty(len(leaks), dtype=bool)
        watch = SwitchWatch(self._laws, self._snapshot, self._size, reads_flows=len(links) > 0)
        for first in range(0, len(leaks), LANES):
            block = slice(first, first + LANES)
            count = len(leaks[block])
            at = np.resize(leaks[block], LANES)
            rows = factors.row_of[unknown_of[at]]
            errors = _iterate(factors, self._links, rows, self._size, work, self._state)
            watched = work[row_of_node[watch.nodes]]
            switched = watch.switched(watched, self._added_flows(watch.links))
            drop_at_leak = work[row_of_node[at], np.arange(LANES)]
            switched |= drop_at_leak > self._snapshot.service_margins[at]
            drops[block, is_head] = work[rows_read, :count].T
            if len(links):
                drops[block, ~is_head] = -self._added_flows(links)[:, :count].T
            trusted[block] = ((errors < 1) & ~switched)[:count]
        return drops, trusted & np.isfinite(drops).all(axis=1)

    def _added_flows(self, links: Indices) -> Floats:
        jacobian = self._jacobian
        flows = np.zeros((len(links), LANES))
        free, held = np.isin(links, jacobian.free_links), np.isin(links, jacobian.holding_valves)
        flows[free] = self._state[0, np.searchsorted(jacobian.free_links, links[free])]
        unknowns = self._junction_count + np.searchsorted(jacobian.holding_valves, links[held])
        flows[held] = self._work[jacobian.factors.column_of[unknowns]]
        return flows


def _blends(laws: LinkLaws, snapshot: Snapshot, size: float) -> Floats:
    """Fit each link's head loss as the sum of weight × flow^power over `_POWERS`: links × 4.

    The law's local exponent is interpolated between the two nearest powers. The weights are then
    scaled to give the true rise in head loss when 80% of the leak is added to the link's flow.
    """
    present = np.abs(snapshot.flows)
    added = 0.8 * size
    flows = present + added
    middle = present + 0.6 * added
    rises = laws.losses(snapshot, flows) - laws.losses(snapshot, present)
    losses = laws.losses(snapshot, middle)
    exponents = laws.slopes(snapshot, middle) * middle / np.where(losses > 0, losses, 1)
    shares = np.column_stack([np.interp(exponents, _POWERS, unit) for unit in np.eye(len(_POWERS))])
    blends: Floats = shares / middle[:, None] ** _POWERS
    fitted_rises = (blends * (flows[:, None] ** _POWERS - present[:, None] ** _POWERS)).sum(axis=1)
    blends *= (rises / fitted_rises)[:, None]
    # A curve need not pass through zero: it gets the parabola that has its slope and its secant.
    curved = np.isin(laws.network.link_kinds, (LinkKind.PUMP, LinkKind.GPV))
    tangents = laws.slopes(snapshot, present)
    curvatures = (rises / added - tangents) / added
    curvatures[list(laws.kinks(snapshot))] = 0  # A leak that leaves its segment goes to EPANET.
    blends[curved] = 0
    blends[curved, 0] = (tangents - 2 * curvatures * present)[curved]
    blends[curved, -1] = curvatures[curved]
    return blends


@vectorised
def _loss(flow: float, linear: float, low: float, high: float, square: float) -> float:
    """Return Q (linear + low |Q|^0.75 + high |Q|^0.875 + square |Q|), by square roots alone."""
    half = np.sqrt(np.float32(abs(flow)))
    quarter = np.sqrt(half)
    fractional = half * quarter * (low + high * np.sqrt(quarter))
    return float(flow * (linear + fractional + square * abs(flow)))


@vectorised
def _iterate(
    factors: Factors,
    links: _Links,
    leak_rows: Indices,
    size: float,
    work: Floats,
    state: Floats,
) -> Floats:
    """Solve one leak in each lane, and return each lane's error as a multiple of its tolerance.

    With q a link's added flow, c its fixed conductance and h its head-loss law, each iteration
    takes

        unbalanced = q - c (h(Q + q) - h(Q))
        step       = unbalanced + c (drop at its end - drop at its start) - q,

    where the drops restore continuity. q then moves by `step_length` × step. The error is the
    step's energy, Σ step² / c. The drops are left in `work`, and q in `state[0]`, links × lanes.
    """
    lanes = work.shape[1]
    added, steps, unbalanced = state[0], state[1], state[2]
    state[:] = 0
    step_length, last_energy, errors = np.ones(lanes), np.ones(lanes), np.ones(lanes)
    for count in range(_MOST_STEPS):
        work[:] = 0
        for lane in range(lanes):
            work[leak_rows[lane], lane] = size
        for link in range(len(links.flows)):
            flow, conductance = links.flows[link], links.conductances[link]
            linear, low, high, square = links.blends[link]
            before = _loss(flow, linear, low, high, square)
            for lane in range(lanes):
                extra = added[link, lane] + step_length[lane] * steps[link, lane]
                added[link, lane] = extra
                after = _loss(flow + extra, linear, low, high, square)
                unbalanced[link, lane] = extra - conductance * (after - before)
            start, end = links.rows[link, 0], links.rows[link, 1]
            for lane in range(lanes):
                work[start, lane] += unbalanced[link, lane]
            for lane in range(lanes):
                work[end, lane] -= unbalanced[link, lane]
        solve_in_place(factors, work)
        energy, overlap = np.zeros(lanes), np.zeros(lanes)
        for link in range(len(links.flows)):
            start, end = links.columns[link, 0], links.columns[link, 1]
            conductance = links.conductances[link]
            slope = 1 / conductance
            for lane in range(lanes):
                through = conductance * (work[end, lane] - work[start, lane])
                step = unbalanced[link, lane] + through - added[link, lane]
                energy[lane] += slope * step * step
                overlap[lane] += slope * step * steps[link, lane]
                steps[link, lane] = step
        if count == 0:
            # The first step's energy over the leak's size is about the drop at the leak itself.
            tolerances = _TOLERANCE * np.maximum(energy, _LEAST_DROP_M * size)
        errors[:] = energy / tolerances
        worst = 0.0
        for lane in range(lanes):
            worst = max(worst, errors[lane])
            change = last_energy[lane] - 2 * overlap[lane] + energy[lane]
            if count > 1 and change > 0:
                secant = step_length[lane] * (last_energy[lane] - overlap[lane]) / change
                step_length[lane] = min(max(secant, 0.5), 20.0)
            last_energy[lane] = energy[lane]
        if count > 0 and worst < 1:
            break
    return errors

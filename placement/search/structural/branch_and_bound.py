"""The depth-first branch and bound of Sarrate et al., with a second bound.

A node of the search has sensors that are kept, removed or still open. It branches on one open
sensor, and is cut when nothing under it can beat the best set so far, by either of two bounds:

- the paper's: no subset does better than the kept and the open sensors together;
- savings shrink as sensors are added to a zone, so the open sensors that fit the budget save
  at most the sum of what each would save now.
"""

import time
from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.compiled import compiled
from placement.search.structural.block_tree import BlockTree, appraise

# Work is counted in tree nodes visited, so that the same problem always stops at the same place.
MOST_WORK = 200_000_000
_WORK_PER_CALL = 4_000_000  # After this much, the compiled loop returns so the limits are checked.
_WORK_PER_EVALUATION = 30  # The overhead of one evaluation, beside the nodes that it visits.

_DEPTH, _BEST_LOSS, _EVALUATIONS = range(3)  # Positions in the `progress` array.
_FINISHED = _CUT = -1
_NEARLY_FREE = 1e-30  # This replaces a cost of zero in a division.


@dataclass(frozen=True, eq=False)
class Outcome:
    """The best new sensors found, as nodes of the tree."""

    nodes: Indices
    evaluations: int
    finished: bool


def branch_and_bound(
    tree: BlockTree, junction_costs: Floats, limit: float, time_limit: float | None = None
) -> Outcome:
    """Search the tree's candidates for the least loss, until done or out of time or work."""
    costs = np.where(tree.is_candidate, junction_costs[tree.junction], 0.0).astype(float)
    kept, is_open, best = tree.is_fixed.copy(), tree.is_candidate.copy(), tree.is_fixed.copy()
    branches = np.zeros(len(costs), dtype=np.int64)
    progress = np.array([0, np.iinfo(np.int64).max, 0], dtype=np.int64)
    work = len(costs) + _WORK_PER_EVALUATION
    deadline = None
    while progress[_DEPTH] != _FINISHED:
        pause_at = int(progress[_EVALUATIONS]) + _WORK_PER_CALL // work + 1
        _advance(tree, costs, float(limit), kept, is_open, best, branches, progress, pause_at)
        if time_limit is None:
            if pause_at * work >= MOST_WORK:
                break
        else:
            deadline = deadline or time.monotonic() + time_limit  # Compiling takes none of it.
            if time.monotonic() >= deadline:
                break
    finished = bool(progress[_DEPTH] == _FINISHED)
    return Outcome(np.flatnonzero(best & tree.is_candidate), int(progress[_EVALUATIONS]), finished)


@compiled
def _advance(
    tree: BlockTree,
    costs: Floats,
    limit: float,
    kept: Mask,
    is_open: Mask,
    best: Mask,
    branches: Indices,
    progress: Indices,
    pause_at: int,
) -> None:
    """Carry the search on. `branches` holds the sensors decided so far: each kept, then removed."""
    depth = progress[_DEPTH]
    while depth != _FINISHED and progress[_EVALUATIONS] < pause_at:
        site = _visit(tree, costs, limit, kept, is_open, best, progress)
        if site != _CUT:
            branches[depth], kept[site], is_open[site] = site, True, False
            depth += 1
            continue
        while depth > 0 and not kept[branches[depth - 1]]:
            depth -= 1
            is_open[branches[depth]] = True
        if depth > 0:
            kept[branches[depth - 1]] = False
        else:
            depth = _FINISHED
    progress[_DEPTH] = depth


@compiled
def _visit(
    tree: BlockTree,
    costs: Floats,
    limit: float,
    kept: Mask,
    is_open: Mask,
    best: Mask,
    progress: Indices,
) -> int:
    """Record the kept sensors if they are the best yet; return the sensor to branch on, or _CUT."""
    size = len(costs)
    zone_loss, saving = appraise(tree, kept)
    progress[_EVALUATIONS] += 1
    loss, left = 0, limit
    is_seen = np.zeros(size, np.int64)
    for node in range(size):
        loss += zone_loss[node]
        if kept[node]:
            left -= costs[node]
            is_seen[tree.root[node]] = 1
    if loss < progress[_BEST_LOSS]:
        progress[_BEST_LOSS] = loss
        for node in range(size):
            best[node] = kept[node]

    within_reach = kept.copy()
    values, prices = np.zeros(size), costs.copy()
    branch, steepest = _CUT, 0.0
    for node in range(size):
        if is_open[node] and costs[node] <= left:
            within_reach[node] = True
            slope = saving[node] / max(costs[node], _NEARLY_FREE)
            if slope > steepest:
                branch, steepest = node, slope
    if branch == _CUT:
        return _CUT

    least_zone_loss = appraise(tree, within_reach)[0]
    progress[_EVALUATIONS] += 1
    least_loss = 0
    for node in range(size):
        least_loss += least_zone_loss[node]
        root = tree.root[node]
        if within_reach[node] and is_seen[root]:
            values[node] = saving[node]
        elif within_reach[node] and (not values[root] or costs[node] < prices[root]):
            # A zone's second sensor can save more than its first, so the zone is one item.
            values[root], prices[root] = zone_loss[root] - least_zone_loss[root], costs[node]
    wanted = loss - progress[_BEST_LOSS] + 1
    if least_loss >= progress[_BEST_LOSS] or not _may_save(values, prices, left, wanted):
        return _CUT
    return branch


@compiled
def _may_save(values: Floats, prices: Floats, money: float, wanted: int) -> bool:
    """Tell whether a fractional knapsack reaches `wanted`."""
    items = np.zeros(len(values), np.int64)
    count = 0
    for item in range(len(values)):
        if values[item] > 0:
            items[count] = item
            count += 1
    missing = wanted * (1 - 1e-12)  # Rounding must never cut a branch.
    while count and missing > 0:
        top = 0
        for at in range(1, count):
            if values[items[at]] * prices[items[top]] > values[items[top]] * prices[items[at]]:
                top = at
        item = items[top]
        if prices[item] > money:
            return bool(values[item] * money / prices[item] >= missing)
        missing, money = missing - values[item], money - prices[item]
        count -= 1
        items[top] = items[count]
    return missing <= 0

"""The dynamic program over the block-cut tree, which finds the least loss for every budget at once.

The loss counts the pairs of leaks that cannot be told apart, plus a penalty for each undetectable
leak. A front lists the options for a subtree that no other option beats: see `fronts.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats, Indices
from placement.search.structural.block_tree import BLOCK, NO_PARENT, BlockTree, holds_fixed
from placement.search.structural.fronts import (
    COLUMNS,
    COST,
    ENDS,
    LOOSE,
    LOSS,
    TRACE,
    Ledger,
    closed,
)
from placement.search.whole_costs import whole_costs

# Costs that rise in step with what a site isolates make a hard knapsack, with vast fronts.
MOST_COMBINATIONS = 2_000_000_000
MOST_LEDGER_ENTRIES = 8_000_000
COARSE_STEPS = 1_000


@dataclass(frozen=True, eq=False)
class Optima:
    """For each limit, the nodes of the cheapest new sensors that reach the least loss."""

    nodes: list[Indices]
    exact: bool
    """False when costs had to be rounded up to a grid of COARSE_STEPS."""


class _TooManyOptionsError(Exception):
    pass


def tree_optima(tree: BlockTree, junction_costs: Floats, limits: Sequence[float]) -> Optima:
    """Solve for every spending limit in one pass from the leaves to the roots."""
    costs = np.where(tree.is_candidate, junction_costs[tree.junction], 0.0)
    capped = np.minimum(limits, 2 * costs.sum())
    whole, unit = whole_costs(costs, capped.max())
    whole_limits = np.floor(capped / unit).astype(np.int64)
    step = int(whole_limits.max()) // COARSE_STEPS + 1
    may_give_up = step > 1 and whole.max(initial=0) > 1  # Equal costs are as coarse as can be.
    try:
        return Optima(_solve(tree, whole, whole_limits, may_give_up=may_give_up), exact=True)
    except _TooManyOptionsError:
        rounded_up = -(-whole // step)
        coarse = _solve(tree, rounded_up, whole_limits // step, may_give_up=False)
        return Optima(coarse, exact=False)


def _solve(tree: BlockTree, costs: Indices, limits: Indices, *, may_give_up: bool) -> list[Indices]:
    ledger = Ledger()
    limit = int(limits.max())
    combinations = 0

    def combine(first: Indices, second: Indices) -> Indices:
        nonlocal combinations
        combinations += len(first) * len(second)
        too_many = combinations > MOST_COMBINATIONS or ledger.entries > MOST_LEDGER_ENTRIES
        if may_give_up and too_many:
            raise _TooManyOptionsError
        return ledger.combine(first, second, limit)

    alone, alone_count = _options_alone(tree, costs, limit)
    skipped, skipped_count = _options_skipped(tree)
    parents, roots = tree.parent.tolist(), tree.root.tolist()
    outside = (tree.below[tree.root] - tree.below).tolist()
    # A fixed sensor at the root is always spanned, so no other node can be the span's top.
    may_be_top = ((tree.parent == NO_PARENT) | ~tree.is_fixed[tree.root]).tolist()
    zones = _options_with_one_sensor(tree, costs, limit)
    fronts: dict[int, Indices] = {}
    whole_network: Indices = np.zeros((1, COLUMNS), dtype=np.int64)
    for node in reversed(range(len(parents))):
        parent, root = parents[node], roots[node]
        front = fronts.pop(node, None)
        if front is None:
            front = alone[node, : alone_count[node]]
        elif may_be_top[node]:
            zones[root] = closed(front, 2, outside[node], zones[root])
        if parent == NO_PARENT:
            whole_network = combine(whole_network, zones.pop(root))
        else:
            branch = closed(front, 1, 0, skipped[node, : skipped_count[node]])
            fronts[parent] = combine(
                fronts.get(parent, alone[parent, : alone_count[parent]]), branch
            )
    best = np.searchsorted(whole_network[:, COST], limits, side="right") - 1
    return [ledger.nodes(int(trace)) for trace in whole_network[best, TRACE]]


def _options_alone(tree: BlockTree, costs: Indices, limit: int) -> tuple[Indices, list[int]]:
    """Each node's front before any child joins it: no new sensor, then one if it may have it."""
    options = np.zeros((len(costs), 2, COLUMNS), dtype=np.int64)
    options[:, :, LOSS] = tree.own_loss[:, None]
    options[:, :, LOOSE] = np.where(tree.junction == BLOCK, 0, tree.own)[:, None]
    options[:, 0, ENDS] = tree.is_fixed
    options[:, 1, ENDS] = 1
    options[:, 1, COST] = costs
    options[:, 1, TRACE] = ~np.arange(len(costs))
    option_counts = np.where(tree.is_candidate & (costs <= limit), 2, 1)
    return options, option_counts.tolist()


def _options_skipped(tree: BlockTree) -> tuple[Indices, list[int]]:
    """Each branch left without sensors, unless one is fixed there: its leaks form one group.

    Under a block that group is complete; under a junction it merges with the junction's.
    """
    options = np.zeros((len(tree.below), 1, COLUMNS), dtype=np.int64)
    options[:, 0, LOSS] = tree.below * (tree.below - 1) // 2
    options[:, 0, LOOSE] = np.where(tree.junction == BLOCK, tree.below, 0)
    option_counts = np.where(holds_fixed(tree), 0, 1)
    return options, option_counts.tolist()


def _options_with_one_sensor(tree: BlockTree, costs: Indices, limit: int) -> dict[int, Indices]:
    """Each zone's front, by root, with at most one sensor: anywhere, it leaves one group."""
    sites = np.flatnonzero(tree.is_candidate | tree.is_fixed)
    sites = sites[np.argsort(costs[sites], kind="stable")]
    roots, first = np.unique(tree.root[sites], return_index=True)
    zones: dict[int, Indices] = {}
    for root, cheapest in zip(roots.tolist(), sites[first].tolist(), strict=True):
        leaks = int(tree.below[root])
        # The columns are COST, LOSS, LOOSE, ENDS, TRACE and PARTNER.
        none = [0, leaks * tree.penalty, 0, 1, 0, 0]
        trace = 0 if tree.is_fixed[root] else ~cheapest
        one = [costs[cheapest], leaks * (leaks - 1) // 2, 0, 1, trace, 0]
        options = [none, one] if costs[cheapest] <= limit else [none]
        zones[root] = np.array(options, dtype=np.int64)
    return zones

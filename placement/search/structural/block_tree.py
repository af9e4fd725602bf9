"""The block-cut tree of the junction graph, cut down to what a choice among given sites can change.

A block is a looped part of the network that no single junction splits, or a pipe in no loop.
Sensors span a subtree, and two leaks of a zone are isolable exactly when the path between them
crosses one of that subtree's blocks. The searches minimise a *loss*: the pairs of leaks that
share a group, plus a penalty for each undetectable leak that outweighs all pairs.
"""

from typing import NamedTuple

import numpy as np

from diagnosability.arrays import Indices, Mask
from diagnosability.compiled import compiled
from diagnosability.network.model import Network
from diagnosability.structure.depth_first import ROOT, adjacency_lists, depth_first
from diagnosability.structure.junction_graph import JunctionGraph
from placement.problem import Problem

BLOCK = -1
NO_PARENT = -1


class BlockTree(NamedTuple):
    """One tree a zone that has a site, parents first. Junction nodes and blocks alternate.

    The order follows the junctions' IDs, never the file. A zone's root is a site, and a fixed
    sensor if it has one. A chain of blocks with no site along it counts as one block.
    """

    junction: Indices
    """The node's junction, or BLOCK."""
    parent: Indices
    root: Indices
    below: Indices
    """Leaks at the node and under it."""
    own: Indices
    """Those of `below` that lie under none of the node's children."""
    own_loss: Indices
    """Pairs of `own` that stay together even when the sensors span the node."""
    split_loss: Indices
    """For a block, the pairs of its zone that stay together when it alone is spanned."""
    is_candidate: Mask
    is_fixed: Mask
    penalty: int
    """The loss for one undetectable leak."""


def block_tree(network: Network, graph: JunctionGraph, problem: Problem) -> BlockTree:
    """Build the tree for the problem's candidates and fixed sensors, in linear time."""
    junction, parent = _whole_tree(network, graph, problem)
    is_candidate, is_fixed = np.isin(junction, problem.candidates), np.isin(junction, problem.fixed)
    below = _subtree_sums(parent, np.isin(junction, problem.leaks))
    is_site = is_candidate | is_fixed
    leads_to_site = _subtree_sums(parent, is_site) > 0
    kept = leads_to_site & ~_in_plain_chain(junction, parent, is_site, leads_to_site)

    # A node that is dropped goes into its nearest kept ancestor, its host.
    host = (np.cumsum(kept) - 1)[_nearest_above(parent, kept)]
    is_block = junction == BLOCK
    own = below - _child_sums(parent, below * leads_to_site)
    group = np.where(leads_to_site, own, below * leads_to_site[parent]) * ~is_block
    own_loss = np.zeros(kept.sum(), dtype=np.int64)
    np.add.at(own_loss, host, _pairs(group) * (leads_to_site | is_block[parent]))

    parent = np.where(parent == NO_PARENT, NO_PARENT, host[parent])[kept]
    root, below = _nearest_above(parent, parent == NO_PARENT), below[kept]
    return BlockTree(
        junction=junction[kept],
        parent=parent,
        root=root,
        below=below,
        own=below - _child_sums(parent, below),
        own_loss=own_loss,
        split_loss=own_loss + _child_sums(parent, _pairs(below)) + _pairs(below[root] - below),
        is_candidate=is_candidate[kept],
        is_fixed=is_fixed[kept],
        penalty=len(problem.leaks) * (len(problem.leaks) - 1) // 2 + 1,
    )


class TreeIndex:
    """The tree as the tie break sees it: sites in its order, and what each would save."""

    def __init__(self, network: Network, tree: BlockTree) -> None:
        self._tree, self._nodes = tree, np.flatnonzero(tree.is_candidate | tree.is_fixed)
        self.sites: Indices = tree.junction[self._nodes]
        self.walk: Indices = np.full(network.junction_count, len(tree.junction))
        self.walk[tree.junction[tree.junction != BLOCK]] = np.flatnonzero(tree.junction != BLOCK)

    def savings(self, chosen: Indices) -> Indices:
        has_sensor = np.zeros(len(self._tree.parent), dtype=bool)
        has_sensor[self._nodes[chosen]] = True
        return appraise(self._tree, has_sensor)[1][self._nodes]


def _whole_tree(
    network: Network, graph: JunctionGraph, problem: Problem
) -> tuple[Indices, Indices]:
    """Return each node's junction and parent, in depth-first order.

    NetworkX finds blocks too, but not rooted at a site and in an order that the file cannot change.
    """
    by_id = np.argsort(np.array(network.junction_ids))
    rank = np.argsort(by_id)
    adjacency = graph.adjacency[by_id][:, by_id]
    adjacency.sort_indices()
    sites = np.r_[np.sort(rank[problem.fixed]), np.sort(rank[problem.candidates])]
    first_in_zone = np.unique(graph.zones[by_id[sites]], return_index=True)[1]
    vertex, above, low = depth_first(*adjacency_lists(adjacency), sites[np.sort(first_in_zone)])

    opens_block = (above != ROOT) & (low >= above)
    node = np.cumsum(1 + opens_block) - 2  # A block comes just before its first junction.
    block = node[_nearest_above(above, opens_block | (above == ROOT))] - 1
    junction, parent = np.full((2, node[-1] + 1), BLOCK)
    junction[node[1:]] = by_id[vertex[1:]]
    parent[node[1:]] = np.where(above == ROOT, NO_PARENT, block)[1:]
    parent[block[opens_block]] = node[above[opens_block]]
    return junction, parent


def _in_plain_chain(junction: Indices, parent: Indices, is_site: Mask, leads_to_site: Mask) -> Mask:
    """Mark each junction that merely joins two unbranched blocks, and the lower block."""
    unbranched = leads_to_site & (_child_sums(parent, leads_to_site.astype(np.int64)) == 1)
    passes_on = unbranched & ~is_site
    lower = (junction == BLOCK) & passes_on & passes_on[parent] & passes_on[parent[parent]]
    in_chain: Mask = lower.copy()
    in_chain[parent[lower]] = True
    return in_chain


def _pairs(counts: Indices) -> Indices:
    return counts * (counts - 1) // 2


def _nearest_above(parent: Indices, is_marked: Mask) -> Indices:
    """Find each node's nearest marked ancestor, itself included. Every root must be marked."""
    nearest = np.where(is_marked, np.arange(len(parent)), parent)
    while not is_marked[nearest].all():
        nearest = nearest[nearest]
    return nearest


def _child_sums(parent: Indices, values: Indices) -> Indices:
    sums = np.zeros(len(parent), dtype=np.int64)
    np.add.at(sums, parent[parent != NO_PARENT], values[parent != NO_PARENT])
    return sums


@compiled
def _subtree_sums(parent: Indices, is_counted: Mask) -> Indices:
    sums = np.zeros(len(parent), np.int64)
    for node in range(len(parent) - 1, -1, -1):
        sums[node] += int(is_counted[node])
        if parent[node] != NO_PARENT:
            sums[parent[node]] += sums[node]
    return sums


def holds_fixed(tree: BlockTree) -> Mask:
    """Mark the nodes that have a fixed sensor at or under them."""
    return _subtree_sums(tree.parent, tree.is_fixed) > 0


@compiled
def appraise(tree: BlockTree, has_sensor: Mask) -> tuple[Indices, Indices]:
    """Return each zone's loss (at its root), and what one more sensor would save at each node."""
    size = len(tree.parent)
    sensors = _subtree_sums(tree.parent, has_sensor)
    loss = np.zeros(size, np.int64)
    saving = np.zeros(size, np.int64)
    group = np.zeros(size, np.int64)  # The leaks that a junction stands for once it is reached.
    over_span = np.zeros(size, np.int64)
    for node in range(size - 1, -1, -1):
        root, parent, below = tree.root[node], tree.parent[node], tree.below[node]
        holds_all = 0 < sensors[node] == sensors[root]
        group[node] += tree.below[root] if holds_all else below
        if sensors[node] and parent != NO_PARENT:
            group[parent] -= below
            if holds_all:
                over_span[parent], saving[parent] = 1, saving[node]
                if tree.junction[parent] == BLOCK:
                    saving[parent] += _saved(tree, parent, group[node], tree.below[root] - below)
    for node in range(size):
        root, parent, below = tree.root[node], tree.parent[node], tree.below[node]
        is_block, zone = tree.junction[node] == BLOCK, tree.below[root]
        if not sensors[root]:
            loss[root] = zone * tree.penalty
            saving[node] = loss[root] - zone * (zone - 1) // 2
        elif not sensors[node]:
            saving[node] = saving[parent]
            if is_block:
                saving[node] += _saved(tree, node, group[parent], below)
            elif sensors[parent] and not over_span[parent]:
                loss[root] += below * (below - 1) // 2
        elif not over_span[node]:
            if is_block:
                outside = zone - below if sensors[node] == sensors[root] else 0
                loss[root] += tree.own_loss[node] + outside * (outside - 1) // 2
            else:
                loss[root] += group[node] * (group[node] - 1) // 2
    return loss, saving


@compiled
def _saved(tree: BlockTree, block: int, group: int, beyond: int) -> int:
    """Count the pairs that spanning a block parts, when `beyond` leaks of a group lie that way."""
    behind = tree.below[tree.root[block]] - beyond
    still_together = tree.split_loss[block] - behind * (behind - 1) // 2
    return int(beyond * (group - beyond) + beyond * (beyond - 1) // 2 - still_together)

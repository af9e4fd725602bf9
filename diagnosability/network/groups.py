"""Gather junctions into compact groups, so that a large network can be studied at fewer points."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from diagnosability.arrays import Floats, Indices
from diagnosability.compiled import compiled
from diagnosability.network.distances import link_graph
from diagnosability.network.model import Network

_SEEDING_ROUNDS = 16  # The first centres are drawn in this many batches.
_CENTRING_ROUNDS = 3  # How often each centre is then moved to the median of its group.


@dataclass(frozen=True, eq=False)
class Groups:
    """Each group's centre, as a position among the members, and each member's group number."""

    centres: Indices
    group_of: Indices


def group_junctions(network: Network, members: Indices, count: int, seed: int = 0) -> Groups:
    """Make at most `count` groups of members that are close along the pipes (k-medoids).

    A group reaches across a pump, a valve or a closed link only where the far side has no centre.
    scikit-learn has no k-medoids, and this one needs no table of all distances.
    """
    if len(members) <= count:
        return Groups(np.arange(len(members)), np.arange(len(members)))
    typical = max(float(np.mean(network.lengths)), 1.0)
    # Crossing a barrier costs ten times the rough length of pipe in one group.
    detour = typical * len(members) / count * 10
    barriers = ~(network.is_pipe & network.usable_links)
    graph = link_graph(network, network.lengths + detour * barriers)
    random = np.random.default_rng(seed)
    centres: Indices = np.empty(0, dtype=np.int64)
    reach = np.ones(len(members))
    # The farther a member is from the centres so far, the likelier it is to be drawn as the next.
    for size in np.diff(np.linspace(0, count, _SEEDING_ROUNDS + 1).astype(int)):
        if size:
            drawn = random.choice(members, size, replace=False, p=reach / reach.sum())
            centres = np.concatenate([centres, drawn])
            reach = dijkstra(graph, indices=centres, min_only=True)[members]
            reach = np.minimum(reach, 100 * detour)
    is_member = np.zeros(len(network.node_ids))
    is_member[members] = 1
    for _ in range(_CENTRING_ROUNDS):
        reach, parents, nearest = dijkstra(
            graph, indices=centres, min_only=True, return_predecessors=True
        )
        centres = _medians(np.argsort(-reach, kind="stable"), parents, nearest, is_member)
    nearest = dijkstra(graph, indices=centres, min_only=True, return_predecessors=True)[2]
    position = np.zeros(len(is_member), dtype=np.int64)
    position[members] = np.arange(len(members))
    # Members on an island without a centre join the first group.
    return Groups(position[centres], np.searchsorted(centres, nearest[members]))


def channel_nodes(network: Network, channels: Indices) -> Indices:
    """Where each instrument stands: at its junction, or at an end of its link."""
    start, end = network.link_nodes.T
    ends = np.where(start < network.junction_count, start, end)
    return np.asarray(np.r_[np.arange(network.junction_count), ends][channels])


def group_channels(network: Network, channels: Indices, count: int) -> Groups:
    """Group channels by where their instruments stand.

    Where several channels share the node at a group's centre, the first of them is the centre.
    """
    nodes, firsts, place = np.unique(
        channel_nodes(network, channels), return_index=True, return_inverse=True
    )
    groups = group_junctions(network, nodes, count)
    return Groups(firsts[groups.centres], groups.group_of[place])


@compiled
def _medians(far_first: Indices, parents: Indices, roots: Indices, is_member: Floats) -> Indices:
    """Find the median of each tree of shortest paths.

    It is the member farthest from the root whose subtree holds over half of the tree's members.
    """
    below = is_member.copy()
    for node in far_first:
        if parents[node] >= 0:
            below[parents[node]] += below[node]
    placed, is_median = np.zeros(len(below), np.bool_), np.zeros(len(below), np.bool_)
    for node in far_first:
        root = roots[node]
        if root >= 0 and is_member[node] and not placed[root] and 2 * below[node] > below[root]:
            placed[root] = is_median[node] = True
    return np.flatnonzero(is_median)

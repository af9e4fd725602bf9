"""Shortest paths from many starts.

They are compiled, and not SciPy's or NetworkX's, so that they can stop early and run in threads.
"""

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.compiled import compiled

_MOST_MOVES = 4  # How often `local_medians` may move a guess and search again.

Graph = tuple[Indices, Indices, Floats]
"""Compressed sparse rows: each node's first edge, and each edge's far node and length."""


@compiled
def fill_distances(graph: Graph, starts: Indices, targets: Indices, table: Floats) -> None:
    """Fill `table`, starts × targets, with distances. They are infinite where no path leads."""
    count = len(graph[0]) - 1
    reach, parents = np.empty(count), np.zeros(count, np.int64)
    for row in range(len(starts)):
        reach[:] = np.inf
        _nearest(graph, starts[row], count, reach, parents)
        for column in range(len(targets)):
            table[row, column] = reach[targets[column]]


@compiled
def local_medians(
    graph: Graph,
    starts: Indices,
    weights: Floats,
    allowed: Mask,
    most_nodes: int,
) -> Indices:
    """Move each start to an allowed node whose mean distance, by its row of `weights`, is no more.

    In the tree of shortest paths from a node, a step towards more than half of the weight shortens
    the mean distance. Only the `most_nodes` nearest are searched.
    """
    found = starts.copy()
    reach, parents = np.full(len(allowed), np.inf), np.zeros(len(allowed), np.int64)
    below = np.zeros(len(allowed))
    for case in range(len(starts)):
        half = weights[case].sum() / 2
        for _ in range(_MOST_MOVES):
            start, reach[:] = found[case], np.inf
            near = _nearest(graph, start, most_nodes, reach, parents)
            below[near] = weights[case][near]
            for node in near[:0:-1]:
                if below[node] > half and allowed[node]:
                    found[case] = node
                    break
                below[parents[node]] += below[node]
            if found[case] == start:
                break
    return found


@compiled
def _nearest(graph: Graph, start: int, most: int, reach: Floats, parents: Indices) -> Indices:
    """Return the `most` nodes nearest to `start`, nearest first, by Dijkstra's algorithm.

    `reach` must come in infinite. It receives the distances, and `parents` the tree of paths.
    """
    firsts, neighbours, lengths = graph
    near, count = np.empty(most, np.int64), 0
    keys, queued = np.empty(len(lengths) + 2), np.empty(len(lengths) + 2, np.uint32)
    keys[1], queued[1], size, reach[start] = 0.0, start, 1, 0.0
    while size and count < most:
        distance, node = keys[1], queued[1]
        size -= 1
        _sink(keys, queued, size)
        if distance == reach[node]:
            near[count], count = node, count + 1
            for edge in range(firsts[node], firsts[node + 1]):
                other, through = neighbours[edge], distance + lengths[edge]
                if through < reach[other]:
                    reach[other], parents[other], size = through, node, size + 1
                    _raise(keys, queued, np.uint64(size), through, other)
    return near[:count]


@compiled
def _sink(keys: Floats, queued: Indices, size: int) -> None:
    """Refill the top of a binary heap after a pop, with the entry just beyond its new `size`.

    The heap counts from 1. The gap sinks to a leaf by the smaller child, and the entry rises again.
    """
    at, one, last = np.uint64(1), np.uint64(1), np.uint64(size)
    while at + at <= last:
        child = at + at + np.uint64((at + at < last) & (keys[at + at + one] < keys[at + at]))
        keys[at], queued[at], at = keys[child], queued[child], child
    _raise(keys, queued, at, keys[last + one], queued[last + one])


@compiled
def _raise(keys: Floats, queued: Indices, at: np.uint64, key: float, node: int) -> None:
    """Put an entry into the heap's gap `at`, moving it up past every parent with a larger key."""
    one = np.uint64(1)
    while at > one and keys[at >> one] > key:
        keys[at], queued[at], at = keys[at >> one], queued[at >> one], at >> one
    keys[at], queued[at] = key, node

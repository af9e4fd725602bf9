"""Depth-first search without recursion, and the dominators that follow from it.

A vertex *dominates* another if every path from the starts to that other passes through it. The
neighbours of vertex v are `neighbours[offsets[v] : offsets[v + 1]]`. NetworkX is not used, because
a search for sensors runs these routines many thousands of times in compiled loops.
"""

import numpy as np
from scipy.sparse import csr_array

from diagnosability.arrays import Indices
from diagnosability.compiled import compiled
from diagnosability.structure.groups import UNDETECTABLE

ROOT = 0


def adjacency_lists(graph: csr_array) -> tuple[Indices, Indices]:
    """Return row offsets and neighbours, in the one integer type that the loops compile for."""
    return graph.indptr.astype(np.int64), graph.indices.astype(np.int64)


@compiled
def reversed_lists(offsets: Indices, neighbours: Indices) -> tuple[Indices, Indices]:
    """Return the adjacency lists with every edge turned round."""
    size = len(offsets) - 1
    # A counting sort. Counts go two places up, so that filling `sources` leaves the new offsets.
    bounds, sources = np.zeros(size + 2, np.int64), np.empty(offsets[size], np.int64)
    for edge in range(offsets[size]):
        bounds[neighbours[edge] + 2] += 1
    for vertex in range(size):
        bounds[vertex + 2] += bounds[vertex + 1]
    for vertex in range(size):
        for edge in range(offsets[vertex], offsets[vertex + 1]):
            sources[bounds[neighbours[edge] + 1]] = vertex
            bounds[neighbours[edge] + 1] += 1
    return bounds[: size + 1], sources


@compiled
def depth_first(
    offsets: Indices, neighbours: Indices, starts: Indices
) -> tuple[Indices, Indices, Indices]:
    """Search from a root that is joined to every start, numbering the vertices as they are met.

    Returns, by number (the root is 0): the vertex, its parent's number, and its low point, which
    is the least number adjacent to its subtree. Vertices that are not reached get no number.
    """
    size = len(offsets)
    number = np.zeros(size, np.int64)
    vertex = np.zeros(size, np.int64)
    parent = np.zeros(size, np.int64)
    low = np.zeros(size, np.int64)
    next_edge = np.zeros(size, np.int64)
    is_start = np.zeros(size, np.int64)
    for start in starts:
        is_start[start] = 1
    count = 1
    for start in starts:
        at, met = ROOT, start
        while at != ROOT or number[met] == 0:
            if number[met] == 0:
                number[met], vertex[count], parent[count] = count, met, at
                low[count] = ROOT if is_start[met] else count
                next_edge[count] = offsets[met]
                at = count
                count += 1
            low[at] = min(low[at], number[met])
            if next_edge[at] < offsets[vertex[at] + 1]:
                met = neighbours[next_edge[at]]
                next_edge[at] += 1
            else:
                low[parent[at]] = min(low[parent[at]], low[at])
                at = parent[at]
    return vertex[:count], parent[:count], low[:count]


def top_dominators(graph: csr_array, starts: Indices) -> Indices:
    """For each vertex of a directed graph, the first vertex on every path to it from the starts.

    That is its ancestor just under the root of the dominator tree, or UNDETECTABLE where no path
    leads. The cost is linear in the edges but for path compression's logarithm.
    """
    return tops_in_lists(*adjacency_lists(graph), starts.astype(np.int64))


@compiled
def tops_in_lists(offsets: Indices, neighbours: Indices, starts: Indices) -> Indices:
    """`top_dominators` of a graph given as adjacency lists, for use in compiled loops."""
    vertex, parent, _ = depth_first(offsets, neighbours, starts)
    count, number = len(vertex), np.zeros(len(offsets) - 1, np.int64)
    for at in range(1, count):
        number[vertex[at]] = at
    # The reached part of the graph, with its vertices renumbered in the order of the search.
    ends, targets = np.zeros(count + 1, np.int64), np.empty(offsets[-1], np.int64)
    for at in range(1, count):
        ends[at + 1] = ends[at]
        for edge in range(offsets[vertex[at]], offsets[vertex[at] + 1]):
            targets[ends[at + 1]] = number[neighbours[edge]]
            ends[at + 1] += 1
    bounds, predecessors = reversed_lists(ends, targets)
    is_start = np.zeros(count, np.int64)
    for start in starts:
        is_start[number[start]] = 1
    top = _tops_by_number(bounds, predecessors, parent, is_start)
    for at in range(len(number)):
        number[at] = vertex[top[number[at]]] if number[at] else UNDETECTABLE
    return number


@compiled
def _tops_by_number(
    offsets: Indices, predecessors: Indices, parent: Indices, is_start: Indices
) -> Indices:
    """Find Lengauer and Tarjan's semidominators, then keep only the dominator tree's top level.

    Vertices go by their depth-first numbers. The semidominator of v is the least vertex with a path
    to v whose inner vertices all exceed v. `least` is the least semidominator on the tree path from
    a vertex up to its `ancestor`, and those paths are compressed as they are walked.
    """
    count = len(parent)
    semi = np.zeros(count, np.int64)
    least = np.zeros(count, np.int64)
    ancestor = np.zeros(count, np.int64)
    path = np.zeros(count, np.int64)
    for at in range(count - 1, ROOT, -1):
        semi[at] = ROOT if is_start[at] else parent[at]
        for edge in range(offsets[at], offsets[at + 1]):
            source = predecessors[edge]
            if source > at:
                depth, step = 0, source
                while ancestor[step] > at:
                    path[depth], step = step, ancestor[step]
                    depth += 1
                for level in range(depth - 1, -1, -1):
                    step = path[level]
                    least[step] = min(least[step], least[ancestor[step]])
                    ancestor[step] = ancestor[ancestor[step]]
                source = least[source]
            semi[at] = min(semi[at], source)
        least[at], ancestor[at] = semi[at], parent[at]
    top = np.zeros(count, np.int64)
    for at in range(1, count):
        # The immediate dominator is the common ancestor of the parent and the semidominator.
        dominated = semi[at] != ROOT and top[semi[at]] == top[parent[at]]
        top[at] = top[parent[at]] if dominated else at
    return top

"""Distances along the pipes, computed on demand."""

from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from diagnosability.arrays import Floats, Indices
from diagnosability.network.model import Network
from diagnosability.network.paths import fill_distances, local_medians
from diagnosability.runtime.execution import Runtime

_VALVE_LENGTH_M = 0.01  # A sparse graph cannot hold an edge of no length.
_NODES_A_TASK = 200_000  # Sets how many searches share one parallel task: this over the node count.


def link_graph(network: Network, lengths: Floats) -> csr_array:
    """The symmetric graph of nodes, with the shortest of any parallel links."""
    lengths = np.maximum(lengths, _VALVE_LENGTH_M)
    by_length = np.argsort(lengths, kind="stable")
    ends = np.sort(network.link_nodes[by_length], axis=1)
    ends, shortest = np.unique(ends, axis=0, return_index=True)
    start, end = ends.astype(np.int32).T
    return csr_array(
        (np.tile(lengths[by_length[shortest]], 2), (np.r_[start, end], np.r_[end, start])),
        shape=(len(network.node_ids),) * 2,
    )


class PipeDistances:
    """Shortest paths over every link, closed ones too: a crew can walk along a closed pipe.

    Two junctions that no path joins are given the network's `width` as their distance.
    """

    def __init__(self, network: Network, runtime: Runtime | None = None) -> None:
        self._runtime = runtime or Runtime(jobs=1)
        self._junction_count = network.junction_count
        graph = link_graph(network, network.lengths)
        self._graph = graph
        self._edges = (graph.indptr.astype(np.uint32), graph.indices.astype(np.uint32), graph.data)

    @cached_property
    def width(self) -> float:
        """An estimate of the longest distance within any connected part of the network.

        One search finds the node farthest from an arbitrary start, and a second measures from it.
        """
        _, part = connected_components(self._graph, directed=False)
        starts = np.unique(part, return_index=True)[1]
        reach = dijkstra(self._graph, indices=starts, min_only=True)
        order = np.lexsort((-reach, part))
        tips = order[np.unique(part[order], return_index=True)[1]]
        return float(dijkstra(self._graph, indices=tips, min_only=True).max())

    def between(self, sources: Indices, targets: Indices | None = None) -> Floats:
        """Return a float32 table, sources × targets (by default, every junction)."""
        columns = np.arange(self._junction_count) if targets is None else targets
        table = np.empty((len(sources), len(columns)), dtype=np.float32)
        sources, columns = (np.array(one, dtype=np.int64) for one in (sources, columns))
        step = max(1, _NODES_A_TASK // self._graph.shape[0])
        parts = (slice(first, first + step) for first in range(0, len(sources), step))
        fill = partial(fill_distances, self._edges)
        self._runtime.map([partial(fill, sources[rows], columns, table[rows]) for rows in parts])
        if (apart := np.isinf(table)).any():
            table[apart] = self.width
        return table

    def medians_near(
        self, starts: Indices, junctions: Indices, weights: Floats, most_nodes: int
    ) -> Indices:
        """Move each start towards the junction with the least weighted mean distance.

        There is one start for each row of `weights`. The starts, the columns of `weights` and the
        result are all positions in `junctions`.
        """
        position = np.full(self._graph.shape[0], -1)
        position[junctions] = np.arange(len(junctions))
        by_node = np.zeros((len(starts), len(position)), dtype=np.float32)
        by_node[:, junctions] = weights
        found = local_medians(self._edges, junctions[starts], by_node, position >= 0, most_nodes)
        return position[found]

    def to_nearest(self, sources: Indices) -> tuple[Floats, Indices]:
        """Each junction's distance to the nearest of the `sources`, and which node that is.

        The node is negative where no path leads to any of them.
        """
        reach, _, nearest = dijkstra(
            self._graph, indices=sources, min_only=True, return_predecessors=True
        )
        reach[np.isinf(reach)] = self.width
        return reach[: self._junction_count], nearest[: self._junction_count]

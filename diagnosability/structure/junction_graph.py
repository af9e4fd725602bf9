"""The graph of junctions alone, which decides what pressure sensors can tell apart."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from diagnosability.arrays import Indices
from diagnosability.compiled import compiled
from diagnosability.network.model import Network
from diagnosability.structure.depth_first import ROOT, adjacency_lists, depth_first
from diagnosability.structure.groups import UNDETECTABLE, structure_from
from diagnosability.structure.results import Structure


class JunctionGraph:
    """Junctions and the usable links between them. Reservoirs and tanks, of known head, drop out.

    Attributes:
        adjacency: Symmetric, junctions × junctions.
        zones: The connected component of each junction, numbered from 0.
    """

    def __init__(self, network: Network) -> None:
        size = network.junction_count
        ends = network.link_nodes[network.usable_links]
        start, end = ends[(ends < size).all(axis=1)].astype(np.int32).T
        self.adjacency = csr_array(
            (np.ones(2 * len(start)), (np.r_[start, end], np.r_[end, start])), shape=(size, size)
        )
        self.zones: Indices = connected_components(self.adjacency, directed=False)[1]
        self._lists = adjacency_lists(self.adjacency)

    def groups(self, sensors: Indices) -> Indices:
        """Label each junction with the last junction that cuts it off from every sensor."""
        search = depth_first(*self._lists, np.array(sensors, dtype=np.int64))
        return _group_labels(*search, len(self.zones))


def structure_of(graph: JunctionGraph, sensors: Indices, leaks: Indices) -> Structure:
    """Count detectable leaks and isolable pairs, in time linear in the network's size.

    A leak is detectable when its zone holds a sensor. Two leaks are isolable when two paths
    with no junction in common lead from them to two sensors.
    """
    return structure_from(graph.groups(sensors)[leaks])


@compiled
def _group_labels(vertex: Indices, parent: Indices, low: Indices, size: int) -> Indices:
    """Label each junction from a depth-first search whose root is joined to every sensor.

    A junction in a biconnected block with the root has two disjoint paths to it, or holds a sensor,
    and is its own label. Any other takes its parent's. `low` holds the search's low points.
    """
    labels = np.zeros(size, np.int64)
    for junction in range(size):
        labels[junction] = UNDETECTABLE
    for at in range(1, len(vertex)):
        above = vertex[parent[at]]
        in_root_block = parent[at] == ROOT or (labels[above] == above and low[at] < parent[at])
        labels[vertex[at]] = vertex[at] if in_root_block else labels[above]
    return labels

"""Where water can get to."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.compiled import compiled
from diagnosability.epanet.codes import LinkKind
from diagnosability.network.model import Network


def supplied_junctions(network: Network, shut: Mask, regulating: Mask, demands: Floats) -> Mask:
    """Find the junctions that a reservoir, a tank or an inflow reaches through links not `shut`.

    Pumps, check valves and `regulating` pressure valves let no water back.
    """
    kinds = network.link_kinds
    is_one_way = regulating | (kinds == LinkKind.CHECK_VALVE_PIPE) | (kinds == LinkKind.PUMP)
    is_source = np.ones(len(network.node_ids), dtype=bool)
    is_source[: network.junction_count] = demands < 0
    two_way, one_way = (network.link_nodes[~shut & way] for way in (~is_one_way, is_one_way))
    return _reached(is_source, two_way, one_way)[: network.junction_count]


@compiled
def _reached(is_source: Mask, two_way: Indices, one_way: Indices) -> Mask:
    """Join the nodes of two-way links into zones, and pass water on from zone to zone."""
    zones = np.arange(len(is_source))
    for link in range(len(two_way)):
        zones[_zone_of(zones, two_way[link, 0])] = _zone_of(zones, two_way[link, 1])
    is_wet = np.zeros(len(zones), dtype=np.bool_)
    for node in range(len(zones)):
        zones[node] = _zone_of(zones, node)
        is_wet[zones[node]] |= is_source[node]
    has_spread = True
    while has_spread:
        has_spread = False
        for link in range(len(one_way)):
            start, end = zones[one_way[link, 0]], zones[one_way[link, 1]]
            if is_wet[start] and not is_wet[end]:
                is_wet[end] = has_spread = True
    return is_wet[zones]


@compiled
def _zone_of(zones: Indices, node: int) -> int:
    """The node that stands for this one's zone. The way to it is shortened meanwhile."""
    while zones[node] != node:
        zones[node] = zones[zones[node]]
        node = zones[node]
    return node


def zones_without(network: Network, barriers: Mask) -> Indices:
    """Label each junction with its zone once `barriers`, reservoirs and tanks are taken out."""
    count = network.junction_count
    start, end = network.link_nodes[~barriers & (network.link_nodes < count).all(axis=1)].T
    graph = coo_array((np.ones(len(start)), (start, end)), shape=(count, count))
    return connected_components(graph, directed=False)[1]

"""Where water can get to."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.epanet.codes import LinkKind
from diagnosability.network.model import Network

_ONE_WAY = (LinkKind.CHECK_VALVE_PIPE, LinkKind.PUMP)


def supplied_junctions(network: Network, shut: Mask, regulating: Mask, demands: Floats) -> Mask:
    """Find the junctions that a reservoir, a tank or an inflow reaches through links not `shut`.

    Pumps, check valves and `regulating` pressure valves let no water back.
    """
    root = len(network.node_ids)
    sources = np.r_[np.flatnonzero(demands < 0), network.junction_count : root]
    forward = network.link_nodes[~shut]
    backward = network.link_nodes[~shut & ~regulating & ~np.isin(network.link_kinds, _ONE_WAY)]
    start = np.r_[forward[:, 0], backward[:, 1], np.full(len(sources), root)]
    end = np.r_[forward[:, 1], backward[:, 0], sources]
    graph = coo_array((np.ones(len(start)), (start, end)), shape=(root + 1, root + 1)).tocsr()
    reached = np.zeros(root + 1, dtype=bool)
    reached[breadth_first_order(graph, root, return_predecessors=False)] = True
    return reached[: network.junction_count]


def zones_without(network: Network, barriers: Mask) -> Indices:
    """Label each junction with its zone once `barriers`, reservoirs and tanks are taken out."""
    count = network.junction_count
    start, end = network.link_nodes[~barriers & (network.link_nodes < count).all(axis=1)].T
    graph = coo_array((np.ones(len(start)), (start, end)), shape=(count, count))
    return connected_components(graph, directed=False)[1]

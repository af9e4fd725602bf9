"""Leaks lie on pipes: share what is known of each junction among the pipes that it stands for."""

import numpy as np
from scipy.sparse import csr_array

from diagnosability.arrays import Floats, Indices
from diagnosability.locating.location import SearchPipe
from diagnosability.network.distances import PipeDistances
from diagnosability.network.model import Network

_MOVE_M = 100.0  # To set up somewhere new takes about as long as to survey so much pipe.


def pipe_shares(network: Network, junctions: Indices, weights: Floats | None = None) -> csr_array:
    """Junctions × links: the chance that a leak which shows at the junction is on that pipe.

    It goes by the links' `weights`, or else by length. A junction that has only pumps and valves
    takes the pipes of the nearest one that has any.
    """
    lengths = np.maximum(network.lengths, 1e-3) * network.is_pipe
    # Closed pipes, and those of no weight, count only where a junction has no others.
    odds = (lengths if weights is None else weights) * network.usable_links + 1e-12 * lengths
    ends = (network.link_nodes.ravel(), np.repeat(np.arange(len(odds)), 2))
    table = csr_array((np.repeat(odds, 2), ends), shape=(len(network.node_ids), len(odds)))
    totals = table.sum(axis=1)
    piped = np.flatnonzero(totals[: network.junction_count])
    if len(piped) and not totals[junctions].all():
        nearest = PipeDistances(network).to_nearest(piped)[1][junctions]
        junctions = np.where((totals[junctions] > 0) | (nearest < 0), junctions, nearest)
    shares = csr_array(table[junctions] / np.maximum(totals[junctions], 1e-300)[:, None])
    shares.data[shares.data < 1e-6] = 0
    shares.eliminate_zeros()
    return shares


def survey_order(
    network: Network, shares: csr_array, area: Indices, probabilities: Floats | None
) -> tuple[SearchPipe, ...]:
    """The pipes of the `area`, whose junctions are rows of `shares` and come best first.

    With the junctions' `probabilities`, each next pipe is the most probable for its effort.
    """
    pipes = np.array(list(dict.fromkeys(shares[area].indices.tolist())), dtype=np.int64)
    chances = None if probabilities is None else probabilities @ shares
    if chances is not None:
        pipes = pipes[_by_yield(network, pipes, chances[pipes])]
    return tuple(
        SearchPipe(
            network.link_ids[pipe],
            round(float(network.lengths[pipe]), 1),
            None if chances is None else float(f"{chances[pipe]:.6g}"),
        )
        for pipe in pipes
    )


def _by_yield(network: Network, pipes: Indices, chances: Floats) -> list[int]:
    """Order the pipes greedily by probability per effort.

    A pipe's effort is its length, plus `_MOVE_M` unless it joins a pipe that is surveyed already.
    """
    lengths, ends = network.lengths[pipes].clip(1), network.link_nodes[pipes]
    yields = chances / (lengths + _MOVE_M)
    order = []
    for _ in pipes:
        best = int(yields.argmax())
        order.append(best)
        yields[best] = -1
        joining = np.flatnonzero(((ends == ends[best, 0]) | (ends == ends[best, 1])).ravel()) // 2
        joining = joining[yields[joining] >= 0]
        yields[joining] = chances[joining] / lengths[joining]
    return order

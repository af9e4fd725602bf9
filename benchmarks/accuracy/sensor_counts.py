"""The plain problem that the structural benchmarks pose."""

import numpy as np

from diagnosability.network.model import Network
from placement.problem import Problem


def count_problem(network: Network, sensors: int) -> Problem:
    """Place this many sensors, with every junction a candidate and an equally likely leak."""
    size = network.junction_count
    junctions = np.arange(size)
    return Problem(
        candidates=junctions,
        fixed=junctions[:0],
        leaks=junctions,
        leak_weights=np.full(size, 1 / size),
        costs=np.ones(size),
        budget=sensors,
    )

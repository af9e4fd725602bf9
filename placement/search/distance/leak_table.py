"""The groups of leaks, laid out in blocks of neighbours so that a loop can skip those far off."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.model.sensor_model import LeakSites
from placement.search.distance import kernels


@dataclass(frozen=True, eq=False)
class LeakTable:
    """Columns of no weight fill the last block."""

    group_at: Indices
    column_of: Indices
    weights: Floats
    distances: kernels.Distances

    def columns(self, by_group: Floats) -> Floats:
        return by_group.take(self.group_at, axis=-1)


@lru_cache(maxsize=1)
def leak_table(leaks: LeakSites) -> LeakTable:
    apart = leaks.group_distances
    order = _by_neighbourhood(apart, np.arange(len(apart)))
    group_at = np.pad(order, (0, -len(order) % kernels.BLOCK), mode="edge")
    weights = np.pad(leaks.group_weights[order], (0, len(group_at) - len(order)))
    distances = kernels.distances_of(apart[group_at].take(group_at, axis=1))
    return LeakTable(group_at, np.argsort(order), weights, distances)


def _by_neighbourhood(apart: Floats, members: Indices) -> Indices:
    """Halve the members between two that lie far apart, until each part fills one block."""
    if len(members) <= kernels.BLOCK:
        return members
    one = members[apart[members[0], members].argmax()]
    other = members[apart[one, members].argmax()]
    members = members[np.argsort(apart[one, members] - apart[other, members], kind="stable")]
    half = -(-len(members) // (2 * kernels.BLOCK)) * kernels.BLOCK
    return np.concatenate([_by_neighbourhood(apart, part) for part in np.split(members, [half])])

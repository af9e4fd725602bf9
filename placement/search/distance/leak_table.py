"""The groups of leaks, laid out in blocks of neighbours so that a loop can skip those far off."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.localizers.bayes import MISSED_M, miss_losses
from diagnosability.model.sensor_model import LeakSites
from placement.search.distance import kernels

# The weight of the miss itself, which decides between sets that find equally many leaks.
_TIE_BREAK = np.float32(0.1)


@dataclass(frozen=True, eq=False)
class LeakTable:
    """One column for each group of leaks. Columns of zero weight pad the last block."""

    group_at: Indices
    """The group in each column."""
    column_of: Indices
    """The column of each group."""
    weights: Floats
    distances: kernels.Distances

    def columns(self, by_group: Floats) -> Floats:
        return by_group.take(self.group_at, axis=-1)


@lru_cache(maxsize=2)
def leak_table(leaks: LeakSites, radius_m: float | None = None) -> LeakTable:
    """Tabulate the cost of each answer for each leak. Without a radius it is the miss in metres.

    With one, it is `MISSED_M` if the miss exceeds the radius, plus a small share of the miss.
    """
    apart = leaks.group_distances
    order = _by_neighbourhood(apart, np.arange(len(apart)))
    group_at = np.pad(order, (0, -len(order) % kernels.BLOCK), mode="edge")
    weights = np.pad(leaks.group_weights[order], (0, len(group_at) - len(order)))
    apart = apart[group_at].take(group_at, axis=1)
    if radius_m is None:
        distances = kernels.distances_of(apart, apart)
    else:
        costs = np.float32(MISSED_M) * (apart > radius_m) + _TIE_BREAK * apart
        distances = kernels.distances_of(costs, miss_losses(apart))
    return LeakTable(group_at, np.argsort(order), weights, distances)


def _by_neighbourhood(apart: Floats, members: Indices) -> Indices:
    """Halve the members between two that lie far apart, until each part fills one block."""
    if len(members) <= kernels.BLOCK:
        return members
    one = members[apart[members[0], members].argmax()]
    other = members[apart[one, members].argmax()]
    members = members[np.argsort(apart[one, members] - apart[other, members], kind="stable")]
    half = math.ceil(len(members) / (2 * kernels.BLOCK)) * kernels.BLOCK
    return np.concatenate([_by_neighbourhood(apart, part) for part in np.split(members, [half])])

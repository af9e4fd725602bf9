"""Divide the day into as many parts as a record's size allows, each with a nearly even demand.

A leak draws much the same by night as by day, while the effect of a wrong pipe or a wrong demand
follows the flows. So even the longest record must keep its nights apart from its days.
"""

import numpy as np

from diagnosability.alignment.town import Town
from diagnosability.arrays import Floats, Indices
from diagnosability.files.times import DAY_S, HOUR_S

# A record is cut as finely as these allow: in its values, and in the entries of its largest table.
_MOST_VALUES_A_DAY, _MOST_VALUES, _MOST_ENTRIES = 300, 30_000, 100_000_000


def parts_of_the_day(town: Town) -> Indices:
    """The hours at which the parts begin.

    Neighbouring parts are joined by Ward's rule: first the two whose joining adds least to the
    variance of the demand, and of the time, within parts.
    """
    record = town.record
    hours = (record.times % DAY_S // HOUR_S).astype(np.int64)
    demands = town.multipliers @ town.plan.patterns.base_demands.sum(axis=1)
    shares = demands / (np.abs(demands).mean() + 1e-30) - 1
    by_hour = np.bincount(hours, shares, 24) / np.bincount(hours, minlength=24).clip(1)
    # Four hours count as a tenth of the mean demand, so that an even demand is parted too.
    features = np.column_stack([by_hour, np.arange(24) / 40])
    parts = np.arange(24)
    for _ in range(24 - _part_count(town)):
        lengths = np.diff(parts, append=24)
        means = np.add.reduceat(features, parts) / lengths[:, None]
        weights = lengths[:-1] * lengths[1:] / (lengths[:-1] + lengths[1:])
        added = weights * (np.diff(means, axis=0) ** 2).sum(axis=1)
        parts = np.delete(parts, added.argmin() + 1)
    return parts


def part_numbers(parts: Indices, times: Floats) -> Indices:
    """The part in which each time lies, counted on from day to day."""
    within_day = np.searchsorted(parts * HOUR_S, times % DAY_S, side="right") - 1
    return np.asarray((times // DAY_S).astype(np.int64) * len(parts) + within_day)


def _part_count(town: Town) -> int:
    days = len(np.unique(town.record.days))
    instruments, causes = town.record.weights.shape
    most = min(_MOST_VALUES, _MOST_ENTRIES / causes, _MOST_VALUES_A_DAY * days)
    return next((count for count in (24, 12, 8, 6, 4, 2) if days * instruments * count <= most), 1)

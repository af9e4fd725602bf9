"""All that was read, as one record on one axis of time."""

from dataclasses import dataclass, replace

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.files.times import DAY_S, HOUR_S

_BY_ROW = (
    "times",
    "clock",
    "is_weekend",
    "is_reference",
    "values",
    "counts",
    "source_heads",
    "operations",
    "metered",
)


@dataclass(frozen=True, eq=False)
class Record:
    """Rows rise in time. Tables are in SI units, with NaN for what was not read."""

    times: Floats
    """Seconds since the midnight before the first of the readings."""
    clock: Floats
    """Rows × 2: the model's time at the first and at the last reading that a row stands for."""
    is_weekend: Mask
    is_reference: Mask
    values: Floats
    """Rows × instruments: heads, and then flows."""
    counts: Floats
    """How many readings each value is the mean of."""
    source_heads: Floats
    """A column for every reservoir and tank."""
    operations: Floats
    """For each link of `operated`, its speed or setting, or -1 if it is shut."""
    metered: Floats
    """A column of demands for each of `meters`."""
    channels: Indices
    """One an instrument; -1 for a meter of the supply from all sources together."""
    weights: Floats
    """Instruments × all the network's channels: each reads this weighted sum of them."""
    operated: Indices
    """The links that the model controls, or whose state was read."""
    meters: Indices
    """The junctions whose demand is metered."""

    def __len__(self) -> int:
        return len(self.times)

    @property
    def days(self) -> Indices:
        return (self.times // DAY_S).astype(np.int64)

    @property
    def span(self) -> tuple[float, float]:
        """The times of the first and the last of the readings, apart from any reference."""
        times = self.times[~self.is_reference]
        return float(times[0]), float(times[-1])

    @property
    def is_one_day(self) -> bool:
        """Whether hardly any time of day comes twice, so that no routine can be learned."""
        return bool(np.ptp(self.times) < 1.25 * DAY_S and not self.is_reference.any())

    def rows(self, which: Indices | Mask) -> "Record":
        return replace(self, **{name: getattr(self, name)[which] for name in _BY_ROW})

    def spread_rows(self, most: int) -> Indices:
        """At most so many rows, spread evenly over the record."""
        return np.unique(np.linspace(0, len(self) - 1, most).astype(np.int64))

    def without(self, instrument: int, since: float) -> "Record":
        """With the readings of this instrument left out from that time on."""
        values, counts = self.values.copy(), self.counts.copy()
        values[self.times >= since, instrument] = np.nan
        counts[self.times >= since, instrument] = 0
        return replace(self, values=values, counts=counts)


def joined(parts: list[Record]) -> Record:
    """One record of the rows of these, which have the same columns."""
    tables = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _BY_ROW}
    whole = replace(parts[0], **tables)
    return whole.rows(np.argsort(whole.times, kind="stable"))


def in_steps(record: Record, step_s: int = HOUR_S) -> Record:
    """Take the mean of the rows within each step, as far as the links were read to stand alike."""
    record = record.rows(np.flatnonzero(record.counts.any(axis=1)))
    statuses = np.sign(np.nan_to_num(record.operations))
    kinds = np.column_stack([record.times // step_s, record.is_reference, statuses])
    firsts = np.flatnonzero(np.r_[True, np.diff(kinds, axis=0).any(axis=1)])
    lasts = np.r_[firsts[1:], len(record)] - 1

    def means(table: Floats) -> Floats:
        counts = np.add.reduceat(~np.isnan(table), firsts, dtype=float)
        sums = np.add.reduceat(np.nan_to_num(table), firsts)
        return np.asarray(sums / np.where(counts, counts, np.nan))

    return replace(
        record.rows(firsts),
        clock=np.column_stack([record.clock[firsts, 0], record.clock[lasts, 1]]),
        values=means(record.values),
        counts=np.add.reduceat(record.counts, firsts),
        source_heads=means(record.source_heads),
        operations=means(record.operations),
        metered=means(record.metered),
    )

"""Leak-free readings as a table of days, and how each day departs from the others."""

from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.files.times import DAY_S
from diagnosability.locating.fitting import FittedBatch
from diagnosability.model.noise import Correlations, at_times

FEWEST_DAYS, MOST_ROWS = 3, 2_500
_FEWEST_OF_A_KIND = 2
_MOST_VALUES = 800  # Hours × sensors.


@dataclass(frozen=True, eq=False)
class History:
    days: Indices
    """Counted as the readings' clock counts them."""
    moments: Indices
    """The hours of the model's day that most days have."""
    errors: Floats
    """The model less the readings, days × moments × sensors; NaN in gaps."""
    kinds: Indices
    """Days × moments. Only hours of one kind are compared: the same pumps, and the same routine."""
    has_weekends: bool
    """Whether there are enough of them, and of weekdays, to keep the two apart."""
    correlations: Correlations
    """Between the moments, as means of the rows that a full day has."""

    def departures(self, days: Indices, among: Mask) -> Floats:
        """Each of these days less the mean of the others `among`, scaled to one day's noise."""
        found, known = np.empty((len(days), *self.errors.shape[1:])), ~np.isnan(self.errors)
        for table, day in zip(found, days, strict=True):
            others = among & (np.arange(len(among)) != day)
            peers = known & (others[:, None] & (self.kinds == self.kinds[day]))[..., None]
            counts = np.where(peers.any(axis=0), peers.sum(axis=0), np.nan)
            usual = np.where(peers, self.errors, 0).sum(axis=0) / counts
            table[:] = (self.errors[day] - usual) / np.sqrt(1 + 1 / counts)
        return found


def history_of(batches: list[FittedBatch]) -> History | None:
    """None unless there are three days or more that have most of their hours."""
    times = np.concatenate([one.clock for one in batches])
    errors = np.vstack([one.errors for one in batches])
    batch_of = np.repeat(np.arange(len(batches)), [len(one.clock) for one in batches])
    days, day_of = np.unique((times // DAY_S).astype(np.int64), return_inverse=True)
    moment_of = np.array([one.moment for one in batches])[batch_of]
    # Where the pumps switched within an hour, its larger part stands for it.
    rows = np.zeros((len(days), len(batches)))
    np.add.at(rows, (day_of, batch_of), 1)
    main = np.full((len(days), moment_of.max() + 1), -1)
    for day, batch in np.argwhere(rows)[np.argsort(rows[rows > 0], kind="stable")]:
        main[day, batches[batch].moment] = batch
    hours = (main >= 0).sum(axis=1)
    is_whole = 2 * hours > hours.max()
    if is_whole.sum() < FEWEST_DAYS:
        return None
    moments = np.flatnonzero(2 * (main[is_whole] >= 0).sum(axis=0) >= is_whole.sum())
    moments = moments[:: -(-len(moments) * errors.shape[1] // _MOST_VALUES)]
    is_main = main[day_of, moment_of] == batch_of
    sums, counts = np.zeros((2, *main.shape, errors.shape[1]))
    np.add.at(sums, (day_of[is_main], moment_of[is_main]), np.nan_to_num(errors[is_main]))
    np.add.at(counts, (day_of[is_main], moment_of[is_main]), ~np.isnan(errors[is_main]))
    table, main = (
        one[is_whole][:, moments] for one in (sums / np.where(counts, counts, np.nan), main)
    )
    is_weekend = np.array([one.is_weekend for one in batches])[main.max(axis=1)]
    has_weekends = bool(min(is_weekend.sum(), (~is_weekend).sum()) >= _FEWEST_OF_A_KIND)
    labels = [one.kind(has_weekends) for one in batches]
    kinds = np.array([labels.index(label) for label in labels])[main]
    fullest = np.concatenate([_fullest(day_of, moment_of == one) for one in moments])
    members = moment_of[fullest] == moments[:, None]
    means = members / members.sum(axis=1, keepdims=True)
    correlations = at_times(times[fullest] % DAY_S, means)
    return History(days[is_whole], moments, table, kinds, has_weekends, correlations)


def _fullest(day_of: Indices, of_moment: Mask) -> Indices:
    """The rows of one moment, on a day that has as many as is usual."""
    counts = np.bincount(day_of[of_moment])
    usual = np.quantile(counts[counts > 0], 0.5, method="lower")
    return np.flatnonzero(of_moment & (day_of == np.argmax(counts == usual)))

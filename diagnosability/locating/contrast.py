"""The mean drops during an event less those before it, and the noise of that difference.

A drop is the model's value less the reading. A *value* is one instrument's mean in one period.
"""

from dataclasses import dataclass, field

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.files.times import DAY_S
from diagnosability.inference.courses import Course
from diagnosability.inference.engine import Explanation
from diagnosability.inference.hypotheses import Event, columns_of
from diagnosability.inference.noise import Learned, RecordNoise
from diagnosability.inference.sources import Source
from diagnosability.model.simulated_days import ALWAYS

_MOST_DAYS = 7  # On either side. Days further off add more wander than they take noise away.


@dataclass(frozen=True, eq=False)
class Contrast:
    """`during` and `before` choose periods. With none before, the model stands in for them."""

    noise: RecordNoise
    learned: Learned
    drops: Floats
    """Periods × instruments, less all that is known to be something else."""
    during: Mask
    before: Mask
    sources: list[Source]
    """The sources of noise that remain in the drops."""
    shares: Floats = field(default_factory=lambda: np.ones(1))
    """The share of its full size that the event has in each period."""

    def parts_of_day(self, count: int) -> Indices:
        """For each period, which of so many equal parts of the day it lies in."""
        return (self.noise.periods.middles % DAY_S * count // DAY_S).astype(np.int64)

    def weights(self, parts: Indices) -> Floats:
        """The matrix that turns values into the mean during the event less the mean before it.

        It is values × (parts × instruments), for the `parts` of the day in which the event ran.
        """
        periods = self.noise.periods
        rows = np.add.reduceat(periods.weights > 0, periods.firsts, dtype=float)

        def means(chosen: Mask) -> Floats:
            counts = rows * chosen[:, None]
            return np.asarray(counts / counts.sum(axis=0).clip(1))

        columns = []
        for part in np.unique(parts[self.during]):
            during, before = (means(one & (parts == part)) for one in (self.during, self.before))
            before = np.where(before.any(axis=0), before, means(self.before)) * during.any(axis=0)
            columns.append((during - before)[..., None] * np.eye(rows.shape[1]))
        return np.dstack(columns).reshape(rows.size, -1)

    def covariance(self, weights: Floats) -> Floats:
        """The covariance of these weighted sums of values. An empty sum gets a vast variance."""
        each = (self.noise.covariance_times(one, self.learned, weights) for one in self.sources)
        return np.asarray(weights.T @ sum(each) + np.diag(1e3 * ~weights.any(axis=0)))

    def signatures(self, weights: Floats, junctions: Indices) -> Floats:
        """The same sums for a leak of one m³/s at each of these junctions."""
        to_leaks = self.noise.periods.to_leaks
        shares = np.broadcast_to(self.shares[:, None], to_leaks.shape[:2]).reshape(-1, 1)
        every = (weights * shares).T.astype(np.float32) @ to_leaks.reshape(len(weights), -1)
        return np.asarray(every[:, junctions], dtype=float)


def contrast_of(explanation: Explanation, event: Event | None) -> Contrast:
    """The contrast of an event, with the estimated effects of the other events taken out.

    Without an event, it compares the readings with the reference, or else the last day with the
    days before it.
    """
    periods, noise, search = explanation.periods, explanation.noise, explanation.search
    is_reference = periods.town.record.is_reference[periods.firsts]
    if event is not None:
        course = event.course
    elif is_reference.any():
        course = Course(periods.town.record.span[0], end=periods.town.record.span[1] + 1)
    else:
        course = Course(periods.middles[-1] - DAY_S + 1)
    shares, days = course.at(periods.middles), periods.middles // DAY_S
    during = _latest(days, shares >= shares.max() / 2)
    before = _latest(days, (periods.middles < course.start) | (is_reference & (shares == 0)))
    if not before.any():  # What ran from the start is compared with the days after it stopped.
        before = _latest(days, periods.middles >= course.end)
    # With P the inverse covariance and y the drops, a part with the covariance C has the posterior
    # mean C P y.
    weighted = search.without(explanation.events).weighted.reshape(-1, 1)
    known = np.zeros(weighted.shape)
    for other in explanation.events:
        if event is not None and other is not event:
            columns = columns_of(other, search.families, periods)
            known += columns @ (columns.T @ weighted)
    sources = [one for one in noise.sources if one.lasts != ALWAYS or not before.any()]
    for source in noise.sources:
        if source not in sources:
            known += noise.covariance_times(source, explanation.learned, weighted)
    drops = periods.drops - known.reshape(periods.drops.shape)
    return Contrast(noise, explanation.learned, drops, during, before, sources, shares)


def _latest(days: Floats, chosen: Mask) -> Mask:
    first = np.unique(days[chosen])[-_MOST_DAYS:].min(initial=np.inf)
    return np.asarray(chosen & (days >= first))

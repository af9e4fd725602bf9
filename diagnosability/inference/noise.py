"""A record's noise as the sum of its sources, and the variance that the record shows for each.

A source `k` has the covariance λₖCₖ, where the *strength* λₖ is 1 as assumed. Let y be the drops
(the model less the readings) and P the inverse of their whole covariance. The likelihood is
greatest where λₖ (Py)ᵀCₖ(Py) = λₖ trace(P Cₖ). The right side is the effective number of
observations of that source. So each step sets

    λₖ ← (n + λₖ² (Py)ᵀCₖ(Py)) / (n + λₖ trace(P Cₖ)),

in which the assumption weighs as much as n observations (MacKay, Neural Computation 4, 1992). A
*cause* is one independent variable of a source, and an *odd* period is an outlier.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag
from scipy.special import chdtri, expit

from diagnosability.alignment.periods import Periods
from diagnosability.arrays import Floats, Mask
from diagnosability.files.times import DAY_S
from diagnosability.inference.filter import DayFilter
from diagnosability.inference.regression import Regression
from diagnosability.inference.sources import WANDERS, Source
from diagnosability.model.assumptions import WANDER_CORRELATION
from diagnosability.model.simulated_days import A_READING, ALWAYS, Persistence

_PRIOR_OBSERVATIONS = 4.0  # n.
# The starting strength and the prior strength of a source that is not assumed.
_FIRST_STRENGTH, _ABSENT_STRENGTH = 0.003, 0.001
_MOST_GROWTH = 5.0  # The factor by which a strength may grow in one step.
# The greatest strength of the errors in pipes and demands. Beyond it, the linear model fails.
_MOST_MODEL_STRENGTH = 2.5**2
ODD_CHANCE = 1e-4
"""The chance below which a departure is no longer put down to noise."""


@dataclass(frozen=True, eq=False)
class Learned:
    """What a record has shown of its noise."""

    strengths: dict[str, Floats] = field(default_factory=dict)
    """By source, one for each cause."""
    odd: Floats | None = None
    """Periods × instruments: the departures of the periods that disagree with all the others."""

    def without_exceptions(self) -> "Learned":
        """A copy with no outliers, and with no logger's drift or wander above the median.

        What was learned before any event was sought may have taken a fault or a hydrant for noise.
        """
        strengths = dict(self.strengths)
        for name in {"sensor_drift_m", "sensor_wander_m"} & set(strengths):
            strengths[name] = np.minimum(strengths[name], np.median(strengths[name]))
        return Learned(strengths)


class RecordNoise:
    def __init__(self, periods: Periods, sources: list[Source]) -> None:
        self.periods, self.sources = periods, sources
        self._count = count = periods.shown.shape[1]
        starts = periods.day_starts
        self._days = [slice(count * a, count * b) for a, b in pairwise(starts)]
        self._dates = periods.times[starts[:-1]] // DAY_S
        self._day_correlations = WANDER_CORRELATION ** np.diff(self._dates, append=np.inf)
        self._groups: dict[Persistence, list[Source]] = {ALWAYS: [], WANDERS: []}
        for source in sources:
            self._groups.setdefault(source.lasts, []).append(source)
        self._loadings = {
            lasts: np.hstack([np.empty((periods.shown.size, 0)), *(one.loadings for one in group)])
            for lasts, group in self._groups.items()
        }

    def strengths(self, source: Source, learned: Learned) -> Floats:
        """One for each cause. Where the causes have changed since, their mean carries over."""
        count = source.loadings.shape[1]
        known = learned.strengths.get(source.name)
        if known is None:
            return np.full(count, 1.0 if source.is_assumed else _FIRST_STRENGTH)
        return known if len(known) == count else np.full(count, known.mean())

    def regression(self, learned: Learned, events: Floats | None = None) -> Regression:
        """The precision P at these strengths. `events` are more columns for the lasting errors."""
        scaled = {
            lasts: self._loadings[lasts] * np.sqrt(self._of_group(lasts, learned))
            for lasts in self._groups
        }
        by_period = self.periods.doubts.copy()
        blocks: list[Floats] = []
        # A missing value gets a unit variance, which keeps the covariance invertible.
        by_period += ~self.periods.is_read[..., None] * np.eye(self._count)
        if learned.odd is not None:
            by_period += learned.odd[:, :, None] * learned.odd[:, None]
        for values, correlations in zip(self._days, self._correlations, strict=True):
            block = block_diag(*by_period[values.start // self._count : values.stop // self._count])
            for lasts, correlation in correlations.items():
                block += correlation * (scaled[lasts][values] @ scaled[lasts][values].T)
            blocks.append(block)
        lasting = scaled[ALWAYS] if events is None else np.hstack([scaled[ALWAYS], events])
        return Regression(DayFilter(blocks, scaled[WANDERS], self._day_correlations), lasting)

    def learn(self, learned: Learned, events: Floats, may_be_odd: Mask) -> tuple[Learned, float]:
        """Update the strengths once, and estimate the gain in log-likelihood."""
        regression = self.regression(learned, events)
        weighted = regression.weighted(self.periods.drops.reshape(-1, 1))[:, 0]
        precisions: list[Floats] = [
            block - regression.explained[values] @ regression.explained[values].T
            for values, block in zip(self._days, regression.days.precision_blocks(), strict=True)
        ]
        strengths = {}
        gain = 0.0
        for lasts, group in self._groups.items():
            before = self._of_group(lasts, learned)
            squares, counts = self._observed(lasts, before, regression, weighted, precisions)
            ends = np.cumsum([source.loadings.shape[1] for source in group], dtype=int)
            for source, end in zip(group, ends, strict=True):
                own = slice(end - source.loadings.shape[1], end)
                after = _updated(source, before[own] * squares[own], counts[own].clip(0))
                # A strength that is too great falls slowly, so its step is lengthened.
                longer = after * np.clip(after / before[own], 0.25, 1) ** 0.7
                after = np.maximum(longer, np.minimum(after, 1))
                if lasts != ALWAYS or source.basis is not None:
                    # A misfit of the model would otherwise inflate every short-lived source.
                    after = np.minimum(after, np.maximum(_MOST_GROWTH * before[own], 1))
                gain += float(counts[own] @ np.log(after / before[own]) ** 2) / 4
                strengths[source.name] = after
        odd = self._odd_periods(learned, weighted, precisions, may_be_odd)
        return Learned(strengths, odd), gain

    def covariance_times(self, source: Source, learned: Learned, table: Floats) -> Floats:
        """The covariance of one source times a table that has a row for each value."""
        loadings = source.loadings * np.sqrt(self.strengths(source, learned))
        if source.lasts == ALWAYS:
            return np.asarray(loadings @ (loadings.T @ table))
        if source.lasts == WANDERS:
            by_day = np.array([loadings[values].T @ table[values] for values in self._days])
            kernel = WANDER_CORRELATION ** np.abs(self._dates - self._dates[:, None])
            causes = np.tensordot(kernel, by_day, 1)
            return np.vstack(
                [loadings[at] @ one for at, one in zip(self._days, causes, strict=True)]
            )
        return np.vstack(
            [
                (correlations[source.lasts] * (loadings[values] @ loadings[values].T))
                @ table[values]
                for values, correlations in zip(self._days, self._correlations, strict=True)
            ]
        )

    def whole_covariance(self, learned: Learned) -> Floats:
        """The dense covariance of all values. Only a short record's fits in memory."""
        identity, own = np.eye(self.periods.drops.size), self.periods.doubts
        whole = sum(self.covariance_times(source, learned, identity) for source in self.sources)
        return np.asarray(whole + block_diag(*own) + identity * ~self.periods.is_read.ravel())

    def against_assumed(self, learned: Learned, lasting: bool, but: str = "") -> float:
        """The median instrument's learned standard deviation, over its assumed one.

        It covers the permanent errors if `lasting`, and otherwise all other sources. The source
        named `but` is kept at its assumed strength.
        """
        shape = self.periods.drops.shape
        ratios = []
        chosen = [source for source in self.sources if (source.lasts == ALWAYS) == lasting]
        # The readings' own noise is far below that of the demands, yet it matters as much.
        for sources in (chosen, [source for source in chosen if source.lasts == A_READING]):
            shown, assumed = np.zeros((2, shape[1]))
            for source in sources:
                squares = (source.loadings**2).reshape(*shape, -1).sum(axis=0)
                shown += squares @ self.strengths(
                    source, Learned() if source.name == but else learned
                )
                assumed += squares.sum(axis=1) * source.is_assumed
            if assumed.any():
                ratios.append(np.median(shown[assumed > 0] / assumed[assumed > 0]))
        return float(np.sqrt(max(ratios)))

    def _of_group(self, lasts: Persistence, learned: Learned) -> Floats:
        return np.concatenate([[], *(self.strengths(one, learned) for one in self._groups[lasts])])

    def _observed(
        self,
        lasts: Persistence,
        strengths: Floats,
        regression: Regression,
        weighted: Floats,
        precisions: list[Floats],
    ) -> tuple[Floats, Floats]:
        """For each cause with this persistence, λₖ (Py)ᵀCₖ(Py) and λₖ trace(P Cₖ)."""
        loadings = self._loadings[lasts] * np.sqrt(strengths)
        if lasts == ALWAYS:
            return (weighted @ loadings) ** 2, regression.known[: len(strengths)]
        squares, counts = np.zeros((2, len(strengths)))
        if lasts == WANDERS:
            both = np.column_stack([weighted, regression.explained])
            # Sum backwards over each day's new disturbance, whose variance is 1 − correlation².
            new_variance = 1 - np.r_[0, self._day_correlations[:-1]] ** 2
            later = np.zeros((1, 1))
            for day in range(len(self._days) - 1, -1, -1):
                values = self._days[day]
                later = self._day_correlations[day] * later + loadings[values].T @ both[values]
                information = regression.days.information[day].diagonal()
                squares += new_variance[day] * later[:, 0] ** 2
                counts += new_variance[day] * (information - np.vecdot(later[:, 1:], later[:, 1:]))
            return squares, counts
        for values, correlations, precision in zip(
            self._days, self._correlations, precisions, strict=True
        ):
            own, seen = loadings[values], loadings[values] * weighted[values, None]
            squares += (seen * (correlations[lasts] @ seen)).sum(axis=0)
            counts += (own * ((correlations[lasts] * precision) @ own)).sum(axis=0)
        return squares, counts

    def _odd_periods(
        self, learned: Learned, weighted: Floats, precisions: list[Floats], may_be_odd: Mask
    ) -> Floats:
        """Periods × instruments: the residuals of the outlying periods, and zero elsewhere.

        With Pᵢᵢ the block of period i in P, its residual from what all other periods predict is
        Pᵢᵢ⁻¹ (Py)ᵢ, with the covariance Pᵢᵢ⁻¹. Its squared length is put to a chi-squared test.
        """
        count, is_read = self._count, self.periods.is_read
        blocks = [
            np.einsum("pipj->pij", one.reshape((len(one) // count, count) * 2))
            for one in precisions
        ]
        covariances = np.linalg.inv(np.concatenate(blocks))
        residuals = (covariances @ weighted.reshape(-1, count, 1)) * is_read[..., None]
        was_odd: Mask = np.zeros(len(is_read), dtype=bool)
        if learned.odd is not None:
            covariances -= learned.odd[:, :, None] * learned.odd[:, None]
            was_odd = np.asarray(learned.odd.any(axis=1))
        squares = np.abs((residuals * np.linalg.solve(covariances, residuals)).sum(axis=(1, 2)))
        medians, limits = (chdtri(is_read.sum(axis=1).clip(1), one) for one in (0.5, ODD_CHANCE))
        beyond = squares / limits / max(np.median(squares / medians), 1) - 1
        # What has not ended by the last reading may be a burst that has only just begun.
        lasts_to_end = np.logical_and.accumulate(beyond[::-1] > 0)[::-1]
        beyond *= may_be_odd & ~lasts_to_end
        # An odd period also spoils what is predicted of others, so the worst are taken first.
        is_odd = (beyond > 0) & (was_odd | (beyond >= beyond[~was_odd].max(initial=0) / 2))
        return np.asarray(residuals[..., 0] * is_odd[:, None])

    @cached_property
    def _correlations(self) -> list[dict[Persistence, Floats]]:
        """For each day, and each way that an error may last, the correlation between its values."""
        return list(self._each_days_correlations())

    def _each_days_correlations(self) -> Iterator[dict[Persistence, Floats]]:
        periods, record = self.periods, self.periods.town.record
        known: dict[bytes, dict[Persistence, Floats]] = {}
        for first, last in pairwise(periods.day_starts):
            rows = np.flatnonzero((periods.period_of >= first) & (periods.period_of < last))
            is_member = periods.period_of[rows] == np.arange(first, last)[:, None]
            means = (is_member[:, None] * periods.weights[rows].T).reshape(-1, len(rows))
            times, counts = record.times[rows] % DAY_S, record.counts[rows]
            key = means.tobytes() + times.tobytes() + counts.tobytes()
            if key not in known:
                known[key] = {
                    lasts: means @ lasts.correlation(times) @ means.T
                    for lasts in self._groups
                    if lasts not in (ALWAYS, WANDERS)
                }
                # A row may itself be a mean of readings, each with its own noise.
                of_readings = means / np.tile(np.sqrt(counts.clip(1)).T, (last - first, 1))
                known[key][A_READING] = of_readings @ of_readings.T
            yield known[key]


def _updated(source: Source, squares: Floats, counts: Floats) -> Floats:
    """The new strength of each cause, by the module's equation.

    `squares` and `counts` are the data's terms in its numerator and its denominator. A cause with a
    strength of its own is shrunk towards the strength that is common to its source.
    """
    assumed, weight = (1.0, _PRIOR_OBSERVATIONS) if source.is_assumed else (_ABSENT_STRENGTH, 1.0)
    common = (weight * assumed + squares.sum()) / (weight + counts.sum())
    # The likeliest common strength is the harmonic mean of the causes' own, so one noisy logger
    # does not spoil the others.
    for _ in range(20 if source.is_by_cause else 0):
        own = (_PRIOR_OBSERVATIONS * common + squares) / (_PRIOR_OBSERVATIONS + counts)
        numerator = _PRIOR_OBSERVATIONS * len(own) + weight * assumed / common
        common *= numerator / (_PRIOR_OBSERVATIONS * (common / own).sum() + weight)
    if source.is_assumed:
        common = _shrunk(common, assumed, counts.sum())
    if source.basis is not None:
        common = min(common, _MOST_MODEL_STRENGTH)
    if not source.is_by_cause:
        return np.full(len(squares), common)
    own = (_PRIOR_OBSERVATIONS * common + squares) / (_PRIOR_OBSERVATIONS + counts)
    return _shrunk(own, common, counts)


def _shrunk(learned: Floats, expected: float, counts: Floats) -> Floats:
    """Shrink a learned strength towards the expected one, unless the two clearly differ.

    The log odds that they differ are the log-likelihood ratio of the two variances, less 3.
    """
    ratio = learned / expected
    log_odds = (counts + _PRIOR_OBSERVATIONS) * (ratio - 1 - np.log(ratio)) / 2 - 3
    return np.asarray(expected + expit(log_odds) * (learned - expected))

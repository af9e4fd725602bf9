"""Learn the noise from leak-free days, by how well each day is foretold from the others.

The covariance is a weighted sum of the assumed sources and of the days' own covariance between
sensors. The weights maximise the likelihood of days that were left out, so a short history leans
on the assumed sources and a long one on itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.hydraulics.linear_state import LinearState
from diagnosability.locating.history import History
from diagnosability.model.covariance import Covariance, Term
from diagnosability.model.leak_model import LeakModel
from diagnosability.model.noise import Correlations
from diagnosability.model.simulated_days import A_DAY, AN_HOUR, Persistence, matrix_root
from diagnosability.runtime.cache import stored

_LASTS = (A_DAY, Persistence(carry_over=0.7), AN_HOUR)
_MOST_FOLDS, _PACE = 6, 0.9
_PRIOR_FREEDOM = 2.0  # The assumed strength of a source counts as so many observations of it.
_FIRST_SHARE = 0.03
_ODD = 5.0  # Times the median day's variance, overall or along the leaks' signatures.
_PROBE_LEAKS = 300


@dataclass(frozen=True, eq=False)
class OwnPattern:
    """The covariance between sensors that some days show, and how it swells with the hour."""

    root: Floats
    daily_root: Floats
    """The same for the days' means, which may err quite otherwise than single hours do."""
    swells: Floats
    """One a moment of the history."""

    def terms(self, moments: Indices, correlations: Correlations) -> list[Term]:
        """For each way that an error may last: as the sensors err together, and each alone."""
        hourly = self.swells[moments, None, None] * self.root
        daily = np.broadcast_to(self.daily_root, (len(moments), *self.daily_root.shape))
        return [
            Term(correlations(lasts), factors)
            for lasts, together in (*((lasts, hourly) for lasts in _LASTS), (A_DAY, daily))
            for factors in (together, np.linalg.norm(together, axis=2))
        ]


@dataclass(frozen=True, eq=False)
class LearnedNoise:
    history: History
    is_ordinary: Mask
    """One a day. The others are no part of the usual day."""
    strengths: Floats
    """Multiples of the variance: of each assumed term, and then of the pattern's."""
    pattern: OwnPattern
    area_scale: float
    """How many times the fitted variance the days left out show, where leaks differ."""
    alarm_scale: float
    """The same along the leaks' own signatures."""
    against_assumed: float
    """How many times the assumed deviation a reading has."""

    def terms(
        self, assumed: list[Term], moments: Indices, correlations: Correlations
    ) -> list[Term]:
        """What stands for the `assumed` terms of one day, in snapshots at these moments."""
        nearest = np.abs(moments[:, None] - self.history.moments).argmin(axis=1)
        pairs = zip(
            [*assumed, *self.pattern.terms(nearest, correlations)], self.strengths, strict=True
        )
        return [term.times(self.area_scale * strength) for term, strength in pairs]

    def without(self, sensor: int) -> "LearnedNoise":
        """What holds for the others, when the sensor at this position is left out."""
        own, history = self.pattern, self.history
        roots = (np.delete(root, sensor, axis=0) for root in (own.root, own.daily_root))
        return replace(
            self,
            history=replace(history, errors=np.delete(history.errors, sensor, axis=2)),
            pattern=OwnPattern(next(roots), next(roots), own.swells),
        )


def learn_noise(model: LeakModel, states: Sequence[LinearState], history: History) -> LearnedNoise:
    """`states` are the model's at the history's moments. The fit is cached for the next day."""
    assumed = model.day_noise(states, history.correlations)
    block = Covariance(tuple(assumed)).blocks.mean(axis=0)
    tables = (history.days, history.moments, history.errors, history.kinds, states[0].channels)
    inputs = (model.network.fingerprint, model.assumptions, model.leaks.junctions, *tables)
    fit = partial(_fit, model, states, history, assumed, block)
    found = stored(fit, ("learned", *inputs, block), cache=model.runtime.cache)
    (along, across), days, strengths = np.split(found, [2, 2 + len(history.days)])
    pattern = _pattern(history, days > 0, block)
    ratio = np.sqrt((pattern.root**2).sum() * np.mean(pattern.swells**2) / block.trace())
    return LearnedNoise(history, days > 0, strengths, pattern, across, along, float(ratio))


def _fit(
    model: LeakModel,
    states: Sequence[LinearState],
    history: History,
    assumed: list[Term],
    block: Floats,
) -> Floats:
    """In one row: the alarm's and the area's scale, which days are ordinary, and the strengths."""
    moments = np.arange(len(states))
    parts, every = _matrices(assumed), np.arange(len(history.days))
    probes = np.linspace(0, len(model.leaks.junctions) - 1, _PROBE_LEAKS).astype(int)
    signatures = model.signatures(
        states[0].channels, np.unique(probes), [s.snapshot for s in states]
    )
    signatures = signatures.reshape(len(parts[0]), -1).astype(float)
    is_ordinary = np.ones(len(every), dtype=bool)
    strengths = _first_guess(parts, history, block)
    folds = [every[first::_MOST_FOLDS] for first in range(min(len(every), _MOST_FOLDS))]
    for is_last in (False, True):
        tests = []
        for fold in folds:
            pattern = _pattern(history, is_ordinary & ~np.isin(every, fold), block)
            own = _matrices(pattern.terms(moments, history.correlations))
            tests.append((own, history.departures(fold, is_ordinary).reshape(len(fold), -1)))
        counted = [
            (own, days[is_ordinary[at]]) for at, (own, days) in zip(folds, tests, strict=True)
        ]
        strengths = fit_strengths(parts, counted, strengths, rounds=4 if is_last else 6)
        levels = np.empty((3, len(every)))
        for fold, (own, departures) in zip(folds, tests, strict=True):
            levels[:, fold] = _levels(_precision([*parts, *own], strengths), departures, signatures)
        if not is_last:
            worst = (levels[:2] / np.maximum(np.median(levels[:2], axis=1, keepdims=True), 1)).max(
                0
            )
            is_ordinary = worst <= max(_ODD, np.sort(worst)[max(len(every) * 2 // 3, 2)])
    scales = np.maximum(levels[1:, is_ordinary].mean(axis=1), 1)
    return np.concatenate([scales, is_ordinary, strengths])


def _first_guess(parts: list[Floats], history: History, block: Floats) -> Floats:
    """The assumed sources as they fit alone, and a little of each of the days' own terms.

    Own terms that started large would take the place of sources whose shape is right.
    """
    every, moments = np.arange(len(history.days)), np.arange(len(history.moments))
    days = history.departures(every, every >= 0).reshape(len(every), -1)
    assumed = fit_strengths(parts, [([], days)], np.ones(len(parts)), rounds=8)
    precision, pattern = _precision(parts, assumed), _pattern(history, every >= 0, block)
    own = _matrices(pattern.terms(moments, history.correlations))
    shares = np.array([np.vdot(precision, one) for one in own]) / len(precision)
    return np.append(assumed, _FIRST_SHARE / shares)


def fit_strengths(
    parts: list[Floats],
    tests: list[tuple[list[Floats], Floats]],
    start: Floats,
    rounds: int,
) -> Floats:
    """The multiples of `parts`, then of each test's own parts, that make its days likeliest.

    Each round scales a multiple by the variance seen in its part over the variance expected. A
    day counts for no more than half again the median day's, as tails are heavy.
    """
    strengths, prior = start.copy(), _PRIOR_FREEDOM * (np.arange(len(start)) < len(parts))
    stacked = np.array(parts)
    for _ in range(rounds):
        seen, expected, levels = [], np.zeros(len(strengths)), []
        shared = np.tensordot(strengths[: len(parts)], stacked, 1)
        for own, days in tests:
            precision, every = (
                _precision([shared, *own], np.r_[1, strengths[len(parts) :]]),
                [*parts, *own],
            )
            days = days[~np.isnan(days).all(axis=1)]
            pulls, shares = _filled(days, precision) @ precision, (~np.isnan(days)).mean(axis=1)
            expected += shares.sum() * np.array([np.vdot(precision, part) for part in every])
            seen.append(np.array([(pulls @ part * pulls).sum(axis=1) for part in every]))
            levels.append((pulls * np.nan_to_num(days)).mean(axis=1) / shares)
        level = np.concatenate(levels)
        weights = np.minimum(1.5 * np.median(level) / np.maximum(level, 1e-12), 1)
        freedom, shown = strengths * expected, strengths * (np.hstack(seen) @ weights)
        # A source that the days say little of is taken to be as far above its assumed strength
        # as the others are.
        trust = prior / _PRIOR_FREEDOM * freedom / (freedom + _PRIOR_FREEDOM)
        common = max(float(np.exp(trust @ np.log(strengths) / (trust.sum() + 1))), 1)
        ratios = (shown + prior * common / strengths + 1e-9) / (freedom + prior + 1e-9)
        strengths = np.maximum(strengths * ratios**_PACE, 1e-6)
    return strengths


def _matrices(terms: list[Term]) -> list[Floats]:
    return [Covariance((term,)).joint() for term in terms]


def _precision(parts: list[Floats], strengths: Floats) -> Floats:
    covariance = np.zeros_like(parts[0])
    for part, strength in zip(parts, strengths, strict=True):
        covariance += strength * part
    covariance[np.diag_indices(len(covariance))] *= 1 + 1e-9
    lower = dpotri(dpotrf(covariance, lower=1)[0], lower=1)[0]
    return np.asarray(lower + np.tril(lower, -1).T)


def _filled(rows: Floats, precision: Floats) -> Floats:
    """Put in each gap what the rest of its row leads one to expect."""
    gaps, rows = np.isnan(rows), np.nan_to_num(rows)
    for row in np.flatnonzero(gaps.any(axis=1) & ~gaps.all(axis=1)):
        gap = gaps[row]
        rows[row, gap] = -np.linalg.solve(precision[np.ix_(gap, gap)], precision[gap] @ rows[row])
    return rows


def _pattern(history: History, among: Mask, assumed: Floats) -> OwnPattern:
    """The `assumed` covariance of one reading stands in for gaps, and counts as one more row."""
    departures = history.departures(np.flatnonzero(among), among)
    rows, covariance = departures.reshape(-1, len(assumed)), assumed
    is_read = ~np.isnan(rows).all(axis=1)
    for _ in range(2):
        filled = _filled(rows, np.linalg.inv(covariance))
        covariance = (filled.T @ filled + assumed) / (is_read.sum() + 1)
    squares = (filled @ np.linalg.inv(covariance) * filled).mean(axis=1)
    sums, counts = (one.reshape(departures.shape[:2]).sum(axis=0) for one in (squares, is_read))
    # An hour has few days, so its neighbours and the whole day lend it theirs.
    sums, counts = (one + (np.roll(one, 1) + np.roll(one, -1)) / 2 + 2 for one in (sums, counts))
    means = filled.reshape(departures.shape).mean(axis=1)
    daily = (means.T @ means + covariance / departures.shape[1]) / (len(means) + 1)
    return OwnPattern(matrix_root(covariance), matrix_root(daily), np.sqrt(sums / counts))


def _levels(precision: Floats, days: Floats, signatures: Floats) -> Floats:
    """Each day's variance in units of the fitted one: overall, along leaks, and between them."""
    whitener = np.linalg.cholesky((precision + precision.T) / 2).T
    whitened, directions = _filled(days, precision) @ whitener.T, whitener @ signatures
    directions /= np.maximum(np.linalg.norm(directions, axis=0), 1e-12)
    # A leak's rival is one of the few most like it.
    rank = min(directions.shape[1] // 30 + 1, directions.shape[1] - 1)
    between = directions - directions[:, np.argsort(-directions.T @ directions, axis=1)[:, rank]]
    lengths = np.linalg.norm(between, axis=0)
    between = between[:, lengths > 1e-3] / lengths[lengths > 1e-3]
    ways = (np.eye(len(whitener)), directions, between if between.size else directions)
    shares = np.maximum((~np.isnan(days)).mean(axis=1), 1e-9)
    return np.array([((whitened @ way) ** 2).mean(axis=1) / shares for way in ways])

"""Correlation intervals between sets of residuals and leak signatures, and what follows from them.

Equation numbers are those of Blesa and Pérez (2018), "Modelling uncertainty for leak localization
in water networks".
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.compiled import vectorised

ROUNDING = 1e-12
"""Correlations that differ by less are equal."""
_LEAST_LENGTH_M = 1e-9  # A shorter vector counts as zero.
_SAMPLES_A_BLOCK = 64  # Their correlations fit in the processor's cache.


def directions(vectors: Floats) -> Floats:
    """Rows of unit length. A row of zeros stays so, and has no correlation with anything."""
    vectors = np.asarray(vectors, dtype=float)
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > _LEAST_LENGTH_M, lengths, np.inf))


@dataclass(frozen=True, eq=False)
class Intervals:
    """Entry (i, j) bounds the correlation of leak i's residuals with leak j's signature."""

    low: Floats
    high: Floats

    @property
    def lengths(self) -> Floats:
        return self.high - self.low

    def confusions(self) -> Floats:
        """Equation 35: the share of interval (i, j) in which leak j is not ruled out."""
        low, high = self.low.diagonal(), self.high.diagonal()
        overlaps = np.minimum(self.high, high) - np.maximum(self.low, low)
        shares = np.maximum(overlaps, 0) / np.maximum(self.lengths, ROUNDING)
        # An interval of one point is wholly inside or wholly outside.
        return np.where(self.lengths > ROUNDING, shares, overlaps >= -ROUNDING)

    def delta(self) -> float:
        """Equation 37: 1 when no leak can pass for another, 0 when each can pass for any."""
        return 1 - _mean_over_pairs(self.confusions())


@dataclass(frozen=True)
class ApproximationErrors:
    correlation: float
    """Equation 34: the intervals' mismatch, as a share of the true ones' length."""
    isolability: float
    """Equation 39: the mean error of a confusion coefficient."""


def correlation_intervals(sets: Iterable[Floats], signatures: Floats) -> Intervals:
    """Equation 14, for one set (samples × sensors) and one row of `signatures` a leak."""
    hypotheses = directions(signatures)
    columns = np.ascontiguousarray(hypotheses.T)
    low, high = np.empty((2, len(hypotheses), len(hypotheses)))
    for leak, (own, residuals) in enumerate(zip(hypotheses, sets, strict=True)):
        # Each set holds its own signature, so its interval ends at 1 (equation 15).
        low[leak] = high[leak] = hypotheses @ own
        samples = directions(residuals)
        for first in range(0, len(samples), _SAMPLES_A_BLOCK):
            _widen(low[leak], high[leak], samples[first : first + _SAMPLES_A_BLOCK] @ columns)
    return Intervals(low, high)


def approximation_errors(true: Intervals, approximate: Intervals) -> ApproximationErrors:
    """True intervals of one point have no relative error, and are left out of the first mean."""
    shared = np.minimum(true.high, approximate.high) - np.maximum(true.low, approximate.low)
    mismatch = true.lengths + approximate.lengths - 2 * np.maximum(shared, 0)
    wide = true.lengths > ROUNDING
    return ApproximationErrors(
        correlation=float((mismatch[wide] / true.lengths[wide]).sum() / max(wide.sum(), 1)),
        isolability=_mean_over_pairs(np.abs(true.confusions() - approximate.confusions())),
    )


def _mean_over_pairs(table: Floats) -> float:
    """There are n(n − 1) pairs. The paper divides by (n − 1)², which lets δ exceed 1."""
    return float((table.sum() - table.trace()) / max(len(table) * (len(table) - 1), 1))


@vectorised
def _widen(low: Floats, high: Floats, rows: Floats) -> None:
    for row in range(rows.shape[0]):
        for column in range(rows.shape[1]):
            low[column] = min(low[column], rows[row, column])
            high[column] = max(high[column], rows[row, column])

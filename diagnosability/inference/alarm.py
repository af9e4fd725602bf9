"""The odds that something began at some time, and the threshold that they must pass.

For a pattern `s` that runs from an onset on, the drops `y` and the precision P of their noise, an
event of size q has the likelihood ratio exp(q sᵀPy − q² sᵀPs / 2). Its mean over the priors of the
size, the place and the onset is the Bayes factor. Both products are sums from the onset to the end.

References:
    M. Basseville and I. Nikiforov, "Detection of Abrupt Changes", Prentice Hall, 1993, on weighted
    likelihood ratios with an unknown time of change.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.inference.filter import from_each_on
from diagnosability.inference.hypotheses import Family
from diagnosability.inference.regression import Regression
from diagnosability.localizers.evidence import log_evidence, log_sum_exp

_RECORDS = 600  # The leak-free records that are drawn to find the threshold.
_PLACES, _ONSETS = 32, 24  # The size of a `Sample`.
_FEWEST_BEYOND = 20  # A quantile is used only if at least this many records lie beyond it.


def step_products(patterns: Floats, weighted: Floats) -> Floats:
    """Periods × places × records: sᵀPy for each onset, from Py with a column for each record."""
    by_period = weighted.reshape(*patterns.shape[:2], -1).astype(np.float32)
    return from_each_on(patterns.transpose(0, 2, 1) @ by_period)


class Sample:
    """Some places and onsets that stand for all of a family's, so that many records are quick."""

    def __init__(self, family: Family, energies: Floats, chances: Floats) -> None:
        places, odds = _evenly(family.odds, _PLACES)
        self._onsets, chances = _evenly(chances, _ONSETS)
        self._patterns, self._sizes = family.patterns[..., places], family.sizes
        self._end = len(family.patterns)
        self._energies = energies[np.ix_(self._onsets, places)][..., None]
        self._priors = np.outer(chances, odds)[..., None]

    def weigh(self, weighted: Floats) -> tuple[Floats, Floats]:
        """For each record, the logarithm of the Bayes factor, and the mean of (sᵀPy)² / sᵀPs."""
        count, places = self._patterns.shape[1:]
        table = self._patterns.reshape(-1, places)
        weighted = weighted.reshape(count * self._end, -1)
        spans = (slice(count * a, count * b) for a, b in pairwise([*self._onsets, self._end]))
        products = from_each_on(np.array([table[one].T @ weighted[one] for one in spans]))
        logs = log_evidence(products, self._energies, self._sizes)[0]
        squares = (self._priors * products**2 / self._energies).sum(axis=(0, 1))
        return log_sum_exp(logs + np.log(self._priors + 1e-300), axis=(0, 1)), squares


@dataclass(frozen=True, eq=False)
class Threshold:
    """The alarm threshold, found from leak-free records drawn from the model of the noise."""

    evidence: float
    """The logarithm of the Bayes factor that such records pass at the false-alarm rate."""
    usual_spread: float
    """The 80th percentile, over those records, of the mean of (sᵀPy)² / sᵀPs."""

    @classmethod
    def drawn(cls, regression: Regression, sample: Sample, rate: float) -> "Threshold":
        logs, spreads = sample.weigh(regression.draw_weighted(_RECORDS, np.random.default_rng(0)))
        # Far out, the chance that a Bayes factor passes b falls as 1 / b.
        drawn_rate = max(rate, _FEWEST_BEYOND / _RECORDS)
        evidence = np.quantile(logs, 1 - drawn_rate) + np.log(drawn_rate / rate)
        return cls(float(evidence), float(np.quantile(spreads, 0.8)))

    def excess(self, sample: Sample, weighted: Floats) -> float:
        """This record's mean of (sᵀPy)² / sᵀPs, over `usual_spread`; at least 1."""
        return max(float(sample.weigh(weighted)[1][0]) / max(self.usual_spread, 1e-9), 1.0)


def _evenly(chances: Floats, most: int) -> tuple[Indices, Floats]:
    """At most so many positions, spread by their chances, and the chance that each stands for."""
    if len(chances) <= most:
        return np.arange(len(chances)), chances
    totals = np.cumsum(chances)
    drawn = np.searchsorted(totals, totals[-1] * (np.arange(most) + 0.5) / most)
    positions, counts = np.unique(drawn, return_counts=True)
    return positions, totals[-1] * counts / most

"""Uncertainty sets: rule out each leak whose signature is too far from the residual for noise.

With the day's mean residual `r`, the signature `s(j)` of a leak at `j`, and samples `n` of
leak-free residuals and `q` of the leak's relative size,

    j is kept if cos(r, s(j)) >= the least cos(n + q s(j), s(j)) of any sample,
    answer = the j with the greatest cos(r, s(j)).

References:
    J. Blesa and R. Pérez, "Modelling uncertainty for leak localization in water networks",
    10th IFAC Symposium on Fault Detection, Supervision and Safety for Technical Processes,
    from page 730, 2018. Equation numbers are theirs.
"""

from collections.abc import Iterable

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.localizers.confusion import ConfusedPair, Confusion
from diagnosability.localizers.intervals import (
    ROUNDING,
    ApproximationErrors,
    Intervals,
    approximation_errors,
    correlation_intervals,
    directions,
)
from diagnosability.localizers.leak_free import leak_free_residuals
from diagnosability.localizers.protocol import Findings, Observations
from diagnosability.model.sensor_model import SensorModel

_PAIRS_REPORTED = 5


class SetsLocalizer:
    """A leak's set is the leak-free residuals shifted by its signature, all as means over the day.

    `leak_free` holds recorded days; without it they are drawn from the noise model. The shifts run
    over the assumed range of sizes. Scores are the correlations.
    """

    def __init__(self, model: SensorModel, leak_free: Observations | None = None) -> None:
        self._model = model
        self._noise = leak_free_residuals(model, leak_free).mean(axis=1)
        self._sizes = 1 + model.assumptions.size_spread * np.linspace(-1, 1, len(self._noise))
        self._signatures = model.signatures.mean(axis=0, dtype=float).T
        self._directions = directions(self._signatures)
        self.lower_bounds = np.array(
            [
                (directions(self.residual_set(leak)) @ own).min()
                for leak, own in enumerate(self._directions)
            ]
        )
        """Equation 18: the least correlation of each leak's set with its own signature."""

    def residual_set(self, leak: int) -> Floats:
        """Equation 32, samples × sensors."""
        return np.asarray(self._noise + np.outer(self._sizes, self._signatures[leak]))

    def locate(self, observations: Observations) -> Findings:
        residuals = observations.residuals.mean(axis=1)
        correlations = directions(residuals) @ self._directions.T
        kept = correlations >= self.lower_bounds - ROUNDING
        # Equation 8, over all leaks: errors of the model rule out strong leaks first, since their
        # bounds are the tightest, and the best of the rest would be one that sensors barely see.
        best = correlations.argmax(axis=1)
        kept[np.arange(len(best)), best] = True
        chosen = self._signatures[best]
        fits = (chosen * residuals).sum(axis=1) / np.maximum((chosen**2).sum(axis=1), 1e-30)
        return Findings(best, correlations, kept, np.maximum(fits, 0) * self._model.leak_size)

    def intervals(self) -> Intervals:
        """Between the centres of the groups of leaks: every leak, on all but large networks."""
        centres = self._model.leaks.groups.centres
        return correlation_intervals(map(self.residual_set, centres), self._signatures[centres])

    def approximation_errors(self, simulated: Iterable[Floats]) -> ApproximationErrors:
        """Against really simulated sets, one for each row of `intervals`, samples × sensors."""
        signatures = self._signatures[self._model.leaks.groups.centres]
        return approximation_errors(correlation_intervals(simulated, signatures), self.intervals())

    def confusion(self) -> Confusion:
        """A pair's figure is the mean of its two coefficients. Of equals, the farthest is worst."""
        leaks, intervals = self._model.leaks, self.intervals()
        coefficients = intervals.confusions()
        mutual = (coefficients + coefficients.T) / 2
        first, second = np.nonzero(np.triu(mutual, 1))
        apart = leaks.group_distances[first, second]
        worst = np.lexsort((-apart, -mutual[first, second].round(6)))[:_PAIRS_REPORTED]
        names = self._model.network.ids(leaks.anchors)
        pairs = zip(first[worst], second[worst], strict=True)
        return Confusion(
            intervals.delta(),
            tuple(ConfusedPair(names[i], names[j], float(mutual[i, j])) for i, j in pairs),
        )

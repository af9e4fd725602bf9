"""Structured residuals choose the candidates, and the angle method chooses among them.

With `K` the leaks that `structured` does not rule out, and the mean angle of `angle`,

    answer = the leak in K whose signature makes the least angle with the residuals.

References:
    A. Rosich, V. Puig and M. V. Casillas, "Leak localization in drinking water distribution
    networks using structured residuals", International Journal of Adaptive Control and
    Signal Processing. Algorithm 2.
"""

import numpy as np

from diagnosability.localizers.angle import AngleLocalizer
from diagnosability.localizers.protocol import Findings, Observations
from diagnosability.localizers.structured import StructuredLocalizer
from diagnosability.model.sensor_model import SensorModel


class CombinedLocalizer:
    """Scores are the angle method's, less a full turn for leaks that are ruled out."""

    def __init__(self, model: SensorModel) -> None:
        self._structured, self._angle = StructuredLocalizer(model), AngleLocalizer(model)

    def locate(self, observations: Observations) -> Findings:
        structured, angles = self._structured.locate(observations), self._angle.locate(observations)
        candidates = structured.candidates
        assert candidates is not None and angles.scores is not None and structured.sizes is not None
        scores = np.where(candidates, angles.scores, angles.scores - 2 * np.pi)
        best = scores.argmax(axis=1)
        sizes = structured.sizes
        moved = best != structured.best
        others = Observations(observations.leaky[moved], observations.reference[moved])
        sizes[moved] = self._structured.sizes(others, best[moved])
        return Findings(best, scores, candidates, sizes)

"""The angle method: the leak whose signature points most nearly along the residual.

Casillas, Garza-Castañón and Puig (2012), as section 3 of "Leak localization in drinking water
distribution networks using structured residuals" (Rosich et al.) states it.
"""

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.hydraulics.sensor_model import SensorModel
from diagnosability.localizers.protocol import Findings, Observations


class AngleLocalizer:
    """Scores are the angles in radians, averaged over the snapshots, and negated."""

    def __init__(self, model: SensorModel) -> None:
        self._model = model
        self._directions = _unit(model.signatures, axis=1)

    def locate(self, observations: Observations) -> Findings:
        residuals, model = observations.residuals, self._model
        angles = np.zeros((len(residuals), model.signatures.shape[2]))
        for snapshot, directions in enumerate(self._directions):
            cosines = _unit(residuals[:, snapshot], axis=1) @ directions
            angles += np.arccos(cosines.clip(-1, 1)) / len(self._directions)
        best = angles.argmin(axis=1)
        chosen = np.moveaxis(model.signatures[:, :, best], 2, 0)
        fit = (chosen * residuals).sum(axis=(1, 2)) / np.maximum(
            (chosen**2).sum(axis=(1, 2)), 1e-30
        )
        return Findings(best, scores=-angles, sizes=np.maximum(fit, 0) * model.leak_size)


def _unit(vectors: Floats, axis: int) -> Floats:
    """A zero vector stays zero, and so stands at a right angle to everything."""
    vectors = vectors.astype(float)
    return np.asarray(
        vectors / np.maximum(np.linalg.norm(vectors, axis=axis, keepdims=True), 1e-12)
    )

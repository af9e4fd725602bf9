"""Leak-free days for the localizers that learn from them."""

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.errors import InputError
from diagnosability.localizers.protocol import Observations
from diagnosability.model.sensor_model import SensorModel

DRAWN_DAYS = 1_000
# This random stream differs from those of the trials, so that no trial is ever trained on.
_STREAM = 106


def leak_free_residuals(model: SensorModel, recorded: Observations | None) -> Floats:
    """Days × snapshots × sensors: those recorded, or else draws from the noise model."""
    shape = model.signatures.shape[:2]
    if recorded is None:
        return model.draw_noise(DRAWN_DAYS, np.random.default_rng([0, _STREAM]))
    residuals = np.asarray(recorded.residuals, dtype=float)
    if residuals.shape[1:] != shape or len(residuals) < 2 or not np.isfinite(residuals).all():
        raise InputError(
            f"Leak-free readings must be two or more days of {shape[0]} snapshots × "
            f"{shape[1]} sensors, without gaps."
        )
    return residuals

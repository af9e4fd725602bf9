"""The one noise model: drawn at random for trials, and as a covariance for everything else."""

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.hydraulics.jacobian import Jacobian
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.model.assumptions import Assumptions

# Even a study without noise must allow for the solver's rounding, or a covariance is singular.
LEAST_NOISE_M = 1e-4
_LEAST_ROUGHNESS_FACTOR = 0.2


def residual_covariance(
    jacobian: Jacobian,
    snapshot: Snapshot,
    sensors: Indices,
    assumptions: Assumptions,
    nonlinear: Floats | None = None,
) -> Floats:
    """Covariance of the difference between two leak-free days, at one snapshot.

    Roughness is the same on both days, so it acts only through the `nonlinear` samples.
    """
    demands = snapshot.conditions.demands
    one_day = jacobian.covariance(sensors, (assumptions.demand_noise * demands) ** 2)
    if nonlinear is not None:
        samples = nonlinear[:, sensors].astype(float)
        one_day += samples.T @ samples
    # Strong common noise needs a floor that grows with it, for float32 to keep the rest apart.
    floor = max(assumptions.reading_noise_m, LEAST_NOISE_M) ** 2 + 1e-5 * np.abs(one_day.diagonal())
    one_day[np.diag_indices(len(sensors))] += floor
    if assumptions.total_demand_noise:
        # A day's factor is shared by its snapshots, so averaging them must not shrink it.
        direction = jacobian.response(demands)[sensors] * assumptions.total_demand_noise
        one_day += assumptions.snapshots * np.outer(direction, direction)
    return 2 * one_day


class NoiseSource:
    """Random draws of everything that `Assumptions` calls noise."""

    def __init__(self, assumptions: Assumptions, random: np.random.Generator) -> None:
        self._assumptions, self._random = assumptions, random

    def roughness_factors(self, pipes: int) -> Floats:
        factors = self._factors(self._assumptions.roughness_error, pipes)
        return np.maximum(factors, _LEAST_ROUGHNESS_FACTOR)

    def day_factor(self) -> float:
        return float(self._factors(self._assumptions.total_demand_noise, 1)[0])

    def demands(self, planned: Floats) -> Floats:
        return planned * self._factors(self._assumptions.demand_noise, len(planned))

    def readings(self, heads: Floats, elevations: Floats) -> Floats:
        """What loggers show for these heads, as heads. It is the pressure that they round."""
        step = self._assumptions.sensor_resolution_m
        noisy = heads + self._random.normal(0, self._assumptions.sensor_noise_m, heads.shape)
        return elevations + np.round((noisy - elevations) / step) * step if step else noisy

    def _factors(self, deviation: float, count: int) -> Floats:
        return np.maximum(self._random.normal(1, deviation, count), 0)


def whiteners(covariances: Floats) -> Floats:
    """For each covariance C, a matrix W that leaves unit, independent noise: W C Wᵀ = I."""
    values, vectors = np.linalg.eigh(np.asarray(covariances, dtype=float))
    values = np.maximum(values, np.maximum(LEAST_NOISE_M**2, 1e-12 * values[..., -1:]))
    return np.asarray(np.swapaxes(vectors / np.sqrt(values)[..., None, :], -1, -2))

"""Whether readings show a leak at all: the best matched filter, at a stated false-alarm rate."""

import numpy as np

from diagnosability.arrays import Floats, Mask
from diagnosability.localizers.protocol import Observations
from diagnosability.model.sensor_model import SensorModel

_NOISE_SAMPLES = 4_000


def excess_noise(model: SensorModel, whitened: Floats, explained: Floats) -> Floats:
    """How many times the model's variance each case shows, at least 1.

    When even the best leak, which accounts for `explained` of the squared whitened residuals,
    leaves more than the noise and its signature's error would, the noise must be larger.
    """
    count = whitened.shape[1]
    bent = max((model.signature_errors**2).sum(), model.signature_error**2)
    allowed = count + 2 * bent * explained
    return np.asarray(np.maximum((np.vecdot(whitened, whitened) - explained) / allowed, 1))


class Alarm:
    """The statistic is the whitened residual's largest projection on any leak's direction.

    The threshold is the quantile of the same statistic on leak-free days drawn from the model.
    """

    def __init__(self, model: SensorModel, false_alarm_rate: float) -> None:
        self._model = model
        centres = model.leaks.groups.centres[model.leaks.group_weights > 0]
        lengths = np.maximum(model.signal_to_noise[centres], 1e-12)
        self._directions = (model.whitened_signatures[:, centres] / lengths).astype(np.float32)
        noise = model.draw_noise(_NOISE_SAMPLES, np.random.default_rng(0))
        self.threshold = float(np.quantile(self._statistics(noise), 1 - false_alarm_rate))

    def statistics(self, observations: Observations) -> Floats:
        """One a case, in units of the noise that it shows."""
        return self._statistics(observations.residuals)

    def raised(self, observations: Observations) -> Mask:
        return self.statistics(observations) > self.threshold

    def smallest_detectable(self) -> Floats:
        """For each leak, the m³/s from which it raises the alarm on most days; inf if none does."""
        with np.errstate(divide="ignore", invalid="ignore"):
            sizes = self._model.leak_size * self.threshold / self._model.signal_to_noise
        return np.where(self._model.signal_to_noise > 1e-3, sizes, np.inf)

    def _statistics(self, residuals: Floats) -> Floats:
        whitened = self._model.whiten(residuals).astype(np.float32)
        projections = whitened @ self._directions
        largest, best = projections.max(axis=1), self._directions.T[projections.argmax(axis=1)]
        excess = excess_noise(self._model, whitened, largest.clip(0) ** 2)
        by_snapshot = (len(whitened), -1, len(self._model.sensors))
        left = (whitened - largest[:, None] * best).reshape(by_snapshot)
        scatter = _scatter_along(best.reshape(by_snapshot), left)
        return np.asarray(largest / np.sqrt(np.maximum(excess, scatter)))


def _scatter_along(direction: Floats, left: Floats) -> Floats:
    """How many times the model's variance the snapshots show along a leak's own direction.

    An error of the model, such as a shut valve, can raise the noise in just that direction.
    """
    shares = np.einsum("cts,cts->ct", direction, direction)
    ratios = np.einsum("cts,cts->ct", left, direction) ** 2 / np.maximum(
        shares * (1 - shares), 1e-6
    )
    weights = np.sqrt(shares)
    return np.asarray((weights * ratios).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-12))

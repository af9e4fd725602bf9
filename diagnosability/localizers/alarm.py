"""Whether readings show a leak at all: the best matched filter, at a stated false-alarm rate."""

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.localizers.protocol import Observations
from diagnosability.model.sensor_model import SensorModel

_NOISE_SAMPLES = 4_000


class Alarm:
    """The statistic is the whitened residual's largest projection on any leak's direction."""

    def __init__(self, model: SensorModel, false_alarm_rate: float) -> None:
        self._model = model
        centres = model.leaks.groups.centres
        lengths = np.maximum(model.signal_to_noise[centres], 1e-12)
        self._directions = (model.whitened_signatures[:, centres] / lengths).astype(np.float32)
        shape = (_NOISE_SAMPLES, len(self._directions))
        noise = np.random.default_rng(0).standard_normal(shape, dtype=np.float32)
        self.threshold = float(np.quantile(self._largest(noise), 1 - false_alarm_rate))

    def statistics(self, observations: Observations) -> Floats:
        """One a case; above `threshold` is an alarm."""
        return self._largest(self._model.whiten(observations.residuals).astype(np.float32))

    def smallest_detectable(self) -> Floats:
        """For each leak, the m³/s from which it raises the alarm on most days; inf if none does."""
        with np.errstate(divide="ignore", invalid="ignore"):
            sizes = self._model.leak_size * self.threshold / self._model.signal_to_noise
        return np.where(self._model.signal_to_noise > 1e-3, sizes, np.inf)

    def _largest(self, whitened: Floats) -> Floats:
        return np.asarray((whitened @ self._directions).max(axis=1))

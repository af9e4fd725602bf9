"""Sizes of simultaneous leaks from a principal-component model of leak-free measurements.

Gertler, Romera, Puig and Quevedo, "Leak detection and isolation in water distribution networks
using principal component analysis and structured residuals". Equation numbers are theirs.

S holds the leaks' sensitivities in the principal components, and p a measurement's scores in them.
The *diagonal* residuals S⁻¹p each respond to one leak only.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.optimize import nnls

from diagnosability.arrays import Floats, Mask

SMOOTHING = 0.9
FALSE_ALARM_RATE = 0.01
MOST_LEAKS = 5
"""The most leaks that the non-negative variant fits at once."""
_ZERO_VARIANCE = 1e-12  # As a share of the largest eigenvalue.
_WORST_CONDITION = 1e6  # Signatures are stored to seven digits.
_SETTLED = 0.05  # The filter has settled once its start keeps no more than this weight.
_SWAP_ROUNDS = 3  # How often each chosen leak is chosen again, given the others.
_LEAKS_A_BLOCK = 1_024  # Limits the memory that learning the thresholds takes.
_MOST_CORRECTIONS = 20  # Steps of Broyden's method.
_CORRECTED = 0.01  # It has converged when a step is below this share of each threshold.

Response: TypeAlias = Callable[[Floats], Floats]
"""From the size of every leak to the change in the measurements; NaN where it is not known."""
Simulator: TypeAlias = Callable[[], AbstractContextManager[Response]]


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """Cases × leaks, at the end of each series."""

    sizes: Floats
    pattern: Mask
    """The leaks whose residuals exceed their thresholds."""
    evidence: Floats
    """Residuals in thresholds. In the non-negative variant, each leak is fitted alone for this."""


def recursive_filter(series: Floats, smoothing: float = SMOOTHING) -> Floats:
    """Equation 7 along the last axis but one, scaled so that a constant passes from the start."""
    filtered = np.array(series, dtype=float)
    for step in range(1, filtered.shape[-2]):
        filtered[..., step, :] += smoothing * filtered[..., step - 1, :]
    return np.asarray(filtered / np.cumsum(smoothing ** np.arange(filtered.shape[-2]))[:, None])


class PcaMonitor:
    """Diagonal residuals where the measurements allow them, and a non-negative fit elsewhere.

    Args:
        training: Leak-free measurements, series × steps × measurements, in any units.
        sensitivities: Their change for a unit leak, measurements × leaks.
        smoothing: The filter's α, from 0 to 1.
        false_alarm_rate: The share of the training data in which any residual may give an alarm.
        simulator: Opens the nonlinear system, to take the error of linearisation out of
            diagonal residuals. The paper has no such step.
    """

    def __init__(
        self,
        training: Floats,
        sensitivities: Floats,
        smoothing: float = SMOOTHING,
        false_alarm_rate: float = FALSE_ALARM_RATE,
        simulator: Simulator | None = None,
    ) -> None:
        self._smoothing, self._simulator = smoothing, simulator
        samples = training.reshape(-1, training.shape[-1])
        self._mean, spread = samples.mean(axis=0), samples.std(axis=0)
        scales = np.where(spread > 0, spread, np.inf)
        normalised = (samples - self._mean) / scales
        values, vectors = np.linalg.eigh(normalised.T @ normalised / len(samples))
        self.eigenvalues: Floats = values
        """The eigenvalues of the normalised training data's covariance (equation 1), rising."""
        varying = values > _ZERO_VARIANCE * values[-1]
        # Components of unit variance leave S⁻¹p as it is, and weight any other fit rightly.
        self._components = vectors[:, varying] / np.sqrt(values[varying]) / scales[:, None]
        self._design(sensitivities, training, false_alarm_rate)
        if simulator and self.is_diagonal:
            # Corrected residuals are true sizes, so the training's must be true near a threshold.
            with simulator() as respond:
                responses = np.column_stack([respond(leak) for leak in np.diag(self.thresholds)])
            if np.isfinite(responses).all():
                self._design(responses / self.thresholds, training, false_alarm_rate)

    @property
    def thresholds(self) -> Floats:
        """The size from which each leak, alone, is reported; inf if it moves no measurement."""
        return np.where(np.isfinite(self._lengths), self._limits / self._lengths, np.inf)

    def diagnose(self, series: Floats) -> Diagnosis:
        """Diagnose measurements that are cases × steps × measurements."""
        scores = self._filtered(series)[:, -1]
        residuals = scores @ self._readout
        evidence = residuals / self._limits
        alarmed = (evidence > 1).any(axis=1, keepdims=True)
        if self.is_diagonal:
            if self._simulator and alarmed.any():
                with self._simulator() as respond:
                    for case in np.flatnonzero(alarmed).tolist():
                        residuals[case] = self._corrected(residuals[case], respond)
            evidence = residuals / self._limits
            return Diagnosis(residuals / self._lengths, evidence > 1, evidence)
        fitted = np.zeros(residuals.shape)
        for case, row in enumerate(scores):
            fitted[case] = self._fit_few(row)
        return Diagnosis(fitted / self._lengths, alarmed & (fitted > 0), evidence)

    def _design(self, sensitivities: Floats, training: Floats, false_alarm_rate: float) -> None:
        """Equations 5 and 6, with each column of S at unit length."""
        gains = self._components.T @ sensitivities
        lengths = np.linalg.norm(gains, axis=0)
        self._lengths = np.where(lengths > lengths.max() / _WORST_CONDITION, lengths, np.inf)
        self._directions = gains / self._lengths
        leaks = len(lengths)
        self.is_diagonal = bool(
            leaks <= len(gains)
            and np.linalg.matrix_rank(self._directions, 1 / _WORST_CONDITION) == leaks
        )
        """Whether S has an inverse, which takes as many independent measurements as leaks."""
        self._readout = np.linalg.pinv(self._directions).T if self.is_diagonal else self._directions
        self._limits = self._learn_limits(training, false_alarm_rate)

    def _corrected(self, linear: Floats, respond: Response) -> Floats:
        """The leaks that really give these residuals, by Broyden's method from the linear ones.

        Where it does not settle, the step that came nearest to them stands.
        """
        found = np.zeros(len(linear))
        errors = -linear / self._limits
        jacobian = np.eye(len(linear))
        nearest, least_error = linear, np.inf
        for _ in range(_MOST_CORRECTIONS):
            step = -np.linalg.lstsq(jacobian, errors)[0]
            found += step * self._limits
            if np.abs(step).max() < _CORRECTED:
                return found
            simulated = respond(found / self._lengths) @ self._components @ self._readout
            if not np.isfinite(simulated).all():
                break
            errors = (simulated - linear) / self._limits
            jacobian += np.outer(errors, step) / (step @ step)
            error = float(np.abs(errors).max())
            if error < least_error:
                nearest, least_error = found.copy(), error
        return nearest

    def _filtered(self, series: Floats) -> Floats:
        """Equations 3 and 7. The filter is linear, so it may come before S⁻¹."""
        return recursive_filter((series - self._mean) @ self._components, self._smoothing)

    def _learn_limits(self, training: Floats, false_alarm_rate: float) -> Floats:
        """Demands are skewed, so the limits are quantiles of the data and not of a normal law."""
        settled = self._smoothing ** np.arange(1, training.shape[1] + 1) <= _SETTLED
        settled[-1] = True
        scores = np.concatenate(self._filtered(training)[:, settled])
        spreads = []
        largest = np.zeros(len(scores))
        for first in range(0, len(self._lengths), _LEAKS_A_BLOCK):
            residuals = scores @ self._readout[:, first : first + _LEAKS_A_BLOCK]
            spreads.append(np.maximum(np.sqrt((residuals**2).mean(axis=0)), 1e-12))
            largest = np.maximum(largest, (residuals / spreads[-1]).max(axis=1))
        sigmas = max(float(np.quantile(largest, 1 - false_alarm_rate)), 1.0)
        return np.asarray(sigmas * np.concatenate(spreads))

    def _fit_few(self, scores: Floats) -> Floats:
        """Non-negative least squares on as few leaks as the thresholds ask for, and at least one.

        A fit on all leaks would have many exact solutions, each of them fitting the noise.
        """
        chosen = [self._next_leak(scores, [])[0]]
        while len(chosen) < min(MOST_LEAKS, len(scores)):
            leak, gain = self._next_leak(scores, chosen)
            if gain <= self._limits[leak]:
                break
            chosen.append(leak)
            # The first choice was made as if alone, and may lie between two real leaks.
            for _ in range(_SWAP_ROUNDS * len(chosen)):
                chosen = [*chosen[1:], self._next_leak(scores, chosen[1:])[0]]
        fitted = np.zeros(len(self._lengths))
        if len(scores):
            np.add.at(fitted, chosen, nnls(self._directions[:, chosen], scores)[0])
        return fitted

    def _next_leak(self, scores: Floats, chosen: list[int]) -> tuple[int, float]:
        """The leak that explains most of what the chosen ones leave, and how much that is."""
        taken = self._directions[:, chosen]
        inverse = np.linalg.pinv(taken, 1 / _WORST_CONDITION)
        shares = inverse @ self._directions
        orthogonal = self._directions - taken @ shares
        lengths = np.linalg.norm(orthogonal, axis=0)
        lengths[lengths < 1 / _WORST_CONDITION] = np.inf
        gains = scores @ orthogonal / lengths
        # A leak must not improve the fit by turning a chosen one negative.
        gains[((inverse @ scores)[:, None] < shares * gains / lengths).any(axis=0)] = 0
        return int(gains.argmax()), float(gains.max())

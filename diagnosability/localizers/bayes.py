"""A posterior over leaks, and the answer that is nearest to the leak in expectation.

With the day's residuals `r`, the signature `s(j)` of a leak at `j`, its prior weight `w(j)`, and
the covariance `C` of the noise and of the signatures' own error,

    P(j | r) is proportional to w(j) × the integral over the size q of N(r; q s(j), C) p(q),
    answer = the junction a with the least sum over j of P(j | r) × loss(a, j).

The loss is the distance along the pipes, and a kilometre more where that exceeds 300 m. The
method follows no paper.
"""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.limits import NEAR_M
from diagnosability.localizers.evidence import Prior, log_evidence
from diagnosability.localizers.protocol import Findings, Observations
from diagnosability.model.sensor_model import LeakSites, SensorModel

SEARCH_AREA_PROBABILITY = 0.9
ANY_SIZE = (0.0, np.inf)
_GROUPS_NEARBY = 60  # How far the answer on a large network looks from the best group's centre.
# The leak's size is not known in practice, so part of the prior lies on other sizes.
_OTHER_SIZES = 2.0 ** np.arange(-4, 6)  # In nominal leaks.
_OTHER_SPREAD = 0.35  # The standard deviation about each, as a share of it.
_OTHER_SHARE = 0.35  # Their prior weight together.
MISSED_M = 1_000.0
"""What an answer costs beyond its distance, when it is too far to count as found."""


class BayesLocalizer:
    """Residuals are a signature times a size, plus Gaussian noise and the signature's own error.

    The size is integrated out; `sizes` is its range in nominal leaks, where that is known. Scores
    are the posterior probabilities. The answer has the least expected distance, where a miss of
    more than 300 m counts a kilometre more.
    """

    reads_flows = True

    def __init__(self, model: SensorModel, sizes: tuple[float, float] | None = None) -> None:
        self._model, self._prior = model, size_prior(model, sizes)
        self._losses = _losses(model.leaks)
        self._energies = np.maximum(model.signal_to_noise**2, 1e-12)
        self._error_directions, deviations, _ = np.linalg.svd(
            model.signature_errors, full_matrices=False
        )
        self._error_variances = deviations**2
        self._along_errors = self._error_directions.T @ model.whitened_signatures
        self._squares_along_errors = self._along_errors**2
        group_of = model.leaks.groups.group_of
        self._membership = csr_array((np.ones(len(group_of)), (np.arange(len(group_of)), group_of)))

    def locate(self, observations: Observations) -> Findings:
        posterior, sizes = self.posterior(observations)
        return Findings(
            self._nearest_on_average(posterior),
            scores=posterior,
            candidates=likeliest(posterior, SEARCH_AREA_PROBABILITY),
            sizes=(posterior * sizes).sum(axis=1),
        )

    def answers(self, observations: Observations) -> Indices:
        """The `best` of `locate` alone, which is quicker."""
        return self._nearest_on_average(self.posterior(observations)[0])

    def posterior(self, observations: Observations) -> tuple[Floats, Floats]:
        """Cases × leaks: each one's probability, and its expected m³/s if it is the leak."""
        logs, sizes = log_evidence(*self._fits(observations), self._prior)
        weights = self._model.leaks.weights
        logs = np.where(weights > 0, logs, -np.inf)
        odds = weights * np.exp(logs - logs.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True), sizes.clip(0) * self._model.leak_size

    def _fits(self, observations: Observations) -> tuple[Floats, Floats]:
        """Cases × leaks: sᵀC⁻¹r and sᵀC⁻¹s, where C grows with the signal that the case shows.

        Part of a signature's error has the shape that was sampled. The samples are few, so the rest
        counts in every direction.

        After whitening, C = κ I + a U Λ Uᵀ. Here `a` is the best leak's squared signal-to-noise
        ratio, U and Λ are the directions and the variances of the sampled errors, and κ is the
        variance in every direction. So C⁻¹ = (I − U D Uᵀ) / κ, where D = a Λ / (a Λ + κ).
        """
        model = self._model
        whitened = model.whiten(observations.residuals)
        products = whitened @ model.whitened_signatures
        signal_squared = (products.clip(0) ** 2 / self._energies).max(axis=1)
        variance = (
            _excess_noise(model, whitened, signal_squared)
            + model.signature_error**2 * signal_squared
        )
        error_variances = np.outer(signal_squared, self._error_variances)
        discounts = error_variances / (error_variances + variance[:, None])
        products -= (whitened @ self._error_directions * discounts) @ self._along_errors
        energies = np.maximum(self._energies - discounts @ self._squares_along_errors, 0)
        return products / variance[:, None], energies / variance[:, None]

    def _nearest_on_average(self, posterior: Floats) -> Indices:
        leaks = self._model.leaks
        by_group = (posterior @ self._membership).astype(np.float32)
        by_group[by_group < 1e-12] = 0  # Subnormal numbers slow the product a hundredfold.
        groups = (by_group @ self._losses).argmin(axis=1)
        centres = leaks.groups.centres
        if len(centres) == len(leaks.junctions):
            return np.asarray(centres[groups])
        nearby = _GROUPS_NEARBY * self._model.network.junction_count // len(centres)
        return leaks.distances.medians_near(centres[groups], leaks.junctions, posterior, nearby)


def _excess_noise(model: SensorModel, whitened: Floats, explained: Floats) -> Floats:
    """How many times the model's variance each case shows, at least 1.

    When even the best leak, which accounts for `explained` of the squared whitened residuals,
    leaves more than the noise and its signature's error would, the noise must be larger.
    """
    count = whitened.shape[1]
    error_variance = max((model.signature_errors**2).sum(), model.signature_error**2)
    allowed = count + 2 * error_variance * explained
    return np.asarray(np.maximum((np.vecdot(whitened, whitened) - explained) / allowed, 1))


@lru_cache(maxsize=1)
def _losses(leaks: LeakSites) -> Floats:
    return miss_losses(leaks.group_distances)


def miss_losses(distances: Floats) -> Floats:
    """What it costs to send a crew so far from the leak."""
    return np.asarray(distances + np.float32(MISSED_M) * (distances > NEAR_M))


def size_prior(model: SensorModel, sizes: tuple[float, float] | None = None) -> Prior:
    """The prior of the leak's size, in nominal leaks.

    It matches the mean and the variance of the range `sizes`. By default it mixes the assumed range
    with `ANY_SIZE`.
    """
    spread = model.assumptions.size_spread
    low, high = sizes or (1 - spread, 1 + spread)
    if sizes is None:
        others = _OTHER_SHARE
    elif sizes == ANY_SIZE:
        others = 1.0
    else:
        others = 0.0
    prior = [(others / len(_OTHER_SIZES), size, _OTHER_SPREAD * size) for size in _OTHER_SIZES]
    prior.append((1 - others, (low + high) / 2, (high - low) / 12**0.5))
    return [part for part in prior if part[0]]


def likeliest(posterior: Floats, probability: float) -> Mask:
    """The likeliest leaks whose probabilities sum nearest to `probability`; at least one."""
    ranked = np.sort(posterior, axis=1)[:, ::-1]  # Sorting values is far quicker than positions.
    counts = (ranked.cumsum(axis=1) - ranked / 2 <= probability).sum(axis=1, keepdims=True)
    least = np.take_along_axis(ranked, counts - 1, axis=1)
    above, tied = posterior > least, posterior == least
    room = counts - above.sum(axis=1, keepdims=True)
    return np.asarray(above | (tied & (tied.cumsum(axis=1, dtype=np.int32) <= room)))

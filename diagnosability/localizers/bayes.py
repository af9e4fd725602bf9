"""A posterior over leaks, and the answer that leaves a crew the least expected distance."""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import log_ndtr

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.localizers.protocol import Findings, Observations
from diagnosability.model.sensor_model import SensorModel

SEARCH_AREA_PROBABILITY = 0.9
# Signatures are straight lines through one leak size, in a network of uncertain roughness.
# Their error is about this share of the signal, and adds to the noise.
SIGNATURE_ERROR = 0.03
_LEAST_SPREAD = 0.01
_GROUPS_NEARBY = 60  # How far the answer on a large network looks from the best group's centre.
_NEGLIGIBLE = 30.0  # A leak whose log posterior is this far behind is not worth integrating.


class BayesLocalizer:
    """Residuals are a signature times a size, plus Gaussian noise of the model's covariance.

    Each snapshot is whitened on its own, so quiet hours and strong signatures count for more.
    The size is uniform over `sizes` (in nominal leaks; by default the assumed range), and is
    integrated out. Scores are the posterior probabilities.
    """

    def __init__(self, model: SensorModel, sizes: tuple[float, float] | None = None) -> None:
        self._model = model
        spread = max(model.assumptions.size_spread, _LEAST_SPREAD)
        self._sizes = sizes or (1 - spread, 1 + spread)
        self._energies = np.maximum(model.signal_to_noise**2, 1e-8)
        self._log_prior = np.log(np.maximum(model.leaks.weights, 1e-300))
        group_of = model.leaks.groups.group_of
        self._membership = csr_array((np.ones(len(group_of)), (np.arange(len(group_of)), group_of)))

    def locate(self, observations: Observations) -> Findings:
        whitened = self._model.whiten(observations.residuals)
        products = whitened @ self._model.whitened_signatures
        fitted = np.clip(products / self._energies, *self._sizes)
        fits = fitted * (2 * products - fitted * self._energies)
        explained = fits.max(axis=1)
        # When even the best leak leaves more than noise unexplained, the noise must be larger.
        misfit = ((whitened**2).sum(axis=1) - explained) / whitened.shape[1]
        by_chance = 1 + 2 * np.sqrt(2 / whitened.shape[1])
        variance = np.maximum(misfit / by_chance, 1) + SIGNATURE_ERROR**2 * np.maximum(explained, 0)
        rough = fits / (2 * variance[:, None]) + self._log_prior
        cases, leaks = np.nonzero(rough >= rough.max(axis=1, keepdims=True) - _NEGLIGIBLE)
        logs = np.full(fits.shape, -np.inf)
        logs[cases, leaks] = self._log_prior[leaks] + _log_evidence(
            products[cases, leaks] / variance[cases],
            self._energies[leaks] / variance[cases],
            self._sizes,
        )
        posterior = np.exp(logs - logs.max(axis=1, keepdims=True))
        posterior /= posterior.sum(axis=1, keepdims=True)
        return Findings(
            self._nearest_on_average(posterior),
            scores=posterior,
            candidates=_likeliest(posterior, SEARCH_AREA_PROBABILITY),
            sizes=(posterior * fitted).sum(axis=1) * self._model.leak_size,
        )

    def _nearest_on_average(self, posterior: Floats) -> Indices:
        leaks = self._model.leaks
        by_group = (posterior @ self._membership).astype(np.float32)
        by_group[by_group < 1e-12] = 0  # Subnormal numbers slow the product a hundredfold.
        groups = (by_group @ leaks.group_distances).argmin(axis=1)
        centres = leaks.groups.centres
        if len(centres) == len(leaks.junctions):
            return np.asarray(centres[groups])
        nearby = _GROUPS_NEARBY * self._model.network.junction_count // len(centres)
        return leaks.distances.medians_near(centres[groups], leaks.junctions, posterior, nearby)


def _log_evidence(products: Floats, energies: Floats, sizes: tuple[float, float]) -> Floats:
    """log ∫ exp(q·product − q²·energy/2) dq over the sizes, up to a constant."""
    root = np.sqrt(energies)
    peak = products / root
    low, high = sizes[0] * root - peak, sizes[1] * root - peak
    # Mirror the interval into the lower tail, where the normal integral keeps its precision.
    low, high = np.where(low > 0, -high, low), np.where(low > 0, -low, high)
    upper = log_ndtr(high)
    mass = upper + np.log(-np.expm1(np.minimum(log_ndtr(low) - upper, -1e-300)))
    return np.asarray(peak**2 / 2 + mass - np.log(root))


def _likeliest(posterior: Floats, probability: float) -> Mask:
    """The likeliest leaks whose probabilities sum nearest to `probability`; at least one."""
    order = np.argsort(-posterior, axis=1, kind="stable")
    ranked = np.take_along_axis(posterior, order, axis=1)
    inside = np.empty(posterior.shape, dtype=bool)
    np.put_along_axis(inside, order, ranked.cumsum(axis=1) - ranked / 2 <= probability, axis=1)
    return inside

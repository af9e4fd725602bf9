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
# Nobody tells a crew the leak's size, so part of the prior lies on a ladder of other sizes.
_OTHER_SIZES, _OTHER_SPREAD, _OTHER_SHARE = 2.0 ** np.arange(-4, 6), 0.35, 0.35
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
        self._bends, deviations, _ = np.linalg.svd(model.signature_errors, full_matrices=False)
        self._bend_variances = deviations**2
        self._along_bends = self._bends.T @ model.whitened_signatures
        self._squares_along_bends = self._along_bends**2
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

        Part of a signature's error has the shape that was sampled. The samples are few, so the
        rest counts in every direction.
        """
        model = self._model
        whitened = model.whiten(observations.residuals)
        products = whitened @ model.whitened_signatures
        signal = (products.clip(0) ** 2 / self._energies).max(axis=1)
        level = _excess_noise(model, whitened, signal) + model.signature_error**2 * signal
        bent = np.outer(signal, self._bend_variances)
        doubts = bent / (bent + level[:, None])
        products -= (whitened @ self._bends * doubts) @ self._along_bends
        energies = np.maximum(self._energies - doubts @ self._squares_along_bends, 0)
        return products / level[:, None], energies / level[:, None]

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
    bent = max((model.signature_errors**2).sum(), model.signature_error**2)
    allowed = count + 2 * bent * explained
    return np.asarray(np.maximum((np.vecdot(whitened, whitened) - explained) / allowed, 1))


@lru_cache(maxsize=1)
def _losses(leaks: LeakSites) -> Floats:
    return miss_losses(leaks.group_distances)


def miss_losses(distances: Floats) -> Floats:
    """What it costs to send a crew so far from the leak."""
    return np.asarray(distances + np.float32(MISSED_M) * (distances > NEAR_M))


def size_prior(model: SensorModel, sizes: tuple[float, float] | None = None) -> Prior:
    """In nominal leaks: a law for `sizes`, or by default the assumed range and `ANY_SIZE` mixed."""
    spread = model.assumptions.size_spread
    low, high = sizes or (1 - spread, 1 + spread)
    others = _OTHER_SHARE if sizes is None else float(sizes == ANY_SIZE)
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

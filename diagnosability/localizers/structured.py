"""Structured residuals: keep each leak whose decoupled residuals all stay within the noise.

For each junction `j`, find the size `q` of a leak there that reproduces the drop `r(k)` at the
*fixed* sensor `k`, which is the one that sees that leak best. With `d(i, j, q)` the drop that this
leak causes at another sensor `i`,

    residual(i, j) = r(i) - d(i, j, q).

It is zero for a true leak at `j`, of any size. A leak is ruled out when the day's mean of any of
its residuals exceeds a threshold, which comes from the noise.

References:
    A. Rosich, V. Puig and M. V. Casillas, "Leak localization in drinking water distribution
    networks using structured residuals", International Journal of Adaptive Control and
    Signal Processing. Algorithm 1 and section 6.1.2.
"""

from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.hydraulics.solver import SnapshotSolver
from diagnosability.localizers.decoupling import SIZES, Decoupled, Decoupler
from diagnosability.localizers.protocol import Findings, Observations
from diagnosability.model.channels import PressureLogger
from diagnosability.model.sensor_model import SensorModel

FALSE_REJECTION_RATE = 0.01
"""The chance that noise rules out the true leak. It is shared among that leak's residuals."""
_ROUNDING_M = 1e-5  # Added to every threshold.
_LEAST_VARIANCE = PressureLogger.resolvable**2
# EPANET solves only so many leaks anew for a case. Any others keep their wider thresholds.
_SOLVING_BUDGET = 200_000  # Leaks × snapshots × junctions.
_FEWEST_SOLVED = 4  # Leaks.


@dataclass(frozen=True, eq=False)
class StructuredResiduals:
    """The day's mean residuals and their thresholds in metres, cases × leaks × sensors."""

    values: Floats
    thresholds: Floats


@dataclass(frozen=True, eq=False)
class _Test:
    """One case, leaks × sensors."""

    values: Floats
    noise: Floats
    """The part of each threshold that the noise model sets."""
    errors: Floats
    """The part that interpolation between solved sizes adds."""

    @property
    def kept(self) -> Mask:
        return np.asarray((np.abs(self.values) <= self.noise + self.errors).all(axis=1))


class StructuredLocalizer:
    """Candidates are the leaks that no residual rules out, or else the nearest miss.

    The paper gives no order. Here the candidates come first, and leaks whose residuals are smaller
    against the noise come earlier: scores are from 1 to 2 for candidates, and below 1 for the rest.
    """

    def __init__(self, model: SensorModel) -> None:
        self._model = model
        self._decoupler = Decoupler(model)
        fixed, covariances = self._decoupler.fixed, model.covariances.astype(float)
        # The model's floor keeps covariances invertible. It is no noise, and needs no threshold.
        floors = np.minimum(
            (1 + 1 / model.assumptions.reference_days) * _LEAST_VARIANCE,
            covariances.diagonal(axis1=1, axis2=2),
        )
        covariances -= floors[..., None] * np.eye(len(model.sensors))
        self._variances = covariances.diagonal(axis1=1, axis2=2)
        self._fixed_variances = np.take_along_axis(self._variances, fixed, axis=1)
        self._with_fixed = covariances[np.arange(len(fixed))[:, None], fixed]
        # Errors that outlast a snapshot do not average out: this is their part of the day's mean.
        count = len(fixed)
        of_mean = model.joint_noise.joint(np.full((1, count), 1 / count))
        self._lasting = of_mean - model.covariances.sum(axis=0) / count**2
        tests = max(len(model.sensors) - 1, 1)
        self._sigmas = float(-ndtri(FALSE_REJECTION_RATE / (2 * tests)))
        work = len(model.snapshots) * model.network.junction_count
        self._most_solved = max(_SOLVING_BUDGET // work, _FEWEST_SOLVED)

    def locate(self, observations: Observations) -> Findings:
        shape = (len(observations.leaky), len(self._model.leaks.junctions))
        scores, sizes, kept = np.empty(shape), np.empty(shape), np.empty(shape, dtype=bool)
        with _LazySolver(self._model) as solver:
            for case, residuals in enumerate(observations.residuals):
                found, test = self._examine(residuals, solver)
                kept[case], sizes[case] = test.kept, self._sizes(found)
                scores[case] = 1 / (1 + self._misfits(found))
                scores[case, kept[case]] += 1
        best = scores.argmax(axis=1)
        kept[np.arange(len(best)), best] = True
        return Findings(best, scores, kept, sizes[np.arange(len(best)), best])

    def sizes(self, observations: Observations, leaks: Indices) -> Floats:
        """The m³/s that explain each case, if its leak is the one given."""
        return np.array(
            [
                self._sizes(self._decoupler.interpolate(residuals))[leak]
                for residuals, leak in zip(observations.residuals, leaks, strict=True)
            ]
        )

    def residuals(self, observations: Observations) -> StructuredResiduals:
        """What `locate` decides by. The residual of a leak's fixed sensor is zero."""
        with _LazySolver(self._model) as solver:
            tests = [self._examine(case, solver)[1] for case in observations.residuals]
        return StructuredResiduals(
            np.array([test.values for test in tests]),
            np.array([test.noise + test.errors for test in tests]),
        )

    def _examine(self, residuals: Floats, solver: "_LazySolver") -> tuple[Decoupled, _Test]:
        found = self._decoupler.interpolate(residuals)
        test = self._test(residuals, found)
        # EPANET is worth its time only where interpolation, not noise, keeps a leak in.
        blurred = test.errors.max(axis=1) > test.noise.max(axis=1)
        unsure = test.kept & blurred
        # Past the largest size solved in advance, the errors have no bound.
        beyond = self._sizes(found) > SIZES[-1] * self._model.leak_size
        if not (test.kept & ~beyond).any():
            unsure |= beyond
        doubtful = np.flatnonzero(unsure)
        if len(doubtful) and len(self._model.sensors) > 1:
            order = np.argsort(np.abs(test.values[doubtful]).max(axis=1), kind="stable")
            self._decoupler.solve(
                solver.get(), residuals, doubtful[order[: self._most_solved]], found
            )
            test = self._test(residuals, found)
        return found, test

    def _test(self, residuals: Floats, found: Decoupled) -> _Test:
        """The day's mean residuals, and their thresholds.

        `residuals` are the measured drops. The gain g is how far a leak lowers sensor i for each
        metre at its fixed sensor k. So the decoupled residual at i has the noise n(i) − g n(k),
        whose variance is C(i, i) + g² C(k, k) − 2 g C(i, k) for the noise's covariance C. The
        errors that outlast a snapshot and those of roughness are added to that.
        """
        gains, count = found.gains, len(residuals)
        variances = self._variances[:, None] + gains * (
            gains * self._fixed_variances[..., None] - 2 * self._with_fixed
        )
        variances = np.maximum(variances, 0).sum(axis=0) / count**2
        # Leaks × sensors × sensors: the weight of each sensor's lasting error in each residual.
        chosen = np.eye(len(self._lasting))[self._decoupler.fixed]
        follows = np.einsum("tls,tlf->lsf", gains, chosen, optimize=True) / count
        weights = np.eye(len(self._lasting)) - follows
        variances += np.maximum((weights @ self._lasting * weights).sum(axis=2), 0)
        # Wrong roughness alters a leak's own effect, the same way all day. It cancels at a gain
        # of 1 or of 0, and matters most at a gain of a half.
        effects = residuals[:, None] - found.residuals
        uncancelled = (effects * np.minimum(np.abs(1 - gains), 1)).mean(axis=0)
        variances += (self._model.assumptions.roughness_error * uncancelled) ** 2
        return _Test(
            found.residuals.mean(axis=0),
            self._sigmas * np.sqrt(variances) + _ROUNDING_M,
            found.errors.mean(axis=0),
        )

    def _misfits(self, found: Decoupled) -> Floats:
        """Each leak's mean squared residual in units of noise, allowing for its correlation."""
        whiteners = self._model.whiteners.transpose(0, 2, 1)
        residuals, along = found.residuals @ whiteners, found.gains @ whiteners
        # Noise in the fixed head moves the residuals along the gains, so that part does not count.
        lengths = np.maximum(np.einsum("tls,tls->tl", along, along), 1e-30)
        squares = np.einsum("tls,tls->tl", residuals, residuals)
        squares -= np.einsum("tls,tls->tl", residuals, along) ** 2 / lengths
        return np.asarray(np.maximum(squares, 0).mean(axis=0))

    def _sizes(self, found: Decoupled) -> Floats:
        """Each leak's m³/s: the inverse-variance weighted mean of its sizes in the snapshots."""
        weights = found.slopes**2 / np.maximum(self._fixed_variances, _LEAST_VARIANCE)
        total = np.maximum(weights.sum(axis=0), 1e-30)
        return np.asarray(np.maximum((weights * found.sizes).sum(axis=0) / total, 0))


class _LazySolver(ExitStack):
    """EPANET for one call of `locate`, opened only if it is needed."""

    def __init__(self, model: SensorModel) -> None:
        super().__init__()
        self._network = model.network
        self._solver: SnapshotSolver | None = None

    def get(self) -> SnapshotSolver:
        if self._solver is None:
            self._solver = self.enter_context(SnapshotSolver(self._network))
        return self._solver

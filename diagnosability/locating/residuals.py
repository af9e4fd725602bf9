"""Turn fitted readings into what a trial gives: residuals, and the `SensorModel` of their noise.

Each batch is compared with the reference's batches of the same hour and the same pumps, so the
model's own errors cancel. Where the states differ, so that they do not, the reference shows them.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag
from scipy.special import chdtri

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.hydraulics.linear_state import LinearState
from diagnosability.hydraulics.snapshots import nearest_states
from diagnosability.localizers.logger_faults import Blame, LoggerFaults
from diagnosability.localizers.protocol import Observations
from diagnosability.locating.fitting import FittedBatch
from diagnosability.locating.learning import LearnedNoise
from diagnosability.locating.window import column_means
from diagnosability.model.covariance import Covariance, Term
from diagnosability.model.leak_model import LeakModel
from diagnosability.model.noise import at_times, linear_terms
from diagnosability.model.noise_sources import NoiseSource
from diagnosability.model.sensor_model import SensorModel
from diagnosability.model.simulated_days import Persistence, matrix_root

# Deviations so wide, in metres or in m³/s, that a gap counts for nothing, and that a reference
# alone decides an instrument's zero.
_UNKNOWN, _ZERO_POINT = 30.0, 1.0
# The first order misses about these shares of how the errors' effect changes from state to state:
# in that effect's own shape, and at each sensor alone. Neighbouring hours have like states.
_BEND, _OWN_BEND, _BEND_LASTS = 0.5, 0.3, Persistence(carry_over=0.85)
_MOST_VALUES = 500  # Reference batches × sensors from which the model's errors are estimated.
_FEWEST_TO_OUTVOTE, _OUTLIER_CHANCE = 4, 1e-4


@dataclass(frozen=True, eq=False)
class Residuals:
    model: SensorModel
    observations: Observations
    """One case, with a snapshot for each batch."""
    batches: list[FittedBatch]
    outlying: Floats
    """The times of the rows that were left out, as they disagree with all the others."""

    @property
    def gaps(self) -> Mask:
        """Snapshots × sensors: where there was nothing to compare."""
        return np.asarray(self.model.covariances.diagonal(axis1=1, axis2=2) >= 0.99 * _UNKNOWN**2)

    @property
    def to_total_demand(self) -> Floats:
        """The drops for a day of twice the demand, to first order, snapshots × sensors."""
        return np.array([one.state.to_demands(one.state.demands)[:, 0] for one in self.batches])

    def blame(self) -> Blame:
        return LoggerFaults(self.model, *_rows(self.batches)).blame(self.observations)

    def without_outliers(self) -> "Residuals":
        seen, kept = self.observations, _agreeing(self.model, self.observations.residuals[0])
        if not (out := [one.clock for at, one in enumerate(self.batches) if at not in kept]):
            return self
        seen = Observations(seen.leaky[:, kept], seen.reference[:, kept])
        batches = [self.batches[at] for at in kept]
        return Residuals(self.model.part(kept), seen, batches, np.concatenate(out))


def compare(
    model: LeakModel,
    suspect: list[FittedBatch],
    reference: list[FittedBatch],
    learned: LearnedNoise | None = None,
    temporary: Indices | tuple[()] = (),
) -> Residuals:
    """With no `reference`, the model's errors keep their assumed spread.

    A `temporary` channel, which the reference lacks, is compared with the model, less what the
    others show of its errors. Its zero point is taken to be as good as a reading.
    """
    states, drops = [one.state for one in suspect], _mean_errors(suspect)
    terms, usual = _noise(model, learned, suspect, np.eye(len(suspect))), np.zeros_like(drops)
    is_new, always = np.ones(drops.shape[1], dtype=bool), np.ones((len(states),) * 2)
    if reference:
        partners = _partners(suspect, reference, bool(learned and learned.history.has_weekends))
        errors = _mean_errors(reference)
        shares = partners @ ~np.isnan(errors)
        usual = partners @ np.nan_to_num(errors) / np.where(shares, shares, np.nan)
        is_new &= np.isnan(errors).all(axis=0) & np.isin(states[0].channels, temporary)
        usual[:, is_new] = 0
        terms += [_only(term, ~is_new) for term in _noise(model, learned, reference, partners)]
        pairs = [(suspect[s], reference[r]) for s, r in np.argwhere(partners)]
        # Learned noise holds what differences of level do from day to day, but not other pumps.
        if is_new.any() or any(
            a.kind(False) != b.kind(False) if learned else a.state is not b.state for a, b in pairs
        ):
            shift, doubt = _uncancelled(model, learned, suspect, reference, partners, is_new)
            usual, terms = usual + shift, [*terms, doubt]
    else:
        terms += linear_terms(model.noise.lasting, states, lambda _: always)
    if is_new.any():
        zero_points = linear_terms(model.noise.instrumental, states, lambda _: always)
        terms += [_only(term, is_new) for term in zero_points]
    gaps = np.isnan(drops - usual)
    terms.append(Term(np.eye(len(states)), _UNKNOWN * gaps))
    snapshots = [state.snapshot for state in states]
    view = model.in_states(states[0].channels, snapshots, Covariance(tuple(terms)))
    before = view.heads - np.nan_to_num(usual)
    after = np.where(gaps, before, view.heads - drops)
    return Residuals(view, Observations(after[None], before[None]), suspect, np.empty(0))


def _only(term: Term, sensors: Mask) -> Term:
    if sensors.all():
        return term
    return replace(term, factors=(term.factors.swapaxes(1, -1) * sensors).swapaxes(1, -1))


def _mean_errors(batches: list[FittedBatch]) -> Floats:
    return np.array([column_means(one.errors) for one in batches])


def _partners(suspect: list[FittedBatch], reference: list[FittedBatch], by_routine: bool) -> Floats:
    """For each suspect batch, the weights of the reference's that it is compared with."""
    kinds = [one.kind(by_routine) for one in reference]
    snapshots = [[one.state.snapshot for one in batches] for batches in (suspect, reference)]
    weights = np.zeros((len(suspect), len(reference)))
    for row, batch, nearest in zip(weights, suspect, nearest_states(*snapshots), strict=True):
        wanted = batch.kind(by_routine) if batch.kind(by_routine) in kinds else kinds[nearest]
        row[:] = [
            len(one.clock) * (kind == wanted) for one, kind in zip(reference, kinds, strict=True)
        ]
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _rows(batches: list[FittedBatch]) -> tuple[Floats, Floats]:
    """The times of all their rows, and the batches × rows that give each one's mean."""
    means = block_diag(*(np.full((1, len(one.clock)), 1 / len(one.clock)) for one in batches))
    return np.concatenate([one.clock for one in batches]), means


def _noise(
    model: LeakModel, learned: LearnedNoise | None, batches: list[FittedBatch], weights: Floats
) -> list[Term]:
    """The covariance of these weighted means of the batches, each mean about its main state."""
    (times, means), main = _rows(batches), [batches[at] for at in weights.argmax(axis=1)]
    correlations = at_times(times, weights @ means)
    terms = model.day_noise([one.state for one in main], correlations)
    if learned is not None:
        terms = learned.terms(terms, np.array([one.moment for one in main]), correlations)
    return [*terms, Term(weights @ weights.T, np.array([one.unknowns for one in main]))]


def _uncancelled(
    model: LeakModel,
    learned: LearnedNoise | None,
    suspect: list[FittedBatch],
    reference: list[FittedBatch],
    partners: Floats,
    is_new: Mask,
) -> tuple[Floats, Term]:
    """What errors of the model add to each comparison of unlike states, and how unsure that is.

    They are Gaussian, and are conditioned on how far the reference lies from the model.
    """
    count, sensors = len(suspect), len(is_new)
    shown = np.unique(np.linspace(0, len(reference) - 1, _MOST_VALUES // sensors + 1).astype(int))
    states = [one.state for one in (*suspect, *reference)]
    grams, bent = _lasting_covariances(model, states, partners, shown, is_new)
    times = np.array([one.clock[0] for one in (*suspect, *(reference[at] for at in shown))])
    bent *= np.kron(_BEND_LASTS.correlation(times), _BEND**2 + _OWN_BEND**2 * np.eye(sensors))
    now, then = slice(0, count * sensors), slice(count * sensors, None)
    errors = _mean_errors(reference)[shown]
    zero_points = Term(np.ones((len(shown),) * 2), np.full(errors.shape, _ZERO_POINT))
    gaps = Term(np.eye(len(shown)), _UNKNOWN * np.isnan(errors))
    own = _noise(model, learned, reference, np.eye(len(reference))[shown])
    seen = Covariance((*own, zero_points, gaps)).joint()
    seen += grams[then, then] + bent[then, then]
    errors = np.nan_to_num(errors).ravel()
    solved = np.linalg.solve(seen, np.column_stack([errors, grams[then, now]]))
    # A reference that lies further off than these errors explain shows them less surely.
    gain = solved[:, 1:].T / max(float(errors @ solved[:, 0]) / len(errors), 1.0)
    doubt = grams[now, now] + bent[now, now] - gain @ grams[then, now]
    root = matrix_root((doubt + doubt.T) / 2).reshape(count, sensors, -1)
    return (gain @ errors).reshape(count, sensors), Term(np.ones((count, count)), root)


def _lasting_covariances(
    model: LeakModel, states: list[LinearState], partners: Floats, shown: Indices, is_new: Mask
) -> tuple[Floats, Floats]:
    """Of what the model's errors add to each comparison, and then to each `shown` reference state.

    The second matrix takes those states less the mean of the reference's.
    """
    count, sensors = len(partners), len(is_new)
    rows = count + len(shown)

    def of_source(source: NoiseSource) -> Floats:
        factors = linear_terms([source], states, lambda _: np.empty(0))[0].factors.astype(float)
        mean = factors[count:].mean(axis=0)
        changes = factors[:count] - np.tensordot(partners, factors[count:], 1) * ~is_new[:, None]
        stacked = np.concatenate([changes, factors[count + shown] - mean, mean[None]])
        stacked = stacked.reshape((rows + 1) * sensors, -1)
        return np.asarray(stacked @ stacked.T)

    parts = model.runtime.map([partial(of_source, source) for source in model.noise.lasting])
    whole = sum(parts, np.zeros(((rows + 1) * sensors,) * 2))
    kept, mean = slice(rows * sensors), slice(rows * sensors, None)
    uneven, again = whole[kept, kept].copy(), slice(count * sensors, rows * sensors)
    # Adding the mean back to the rows and the columns spares a second product.
    whole[again] += np.tile(whole[mean], (len(shown), 1))
    whole[:, again] += np.tile(whole[:, mean], len(shown))
    return whole[kept, kept], uneven


def _agreeing(view: SensorModel, residuals: Floats) -> Indices:
    """The snapshots that agree with the others, once the best leak is taken out of all.

    A leak shows in every snapshot. A flushed hydrant or a misjudged pump shows in a few.
    """
    (count, sensors), kept = residuals.shape, np.arange(len(residuals))
    if count < _FEWEST_TO_OUTVOTE or view.whitened_signatures.shape[0] < residuals.size:
        return kept
    whitener = view.whiten(np.eye(residuals.size).reshape(-1, count, sensors))
    precision, signatures = whitener @ whitener.T, view.signatures.reshape(residuals.size, -1)
    weighted, pull = whitener @ view.whitened_signatures, precision @ residuals.ravel()
    while 4 * len(kept) > 3 * count:
        energies = np.maximum((weighted * signatures).sum(axis=0), 1e-12)
        best = int((pull @ signatures / np.sqrt(energies)).argmax())
        left = pull - weighted[:, best] * np.maximum(pull @ signatures[:, best], 0) / energies[best]
        blocks = precision.reshape(count, sensors, count, sensors)[kept, :, kept]
        left = left.reshape(count, sensors, 1)[kept]
        # Each snapshot against what all the others predict of it.
        squares = (left * np.linalg.solve(blocks, left)).sum(axis=(1, 2))
        usual, limit = chdtri(sensors, np.array([0.5, _OUTLIER_CHANCE]))
        if squares.max() <= limit * np.maximum(np.median(squares) / usual, 1):
            break
        worst = slice(sensors * kept[squares.argmax()], sensors * (kept[squares.argmax()] + 1))
        follows = precision[:, worst] @ np.linalg.inv(precision[worst, worst])
        precision, weighted, pull = (
            one - follows @ one[worst] for one in (precision, weighted, pull)
        )
        kept = np.delete(kept, squares.argmax())
    return kept

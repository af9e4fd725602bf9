"""The noise of a batch's mean: as assumed, or as leak-free readings show it."""

from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.files.times import DAY_S
from diagnosability.locating.situation import Situation
from diagnosability.locating.window import column_means

_FEWEST_SAMPLES = 12
_PARTS = 6
_MOST_INDEPENDENT_ROWS = 6  # In one batch, unless leak-free readings show that more help.
_LEAST_SCALE = 0.01
_LOOSE = 10.0


@dataclass(frozen=True, eq=False)
class Noise:
    shape: Floats | None = None
    """The covariance of rows after the assumed noise has whitened them; None if not learned."""
    most_rows: int = _MOST_INDEPENDENT_ROWS

    def of_mean(self, situation: Situation) -> Floats:
        covariance = situation.response.noise
        if self.shape is not None:
            root = _power(covariance, 0.5)
            covariance = root @ self.shape @ root
        heads = situation.batch.window.heads
        rows = min(len(heads), self.most_rows)
        own_rows = (~np.isnan(heads)).sum(axis=0).clip(1, rows)
        return np.asarray(
            covariance / rows + np.diag(covariance.diagonal() * (1 / own_rows - 1 / rows))
        )


def learn_noise(situations: list[Situation]) -> Noise:
    """Estimate the noise from how consecutive parts of each batch differ.

    Means of parts, unlike single rows, show the slow noise that averaging does not remove.
    """
    count = len(situations[0].response.heads)
    scatter, hidden, samples = np.zeros((count, count)), np.zeros((count, count)), 0
    for situation in situations:
        parts, unseen = _whitened_parts(situation)
        scatter += parts.T @ parts
        hidden += (len(parts) - 1) * unseen
        samples += len(parts) - 1
    visible = samples * count - np.trace(hidden)
    if samples < _FEWEST_SAMPLES or visible < _FEWEST_SAMPLES:
        return Noise()
    scale = np.trace(scatter) / visible
    shape = _shrunk((scatter + scale * hidden) / samples, samples)
    most_rows = max(len(one.batch.window.heads) for one in situations)
    return Noise(shape + _LEAST_SCALE * np.eye(count), most_rows)


def _whitened_parts(situation: Situation) -> tuple[Floats, Floats]:
    """Return the parts' departures, and the projector on what other causes hide of the noise."""
    window, response = situation.batch.window, situation.response
    days = len(np.unique(window.clock // DAY_S))
    wanted = days if days >= _PARTS // 2 else _PARTS
    parts = np.array_split(np.arange(len(window.heads)), min(wanted, len(window.heads)))
    moved = np.nan_to_num(window.source_heads - column_means(window.source_heads))
    departures: Floats = window.heads - situation.batch.heads - moved @ response.to_sources.T
    level = response.to_demands @ response.estimated
    whitener = _power(response.noise, -0.5)
    causes: Floats = _LOOSE * np.column_stack([level, situation.unknowns])
    departures = _filled(departures, response.noise + causes @ causes.T)
    departures -= departures.mean(axis=0)
    causes = whitener @ causes
    kept = np.linalg.inv(np.eye(len(causes)) + causes @ causes.T)
    means = np.array([departures[part].sum(axis=0) / np.sqrt(len(part)) for part in parts])
    return means @ whitener @ kept, np.eye(len(kept)) - kept @ kept


def _filled(rows: Floats, covariance: Floats) -> Floats:
    """Put in each gap what the rest of its row leads one to expect."""
    precision, gaps, rows = np.linalg.inv(covariance), np.isnan(rows), np.nan_to_num(rows)
    for row in np.flatnonzero(gaps.any(axis=1)):
        gap = gaps[row]
        rows[row, gap] = -np.linalg.solve(precision[np.ix_(gap, gap)], precision[gap] @ rows[row])
    return rows


def _shrunk(covariance: Floats, samples: int) -> Floats:
    """Oracle-approximating shrinkage, towards the assumed noise at the observed scale.

    The assumed noise counts for at least a sample a sensor: whitening inverts the estimate, and
    a variance that is too small by chance would raise false alarms.
    """
    count, trace, squares = len(covariance), np.trace(covariance), (covariance**2).sum()
    unevenness = max((samples + 1) * (squares - trace**2 / count), 1e-300)
    share = np.clip((squares + trace**2) / unevenness, count / (count + samples), 1)
    return np.asarray((1 - share) * covariance + share * trace / count * np.eye(count))


def _power(covariance: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * values.clip(1e-12 * values[-1]) ** exponent @ vectors.T)

"""What is left of the readings once the model, and what a reference shows of its errors, is out.

The model's errors (roughness, the sharing of demand, loggers' zero points) are one Gaussian
process over all batches. Conditioning it on the reference carries them to the suspect period,
even when that has other demands, levels or pumps running.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from diagnosability.arrays import Floats
from diagnosability.locating.learned_noise import Noise
from diagnosability.locating.situation import Situation
from diagnosability.model.assumptions import Assumptions

_UNKNOWN_M = 30.0
_ZERO_POINT_M = 1.0  # Wide, so that a reference alone decides it.
# What lasts through one table but not into the next, as shares of the assumed noise.
_LASTING_DEMAND, _DRIFT = 0.3, 0.1
_MIX_ERROR = 0.5
_FEWEST_TO_OUTVOTE, _REWEIGHTINGS = 4, 3


@dataclass(frozen=True, eq=False)
class Comparison:
    """Vectors run over batches, then sensors."""

    drops: Floats
    """The heads to be expected in the fitted states, less those read."""
    noise: Floats
    """Their covariance, from noise and from errors of the model."""
    unknowns: Floats
    """Their further covariance, from conditions that nobody measured and from missing readings."""


def compare(
    suspect: list[Situation], reference: list[Situation], noise: Noise, assumptions: Assumptions
) -> Comparison:
    """With no `reference`, the model's errors keep their assumed spread."""
    count, everything = len(suspect[0].errors), [*suspect, *reference]
    zero_point = _ZERO_POINT_M if reference else assumptions.reading_noise_m
    shared = _gram([one.response.roughness() for one in everything])
    shared += zero_point**2 * np.kron(np.ones((len(everything),) * 2), np.eye(count))
    # Demand is misallocated partly at all hours, and partly by the hour, alike on every day.
    slots = np.repeat([one.batch.slot for one in everything], count)
    same_slot = slots[:, None] == slots
    allocation = _gram([one.response.misallocation() for one in everything])
    allocation *= assumptions.demand_noise**2
    shared += allocation * (1 + same_slot) / 2
    mix = _MIX_ERROR**2 * _gram([one.response.demand_mix() for one in everything]) * same_slot
    shared += mix

    def own(situations: list[Situation], part: slice) -> Floats:
        drift = (_DRIFT * assumptions.reading_noise_m) ** 2 * np.eye(count)
        return np.asarray(
            block_diag(*map(noise.of_mean, situations))
            + _LASTING_DEMAND**2 * allocation[part, part]
            + mix[part, part]  # One table may be of a weekend, and the other not.
            + np.kron(np.ones((len(situations),) * 2), drift)
        )

    now, then = slice(0, count * len(suspect)), slice(count * len(suspect), None)
    drops = -np.concatenate([one.errors for one in suspect])
    covariance = shared[now, now] + own(suspect, now)
    if reference:
        seen = shared[then, then] + own(reference, then) + _unknowns(reference)
        errors = np.concatenate([one.errors for one in reference])
        seen += outlier_allowance(seen, errors, count)
        gain = np.linalg.solve(seen, shared[then, now]).T
        drops += gain @ errors
        covariance -= gain @ shared[then, now]
    return Comparison(drops, (covariance + covariance.T) / 2, _unknowns(suspect))


def outlier_allowance(
    covariance: Floats, values: Floats, count: int, signatures: Floats | None = None
) -> Floats:
    """Extra covariance for the batches, of `count` values each, that disagree with the others.

    A leak shows in every batch. A flushed hydrant or a misjudged pump shows in a few, and must not
    decide the answer. The best of the `signatures` is fitted first.
    """
    blocks = [slice(first, first + count) for first in range(0, len(values), count)]
    extra = np.zeros_like(covariance)
    for _ in range(_REWEIGHTINGS if len(blocks) >= _FEWEST_TO_OUTVOTE else 0):
        precision = np.linalg.inv(covariance + extra)
        pull = precision @ values
        if signatures is not None:
            weighted = precision @ signatures
            energies = np.maximum((weighted * signatures).sum(axis=0), 1e-12)
            best = int((pull @ signatures / np.sqrt(energies)).argmax())
            pull -= weighted[:, best] * max(pull @ signatures[:, best], 0) / energies[best]
        # Each batch against what all the others predict of it.
        spreads = [np.linalg.inv(precision[block, block]) for block in blocks]
        squares = np.array(
            [pull[b] @ one @ pull[b] for b, one in zip(blocks, spreads, strict=True)]
        )
        excess = squares / (max(np.median(squares), count) * (1 + 3 * np.sqrt(2 / count)))
        if excess.max() <= 1:
            break
        for number in np.flatnonzero(excess > 1):
            extra[blocks[number], blocks[number]] += squares[number] / count * spreads[number]
    return extra


def _gram(tables: list[Floats]) -> Floats:
    stacked = np.vstack(tables)
    return np.asarray(stacked @ stacked.T)


def _unknowns(situations: list[Situation]) -> Floats:
    blocks = [
        one.unknowns @ one.unknowns.T + np.diag(_UNKNOWN_M**2 * np.isnan(one.batch.heads))
        for one in situations
    ]
    return np.asarray(block_diag(*blocks) + _gram([one.day_level[:, None] for one in situations]))

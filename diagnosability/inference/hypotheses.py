"""The hypotheses that may explain a record: a leak, or a rival such as a faulty instrument.

Each lowers the readings by its pattern (for a leak, the signature) × its size × its course in time.
A `Prior` of sizes is a mixture of normal distributions, each as (weight, mean, standard deviation).
"""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from diagnosability.alignment.periods import Periods
from diagnosability.arrays import Floats
from diagnosability.inference.courses import Course
from diagnosability.localizers.evidence import Prior

# In metres, or in shares of a meter's flow. A meter that runs backwards is off by twice its flow.
_FAULT_SIZES: Prior = [(0.75, 0.0, 0.5), (0.2, 0.0, 10.0), (0.05, 2.0, 0.1)]
# As a share of the total demand.
_DEMAND_SIZES: Prior = [(1.0, 0.0, 0.3)]
# In metres.
_HEAD_SIZES: Prior = [(1.0, 0.0, 2.0)]
# The signal-to-noise ratio above which an event counts as clear.
_CLEAR_SIGNAL = 7.0
_RIVALS_ODDS = 1 / 4  # The prior odds of each kind of rival against a leak.


class Kind(Enum):
    LEAK = "a leak at one of the junctions"
    FAULT = "an instrument whose zero or scale moves"
    DEMAND = "a change of all demands together"
    HEAD = "a change of the head at a reservoir or a pressure valve"
    UNEXPLAINED = "a change of any shape"


@dataclass(frozen=True, eq=False)
class Family:
    """The hypotheses of one kind."""

    kind: Kind
    patterns: Floats
    """Periods × instruments × places: the drops for a size of 1."""
    odds: Floats
    """The prior odds of each place. Those of all leaks sum to 1."""
    sizes: Prior


@dataclass(frozen=True, eq=False)
class Event:
    kind: Kind
    place: int
    """The index of its junction, instrument or source in its family."""
    course: Course
    size: float = 0.0
    signal: float = 0.0
    """The signal-to-noise ratio: the estimated size over its standard error."""
    evidence: float = -np.inf
    """The logarithm of the odds for an event of this kind, against nothing having happened."""
    excess: float = 1.0
    """The residual variance that this explanation leaves, over that of the noise; at least 1."""
    spread: Floats | None = None
    """For an unexplained change, a square root of its covariance between the instruments."""

    @property
    def is_clear(self) -> bool:
        """Whether it is beyond all that the noise could be, even if that has heavy tails."""
        if self.kind is Kind.UNEXPLAINED:
            return self.excess > _CLEAR_SIGNAL
        return abs(self.signal) > _CLEAR_SIGNAL


def leak_sizes(spread: float | None) -> Prior:
    """The prior of a leak's size, in nominal leaks.

    It has a component at each doubling from 1/16 to 256. A `spread` moves 65% of the weight to one
    more, with the mean and the variance of a size that is uniform within 1 ± spread.
    """
    doublings = np.arange(-4, 9)
    weights = 1 / (1 + doublings**2)
    weights *= (1 if spread is None else 0.35) / weights.sum()
    components = zip(weights.tolist(), (2.0**doublings).tolist(), strict=True)
    sizes: Prior = [(weight, size, 0.35 * size) for weight, size in components]
    return sizes if spread is None else [*sizes, (0.65, 1.0, spread / 3**0.5)]


def fault_family(units: Floats) -> Family:
    """`units` is periods × instruments: a metre for a logger, and its flow for a meter."""
    family = _rivals(Kind.FAULT, units[..., None] * np.eye(units.shape[1]), _FAULT_SIZES)
    # It takes two sound instruments to show that a third is at fault.
    return family if units.shape[1] >= 3 else replace(family, odds=0 * family.odds)


def demand_family(to_total_demand: Floats) -> Family:
    return _rivals(Kind.DEMAND, to_total_demand[..., None], _DEMAND_SIZES)


def families_of(periods: Periods, weights: Floats, sizes: Prior) -> dict[Kind, Family]:
    """`weights` are the prior odds of a leak at each junction, which sum to 1."""
    town = periods.town
    leaks = periods.to_leaks * np.float32(town.leak_size)
    leaks[periods.times > town.record.span[1]] = 0  # A later reference counts as leak-free.
    heads = np.dstack([periods.to_sources[..., ~town.plan.is_tank], periods.to_valves])
    families = [
        Family(Kind.LEAK, leaks, weights, sizes),
        fault_family(np.where(town.is_logger, 1, periods.shown) * periods.is_read),
        demand_family(periods.to_demands.sum(axis=2)),
        _rivals(Kind.HEAD, heads, _HEAD_SIZES),
    ]
    return {family.kind: family for family in families if len(family.odds)}


def columns_of(event: Event, families: dict[Kind, Family], periods: Periods) -> Floats:
    """The event's regression columns, values × coefficients of unit prior variance.

    The first is ten times the event's fitted effect, which leaves its size practically free.
    """
    if event.spread is not None:
        patterns = families[Kind.FAULT].patterns @ event.spread
    else:
        table = families[event.kind].patterns
        patterns = 10 * event.size * table[..., [event.place]].astype(float)
        if event.kind is Kind.LEAK:
            patterns = np.dstack([patterns, *_signature_errors(event, table, periods)])
    shares = event.course.at(periods.middles)
    return np.asarray(patterns * shares[:, None, None]).reshape(periods.drops.size, -1)


def _signature_errors(leak: Event, signatures: Floats, periods: Periods) -> list[Floats]:
    """Regression columns for the errors of a leak's signature.

    The leak may lie anywhere on its junction's pipes, so a share may be drawn at each neighbour.
    The linear signature also errs most at the two loggers with the largest drops, through head loss
    in minor pipes. One part of that error follows the day's flows, and one part is steady.
    """
    network = periods.town.plan.network
    ends = np.unique(network.link_nodes[(network.link_nodes == leak.place).any(axis=1)])
    neighbours = ends[(ends != leak.place) & (ends < network.junction_count)]
    at_neighbours = 0.4 * leak.size * (signatures[..., neighbours] - signatures[..., [leak.place]])
    drops = leak.size * signatures[..., leak.place]
    nearest = np.argsort(-np.abs(drops * periods.town.is_logger).sum(axis=0))[:2]
    at_nearest = 0.25 * np.eye(drops.shape[1])[:, nearest]
    steady = periods.is_read * np.abs(drops).max(axis=0)
    return [at_neighbours, drops[..., None] * at_nearest, steady[..., None] * at_nearest]


def _rivals(kind: Kind, patterns: Floats, sizes: Prior) -> Family:
    odds = np.full(patterns.shape[2], _RIVALS_ODDS / max(patterns.shape[2], 1))
    return Family(kind, patterns.astype(np.float32), odds, sizes)

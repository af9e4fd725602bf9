"""Simulated days for the sources of noise to perturb.

A town is one random version of the network, with its own errors in roughness, diameter and demand.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.hydraulics.cases import Cases, held_heads
from diagnosability.hydraulics.day import DAY_S
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.network.model import Network

_HOUR_S = 3_600


@dataclass(frozen=True)
class Persistence:
    """How long an error lasts: through a period, or else fading by `carry_over` each hour."""

    period_s: float = 0.0
    carry_over: float = 0.0

    def correlation(self, times_s: Floats) -> Floats:
        """Return the error's correlation between each pair of these times, as times × times."""
        if self.period_s:
            periods = np.floor(times_s / self.period_s)
            return np.asarray(periods[:, None] == periods, dtype=float)
        return np.asarray(self.carry_over ** (np.abs(times_s[:, None] - times_s) / _HOUR_S))


ALWAYS, A_DAY, AN_HOUR = Persistence(np.inf), Persistence(DAY_S), Persistence(_HOUR_S)
A_READING = Persistence()


def matrix_root(covariance: Floats) -> Floats:
    """A matrix L with L Lᵀ = covariance, and no more columns than its rank."""
    scales = np.sqrt(np.maximum(covariance.diagonal(), 1e-30))[:, None]
    values, vectors = np.linalg.eigh(covariance / scales / scales.T)
    kept = values > 1e-12 * values[-1]
    return np.asarray(scales * vectors[:, kept] * np.sqrt(values[kept]))


class SimulatedDays:
    """Each of `towns` lives through `days_a_town` days. All is as modelled until a source draws.

    Attributes:
        roughness, diameters: Factors on the model's values, towns × pipes.
        shut: Towns × pipes.
        demands: Factors on the model's, days × snapshots × junctions; an axis may have length 1.
        rises: Metres, days × snapshots × (`reservoirs`, then `valves`); None while none wanders.
        scales: One a day, on its passing errors: below 1 where it stands for a mean of days.
        readings: Days × snapshots × `channels`, once they are solved.
    """

    def __init__(
        self, network: Network, snapshots: Sequence[Snapshot], towns: int, days_a_town: int = 1
    ) -> None:
        self.network, self.snapshots = network, snapshots
        self.town_of = np.repeat(np.arange(towns), days_a_town)
        shape = (towns, int(network.is_pipe.sum()))
        self.roughness, self.diameters = np.ones(shape), np.ones(shape)
        self.shut = np.zeros(shape, dtype=bool)
        self.demands: Floats = np.ones((len(self.town_of), 1, 1), dtype=np.float32)
        self.reservoirs, self.valves = held_heads(network)
        self.rises: Floats | None = None
        self.scales = np.ones(len(self.town_of), dtype=np.float32)
        self.channels: Indices = np.empty(0, dtype=np.int64)
        self.readings: Floats = np.empty((len(self.town_of), len(snapshots), 0))

    def normal(self, lasts: Persistence, count: int, random: np.random.Generator) -> Floats:
        """Standard normal errors that last so long, days × snapshots × count."""
        if lasts == ALWAYS:
            return random.standard_normal((len(self.shut), 1, count), np.float32)[self.town_of]
        times = np.array([snapshot.conditions.time_s for snapshot in self.snapshots], dtype=float)
        root = matrix_root(lasts.correlation(times)).astype(np.float32)
        drawn = random.standard_normal((len(self.town_of), root.shape[1], count), np.float32)
        return np.asarray(self.scales[:, None, None] * root @ drawn)

    def scale_demands(self, errors: Floats) -> None:
        """Multiply the demands by 1 + `errors`, but by no less than zero.

        This overwrites `errors`, which in a city take hundreds of megabytes.
        """
        errors += 1
        np.maximum(errors, 0, out=errors)
        fits = np.broadcast_shapes(errors.shape, self.demands.shape) == errors.shape
        self.demands = np.multiply(errors, self.demands, out=errors if fits else None)

    def cases(self, moment: int) -> Cases:
        """One snapshot of every day."""
        factors = self.demands[:, min(moment, self.demands.shape[1] - 1)]
        demands = self.snapshots[moment].conditions.demands * factors
        rises = None if self.rises is None else self.rises[:, moment]
        return Cases(demands, rises, self.town_of, self.roughness, self.diameters, self.shut)

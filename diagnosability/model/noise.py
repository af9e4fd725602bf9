"""The one noise model: the sources in force, drawn for trials and summed into covariances."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.hydraulics.linear_state import LinearState
from diagnosability.hydraulics.link_laws import LinkLaws
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.model.assumptions import (
    PRESETS,
    WANDER_CORRELATION,
    Assumptions,
    without_wander,
)
from diagnosability.model.channels import FlowMeter, Instrument, PressureLogger
from diagnosability.model.covariance import Term
from diagnosability.model.noise_sources import (
    InstrumentError,
    JunctionDemands,
    NeighbourhoodDemands,
    NoiseSource,
    PipeError,
    ShutPipes,
    TotalDemand,
    WanderingHeads,
)
from diagnosability.model.simulated_days import (
    A_DAY,
    A_READING,
    ALWAYS,
    AN_HOUR,
    Persistence,
    SimulatedDays,
)

Correlations = Callable[[Persistence], Floats]
"""Gives, for an error that lasts so long, its covariance between snapshots at unit variance."""


class Noise:
    """The sources that these assumptions call for, about a model's leak-free `day`.

    What wanders over weeks joins the sources that last a day: see `with_wander_as_daily_noise`.
    Code that follows the wander through time itself must pass assumptions `without_wander`.

    Attributes:
        lasting: Errors of the model. They cancel between two days in the same states.
        passing: How demands differ from day to day.
        wandering: How the heads that feed the town do.
        instrumental: Errors of the instruments, with their rounding.
    """

    def __init__(self, laws: LinkLaws, assumptions: Assumptions, day: Sequence[Snapshot]) -> None:
        network, given = laws.network, with_wander_as_daily_noise(assumptions)
        logger, meter = PressureLogger(network, given.sensor_resolution_m), FlowMeter(network)

        def in_force(**makers: Callable[[float], NoiseSource]) -> list[NoiseSource]:
            return [make(size) for name, make in makers.items() if (size := vars(given)[name])]

        self.lasting = in_force(
            roughness_error=PipeError,
            diameter_error=lambda size: PipeError(size, of_diameter=True),
            demand_share_error=lambda size: JunctionDemands(size, ALWAYS),
            shut_pipe_share=lambda share: ShutPipes(share, laws, day),
        )
        hours = Persistence(carry_over=given.demand_correlation)
        self.passing = in_force(
            total_demand_noise=lambda size: TotalDemand(size, A_DAY),
            neighbourhood_demand_noise=lambda size: NeighbourhoodDemands(size, network),
            hourly_demand_noise=lambda size: TotalDemand(size, AN_HOUR),
            demand_noise=lambda size: JunctionDemands(size, hours),
        )
        self.wandering = in_force(
            source_head_noise_m=WanderingHeads,
            valve_head_noise_m=lambda size: WanderingHeads(size, of_valves=True),
        )
        # Drift is stated between two days, so each day has half of its variance.
        self._drawn = [
            InstrumentError(logger, A_READING, given.sensor_noise_m),
            InstrumentError(logger, A_DAY, given.sensor_drift_m / np.sqrt(2)),
            InstrumentError(meter, A_READING, given.flow_noise_lps / 1000, given.flow_noise),
            InstrumentError(meter, A_DAY, share=given.flow_drift / np.sqrt(2)),
        ]
        self._instruments: list[Instrument] = [logger, meter]
        self.instrumental: list[NoiseSource] = [
            replace(self._drawn[0], amount=given.reading_noise_m),
            *self._drawn[1:],
            # Even a study without noise must allow for the solver, or its covariance is singular.
            *(InstrumentError(one, A_READING, one.resolvable) for one in self._instruments),
        ]

    def draw(self, days: SimulatedDays, random: np.random.Generator) -> None:
        """Give these days their towns, their demands and their heads."""
        for source in (*self.lasting, *self.passing, *self.wandering):
            source.draw(days, random)

    def read(self, days: SimulatedDays, channel: int, values: Floats, seed: list[int]) -> Floats:
        """What an instrument shows for true values, days × snapshots, whatever else is read."""
        days.channels, days.readings = np.array([channel]), values[..., None].copy()
        (instrument,) = (one for one in self._instruments if one.reads(days.channels).all())
        random = np.random.default_rng([*seed, channel])
        for source in self._drawn:
            if source.instrument is instrument:
                source.draw(days, random)
        return instrument.shown(days.channels, days.readings)[..., 0]


def with_wander_as_daily_noise(assumptions: Assumptions) -> Assumptions:
    """Replace each wandering source by the day-long noise that disturbs a design study as much.

    A study compares one day with the mean of the N `reference_days` just before it. For a source
    of deviation s, with a correlation of r from one day to the next, that difference has variance

        s² (1 + Σᵢ Σⱼ r^|i - j| / N² - 2 Σᵢ rⁱ / N),    where i and j run from 1 to N.

    Independent days of deviation d give d² (1 + 1 / N). The d that makes these equal is added in
    quadrature to the day-long source of the same kind. For N = 1 it is s √(1 - r).
    """
    days, ages = assumptions.reference_days, np.arange(1, assumptions.reference_days + 1)
    within_reference = np.mean(WANDER_CORRELATION ** np.abs(ages[:, None] - ages))
    with_reference = np.mean(WANDER_CORRELATION**ages)
    share = math.sqrt((1 + within_reference - 2 * with_reference) / (1 + 1 / days))
    added = {
        "total_demand_noise": share * assumptions.total_demand_wander,
        "neighbourhood_demand_noise": share * assumptions.neighbourhood_demand_wander,
        # Drift is stated between two days, so it has twice the variance of one.
        "sensor_drift_m": math.sqrt(2) * share * assumptions.sensor_wander_m,
    }
    daily: dict[str, Any] = {
        name: min(math.hypot(getattr(assumptions, name), deviation), PRESETS[name].most)
        for name, deviation in added.items()
    }
    return replace(without_wander(assumptions), **daily)


def linear_terms(
    sources: Sequence[NoiseSource], states: Sequence[LinearState], correlations: Correlations
) -> list[Term]:
    """Each source's part of one day's covariance, to first order."""
    terms = []
    for source in sources:
        factors = {state: source.factor(state) for state in dict.fromkeys(states)}
        terms.append(Term(correlations(source.lasts), np.array([factors[one] for one in states])))
    return terms


def at_times(times_s: Floats, means: Floats | None = None) -> Correlations:
    """For snapshots at these times; or that are `means`, snapshots × times, of readings at them."""
    if means is None:
        return lambda lasts: lasts.correlation(times_s)
    return cache(lambda lasts: np.asarray(means @ lasts.correlation(times_s) @ means.T))

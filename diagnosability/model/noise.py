"""The one noise model: the sources in force, drawn for trials and summed into covariances."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.epanet.codes import NodeKind
from diagnosability.hydraulics.linear_state import LinearState
from diagnosability.hydraulics.link_laws import LinkLaws
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.channels import FlowMeter, Instrument, PressureLogger
from diagnosability.model.covariance import Term
from diagnosability.model.equivalent_day import equivalent_day
from diagnosability.model.noise_sources import (
    InstrumentError,
    JunctionDemands,
    NeighbourhoodDemands,
    NoiseSource,
    PipeError,
    ShutPipes,
    TankGauges,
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

_GAUGE_STREAM = 2**31  # Beyond every channel, each of which has a stream of its own.

Correlations = Callable[[Persistence], Floats]
"""Gives, for an error that lasts so long, its covariance between snapshots at unit variance."""


class Noise:
    """The sources that these assumptions call for, about a model's leak-free `day`.

    Their sizes are those of the `equivalent_day`, which stands for a whole record.

    Attributes:
        lasting: Errors of the model. They cancel between two days in the same states.
        passing: The variation of demands from day to day.
        wandering: The variation of the heads at reservoirs and pressure valves.
        instrumental: Errors of the instruments, with their rounding.
    """

    def __init__(self, laws: LinkLaws, assumptions: Assumptions, day: Sequence[Snapshot]) -> None:
        network = laws.network
        given = equivalent_day(assumptions)
        logger, meter = PressureLogger(network, given.sensor_resolution_m), FlowMeter(network)
        self._names: list[tuple[NoiseSource, str]] = []

        def in_force(**makers: Callable[[float], NoiseSource]) -> list[NoiseSource]:
            """Make each source whose size, the assumption that its keyword names, is not zero."""
            sizes = vars(given)
            made = [(make(sizes[key]), key) for key, make in makers.items() if sizes[key]]
            self._names += made
            return [source for source, _ in made]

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
        of_meters = "flow_noise" if given.flow_noise else "flow_noise_lps"
        names = ("sensor_noise_m", "sensor_drift_m", of_meters, "flow_drift")
        self._names += zip(self.instrumental, names, strict=False)
        # Matched days start from the model's own levels, so no gauge is read.
        self._gauges: list[NoiseSource] = []
        if not assumptions.matched_days and (network.node_kinds == NodeKind.TANK).any():
            self._gauges = in_force(
                sensor_noise_m=lambda size: TankGauges(size, A_READING, laws, day),
                sensor_drift_m=lambda size: TankGauges(size / np.sqrt(2), A_DAY, laws, day),
            )
        self.instrumental += self._gauges

    def name_of(self, source: NoiseSource) -> str:
        """The field of `Assumptions` that its size goes with, if any."""
        return next((name for one, name in self._names if one is source), "")

    def draw(self, days: SimulatedDays, random: np.random.Generator) -> None:
        """Give these days their towns, their demands and their heads."""
        for source in (*self.lasting, *self.passing, *self.wandering):
            source.draw(days, random)

    def read(self, days: SimulatedDays, channel: int, values: Floats, seed: list[int]) -> Floats:
        """Add an instrument's errors and rounding to its true `values`, days × snapshots.

        Each channel has its own random stream, so the result does not depend on which others are
        read.
        """
        days.channels, days.readings = np.array([channel]), values[..., None].copy()
        (instrument,) = (one for one in self._instruments if one.reads(days.channels).all())
        # Every instrument meets the same errors of the gauges.
        random = np.random.default_rng([*seed, _GAUGE_STREAM])
        for source in self._gauges:
            source.draw(days, random)
        random = np.random.default_rng([*seed, channel])
        for source in self._drawn:
            if source.instrument is instrument:
                source.draw(days, random)
        return instrument.shown(days.channels, days.readings)[..., 0]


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
    """Return the errors' correlations between snapshots at these times.

    With `means`, snapshots × times, each snapshot is instead that weighted mean of the readings.
    """
    if means is None:
        return lambda lasts: lasts.correlation(times_s)
    return cache(lambda lasts: np.asarray(means @ lasts.correlation(times_s) @ means.T))

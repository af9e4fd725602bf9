"""Logger readings from EPANET's own run through time, with tanks and controls left to act.

Nothing here uses leakplace's snapshots, signatures or noise model.
"""

import ctypes
import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.epanet import bulk
from diagnosability.epanet.codes import LinkKind, LinkValue, NodeValue, Option, Time
from diagnosability.epanet.project import Project
from diagnosability.network.distances import PipeDistances
from diagnosability.network.model import Network

HOUR_S, DAY_S = 3600, 86_400
M3H_PER_LPS = 3.6
NEIGHBOURHOODS = 10
MINOR_PERCENTILE = 70
LEAST_PIPE_FACTOR = 0.2
"""However wide the errors, no roughness or diameter falls below this share of the model's."""


@dataclass(frozen=True)
class Leak:
    """Hours count from the first recorded reading."""

    junction: str
    size_lps: float | Floats
    """Its mean over each day; or its flow at each recorded step, which it follows exactly."""
    start_h: float = 0
    end_h: float = np.inf


@dataclass(frozen=True)
class Town:
    """How the real network differs from its model.

    Errors, noises and drifts are standard deviations, relative ones unless they name a unit.
    """

    seed: int = 0
    roughness_error: float = 0.05
    allocation_error: float = 0.1
    """Of each junction's demand, the same on every day."""
    demand_noise: float = 0.1
    """Of each junction's demand at each step."""
    day_noise: float = 0.02
    """Of a day's total demand."""
    sensor_noise_m: float = 0.02
    diameter_error: float = 0.0
    neighbourhood_noise: float = 0.0
    """Of a day's demand in each neighbourhood."""
    hour_noise: float = 0.0
    """Of an hour's total demand."""
    sensor_drift_m: float = 0.0
    """Of the difference between a logger's zeros on any two days."""
    level_noise_m: float = 0.0
    """Of each reading of a tank's level."""
    meter_noise: float = 0.0
    meter_noise_lps: float = 0.0
    meter_drift: float = 0.0
    """Of the difference between a flow meter's scales on any two days."""
    shut_share: float = 0.0
    """The chance that a minor pipe on a loop is shut."""
    demand_correlation: float = 0.0
    """Of `demand_noise`, from one hour to the next."""
    leak_exponent: float = 0.0
    """A leak grows with this power of the pressure that its junction would have without leaks."""

    def scaled(self, factor: float) -> Self:
        """Multiply every standard deviation, and nothing else."""
        others = ("seed", "shut_share", "demand_correlation", "leak_exponent")
        scaled = {name: factor * value for name, value in vars(self).items() if name not in others}
        return replace(self, **scaled)


FIELD = Town(
    roughness_error=0.10,
    diameter_error=0.03,
    allocation_error=0.20,
    shut_share=0.003,
    day_noise=0.04,
    neighbourhood_noise=0.02,
    hour_noise=0.03,
    demand_noise=0.20,
    demand_correlation=0.7,
    sensor_noise_m=0.02,
    sensor_drift_m=0.01,
    meter_noise=0.01,
    meter_noise_lps=0.05,
    meter_drift=0.003,
    leak_exponent=0.5,
)
"""The `field` conditions, written out so that a change to the product cannot move them."""
EXACT = Town().scaled(0)
"""The model itself, read without error."""


@dataclass(frozen=True)
class Record:
    pressures: pd.DataFrame
    """In metres; for a tank, its level."""
    flows: pd.DataFrame
    demands: pd.DataFrame
    """Both in m³/h."""


def simulate(
    network: Network,
    town: Town,
    nodes: Sequence[str],
    leaks: Sequence[Leak] = (),
    *,
    seed: int = 0,
    hours: int = 24,
    step_s: int = HOUR_S,
    start: str = "2024-03-04",
    demand_factor: float = 1.0,
    skip_hours: int = 0,
    links: Sequence[str] = (),
    meters: Sequence[str] = (),
) -> Record:
    """Run for `skip_hours`, which moves tanks and pumps on, and then record for `hours`.

    The town's seed fixes what lasts, and `seed` the days. Leaks change neither.
    """
    times = np.arange(0, (skip_hours + hours) * HOUR_S, step_s)
    kept = times >= skip_hours * HOUR_S
    run = _Run(network, town, seed, times, step_s, demand_factor)
    watched = np.array([network.find_node(node) for node in nodes], dtype=int)
    leaking = np.array([network.find_node(leak.junction) for leak in leaks], dtype=int)
    lost_lps = _leak_flows(run, leaks, leaking, skip_hours)
    pressures, flows, drawn = run.solve(
        watched, network.links(links), network.junctions(meters), leaking, lost_lps
    )
    pressures = run.read_loggers(pressures, watched < network.junction_count, kept)
    index = pd.Index(pd.Timestamp(start) + pd.to_timedelta(times[kept], unit="s"), name="time")
    return Record(
        pd.DataFrame(pressures, index, list(nodes)),
        pd.DataFrame(run.read_meters(flows)[kept], index, list(links)),
        pd.DataFrame(drawn[kept], index, list(meters)),
    )


def metres_between(network: Network, first: str, second: str) -> float:
    one, other = network.junctions([first]), network.junctions([second])
    return float(PipeDistances(network).between(one, other)[0, 0])


def shut_pipes(network: Network, town: Town) -> list[int]:
    """Draw minor pipes, and shut each whose ends stay joined by links that are always open."""
    if not town.shut_share:
        return []
    always_open, minor = _open_and_minor_links(network)
    drawn = np.random.default_rng([town.seed, 0, 2]).random(len(minor)) < town.shut_share
    still_open, shut = always_open.copy(), []
    for pipe in np.flatnonzero(minor & drawn):
        still_open[pipe] = False
        ends = network.link_nodes[still_open].T
        graph = coo_array((np.ones(ends.shape[1]), ends), shape=(len(network.node_ids),) * 2)
        first, second = connected_components(graph, directed=False)[1][network.link_nodes[pipe]]
        if first == second:
            shut.append(int(pipe))
        else:
            still_open[pipe] = True
    return shut


@functools.lru_cache(maxsize=4)
def _open_and_minor_links(network: Network) -> tuple[Mask, Mask]:
    """Links that always let water through both ways, and the pipes of low flow among them."""
    with Project(network.engine_text) as project:
        controlled = project.link_values(LinkValue.IN_CONTROL) > 0
    two_way = np.isin(network.link_kinds, (LinkKind.PIPE, LinkKind.TCV))
    always_open = two_way & network.usable_links & ~controlled
    flows = simulate(network, EXACT, [], links=network.link_ids).flows.abs().mean().to_numpy()
    low = flows < np.percentile(flows[network.is_pipe], MINOR_PERCENTILE)
    return always_open, always_open & network.is_pipe & low


def neighbourhoods(network: Network, town: Town) -> Indices:
    """Number each junction by the nearest, along the pipes, of a few random ones."""
    count = network.junction_count
    if not town.neighbourhood_noise:
        return np.zeros(count, dtype=int)
    centres = np.random.default_rng([town.seed, 0, 3]).permutation(count)[:NEIGHBOURHOODS]
    return np.unique(PipeDistances(network).to_nearest(centres)[1], return_inverse=True)[1]


class _Run:
    """One town through one stretch of time. Each `solve` meets the same demands."""

    def __init__(
        self,
        network: Network,
        town: Town,
        seed: int,
        times: Indices,
        step_s: int,
        demand_factor: float,
    ) -> None:
        self.network, self.town, self.times, self.days = network, town, times, times // DAY_S
        self._seed, self._step_s = seed, step_s
        self._each_step = self._random(1)
        self._demands = demand_factor * self._demand_factors()

    def solve(
        self, nodes: Indices, links: Indices, metered: Indices, leaking: Indices, lost_lps: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return true pressures in metres, and flows and customers' demands in m³/h, by step."""
        network, rows = self.network, []
        with Project(network.engine_text) as project:
            to_m3h = project.units.flow * HOUR_S
            allocation = self._build(project)
            categories = demand_categories(network)
            multiplier = project.option(Option.DEMAND_MULTIPLIER)
            project.call("addpattern", b"flat-leak")
            slots = []
            for junction in leaking.tolist():
                project.call("adddemand", junction + 1, 0.0, b"flat-leak", b"")
                slots.append((junction + 1, project.get_int("getnumdemands", junction + 1)))
            project.set_option(Option.ACCURACY, 1e-5)
            project.set_time(Time.DURATION, int(self.times[-1]) + self._step_s)
            project.set_time(Time.REPORT_STEP, self._step_s)
            project.set_time(Time.HYDRAULIC_STEP, self._step_s)
            project.restart()
            now, losses = 0, lost_lps * M3H_PER_LPS / to_m3h
            for time, factors, lost in zip(self.times, self._demands, losses, strict=True):
                factors = allocation * factors
                for category, (junctions, bases) in categories.items():
                    demands = bases * factors[junctions]
                    bulk._set_all(project, "EN_setbasedemand", junctions, category, demands)
                for slot, flow in zip(slots, lost, strict=True):
                    project.call("setbasedemand", *slot, float(flow / multiplier))
                project.get_seconds("runH")
                heads = project.node_values(NodeValue.HEAD) * project.units.length
                drawn = project.node_values(NodeValue.DEMAND)
                np.subtract.at(drawn, leaking, lost)
                flows = project.link_values(LinkValue.FLOW)[links] * to_m3h
                rows.append(((heads - network.elevations)[nodes], flows, drawn[metered] * to_m3h))
                while (now := now + advance(project)) < time + self._step_s:
                    project.get_seconds("runH")
        pressures, flows, drawn = (np.array(table) for table in zip(*rows, strict=True))
        return pressures, flows, drawn

    def read_loggers(self, pressures: Floats, at_junction: Mask, kept: Mask) -> Floats:
        town = self.town
        drift = self._daily_drift(self._random(5), town.sensor_drift_m, len(at_junction))
        shifted = (pressures + drift * at_junction)[kept]
        noise = np.where(at_junction, town.sensor_noise_m, town.level_noise_m)
        return shifted + self._each_step.normal(0, noise, shifted.shape)

    def read_meters(self, flows_m3h: Floats) -> Floats:
        town, random = self.town, self._random(6)
        scale = 1 + self._daily_drift(random, town.meter_drift, flows_m3h.shape[1])
        scale += random.normal(0, town.meter_noise, flows_m3h.shape)
        return flows_m3h * scale + random.normal(0, M3H_PER_LPS * town.meter_noise_lps, scale.shape)

    def _build(self, project: Project) -> Floats:
        """Give the pipes their true state, and return the lasting factor of each demand."""
        network, town = self.network, self.town
        random, pipes = np.random.default_rng(town.seed), np.flatnonzero(network.is_pipe)

        def misstate(which: LinkValue, error: float) -> None:
            factors = np.maximum(random.normal(1, error, len(pipes)), LEAST_PIPE_FACTOR)
            values = project.link_values(which)[pipes] * factors
            bulk._set_all(project, "EN_setlinkvalue", pipes, int(which), values)

        misstate(LinkValue.ROUGHNESS, town.roughness_error)
        allocation = random.normal(1, town.allocation_error, network.junction_count)
        misstate(LinkValue.DIAMETER, town.diameter_error)
        for pipe in shut_pipes(network, town):
            project.set_link_value(pipe, LinkValue.INITIAL_STATUS, 0)
        return np.maximum(allocation, 0)

    def _demand_factors(self) -> Floats:
        """Each junction's demand as a share of its usual one, a row a step."""
        town, shared, hour = self.town, self._random(4), self.times // HOUR_S
        neighbourhood = neighbourhoods(self.network, town)
        days = self._each_step.normal(1, town.day_noise, self.days[-1] + 1)
        hours = shared.normal(1, town.hour_noise, hour[-1] + 1)
        local = shared.normal(1, town.neighbourhood_noise, (len(days), neighbourhood.max() + 1))
        own = self._each_step.normal(0, town.demand_noise, (len(hour), len(neighbourhood)))
        memory = town.demand_correlation ** (self._step_s / HOUR_S)
        for step in range(1, len(own)):
            own[step] = memory * own[step - 1] + np.sqrt(1 - memory**2) * own[step]
        common = (days[self.days] * hours[hour])[:, None] * local[self.days]
        return np.maximum(common[:, neighbourhood] * (1 + own), 0)

    def _daily_drift(self, random: np.random.Generator, between_days: float, count: int) -> Floats:
        return random.normal(0, between_days / np.sqrt(2), (self.days[-1] + 1, count))[self.days]

    def _random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.town.seed, self._seed, stream])


def _leak_flows(run: _Run, leaks: Sequence[Leak], leaking: Indices, skip_hours: int) -> Floats:
    """Return L/s, a row a step and a column a leak. Following the pressure takes a run more."""
    hours, none = run.times / HOUR_S - skip_hours, leaking[:0]
    flows = np.zeros((len(hours), len(leaks)))
    weights = np.ones_like(flows)
    if run.town.leak_exponent and any(np.ndim(leak.size_lps) == 0 for leak in leaks):
        pressures = run.solve(leaking, none, none, none, flows[:, :0])[0]
        weights = np.maximum(pressures, 0) ** run.town.leak_exponent
        means = pd.DataFrame(weights).groupby(run.days).transform("mean").to_numpy()
        weights = np.divide(weights, means, out=np.ones_like(weights), where=means > 0)
    for column, leak in enumerate(leaks):
        if np.ndim(leak.size_lps):
            flows[hours >= 0, column] = leak.size_lps
        else:
            flows[:, column] = leak.size_lps * weights[:, column]
        flows[:, column] *= (leak.start_h <= hours) & (hours < leak.end_h)
    return flows


@functools.lru_cache(maxsize=4)
def demand_categories(network: Network) -> dict[int, tuple[Indices, Floats]]:
    """For each category's number, the junctions that draw under it, and their base demands."""
    found: dict[int, dict[int, float]] = {}
    with Project(network.engine_text) as project:
        for junction in range(project.junction_count):
            for category in range(1, project.get_int("getnumdemands", junction + 1) + 1):
                if base := project.get_float("getbasedemand", junction + 1, category):
                    found.setdefault(category, {})[junction] = base
    return {
        category: (np.array(list(bases)), np.array(list(bases.values())))
        for category, bases in found.items()
    }


def advance(project: Project) -> int:
    step = ctypes.c_long()
    project.call("nextH", ctypes.byref(step))
    if not step.value:
        raise RuntimeError("EPANET stopped before the end of the run")
    return step.value

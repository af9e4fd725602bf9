"""A town that runs on: hourly readings from one unbroken EPANET run, with leaks at any hour.

EPANET settles for a week and never restarts. Tanks and pumps carry on, patterns run their whole
length, and the model's own controls act, so a control `AT TIME` acts once. Nothing here uses
leakplace's noise classes or solvers.

For speed, patterns that are finer than an hour are sampled on the hour, and EPANET then steps by
the hour and whenever a control acts. The demand at each reading is still the pattern's own value
for that time. Other models keep their own hydraulic step.

    instruments = Instruments(network, loggers=("J345", "J159"))
    leak = Leak("J302", size_lps=6, start_h=350)
    record = simulate(network, instruments, [leak], seed=1, hours=21 * 24)
    record.readings.to_csv("readings.csv")
    instruments.table().to_csv("loggers.csv")
"""

import ctypes
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.simulators.simulated_readings import (
    DAY_S,
    HOUR_S,
    LEAST_PIPE_FACTOR,
    Town,
    advance,
    demand_categories,
    neighbourhoods,
    shut_pipes,
)
from diagnosability.arrays import Floats, Indices
from diagnosability.epanet import bulk
from diagnosability.epanet.codes import (
    Count,
    LinkKind,
    LinkValue,
    NodeKind,
    NodeValue,
    Option,
    Time,
)
from diagnosability.epanet.project import Project
from diagnosability.network.model import Network

START = pd.Timestamp("2024-04-01")
"""The first reading: midnight on a Monday, one week after the model's time zero."""
SETTLING_H = 7 * 24
LEAST_LEAK_PRESSURE_M = 1.0
_EMITTER_BACKFLOW = 24  # The toolkit's code for this option.
_UNBALANCED = 1  # The toolkit's warning that a solution did not converge.
_UNITS = {"pressure": "m", "level": "m", "flow": "L/s", "status": ""}


@dataclass(frozen=True)
class Noise:
    """How the town and its instruments differ from the model.

    The defaults are the `field` conditions, written out so that a change to the product cannot
    move them. Values are standard deviations, and relative ones unless they name a unit.
    """

    roughness: float = 0.10
    diameter: float = 0.03
    demand_share: float = 0.20
    """Of each junction's demand, the same on every day."""
    shut_share: float = 0.003
    """The chance that a minor pipe on a loop is shut."""
    daily_total: float = 0.04
    daily_neighbourhood: float = 0.02
    hourly_total: float = 0.03
    hourly_junction: float = 0.20
    hourly_correlation: float = 0.7
    """Of `hourly_junction`, from one hour to the next."""
    reading_m: float = 0.02
    """Of each reading of a logger or a tank's gauge."""
    zero_between_days_m: float = 0.01
    """Of the difference between the zeros of a logger or a gauge on any two days."""
    wandering_total: float = 0.06
    wandering_neighbourhood: float = 0.03
    wandering_zero_m: float = 0.015
    wandering_correlation: float = 0.9
    """Of the three wandering sources, from one calendar day to the next."""
    meter: float = 0.01
    meter_lps: float = 0.05
    meter_scale_between_days: float = 0.003


FIELD = Noise()
EXACT = Noise(**dict.fromkeys(vars(FIELD), 0.0))
"""The model itself, read without error."""


@dataclass(frozen=True)
class Leak:
    """An emitter, whose flow follows the square root of the pressure.

    Hours count from the first reading. The reading at `start_h` is the first that shows the leak,
    and the reading at `end_h` is the first after its repair.
    """

    junction: str
    size_lps: float
    """Its mean flow at the pressures of the week before it starts."""
    start_h: int
    end_h: int | None = None


@dataclass(frozen=True)
class Instruments:
    """Loggers at junctions and meters on links. Every tank has a gauge, and every pump and
    controlled link reports whether it is open."""

    network: Network
    loggers: tuple[str, ...]
    meters: tuple[str, ...] = ()

    def table(self) -> pd.DataFrame:
        """The table for `--loggers`, with one row for each column of the readings."""
        network = self.network
        tanks = network.ids(np.flatnonzero(network.node_kinds == NodeKind.TANK))
        rows = [
            *((node, "", "pressure") for node in self.loggers),
            *((node, "", "level") for node in tanks),
            *(("", link, "flow") for link in self.meters),
            *(("", link, "status") for link in _switched_links(network)),
        ]
        table = pd.DataFrame(rows, columns=["node", "link", "measures"])
        table["unit"] = table["measures"].map(_UNITS)
        table["tag"] = table["measures"] + "_" + table["node"] + table["link"]
        return table.set_index("tag")


@dataclass(frozen=True)
class Record:
    readings: pd.DataFrame
    """One row an hour, and one column for each tag of `Instruments.table`."""
    leak_flows_lps: Floats
    """What each leak truly lost, with one row an hour and one column a leak."""
    unbalanced_hours: int
    """The number of readings at which EPANET did not converge."""


def simulate(
    network: Network,
    instruments: Instruments,
    leaks: Sequence[Leak] = (),
    *,
    seed: int,
    hours: int,
    noise: Noise = FIELD,
) -> Record:
    """Draw a town, let it settle for a week, and then read it for `hours`.

    The seed alone fixes the town, its demands and each instrument's errors. A run with other
    leaks, more hours or one more logger therefore meets the same town on the same days.
    """
    table = instruments.table()
    run = _run(network, leaks, seed, hours, noise)
    columns = {}
    for tag, node, link, measures in table[["node", "link", "measures"]].itertuples():
        at = network.node_ids.index(node) if node else network.link_ids.index(link)
        if measures == "status":
            columns[tag] = run.is_open[:, at].astype(int)
        elif measures == "flow":
            columns[tag] = _read_meter(run.flows_lps[:, at], noise, [seed, 2, at])
        else:
            columns[tag] = _read_logger(run.pressures_m[:, at], noise, [seed, 3, at])
    times = pd.date_range(START, periods=hours, freq="h", name="time")
    return Record(pd.DataFrame(columns, times), run.leak_flows_lps, int(run.unbalanced.sum()))


@functools.lru_cache(maxsize=4)
def junctions_under_pressure(network: Network) -> tuple[str, ...]:
    """The junctions that can leak: the model's settled week gives them a metre on average."""
    pressures_m = _run(network, (), 0, SETTLING_H, EXACT).pressures_m[:, : network.junction_count]
    return network.ids(np.flatnonzero(pressures_m.mean(axis=0) >= LEAST_LEAK_PRESSURE_M))


@functools.lru_cache(maxsize=4)
def _switched_links(network: Network) -> tuple[str, ...]:
    with Project(network.engine_text) as project:
        controlled = project.link_values(LinkValue.IN_CONTROL) > 0
    switched = np.flatnonzero(controlled | (network.link_kinds == LinkKind.PUMP))
    return tuple(network.link_ids[link] for link in switched)


@dataclass(frozen=True)
class _Run:
    """The true state of the town, with one row an hour."""

    pressures_m: Floats
    flows_lps: Floats
    is_open: Floats
    leak_flows_lps: Floats
    unbalanced: Floats


def _run(network: Network, leaks: Sequence[Leak], seed: int, hours: int, noise: Noise) -> _Run:
    demand_factors = _demand_factors(network, seed, SETTLING_H + hours, noise)
    rows, clock = [], ctypes.c_long()
    with Project(network.engine_text) as project:
        _misstate_pipes(project, network, seed, noise)
        _prepare_run(project, len(demand_factors))
        emitters = _Emitters(project, network, leaks)
        project.restart()
        now_s = 0
        for hour, factors in enumerate(demand_factors):
            for category, (junctions, bases) in demand_categories(network).items():
                demands = bases * factors[junctions]
                bulk._set_all(project, "EN_setbasedemand", junctions, category, demands)
            emitters.switch(hour - SETTLING_H)
            warning = project.call("runH", ctypes.byref(clock))
            heads_m = project.node_values(NodeValue.HEAD) * project.units.length
            flows_lps = project.link_values(LinkValue.FLOW) * project.units.flow * 1000
            is_open = project.link_values(LinkValue.STATUS) > 0
            pressures_m = heads_m - network.elevations
            lost_lps = emitters.read()
            rows.append((pressures_m, flows_lps, is_open, lost_lps, warning == _UNBALANCED))
            while (now_s := now_s + advance(project)) < (hour + 1) * HOUR_S:
                project.call("runH", ctypes.byref(clock))
    return _Run(*(np.array(column) for column in zip(*rows[SETTLING_H:], strict=True)))


def _prepare_run(project: Project, hours: int) -> None:
    if project.time(Time.START_CLOCK) % DAY_S:
        raise ValueError("A running town needs a model whose clock starts at midnight.")
    if project.time(Time.PATTERN_STEP) < HOUR_S:
        _sample_patterns_hourly(project)
    project.set_time(Time.DURATION, hours * HOUR_S)
    project.set_time(Time.REPORT_STEP, HOUR_S)  # EPANET stops at every time of report.
    project.set_option(Option.ACCURACY, 1e-5)
    project.set_option(Option.TRIALS, 200)
    project.set_option(Option.UNBALANCED, 10)
    project.set_option(Option.EMITTER_EXPONENT, 0.5)
    project.call("setoption", _EMITTER_BACKFLOW, 0.0)


def _sample_patterns_hourly(project: Project) -> None:
    step_s, start_s = project.time(Time.PATTERN_STEP), project.time(Time.PATTERN_START)
    for pattern in range(1, project.count(Count.PATTERNS) + 1):
        length = project.get_int("getpatternlen", pattern)
        times_s = np.arange(0, np.lcm(length * step_s, HOUR_S), HOUR_S)
        periods = ((start_s + times_s) // step_s % length + 1).tolist()
        values = np.array([project.get_float("getpatternvalue", pattern, at) for at in periods])
        project.call("setpattern", pattern, ctypes.c_void_p(values.ctypes.data), len(values))
    project.set_time(Time.PATTERN_START, 0)
    for step in (Time.PATTERN_STEP, Time.REPORT_STEP, Time.HYDRAULIC_STEP):
        project.set_time(step, HOUR_S)


class _Emitters:
    """Opens and repairs the leaks of one run. Coefficients are in the model's own units."""

    def __init__(self, project: Project, network: Network, leaks: Sequence[Leak]) -> None:
        self._project, self._leaks = project, leaks
        self._junctions = [int(network.junctions([leak.junction])[0]) for leak in leaks]
        self._of_model = project.node_values(NodeValue.EMITTER)
        self._coefficients = np.zeros(len(leaks))
        self._root_pressures: list[Floats] = []
        self._unit_lps = 1000 * project.units.flow

    def switch(self, hour: int) -> None:
        """Open the leaks that start at this hour, and close those that end at it."""
        for number, leak in enumerate(self._leaks):
            if hour == leak.end_h:
                self._set(number, 0.0)
            elif hour == leak.start_h:
                mean_root = np.mean(self._root_pressures[-SETTLING_H:], axis=0)[number]
                if not mean_root:
                    raise ValueError(f"Junction {leak.junction} has no pressure to leak with.")
                self._set(number, leak.size_lps / self._unit_lps / mean_root)

    def read(self) -> Floats:
        """Note the pressures of the present solution, and return each leak's flow in L/s."""
        pressures = self._project.node_values(NodeValue.PRESSURE)[self._junctions]
        self._root_pressures.append(np.sqrt(np.maximum(pressures, 0)))
        return self._coefficients * self._root_pressures[-1] * self._unit_lps

    def _set(self, number: int, coefficient: float) -> None:
        self._coefficients[number] = coefficient
        junction = self._junctions[number]
        leaking = self._coefficients[np.equal(self._junctions, junction)].sum()
        total = self._of_model[junction] + leaking
        self._project.set_node_value(junction, NodeValue.EMITTER, total)


def _misstate_pipes(project: Project, network: Network, seed: int, noise: Noise) -> None:
    """Give the pipes their true roughness and diameter, and shut a few minor ones."""
    random, pipes = np.random.default_rng([seed, 4]), np.flatnonzero(network.is_pipe)
    errors = {LinkValue.ROUGHNESS: noise.roughness, LinkValue.DIAMETER: noise.diameter}
    for which, error in errors.items():
        factors = np.maximum(random.normal(1, error, len(pipes)), LEAST_PIPE_FACTOR)
        bulk.set_link_values(project, pipes, which, project.link_values(which)[pipes] * factors)
    for pipe in shut_pipes(network, Town(seed, shut_share=noise.shut_share)):
        project.set_link_value(pipe, LinkValue.INITIAL_STATUS, 0)


def _demand_factors(network: Network, seed: int, hours: int, noise: Noise) -> Floats:
    """Each junction's demand as a share of the model's, with one row an hour."""
    neighbourhood = neighbourhoods(network, Town(seed, neighbourhood_noise=1))
    day, streams = _days(hours), iter(np.random.default_rng([seed, 1]).spawn(7))
    days, areas, junctions = day[-1] + 1, neighbourhood.max() + 1, network.junction_count

    def factor(deviation: float, shape: tuple[int, int], correlation: float = 0.0) -> Floats:
        return np.maximum(1 + _process(next(streams), deviation, shape, correlation), 0)

    daily = (
        factor(noise.daily_total, (days, 1))
        * factor(noise.wandering_total, (days, 1), noise.wandering_correlation)
        * factor(noise.daily_neighbourhood, (days, areas))
        * factor(noise.wandering_neighbourhood, (days, areas), noise.wandering_correlation)
    )
    return (
        daily[day][:, neighbourhood]
        * factor(noise.demand_share, (1, junctions))
        * factor(noise.hourly_total, (hours, 1))
        * factor(noise.hourly_junction, (hours, junctions), noise.hourly_correlation)
    )


def _read_logger(true_m: Floats, noise: Noise, seed: list[int]) -> Floats:
    day = _days(len(true_m))
    days, (daily, wandering, hourly) = day[-1] + 1, np.random.default_rng(seed).spawn(3)
    zero_m = daily.normal(0, noise.zero_between_days_m / np.sqrt(2), days)
    zero_m += _process(wandering, noise.wandering_zero_m, (days,), noise.wandering_correlation)
    return true_m + zero_m[day] + hourly.normal(0, noise.reading_m, len(day))


def _read_meter(true_lps: Floats, noise: Noise, seed: list[int]) -> Floats:
    day = _days(len(true_lps))
    daily, relative, absolute = np.random.default_rng(seed).spawn(3)
    scale = daily.normal(1, noise.meter_scale_between_days / np.sqrt(2), day[-1] + 1)[day]
    scale += relative.normal(0, noise.meter, len(day))
    return true_lps * scale + absolute.normal(0, noise.meter_lps, len(day))


def _days(hours: int) -> Indices:
    return np.arange(hours) // 24


def _process(
    random: np.random.Generator, deviation: float, shape: tuple[int, ...], correlation: float
) -> Floats:
    """Draw x[t] = c x[t-1] + sqrt(1 - c²) e[t] down the rows, with this deviation in every row."""
    steps = random.normal(0, deviation, shape)
    steps[1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], steps, axis=0)

"""Logger readings from EPANET's own run through time, with tanks and controls left to act.

Nothing here uses leakplace's snapshots, signatures or noise model.
"""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from diagnosability.epanet.codes import LinkValue, NodeValue, Option, Time
from diagnosability.epanet.project import Project
from diagnosability.network.distances import PipeDistances
from diagnosability.network.model import Network

HOUR_S = 3600


@dataclass(frozen=True)
class Leak:
    junction: str
    size_lps: float
    start_h: float = 0
    end_h: float = np.inf


@dataclass(frozen=True)
class Town:
    """How the real network differs from its model. Each figure is a standard deviation."""

    seed: int = 0
    roughness_error: float = 0.05
    allocation_error: float = 0.1
    demand_noise: float = 0.1
    day_noise: float = 0.02
    sensor_noise_m: float = 0.02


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
    """Run for `skip_hours`, which moves tanks and pumps on, and then record for `hours`."""
    built, random = np.random.default_rng(town.seed), np.random.default_rng([town.seed, seed, 1])
    count, watched = network.junction_count, [network.find_node(node) for node in nodes]
    gauged, metered = network.links(links), network.junctions(meters)
    leaking = [network.find_node(leak.junction) for leak in leaks]
    times = np.arange(0, (skip_hours + hours) * HOUR_S, step_s)
    days = demand_factor * random.normal(1, town.day_noise, times[-1] // (24 * HOUR_S) + 1)
    rows = []
    with Project(network.engine_text) as project:
        to_m3h = project.units.flow * HOUR_S
        roughness = project.link_values(LinkValue.ROUGHNESS)
        for pipe in np.flatnonzero(network.is_pipe):
            factor = built.normal(1, town.roughness_error)
            project.set_link_value(pipe, LinkValue.ROUGHNESS, roughness[pipe] * factor)
        allocation = built.normal(1, town.allocation_error, count)
        categories = _demand_categories(project)
        multiplier = project.option(Option.DEMAND_MULTIPLIER)
        project.call("addpattern", b"flat-leak")
        slots = []
        for junction in leaking:
            project.call("adddemand", junction + 1, 0.0, b"flat-leak", b"")
            slots.append(project.get_int("getnumdemands", junction + 1))
        project.set_option(Option.ACCURACY, 1e-5)
        project.set_time(Time.DURATION, int(times[-1]) + step_s)
        project.set_time(Time.REPORT_STEP, step_s)
        project.set_time(Time.HYDRAULIC_STEP, step_s)
        project.restart()
        now = 0
        for time in times:
            factors = allocation * days[time // (24 * HOUR_S)]
            factors *= random.normal(1, town.demand_noise, count)
            for junction, category, base in categories:
                project.call("setbasedemand", junction + 1, category, base * factors[junction])
            lost = np.zeros(len(network.node_ids))
            for leak, junction, slot in zip(leaks, leaking, slots, strict=True):
                running = leak.start_h <= time / HOUR_S - skip_hours < leak.end_h
                lost[junction] += (flow := running * 3.6 * leak.size_lps / to_m3h)
                project.call("setbasedemand", junction + 1, slot, float(flow / multiplier))
            project.get_seconds("runH")
            heads = project.node_values(NodeValue.HEAD) * project.units.length
            drawn = (project.node_values(NodeValue.DEMAND) - lost)[metered] * to_m3h
            flows = project.link_values(LinkValue.FLOW)[gauged] * to_m3h
            rows.append(((heads - network.elevations)[watched], flows, drawn))
            while (now := now + _advance(project)) < time + step_s:
                project.get_seconds("runH")
    kept = times >= skip_hours * HOUR_S
    index = pd.Index(pd.Timestamp(start) + pd.to_timedelta(times[kept], unit="s"), name="time")
    pressures, flows, drawn = (np.array(table)[kept] for table in zip(*rows, strict=True))
    pressures += random.normal(0, town.sensor_noise_m, pressures.shape) * (
        np.array(watched) < count
    )
    return Record(
        pd.DataFrame(pressures, index, list(nodes)),
        pd.DataFrame(flows, index, list(links)),
        pd.DataFrame(drawn, index, list(meters)),
    )


def metres_between(network: Network, first: str, second: str) -> float:
    one, other = network.junctions([first]), network.junctions([second])
    return float(PipeDistances(network).between(one, other)[0, 0])


def _demand_categories(project: Project) -> list[tuple[int, int, float]]:
    every = (
        (junction, category, project.get_float("getbasedemand", junction + 1, category))
        for junction in range(project.junction_count)
        for category in range(1, project.get_int("getnumdemands", junction + 1) + 1)
    )
    return [one for one in every if one[2]]


def _advance(project: Project) -> int:
    step = ctypes.c_long()
    project.call("nextH", ctypes.byref(step))
    if not step.value:
        raise RuntimeError("EPANET stopped before the end of the run")
    return step.value

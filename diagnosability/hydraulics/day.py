"""The leak-free run of a model through a day, and the conditions that it passes through."""

import ctypes
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.epanet.codes import LinkState, LinkValue, NodeValue, Option, Statistic, Time
from diagnosability.epanet.project import EpanetError, Project
from diagnosability.network.model import Network

DAY_S = 86_400
# A tank that flips between full and not can cut the steps to a second each.
_MOST_STEPS_A_DAY = 5_000


@dataclass(frozen=True, eq=False)
class Conditions:
    """All that fixes a network's steady state at one moment, and that a utility measures or plans.

    Holding tanks and pumps as they are keeps a later switch from swamping a leak's signature.
    """

    time_s: int
    demands: Floats
    """One a junction, in m³/s."""
    source_heads: Floats
    """One a reservoir or tank, in metres."""
    link_states: Indices
    link_settings: Floats
    """Pump speeds and valve settings, in the file's units; 0 for a valve fixed open or shut."""


@dataclass(frozen=True, eq=False)
class Moment:
    """EPANET's result at one moment, with the file's own accuracy."""

    conditions: Conditions
    heads: Floats
    outflows: Floats
    converged: bool


def spread_over_day(count: int) -> list[int]:
    return [DAY_S * step // count for step in range(count)]


def run_day(network: Network, times_s: Sequence[int]) -> list[Moment]:
    """Run the model, controls and all, to each of the rising `times_s`, or as far as it gets."""
    solved = zip(run_to(network, times_s), times_s, strict=False)
    return [_moment(project, time_s) for project, time_s in solved]


def run_to(network: Network, times_s: Sequence[int]) -> Iterator[Project]:
    """The run of `run_day`, halted at each of the times so that its values can be read."""
    reached = 0
    with Project(network.engine_text) as project:
        usual_step = project.time(Time.HYDRAULIC_STEP)
        project.set_time(Time.DURATION, times_s[-1] + 1)
        project.set_option(Option.UNBALANCED, max(project.option(Option.UNBALANCED), 10))
        project.restart()
        for _ in range(_MOST_STEPS_A_DAY * (1 + times_s[-1] // DAY_S) + len(times_s)):
            try:
                now = project.get_seconds("runH")
            except EpanetError:
                break
            while reached < len(times_s) and now >= times_s[reached]:
                yield project
                reached += 1
            if reached == len(times_s):
                break
            project.set_time(Time.HYDRAULIC_STEP, min(usual_step, times_s[reached] - now))
            project.call("nextH", ctypes.byref(ctypes.c_long()))


def held_moment(network: Network, time_s: int) -> Moment | None:
    """Solve the demands of `time_s` with tanks and pumps as they start; None if EPANET cannot."""
    return held_moments(network, [time_s])[0]


def held_moments(network: Network, times_s: Sequence[int]) -> list[Moment | None]:
    """The same for several times, with the model read once."""
    solved = zip(held_at(network, times_s), times_s, strict=True)
    return [_moment(project, time_s) if project else None for project, time_s in solved]


def held_at(network: Network, times_s: Sequence[int]) -> Iterator[Project | None]:
    """The model solved as for `held_moment` at each time, so that its values can be read."""
    if not times_s:
        return
    with Project(network.engine_text) as project:
        start = project.time(Time.PATTERN_START)
        for time_s in times_s:
            project.set_time(Time.PATTERN_START, start + time_s)
            try:
                project.restart()
                project.get_seconds("runH")
            except EpanetError:
                yield None
            else:
                yield project


def has_converged(project: Project) -> bool:
    """Whether the last solve reached the file's own accuracy."""
    error = project.get_float("getstatistic", Statistic.RELATIVE_ERROR)
    return error <= project.option(Option.ACCURACY)


def link_states(project: Project) -> Indices:
    """The state of each link, with EPANET's kinds of 'open but strained' read as open.

    A pump at speed 0 is closed, though EPANET may call it open.
    """
    states = project.link_values(LinkValue.STATE).astype(np.int8)
    states[states > LinkState.ACTIVE.value] = LinkState.OPEN.value
    if project.is_pump.any():
        states[project.is_pump & (project.link_values(LinkValue.SETTING) == 0)] = LinkState.CLOSED
    return states


def _moment(project: Project, time_s: int) -> Moment:
    junctions, units = project.junction_count, project.units
    heads = project.node_values(NodeValue.HEAD) * units.length
    conditions = Conditions(
        time_s=time_s,
        demands=project.node_values(NodeValue.FULL_DEMAND)[:junctions] * units.flow,
        source_heads=heads[junctions:],
        link_states=link_states(project),
        link_settings=project.link_values(LinkValue.SETTING),
    )
    return Moment(
        conditions,
        heads[:junctions],
        outflows=project.node_values(NodeValue.DEMAND)[:junctions] * units.flow,
        converged=has_converged(project) and bool(np.isfinite(heads).all()),
    )

"""Snapshots and signatures by the plainest use of EPANET, which shares no step with leakplace's."""

import ctypes
from collections.abc import Iterable

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.epanet.codes import Count, LinkValue, NodeValue, Option, Time
from diagnosability.epanet.project import Project

_ACCURACY, _TRIALS = 1e-7, 40  # Rounding keeps larger networks from anything tighter.


def plain_drops(
    text: bytes, time_s: int, size: float, leaks: Iterable[int], cut_off: Iterable[int] = ()
) -> tuple[Floats, Floats]:
    """Run a file to a time that one of its steps ends at, and there draw `size` m³/s at each leak.

    At that time the controls stop acting, and the junctions that are `cut_off` stop drawing.

    Returns:
        The leak-free heads and then flows, and their drops with a row for each leak, all in SI.
    """
    with Project(text) as project:
        project.set_time(Time.DURATION, time_s + 1)
        project.restart()
        while project.get_seconds("runH") < time_s:
            if not project.get_seconds("nextH"):
                raise ValueError("EPANET stopped the run early")
        for control in range(project.count(Count.CONTROLS), 0, -1):
            project.call("deletecontrol", control)
        for pump in np.flatnonzero(project.link_values(LinkValue.PATTERN)):
            project.set_link_value(pump, LinkValue.PATTERN, 0)
        for junction in (int(one) + 1 for one in cut_off):
            for category in range(project.get_int("getnumdemands", junction)):
                project.call("setbasedemand", junction, category + 1, 0.0)
        project.call("addpattern", b"~flat")
        project.set_option(Option.ACCURACY, _ACCURACY)
        project.set_option(Option.TRIALS, _TRIALS)
        project.set_option(Option.UNBALANCED, 0)
        demand = size / project.units.flow / project.option(Option.DEMAND_MULTIPLIER)
        before, drops = _solved(project), []
        for junction in (int(leak) + 1 for leak in leaks):
            project.call("adddemand", junction, demand, b"~flat", b"")
            drops.append(before - _solved(project))
            project.call("deletedemand", junction, project.get_int("getnumdemands", junction))
            _solved(project)
    return before, np.array(drops)


def _solved(project: Project) -> Floats:
    project.call("runH", ctypes.byref(ctypes.c_long()))
    heads = project.node_values(NodeValue.HEAD)[: project.junction_count] * project.units.length
    return np.r_[heads, project.link_values(LinkValue.FLOW) * project.units.flow]

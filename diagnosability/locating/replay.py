"""What the model's own controls would have done, given the tank levels that were read."""

import contextlib
import ctypes

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.epanet.codes import Count, LinkValue, NodeKind, NodeValue, Option, Time
from diagnosability.epanet.project import EpanetError, Project
from diagnosability.files.times import DAY_S, HOUR_S
from diagnosability.hydraulics.day import link_states
from diagnosability.locating.model_day import SHUT, ModelDay, operation_of

_MOST_STEPS_A_ROW = 200


def replayed_operations(day: ModelDay, clock: Floats, source_heads: Floats) -> Floats:
    """One operation for each row, in rising order of time. Without levels it is as in the model.

    Every day is the model's first, but its links start as the day before left them.
    """
    network, operations = day.network, day.operations[day.moment_at(clock)]
    is_tank = network.node_kinds[network.junction_count :] == NodeKind.TANK
    levels = source_heads.clip(*day.source_limits) - network.elevations[network.junction_count :]
    levels[:, ~is_tank] = np.nan
    if not len(day.switches) or np.isnan(levels).all():
        return operations
    days, carried = clock // DAY_S, None
    with Project(network.engine_text) as project:
        _coarsen(project)
        for number in np.unique(days):
            rows = np.flatnonzero(days == number)
            with contextlib.suppress(EpanetError):
                project.restart()
                if carried is not None and number - 1 in days:
                    _operate(project, day, carried)
                now = 0
                for row in rows:
                    now = _run_to(project, now, int(clock[row] % DAY_S))
                    for source in np.flatnonzero(~np.isnan(levels[row])).tolist():
                        tank, level = network.junction_count + source, levels[row, source]
                        project.set_node_value(
                            tank, NodeValue.TANK_LEVEL, level / project.units.length
                        )
                    project.get_seconds("runH")
                    operations[row] = _operation(project, day)
                _run_to(project, now, DAY_S - 1)
                carried = _operation(project, day)
    return operations


def _coarsen(project: Project) -> None:
    """Make a step last an hour where it can: patterns of minutes would force hundreds a day."""
    every = HOUR_S // project.time(Time.PATTERN_STEP)
    for pattern in range(1, project.count(Count.PATTERNS) + 1) if every > 1 else ():
        steps = range(1, project.get_int("getpatternlen", pattern) + 1, every)
        values = np.array([project.get_float("getpatternvalue", pattern, at) for at in steps])
        project.call("setpattern", pattern, ctypes.c_void_p(values.ctypes.data), len(values))
    project.set_time(Time.PATTERN_STEP, max(every, 1) * project.time(Time.PATTERN_STEP))
    project.set_time(Time.REPORT_STEP, HOUR_S)
    project.set_time(Time.DURATION, DAY_S)
    project.set_option(Option.UNBALANCED, max(project.option(Option.UNBALANCED), 10))


def _run_to(project: Project, now: int, time: int) -> int:
    for _ in range(_MOST_STEPS_A_ROW):
        if now >= time:
            break
        project.get_seconds("runH")
        project.set_time(Time.HYDRAULIC_STEP, min(time - now, HOUR_S))
        now += project.get_seconds("nextH")
    return now


def _operation(project: Project, day: ModelDay) -> Floats:
    settings = project.link_values(LinkValue.SETTING)
    return operation_of(day.network, link_states(project), settings, day.operated)


def _operate(project: Project, day: ModelDay, operation: Floats) -> None:
    changed = operation != _operation(project, day)
    for link, entry in zip(day.operated[changed], operation[changed], strict=True):
        project.set_link_value(link, LinkValue.STATUS, entry != SHUT)
        if entry > 0 and not day.network.is_pipe[link]:
            project.set_link_value(link, LinkValue.SETTING, entry)

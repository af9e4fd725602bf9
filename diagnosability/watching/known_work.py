"""Tell the engine of the crew's work, in the terms that a record already has.

A valve that was shut is a state that was read. A period to ignore and a hydrant test are gaps. A
logger that was moved or reset is an instrument with no past.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from diagnosability.alignment.tables import Tables
from diagnosability.arrays import Floats, Mask
from diagnosability.errors import InputError
from diagnosability.files.times import HOUR_S
from diagnosability.readings.loggers import Readings
from diagnosability.watching.times import times_of
from diagnosability.watching.work import Task, Work

# A time that is noted by hand is rough, and a reading may be the mean of the time around it.
_MARGIN_S = HOUR_S
_VALVES = (Task.SHUT, Task.OPENED)


def with_known_work(tables: Tables, log: Sequence[Work], kept: Work | None = None) -> Tables:
    """The tables as the log amends them. The hydrant test that is `kept` stays in them."""
    if not log:
        return tables
    for table in (tables.readings, tables.reference):
        if table is not None and table.times is None:
            raise InputError(f"{table.name}: its rows need dates to be matched with `events`.")
    readings = _amended(tables.readings, log, kept)
    if readings is None:
        raise InputError(f"{tables.readings.name}: `events` leaves out all of its readings.")
    reference = None if tables.reference is None else _amended(tables.reference, log, kept)
    inflow = tables.inflow
    if inflow is not None and inflow.series.times is not None:
        values = inflow.series.values.copy()
        times = times_of(inflow.series)
        values[_is_disturbed(times, log, kept)] = np.nan
        inflow = replace(inflow, series=replace(inflow.series, values=values))
    return replace(tables, readings=readings, reference=reference, inflow=inflow)


def _amended(table: Readings, log: Sequence[Work], kept: Work | None) -> Readings | None:
    """The table with the log's gaps and valve states, or None if no reading is left."""
    times, count = times_of(table), len(table.heads)
    heads, levels = table.heads.copy(), table.source_heads.copy()
    flows = table.flows.reshape(count, -1).copy()
    for work in log:
        if work.task in (Task.MOVED, Task.RESET):
            rows = times < work.latest + _MARGIN_S
        elif work.task is Task.IGNORE:
            rows = (times >= work.earliest) & (times <= work.until)
        else:
            continue
        heads[np.ix_(rows, table.sensors == work.node)] = np.nan
        levels[np.ix_(rows, table.sources == work.node)] = np.nan
        flows[np.ix_(rows, table.meters == work.link)] = np.nan
    table = _with_valves(table, times, [work for work in log if work.task in _VALVES])
    rows = ~_is_disturbed(times, log, kept) & ~np.isnan(np.hstack([heads, flows])).all(axis=1)
    if not rows.any():
        return None
    assert table.times is not None and table.seconds is not None
    return replace(
        table,
        times=table.times[rows],
        seconds=table.seconds[rows],
        heads=heads[rows],
        source_heads=levels[rows],
        flows=flows[rows],
        statuses=table.statuses[rows],
        settings=table.settings[rows],
    )


def _is_disturbed(times: Floats, log: Sequence[Work], kept: Work | None) -> Mask:
    """The times at which no instrument can be compared with the model."""
    spans = []
    for work in log:
        if work.task is Task.IGNORE and work.node is None and work.link is None:
            spans.append((work.earliest, work.until + 1))
        elif work.task is Task.TEST:
            spans.append((work.time - _MARGIN_S + 1, work.until + _MARGIN_S))
        elif work.task in _VALVES:
            spans.append((work.earliest - _MARGIN_S + 1, work.latest + _MARGIN_S))
            if work.until < math.inf:
                spans.append((work.until - _MARGIN_S + 1, work.until + _MARGIN_S))
    is_disturbed = np.zeros(len(times), dtype=bool)
    for start, end in spans:
        is_disturbed |= (times >= start) & (times < end)
    if kept is not None:
        is_disturbed &= (times < kept.time) | (times > kept.until)
    return is_disturbed


def _with_valves(table: Readings, times: Floats, log: Sequence[Work]) -> Readings:
    """Add the logged valve states where none was read. Where neither tells, the model does."""
    links = np.union1d(table.operated, [work.link for work in log]).astype(np.int64)
    statuses, settings, logged = np.full((3, len(times), len(links)), np.nan)
    is_read = np.isin(links, table.operated)
    statuses[:, is_read] = table.statuses.reshape(len(times), -1)
    settings[:, is_read] = table.settings.reshape(len(times), -1)
    for work in log:
        rows = (times >= work.time) & (times < work.until)
        logged[np.ix_(rows, links == work.link)] = work.task is Task.OPENED
    np.copyto(statuses, logged, where=np.isnan(statuses))
    return replace(table, operated=links, statuses=statuses, settings=settings)

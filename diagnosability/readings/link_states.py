"""The statuses, speeds and settings of links, held from each reading until the next."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.epanet.codes import LinkKind
from diagnosability.errors import InputError, some_of
from diagnosability.files.cells import shortened
from diagnosability.network.model import Network
from diagnosability.readings.meanings import USUAL_FLOW_UNIT, units_in_force
from diagnosability.readings.series import Series, as_one
from diagnosability.readings.tags import PRESSURE_VALVES, Logger
from diagnosability.readings.traces import Record, Trace, Wanted
from diagnosability.readings.units import is_flow_unit


def split_off_states(record: Record, wanted: Wanted) -> tuple[Record, dict[Trace, Logger]]:
    """Return the record of measurements alone, and the traces of states with their loggers.

    A row that was written only because a state changed is no row of the measurements.
    """
    state_of = wanted.state_of or (lambda _: None)
    states = {trace: logger for trace in record.traces if (logger := state_of(trace.name))}
    traces = [trace for trace in record.traces if trace not in states]
    measured = [trace.times[~np.isnan(trace.values)] for trace in traces] if states else []
    if record.kind in ("dated", "elapsed") and any(map(len, measured)):
        changes = np.concatenate([trace.times for trace in states])
        idle = np.setdiff1d(changes, np.concatenate(measured))
        kept = ((trace, ~np.isin(trace.times, idle)) for trace in traces)
        traces = [replace(one, times=one.times[at], values=one.values[at]) for one, at in kept]
    return replace(record, traces=traces), states


def row_times(record: Record, series: Series) -> Floats:
    """The time of each row of a record's table, counted as the times of its traces are."""
    if series.times is not None:
        return series.times.astype("datetime64[s]").astype(np.int64).astype(float)
    if series.seconds is not None:
        return series.seconds
    return np.unique(np.concatenate([trace.times for trace in record.traces]))


def link_states(
    network: Network,
    record: Record,
    states: dict[Trace, Logger],
    times: Floats,
    unit: str | None,
    flow_unit: str | None,
    warnings: list[str],
) -> tuple[Indices, Floats, Floats]:
    """Return the operated links in the network's order, and their statuses and settings at `times`.

    Both tables are rows by links, with NaN where a state is unknown, as before its first reading.
    A pump's speed also tells whether it runs. `unit` and `flow_unit` are the user's, for the
    settings that state none.
    """
    parts: dict[tuple[int, bool], list[Trace]] = defaultdict(list)
    for trace, logger in states.items():
        assert logger.link is not None
        values = trace.values
        if logger.measures == "setting":
            kind = LinkKind(network.link_kinds[logger.link])
            values = values * _setting_factor(record.name, trace, kind, unit, flow_unit, warnings)
        elif logger.measures == "status":
            # Pieces of a record that contradict each other were averaged.
            values = np.where((values == 0) | (values == 1), values, np.nan)
        # Dated rows are kept to the whole second.
        moments = np.floor(trace.times) if record.kind == "dated" else trace.times
        part = replace(trace, times=moments, values=values)
        parts[logger.link, logger.measures == "status"].append(part)
    links = np.unique([link for link, _ in parts]).astype(np.int64)
    statuses, settings = np.full((2, len(times), len(links)), np.nan)
    for (link, is_status), traces in parts.items():
        held = _held(_joined(record.name, network.link_ids[link], traces), times)
        target = statuses if is_status else settings
        target[:, np.searchsorted(links, link)] = held
        if np.isnan(held).all():
            warnings.append(
                f"{record.name}: {shortened(traces[0].name)} has no reading at or before the "
                "times of the other loggers, so it tells nothing."
            )
    speeds = np.where(network.link_kinds[links] == LinkKind.PUMP, settings, np.nan)
    statuses[(speeds > 0) & np.isnan(statuses)] = 1
    statuses[speeds == 0] = 0
    return links, statuses, settings


def _held(trace: Trace, times: Floats) -> Floats:
    """The last reading at or before each of these times; NaN before the first."""
    return np.append(np.nan, trace.values)[np.searchsorted(trace.times, times, side="right")]


def _joined(table: str, link: str, traces: list[Trace]) -> Trace:
    """Join the traces of one state, such as pieces in different units."""
    moments = np.unique(np.concatenate([trace.times for trace in traces]))
    columns = np.full((len(traces), len(moments)), np.nan)
    for column, trace in zip(columns, traces, strict=True):
        column[np.searchsorted(moments, trace.times)] = trace.values
    if (whole := as_one(list(columns))) is None:
        names = some_of([shortened(trace.name) for trace in traces])
        raise InputError(f"{table}: {names} are all link {link}, with different values. Keep one.")
    return replace(traces[0], times=moments, values=whole)


def _setting_factor(
    table: str,
    trace: Trace,
    kind: LinkKind,
    unit: str | None,
    flow_unit: str | None,
    warnings: list[str],
) -> float:
    """The factor that turns a valve's settings into SI. A TCV's or a PCV's are plain numbers."""
    column = [(trace.name, trace.meaning)]
    name = shortened(trace.name)
    stated = trace.meaning.unit or ("%" if trace.meaning.doubt == "%" else "")
    if kind in PRESSURE_VALVES and stated != "%":
        (found,) = units_in_force(table, column, unit, "unit", False, warnings)
        if found.is_absolute:
            raise InputError(f"{table}: give the setting {name} as gauge pressure, not absolute.")
        return found.size
    if kind == LinkKind.FCV and is_flow_unit(stated or flow_unit or USUAL_FLOW_UNIT):
        return units_in_force(table, column, flow_unit, "flow_unit", True, warnings)[0].size
    if kind == LinkKind.TCV and not stated:
        return 1.0
    if kind == LinkKind.PCV and stated in ("", "%"):
        return 1.0
    raise InputError(
        f"{table}: {name} is in {stated or flow_unit}, which is no unit for the setting of a "
        f"valve of type {kind.name}."
    )

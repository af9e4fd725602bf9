"""The columns of flow meters, as flows in m³/s."""

from dataclasses import replace

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.epanet.codes import LinkKind
from diagnosability.errors import InputError, some_of
from diagnosability.files.cells import shortened
from diagnosability.network.model import Network
from diagnosability.readings.meanings import USUAL_FLOW_UNIT, units_in_force
from diagnosability.readings.sensor_health import dead_sensors, frozen_stretches
from diagnosability.readings.series import Series, as_one
from diagnosability.readings.tags import Logger
from diagnosability.readings.totals import (
    count_exchanges,
    is_running_total,
    rates_of_total,
    rates_of_volumes,
)
from diagnosability.readings.traces import Record, Trace, Wanted
from diagnosability.readings.units import Unit, is_flow_unit, to_cubic_metres_per_second


def with_flows(record: Record, wanted: Wanted, unit: str | None, argument: str) -> Record:
    """Turn the traces of meters into m³/s, whether they are flows, volumes or running totals.

    `unit` is the user's, for those that state none, and `argument` its name.
    """
    meters = [trace for trace in record.traces if wanted.is_flow(trace.name)]
    warnings = list(record.warnings)
    columns = [(one.name, one.meaning) for one in meters]
    units = units_in_force(record.name, columns, unit, argument, True, warnings)
    notes: dict[str, list[str]] = {}
    flows = {
        trace: replace(trace, values=_flow(record, trace, its_unit, notes))
        for trace, its_unit in zip(meters, units, strict=True)
    }
    warnings += [f"{record.name}: {note}: {some_of(names)}." for note, names in notes.items()]
    return replace(record, traces=[flows.get(t, t) for t in record.traces], warnings=warnings)


def unit_of(trace: Trace, given: str | None) -> str:
    """The unit in which a meter's trace is read."""
    return trace.meaning.unit or given or USUAL_FLOW_UNIT


def _flow(record: Record, trace: Trace, unit: Unit, notes: dict[str, list[str]]) -> Floats:
    name = shortened(trace.name)
    is_volume = unit.kind == "volume"
    is_total = is_running_total(trace.times, trace.values, is_volume)
    if not is_total and not is_volume:
        return trace.values * unit.size
    if record.kind not in ("dated", "elapsed") or np.isfinite(trace.values).sum() < 2:
        raise InputError(f"{record.name}: {name} holds volumes, which need times to become flows.")
    if is_flow_unit(trace.meaning.unit):
        raise InputError(
            f"{record.name}: {name} is said to be in {trace.meaning.unit}, but only ever rises, "
            "like a meter's running total. If it is one, state a unit of volume, such as m3."
        )
    counted = {1.0: "m3", 1e-3: "litres"}.get(unit.volume, f"units of {unit.volume:.4g} m3")
    if is_total:
        note = f"these only rise or start again, so they were read as running totals in {counted}"
        notes.setdefault(note, []).append(name)
        if exchanges := count_exchanges(trace.times, trace.values):
            note = "where the total leaps, as when a meter is exchanged, there is a gap"
            notes.setdefault(note, []).append(f"{name} ({exchanges:,})")
        return rates_of_total(trace.times, trace.values) * unit.volume
    notes.setdefault(f"read as the volume of each interval, in {counted}", []).append(name)
    return rates_of_volumes(trace.times, trace.values) * unit.volume


def link_flows(
    network: Network,
    series: Series,
    loggers: dict[int, Logger],
    unit: str | None,
    warnings: list[str],
) -> tuple[Indices, Floats]:
    """Return the metered links in the network's order, and rows by links of their flows.

    `loggers` gives the meter of each column of flows, which are in m³/s. A flow of 0 is a pump
    that is off, and stays 0 whatever the meter's offset.
    """
    parts: dict[int, dict[int, Floats]] = {}
    dead = dead_sensors(series.values) if loggers else {}
    for column, logger in loggers.items():
        assert logger.link is not None
        name = shortened(series.columns[column])
        flow = series.values[:, column]
        # A flow control valve holds its flow steady, so a constant reading there is no fault.
        is_steady = bool(network.link_kinds[logger.link] == LinkKind.FCV)
        if np.isnan(flow).all() or (column in dead and np.nanmax(abs(flow)) and not is_steady):
            fault = "has no readings" if np.isnan(flow).all() else "is stuck at one value"
            warnings.append(f"{series.name}: {name} {fault}, and was left out.")
            continue
        frozen = frozen_stretches(flow) & (flow != 0)
        if is_steady:
            frozen[:] = False
        if frozen.any():
            warnings.append(
                f"{series.name}: {name} is stuck at one value for {frozen.sum():,} rows, "
                "taken as gaps."
            )
        units = (logger.offset_unit, series.meanings[column].unit, unit or "", USUAL_FLOW_UNIT)
        offset_unit = next(filter(is_flow_unit, units))
        offsets = to_cubic_metres_per_second(logger.offset * (flow != 0), offset_unit)
        parts.setdefault(logger.link, {})[column] = np.where(frozen, np.nan, flow + offsets)
    links = np.array(sorted(parts), dtype=np.int64)
    flows = np.empty((len(series.values), len(links)))
    for link, flow in zip(links, flows.T, strict=True):
        if (whole := as_one(list(parts[link].values()))) is None:
            names = some_of([shortened(series.columns[column]) for column in parts[link]])
            raise InputError(
                f"{series.name}: {names} are all link {network.link_ids[link]}, with different "
                "values. Keep one."
            )
        flow[:] = whole
    return links, flows

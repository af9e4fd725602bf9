"""Bring the records of flow meters and of metered demands to the times of the readings."""

import functools
from dataclasses import replace

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import InputError, some_of
from diagnosability.files.accounts import UsedColumn
from diagnosability.files.cells import shortened
from diagnosability.files.ids import IdFinder
from diagnosability.files.table import Source
from diagnosability.files.table_format import TableFormat
from diagnosability.network.model import Network
from diagnosability.readings.flows import unit_of, with_flows
from diagnosability.readings.loggers import Readings
from diagnosability.readings.records import read_record
from diagnosability.readings.series import Series, as_one, tabulate
from diagnosability.readings.traces import Record, Wanted
from diagnosability.readings.units import split_unit

_LONGEST_BRIDGE = 1.5  # Values are interpolated across gaps of up to this many of their own steps.


def instants(table: Series | Readings) -> Floats | None:
    """Seconds on an axis that all dated tables share, as do all tables of elapsed time."""
    if table.times is None:
        return table.seconds
    return table.times.astype("datetime64[s]").astype(np.int64).astype(float)


def at_times_of(readings: Readings, series: Series) -> Floats:
    """The series' values at the rows of the readings; NaN where it has none near enough."""
    wanted, given = instants(readings), instants(series)
    if wanted is None and given is None and len(series.values) == len(readings.heads):
        return series.values
    if wanted is None or given is None or (readings.times is None) != (series.times is None):
        raise InputError(
            f"{series.name}: its rows cannot be matched with those of {readings.name}. Give both "
            "dates and times, or both elapsed times."
        )
    reach = _LONGEST_BRIDGE * float(np.median(np.diff(given))) if len(given) > 1 else 0.0
    table = np.full((len(wanted), series.values.shape[1]), np.nan)
    for column, values in zip(table.T, series.values.T, strict=True):
        times = given[~np.isnan(values)]
        if len(times):
            after = np.searchsorted(times, wanted).clip(0, len(times) - 1)
            away = np.minimum(abs(times[after] - wanted), abs(times[after - 1] - wanted))
            near = away <= reach / 2
            column[near] = np.interp(wanted[near], times, values[~np.isnan(values)])
    return table


def wanted_demands(network: Network) -> Wanted:
    """The columns that are named after a junction."""
    matches = functools.cache(functools.partial(_junctions_named, IdFinder(network.junction_ids)))
    return Wanted(lambda name: bool(matches(name)), lambda _: True)


def _junctions_named(finder: IdFinder, heading: str) -> list[int]:
    return finder.matches(heading) or finder.matches(split_unit(heading)[0])


def read_demands(
    network: Network, source: Source | Record, unit: str | None, table_format: TableFormat
) -> tuple[Indices, Series]:
    """Return the metered junctions, and their demands in m³/s."""
    wanted = wanted_demands(network)
    matches = functools.partial(_junctions_named, IdFinder(network.junction_ids))
    record = read_record(source, table_format, wanted)
    uses = (
        UsedColumn(
            trace.name,
            f"demand at {network.node_ids[matches(trace.name)[0]]}",
            unit_of(trace, unit),
        )
        for trace in record.traces
    )
    record.accounted("demands", uses, table_format)
    series = tabulate(with_flows(record, wanted, unit, "flow_unit"))
    unknown = [shortened(name) for name in series.skipped]
    if not series.columns:
        raise InputError(
            f"{series.name}: no column is named after a junction of {network.name}. "
            f"The table has {some_of(unknown) or 'only times'}."
        )
    parts: dict[int, list[int]] = {}
    for column, name in enumerate(series.columns):
        parts.setdefault(matches(name)[0], []).append(column)
    demands = []
    for columns in parts.values():
        name = series.columns[columns[-1]]
        whole = as_one(list(series.values.T[columns]))
        if whole is None or len(matches(name)) > 1:
            raise InputError(
                f"{series.name}: column {shortened(name)} does not name a junction of its own. "
                "Give each junction one column, headed by its exact ID."
            )
        demands.append(whole)
    warnings = list(series.warnings)
    if unknown:
        warnings.append(
            f"{series.name}: left out, as they match no junction: {some_of(unknown, 20)}."
        )
    series = series.only([columns[0] for columns in parts.values()])
    return np.array(list(parts)), replace(
        series, values=np.column_stack(demands), warnings=tuple(warnings)
    )

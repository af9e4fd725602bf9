"""The meters at a district's inlets and outlets, and the net inflow that they add up to."""

import functools
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.errors import InputError, did_you_mean, some_of
from diagnosability.files.accounts import UsedColumn
from diagnosability.files.cells import shortened
from diagnosability.files.ids import IdFinder
from diagnosability.files.table import Source
from diagnosability.files.table_format import TableFormat
from diagnosability.readings.clocks import held
from diagnosability.readings.flows import unit_of, with_flows
from diagnosability.readings.meanings import Meaning
from diagnosability.readings.records import read_record
from diagnosability.readings.sensor_health import frozen_stretches
from diagnosability.readings.series import Series, as_one, tabulate
from diagnosability.readings.tags import Tags
from diagnosability.readings.traces import Record, Trace, Wanted, with_listed_units
from diagnosability.readings.units import flow_unit, split_brackets, split_unit

_MOST_COMMAS_IN_A_NAME = 5  # Limits the search for headings such as 'Inlet, north'.


@dataclass(frozen=True, eq=False)
class DistrictMeters(Series):
    """A column in m³/s for each meter: the inlets, then the outlets. It always has `seconds`."""

    inlets: tuple[str, ...] = ()
    outlets: tuple[str, ...] = ()


def read_meters(
    source: Source | Record,
    inflow: str | Iterable[str],
    outflow: str | Iterable[str],
    unit: str | None,
    table_format: TableFormat,
    argument: str = "unit",
    tags: Tags | None = None,
) -> DistrictMeters:
    """Read the named meters. `argument` is what messages call `unit`, which `tags` override."""
    if unit is not None:
        flow_unit(unit)
    parts = meter_names(inflow), meter_names(outflow)
    if not parts[0]:
        raise InputError("`inflow` must name at least one column.")
    names_of = _namer(*parts)
    wanted = wanted_meters(*parts)
    record = with_listed_units(read_record(source, table_format, wanted), tags or Tags())
    known = {name for trace in record.traces for name in names_of(trace.name)}
    inlets, outlets = (_rejoined(given, known) for given in parts)
    names = [*inlets, *outlets]
    for at, name in enumerate(names):
        if name.casefold() in map(str.casefold, names[:at]):
            raise InputError(f"{name} is named twice in `inflow` and `outflow`.")
    groups = [
        _traces_of(record, name, [t for t in record.traces if _tight(name) in names_of(t.name)])
        for name in names
    ]
    if record.kind not in ("dated", "elapsed"):
        raise InputError(
            f"{record.name}: the table needs a column of dates and times, or one of elapsed time "
            "with its unit, as in 'time (h)'."
        )
    record = replace(record, traces=[trace for group in groups for trace in group])
    uses = (
        UsedColumn(trace.name, "inflow" if name in inlets else "outflow", unit_of(trace, unit))
        for name, group in zip(names, groups, strict=True)
        for trace in group
    )
    record.accounted("flows", uses, table_format)
    series = tabulate(with_flows(record, wanted, unit, argument), interpolate=False)
    warnings = list(series.warnings)
    columns = iter(series.values.T)
    flows = [
        _healthy(series, name, [next(columns) for _ in group], warnings)
        for name, group in zip(names, groups, strict=True)
    ]
    return DistrictMeters(
        name=series.name,
        times=series.times,
        seconds=series.seconds,
        columns=tuple(names),
        values=np.column_stack(flows),
        meanings=(Meaning("m3/s"),) * len(names),
        warnings=tuple(warnings),
        inlets=tuple(inlets),
        outlets=tuple(outlets),
    )


def wanted_meters(inflow: str | Iterable[str], outflow: str | Iterable[str]) -> Wanted:
    """The columns that stand for one of these meters."""
    names_of = _namer(meter_names(inflow), meter_names(outflow))
    return Wanted(lambda heading: bool(names_of(heading)), lambda _: True)


def _namer(*parts: list[str]) -> Callable[[str], list[str]]:
    """Make a function that lists the meters that a heading can stand for, the surest first."""
    finder = IdFinder(list({name for given in parts for name in _with_commas(given)}))

    @functools.cache
    def names_of(heading: str) -> list[str]:
        spellings = (heading, split_unit(heading)[0], split_brackets(heading)[0])
        return [finder.ids[i] for one in spellings for i in finder.matches(_tight(one))]

    return names_of


def net_inflow(meters: DistrictMeters) -> Series:
    """One column in m³/s, with gaps where a meter failed or the district seems to take no water."""
    count = len(meters.inlets)
    warnings = list(meters.warnings)
    net = meters.values[:, :count].sum(axis=1) - meters.values[:, count:].sum(axis=1)
    known = net[~np.isnan(net)]
    if not known.size:
        raise InputError(f"{meters.name}: there is no time at which every meter has a reading.")
    if known.mean() <= 0:
        raise InputError(
            f"{meters.name}: the inflow less the outflow is not positive on average. "
            "Check which columns are `inflow` and which are `outflow`."
        )
    net = np.where(net == 0, np.nan, net)
    if gaps := int(np.isnan(net).sum()):
        warnings.append(
            f"{meters.name}: {gaps:,} of {len(net):,} rows have a gap or no flow, and were "
            "left out."
        )
    return replace(
        meters.only([0]), columns=("net",), values=net[:, None], warnings=tuple(warnings)
    )


def meter_names(given: str | Iterable[str]) -> list[str]:
    """Cut a string at its commas. `read_meters` joins the parts of a heading that holds one."""
    names = given.split(",") if isinstance(given, str) else map(str, given)
    return [name.strip() for name in names if name.strip()]


def _tight(name: str) -> str:
    return re.sub(r"\s*,\s*", ",", name).strip('"')


def _with_commas(parts: list[str]) -> list[str]:
    counts = range(1, _MOST_COMMAS_IN_A_NAME + 2)
    return [_tight(",".join(parts[at : at + n])) for at in range(len(parts)) for n in counts]


def _rejoined(parts: list[str], known: set[str]) -> list[str]:
    """'Inlet, north' is one name where a column is so headed, and else two."""
    names = []
    while parts:
        counts = range(min(len(parts), _MOST_COMMAS_IN_A_NAME + 1), 1, -1)
        count = next((n for n in counts if _tight(",".join(parts[:n])) in known), 1)
        names.append(", ".join(parts[:count]).strip('"'))
        parts = parts[count:]
    return names


def _traces_of(record: Record, name: str, traces: list[Trace]) -> list[Trace]:
    """Choose the traces of one meter.

    Of 'inlet' and 'inlet (raw)', the first is meant. The other is used too only if it covers a
    different period.
    """
    if not traces:
        headings = [shortened(one) for one in (*(t.name for t in record.traces), *record.skipped)]
        raise InputError(
            f"{record.name}: there is no column {name}, only "
            f"{some_of(headings, 10) or 'times'}.{did_you_mean(name, headings)}"
        )
    exact = [trace for trace in traces if _tight(trace.name) == _tight(name)]
    best = exact or [trace for trace in traces if split_unit(trace.name)[1]] or traces
    spans = [(trace.times[0], trace.times[-1]) for trace in best]
    return [
        trace
        for trace in traces
        if trace in best or all(trace.times[0] >= b or trace.times[-1] <= a for a, b in spans)
    ]


def _healthy(series: Series, name: str, parts: list[Floats], warnings: list[str]) -> Floats:
    if (flow := as_one(parts)) is None:
        raise InputError(f"{series.name}: several columns are called {name}. Keep one.")
    if (~np.isnan(flow)).sum() < 2:
        causes = "".join(f" {note}" for note in warnings if "gaps" in note)
        raise InputError(f"{series.name}: column {name} has too few readings.{causes}")
    frozen = frozen_stretches(flow)
    if frozen.any():
        warnings.append(
            f"{series.name}: {name} is stuck at one value for {frozen.sum():,} rows, taken as gaps."
        )
    assert series.seconds is not None
    return held(series.seconds, np.where(frozen, np.nan, flow))

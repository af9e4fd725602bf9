"""Loggers' readings, as heads at a network's nodes, and flows and states of its links."""

import functools
import re
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from diagnosability import limits
from diagnosability.arrays import Floats, Indices
from diagnosability.epanet.codes import NodeKind
from diagnosability.errors import InputError, did_you_mean, some_of
from diagnosability.files.cells import shortened
from diagnosability.files.ids import IdFinder
from diagnosability.files.table import Source
from diagnosability.files.table_format import AUTOMATIC, TableFormat
from diagnosability.network.model import Network
from diagnosability.readings import vocabulary as words
from diagnosability.readings.flows import link_flows, with_flows
from diagnosability.readings.link_states import link_states, row_times, split_off_states
from diagnosability.readings.meanings import USUAL_FLOW_UNIT, units_in_force
from diagnosability.readings.plausibility import (
    POSSIBLE_PRESSURES_M,
    Quantity,
    RawReadings,
    changes_of_datum,
    check_levels,
)
from diagnosability.readings.records import read_record
from diagnosability.readings.sensor_health import dead_sensors, frozen_stretches
from diagnosability.readings.series import Series, as_one, tabulate
from diagnosability.readings.tags import Logger, Tags
from diagnosability.readings.traces import Record, Wanted, with_listed_units
from diagnosability.readings.units import (
    ATMOSPHERE_M,
    is_flow_unit,
    is_pressure_unit,
    metres_per,
    split_brackets,
    split_unit,
)
from diagnosability.readings.units import flow_unit as checked_flow_unit

_MOST_HINTS = 5
_DEEPEST_TANK_M = 50.0


@dataclass(frozen=True)
class Written:
    """How an instrument's numbers were understood: its head or flow is `zero + size × number`."""

    tag: str
    """Its name in the table of loggers, or else the ID of its node or link."""
    unit: str
    size: float
    zero: float = 0.0
    is_head: bool = False

    def numbers(self, values: Floats) -> Floats:
        return (values - self.zero) / self.size


@dataclass(frozen=True, eq=False)
class Readings:
    """Heads in metres and flows in m³/s, in rising order of time."""

    name: str
    times: NDArray[np.datetime64] | None
    """Local wall-clock times; None when the table has no dates."""
    seconds: Floats | None
    """Since the first day's midnight, or elapsed; None when the table has only step numbers."""
    sensors: Indices
    """Junctions, in the network's order."""
    heads: Floats
    """Rows by sensors, NaN in gaps."""
    sources: Indices
    """The reservoirs and tanks that have a column."""
    source_heads: Floats
    warnings: tuple[str, ...] = ()
    meters: Indices = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    """The links that have a flow meter, in the network's order."""
    flows: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """Rows by meters, positive from a link's first node to its second, NaN in gaps."""
    operated: Indices = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    """The links that have a column of statuses, speeds or settings, in the network's order."""
    statuses: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """Rows by operated links: 1 for open or running, 0 for shut, NaN where it is unknown."""
    settings: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """Rows by operated links, NaN where it is unknown: a pump's relative speed, metres of pressure
    for a PRV, PSV or PBV, m³/s for an FCV, and the plain number for a TCV or PCV."""
    at_nodes: dict[int, Written] = field(default_factory=dict)
    on_links: dict[int, Written] = field(default_factory=dict)
    """For each node and each meter's link that has a column, usable or not."""


@dataclass(frozen=True)
class _WayToRead:
    """How the values of a node's column are read."""

    quantity: Quantity
    unit: str
    measures: str
    """What the table of loggers says that it measures; empty if it does not say."""
    is_listed: bool
    """Whether that table gives its quantity or its unit."""


def read_readings(
    network: Network,
    source: Source | Record,
    *,
    quantity: Quantity = "pressure",
    unit: str | None = None,
    table_format: TableFormat = AUTOMATIC,
    tags: Tags | None = None,
    flow_unit: str | None = None,
    is_screened: bool = True,
) -> Readings:
    """Read a table with a column for each logger, or with a column that names the logger.

    `source` may be several files or a folder, with a file or a sheet for each logger.
    `unit` is for the columns that state none; without it, metres are assumed.
    As pressure, a tank's column is its level.
    A column that has one of the `tags` goes by that, and not by a node of the same name.
    One whose tag is on a link is a flow, in `flow_unit` unless the table states another.
    What a tag is said to measure, and its unit, override `quantity`, `unit` and `flow_unit`.
    A link's status, speed or setting is held from each of its readings until the next.
    Unless `is_screened`, pressures are kept however far they lie from the model's.
    """
    if quantity not in ("pressure", "head"):
        raise InputError(
            f"`quantity` must be pressure or head, not {quantity}.", argument="quantity"
        )
    metres_per(unit or "m")
    checked_flow_unit(flow_unit or USUAL_FLOW_UNIT)
    tags = tags or Tags()
    wanted, logger_of = wanted_loggers(network, tags), tags.find
    record = read_record(source, table_format, wanted)
    record, states = split_off_states(with_listed_units(record, tags), wanted)
    series = tabulate(with_flows(record, wanted, flow_unit, "flow_unit"))
    warnings = [*series.warnings]
    tagged = enumerate(map(logger_of, series.columns))
    on_links = {column: one for column, one in tagged if one and one.link is not None}
    meters, flows = link_flows(network, series, on_links, flow_unit, warnings)
    tag_of = {id(one): tag for tag, one in tags.loggers.items()}
    of_meters = {
        one.link: _written_flow(tag_of[id(one)], series.meanings[column].unit, flow_unit)
        for column, one in on_links.items()
        if one.link is not None
    }
    series = series.only([i for i in range(len(series.columns)) if i not in on_links])
    finder = IdFinder(network.node_ids)
    found = [_nodes_meant(finder, logger_of(name), name) for name in series.columns]
    nodes = _nodes_of(network, series, found, bool(len(meters)), warnings)
    loggers = [logger_of(name) or Logger() for name in series.columns]
    ways = [_way_to_read(logger, quantity, unit) for logger in loggers]
    way_of = _way_of_each_node(network, series, nodes, ways)
    factors, atmospheres = _scales(series, unit, ways, warnings)
    offsets = np.array(
        [_shift(network, one, way.quantity) for one, way in zip(loggers, ways, strict=True)]
    )
    shifts = (offsets - atmospheres) / factors
    # A reading of exactly 0 is a logger's way to say that it has none.
    series = replace(series, values=series.values + shifts * (series.values != 0))
    of_nodes = {
        node: Written(
            tag_of.get(id(loggers[column]), network.node_ids[node]),
            series.meanings[column].unit or ways[column].unit,
            factors[column],
            offsets[column] - atmospheres[column] + _ground(network, node, ways[column]),
            ways[column].quantity == "head",
        )
        for column, node in enumerate(nodes.tolist())
    }
    nodes, values, factors = _by_node(network, series, nodes, factors)
    is_sensor = nodes < network.junction_count
    sensors, heads = _sensor_heads(
        network,
        RawReadings(series.name, nodes[is_sensor], values[:, is_sensor], factors[is_sensor]),
        way_of,
        is_screened,
        warnings,
    )
    if not len(sensors) and not len(meters):
        raise InputError(warnings[-1])
    is_source = ~is_sensor & ~np.isnan(values).all(axis=0)
    source_heads = (values * factors)[:, is_source]
    for node, column in zip(nodes[is_source], source_heads.T, strict=True):
        datum = _datum(
            network, series.name, node, float(np.nanmedian(column)), way_of[node], warnings
        )
        column += datum
        zero = of_nodes[node].zero - _ground(network, node, way_of[node]) + datum
        of_nodes[node] = replace(of_nodes[node], zero=zero, is_head=not datum)
    operated, statuses, settings = link_states(
        network, record, states, row_times(record, series), unit, flow_unit, warnings
    )
    return Readings(
        name=series.name,
        times=series.times,
        seconds=series.seconds,
        sensors=sensors,
        heads=heads,
        sources=nodes[is_source],
        source_heads=source_heads,
        warnings=tuple(warnings),
        meters=meters,
        flows=flows,
        operated=operated,
        statuses=statuses,
        settings=settings,
        at_nodes=of_nodes,
        on_links=of_meters,
    )


def _written_flow(tag: str, stated: str, given: str | None) -> Written:
    unit = next(filter(is_flow_unit, (stated, given or "", USUAL_FLOW_UNIT)))
    return Written(tag, unit, checked_flow_unit(unit).size)


def _ground(network: Network, node: int, way: _WayToRead) -> float:
    """The elevation from which a column's values count."""
    return 0.0 if way.quantity == "head" else float(network.elevations[node])


def wanted_loggers(network: Network, tags: Tags) -> Wanted:
    """The columns that have one of the `tags`, or that are named after a node."""
    finder, logger_of = IdFinder(network.node_ids), functools.cache(tags.find)

    @functools.cache
    def accepts(heading: str) -> bool:
        return bool(logger_of(heading) or _nodes_named(finder, heading))

    def state_of(heading: str) -> Logger | None:
        logger = logger_of(heading)
        return logger if logger and logger.is_state else None

    return Wanted(
        accepts=accepts,
        is_flow=lambda name: (logger_of(name) or Logger()).is_meter,
        state_of=state_of if any(one.is_state for one in tags.loggers.values()) else None,
    )


def compare_datums(network: Network, readings: Readings, reference: Readings) -> list[str]:
    """Warn of loggers that read an atmosphere more in one table than in the other."""
    sensors, own, other = np.intersect1d(readings.sensors, reference.sensors, return_indices=True)
    if not len(sensors):
        return []
    now, before = readings.heads[:, own], reference.heads[:, other]
    changes = np.nanmedian(now, axis=0) - np.nanmedian(before, axis=0)
    return changes_of_datum(network, sensors, changes, readings.name, reference.name)


def _way_to_read(logger: Logger, quantity: Quantity, unit: str | None) -> _WayToRead:
    """What the table of loggers says of a column overrides the options. A level is a pressure."""
    if logger.measures:
        quantity = "head" if logger.measures == "head" else "pressure"
    is_listed = bool(logger.measures or logger.unit)
    return _WayToRead(quantity, logger.unit or unit or "m", logger.measures, is_listed)


def _way_of_each_node(
    network: Network, series: Series, nodes: Indices, ways: list[_WayToRead]
) -> dict[int, _WayToRead]:
    """The columns of one node are joined, so they must all be heads or all be pressures."""
    firsts: dict[int, int] = {}
    for column, node in enumerate(nodes.tolist()):
        first = firsts.setdefault(node, column)
        if ways[first].quantity != ways[column].quantity:
            raise InputError(
                f"{series.name}: {shortened(series.columns[first])} and "
                f"{shortened(series.columns[column])} are both node {network.node_ids[node]}, "
                "and only one of them is a head. Keep one."
            )
    return {node: ways[column] for node, column in firsts.items()}


def _shift(network: Network, logger: Logger, quantity: Quantity) -> float:
    """The metres that make a logger's reading what one at its node would show."""
    if logger.node is None:
        return 0.0
    above = logger.elevation_m - network.elevations[logger.node]
    return float(
        logger.offset * metres_per(logger.offset_unit or "m")
        + np.nan_to_num(above) * (quantity == "pressure")
    )


def _nodes_meant(finder: IdFinder, logger: Logger | None, heading: str) -> list[int]:
    if logger is None:
        return _nodes_named(finder, heading)
    return [] if logger.node is None else [logger.node]


def _nodes_named(finder: IdFinder, heading: str) -> list[int]:
    """Match 'n1', and also 'n1 (bar)' or 'Pressure n1', but no flow meter."""
    name, unit = split_unit(heading)
    if unit and not is_pressure_unit(unit):
        return finder.matches(heading)
    parts = re.split(r"([\s_:.-]+)", name)
    while len(parts) > 2 and _is_label(parts[0]):
        del parts[:2]
    while len(parts) > 2 and _is_label(parts[-1]):
        del parts[-2:]
    return next(filter(None, map(finder.matches, [heading, name, "".join(parts)])), [])


def _is_label(word: str) -> bool:
    kinds = (words.PRESSURE, words.SITE, words.ABSOLUTE)
    plain = word.strip("()[]")
    return plain in ("at", "rel", "gauge") or (
        plain.isalpha() and any(kind.occur_in(plain) for kind in kinds)
    )


def _nodes_of(
    network: Network,
    series: Series,
    matches: list[list[int]],
    has_meters: bool,
    warnings: list[str],
) -> Indices:
    for name, found in zip(series.columns, matches, strict=True):
        if len(found) > 1:
            raise InputError(
                f"{series.name}: column {shortened(name)} can be "
                f"{' or '.join(network.ids(found))}. Write the ID exactly, as text."
            )
    nodes = np.array([found[0] for found in matches], dtype=np.int64)
    unknown = [shortened(name) for name in series.skipped]
    if not has_meters and not (nodes < network.junction_count).any():
        hint = did_you_mean(unknown[0], network.junction_ids) if unknown else ""
        if doubts := [split_brackets(name)[1] for name in unknown if split_brackets(name)[1]]:
            hint += f" What stands in brackets must be a unit of pressure, unlike {doubts[0]}."
        raise InputError(
            f"{series.name}: no column is named after a junction of {network.name}. "
            f"The table has {some_of([*series.columns, *unknown]) or 'only times'}.{hint} "
            "A table of tags and nodes can be given as `loggers`."
        )
    if len(nodes) > limits.MAX_SENSORS:
        raise InputError(
            f"{series.name}: there are more sensors than the limit, {limits.MAX_SENSORS:,}."
        )
    warnings += [
        f"{series.name}: {name} matches no node of {network.name}, and was left out."
        f"{did_you_mean(name, network.node_ids)}"
        for name in unknown[:_MOST_HINTS]
    ]
    if rest := unknown[_MOST_HINTS:]:
        warnings.append(
            f"{series.name}: also left out, as they match no node: {some_of(rest, 20)}."
        )
    return nodes


def _scales(
    series: Series, unit: str | None, ways: list[_WayToRead], warnings: list[str]
) -> tuple[Floats, Floats]:
    """Metres in the unit of each column, and the metres of atmosphere that it includes."""
    columns = list(zip(series.columns, series.meanings, strict=True))
    units = units_in_force(series.name, columns, unit, "unit", False, warnings)
    is_pressure = [way.quantity == "pressure" and way.measures != "level" for way in ways]
    absolute = np.array([one.is_absolute for one in units], dtype=bool) & np.array(
        is_pressure, bool
    )
    if absolute.any():
        names = [shortened(series.columns[column]) for column in np.flatnonzero(absolute)]
        warnings.append(
            f"{series.name}: absolute pressure was turned into gauge pressure, with a standard "
            f"atmosphere of {ATMOSPHERE_M:.2f} m: {some_of(names)}. The weather moves that by "
            "decimetres, so gauge readings are better."
        )
    return np.array([one.size for one in units]), ATMOSPHERE_M * absolute


def _by_node(
    network: Network, series: Series, nodes: Indices, factors: Floats
) -> tuple[Indices, Floats, Floats]:
    """Put the columns in the network's order, and join those of one node where they agree."""
    distinct, firsts, owners = np.unique(nodes, return_index=True, return_inverse=True)
    values = series.values[:, firsts]
    for owner in np.flatnonzero(np.bincount(owners) > 1):
        columns = np.flatnonzero(owners == owner)
        parts = series.values[:, columns] * factors[columns] / factors[columns[0]]
        if (whole := as_one(list(parts.T))) is None:
            first, second, *_ = (shortened(series.columns[column]) for column in columns)
            raise InputError(
                f"{series.name}: {first} and {second} are both node "
                f"{network.node_ids[distinct[owner]]}, with different values. Keep one."
            )
        values[:, owner] = whole
    return distinct, values, factors[firsts]


def _sensor_heads(
    network: Network,
    given: RawReadings,
    way_of: dict[int, _WayToRead],
    is_screened: bool,
    warnings: list[str],
) -> tuple[Indices, Floats]:
    """Drop dead loggers and failed readings, and turn the rest into heads."""
    name, dead = given.name, dead_sensors(given.values)
    faults = [f"{network.node_ids[given.sensors[i]]} {fault}" for i, fault in dead.items()]
    if len(dead) == len(given.sensors):
        warnings += [f"{name}: no sensor has usable readings: {some_of(faults)}."] * bool(dead)
        return given.sensors[:0], given.values[:, :0]
    warnings += [f"{name}: {fault}, and was left out." for fault in faults]
    alive = np.setdiff1d(np.arange(len(given.sensors)), list(dead))
    sensors, values, factors = given.sensors[alive], given.values[:, alive], given.factors[alive]
    gaps, zeros = np.isnan(values), values == 0
    ways = [way_of[sensor] for sensor in sensors.tolist()]
    for way in dict.fromkeys(ways) if is_screened else ():
        alike = np.array([one == way for one in ways])
        raw = RawReadings(name, sensors[alike], values[:, alike], factors[alike])
        warnings += check_levels(network, raw, way.quantity, way.unit, way.is_listed)
    elevations = network.elevations[sensors]
    heads = values * factors + np.where([way.quantity == "head" for way in ways], 0, elevations)
    low, high = POSSIBLE_PRESSURES_M if is_screened else (-np.inf, np.inf)
    failures = {
        "there are gaps": gaps,
        "readings of exactly 0 were taken as gaps": zeros,
        "impossible pressures were taken as gaps": ~zeros
        & ((heads < elevations + low) | (heads > elevations + high)),
        "stretches stuck at one value were taken as gaps": ~zeros
        & np.column_stack([frozen_stretches(column) for column in values.T]),
    }
    for what, failed in failures.items():
        counts = zip(network.ids(sensors), failed.sum(axis=0), strict=True)
        if listed := [f"{sensor} ({count:,})" for sensor, count in counts if count]:
            warnings.append(f"{name}: {what}, among {len(heads):,} rows: {some_of(listed, 10)}.")
        heads[failed] = np.nan
    usable = ~np.isnan(heads).all(axis=0)
    if not usable.any():
        raise InputError(f"{name}: no sensor has a possible pressure. Check `quantity` and `unit`.")
    return sensors[usable], heads[:, usable]


def _datum(
    network: Network, name: str, node: int, median: float, way: _WayToRead, warnings: list[str]
) -> float:
    """What to add to a source's column for a head. Tables often mix levels and heads."""
    elevation = float(network.elevations[node])
    if network.node_kinds[node] == NodeKind.RESERVOIR:
        is_head = abs(median - elevation) < abs(median) / 2
        is_level = abs(median) < abs(median - elevation) / 2
    else:
        is_head = median > _DEEPEST_TANK_M and median >= elevation
        is_level = 0 <= median < min(elevation - 1, _DEEPEST_TANK_M)
    said_head = way.quantity == "head"
    as_head = is_head or (said_head and not is_level)
    if way.measures:
        if as_head != said_head:
            warnings.append(
                f"{name}: {network.node_ids[node]} was read as a {way.measures}, as `loggers` "
                f"says, but at {median:,.1f} m it looks like a {'head' if as_head else 'level'}, "
                f"since the model puts it at {elevation:,.1f} m."
            )
        return 0.0 if said_head else elevation
    if as_head != said_head:
        warnings.append(
            f"{name}: {network.node_ids[node]} is at {median:,.1f} m, and was read as a "
            f"{'head' if as_head else 'level'}, since the model puts it at {elevation:,.1f} m."
        )
    return 0.0 if as_head else elevation

"""Loggers' readings, as heads at a network's nodes, and flows and states of its links."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import InputError
from diagnosability.files.accounts import UsedColumn
from diagnosability.files.ids import IdFinder
from diagnosability.files.table import Source
from diagnosability.files.table_format import AUTOMATIC, TableFormat
from diagnosability.network.model import Network
from diagnosability.readings.flows import link_flows, with_flows
from diagnosability.readings.heads import (
    by_node,
    ground,
    scales,
    sensor_heads,
    shift_to_node,
    source_datum,
    way_of_each_node,
    way_to_read,
    with_units_of_levels,
)
from diagnosability.readings.link_states import link_states, row_times, split_off_states
from diagnosability.readings.logger_names import nodes_meant, nodes_of, wanted_loggers
from diagnosability.readings.meanings import USUAL_FLOW_UNIT
from diagnosability.readings.plausibility import (
    Quantity,
    RawReadings,
    changes_of_datum,
)
from diagnosability.readings.records import read_record
from diagnosability.readings.series import tabulate
from diagnosability.readings.tags import Logger, Tags
from diagnosability.readings.traces import Record, with_listed_units
from diagnosability.readings.units import flow_unit as checked_flow_unit
from diagnosability.readings.units import (
    is_flow_unit,
    metres_per,
)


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
    """How the numbers of each node and each metered link were understood, usable or not."""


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
    read_as: str = "readings",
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
    `read_as` is what the table's account calls it.
    """
    if quantity not in ("pressure", "head"):
        raise InputError(
            f"`quantity` must be pressure or head, not {quantity}.", argument="quantity"
        )
    # These two calls only refuse unknown units, before any file is read.
    metres_per(unit or "m")
    checked_flow_unit(flow_unit or USUAL_FLOW_UNIT)
    tags = tags or Tags()
    wanted = wanted_loggers(network, tags)
    logger_of = tags.find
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
    uses = [
        UsedColumn(
            series.columns[column],
            f"flow in {network.link_ids[one.link]}",
            of_meters[one.link].unit,
        )
        for column, one in on_links.items()
        if one.link is not None
    ]
    series = series.only([i for i in range(len(series.columns)) if i not in on_links])
    finder = IdFinder(network.node_ids)
    found = [nodes_meant(finder, logger_of(name), name) for name in series.columns]
    nodes = nodes_of(network, series, found, bool(len(meters)), warnings)
    loggers = [logger_of(name) or Logger() for name in series.columns]
    series = with_units_of_levels(network, series, nodes, unit, warnings)
    described = zip(loggers, series.meanings, strict=True)
    ways = [way_to_read(logger, stated, quantity, unit) for logger, stated in described]
    way_of = way_of_each_node(network, series, nodes, ways)
    factors, atmospheres = scales(series, unit, ways, warnings)
    offsets = np.array(
        [shift_to_node(network, one, way.quantity) for one, way in zip(loggers, ways, strict=True)]
    )
    shifts = (offsets - atmospheres) / factors
    # A reading of exactly 0 is a logger's way to say that it has none.
    series = replace(series, values=series.values + shifts * (series.values != 0))
    of_nodes = {
        node: Written(
            tag_of.get(id(loggers[column]), network.node_ids[node]),
            series.meanings[column].unit or ways[column].unit,
            factors[column],
            offsets[column] - atmospheres[column] + ground(network, node, ways[column]),
            ways[column].quantity == "head",
        )
        for column, node in enumerate(nodes.tolist())
    }
    columns_nodes = list(zip(series.columns, nodes.tolist(), strict=True))
    nodes, values, factors = by_node(network, series, nodes, factors)
    is_sensor = nodes < network.junction_count
    sensors, heads = sensor_heads(
        network,
        RawReadings(series.name, nodes[is_sensor], values[:, is_sensor], factors[is_sensor]),
        way_of,
        {node: written.tag for node, written in of_nodes.items()},
        is_screened,
        warnings,
    )
    if not len(sensors) and not len(meters):
        raise InputError(warnings[-1])
    is_source = ~is_sensor & ~np.isnan(values).all(axis=0)
    source_heads = (values * factors)[:, is_source]
    for node, column in zip(nodes[is_source], source_heads.T, strict=True):
        datum = source_datum(
            network, series.name, node, float(np.nanmedian(column)), way_of[node], warnings
        )
        column += datum
        zero = of_nodes[node].zero - ground(network, node, way_of[node]) + datum
        of_nodes[node] = replace(of_nodes[node], zero=zero, is_head=not datum)
    operated, statuses, settings = link_states(
        network, record, states, row_times(record, series), unit, flow_unit, warnings
    )
    uses += [_use_at_node(network, name, node, of_nodes[node]) for name, node in columns_nodes]
    for trace, logger in states.items():
        if logger.link is not None:
            role = f"{logger.measures} of {network.link_ids[logger.link]}"
            uses.append(UsedColumn(trace.name, role, logger.unit))
    record.accounted(read_as, uses, table_format)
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


def _use_at_node(network: Network, heading: str, node: int, written: Written) -> UsedColumn:
    if written.is_head:
        kind = "head"
    elif node < network.junction_count:
        kind = "pressure"
    else:
        kind = "level"
    return UsedColumn(heading, f"{kind} at {network.node_ids[node]}", written.unit)


def _written_flow(tag: str, stated: str, given: str | None) -> Written:
    unit = next(filter(is_flow_unit, (stated, given or "", USUAL_FLOW_UNIT)))
    return Written(tag, unit, checked_flow_unit(unit).size)


def compare_datums(network: Network, readings: Readings, reference: Readings) -> list[str]:
    """Warn of loggers that read an atmosphere more in one table than in the other."""
    sensors, own, other = np.intersect1d(readings.sensors, reference.sensors, return_indices=True)
    if not len(sensors):
        return []
    now, before = readings.heads[:, own], reference.heads[:, other]
    changes = np.nanmedian(now, axis=0) - np.nanmedian(before, axis=0)
    return changes_of_datum(network, sensors, changes, readings.name, reference.name)

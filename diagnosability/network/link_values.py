"""Values that users give by pipe: how likely a leak is there, and what a flow meter costs."""

from dataclasses import dataclass, replace

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.errors import InputError
from diagnosability.files.cells import words_of
from diagnosability.files.columns import Columns
from diagnosability.files.grid import Grid, split_at_spaces
from diagnosability.files.headings import Fit, fit, names_measure, names_own_numbers
from diagnosability.files.id_tables import IdTable, holds_numbers, refuse_long_rows, value_column
from diagnosability.files.map_layers import Layer
from diagnosability.files.numbers import Column, is_number
from diagnosability.files.points import find_points
from diagnosability.files.table_format import TableFormat
from diagnosability.network.lists import (
    ValueList,
    Values,
    read_source,
    row_values,
    table_rows,
    values_by_id,
)
from diagnosability.network.model import Network
from diagnosability.network.site_map import SiteMap
from diagnosability.network.site_rows import SiteRows

_DIAMETER_UNITS_M = {"mm": 0.001, "cm": 0.01, "m": 1.0, "inch": 0.0254, "inches": 0.0254}
_HEADER_ROWS = 20  # Headings are sought in this many rows at the top of a table.
_NOMINAL_SIZE = 1.05  # A pipe of 6 inches, 152 mm, takes a meter of 150 mm.


@dataclass(frozen=True, eq=False)
class LeakWeights:
    values: Floats
    """One weight for each junction; NaN where none is given."""
    warnings: tuple[str, ...]
    of_pipes: Floats | None = None
    """One weight for each link, if they were given by pipe; NaN for a link that is not listed."""


def read_leak_weights(given: Values, table_format: TableFormat, site_map: SiteMap) -> LeakWeights:
    """A weight for each junction, from a table by junction, by pipe or of points.

    A pipe's weight is shared between its two ends, and its rows add up. In a table by pipe that
    has no weights, such as a list of bursts, each row counts 1.
    """
    network = site_map.network
    source = read_source(given, "leak_weights", table_format)
    by_pipe, id_warnings = _is_by_link(source, network, table_format)
    catalogue = network.link_catalogue if by_pipe else network.junction_catalogue
    rows = table_rows(source, catalogue, site_map, table_format, named=False)
    if not by_pipe:
        found = values_by_id(rows, catalogue, "weight", "leak_weights")
        return LeakWeights(found.values, (*id_warnings, *found.warnings))
    table = rows.table
    if column := _weights_of_pipes(rows):
        weights, notes = row_values(table, column)
    else:
        weights = np.ones(len(table.names))
        notes = [f"{table.origin.name}: it has no weights, so each row counts 1."]
        notes += table.columns.passed_over("weight", [*filter(holds_numbers, table.columns.free)])
    warnings = [*table.account("leak_weights"), *notes]
    of_pipes = np.full(catalogue.count, np.nan)
    for row in np.flatnonzero(~np.isnan(weights)).tolist():
        link = rows.position(row, catalogue)
        of_pipes[link] = np.nan_to_num(of_pipes[link]) + weights[row]
    listed = ~np.isnan(of_pipes)
    ends = network.link_nodes[listed]
    is_junction = ends < network.junction_count
    # A pipe that ends at a tank or a reservoir gives its whole weight to its one junction.
    shares = is_junction * (of_pipes[listed] / is_junction.sum(axis=1).clip(1))[:, None]
    values = np.bincount(ends[is_junction], shares[is_junction], network.junction_count)
    is_reached = np.isin(np.arange(len(values)), ends)
    return LeakWeights(np.where(is_reached, values, np.nan), tuple(warnings), of_pipes)


def read_meter_prices(given: Values, table_format: TableFormat, site_map: SiteMap) -> ValueList:
    """A price for each link, from a table by link, of points, or by diameter.

    By diameter, a link takes the smallest size that is listed and fits it.
    """
    network = site_map.network
    source = read_source(given, "flow_sensor_cost", table_format)
    sizes = _by_diameter(source.grid, table_format) if isinstance(source, Layer) else None
    if sizes is None or _has_points(source, table_format):
        rows = table_rows(source, network.link_catalogue, site_map, table_format, named=True)
        return values_by_id(rows, network.link_catalogue, "cost", "flow_sensor_cost")
    prices, notes = row_values(sizes, value_column(sizes.columns, "cost"))
    warnings = [*sizes.account("flow_sensor_cost"), *notes]
    heading = sizes.ids.name
    words = words_of(heading)
    is_inches = '"' in heading or words[-1] == "in"
    unit_m = 0.0254 if is_inches else _DIAMETER_UNITS_M.get(words[-1], 0.001)
    cells = [cell.upper().removeprefix("DN").strip() for cell in sizes.ids.cells]
    column = replace(sizes.ids, cells=cells)
    diameters = unit_m * row_values(sizes, column)[0]
    listed = np.flatnonzero(~np.isnan(diameters + prices))
    listed = listed[np.lexsort((prices[listed], diameters[listed]))]
    fitting = np.searchsorted(diameters[listed] * _NOMINAL_SIZE, bores(network))
    if (fitting == len(listed)).all():
        raise InputError(
            f"{sizes.origin.name}: every pipe is wider than these diameters. They are in "
            "millimetres, unless the heading names a unit, as 'diameter (in)' does."
        )
    return ValueList(np.append(prices[listed], np.nan)[fitting], tuple(warnings))


def bores(network: Network) -> Floats:
    """Each link's diameter. A pump has none, and takes that of the widest link that it meets."""
    widest = np.zeros(len(network.node_ids))
    np.maximum.at(widest, network.link_nodes.ravel(), np.repeat(network.diameters, 2))
    return np.where(
        network.diameters > 0, network.diameters, widest[network.link_nodes].max(axis=1)
    )


def _weights_of_pipes(rows: SiteRows) -> Column | None:
    """Find the column of weights, by its heading or else by a guess.

    A register of bursts has many numeric columns and no weights. So a guess is made only in a
    table that names each pipe once.
    """
    columns, ids = rows.table.columns, rows.table.ids.cells

    def agrees(column: Column) -> bool:
        is_label = names_own_numbers(column.name) or names_measure(column.name)
        is_hinted = bool(fit(column.name, "weight", columns.table_format))
        return holds_numbers(column) and (is_hinted or not is_label)

    if (found := columns.headed("weight")) or rows.are_points or len({*ids}) < len(ids):
        return found
    evidence = "it gives each pipe one number"
    return columns.guessed("weight", agrees, evidence, any_heading=len(columns.free) == 1)


def _has_points(source: Layer | IdTable, table_format: TableFormat) -> bool:
    return isinstance(source, Layer) and bool(find_points(source, table_format))


def _is_by_link(
    source: Layer | IdTable, network: Network, table_format: TableFormat
) -> tuple[bool, list[str]]:
    """Tell whether a table lists links rather than junctions, and give any warning about that.

    Nodes and links can share IDs, so a heading decides. Without one, the kind whose IDs match more
    cells wins.
    """
    if isinstance(source, Layer):
        grid = split_at_spaces(source.grid)
        origin = grid.origin
        cells = [cell for row in grid.rows for cell in row]
        cells = [cell for cell in cells if not is_number(cell)] + [row[0] for row in grid.rows]
        fewest_headings = 2 if max(map(len, grid.rows)) > 1 else 1
        fits = [
            (fit(cell, role, table_format), role == "link")
            for row in grid.rows[:_HEADER_ROWS]
            for cell in row
            for role in ("node", "link")
            if sum(map(bool, row)) >= fewest_headings and not any(map(str.isdigit, cell))
            if not names_measure(cell) or table_format.roles_of(cell)
        ]
        best, is_link = max(fits, key=lambda pair: pair[0], default=(Fit.NONE, False))
        if best < Fit.EXACT and _has_points(source, table_format):
            return True, []
        if best:
            return is_link, []
    else:
        origin, cells = source.origin, list(source.ids.cells)
    nodes, links = (
        sum(bool(catalogue.finder.matches(cell)) for cell in cells)
        for catalogue in (network.junction_catalogue, network.link_catalogue)
    )
    warnings = []
    if links == nodes and nodes > 0 and isinstance(source, Layer):
        warnings.append(
            f"{origin.name}: these IDs name both junctions and links, and were read as junctions. "
            "Give their column the heading 'junction' or 'pipe'."
        )
    return links > nodes, warnings


def _by_diameter(grid: Grid, table_format: TableFormat) -> IdTable | None:
    """Read a table that is keyed by diameter instead of by link ID; None for any other table."""
    grid = split_at_spaces(grid)
    for top, header in enumerate(grid.rows[:_HEADER_ROWS]):
        sized, linked = (
            max(fit(cell, role, table_format) for cell in header) for role in ("diameter", "link")
        )
        if not sized or sum(map(bool, header)) < 2:
            continue
        has_ids = linked >= Fit.EXACT or any(words_of(cell) == ["id"] for cell in header)
        if has_ids and sized != Fit.STATED:
            return None
        rows = range(top + 1, len(grid.rows))
        refuse_long_rows(grid, header, rows)
        if rows and not any(map(str.isdigit, "".join(grid.rows[rows[0]]))):  # A row of units.
            units = (grid.cell(rows[0], at) for at in range(len(header)))
            header = [
                f"{name} ({unit})" if unit else name
                for name, unit in zip(header, units, strict=True)
            ]
            rows = rows[1:]
        columns = Columns.of(grid, header, rows, table_format)
        sizes = columns.headed("diameter") or columns.guessed(
            "diameter", lambda _: True, "the table names no links"
        )
        return IdTable(sizes, columns, [""] * len(rows), list(grid.warnings)) if sizes else None
    return None

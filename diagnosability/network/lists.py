"""Lists of junctions and links, and values by junction or link, as users give them."""

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias, TypeGuard

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import InputError, some_of
from diagnosability.files.cells import Origin, cell_text, shortened
from diagnosability.files.columns import Columns
from diagnosability.files.id_tables import IdTable, find_ids, find_table, value_column
from diagnosability.files.ids import Catalogue, IdFinder, folded
from diagnosability.files.map_layers import Layer, read_layer, records_layer
from diagnosability.files.numbers import Column, is_gap, is_number_or_blank, read_numbers
from diagnosability.files.table_format import AUTOMATIC, TableFormat
from diagnosability.network.model import Network
from diagnosability.network.site_map import Site, SiteMap
from diagnosability.network.site_rows import SiteRows, read_rows

Records: TypeAlias = Sequence[Mapping[str, Any]]
"""The rows of a table, such as {"name": "H1", "x": 10, "y": 20}."""
Ids: TypeAlias = str | os.PathLike[str] | Iterable[str] | Records
"""IDs separated by commas, the path of a file of IDs or of points, or these themselves."""

# Text with a slash or a known file ending, such as data/sites or sites.csv.
_LIKE_A_PATH = re.compile(
    r"[/\\]|\.(?:csv|txt|tsv|xlsx?|xlsm|dat|lst|(?:geo)?json|shp|zip|gpkg|km[lz])$", re.IGNORECASE
)


class ValuesById(Protocol):
    """A mapping or a pandas Series."""

    def items(self) -> Iterable[tuple[Any, Any]]: ...


Values: TypeAlias = str | os.PathLike[str] | ValuesById | Records
"""A table's path, its rows, or a mapping or pandas Series from IDs to numbers."""


@dataclass(frozen=True, eq=False)
class IdList:
    positions: Indices
    """The junctions or links in the order given, each only once."""
    warnings: tuple[str, ...] = ()
    sites: tuple[Site, ...] = ()
    """The user's own sites. Of several at one junction or link, the nearest comes first."""
    links_inside: Indices | None = None
    """The links inside the polygons, if the list was given as polygons."""


@dataclass(frozen=True, eq=False)
class ValueList:
    values: Floats
    """One value for each junction, or for each link; NaN where none is given."""
    warnings: tuple[str, ...] = ()
    sites: tuple[tuple[Site, float], ...] = ()
    """The user's own sites and their values, lowest first. An ID takes its sites' lowest value."""


def read_junctions(
    network: Network,
    given: Ids,
    argument: str,
    table_format: TableFormat = AUTOMATIC,
    site_map: SiteMap | None = None,
) -> IdList:
    """Read a list of junctions. `argument` names it in messages, as in 'sensors'."""
    site_map = site_map or SiteMap(network)
    return _read_list(network.junction_catalogue, given, argument, table_format, site_map)


def read_links(
    network: Network,
    given: Ids,
    argument: str,
    table_format: TableFormat = AUTOMATIC,
    site_map: SiteMap | None = None,
) -> IdList:
    """Read a list of pipes, pumps and valves. Beside IDs it may hold `inlets`, or be `none`."""
    links = network.link_catalogue
    site_map = site_map or SiteMap(network)
    words = {}
    if isinstance(given, Iterable):
        parts: list[Any] = given.split(",") if isinstance(given, str) else list(given)
        typed = {one: one.strip().casefold() for one in parts if isinstance(one, str)}
        words = {
            one: word
            for one, word in typed.items()
            if word in ("inlets", "none") and not links.finder.matches(word)
        }
        rest = [one for one in parts if one not in [*words]]
        given = ",".join(rest) if isinstance(given, str) else rest
    found = _read_list(links, given, argument, table_format, site_map)
    if "inlets" not in words.values():
        return found
    more = np.setdiff1d(inlets(network), found.positions)
    return replace(found, positions=np.r_[found.positions, more])


def inlets(network: Network) -> Indices:
    """The links at a reservoir or a tank, but not those that are closed for good."""
    at_source = (network.link_nodes >= network.junction_count).any(axis=1)
    return np.flatnonzero(at_source & network.usable_links)


def read_junction_values(
    network: Network,
    given: Values,
    argument: str,
    table_format: TableFormat = AUTOMATIC,
    site_map: SiteMap | None = None,
) -> ValueList:
    """Read a finite, non-negative number for some of the junctions, such as a cost or a weight."""
    junctions = network.junction_catalogue
    source = read_source(given, argument, table_format)
    rows = table_rows(source, junctions, site_map or SiteMap(network), table_format, named=True)
    return values_by_id(rows, junctions, "weight" if "weight" in argument else "cost", argument)


def read_source(given: Values, argument: str, table_format: TableFormat) -> Layer | IdTable:
    """Read a file or records as uninterpreted rows, or a mapping as a table of IDs and values."""
    if isinstance(given, str | os.PathLike):
        return read_layer(Path(given), table_format, wants_areas=argument == "districts")
    if is_records(given):
        return records_layer(f"`{argument}`", given)
    if isinstance(given, Sequence) or not hasattr(given, "items") or hasattr(given, "columns"):
        raise InputError(
            f"`{argument}` must be a file, or a dictionary or pandas Series by ID, "
            f"not {type(given).__name__}."
        )
    pairs = [(cell_text(name), cell_text(value)) for name, value in given.items()]
    entries = range(1, len(pairs) + 1)
    ids = Column("", [name for name, _ in pairs], entries)
    values = Column("2", [value for _, value in pairs], entries)
    # A mapping has no headings to account for, and none for `column` to name.
    plain = TableFormat(decimal=table_format.decimal)
    columns = Columns(Origin(f"`{argument}`", "entry"), [values], plain)
    return IdTable(ids, columns, [""] * len(pairs), [])


def is_records(given: object) -> TypeGuard[Records]:
    if not isinstance(given, list | tuple) or not given:
        return False
    return all(isinstance(row, Mapping) for row in given)


def table_rows(
    source: Layer | IdTable,
    catalogue: Catalogue,
    site_map: SiteMap,
    table_format: TableFormat,
    *,
    named: bool,
) -> SiteRows:
    """Match each row to a junction or link. With `named`, rows may carry their own site names."""
    if isinstance(source, IdTable):
        return SiteRows(source, [None] * len(source.names))
    return read_rows(source, catalogue, site_map, table_format, find_table, named)


def row_values(table: IdTable, amounts: Column) -> tuple[Floats, list[str]]:
    """Each row's number, which is 0 or more, or NaN where it is left blank; and warnings."""
    origin = table.origin
    for cell, line in zip(amounts.cells, amounts.lines, strict=True):
        if not is_number_or_blank(cell):
            raise InputError(f"{origin.at(line)}: {shortened(cell)} is not a finite number.")
    (numbers,), notes = read_numbers(origin, [amounts], table.columns.table_format.decimal)
    names = [own or name for own, name in zip(table.names, table.ids.cells, strict=True)]
    for name, cell, number, line in zip(names, amounts.cells, numbers, amounts.lines, strict=True):
        if not is_gap(cell) and not number >= 0:
            raise InputError(
                f"{origin.at(line)}: {name} has {shortened(cell)}; it must be 0 or more."
            )
    if blank := [
        name for name, cell in zip(names, amounts.cells, strict=True) if name and is_gap(cell)
    ]:
        notes.append(f"{origin.name}: there is no value beside {some_of(blank)}.")
    return numbers, notes


def values_by_id(rows: SiteRows, catalogue: Catalogue, role: str, argument: str) -> ValueList:
    """Read a value for each listed junction or link.

    An ID may appear twice only with the same value, or for two different sites.
    """
    table, origin, ids = rows.table, rows.table.origin, rows.table.ids
    is_mapping = [one.name for one in table.columns.free] == ["2"] and origin.row_word == "entry"
    amounts = table.columns.free[0] if is_mapping else value_column(table.columns, role)
    numbers, notes = row_values(table, amounts)
    warnings = [*table.account(argument), *notes]
    values = np.full(catalogue.count, np.nan)
    sites = []
    for row, (name, number) in enumerate(zip(ids.cells, numbers.tolist(), strict=True)):
        if not name and math.isnan(number):
            continue
        position = rows.position(row, catalogue)
        if math.isnan(number):
            continue
        if site := rows.site(row, catalogue):
            sites.append((site, number))
        elif not (math.isnan(values[position]) or values[position] == number):
            raise InputError(
                f"{origin.at(ids.lines[row])}: {name} has {number:g} here, "
                f"but {values[position]:g} further up."
            )
        values[position] = np.fmin(values[position], number)
    if np.isnan(values).all():
        raise InputError(f"{origin.name}: no {catalogue.noun} is given a value.")
    sites.sort(key=lambda pair: (pair[1], pair[0].distance_m or 0))
    return ValueList(values, tuple(warnings), tuple(sites))


def _read_list(
    catalogue: Catalogue, given: Ids, argument: str, table_format: TableFormat, site_map: SiteMap
) -> IdList:
    named = site_map.with_names(catalogue) if site_map.known else catalogue
    if isinstance(given, str):
        given = _names_or_path(given, named.finder)
    if not isinstance(given, Iterable | os.PathLike):
        raise InputError(f"`{argument}` must be IDs or a file of them, not {type(given).__name__}.")
    entries: list[tuple[str, str, Site | None]]
    warnings: list[str] = []
    if isinstance(given, os.PathLike) or is_records(given):
        layer = read_source(given, argument, table_format)
        assert isinstance(layer, Layer)
        if layer.areas:
            return _in_areas(layer, catalogue, argument, table_format, site_map)
        try:
            rows = read_rows(layer, catalogue, site_map, table_format, find_ids, named=True)
            for row in range(len(rows.sites)):
                rows.position(row, catalogue)
        except InputError:
            # Names of known sites are tried only after the rows fail as IDs or points.
            if named is catalogue:
                raise
            rows = read_rows(layer, named, site_map, table_format, find_ids, named=True)
        origin, ids = rows.table.origin, rows.table.ids
        warnings = rows.table.account(argument)
        if not ids.cells:
            raise InputError(f"{origin.name}: the file lists no {catalogue.noun}.")
        entries = [
            (name, origin.at(ids.lines[row]), rows.site(row, named))
            for row, name in enumerate(ids.cells)
        ]
    else:
        entries = [(cell_text(name), f"`{argument}`", None) for name in given]
    positions: dict[int, None] = {}
    repeats: dict[str, str] = {}
    for name, where, _ in entries:
        position = named.position(name, where)
        if position in positions:
            repeats.setdefault(name, where)
        positions[position] = None
    known = site_map.by_name(catalogue)
    own = (
        site if catalogue.finder.matches(name) else known.get(folded(name), [site])[0]
        for name, _, site in entries
    )
    sites = sorted(filter(None, own), key=lambda site: site.distance_m or 0)
    if repeats:
        cause = f"several sites share a {catalogue.noun}" if sites else "listed more than once"
        where = next(iter(repeats.values()))
        warnings.append(f"{where}: {cause}, and counted once: {some_of([*repeats])}.")
    return IdList(np.array(list(positions), dtype=np.int64), tuple(warnings), tuple(sites))


def _in_areas(
    layer: Layer, catalogue: Catalogue, argument: str, table_format: TableFormat, site_map: SiteMap
) -> IdList:
    grid = layer.grid
    junctions, links, crs = site_map.within(layer)
    positions = links if catalogue.noun == "link" else junctions
    columns = Columns.of(grid, grid.rows[0], range(1, len(grid.rows)), table_format)
    warnings = [*grid.warnings, *columns.account(argument, len(layer.areas), crs=crs)]
    if not len(positions):
        warnings.append(f"{grid.origin.name}: no {catalogue.noun} lies in its areas.")
    return IdList(positions, tuple(warnings), links_inside=links)


def _names_or_path(text: str, finder: IdFinder) -> list[str] | Path:
    """Split typed text into IDs, or take it as a path. IDs win over a file of the same name."""
    text = text.strip()
    if finder.matches(text) and ("," not in text or finder.is_alias(text)):
        return [text]
    names = [
        name
        for part in filter(None, map(str.strip, re.split(r"[,;\n\t]", text)))
        # PowerShell turns an unquoted a,b into 'a b'.
        for name in (part.split() if _holds_several(part, finder) else [part])
    ]
    if all(map(finder.matches, names)):
        return names
    path = Path(os.path.expanduser(text.strip('"')))  # noqa: PTH111 - this one never raises
    is_path = os.path.exists(path) or (  # noqa: PTH110 - nor does this, however long the name
        _LIKE_A_PATH.search(str(path)) and not any(map(finder.matches, names))
    )
    return path if is_path else names


def _holds_several(part: str, finder: IdFinder) -> bool:
    return not finder.matches(part) and any(map(finder.matches, part.split()))

"""A utility's districts: from a table, the model's tags, polygons, or the network's barriers."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from diagnosability.arrays import Indices
from diagnosability.epanet.codes import LinkKind
from diagnosability.errors import InputError, some_of
from diagnosability.files.cells import cell_text, shortened, words_of
from diagnosability.files.columns import Columns
from diagnosability.files.headings import Fit
from diagnosability.files.id_tables import site_names
from diagnosability.files.ids import Catalogue, IdFinder, folded
from diagnosability.files.map_layers import Layer
from diagnosability.files.numbers import Column, is_gap
from diagnosability.files.table_format import TableFormat
from diagnosability.network.lists import ValuesById, read_source, table_rows
from diagnosability.network.model import Network
from diagnosability.network.site_map import SiteMap

DistrictSource: TypeAlias = str | os.PathLike[str] | ValuesById
"""`auto`, `tags`, a file, or a mapping: of junctions to districts, or districts to junctions."""

NO_DISTRICT = -1
_BARRIERS = (LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV, LinkKind.PBV, LinkKind.FCV)


@dataclass(frozen=True, eq=False)
class Districts:
    names: tuple[str, ...]
    district_of: Indices
    """For each junction a position in `names`, or `NO_DISTRICT`."""
    warnings: tuple[str, ...] = ()

    def members(self) -> dict[str, Indices]:
        return {name: np.flatnonzero(self.district_of == at) for at, name in enumerate(self.names)}

    def only(self, wanted: str | Iterable[str]) -> "Districts":
        """Keep the districts named in a list or between commas. Other junctions get no district."""
        catalogue = Catalogue("`districts`", "district", IdFinder(self.names), len(self.names))
        if isinstance(wanted, str):
            wanted = [wanted] if catalogue.finder.matches(wanted) else wanted.split(",")
        try:
            kept = sorted({catalogue.position(cell_text(name)) for name in wanted})
        except InputError as error:
            raise InputError(f"{error} They are {some_of(self.names, 12)}.") from None
        # The extra last entry is the one that NO_DISTRICT, -1, indexes.
        renumbered = np.full(len(self.names) + 1, NO_DISTRICT)
        renumbered[kept] = np.arange(len(kept))
        return Districts(tuple(self.names[at] for at in kept), renumbered[self.district_of])


def read_districts(
    given: DistrictSource, metered_links: Indices, table_format: TableFormat, site_map: SiteMap
) -> Districts:
    network = site_map.network
    word = given.strip().casefold() if isinstance(given, str) else None
    if word == "auto":
        return enclosed_districts(network, metered_links)
    if word == "tags":
        return _named(network, _from_tags(network), [])
    if isinstance(given, Mapping) and all(isinstance(one, list | tuple) for one in given.values()):
        given = [  # type: ignore[assignment]
            {"junction": one, "district": name} for name, ids in given.items() for one in ids
        ]
    source = read_source(given, "districts", table_format)
    if isinstance(source, Layer) and source.areas:
        return _named(network, *_from_polygons(source, site_map, table_format))
    rows = table_rows(source, network.junction_catalogue, site_map, table_format, named=False)
    table = rows.table
    found: dict[int, str] = {}
    column = _headed_district(table.columns) or table.columns.guessed(
        "district", _is_filled, "no other column could be that", any_heading=True
    )
    if column is None:
        raise InputError(f"{table.origin.name}: there is no column of districts beside the IDs.")
    for row, name in enumerate(column.cells):
        if not is_gap(name):
            junction = rows.position(row, network.junction_catalogue)
            if _key(found.setdefault(junction, name)) != _key(name):
                raise InputError(
                    f"{table.origin.at(table.ids.lines[row])}: {network.node_ids[junction]} is in "
                    f"{shortened(name)} here, but in {shortened(found[junction])} further up."
                )
    if not found:
        raise InputError(f"{table.origin.name}: no junction is given a district.")
    return _named(network, found, table.account("districts"))


def enclosed_districts(network: Network, metered_links: Indices) -> Districts:
    """The parts that meters, pumps, regulating valves and closed links enclose, largest first.

    A lone junction, or a part without demand, is a fitting between two such links and no district:
    it joins the part on their other side.
    """
    count = network.junction_count
    inner = network.usable_links & (network.link_nodes < count).all(axis=1)
    joining = inner & ~np.isin(network.link_kinds, _BARRIERS)
    joining[metered_links] = False
    while True:
        start, end = network.link_nodes[joining].T
        graph = coo_array((np.ones(len(start)), (start, end)), shape=(count, count))
        part = connected_components(graph, directed=False)[1]
        sizes = np.bincount(part)
        is_dry = np.bincount(part, network.base_demands > 0) == 0
        is_fitting = (sizes == 1) | (is_dry & ~is_dry.all())
        borders = np.flatnonzero(inner & ~joining)
        sides = part[network.link_nodes[borders]]
        open_ends = is_fitting[sides].any(axis=1) & (sides[:, 0] != sides[:, 1])
        if not open_ends.any():
            break
        # Merge one fitting a round, across the border that touches the largest part.
        joining[borders[np.argmax(open_ends * sizes[sides].max(axis=1))]] = True
    rank = np.argsort(np.argsort(-sizes, kind="stable"))
    return Districts(tuple(f"D{number + 1}" for number in range(len(sizes))), rank[part])


def _named(network: Network, found: Mapping[int, str], warnings: list[str]) -> Districts:
    """Number the districts in natural order, with D2 before D10.

    Names that differ only in case or spacing are one district.
    """
    spellings = {_key(name): str(name) for name in reversed([*found.values()])}
    keys = sorted(spellings, key=lambda key: re.sub(r"\d+", lambda n: n[0].zfill(12), key))
    position = {key: at for at, key in enumerate(keys)}
    district_of = np.full(network.junction_count, NO_DISTRICT)
    district_of[list(found)] = [position[_key(name)] for name in found.values()]
    if len(outside := np.flatnonzero(district_of == NO_DISTRICT)):
        warnings.append(
            f"`districts` puts {len(outside):,} junctions ({some_of(network.ids(outside), 3)}) "
            "in no district. They count only in the figures of the whole network."
        )
    return Districts(tuple(spellings[key] for key in keys), district_of, tuple(warnings))


def _key(name: str) -> str:
    return folded(name).rstrip(".")


def _from_tags(network: Network) -> dict[int, str]:
    """The junctions' own tags. In a model that tags only its links, those of their links."""
    count = network.junction_count
    found = {node: tag for node, tag in network.node_tags.items() if node < count}
    of_links = (
        (int(node), tag)
        for link, tag in sorted(network.link_tags.items(), key=lambda one: network.lengths[one[0]])
        for node in network.link_nodes[link]
    )
    if not found:
        found = {node: tag for node, tag in of_links if node < count}
    if not found:
        raise InputError(f'`districts="tags"`: {network.name} tags no junction or pipe in [TAGS].')
    return found


def _is_filled(column: Column) -> bool:
    return not all(map(is_gap, column.cells))


def _headed_district(columns: Columns) -> Column | None:
    """Find the column of districts by its heading.

    If 'DMA code' and 'DMA name' group the rows in the same way, the name is used.
    """
    exact = list(filter(_is_filled, columns.fitting("district", Fit.EXACT)))
    rows = set(zip(*(column.cells for column in exact), strict=True))
    are_alike = all(len({*column.cells}) == len(rows) for column in exact)
    if exact and are_alike and not columns.fitting("district", Fit.STATED):
        return columns.take(max(exact, key=lambda one: "name" in words_of(one.name)), "district")
    return columns.headed("district")


def _from_polygons(
    layer: Layer, site_map: SiteMap, table_format: TableFormat
) -> tuple[dict[int, str], list[str]]:
    network = site_map.network
    grid = layer.grid
    source = grid.origin.name
    columns = Columns.of(grid, grid.rows[0], range(1, len(grid.rows)), table_format)
    names = _polygon_names(columns, grid.lines[1:])
    inside, crs = site_map.enclosed(layer, network.coordinates[: network.junction_count])
    warnings = [*grid.warnings, *columns.account("districts", len(names), crs=crs)]
    found: dict[int, str] = {}
    disputed = []
    # A district drawn inside another one is cut out of it.
    for feature in np.argsort(inside.sum(axis=1), kind="stable"):
        for junction in np.flatnonzero(inside[feature]).tolist():
            if found.setdefault(junction, names[feature]) != names[feature]:
                disputed.append(junction)
    if disputed:
        warnings.append(
            f"{source}: polygons overlap at {some_of(network.ids(dict.fromkeys(disputed)), 3)}. "
            "Such junctions go to the smaller district."
        )
    if empty := sorted({*names} - {*found.values()}):
        warnings.append(f"{source}: no junction lies in {some_of(empty)}.")
    return found, warnings


def _polygon_names(columns: Columns, numbers: list[int]) -> list[str]:
    """Name each polygon. Of several columns, such as a DMA and its zone, the finest is used."""
    exact = columns.fitting("district", Fit.EXACT)
    if len(exact) > 1 and not columns.fitting("district", Fit.STATED):
        finest = max(exact, key=lambda one: (len({*one.cells}), "name" in words_of(one.name)))
        column: Column | None = columns.take(finest, "district", "it tells most polygons apart")
    else:
        column = columns.headed("district")
    if column is None and not columns.fitting("name", Fit.EXACT):
        column = columns.guessed("district", _is_filled, "no other column names the polygons")
    names = column.cells if column else site_names(columns, len(numbers), True)
    return [str(name) or f"polygon {number}" for name, number in zip(names, numbers, strict=True)]

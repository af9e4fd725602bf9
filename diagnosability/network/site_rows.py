"""Find the junction or link of each row of a user's table: by its ID, or else by its point."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import InputError
from diagnosability.files.cells import shortened
from diagnosability.files.grid import Grid
from diagnosability.files.headings import Fit
from diagnosability.files.id_tables import IdTable, is_no_id, site_names
from diagnosability.files.ids import Catalogue
from diagnosability.files.map_layers import Layer
from diagnosability.files.numbers import Column, is_number
from diagnosability.files.points import Points, find_points
from diagnosability.files.table_format import TableFormat
from diagnosability.network.site_map import SAME_PLACE_M, Site, SiteMap

_AGREEING_SHARE = 0.9  # A column holds the IDs if this share of its rows agree with their points.


@dataclass(frozen=True)
class SiteRows:
    table: IdTable
    sites: list[Site | None]
    """One entry a row: its site if it has a point or a name of its own, or else None."""
    are_points: bool = False

    def position(self, row: int, catalogue: Catalogue) -> int:
        ids = self.table.ids
        return catalogue.position(ids.cells[row], self.table.origin.at(ids.lines[row]))

    def site(self, row: int, catalogue: Catalogue) -> Site | None:
        """The row's site, if it has one, with its junction or link spelled as in the model."""
        site = self.sites[row]
        name = catalogue.finder.ids[self.position(row, catalogue)]
        if site is None or (site.name == name and not self.are_points):
            return None
        return (
            replace(site, link=name) if catalogue.noun == "link" else replace(site, junction=name)
        )


def read_rows(
    layer: Layer,
    catalogue: Catalogue,
    site_map: SiteMap,
    table_format: TableFormat,
    by_id: Callable[[Grid, Catalogue, TableFormat, bool], IdTable],
    named: bool,
) -> SiteRows:
    """A table without points, or with a column that is sure to hold IDs, is read `by_id`.

    With `named`, the rows are sites that may have names of the user's own.
    """
    found: SiteRows | Column | None = None
    if candidates := find_points(layer, table_format):
        found = _headed_ids(candidates[0], catalogue)
        found = found or _by_point(candidates, layer.crs, catalogue, site_map, named)
    if not isinstance(found, SiteRows):
        if found is not None:
            table_format = table_format.stating(catalogue.role, found.name)
        table = by_id(layer.grid, catalogue, table_format, named)
        found = SiteRows(table, [Site(name) if name else None for name in table.names])
    found.table.warnings[:0] = layer.grid.warnings
    return found


def _headed_ids(points: Points, catalogue: Catalogue) -> Column | None:
    """Find a column of IDs that should be used instead of the points.

    The order of precedence is: IDs that the user states, coordinates that the user states, IDs
    under an exact heading, and then any other coordinates.
    """
    columns = points.columns
    if stated := columns.fitting(catalogue.role, Fit.STATED):
        return stated[0]
    if any(columns.table_format.roles_of(axis.heading) for axis in columns.used):
        return None
    exact = columns.fitting(catalogue.role, Fit.EXACT)
    with_ids = [one for one in exact if any(map(catalogue.finder.matches, one.cells))]
    return columns.take_only(catalogue.role, with_ids)


def _by_point(
    candidates: list[Points],
    declared: str | None,
    catalogue: Catalogue,
    site_map: SiteMap,
    named: bool,
) -> SiteRows | Column:
    """Match the rows by their points, or return a column of IDs that the points confirm."""
    source = candidates[0].columns.origin.name
    like_ids = [one for one in candidates[0].columns.free if _is_like_ids(one, catalogue)]
    try:
        points = _best_fitting(candidates, declared, site_map)
        xy, crs = site_map.located(points.xy, declared, source, _labels(points))
    except InputError as error:
        in_words = [one for one in like_ids if not all(map(is_number, one.cells))]
        if len(in_words) == 1:  # Words do not equal the model's IDs by chance.
            return in_words[0]
        hints = (
            f' If the {catalogue.noun}s are in a column, say so, as in `column="{catalogue.role}='
            f'{shortened(column.name)}"`.'
            for column in like_ids
        )
        raise InputError(f"{error}{next(hints, '')}") from None
    if catalogue.noun == "link":
        places, metres = site_map.nearest_links(xy, np.flatnonzero(site_map.network.usable_links))
    else:
        places, metres = site_map.own_junctions(xy)
    like_ids = [one for one in points.columns.free if _is_like_ids(one, catalogue)]
    for column in like_ids:
        if _points_agree(column, places, metres, xy, catalogue, site_map):
            return column
    given = site_names(points.columns, len(xy), named)
    names = [name or f"point {number}" for number, name in enumerate(given, 1)]
    possible_ids = [
        one
        for one in like_ids
        if not all(map(is_number, one.cells))
        or any(one is loose for loose in points.columns.fitting(catalogue.role, Fit.LOOSE))
    ]
    warnings = [*points.warnings, *points.columns.passed_over(catalogue.role, possible_ids)]
    ids = Column("", [catalogue.finder.ids[place] for place in places], points.lines)
    sites: list[Site | None] = [
        Site(name, distance_m=round(gap, 1), x=x, y=y)
        for name, gap, (x, y) in zip(names, metres.tolist(), xy.tolist(), strict=True)
    ]
    table = IdTable(ids, points.columns, names, warnings, points.left_out, crs)
    return SiteRows(table, sites, are_points=True)


def _best_fitting(candidates: list[Points], declared: str | None, site_map: SiteMap) -> Points:
    """Choose the first pair of coordinate columns that lies on the network, or else the nearest."""
    if len(candidates) == 1:
        return candidates[0]
    source = candidates[0].columns.origin.name
    gaps = [site_map.usual_gap(one.xy, declared, source) for one in candidates]
    points = candidates[int(np.argmin(np.maximum(gaps, site_map.tolerance_m)))]
    used = points.columns.used
    used[:] = [replace(axis, guess="of several pairs this one fits the model") for axis in used]
    return points


def _labels(points: Points) -> list[str]:
    """What an error calls each row."""
    names = site_names(replace(points.columns, used=[]), len(points.xy), True)
    word = points.columns.origin.row_word
    pairs = zip(names, points.lines, strict=True)
    return [shortened(name) or f"{word} {line}" for name, line in pairs]


def _is_like_ids(column: Column, catalogue: Catalogue) -> bool:
    cells = [cell for cell in column.cells if not is_no_id(cell, catalogue.finder)]
    return 2 * sum(bool(catalogue.finder.matches(cell)) for cell in cells) > len(cells)


def _points_agree(
    ids: Column,
    places: Indices,
    metres: Floats,
    xy: Floats,
    catalogue: Catalogue,
    site_map: SiteMap,
) -> bool:
    """Whether the column names the junctions or links that the rows' points were matched to.

    Numbers can equal IDs by chance, so with numbers every point must lie on what its row names.
    """
    named = np.array([next(iter(catalogue.finder.matches(cell)), -1) for cell in ids.cells])
    if catalogue.noun == "link":
        agrees = named == places
        is_at = agrees & (metres <= SAME_PLACE_M)
    else:
        away = site_map.metres_between(xy, site_map.network.coordinates[named])
        is_at = (named >= 0) & (away <= SAME_PLACE_M)
        agrees = is_at | (named == places)
    if all(map(is_number, ids.cells)):
        return bool(is_at.all())
    return bool(agrees.mean() >= _AGREEING_SHARE)

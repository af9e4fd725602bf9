"""Read a layer of a GIS as a table: a row for each feature, with its attributes and its shape."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from diagnosability import limits
from diagnosability.errors import InputError
from diagnosability.files.cells import Origin, cell_text
from diagnosability.files.grid import Grid, read_grid
from diagnosability.files.size import too_large_a_layer, too_many
from diagnosability.files.table_format import TableFormat
from diagnosability.files.text import read_bytes, read_text

if TYPE_CHECKING:
    from shapely import Geometry

GEOMETRY = ("geometry x", "geometry y")
"""The headings of the columns that hold a layer's points."""
_GIS_SUFFIXES = (".shp", ".zip", ".gpkg", ".kml", ".kmz")
_OTHER_GIS_SUFFIXES = (".gdb", ".dxf", ".dwg", ".tab", ".mif", ".gml", ".dbf", ".shx", ".prj")
_DEEPEST_NESTING = 3  # How many levels of collections within collections are unpacked.


@dataclass(frozen=True)
class Layer:
    """A file's rows of cells. A feature with several points has a row for each."""

    grid: Grid
    crs: str | None = None
    """The coordinate system that the file declares."""
    areas: tuple["Geometry", ...] = ()
    """The polygons of each row below the header; empty if no feature has any."""


def read_layer(path: Path, table_format: TableFormat, wants_areas: bool = False) -> Layer:
    """Read a GIS file, or any table. `wants_areas` chooses among a file's several layers."""
    suffix = path.suffix.lower()
    if suffix in _OTHER_GIS_SUFFIXES:
        raise InputError(
            f"{path}: this format cannot be read. Give the layer as a shapefile (.shp or .zip), "
            "GeoPackage, KML or GeoJSON."
        )
    if suffix in _GIS_SUFFIXES:
        from diagnosability.files.gis_files import read_gis_file

        return _layer(*read_gis_file(path, table_format, wants_areas))
    if suffix not in (".geojson", ".json"):
        grid = read_grid(path, table_format)
        if not re.match(r'\{\s*(?:"|$)', grid.rows[0][0]):
            return Layer(grid)
    return _geojson(path, table_format)


def records_layer(name: str, records: Iterable[Mapping[Any, Any]]) -> Layer:
    """A layer of rows that were given as dictionaries."""
    return Layer(_grid(Origin(name, "entry"), list(enumerate(records, 1))))


def _geojson(path: Path, table_format: TableFormat) -> Layer:
    """GDAL would fetch an address that the file gives as its system, so JSON is read here."""
    from shapely.errors import ShapelyError
    from shapely.geometry import shape

    origin = Origin(str(path), "feature")
    document = _json_document(path, table_format)
    kind = document.get("type") if isinstance(document, dict) else None
    features = None
    if kind == "Feature":
        features = [document]
    elif kind:
        features = document.get("features")
    if not isinstance(features, list):
        raise InputError(f"{path}: this is not GeoJSON, which holds a FeatureCollection.")
    if len(features) > limits.MAX_FEATURES:
        raise too_many(str(path), "features", limits.MAX_FEATURES)
    attributes, shapes = [], []
    for number, feature in enumerate(features, 1):
        try:
            attributes.append(dict(feature.get("properties") or {}))
            if feature.get("id") is not None:
                attributes[-1].setdefault("id", feature["id"])
            shapes.append(shape(feature["geometry"]) if feature.get("geometry") else None)
        except (
            AttributeError,
            LookupError,
            TypeError,
            ValueError,
            OverflowError,
            RecursionError,
            ShapelyError,
        ):
            raise InputError(f"{origin.at(number)}: this is not a valid feature.") from None
    declared = document.get("crs")
    declared = declared.get("properties") if isinstance(declared, dict) else None
    crs = declared.get("name") if isinstance(declared, dict) else None
    return _layer(origin, attributes, shapes, crs and str(crs))


def _json_document(path: Path, table_format: TableFormat) -> Any:
    """A whole layer often stands on one line, so the limit on a line's length is not applied."""
    content = read_bytes(path, limits.MAX_LAYER_BYTES, too_large_a_layer(path))
    try:
        try:
            return json.loads(content.decode(table_format.encoding or "utf-8").lstrip("\ufeff"))
        except (UnicodeDecodeError, LookupError, json.JSONDecodeError) as error:
            if isinstance(error, json.JSONDecodeError) and b"\0" not in content:
                raise
            return json.loads("\n".join(read_text(path, table_format.encoding).lines))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not JSON ({error.msg}).") from None
    except RecursionError:
        raise InputError(f"{path}: this is not GeoJSON.") from None


def _layer(
    origin: Origin,
    attributes: Sequence[Mapping[str, Any]],
    shapes: Sequence["Geometry | None"],
    crs: str | None,
) -> Layer:
    import shapely

    if not shapes:
        raise InputError(f"{origin.name}: the layer has no features.")
    records, areas = [], []
    for number, (own, whole) in enumerate(zip(attributes, shapes, strict=True), 1):
        if not np.isfinite(shapely.get_coordinates(whole)).all():
            raise InputError(f"{origin.at(number)}: this is not a valid feature.")
        parts = [whole] if whole else []
        if not isinstance(whole, shapely.Point):
            for _ in range(_DEEPEST_NESTING):
                parts = list(shapely.get_parts(parts)) if parts else []
        points = [one for one in parts if isinstance(one, shapely.Point) and one]
        polygons = [one for one in parts if isinstance(one, shapely.Polygon)]
        places = [dict(zip(GEOMETRY, (one.x, one.y), strict=True)) for one in points]
        for place in places or [{}]:
            records.append((number, {**own, **place}))
            areas.append(polygons)
    if not any(areas):
        return Layer(_grid(origin, records), crs)
    return Layer(_grid(origin, records), crs, tuple(map(shapely.MultiPolygon, areas)))


def _grid(origin: Origin, records: Sequence[tuple[int, Mapping[Any, Any]]]) -> Grid:
    keys = list(dict.fromkeys(key for _, record in records for key in record))
    if len(keys) * len(records) > limits.MAX_VALUES:
        raise too_many(origin.name, "cells", limits.MAX_VALUES)
    keys.sort(key=lambda key: key not in GEOMETRY)
    rows = [[cell_text(record.get(key)) for key in keys] or [""] for _, record in records]
    header = [str(key) for key in keys] or [""]
    return Grid(origin, [header, *rows], [0, *(number for number, _ in records)])

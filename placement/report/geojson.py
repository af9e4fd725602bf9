"""Sensors, junctions and pipes as GeoJSON layers."""

import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from diagnosability.arrays import Floats
from diagnosability.errors import InputError
from diagnosability.network.model import Network
from placement.report.layout import placed_nodes

if TYPE_CHECKING:
    from pandas import DataFrame


def to_degrees(crs: str) -> Transformer:
    """GeoJSON is in longitude and latitude."""
    try:
        source = CRS(crs)
        if source.is_projected or source.is_geographic:
            return Transformer.from_crs(source, "EPSG:4326", always_xy=True)
    except ProjError:
        pass
    raise InputError(f"`crs` {crs} is not a known system of map coordinates, such as EPSG:27700.")


def layers(
    network: Network, tables: "Mapping[str, DataFrame]", crs: str | None
) -> dict[str, bytes]:
    """Without `crs`, coordinates stay the model's own. A node without any has no geometry."""
    known, transformer = placed_nodes(network), to_degrees(crs) if crs else None
    if not known.any():
        return {}

    def converted(points: Floats) -> list[list[float]]:
        if transformer is not None:
            points = np.column_stack(transformer.transform(*points.T.tolist())).round(8)
            if not (np.abs(points) <= (180, 90)).all():
                raise InputError(f"`crs`: the coordinates of {network.name} do not lie in {crs}.")
        return list(points.tolist())

    places = dict(zip(np.flatnonzero(known), converted(network.coordinates[known]), strict=True))
    found = {}
    for name in ("sensors", "junctions"):
        if name in tables:
            rows = json.loads(tables[name].drop(columns=["x", "y"]).to_json(orient="records"))
            points = map(places.get, network.junctions(tables[name].iloc[:, 0]))
            found[name] = _layer("Point", points, rows)
    bends = {link: converted(points) for link, points in network.vertices.items()}
    lines = (
        [places[start], *bends.get(link, ()), places[end]] if known[start] and known[end] else None
        for link, (start, end) in enumerate(network.link_nodes)
    )
    facts = (
        {"link": name, "length_m": round(length, 2)}
        for name, length in zip(network.link_ids, network.lengths.tolist(), strict=True)
    )
    return found | {"pipes": _layer("LineString", lines, facts)}


def _layer(kind: str, shapes: Iterable[Any], properties: Iterable[dict[str, Any]]) -> bytes:
    features = [
        {
            "type": "Feature",
            "geometry": shape and {"type": kind, "coordinates": shape},
            "properties": values,
        }
        for shape, values in zip(shapes, properties, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False).encode()

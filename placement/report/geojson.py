"""Sensors, junctions and pipes as GeoJSON layers."""

import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from diagnosability.arrays import Floats
from placement.report.layout import placed_nodes
from placement.report.places import Places
from placement.report.tables import POINT_TABLES

if TYPE_CHECKING:
    from pandas import DataFrame


def layers(where: Places, tables: "Mapping[str, DataFrame]") -> dict[str, bytes]:
    """Return each layer's GeoJSON by its name.

    Without a `crs`, coordinates stay the model's own. A node without any has no geometry.
    """
    network, known = where.network, placed_nodes(where.network)
    if not known.any():
        return {}

    def converted(points: Floats) -> list[list[float]]:
        return list(where.converted(points).tolist())

    places = dict(zip(np.flatnonzero(known), converted(network.coordinates[known]), strict=True))
    found = {}
    for name in (*POINT_TABLES, "sites"):
        if name in tables and "x" in tables[name]:
            xy = tables[name][["x", "y"]].to_numpy(float)
            drawn = np.flatnonzero(np.isfinite(xy).all(axis=1))
            points = dict(zip(drawn.tolist(), converted(xy[drawn]), strict=True))
            rows = json.loads(tables[name].drop(columns=["x", "y"]).to_json(orient="records"))
            found[name] = _layer("Point", map(points.get, range(len(xy))), rows)
    bends = {link: converted(points) for link, points in network.vertices.items()}
    lines = [
        [places[start], *bends.get(link, ()), places[end]] if known[start] and known[end] else None
        for link, (start, end) in enumerate(network.link_nodes)
    ]
    if len(tables.get("search_pipes", ())):
        rows = json.loads(tables["search_pipes"].to_json(orient="records"))
        links = (network.links([row["pipe"]])[0] for row in rows)
        found["search_pipes"] = _layer("LineString", (lines[link] for link in links), rows)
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

"""The report: one HTML file that works offline, on a phone and on paper."""

import base64
from collections.abc import Mapping, Sequence
from datetime import date
from importlib.metadata import version
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from diagnosability.arrays import Floats
from placement.report.figures import svg_bytes
from placement.report.paths import without_folders
from placement.report.scenes import SHAPES, Map, Marks, bounds
from placement.report.sections import Report

_GRID = 200_000  # The network's width, in the whole numbers that the page's script draws.
_WIDE_INCHES, _NARROW_INCHES = 8.6, 4.0


def page_bytes(
    report: Report,
    charts: Mapping[str, Figure],
    maps: Mapping[str, Map],
    still_map: bytes | None = None,
) -> bytes:
    """Sections name their pictures among `maps` and `charts`.

    `still_map` is a PNG for readers that run no script, such as a phone's preview of an e-mail.
    """
    wanted = {report.picture, *(one.picture for one in report.sections)} - maps.keys()
    wanted |= {name for name in charts if name.startswith("site-")}
    environment = Environment(
        loader=PackageLoader("placement.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=without_folders,
    )
    environment.filters["base64"] = _encoded
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    text = environment.get_template("page.html").render(
        report=report,
        maps=maps,
        drawing=_drawing(maps) if maps else None,
        charts={
            name: [_encoded(svg_bytes(chart, width)) for width in _widths(chart)]
            for name, chart in charts.items()
            if name in wanted
        },
        still_map=still_map and _encoded(still_map),
        shapes=SHAPES,
        today=date.today(),
        version=version("leakplace"),
    )
    return text.encode(errors="replace")


def _widths(chart: Figure) -> tuple[float, ...]:
    """A chart that is made for a card is narrow on every screen."""
    return (
        (_NARROW_INCHES,)
        if chart.get_figwidth() <= _NARROW_INCHES
        else (_WIDE_INCHES, _NARROW_INCHES)
    )


def _encoded(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _drawing(maps: Mapping[str, Map]) -> dict[str, Any]:
    """What `map.js` draws. All maps share the network's shape, and y runs down the screen."""
    first = next(iter(maps.values()))
    layout = first.layout
    whole = bounds(layout.lines, layout.points)
    unit = (float(np.ptp(whole, axis=0).max()) or 1.0) / _GRID

    def on_grid(points: Floats) -> Any:
        placed = (points - [whole[0, 0], whole[1, 1]]) / [unit, -unit]
        return np.nan_to_num(placed).round().astype(int).tolist()

    def plain(marks: Sequence[Marks]) -> list[dict[str, Any]]:
        return [
            vars(one) | {"points": on_grid(one.points), "links": one.links.tolist()}
            for one in marks
        ]

    links: list[list[int]] = [[] for _ in first.network.link_ids]
    is_gap = np.isnan(layout.lines[:, 0])
    for link, point in zip(layout.line_links[~is_gap], on_grid(layout.lines[~is_gap]), strict=True):
        links[link] += point
    return {
        "links": links,
        "nodes": on_grid(layout.points),
        "names": first.network.node_ids,
        "whole": on_grid(whole),
        "metres": layout.unit_m and layout.unit_m * unit,
        "rough": layout.is_schematic,
        "shapes": SHAPES,
        "maps": {
            name: {
                "view": on_grid(scene.view),
                "fixed": scene.is_close_up,
                "facts": scene.facts,
                "strokes": [
                    vars(one) | {"links": one.links.tolist(), "nodes": one.nodes.tolist()}
                    for one in scene.strokes
                ],
                "marks": plain(scene.marks),
                "choices": [{"marks": plain(one.marks)} for one in scene.choices],
            }
            for name, scene in maps.items()
        },
    }

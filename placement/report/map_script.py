"""Maps as the plain data that `templates/map.js` draws, in the reports and in the app."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.network.model import Network
from placement.report.layout import Layout
from placement.report.scenes import SHAPES, Map, Marks, bounds

_WIDTH = 200_000  # Of the network, in the whole numbers that the script draws.


class Grid:
    """The script's coordinates: whole numbers from the top left corner, with y running down."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._whole = layout, bounds(layout.lines, layout.points)
        self._unit = (float(np.ptp(self._whole, axis=0).max()) or 1.0) / _WIDTH

    def points(self, points: Floats) -> Any:
        corner = [self._whole[0, 0], self._whole[1, 1]]
        placed = (points - corner) / [self._unit, -self._unit]
        return np.nan_to_num(placed).round().astype(int).tolist()

    def shape_of(self, network: Network) -> dict[str, Any]:
        """What all maps of the network share."""
        layout, links = self._layout, [list[int]() for _ in network.link_ids]
        is_gap = np.isnan(layout.lines[:, 0])
        bends = self.points(layout.lines[~is_gap])
        for link, point in zip(layout.line_links[~is_gap], bends, strict=True):
            links[link] += point
        return {
            "links": links,
            "nodes": self.points(layout.points),
            "names": network.node_ids,
            "whole": self.points(self._whole),
            "metres": layout.unit_m and layout.unit_m * self._unit,
            "rough": layout.is_schematic,
            "shapes": SHAPES,
        }

    def scene(self, scene: Map) -> dict[str, Any]:
        return {
            "view": self.points(scene.view),
            "fixed": scene.is_close_up,
            "facts": scene.facts,
            "strokes": [
                vars(one) | {"links": one.links.tolist(), "nodes": one.nodes.tolist()}
                for one in scene.strokes
            ],
            "marks": self.marks(scene.marks),
            "choices": [{"marks": self.marks(one.marks)} for one in scene.choices],
        }

    def marks(self, marks: Sequence[Marks]) -> list[dict[str, Any]]:
        return [
            vars(one) | {"points": self.points(one.points), "links": one.links.tolist()}
            for one in marks
        ]


def drawing_of(maps: Mapping[str, Map]) -> dict[str, Any]:
    """The maps of one page, which are all of one network."""
    first = next(iter(maps.values()))
    grid = Grid(first.layout)
    scenes = {name: grid.scene(scene) for name, scene in maps.items()}
    return grid.shape_of(first.network) | {"maps": scenes}

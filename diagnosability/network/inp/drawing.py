"""Where nodes and the bends of links lie. A faulty point is dropped, and the model still loads."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from diagnosability import limits
from diagnosability.arrays import Floats, Mask
from diagnosability.network.inp.draft import Draft
from diagnosability.network.inp.names import Names
from diagnosability.network.inp.values import parse_number

_PLACEHOLDER_WIDTHS = 2
"""A point with x equal to y, such as 0 0, is a placeholder beyond this many widths of the town."""
_STRAY_WIDTHS = 400
"""Any point is one beyond this many widths of the town's core, which holds half of its nodes."""


def read_drawing(draft: Draft) -> tuple[Floats, dict[int, Floats]]:
    """Return each node's (x, y), NaN where there is none, and the bends of the links."""
    coordinates = np.full((len(draft.nodes.rows), 2), np.nan)
    points = dict(_points(draft, "COORDINATES", draft.nodes))
    # Programs that must give every node a place put all at the origin when they know of none.
    if any(point != (0, 0) for point in points.values()):
        coordinates[list(points)] = list(points.values())
    known = coordinates[np.isfinite(coordinates).all(axis=1)]
    for node in np.flatnonzero(_are_placeholders(coordinates, known)):
        heading = "these nodes have coordinates far outside the town, and count as having none"
        draft.faults.warn_listing(heading, draft.nodes.rows[node], draft.nodes.rows[node].words[0])
        coordinates[node] = np.nan
    listed = list(_points(draft, "VERTICES", draft.links))
    are_stray = _are_placeholders(np.reshape([point for _, point in listed], (-1, 2)), known)
    bends = defaultdict(list)
    for (link, point), is_stray in zip(listed, are_stray, strict=True):
        if not is_stray:
            bends[link].append(point)
    vertices: dict[int, Floats] = {link: np.array(points) for link, points in bends.items()}
    for course in vertices.values():
        course.flags.writeable = False
    return coordinates, vertices


def _are_placeholders(points: Floats, nodes: Floats) -> Mask:
    """Mark the points that lie too far from the town's centre to be real places."""
    town = np.unique(nodes[nodes[:, 0] != nodes[:, 1]], axis=0)
    if len(town) < 3:
        return np.zeros(len(points), dtype=bool)
    centre = np.median(town, axis=0)
    radii = np.hypot(*(town - centre).T)
    away = np.hypot(*(points - centre).T)
    core_width = 2 * np.median(radii)
    town_width = 2 * radii[radii <= _STRAY_WIDTHS * core_width].max()
    is_filler = (points[:, 0] == points[:, 1]) & (away > _PLACEHOLDER_WIDTHS * town_width)
    return np.asarray(is_filler | (away > _STRAY_WIDTHS * core_width))


def _points(draft: Draft, section: str, names: Names) -> Iterator[tuple[int, tuple[float, float]]]:
    for row in draft.sections[section]:
        name, x_word, y_word, *_ = *row.words, "", ""
        position = names.positions.get(name)
        x, y = parse_number(x_word), parse_number(y_word)
        if position is None:
            cause = f"[{section}] places {name}, which is not defined; left out."
            draft.faults.warn(f"stray {section}", row, cause)
        elif x is None or y is None or max(abs(x), abs(y)) > limits.MAX_MODEL_NUMBER:
            cause = f"[{section}] gives {name} no usable x and y; left out."
            draft.faults.warn(f"faulty {section}", row, cause)
        else:
            if "," in x_word or "," in y_word:
                cause = f"[{section}] has commas: {name} was placed at x {x:.12g}, y {y:.12g}."
                draft.faults.warn("commas in the drawing", row, cause)
            yield position, (x, y)

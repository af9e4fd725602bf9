"""Where nodes and the bends of links lie. A fault here costs a point, never the model."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from diagnosability import limits
from diagnosability.arrays import Floats
from diagnosability.network.inp.draft import Draft
from diagnosability.network.inp.names import Names
from diagnosability.network.inp.values import parse_number


def read_coordinates(draft: Draft) -> Floats:
    """Return one (x, y) a node, NaN where there is none."""
    coordinates = np.full((len(draft.nodes.rows), 2), np.nan)
    points = dict(_points(draft, "COORDINATES", draft.nodes))
    # Programs that must give every node a place put all at the origin when they know of none.
    if any(point != (0, 0) for point in points.values()):
        coordinates[list(points)] = list(points.values())
    return coordinates


def read_vertices(draft: Draft) -> dict[int, Floats]:
    bends = defaultdict(list)
    for link, point in _points(draft, "VERTICES", draft.links):
        bends[link].append(point)
    vertices: dict[int, Floats] = {link: np.array(points) for link, points in bends.items()}
    for points in vertices.values():
        points.flags.writeable = False
    return vertices


def _points(draft: Draft, section: str, names: Names) -> Iterator[tuple[int, tuple[float, float]]]:
    for row in draft.sections[section]:
        name, x_word, y_word, *_ = *row.words, "", ""
        position, x, y = names.positions.get(name), parse_number(x_word), parse_number(y_word)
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

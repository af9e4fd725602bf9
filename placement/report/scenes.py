"""What a map is made of, and the colours of all pictures. The page and the PNG draw the same.

Colours that carry an order grow darker with it, and kinds differ in shape or fill as well as in
hue, so that both survive colour blindness and grey print.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.network.model import Network
from placement.report.layout import Layout

BLUE, GREY, INK, RED, WHITE = "#0b5cad", "#aab4bd", "#1c2733", "#b3261e", "#ffffff"
TRACE_COLOURS = (BLUE, "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", INK)
RAMP = ("#f3cd62", "#f09c3c", "#d95f26", "#a1252c", "#4d0f31")


def _polygon(radii: Sequence[float], turn: float = 0.0) -> list[list[float]]:
    angles = 2 * np.pi * (np.arange(len(radii)) / len(radii) + turn)
    return list((np.array([np.sin(angles), np.cos(angles)]) * radii).T.round(3).tolist())


SHAPES = {
    "circle": _polygon([1] * 20),
    "square": _polygon([1.2] * 4, 1 / 8),
    "diamond": _polygon([1.2] * 4),
    "triangle": _polygon([1.3] * 3),
    "star": _polygon([1.15, 0.5] * 5),
    "cross": _polygon([0.3, 1.1, 1.1] * 4),
    "none": [],
}
"""Corners around a mark's middle, in units of its radius, with y upwards."""


def _nothing() -> Indices:
    return np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Stroke:
    """Links drawn as lines, or nodes as dots, of one colour."""

    name: str
    """Empty where the legend needs no entry."""
    colour: str
    width: float
    """In pixels."""
    links: Indices = field(default_factory=_nothing)
    nodes: Indices = field(default_factory=_nothing)
    graded: bool = False
    """True for a step of the map's scale of colours."""

    def __len__(self) -> int:
        return len(self.links) + len(self.nodes)


@dataclass(frozen=True, eq=False)
class Marks:
    """Places of one kind. Labels that find no room are left out, those of later marks last."""

    name: str
    points: Floats
    labels: Sequence[str]
    shape: str
    radius: float
    fill: str = WHITE
    edge: str = WHITE
    labelled: bool = True
    tips: Sequence[str] = ()
    """What the page says when one is pointed at, if more than its kind and label."""
    links: Indices = field(default_factory=_nothing)
    """For the numbers of a survey: the pipe that each of them stands on."""


@dataclass(frozen=True, eq=False)
class Choice:
    """Marks that the page's reader may show in place of a map's own."""

    name: str
    marks: Sequence[Marks]


@dataclass(frozen=True, eq=False)
class Map:
    network: Network
    layout: Layout
    strokes: Sequence[Stroke]
    marks: Sequence[Marks]
    """Both from the bottom up."""
    scale_title: str = ""
    """What the graded colours stand for."""
    focus: Floats | None = None
    """The lowest and the highest corner of the first view; by default the whole network."""
    facts: Mapping[int, str] = field(default_factory=dict)
    """What the page says of a node when it is pointed at."""
    is_close_up: bool = False
    """A fixed view, which holds only the links near its focus."""
    choices: Sequence[Choice] = ()

    @property
    def view(self) -> Floats:
        return bounds(self.layout.lines, self.layout.points) if self.focus is None else self.focus


def bounds(*points: Floats) -> Floats:
    """The lowest and the highest corner of a box around these points. NaN is passed over."""
    together = np.concatenate(points)
    return np.array([np.nanmin(together, axis=0), np.nanmax(together, axis=0)])

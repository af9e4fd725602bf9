"""The parts from which every map is put together."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.network.model import Network
from placement.report.layout import Layout
from placement.report.scenes import BLUE, GREY, INK, RAMP, WHITE, Map, Marks, Stroke, bounds
from placement.report.subject import SiteNames

# A map's classes of colour end at these quantiles of its values, each moved to the nearest of the
# round numbers times a power of ten.
_QUANTILES = (0.2, 0.45, 0.7, 0.9)
_ROUND = np.array([1, 1.5, 2, 3, 5, 7, 10])


class Drawing:
    """What all maps of one network share."""

    def __init__(self, network: Network, layout: Layout, sites: SiteNames | None = None) -> None:
        self.network, self.layout = network, layout
        self._sites = sites or SiteNames(())
        self._nodes = {name: node for node, name in enumerate(network.node_ids)}
        # Pipes are drawn thinner in a larger network. The width is in pixels.
        self.width = float(np.clip(60 / np.sqrt(network.junction_count), 0.9, 3.2))
        spans = np.hypot(*np.diff(layout.points[network.link_nodes], axis=1)[:, 0].T)
        self.usual_link = float(np.median(spans[spans > 0])) if spans.any() else 1.0

    def map(self, strokes: Iterable[Stroke], marks: Iterable[Marks], title: str = "") -> Map:
        kept = [one for one in marks if len(one.points)]
        return Map(self.network, self.layout, list(filter(len, strokes)), kept, title)

    def pipes(self, width: float | None = None) -> Stroke:
        every = np.arange(len(self.network.link_ids))
        return Stroke("", GREY, width or 0.6 * self.width, every)

    def points(self, ids: Iterable[str], is_meter: bool = False) -> Floats:
        """Return where to draw these nodes or, for meters, the middles of these links."""
        if is_meter:
            return np.reshape(
                [self.layout.middles(self.network.links([one])) for one in ids], (-1, 2)
            )
        return np.reshape([self.layout.points[self._nodes[one]] for one in ids], (-1, 2))

    def site_points(self, ids: Iterable[str], is_meter: bool = False) -> Floats:
        """Return where to draw instruments: at the user's own site, if that has coordinates."""
        ids, shape = list(ids), np.array([self.layout.squeeze, 1])
        points = self.points(ids, is_meter)
        if self.layout.unit_m is None:
            return points
        own = self._sites.with_own_points(points / shape, ids, is_meter=is_meter)
        return np.asarray(own * shape)

    def sources(self) -> Marks:
        count = self.network.junction_count
        points, names = self.layout.points[count:], self.network.node_ids[count:]
        return Marks("Reservoir or tank", points, names, "square", 5, INK, labelled=False)

    def installed(self, ids: Iterable[str], labels: Sequence[str], is_meter: bool) -> Marks:
        """Loggers are circles and meters triangles. Those that are installed are hollow."""
        name, shape = ("Flow meter", "triangle") if is_meter else ("Pressure logger", "circle")
        return Marks(name, self.site_points(ids, is_meter), labels, shape, 6.5, WHITE, BLUE)

    def within(self, *groups: Iterable[str]) -> Indices:
        """The links that join two junctions of one group."""
        # A node outside all groups gets a negative label of its own, which matches no other.
        label = -np.arange(1, len(self.network.node_ids) + 1)
        for number, group in enumerate(groups):
            label[self.network.junctions(group)] = number
        start, end = label[self.network.link_nodes].T
        return np.flatnonzero(start == end)

    def around(self, *points: Floats) -> Floats:
        """A view of these points, with a few pipes' room on each side."""
        low, high = bounds(*points)
        room = max(1.5 * self.usual_link, 0.12 * float((high - low).max()))
        return np.array([low - room, high + room])


def grades(
    values: Sequence[float], shown: Callable[[float], str], fixed: Sequence[float] = ()
) -> list[tuple[str, str, float, float]]:
    """Up to five classes between round numbers: each one's name, colour and limits.

    With `fixed` limits between them, the classes are the same whatever the values.
    """
    marks = np.quantile(values, _QUANTILES)
    marks = marks[marks > 0]
    powers = 10 ** np.floor(np.log10(marks))
    nearest = np.abs(np.log(marks / powers)[:, None] - np.log(_ROUND)).argmin(axis=1)
    rounded = {float(f"{one:.2g}") for one in _ROUND[nearest] * powers}
    inner = fixed or sorted(one for one in rounded if min(values) < one <= max(values))
    limits = [0.0, *inner, np.inf]
    if len(limits) == 2:
        return [(f"about {shown(float(f'{np.median(values):.2g}'))}", RAMP[2], 0.0, np.inf)]
    colours = np.linspace(0, len(RAMP) - 1, len(limits) - 1).round().astype(int)

    def name(low: float, high: float) -> str:
        if high == np.inf:
            return f"over {shown(low)}"
        return f"{shown(low)}–{shown(high)}" if low else f"under {shown(high)}"

    return [
        (name(low, high), RAMP[colour], low, high)
        for (low, high), colour in zip(pairwise(limits), colours, strict=True)
    ]

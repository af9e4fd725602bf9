"""What the map and the charts show. Matplotlib and Plotly draw the same scenes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.network.model import Network
from placement.report.layout import Layout, lay_out
from placement.report.subject import blind_spots, installed_sensors, named_placements, shown_sensors
from placement.results import AnyResult, LeakSearch, Placement, Tradeoff

BLUE, GREEN, GREY, INK, RED = "#1565c0", "#00796b", "#aab4bd", "#1c2733", "#c62828"
TRACE_COLOURS = (BLUE, "#ef6c00", GREEN, "#8e24aa", RED, "#6d4c41", "#546e7a")
MISS_COLOURS = ("#fde68a", "#fbbf4d", "#f0782e", "#c62828", "#67001f")
MEAN_MISS = "Mean distance from guess to leak (m)"
_CYAN = "#9be3f0"
_MOST_LABELS = 40


@dataclass(frozen=True, eq=False)
class Layer:
    name: str
    nodes: Indices
    shape: Literal["circle", "square", "diamond", "star"]
    colour: str
    size: float
    """Across, in points."""
    labelled: bool = False
    halo: bool = False
    """Drawn behind the junctions and pipes."""


@dataclass(frozen=True, eq=False)
class Map:
    network: Network
    layout: Layout
    misses: Floats
    """Each junction's expected miss in metres; NaN where there is none."""
    layers: list[Layer]

    @property
    def dot_size(self) -> float:
        return _dot_size(self.network)

    @property
    def worst_colour_m(self) -> float:
        """A few hopeless junctions must not use up the colours."""
        return max(float(np.nanpercentile(self.misses, 97)), 1.0)


@dataclass(frozen=True)
class Trace:
    name: str
    positions: list[float]
    values: list[float]
    reaches: list[float]
    """Half of each 95% interval; zero without trials."""


@dataclass(frozen=True)
class Curve:
    spend_label: str
    value_label: str
    traces: list[Trace]
    marks: dict[str, tuple[float, float]]
    target_m: float | None


@dataclass(frozen=True)
class Bars:
    sets: list[str]
    traces: list[Trace]
    """One a localizer."""


def map_of(result: AnyResult, network: Network) -> Map:
    misses, dot = np.full(network.junction_count, np.nan), _dot_size(network)
    installed = installed_sensors(result)
    new = [sensor for sensor in shown_sensors(result) if sensor not in installed]
    named = len(new) + len(installed) <= _MOST_LABELS
    sources = np.arange(network.junction_count, len(network.node_ids))
    layers = [
        Layer("Reservoir or tank", sources, "square", INK, 7),
        Layer("Installed sensor", network.junctions(installed), "diamond", GREEN, 9, named),
        Layer("Sensor", network.junctions(new), "circle", BLUE, max(11, dot + 4), named),
    ]
    if isinstance(result, LeakSearch):
        area = network.junctions(node for leak in result.leaks for node in leak.search_area)
        found = network.junctions(leak.node for leak in result.leaks)
        layers.insert(0, Layer("Search area", area, "circle", MISS_COLOURS[2], dot + 2))
        layers.append(Layer("Place to start", found, "star", RED, 17, labelled=True))
    elif result.outlook:
        misses[network.junctions(result.outlook.junctions)] = result.outlook.expected_miss_m
        blind = network.junctions(blind_spots(result))
        layers.insert(0, Layer("Blind spot", blind, "circle", _CYAN, 1.4 * dot + 2, halo=True))
    return Map(network, lay_out(network), misses, [one for one in layers if len(one.nodes)])


def curve_of(result: AnyResult) -> Curve | None:
    if not isinstance(result, Tradeoff):
        return None
    first, by_cost = result.points[0], "budget" in result.settings
    localizers: list[str | None] = [*first.evaluation] or [None]

    def trace(name: str, points: tuple[Placement, ...], localizer: str | None) -> Trace:
        spends = [point.cost if by_cost else len(point.sensors) for point in points]
        return _trace(name, spends, list(points), localizer)

    lines = [trace(one or first.method, result.points, one) for one in localizers]
    if result.unnested:
        lines.append(trace(f"{lines[0].name}, not nested", result.unnested, localizers[0]))
    marked = {"knee": result.knee, "target": result.target}
    if result.knee == result.target:
        marked = {"knee and target": result.knee}
    estimate = "Isolable pairs (%)" if first.expected_distance_m is None else "Expected miss (m)"
    return Curve(
        "Cost of new sensors" if by_cost else "Sensors",
        MEAN_MISS if first.evaluation else estimate,
        lines,
        {
            word: (lines[0].positions[at], lines[0].values[at])
            for word, at in marked.items()
            if at is not None
        },
        None if first.expected_distance_m is None else result.target_distance_m,
    )


def bars_of(result: AnyResult) -> Bars | None:
    if isinstance(result, LeakSearch | Tradeoff) or result.trials is None:
        return None
    names, placements = map(list, zip(*named_placements(result), strict=True))
    rows = [float(row) for row in range(len(names))]
    return Bars(names, [_trace(one, rows, placements, one) for one in placements[0].evaluation])


def _trace(
    name: str, positions: list[float], placements: list[Placement], localizer: str | None
) -> Trace:
    if localizer is not None:
        scores = [placement.evaluation[localizer] for placement in placements]
        means = [score.mean_distance_m for score in scores]
        reaches = [score.mean_distance_ci_m[1] - score.mean_distance_m for score in scores]
        return Trace(name, positions, means, reaches)
    values = [
        100 * one.structure.isolable_pairs / max(one.structure.total_pairs, 1)
        if one.expected_distance_m is None
        else one.expected_distance_m
        for one in placements
    ]
    return Trace(name, positions, values, [0.0] * len(values))


def _dot_size(network: Network) -> float:
    return float(np.clip(150 / np.sqrt(network.junction_count), 1.5, 9))

"""A benchmark grid's plot: the mean miss of each method, and its paired difference."""

import math
from collections.abc import Sequence
from itertools import cycle, product
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import StrMethodFormatter

from placement.grid_results import Benchmark, Comparison
from placement.report.chart_parts import TIGHT_LEGEND
from placement.report.scenes import INK, TRACE_COLOURS
from placement.report.sections.grid import firsts

_MARKERS = "osD^vP*X"
_STYLES: tuple[Any, ...] = ("-", "--", ":", "-.")
_MOST_TICKS = 12


def comparison_figure(result: Benchmark) -> Figure:
    """A row of panels for each network. Colours tell methods apart, or else localizers."""
    found = result.comparisons
    first_method, first_localizer = firsts(result)
    networks = list(dict.fromkeys(one.network for one in found))
    methods, localizers = list(result.settings["method"]), result.settings["localizers"]
    panels = {"distance": "Mean miss (m)"}
    if any(one.versus_first_method for one in found):
        panels["versus_first_method"] = f"More than with {first_method} (m)"
    if any(one.versus_first_localizer for one in found):
        panels["versus_first_localizer"] = f"More than with {first_localizer} (m)"
    lines = _lines(methods, localizers)
    # A name with dollar signs is not a formula.
    with rc_context({"text.parse_math": False}):
        height = max(0.6 + 3 * len(networks), 0.8 + 0.22 * len(lines))
        figure = Figure((2.4 + 4 * len(panels), height), layout="constrained")
        grid = figure.subplots(len(networks), len(panels), squeeze=False)
        for network, row in zip(networks, grid, strict=True):
            own = [one for one in found if one.network == network]
            row[0].set_title(network, loc="left", fontweight="bold")
            for axes, (field, label) in zip(row, panels.items(), strict=True):
                _panel(axes, own, field, lines)
                axes.set_ylabel(label)
        labels = [str(line.get_label()) for line in lines.values()]
        figure.legend(lines.values(), labels, loc="outside right upper", frameon=False)
        figure.supxlabel("Bars are 95% intervals; differences are paired.", fontsize=9, color=INK)
    return figure


def network_charts(result: Benchmark) -> dict[str, Figure]:
    """The mean miss alone, a chart for each network, since a phone has room for one panel."""
    lines = _lines(list(result.settings["method"]), result.settings["localizers"])
    labels, charts = [str(line.get_label()) for line in lines.values()], {}
    for number, network in enumerate(result.networks, 1):
        if own := [one for one in result.comparisons if one.network == network.name]:
            with rc_context({"text.parse_math": False}):
                figure = Figure((8, 2.9 + 0.1 * len(lines)), layout="constrained")
                axes = figure.add_subplot()
                _panel(axes, own, "distance", lines)
                axes.set_ylabel("Mean miss (m)")
                place: dict[str, Any] = {"loc": "outside upper center", "ncols": 2}
                figure.legend(lines.values(), labels, frameon=False, **place, **TIGHT_LEGEND)
            charts[f"network-{number}"] = figure
    return charts


def _lines(methods: Sequence[str], localizers: Sequence[str]) -> dict[tuple[str, str], Line2D]:
    """How each method and localizer is drawn."""
    leading, other = (methods, localizers) if len(methods) > 1 else (localizers, methods)
    looks = dict(zip(leading, zip(cycle(TRACE_COLOURS), cycle(_MARKERS)), strict=False))
    styles = dict(zip(other, cycle(_STYLES), strict=False))
    lines = {}
    for at, (main, minor) in enumerate(product(leading, other)):
        colour, marker = looks[main]
        lines[(main, minor) if leading is methods else (minor, main)] = Line2D(
            [],
            [],
            color=colour,
            marker=_MARKERS[at % len(other) % len(_MARKERS)] if len(other) > 1 else marker,
            linestyle=styles[minor],
            label=f"{main}, {minor}" if len(other) > 1 else main,
        )
    return lines


def _panel(
    axes: Axes, found: Sequence[Comparison], field: str, lines: dict[tuple[str, str], Line2D]
) -> None:
    counts = sorted({one.count for one in found})
    gap = min(np.diff(counts), default=1)
    for at, (key, line) in enumerate(lines.items()):
        own = [one for one in found if (one.method, one.localizer) == key and getattr(one, field)]
        estimates = [getattr(one, field) for one in own]
        aside = 0.3 * gap * ((at + 0.5) / len(lines) - 0.5)  # Keeps the bars apart.
        axes.errorbar(
            [one.count + aside for one in own],
            [one.mean_m for one in estimates],
            [one.ci_m[1] - one.mean_m for one in estimates],
            color=line.get_color(),
            marker=line.get_marker(),
            linestyle=line.get_linestyle(),
            markersize=5,
            linewidth=1.2,
        )
    if field == "distance":
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    else:
        axes.axhline(0, color=INK, linewidth=1)
    axes.set_xticks(counts[:: math.ceil(len(counts) / _MOST_TICKS)])
    axes.set(xlabel="Pressure loggers", xlim=(counts[0] - gap / 3, counts[-1] + gap / 3))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)

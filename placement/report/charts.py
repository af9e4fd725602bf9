"""The charts of results, as matplotlib figures that stay legible at any width."""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from diagnosability.detection.events import Detection
from placement.report.chart_parts import TIGHT_LEGEND, blank_chart, in_days, styled, time_axis
from placement.report.scenes import BLUE, GREY, INK, RAMP, RED, TRACE_COLOURS, WHITE
from placement.report.subject import (
    has_course,
    has_timeline,
    named_placements,
    plan_position,
    shown_placement,
)
from placement.results import AnyResult, LeakSearch, Placement, SensorResult, Tradeoff

if TYPE_CHECKING:
    from diagnosability.readings.series import Series

_MEAN_MISS = "Mean miss (m)"
_MARKERS, _DASHES = "osD^vPX", ("-", "--", ":", "-.")
_RING: dict[str, Any] = {"markersize": 13, "mfc": "none", "mec": INK, "mew": 1.5, "zorder": 5}
_HATCHES = ("", "//", "..", "xx")


def charts_of(result: AnyResult) -> dict[str, Figure]:
    if isinstance(result, LeakSearch):
        return {"timeline": _timeline(result)} if has_timeline(result) else {}
    charts = {"days": _found_by_day(result)} if has_course(result) else {}
    if isinstance(result, Tradeoff):
        charts["tradeoff"] = _curve(result)
        if result.worth:
            charts["benefit"] = _benefit(result)
    elif result.trials:
        charts["comparison"] = _bars(result)
    return charts


def inflow_chart(inflow: "Series", found: Detection) -> Figure:
    """The net inflow hour by hour with its daily mean, and below it each day's lowest hour."""
    assert inflow.seconds is not None
    start = 0.0 if inflow.times is None else in_days(str(inflow.times[0].astype("datetime64[D]")))
    flows = pd.Series(1000 * inflow.values[:, 0], inflow.seconds // 3600).dropna()
    hourly = flows.groupby(level=0).mean()
    by_day = hourly.groupby(hourly.index.to_numpy() // 24)
    # A day that lacks many readings may lack its night.
    is_whole = by_day.count() >= 0.75 * by_day.count().median()
    step = max(float(np.median(np.diff(hourly.index))), 1)
    figure = Figure((8, 5), layout="constrained")
    top, bottom = (styled(one) for one in figure.subplots(2, sharex=True))
    top.plot(*_with_gaps(start, hourly, 24, step), color=GREY, lw=0.5, label="hourly")
    top.plot(
        *_with_gaps(start, by_day.mean()[is_whole], 1, 1), color=INK, lw=1.4, label="daily mean"
    )
    bottom.plot(*_with_gaps(start, by_day.min()[is_whole], 1, 1), ".-", color=BLUE, lw=1.2, ms=3)
    top.set_ylabel("Net inflow (L/s)")
    bottom.set_ylabel("Night flow (L/s)")
    changes = [(one, True) for one in found.events] + [(one, False) for one in found.repairs]
    shown: dict[bool, Any] = {}
    for event, is_rise in changes:
        style: dict[str, Any] = {"color": RED if is_rise else INK, "ls": "-" if is_rise else "--"}
        for axes in (top, bottom):
            shown[is_rise] = axes.axvline(in_days(event.time), lw=0.9, zorder=1, **style)
    handles = [*top.lines[:2], *shown.values()]
    names = ["hourly", "daily mean", *("rise" if one else "fall" for one in shown)]
    figure.legend(handles, names, loc="outside upper right", ncols=4, frameon=False, **TIGHT_LEGEND)
    time_axis(bottom, inflow.times is not None)
    return figure


def _with_gaps(start: float, values: "pd.Series[float]", per_day: int, step: float) -> list[Any]:
    """Days and values, with a break in the line at each gap."""
    slots = values.index.to_numpy(float)
    gaps = np.flatnonzero(np.diff(slots) > 1.5 * step) + 1
    columns = (start + (slots + 0.5) / per_day, values.to_numpy(float))
    return [np.insert(column, gaps, np.nan) for column in columns]


def _timeline(result: LeakSearch) -> Figure:
    leaks = [(at, leak, leak.onset) for at, leak in enumerate(result.leaks, 1) if leak.onset]
    times = [in_days(one) for _, leak, onset in leaks for one in (onset, leak.repaired) if one]
    room = max(0.15 * float(np.ptp(times)), 1.0)
    figure, axes = blank_chart(1.2 + 0.3 * len(leaks))
    for row, (_, leak, onset) in enumerate(leaks):
        end = in_days(leak.repaired) if leak.repaired else max(times) + room
        colour, name = (GREY, "repaired") if leak.repaired else (RED, "still running")
        is_first = name not in axes.get_legend_handles_labels()[1]
        axes.barh(row, end - in_days(onset), 0.5, left=in_days(onset), color=colour).set_label(
            name if is_first else "_"
        )
        if not leak.repaired:
            axes.plot(end, row, ">", color=colour, markersize=12, clip_on=False)
    axes.set_yticks(range(len(leaks)), [f"Leak {at}" for at, _, _ in leaks])
    axes.set(xlim=(min(times) - room / 2, max(times) + 1.3 * room), ylim=(len(leaks) - 0.4, -0.6))
    axes.grid(False, axis="y")
    figure.legend(loc="outside upper right", ncols=2, frameon=False, **TIGHT_LEGEND)
    time_axis(axes, not leaks[0][2].startswith("P"))
    return figure


def _found_by_day(result: SensorResult) -> Figure:
    """The share found against the days since the onset, with a line for each size of leak."""
    score, nominal = shown_placement(result).score, result.assumptions.leak_size_lps or 0
    assert score
    figure, axes = blank_chart(3.4)
    sizes = {nominal: score.by_day} | {one.size_lps: one.by_day for one in score.by_size}
    for size, colour, marker in zip(sorted(sizes)[::-1], RAMP[:0:-1], _MARKERS, strict=False):
        days = [one.day for one in sizes[size]]
        shares = [100 * one.found_within_radius for one in sizes[size]]
        colour, width = (BLUE, 2.5) if size == nominal else (colour, 1.3)
        axes.plot(days, shares, color=colour, marker=marker, ms=4, lw=width, label=f"{size:g} L/s")
    axes.set(xlabel="Days since the leak began", ylabel=_found_label(result), ylim=(0, 100))
    axes.set_xlim(left=0)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 7, 10]))
    figure.legend(loc="outside upper right", ncols=4, frameon=False, **TIGHT_LEGEND)
    return figure


def _found_label(result: SensorResult) -> str:
    return f"Found within {result.settings['radius']:,.10g} m (%)"


def _curve(result: Tradeoff) -> Figure:
    """Plot how well the sets of a trade-off do against their cost or count."""
    figure, axes = blank_chart(3.6)
    first = result.points[0]
    localizers: list[str | None] = [*first.evaluation] or [None]
    lines = [(one or first.method, result.points, one) for one in localizers]
    if result.unnested:
        lines.append(("not bought in phases", result.unnested, localizers[0]))
    styles = zip(cycle(TRACE_COLOURS), cycle(_MARKERS), cycle(_DASHES))
    for (name, points, localizer), (colour, marker, dashes) in zip(lines, styles, strict=False):
        spends = _spends(result, points)
        values, half_widths = _values(result, points, localizer)
        is_lead = not axes.lines
        label = "bought in phases" if is_lead and result.unnested and len(lines) == 2 else name
        axes.plot(spends, values, color=colour, marker=marker, ls=dashes, ms=4, label=label)
        axes.lines[-1].set_zorder(4 if is_lead else 3)
        axes.fill_between(spends, values - half_widths, values + half_widths, fc=colour, alpha=0.13)
    has_metres = first.expected_distance_m is not None
    is_timed = has_metres and not result.assumptions.matched_days
    target_percent = result.target_found and 100 * result.target_found
    target = target_percent if is_timed else result.target_distance_m
    if has_metres and target:
        axes.axhline(target, color=INK, linestyle=":", lw=1, label="target")
    if (at := plan_position(result)) is not None:
        point = (
            _spends(result, result.points)[at],
            _values(result, result.points, localizers[0])[0][at],
        )
        axes.plot(*point, "o", label="recommended", **_RING)
    estimate = "Estimated miss (m)" if has_metres else "Pairs of leaks told apart (%)"
    label = _MEAN_MISS if first.evaluation else estimate
    axes.set(ylabel=_found_label(result) if is_timed else label, ylim=(0, None))
    _spend_axis(axes, result)
    axes.legend(frameon=False, **TIGHT_LEGEND)
    return figure


def _benefit(result: Tradeoff) -> Figure:
    assert result.worth
    figure, axes = blank_chart(3.2)
    spends = _spends(result, result.points)
    nets = [one.net_benefit for one in result.worth.accounts]
    axes.plot(spends, nets, "o-", color=BLUE, markersize=4)
    axes.axhline(0, color=INK, linewidth=1, label="buying nothing")
    if (at := plan_position(result)) is not None:
        axes.plot(spends[at], nets[at], "o", label="recommended", **_RING)
    figure.legend(loc="outside upper right", ncols=2, frameon=False, **TIGHT_LEGEND)
    axes.margins(y=0.15)
    axes.set_ylabel(_in_money("Net benefit a year", result))
    _spend_axis(axes, result)
    return figure


def _bars(result: SensorResult) -> Figure:
    """Plot a bar for each set and localizer, with its 95% interval."""
    names, placements = zip(*named_placements(result), strict=True)
    count = len(placements[0].evaluation)
    figure, axes = blank_chart(1.3 + len(names) * (0.2 + 0.25 * count))
    styles = zip(placements[0].evaluation, cycle(TRACE_COLOURS), cycle(_HATCHES))
    for at, (localizer, colour, hatch) in enumerate(styles):
        rows = np.arange(len(names)) + (at - (count - 1) / 2) * 0.75 / count
        values, half_widths = _values(result, placements, localizer)
        look: dict[str, Any] = {"color": colour, "hatch": hatch, "edgecolor": WHITE}
        drawn = axes.barh(rows, values, 0.75 / count, xerr=half_widths, label=localizer, **look)
        axes.bar_label(drawn, fmt="{:,.0f}", padding=4)
    axes.set_yticks(range(len(names)), names)
    axes.invert_yaxis()
    axes.margins(x=0.1)
    axes.grid(False, axis="y")
    measure = _MEAN_MISS if result.assumptions.matched_days else _found_label(result)
    axes.set_xlabel(f"{measure}, with 95% intervals")
    figure.legend(loc="outside right upper", frameon=False, title="Localizer")
    return figure


def _values(result: SensorResult, placements: Sequence[Placement], localizer: str | None) -> Any:
    """A row of values, and one of half their 95% intervals, which are zero without trials.

    They are what the sets are ranked by: the percentage found, or with matched days the miss.
    For a share p of n trials, the half-width is 1.96 √(p (1 − p) / n).
    """
    if localizer is not None and not result.assumptions.matched_days:
        shares = np.array([one.evaluation[localizer].found_within_radius for one in placements])
        trials = placements[0].evaluation[localizer].trials
        return 100 * np.array([shares, 1.96 * np.sqrt(shares * (1 - shares) / trials)])
    if localizer is None and placements[0].expected_found is not None:
        return np.array([[100 * (one.expected_found or 0), 0] for one in placements]).T
    if localizer is not None:
        scores = (placement.evaluation[localizer] for placement in placements)
        pairs = [(s.mean_distance_m, s.mean_distance_ci_m[1] - s.mean_distance_m) for s in scores]
        return np.transpose(pairs)
    values = [
        100 * one.structure.isolable_pairs / max(one.structure.total_pairs, 1)
        if one.expected_distance_m is None
        else one.expected_distance_m
        for one in placements
    ]
    return np.array([values, np.zeros(len(values))])


def _spends(result: Tradeoff, points: Sequence[Placement]) -> list[float]:
    return [point.cost if "budget" in result.settings else point.count for point in points]


def _spend_axis(axes: Axes, result: Tradeoff) -> None:
    by_cost = "budget" in result.settings
    axes.set_xlabel(_in_money("Cost of new instruments", result) if by_cost else "Instruments")
    axes.xaxis.set_major_locator(
        MaxNLocator(5 if by_cost else 10, integer=True, steps=[1, 2, 5, 10])
    )


def _in_money(label: str, result: Tradeoff) -> str:
    return f"{label} ({result.currency})" if result.currency else label

"""The look and the axis of time that all charts share."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from placement.report.scenes import GREY, INK

TIGHT_LEGEND: dict[str, Any] = {"fontsize": 9, "columnspacing": 1, "handlelength": 1.4}
_NUMBERS = "{x:,.10g}"
_DAY_S = 86_400


def blank_chart(height: float) -> tuple[Figure, Axes]:
    figure = Figure((8, height), layout="constrained")
    return figure, styled(figure.add_subplot())


def styled(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(color=GREY, labelcolor=INK)
    axes.grid(color="#e6eaee")
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(StrMethodFormatter(_NUMBERS))
    return axes


def in_days(time: str) -> float:
    """An ISO 8601 time as matplotlib counts days, or a duration as its days."""
    if time.startswith("P"):
        return pd.Timedelta(time).total_seconds() / _DAY_S
    to_number: Callable[..., Any] = date2num
    return float(to_number(pd.Timestamp(time).tz_localize(None).to_datetime64()))


def time_axis(axes: Axes, has_dates: bool) -> None:
    if not has_dates:
        axes.set_xlabel("Days from the start of the record")
        return
    # Both are typed as `Any`, since matplotlib's date classes have no annotations.
    make_locator: Any = AutoDateLocator
    make_formatter: Any = ConciseDateFormatter
    locator = make_locator(minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(make_formatter(locator))

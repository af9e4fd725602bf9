"""Present what `check` finds in readings: in the terminal, and as a page with a plot for each."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from rich.console import Console

from diagnosability.arrays import Floats
from diagnosability.commissioning.results import CheckedInstrument, ReadingsCheck
from diagnosability.files.accounts import Account
from diagnosability.network.model import Network
from placement.report.chart_parts import in_days, styled, time_axis
from placement.report.document import REPORT_FILE
from placement.report.drawing import Drawing
from placement.report.layout import lay_out
from placement.report.page import page_bytes
from placement.report.scenes import BLUE, INK, RED, WHITE, Map
from placement.report.sections import commissioning as words
from placement.report.sections.blocks import present
from placement.report.sections.inputs import what_was_read
from placement.report.subject import MOST_SHEETS
from placement.report.tables import csv_bytes
from placement.report.terminal import show_section

_FEWEST_FOR_A_LINE = 12  # With fewer readings, each is also drawn as a dot.


def show(found: ReadingsCheck, console: Console) -> None:
    console.print(found.summary, style="bold")
    console.print(words.span(found), style="dim")
    for section in filter(None, (words.comparison(found), words.advice(found))):
        show_section(section, console)


def files(
    found: ReadingsCheck, network: Network, accounts: Sequence[Account] = ()
) -> dict[str, bytes]:
    report = words.commissioning_report(found, network.name)
    report = replace(report, appendix=present(what_was_read(accounts)))
    days = np.array([in_days(time) for time in found.times])
    has_dates = not found.times[0].startswith("P")
    plots = {
        f"site-{number}": _plot(one, days, has_dates)
        for number, one in enumerate(found.instruments[:MOST_SHEETS], 1)
    }
    rows = pd.DataFrame(map(vars, found.instruments)).filter(regex=r"(?<!_series)$")
    return {
        REPORT_FILE: page_bytes(report, plots, {"map": _map(found, network)}),
        "instruments.csv": csv_bytes(rows),
    }


def _plot(one: CheckedInstrument, days: Floats, has_dates: bool) -> Figure:
    figure = Figure((4, 1.7))
    axes = styled(figure.add_axes((0.16, 0.23, 0.82, 0.73)))
    series = (one.read_series, one.modelled_series, one.lowest_series, one.highest_series)
    read, model, low, high = np.array(series, dtype=float)
    marker = "o" if np.count_nonzero(~np.isnan(read)) < _FEWEST_FOR_A_LINE else ""
    axes.fill_between(days, low, high, color="#d3dae1", lw=0)
    axes.plot(days, model, color=INK, lw=0.8, ls="--", marker=marker, ms=2)
    axes.plot(days, read, color=RED if one.cause else BLUE, lw=1.2, marker=marker, ms=3)
    axes.set_ylabel(one.unit, fontsize=9)
    time_axis(axes, has_dates)
    axes.tick_params(labelsize=8)
    axes.xaxis.label.set_fontsize(8)
    axes.xaxis.get_offset_text().set_fontsize(8)
    return figure


def _map(found: ReadingsCheck, network: Network) -> Map:
    drawing, marks = Drawing(network, lay_out(network)), []
    for is_off, is_meter in product((False, True), repeat=2):
        own = [
            one
            for one in found.instruments
            if (bool(one.cause), not one.node) == (is_off, is_meter)
        ]
        ids, tags = [one.node or one.link or "" for one in own], [one.tag for one in own]
        kind = drawing.installed(ids, tags, is_meter)
        name = "Meter" if is_meter else "Logger or gauge"
        if is_off:
            marks.append(
                replace(kind, name=f"{name} that is far off", radius=8, fill=RED, edge=WHITE)
            )
        else:
            marks.append(replace(kind, name=f"{name} that agrees"))
    return drawing.map([drawing.pipes()], [drawing.sources(), *marks])

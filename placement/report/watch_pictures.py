"""The maps and the timeline of the status page."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from diagnosability.arrays import Floats
from diagnosability.watching.entries import WatchedLeak
from placement.report.chart_parts import TIGHT_LEGEND, blank_chart, in_days, time_axis
from placement.report.drawing import Drawing
from placement.report.leak_map import leak_map
from placement.report.scenes import BLUE, GREY, INK, RAMP, RED, WHITE, Map, Marks, Stroke
from placement.report.sections.watch import map_name, sought_leaks
from placement.report.sections.watch_record import finding_of, recent_leaks
from placement.watch_results import Watch

_SURVEYED = "#a8dcc0"
_BARS = {"confirmed": RED, "suspected": RAMP[0], "repaired": GREY, "dismissed": "#e6eaee"}


def status_maps(result: Watch, drawing: Drawing) -> dict[str, Map]:
    sought = sought_leaks(result)
    shown = {"map": sought} | {map_name(result, leak): [leak] for leak in sought}
    return {name: _map(result, drawing, leaks) for name, leaks in shown.items()}


def _map(result: Watch, drawing: Drawing, sought: Sequence[WatchedLeak]) -> Map:
    found = [leak for leak in result.open_leaks if leak.found]
    places = [finding_of(result, leak) for leak in found]
    points = _points(
        drawing,
        [
            (one.node, one.link) if one else (leak.node, None)
            for leak, one in zip(found, places, strict=True)
        ],
    )
    ids = [leak.id for leak in found]
    marks = [
        *_instruments(result, drawing),
        Marks("Found, to repair", points, ids, "star", 11, RED),
    ]
    scene = leak_map(drawing, {leak.id: leak for leak in sought}, {}, marks)
    surveyed = drawing.network.links(pipe for leak in sought for pipe in leak.surveyed_pipes)
    if not len(surveyed):
        return scene
    halo = Stroke("Surveyed, nothing found", _SURVEYED, 15, surveyed)
    return replace(scene, strokes=[halo, *scene.strokes])


def _instruments(result: Watch, drawing: Drawing) -> Iterator[Marks]:
    """A tank's gauge shows only while it is not working, as its tank is marked anyway."""
    placed = [one for one in result.instruments if one.node or one.link]
    for measures in ("flow", "pressure"):
        own = [one for one in placed if one.status == "working" and one.measures == measures]
        ids = [one.node or one.link or "" for one in own]
        yield drawing.installed(ids, [one.tag for one in own], measures == "flow")
    ailing = [one for one in placed if one.status != "working"]
    points = _points(drawing, [(one.node, one.link) for one in ailing])
    tags = [one.tag for one in ailing]
    yield Marks("Silent or faulty instrument", points, tags, "cross", 8, INK)


def _points(drawing: Drawing, places: Sequence[tuple[str | None, str | None]]) -> Floats:
    """Each place is a node or else a link."""
    points = [drawing.points([node or link or ""], is_meter=not node) for node, link in places]
    return np.reshape(points, (-1, 2))


def timeline_chart(result: Watch) -> Figure:
    """A bar for each leak from its onset, with marks where it was confirmed and found."""
    leaks, now = recent_leaks(result), in_days(result.last_reading)
    figure, axes = blank_chart(1.4 + 0.3 * len(leaks))
    legend, starts = {}, [in_days(leak.onset or leak.first_seen) for leak in leaks]
    for row, (leak, start) in enumerate(zip(leaks, starts, strict=True)):
        end = in_days(leak.repaired or leak.dismissed or result.last_reading)
        legend[leak.status + " leak"] = axes.barh(
            row, end - start, 0.5, left=start, color=_BARS[leak.status], edgecolor=INK, lw=0.5
        )[0]
        for name, time, marker, fill in (
            ("alarm", leak.reported, "D", WHITE),
            ("found", leak.found, "o", BLUE),
        ):
            if time:
                (legend[name],) = axes.plot(in_days(time), row, marker, mfc=fill, mec=INK, ms=7)
    legend["last reading"] = axes.axvline(now, color=INK, lw=1, ls=":")
    first = max(in_days(result.first_reading), min(starts, default=now) - 7)
    room = 0.03 * max(now - first, 1)
    axes.set_yticks(range(len(leaks)), [leak.id for leak in leaks])
    axes.set(xlim=(min([first, *starts]) - room, now + room), ylim=(len(leaks) - 0.4, -0.6))
    axes.grid(False, axis="y")
    figure.legend(
        legend.values(), legend, loc="outside upper right", ncols=3, frameon=False, **TIGHT_LEGEND
    )
    time_axis(axes, has_dates=True)
    return figure

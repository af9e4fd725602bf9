"""The maps of a result: what each shows, whoever draws it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from diagnosability.errors import some_of
from diagnosability.locating.location import FoundLeak
from diagnosability.network.model import Network
from placement.report.drawing import Drawing, grades
from placement.report.layout import lay_out
from placement.report.leak_map import leak_map
from placement.report.scenes import BLUE, INK, WHITE, Choice, Map, Marks, Stroke
from placement.report.subject import (
    MOST_SHEETS,
    blind_spots,
    has_plan,
    installed_sensors,
    running_leaks,
    sensor_notes,
    sensors_of,
    shown_sensors,
    site_names,
    size_of,
)
from placement.results import AnyResult, Evaluation, LeakSearch, Placement, SensorResult, Tradeoff

_PALE_BLUE, _VIOLET, _ORANGE = "#c9e4f5", "#7b4fb8", "#f3b34c"
_DISTRICT_COLOURS = (
    *("#56b4e9", "#e69f00", "#007a5a", "#e3a9cb", "#8c510a", "#b8c94a", "#7b6fd0"),
    *("#c9302c", "#5fd3bc", "#1f3d7a", "#b0338f", "#5c6b1f"),
)
_MOST_DOTS = 150  # With more junctions, only the pipes are coloured.


def main_map(result: AnyResult, network: Network, crs: str | None) -> Map:
    drawing = Drawing(network, lay_out(network, crs), site_names(result))
    if isinstance(result, LeakSearch):
        return _map_of_leaks(drawing, result, running_leaks(result))
    if not has_plan(result):
        return drawing.map([drawing.pipes()], [drawing.sources(), *_instruments(drawing, result)])
    return map_of_misses(drawing, result) if result.outlook else _map_of_structure(drawing, result)


def further_maps(result: AnyResult, main: Map) -> dict[str, Map]:
    """The page's other maps, by the names that its sections ask for."""
    drawing, found = Drawing(main.network, main.layout, site_names(result)), {}
    if isinstance(result, LeakSearch):
        running = running_leaks(result)
        if len(running) > 1:
            for number, leak in running:
                found[f"leak-{number}"] = _map_of_leaks(drawing, result, [(number, leak)])
        return found
    if isinstance(result, Tradeoff):
        found["budgets"] = budgets_map(result, main)
    if isinstance(result, Evaluation) and len(result.placements) > 1:
        for number, one in enumerate(result.placements[:MOST_SHEETS], 1):
            marks = [drawing.sources(), *_instruments(drawing, result, one)]
            found[f"set-{number}"] = drawing.map([drawing.pipes()], marks)
    if result.district_junctions:
        found["districts"] = _map_of_districts(drawing, result)
    if result.outlook and result.ambiguous_groups:
        found["structure"] = _map_of_structure(drawing, result)
    sites = [(one, kind) for kind in (False, True) for one in shown_sensors(result, meters=kind)]
    if len(sites) <= MOST_SHEETS:
        for number, (name, is_meter) in enumerate(sites, 1):
            found[f"site-{number}"] = _map_of_site(drawing, result, name, is_meter)
    return found


def _labels(result: AnyResult, ids: Iterable[str], is_meter: bool) -> list[str]:
    names = site_names(result)
    return [names.of(one, is_meter=is_meter) or one for one in ids]


def _instruments(
    drawing: Drawing, result: AnyResult, other: Placement | None = None, *, labelled: bool = True
) -> list[Marks]:
    """Mark the result's instruments, or an `other` set's: new ones solid, installed ones hollow."""
    found = []
    for is_meter in (True, False):
        every = (
            sensors_of(other, meters=is_meter) if other else shown_sensors(result, meters=is_meter)
        )
        installed = [one for one in every if one in installed_sensors(result, meters=is_meter)]
        for word, ids in (
            ("Installed", installed),
            ("New", [one for one in every if one not in installed]),
        ):
            marks = drawing.installed(ids, _labels(result, ids, is_meter), is_meter)
            if word == "New":
                marks = replace(marks, radius=8, fill=BLUE, edge=WHITE)
            is_plain = word == "New" and isinstance(result, Evaluation)
            if not is_plain and not isinstance(result, LeakSearch):
                marks = replace(marks, name=f"{word} {marks.name.lower()}")
            found.append(replace(marks, labelled=labelled))
    return found


def budgets_map(result: Tradeoff, main: Map) -> Map:
    """Every site that any budget buys. The page can also show one budget at a time."""
    drawing, others = Drawing(main.network, main.layout, site_names(result)), []
    for is_meter, noun in ((True, "Meter"), (False, "Logger")):
        budgets: dict[str, list[str]] = {}
        shown = shown_sensors(result, meters=is_meter)
        for point in result.points:
            for name in sensors_of(point, meters=is_meter):
                if name not in shown:
                    budgets.setdefault(name, []).append(size_of(result, point))
        labels = _labels(result, budgets, is_meter)
        tips = [
            f"{at}: {some_of(all_of)}" for at, all_of in zip(labels, budgets.values(), strict=True)
        ]
        marks = drawing.installed(budgets, labels, is_meter)
        look: dict[str, Any] = {"radius": 5, "fill": _ORANGE, "edge": INK, "tips": tips}
        others.append(replace(marks, name=f"{noun} of a budget not chosen", **look))
    choices = [
        Choice(size_of(result, point), [drawing.sources(), *_instruments(drawing, result, point)])
        for point in result.points
    ]
    every = [drawing.sources(), *others, *_instruments(drawing, result)]
    return replace(drawing.map([drawing.pipes()], every), choices=choices)


def _undetectable(drawing: Drawing, result: SensorResult) -> Marks:
    ids = result.undetectable or ()
    points, radius = drawing.layout.points[drawing.network.junctions(ids)], 1.5 + drawing.width
    return Marks("No instrument sees a leak", points, ids, "cross", radius, INK, "none", False)


def map_of_misses(drawing: Drawing, result: SensorResult, limits_m: Sequence[float] = ()) -> Map:
    """Colour each pipe by the mean of the expected misses for leaks at its two ends."""
    assert result.outlook
    network, width = drawing.network, drawing.width
    known, misses = network.junctions(result.outlook.junctions), result.outlook.expected_miss_m
    at_nodes = np.full(len(network.node_ids), np.nan)
    at_nodes[known] = misses
    ends = at_nodes[network.link_nodes]
    # `fmin` and `fmax` pass over NaN, so a link with one known end takes that end's miss.
    on_links = (np.fmin(*ends.T) + np.fmax(*ends.T)) / 2
    blind = network.junctions(blind_spots(result))
    strokes = [Stroke("Blind spot", _PALE_BLUE, 5.5 * width + 2, nodes=blind), drawing.pipes()]
    for name, colour, low, high in grades(misses, lambda metres: f"{metres:,.10g}", limits_m):
        links, nodes = (np.flatnonzero((low <= one) & (one < high)) for one in (on_links, at_nodes))
        strokes.append(Stroke(name, colour, 1.15 * width, links, graded=True))
        if network.junction_count <= _MOST_DOTS:
            strokes.append(Stroke("", colour, 2.6 * width, nodes=nodes))
    marks = [_undetectable(drawing, result), drawing.sources(), *_instruments(drawing, result)]
    facts = {
        int(node): f"estimated miss {miss:,.0f} m" for node, miss in zip(known, misses, strict=True)
    }
    return replace(drawing.map(strokes, marks, "Estimated miss for a leak here, m"), facts=facts)


def _map_of_structure(drawing: Drawing, result: SensorResult) -> Map:
    """Map the leaks that look alike. It has labels only if it is the result's main map."""
    groups, width = result.ambiguous_groups or (), drawing.width
    nodes = drawing.network.junctions(chain(*groups))
    strokes = [
        drawing.pipes(),
        Stroke("", _VIOLET, 1.2 * width, drawing.within(*groups)),
        Stroke("Leaks that look alike", _VIOLET, 2.6 * width, nodes=nodes),
    ]
    sensors = _instruments(drawing, result, labelled=result.outlook is None)
    return drawing.map(strokes, [_undetectable(drawing, result), drawing.sources(), *sensors])


def _map_of_districts(drawing: Drawing, result: SensorResult) -> Map:
    """Where the colours run out, they are used again, and the key names all that share one."""
    districts = result.district_junctions
    strokes = [drawing.pipes()]
    middles = []
    for at, colour in enumerate(_DISTRICT_COLOURS[: len(districts)]):
        alike = list(districts)[at :: len(_DISTRICT_COLOURS)]
        groups = [districts[name] for name in alike]
        links, nodes = drawing.within(*groups), drawing.network.junctions(chain(*groups))
        strokes.append(Stroke(some_of(alike), colour, 1.3 * drawing.width, links, nodes))
    for junctions in districts.values():
        own = drawing.layout.points[drawing.network.junctions(junctions)]
        middles.append(own[np.hypot(*(own - own.mean(axis=0)).T).argmin()])
    names = Marks("District", np.array(middles), list(result.district_junctions), "none", 0)
    return drawing.map(
        strokes, [drawing.sources(), *_instruments(drawing, result, labelled=False), names]
    )


def _map_of_site(drawing: Drawing, result: SensorResult, name: str, is_meter: bool) -> Map:
    note = sensor_notes(result, meters=is_meter).get(name)
    other = [note.substitute] if note and note.substitute else []
    here, there = drawing.site_points([name], is_meter), drawing.site_points(other, is_meter)
    own = [
        replace(one, points=here, labels=_labels(result, [name], is_meter))
        for one in _instruments(drawing, result)
        if (one.shape == "triangle") == is_meter and (one.points == here).all(axis=1).any()
    ]
    spare = Marks("Substitute", there, _labels(result, other, is_meter), "diamond", 5, WHITE, INK)
    scene = drawing.map([drawing.pipes(2)], [drawing.sources(), spare, *own[-1:]])
    return _close_up(replace(scene, focus=drawing.around(here, there)))


def _map_of_leaks(
    drawing: Drawing, result: LeakSearch, sought: Sequence[tuple[int, FoundLeak]]
) -> Map:
    def labelled(leaks: Iterable[tuple[int, FoundLeak]]) -> dict[str, FoundLeak]:
        return {f"Leak {at}" if len(result.leaks) > 1 else leak.node: leak for at, leak in leaks}

    faulty = result.faulty_loggers, result.faulty_meters
    places = np.vstack([drawing.points(faulty[0]), drawing.points(faulty[1], is_meter=True)])
    crosses = Marks("Faulty instrument", places, [*chain(*faulty)], "cross", 8, INK)
    repaired = labelled(one for one in enumerate(result.leaks, 1) if one[1].repaired)
    return leak_map(drawing, labelled(sought), repaired, [*_instruments(drawing, result), crosses])


def _close_up(scene: Map) -> Map:
    """Fix the map's view, and drop the links that lie far outside it."""
    layout, middle = scene.layout, scene.view.mean(axis=0)
    is_near = (np.abs(layout.lines - middle) <= 2 * np.ptp(scene.view, axis=0).max()).all(axis=1)
    near = np.unique(layout.line_links[is_near])
    strokes = [replace(one, links=np.intersect1d(one.links, near)) for one in scene.strokes]
    return replace(scene, strokes=strokes, is_close_up=True)

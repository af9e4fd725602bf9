"""A session as the plain data that the page draws. The figures and maps are the reports' own."""

from dataclasses import replace
from typing import Any

import numpy as np

from diagnosability.evaluation.scores import Difference
from placement.app.design import Design, Instrument, Kind, ids_of
from placement.app.forms import in_plain_words
from placement.app.layers import LAYERS
from placement.app.session import Plan, Session, plan_of
from placement.report.drawing import Drawing
from placement.report.maps import map_of_misses
from placement.report.scenes import BLUE, GREY, INK, RED, WHITE, Map, Marks, Stroke
from placement.report.sections.blocks import found_share, length
from placement.report.sections.design import basis_of, key_figures
from placement.report.subject import SiteNames, cost_of, counted, instruments, money, size_of
from placement.results import Evaluation, Tradeoff
from placement.study.trying import TriedLeak

_KINDS: tuple[Kind, ...] = ("meter", "logger")
_MOST_ANSWERS = 12
_SCALE_IN_RADII = (1 / 3, 2 / 3, 1, 2)


def plain(text: str) -> str:
    return in_plain_words(text, {option: kind.label for option, kind in LAYERS.items()})


def shape_of(session: Session) -> dict[str, Any]:
    """What stays the same while this model is open."""
    network = session.network
    own = {"linkNames": network.link_ids, "junctions": network.junction_count}
    return session.grid.shape_of(network) | own


def view_of(session: Session) -> dict[str, Any]:
    step, design = session.now, session.design
    drawing = Drawing(session.network, session.layout, SiteNames(design.sites))
    scene, known = _scene(session, drawing), {plain(one) for one in session.health.warnings}
    warnings = [plain(one) for one in step.figures.warnings] if step.figures else []
    return {
        "model": _model(session),
        "values": design.values,
        "layers": {
            option: {"name": layer.name, "notes": [plain(one) for one in layer.notes]}
            for option, layer in design.layers.items()
        },
        "said": step.said,
        "isUnsaved": bool(design.new or design.kept) and design != session.saved,
        "canUndo": bool(session.before),
        "canRedo": bool(session.undone),
        "scene": session.grid.scene(scene) | {"title": scene.scale_title},
        "offered": _offered(session),
        "instruments": [_row(session, drawing, one) for one in design.plan],
        "areas": [
            {
                "corners": one.corners,
                "words": counted(len(ids_of(one.instruments, "logger")), "junction"),
            }
            for one in design.areas
        ],
        "figures": step.figures and _figures(step.figures),
        "warnings": [one for one in warnings if one not in known],
        "curve": step.curve and _curve(session, drawing, step.curve),
        "kept": list(design.kept),
        "comparison": step.comparison and _comparison(step.comparison),
        "tried": session.tried and _tried(session.tried),
    }


def _model(session: Session) -> dict[str, Any]:
    health = session.health
    parts = {"junction": health.junctions, "tank": health.tanks, "pump": health.pumps}
    counts = [counted(count, noun) for noun, count in parts.items() if count]
    return {
        "name": session.network.name,
        "size": ", ".join([*counts, f"{length(health.pipe_length_m)} of pipe"]),
        "warnings": [plain(one) for one in health.warnings],
        "note": session.layout.note,
    }


def _offered(session: Session) -> list[int] | None:
    """The junctions that a click may choose, or None for all."""
    sites = session.offered(session.design, "logger")
    if len(sites) == session.network.junction_count:
        return None
    return [int(one) for one in session.network.junctions(sorted(sites))]


def _row(session: Session, drawing: Drawing, instrument: Instrument) -> dict[str, Any]:
    point = drawing.site_points([instrument.id], instrument.kind == "meter")
    return vars(instrument) | {
        "label": session.label(instrument),
        "point": session.grid.points(point)[0],
        "installed": instrument not in session.design.new,
        "pinned": instrument in session.design.pinned,
    }


def _scene(session: Session, drawing: Drawing) -> Map:
    figures, design = session.now.figures, session.design
    ground = drawing.map([drawing.pipes(1.5)], [])
    if figures:
        # The scale stays the same from plan to plan, so that a change of colour means a change.
        limits_m = [round(figures.settings["radius"] * times) for times in _SCALE_IN_RADII]
        ground = map_of_misses(drawing, figures, limits_m)
    strokes, marks = list(ground.strokes), _marks(drawing, design, design.plan)
    if (offered := _offered(session)) is not None:
        strokes.append(Stroke("Site on offer", INK, 3.5, nodes=np.array(offered)))
    if forbidden := ids_of(design.forbidden, "logger"):
        strokes.append(Stroke("Forbidden", GREY, 6, nodes=drawing.network.junctions(forbidden)))
    if session.tried:
        marks += _marks_of_leak(drawing, session.tried)
    return replace(drawing.map(strokes, marks, ground.scale_title), facts=ground.facts)


def _marks(drawing: Drawing, design: Design, plan: Plan) -> list[Marks]:
    names, found = SiteNames(design.sites), [drawing.sources()]
    for kind in _KINDS:
        for state, fill in (("Installed", WHITE), ("New", BLUE), ("Pinned", INK)):
            ids = ids_of(tuple(one for one in plan if _state(design, one) == state), kind)
            labels = [names.of(one, is_meter=kind == "meter") or one for one in ids]
            marks = replace(drawing.installed(ids, labels, kind == "meter"), name=f"{state} {kind}")
            found.append(
                marks if fill == WHITE else replace(marks, radius=8, fill=fill, edge=WHITE)
            )
    return [one for one in found if len(one.points)]


def _state(design: Design, instrument: Instrument) -> str:
    if instrument in design.installed:
        return "Installed"
    return "Pinned" if instrument in design.pinned else "New"


def _marks_of_leak(drawing: Drawing, tried: TriedLeak) -> list[Marks]:
    answers = dict(list(tried.answers.items())[:_MOST_ANSWERS])
    shares = [f"{share:.0%}" for share in answers.values()]
    return [
        Marks("The crew is sent here", drawing.points(answers), shares, "diamond", 6, WHITE, RED),
        Marks("The tried leak", drawing.points([tried.pipe], True), ["Leak"], "star", 10, RED),
    ]


def _tried(tried: TriedLeak) -> str:
    junction, share = next(iter(tried.answers.items()))
    alarm = ""
    if tried.alarm_share is not None:
        alarm = f"raises the alarm in {tried.alarm_share:.0%} of cases, and "
    return (
        f"A leak on pipe {tried.pipe} {alarm}points most often to junction {junction} "
        f"({share:.0%}). The miss is {tried.mean_miss_m:,.0f} m on average, and small enough in "
        f"{tried.within_radius:.0%}."
    )


def _figures(result: Evaluation) -> dict[str, Any]:
    now, *others = result.placements
    gap = others[0].score.versus_first if others and others[0].score else None
    return {
        "plan": instruments(len(now.sensors), len(now.flow_sensors)),
        "leakSize": result.assumptions.leak_size_lps,
        "key": key_figures(result),
        "basis": plain(basis_of(result)),
        "change": gap and _change(gap, sign=-1),
        "districts": [
            [one.name, len(one.sensors), f"{one.found_within_radius:.0%}", one.trials]
            for one in now.districts
            if one.found_within_radius is not None
        ],
    }


def _change(gap: Difference, sign: int) -> dict[str, str]:
    """`gap` is that of a set from the first one. A `sign` of -1 turns it round."""
    assert gap.found is not None and gap.found_ci is not None
    low, high = gap.found_ci
    points, reach = sign * 100 * gap.found + 0.0, 50 * (high - low)
    verdict = "could be chance" if low <= 0 <= high else "better" if points > 0 else "worse"
    return {
        "found": f"{points:+.1f} ±{reach:.1f} points",
        "miss": f"{sign * gap.mean_m + 0.0:+,.0f} m",
        "verdict": verdict,
    }


def _curve(session: Session, drawing: Drawing, curve: Tradeoff) -> dict[str, Any]:
    points = [
        {
            "name": size_of(curve, point),
            "spend": point.cost if curve.settings.get("budget") else point.count,
            "found": found_share(point.score) if point.score else 0,
            "marks": session.grid.marks(_marks(drawing, session.design, plan_of(point))),
        }
        for point in curve.points
    ]
    for point, own in zip(points, curve.points, strict=True):
        if curve.priced:
            bought = instruments(len(own.sensors), len(own.flow_sensors))
            point["name"] = f"{money(own.cost, curve.currency)}: {bought}"
    axis = "Money spent" if curve.settings.get("budget") else "Instruments"
    count = len(session.design.plan)
    like_the_plan = (at for at, point in enumerate(curve.points) if point.count == count)
    return {"points": points, "first": next(like_the_plan, curve.knee), "axis": axis}


def _comparison(result: Evaluation) -> list[dict[str, Any]]:
    return [
        {
            "name": one.method,
            "cost": cost_of(result, one) if result.priced else f"{one.cost:g} new",
            "found": f"{found_share(one.score):.0%}",
            "change": one.score.versus_first and _change(one.score.versus_first, sign=1),
        }
        for one in result.placements
        if one.score
    ]

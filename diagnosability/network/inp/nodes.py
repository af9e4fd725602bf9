"""Junctions with their demands and emitters, reservoirs and tanks."""

from collections import defaultdict
from itertools import pairwise

from diagnosability.network.inp.draft import Draft
from diagnosability.network.inp.faults import Row
from diagnosability.network.inp.values import keywords

_YES_OR_NO = keywords("YES", "NO")
_TANK_COLUMNS = ("elevation", "initial level", "minimum level", "maximum level", "diameter")
_RESERVOIR_WORDS = 3  # An ID, a head and a pattern.
_LEVEL_TOLERANCE = 1e-6  # How far a tank's levels may lie beyond the ends of its volume curve.


def read_nodes(draft: Draft) -> None:
    sources = draft.sections["RESERVOIRS"] + draft.sections["TANKS"]
    for row in draft.sections["JUNCTIONS"] + sources:
        draft.nodes.define(row)
    _read_junctions(draft)
    for position, row in enumerate(sources, draft.junction_count):
        # EPANET tells the two apart by their columns, not by their section.
        read = _read_reservoir if len(row.words) <= _RESERVOIR_WORDS else _read_tank
        read(draft, row, draft.nodes.engine_ids[position])
    if not sources:
        cause = "the network has no reservoir or tank, so its hydraulics cannot be solved."
        draft.faults.warn("no source", None, cause)
    for row in draft.sections["EMITTERS"]:
        draft.faults.require(row, "emitter coefficient")
        junction = _find_junction(draft, row)
        if junction is not None:
            size = draft.values.not_negative(row, 1, "emitter coefficient")
            draft.write("EMITTERS", row, f"{draft.nodes.engine_ids[junction]} {size}")


def is_demand_multiplier(draft: Draft, row: Row) -> bool:
    """Recognise the line of [DEMANDS] in which old files give the demand multiplier."""
    return row.words[0].upper() == "MULTIPLY" and row.words[0] not in draft.nodes.positions


def _read_junctions(draft: Draft) -> None:
    listed = _listed_demands(draft)
    for junction, row in enumerate(draft.sections["JUNCTIONS"]):
        name = draft.nodes.engine_ids[junction]
        columns = len(row.words)
        if columns == 1:
            cause = f"{row.subject} has no elevation, and was put at 0, as EPANET puts it."
            draft.faults.warn("no elevation", row, cause)
        elevation = draft.values.number(row, 1, "elevation") if columns > 1 else 0.0
        draft.faults.ignore_columns(row, 4)
        # Lines of [DEMANDS] replace the demand on the junction's own line.
        demands = listed.get(junction) or [_demand(draft, row, 2) if columns > 2 else (0.0, "")]
        draft.base_demands.append(sum(size for size, _ in demands))
        size, pattern = demands[0]
        draft.write("JUNCTIONS", row, f"{name} {elevation} {size} {pattern}")
    for junction, demands in sorted(listed.items()):
        if len(demands) > 1:
            for size, pattern in demands:
                draft.write("DEMANDS", None, f"{draft.nodes.engine_ids[junction]} {size} {pattern}")


def _listed_demands(draft: Draft) -> dict[int, list[tuple[float, str]]]:
    listed = defaultdict(list)
    for row in draft.sections["DEMANDS"]:
        draft.faults.require(row, "demand")
        if not is_demand_multiplier(draft, row):
            junction = _find_junction(draft, row)
            if junction is not None:
                listed[junction].append(_demand(draft, row, 1))
    return listed


def _demand(draft: Draft, row: Row, column: int) -> tuple[float, str]:
    size = draft.values.number(row, column, "demand")
    if not draft.patterns.is_named(row, column + 1):
        return size, ""
    if size == 0 and (pattern := row.words[column + 1]) not in draft.patterns:
        cause = f"pattern {pattern} is not defined, but {row.subject} has no demand; left out."
        draft.faults.warn("pattern of no demand", row, cause)
        return size, ""
    return size, draft.patterns.use(row, column + 1)


def _find_junction(draft: Draft, row: Row) -> int | None:
    node = draft.nodes.find(row, 0)
    if node < draft.junction_count:
        return node
    cause = f"{draft.nodes.rows[node].subject} cannot have a demand or an emitter; left out."
    draft.faults.warn("demand at a source", row, cause)
    return None


def _read_reservoir(draft: Draft, row: Row, name: str) -> None:
    draft.faults.require(row, "head")
    head = draft.values.number(row, 1, "head")
    draft.write("TANKS", row, f"{name} {head} {draft.patterns.use(row, 2)}")


def _read_tank(draft: Draft, row: Row, name: str) -> None:
    if row.noun == "reservoir" and len(row.words) <= len(_TANK_COLUMNS):
        cause = f"{row.subject} has too many columns: a reservoir takes a head and a pattern."
        raise draft.faults.error(row, cause)
    draft.faults.require(row, *_TANK_COLUMNS)
    draft.faults.ignore_columns(row, 9)
    values = draft.values
    columns = len(row.words)
    elevation = values.number(row, 1, "elevation")
    start, low, high, diameter = (
        values.not_negative(row, column, quantity)
        for column, quantity in enumerate(_TANK_COLUMNS[1:], 2)
    )
    volume = values.not_negative(row, 6, "minimum volume") if columns > 6 else 0.0
    overflow = values.choice(row, 8, "overflow", _YES_OR_NO) if columns > 8 else "NO"
    curve = "*"
    if diameter == 0:
        cause = f"{row.subject} has no diameter, so its level stays fixed, as it does in EPANET."
        draft.faults.warn("tank of no diameter", row, cause)
    elif not low <= start <= high:
        raise draft.faults.error(
            row,
            f"the initial level of {row.subject}, {start:g}, must lie between its minimum, "
            f"{low:g}, and its maximum, {high:g}.",
        )
    elif draft.curves.is_named(row, 7):
        curve = _volume_curve(draft, row, low, high)
    levels = f"{elevation} {start} {low} {high}"
    draft.write("TANKS", row, f"{name} {levels} {diameter} {volume} {curve} {overflow}")


def _volume_curve(draft: Draft, row: Row, low: float, high: float) -> str:
    curve, points = draft.curves.use(row, 7)
    (first, least), (last, most) = points[0], points[-1]
    subject = f"the volume curve {row.words[7]} of {row.subject}"
    if most <= least or any(after < before for (_, before), (_, after) in pairwise(points)):
        raise draft.faults.error(row, f"{subject} needs two or more points of rising volume.")
    if low < first - _LEVEL_TOLERANCE or high > last + _LEVEL_TOLERANCE:
        raise draft.faults.error(
            row,
            f"{subject} covers levels {first:g} to {last:g}, "
            f"but the tank's go from {low:g} to {high:g}.",
        )
    return curve

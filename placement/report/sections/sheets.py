"""A sheet for each instrument: where it goes, what it should read, and where else it could go."""

from collections.abc import Iterator

import numpy as np

from placement.report.places import Places
from placement.report.sections.blocks import Row, Section, added, length, metres, shown, table
from placement.report.subject import (
    counted,
    district_of,
    installed_sensors,
    money,
    sensor_notes,
    shown_sensors,
    site_names,
)
from placement.results import (
    FARTHEST_SUBSTITUTE_M,
    Evaluation,
    ExpectedRange,
    SensorNote,
    SensorResult,
)

_NO_SUBSTITUTE = "none"


def sheets(result: SensorResult, places: Places | None) -> Section:
    rows = [
        _sheet(result, places, name, is_meter)
        for is_meter in (False, True)
        for name in shown_sensors(result, meters=is_meter)
    ]
    note = " ".join(_explanations(result, {row["Substitute"] for row in rows}))
    return table("Site sheets", rows, note, kind="sheets")


def _explanations(result: SensorResult, substitutes: set[str | None]) -> Iterator[str]:
    if result.expected_ranges:
        span = "a leak-free week"
        if result.expected_ranges[0].span == "day":
            span = f"{counted(result.assumptions.snapshots, 'snapshot')} of a leak-free day"
        yield (
            f"Expected readings are the model's lowest and highest over {span}: choose an "
            "instrument with room for surges beyond them."
        )
    if substitutes - {None, _NO_SUBSTITUTE}:
        yield (
            "The substitute, a diamond on the small maps, is the nearest good site should the "
            "first be unusable. What the move adds is an estimate."
        )
    if _NO_SUBSTITUTE in substitutes:
        yield (
            f"There is no substitute where no free site within {length(FARTHEST_SUBSTITUTE_M)} by "
            "pipe fits the budget and makes up half of what a failure costs. If such an "
            "instrument's site is unusable, exclude it and plan again."
        )
    if any(substitutes):
        yield "What a failure adds was simulated, so a small change either way is chance."


def _sheet(result: SensorResult, places: Places | None, name: str, is_meter: bool) -> Row:
    site = site_names(result).site(name, is_meter=is_meter)
    note = sensor_notes(result, meters=is_meter).get(name)
    is_new = name not in installed_sensors(result, meters=is_meter)
    what = "flow meter" if is_meter else "pressure logger"
    if not is_new:
        what = f"installed {what}"
    elif not isinstance(result, Evaluation):
        what = f"new {what}"
    ranges = (one for one in result.expected_ranges if (one.unit != "m") == is_meter)
    expected = next((one for one in ranges if one.sensor == name), None)
    is_priced = result.priced and is_new
    away = f", {site.distance_m:,.1f} m away" if site and site.distance_m is not None else ""
    row: dict[str, str | None] = {
        "Site": site.name if site else name,
        "Instrument": what.capitalize(),
        "In the model": f"{'link' if is_meter else 'junction'} {name}{away}" if site else None,
        "District": None if is_meter else district_of(result).get(name),
    }
    if places:
        row[places.heading] = _position(result, places, name, is_meter)
        row |= _in_the_ground(places, name, is_meter, expected)
    row |= {
        "Expected pressure": _span(expected.low, expected.high, "m")
        if expected and not is_meter
        else None,
        "Expected flow": _flow(expected) if expected and is_meter else None,
        "Cost": money(note.cost, result.currency) if note and is_priced else None,
        "If it fails": _loss(note) if note else None,
        "Substitute": _NO_SUBSTITUTE if note and is_new and result.trials else None,
        "Its position": None,
        "Its cost": None,
        "If moved there": None,
    }
    if note and (other := note.substitute):
        label = note.substitute_name or other
        row["Substitute"] = f"{label} ({metres(note.substitute_away_m)} by pipe)"
        row["If moved there"] = f"miss {added(note.substitute_adds_m)}"
        if places:
            row["Its position"] = _position(result, places, other, is_meter)
        if is_priced and note.substitute_cost is not None:
            row["Its cost"] = money(note.substitute_cost, result.currency)
    return row


def _position(result: SensorResult, places: Places, name: str, is_meter: bool) -> str | None:
    """Format the coordinates of the user's own site, if it has any, or else those in the model."""
    site = site_names(result).site(name, is_meter=is_meter)
    if site and site.x is not None:
        return places.text(np.array([site.x, site.y], float))
    return places.of(name, is_link=is_meter)


def _in_the_ground(
    places: Places, name: str, is_meter: bool, expected: ExpectedRange | None
) -> Row:
    network = places.network
    if not is_meter:
        (node,) = network.junctions([name])
        return {"Elevation": f"{network.elevations[node]:z,.1f} m", "Runs": None, "Diameter": None}
    (link,) = network.links([name])
    ends = network.link_nodes[link]
    # A reservoir's elevation is its water's, and says nothing of the pipe.
    levels = network.elevations[ends[ends < network.junction_count]]
    first, second = network.ids(ends[::-1] if expected and _is_reversed(expected) else ends)
    return {
        "Elevation": f"{levels.mean():z,.1f} m" if len(levels) else None,
        "Runs": f"from {first} to {second}" if expected else f"between {first} and {second}",
        "Diameter": shown(1000 * float(network.diameters[link]) or None, unit=" mm"),
    }


def _is_reversed(flow: ExpectedRange) -> bool:
    """Whether the largest flow runs against the direction in which the link was drawn."""
    return -flow.low > flow.high


def _flow(flow: ExpectedRange) -> str:
    """Describe the range of a flow, taking the direction of its largest value as forwards."""
    low, high = (-flow.high, -flow.low) if _is_reversed(flow) else (flow.low, flow.high)
    if low >= 0:
        return _span(low, high, flow.unit)
    forth, back = (_span(one, one, flow.unit) for one in (high, -low))
    return f"up to {forth}, and at times up to {back} the other way"


def _span(low: float, high: float, unit: str) -> str:
    form = "z,.1f" if max(abs(low), abs(high)) >= 1 else "z.2f"
    ends = dict.fromkeys(format(end, form) for end in (low, high))
    return f"{' to '.join(ends)} {unit}"


def _loss(note: SensorNote) -> str:
    parts = [] if note.failure_adds_m is None else [f"mean miss {added(note.failure_adds_m)}"]
    if note.leaks_lost:
        parts.append(f"{counted(note.leaks_lost, 'junction')} unseen")
    return ", ".join(parts) or f"{counted(note.pairs_lost, 'more pair')} of leaks look alike"

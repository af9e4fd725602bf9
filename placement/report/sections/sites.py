"""The places of a design: its districts, its blind spots, and a sheet for each instrument."""

import numpy as np

from diagnosability.errors import some_of
from placement.report.places import Places
from placement.report.sections.blocks import (
    FEW_TRIALS,
    Row,
    Section,
    added,
    bars,
    metres,
    shown,
    table,
)
from placement.report.subject import (
    blind_spots,
    counted,
    district_of,
    installed_sensors,
    money,
    sensor_notes,
    shown_placement,
    shown_sensors,
    site_names,
)
from placement.results import District, Evaluation, ExpectedRange, SensorNote, SensorResult

_MOST_JUNCTIONS = 0.9
_BRIEF_DISTRICTS = 5


def districts(result: SensorResult) -> Section:
    chosen, rows = shown_placement(result), []
    found = f"Found within {chosen.score.radius_m:,.10g} m" if chosen.score else "Found"
    for one in result.districts:
        is_rough = one.trials < FEW_TRIALS
        mean, interval, structure = one.mean_distance_m, one.mean_distance_ci_m, one.structure
        rows.append(
            {
                "District": one.name,
                "Loggers": f"{len(one.sensors):,}",
                "Meters": f"{len(one.flow_sensors):,}" if chosen.flow_sensors else None,
                "Unseen junctions": shown(structure.leaks - structure.detectable or None),
                "Leaks simulated": f"{one.trials:,}{' (few)' if is_rough else ''}"
                if chosen.score
                else None,
                "Mean miss": f"{mean:,.0f} ±{interval[1] - mean:,.0f} m"
                if interval and mean is not None
                else metres(mean),
                "Estimated miss": None if chosen.score else metres(one.expected_distance_m),
                found: _found_in(one),
            }
        )
    note = "By where the leak lies, whichever instruments see it."
    note += " A meter on a border counts on both sides." * bool(chosen.flow_sensors)
    if chosen.score and any(one.trials < FEW_TRIALS for one in result.districts):
        note += (
            f" Where fewer than {FEW_TRIALS} leaks were simulated, the figures are only rough, so "
            "the leaks found are counted. More trials give firmer figures."
        )
    return table(
        "Districts",
        rows,
        note,
        picture="districts" * bool(rows),
        gauges=bars(one.found_within_radius or 0 for one in result.districts if chosen.score),
        brief=tuple(range(len(rows))) if len(rows) <= _BRIEF_DISTRICTS else None,
    )


def _found_in(district: District) -> str | None:
    """A share of a handful of leaks would claim more than is known."""
    if (found := district.found_within_radius) is None:
        return None
    if district.trials < FEW_TRIALS:
        return f"{round(found * district.trials)} of {district.trials}"
    return f"{found:.0%}"


def blind(result: SensorResult) -> Section:
    text = []
    if outlook := result.outlook:
        spots, leak = blind_spots(result), f"{result.assumptions.leak_size_lps:g} L/s"
        sizes = [np.inf if one is None else one for one in outlook.smallest_detectable_lps]
        enough = float(np.quantile(sizes, _MOST_JUNCTIONS, method="higher"))
        text.append(
            f"At {len(spots):,} of {len(outlook.junctions):,} junctions, a leak of {leak} would "
            f"often raise no alarm within a day: {some_of(spots, 5)}."
            + f" One of {enough:g} L/s would raise it at nine junctions in ten."
            * bool(len(spots) > 0.1 * len(sizes) and np.isfinite(enough))
            if spots
            else f"None: wherever it is, a leak of {leak} would raise the alarm on most days."
        )
    if hidden := result.undetectable:
        text.append(
            f"At {counted(len(hidden), 'junction')}, no instrument could see a leak of any size: "
            f"{some_of(hidden, 5)}."
        )
    note = (
        "This is an estimate for leaks of exactly that size on a usual day. The simulated leaks "
        "vary in size and meet other days, so their share of alarms differs."
    )
    return Section("Blind spots", note=note * bool(result.trials), text=tuple(text), brief=())


def sheets(result: SensorResult, places: Places | None) -> Section:
    rows = [
        _sheet(result, places, name, is_meter)
        for is_meter in (False, True)
        for name in shown_sensors(result, meters=is_meter)
    ]
    note = ""
    if result.expected_ranges:
        snapshots = counted(result.assumptions.snapshots, "snapshot")
        note = (
            f"Expected readings are the model's, over {snapshots} of a leak-free day: choose an "
            "instrument with room for surges beyond them."
        )
    if any(row["Substitute"] for row in rows):
        note += (
            " The substitute, a diamond on the small maps, is the nearest good site should the "
            "first be unusable. What the move adds is an estimate. What a failure adds was "
            "simulated, so a small change either way is chance."
        )
    return table("Site sheets", rows, note.strip(), kind="sheets")


def _sheet(result: SensorResult, places: Places | None, name: str, is_meter: bool) -> Row:
    site = site_names(result).site(name, is_meter=is_meter)
    note = sensor_notes(result, meters=is_meter).get(name)
    is_new = name not in installed_sensors(result, meters=is_meter)
    is_given = isinstance(result, Evaluation)
    what = f"{'' if is_given else 'new ' if is_new else 'installed '}"
    what += "flow meter" if is_meter else "pressure logger"
    ranges = (one for one in result.expected_ranges if (one.unit != "m") == is_meter)
    reading = next((_range(one) for one in ranges if one.sensor == name), None)
    is_priced = not isinstance(result, Evaluation) and result.priced and is_new
    away = f", {site.distance_m:,.1f} m away" if site and site.distance_m is not None else ""
    row = {
        "Site": site.name if site else name,
        "Instrument": what.capitalize(),
        "In the model": f"{'link' if is_meter else 'junction'} {name}{away}" if site else None,
        "District": None if is_meter else district_of(result).get(name),
    }
    if places:
        is_drawn = site and site.x is not None
        own = np.array([site.x, site.y], float) if site and is_drawn else None
        row[places.heading] = places.of(name, is_link=is_meter) if own is None else places.text(own)
        row |= _in_the_ground(places, name, is_meter)
    return row | {
        "Expected pressure": None if is_meter else reading,
        "Expected flow": reading if is_meter else None,
        "Cost": money(note.cost, result.currency) if note and is_priced else None,
        "If it fails": _loss(note) if note else None,
        "Substitute": _substitute(note) if note else None,
        "If moved there": f"miss {added(note.substitute_adds_m)}"
        if note and note.substitute
        else None,
    }


def _in_the_ground(places: Places, name: str, is_meter: bool) -> Row:
    network = places.network
    if not is_meter:
        (node,) = network.junctions([name])
        return {"Elevation": f"{network.elevations[node]:z,.1f} m", "Runs": None, "Diameter": None}
    (link,) = network.links([name])
    ends = network.link_nodes[link]
    # A reservoir's elevation is its water's, and says nothing of the pipe.
    levels = network.elevations[ends[ends < network.junction_count]]
    return {
        "Elevation": f"{levels.mean():z,.1f} m" if len(levels) else None,
        "Runs": "from {} to {}".format(*network.ids(ends)),
        "Diameter": shown(1000 * float(network.diameters[link]) or None, unit=" mm"),
    }


def _range(one: ExpectedRange) -> str:
    form = "z,.1f" if max(abs(one.low), abs(one.high)) >= 1 else "z.2f"
    return " to ".join(dict.fromkeys(format(end, form) for end in (one.low, one.high))) + (
        f" {one.unit}"
    )


def _loss(note: SensorNote) -> str:
    parts = [] if note.failure_adds_m is None else [f"mean miss {added(note.failure_adds_m)}"]
    parts += [f"{counted(note.leaks_lost, 'junction')} unseen"] * bool(note.leaks_lost)
    return ", ".join(parts) or f"{counted(note.pairs_lost, 'more pair')} of leaks look alike"


def _substitute(note: SensorNote) -> str | None:
    if note.substitute is None:
        return None
    return f"{note.substitute_name or note.substitute} ({metres(note.substitute_away_m)} by pipe)"

"""The places of a design: its districts and its blind spots."""

import numpy as np

from diagnosability.errors import some_of
from placement.report.sections.blocks import (
    FEW_TRIALS,
    Section,
    bars,
    metres,
    shown,
    table,
)
from placement.report.subject import (
    blind_spots,
    counted,
    period,
    shown_placement,
)
from placement.results import District, SensorResult

_MOST_JUNCTIONS = 0.9  # The report gives the size of leak that shows at this share of junctions.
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
    if chosen.flow_sensors:
        note += " A meter on a border counts on both sides."
    if chosen.score and any(one.trials < FEW_TRIALS for one in result.districts):
        note += (
            f" Where fewer than {FEW_TRIALS} leaks were simulated, the figures are only rough, so "
            "the leaks found are counted. More trials give firmer figures."
        )
    return table(
        "Districts",
        rows,
        note,
        picture="districts" if rows else "",
        gauges=bars(one.found_within_radius or 0 for one in result.districts if chosen.score),
        brief=tuple(range(len(rows))) if len(rows) <= _BRIEF_DISTRICTS else None,
    )


def _found_in(district: District) -> str | None:
    """Give the share found, or a count where there are too few trials to trust a share."""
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
        allowed = period(result.assumptions.within_days)
        enough = float(np.quantile(sizes, _MOST_JUNCTIONS, method="higher"))
        if spots:
            paragraph = (
                f"At {len(spots):,} of {len(outlook.junctions):,} junctions, a leak of {leak} "
                f"would often raise no alarm within {allowed}: {some_of(spots, 5)}."
            )
            if len(spots) > 0.1 * len(sizes) and np.isfinite(enough):
                paragraph += f" One of {enough:g} L/s would raise it at nine junctions in ten."
        else:
            paragraph = f"None: wherever it is, a leak of {leak} would usually raise the alarm."
        text.append(paragraph)
    if hidden := result.undetectable:
        text.append(
            f"At {counted(len(hidden), 'junction')}, no instrument could see a leak of any size: "
            f"{some_of(hidden, 5)}."
        )
    note = (
        "This is an estimate for leaks of exactly that size on a usual day. The simulated leaks "
        "vary in size and meet other days, so their share of alarms differs."
    )
    return Section("Blind spots", note=note if result.trials else "", text=tuple(text), brief=())

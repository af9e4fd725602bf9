"""What a result assumed."""

from diagnosability.errors import some_of
from diagnosability.model.assumptions import PRESETS, Calibration
from placement.report.sections.blocks import Section, table
from placement.report.subject import named_placements, period
from placement.results import AnyResult, LeakSearch

_SOURCES = {
    "Model errors": {
        "roughness_error": "roughness {:.3g}%",
        "diameter_error": "diameters {:.3g}%",
        "demand_share_error": "shares of demand {:.3g}%",
        "shut_pipe_share": "{:.3g}% of minor pipes shut",
    },
    "Demand noise": {
        "total_demand_noise": "a day's total {:.3g}%",
        "neighbourhood_demand_noise": "neighbourhoods {:.3g}%",
        "hourly_demand_noise": "an hour's total {:.3g}%",
        "demand_noise": "junctions {:.3g}%",
        "demand_correlation": "their correlation from hour to hour {:g}",
    },
    "Wandering heads": {
        "source_head_noise_m": "reservoirs {:g} m",
        "valve_head_noise_m": "pressure valves {:g} m",
    },
    "Pressure loggers": {
        "sensor_noise_m": "noise {:g} m",
        "sensor_resolution_m": "resolution {:g} m",
        "sensor_drift_m": "drift between days {:g} m",
    },
    "Wander over weeks": {
        "total_demand_wander": "total demand {:.3g}%",
        "neighbourhood_demand_wander": "neighbourhoods {:.3g}%",
        "sensor_wander_m": "loggers' zeros {:g} m",
    },
    "Flow meters": {
        "flow_noise": "noise {:.3g}%",
        "flow_noise_lps": "further noise {:g} L/s",
        "flow_drift": "drift between days {:.3g}%",
    },
    "Leak flow": {"leak_exponent": "grows with pressure to the power {:g}"},
}
"""How each field of `Assumptions` is worded, where it is not zero."""


def assumptions(result: AnyResult) -> Section:
    note = (
        "Every figure rests on the hydraulic model and on these assumptions. Where the model is "
        "further from the real network, results in the field will be worse."
    )
    return Section("Assumptions", text=tuple(assumptions_text(result).split("\n")), note=note)


def calibration(found: Calibration | None) -> Section:
    if found is None:
        return Section("")
    names = {
        name: f"{heading}: {wording.partition('{')[0].strip()}"
        for heading, wordings in _SOURCES.items()
        for name, wording in wordings.items()
    }

    def shown(name: str, value: float) -> str:
        return f"{value:g} {unit}" if (unit := PRESETS[name].unit) else f"{100 * value:.3g}%"

    rows = [
        {
            "Source": names[one.name],
            "Default": shown(one.name, one.assumed),
            "Fitted": shown(one.name, one.fitted),
        }
        for one in found.sources
    ]
    note = f"From {found.days} days of {some_of(found.sensors)}. The study uses the fitted values."
    return table("Noise fitted to the history", rows, note)


def assumptions_text(result: AnyResult) -> str:
    assumed = result.assumptions
    if assumed.leak_size_lps is None and not isinstance(result, LeakSearch):
        return "Nothing was simulated: the result follows from the network's structure alone."
    scope = [f"{assumed.snapshots} snapshot{'s' * (assumed.snapshots > 1)}"]
    if isinstance(result, LeakSearch):
        scope = []  # Every row of the readings counts, and not only the snapshots.
    else:
        spread = f"{100 * assumed.size_spread:.3g}%"
        scope.insert(0, f"leaks of {assumed.leak_size_lps:g} L/s, give or take {spread}")
        if not assumed.matched_days:
            scope.append(f"hourly readings for {period(assumed.within_days)} from any hour")
        scope += [f"a reference of {assumed.reference_days} days"] * (assumed.reference_days > 1)
        if trials := result.trials:
            where = "along pipes" if trials.along_pipes else "at junctions"
            scope.append(f"{trials.count - trials.failed:,} simulated leaks {where}")
    lines = [f"Assumed: {'; '.join([f'{assumed.conditions} conditions', *scope])}."]
    for heading, wordings in _SOURCES.items():
        in_force = [
            wording.format(value * (1 if PRESETS[name].unit else 100))
            for name, wording in wordings.items()
            if (value := getattr(assumed, name))
        ]
        if in_force and (heading != "Flow meters" or _reads_flows(result)):
            lines.append(f"{heading}: {'; '.join(in_force)}.")
    if not isinstance(result, LeakSearch) and (links := result.flow_candidates):
        slow = (
            f"; too slow to read, at under {links.min_velocity_mps:g} m/s over the day: "
            f"{links.too_slow:,}"
        )
        slow *= bool(links.min_velocity_mps)
        lines.append(f"Links that could take a new meter: {links.count:,}{slow}.")
    return "\n".join(lines)


def _reads_flows(result: AnyResult) -> bool:
    if isinstance(result, LeakSearch):
        return bool(result.flow_sensors)
    return bool(result.with_inlets) or any(one.flow_sensors for _, one in named_placements(result))

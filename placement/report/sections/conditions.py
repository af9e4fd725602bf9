"""What a result assumed."""

from diagnosability.errors import some_of
from diagnosability.model.assumptions import METERS, PRESETS, Calibration
from placement.report.sections.blocks import Section, table
from placement.report.subject import named_placements, period
from placement.results import AnyResult, LeakSearch


def assumptions(result: AnyResult) -> Section:
    note = (
        "Every figure rests on the hydraulic model and on these assumptions. Where the model is "
        "further from the real network, results in the field will be worse."
    )
    return Section("Assumptions", text=tuple(assumptions_text(result).split("\n")), note=note)


def calibration(found: Calibration | None) -> Section:
    if found is None:
        return Section("")
    rows = []
    for source in found.sources:
        preset = PRESETS[source.name]
        rows.append(
            {
                "Source": f"{preset.heading}: {preset.label}",
                "Default": preset.text(source.assumed),
                "Fitted": preset.text(source.fitted),
            }
        )
    note = f"From {found.days} days of {some_of(found.sensors)}. The study uses the fitted values."
    return table("Noise fitted to the history", rows, note)


def assumptions_text(result: AnyResult) -> str:
    assumed = result.assumptions
    if assumed.leak_size_lps is None and not isinstance(result, LeakSearch):
        return "Nothing was simulated: the result follows from the network's structure alone."
    scope: list[str] = []
    # `locate` reads every row of the readings, so none of these applies to it.
    if not isinstance(result, LeakSearch):
        spread = f"{100 * assumed.size_spread:.3g}%"
        scope.append(f"leaks of {assumed.leak_size_lps:g} L/s, give or take {spread}")
        scope.append(f"{assumed.snapshots} snapshot{'s' if assumed.snapshots > 1 else ''}")
        if not assumed.matched_days:
            scope.append(f"hourly readings for {period(assumed.within_days)} from any hour")
        if assumed.reference_days > 1:
            scope.append(f"a reference of {assumed.reference_days} days")
        if trials := result.trials:
            where = "along pipes" if trials.along_pipes else "at junctions"
            scope.append(f"{trials.count - trials.failed:,} simulated leaks {where}")
    lines = [f"Assumed: {'; '.join([f'{assumed.conditions} conditions', *scope])}."]
    in_force: dict[str, list[str]] = {}
    for name, preset in PRESETS.items():
        value = getattr(assumed, name)
        if value and name != "size_spread" and (preset.heading != METERS or _reads_flows(result)):
            in_force.setdefault(preset.heading, []).append(f"{preset.label} {preset.text(value)}")
    lines += [f"{heading}: {'; '.join(values)}." for heading, values in in_force.items()]
    if not isinstance(result, LeakSearch) and (links := result.flow_candidates):
        slow = ""
        if links.min_velocity_mps:
            slow = (
                f"; too slow to read, at under {links.min_velocity_mps:g} m/s over the day: "
                f"{links.too_slow:,}"
            )
        lines.append(f"Links that could take a new meter: {links.count:,}{slow}.")
    return "\n".join(lines)


def _reads_flows(result: AnyResult) -> bool:
    if isinstance(result, LeakSearch):
        return bool(result.flow_sensors)
    return bool(result.with_inlets) or any(one.flow_sensors for _, one in named_placements(result))

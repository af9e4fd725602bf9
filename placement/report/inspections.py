"""Terminal summaries of check, analyze and detect."""

from typing import TYPE_CHECKING

from rich.console import Console

from diagnosability.detection.events import Detection
from diagnosability.errors import some_of
from diagnosability.network.model import Network
from diagnosability.structure.results import Analysis

if TYPE_CHECKING:
    from diagnosability.hydraulics.health import Health

_GROUPS_SHOWN, _IDS_SHOWN = 10, 6


def show_health(network: Network, health: "Health", console: Console, is_all: bool = True) -> None:
    """`is_all` is False where the model is yet to be judged by readings."""
    start, count = health.start, len(health.warnings)
    rows = {
        "Nodes": _counts(junction=health.junctions, reservoir=health.reservoirs, tank=health.tanks),
        "Links": _counts(pipe=health.pipes, pump=health.pumps, valve=health.valves),
        "Pipe length": f"{health.pipe_length_m / 1000:,.1f} km",
        "Duration": f"{health.duration_s / 3600:g} h" if health.duration_s else "one steady state",
        "Zones": f"{health.zones:,} (each needs a sensor for its leaks to be detected)",
    }
    if start.median_pressure_m is not None:
        rows["Pressure at 0:00"] = (
            f"median {start.median_pressure_m:,.4g} m, from {start.lowest_pressure_m:,.4g} "
            f"to {start.highest_pressure_m:,.4g} m"
        )
        rows["Demand at 0:00"] = f"{start.demand_lps:,.5g} L/s"
    _show_rows(network.name, rows, console)
    verdict = "Leaks can be simulated" if health.can_simulate else "Leaks cannot be simulated"
    if is_all:
        verdict += f"; {_counts(warning=count) if count else 'no fault was found'}"
    console.print(f"\n{verdict}.")


def show_analysis(network: Network, analysis: Analysis, console: Console, rest: str) -> None:
    """`rest` says how to see the groups that are too many to show."""
    found = analysis.structure
    rows = {
        "Detectable leaks": f"{found.detectable:,} of {found.leaks:,}",
        "Isolable pairs": f"{found.isolable_pairs:,} of {found.total_pairs:,}",
        "Redundancy": f"{analysis.redundancy:,}",
    }
    for name, part in vars(analysis.parts).items():
        rows[name.replace("_", "-").capitalize()] = _counts(
            equation=part.equations, unknown=part.unknowns
        )
    if analysis.undetectable:
        rows["Undetectable"] = some_of(analysis.undetectable, _IDS_SHOWN)
    _show_rows(f"{network.name}: what these sensors can tell, at best", rows, console)
    if groups := analysis.ambiguous_groups:
        console.print(
            f"\n{_counts(group=len(groups))} of leaks cannot be told apart:", style="bold"
        )
        for group in groups[:_GROUPS_SHOWN]:
            console.print(f"  {len(group):>5,}  {some_of(group, _IDS_SHOWN)}")
        if len(groups) > _GROUPS_SHOWN:
            console.print(f"  {rest}")


def show_detection(detection: Detection, console: Console) -> None:
    found = _counts(rise=len(detection.events)) if detection.events else "No rise"
    console.print(f"{found} of inflow in {detection.days:,.0f} days of records", style="bold")
    changes = [(event, "leak", "+") for event in detection.events]
    changes += [(event, "repair", "-") for event in detection.repairs]
    # Sorting by length first puts a duration such as P9D before P10D.
    for event, kind, sign in sorted(
        changes, key=lambda change: (len(change[0].time), change[0].time)
    ):
        size = f"{sign}{event.size_lps:,.2f} L/s ({event.size_lps * 3.6:,.1f} m3/h)"
        console.print(f"  {event.time}  {kind:<6}  {size}")
    console.print(
        f"\nMean inflow is {detection.mean_inflow_lps:,.1f} L/s. Sudden leaks show from about "
        f"{detection.smallest_detectable_lps:,.2g} L/s. Apart from the events, night flow moved "
        f"by {detection.drift_lps:+,.2f} L/s."
    )


def _show_rows(title: str, rows: dict[str, str], console: Console) -> None:
    console.print(title, style="bold")
    for name, value in rows.items():
        console.print(f"  {name:<{max(map(len, rows))}}  {value}")


def _counts(**by_noun: int) -> str:
    return ", ".join(
        f"{count:,} {noun}{'' if count == 1 else 's'}" for noun, count in by_noun.items()
    )

"""The report of `benchmark`: who wins, and then each network's scores."""

from collections.abc import Callable, Sequence

from diagnosability.errors import some_of
from placement.grid_results import Benchmark, Comparison, Contest, Estimate, Gain
from placement.report.sections.blocks import Report, Section, listed, present, roughness
from placement.report.sections.constraints import constraints
from placement.report.sections.inputs import what_was_read
from placement.report.subject import period


def grid_report(result: Benchmark) -> Report:
    return Report(
        kind="Benchmark",
        subject=some_of([one.name for one in result.networks], 3),
        headline=_headline(result),
        reason=result.summary,
        opening=present(
            listed("Network by network", map(_outcome, result.contests)),
            constraints(result.settings),
        ),
        picture="",
        basis=_basis(result),
        warnings=result.warnings,
        body=present(*_networks(result)),
        appendix=present(what_was_read(result.inputs)),
    )


def _headline(result: Benchmark) -> str:
    """Name the winning method, or the winning localizer where there is only one method."""
    among = "method" if len(result.settings["method"]) > 1 else "localizer"
    if len(result.settings["method"]) == len(result.settings["localizers"]) == 1:
        return "No winner: one method and one localizer were scored"
    winners = [one.winner for one in result.contests if one.among == among]
    names, networks = set(filter(None, winners)), len(result.networks)
    if not winners:
        return "No winner was determined"
    if not names:
        return f"No winner: no {among} beats all the others"
    if len(names) > 1:
        return f"No overall winner: the best {among} depends on the network"
    (name,) = names
    if (wins := winners.count(name)) < networks:
        return f"No overall winner: {name} wins on {wins} of {networks} networks"
    return f"The winning {among} is {name}" + (", on every network" if networks > 1 else "")


def _outcome(contest: Contest) -> str:
    opening, lead = f"{contest.network}, {contest.among}s:", contest.lead
    if lead is None:
        return (
            f"{opening} no winner, since {contest.leader} and {contest.rival} were not scored "
            "with the same number of loggers."
        )
    if gain := contest.found_lead:
        points = f"{_in_points(gain, '')} points"
        if contest.winner:
            return (
                f"{opening} {contest.winner} wins. Its share found is {points} above that of "
                f"{contest.rival}, its closest rival."
            )
        return (
            f"{opening} no winner. The lead of {contest.leader} over {contest.rival}, {points} of "
            "the share found, could be chance."
        )
    margin = f"{_with_interval(lead, '')} m"
    if contest.winner:
        return (
            f"{opening} {contest.winner} wins. Its mean miss is {margin} shorter than that of "
            f"{contest.rival}, its closest rival."
        )
    return (
        f"{opening} no winner. The lead of {contest.leader} over {contest.rival}, {margin} of "
        "mean miss, could be chance."
    )


def _networks(result: Benchmark) -> list[Section]:
    found = []
    for number, network in enumerate(result.networks, 1):
        if rows := [one for one in result.comparisons if one.network == network.name]:
            size = network.assumptions.leak_size_lps
            title = f"{network.name} ({network.junctions:,} junctions), leaks of {size:g} L/s"
            found.append(Section(title, *_columns(rows, result), picture=f"network-{number}"))
    return found


def _basis(result: Benchmark) -> str:
    settings, seeds = result.settings, int(result.settings["seeds"])
    each_seed = f" and each of {seeds} seeds" if seeds > 1 else ""
    over_seeds = ""
    if any(_seeds_interval(one.versus_first_method) for one in result.comparisons):
        over_seeds = (
            " 'Over seeds' also allows for the luck of the search; it is wide when seeds are few."
        )
    return (
        f"Assumed: {settings['assumptions']['conditions']} conditions; {settings['trials']:,} "
        f"simulated leaks for each network{each_seed}. "
        f"A leak is found when the alarm goes off and the answer lies within "
        f"{settings['radius']:,g} m, {period(settings['assumptions']['within_days'])} after it "
        "began. ± gives 95% intervals for the sensors that were chosen, and "
        "differences are paired leak by leak." + over_seeds + roughness(seeds * settings["trials"])
    )


def firsts(result: Benchmark) -> tuple[str, str]:
    """The method and the localizer that the others are compared with."""
    return next(iter(result.settings["method"])), result.settings["localizers"][0]


def _columns(
    rows: Sequence[Comparison], result: Benchmark
) -> tuple[tuple[str, ...], tuple[tuple[str, ...], ...]]:
    """The headers and the rows of a network's table."""
    method, localizer = firsts(result)
    several = len(result.settings["localizers"]) > 1
    columns: dict[str, Callable[[Comparison], str]] = {
        "Method": lambda one: one.method,
        "Localizer": lambda one: one.localizer if several else "",
        "Loggers": lambda one: f"{one.count:,}",
        "Found": lambda one: f"{one.found_within_radius:.0%}",
        f"Against {method}, points": lambda one: _in_points(one.found_versus_first_method, "+"),
        "Mean miss, m": lambda one: _with_interval(one.distance, ""),
        f"Against {method}, m": lambda one: _with_interval(one.versus_first_method, "+"),
        "Over seeds": lambda one: _seeds_interval(one.versus_first_method),
        f"Against localizer {localizer}, m": lambda one: _with_interval(
            one.versus_first_localizer, "+"
        ),
    }
    shown = {name: text for name, text in columns.items() if any(map(text, rows))}
    cells = tuple(tuple(text(one) for text in shown.values()) for one in rows)
    return tuple(shown), cells


def _with_interval(found: Estimate | None, sign: str) -> str:
    return f"{found.mean_m:{sign}z,.0f} ±{found.ci_m[1] - found.mean_m:,.0f}" if found else ""


def _in_points(gain: Gain | None, sign: str) -> str:
    return f"{100 * gain.share:{sign}z.0f} ±{100 * (gain.ci[1] - gain.share):.0f}" if gain else ""


def _seeds_interval(found: Estimate | None) -> str:
    return f"±{found.seeds_ci_m[1] - found.mean_m:,.0f}" if found and found.seeds_ci_m else ""

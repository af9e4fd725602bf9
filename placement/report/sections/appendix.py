"""The part of a design report that is for its engineer: methods, localizers and structure."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from diagnosability.errors import some_of
from diagnosability.evaluation.scores import Score
from diagnosability.model.assumptions import Assumptions
from placement.report.sections.blocks import (
    Row,
    Section,
    bars,
    first_rows,
    found_cell,
    found_share,
    length,
    mean_miss,
    metres,
    share,
    shown,
    survey_cell,
    table,
)
from placement.report.sections.conditions import assumptions, calibration
from placement.report.subject import cost_of, named_placements, shown_placement
from placement.results import Evaluation, Placement, SensorResult, Study, Tradeoff

_GROUPS_SHOWN, _BRIEF_ROWS = 3, 10


def appendix(result: SensorResult) -> Iterator[Section]:
    if isinstance(result, Study):
        yield _methods(result)
    yield _trials(result)
    yield from _confusions(result)
    yield _scenarios(result)
    yield _structure(result)
    yield _groups(result)
    yield _matching(result)
    yield calibration(result.calibration)
    yield assumptions(result)


def comparison(result: Study | Evaluation, title: str) -> Section:
    """The sets side by side, by the leading localizer."""
    named, rows = named_placements(result), []
    priced = result.priced
    counts_differ = len({(len(one.sensors), one.count) for _, one in named}) > 1
    shows_meters = (counts_differ or priced) and any(one.flow_sensors for _, one in named)
    for name, one in named:
        against = {"Against first": _against_first(one, result.assumptions)}
        is_matched = result.assumptions.matched_days
        rows.append(
            {
                "Set": name,
                "Loggers": f"{len(one.sensors):,}" if counts_differ or priced else None,
                "Meters": f"{len(one.flow_sensors):,}" if shows_meters else None,
                "Cost": cost_of(result, one) if priced else None,
                "Alarm raised": f"{one.detection.rate:.0%}" if one.detection else None,
                "Mean miss": mean_miss(one.score) if one.score else None,
                **(against if is_matched else {"To survey": survey_cell(one.score)}),
                "Estimated miss": None if one.score else metres(one.expected_distance_m),
                **found_cell(one.score),
                **({} if is_matched else against),
            }
        )
    note = (
        "All sets met the same leaks, so a difference from the first is real if it exceeds its ±."
    )
    gauges = bars(found_share(one.score) if one.score else None for _, one in named)
    return table(title, rows, note if result.trials and len(named) > 1 else "", gauges=gauges)


def _against_first(placement: Placement, assumed: Assumptions) -> str | None:
    """Format a set's difference from the first set, in the figure that sets are ranked by."""
    if (gap := placement.score.versus_first if placement.score else None) is None:
        return None
    if assumed.matched_days or gap.found is None or gap.found_ci is None:
        return f"{gap.mean_m:+z,.0f} ±{gap.ci_m[1] - gap.mean_m:,.0f} m"
    return f"{100 * gap.found:+z.0f} ±{100 * (gap.found_ci[1] - gap.found):.0f} points"


def _methods(result: Study) -> Section:
    notes = [_search_note(one) for _, one in named_placements(result)]
    if random := result.random:
        notes.append(
            f"random: the median of {random.count} sets, whose misses ran from "
            f"{metres(random.best_distance_m)} to {metres(random.worst_distance_m)}."
        )
    text = f"The recommended set was chosen by the {result.best.method} method."
    if len(notes) == 1:
        return Section("Method", text=(text,), note=notes[0])
    found = comparison(result, "Methods compared")
    note = "\n".join(filter(None, [found.note, *notes]))
    return replace(found, text=(text,), note=note, marked=0)


def _search_note(placement: Placement) -> str:
    search, structure = placement.search, placement.structure
    proof = "proven optimal" if placement.proven_optimal else "not proven optimal"
    if placement.method == "structural":
        pairs = f"{structure.isolable_pairs:,} of {structure.total_pairs:,} pairs isolable"
        return f"structural: {pairs}, {proof}."
    if placement.method == "clustered" and search["representatives"]:
        sets = search["exhaustive"]
        if isinstance(sets, float):
            sets = f"{sets:.2g}"
        elif isinstance(sets, int):
            sets = f"{sets:,}"
        return (
            f"clustered: {search['evaluations']:,} evaluations against "
            f"{sets} sets of "
            f"{search['representatives']:,} representatives"
            f"{'' if search['finished'] else ', stopped early and unproven'}."
        )
    if placement.method == "coverage":
        return (
            f"coverage: {search['covered_share']:.1%} of leaks stand above the noise; bound "
            f"{search['bound']:,.6g}, gap {search['gap']:.1%}, {proof}."
        )
    return ""


def _scored(result: SensorResult) -> list[tuple[str, str, Score]]:
    """List each score with its set and localizer. A trade-off gives only its recommended point."""
    named = [("", result.best)] if isinstance(result, Tradeoff) else named_placements(result)
    return [(name, *item) for name, one in named for item in one.evaluation.items()]


def _trials(result: SensorResult) -> Section:
    scores, localizers = _scored(result), list(shown_placement(result).evaluation)
    several, many_sets = len(localizers) > 1, len(scores) > len(localizers)

    def row(name: str, localizer: str, score: Score) -> Row:
        area = score.search_area_pipe_m
        return {
            "Set": name if many_sets else "",
            "Localizer": localizer if several or not many_sets else None,
            **(found_cell(score) if several else {}),
            "Mean miss": mean_miss(score) if several else None,
            "Median miss": metres(score.median_distance_m),
            "Exact": f"{score.exact_hits:.0%}",
            "Search area": None if area is None else length(area),
            "Leak inside": shown(score.search_area_coverage, ".0%"),
        }

    if not scores:
        return Section("")
    return table(
        "Localizers on the same leaks" if several else "More from the simulated leaks",
        [row(*one) for one in scores],
        f"The figures elsewhere in this report are those of the {localizers[0]} localizer. "
        "Exact is the share of answers that named the leak's own junction. The search area is "
        "the mean over all leaks, also those too faint for an alarm, whose areas are the largest.",
        brief=first_rows(len(scores), _BRIEF_ROWS) if several else None,
    )


def _confusions(result: SensorResult) -> Iterator[Section]:
    for name, _, score in _scored(result):
        if confusion := score.confusion:
            whose = f" of {name}" if name else ""
            yield table(
                f"Most confused leaks{whose} (isolability indicator {confusion.delta:.3f})",
                [
                    {"Leak": pair.first, "Other": pair.second, "Confusion": f"{pair.confusion:.2f}"}
                    for pair in confusion.most_confused
                ],
            )


def _scenarios(result: SensorResult) -> Section:
    """Tabulate how the miss changes under other assumptions.

    Only changes are given, since an estimated miss would be confused with that of the trials.
    """
    if not isinstance(result, Study) or not result.scenarios:
        return Section("")
    usual, *others = result.scenarios
    before = usual.expected_distance_m
    causes: dict[str, list[str]] = {}
    if before:
        for one in others:
            change = f"{one.expected_distance_m / before - 1:+z.0%}"
            causes.setdefault(change, []).append(one.name)
    rows = [
        {"With": ", or ".join(names), "The miss changes by": change}
        for change, names in causes.items()
    ]
    note = (
        "These changes are estimated by the linear model for the bayes localizer, and were not "
        "simulated. Apply them to the mean miss of the simulated leaks as a guide"
    )
    if (leader := next(iter(result.best.evaluation), "bayes")) != "bayes":
        note += f"; that is the {leader} localizer's, which may respond otherwise"
    return table("If the assumptions are wrong", rows, f"{note}.")


def _structure(result: SensorResult) -> Section:
    def shares(placement: Placement) -> Row:
        found = placement.structure
        return {
            "Detectable leaks": share(found.detectable, found.leaks),
            "Isolable pairs": share(found.isolable_pairs, found.total_pairs),
        }

    rows: list[Row] = []
    if isinstance(result, Tradeoff):
        for cells, alike in groupby(result.points, shares):
            counts = sorted({one.count for one in alike})
            span = f"{counts[0]:,}"
            if len(counts) > 1:
                span += f" to {counts[-1]:,}"
            rows.append({"Instruments": span, **cells})
    else:
        rows += [{"Set": name, **shares(one)} for name, one in named_placements(result)]
    note = "A best case, which follows from how the pipes join and knows no noise."
    return table("What the network's structure allows", rows, note)


def _groups(result: SensorResult) -> Section:
    if not (groups := result.ambiguous_groups):
        return Section("")
    rows = [
        {"Ambiguous group": f"{at}", "Leaks": f"{len(ids):,}", "Junctions": some_of(ids, 4)}
        for at, ids in enumerate(groups[:_GROUPS_SHOWN], 1)
    ]
    note = (
        f"The largest come first. Groups in all: {len(groups):,}, with "
        f"{sum(map(len, groups)):,} leaks. The saved junctions.csv lists them."
    )
    return table("Leaks that look alike", rows, note, picture="structure" if result.outlook else "")


def _matching(result: SensorResult) -> Section:
    if not (gaps := sorted(one.distance_m for one in result.sites if one.distance_m is not None)):
        return Section("")
    text = (
        f"{len(gaps):,} points were matched to the model, half of them within "
        f"{gaps[len(gaps) // 2]:,.1f} m and all within {gaps[-1]:,.1f} m. "
        "The saved sites.csv lists them."
    )
    return Section("Your sites", text=(text,))

"""A study's result in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from diagnosability.errors import some_of
from diagnosability.model.assumptions import Assumptions
from placement.report.sections.blocks import length
from placement.report.subject import (
    SiteNames,
    Targets,
    counted,
    false_alarms,
    instruments,
    is_close,
    money,
    numbered,
    period,
    standing,
    waiting,
)
from placement.results import Placement, RandomSets
from placement.worth_results import Worth

InstalledIds = tuple[Sequence[str], Sequence[str]]
"""The junctions of the installed loggers, and the links of the installed meters."""
_SITES_NAMED = 12


@dataclass(frozen=True)
class Wording:
    """How the user speaks of money and of sites."""

    priced: bool = False
    currency: str | None = None
    names: SiteNames = field(default_factory=lambda: SiteNames(()))

    def price(self, placement: Placement) -> str:
        return f" at a cost of {money(placement.cost, self.currency)}" if self.priced else ""


def recommendation(
    best: Placement,
    others: Sequence[Placement],
    random: RandomSets | None,
    fixed: InstalledIds,
    wording: Wording,
    assumed: Assumptions,
) -> str:
    lead = f"{_purchase(best, fixed, wording)}: {_quality(best, assumed)}"
    if best.score is None:
        return f"{lead}."
    rivals = [(f"the {other.method} set", other) for other in others[:1]]
    if random:
        rivals.append(("a typical random set", random.median))
    compared = [
        f"{_figure(one, assumed)} for {name}{_too_close(one, assumed)}" for name, one in rivals
    ]
    return f"{lead}{_against(compared, assumed)}."


def comparison(placements: Sequence[Placement], assumed: Assumptions) -> str:
    if len(placements) == 1:
        (only,) = placements
        return f"With {_instruments(only)} as given: {_quality(only, assumed)}."
    named = sorted(numbered(placements), key=lambda one: standing(one[1], assumed))
    name, best = named[0]
    first = placements[0]
    # Only differences from the first set are paired.
    rival, other = named[1] if best is first else numbered(placements)[0]
    close = _too_close(other if best is first else best, assumed)
    compared = [f"{_figure(other, assumed)} for {rival}{close}"]
    return (
        f"Of the {len(placements)} sets, {name} ({_instruments(best)}) did best: "
        f"{_quality(best, assumed)}{_against(compared, assumed)}."
    )


def _figure(placement: Placement, assumed: Assumptions) -> str:
    """Format what sets are ranked by: the share found, or with matched days the mean miss."""
    if assumed.matched_days:
        return f"{distance_of(placement):,.0f} m"
    return f"{found_of(placement):.0%}"


def _against(compared: Sequence[str], assumed: Assumptions) -> str:
    lead = ", against " if assumed.matched_days else ". The share found is "
    return lead + " and ".join(compared) if compared else ""


def tradeoff_advice(
    points: Sequence[Placement],
    knee: int,
    targets: Targets,
    target: int | None,
    wording: Wording,
    assumed: Assumptions,
) -> str:
    def spend(point: Placement) -> str:
        return _instruments(point) + wording.price(point)

    def outcome(point: Placement) -> str:
        """Say briefly how a point does, for use once the conditions have been named."""
        if (distance := distance_of(point)) is None:
            return _quality(point, assumed)
        if (score := point.score) is None or score.found_within_radius is None:
            return f"the mean miss is {distance:,.0f} m"
        return f"{score.found_within_radius:.0%} are found, and the mean miss is {distance:,.0f} m"

    lead, at_knee = "", _quality(points[knee], assumed)
    if any(targets) and target is None:
        lead = f"No set that was tried reaches {targets}. "
    elif target is not None:
        reached = f"{spend(points[target])}: {_quality(points[target], assumed)}"
        lead = f"The least that reaches {targets} is {reached}. "
        at_knee = outcome(points[knee])
    if knee == len(points) - 1:
        return f"{lead}The gains do not slow up to {spend(points[knee])}: {at_knee}."
    return (
        f"{lead}The gains slow after {spend(points[knee])}: {at_knee}. "
        f"With {spend(points[-1])}, {outcome(points[-1])}."
    )


def verdict_on_money(
    points: Sequence[Placement], target: int | None, worth: Worth | None, wording: Wording
) -> str:
    """The opening sentences on what the recommended point is worth, where that is known."""
    if worth is None:
        return ""
    if not worth.pays:
        return "Buy nothing: with the figures given, none of these sets pays for itself. "

    def account(at: int) -> str:
        net = money(round(worth.accounts[at].net_benefit), wording.currency)
        spend = _instruments(points[at]) + wording.price(points[at])
        return f"{net} a year over buying nothing, with {spend}"

    largest = f"The largest net benefit is {account(worth.best)}. "
    if target is None or target == worth.best:
        return largest
    return f"Reaching the target has a net benefit of {account(target)}. {largest}"


def chosen_alarm(worth: Worth | None) -> str:
    """A further sentence on the false-alarm rate, where the study chose it."""
    if worth is None or not worth.alarm_settings:
        return ""
    count = round(worth.accounts[0].surveys.false_alarms_per_year, 1)
    return f"The alarm is set to the rate that pays best, {count:g} false alarms a year. "


def inlet_gain(placement: Placement, metered: Placement | None, whose: str = "") -> str:
    """A further sentence on what reading the inlets would gain, where that is known."""
    if metered is None:
        return ""
    before, after = distance_of(placement), distance_of(metered)
    measure = "mean miss"
    if metered.score is None:
        before, measure = placement.expected_distance_m, "expected miss"
    if before is None or after is None:
        pairs = metered.structure.isolable_pairs - placement.structure.isolable_pairs
        effect = f"tell {pairs:,} more pairs apart"
    elif placement.score and not metered.score:
        # An estimated miss would be confused with the trials', so only its change is given.
        change = f"{after / max(before, 1e-9) - 1:+z.0%}"
        effect = f"change the miss by an estimated {change}, with the bayes localizer"
    else:
        effect = f"take the {measure} from {before:,.0f} m to {after:,.0f} m"
        gap = metered.score.versus_first if metered.score else None
        if gap and gap.ci_m[0] < 0 < gap.ci_m[1]:
            effect += " (too close to call)"
    if placement.score and metered.score:
        shares = (one.found_within_radius for one in (placement.score, metered.score))
        effect += ", and the share found from {:.0%} to {:.0%}".format(*shares)
    count = len(metered.flow_sensors) - len(placement.flow_sensors)
    flows = counted(count, "flow")
    inlets = f'the {flows} at reservoirs and tanks (`flow_sensors="inlets"`)'
    return f" Adding {inlets}{whose} would {effect}."


def distance_of(placement: Placement) -> float | None:
    """The trials' mean distance, or else the model's estimate."""
    return placement.score.mean_distance_m if placement.score else placement.expected_distance_m


def found_of(placement: Placement) -> float | None:
    """The trials' share found, or else the model's estimate."""
    return placement.score.found_within_radius if placement.score else placement.expected_found


def _too_close(placement: Placement, assumed: Assumptions) -> str:
    return " (too close to call)" if is_close(placement, assumed) else ""


def _purchase(placement: Placement, fixed: InstalledIds, wording: Wording) -> str:
    loggers, meters = map(len, fixed)
    if placement.count == loggers + meters:
        return f"Keep the {_instruments(placement)} already installed, as no more can be added"
    new = _count_instruments(
        len(placement.sensors) - loggers, len(placement.flow_sensors) - meters, bool(meters)
    )
    installed = (
        _count_instruments(loggers, meters, True) if placement.flow_sensors else f"{loggers}"
    )
    beside = f" beside the {installed} installed" if loggers + meters else ""
    junctions = [one for one in placement.sensors if one not in fixed[0]]
    links = [one for one in placement.flow_sensors if one not in fixed[1]]
    places = (
        ("at", wording.names.labels(junctions)),
        ("on", wording.names.labels(links, is_meter=True)),
    )
    where = " and ".join(f"{word} {some_of(ids, _SITES_NAMED)}" for word, ids in places if ids)
    return (
        f"Install {new}{beside}{wording.price(placement)}, {where}, "
        f"chosen by the {placement.method} method"
    )


def _quality(placement: Placement, assumed: Assumptions) -> str:
    """Say how well a set does: by its trials, or else by the estimate, or else by structure."""
    if (distance := distance_of(placement)) is not None:
        under = f"under {assumed.conditions} conditions"
        leaks = f"leaks of about {assumed.leak_size_lps:g} L/s"
        sent = f"sent {distance:,.0f} m from"
        if not assumed.matched_days:
            return f"{under}, {_quality_over_days(placement, leaks, assumed.within_days)}"
        if (score := placement.score) is None or score.found_within_radius is None:
            return f"{under}, the model expects a crew to be {sent} {leaks} on average"
        return (
            f"{under}, {score.found_within_radius:.0%} of {leaks} are found within "
            f"{score.radius_m:,.10g} m, and a crew is {sent} the leak on average"
        )
    structure = placement.structure
    return (
        f"at best, {structure.detectable:,} of {structure.leaks:,} leaks can be detected and "
        f"{structure.isolable_pairs:,} of {structure.total_pairs:,} pairs told apart"
    )


def _quality_over_days(placement: Placement, leaks: str, days: int) -> str:
    score, detection = placement.score, placement.detection
    if score is None or detection is None:
        return (
            f"the model expects {placement.expected_found:.0%} of {leaks} to be found in "
            f"{period(days)}, and a crew to be sent {distance_of(placement):,.0f} m from the leak "
            "on average"
        )
    alarms = f"{detection.rate:.0%} raise the alarm"
    if detection.median_hours is not None:
        alarms = f"half raise the alarm within {waiting(detection.median_hours)}"
    survey = (
        f", with {length(score.survey_pipe_m)} of pipe to survey" if score.survey_pipe_m else ""
    )
    return (
        f"{score.found_within_radius:.0%} of {leaks} are found within {score.radius_m:,.10g} m in "
        f"{period(days)}; {alarms}; {false_alarms(detection)}. A crew is sent "
        f"{score.mean_distance_m:,.0f} m from the leak on average{survey}"
    )


def _instruments(placement: Placement) -> str:
    return _count_instruments(len(placement.sensors), len(placement.flow_sensors))


def _count_instruments(loggers: int, meters: int, beside_meters: bool = False) -> str:
    """Where there are no meters, a pressure logger is simply a sensor."""
    if not meters and not beside_meters:
        return counted(loggers, "sensor")
    return instruments(loggers, meters)

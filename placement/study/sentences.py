"""A study's result in plain words."""

from collections.abc import Sequence

from diagnosability.model.assumptions import Assumptions
from placement.report.subject import money, numbered
from placement.results import Placement, RandomSets


def recommendation(
    best: Placement,
    others: Sequence[Placement],
    random: RandomSets | None,
    fixed: int,
    priced: bool,
    assumed: Assumptions,
) -> str:
    lead = f"{_purchase(best, fixed, priced)}: {_quality(best, assumed)}"
    if best.score is None:
        return f"{lead}."
    rivals = [(f"the {other.method} set", other) for other in others[:1]]
    rivals += [("a typical random set", random.median)] if random else []
    compared = [f"{distance_of(one):,.0f} m for {name}{_too_close(one)}" for name, one in rivals]
    against = f", against {' and '.join(compared)}" if compared else ""
    return f"{lead}{against}."


def comparison(placements: Sequence[Placement], assumed: Assumptions) -> str:
    if len(placements) == 1:
        (only,) = placements
        return f"With {_sensors(len(only.sensors))} as given: {_quality(only, assumed)}."
    named = sorted(numbered(placements), key=lambda one: distance_of(one[1]) or 0.0)
    (name, best), first = named[0], placements[0]
    # Only differences from the first set are paired.
    rival, other = named[1] if best is first else numbered(placements)[0]
    close = _too_close(other if best is first else best)
    return (
        f"Of the {len(placements)} sets, {name} ({_sensors(len(best.sensors))}) did best: "
        f"{_quality(best, assumed)}, against {distance_of(other):,.0f} m for {rival}{close}."
    )


def tradeoff_advice(
    points: Sequence[Placement],
    knee: int,
    target_m: float | None,
    target: int | None,
    priced: bool,
    assumed: Assumptions,
) -> str:
    def spend(point: Placement) -> str:
        return _sensors(len(point.sensors)) + f" at a cost of {money(point.cost)}" * priced

    def outcome(point: Placement) -> str:
        """In brief, once the conditions have been named."""
        if (distance := distance_of(point)) is None:
            return _quality(point, assumed)
        if (score := point.score) is None or score.found_within_radius is None:
            return f"the mean miss is {distance:,.0f} m"
        return f"{score.found_within_radius:.0%} are found, and the mean miss is {distance:,.0f} m"

    lead, at_knee = "", _quality(points[knee], assumed)
    if target_m is not None and target is None:
        lead = f"No set that was tried reaches a mean miss of {target_m:,.10g} m. "
    elif target is not None:
        reached = f"{spend(points[target])}: {_quality(points[target], assumed)}"
        lead = f"The least that reaches a mean miss of {target_m:,.10g} m is {reached}. "
        at_knee = outcome(points[knee])
    if knee == len(points) - 1:
        return f"{lead}The gains do not slow up to {spend(points[knee])}: {at_knee}."
    return (
        f"{lead}The gains slow after {spend(points[knee])}: {at_knee}. "
        f"With {spend(points[-1])}, {outcome(points[-1])}."
    )


def distance_of(placement: Placement) -> float | None:
    """The trials' mean distance, or else the model's estimate."""
    return placement.score.mean_distance_m if placement.score else placement.expected_distance_m


def _too_close(placement: Placement) -> str:
    gap = placement.score.versus_first if placement.score else None
    return " (too close to call)" if gap and gap.ci_m[0] < 0 < gap.ci_m[1] else ""


def _purchase(placement: Placement, fixed: int, priced: bool) -> str:
    new = len(placement.sensors) - fixed
    if not new:
        return f"Keep the {_sensors(fixed)} already installed, as no more can be added"
    beside = f" beside the {fixed} installed" if fixed else ""
    price = f" at a cost of {money(placement.cost)}" if priced else ""
    return f"Install {_sensors(new)}{beside}{price}, chosen by the {placement.method} method"


def _quality(placement: Placement, assumed: Assumptions) -> str:
    if (distance := distance_of(placement)) is not None:
        under = f"under {assumed.conditions} conditions"
        leaks = f"leaks of about {assumed.leak_size_lps:g} L/s"
        sent = f"sent {distance:,.0f} m from"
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


def _sensors(count: int) -> str:
    return f"{count:,} sensor{'' if count == 1 else 's'}"

"""A study's result in plain words."""

from collections.abc import Sequence

from placement.report.subject import money, numbered
from placement.results import Placement, RandomSets


def recommendation(
    best: Placement,
    others: Sequence[Placement],
    random: RandomSets | None,
    fixed: int,
    priced: bool,
) -> str:
    lead = f"{_purchase(best, fixed, priced)}: {_quality(best)}"
    if (score := best.score) is None:
        return f"{lead}."
    rivals = [(f"the {other.method} set", other) for other in others[:1]]
    rivals += [("a typical random set", random.median)] if random else []
    compared = [f"{distance_of(one):,.0f} m for {name}{_too_close(one)}" for name, one in rivals]
    against = f", against {' and '.join(compared)}" if compared else ""
    return f"{lead}{against}. {score.within_300m:.0%} of leaks are placed within 300 m."


def comparison(placements: Sequence[Placement]) -> str:
    if len(placements) == 1:
        return f"With {_sensors(len(placements[0].sensors))} as given, {_quality(placements[0])}."
    named = sorted(numbered(placements), key=lambda one: distance_of(one[1]) or 0.0)
    (name, best), first = named[0], placements[0]
    # Only differences from the first set are paired.
    rival, other = named[1] if best is first else numbered(placements)[0]
    close = _too_close(other if best is first else best)
    return (
        f"Of the {len(placements)} sets, {name} ({_sensors(len(best.sensors))}) did best: "
        f"{_quality(best)}, against {distance_of(other):,.0f} m for {rival}{close}."
    )


def tradeoff_advice(
    points: Sequence[Placement], knee: int, target_m: float | None, target: int | None, priced: bool
) -> str:
    def spend(point: Placement) -> str:
        return _sensors(len(point.sensors)) + f" at a cost of {money(point.cost)}" * priced

    advice = f"The gains slow after {spend(points[knee])}: {_quality(points[knee])}."
    if knee < len(points) - 1:
        last = distance_of(points[-1])
        more = _quality(points[-1]) if last is None else f"that is {last:,.0f} m"
        advice += f" With {spend(points[-1])}, {more}."
    else:
        advice = f"The gains do not slow up to {spend(points[knee])}: {_quality(points[knee])}."
    if target_m is None:
        return advice
    if target is None:
        return f"No set that was tried reaches {target_m:,.10g} m. {advice}"
    reached = f"{spend(points[target])}, with {distance_of(points[target]):,.0f} m"
    return f"The least that reaches {target_m:,.10g} m is {reached}. {advice}"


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


def _quality(placement: Placement) -> str:
    if placement.score is not None:
        distance = placement.score.mean_distance_m
        return f"in simulated leaks, a crew is sent {distance:,.0f} m from the leak on average"
    if placement.expected_distance_m is not None:
        distance = placement.expected_distance_m
        return f"the model expects a crew to be sent {distance:,.0f} m from the leak on average"
    structure = placement.structure
    return (
        f"at best, {structure.detectable:,} of {structure.leaks:,} leaks can be detected and "
        f"{structure.isolable_pairs:,} of {structure.total_pairs:,} pairs told apart"
    )


def _sensors(count: int) -> str:
    return f"{count:,} sensor{'' if count == 1 else 's'}"

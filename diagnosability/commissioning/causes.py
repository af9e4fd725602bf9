"""Choose the likely cause for each instrument that is far from the model."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from diagnosability.alignment.states import Solved
from diagnosability.arrays import Floats
from diagnosability.commissioning import mistakes
from diagnosability.commissioning.comparison import Comparison, swing
from diagnosability.commissioning.mistakes import Mistake
from diagnosability.commissioning.zones import Zones

_ABSURD_FACTOR = 5.0  # A pressure is absurd if it differs from the model's by this factor.
_FAIR_FACTOR = 2.0  # Another unit or sign mends an absurd pressure if it comes within this factor.
_STEADIER = 3.0  # A logger swings "far less" than the model if it does so by this factor.


def likely_causes(solved: Solved, compared: Sequence[Comparison]) -> dict[Comparison, Mistake]:
    """The likely mistake behind each instrument that is far off.

    A mistake is named only if mending it makes the instrument follow the model. One that fixes the
    size of the error, such as a unit, goes before an elevation, which fits any size.
    """
    zones = Zones(solved.town.plan.network)
    off = [one for one in compared if one.is_off]
    loggers = [one for one in compared if one.kind == "logger"]
    found = mistakes.of_unread_states(solved, compared)
    for one in (one for one in off if one not in found):
        fitting = [each for each in _exact(one, off, solved, zones) if _mends(one, each)]
        if fitting:
            found[one] = min(fitting, key=lambda each: _misfit(one, each.corrected))
        elif one.kind == "logger":
            offset = mistakes.of_offset(one, loggers, zones)
            if _mends(one, offset):
                found[one] = offset
    for one in _by_chance(loggers, found, zones):
        del found[one]
        offset = mistakes.of_offset(one, loggers, zones)
        if offset.is_shared and _mends(one, offset):
            found[one] = offset
    return {one: found.get(one) or _unexplained(one) for one in off}


def _by_chance(
    loggers: Sequence[Comparison], found: dict[Comparison, Mistake], zones: Zones
) -> list[Comparison]:
    """The loggers whose mistakes may fit only by chance, as the model is a poor yardstick there.

    That is so where most loggers are off, or where the nearest one of the zone is off in the same
    way. A mistake still stands if the reading was absurd, or if it is that of the whole table.
    """
    unsure = [one for one in loggers if one.is_off and not _is_absurd(one)]
    unswapped = [one for one in unsure if one not in found or found[one].cause != "swapped"]
    is_poor = 2 * len(unswapped) > max(len(loggers), 2)
    counts = Counter(found[one].advice for one in loggers if one in found)
    enough = mistakes.MOST * len(loggers) if all(one.is_off for one in loggers) else np.inf

    def neighbour_is_off_too(one: Comparison) -> bool:
        """Whether the nearest logger is off in the same direction, by over half as much."""
        nearest = zones.nearest(one, loggers)
        if nearest is None or nearest not in unswapped:
            return False
        return nearest.difference * one.difference > one.difference**2 / 2

    return [
        one
        for one in unsure
        if one in found
        and found[one].cause != "model"
        and counts[found[one].advice] < enough
        and (is_poor or (one in unswapped and neighbour_is_off_too(one)))
    ]


def _exact(
    one: Comparison, off: Sequence[Comparison], solved: Solved, zones: Zones
) -> list[Mistake]:
    """The mistakes that have no size to fit."""
    swaps = [
        mistakes.swapped(one, other)
        for other in off
        if other is not one
        and other.kind == one.kind
        and _mends(other, mistakes.swapped(other, one))
    ]
    swaps = [each for each in swaps if _mends(one, each)]
    if swaps:
        return swaps  # A swap goes first, as it explains two instruments at once.
    return [
        *mistakes.of_scale(one, zones.network),
        *mistakes.of_datum(one, zones.network),
        *mistakes.of_zone(one, solved, zones),
    ]


def _mends(one: Comparison, mistake: Mistake) -> bool:
    """Whether the corrected readings follow the model, with under half of the former misfit.

    Even a poor model is right to within a small factor, which tells the unit of an absurd pressure.
    """
    corrected, reach = mistake.corrected, mistake.reach
    if one.kind == "logger" and mistake.cause in ("unit", "sign") and _is_absurd(one):
        return _is_within(one, corrected, _FAIR_FACTOR)
    band = one if reach is None else replace(one, low=one.model - reach, high=one.model + reach)
    return band.follows(corrected) and 2 * _misfit(one, corrected) < _misfit(one, one.read)


def _misfit(one: Comparison, values: Floats) -> float:
    """The mean distance of these values from the model, in widths of the band."""
    return float(np.nanmean(np.abs(values - one.model) / (one.high - one.low)))


def _is_absurd(one: Comparison) -> bool:
    return not _is_within(one, one.read, _ABSURD_FACTOR)


def _is_within(one: Comparison, values: Floats, factor: float) -> bool:
    """Whether these values are the model's to within a factor, as this logger would show them."""
    shown, model = (np.nanmean(each) - one.written.zero for each in (values, one.model))
    return bool(model / factor < shown < model * factor)


def _unexplained(one: Comparison) -> Mistake:
    if one.kind == "tank":
        advice = (
            "Its level leaves the tank's range in the model. Check its unit, the level from which "
            "its gauge counts, and the tank's own figures."
        )
        return Mistake("datum", advice, one.read)
    if one.kind == "reservoir":
        advice = (
            "It does not give the head that the model's reservoir has. If it reads a pressure, "
            "give its elevation in `loggers`. If not, check the model's head."
        )
        return Mistake("elevation", advice, one.read)
    read, model = (swing(each[~np.isnan(one.read - one.model)]) for each in (one.read, one.model))
    if one.kind == "logger" and _STEADIER * read < model:
        advice = (
            "It swings far less than the model. The model may lack a pressure-reducing valve, or "
            "have too much demand or resistance on the way to it."
        )
    else:
        advice = (
            "No mistake of unit, sign, datum or place makes it follow the model. Check its place, "
            "its clock, and the model's valves, pumps and demands around it."
        )
    return Mistake("model", advice, one.read)

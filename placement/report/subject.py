"""The parts of a result that every presentation needs, whatever its command."""

import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from diagnosability.arrays import Floats
from diagnosability.evaluation.scores import DetectionScore
from diagnosability.locating.location import FoundLeak
from diagnosability.model.assumptions import Assumptions
from diagnosability.network.site_map import Site
from placement.results import (
    AnyResult,
    Evaluation,
    LeakSearch,
    Placement,
    SensorNote,
    SensorResult,
    Study,
    Tradeoff,
)

MOST_SHEETS = 60
"""Site sheets have maps only up to so many instruments, and at most so many sets get a map."""


class Targets(NamedTuple):
    """What a trade-off is to reach at the least cost. Either may be unset."""

    distance_m: float | None
    found: float | None

    def __str__(self) -> str:
        parts = [f"{100 * self.found:.3g}% of leaks found"] if self.found else []
        if self.distance_m:
            parts.append(f"a mean miss of {self.distance_m:,.10g} m")
        return " and ".join(parts)


class SiteNames:
    """The user's own names for the junctions and links that may hold a sensor."""

    def __init__(self, sites: Sequence[Site]) -> None:
        self._sites = {
            (site.link or site.junction, site.link is not None): site
            for site in reversed(sites)
            if site.argument not in ("exclude", "flow_exclude", "leaks")
        }

    def site(self, name: str, *, is_meter: bool = False) -> Site | None:
        return self._sites.get((name, is_meter))

    def of(self, name: str, *, is_meter: bool = False) -> str | None:
        site = self.site(name, is_meter=is_meter)
        return site.name if site else None

    def with_own_points(self, places: Floats, ids: Iterable[str], *, is_meter: bool) -> Floats:
        """Copy `places`, a row for each ID, and put in the user's own coordinates where known."""
        places = places.copy()
        for row, name in enumerate(ids):
            if (site := self.site(name, is_meter=is_meter)) and site.x is not None:
                places[row] = site.x, site.y
        return places

    def labels(self, ids: Iterable[str], *, is_meter: bool = False) -> list[str]:
        """Such as 'H-12 (n41)', or the ID alone."""
        own = ((name, self.of(name, is_meter=is_meter)) for name in ids)
        return [f"{site} ({name})" if site else name for name, site in own]


def site_names(result: AnyResult) -> SiteNames:
    return SiteNames(() if isinstance(result, LeakSearch) else result.sites)


def district_of(result: AnyResult) -> dict[str, str]:
    """Return the name of each junction's district."""
    districts = {} if isinstance(result, LeakSearch) else result.district_junctions
    return {junction: name for name, junctions in districts.items() for junction in junctions}


def named_placements(result: SensorResult) -> list[tuple[str, Placement]]:
    if isinstance(result, Study):
        named = [(one.method, one) for one in (result.best, *result.alternatives)]
        typical = "typical random" if result.best.method == "random" else "random"
        return named + ([(typical, result.random.median)] if result.random else [])
    if isinstance(result, Tradeoff):
        return [(one.method, one) for one in result.points]
    return numbered(result.placements)


def numbered(placements: Sequence[Placement]) -> list[tuple[str, Placement]]:
    """The user's sets by their names, or else by their numbers."""
    return [
        (f"set {number}" if one.method == "given" else one.method, one)
        for number, one in enumerate(placements, 1)
    ]


def shown_placement(result: SensorResult) -> Placement:
    """Return the set that the main map shows: the recommended one, or the first given one."""
    return result.placements[0] if isinstance(result, Evaluation) else result.best


def nothing_pays(result: AnyResult) -> bool:
    return isinstance(result, Tradeoff) and result.worth is not None and not result.worth.pays


def has_plan(result: AnyResult) -> bool:
    """Say whether there is a set to show. There is none if it needs a purchase and none pays."""
    if not isinstance(result, Tradeoff) or not nothing_pays(result):
        return True
    return not is_purchase(result, result.best)


def is_purchase(result: Tradeoff, point: Placement) -> bool:
    return point.count > len(result.fixed) + len(result.fixed_flow_sensors)


def plan_position(result: Tradeoff) -> int | None:
    """Return the index of the recommended point, or None if there is none."""
    return result.points.index(result.best) if has_plan(result) else None


def shown_sensors(result: AnyResult, *, meters: bool = False) -> tuple[str, ...]:
    """The loggers on the map, or the meters. For `locate`, those that were read."""
    if not has_plan(result):
        return installed_sensors(result, meters=meters)
    shown = result if isinstance(result, LeakSearch) else shown_placement(result)
    return sensors_of(shown, meters=meters)


def sensors_of(holder: Placement | LeakSearch, *, meters: bool) -> tuple[str, ...]:
    return holder.flow_sensors if meters else holder.sensors


def installed_sensors(result: AnyResult, *, meters: bool = False) -> tuple[str, ...]:
    if isinstance(result, Study):
        notes = result.flow_sensor_notes if meters else result.sensor_notes
        return tuple(note.sensor for note in notes if note.fixed)
    if isinstance(result, LeakSearch):
        return shown_sensors(result, meters=meters)
    return result.fixed_flow_sensors if meters else result.fixed


def sensor_notes(result: SensorResult, *, meters: bool = False) -> dict[str, SensorNote]:
    """Return the shown loggers' notes by junction, or the meters' by link. `evaluate` has none."""
    if isinstance(result, Evaluation):
        return {}
    notes = result.flow_sensor_notes if meters else result.sensor_notes
    shown = shown_sensors(result, meters=meters)
    return {one.sensor: one for one in notes if one.sensor in shown}


def running_leaks(result: LeakSearch) -> list[tuple[int, FoundLeak]]:
    """Return the leaks that were not repaired, each with its number among all leaks."""
    return [(number, leak) for number, leak in enumerate(result.leaks, 1) if not leak.repaired]


def has_timeline(result: LeakSearch) -> bool:
    """Whether the leaks' times are worth a chart. One leak that still runs has only a date."""
    is_timed = any(leak.onset for leak in result.leaks)
    return is_timed and (len(result.leaks) > 1 or not running_leaks(result))


def has_course(result: SensorResult) -> bool:
    """Whether the set on the map was followed through the days, or to other sizes of leak."""
    score = shown_placement(result).score
    return has_plan(result) and score is not None and bool(score.by_size or score.by_day[1:])


def blind_spots(result: SensorResult) -> list[str]:
    """Junctions where a leak of the assumed size would not raise the alarm."""
    outlook, size = result.outlook, result.assumptions.leak_size_lps
    if outlook is None or size is None:
        return []
    smallest = zip(outlook.junctions, outlook.smallest_detectable_lps, strict=True)
    return [junction for junction, least in smallest if least is None or least > size]


def money(amount: float, currency: str | None = None, most_decimals: int = 2) -> str:
    """A sign such as € or R$ goes before the amount, and a code or a word after it."""
    whole, decimals = f"{abs(amount):,.{most_decimals}f}".split(".")
    digits = f"{whole}.{decimals.rstrip('0'):0<2}".removesuffix(".00")
    sign = "-" if round(amount, most_decimals) < 0 else ""
    if currency and unicodedata.category(currency[-1]) == "Sc":
        return f"{sign}{currency}{digits}"
    return f"{sign}{digits} {currency or ''}".rstrip()


def cost_of(result: SensorResult, placement: Placement) -> str:
    """The price of a set's new instruments, with a count of any that have none."""
    amount = money(placement.cost, result.currency)
    if not isinstance(result, Evaluation):
        return amount
    lacking = result.unpriced[result.placements.index(placement)]
    return f"{amount} + {lacking:,} unpriced" if lacking else amount


def size_of(result: Tradeoff, point: Placement) -> str:
    """Name a point of a trade-off by its price, or else by its instruments."""
    if result.priced:
        return money(point.cost, result.currency)
    return instruments(len(point.sensors), len(point.flow_sensors))


def subject_line(result: AnyResult) -> str:
    return f"{result.network.name} ({counted(result.network.junctions, 'junction')})"


def instruments(loggers: int, meters: int) -> str:
    """Such as '8 pressure loggers and 1 flow meter'; empty for none."""
    kinds = ((loggers, "pressure logger"), (meters, "flow meter"))
    return " and ".join(counted(count, noun) for count, noun in kinds if count)


def period(days: int) -> str:
    """Such as 'a day', '3 days' or 'a week'."""
    return {1: "a day", 7: "a week"}.get(days, f"{days} days")


def waiting(hours: float) -> str:
    """Such as '9 hours' or '2.5 days'."""
    if hours < 48:
        return counted(max(round(hours), 1), "hour")
    return f"{hours / 24:.2g} days"


def false_alarms(detection: DetectionScore) -> str:
    count = float(f"{detection.false_alarms_per_year:.2g}")
    return f"{count:g} false alarm{'' if count == 1 else 's'} a year"


def standing(placement: Placement, assumed: Assumptions) -> tuple[float, float]:
    """Return a sort key that puts the best set first: by the share found, then the mean miss.

    With matched days, or without trials, only the miss counts.
    """
    if (score := placement.score) is None:
        return 0.0, placement.expected_distance_m or 0.0
    return 0.0 if assumed.matched_days else -(score.found_within_radius or 0), score.mean_distance_m


def is_close(placement: Placement, assumed: Assumptions) -> bool:
    """Say whether a set's difference from the first set could be chance.

    That is so if the 95% interval of the difference, in the figure that ranks sets, holds zero.
    """
    if (gap := placement.score.versus_first if placement.score else None) is None:
        return False
    low, high = gap.ci_m if assumed.matched_days or gap.found_ci is None else gap.found_ci
    return low <= 0 <= high


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

"""The parts of a result that every presentation needs, whatever its command."""

from collections.abc import Sequence

from placement.results import (
    AnyResult,
    Evaluation,
    LeakSearch,
    Placement,
    SensorResult,
    Study,
    Tradeoff,
)


def named_placements(result: SensorResult) -> list[tuple[str, Placement]]:
    if isinstance(result, Study):
        random = [result.random.median] if result.random else []
        return [(one.method, one) for one in (result.best, *result.alternatives, *random)]
    if isinstance(result, Tradeoff):
        return [(one.method, one) for one in result.points]
    return numbered(result.placements)


def numbered(placements: Sequence[Placement]) -> list[tuple[str, Placement]]:
    """The user's sets by their names, or else by their numbers."""
    return [
        (f"set {number}" if one.method == "given" else one.method, one)
        for number, one in enumerate(placements, 1)
    ]


def shown_sensors(result: AnyResult) -> tuple[str, ...]:
    """Those on the map: the recommended set, the first given one, or those that were read."""
    if isinstance(result, LeakSearch):
        return result.sensors
    return (result.placements[0] if isinstance(result, Evaluation) else result.best).sensors


def installed_sensors(result: AnyResult) -> tuple[str, ...]:
    if isinstance(result, Study):
        return tuple(note.sensor for note in result.sensor_notes if note.fixed)
    return result.fixed if isinstance(result, Tradeoff) else ()


def blind_spots(result: SensorResult) -> list[str]:
    """Junctions where a leak of the assumed size would not raise the alarm."""
    outlook, size = result.outlook, result.assumptions.leak_size_lps
    if outlook is None or size is None:
        return []
    smallest = zip(outlook.junctions, outlook.smallest_detectable_lps, strict=True)
    return [junction for junction, least in smallest if least is None or least > size]


def money(amount: float) -> str:
    return f"{amount:,.2f}".removesuffix(".00")

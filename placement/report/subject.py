"""The parts of a result that every presentation needs, whatever its command."""

from collections.abc import Sequence
from typing import TypeAlias

from placement.records import EvaluateRecord, LocateRecord, Placement, PlaceRecord, TradeoffRecord

SensorRecord: TypeAlias = PlaceRecord | EvaluateRecord | TradeoffRecord
AnyRecord: TypeAlias = SensorRecord | LocateRecord


def named_placements(record: SensorRecord) -> list[tuple[str, Placement]]:
    if isinstance(record, PlaceRecord):
        random = [record.random.median] if record.random else []
        return [(one.method, one) for one in (record.best, *record.alternatives, *random)]
    if isinstance(record, TradeoffRecord):
        return [(one.method, one) for one in record.points]
    return numbered(record.placements)


def numbered(placements: Sequence[Placement]) -> list[tuple[str, Placement]]:
    """The user's sets by their names, or else by their numbers."""
    return [
        (f"set {number}" if one.method == "given" else one.method, one)
        for number, one in enumerate(placements, 1)
    ]


def shown_sensors(record: AnyRecord) -> tuple[str, ...]:
    """Those on the map: the recommended set, the first given one, or those that were read."""
    if isinstance(record, LocateRecord):
        return record.sensors
    return (record.placements[0] if isinstance(record, EvaluateRecord) else record.best).sensors


def installed_sensors(record: AnyRecord) -> tuple[str, ...]:
    if isinstance(record, PlaceRecord):
        return tuple(note.sensor for note in record.sensor_notes if note.fixed)
    return record.fixed if isinstance(record, TradeoffRecord) else ()


def blind_spots(record: SensorRecord) -> list[str]:
    """Junctions where a leak of the assumed size would not raise the alarm."""
    outlook, size = record.outlook, record.assumptions.leak_size_lps
    if outlook is None or size is None:
        return []
    smallest = zip(outlook.junctions, outlook.smallest_detectable_lps, strict=True)
    return [junction for junction, least in smallest if least is None or least > size]


def money(amount: float) -> str:
    return f"{amount:,.2f}".removesuffix(".00")

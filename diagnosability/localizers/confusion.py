"""How far a localizer confuses one leak with another."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ConfusedPair:
    first: str
    second: str
    confusion: float


@dataclass(frozen=True)
class Confusion:
    """How well uncertainty sets keep leaks apart: `delta` is 1 when no two are confused."""

    delta: float
    most_confused: tuple[ConfusedPair, ...]

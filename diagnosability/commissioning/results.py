"""What `check_readings` finds."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Cause: TypeAlias = Literal["unit", "sign", "datum", "swapped", "zone", "elevation", "model"]
"""`model` stands for a difference that no mistake with the instrument explains."""


@dataclass(frozen=True, kw_only=True)
class CheckedInstrument:
    """An instrument beside the model. Its figures are medians over the times at which it read."""

    tag: str
    """The user's name for it in `loggers`, or else the ID of its node or link."""
    node: str | None
    link: str | None
    measures: Literal["pressure", "head", "level", "flow"]
    unit: str
    """Of the figures: `m` or `L/s`."""
    read: float
    modelled: float
    difference: float
    """The reading less the model's value."""
    tolerance: float
    """How large a difference the usual errors of a model and of its demands explain."""
    share_outside: float
    """Of its readings, the share beyond the tolerance, which changes from hour to hour."""
    cause: Cause | None
    """The likely one. None for an instrument that agrees with the model."""
    advice: str
    """What was seen and what to do about it, in whole sentences. Empty without a cause."""
    read_series: tuple[float | None, ...]
    modelled_series: tuple[float | None, ...]
    lowest_series: tuple[float | None, ...]
    highest_series: tuple[float | None, ...]
    """Each has a value for each of the check's `times`. The last two bound the tolerance."""


@dataclass(frozen=True, kw_only=True)
class ReadingsCheck:
    """The last week of a record beside the model."""

    summary: str
    """The result in plain words."""
    instruments: tuple[CheckedInstrument, ...]
    """Those that are far off come first. The larger a difference for its tolerance, the earlier."""
    not_compared: tuple[str, ...]
    """The tags of those that have no usable reading, or whose junction the model cuts off."""
    times: tuple[str, ...]
    """In ISO 8601. They are durations where the table has no dates."""
    warnings: tuple[str, ...]

    @property
    def far_off(self) -> tuple[CheckedInstrument, ...]:
        return tuple(one for one in self.instruments if one.cause)

"""The entries of the ledger that `watch` keeps.

All times are local and in ISO 8601. A *morning* is named by the time of the last reading that it
had in hand.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from diagnosability.locating.location import FoundLeak, SensorEvidence

LeakStatus: TypeAlias = Literal["suspected", "confirmed", "repaired", "dismissed"]
InstrumentStatus: TypeAlias = Literal["working", "silent", "faulty"]


@dataclass(frozen=True, kw_only=True)
class MorningAnswer:
    """What was said of an open leak on one morning."""

    morning: str
    status: LeakStatus
    node: str
    pipe: str | None
    size_lps: float | None
    search_area: tuple[str, ...]
    search_area_pipe_m: float


@dataclass(frozen=True, kw_only=True)
class WatchedLeak(FoundLeak):
    """A leak in the ledger. Its place and its work order allow for the surveys so far."""

    id: str
    """L1, L2 and so on, in the order in which they were first seen. It never changes."""
    status: LeakStatus
    """A suspected leak has not passed the bar of `false_alarms_per_year`, or its onset was not
    seen. A dismissed one no longer shows in the readings, or the crew's log dismisses it."""
    first_seen: str
    """The morning on which it entered the ledger."""
    reported: str | None = None
    """The morning on which it was first confirmed, if it ever was."""
    dismissed: str | None = None
    """The morning on which it was dismissed, while that is its status."""
    found: str | None = None
    """When the crew found it. The search is then over, though it may still run."""
    water_lost_m3: float = 0.0
    """From its onset to its repair, or to the last reading. Zero for a dismissed leak."""
    surveyed_pipes: tuple[str, ...] = ()
    """The pipes on which the crew has sought it in vain."""
    history: tuple[MorningAnswer, ...] = ()
    """The answer of each morning on which it changed, oldest first."""
    evidence: tuple[SensorEvidence, ...] = ()
    """As in `locate`, from the last morning that placed it. Sensors go by their node or link."""
    signal_to_noise: float | None = None
    alarm_threshold: float | None = None
    """The `signal_to_noise` from which such a leak is confirmed."""

    @property
    def is_open(self) -> bool:
        """Whether it is thought to be running."""
        return self.status in ("suspected", "confirmed")

    @property
    def is_sought(self) -> bool:
        """Whether it is open and not yet found, so that its work order holds."""
        return self.is_open and self.found is None


@dataclass(frozen=True, kw_only=True)
class Instrument:
    """The health of a pressure logger, a tank's gauge or a flow meter."""

    tag: str
    """The user's name for it in `loggers`, or else the ID of its node or link."""
    node: str | None
    link: str | None
    """One of the two is given."""
    measures: Literal["pressure", "level", "flow"]
    status: InstrumentStatus
    """A silent one has had no usable reading for over a day. A faulty one jumped or drifts."""
    since: str
    """The morning on which it took this status."""
    last_reading: str | None
    """Its last usable one; None if it never had any."""
    note: str = ""
    """What is wrong with it, as a sentence."""


@dataclass(frozen=True, kw_only=True)
class Change:
    """One thing that happened to the ledger."""

    number: int
    """From 1, in the order in which they happened. A script can tell by it what it has sent."""
    morning: str
    about: Literal["leak", "instrument", "finding", "setup"]
    """A finding is a row of the crew's log that was scored. The setup is the model and its tags."""
    name: str
    """The leak's ID, the instrument's tag, the finding's place, or `network` or `loggers`."""
    status: str
    """The leak's or the instrument's new status, the finding's event, or `changed`."""
    text: str
    """The same in whole sentences, to be passed on."""


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A leak that the crew found or repaired, or a hydrant test, beside our answer before that."""

    event: Literal["found", "repaired", "hydrant test"]
    time: str
    node: str | None
    link: str | None
    """The true place is one of these two."""
    flow_lps: float | None = None
    """As the crew's log gives it."""
    leak: str | None = None
    """The ID of the leak that it closed. None for a test, or if the ledger had no such leak."""
    answer: str | None = None
    """The junction that we had named, or for a test would have named had we not been told. None
    if we had none."""
    answer_lps: float | None = None
    miss_m: float | None = None
    """Along the pipes, from `answer` to the true place."""
    in_search_area: bool | None = None
    text: str = ""
    """The same in whole sentences."""


@dataclass(frozen=True, kw_only=True)
class Notice:
    """A warning that holds on the last morning."""

    text: str
    rank: Literal[1, 2, 3]
    """1 casts doubt on the answer, 2 asks for something to be mended, and 3 is good to know."""
    since: str
    """The morning on which it was first said."""
    is_new: bool = True
    """False once an earlier run has said it."""

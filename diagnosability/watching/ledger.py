"""All that the daily job remembers from one morning to the next, apart from the readings.

These classes, with those in `entries.py`, are the stored format of the state.
"""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from diagnosability.watching.entries import Change, Finding, Instrument, Notice, WatchedLeak

Remark: TypeAlias = tuple[Literal[1, 2, 3], str]
"""The rank of a warning, as in a `Notice`, and its text."""


@dataclass(kw_only=True)
class Case:
    """A leak, and what is needed to know it again. Times are local seconds since 1970."""

    leak: WatchedLeak
    """While it is open, its place does not yet allow for surveys."""
    best_fit: str
    """The junction whose signature fitted it best."""
    onset_s: float
    is_gradual: bool
    last_shown_s: float
    """The last morning on which the readings showed it."""
    counted_to_s: float
    """The time up to which the water that it lost has been counted."""
    chances: dict[str, float] = field(default_factory=dict)
    """While it is open, its chance at each junction before any survey."""
    is_closed_by_crew: bool = False


@dataclass(frozen=True, kw_only=True)
class Heeded:
    """A row of the crew's log that closed a leak or was scored, which is done only once."""

    time_s: float
    leak: str | None = None
    finding: Finding | None = None


@dataclass(frozen=True)
class Said:
    """A warning that has been given, and the last morning on which it held."""

    notice: Notice
    held_s: float


@dataclass(frozen=True, kw_only=True)
class Carried:
    """What the engine starts from on the next morning. It saves time, and can be done without."""

    since_s: float
    """The last morning on which the engine started afresh."""
    pattern_shift_s: float
    """The whole days by which the model's patterns were then moved to fit the record's weekdays."""
    made_for: str
    """A hash of all that `start` holds for."""
    start: str
    """The fitted town, the learned noise, the events and the threshold, as JSON."""


@dataclass(kw_only=True)
class Ledger:
    """Times are local seconds since 1970, and 0 until there has been a morning."""

    first_reading_s: float = 0.0
    window_start_s: float = 0.0
    morning_s: float = 0.0
    """The last morning that has been worked through."""
    cases: list[Case] = field(default_factory=list)
    instruments: list[Instrument] = field(default_factory=list)
    heeded: dict[str, Heeded] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    """The last morning's warnings."""
    said: dict[str, Said] = field(default_factory=dict)
    changes_told: int = 0
    """How many of the changes have reached the user."""
    carried: Carried | None = None
    network_sha256: str = ""
    loggers: dict[str, str] = field(default_factory=dict)
    """What the table of loggers said of each tag."""
    date_order: Literal["dmy", "mdy"] | None = None
    """As the files have shown it, for those whose dates could be read either way."""
    judged_on: str = ""
    """A hash of all that the last morning rested on. The morning is done again if that changes."""
    told_of: str = ""
    """A hash of the same and of the whole log, when the user was last told."""

    def note(
        self,
        morning: str,
        about: Literal["leak", "instrument", "finding", "setup"],
        name: str,
        status: str,
        text: str,
    ) -> None:
        """Add a change."""
        number = len(self.changes) + 1
        self.changes.append(
            Change(number=number, morning=morning, about=about, name=name, status=status, text=text)
        )

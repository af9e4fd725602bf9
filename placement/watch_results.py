"""What `watch` knows after a run: a frozen value with the fields of its `result.json`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Self

from diagnosability.watching.entries import Change, Finding, Instrument, Notice, WatchedLeak
from placement.results import Result


@dataclass(frozen=True, kw_only=True)
class Watch(Result):
    """The ledger after a run of `watch`, and what is new in it.

    Its `warnings` are only those that no earlier run has said. `notices` has all that still hold.
    """

    command: Literal["watch"] = "watch"
    news: tuple[Change, ...]
    """The changes since the last run that ended well. A run with nothing new has none."""
    leaks: tuple[WatchedLeak, ...]
    """All that there ever were, in the order of their IDs."""
    instruments: tuple[Instrument, ...]
    findings: tuple[Finding, ...]
    """Our record against the crew's findings and hydrant tests, in order of time."""
    notices: tuple[Notice, ...]
    """The warnings that hold now, those that matter most first."""
    changes: tuple[Change, ...]
    """All that there ever were, oldest first. `news` are the last of them."""
    first_reading: str
    """The time (ISO 8601) of the first reading that was ever watched."""
    window_start: str
    """That of the first reading which the last morning was judged on."""
    last_reading: str
    mornings: int
    """How many this run worked through: 0 if nothing was new, and many if it caught up."""
    false_alarms_per_year: float

    @property
    def open_leaks(self) -> tuple[WatchedLeak, ...]:
        """The confirmed ones before the suspected ones, and of each the largest first."""
        leaks = (leak for leak in self.leaks if leak.is_open)
        return tuple(sorted(leaks, key=lambda one: (one.status, -(one.size_lps or 0))))

    def reworded(self, reword: Callable[[str], str]) -> Self:
        """A copy whose summary, warnings and notices have each been passed through `reword`."""
        changed = super().reworded(reword)
        notices = (replace(notice, text=reword(notice.text)) for notice in self.notices)
        vars(changed).update(notices=tuple(notices))
        return changed

"""Each instrument's readings on its own clock, before they are put into one table."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import InputError
from diagnosability.files.accounts import Account, UsedColumn, keep_account
from diagnosability.files.table_format import TableFormat
from diagnosability.files.times import DAY_S, HOUR_S
from diagnosability.readings.meanings import Meaning
from diagnosability.readings.tags import Logger, Tags

_MOST_CLASHES = 0.25  # A table is refused if a larger share of its times has conflicting values.


@dataclass(frozen=True)
class Wanted:
    """Which instruments a reader wants. That also helps to find a table's header and layout."""

    accepts: Callable[[str], bool] | None = None
    """Whether a name is that of a wanted instrument. None takes every column of numbers."""
    is_flow: Callable[[str], bool | None] = lambda _: None
    """Whether that instrument is a meter (True) or a logger (False); None if it may be either."""
    state_of: Callable[[str], Logger | None] | None = None
    """Gives the logger of a name that is a link's status, speed or setting, if any is wanted."""

    def is_name(self, text: str) -> bool:
        return bool(text and self.accepts and self.accepts(text))

    def is_state(self, text: str) -> bool:
        return bool(text and self.state_of and self.state_of(text))


@dataclass(frozen=True, eq=False)
class Trace:
    """The readings of one instrument."""

    name: str
    times: Floats
    """Wall-clock seconds since 1970, elapsed seconds or step numbers."""
    values: Floats
    """In the file's unit, NaN in gaps."""
    meaning: Meaning


@dataclass(frozen=True, eq=False)
class Record:
    """The traces of a table, or of several. Each is in rising order of time."""

    name: str
    kind: Literal["dated", "elapsed", "steps", "rows"]
    traces: list[Trace]
    skipped: list[str] = field(default_factory=list)
    """The columns that were not wanted, or that hold text."""
    warnings: list[str] = field(default_factory=list)
    date_order: Literal["dmy", "mdy"] | None = None
    has_decimal_marks: bool = False
    account: Account | None = None
    """How its files were read, except for the traces' columns, which `accounted` adds."""
    zone_marks: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """For each hour whose zone is stated: its instant, and the seconds that it is ahead of UTC."""

    def accounted(self, read_as: str, traces: Iterable[UsedColumn], form: TableFormat) -> None:
        """Keep the account, with what each trace was read as."""
        if self.account:
            columns = tuple(dict.fromkeys([*self.account.columns, *traces]))
            keep_account(form, replace(self.account, read_as=read_as, columns=columns))


def with_listed_units(record: Record, tags: Tags) -> Record:
    """Give each trace the unit that the table of loggers lists for its tag."""
    traces = [
        replace(trace, meaning=tags.meaning_of(record.name, trace.name, trace.meaning))
        for trace in record.traces
    ]
    return replace(record, traces=traces)


def in_order(times: Floats, values: Floats) -> tuple[Floats, Floats, Indices]:
    """Sort readings, and average those at one time. Also return the ones that clash with others."""
    if (np.diff(times) > 0).all():
        return times, values, np.empty(0, dtype=np.int64)
    moments, slots = np.unique(times, return_inverse=True)
    given = np.flatnonzero(~np.isnan(values))
    slots = slots[given]
    merged = np.full(len(moments), np.nan)
    merged[slots[::-1]] = values[given][::-1]
    clashes = merged[slots] != values[given]
    shared = np.unique(slots[clashes])
    merged[shared] = np.bincount(slots, values[given])[shared] / np.bincount(slots)[shared]
    return moments, merged, given[clashes]


def explain_clashes(where: str, kind: str, clashes: Sequence[Floats], moment_count: int) -> str:
    """Say that values were averaged at each logger's `clashes`, or refuse if there are many."""
    moments = np.unique(np.concatenate(clashes))
    if kind == "dated" and _is_clock_change(moments):
        return f"{where}: the clocks go back here. The two passes of the hour were averaged."
    if len(moments) > max(2, _MOST_CLASHES * moment_count) or max(map(len, clashes)) > moment_count:
        raise InputError(
            f"{where}: this time has come before with other values, and so have many more. "
            "Give each row its full date and time, and each logger its own name."
        )
    return (
        f"{where}: this time has come before with other values. "
        f"Such values were averaged (at {len(moments):,} of the times)."
    )


def _is_clock_change(moments: Floats) -> bool:
    """Clocks go back by an hour, at night, at a weekend, once a year."""
    nights = np.split(moments, np.flatnonzero(np.diff(moments) > 300 * DAY_S) + 1)
    weekdays = (moments // DAY_S + 3) % 7  # Monday is 0, and 1 January 1970 was a Thursday.
    at_night = ((moments + HOUR_S) % DAY_S <= 5 * HOUR_S).all()
    return bool(at_night and (weekdays >= 5).all() and all(np.ptp(n) <= HOUR_S for n in nights))

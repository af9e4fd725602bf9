"""Errors and warnings that point at the user's own lines."""

import re
from collections import Counter
from typing import NamedTuple

from diagnosability.errors import InputError, some_of

# Messages are kept short: a word of 70 characters or more is cut to 60, a long cause loses its
# middle, and a list names only its first items.
_OVERLONG_WORD = re.compile(r"(\S{60})\S{10,}")
_LONGEST_CAUSE = 600
_MOST_ITEMS = 12


class Row(NamedTuple):
    """A line of data without its comment. `noun` says what the first word names, if anything."""

    line: int
    words: list[str]
    noun: str = ""

    @property
    def subject(self) -> str:
        return f"{self.noun} {self.words[0]}" if self.noun else f"'{' '.join(self.words)}'"


class FaultLog:
    """Builds the errors of one file, and gathers its warnings, one for each kind of fault."""

    def __init__(self, label: str, *, has_lines: bool = True) -> None:
        self._label = label
        self._has_lines = has_lines
        self._first: dict[str, tuple[int | None, str]] = {}
        self._counts: Counter[str] = Counter()
        self._items: dict[str, dict[str, None]] = {}

    def error(self, row: Row | None, cause: str) -> InputError:
        return InputError(self._message(row.line if row else None, cause))

    def require(self, row: Row, *columns: str) -> None:
        """Refuse a row that lacks any of these columns after its first word."""
        if len(row.words) <= len(columns):
            missing = ", ".join(columns[len(row.words) - 1 :])
            raise self.error(row, f"{row.subject} is incomplete. It lacks: {missing}.")

    def warn(self, kind: str, row: Row | None, cause: str) -> None:
        """Keep the first fault of a kind, and count the others."""
        self._first.setdefault(kind, (row.line if row else None, cause))
        self._counts[kind] += 1

    def warn_listing(self, heading: str, row: Row, item: str) -> None:
        """Add an item to the warning that lists everything under this heading."""
        self._first.setdefault(heading, (row.line, heading))
        self._items.setdefault(heading, {})[item] = None

    def ignore_columns(self, row: Row, first: int) -> None:
        """Warn of any words from this column on."""
        if len(row.words) > first:
            cause = f"{row.subject} has extra columns, from {row.words[first]} on; left out."
            self.warn("extra columns", row, cause)

    @property
    def warnings(self) -> tuple[str, ...]:
        messages = []
        for kind, (line, cause) in sorted(self._first.items(), key=lambda item: item[1][0] or 0):
            if kind in self._items:
                cause += f": {some_of(list(self._items[kind]), _MOST_ITEMS)}."
            elif self._counts[kind] > 1:
                cause += f" The file has {self._counts[kind] - 1:,} more like it."
            messages.append(self._message(line, cause))
        return tuple(messages)

    def _message(self, line: int | None, cause: str) -> str:
        cause = _OVERLONG_WORD.sub(r"\1...", cause)
        if len(cause) > _LONGEST_CAUSE:
            cause = f"{cause[: _LONGEST_CAUSE // 2]} ... {cause[-_LONGEST_CAUSE // 2 :]}"
        place = f"{self._label}, line {line}" if line and self._has_lines else self._label
        return f"{place}: {cause}"

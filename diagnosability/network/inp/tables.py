"""Patterns and curves. Only those that the hydraulics use are read, and reach EPANET."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TypeAlias

from diagnosability.network.inp.faults import FaultLog, Row
from diagnosability.network.inp.names import Names
from diagnosability.network.inp.values import Values, parse_number

Points: TypeAlias = list[tuple[float, float]]

_MULTIPLIERS_A_LINE = 24  # The copy's pattern lines stay within EPANET's limit, below.
_MOST_WORDS_IN_EPANET = 40  # EPANET reads no more than this many words of a line.


class _Tables:
    """Tables of numbers that may each span many lines."""

    def __init__(self, kind: str, rows: list[Row], faults: FaultLog, values: Values) -> None:
        self.names = Names(kind, faults)
        self._faults = faults
        self._values = values
        self._rows: list[list[Row]] = []
        for row in rows:
            if row.words[0] not in self.names.positions:
                self.names.define(row)
                self._rows.append([])
            self._rows[self.names.positions[row.words[0]]].append(row)

    def __contains__(self, name: object) -> bool:
        return name in self.names.positions

    def is_named(self, row: Row, column: int) -> bool:
        """Tell whether this optional column holds a name, rather than nothing or a filler."""
        if len(row.words) <= column:
            return False
        return row.words[column] not in ("", "*") or row.words[column] in self

    def _warn_unused(self, row: Row) -> None:
        cause = f"{row.subject} is faulty, but the hydraulics do not use it; left out."
        self._faults.warn(f"unused {row.noun}", row, cause)


class Patterns(_Tables):
    def __init__(self, rows: list[Row], faults: FaultLog, values: Values) -> None:
        super().__init__("pattern", rows, faults, values)
        self._used: dict[int, list[float]] = {}

    def use(self, row: Row, column: int) -> str:
        """Return EPANET's name for the pattern in this column, or '' where there is none."""
        if not self.is_named(row, column):
            return ""
        position = self.names.find(row, column, "follows pattern")
        if position not in self._used:
            self._used[position] = self._multipliers(self._rows[position])
        return self.names.engine_ids[position]

    def lines(self) -> Iterator[str]:
        for position, rows in enumerate(self._rows):
            if multipliers := self._used.get(position):
                for start in range(0, len(multipliers), _MULTIPLIERS_A_LINE):
                    part = multipliers[start : start + _MULTIPLIERS_A_LINE]
                    yield f"{self.names.engine_ids[position]} {' '.join(map(str, part))}"
            elif any(parse_number(word) is None for row in rows for word in row.words[1:]):
                self._warn_unused(rows[0])

    def _multipliers(self, rows: list[Row]) -> list[float]:
        multipliers = []
        for row in rows:
            multipliers += [self._values.number_in(row, w, "multiplier") for w in row.words[1:]]
            if len(row.words) > _MOST_WORDS_IN_EPANET:
                cause = (
                    f"{row.subject} has {len(row.words) - 1:,} multipliers on one line. All were "
                    f"read, though EPANET itself stops at {_MOST_WORDS_IN_EPANET - 1}."
                )
                self._faults.warn("long pattern line", row, cause)
        if not multipliers:
            raise self._faults.error(rows[0], f"{rows[0].subject} has no multipliers.")
        return multipliers


class Curves(_Tables):
    def __init__(self, rows: list[Row], faults: FaultLog, values: Values) -> None:
        super().__init__("curve", rows, faults, values)
        self._used: dict[str, Points] = {}

    def use(self, row: Row, column: int) -> tuple[str, Points]:
        """Return EPANET's name for the curve in this column, and its points."""
        position = self.names.find(row, column, "follows curve")
        name = self.names.engine_ids[position]
        if name not in self._used:
            self._used[name] = self._points(self._rows[position])
        return name, self._used[name]

    def add(self, points: Points) -> str:
        """Add a curve that the file gives without a name, and return its new one."""
        name = f"~curve{len(self._used)}"
        self._used[name] = points
        return name

    def lines(self) -> Iterator[str]:
        for name, rows in zip(self.names.engine_ids, self._rows, strict=True):
            if name not in self._used and not _is_sound_curve(rows):
                self._warn_unused(rows[0])
        for name, points in self._used.items():
            yield from (f"{name} {x} {y}" for x, y in points)

    def _points(self, rows: list[Row]) -> Points:
        points: Points = []
        for row in rows:
            self._faults.require(row, "x value", "y value")
            x, y = self._values.number(row, 1, "x value"), self._values.number(row, 2, "y value")
            if points and x <= points[-1][0]:
                cause = f"the x values of {row.subject} must rise, but {x:g} follows"
                raise self._faults.error(row, f"{cause} {points[-1][0]:g}.")
            names_its_type = len(row.words) > 3 and row.words[3].isalpha()
            self._faults.ignore_columns(row, 4 if names_its_type else 3)
            points.append((x, y))
        return points


def _is_sound_curve(rows: list[Row]) -> bool:
    numbers = [x for row in rows for x in map(parse_number, row.words[1:3]) if x is not None]
    return len(numbers) == 2 * len(rows) and all(a < b for a, b in pairwise(numbers[::2]))

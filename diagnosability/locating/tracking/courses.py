"""A leak's course in time: it opens at once or grows to a plateau, and may be repaired."""

from typing import NamedTuple

import numpy as np

from diagnosability.arrays import Floats

SUDDEN_DAYS = 5  # A rise no longer than this is timed as a burst.
_SHORTEST_DAYS = 3  # Anything briefer that ends by itself is more likely a hydrant.
_GRID, _NEARBY = 24, np.array([-12, -8, -5, -3, -2, -1, 0, 1, 2, 3, 5, 8, 12])
_WAYS_TO_GROW = 30


class Course(NamedTuple):
    """In days. Tables of courses have these four columns."""

    start: float
    rise: float = 1.0
    """The days that it takes to reach its full size."""
    power: float = 1.0
    """1 where the flow grows steadily, 2 where the width of the hole does."""
    end: float = np.inf

    def on(self, dates: Floats) -> Floats:
        return np.asarray(shares(np.array([self]), dates)[0])

    def coincides(self, other: "Course") -> bool:
        """Whether both are half grown at one time within the record, and end together."""
        halves = [one.start + one.rise * 0.5 ** (1 / one.power) for one in (self, other)]
        begin_alike = abs(halves[0] - halves[1]) <= 1 + 0.05 * min(self.rise, other.rise)
        return begin_alike and min(halves) > 1 and bool(np.isclose(self.end, other.end, atol=1))


def shares(courses: Floats, dates: Floats) -> Floats:
    """Courses × dates: the share of its full size that each leak has."""
    start, rise, power, end = courses.T[..., None]
    grown = ((dates + 1 - start) / rise).clip(0, 1) * (dates < end)
    grown[power[:, 0] == 2] **= 2
    return np.asarray(grown)


def costs(courses: Floats, dates: Floats) -> Floats:
    """Twice the logarithm of the prior odds against each: every date to choose costs alike."""
    start, rise, _, end = courses.T
    dated = 1.0 + np.isfinite(end) - 0.5 * ((start == 0) & (rise == 1))
    return np.asarray(2 * (dated * np.log(len(dates)) + (rise > 1) * np.log(_WAYS_TO_GROW)))


def spans(dates: Floats) -> Floats:
    """Sudden leaks that begin anywhere in the record and last any time, coarsely."""
    last = dates[-1] + 1
    starts = np.unique(np.linspace(0, last, 4 * _GRID, endpoint=False) // 1)
    lengths = np.r_[2.0 ** np.arange(2, np.log2(last + 4)), np.inf]
    start, length = (one.ravel() for one in np.meshgrid(starts, lengths))
    return _possible(_table(start, 1, 1, start + length), last)


def variants(course: Course, dates: Floats) -> Floats:
    """Courses that begin otherwise or end otherwise: finely near this one, coarsely elsewhere."""
    (start, rise, power, end), last = course, dates[-1] + 1
    grid, powers = np.linspace(0, last, _GRID, endpoint=False) // 1, np.array([1, 2])[:, None, None]
    rises = np.round(2 ** np.arange(0, np.log2(last) + 1, 0.7))
    starts = (start + _NEARBY)[:, None]
    tables = [
        _table(np.r_[grid, start + _NEARBY[::2]][:, None], rises, powers, end),
        _table(starts, start + rise + _NEARBY - starts, powers, end),
        _table(np.r_[starts[:, 0], start + rise // 2 + _NEARBY], 1, 1, end),
        _table(start, rise, power, np.r_[grid, min(end, last) + _NEARBY, np.inf]),
    ]
    return _possible(np.vstack(tables), last)


def _table(*columns: Floats | float) -> Floats:
    return np.column_stack([one.ravel() for one in np.broadcast_arrays(*columns)]).astype(float)


def _possible(courses: Floats, last: float) -> Floats:
    start, rise, power, end = courses.T
    end = np.where(end >= last, np.inf, end)
    rise = np.minimum(rise, np.minimum(end, last) - start)
    kept = (start >= 0) & (rise >= 1) & (end - start >= _SHORTEST_DAYS)
    return np.unique(_table(start, rise, np.where(rise > 1, power, 1), end)[kept], axis=0)

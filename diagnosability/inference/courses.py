"""An event's course in time: it begins at once or grows to a plateau, and it may end.

Its share of its full size is min(1, (t − start) / rise) ^ power from its start until its end.
"""

from typing import NamedTuple

import numpy as np

from diagnosability.arrays import Floats, Mask
from diagnosability.files.times import DAY_S

_GROWS, _ENDS = 0.2, 0.2  # The prior chances that an event grows, and that it ends.
_IN_REFERENCE = 0.1  # The factor on the prior chance of an onset within a reference.
_SHIFTS = np.array([-0.07, -0.025, 0, 0.025, 0.07])  # Fine shifts of a start, in shares of a rise.
# The periods that are tried on either side of an onset or an end.
_OFFSETS = np.array([0, 1, 2, 3, 5, 7, 10, 15, 24, 40])


class Course(NamedTuple):
    """In the record's seconds. Tables of courses have these four columns."""

    start: float
    rise: float = 0.0
    """The time that it takes to reach its full size."""
    power: float = 1.0
    """1 where the flow grows steadily, and 2 where the width of the hole does."""
    end: float = np.inf

    def at(self, times: Floats) -> Floats:
        return np.asarray(shares(np.array([self]), times)[0])


def shares(courses: Floats, times: Floats) -> Floats:
    """Courses × times: the share of its full size that each event has."""
    start, rise, power, end = courses.T[..., None]
    grown = ((times - start + 1) / np.maximum(rise, 1)).clip(0, 1) * (times < end)
    grown[power[:, 0] == 2] **= 2
    return np.asarray(grown)


def onset_chances(times: Floats, is_reference: Mask | None = None) -> Floats:
    """The prior chance that an event first shows in each of the periods that begin at these times.

    An event is as likely to be hours old as days, or weeks, since old ones tend to have been dealt
    with. So a period's chance is the time since the one before, over its age plus a day. All time
    before the record counts as only half a day, since nothing but the model can show a leak that
    was always there. A reference is believed to be leak-free, so its periods count for less.
    Whoever sets one apart suspects that something had changed by the first of the readings, so
    that period is as likely as all the others together.
    """
    last = times[-1] if is_reference is None else times[~is_reference].max(initial=times[0])
    chances = np.diff(times, prepend=times[0] - DAY_S / 2) / (np.abs(last - times) + DAY_S)
    if is_reference is not None and is_reference.any():
        chances[is_reference] *= _IN_REFERENCE
        chances[is_reference.argmin()] += chances.sum()
    return np.asarray(chances / chances.sum())


def beginnings(course: Course, times: Floats, onsets: Floats) -> tuple[Floats, Floats]:
    """Courses that end as this one does, and the prior chance that each stands for."""
    halfway = course.start + course.rise * 0.5 ** (1 / course.power)
    last = min(course.end, times[-1] + 1)
    starts, chances = _near(halfway, times[times < last], onsets[times < last])
    sudden = _table(starts, 0, 1, course.end)
    rises = DAY_S * 2.0 ** np.arange(0, np.log2(max(last - times[0], 1) / DAY_S) + 0.5, 0.8)
    if not len(rises):
        return sudden, chances
    # A slower rise begins earlier, so that it is half grown at about the same time.
    powers = np.array([[[1]], [[2]]])
    share = 1 / (2 * len(rises))
    # Each grid has its rises, its shifts of the start, and the width of prior that a shift covers.
    grids = [(rises[:, None], np.array([-0.15, 0, 0.15]), 0.15)]
    if course.rise:
        grids.append((course.rise * np.array([[0.75], [0.9], [1], [1.1], [1.3]]), _SHIFTS, 0.01))
    tables, weights = [sudden], [(1 - _GROWS) * chances]
    for rise, shifts, width in grids:
        starts = halfway + rise * (shifts - 0.5 ** (1 / powers))
        growing = _table(starts, np.minimum(rise, last - starts), powers, course.end)
        is_gradual = growing[:, 1] >= 0.75 * DAY_S
        grows_in_record = growing[:, :2].sum(axis=1) > times[0] + DAY_S / 2
        tables.append(growing[is_gradual & grows_in_record])
        weights.append(_GROWS * share * np.minimum(width * tables[-1][:, 1] / np.ptp(times), width))
    return np.vstack(tables), np.concatenate(weights)


def endings(course: Course, times: Floats, open_end: float) -> tuple[Floats, Floats]:
    """Courses that begin as this one does, and their prior chances. The first has no end."""
    running = _table(course.start, course.rise, course.power, open_end)
    later = times[(times > max(course.start + course.rise / 2, times[0])) & (times < open_end)]
    if not len(later):
        return running, np.ones(1)
    # An event is as likely to last for hours as for days, or for weeks.
    lives = np.log(later - course.start)
    spans = np.diff(lives, prepend=lives[0] - 0.5)
    ends, chances = _near(min(course.end, later[-1]), later, spans / spans.sum())
    ended = _table(course.start, np.minimum(course.rise, ends - course.start), course.power, ends)
    return np.vstack([running, ended]), np.r_[1 - _ENDS, _ENDS * chances]


def _near(time: float, times: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """Some of the times, densely near this one, each with the chance of all that it stands for."""
    nearest = np.searchsorted(times, time)
    spread = np.linspace(0, len(times) - 1, 16).astype(int)
    kept = np.r_[nearest - _OFFSETS, nearest + _OFFSETS, spread, _OFFSETS[:2]]
    kept = np.unique(kept.clip(0, len(times) - 1))
    return times[kept], np.add.reduceat(chances, np.r_[0, (kept[:-1] + kept[1:]) // 2 + 1])


def _table(*columns: Floats | float) -> Floats:
    return np.column_stack([one.ravel() for one in np.broadcast_arrays(*columns)]).astype(float)

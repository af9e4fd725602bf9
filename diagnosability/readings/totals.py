"""Turn a meter's volumes into flows: those of each interval, or a counter that may start again."""

from itertools import pairwise

import numpy as np
import pandas as pd

from diagnosability.arrays import Floats, Mask
from diagnosability.files.times import DAY_S, HOUR_S

_FEWEST_RISES = 10  # A column needs this many rises to be a running total, unless it is a volume.
_LONGEST_RISE_OF_A_FLOW_S = 20 * HOUR_S  # Values that climb for longer are not flows.
_LEAP = 20
"""No burst multiplies the peak flow by this, and then ends within one interval."""


def is_running_total(times: Floats, values: Floats, is_volume: bool) -> bool:
    """Whether values only climb, apart from starting again from about nothing.

    No flow does so for a whole day. Less proof will do where the unit `is_volume`.
    """
    times, values = _counted(times, values)
    changes = np.diff(values)
    rises = changes[changes > 0]
    if len(rises) < (3 if is_volume else _FEWEST_RISES):
        return False
    restarts = _restarts(values)
    falls = int(((changes < 0) & ~restarts).sum())
    if not is_volume and len(rises) < len(changes) // 4 and 10 * (changes < 0).sum() > len(rises):
        return False
    # A pump that starts and stops also falls to nothing, but gets to its top in one step.
    builds_up = not restarts.any() or np.median(values[:-1][restarts]) > 2 * np.quantile(rises, 0.9)
    if not builds_up or len(rises) < 2 * restarts.sum():
        return False
    if is_volume:
        return 10 * falls < len(rises)
    return bool(100 * falls < len(rises) and np.ptp(times) >= _LONGEST_RISE_OF_A_FLOW_S)


def rates_of_total(times: Floats, values: Floats) -> Floats:
    """The count a second in the interval that ends at each time; NaN where that is not known."""
    moments, counts = _counted(times, values)
    steps, gains = np.diff(moments), np.diff(counts)
    restarts = _restarts(counts)
    # A counter that starts again by the clock has counted the whole interval. Any other lost some.
    is_by_clock = len(np.unique((moments[1:][restarts] % DAY_S / HOUR_S).round() % 24)) <= 2
    is_whole = is_by_clock & (restarts.sum() > 1) & (counts[1:] > 0)
    gains = np.where(restarts, np.where(is_whole, counts[1:], np.nan), gains)
    gains[_exchanges(counts)] = np.nan
    # The mean over a long gap is not the flow at its end, and a restart may hide in it.
    gains[steps > 1.5 * np.quantile(steps, 0.9)] = np.nan
    rates = np.full(len(values), np.nan)
    rates[np.searchsorted(times, moments[1:])] = _rates(gains, steps)
    return rates


def count_exchanges(times: Floats, values: Floats) -> int:
    return int(_exchanges(_counted(times, values)[1]).sum())


def rates_of_volumes(times: Floats, volumes: Floats) -> Floats:
    """Divide each volume by the meter's usual interval at that time, whatever rows are missing."""
    known = ~np.isnan(volumes)
    steps = pd.Series(np.diff(times[known])).rolling(9, 1, center=True).median().to_numpy()
    rates = volumes.copy()
    rates[known] = _rates(volumes[known], np.r_[steps[0], steps])
    return rates


def _rates(gains: Floats, steps: Floats) -> Floats:
    """Divide volumes by their intervals, spreading a late count over the still intervals before it.

    A count is late if it is the counter's smallest step, or a leap that catches up. Before any
    other count, a still counter means that the flow had stopped, as a pump's does.
    """
    rates = gains / steps
    moves = np.flatnonzero(gains)
    if not len(rises := gains[gains > 0]):
        return rates
    in_steps = gains / rises.min()
    is_coarse = np.nanmax(np.abs(in_steps - in_steps.round())) < 0.01
    is_late = (is_coarse & (in_steps.round() == 1)) | (gains > 3 * np.quantile(rises, 0.9))
    for last, row in pairwise([-1, *moves.tolist()]):
        if is_late[row] and row > last + 1:
            rates[last + 1 : row + 1] = gains[row] / steps[last + 1 : row + 1].sum()
    return rates


def _exchanges(counts: Floats) -> Mask:
    """The intervals in which a total falls or leaps by more than any flow explains."""
    changes = np.diff(counts)
    peak = np.quantile(changes[changes > 0], 0.9) if (changes > 0).any() else np.inf
    before, after = np.r_[np.inf, changes[:-1]], np.r_[changes[1:], 0]
    is_alone = (changes > _LEAP * np.abs(after)) & (before != 0)
    leaps = (changes > _LEAP * peak) & is_alone & (np.r_[0, changes[:-1]] < changes / _LEAP)
    return np.asarray(leaps | ((changes < -peak) & ~_restarts(counts)))


def _counted(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Leave out gaps, and zeros after which the counter goes on where it was."""
    times, values = times[~np.isnan(values)], values[~np.isnan(values)]
    rows = np.flatnonzero(values)
    if len(rows) < 2:
        return times, values
    after = np.searchsorted(rows, np.arange(len(values))).clip(1, len(rows) - 1)
    kept = (values != 0) | (values[rows[after]] < values[rows[after - 1]])
    kept[: rows[0]] = values[rows[0]] <= 3 * abs(values[rows[1]] - values[rows[0]])
    return times[kept], values[kept]


def _restarts(values: Floats) -> Mask:
    """Mark the intervals in which a counter falls back to nearly zero."""
    changes = np.diff(values)
    step = np.quantile(changes[changes > 0], 0.99) if (changes > 0).any() else 0
    return (values[1:] < values[:-1] / 2) & (values[1:] <= 2 * step) & (changes < 0)

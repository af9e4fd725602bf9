"""Bring instruments that keep different clocks and intervals onto common times."""

from dataclasses import replace

import numpy as np
import pandas as pd

from diagnosability.arrays import Floats
from diagnosability.readings.traces import Trace

_MOST_STRAYS = 0.1  # With a larger share of readings between the common times, the clocks differ.
_ON_TIME = 0.05  # A reading that moves by no more than this share of a step keeps its value.
_LONGEST_BRIDGE = 1.5  # A longer interval, in an instrument's own steps, is a gap.


def on_common_clock(
    table: str, traces: list[Trace], interpolate: bool, warnings: list[str]
) -> list[Trace]:
    """If the instruments' times differ, move each reading to the nearest time of a regular grid.

    The grid has the step of the instrument with the most readings. With `interpolate`, a reading
    that moves by more than a little takes the value that its instrument would have shown then.
    """
    known = [trace.times[~np.isnan(trace.values)] for trace in traces]
    busiest = max(known, key=len, default=np.empty(0))
    if len(busiest) < 2:
        return traces
    step = float(np.median(np.diff(busiest)))
    if not any(_strays(times, busiest, step) for times in known):
        return traces
    step = 60 * round(step / 60) if step >= 55 else step
    # The grid starts at the minute of the step in which most readings fall.
    minutes = np.concatenate([(times % step / 60).round() % np.ceil(step / 60) for times in known])
    phase = 60.0 * np.bincount(minutes.astype(int)).argmax() if step < 1e7 else 0.0
    warnings.append(
        f"{table}: the loggers do not share their times, and were brought to a common step of "
        f"{step:g} s."
    )
    return [_on_grid(trace, step, phase, interpolate) for trace in traces]


def held(seconds: Floats, values: Floats) -> Floats:
    """Hold each value of a slower meter until its next one, but not across a missing reading."""
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) in (0, 1, len(values)):
        return values
    steps = np.diff(seconds[rows])
    usual = pd.Series(steps).rolling(25, 1, center=True).quantile(0.25).to_numpy()
    reach = np.append(np.where(steps <= _LONGEST_BRIDGE * usual, steps, usual), usual[-1])
    last = np.searchsorted(rows, np.arange(len(values)), side="right") - 1
    is_held = (last >= 0) & (seconds - seconds[rows[last]] < reach[last])
    return np.where(is_held, values[rows[last]], np.nan)


def _strays(times: Floats, busiest: Floats, step: float) -> bool:
    """Whether many of these times fall between those of the instrument with the most readings."""
    if np.array_equal(times, busiest):
        return False
    after = np.searchsorted(busiest, times).clip(1, len(busiest) - 1)
    away = np.minimum(abs(busiest[after] - times), abs(busiest[after - 1] - times))
    return bool(((away > 0) & (away <= 0.6 * step)).sum() > _MOST_STRAYS * len(times))


def _on_grid(trace: Trace, step: float, phase: float, interpolate: bool) -> Trace:
    """Move readings to the times `phase + k × step`, and average those that land together."""
    times, values = (part[~np.isnan(trace.values)] for part in (trace.times, trace.values))
    if not len(times):
        return replace(trace, times=times, values=values)
    # The usual lag, a circular mean in steps, is taken off first. Otherwise the readings of an
    # instrument that is half a step late would be rounded now up and now down.
    turns = (times - phase) / step
    mean = np.exp(2j * np.pi * turns).mean()
    lag = (np.angle(mean) / (2 * np.pi) + 0.45) % 1 - 0.45 if abs(mean) > 0.5 else 0
    grid = phase + step * np.floor(turns - lag + 0.5)
    if interpolate and len(times) > 1:
        after = np.searchsorted(times, grid).clip(1, len(times) - 1)
        is_bridged = times[after] - times[after - 1] <= _LONGEST_BRIDGE * np.median(np.diff(times))
        # A 0 is a pump that is off, or no reading: there is nothing between it and the next value.
        is_smooth = is_bridged & (values[after] != 0) & (values[after - 1] != 0)
        moves = is_smooth & (abs(grid - times) > _ON_TIME * step)
        values = np.where(moves, np.interp(grid, times, values), values)
    moments, slots = np.unique(grid, return_inverse=True)
    return replace(trace, times=moments, values=np.bincount(slots, values) / np.bincount(slots))

"""Learn a district's weekly routine from its own inflow, and take it out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from diagnosability.arrays import Floats, Indices, Mask

MAD_TO_SIGMA = 1.4826
"""The standard deviation of normal noise, over its median absolute deviation."""
_PEER_WEEKS = 4  # A day is compared with up to twice this many like days, the nearest first.
_SATURDAY = 5  # Monday is 0.
_OUTLIER_SIGMAS = 3.0  # A residual is clipped this many standard deviations from its local median.
_SMALLEST_NOISE_SHARE = 0.002  # No flow meter is better; it keeps a noise-free record sane.


@dataclass(frozen=True, eq=False)
class Departures:
    """The flow less the routine, for the time slots in which both are known."""

    slots: Indices
    """The number of each slot, counted from the first day's midnight."""
    values: Floats
    daytime_use: Floats
    """How far the routine lies above its night minimum."""
    weights: Floats
    """One over the variance at that time of day."""
    per_day: int
    """The number of known slots in a typical day."""


def departures(flows: Floats, known_steps: Floats, first_weekday: int | None) -> Departures:
    """Compare each day of a days-by-slots table with the days like it, but never with itself.

    `known_steps` has the same shape, and keeps the changes found so far out of the routine.
    """
    days, width = flows.shape
    peers = _peers(np.asarray(~np.isnan(flows).all(axis=1)), first_weekday)
    steady = flows - known_steps
    is_weekend = weekends(days, first_weekday)
    # Growth that is left in would pass for a routine that climbs from Monday to Sunday.
    growth = _growth(steady, is_weekend)
    steady = steady - growth
    # Estimate the routine and the slowly moving level in turn: first with one routine for working
    # days and one for weekends, and then with each day's own peers.
    routine: Floats = np.empty(flows.shape)
    shape = steady
    for _ in range(2):
        for kind in np.unique(is_weekend):
            routine[is_weekend == kind] = _median(shape[is_weekend == kind], axis=0)
        shape = steady - _running_median(steady - routine, 7 * width)
    for _ in range(2):
        shape = steady - _running_median(steady - routine, 7 * width)
        routine = _median(np.vstack([shape, np.full(width, np.nan)])[peers], axis=1)
    residuals: Floats = flows - growth - routine
    # A running median keeps a step sharp, and passes over a flushing or a meter's hiccup.
    local = _running_median(residuals, max(width, 3))
    noise = _noise_by_slot(residuals - _running_median(residuals, 3 * max(width, 2)), flows)
    residuals = local + np.clip(
        residuals - local, -_OUTLIER_SIGMAS * noise, _OUTLIER_SIGMAS * noise
    )
    usual_day = _median(routine, axis=0)
    night = np.fmin.reduce(usual_day)
    known = ~np.isnan(residuals)
    counts = known.sum(axis=1)
    return Departures(
        slots=np.flatnonzero(known),
        values=residuals[known],
        daytime_use=(routine - night)[known] * (width > 1),
        weights=np.tile(noise**-2.0, (days, 1))[known],
        per_day=int(np.median(counts[counts > 0])) if counts.any() else 1,
    )


def weekends(days: int, first_weekday: int | None) -> Mask:
    """Which days are Saturdays or Sundays. A record without dates has none."""
    if first_weekday is None:
        return np.zeros(days, dtype=bool)
    return (np.arange(days) + first_weekday) % 7 >= _SATURDAY


def _growth(flows: Floats, is_weekend: Mask) -> Floats:
    """The straight line of the usual change from one day to the next of its kind.

    It is flat unless those changes agree: by chance alone they would tilt it.
    """
    changes = _median(np.diff(flows, axis=0), axis=1)[is_weekend[1:] == is_weekend[:-1]]
    slope = float(_median(changes, axis=0)) if len(changes) > 2 else np.nan
    is_clear = not np.isnan(slope) and abs(slope) > float(_median(np.abs(changes - slope), axis=0))
    days = np.arange(flows.size).reshape(flows.shape) / flows.shape[1]
    return np.asarray((slope if is_clear else 0) * days)


def _peers(has_data: Mask, first_weekday: int | None) -> Indices:
    """For each day, the same weekday of nearby weeks; failing that, nearby days of its kind.

    Rows are padded with -1.
    """
    days = np.flatnonzero(has_data)
    is_weekend = weekends(len(has_data), first_weekday)[days]
    peers = np.full((len(has_data), 2 * _PEER_WEEKS), -1)
    for index, day in enumerate(days):
        near = slice(max(0, index - 14 * _PEER_WEEKS), index + 14 * _PEER_WEEKS + 1)
        others = days[near]
        alike = others[(others != day) & ((others - day) % 7 == 0)]
        if not alike.size:
            alike = others[(others != day) & (is_weekend[near] == is_weekend[index])]
            if len(alike) < 2:  # Two days that judge only each other mirror any step between them.
                alike = others[others != day]
        nearest = alike[np.argsort(np.abs(alike - day), kind="stable")][: peers.shape[1]]
        peers[day, : len(nearest)] = nearest
    return peers


def _noise_by_slot(deviations: Floats, flows: Floats) -> Floats:
    """The robust standard deviation at each time of day."""
    spread = MAD_TO_SIGMA * _median(np.abs(deviations), axis=0)
    # A short record gives each slot few values, so its neighbours lend it theirs.
    around = pd.Series(np.r_[spread[-1:], spread, spread[:1]]).rolling(3, 1, center=True).mean()
    floor = max(
        _SMALLEST_NOISE_SHARE * float(np.nanmean(np.abs(flows))), np.fmax.reduce(spread) / 8
    )
    return np.asarray(np.fmax(around.to_numpy()[1:-1], floor))


def _running_median(table: Floats, slots: int) -> Floats:
    running = pd.Series(table.ravel()).rolling(slots | 1, min_periods=1, center=True).median()
    return running.to_numpy().reshape(table.shape)


def _median(values: Floats, axis: int) -> Floats:
    """The median of what is known; NaN, without a warning, where nothing is."""
    ordered = np.sort(values, axis=axis)
    known = np.maximum((~np.isnan(values)).sum(axis=axis, keepdims=True), 1)
    lower, upper = (np.take_along_axis(ordered, i, axis) for i in ((known - 1) // 2, known // 2))
    return np.asarray((lower + upper).squeeze(axis) / 2)

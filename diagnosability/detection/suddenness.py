"""Tell a sudden change of inflow from a smooth one, and from the start or end of a weekend.

The days around a change are fitted afresh, as a daily routine for working days and another for
weekends, plus a trend that may bend, plus a jump. Whatever is smooth goes to the trend.
"""

from typing import NamedTuple

import numpy as np

from diagnosability.arrays import Floats, Mask

REACH_DAYS = 7
"""The days that are fitted on either side of a change."""
_BENDS_DAYS = (-2.5, 2.5)  # The times, counted from the change, at which the trend may bend.
_OUTLIER_SIGMAS = 2.0  # A residual beyond this many times the usual one gets less weight.


class Jump(NamedTuple):
    size: float
    error: float
    """Its rough standard error, from how far whole days lie off the fit."""


def jump_at(slot: int, others: list[int], flows: Floats, is_weekend: Mask) -> Jump:
    """The jump at a slot of a days-by-slots table, where the flow may also jump at `others`.

    NaN where the routine could hold all of it, as at the start of a record's only weekend.

    With t the days since the slot, the fit is by iteratively reweighted least squares of

        flow = routine + (a + b × usual flow) t + Σ c max(t − bend, 0) + other jumps + size [t > 0].
    """
    width = flows.shape[1]
    slots = np.arange(max(0, slot - REACH_DAYS * width), min(flows.size, slot + REACH_DAYS * width))
    slots = slots[~np.isnan(flows.ravel()[slots])]
    values = flows.ravel()[slots]
    days = (slots - slot + 0.5) / width
    # The routine has a value for each time of day, on working days and at weekends.
    kinds = np.unique(slots % width + width * is_weekend[slots // width], return_inverse=True)[1]
    routine = np.eye(kinds.max() + 1)[kinds]
    usual = (np.bincount(kinds, values) / np.bincount(kinds))[kinds]
    bends = [
        np.maximum(days - bend, 0) for bend in _BENDS_DAYS if days[0] + 1 < bend < days[-1] - 1
    ]
    # Growing demand raises the daily peaks more than the nights.
    growth = days * (usual / np.abs(usual).max())
    jumps = [slots >= other for other in others if slots[0] < other <= slots[-1]]
    design = np.column_stack([routine, days, growth, *bends, *jumps, slots >= slot])
    explained = design[:, :-1] @ np.linalg.lstsq(design[:, :-1], design[:, -1], rcond=1e-9)[0]
    if np.allclose(explained, design[:, -1], atol=1e-6):
        return Jump(np.nan, np.nan)
    weights = np.ones(len(slots))
    hours = np.unique(slots % width, return_inverse=True)[1]
    for _ in range(3):
        fit = np.linalg.lstsq(design * weights[:, None], values * weights, rcond=1e-9)[0]
        misfits = np.abs(values - design @ fit) + 1e-9 * np.abs(values).max()
        # Quiet hours count most, and a flushing little.
        noise = (np.bincount(hours, misfits) / np.bincount(hours))[hours] + misfits.mean() / 4
        weights = 1 / np.sqrt(noise * np.maximum(noise, misfits / _OUTLIER_SIGMAS))
    day = np.unique(np.floor(days), return_inverse=True)[1]
    daily = np.bincount(day, values - design @ fit) / np.bincount(day)
    freedom = len(daily) - (design.shape[1] - routine.shape[1]) - 2
    return Jump(float(fit[-1]), 2 * np.sqrt(daily @ daily / freedom) if freedom > 2 else np.inf)

"""Find the instruments that are dead, and the stretches in which others failed."""

import numpy as np

from diagnosability.arrays import Floats, Mask

_FEWEST_ROWS_TO_JUDGE = 6  # Fewer readings, or fewer runs of one value, are never called stuck.
_SHORTEST_FREEZE = 12  # In readings.
# A value that is held this often is a normal state, such as a pump that is off or a full tank.
_VISITS_OF_A_NORMAL_STATE = 4


def dead_sensors(values: Floats) -> dict[int, str]:
    """Return the columns that tell nothing, each with what is wrong with it.

    A constant column is dead only beside others that keep moving: a steady network is no fault.
    """
    given = ~np.isnan(values)
    spans = np.fmax.reduce(values, axis=0) - np.fmin.reduce(values, axis=0)
    moving = [len(np.unique(column[~np.isnan(column)])) > 3 for column in values[:2000].T]
    faults = {}
    for sensor, column in enumerate(values.T):
        readings = column[given[:, sensor]]
        if not readings.size:
            faults[sensor] = "has no readings"
        elif not readings.any():
            faults[sensor] = "reads only 0"
        elif (
            spans[sensor] == 0
            and readings.size >= _FEWEST_ROWS_TO_JUDGE
            and 2 * sum(moving) >= len(moving)
        ):
            faults[sensor] = f"is stuck at {readings[0]:g}"
    return faults


def frozen_stretches(column: Floats) -> Mask:
    """Mark the repeats of a value that lasts far longer than this logger's values ever do."""
    frozen = np.zeros(len(column), dtype=bool)
    rows = np.flatnonzero(~np.isnan(column))
    starts = np.flatnonzero(np.r_[True, np.diff(column[rows]) != 0])
    lengths = np.diff(np.r_[starts, len(rows)])
    if len(lengths) < _FEWEST_ROWS_TO_JUDGE:
        return frozen
    # A coarse logger repeats itself every night, so a freeze must also outlast its longer runs.
    usual = lengths[lengths < max(lengths.max(), 2)]
    longest = max(_SHORTEST_FREEZE, 10 * np.quantile(usual, 0.98)) if usual.size else np.inf
    starts, lengths = starts[lengths >= longest], lengths[lengths >= longest]
    _, states, visits = np.unique(column[rows[starts]], return_inverse=True, return_counts=True)
    is_rare = visits[states] < _VISITS_OF_A_NORMAL_STATE
    for start, length in zip(starts[is_rare], lengths[is_rare], strict=True):
        frozen[rows[start + 1 : start + length]] = True
    return frozen

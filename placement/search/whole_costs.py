"""Money as whole numbers, whose sums are exact and do not depend on their order."""

import math

import numpy as np

from diagnosability.arrays import Floats, Indices

# Rounding at this digit is far finer than the room that a spending limit leaves.
_DIGITS = 13


def whole_costs(costs: Floats, limit: float) -> tuple[Indices, float]:
    """Return the costs in a small decimal unit, and that unit.

    A cost above `limit`, which must be finite, stays above it but is not kept in proportion.
    """
    unit = 10.0 ** (math.ceil(math.log10(limit or costs[costs > 0].min(initial=1))) - _DIGITS)
    whole = np.rint(np.minimum(costs / unit, 2 * 10.0**_DIGITS)).astype(np.int64)
    common = max(1, int(np.gcd.reduce(whole, initial=0)))
    return whole // common, unit * common

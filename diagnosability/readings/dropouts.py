"""Find the numbers that instruments write when they have no reading."""

import re
from collections.abc import Sequence

import numpy as np

from diagnosability.arrays import Floats, Mask

_ALWAYS_CODES = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -32767, -32768)
_LARGEST_MEASUREMENT = 1e15  # Anything larger is taken as a code.
# Rows of nines or eights, and the largest numbers of 15, 16, 31 and 32 bits.
_CODE_DIGITS = re.compile(r"9{2,}|8{3,}|3276[78]|6553[56]|214748364[78]|429496729[56]")
_MOST_CODES = 3  # At most this many codes are sought at each end of a column's range.
_FEWEST_LEVELS = 6  # Recurring marks a code only in a column with more distinct values than this.


def known_codes(values: Floats, stated: Sequence[float]) -> Mask:
    """Mark the `stated` codes for no reading, and the customary ones such as -9999."""
    return np.isin(values, [*_ALWAYS_CODES, *stated]) | (np.abs(values) > _LARGEST_MEASUREMENT)


def dropouts(values: Floats, stated: Sequence[float], is_flow: bool | None) -> Mask:
    """Mark the `stated` codes, the customary ones, and any value that stands apart like a code.

    Such a value is the column's lowest or highest, and far from all its readings. It either looks
    like a code, as -1 and 9999 do, or recurs exactly. A steady pump's flow recurs too, so among
    flows only a negative value is judged by that.
    """
    coded = known_codes(values, stated)
    levels, counts = np.unique(values[~coded & ~np.isnan(values)], return_counts=True)
    for _ in range(_MOST_CODES):
        for end, others in ((-1, slice(-1)), (0, slice(1, None))):
            rest = [level for level in _ends(levels[others]) if not _looks_like_code(level)]
            recurs = len(levels) > _FEWEST_LEVELS and 1 < counts[end] < counts.sum() / 2
            if rest and _stands_apart(levels[end], min(rest), max(rest), recurs, is_flow):
                coded |= values == levels[end]
                levels, counts = levels[others], counts[others]
    return np.asarray(coded)


def _ends(levels: Floats) -> list[float]:
    return [*levels[: _MOST_CODES + 1].tolist(), *levels[-_MOST_CODES - 1 :].tolist()]


def _looks_like_code(value: float) -> bool:
    digits = f"{abs(value):.12g}".replace(".", "")
    return value == -1 or (abs(value) >= 9 and _CODE_DIGITS.fullmatch(digits) is not None)


def _stands_apart(
    value: float, low: float, high: float, recurs: bool, is_flow: bool | None
) -> bool:
    """Whether a value is a code, given that the other readings range from `low` to `high`."""
    distance = max(low - value, value - high)
    if value < 0 <= low:
        return _looks_like_code(value) or (recurs and distance > (high - low) / 10)
    is_far = distance > max(high - low, max(abs(low), abs(high)) / 2)
    if _looks_like_code(value):
        return is_far or (recurs and abs(value) >= 999 and distance > (high - low) / 10)
    return is_far and recurs and value != 0 and is_flow is False

"""A pump's curve or power, its speed and its pattern."""

import math
from itertools import pairwise

from diagnosability.network.inp.draft import Draft
from diagnosability.network.inp.faults import Row
from diagnosability.network.inp.tables import Points
from diagnosability.network.inp.values import keywords, parse_number

_KEYWORDS = keywords("HEAD", "POWER", "SPEEd", "PATTern")
_FIRST_PARAMETER = 3  # The column after the pump's ID and its two nodes.
# EPANET's own bounds on a curve that it fits as head = a - b × flow ** exponent.
_SMALLEST_STEP = 1e-6
_LARGEST_EXPONENT = 20


def pump_parameters(draft: Draft, row: Row) -> str:
    """Return what follows a pump's ends on its line."""
    words = row.words
    if len(words) > _FIRST_PARAMETER and parse_number(words[_FIRST_PARAMETER]) is not None:
        return _old_style_parameters(draft, row)
    found: dict[str, str | float] = {}
    for column in range(_FIRST_PARAMETER + 1, len(words), 2):
        keyword = draft.values.choice(row, column - 1, "keyword", _KEYWORDS)
        if keyword == "HEAD":
            found[keyword], points = draft.curves.use(row, column)
            _check_head_curve(draft, row, points, f"the head curve {words[column]}")
        elif keyword == "POWER":
            found[keyword] = draft.values.positive(row, column, "power")
        elif keyword == "SPEED":
            found[keyword] = draft.values.not_negative(row, column, "speed")
        elif pattern := draft.patterns.use(row, column):
            found[keyword] = pattern
    if "HEAD" not in found and "POWER" not in found:
        raise draft.faults.error(row, f"{row.subject} needs HEAD and a curve, or POWER.")
    if len(words) % 2 == 0:
        draft.faults.ignore_columns(row, len(words) - 1)
    return " ".join(f"{keyword} {value}" for keyword, value in sorted(found.items()))


def _old_style_parameters(draft: Draft, row: Row) -> str:
    """Read the bare numbers of EPANET 1, as EPANET 2.0 and 2.2 do."""
    columns = range(_FIRST_PARAMETER, len(row.words))
    match [draft.values.not_negative(row, column, "rating") for column in columns]:
        case [_]:
            power = draft.values.positive(row, _FIRST_PARAMETER, "rating")
            cause = f"{row.subject} has an old-style power rating, read as POWER {power:g}."
            draft.faults.warn("old pump power", row, cause)
            return f"POWER {power}"
        case [head, flow]:
            points = [(flow, head)]
        case [shutoff, head, flow, last_head, last_flow, *rest] if len(rest) <= 1:
            points = [(0.0, shutoff), (flow, head), (last_flow, last_head)]
        case _:
            cause = f"the numbers of {row.subject} are neither a power nor an old-style curve."
            raise draft.faults.error(row, cause)
    _check_head_curve(draft, row, points, "the old-style curve")
    cause = f"{row.subject} has old-style heads and flows, read as its head curve."
    draft.faults.warn("old pump curve", row, cause)
    return f"HEAD {draft.curves.add(points)}"


def _check_head_curve(draft: Draft, row: Row, points: Points, curve: str) -> None:
    if problem := _head_curve_problem(points):
        raise draft.faults.error(row, f"{curve} of {row.subject} {problem}.")


def _head_curve_problem(points: Points) -> str | None:
    if len(points) == 1:
        flow, head = points[0]
        is_sound = min(flow, head / 3) >= _SMALLEST_STEP
        return None if is_sound else "needs a flow and a head above zero"
    is_fitted = len(points) == 3 and points[0][0] == 0
    least = _SMALLEST_STEP if is_fitted else math.ulp(0)
    if any(min(b[0] - a[0], a[1] - b[1]) < least for a, b in pairwise(points)):
        return "must fall in head from each point to the next as the flow rises"
    if is_fitted:
        (_, shutoff), (flow, head), (last_flow, last_head) = points
        # The fitted exponent is bend / log(last_flow / flow).
        bend = math.log((shutoff - last_head) / (shutoff - head))
        if shutoff < least or not 0 < bend <= _LARGEST_EXPONENT * math.log(last_flow / flow):
            return "has a shape that EPANET cannot fit; add a fourth point"
    return None

"""When a leak was surely running, and when it was repaired, on the record's clock."""

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.files.times import DAY_S, HOUR_S
from diagnosability.locating.tracking import courses
from diagnosability.locating.tracking.passes import Tracked
from diagnosability.locating.tracking.regression import Fit, Leak
from diagnosability.locating.window import column_means

_SURE = 0.99
_NOTICEABLE = 0.1  # Of its full size. How a leak grew below that, no record shows.
_DAYS_AROUND, _MOST_DAYS = 4, 14
_ODDS_OF_RUNNING = 1e4  # That a leak of the first days is older than the record.


def onset_s(tracked: Tracked, leak: Leak, others: Fit) -> float:
    """The first reading by which the leak had begun, with a probability of 99%."""
    (start, rise, power, _), clock = leak.course, tracked.record.window.clock
    table = courses.variants(leak.course, tracked.record.dates)
    scores = others.on_each_course(leak.site, table)[0] / tracked.misfit
    scores -= courses.costs(table, tracked.record.dates)
    sure = max(_quantile(table[:, 0], scores, _SURE), start) + 1
    if rise > courses.SUDDEN_DAYS:
        time = max(sure, start + np.ceil(rise * _NOTICEABLE ** (1 / power))) * DAY_S
    else:
        last = max(sure, start + rise) + 1
        times, scores = _steps(tracked, leak, max(start - 2, last - _MOST_DAYS), last, leak.size)
        if start == 0:
            scores[0] += 2 * np.log(_ODDS_OF_RUNNING)
        time = times[0] if start == 0 and not scores.argmax() else _quantile(times, scores, _SURE)
    return float(clock[min(int(np.searchsorted(clock, time)), len(clock) - 1)])


def repair_s(tracked: Tracked, leak: Leak) -> float | None:
    if not np.isfinite(end := leak.course.end):
        return None
    return _quantile(*_steps(tracked, leak, end - 2, end + 2, -leak.size), 0.5)


def _steps(
    tracked: Tracked, leak: Leak, first: float, last: float, step: float
) -> tuple[Floats, Floats]:
    """The hours between two dates, and twice the log likelihood that the leak steps at each."""
    record, clock = tracked.record, tracked.record.window.clock
    times = np.arange(max(first, 0) * DAY_S, last * DAY_S + 1, HOUR_S)
    # Counted in days that have readings, so that they reach across a gap.
    low, high = np.searchsorted(record.dates, [first, last])
    low = max(low - _DAYS_AROUND, np.searchsorted(record.dates, 0))
    rows = np.flatnonzero((record.day_of >= low) & (record.day_of < high + _DAYS_AROUND))
    flows = np.zeros((len(record.dates), len(record.monitored.model.leaks.junctions)))
    for other in tracked.fit.leaks:
        flows[:, other.site] += other.size * other.course.on(record.dates) * (other != leak)
    running = flows[record.day_of[rows]].mean(axis=0)
    running[leak.site] += leak.size / 2
    after, left = np.zeros((len(times), len(rows))), np.zeros(len(rows))
    for state in record.states(rows, running):
        errors: Floats = state.errors - (flows @ state.signatures.T)[record.day_of[state.rows]]
        read, errors = ~np.isnan(column_means(errors)), record.without_gaps(state, errors)
        signature = state.signatures[read, leak.site]
        weights = np.linalg.solve(record.row_covariance(state)[np.ix_(read, read)], signature)
        strength, own = np.sqrt(max(weights @ signature, 1e-12)), np.searchsorted(rows, state.rows)
        left[own] = (errors - errors.mean(axis=0))[:, read] @ weights / strength
        is_after = clock[state.rows] >= times[:, None]
        after[:, own] = step * strength * (is_after - is_after.mean(axis=1, keepdims=True))
    squares = ((left - after) ** 2).sum(axis=1)
    rest = left - after[squares.argmin()]
    carried = np.clip(rest[1:] @ rest[:-1] / max(rest @ rest, 1e-12), 0, 0.98)
    return times, -squares / max(float(np.mean(rest**2)), 1) * (1 - carried) / (1 + carried)


def _quantile(values: Floats, scores: Floats, share: float) -> float:
    odds = np.exp((scores - scores.max()) / 2)
    return float(np.quantile(values, share, weights=odds, method="inverted_cdf"))

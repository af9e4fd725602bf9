"""Find sudden, lasting changes in what a district's routine does not explain.

A leak adds about the same flow at every hour, whereas the weather scales daytime use. So each
24 hours are fitted as a level plus a multiple of daytime use, and only the levels are compared.
Every comparison is judged against its own spread over the record, so no threshold has a unit.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from diagnosability.arrays import Floats, Mask
from diagnosability.detection.routine import MAD_TO_SIGMA, Departures, departures, weekends
from diagnosability.detection.suddenness import REACH_DAYS, Jump, jump_at

_SPANS_DAYS = (1, 3)  # One day catches a short or a new burst; the median of three, a small leak.
_FALSE_ALARM_CHANCE = 1e-6  # For one comparison, if the noise were normal. Its tails are heavier.
_SEASON_DAYS = 57  # The window over which the noise of a season is measured.
_TREND_DAYS = 29  # The window over which a steady trend is measured, to be taken out.
_USE_VARIES_BY = 0.2  # The prior standard deviation of a day's relative change of daytime use.
_PASSES = 2  # The second pass learns the routine without the steps that the first found.
_LEAST_JUMP = 0.5  # The share of a step that must remain a jump when a trend is fitted beside it.


@dataclass(frozen=True)
class Step:
    """A lasting change of flow at a time slot. `spread` is the standard error of its size."""

    slot: int
    size: float
    spread: float


@dataclass(frozen=True)
class Steps:
    found: list[Step]
    doubtful: list[Step]
    """Those that may as well be the start or the end of a weekend."""
    smallest_detectable: float
    drift: float


@dataclass(frozen=True, eq=False)
class _Days:
    """Fits to the 24 hours that start at each position, from one day before the first."""

    levels: Floats
    variances: Floats
    use_changes: Floats
    means: Floats


@dataclass(frozen=True, eq=False)
class _Contrast:
    """For each position, the level after it less the level before, and the usual size of that."""

    changes: Floats
    spreads: Floats

    @property
    def scores(self) -> Floats:
        return np.asarray(np.nan_to_num(np.abs(self.changes) / self.spreads))


def find_steps(flows: Floats, first_weekday: int | None) -> Steps | None:
    """Search a days-by-slots table of flows. None if too few of its days can be compared."""
    staircase = np.zeros(flows.shape)
    for _ in range(_PASSES):
        record = departures(flows, staircase, first_weekday)
        if len(record.values) < 3 * record.per_day:
            return None
        steps, rest = _extract_steps(record, flows.shape[1])
        steps, doubtful = _sudden(steps, flows, weekends(len(flows), first_weekday))
        rises = np.zeros(flows.size)
        np.add.at(rises, [step.slot for step in steps], [step.size for step in steps])
        staircase = rises.cumsum().reshape(flows.shape)
    spreads = [np.nanmedian(contrast.spreads) for contrast in _contrasts(rest, flows.shape[1])]
    nights = pd.DataFrame(flows - staircase).min(axis=1).dropna().to_numpy()
    week = min(7, len(nights) // 2)
    return Steps(
        found=steps,
        doubtful=doubtful,
        smallest_detectable=_threshold(record) * float(min(spreads)),
        drift=float(np.median(nights[-week:]) - np.median(nights[:week])),
    )


def _sudden(steps: list[Step], flows: Floats, is_weekend: Mask) -> tuple[list[Step], list[Step]]:
    """Drop the least sudden step, repeatedly, until each is more jump than trend.

    Also return the dropped steps that cannot be told from the routine.
    """

    def jump(step: Step) -> Jump:
        others = [other.slot for other in kept if other is not step]
        return jump_at(step.slot, others, flows, is_weekend)

    def share(step: Step) -> float:
        return float(np.nan_to_num(jumps[step].size / step.size))

    def without_trend(step: Step) -> Step:
        size, error = jumps[step]
        return replace(step, size=size) if abs(size - step.size) > 2 * error else step

    kept = list(steps)
    reach = 2 * REACH_DAYS * flows.shape[1]
    jumps = {step: jump(step) for step in kept}
    while kept:
        weakest = min(kept, key=share)
        if share(weakest) >= _LEAST_JUMP:
            break
        kept.remove(weakest)
        jumps |= {step: jump(step) for step in kept if abs(step.slot - weakest.slot) < reach}
    dropped = [step for step in steps if step not in kept]
    doubtful = [s for s in dropped if np.isnan(jump_at(s.slot, [], flows, is_weekend).size)]
    return list(map(without_trend, kept)), doubtful


def _threshold(record: Departures) -> float:
    """The threshold in standard errors. It is Student's t, as the spread is itself estimated."""
    return -float(stdtrit(2 * len(record.values) / record.per_day, _FALSE_ALARM_CHANCE))


def _extract_steps(record: Departures, width: int) -> tuple[list[Step], Departures]:
    """Subtract the clearest step, repeatedly, until the next is lost in the noise."""
    found: dict[int, Step] = {}
    threshold = _threshold(record)
    day = record.per_day
    is_open = np.ones(len(record.values), dtype=bool)
    contrasts = _contrasts(record, width)
    while is_open.any():
        scores = np.array([contrast.scores for contrast in contrasts]) * is_open
        span, peak = (int(i) for i in np.unravel_index(scores.argmax(), scores.shape))
        if scores[span, peak] < threshold / 2:
            break
        onset = _onset(record, peak, _SPANS_DAYS[span], float(contrasts[span].changes[peak]))
        size = float(np.nan_to_num(contrasts[span].changes[onset]))
        without = _without(record, onset, size)
        remaining = _contrasts(without, width)
        spread = float(remaining[span].spreads[onset])
        is_clear = abs(size) > threshold * spread
        if not is_clear and scores[span, peak] < threshold:
            break
        is_open[max(0, peak - day // 2) : peak + day // 2 + 1] = False
        if is_clear and all(abs(onset - other) > day // 4 for other in found):
            found[onset] = Step(int(record.slots[onset]), size, spread)
            record, contrasts = without, remaining
    return _resized(record, found, threshold)


def _without(record: Departures, onset: int, size: float) -> Departures:
    return replace(record, values=record.values - size * (np.arange(len(record.values)) >= onset))


def _resized(
    rest: Departures, found: dict[int, Step], threshold: float
) -> tuple[list[Step], Departures]:
    """Size each step again between its neighbours, which may have blurred the first estimate."""
    edges = [0, *sorted(found), len(rest.values)]
    reach = _SPANS_DAYS[-1] * rest.per_day
    steps = []
    for previous, onset, following in zip(edges, edges[1:], edges[2:], strict=False):
        before = _level(rest, max(previous, onset - reach), onset)
        after = _level(rest, onset, min(following, onset + reach))
        step = replace(found[onset], size=found[onset].size + after - before)
        if step.size * np.sign(found[onset].size) > threshold * step.spread / 2:
            steps.append(step)
    return steps, rest


def _level(record: Departures, start: int, stop: int) -> float:
    level, _, _ = _fit(_moments(record)[:, start:stop].sum(axis=1))
    return float(level)


def _moments(record: Departures) -> Floats:
    """The terms that `_fit` takes the sums of: w, w u, w u², w y and w u y, for each slot."""
    use, values = record.daytime_use, record.values
    return np.asarray(
        record.weights * np.array([np.ones_like(use), use, use**2, values, use * values])
    )


def _fit(sums: Floats) -> tuple[Floats, Floats, Floats]:
    """Fit y = a + b u by weighted least squares, and return a, b and the variance of a.

    y is the residual flow, u the daytime use and w the weight. The level a and the change of use b
    minimise Σ w (y − a − b u)² + (b / _USE_VARIES_BY)².
    """
    weight, use, use_squared, value, product = sums
    use_squared = use_squared + _USE_VARIES_BY**-2
    determinant = weight * use_squared - use**2
    return (
        (use_squared * value - use * product) / determinant,
        (weight * product - use * value) / determinant,
        use_squared / determinant,
    )


def _fit_days(record: Departures) -> _Days:
    day, count = record.per_day, len(record.values)
    starts = np.arange(-day, count)
    low, high = np.clip(starts, 0, count), np.clip(starts + day, 0, count)
    totals = np.pad(np.vstack([_moments(record), record.values]).cumsum(axis=1), ((0, 0), (1, 0)))
    sums = np.where(2 * (high - low) >= day, totals[:, high] - totals[:, low], np.nan)
    levels, use_changes, variances = _fit(sums[:-1])
    return _Days(levels, variances, use_changes, sums[-1] / np.maximum(high - low, 1))


def _contrasts(record: Departures, width: int) -> list[_Contrast]:
    """Compare the days after each position with those before, over each span."""
    days = _fit_days(record)
    day, count = record.per_day, len(record.values)

    def sides(values: Floats, span: int) -> tuple[Floats, Floats]:
        """The median of the `span` daily values before each position, and of those after it."""
        padded = np.pad(values, span * day, constant_values=np.nan)
        windows = [padded[k * day :][:count] for k in range(1, 2 * span + 1)]
        return np.median(windows[:span], axis=0), np.median(windows[span:], axis=0)

    # Demand can drift during a gap, so a comparison across one is less sure.
    slots = np.pad(record.slots, day, mode="edge")
    elapsed = slots[2 * day :] - slots[:count]
    contrasts: list[_Contrast] = []
    for span in _SPANS_DAYS:
        before, after = sides(days.levels, span)
        changes = after - before
        changes -= _trend(changes, day)
        errors = np.sqrt(np.add(*sides(days.variances, span)) / span)
        stretch = np.sqrt(np.maximum(1, elapsed / (2 * span * width)))
        spreads = errors * np.fmax(_spread(changes / errors, day), 1) * stretch
        if contrasts:
            spreads = np.fmax(spreads, contrasts[0].spreads / np.sqrt(span))
        else:
            # A holiday can raise the night and lower the day; a burst raises both.
            mean_before, mean_after = sides(days.means, span)
            is_even = (mean_after - mean_before) * np.sign(changes) > np.abs(changes) / 2
            changes = np.where(is_even, changes, np.nan)
        contrasts.append(_Contrast(changes, spreads))
    return contrasts


def _running(values: Floats, days: int, day: int) -> Floats:
    """A running median, NaN where the record is too short for one. It is sampled for speed."""
    stride = max(1, day // 4)
    window = days * day // stride
    running = pd.Series(values[::stride]).rolling(window, window // 2, center=True).median()
    return np.repeat(running.to_numpy(), stride)[: len(values)]


def _trend(changes: Floats, day: int) -> Floats:
    return np.nan_to_num(_running(changes, _TREND_DAYS, day))


def _spread(values: Floats, day: int) -> Floats:
    """The robust spread of the whole record, or of the season where that is noisier."""
    sizes = np.abs(values)
    overall = pd.Series(sizes).median()
    return np.asarray(MAD_TO_SIGMA * np.fmax(overall, _running(sizes, _SEASON_DAYS, day)))


def _onset(record: Departures, peak: int, span: int, size: float) -> int:
    """The likeliest start of a step of this size near `peak`, by a cumulative sum.

    It is where the sum of sign(size) × weight × (residual − size / 2) up to that slot is least.
    """
    day = record.per_day
    days = _fit_days(record)
    reach = (span + 1) * day // 2 + day // 2
    near = np.arange(max(0, peak - reach), min(len(record.values), peak + reach))
    before = np.arange(peak, peak - span * day, -day)
    both = np.r_[before, before + span * day]
    base, use_change = np.median(days.levels[before]), np.median(days.use_changes[both])
    excess = record.values[near] - base - use_change * record.daytime_use[near] - size / 2
    evidence = np.cumsum(np.sign(size) * excess * record.weights[near])
    return int(near[np.r_[0, evidence[:-1]].argmin()])

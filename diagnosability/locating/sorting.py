"""Sort rows of readings into like ones: by the time of day, and by the state of the pumps."""

from dataclasses import dataclass, replace

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.files.times import DAY_S
from diagnosability.hydraulics.snapshots import distinct_states
from diagnosability.locating.response import FREE_DEMAND, Response, Setting
from diagnosability.locating.window import Window, column_means, time_of_day

_LARGEST_OFFSET_M = 2.0
_DEMAND_MISJUDGED = 0.3
_ODDS_OF_THE_PLAN = 2.0  # In squared standard deviations, for the mode that the model expects.
_SHIFT_SPREAD = 3.0  # In standard deviations of a row.
_FREEDOM = 4
_USUAL_STEPS_MIN = (60, 15, 5, 10, 30, 1, 120, 180, 240, 360)
_MOST_ROWS_TO_TIME = 300
_SHORTEST_SPAN_S = 0.75 * DAY_S
_STARTS, _ROUNDS = 6, 4


@dataclass(frozen=True, eq=False)
class Batch:
    """Rows that one steady state can stand for."""

    window: Window
    slot: int
    mode: int
    moments: Indices
    """The moments of the model's day whose demands it is expected to have."""
    heads: Floats
    """The rows' mean; NaN for a sensor that none of them has."""
    switches: Floats
    """Sensors × modes: how the heads would differ in each mode."""


def logger_offsets(setting: Setting, reference: Window) -> Floats:
    """Find the few sensors that stand far off the model, as when an elevation is wrong.

    Left in, they would be taken for a different demand. Each sensor's variance is learned by EM.
    """
    moments = setting.day.moments
    heads = np.array([one.heads[setting.sensors] for one in moments])
    typical = moments[int(np.argsort(heads.mean(axis=1))[len(moments) // 2])]
    response = Response(setting, typical, typical.conditions.demands.clip(0))
    level = _DEMAND_MISJUDGED * response.to_demands @ response.estimated
    sources = response.to_sources * setting.day.source_spreads
    moved = np.nan_to_num(column_means(reference.source_heads) - typical.conditions.source_heads)
    errors = np.nan_to_num(
        column_means(reference.heads) - response.heads - response.to_sources @ moved
    )
    swings = np.hstack([level[:, None], sources, (heads - response.heads).T / np.sqrt(len(heads))])
    usual = response.model_error() + swings @ swings.T
    variances = np.full(len(errors), _LARGEST_OFFSET_M**2)
    for _ in range(30):
        gain = variances[:, None] * np.linalg.inv(usual + np.diag(variances))
        offsets = gain @ errors
        variances = offsets**2 + variances * (1 - gain.diagonal())
    return np.asarray(offsets)


def infer_clock(setting: Setting, window: Window) -> tuple[float, float]:
    """For rows without times, the start and the step in seconds that best match the model's day."""
    day, count = setting.day, len(window.heads)
    rows = window.usable_rows(_MOST_ROWS_TO_TIME)
    sample = window.rows(rows)
    sample = replace(sample, heads=sample.heads - logger_offsets(setting, window))
    distinct, state_of = distinct_states(day.moments)
    costs = np.empty((len(rows), len(distinct)))
    for state, column in enumerate(costs.T):
        options = _options(setting, sample, np.array([state_of.index(state)]))
        scatters = np.array([_scatter(setting, sample, one, _DEMAND_MISJUDGED) for one in options])
        errors = _errors(sample, options).transpose(1, 2, 0)
        squares = (errors * np.linalg.solve(scatters, errors)).sum(axis=1).T
        column[:] = (_cost(squares, errors.shape[1]) + np.linalg.slogdet(scatters)[1]).min(axis=1)
    costs = costs[:, state_of]

    def cost(clock: tuple[float, float]) -> float:
        moments = day.moment_at(time_of_day(clock[0] + clock[1] * rows))
        return round(float(costs[np.arange(len(rows)), moments].sum()), 6)

    # Ties, as in a model without patterns, go to the first: one day from the model's start.
    steps = [DAY_S / count, *(60.0 * minutes for minutes in _USUAL_STEPS_MIN)]
    # A leak looks like high demand, and would draw all the rows into the busiest hours.
    steps = [step for step in steps if count * step >= _SHORTEST_SPAN_S]
    return min(((one.conditions.time_s, step) for step in steps for one in day.moments), key=cost)


def sort_rows(setting: Setting, window: Window, slot_count: int) -> list[Batch]:
    day, clock = setting.day, time_of_day(window.clock)
    slots, moments = (clock * slot_count // DAY_S).astype(np.int64), day.moment_at(clock)
    # A tank that is empty or full shuts its links, so such rows stand apart from the rest.
    kinds = np.column_stack([slots, day.at_limit(window.source_heads)])
    kind_of = np.unique(kinds, axis=0, return_inverse=True)[1]
    groups = [np.flatnonzero(kind_of == kind) for kind in range(kind_of.max() + 1)]
    options = [_options(setting, window.rows(rows), moments[rows]) for rows in groups]
    errors = np.empty((len(slots), len(day.modes), len(setting.sensors)))
    for rows, states in zip(groups, options, strict=True):
        errors[rows] = _errors(window.rows(rows), states)
    expected = day.mode_of[moments, None] == np.arange(len(day.modes))
    scatters = np.array(
        [[_scatter(setting, window, one, FREE_DEMAND) for one in each] for each in options]
    )
    modes = _likeliest_modes(errors, scatters, kind_of, expected)
    batches = []
    for rows, states in zip(groups, options, strict=True):
        heads = np.array([one.heads for one in states])
        for mode in np.unique(modes[rows]).tolist():
            chosen = rows[modes[rows] == mode]
            part, switches = window.rows(chosen), (heads - heads[mode]).T
            swings = states[mode].to_sources * day.source_spreads
            scatter = scatters[kind_of[rows[0]], mode] + swings @ swings.T
            mean = _mean_across_gaps(part.heads, scatter)
            batches.append(Batch(part, int(slots[rows[0]]), mode, moments[chosen], mean, switches))
    return batches


def _options(setting: Setting, window: Window, moments: Indices) -> list[Response]:
    """The state of these moments in each mode. A mode that cannot hold then repeats another."""
    day, found = setting.day, []
    for mode in range(len(day.modes)):
        planned = day.conditions(moments, mode)
        sources = window.sources_or(planned.source_heads)
        conditions = replace(planned, demands=planned.demands + window.leaks, source_heads=sources)
        found.append(setting.solver.settle(conditions))
    spare = next(filter(None, found), day.moments[moments[0]])
    return [Response(setting, one or spare, planned.demands.clip(0)) for one in found]


def _errors(window: Window, options: list[Response]) -> Floats:
    """Rows × modes × sensors: the readings less the model, at the sources' heads as read."""
    errors = []
    for option in options:
        moved = np.nan_to_num(window.source_heads - option.snapshot.conditions.source_heads)
        errors.append(window.heads - option.heads - moved @ option.to_sources.T)
    stacked = np.stack(errors, axis=1)
    # A gap must favour no mode, so it takes what its sensor usually shows.
    usual = np.nan_to_num(column_means(stacked.mean(axis=1)))
    return np.asarray(np.where(np.isnan(stacked), usual, stacked))


def _scatter(setting: Setting, window: Window, response: Response, demand: float) -> Floats:
    """The covariance of `_errors`, when total demand is uncertain by this share."""
    unread = np.isnan(window.source_heads).all(axis=0)
    level = demand * response.to_demands @ response.estimated
    causes = np.column_stack([level, response.to_sources * setting.day.source_spreads * unread])
    return np.asarray(response.model_error() + causes @ causes.T)


def _cost(squares: Floats, count: int) -> Floats:
    """By Student's law, so that a few rows that fit nothing do not decide for the rest."""
    return np.asarray((_FREEDOM + count) * np.log1p(squares.clip(0) / _FREEDOM))


def _likeliest_modes(errors: Floats, scatters: Floats, kind_of: Indices, expected: Mask) -> Indices:
    """Choose each row's mode, allowing for a shift that all rows share: a leak is one.

    Without it, a leak beside a pump would pass for the pump running. `scatters` has a covariance
    for each kind of row in each mode.
    """
    rows, count = np.arange(len(errors)), errors.shape[2]
    if errors.shape[1] == 1:
        return np.zeros(len(rows), dtype=np.int64)
    precisions = np.linalg.inv(scatters)
    pulls = np.empty_like(errors)
    for kind, tables in enumerate(precisions):
        pulls[kind_of == kind] = np.einsum("rms,mst->rmt", errors[kind_of == kind], tables)
    unshifted = (pulls * errors).sum(axis=2)
    priors = np.linalg.slogdet(scatters)[1][kind_of] - _ODDS_OF_THE_PLAN * expected
    restraint = precisions.mean(axis=(0, 1)) / _SHIFT_SPREAD**2
    sample = errors[np.linspace(0, len(rows) - 1, _STARTS).astype(int)]
    outcomes = []
    for shift in (np.zeros(count), *sample.reshape(-1, count)):
        for _ in range(_ROUNDS):
            squares = unshifted - 2 * pulls @ shift + (precisions @ shift @ shift)[kind_of]
            costs = _cost(squares, count) + priors
            modes = costs.argmin(axis=1)
            outcomes.append((costs[rows, modes].mean() + shift @ restraint @ shift, modes))
            weights = (_FREEDOM + count) / (_FREEDOM + squares[rows, modes].clip(0)) / len(rows)
            shares = np.zeros(precisions.shape[:2])
            np.add.at(shares, (kind_of, modes), weights)
            normal = np.tensordot(shares, precisions) + restraint
            shift = np.linalg.solve(normal, weights @ pulls[rows, modes])
    return np.asarray(min(outcomes, key=lambda outcome: outcome[0])[1])


def _mean_across_gaps(heads: Floats, scatter: Floats) -> Floats:
    """The generalised least-squares mean. A plain one is off when gaps fall at the busy rows."""
    plain = column_means(heads)
    read = ~np.isnan(plain)
    departures = (heads - plain)[:, read]
    given = ~np.isnan(departures)
    if given.all():
        return plain
    scatter = scatter[np.ix_(read, read)]
    precision, pull = np.zeros_like(scatter), np.zeros(len(scatter))
    patterns, pattern_of = np.unique(given, axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        rows, block = departures[pattern_of == number][:, pattern], np.ix_(pattern, pattern)
        inverse = np.linalg.inv(scatter[block])
        precision[block] += len(rows) * inverse
        pull[pattern] += inverse @ rows.sum(axis=0)
    plain[read] += np.linalg.solve(precision, pull)
    return plain

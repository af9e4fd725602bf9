"""Sort rows of readings into like ones: by time of day or level of demand, and by pump state."""

from dataclasses import dataclass, replace

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.files.times import DAY_S
from diagnosability.hydraulics.noise import whiteners
from diagnosability.monitoring.response import FREE_DEMAND, Response, Setting
from diagnosability.monitoring.window import Window, column_means, time_of_day

_LARGEST_OFFSET_M = 2.0
_DEMAND_MISJUDGED = 0.3
_ODDS_OF_THE_PLAN = 2.0  # In squared standard deviations, for the mode that the model expects.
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


def sort_rows(setting: Setting, window: Window, slot_count: int) -> list[Batch]:
    day = setting.day
    if window.clock is None:
        slots, moments = _by_demand(setting, window, slot_count)
    else:
        clock = time_of_day(window.clock)
        slots, moments = (clock * slot_count // DAY_S).astype(np.int64), day.moment_at(clock)
    # A tank that is empty or full shuts its links, so such rows stand apart from the rest.
    kinds = np.column_stack([slots, day.at_limit(window.source_heads)])
    kind_of = np.unique(kinds, axis=0, return_inverse=True)[1]
    groups = [np.flatnonzero(kind_of == kind) for kind in range(kind_of.max() + 1)]
    options = [_options(setting, window.rows(rows), moments[rows]) for rows in groups]
    errors = np.empty((len(slots), len(day.modes), len(setting.sensors)))
    for rows, states in zip(groups, options, strict=True):
        errors[rows] = _errors(window.rows(rows), states)
    whitener = whiteners(np.mean([_scatter(setting, window, one[0]) for one in options], axis=0))
    expected = day.mode_of[moments, None] == np.arange(len(day.modes))
    modes = _likeliest_modes(errors @ whitener.T, expected & (window.clock is not None))
    batches = []
    for rows, states in zip(groups, options, strict=True):
        heads = np.array([one.heads for one in states])
        for mode in np.unique(modes[rows]).tolist():
            chosen = rows[modes[rows] == mode]
            part, switches = window.rows(chosen), (heads - heads[mode]).T
            mean = _mean_across_gaps(part.heads, _scatter(setting, part, states[mode], raw=True))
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


def _scatter(setting: Setting, window: Window, response: Response, raw: bool = False) -> Floats:
    """The covariance of rows about a state; with `raw`, the sources that were read vary too."""
    unread = raw | np.isnan(window.source_heads).all(axis=0)
    level = FREE_DEMAND * response.to_demands @ response.estimated
    causes = np.column_stack([level, response.to_sources * setting.day.source_spreads * unread])
    return np.asarray(response.model_error() + causes @ causes.T)


def _by_demand(setting: Setting, window: Window, slot_count: int) -> tuple[Indices, Indices]:
    """Rank rows without times by the demand that they show, and pair them with like moments."""
    options = _options(setting, window, np.arange(len(setting.day.moments)))
    first, switches = options[0], np.array([one.heads - options[0].heads for one in options])
    scatter = _scatter(setting, window, first) + FREE_DEMAND**2 * switches.T @ switches
    weights = np.linalg.solve(scatter, first.to_demands @ first.estimated)
    levels = -_errors(window, options[:1])[:, 0] @ weights
    ranks = (np.argsort(np.argsort(levels, kind="stable")) + 0.5) / len(levels)
    by_demand = np.argsort(setting.day.demands.sum(axis=1), kind="stable")
    return (ranks * slot_count).astype(np.int64), by_demand[(ranks * len(by_demand)).astype(int)]


def _likeliest_modes(errors: Floats, expected: Mask) -> Indices:
    """Choose each row's mode, allowing for a shift that all rows share: a leak is one.

    Without it, a leak beside a pump would pass for the pump running.
    """
    rows = np.arange(len(errors))
    if errors.shape[1] == 1:
        return np.zeros(len(rows), dtype=np.int64)
    sample = errors[np.linspace(0, len(rows) - 1, _STARTS).astype(int)]
    outcomes = []
    for shift in (np.zeros(errors.shape[2]), *sample.reshape(-1, errors.shape[2])):
        for _ in range(_ROUNDS):
            costs = ((errors - shift) ** 2).sum(axis=2) - _ODDS_OF_THE_PLAN * expected
            modes = costs.argmin(axis=1)
            shift = errors[rows, modes].mean(axis=0)
        outcomes.append((costs[rows, modes].mean() + shift @ shift / 2 / _STARTS, modes))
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

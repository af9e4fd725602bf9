"""Fit a record's leaks in passes, each about the hydraulics that the last one's leaks give."""

from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.locating.tracking.days import Days, condense
from diagnosability.locating.tracking.record import Record
from diagnosability.locating.tracking.regression import Fit, Leak, Regression
from diagnosability.locating.tracking.scatter import learn_scatter
from diagnosability.locating.tracking.search import Search, misfit

_CAUTION = (30.0, 5.0, 1.0, 1.0)  # Early passes, on rough signatures, take only clear leaks.
_STRETCH_DAYS = 14
_SEASON_DAYS, _SEASONS_SWING = 45, 0.05
_PATTERN_ERROR = 0.15  # Of the model's total demand in a part of the day.
_METER_SCALE = 0.02
_ZERO_M = 0.05
_UNMODELLED = 0.5  # What no cause accounts for and yet lasts, in deviations of one day's noise.


@dataclass(frozen=True, eq=False)
class Tracked:
    record: Record
    days: Days
    unexplained: Floats
    """Days × values."""
    fit: Fit
    misfit: float


def fit_leaks(record: Record, false_alarm_rate: float) -> Tracked:
    leaks: list[Leak] = []
    flows, sites, level = np.empty((len(record.dates), 0)), np.empty(0, dtype=np.int64), 1.0
    for caution in _CAUTION:
        days = condense(record, _cuts(record.dates, leaks), flows, sites)
        scatter = learn_scatter(days, _less_leaks(days, flows, sites))
        lasting = _lasting(record, days)
        regression = Regression(record.monitored.model, days, scatter, lasting)
        search = Search(regression, false_alarm_rate, max(caution, level))
        leaks = search.improved(leaks)
        if caution < _CAUTION[0]:
            leaks = search.untangled(leaks)
        fit = Fit(regression, leaks)
        (flows, sites), level = fit.flows(), misfit(fit)
    unexplained = _less_leaks(days, flows, sites) - scatter.routine - lasting @ fit.causes
    return Tracked(record, days, unexplained, fit, level)


def _less_leaks(days: Days, flows: Floats, sites: Indices) -> Floats:
    explained = days.signatures @ (flows @ days.patterns[:, sites].T)[..., None]
    return np.asarray(days.errors - explained[..., 0])


def _cuts(dates: Floats, leaks: list[Leak]) -> Indices:
    """The first day of each stretch. None spans a burst or a repair."""
    changes = [leak.course.start for leak in leaks if leak.course.rise < _STRETCH_DAYS]
    changes += [leak.course.end for leak in leaks]
    edges = np.unique(np.r_[0, np.searchsorted(dates, [0, *changes]), len(dates)])
    pieces = -(-np.diff(edges) // _STRETCH_DAYS)
    each = zip(edges, edges[1:], pieces, strict=False)
    return np.concatenate([np.linspace(*one, endpoint=False) for one in each]).astype(np.int64)


def _lasting(record: Record, days: Days) -> Floats:
    """Days × values × causes: all but leaks that can keep the readings off the model for long."""
    gauges, loggers = record.values.shape[1], record.gauges.loggers
    parts = days.errors.shape[1] // gauges
    by_gauge, by_part = np.tile(np.eye(gauges), (parts, 1)), np.eye(parts).repeat(gauges, axis=0)
    knots = np.unique(np.r_[days.dates // _SEASON_DAYS, days.dates // _SEASON_DAYS + 1])
    seasons = (1 - np.abs(days.dates[:, None] / _SEASON_DAYS - knots)).clip(0)
    constant = np.c_[
        _ZERO_M * by_gauge[:, :loggers], _UNMODELLED * np.linalg.cholesky(days.covariances[0])
    ]
    return np.concatenate(
        [
            days.model_errors,
            np.broadcast_to(constant, (len(days.dates), *constant.shape)),
            _METER_SCALE * days.modelled[..., None] * by_gauge[:, loggers:],
            _PATTERN_ERROR * days.to_demand[..., None] * by_part,
            _SEASONS_SWING * days.to_demand[..., None] * seasons[:, None],
        ],
        axis=2,
    )

"""The sources of a record's noise: how each moves the readings, and how long it lasts.

A source has independent causes of unit variance. Its loadings give their effect on each value of
the record, at the deviation that is assumed for them. Learning then scales that.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from diagnosability.alignment.day_parts import part_numbers
from diagnosability.alignment.periods import Periods
from diagnosability.alignment.scatter import narrowing_error, reading_noise
from diagnosability.arrays import Floats
from diagnosability.files.times import DAY_S, HOUR_S
from diagnosability.model.assumptions import PRESETS, WANDER_CORRELATION, Assumptions
from diagnosability.model.noise_sources import (
    DIVISIONS,
    MINOR_QUANTILE,
    WanderingHeads,
    neighbourhoods,
)
from diagnosability.model.simulated_days import (
    A_DAY,
    A_READING,
    ALWAYS,
    AN_HOUR,
    Persistence,
    matrix_root,
)

WANDERS = Persistence(carry_over=WANDER_CORRELATION ** (1 / 24))
"""The persistence of an error that is constant through a day, and fades from day to day."""
HOURS = WanderingHeads.lasts
FEWEST_DAYS = 3
"""From so many days on, the record shows how its instruments move together."""
# A source that is assumed absent starts at this share of its usual size, so it can be learned.
_SEED_SHARE = 0.1
# The standard deviation of an instrument's lasting zero error, over that of one reading.
_ZERO_IN_READINGS = 2.0
_SHUT_AS_NARROWING = 1.5  # To first order, shutting a minor pipe in a loop acts like this.


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    """The field of `Assumptions` that sets it, where there is one."""
    lasts: Persistence
    loadings: Floats
    """Values × causes."""
    is_by_cause: bool = False
    """Whether each cause, such as each instrument, has a strength of its own."""
    is_assumed: bool = True
    """If not, it is taken to be all but absent until the record shows it."""
    is_total_demand: bool = False
    """Whether its estimate is added to the fitted model's total demand. Hourly noise must not be,
    as the signatures would then vary with the very noise that they are tested against.
    """
    basis: Floats | None = None
    """For an error of the model, what each cause changes: pipes or junctions × causes."""


def deviation(assumptions: Assumptions, name: str) -> float:
    """The standard deviation at which the source of this name starts."""
    usual = PRESETS[name].field or PRESETS["sensor_noise_m"].field
    return max(float(getattr(assumptions, name)), _SEED_SHARE * usual)


def sources_of(periods: Periods, assumptions: Assumptions) -> list[Source]:
    values = periods.shown.size
    noise = reading_noise(periods.town, assumptions, periods.shown) * periods.is_read
    changes = _hourly_changes(periods)
    # What is far below an instrument's ordinary changes cannot show, however well it reads.
    least = np.fmax(noise, 0.3 * changes.abs().mean().to_numpy())
    precisions = (periods.is_read / (least + 1e-12)).reshape(values, 1)
    total = periods.to_demands.sum(axis=2, dtype=float).reshape(values, 1)
    own = (noise[..., None] * np.eye(noise.shape[1])).reshape(values, -1)
    sources = [
        *_of_the_model(periods, assumptions, precisions, total),
        *_of_instruments(periods, assumptions, own),
        *_of_routine(periods, total, own, *_together(periods, changes)),
    ]
    return [source for source in sources if source.loadings.any()]


def _of_the_model(
    periods: Periods, assumptions: Assumptions, precisions: Floats, total: Floats
) -> list[Source]:
    """The errors of pipes, demands and fixed heads. `total` is the effect of the total demand."""
    plan = periods.town.plan
    values = len(total)
    most = 90 + 4 * periods.shown.shape[1]  # The causes to which a large source is reduced.

    def named(name: str, lasts: Persistence, loadings: Floats, **more: Any) -> Source:
        scaled = deviation(assumptions, name) * loadings.reshape(values, -1).astype(float)
        return Source(name, lasts, scaled, **more)

    flows = np.abs(periods.solved.states.flows).mean(axis=0)
    is_minor = flows < np.quantile(np.r_[flows[plan.network.is_pipe], 0], MINOR_QUANTILE)
    shut = _SHUT_AS_NARROWING * np.sqrt(assumptions.shut_pipe_share) * is_minor
    errors = np.hypot(max(narrowing_error(assumptions), 0.005), shut) * plan.network.is_pipe
    pipes, pipe_basis = _condensed(
        periods.to_narrowing.reshape(values, -1), errors, precisions, most
    )
    to_demands = periods.to_demands.reshape(values, -1)
    share = deviation(assumptions, "demand_share_error")
    scale = max(share, deviation(assumptions, "demand_noise"))
    junctions, basis = _condensed(to_demands, np.full(to_demands.shape[1], scale), precisions, most)
    areas = to_demands @ neighbourhoods(plan.network).toarray().astype(np.float32) / DIVISIONS**0.5
    areas = _condensed(areas, np.full(areas.shape[1], 0.05), precisions, most // 4)[0] / 0.05
    junctions /= scale
    hours = Persistence(carry_over=assumptions.demand_correlation)
    return [
        Source("pipes", ALWAYS, pipes, basis=pipe_basis),
        named("demand_share_error", ALWAYS, junctions, basis=basis * share / scale),
        named("demand_noise", hours, junctions),
        named("hourly_demand_noise", AN_HOUR, total),
        named("total_demand_noise", A_DAY, total, is_total_demand=True),
        named("total_demand_wander", WANDERS, total, is_total_demand=True),
        named("neighbourhood_demand_noise", A_DAY, areas),
        named("neighbourhood_demand_wander", WANDERS, areas),
        named("source_head_noise_m", HOURS, periods.to_sources[..., ~plan.is_tank]),
        named("valve_head_noise_m", HOURS, periods.to_valves),
        Source("unread tanks", HOURS, periods.to_unread_tanks.reshape(values, -1).astype(float)),
        Source("usual levels", WANDERS, periods.to_unread_tanks.reshape(values, -1) / 2.0),
    ]


def _of_instruments(periods: Periods, assumptions: Assumptions, own: Floats) -> list[Source]:
    """The noise, drift and zero errors of loggers, meters and tank gauges.

    A tank's gauge errs as a logger does, and its error reaches all that the tank feeds.
    """
    town, values = periods.town, len(own)
    is_gauged = ~np.isnan(town.record.source_heads).all(axis=0)
    gauges = periods.to_sources[..., is_gauged].reshape(values, -1).astype(float)
    each = (periods.is_read[..., None] * np.eye(len(town.is_logger))).reshape(values, -1)
    loggers = each[:, town.is_logger]
    meters = each[:, ~town.is_logger] * periods.shown.reshape(-1, 1)
    zeros = np.hstack([loggers, gauges])
    gauges *= deviation(assumptions, "sensor_noise_m")
    # Drift is stated between two days, so each day has half of its variance.
    drift_m = deviation(assumptions, "sensor_drift_m") / 2**0.5
    drift = deviation(assumptions, "flow_drift") / 2**0.5
    wander = deviation(assumptions, "sensor_wander_m")
    return [
        Source("sensor_noise_m", A_READING, own[:, town.is_logger], is_by_cause=True),
        Source("flow_noise", A_READING, own[:, ~town.is_logger], is_by_cause=True),
        Source("gauge noise", A_READING, gauges),
        Source("sensor_drift_m", A_DAY, drift_m * zeros, is_by_cause=True),
        Source("flow_drift", A_DAY, drift * meters),
        Source("sensor_wander_m", WANDERS, wander * zeros, is_by_cause=True),
        Source("zeros", ALWAYS, _ZERO_IN_READINGS * np.hstack([own, gauges]), is_by_cause=True),
    ]


def _of_routine(
    periods: Periods, total: Floats, reading_errors: Floats, together: Floats, hourly_scale: Floats
) -> list[Source]:
    """What the model lacks: a routine of days and weekends, and errors of any other shape."""
    record, count = periods.town.record, periods.shown.shape[1]
    hours = (periods.parts + np.r_[periods.parts[1:], 24]) / 2
    # A routine is a random daily curve, whose correlation falls by 1/e over six hours.
    apart = np.abs((hours - hours[:, None] + 12) % 24 - 12)
    shapes = matrix_root(np.exp(-apart / 6))
    by_row = shapes[part_numbers(periods.parts, record.times % DAY_S)]
    daily = periods.means(by_row - shapes.mean(axis=0))
    weekend = periods.means(by_row * record.is_weekend[:, None])
    if record.is_weekend.all():
        weekend *= 0

    def shaped(in_time: Floats, most: int, loadings: Floats) -> Floats:
        """Loadings for each cause along each of the `most` leading curves of `in_time`."""
        left, sizes, _ = np.linalg.svd(in_time, full_matrices=False)
        is_kept = (np.arange(len(sizes)) < most) & (sizes > 0.01 * sizes[0] + 1e-9)
        courses = np.repeat((left * sizes)[:, is_kept], count, axis=0)
        return np.asarray(courses[:, :, None] * loadings[:, None]).reshape(len(loadings), -1)

    # A routine is the same on every day, so neither a leak nor a shorter period may change it.
    in_slot = part_numbers(periods.parts, periods.times % DAY_S)[:, None] == np.arange(len(hours))
    rows = periods.is_read * np.diff(periods.firsts, append=len(record))[:, None]
    usual = in_slot.T @ (rows * total.reshape(rows.shape)) / (in_slot.T @ rows).clip(1)
    total = (in_slot @ usual * periods.is_read).reshape(-1, 1)
    others = [
        ("routine of demand", ALWAYS, shaped(daily, 24, 0.1 * total)),
        ("weekends' demand", ALWAYS, shaped(weekend, 24, 0.1 * total)),
        ("routine", ALWAYS, shaped(daily, 24, reading_errors)),
        ("weekends", ALWAYS, shaped(weekend, 2, reading_errors)),
        ("together at weekends", ALWAYS, shaped(weekend, 8, together)),
        ("own hour", AN_HOUR, hourly_scale * reading_errors),
        ("own hours", HOURS, hourly_scale * reading_errors),
        ("together for an hour", AN_HOUR, hourly_scale * together),
        ("together for hours", HOURS, hourly_scale * together),
        ("together for a day", A_DAY, together),
        ("together for days", WANDERS, together),
    ]
    return [
        Source(name, lasts, loadings, is_by_cause=lasts != ALWAYS, is_assumed=False)
        for name, lasts, loadings in others
    ]


def _hourly_changes(periods: Periods) -> pd.DataFrame:
    """The residuals' change from hour to hour, less the median change at that time of day."""
    town, record = periods.town, periods.town.record
    departures = pd.DataFrame(town.readings(periods.solved.states) - record.values)
    changes = departures.groupby(record.times // HOUR_S).mean().diff()
    return changes - changes.groupby(changes.index % 24).transform("median")


def _together(periods: Periods, changes: pd.DataFrame) -> tuple[Floats, Floats]:
    """The main ways in which the instruments' residuals move together, and each value's scale.

    The first, values × causes, are the principal components of the hourly `changes`. Outlying
    changes, such as a leak's onset, get less weight. The scale is the typical size of the changes
    at that time of day, relative to the whole day.
    """
    record, count = periods.town.record, periods.drops.shape[1]
    rank = min((len(changes) - 24) // 9, count // 2)
    if len(np.unique(record.days)) < FEWEST_DAYS or rank < 1:
        return np.zeros((periods.drops.size, 0)), np.ones((periods.drops.size, 1))
    units = changes.abs().mean().fillna(0).to_numpy() + 1e-12
    table, weights = np.nan_to_num(changes.to_numpy() / units), np.ones(len(changes))
    # A robust covariance: reweight each hour by its squared Mahalanobis distance.
    for _ in range(5):
        covariance = table.T * weights @ table / len(table)
        squares = np.vecdot(table @ np.linalg.inv(covariance + 1e-3 * np.eye(count)), table)
        weights = np.minimum(1, 1.5 * np.median(squares) / (squares + 1e-12)) ** 2
    variances, components = np.linalg.eigh(covariance)
    pattern = units[:, None] * (components * np.sqrt(variances.clip(0)))[:, ::-1][:, :rank]
    medians = pd.Series(squares / np.median(squares)).groupby(changes.index % 24).median()
    by_hour = medians.reindex(range(24), fill_value=1).to_numpy()
    # An hour's noise shows in the change into it and in the change out of it.
    of_hours = (by_hour + np.roll(by_hour, -1)) / 2
    hourly_scale = np.sqrt(periods.means(of_hours[(record.times // HOUR_S % 24).astype(int)]))
    together = (periods.is_read[..., None] * pattern).reshape(periods.drops.size, rank)
    return together, np.repeat(hourly_scale, count)[:, None]


def _condensed(
    table: Floats, deviations: Floats, precisions: Floats, most: int
) -> tuple[Floats, Floats]:
    """Reduce many causes to the few combinations that the record can show.

    Returns their loadings (values × combinations) and their basis (causes × combinations). This is
    a randomised singular value decomposition (Halko, Martinsson and Tropp, 2011).
    """
    width = min(most, *table.shape)
    mixtures = np.random.default_rng(0).standard_normal((len(table), width)) * precisions
    spanning = (mixtures.T.astype(np.float32) @ table).T * deviations[:, None]
    squares, vectors = np.linalg.eigh(spanning.T @ spanning)
    is_spanned = squares > 1e-12 * squares[-1]
    basis = deviations[:, None] * (
        spanning @ (vectors[:, is_spanned] / np.sqrt(squares[is_spanned]))
    )
    loadings = (table @ basis.astype(np.float32)).astype(float)
    weighted = loadings * precisions
    energies, vectors = np.linalg.eigh(weighted.T @ weighted)
    # Keep the combinations whose summed squared signal-to-noise ratio exceeds 0.3.
    vectors = vectors[:, energies > 0.3]
    return loadings @ vectors, basis @ vectors

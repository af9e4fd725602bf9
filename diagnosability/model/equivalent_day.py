"""The noise of a whole record, as that of one pair of days.

All that a record says of a leak lies in one table: the mean day since the onset, less what was
expected without the leak. A design therefore simulates only that table. It does so as a suspect day
less the mean of N reference days, with each source of noise scaled so that the difference has the
variance which the source leaves in the record.
"""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from diagnosability.files.times import DAY_S, HOUR_S
from diagnosability.model.assumptions import (
    PRESETS,
    WANDER_CORRELATION,
    Assumptions,
    without_wander,
)
from diagnosability.model.noise_sources import WanderingHeads
from diagnosability.model.simulated_days import A_READING, AN_HOUR, Persistence

PERIODS_A_DAY = 8
"""A faint leak's onset shows to within about three hours, so time is counted in such periods."""


def equivalent_day(assumptions: Assumptions, days: float | None = None) -> Assumptions:
    """Assumptions for matched days that show a leak as well as these do after so many days."""
    if assumptions.matched_days:
        deviations = _of_matched_days(assumptions)
    else:
        deviations = _of_a_record(assumptions, days or assumptions.within_days)
    limited: dict[str, Any] = {
        name: min(deviation, PRESETS[name].most) for name, deviation in deviations.items()
    }
    return replace(without_wander(assumptions), matched_days=True, within_days=1, **limited)


def _of_matched_days(given: Assumptions) -> dict[str, float]:
    """One day is compared with the mean of the N days just before it.

    For a wandering source of deviation s, with a correlation of r from one day to the next, that
    difference has the variance

        s² (1 + Σᵢ Σⱼ r^|i - j| / N² - 2 Σᵢ rⁱ / N),    where i and j run from 1 to N.

    Independent days of deviation d give d² (1 + 1 / N). The d that makes these equal is added in
    quadrature to the day-long source of the same kind. For N = 1 it is s √(1 - r).
    """
    days = given.reference_days
    ages = np.arange(1, days + 1)
    within_reference = np.mean(WANDER_CORRELATION ** np.abs(ages[:, None] - ages))
    with_reference = np.mean(WANDER_CORRELATION**ages)
    share = math.sqrt((1 + within_reference - 2 * with_reference) / (1 + 1 / days))
    return {
        "total_demand_noise": math.hypot(
            given.total_demand_noise, share * given.total_demand_wander
        ),
        "neighbourhood_demand_noise": math.hypot(
            given.neighbourhood_demand_noise, share * given.neighbourhood_demand_wander
        ),
        # Drift is stated between two days, so it has twice the variance of one.
        "sensor_drift_m": math.hypot(given.sensor_drift_m, 2**0.5 * share * given.sensor_wander_m),
    }


def _of_a_record(given: Assumptions, days: float) -> dict[str, float]:
    """Instruments are read hourly for N days, and for D more after a leak begins at any hour.

    What lasts only hours averages out: the variance of its daily mean counts 1 / D + 1 / N times.
    What lasts a day or wanders is best cancelled by the hours nearest to the onset, so it counts
    as in `_slow_deviation`.
    """
    reference = given.reference_days
    snapshots = np.arange(given.snapshots) * DAY_S / given.snapshots
    readings = snapshots if given.snapshots > 24 else np.arange(0.0, DAY_S, HOUR_S)

    def averaged(deviation: float, lasts: Persistence) -> float:
        of_readings, of_snapshots = (lasts.correlation(one).mean() for one in (readings, snapshots))
        variance_ratio = (1 / days + 1 / reference) / (1 + 1 / reference)
        return deviation * math.sqrt(variance_ratio * of_readings / of_snapshots)

    def slow(hourly: float, daily: float, wander: float, count: int = 24) -> float:
        return _slow_deviation(hourly / math.sqrt(count), daily, wander, reference, days)

    hourly = given.hourly_demand_noise
    fading = Persistence(carry_over=given.demand_correlation)
    count = len(readings)
    # Drift is stated between two days, so it has twice the variance of one.
    sqrt2 = math.sqrt(2)
    zero_drift = slow(
        given.reading_noise_m, given.sensor_drift_m / sqrt2, given.sensor_wander_m, count
    )
    return {
        "sensor_noise_m": averaged(given.reading_noise_m, A_READING),
        "sensor_resolution_m": 0.0,
        "flow_noise": averaged(given.flow_noise, A_READING),
        "flow_noise_lps": averaged(given.flow_noise_lps, A_READING),
        "hourly_demand_noise": averaged(hourly, AN_HOUR),
        "demand_noise": averaged(given.demand_noise, fading),
        "source_head_noise_m": averaged(given.source_head_noise_m, WanderingHeads.lasts),
        "valve_head_noise_m": averaged(given.valve_head_noise_m, WanderingHeads.lasts),
        "total_demand_noise": slow(hourly, given.total_demand_noise, given.total_demand_wander),
        # From hour to hour, a neighbourhood's demand is taken to vary as the total does.
        "neighbourhood_demand_noise": slow(
            hourly, given.neighbourhood_demand_noise, given.neighbourhood_demand_wander
        ),
        "sensor_drift_m": sqrt2 * zero_drift,
        "flow_drift": sqrt2 * slow(given.flow_noise, given.flow_drift / sqrt2, 0.0, count),
    }


@functools.lru_cache(maxsize=512)
def _slow_deviation(
    white: float, daily: float, wander: float, reference_days: int, days: float
) -> float:
    """The deviation of independent days that hides a step as the slow noise of one quantity does.

    The quantity has an unknown level, white noise whose daily mean has the deviation `white`,
    noise that lasts a day, and wander. With C their covariance over the record and X = (step,
    level), generalised least squares finds the step with the variance (Xᵀ C⁻¹ X)⁻¹₀₀. That is
    averaged over the onset's hour, and the white noise's own part is taken off.
    """
    if not daily and not wander:
        return 0.0
    length = max(round(days * PERIODS_A_DAY), 1)
    periods = np.arange((reference_days + 1) * PERIODS_A_DAY + length)
    apart = np.abs(periods[:, None] // PERIODS_A_DAY - periods // PERIODS_A_DAY)
    covariance = daily**2 * (apart == 0) + wander**2 * WANDER_CORRELATION**apart
    covariance += (PERIODS_A_DAY * white**2 + 1e-9 * covariance[0, 0]) * np.eye(len(periods))
    root = np.linalg.cholesky(covariance)
    variances = []
    for onset in reference_days * PERIODS_A_DAY + np.arange(PERIODS_A_DAY):
        columns = np.column_stack([periods >= onset, np.ones(len(periods))])
        whitened = solve_triangular(root, columns, lower=True)[: onset + length]
        variances.append(np.linalg.inv(whitened.T @ whitened)[0, 0])
    slow = np.mean(variances) - white**2 * (1 / days + 1 / reference_days)
    return math.sqrt(max(slow, 0) / (1 + 1 / reference_days))

"""One pair of days must hide a leak as much as the whole record that it stands for."""

import numpy as np
import pytest

from diagnosability import Assumptions
from diagnosability.model.equivalent_day import equivalent_day
from placement import evaluate


def variance_of_a_step(given):
    """Of its best estimate from one logger's hourly readings, by plain least squares."""
    variances = []
    for hour in range(0, 24, 3):
        onset = 24 * given.reference_days + hour
        hours = np.arange(onset + 24 * given.within_days)
        apart = np.abs(hours[:, None] // 24 - hours // 24)
        covariance = given.sensor_noise_m**2 * np.eye(len(hours))
        covariance += given.sensor_drift_m**2 / 2 * (apart == 0)
        covariance += given.sensor_wander_m**2 * 0.9**apart
        columns = np.column_stack([hours >= onset, np.ones(len(hours))])
        variances.append(np.linalg.inv(columns.T @ np.linalg.solve(covariance, columns))[0, 0])
    return np.mean(variances)


@pytest.mark.parametrize(("days", "wander_m"), [(1, 0.015), (7, 0.015), (3, 0.0), (3, 0.1)])
def test_a_loggers_noise_hides_a_step_as_in_the_hourly_record(days, wander_m):
    given = Assumptions(within_days=days, reference_days=10, sensor_wander_m=wander_m)
    day = equivalent_day(given)
    of_one_day = day.sensor_noise_m**2 / day.snapshots + day.sensor_drift_m**2 / 2
    assert of_one_day * (1 + 1 / 10) == pytest.approx(variance_of_a_step(given), rel=0.05)


def test_an_earlier_day_of_a_study_scores_as_a_study_that_ends_there(grid):
    options = {"trials": 600, "assumptions": {"leak_size_lps": 0.7, "snapshots": 2}}
    week, day = (
        evaluate(grid, ["a4", "e0", "e4"], within_days=days, **options).placements[0].score
        for days in (7, 1)
    )
    first, last = week.by_day[0], week.by_day[-1]
    assert (first.day, last.day, last.found_within_300m) == (1, 7, week.found_within_300m)
    assert first.alarm_share == pytest.approx(day.by_day[0].alarm_share, abs=0.07)
    assert first.found_within_300m == pytest.approx(day.found_within_300m, abs=0.07)
    assert last.alarm_share > first.alarm_share + 0.1
    by_size = [one.by_day[-1].found_within_300m for one in week.by_size]
    assert by_size[0] < by_size[1] < last.found_within_300m < by_size[2]

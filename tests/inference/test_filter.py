"""The filter and the regression, against the whole covariance written out and inverted."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import block_diag

from diagnosability.inference.filter import DayFilter
from diagnosability.inference.regression import Regression

INSTRUMENTS, PERIODS, DATES = 3, (2, 4, 1, 3), np.array([0, 1, 5, 6])
VALUES = INSTRUMENTS * sum(PERIODS)


@pytest.fixture(scope="module")
def record():
    """Four days of unequal length with a gap; the regression on them, and its dense precision."""
    random = np.random.default_rng(0)
    roots = [random.standard_normal((INSTRUMENTS * count,) * 2) for count in PERIODS]
    blocks = [root @ root.T + np.eye(len(root)) for root in roots]
    wandering, lasting = random.standard_normal((VALUES, 2)), random.standard_normal((VALUES, 4))
    dates = np.repeat(DATES, INSTRUMENTS * np.array(PERIODS))
    wander = 0.9 ** np.abs(dates - dates[:, None]) * (wandering @ wandering.T)
    covariance = block_diag(*blocks) + wander + lasting @ lasting.T
    carries = np.array([*(0.9 ** (later - date) for date, later in pairwise(DATES)), 0])
    return Regression(DayFilter(blocks, wandering, carries), lasting), np.linalg.inv(covariance)


def test_the_precision_is_the_inverse_of_the_whole_covariance(record):
    regression, precision = record
    np.testing.assert_allclose(regression.weighted(np.eye(VALUES)), precision, atol=1e-9)


def test_one_pass_gives_the_energy_of_every_onset(record):
    regression, precision = record
    patterns = np.random.default_rng(1).standard_normal((sum(PERIODS), INSTRUMENTS, 5), np.float32)
    for onset, energies in enumerate(regression.step_energies(patterns)):
        steps = (patterns * (np.arange(len(patterns)) >= onset)[:, None, None]).reshape(VALUES, -1)
        np.testing.assert_allclose(energies, np.diag(steps.T @ precision @ steps), rtol=1e-4)


def test_drawn_records_have_the_covariance_that_the_threshold_needs(record):
    regression, precision = record
    drawn = regression.draw_weighted(40_000, np.random.default_rng(2))
    np.testing.assert_allclose(np.cov(drawn), precision, atol=0.03 * precision.max())

from dataclasses import replace

import numpy as np
import pytest

from diagnosability import Assumptions, InputError
from diagnosability.evaluation.trials import run_trials
from diagnosability.model.leak_model import build_leak_model
from diagnosability.model.noise import NoiseSource
from tests.models import LINE


def test_the_covariance_of_a_line_is_the_one_worked_by_hand(from_text):
    loss = 10.667 * 1000 * (0.01 / 100) ** 1.852 / 0.2**4.871
    shared = 2 * (1.852 * loss * 0.01) ** 2
    quiet = Assumptions(leak_size_lps=1, demand_noise=0.01, roughness_error=0)
    found = build_leak_model(from_text(LINE), quiet).covariances(np.arange(2))[0]
    np.testing.assert_allclose(found, shared + 2 * 0.02**2 * np.eye(2), rtol=5e-3)


def whitened_variances(model, sensors):
    """Along each principal direction of leak-free EPANET trials; 1 if the covariance is right."""
    residuals = run_trials(model, sensors, 260, seed=3).leak_free(sensors).residuals
    whitened = model.at(sensors).whiten(residuals).reshape(-1, len(sensors))
    return np.linalg.eigvalsh(whitened.T @ whitened / len(whitened))


def test_the_covariance_whitens_the_residuals_of_epanet_trials(leak_model):
    variances = whitened_variances(leak_model("Net3"), np.array([2, 30, 55, 80]))
    assert 0.7 < variances.min() < variances.max() < 1.35


def test_sensors_that_cancel_the_linear_noise_still_expect_the_rest(leak_model):
    """The two parts are taken as independent, which holds here within a factor of two."""
    model, sensors = leak_model("Hanoi"), np.array([13, 14, 28])
    linear = replace(model, nonlinear_noise=[rows[:0] for rows in model.nonlinear_noise])
    variances = whitened_variances(model, sensors)
    assert 0.5 < variances.min() < variances.max() < 2 < whitened_variances(linear, sensors).max()


def test_an_uncertain_total_demand_is_shared_by_a_days_snapshots(from_text):
    total = Assumptions(
        leak_size_lps=1,
        demand_noise=0,
        sensor_noise_m=0,
        roughness_error=0,
        total_demand_noise=0.05,
    )
    model, sensor = build_leak_model(from_text(LINE), total), np.array([0])
    residuals = run_trials(model, sensor, 400, seed=0).leak_free(sensor).residuals[..., 0]
    assert np.ptp(residuals, axis=1).max() < 1e-4
    of_the_mean = model.covariances(sensor).mean() / total.snapshots
    assert residuals.mean(axis=1).var() == pytest.approx(of_the_mean, rel=0.25)


def test_loggers_round_pressure_and_the_covariance_counts_it():
    coarse = Assumptions(sensor_noise_m=0, sensor_resolution_m=0.1)
    heads = np.random.default_rng(0).uniform(40, 50, 5000)
    read = NoiseSource(coarse, np.random.default_rng(1)).readings(heads, 3.03)
    np.testing.assert_allclose((read - 3.03) * 10, np.round((read - 3.03) * 10), atol=1e-9)
    assert np.std(read - heads) == pytest.approx(coarse.reading_noise_m, rel=0.03)


@pytest.mark.parametrize(
    ("given", "option"),
    [
        ({"leak_size_lps": 0}, "--leak-size"),
        ({"leak_size_lps": float("nan")}, "--leak-size"),
        ({"demand_noise": 10}, "--demand-noise"),
        ({"sensor_noise_m": -1}, "--sensor-noise"),
        ({"snapshots": 0}, "--snapshots"),
    ],
)
def test_senseless_assumptions_are_refused(given, option):
    with pytest.raises(InputError, match=option):
        Assumptions(**given)

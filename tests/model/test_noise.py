from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from diagnosability import Assumptions, InputError
from diagnosability.evaluation.trials import run_trials
from diagnosability.model.assumptions import WANDERING
from diagnosability.model.equivalent_day import equivalent_day
from diagnosability.model.leak_model import build_leak_model
from diagnosability.model.simulated_days import SimulatedDays
from tests.models import LINE, MATCHED, looped


def test_the_covariance_of_a_line_is_the_one_worked_by_hand(from_text):
    loss = 10.667 * 1000 * (0.01 / 100) ** 1.852 / 0.2**4.871
    shared = 2 * (1.852 * loss * 0.01) ** 2
    quiet = Assumptions(leak_size_lps=1, demand_noise=0.01, roughness_error=0, conditions="lab")
    found = build_leak_model(from_text(LINE), quiet).at(np.arange(2)).covariances[0]
    np.testing.assert_allclose(found, shared + 2 * 0.02**2 * np.eye(2), rtol=5e-3)


def whitened_variances(view, residuals):
    """Along each principal direction of a whole day's residuals; 1 if the covariance is right."""
    whitened = view.whiten(residuals)
    return np.linalg.eigvalsh(whitened.T @ whitened / len(whitened))


def leak_free(model, sensors, days):
    return run_trials(model, sensors, 2 * days, seed=3).leak_free(sensors).residuals


def test_the_joint_covariance_whitens_epanet_trials_under_field_conditions(grid):
    """With 15 values a day and 600 days, chance alone spreads the variances from 0.7 to 1.35."""
    model = build_leak_model(grid, Assumptions(2, snapshots=3), metered_links=grid.links(["main"]))
    sensors = np.r_[grid.junctions(["a4", "c2", "e0", "e4"]), model.meters]
    view, residuals = model.at(sensors), leak_free(model, sensors, 600)
    variances = whitened_variances(view, residuals)
    assert 0.65 < variances.min() < variances.max() < 1.45
    independent = replace(view, covariances=view.covariances.copy())
    assert whitened_variances(independent, residuals).max() > 1.6


FEW_TOWNS = pytest.mark.xfail(strict=True, reason="too few towns are sampled for such heavy tails")


@pytest.mark.parametrize("conditions", ["lab", pytest.param("field", marks=FEW_TOWNS)])
def test_the_covariance_whitens_the_snapshots_of_a_town_with_tanks_and_pumps(
    leak_model, conditions
):
    model, sensors = leak_model("Net3", conditions), np.array([2, 30, 55, 80])
    whitened = model.at(sensors).whiten(leak_free(model, sensors, 130)).reshape(-1, len(sensors))
    variances = np.linalg.eigvalsh(whitened.T @ whitened / len(whitened))
    assert 0.65 < variances.min() < variances.max() < 1.45


def test_sensors_that_cancel_the_linear_noise_still_expect_the_rest(leak_model):
    """The two parts are taken as independent, which holds here within a factor of two."""
    model, sensors = leak_model("Hanoi", "lab"), np.array([13, 14, 28])
    linear = replace(model, sampled=replace(model.sampled, noise=0 * model.sampled.noise))
    # Hanoi has no patterns, and under lab its snapshots are independent, so they can be pooled.
    residuals, first = leak_free(model, sensors, 130).reshape(-1, 1, 3), np.array([0])
    whole, part = (
        whitened_variances(one.at(sensors).part(first), residuals) for one in (model, linear)
    )
    assert 0.5 < whole.min() < whole.max() < 2 < part.max()


def test_more_readings_stop_helping_when_errors_last(from_text):
    """Independent errors let four times the readings double the signal. Lasting ones do not."""
    network, gains = from_text(looped()), {}
    for conditions in ("field", "lab"):
        hourly, often = (
            build_leak_model(network, Assumptions(1, snapshots=count, conditions=conditions))
            .at(np.array([2, 5, 7]))
            .signal_to_noise
            for count in (24, 96)
        )
        gains[conditions] = np.median(often / hourly)
    assert gains["lab"] == pytest.approx(2, rel=0.01)
    assert 1 <= gains["field"] < 1.15


def test_an_uncertain_total_demand_is_shared_by_a_days_snapshots(from_text):
    total = Assumptions(
        leak_size_lps=1,
        demand_noise=0,
        sensor_noise_m=0,
        roughness_error=0,
        total_demand_noise=0.05,
        conditions="lab",
    )
    model, sensor = build_leak_model(from_text(LINE), total), np.array([0])
    residuals = run_trials(model, sensor, 400, seed=0).leak_free(sensor).residuals[..., 0]
    assert np.ptp(residuals, axis=1).max() < 1e-4
    of_the_mean = model.covariance(sensor).joint().mean()
    assert residuals.mean(axis=1).var() == pytest.approx(of_the_mean, rel=0.25)


def test_loggers_round_pressure_and_the_covariance_counts_it(from_text):
    coarse = Assumptions(
        1, sensor_noise_m=0, sensor_resolution_m=0.1, demand_noise=0, conditions="lab"
    )
    model = build_leak_model(from_text(LINE.replace("A 0 10", "A 3.03 10")), coarse)
    heads = np.random.default_rng(0).uniform(40, 50, (600, 8))
    read = model.noise.read(SimulatedDays(model.network, model.snapshots, 600), 0, heads, [1])
    np.testing.assert_allclose((read - 3.03) * 10, np.round((read - 3.03) * 10), atol=1e-9)
    of_two_days = model.at(np.array([0])).covariances[0, 0, 0]
    assert 2 * np.var(read - heads) == pytest.approx(of_two_days, rel=0.05)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("leak_size_lps", 0),
        ("leak_size_lps", float("nan")),
        ("demand_noise", 10),
        ("sensor_noise_m", -1),
        ("snapshots", 0),
        ("conditions", "feild"),
    ],
)
def test_senseless_assumptions_are_refused(name, value):
    with pytest.raises(InputError, match=f"`{name}`"):
        Assumptions(**{name: value})


def day_less_reference(deviation, days):
    """The variance of a day less the mean of those before it, in a simulated wandering series."""
    steps = np.random.default_rng(0).normal(0, deviation * np.sqrt(1 - 0.9**2), 400_000)
    series = lfilter([1], [1, -0.9], steps)
    return np.convolve(series, [1, *[-1 / days] * days], "valid").var()


@pytest.mark.parametrize("days", [1, 7, 28])
@pytest.mark.parametrize("name", WANDERING)
def test_what_wanders_disturbs_a_study_as_it_does_a_series_of_days(from_text, name, days):
    """The line has one consumer, and loses 1.852% more head for each 1% of its demand."""
    loss = 10.667 * 1000 * (0.01 / 100) ** 1.852 / 0.2**4.871
    expected = day_less_reference(0.02 * (1 if name == "sensor_wander_m" else 1.852 * loss), days)
    quiet = {"demand_noise": 0, "sensor_noise_m": 0, "roughness_error": 0, "conditions": "lab"}
    assumed = Assumptions(1, snapshots=1, reference_days=days, **quiet, **{name: 0.02})
    model, sensors = build_leak_model(from_text(LINE), assumed), np.arange(1)
    assert model.at(sensors).covariances[0, 0, 0] == pytest.approx(expected, rel=0.04)
    assert leak_free(model, sensors, 1_500).var() == pytest.approx(expected, rel=0.12)


def test_wander_adds_in_quadrature_and_scales_with_the_noise():
    """Between two days that follow each other, a tenth of the variance of the wander is new."""
    daily = equivalent_day(Assumptions(**MATCHED).with_noise_times(2))
    assert daily.total_demand_noise**2 == pytest.approx(0.08**2 + 0.12**2 / 10)
    assert daily.neighbourhood_demand_noise**2 == pytest.approx(0.04**2 + 0.06**2 / 10)
    assert daily.sensor_drift_m**2 == pytest.approx(0.02**2 + 2 * 0.03**2 / 10)

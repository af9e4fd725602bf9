from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from diagnosability.evaluation.alarm import TrialAlarm
from diagnosability.evaluation.trials import run_trials
from diagnosability.localizers import bayes
from diagnosability.localizers.protocol import Observations
from diagnosability.model.covariance import Covariance


@pytest.fixture(scope="module")
def view(leak_model):
    return leak_model("Net3").at(np.array([2, 30, 55, 80]))


def drawn(view, count, size=1.0):
    rng = np.random.default_rng(0)
    leaks, joint = rng.integers(view.signatures.shape[2], size=count), view.joint_noise.joint()
    noise = rng.multivariate_normal(np.zeros(len(joint)), joint, count).reshape(count, -1, 4)
    signal = view.signatures[:, :, leaks] * rng.uniform(0.5, 1.5, count) * size
    residuals = noise + signal.transpose(2, 0, 1)
    return leaks, Observations(leaky=-residuals, reference=0 * residuals)


@pytest.mark.parametrize("size", [1, 4])
def test_the_posterior_and_the_answer_equal_brute_force(view, size):
    """By dense matrices in metres, and a numerical integral over the leak's size."""
    prior = np.random.default_rng(1).dirichlet(np.ones(view.signatures.shape[2]))
    view = replace(view, leaks=replace(view.leaks, weights=prior))
    _, seen = drawn(view, 3, size)
    found, noise = bayes.BayesLocalizer(view).locate(seen), view.joint_noise.joint()
    signatures, count = view.signatures.reshape(len(noise), -1).astype(float), len(noise)
    errors = np.linalg.solve(
        view.whiten(np.eye(count).reshape(count, -1, 4)).T, view.signature_errors
    )
    sizes = np.sinh(np.linspace(-6, 8, 8_001))[:, None] / 10
    density = 0.65 * norm.pdf(sizes, 1, 12**-0.5)
    density += sum(0.035 * norm.pdf(sizes, 2.0**k, 0.35 * 2.0**k) for k in range(-4, 6))
    for case, residual in enumerate(seen.residuals.reshape(3, -1)):
        filters = np.linalg.solve(noise, signatures)
        signal = max((residual @ filters).clip(0) ** 2 / (filters * signatures).sum(axis=0))
        left = residual @ np.linalg.solve(noise, residual) - signal
        excess = max(left / (count + 2 * signal * (view.signature_errors**2).sum()), 1)
        whole = excess * noise + signal * (view.signature_error**2 * noise + errors @ errors.T)
        filters = np.linalg.solve(whole, signatures)
        logs = sizes * (residual @ filters) - sizes**2 * (filters * signatures).sum(axis=0) / 2
        odds = prior * density * np.exp(logs - logs.max())
        posterior = np.trapezoid(odds, sizes, axis=0)
        mean_size = np.trapezoid(odds * sizes, sizes, axis=0).sum() / posterior.sum()
        posterior /= posterior.sum()
        np.testing.assert_allclose(found.scores[case], posterior, atol=1e-4)
        apart = view.leaks.group_distances
        assert found.best[case] == (posterior @ (apart + 1_000 * (apart > 300))).argmin()
        assert found.sizes[case] == pytest.approx(mean_size * view.leak_size, rel=0.01)


@pytest.fixture(scope="module")
def gaussian(view):
    """With exact signatures, and no town that is noisier than another: as `drawn` has it."""
    noise = Covariance(tuple(replace(term, by_town=False) for term in view.noise.terms))
    return replace(view, noise=noise, covariances=noise.blocks, tried=None)


def test_the_search_area_holds_nine_leaks_in_ten(gaussian):
    leaks, seen = drawn(gaussian, 2000)
    found = bayes.BayesLocalizer(gaussian, sizes=(0.5, 1.5)).locate(seen)
    assert found.candidates[np.arange(2000), leaks].mean() == pytest.approx(0.9, abs=0.03)


@pytest.fixture(scope="module")
def trials(view, leak_model):
    return run_trials(leak_model("Net3"), view.sensors, 800, seed=0)


@pytest.fixture(scope="module")
def coverage(view, trials):
    """The share of EPANET's leaks, among those that raise the alarm, in the search area."""
    seen = trials.observations(view.sensors)
    area = bayes.BayesLocalizer(view).locate(seen).candidates
    raised = TrialAlarm(view, 0.05).raised(seen.residuals)
    return area[np.arange(len(area)), trials.leaks.nearest][raised].mean()


def test_the_search_area_is_wide_enough_under_field_conditions(coverage):
    assert coverage >= 0.85


def test_the_search_area_is_not_too_wide_under_field_conditions(coverage):
    assert coverage <= 0.96


@pytest.mark.parametrize("size", [0, -1e4, 1e4])
def test_readings_far_from_any_leak_still_give_a_posterior(view, size):
    scores = bayes.BayesLocalizer(view).locate(drawn(view, 20, size)[1]).scores
    np.testing.assert_allclose(scores.sum(axis=1), 1)

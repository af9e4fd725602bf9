from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from diagnosability.localizers import bayes
from diagnosability.localizers.alarm import Alarm
from diagnosability.localizers.protocol import Observations


@pytest.fixture(scope="module")
def view(leak_model):
    return leak_model("Net3").at(np.array([2, 30, 55, 80]))


def drawn(view, count, size=1.0):
    rng = np.random.default_rng(0)
    leaks = rng.integers(view.signatures.shape[2], size=count)
    noise = [rng.multivariate_normal(np.zeros(4), one, count) for one in view.covariances]
    signal = view.signatures[:, :, leaks] * rng.uniform(0.5, 1.5, count) * size
    residuals = np.stack(noise, axis=1) + signal.transpose(2, 0, 1)
    return leaks, Observations(leaky=-residuals, reference=0 * residuals)


def test_the_posterior_and_the_answer_equal_brute_force(view, monkeypatch):
    monkeypatch.setattr(bayes, "SIGNATURE_ERROR", 0.0)
    prior = np.random.default_rng(1).dirichlet(np.ones(view.signatures.shape[2]))
    view = replace(view, leaks=replace(view.leaks, weights=prior))
    _, seen = drawn(view, 3)
    found, sizes = bayes.BayesLocalizer(view).locate(seen), np.linspace(0.5, 1.5, 401)
    for case, residuals in enumerate(seen.residuals):
        logs = sum(
            multivariate_normal(cov=covariance).logpdf(row - sizes[:, None, None] * signatures.T)
            for row, signatures, covariance in zip(
                residuals, view.signatures, view.covariances, strict=True
            )
        )
        posterior = prior * np.trapezoid(np.exp(logs - logs.max()), axis=0)
        posterior /= posterior.sum()
        np.testing.assert_allclose(found.scores[case], posterior, atol=1e-4)
        assert found.best[case] == (posterior @ view.leaks.group_distances).argmin()


def test_the_search_area_holds_nine_leaks_in_ten(view):
    leaks, seen = drawn(view, 2000)
    found = bayes.BayesLocalizer(view).locate(seen)
    assert found.candidates[np.arange(2000), leaks].mean() == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize("size", [0, -1e4, 1e4])
def test_readings_far_from_any_leak_still_give_a_posterior(view, size):
    scores = bayes.BayesLocalizer(view).locate(drawn(view, 20, size)[1]).scores
    np.testing.assert_allclose(scores.sum(axis=1), 1)


def test_the_alarm_goes_off_as_often_as_stated_and_more_for_leaks(view):
    alarm = Alarm(view, 0.1)
    rates = [np.mean(alarm.statistics(drawn(view, 3000, s)[1]) > alarm.threshold) for s in (0, 5)]
    assert rates[0] == pytest.approx(0.1, abs=0.02)
    assert rates[1] > 0.8


def test_the_smallest_detectable_leak_just_reaches_the_threshold(view):
    alarm = Alarm(view, 0.05)
    residuals = view.signatures[None, :, :, 40] * alarm.smallest_detectable()[40] / view.leak_size
    found = alarm.statistics(Observations(-residuals, 0 * residuals))
    assert found == pytest.approx([alarm.threshold], rel=1e-4)

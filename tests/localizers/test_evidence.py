import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from diagnosability.localizers.evidence import log_evidence, log_sum_exp

PRIOR = [(0.7, 1.0, 0.3), (0.2, 4.0, 1.5), (0.1, 0.0, 0.05)]


@pytest.mark.parametrize("energy", [0, 0.01, 3, 400])
def test_the_evidence_is_the_integral_over_the_size(energy):
    products = np.linspace(-2, 6, 300) * max(energy, 0.5)
    sizes, step = np.linspace(-15, 20, 7001, retstep=True)
    density = sum(weight * norm.pdf(sizes, mean, spread) for weight, mean, spread in PRIOR)
    exponents = np.outer(products, sizes) - energy * sizes**2 / 2 + np.log(density)
    odds = np.exp(exponents - (top := exponents.max(axis=1))[:, None])
    logs, means = log_evidence(products.reshape(3, -1), np.full(100, float(energy)), PRIOR)
    np.testing.assert_allclose(logs.ravel(), top + np.log(odds.sum(axis=1) * step), atol=1e-3)
    np.testing.assert_allclose(means.ravel(), odds @ sizes / odds.sum(axis=1), atol=1e-3)


@pytest.mark.parametrize("axis", [None, 1, (0, 1)])
def test_logarithms_are_summed_as_scipy_sums_them(axis):
    logs = np.random.default_rng(0).normal(0, 2000, (3, 4, 5))
    logs[0, :, 0] = logs[1, 1, 1] = -np.inf
    np.testing.assert_allclose(log_sum_exp(logs, axis), logsumexp(logs, axis))

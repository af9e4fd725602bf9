from dataclasses import replace

import numpy as np
import pytest

from benchmarks.conformance import pca_loop
from diagnosability.hydraulics.solver import SnapshotSolver
from diagnosability.localizers.pca import PcaLocalizer
from diagnosability.localizers.pca_monitor import PcaMonitor, recursive_filter
from diagnosability.localizers.protocol import Observations
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.leak_model import build_leak_model

MIXING = np.array([[1.0, 0.5], [0.2, 1], [1.2, 1.5]])


def test_the_filter_is_the_papers_once_its_start_is_forgotten():
    np.testing.assert_allclose(recursive_filter(np.array([[3.0], [0]]), 0.5), [[3], [1]])
    filtered = recursive_filter(series := np.random.default_rng(0).normal(size=(300, 2)))
    np.testing.assert_allclose(filtered[-1], 0.9 * filtered[-2] + 0.1 * series[-1])


def test_in_a_linear_system_each_residual_is_its_own_leak():
    demands = np.abs(np.random.default_rng(0).normal(size=(2, 4000, 5, 2)))
    training, fresh = demands @ MIXING.T
    monitor = PcaMonitor(training, MIXING, false_alarm_rate=0.05)
    assert monitor.is_diagonal and monitor.eigenvalues[0] == pytest.approx(0, abs=1e-12)
    leaky = (demands[0].mean(axis=(0, 1)) + np.array([0, 7])) @ MIXING.T
    found = monitor.diagnose(leaky[None, None])
    np.testing.assert_allclose(found.sizes, [[0, 7]], atol=1e-9)
    assert found.pattern.tolist() == [[False, True]]
    assert monitor.diagnose(fresh).pattern.any(axis=1).mean() == pytest.approx(0.05, abs=0.015)


def test_with_fewer_sensors_than_leaks_a_few_positive_leaks_are_fitted():
    random = np.random.default_rng(0)
    sensitivities, leaks = random.uniform(size=(12, 40)), np.zeros(40)
    leaks[[5, 31]] = 3, 2
    training, fresh = random.normal(0, 0.02, (2, 1000, 4, 12))
    monitor = PcaMonitor(training, sensitivities)
    found = monitor.diagnose(fresh[:20] + sensitivities @ leaks)
    assert not monitor.is_diagonal and (found.sizes >= 0).all()
    assert (found.pattern == (leaks > 0)).all(axis=1).mean() >= 0.9
    np.testing.assert_allclose(np.median(found.sizes, axis=0), leaks, atol=0.05)
    assert monitor.diagnose(fresh).pattern.any(axis=1).mean() < 0.03


def test_two_leaks_on_the_loop_give_1_1_0_0_under_the_papers_demands():
    sizes, patterns, _ = pca_loop.study(3000, repeats=3, corrected=True)
    assert patterns.tolist() == [[True, True, False, False]] * 3
    np.testing.assert_allclose(sizes.mean(axis=0), pca_loop.LEAKS, atol=0.06)


def test_the_localizer_sizes_two_large_leaks_from_heads_alone(from_text):
    network = from_text(pca_loop.LOOP)
    assumptions = Assumptions(200.0, sensor_noise_m=0.001, conditions="lab")
    view = build_leak_model(network, assumptions).at(np.arange(4))
    with SnapshotSolver(network) as solver:
        solver.hold(view.snapshots[0])
        heads = solver.solve(view.snapshots[0].conditions.demands + pca_loop.LEAKS)
    seen = Observations(np.broadcast_to(heads, (1, 8, 4)), view.heads[None])
    localizer = PcaLocalizer(view)
    # The heads barely tell the second junction from the fourth, so the training's mean shifts both.
    np.testing.assert_allclose(localizer.diagnose(seen).sizes[0], pca_loop.LEAKS, atol=0.003)
    assert localizer.locate(seen).candidates.tolist() == [[True, True, False, False]]
    assert not PcaLocalizer(replace(view, signatures=0 * view.signatures)).monitor.is_diagonal

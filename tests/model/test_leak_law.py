import numpy as np
import pytest

from diagnosability import Assumptions
from diagnosability.evaluation.trials import run_trials
from diagnosability.model.leak_model import build_leak_model

# Without demand, A has 64 m of pressure and then 16 m. B, at 14 m, has 50 m and then only 2 m.
TWO_HEADS = """
[JUNCTIONS]
A 0 0
B 14 0
[RESERVOIRS]
R 16 head
[PIPES]
main R A 10 500 100
P A B 10 500 100
[PATTERNS]
head 4 1
[TIMES]
DURATION 24
PATTERN TIMESTEP 12:00
[OPTIONS]
UNITS LPS
"""
EXACT_METER = {"flow_noise": 0, "flow_noise_lps": 0, "flow_drift": 0, "snapshots": 2}


@pytest.mark.parametrize(
    ("given", "at_a", "at_b"),
    [
        ({}, (8, 4), (50**0.5, 5**0.5)),
        ({"leak_exponent": 1}, (64, 16), (50, 5)),
        ({"conditions": "lab"}, (1, 1), (1, 1)),
    ],
)
def test_a_leak_follows_the_pressure_and_its_size_is_its_mean(from_text, given, at_a, at_b):
    """A pressure under 5 m counts as 5 m. The only inlet carries exactly what leaks."""
    network = from_text(TWO_HEADS)
    assumptions = Assumptions(2, **EXACT_METER, **given)
    model = build_leak_model(network, assumptions, metered_links=network.links(["main"]))
    shares = np.column_stack([at_a, at_b]) / np.mean([at_a, at_b], axis=1)
    np.testing.assert_allclose([model.leak_law.flows(one) for one in model.snapshots], shares, 1e-4)
    np.testing.assert_allclose(-model.at(model.meters).signatures[:, 0], 0.002 * shares, 2e-3)
    trials = run_trials(model, model.meters, 10, seed=0)
    lost = -trials.observations(model.meters).residuals[..., 0]
    np.testing.assert_allclose(lost.mean(axis=1), trials.leaks.sizes, 2e-3)
    np.testing.assert_allclose(lost.T / trials.leaks.sizes, shares[:, trials.leaks.nearest], 2e-3)

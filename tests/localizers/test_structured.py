import numpy as np
import pytest

from benchmarks.conformance import structured_residuals
from diagnosability import Assumptions
from diagnosability.evaluation.trials import run_trials
from diagnosability.localizers.combined import CombinedLocalizer
from diagnosability.localizers.protocol import Observations
from diagnosability.localizers.structured import StructuredLocalizer
from diagnosability.model.leak_model import build_leak_model
from tests.models import LINE, MATCHED, looped, plain_signatures

EXACT = Assumptions(
    2.0, sensor_noise_m=0, demand_noise=0, roughness_error=0, snapshots=1, conditions="lab"
)
FEEDS = {
    "pipe": {},
    "Darcy-Weisbach": {"formula": "D-W"},
    "pump": {"feed": "[PUMPS]\nF A B HEAD K\n[CURVES]\nK 40 20"},
    "valve": {"feed": "[VALVES]\nF A B 250 PRV 45"},
    "valve that opens": {"feed": "[VALVES]\nF A B 250 PRV 61.5"},
    "tank": {"extra": "[TANKS]\nT 60 5 0 10 20 0\n[PIPES]\nPT T F 400 150 110"},
}


def observed(view, drops):
    """From drops of sites × cases."""
    residuals = drops[view.sensors].T[:, None]
    return Observations(view.heads - residuals, view.heads + 0 * residuals)


def test_a_residual_equals_the_one_worked_by_hand(from_text):
    network = from_text(LINE)
    view = build_leak_model(network, EXACT).at(np.array([0, 1]))
    seen = observed(view, plain_signatures(network, 0.004))
    found = StructuredLocalizer(view).residuals(seen)
    # A leak at A would lower both heads alike; one at B adds the loss of the second pipe.
    loss = 10.667 * 500 * (0.004 / 100) ** 1.852 / 0.1**4.871
    assert np.abs(found.values[1, 0]).max() == pytest.approx(loss, rel=1e-3)
    assert np.abs(found.values[1, 1]).max() < 1e-5
    assert found.thresholds[1, 1].max() < 1e-3


@pytest.mark.parametrize("feed", FEEDS)
def test_the_true_leak_and_its_size_are_found_whatever_that_size(from_text, feed):
    network = from_text(looped(**FEEDS[feed]))
    view = build_leak_model(network, EXACT).at(network.junctions("ACFH"))
    localizer = StructuredLocalizer(view)
    for size in (0.0003, 0.0027, 0.007, 0.025):
        found = localizer.locate(observed(view, plain_signatures(network, size)))
        assert found.candidates.diagonal().all()
        inside = network.junctions("CDEFH")
        assert (found.candidates[inside].sum(axis=1) == 1).all()
        np.testing.assert_allclose(found.sizes[inside], size, rtol=0.02)


def test_on_hanoi_candidates_are_the_structural_groups_and_only_angle_degrades(example):
    hanoi = example("Hanoi")
    found = structured_residuals.study(hanoi, hanoi.junctions(["14", "30"]), 50, (0.5, 1, 3))
    assert (found.candidates == found.same_group).all()
    assert found.group_hits["combined"].all()
    assert found.group_hits["angle"][1].all() and found.group_hits["angle"][2].mean() < 0.8


@pytest.mark.parametrize("conditions", ["field", "lab"])
def test_under_noise_the_true_leak_is_seldom_ruled_out_and_others_are(example, conditions):
    model = build_leak_model(example("Net3"), Assumptions(conditions=conditions, **MATCHED))
    sensors = np.array([2, 30, 55, 80])
    trials = run_trials(model, sensors, 100, seed=3)
    found = CombinedLocalizer(model.at(sensors)).locate(trials.observations(sensors))
    assert found.candidates[np.arange(len(found.best)), trials.leaks.nearest].mean() >= 0.95
    assert found.candidates.mean() < (0.9 if conditions == "lab" else 1)
    assert found.candidates[np.arange(len(found.best)), found.best].all()

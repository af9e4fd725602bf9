"""The search's objective is the headline: the share of leaks that raise the alarm and are near."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from diagnosability import Assumptions
from diagnosability.model.leak_model import build_leak_model
from placement import evaluate
from placement.problem import Goal
from placement.search.distance.objective import DistanceObjective

SENSORS, ASSUMED = ["a4", "e0", "e4"], Assumptions(0.55, snapshots=2)


def test_the_expected_loss_is_what_the_answers_then_lose(grid):
    model, always_raised = build_leak_model(grid, ASSUMED), Goal(300, needed_signal=-100)
    with ThreadPoolExecutor(1) as executor:
        objective = DistanceObjective(model, grid.junctions(SENSORS), executor, goal=always_raised)
        samples = objective.draw(4_000, np.random.default_rng(0))
        losses, answers = objective.outcomes(np.arange(3), samples)
    misses = model.leaks.group_distances[samples.leaks, answers]
    assert losses.mean() == pytest.approx(np.mean(1_000 * (misses > 300) + misses / 10), rel=0.1)


def test_the_estimated_share_found_is_that_of_leaks_which_are_solved_in_full(grid):
    (tested,) = evaluate(grid, SENSORS, trials=600, assumptions=ASSUMED, what_if=False).placements
    assert 0.2 < tested.detection.rate < 0.8
    assert tested.expected_found == pytest.approx(tested.score.found_within_radius, abs=0.07)

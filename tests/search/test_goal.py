"""The search's objective is the headline: the share of leaks that raise the alarm and are near."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import norm

from diagnosability import Assumptions
from diagnosability.evaluation.alarm import needed_signal, onset_chance
from diagnosability.model.leak_model import build_leak_model
from placement import evaluate
from placement.problem import Goal
from placement.search.distance.objective import DistanceObjective

SENSORS, ASSUMED = ["a4", "e0", "e4"], Assumptions(0.7, snapshots=2)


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
    assert 0.2 < tested.detection.rate < 0.9
    assert tested.expected_found == pytest.approx(tested.score.found_within_radius, abs=0.1)


def test_noise_reaches_the_needed_signal_as_seldom_as_the_onset_may_give_a_false_alarm():
    """Along one signature it must be rarer, by about as many times as there are unlike ones."""
    allowed = 4 / 365 * onset_chance(ASSUMED)
    assert allowed / 30 < norm.sf(needed_signal(ASSUMED, 4 / 365)) < allowed

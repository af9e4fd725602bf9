import itertools

import numpy as np
import pytest

from benchmarks.generated import town
from diagnosability import Runtime
from diagnosability.evaluation.judge import Judge
from diagnosability.evaluation.trials import run_trials
from diagnosability.localizers.bayes import BayesLocalizer
from diagnosability.model.leak_model import build_leak_model
from diagnosability.structure.junction_graph import JunctionGraph
from placement.search.custom import custom_search
from placement.search.distance.objective import ChosenSet, DistanceObjective
from placement.search.distance.search import distance_frontier, distance_search, yardstick
from tests.models import looped
from tests.networks import affordable_sets, assert_feasible, make_problem, random_problem


@pytest.fixture
def objective_of():
    with Runtime().pool() as executor:
        yield lambda model: DistanceObjective(
            model, np.arange(model.network.junction_count), executor
        )


def test_the_objective_predicts_bayes_on_epanet_trials(leak_model, objective_of):
    model, sensors = leak_model("Net3"), np.array([2, 30, 55, 80])
    objective = objective_of(model)
    judge = Judge(model, run_trials(model, sensors, 800, seed=0))
    score = judge.verdict(model.at(sensors), BayesLocalizer).score
    predicted = objective.value(sensors, yardstick(objective, 0))
    assert predicted == pytest.approx(score.mean_distance_m, rel=0.1)
    assert predicted == objective.value(sensors[::-1], yardstick(objective, 0))


def test_adding_a_sensor_by_update_equals_starting_afresh(leak_model, objective_of):
    objective = objective_of(leak_model("Net3"))
    base, sites, samples = np.array([2, 30]), np.arange(40, 90, 7), yardstick(objective, 0)
    so_far = ChosenSet(objective, base)
    afresh = [objective.value(np.append(base, site), samples) for site in sites]
    np.testing.assert_allclose(so_far.risks_with(sites, samples).mean(axis=1), afresh, rtol=0.02)
    assert np.corrcoef(so_far.screen(samples[:1024])[sites], afresh)[0, 1] > 0.9


def test_two_sensors_on_hanoi_are_the_exhaustive_optimum(leak_model, objective_of):
    model = leak_model("Hanoi")
    objective = objective_of(model)
    samples = yardstick(objective, 0)
    # Only pairs within a tenth of the best on some of the samples are worth trying on all.
    pairs = np.array(list(itertools.combinations(range(31), 2)))
    rough = np.array([objective.value(pair, samples[:1024]) for pair in pairs])
    best = min(pairs[rough < 1.1 * rough.min()], key=lambda pair: objective.value(pair, samples))
    assert tuple(distance_search(model, make_problem(model.network, 2)).sensors) == tuple(best)


@pytest.mark.parametrize("priced", [False, True])
def test_small_problems_stay_feasible_and_near_exhaustive_search(priced, leak_model, objective_of):
    model, rng = leak_model("Net1"), np.random.default_rng(0)
    objective = objective_of(model)
    samples = yardstick(objective, 0)
    for _ in range(4):
        problem = random_problem(rng, model.network, priced=priced, most_candidates=6)
        sets = [sensors for sensors in affordable_sets(problem) if len(sensors)]
        if sets:
            found = distance_search(model, problem).sensors
            assert_feasible(problem, found)
            assert objective.value(found, samples) < 1.01 * min(
                objective.value(s, samples) for s in sets
            )


def test_detect_all_keeps_a_sensor_in_every_zone(from_text):
    spur = "[JUNCTIONS]\nX 0 0.1\nY 0 0.1\n[PIPES]\nPX R X 5 300 130\nPY R Y 5 300 130"
    network = from_text(looped(extra=spur))
    model, problem = build_leak_model(network), make_problem(network, 3)
    zones = JunctionGraph(network).zones
    assert len(set(zones[distance_search(model, problem).sensors])) == 1
    assert len(set(zones[distance_search(model, problem, zones=zones).sensors])) == 3
    for found in distance_frontier(model, make_problem(network, 4), [1, 2, 3, 4], zones=zones):
        assert [len(set(zones[one.sensors])) for one in found] == [1, 2, 3, 3]


def test_a_time_limit_gives_a_whole_set_and_says_so(leak_model):
    model = leak_model("Net3")
    problem = make_problem(model.network, 9, fixed=[4])
    for found in (
        distance_search(model, problem, time_limit=1e-9),
        custom_search(model, problem, lambda view: 0, time_limit=1e-9),
    ):
        assert_feasible(problem, found.sensors)
        assert "`time_limit`" in found.warnings[0]


def test_a_grouped_network_is_refined_on_real_candidates(objective_of):
    network = town(150)
    full = build_leak_model(network)
    grouped = build_leak_model(network, full.assumptions, most_groups=50)
    problem, objective = make_problem(network, 3), objective_of(full)
    exact, near = (distance_search(model, problem).sensors for model in (full, grouped))
    samples = yardstick(objective, 1)
    assert not np.isin(near, grouped.sites.centres).all()
    assert objective.value(near, samples) < 1.06 * objective.value(exact, samples)


def test_a_users_objective_reaches_its_known_optimum(leak_model):
    model = leak_model("Hanoi")
    found = custom_search(
        model, make_problem(model.network, 2, fixed=[0]), lambda view: view.heads.sum()
    )
    assert set(found.sensors) == {0, *np.argsort(model.snapshots[0].heads)[:2]}

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax

from benchmarks.simulators.generated import town
from diagnosability import Assumptions, Runtime, load_network
from diagnosability.evaluation.judge import Judge
from diagnosability.evaluation.trials import run_trials
from diagnosability.localizers.bayes import BayesLocalizer
from diagnosability.model.condensed import condense
from diagnosability.model.leak_model import build_leak_model
from diagnosability.structure.junction_graph import JunctionGraph
from placement.search.budget import least_budget
from placement.search.custom import custom_search
from placement.search.distance import detail
from placement.search.distance.objective import ChosenSet, DistanceObjective
from placement.search.distance.search import distance_frontier, distance_search, yardstick
from tests.models import looped
from tests.networks import affordable_sets, assert_feasible, make_problem, random_problem
from tests.search.mixed import allowed_sets, meets_quotas, mixed_problem, with_meter_prices


@pytest.fixture
def objective_of():
    with Runtime().pool() as executor:
        yield lambda model: DistanceObjective(model, model.channels, executor)


@pytest.fixture(scope="module")
def metered(tmp_path_factory):
    """Two loops and a dead end, with every link's flow solved."""
    file = tmp_path_factory.mktemp("metered") / "loops.inp"
    file.write_text(looped())
    network = load_network(file)
    assumptions = Assumptions(leak_size_lps=1, snapshots=2)
    return build_leak_model(network, assumptions, metered_links=np.arange(len(network.link_ids)))


@pytest.mark.parametrize("price", [1, 2, 4])
def test_the_chosen_mix_equals_exhaustive_search(price, metered, objective_of):
    network, objective = metered.network, objective_of(metered)
    loggers = make_problem(network, 4, candidates=[2, 3, 5, 7])
    problem, samples = (
        with_meter_prices(loggers, network, price, [1, 3, 7]),
        yardstick(objective, 0),
    )
    sets = [one for one in affordable_sets(problem) if problem.cost(one) > 2]
    best = min(sets, key=lambda sensors: objective.value(sensors, samples))
    assert distance_search(metered, problem).sensors.tolist() == sorted(best)


def test_searches_keep_to_quotas_on_kinds_and_districts(metered, objective_of):
    rng, objective = np.random.default_rng(1), objective_of(metered)
    samples = yardstick(objective, 0)[:2048]
    for _ in range(4):
        problem = mixed_problem(rng, metered.network, most_candidates=6)
        least = least_budget(problem)
        free, nested = distance_frontier(metered, problem, sorted({least, problem.budget}))
        own = custom_search(metered, problem, lambda view: -view.signal_to_noise.sum())
        assert all(meets_quotas(problem, one.sensors) for one in (*free, *nested[-1:], own))
        assert problem.cost(free[0].sensors) <= least + 1e-9
        assert_feasible(problem, free[-1].sensors)
        best = min(objective.value(one, samples) for one in allowed_sets(problem) if len(one))
        assert objective.value(free[-1].sensors, samples) < 1.03 * best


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
    free, nested = distance_frontier(grouped, problem, [2, 3])
    assert not np.isin(np.r_[free[0].sensors, free[1].sensors], grouped.sites.centres).all()
    assert objective.value(free[1].sensors, samples) < 1.06 * objective.value(exact, samples)
    assert np.isin(nested[0].sensors, nested[1].sensors).all()


def test_a_users_objective_reaches_its_known_optimum(leak_model):
    model = leak_model("Hanoi")
    found = custom_search(
        model, make_problem(model.network, 2, fixed=[0]), lambda view: view.heads.sum()
    )
    assert set(found.sensors) == {0, *np.argsort(model.snapshots[0].heads)[:2]}


def test_skipping_leaks_and_axes_keeps_the_whole_posteriors_risk(objective_of):
    """Against plain NumPy over every leak and every sum, with the best of all answers."""
    model = build_leak_model(town(300), Assumptions(3, snapshots=4))
    objective, sensors = objective_of(model), np.arange(10, 300, 25)
    found, random = condense(model, sensors), np.random.default_rng(0)
    side = found.signatures.shape[0] * found.signatures.shape[1]
    root = np.linalg.cholesky(found.covariances.reshape(side, side))
    signatures = np.linalg.solve(root, found.signatures.reshape(side, -1)).T
    energies, leaks = (signatures**2).sum(axis=1), np.tile(np.arange(300), 40)
    sizes = random.uniform(0.5, 1.5, (len(leaks), 1))
    variances = 1 + (found.signature_error * sizes) ** 2 * energies[leaks, None]
    noise = np.sqrt(variances) * random.standard_normal((len(leaks), side))
    products = (sizes * signatures[leaks] + noise) @ signatures.T
    fitted = (products / energies).clip(0.5, 1.5)
    logs = fitted * (products - fitted * energies / 2) / variances
    posterior = softmax(logs - np.log1p(energies / (2 * np.pi)) / 2, axis=1)
    plain = (posterior @ model.leaks.group_distances).min(axis=1).mean()
    assert objective.value(sensors, objective.draw(12_000, random)) == pytest.approx(
        plain, rel=0.03
    )


def test_a_few_sensors_are_sought_among_neighbourhoods_and_lose_nothing(objective_of, monkeypatch):
    model = build_leak_model(town(150), Assumptions(3, snapshots=2))
    problem, objective = make_problem(model.network, 2), objective_of(model)
    among_all = distance_search(model, problem).sensors
    monkeypatch.setattr(detail, "_FEWEST_GROUPS", 40)
    found, samples = distance_search(model, problem).sensors, yardstick(objective, 1)
    assert objective.value(found, samples) < 1.02 * objective.value(among_all, samples)


def test_the_first_sites_and_leaks_are_where_the_problem_is():
    network, weights = town(900), np.r_[np.ones(200), np.zeros(700)]
    assumptions, district = Assumptions(3, snapshots=1, conditions="lab"), np.arange(400)
    model = build_leak_model(network, assumptions)
    coarse = detail.Detail(model, make_problem(network, 3, candidates=district))
    assert len(coarse.first_leaks().centres) == len(coarse.first_sites(None)) == 250
    assert np.isin(coarse.first_sites(None), district).all()
    crowded = replace(model, leaks=replace(model.leaks, weights=weights / weights.sum()))
    assert len(detail.Detail(crowded, make_problem(network, 3)).first_leaks().centres) == 900

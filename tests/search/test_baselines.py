import itertools

import numpy as np
import pytest
from scipy.linalg import qr

from diagnosability import Assumptions
from placement import place
from placement.search import baselines
from placement.search.budget import Budget
from tests.models import looped
from tests.networks import assert_feasible, chain, make_problem, random_network
from tests.search.mixed import meets_quotas, mixed_problem


def counted(sites, count, fixed=()):
    return Budget(make_problem(chain(sites), count, fixed=fixed), np.arange(sites))


@pytest.mark.parametrize("count", [3, 12])
def test_qr_takes_scipys_pivots(count):
    table = np.random.default_rng(count).normal(size=(60, 50))
    pivots = qr(np.linalg.svd(table)[0][:, :count].T, pivoting=True)[2]
    assert baselines.qr_sites(counted(60, count), table, count).tolist() == pivots[:count].tolist()


def test_kmedoids_reaches_the_optimum_of_three_towns_on_a_road():
    places = np.array([0, 1, 3, 20, 21, 22, 26, 50, 54, 55.0])
    distances, weights = np.abs(places[:, None] - places), np.arange(1, 11.0)
    found = baselines.kmedoids_sites(counted(10, 3), distances, weights)
    sets = map(list, itertools.combinations(range(10), 3))
    assert distances[found].min(0) @ weights == min(distances[s].min(0) @ weights for s in sets)


def test_kmeans_leaves_its_cluster_to_a_fixed_sensor():
    angles = np.radians([-5, 0, 5, 55, 60, 65, 170, 175, 180])
    rows = np.column_stack([np.cos(angles), np.sin(angles)])
    assert sorted(baselines.kmeans_sites(counted(9, 3), rows, 3, 0)) == [1, 4, 7]
    assert sorted(baselines.kmeans_sites(counted(9, 2, fixed=[3]), rows, 2, 0)) == [1, 3, 7]


def test_random_gives_every_site_the_same_chance():
    drawn = np.concatenate([baselines.random_sites(counted(5, 2), seed) for seed in range(300)])
    assert np.bincount(drawn) == pytest.approx(120, abs=30)


def test_every_baseline_keeps_to_costs_and_quotas():
    rng = np.random.default_rng(0)
    for _ in range(15):
        problem = mixed_problem(rng, random_network(rng, 8))
        sites, count = problem.sites, problem.usual_count
        budget, table = Budget(problem, sites), rng.random((len(sites), 6))
        for chosen in (
            baselines.random_sites(budget, 0),
            baselines.kmeans_sites(budget, table, count, 0),
            baselines.kmedoids_sites(budget, table, np.ones(6)),
            baselines.qr_sites(budget, table, count),
        ):
            assert_feasible(problem, sites[chosen])
            assert meets_quotas(problem, sites[chosen])


@pytest.mark.parametrize("method", ["kmeans", "kmedoids", "qr", "random"])
def test_a_baseline_is_a_method_of_place(method, from_text):
    options = {"new_flow_sensors": 1, "fixed": "A", "assumptions": Assumptions(snapshots=1)}
    best = place(from_text(looped()), 3, method=method, evaluate=False, **options).best
    assert (best.method, len(best.sensors), len(best.flow_sensors)) == (method, 3, 1)
    assert "A" in best.sensors

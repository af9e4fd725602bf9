import json
import math

import numpy as np
import pytest

from diagnosability.errors import InputError
from diagnosability.structure.junction_graph import JunctionGraph
from placement.search.structural import branch_and_bound
from placement.search.structural.clustered import clustered_search
from tests.networks import (
    affordable_sets,
    assert_feasible,
    chain,
    graph_network,
    hub,
    make_problem,
    quality,
    random_network,
    random_problem,
)


def search(network, problem, sites=None, **options):
    """Search with signatures that turn steadily from the first junction to the last."""
    sites = problem.candidates if sites is None else np.array(sites)
    angles = sites / network.junction_count
    sensitivity = np.column_stack([np.cos(angles), np.sin(angles)])
    return clustered_search(network, problem, sensitivity, sites, **options)


@pytest.mark.parametrize("priced", [False, True])
def test_with_a_cluster_for_every_candidate_the_optimum_is_proven(priced):
    rng = np.random.default_rng(priced)
    for _ in range(40):
        network = random_network(rng, rng.integers(1, 26))
        problem, graph = random_problem(rng, network, priced=priced), JunctionGraph(network)
        selection = search(network, problem)
        assert_feasible(problem, selection.sensors)
        best = max(quality(graph, problem, sensors) for sensors in affordable_sets(problem))
        assert selection.proven_optimal and quality(graph, problem, selection.sensors) == best


@pytest.mark.parametrize("priced", [False, True])
def test_clustering_costs_no_detectable_leak(priced):
    rng = np.random.default_rng(2 + priced)
    for _ in range(30):
        network = random_network(rng, 30)
        problem, graph = random_problem(rng, network, priced=priced), JunctionGraph(network)
        sensors = search(network, problem, problem.candidates[:2], clusters=5).sensors
        assert_feasible(problem, sensors)
        best = max(quality(graph, problem, sensors) for sensors in affordable_sets(problem))
        assert quality(graph, problem, sensors)[0] == best[0]


def test_a_chain_takes_its_outer_representatives():
    network = chain(15)
    selection = search(network, make_problem(network, 2), clusters=3)
    assert selection.sensors == pytest.approx([2, 12], abs=1)
    assert selection.details["finished"] and not selection.proven_optimal
    assert (selection.details["clusters"], selection.details["exhaustive"]) == (3, 3)


def test_a_zone_whose_signatures_are_all_zero_keeps_a_candidate():
    network = graph_network(5, [(5, 0), (0, 1), (1, 2), (2, 3), (5, 4)])
    problem, sensitivity = make_problem(network, 2), np.diag([1.0, 1, 1, 1, 0])
    assert 4 in clustered_search(network, problem, sensitivity, np.arange(5), clusters=2).sensors


@pytest.mark.parametrize(("time_limit", "cause"), [(None, "limit on work"), (0, "limit of 0 s")])
def test_a_search_cut_short_gives_a_full_set_and_a_warning(time_limit, cause, monkeypatch):
    monkeypatch.setattr(branch_and_bound, "MOST_WORK", 1)
    monkeypatch.setattr(branch_and_bound, "_WORK_PER_CALL", 1)
    network = hub([2] * 40)
    problem = make_problem(network, 30)
    selection = search(network, problem, time_limit=time_limit)
    assert_feasible(problem, selection.sensors)
    assert not selection.proven_optimal and cause in selection.warnings[0]
    details = json.loads(json.dumps(selection.details))
    assert details["exhaustive"] == float(math.comb(81, 30)) and details["finished"] is False


def test_too_few_clusters_are_refused():
    network = chain(9)
    with pytest.raises(InputError, match="`clusters` must be at least 4, not 3"):
        search(network, make_problem(network, 4), clusters=3)

import numpy as np
import pytest

from diagnosability.structure.junction_graph import JunctionGraph
from placement.search.structural import branch_and_bound as search
from placement.search.structural.block_tree import block_tree
from placement.search.structural.tree_program import tree_optima
from tests.networks import affordable_sets, quality, random_network, random_problem


@pytest.mark.parametrize("priced", [False, True])
def test_the_search_equals_exhaustive_search(priced):
    rng = np.random.default_rng(10 + priced)
    for _ in range(120):
        network = random_network(rng, rng.integers(1, 26))
        problem, graph = random_problem(rng, network, priced=priced), JunctionGraph(network)
        tree = block_tree(network, graph, problem)
        outcome = search.branch_and_bound(tree, problem.costs, problem.spending_limit)
        sensors = np.r_[problem.fixed, tree.junction[outcome.nodes]]
        best = max(quality(graph, problem, sensors) for sensors in affordable_sets(problem))
        assert outcome.finished and problem.cost(sensors) <= problem.spending_limit
        assert quality(graph, problem, sensors) == best


@pytest.mark.parametrize("priced", [False, True])
def test_a_search_that_often_pauses_equals_the_tree_program(priced, monkeypatch):
    monkeypatch.setattr(search, "_WORK_PER_CALL", 500)
    rng = np.random.default_rng(20 + priced)
    for _ in range(15):
        network = random_network(rng, 60)
        problem = random_problem(rng, network, priced=priced, most_candidates=24)
        graph, limit = JunctionGraph(network), problem.spending_limit
        tree = block_tree(network, graph, problem)
        searched = search.branch_and_bound(tree, problem.costs, limit, time_limit=1e6).nodes
        solved = tree_optima(tree, problem.costs, [limit]).nodes[0]
        first, second = (np.r_[problem.fixed, tree.junction[nodes]] for nodes in (searched, solved))
        assert quality(graph, problem, first) == quality(graph, problem, second)

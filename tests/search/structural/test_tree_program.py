from dataclasses import replace

import numpy as np
import pytest

from diagnosability.structure.junction_graph import JunctionGraph
from placement.search.structural.block_tree import block_tree
from placement.search.structural.search import structural_search
from placement.search.structural.tree_program import tree_optima
from tests.networks import affordable_sets, assert_feasible, quality, random_network, random_problem


@pytest.mark.parametrize("priced", [False, True])
def test_the_program_finds_the_cheapest_optimum_for_every_limit(priced):
    rng = np.random.default_rng(priced)
    for _ in range(150):
        network = random_network(rng, rng.integers(1, 26))
        problem, graph = random_problem(rng, network, priced=priced), JunctionGraph(network)
        tree = block_tree(network, graph, problem)
        sets = [(quality(graph, problem, s), problem.cost(s)) for s in affordable_sets(problem)]
        limits = [replace(problem, budget=problem.budget // 2).spending_limit]
        limits.append(problem.spending_limit)
        for limit, nodes in zip(
            limits, tree_optima(tree, problem.costs, limits).nodes, strict=True
        ):
            best, rebate = max((value, -cost) for value, cost in sets if cost <= limit)
            sensors = np.r_[problem.fixed, tree.junction[nodes]]
            assert quality(graph, problem, sensors) == best
            assert problem.cost(sensors) == pytest.approx(-rebate)


@pytest.mark.parametrize("priced", [False, True])
def test_breaking_ties_keeps_the_optimum_and_the_budget(priced):
    rng = np.random.default_rng(2 + priced)
    for _ in range(60):
        network = random_network(rng, rng.integers(1, 26))
        problem, graph = random_problem(rng, network, priced=priced), JunctionGraph(network)
        selection = structural_search(network, problem, rng.random(network.junction_count))
        assert_feasible(problem, selection.sensors)
        best = max(quality(graph, problem, sensors) for sensors in affordable_sets(problem))
        assert selection.proven_optimal and quality(graph, problem, selection.sensors) == best

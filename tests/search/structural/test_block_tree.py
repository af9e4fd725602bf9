import numpy as np

from diagnosability.structure.junction_graph import JunctionGraph, structure_of
from placement.search.structural.block_tree import appraise, block_tree
from tests.networks import chain, make_problem, random_network, random_problem


def loss_on_graph(graph, problem, tree, has_sensor):
    structure = structure_of(graph, tree.junction[has_sensor], problem.leaks)
    seen = structure.detectable
    reachable = tree.below[tree.parent < 0].sum()
    return (reachable - seen) * tree.penalty + seen * (seen - 1) // 2 - structure.isolable_pairs


def test_losses_and_savings_equal_those_on_the_whole_graph():
    rng = np.random.default_rng(0)
    for _ in range(150):
        network = random_network(rng, rng.integers(1, 60))
        problem, graph = random_problem(rng, network, priced=False), JunctionGraph(network)
        tree = block_tree(network, graph, problem)
        has_sensor = tree.is_candidate & (rng.random(len(tree.parent)) < 0.35)
        loss, saving = appraise(tree, has_sensor)
        assert loss.sum() == loss_on_graph(graph, problem, tree, has_sensor)
        for node in np.flatnonzero(tree.is_candidate):
            one_more = has_sensor | (np.arange(len(loss)) == node)
            assert loss.sum() - saving[node] == loss_on_graph(graph, problem, tree, one_more)


def test_the_size_of_the_tree_follows_the_sites_not_the_network():
    network = chain(1000)
    problem = make_problem(network, 2, candidates=[10, 500, 900])
    assert len(block_tree(network, JunctionGraph(network), problem).parent) == 5

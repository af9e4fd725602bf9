import numpy as np

from diagnosability.structure.analysis import analyze
from diagnosability.structure.definition import detectable_faults, isolability_matrix
from diagnosability.structure.junction_graph import JunctionGraph, structure_of
from diagnosability.structure.water_model import water_model
from tests.networks import chain, graph_network, random_network


def test_reservoirs_and_closed_links_part_zones():
    network = graph_network(4, [(4, 0), (4, 1), (1, 2), (2, 3)], closed=[3])
    assert JunctionGraph(network).zones.tolist() == [0, 1, 1, 2]


def test_the_junction_graph_equals_the_definition_on_random_networks():
    rng = np.random.default_rng(0)
    for _ in range(80):
        size = rng.integers(2, 20)
        network = random_network(rng, size)
        sensors, leaks = rng.permutation(size)[: rng.integers(6)], rng.permutation(size)[:12]
        model = water_model(network, sensors, leaks)
        isolable = isolability_matrix(model)
        structure = structure_of(JunctionGraph(network), sensors, leaks)
        assert structure.detectable == detectable_faults(model).sum()
        assert structure.isolable_pairs == (isolable & isolable.T).sum() // 2


def test_both_methods_agree_on_a_real_network(example):
    network, rng = example("L-Town"), np.random.default_rng(0)
    graph, leaks = JunctionGraph(network), np.arange(network.junction_count)
    for count in (1, 2, 8, 33):
        sensors = rng.choice(leaks, count, replace=False)
        expected = analyze(network, network.ids(sensors)).structure
        assert structure_of(graph, sensors, leaks) == expected


def test_a_long_chain_needs_no_recursion():
    structure = analyze(chain(20_000), ["J1", "J19999"]).structure
    assert structure.isolable_pairs == structure.total_pairs - 1

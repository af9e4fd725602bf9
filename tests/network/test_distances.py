import networkx as nx
import numpy as np
import pytest

from diagnosability.network.distances import PipeDistances
from diagnosability.network.groups import group_junctions
from tests.networks import chain, graph_network, random_network


def test_distances_equal_those_of_networkx():
    rng = np.random.default_rng(0)
    for _ in range(10):
        network = random_network(rng, 25)
        graph = nx.MultiGraph()
        graph.add_nodes_from(range(25))
        graph.add_weighted_edges_from(zip(*network.link_nodes.T, network.lengths, strict=True))
        distances, known = PipeDistances(network), dict(nx.all_pairs_dijkstra_path_length(graph))
        expected = [[known[a].get(b, distances.width) for b in range(25)] for a in range(25)]
        np.testing.assert_allclose(distances.between(np.arange(25)), expected, rtol=1e-5)


def test_one_group_of_a_chain_is_centred_on_its_middle():
    assert group_junctions(chain(101), np.arange(101), 1).centres.tolist() == [50]


def test_each_member_joins_its_nearest_centre():
    network, members = chain(400), np.arange(0, 400, 3)
    groups = group_junctions(network, members, 12)
    reach = np.abs(members[:, None] - members[groups.centres])
    assert len(groups.centres) == 12
    np.testing.assert_array_equal(
        reach[np.arange(len(members)), groups.group_of], reach.min(axis=1)
    )


def test_islands_without_a_centre_still_belong_to_a_group():
    islands = graph_network(6, [(0, 1), (2, 3), (4, 5)])
    assert set(group_junctions(islands, np.arange(6), 2).group_of) == {0, 1}


@pytest.mark.parametrize("most_nodes", [5, 200])
def test_a_local_median_is_never_worse_and_finds_a_majority(example, most_nodes):
    distances, junctions = PipeDistances(example("Net3")), np.arange(0, 92, 2)
    random = np.random.default_rng(0)
    weights, starts = random.dirichlet(np.full(46, 0.03), 300), random.integers(46, size=300)
    found = distances.medians_near(starts, junctions, weights, most_nodes)
    means, cases = weights @ distances.between(junctions, junctions), np.arange(300)
    assert (means[cases, found] <= means[cases, starts] + 0.01).all()
    if most_nodes > 92:
        majority = weights.max(axis=1) > 0.5
        assert majority.sum() > 100
        assert (found == weights.argmax(axis=1))[majority].all()

import networkx as nx
import numpy as np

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

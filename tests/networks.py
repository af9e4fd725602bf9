"""Networks that are a graph and nothing more, and problems on them. EPANET cannot solve these."""

import itertools
from dataclasses import replace

import numpy as np

from diagnosability.epanet.codes import LinkKind, NodeKind
from diagnosability.network.model import Network
from diagnosability.structure.junction_graph import structure_of
from placement.problem import Problem


def graph_network(junctions, links, *, lengths=None, kinds=None, closed=()):
    """Join junctions J0, J1, ... by links P0, P1, ...; a node past the junctions is a reservoir."""
    ends = np.array(links, dtype=np.int64).reshape(-1, 2)
    sources = max(1, int(ends.max(initial=0)) + 1 - junctions)
    nodes = junctions + sources
    return Network(
        name="generated",
        node_ids=(*(f"J{i}" for i in range(junctions)), *(f"R{i}" for i in range(sources))),
        junction_count=junctions,
        node_kinds=np.repeat([NodeKind.JUNCTION, NodeKind.RESERVOIR], [junctions, sources]),
        elevations=np.zeros(nodes),
        base_demands=np.full(junctions, 0.001),
        coordinates=np.full((nodes, 2), np.nan),
        link_ids=tuple(f"P{i}" for i in range(len(ends))),
        link_kinds=np.full(len(ends), LinkKind.PIPE) if kinds is None else np.array(kinds),
        link_nodes=ends,
        lengths=np.full(len(ends), 100.0) if lengths is None else np.array(lengths, dtype=float),
        diameters=np.full(len(ends), 0.2),
        usable_links=~np.isin(np.arange(len(ends)), closed),
        duration_s=0,
        engine_text=b"",
    )


def chain(junctions):
    return graph_network(junctions, [(junctions, 0), *itertools.pairwise(range(junctions))])


def ring(junctions):
    links = [(junctions, 0), *itertools.pairwise(range(junctions)), (junctions - 1, 0)]
    return graph_network(junctions, links)


def hub(branch_lengths):
    """Chains that meet at junction 0."""
    links, size = [], 1
    for length in branch_lengths:
        links += itertools.pairwise([0, *range(size, size + length)])
        size += length
    return graph_network(size, [*links, (size, 0)])


def random_network(rng, junctions):
    """Mix dead ends, loops, hubs, parallel pipes, closed links, reservoirs and separate zones."""
    links = []
    for junction in range(1, junctions):
        if rng.random() < 0.9:
            choices = [0, junction - 1, rng.integers(junction)]
            links.append((rng.choice(choices, p=[0.15, 0.45, 0.4]), junction))
    for _ in range(rng.integers(junctions // 3 + 1)):
        links.append(tuple(rng.choice(junctions, 2, replace=False)))
    links += [link for link in links if rng.random() < 0.1]
    links += [(junctions + rng.integers(2), rng.integers(junctions)) for _ in range(3)]
    closed = np.flatnonzero(rng.random(len(links)) < 0.05)
    return graph_network(junctions, links, lengths=rng.uniform(10, 500, len(links)), closed=closed)


def shuffled(network, rng):
    """List the junctions and links in another order. Also returns each junction's old position."""
    old = rng.permutation(network.junction_count)
    nodes = np.r_[old, np.arange(network.junction_count, len(network.node_ids))]
    links = rng.permutation(len(network.link_ids))
    per_link = ("link_kinds", "lengths", "diameters", "usable_links")
    return replace(
        network,
        node_ids=network.ids(nodes),
        link_ids=tuple(network.link_ids[link] for link in links),
        link_nodes=np.argsort(nodes)[network.link_nodes[links]],
        **{name: getattr(network, name)[links] for name in per_link},
    ), old


def make_problem(network, budget, *, candidates=None, fixed=(), leaks=None, costs=None):
    """Pose a problem with equally likely leaks; `budget` is money if there are `costs`."""
    everywhere = np.arange(network.junction_count)
    fixed = np.array(fixed, dtype=np.int64)
    leaks = everywhere if leaks is None else np.array(leaks, dtype=np.int64)
    prices = np.ones(network.junction_count) if costs is None else np.array(costs, dtype=float)
    prices[fixed] = 0
    return Problem(
        candidates=np.setdiff1d(everywhere if candidates is None else candidates, fixed),
        fixed=fixed,
        leaks=leaks,
        leak_weights=np.full(len(leaks), 1 / len(leaks)),
        costs=prices,
        budget=budget,
        priced=costs is not None,
    )


def random_problem(rng, network, *, priced, most_candidates=8):
    """Pose a problem small enough for exhaustive search, often with fixed sensors."""
    size = network.junction_count
    order = rng.permutation(size)
    fixed = np.sort(order[: min(rng.choice([0, 0, 1, 2]), size - 1)])
    candidates = order[len(fixed) :][: rng.integers(most_candidates // 2, most_candidates + 1)]
    leaks = np.sort(rng.permutation(size)[: rng.choice([size, size, size // 2 + 1])])
    sites = {"candidates": candidates, "fixed": fixed, "leaks": leaks}
    if not priced:
        return make_problem(network, int(rng.integers(min(5, len(candidates)) + 1)), **sites)
    costs = rng.uniform(0.3, 3, size) if rng.random() < 0.6 else rng.integers(0, 20, size) / 10
    return make_problem(network, rng.integers(1, 60) / 10, costs=costs, **sites)


def affordable_sets(problem):
    """Yield every sensor set within the budget, the fixed sensors included."""
    most = len(problem.candidates) if problem.priced else min(problem.budget, len(problem.costs))
    for count in range(int(most) + 1):
        for new in itertools.combinations(problem.candidates, count):
            sensors = np.array([*problem.fixed, *new], dtype=np.int64)
            if problem.cost(sensors) <= problem.spending_limit:
                yield sensors


def quality(graph, problem, sensors):
    """What the structural searches maximise."""
    structure = structure_of(graph, sensors, problem.leaks)
    return structure.detectable, structure.isolable_pairs


def assert_feasible(problem, sensors):
    assert len(set(sensors)) == len(sensors)
    assert set(problem.fixed) <= set(sensors) <= {*problem.fixed, *problem.candidates}
    assert problem.cost(sensors) <= problem.spending_limit
    if not problem.priced:
        assert len(sensors) == len(problem.fixed) + problem.budget

"""The paper's pipeline: cluster the candidates by signature, then search the representatives."""

import math
import sys
from dataclasses import replace

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import InputError
from diagnosability.network.model import Network
from diagnosability.structure.junction_graph import JunctionGraph
from placement.problem import Problem, Selection
from placement.search.cosine_kmeans import representatives
from placement.search.structural.block_tree import block_tree
from placement.search.structural.branch_and_bound import branch_and_bound
from placement.search.structural.tie_break import TieBreaker

_PAPER_CLUSTERS, _PAPER_SENSORS = 31, 8
_LARGEST_EXACT_JSON_INTEGER = 2**53


def clustered_search(
    network: Network,
    problem: Problem,
    sensitivity: Floats,
    sites: Indices,
    *,
    clusters: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
) -> Selection:
    """Choose the representatives that detect the most leaks, then isolate the most pairs.

    Args:
        network: The water network.
        problem: The candidates, leaks, fixed sensors and budget.
        sensitivity: One row for each of `sites`, and one column a leak or group of leaks.
        sites: The candidates to cluster: all of them, or a few thousand.
        clusters: By default 31 for every 8 sensors, as in the paper, and at least 31.
        seed: Seeds the k-means starts.
        time_limit: Seconds for the branch and bound. Without it a fixed amount of work is the
            limit, so that the result does not depend on the machine.
    """
    graph = JunctionGraph(network)
    strength = np.zeros(network.junction_count)
    strength[sites] = np.linalg.norm(sensitivity, axis=1)
    affordable = problem.candidates[problem.costs[problem.candidates] <= problem.spending_limit]
    count = replace(problem, candidates=affordable).usual_count
    usable = np.isin(sites, affordable)
    picked = representatives(sensitivity[usable], _cluster_count(problem, count, clusters), seed)
    shortlist = _with_every_zone(graph, problem, sites[usable][picked], affordable, strength)
    if not problem.priced and len(shortlist) < count:
        shortlist = affordable

    reduced = replace(problem, candidates=shortlist)
    tree = block_tree(network, graph, reduced)
    outcome = branch_and_bound(tree, problem.costs, problem.spending_limit, time_limit)
    tie_breaker = TieBreaker(network, graph, reduced, tree, strength)
    sensors = tie_breaker.settle(outcome.nodes, problem.spending_limit)
    return Selection(
        sensors=sensors,
        proven_optimal=outcome.finished and len(shortlist) == len(affordable),
        details={
            "clusters": len(picked),
            "representatives": len(shortlist),
            "evaluations": outcome.evaluations,
            "exhaustive": _combinations(len(shortlist), len(sensors) - len(problem.fixed)),
            "finished": outcome.finished,
        },
        warnings=() if outcome.finished else (_unfinished(time_limit),),
    )


def _cluster_count(problem: Problem, sensors: int, asked: int | None) -> int:
    if asked is None:
        return max(_PAPER_CLUSTERS, math.ceil(sensors * _PAPER_CLUSTERS / _PAPER_SENSORS))
    least = 1 if problem.priced else max(1, sensors)
    if asked < least:
        raise InputError(
            f"`clusters` must be at least {least}, not {asked}: each cluster offers one site.",
            argument="clusters",
        )
    return asked


def _with_every_zone(
    graph: JunctionGraph, problem: Problem, chosen: Indices, affordable: Indices, strength: Floats
) -> Indices:
    """See that each zone that needs a sensor offers a site at its lowest price."""
    zones = graph.zones
    wanting = np.setdiff1d(zones[problem.leaks], zones[problem.fixed])
    sites = affordable[np.isin(zones[affordable], wanting)]
    sites = sites[np.lexsort((-strength[sites], ~np.isin(sites, chosen), problem.costs[sites]))]
    return np.union1d(chosen, sites[np.unique(zones[sites], return_index=True)[1]])


def _combinations(sites: int, sensors: int) -> int | float:
    count = math.comb(sites, sensors)
    return count if count <= _LARGEST_EXACT_JSON_INTEGER else float(min(count, sys.float_info.max))


def _unfinished(time_limit: float | None) -> str:
    limit = "its limit on work" if time_limit is None else f"the time limit of {time_limit:g} s"
    return (
        f"The branch and bound stopped at {limit}, so its set is the best so far and unproven. "
        'Give it a longer `time_limit` or fewer `clusters`, or use `method="structural"`.'
    )

"""The method of Sarrate et al. (2014): cluster the candidates, then search one of each cluster."""

import math
import sys
from dataclasses import replace

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import InputError
from diagnosability.network.model import Network
from placement.problem import Problem, Selection
from placement.search.cosine_kmeans import zonal_representatives
from placement.search.sites import by_kind, first_of_each, most_bought, with_quota_sites
from placement.search.structural.search import bounded_search
from placement.search.structural.shortfall import watched_zones

PAPER_CLUSTERS, _PAPER_SENSORS = 31, 8
_LARGEST_EXACT_JSON_INTEGER = 2**53


def clustered_search(
    network: Network,
    problem: Problem,
    sensitivity: Floats,
    sites: Indices,
    *,
    strength: Floats | None = None,
    clusters: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
) -> Selection:
    """Choose the representatives that detect the most leaks, then isolate the most pairs.

    With `R` one representative of each k-means cluster of the sensitivity matrix's rows, and
    `I(S)` the number of pairs of leaks that the sensors `S` isolate, a branch and bound solves

        maximise I(S), over the subsets S of R that fit the budget.

    Args:
        network: The water network.
        problem: The candidates, leaks, fixed sensors, budget and quotas.
        sensitivity: One row for each of `sites`, and one column a leak or group of leaks.
        sites: The candidates to cluster: all of them, or a few thousand.
        strength: One signature strength a junction, to settle ties.
        clusters: Of junctions, and as many of links. By default 31 for every 8 sensors, as in
            the paper, and at least 31.
        seed: Seeds the k-means starts.
        time_limit: Seconds for the branch and bound. Without it a fixed amount of work is the
            limit, so that the result does not depend on the machine.

    References:
        R. Sarrate, J. Blesa, F. Nejjari and J. Quevedo, "Sensor placement for leak detection
        and location in water distribution networks", Water Science and Technology: Water Supply
        14(5), 795-803, 2014.
    """
    affordable = problem.candidates[problem.costs[problem.candidates] <= problem.spending_limit]
    shortlist, picked = affordable[:0], 0
    for kind in by_kind(network, affordable):
        count, usable = most_bought(problem, kind), np.isin(sites, kind)
        wanted = _cluster_count(problem, count, clusters)
        found = sites[usable][zonal_representatives(sensitivity[usable], wanted, seed)]
        picked += len(found)
        is_enough = problem.priced or len(found) >= count
        shortlist = np.union1d(shortlist, found if is_enough else kind)
    shortlist = _with_every_zone(network, problem, shortlist, affordable)
    shortlist = with_quota_sites(problem, shortlist, affordable)

    best = bounded_search(network, replace(problem, candidates=shortlist), strength, time_limit)
    return replace(
        best,
        proven_optimal=best.proven_optimal and len(shortlist) == len(affordable),
        details={
            "clusters": picked,
            "representatives": len(shortlist),
            "exhaustive": combinations(len(shortlist), len(best.sensors) - len(problem.fixed)),
            **best.details,
        },
    )


def combinations(sites: int, sensors: int) -> int | float:
    """How many sets exhaustive search would try, as a number that JSON can hold."""
    count = math.comb(sites, sensors)
    return count if count <= _LARGEST_EXACT_JSON_INTEGER else float(min(count, sys.float_info.max))


def _cluster_count(problem: Problem, sensors: int, asked: int | None) -> int:
    if asked is None:
        return max(PAPER_CLUSTERS, math.ceil(sensors * PAPER_CLUSTERS / _PAPER_SENSORS))
    least = 1 if problem.priced else max(1, sensors)
    if asked < least:
        raise InputError(
            f"`clusters` must be at least {least}, not {asked}: each cluster offers one site.",
            argument="clusters",
        )
    return asked


def _with_every_zone(
    network: Network, problem: Problem, chosen: Indices, affordable: Indices
) -> Indices:
    """See that each zone that needs a sensor offers a site of each kind at its lowest price."""
    zones = watched_zones(network)
    wanting = np.setdiff1d(zones[problem.leaks], zones[problem.fixed])
    for sites in by_kind(network, affordable[np.isin(zones[affordable], wanting)]):
        ranked = sites[np.lexsort((~np.isin(sites, chosen), problem.costs[sites]))]
        chosen = np.union1d(chosen, first_of_each(ranked, zones[ranked]))
    return chosen

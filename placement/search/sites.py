"""Shortlists of the candidates, for searches that cannot hold all of a large network at once."""

from dataclasses import replace

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.model.leak_model import LeakModel
from diagnosability.network.groups import Groups, group_channels
from diagnosability.network.model import Network
from placement.problem import Problem

# This limits memory: a site holds signatures for every leak and hour, and a row of covariances.
MOST_METER_SITES = 1_200


def metered_links(network: Network, problem: Problem) -> Indices:
    """The links whose flows a study must solve: its fixed meters, and the candidates for more.

    Of too many candidates it keeps one in each neighbourhood: the widest of its cheapest.
    """
    channels = network.channels
    meters = problem.candidates[channels.is_flow(problem.candidates)]
    if len(meters) > MOST_METER_SITES:
        diameters = network.diameters[channels.links(meters)]
        meters = meters[np.lexsort((-diameters, problem.costs[meters]))]
        groups = group_channels(network, meters, MOST_METER_SITES).group_of
        meters = np.union1d(first_of_each(meters, groups), _for_quotas(problem, meters))
    return channels.links(np.union1d(meters, problem.fixed[channels.is_flow(problem.fixed)]))


def spread_candidates(
    model: LeakModel, problem: Problem, zones: Indices | None = None, spread: Indices | None = None
) -> Indices:
    """Junctions spread over the network, the meters that the model holds, and what quotas need.

    With `zones` (one label a channel), the cheapest site of each is among them. The junctions
    are one from each of the model's groups, unless others are given as `spread`.
    """
    solved = np.intersect1d(problem.candidates, model.channels)
    is_meter = model.network.channels.is_flow(solved)
    spread = _one_a_group(solved[~is_meter], model.sites) if spread is None else spread
    spread = np.union1d(spread, solved[is_meter])
    if zones is not None:
        by_cost = solved[~is_meter][np.argsort(problem.costs[solved[~is_meter]], kind="stable")]
        spread = np.union1d(spread, first_of_each(by_cost, zones[by_cost]))
    return with_quota_sites(problem, spread, solved)


def with_quota_sites(problem: Problem, sites: Indices, others: Indices) -> Indices:
    """Add those of `others` that let every minimum be reached at its least cost."""
    return np.union1d(sites, _for_quotas(problem, np.r_[sites, np.setdiff1d(others, sites)]))


def by_kind(network: Network, sites: Indices) -> list[Indices]:
    """The junctions and then the links among `sites`, leaving out a kind that has none."""
    is_meter = network.channels.is_flow(sites)
    return [kind for kind in (sites[~is_meter], sites[is_meter]) if len(kind)]


def most_bought(problem: Problem, sites: Indices) -> int:
    """About how many new sensors the budget and the quotas allow on these sites."""
    caps = [quota for quota in problem.quotas if np.isin(sites, quota.sites).all()]
    room = [quota.most - quota.count(problem.fixed) for quota in caps]
    return int(min([replace(problem, candidates=sites).usual_count, *room]))


def first_of_each(sites: Indices, labels: Indices) -> Indices:
    """Return the first site with each label, in order of label."""
    return np.asarray(sites[np.unique(labels, return_index=True)[1]])


def _one_a_group(junctions: Indices, groups: Groups) -> Indices:
    """Keep one junction of each group, its centre if possible. Keep all if they are few."""
    if len(junctions) <= len(groups.centres):
        return junctions
    centres_first = junctions[np.argsort(~np.isin(junctions, groups.centres), kind="stable")]
    return first_of_each(centres_first, groups.group_of[centres_first])


def _for_quotas(problem: Problem, preferred_first: Indices) -> Indices:
    """Pick enough of the cheapest sites to meet each quota's minimum.

    They are picked from all sites, and again from inside and from outside each quota with a
    maximum.
    """
    sites = preferred_first[np.argsort(problem.costs[preferred_first], kind="stable")]
    capped = [np.isin(sites, quota.sites) for quota in problem.quotas if quota.most < np.inf]
    kinds = [np.ones(len(sites), dtype=bool), *capped, *(~under for under in capped)]
    needed = [
        sites[kind & np.isin(sites, quota.sites)][: quota.least]
        for quota in problem.quotas
        for kind in kinds
    ]
    return np.concatenate([sites[:0], *needed])

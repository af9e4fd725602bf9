"""The built-in searches, each as a function from a `Task` to a `Selection`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.model.condensed import comparable_rows, detects
from diagnosability.network.groups import channel_nodes
from placement.problem import Selection
from placement.search import baselines
from placement.search.budget import Budget
from placement.search.coverage.search import coverage_search
from placement.search.distance.search import distance_frontier, distance_search
from placement.search.sites import spread_candidates
from placement.search.structural.clustered import clustered_search
from placement.search.structural.search import structural_frontier
from placement.search.task import Task

Series = tuple[list[Selection], list[Selection] | None]
"""The best set for each budget; and sets that each hold the one before, if those were sought."""


def distance(task: Task) -> Selection:
    return distance_search(
        task.setting.model,
        task.problem,
        zones=task.zones,
        seed=task.setting.seed,
        time_limit=task.tuning.time_limit,
        goal=task.setting.goal,
        start=task.start,
    )


def distance_series(task: Task, budgets: Sequence[float], nested: bool) -> Series:
    return distance_frontier(
        task.setting.model,
        task.problem,
        budgets,
        zones=task.zones,
        seed=task.setting.seed,
        time_limit=task.tuning.time_limit,
        nested=nested,
        goal=task.setting.goal,
    )


def structural(task: Task) -> Selection:
    return structural_series(task, [task.problem.budget], nested=False)[0][0]


def structural_series(task: Task, budgets: Sequence[float], nested: bool) -> Series:
    network, strengths = task.setting.network, task.setting.strengths
    limit = task.tuning.shared_between(len(budgets), nested).time_limit
    return structural_frontier(network, task.problem, budgets, strengths, limit), None


def clustered(task: Task) -> Selection:
    model = task.setting.model
    sites = spread_candidates(model, task.problem)
    return clustered_search(
        model.network,
        task.problem,
        comparable_rows(model, sites),
        sites,
        strength=task.setting.strengths,
        clusters=task.tuning.clusters,
        seed=task.setting.seed,
        time_limit=task.tuning.time_limit,
    )


def coverage(task: Task) -> Selection:
    model, problem, tuning = task.setting.model, task.problem, task.tuning
    sites = np.union1d(spread_candidates(model, problem), problem.fixed)
    found = coverage_search(
        problem,
        detects(model, sites),
        sites,
        model.leaks.group_weights,
        share=tuning.share,
        redundancy=1 if tuning.redundancy is None else tuning.redundancy,
        seed=task.setting.seed,
        time_limit=tuning.time_limit,
    )
    return replace(found, proven_optimal=found.proven_optimal and not model.is_grouped)


def kmeans(task: Task) -> Selection:
    sites, budget = _offered(task)
    rows, count = comparable_rows(task.setting.model, sites), task.problem.usual_count
    return Selection(np.sort(sites[baselines.kmeans_sites(budget, rows, count, task.setting.seed)]))


def kmedoids(task: Task) -> Selection:
    sites, budget = _offered(task)
    leaks = task.setting.model.leaks
    metres = leaks.distances.between(channel_nodes(task.setting.network, sites), leaks.anchors)
    chosen = baselines.kmedoids_sites(budget, metres.astype(float), leaks.group_weights)
    return Selection(np.sort(sites[chosen]))


def qr(task: Task) -> Selection:
    sites, budget = _offered(task)
    rows = comparable_rows(task.setting.model, sites)
    return Selection(np.sort(sites[baselines.qr_sites(budget, rows, task.problem.usual_count)]))


def random(task: Task) -> Selection:
    sites = np.intersect1d(task.problem.sites, task.setting.model.channels)
    chosen = baselines.random_sites(Budget(task.problem, sites, task.zones), task.setting.seed)
    return Selection(np.sort(sites[chosen]))


def _offered(task: Task) -> tuple[Indices, Budget]:
    """One site of each neighbourhood, unless so many sensors are wanted that all are needed."""
    model, problem = task.setting.model, task.problem
    sites = np.intersect1d(problem.sites, model.channels)
    if problem.usual_count <= len(model.sites.centres) // 2:
        sites = np.union1d(spread_candidates(model, problem, task.zones), problem.fixed)
    return sites, Budget(problem, sites, task.zones)

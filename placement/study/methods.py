"""The search methods by name, for one budget or for a rising series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.errors import InputError, did_you_mean, some_of
from diagnosability.model.condensed import comparable_rows, detects
from diagnosability.model.leak_model import LeakModel
from diagnosability.network.groups import channel_nodes
from placement.problem import Problem, Selection
from placement.search import baselines
from placement.search.budget import Budget
from placement.search.coverage.search import coverage_search
from placement.search.custom import Objective, custom_search
from placement.search.distance.search import distance_frontier, distance_search
from placement.search.sites import spread_candidates
from placement.search.structural.clustered import clustered_search
from placement.search.structural.search import structural_frontier
from placement.search.structural.shortfall import watched_zones
from placement.study.workspace import Workspace

BASELINES = ("kmeans", "kmedoids", "qr", "random")
METHODS = ("distance", "structural", "clustered", "coverage", *BASELINES)
Method = str | Objective

_USED_BY = {"clusters": "clustered", "share": "coverage", "redundancy": "coverage"}


@dataclass(frozen=True)
class Tuning:
    """The options that only searches read."""

    clusters: int | None = None
    share: float | None = None
    redundancy: int | None = None
    detect_all: bool = False
    time_limit: float | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Tuning":
        return cls(**{one.name: options[one.name] for one in fields(cls) if one.name in options})

    def check(self, methods: Sequence[Method]) -> None:
        """Refuse an option that none of these methods would heed."""
        for option in fields(self):
            owner = _USED_BY.get(option.name)
            if owner and getattr(self, option.name) is not None and owner not in methods:
                raise InputError(
                    f'`{option.name}` belongs to `method="{owner}"`.', argument=option.name
                )
        if self.detect_all and "coverage" in methods:
            raise InputError(
                '`detect_all` does not go with `method="coverage"`; try `share=1`.',
                argument="detect_all",
            )
        if self.time_limit is not None and not self.time_limit > 0:
            raise InputError(
                f"`time_limit` must be above 0 seconds, not {self.time_limit:g}.",
                argument="time_limit",
            )


def known_method(method: Method) -> Method:
    if callable(method):
        return method
    if (name := str(method).strip().casefold()) not in METHODS:
        hint = did_you_mean(name, METHODS)
        raise InputError(
            f"`method` {method} is not one of {', '.join(METHODS)}.{hint}", argument="method"
        )
    return name


def method_name(method: Method) -> str:
    return method if isinstance(method, str) else getattr(method, "__name__", "custom").strip("<>")


def search(
    workspace: Workspace,
    problem: Problem,
    method: Method,
    tuning: Tuning,
    start: Indices | None = None,
) -> Selection:
    """`start` holds the channels of an earlier plan, which only `distance` makes use of."""
    return _checked(problem, _search(workspace, problem, method, tuning, start))


def frontier(
    workspace: Workspace,
    problem: Problem,
    budgets: Sequence[float],
    method: Method,
    tuning: Tuning,
    *,
    nested: bool,
) -> tuple[list[Selection], list[Selection]]:
    """The best set for each budget and, if asked, sets of which each holds the one before."""
    free, chain = _frontier(workspace, problem, budgets, method, tuning, nested=nested)
    return [_checked(problem, one) for one in free], [_checked(problem, one) for one in chain]


def _frontier(
    workspace: Workspace,
    problem: Problem,
    budgets: Sequence[float],
    method: Method,
    tuning: Tuning,
    *,
    nested: bool,
) -> tuple[list[Selection], list[Selection]]:
    if method == "distance":
        return distance_frontier(
            workspace.model,
            problem,
            budgets,
            zones=_zones(workspace, tuning),
            seed=workspace.seed,
            time_limit=tuning.time_limit,
            nested=nested,
            goal=workspace.goal,
        )
    if tuning.time_limit is not None:
        tuning = replace(tuning, time_limit=tuning.time_limit / len(budgets) / (1 + nested))
    if method == "structural":
        free = _structural(workspace, problem, budgets, tuning)
    else:
        free = []
        for done, budget in enumerate(budgets):
            workspace.runtime.report("Budgets", done, len(budgets))
            free.append(_search(workspace, replace(problem, budget=budget), method, tuning))
        workspace.runtime.report("Budgets", len(budgets), len(budgets))
    chain = free[-1:]
    for budget in budgets[-2::-1] if nested else ():
        bought = np.setdiff1d(chain[0].sensors, problem.fixed)
        within = replace(problem, candidates=bought, budget=budget)
        found = _search(workspace, within, method, replace(tuning, clusters=None))
        chain.insert(0, replace(found, proven_optimal=False))
    return free, chain


def _structural(
    workspace: Workspace, problem: Problem, budgets: Sequence[float], tuning: Tuning
) -> list[Selection]:
    strengths = workspace.strengths
    workspace.runtime.report("Structural search", 0, 1)
    found = structural_frontier(workspace.network, problem, budgets, strengths, tuning.time_limit)
    workspace.runtime.report("Structural search", 1, 1)
    return found


def _search(
    workspace: Workspace,
    problem: Problem,
    method: Method,
    tuning: Tuning,
    start: Indices | None = None,
) -> Selection:
    if method == "structural":
        return _structural(workspace, problem, [problem.budget], tuning)[0]
    seed, limit, zones = workspace.seed, tuning.time_limit, _zones(workspace, tuning)
    model = workspace.model
    if not isinstance(method, str):
        return custom_search(model, problem, method, zones=zones, time_limit=limit)
    if method == "distance":
        return distance_search(
            model,
            problem,
            zones=zones,
            seed=seed,
            time_limit=limit,
            goal=workspace.goal,
            start=start,
        )
    stage = f"{method.title()} search"
    workspace.runtime.report(stage, 0, 1)
    if method == "clustered":
        sites = spread_candidates(model, problem)
        found = clustered_search(
            workspace.network,
            problem,
            comparable_rows(model, sites),
            sites,
            strength=workspace.strengths,
            clusters=tuning.clusters,
            seed=seed,
            time_limit=limit,
        )
    elif method == "coverage":
        found = _coverage(model, problem, tuning, seed)
    else:
        found = Selection(np.sort(_baseline(model, problem, method, zones, seed)))
    workspace.runtime.report(stage, 1, 1)
    return found


def _coverage(model: LeakModel, problem: Problem, tuning: Tuning, seed: int) -> Selection:
    sites = np.union1d(spread_candidates(model, problem), problem.fixed)
    found = coverage_search(
        problem,
        detects(model, sites),
        sites,
        model.leaks.group_weights,
        share=tuning.share,
        redundancy=1 if tuning.redundancy is None else tuning.redundancy,
        seed=seed,
        time_limit=tuning.time_limit,
    )
    return replace(found, proven_optimal=found.proven_optimal and not model.is_grouped)


def _baseline(
    model: LeakModel, problem: Problem, method: str, zones: Indices | None, seed: int
) -> Indices:
    network, leaks = model.network, model.leaks
    sites = np.intersect1d(problem.sites, model.channels)
    if method == "random":
        return sites[baselines.random_sites(Budget(problem, sites, zones), seed)]
    if problem.usual_count <= len(model.sites.centres) // 2:
        sites = np.union1d(spread_candidates(model, problem, zones), problem.fixed)
    budget, count = Budget(problem, sites, zones), problem.usual_count
    if method == "kmedoids":
        reach = leaks.distances.between(channel_nodes(network, sites), leaks.anchors)
        return sites[baselines.kmedoids_sites(budget, reach.astype(float), leaks.group_weights)]
    rows = comparable_rows(model, sites)
    if method == "kmeans":
        return sites[baselines.kmeans_sites(budget, rows, count, seed)]
    return sites[baselines.qr_sites(budget, rows, count)]


def _zones(workspace: Workspace, tuning: Tuning) -> Indices | None:
    return watched_zones(workspace.network) if tuning.detect_all else None


def _checked(problem: Problem, found: Selection) -> Selection:
    """Quotas that cross each other, or a roll-out in phases, can leave a minimum out of reach."""
    if not (unmet := problem.unmet(found.sensors)):
        return found
    count, names = len(found.sensors), some_of([quota.name for quota in unmet])
    warning = f"The set of {count:,} sensors has fewer than were asked for in {names}."
    return replace(found, proven_optimal=False, warnings=(*found.warnings, warning))

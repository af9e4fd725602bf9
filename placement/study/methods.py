"""The search methods by name, for one budget or for a rising series."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from diagnosability.errors import InputError, did_you_mean
from diagnosability.model.condensed import detects
from placement.problem import Problem, Selection
from placement.search.coverage.search import coverage_search
from placement.search.custom import Objective, custom_search
from placement.search.distance.search import distance_frontier, distance_search
from placement.search.structural.clustered import clustered_search
from placement.search.structural.search import structural_frontier
from placement.study.workspace import Workspace

METHODS = ("distance", "structural", "clustered", "coverage")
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


def search(workspace: Workspace, problem: Problem, method: Method, tuning: Tuning) -> Selection:
    if method == "structural":
        return _structural(workspace, problem, [problem.budget])[0]
    model, seed, limit = workspace.model, workspace.seed, tuning.time_limit
    zones = workspace.graph.zones if tuning.detect_all else None
    if not isinstance(method, str):
        return custom_search(model, problem, method, zones=zones, time_limit=limit)
    if method == "distance":
        return distance_search(model, problem, zones=zones, seed=seed, time_limit=limit)
    stage = f"{method.title()} search"
    workspace.runtime.report(stage, 0, 1)
    sites = model.spread_sites(problem.candidates)
    if method == "clustered":
        rows, network = model.sensitivity(sites), workspace.network
        found = clustered_search(
            network, problem, rows, sites, clusters=tuning.clusters, seed=seed, time_limit=limit
        )
    else:
        every_site = len(sites) == len(problem.candidates) and not model.is_grouped
        sites = np.union1d(sites, problem.fixed)
        found = coverage_search(
            problem,
            detects(model, sites),
            sites,
            model.leaks.group_weights,
            share=tuning.share,
            redundancy=1 if tuning.redundancy is None else tuning.redundancy,
            seed=seed,
            time_limit=limit,
        )
        found = replace(found, proven_optimal=found.proven_optimal and every_site)
    workspace.runtime.report(stage, 1, 1)
    return found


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
    if method == "distance":
        zones = workspace.graph.zones if tuning.detect_all else None
        return distance_frontier(
            workspace.model,
            problem,
            budgets,
            zones=zones,
            seed=workspace.seed,
            time_limit=tuning.time_limit,
        )
    if tuning.time_limit is not None:
        tuning = replace(tuning, time_limit=tuning.time_limit / len(budgets) / (1 + nested))
    if method == "structural":
        free = _structural(workspace, problem, budgets)
    else:
        free = []
        for done, budget in enumerate(budgets):
            workspace.runtime.report("Budgets", done, len(budgets))
            free.append(search(workspace, replace(problem, budget=budget), method, tuning))
        workspace.runtime.report("Budgets", len(budgets), len(budgets))
    chain = free[-1:]
    for budget in budgets[-2::-1] if nested else ():
        bought = np.setdiff1d(chain[0].sensors, problem.fixed)
        within = replace(problem, candidates=bought, budget=budget)
        found = search(workspace, within, method, replace(tuning, clusters=None))
        chain.insert(0, replace(found, proven_optimal=False))
    return free, chain


def _structural(
    workspace: Workspace, problem: Problem, budgets: Sequence[float]
) -> list[Selection]:
    strengths = workspace.strengths
    workspace.runtime.report("Structural search", 0, 1)
    found = structural_frontier(workspace.network, problem, budgets, strengths)
    workspace.runtime.report("Structural search", 1, 1)
    return found

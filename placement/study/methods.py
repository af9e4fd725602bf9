"""Run a search by its name, for one budget or for a rising series."""

import pkgutil
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.errors import InputError, did_you_mean, some_of
from placement.problem import Problem, Selection
from placement.search.custom import Objective, custom_search
from placement.search.task import Task, Tuning
from placement.search_registry import SEARCHES
from placement.study.workspace import Workspace

Method = str | Objective


def known_method(method: Method) -> Method:
    if callable(method):
        return method
    if (name := str(method).strip().casefold()) not in SEARCHES:
        hint = did_you_mean(name, SEARCHES)
        raise InputError(
            f"`method` {method} is not one of {', '.join(SEARCHES)}.{hint}", argument="method"
        )
    return name


def method_name(method: Method) -> str:
    return method if isinstance(method, str) else getattr(method, "__name__", "custom").strip("<>")


def check_tuning(tuning: Tuning, methods: Sequence[Method]) -> None:
    """Refuse an option that none of these methods would heed."""
    for owner, entry in SEARCHES.items():
        for option in entry.own_options:
            if getattr(tuning, option) is not None and owner not in methods:
                raise InputError(f'`{option}` belongs to `method="{owner}"`.', argument=option)
    if tuning.detect_all and "coverage" in methods:
        raise InputError(
            '`detect_all` does not go with `method="coverage"`; try `share=1`.',
            argument="detect_all",
        )
    if tuning.time_limit is not None and not tuning.time_limit > 0:
        raise InputError(
            f"`time_limit` must be above 0 seconds, not {tuning.time_limit:g}.",
            argument="time_limit",
        )


def search(
    workspace: Workspace,
    problem: Problem,
    method: Method,
    tuning: Tuning,
    start: Indices | None = None,
) -> Selection:
    """Choose sensors by this method. `start` holds the channels of an earlier plan, if any."""
    return _with_quota_warning(problem, _choose(method, Task(workspace, problem, tuning, start)))


def frontier(
    workspace: Workspace,
    problem: Problem,
    budgets: Sequence[float],
    method: Method,
    tuning: Tuning,
    *,
    nested: bool,
) -> tuple[list[Selection], list[Selection]]:
    """Return the best set for each budget and, if `nested`, sets that each hold the one before."""
    series = SEARCHES[method].choose_series if isinstance(method, str) else None
    each = Task(workspace, problem, tuning.shared_between(len(budgets), nested))
    free: list[Selection] = []
    chain = None
    if series:
        free, chain = _function(series)(Task(workspace, problem, tuning), budgets, nested)
    else:
        for budget in budgets:
            workspace.runtime.report("Budgets", len(free), len(budgets))
            free.append(_choose(method, replace(each, problem=replace(problem, budget=budget))))
        workspace.runtime.report("Budgets", len(budgets), len(budgets))
    if chain is None:
        chain = _nested_sets(method, each, free[-1], budgets[:-1] if nested else ())
    return [_with_quota_warning(problem, one) for one in free], [
        _with_quota_warning(problem, one) for one in chain
    ]


def _nested_sets(
    method: Method, task: Task, largest: Selection, budgets: Sequence[float]
) -> list[Selection]:
    """For each smaller budget, choose among the sensors of the next larger one."""
    chain, tuning = [largest], replace(task.tuning, clusters=None)
    for budget in reversed(budgets):
        bought = np.setdiff1d(chain[0].sensors, task.problem.fixed)
        within = replace(task.problem, candidates=bought, budget=budget)
        found = _choose(method, replace(task, problem=within, tuning=tuning))
        chain.insert(0, replace(found, proven_optimal=False))
    return chain


def _choose(method: Method, task: Task) -> Selection:
    if not isinstance(method, str):
        model, limit = task.setting.model, task.tuning.time_limit
        return custom_search(model, task.problem, method, zones=task.zones, time_limit=limit)
    found: Selection = _function(SEARCHES[method].choose)(task)
    task.setting.runtime.report(f"{method.title()} search", 1, 1)
    return found


def _function(name: str) -> Any:
    return pkgutil.resolve_name(f"placement.search.{name}")


def _with_quota_warning(problem: Problem, found: Selection) -> Selection:
    """Add a warning to a set that falls short of a quota.

    Quotas that overlap, or a roll-out in phases, can leave a minimum out of reach.
    """
    if not (unmet := problem.unmet(found.sensors)):
        return found
    count, names = len(found.sensors), some_of([quota.name for quota in unmet])
    warning = f"The set of {count:,} sensors has fewer than were asked for in {names}."
    return replace(found, proven_optimal=False, warnings=(*found.warnings, warning))

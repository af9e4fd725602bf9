"""Minimise a user's own objective, by greedy additions and then single swaps."""

import math
import time
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from diagnosability.arrays import Indices, Mask
from diagnosability.errors import InputError
from diagnosability.model.channels import channel_names
from diagnosability.model.leak_model import LeakModel
from diagnosability.model.sensor_model import SensorModel
from diagnosability.network.groups import group_channels
from placement.problem import Problem, Selection
from placement.search.budget import Budget
from placement.search.sites import by_kind, with_quota_sites

Objective: TypeAlias = Callable[[SensorModel], float]
"""Scores one set of sensors; lower is better. It must give the same score each time."""

# Both limit the sites of each kind that are tried.
_MOST_SIGNATURES = 60_000_000  # Snapshots × sites × leaks.
_MOST_SITES = 1_500
_STAGE = "Search by your objective"


def custom_search(
    model: LeakModel,
    problem: Problem,
    objective: Objective,
    *,
    zones: Indices | None = None,
    time_limit: float | None = None,
) -> Selection:
    """On a large network, only candidates spread over it are tried."""
    deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
    room = min(_MOST_SIGNATURES // (len(model.snapshots) * len(problem.leaks)), _MOST_SITES)
    room = max(room, 1 if problem.priced else int(2 * problem.budget))
    network, solved = model.network, np.intersect1d(problem.candidates, model.channels)
    spread = [
        kind if len(kind) <= room else kind[group_channels(network, kind, room).centres]
        for kind in by_kind(network, solved)
    ]
    sites = with_quota_sites(problem, np.concatenate([solved[:0], *spread]), solved)
    every = model.at(np.union1d(problem.fixed, sites))
    budget = Budget(problem, every.sensors, zones)
    values: dict[bytes, float] = {}

    def value(chosen: Indices) -> float:
        chosen = np.sort(chosen)
        if chosen.tobytes() not in values:
            view = every.part(sensors=chosen)
            found = np.asarray(objective(view))
            if found.size != 1 or found.dtype.kind not in "biuf" or np.isnan(found):
                names = tuple(channel_names(network, view.sensors))
                raise InputError(f"The objective gave {found!s:.60} for {names}, not one number.")
            values[chosen.tobytes()] = float(found.item())
        return values[chosen.tobytes()]

    def best_with(rest: Indices, allowed: Mask) -> Indices:
        options: list[Indices] = []
        for site in np.flatnonzero(allowed):
            if options and time.monotonic() > deadline:
                break
            options.append(np.append(rest, site))
            value(options[-1])
        return min(options, key=value)

    chosen, improved = budget.fixed, True
    while improved:
        while (allowed := budget.additions(chosen)).any():
            model.runtime.report(_STAGE, 0, 1)
            chosen = best_with(chosen, allowed)
        improved = False
        for site in np.setdiff1d(chosen, budget.fixed):
            rest = chosen[chosen != site]
            allowed = budget.replacements(rest)
            allowed[site] = True
            if time.monotonic() < deadline:
                moved = best_with(rest, allowed)
                if value(moved) < value(chosen):
                    chosen = moved
                    improved = True
    model.runtime.report(_STAGE, 1, 1)
    finished = time.monotonic() <= deadline
    return Selection(
        np.sort(every.sensors[chosen]),
        details={"evaluations": len(values), "finished": finished},
        warnings=()
        if finished
        else ("The search reached `time_limit`, and gives its best so far.",),
    )

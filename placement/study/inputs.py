"""Turn what a user gives (IDs, files, counts, money) into a placement problem."""

import math
import os
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import InputError, reading_argument, some_of
from diagnosability.files.table_format import TableFormat
from diagnosability.limits import MAX_SENSORS
from diagnosability.model.assumptions import Calibration
from diagnosability.network.lists import Ids, ValuesById, read_junction_values, read_junctions
from diagnosability.network.model import Network
from placement.problem import Problem

Values: TypeAlias = str | os.PathLike[str] | ValuesById
"""A table's path, or a mapping or pandas Series from junction IDs to numbers."""


@dataclass
class Inputs:
    """Reads a study's lists, and keeps them as plain `settings` that need no file to rerun."""

    network: Network
    table_format: TableFormat
    settings: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    calibration: Calibration | None = None

    def junctions(self, given: Ids, key: str) -> Indices:
        with reading_argument(key):
            found = read_junctions(self.network, given, key, self.table_format)
        self.warnings += found.warnings
        return found.positions

    def listed(self, given: Ids | None, key: str) -> Indices | None:
        """Read an optional list. `demand` stands for the junctions that have some."""
        if given is None:
            return None
        is_word = isinstance(given, str) and given.strip().casefold() == "demand"
        if is_word and self.network.find_node("demand") is None:
            self.settings[key] = "demand"
            return np.flatnonzero(self.network.base_demands > 0)
        positions = np.sort(self.junctions(given, key))
        self.settings[key] = list(self.network.ids(positions))
        return positions

    def values(self, given: Values, key: str) -> Floats:
        with reading_argument(key):
            found = read_junction_values(self.network, given, key, self.table_format)
        self.warnings += found.warnings
        known = np.flatnonzero(np.isfinite(found.values))
        self.settings[key] = dict(
            zip(self.network.ids(known), found.values[known].tolist(), strict=True)
        )
        return found.values

    def leaks(self, leaks: Ids | None, leak_weights: Values) -> tuple[Indices, Floats]:
        """The junctions that may leak, and how likely each is."""
        network = self.network
        positions = self.listed(leaks, "leaks")
        positions = np.arange(network.junction_count) if positions is None else positions
        if not len(positions):
            raise InputError("`leaks` names no junction.", argument="leaks")
        word = leak_weights.strip().casefold() if isinstance(leak_weights, str) else None
        if word in ("equal", "length"):
            self.settings["leak_weights"] = word
            by_length = word == "length"
            weights = network.pipe_length_at[positions] if by_length else np.ones(len(positions))
        else:
            weights = self.values(leak_weights, "leak_weights")[positions]
            if (missing := np.isnan(weights)).any():
                self.warnings.append(
                    f"`leak_weights` gives no weight to {missing.sum():,} junctions "
                    f"({some_of(network.ids(positions[missing]), 3)}), so they never leak."
                )
            weights = np.nan_to_num(weights)
        if not weights.any():
            raise InputError(
                "`leak_weights`: every junction that may leak has a weight of 0.",
                argument="leak_weights",
            )
        weights = weights / weights.max()
        return positions, weights / weights.sum()


@dataclass(frozen=True, eq=False)
class CandidateSites:
    """Where sensors may go and at what price, before a count or a budget is set."""

    problem: Problem
    """With no limit; its costs are money when it is priced, and otherwise 1 a new sensor."""

    def counted(self, sensors: int, argument: str = "sensors") -> Problem:
        """The problem of `sensors` in all, with the fixed ones among them."""
        problem, fixed = self.problem, len(self.problem.fixed)
        if not 1 <= sensors <= MAX_SENSORS:
            raise InputError(
                f"`{argument}` must be from 1 to {MAX_SENSORS:,}, not {sensors}.", argument=argument
            )
        if sensors < fixed:
            raise InputError(
                f"`{argument}` {sensors} is fewer than the {fixed} fixed sensors, "
                "which it includes.",
                argument=argument,
            )
        if sensors > fixed + len(problem.candidates):
            beside = f" beside the {fixed} fixed" if fixed else ""
            raise InputError(
                f"`{argument}` {sensors} asks for more sensors than there are candidates: "
                f"{len(problem.candidates):,}{beside}.",
                argument=argument,
            )
        costs = np.ones(len(problem.costs))
        costs[problem.fixed] = 0
        return replace(problem, costs=costs, budget=sensors - fixed, priced=False)

    def budgeted(self, budget: float, *, may_add_none: bool = True) -> Problem:
        problem = replace(self.problem, budget=budget)
        if not problem.priced:
            raise InputError(
                "`budget` needs `costs`, a table with the cost of each site.", argument="budget"
            )
        if not 0 <= budget < math.inf:
            raise InputError(
                f"`budget` must be an amount of 0 or more, not {budget:g}.", argument="budget"
            )
        cheapest = problem.costs[problem.candidates].min(initial=math.inf)
        if cheapest > problem.spending_limit and not (len(problem.fixed) and may_add_none):
            raise InputError(
                f"`budget` {budget:,.10g} buys no sensor: "
                f"the cheapest site costs {cheapest:,.10g}.",
                argument="budget",
            )
        return problem


def read_sites(
    inputs: Inputs,
    *,
    candidates: Ids | None,
    exclude: Ids | None,
    fixed: Ids | None,
    costs: Values | None,
    leaks: Ids | None,
    leak_weights: Values,
) -> CandidateSites:
    network, none = inputs.network, np.empty(0, dtype=np.int64)
    named = inputs.listed(candidates, "candidates")
    banned, installed = (
        none if (found := inputs.listed(given, key)) is None else found
        for given, key in ((exclude, "exclude"), (fixed, "fixed"))
    )
    if len(both := np.intersect1d(banned, installed)):
        raise InputError(
            f"`fixed` and `exclude` both name {some_of(network.ids(both))}.", argument="fixed"
        )
    sites = np.arange(network.junction_count) if named is None else named
    sites = np.setdiff1d(sites, np.union1d(banned, installed))
    prices = np.ones(network.junction_count) if costs is None else inputs.values(costs, "costs")
    if len(unpriced := sites[np.isnan(prices[sites])]):
        lacking = (
            f"`costs` has no cost for {len(unpriced):,} sites ({some_of(network.ids(unpriced), 3)})"
        )
        if named is not None:
            raise InputError(
                f"{lacking} of `candidates`. Add them, or `exclude` them.", argument="costs"
            )
        inputs.warnings.append(f"{lacking}, so they are not candidates.")
        sites = np.setdiff1d(sites, unpriced)
    if not len(sites) + len(installed):
        raise InputError("No candidate is left: check `candidates`, `exclude` and `costs`.")
    prices = np.nan_to_num(prices)
    prices[installed] = 0
    positions, weights = inputs.leaks(leaks, leak_weights)
    problem = Problem(sites, installed, positions, weights, prices, math.inf, costs is not None)
    return CandidateSites(problem)

"""The two covering problems as integer programs, solved by OR-Tools CP-SAT."""

import math
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np
from ortools.sat.python import cp_model

from diagnosability.arrays import Mask
from placement.search.coverage.quotas import RowQuotas
from placement.search.coverage.table import CoverTable

# In the solver's own count of work, which does not depend on the machine or its load.
MOST_DETERMINISTIC_TIME = 10.0
_POLL_S = 0.1  # How often the waiting thread wakes, so that Ctrl-C is handled.


@dataclass(frozen=True, eq=False)
class Cover:
    """The best sites found, and a value that no choice can beat."""

    chosen: Mask
    bound: int


def most_covered(
    table: CoverTable, quotas: RowQuotas, limit: int, seed: int, time_limit: float | None
) -> Cover:
    """Cover the most weight at a cost of at most `limit`."""
    everything = int(table.weights.sum())
    start = table.swapped(table.greedy(limit, everything, quotas), limit, quotas)
    if table.covered(start) == everything and quotas.met_by(start):
        return Cover(start, everything)
    program = _Program(table, quotas, start)
    program.model.add(program.cost <= limit)
    program.model.minimize(everything - program.covered)
    found = program.solve(seed, time_limit)
    best = max(found.chosen, start, key=lambda sites: (quotas.met_by(sites), table.covered(sites)))
    return Cover(best, everything - found.bound)


def cheapest_cover(
    table: CoverTable, quotas: RowQuotas, target: int, seed: int, time_limit: float | None
) -> Cover:
    """Cover a weight of at least `target` at the least cost, if the quotas allow."""
    start = table.greedy(int(table.costs.sum()), target, quotas)
    start = table.swapped(start, int(table.costs[start].sum()), quotas)
    start = table.without_idle(start, target, quotas)
    program = _Program(table, quotas, start)
    program.model.add(program.covered >= target)
    program.model.minimize(program.cost)
    found = program.solve(seed, time_limit)
    if table.covered(start) < target or not quotas.met_by(start):
        return found
    return Cover(min(found.chosen, start, key=lambda sites: table.costs[sites].sum()), found.bound)


class _Program:
    """One binary variable x for each site, and one y for each leak that counts as covered.

    Each leak's constraint is: the sum of x over the sites that detect it >= its need × y.
    """

    def __init__(self, table: CoverTable, quotas: RowQuotas, start: Mask) -> None:
        self.model = cp_model.CpModel()
        self._start = start
        self._sites = [self.model.new_bool_var("") for _ in table.rows]
        leaks = [self.model.new_bool_var("") for _ in table.weights]
        for leak, column, need in zip(leaks, table.detects.T, table.needs.tolist(), strict=True):
            detectors = [self._sites[site] for site in np.flatnonzero(column).tolist()]
            self.model.add(cp_model.LinearExpr.sum(detectors) >= need * leak)
        for rows, least, most in quotas.bounds:
            members = [self._sites[site] for site in np.flatnonzero(rows).tolist()]
            self.model.add_linear_constraint(cp_model.LinearExpr.sum(members), least, most)
        hints = np.r_[start, table.detects[start].sum(axis=0) >= table.needs]
        for variable, value in zip(self._sites + leaks, hints.tolist(), strict=True):
            self.model.add_hint(variable, value)
        self.cost = cp_model.LinearExpr.weighted_sum(self._sites, table.costs.tolist())
        self.covered = cp_model.LinearExpr.weighted_sum(leaks, table.weights.tolist())

    def solve(self, seed: int, time_limit: float | None) -> Cover:
        """Minimise an objective that is never negative; the start stands if nothing is found."""
        solver = cp_model.CpSolver()
        parameters = solver.parameters
        parameters.num_workers = 1
        parameters.random_seed = seed % 2**31
        parameters.linearization_level = 2  # The bound comes from the linear relaxation.
        parameters.catch_sigint_signal = False
        if time_limit is None:
            parameters.max_deterministic_time = MOST_DETERMINISTIC_TIME
        else:
            parameters.max_time_in_seconds = time_limit
        # Python handles Ctrl-C only in the main thread, and only while that is not in C++.
        with ThreadPoolExecutor(1) as pool:
            solving = pool.submit(solver.solve, self.model)
            try:
                while not solving.done():
                    wait([solving], _POLL_S)
            finally:
                solver.stop_search()
        if solving.result() not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Cover(self._start, 0)
        chosen = np.array([solver.boolean_value(site) for site in self._sites], dtype=bool)
        return Cover(chosen, max(0, math.ceil(solver.best_objective_bound - 0.5)))

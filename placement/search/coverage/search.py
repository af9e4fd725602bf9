"""Coverage: detect the most leaks above the noise, or a stated share at the least cost."""

import math
from dataclasses import replace

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.errors import InputError
from placement.problem import Problem, Selection
from placement.search.budget import Budget
from placement.search.coverage.quotas import RowQuotas
from placement.search.coverage.table import CoverTable
from placement.search.whole_costs import whole_costs

_WEIGHT_STEPS = 10**9  # The solver needs whole numbers, so the largest weight is scaled to this.
_SHARE_ROUNDING = 1e-9  # This keeps rounding error from raising the target by one step.


def coverage_search(
    problem: Problem,
    detects: Mask,
    sites: Indices,
    weights: Floats,
    *,
    share: float | None = None,
    redundancy: int = 1,
    seed: int = 0,
    time_limit: float | None = None,
) -> Selection:
    """Choose the sensors that detect the most leaks, by integer programming.

    A site sees a leak whose signature there is at least three times the noise. With `w(j)` the
    weight of leak `j`,

        maximise the sum of w(j), over the leaks that at least `redundancy` sensors see.

    Args:
        problem: The fixed sensors, costs, budget and quotas. A count is used in full without a
            `share`; money that would detect nothing more is not spent.
        detects: Sites × leaks: whether a sensor there sees the leak above the noise.
        sites: The channel of each row, the fixed sensors among them.
        weights: How much each leak counts.
        share: Find the cheapest set that detects this share of the weight, in place of the set
            that detects most. `details["bound"]` is then a cost, and otherwise a share.
        redundancy: How many sensors must see a leak.
        seed: Seeds the solver.
        time_limit: Seconds for the solver. Without it a fixed amount of work is the limit, so
            that the result does not depend on the machine.

    References:
        R. Church and C. ReVelle, "The maximal covering location problem", Papers of the
        Regional Science Association 32, 101-118, 1974.
    """
    if redundancy < 1:
        raise InputError(f"The redundancy must be 1 or more, not {redundancy}.")
    if share is not None and not 0 < share <= 1:
        raise InputError(f"The share to detect must be above 0 and at most 1, not {share:g}.")
    study = _Coverage(problem, detects, sites, weights, redundancy)
    if share is None:
        return study.most(seed, time_limit)
    return study.cheapest(share, seed, time_limit)


class _Coverage:
    """One covering problem in whole numbers, and the way back to sensors, money and shares."""

    def __init__(
        self, problem: Problem, detects: Mask, sites: Indices, weights: Floats, redundancy: int
    ) -> None:
        self._problem, self._detects, self._sites = problem, detects, sites
        self._redundancy = redundancy
        steps = np.rint(np.divide(weights, weights.max(), dtype=float) * _WEIGHT_STEPS)
        self._weights = steps.astype(np.int64) // np.gcd.reduce(steps.astype(np.int64))
        self._total = int(self._weights.sum())
        self._is_fixed = np.isin(sites, problem.fixed)
        self._is_candidate = np.isin(sites, problem.candidates)

        rows = np.flatnonzero(self._is_candidate & (problem.costs[sites] <= problem.spending_limit))
        prices = problem.costs[sites[rows]]
        limit = min(problem.spending_limit, 2 * float(prices.sum()))
        costs, self._unit = whole_costs(prices, limit)
        self._limit = math.floor(limit / self._unit)
        needs = redundancy - detects[self._is_fixed].sum(axis=0)
        self._covered_by_fixed = int(self._weights[needs <= 0].sum())
        least = max((quota.least for quota in problem.quotas), default=0)
        table = CoverTable(detects[rows], rows, costs, self._weights, needs)
        self._table = table.reduced(problem.kinds(sites), least)

    def most(self, seed: int, time_limit: float | None) -> Selection:
        from placement.search.coverage.program import most_covered

        quotas = RowQuotas(self._problem, self._sites[self._table.rows])
        cover = most_covered(self._table, quotas, self._limit, seed, time_limit)
        covered = self._table.covered(cover.chosen)
        chosen = self._with_fixed(self._table.without_idle(cover.chosen, covered, quotas))
        if not self._problem.priced:
            self._use_up_count(chosen)
        bound = self._covered_by_fixed + cover.bound
        gap = (bound - self._covered(chosen)) / max(bound, 1)
        return self._selection(chosen, bound / self._total, gap)

    def cheapest(self, share: float, seed: int, time_limit: float | None) -> Selection:
        from placement.search.coverage.program import cheapest_cover

        wanted = math.ceil(share * self._total * (1 - _SHARE_ROUNDING))
        target = wanted - self._covered_by_fixed
        bound = 0
        if target <= self._table.weights.sum():
            at_any_price = replace(self._problem, budget=math.inf)
            quotas = RowQuotas(at_any_price, self._sites[self._table.rows])
            cover = cheapest_cover(self._table, quotas, target, seed, time_limit)
            chosen = self._table.without_idle(cover.chosen, target, quotas)
            bound = cover.bound
            cost = int(self._table.costs[chosen].sum())
            if cost <= self._limit and self._table.covered(chosen) >= target:
                gap = (cost - bound) / max(cost, 1)
                return self._selection(self._with_fixed(chosen), bound * self._unit, gap)
        best = self.most(seed, time_limit)
        chosen = np.isin(self._sites, best.sensors)
        if self._covered(chosen) >= wanted:  # The first search had stopped too early to see it.
            gap = 1 - bound * self._unit / self._problem.cost(best.sensors)
            return self._selection(chosen, bound * self._unit, gap)
        raise InputError(self._out_of_reach(share, self._covered(chosen), best.proven_optimal))

    def _out_of_reach(self, share: float, covered: int, proven: bool) -> str:
        by = f" by {self._redundancy} sensors each" if self._redundancy > 1 else ""
        within = " within the budget" if math.isfinite(self._problem.budget) else ""
        most = math.floor(1000 * covered / self._total) / 10
        return (
            f"No set of sensors{within} {'detects' if proven else 'was found that detects'} "
            f"{100 * share:g}% of the leaks{by}: the most is {most:g}%. "
            "Ask for a smaller share, or allow more sensors or a larger leak."
        )

    def _with_fixed(self, chosen: Mask) -> Mask:
        rows = self._is_fixed.copy()
        rows[self._table.rows[chosen]] = True
        return rows

    def _covered(self, chosen: Mask) -> int:
        return int(self._weights[self._detects[chosen].sum(axis=0) >= self._redundancy].sum())

    def _use_up_count(self, chosen: Mask) -> None:
        """Put spare sensors where they back up the leaks that the fewest sensors see."""
        budget = Budget(self._problem, self._sites)
        while (fits := budget.additions(np.flatnonzero(chosen)) & self._is_candidate).any():
            worth = self._weights / (1 + self._detects[chosen].sum(axis=0)) ** 2
            backing = np.einsum("sl,l->s", self._detects, worth)
            chosen[np.argmax(np.where(fits, backing, -1))] = True

    def _selection(self, chosen: Mask, bound: float, gap: float) -> Selection:
        stopped = (
            f"The coverage search stopped within {100 * gap:.2g}% of its bound, so its set is "
            "unproven. Give it a longer `time_limit` to close the gap."
        )
        covered = self._covered(chosen) / self._total
        return Selection(
            sensors=np.union1d(self._sites[chosen], self._problem.fixed),
            proven_optimal=gap <= 0 and bool(np.isin(self._problem.candidates, self._sites).all()),
            details={"covered_share": covered, "bound": bound, "gap": gap},
            warnings=(stopped,) if gap > 0 else (),
        )

"""Minimise the expected miss by local search: several starts, swaps, then a pass on nearby sites.

A sweep tries to move each sensor in turn, and a shake replaces a few at random. `care` scales the
number of simulated leaks behind each move.
"""

import math
import time
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.model.leak_model import LeakModel
from diagnosability.network.groups import group_channels
from placement.problem import Goal, Problem, Selection
from placement.search.budget import Budget
from placement.search.cosine_kmeans import representatives
from placement.search.distance.detail import Detail
from placement.search.distance.moves import Moves
from placement.search.distance.objective import DistanceObjective, Samples
from placement.search.sites import by_kind

STAGE = "Distance search"
_SEARCH_STREAM, _YARDSTICK_STREAM = 201, 202  # These keep the random streams of one seed apart.
_YARDSTICK_SAMPLES = 8_192  # The fixed simulated leaks on which whole sets are compared.
_BATCHES = 64  # They are split into this many batches to estimate a standard error.
_FEWEST_STARTS, _MOST_STARTS = 3, 8
_FEW_SENSORS = 12  # Up to here each sensor matters much, and polishing costs little.
_MANY_SENSORS = 60  # Beyond, one sensor matters little and each step costs much.
_SMALL_PROBLEM = 20_000  # Sensors × sites × leaks, up to which every swap is tried exactly.
_TIME_LIMIT_WARNING = "The distance search reached `time_limit`, and gives its best set so far."


def distance_search(
    model: LeakModel,
    problem: Problem,
    *,
    zones: Indices | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    goal: Goal | None = None,
    start: Indices | None = None,
) -> Selection:
    """Choose the sensors that find the most leaks, and bring a crew nearest to them.

    With `r(S)` the residuals that the sensors `S` read for a random leak under random noise, and
    `d` the distance along the pipes from that leak to the answer of `bayes` to `r(S)`,

        maximise the chance that r(S) raises the alarm and d is within the radius.

    The mean of `d` breaks ties. With matched days, as under `lab`, that mean alone is minimised.
    Both are taken over samples of the linear model. Several starts are improved by swaps, so the
    result is not proven optimal. The method follows no paper.

    Notes:
        Search until the gains fall below the samples' noise. A seed always gives the same set.
        With `zones`, every zone that has leaks keeps a sensor. With the channels of an earlier
        plan as its `start`, it mends that plan and tries no other starts.
    """
    with model.runtime.pool() as executor:
        search = _Search(model, problem, zones, seed, time_limit, executor, goal, start)
        best = search.best_found() if start is None else search.mended(start)
        return search.finish(search.refined([best], [problem.budget], (2, 4)))[0]


def distance_frontier(
    model: LeakModel,
    problem: Problem,
    budgets: Sequence[float],
    *,
    zones: Indices | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    nested: bool = True,
    goal: Goal | None = None,
) -> tuple[list[Selection], list[Selection]]:
    """For rising budgets, the best sets found, and if asked sets that each hold the one before.

    Each budget starts from its neighbours' sets, once on the way down and once on the way up.
    """
    with model.runtime.pool() as executor:
        top = replace(problem, budget=budgets[-1])
        search = _Search(
            model, top, zones, seed, time_limit, executor, goal, sweeps=len(budgets) + 4
        )
        best_sets = [search.best_found(polish=False)]
        for budget in budgets[-2::-1]:
            moves = search.moves(budget)
            best_sets.insert(0, moves.resettle(moves.shrink(best_sets[0]), best_sets[0], care=2))
        below = search.moves(budgets[0]).budget.fixed
        for at, budget in enumerate(budgets):
            moves = search.moves(budget)
            grown = moves.resettle(moves.fill(moves.budget.take(below)), below, care=2)
            below = best_sets[at] = search.remixed(moves, search.best_of([best_sets[at], grown]))
        best_sets = search.refined(best_sets, budgets, (2,))
        nested_sets: list[Indices] = []
        if nested:
            for at in reversed(range(len(budgets))):
                larger = nested_sets[0] if nested_sets else best_sets[-1]
                nested_sets.insert(0, search.moves(budgets[at]).shrink(larger))
                best_sets[at] = search.best_of([best_sets[at], nested_sets[0]])
        found = search.finish([*best_sets, *nested_sets])
        return found[: len(budgets)], found[len(budgets) :]


def yardstick(objective: DistanceObjective, seed: int) -> Samples:
    """The fixed samples on which the search compares whole sets: its own objective."""
    return objective.draw(_YARDSTICK_SAMPLES, np.random.default_rng([seed, _YARDSTICK_STREAM]))


class _Search:
    def __init__(
        self,
        model: LeakModel,
        problem: Problem,
        zones: Indices | None,
        seed: int,
        time_limit: float | None,
        executor: Executor,
        goal: Goal | None,
        start: Indices | None = None,
        sweeps: int = 0,
    ) -> None:
        problem = replace(problem, candidates=np.intersect1d(problem.candidates, model.channels))
        self._model = model
        self._problem = problem
        self._zones = zones
        self._seed = seed
        self._deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
        self._random = np.random.default_rng([seed, _SEARCH_STREAM])
        self._count = problem.usual_count
        is_open = problem.priced and all(quota.least < quota.most for quota in problem.quotas)
        self._chooses_mix = is_open and len(by_kind(model.network, problem.candidates)) > 1
        self._steps = 0
        self._steps_in_all = self._count * (sweeps + 14) + 50  # Only for reporting progress.
        self._step()
        self._detail = detail = Detail(model, problem)
        sites, leaks = detail.first_sites(zones), detail.first_leaks()
        if start is not None:
            sites = np.union1d(sites, np.intersect1d(start, problem.candidates))
        self._use(DistanceObjective(model, sites, executor, leaks, goal))

    def moves(self, budget: float | None = None) -> Moves:
        problem = self._problem if budget is None else replace(self._problem, budget=budget)
        within = Budget(problem, self.objective.sites, self._zones)
        return Moves(self.objective, within, self._random, self._deadline, self._step, self._losses)

    def best_found(self, *, polish: bool = True) -> Indices:
        """Without `polish`, a set that is not small gets one start and two sweeps."""
        moves, count = self.moves(), self._count
        everything = np.arange(len(self.objective.sites))
        if moves.budget.admits(everything):
            return everything
        if not moves.budget.additions(moves.budget.fixed).any():
            return moves.budget.fixed
        if count > (_MANY_SENSORS if polish else _FEW_SENSORS):
            turns = 2 if self._chooses_mix else 1
            starts = [self._start(moves, turn) for turn in range(turns)]
            return moves.sweep(moves.sweep(self.best_of(starts), care=1), care=2)
        best = self._best_start(moves)
        best = self.remixed(moves, self.best_of([best, moves.sweep(best, care=2)]))
        settled = best
        idle = 0
        patience = max(4, count // 2)  # Shakes in a row that may bring no clear gain.
        for _ in range(4 * patience):
            if idle == patience or moves.out_of_time:
                break
            best = self.best_of([best, moves.shake(best, care=2)])
            if self._beats(best, settled):
                settled = best
                idle = 0
            else:
                idle += 1
        for care in (4, 8):
            settled, best = best, self.best_of([best, moves.sweep(best, care)])
            if not self._beats(best, settled):
                break
        if count * len(everything) * self.objective.leak_count <= _SMALL_PROBLEM:
            return self._descend(moves, best)
        return best

    def mended(self, start: Indices) -> Indices:
        """Keep what may stay of an earlier plan, spend what is left, and settle all again."""
        moves = self.moves()
        best = np.union1d(np.flatnonzero(np.isin(self.objective.sites, start)), moves.budget.fixed)
        best = moves.fill(moves.budget.take(moves.shrink(best)), care=2)
        for care in (2, 4):
            best = self.best_of([best, moves.sweep(best, care)])
        return self.remixed(moves, best)

    def remixed(self, moves: Moves, best: Indices) -> Indices:
        """Buy more meters and fewer loggers, or the reverse, for as long as that helps."""
        if not self._chooses_mix:
            return best
        is_meter = self.objective.is_meter
        for kind in (is_meter, ~is_meter):
            while not moves.out_of_time and (traded := moves.trade(best, kind)) is not None:
                before, best = best, self.best_of([best, traded])
                if not self._beats(best, before):
                    break
        return best

    def refined(
        self, sets: list[Indices], budgets: Sequence[float], cares: tuple[int, ...]
    ) -> list[Indices]:
        """After a coarse search, try nearby candidates against more leaks, on a new `objective`."""
        problem = self._problem
        channels = [self.objective.sites[chosen] for chosen in sets]
        sensors = np.unique(np.concatenate(channels))
        new = np.setdiff1d(sensors, problem.fixed)
        untried = not np.isin(problem.candidates, self.objective.sites).all()
        grouped = self.objective.leak_count < len(self._model.leaks.junctions)
        if not (untried or grouped) or not len(new) or self.moves().out_of_time:
            return sets
        sites, finer = np.union1d(sensors, self._detail.sites_near(new)), self._detail.finer_leaks()
        coarse = self.objective
        self._use(DistanceObjective(self._model, sites, coarse.executor, finer, coarse.goal))
        sets = [np.searchsorted(sites, chosen) for chosen in channels]
        for care in cares:
            pairs = zip(sets, budgets, strict=True)
            sets = [
                self.best_of([one, self.moves(budget).sweep(one, care)]) for one, budget in pairs
            ]
        return sets

    def best_of(self, sets: Sequence[Indices]) -> Indices:
        return min(sets, key=self._value)

    def finish(self, sets: Sequence[Indices]) -> list[Selection]:
        self._model.runtime.report(STAGE, self._steps_in_all, self._steps_in_all)
        cut_short = time.monotonic() > self._deadline
        details: dict[str, float | int | bool | str] = {
            "moves": self._steps,
            "finished": not cut_short,
        }
        warnings = (_TIME_LIMIT_WARNING,) if cut_short else ()
        sites = self.objective.sites
        return [Selection(np.sort(sites[chosen]), False, details, warnings) for chosen in sets]

    def _use(self, objective: DistanceObjective) -> None:
        self.objective, self._yardstick = objective, yardstick(objective, self._seed)
        self._scores: dict[bytes, Floats] = {}
        self._losses = np.full(len(objective.sites), np.nan)

    def _batches(self, chosen: Indices) -> Floats:
        """The set's mean distance on each of a few parts of the yardstick."""
        key = np.sort(chosen).tobytes()
        if key not in self._scores:
            risks = self.objective.outcomes(chosen, self._yardstick)[0]
            self._scores[key] = risks.reshape(_BATCHES, -1).mean(axis=1, dtype=float)
        return self._scores[key]

    def _value(self, chosen: Indices) -> float:
        return float(self._batches(chosen).mean())

    def _beats(self, chosen: Indices, other: Indices) -> bool:
        """Tell whether `chosen` is better by over one standard error of the paired differences."""
        gains = self._batches(other) - self._batches(chosen)
        return bool(gains.mean() > gains.std(ddof=1) / np.sqrt(_BATCHES))

    def _best_start(self, moves: Moves) -> Indices:
        """Start afresh until a second start does as well as the best, within the noise."""
        fewest = _FEWEST_STARTS + 1 if self._chooses_mix else _FEWEST_STARTS
        found: list[Indices] = []
        for turn in range(int(np.clip(64 // self._count, fewest, _MOST_STARTS))):
            found.append(moves.sweep(moves.sweep(self._start(moves, turn), care=1), care=1))
            found.sort(key=self._value)
            if moves.out_of_time or (len(found) >= fewest and not self._beats(*found[:2])):
                break
        return found[0]

    def _start(self, moves: Moves, turn: int) -> Indices:
        """Build a starting set, in a way that depends on the `turn`.

        Turn 0 spreads sensors along the pipes, turn 1 adds them greedily, turn 2 clusters the
        signatures, and later turns place half of them at random. If the search chooses the mix of
        instruments, turn 2 buys loggers first and turn 3 buys meters first.
        """
        objective, budget = self.objective, moves.budget
        first = None
        if self._chooses_mix and turn in (2, 3):
            first = objective.is_meter == (turn == 3)
        allowed = budget.additions(budget.fixed)
        if first is not None:
            allowed = allowed & first
        open_sites = np.flatnonzero(allowed)
        count = min(self._count, len(open_sites))
        if turn == 0:
            picks = group_channels(self._model.network, objective.sites[open_sites], count).centres
        elif turn == 2:
            picks = representatives(objective.directions[open_sites], count, self._seed, starts=1)
        else:
            drawn = (count + 1) // 2 if turn > 1 and first is None else 0
            picks = self._random.permutation(len(open_sites))[:drawn]
        thrift = 1 if turn % 2 else 0.5
        return moves.fill(budget.take(open_sites[picks]), thrift, first=first)

    def _descend(self, moves: Moves, best: Indices) -> Indices:
        """Take the best of all single swaps, until none helps."""
        while not moves.out_of_time:
            options = [best]
            for slot in np.flatnonzero(~np.isin(best, moves.budget.fixed)):
                rest = np.delete(best, slot)
                sites = np.flatnonzero(moves.budget.replacements(rest))
                options += [np.append(rest, site) for site in sites]
            if (better := self.best_of(options)) is best:
                break
            best = better
        return moves.fill(best)

    def _step(self) -> None:
        self._model.runtime.report(
            STAGE, min(self._steps, self._steps_in_all - 1), self._steps_in_all
        )
        self._steps += 1

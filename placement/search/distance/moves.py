"""Local moves on a set of sensors: add one, move one, or trade one kind for the other."""

import time
from collections.abc import Callable

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from placement.search.budget import Budget
from placement.search.distance.objective import ChosenSet, DistanceObjective

_SAMPLES = 256  # Simulated leaks for one comparison, before `care` multiplies them.
_SCREENED = 7  # Sites that the quick screen passes on to the race.
_NEIGHBOURS = 3  # Sites with signatures like a sensor's own, which also race for its place.
_AFFECTED = 5  # Sensors that `resettle` moves for each one that was added or removed.
_REVISITED = 2  # Further sensors that it picks at random.
_WEAKEST = 6  # Sensors of a large set that are measured again before one is removed.
_RACE_ROUNDS = 3
_RACE_SAMPLES = 160  # In the first round, before `care` multiplies them. Each round doubles them.
_EVEN_SHARE = 0.3  # The share of a race's samples that follows the leaks' own weights.
_CLEAR_LOSS = 2.0  # A site drops out once it trails the leader by this many standard errors.
# A gain below this fraction of the mean miss per sensor is not worth more samples.
_NEGLIGIBLE_GAIN = 0.02


class Moves:
    """Changes to a set of sensors, each judged by the mean miss on simulated leaks.

    A set is an array of positions in `objective.sites`, and a slot is a position in that array.
    Every move draws fresh samples, so that no set is fitted to one draw. `care` scales their
    number. Past the `deadline`, sensors are added by the quick screen alone and are no longer
    moved.
    """

    def __init__(
        self,
        objective: DistanceObjective,
        budget: Budget,
        random: np.random.Generator,
        deadline: float,
        on_step: Callable[[], None],
        losses: Floats,
    ) -> None:
        """`losses` holds how much the miss last rose without each site, or NaN. Moves update it."""
        self.objective = objective
        self.budget = budget
        self.random = random
        self._deadline = deadline
        self._on_step = on_step
        self._losses = losses

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() > self._deadline

    def fill(
        self, chosen: Indices, thrift: float = 1.0, care: int = 1, first: Mask | None = None
    ) -> Indices:
        """Add sensors while any fits, each with the most gain per cost to the power `thrift`.

        Sites outside `first` get only the money that those in it cannot use.
        """
        while (allowed := self.budget.additions(chosen)).any():
            if first is not None and (allowed & first).any():
                allowed = allowed & first
            chosen = np.append(chosen, self.best_addition(chosen, allowed, thrift, care))
        return chosen

    def best_addition(self, chosen: Indices, allowed: Mask, thrift: float, care: int) -> int:
        self._on_step()
        objective, costs = self.objective, self.budget.costs
        so_far = ChosenSet(objective, chosen)
        samples = objective.draw(_SAMPLES * (1 if self.out_of_time else 1 + care), self.random)
        # The floor keeps a free site from dividing by zero.
        prices = np.maximum(costs, 1e-6 * costs.max() + 1e-300) ** thrift
        scores = so_far.screen(samples)
        shortlist = self._promising((scores - scores.max()) / prices, allowed)
        if self.out_of_time:
            return int(shortlist[0])
        if np.ptp(prices[shortlist]) == 0:
            return self._race(so_far, shortlist, care)
        gains = objective.value(chosen, samples) - so_far.risks_with(shortlist, samples).mean(1)
        return int(shortlist[np.argmax(gains / prices[shortlist])])

    def sweep(self, chosen: Indices, care: int, slots: Indices | None = None) -> Indices:
        """Move each sensor that is not fixed (or each in `slots`) to its best site, in turn."""
        chosen = chosen.copy()
        slots = np.arange(len(chosen)) if slots is None else slots
        for slot in self.random.permutation(slots[~np.isin(chosen[slots], self.budget.fixed)]):
            if self.out_of_time:
                break
            self._on_step()
            rest, present = np.delete(chosen, slot), int(chosen[slot])
            allowed = self.budget.replacements(rest)
            allowed[present] = False
            so_far = ChosenSet(self.objective, rest)
            scores = so_far.screen(self.objective.draw(_SAMPLES * (1 + care // 2), self.random))
            near = _lowest(self.objective.unlikeness(present), allowed, 4 * _NEIGHBOURS)
            near = self.random.permutation(near)[:_NEIGHBOURS]
            shortlist = np.unique(np.r_[present, self._promising(scores, allowed), near])
            chosen[slot] = self._race(so_far, shortlist, care, keep=present)
        return self.fill(chosen, care=care)

    def resettle(self, chosen: Indices, before: Indices, care: int) -> Indices:
        """Sweep the sensors most like those added or removed since `before`, and a few others."""
        slots = [self.random.permutation(len(chosen))[:_REVISITED]]
        for site in np.setxor1d(chosen, before):
            slots.append(np.argsort(self.objective.unlikeness(site)[chosen])[:_AFFECTED])
        return self.sweep(chosen, care, np.unique(np.concatenate(slots)))

    def shake(self, chosen: Indices, care: int) -> Indices:
        """Leave a local optimum: remove two or three similar sensors, add one at random, refill."""
        free = chosen[~np.isin(chosen, self.budget.fixed)]
        unlikeness = self.objective.unlikeness(self.random.choice(free))
        count = self.random.integers(2, 4)
        kept = chosen[~np.isin(chosen, free[np.argsort(unlikeness[free])[:count]])]
        first = self.random.choice(np.flatnonzero(self.budget.additions(kept)))
        shaken = self.fill(np.append(kept, first), self.random.choice([0, 0.5, 1]))
        for level in (1, care):
            shaken = self.sweep(shaken, level, np.arange(len(kept), len(shaken)))
        return shaken

    def trade(self, chosen: Indices, kind: Mask) -> Indices | None:
        """Give up sensors of the other kind until one more of this kind fits; None if none can.

        A single move cannot do that where one instrument costs as much as several others.
        """
        while not (self.budget.additions(chosen) & kind).any():
            if not (others := self.budget.spare_sensors(chosen) & ~kind[chosen]).any():
                return None
            chosen = self._without_weakest(chosen, others)
        return self.sweep(self.fill(chosen, first=kind), care=1)

    def shrink(self, chosen: Indices) -> Indices:
        """Take out the sensors that do least for their cost, until the rest fit the budget."""
        while not self.budget.admits(chosen) and (spare := self.budget.spare_sensors(chosen)).any():
            chosen = self._without_weakest(chosen, spare)
        return chosen

    def _without_weakest(self, chosen: Indices, among: Mask) -> Indices:
        self._on_step()
        slots: Indices = np.flatnonzero(among)
        if len(slots) > 2 * _WEAKEST:
            # A sensor's worth mostly grows as others go, so an earlier figure serves to shortlist.
            self._try_without(chosen, slots[np.isnan(self._losses[chosen[slots]])], care=4)
            slots = self._weakest_first(chosen, slots)[:_WEAKEST]
        self._try_without(chosen, slots, care=8)
        return np.delete(chosen, self._weakest_first(chosen, slots)[0])

    def _try_without(self, chosen: Indices, slots: Indices, care: int) -> None:
        """Record in `_losses` how much the mean miss rises without each of these sensors."""
        samples = self.objective.draw(_SAMPLES * (1 if self.out_of_time else care), self.random)
        without = [self.objective.value(np.delete(chosen, slot), samples) for slot in slots]
        if without:
            self._losses[chosen[slots]] = np.array(without) - self.objective.value(chosen, samples)

    def _weakest_first(self, chosen: Indices, slots: Indices) -> Indices:
        prices = np.maximum(self.budget.costs[chosen[slots]], 1e-30)
        return slots[np.argsort(self._losses[chosen[slots]] / prices, kind="stable")]

    def _promising(self, scores: Floats, allowed: Mask) -> Indices:
        """Shortlist the best sites and the best of each kind: the screen compares kinds roughly."""
        is_meter = self.objective.is_meter
        each = [_lowest(scores, allowed & kind, 2) for kind in (is_meter, ~is_meter)]
        found = np.unique(np.concatenate([_lowest(scores, allowed, _SCREENED), *each]))
        return found[np.argsort(scores[found], kind="stable")]

    def _race(self, so_far: ChosenSet, sites: Indices, care: int, keep: int = -1) -> int:
        """Return the site whose addition gives the least mean miss, dropping losers in rounds.

        The closer the choice, the more samples it gets. Leaks with strong signatures at these sites
        decide it, so they are drawn more often and weighted less (importance sampling). The site
        `keep` is exempt from the limit on the number of survivors.
        """
        risks = np.empty((len(sites), 0), dtype=np.float32)
        added = so_far.added_by(sites)
        weights = self.objective.leaks.weights
        for round_ in range(_RACE_ROUNDS):
            if len(sites) == 1:
                break
            signal = np.sqrt((added**2).sum(axis=1).max(axis=0))
            emphasis = _EVEN_SHARE + (1 - _EVEN_SHARE) * (signal + 1e-9) / (signal @ weights + 1e-9)
            count = _RACE_SAMPLES * care * 2**round_
            samples = self.objective.draw(count, self.random, weights * emphasis)
            found = so_far.outcomes(added, samples)[0] / emphasis[samples.columns]
            risks = np.concatenate([risks, found], axis=1)
            behind = risks - risks[risks.mean(axis=1).argmin()]
            lag = behind.mean(axis=1)
            possible_gain = _CLEAR_LOSS * behind.std(axis=1) / np.sqrt(risks.shape[1]) - lag
            negligible = _NEGLIGIBLE_GAIN * risks.mean() / (len(so_far.chosen) + 1) / care
            alive = possible_gain > negligible
            alive[lag.argmin()] = True
            ranks = np.argsort(np.argsort(lag))
            most_survivors = 4 if round_ == 0 else 2
            alive &= (ranks < most_survivors) | (sites == keep)
            sites, risks, added = sites[alive], risks[alive], added[alive]
        return int(sites[risks.sum(axis=1).argmin()])


def _lowest(scores: Floats, allowed: Mask, count: int) -> Indices:
    sites = np.flatnonzero(allowed)
    return sites[np.argsort(scores[sites], kind="stable")[:count]]

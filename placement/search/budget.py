"""Which sites a partial set of sensors may still add, within the money and the quotas.

A quota limits the number of sensors on some sites. Its lower limit is called a minimum here, and
its upper limit a ceiling. A place is room for one more sensor under a ceiling.
"""

from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from placement.problem import Problem

NO_AREA = -1


@dataclass(frozen=True, eq=False)
class _Lack:
    """What a set must still buy to reach some minimums."""

    money: float
    refunds: Floats
    """For each site, how much of that money a sensor there sets free."""
    serves: Mask
    """The sites in an area that lacks a sensor."""
    places: Indices
    """For each ceiling, how many of the lacking sensors can only go under it."""
    frees_place: Mask
    """Ceilings × sites: whether a sensor there is one of those."""


class _Minimums:
    """Areas that share no site, each with the fewest sensors that it must hold."""

    def __init__(self, area_of: Indices, least: Indices, costs: Floats, ceilings: Mask) -> None:
        # The last entry, which NO_AREA indexes, stands for the sites outside every area.
        self._area_of = area_of % (len(least) + 1)
        self._least = np.append(least, 0)
        self._costs = costs
        self._ceilings = ceilings
        self._cheapest_first = np.lexsort((costs, self._area_of))

    def lack(self, chosen: Indices) -> _Lack:
        """Price the cheapest unchosen sites that would bring every area up to its minimum."""
        area_of = self._area_of
        needs = np.maximum(self._least - self._counts(chosen), 0)
        left = self._cheapest_first[needs[area_of[self._cheapest_first]] > 0]
        left = left[~np.isin(left, chosen)]
        areas = area_of[left]
        rank_in_area = np.arange(len(left)) - np.searchsorted(areas, areas)
        bought = left[rank_in_area < needs[areas]]
        dearest = np.zeros(len(needs))
        dearest[area_of[bought]] = self._costs[bought]
        elsewhere = [self._counts(left[~under[left]]) for under in self._ceilings]
        forced = np.maximum(self._counts(bought) - np.reshape(elsewhere, (-1, len(needs))), 0)
        return _Lack(
            float(self._costs[bought].sum()),
            np.minimum(self._costs, dearest[area_of]),
            needs[area_of] > 0,
            forced.sum(axis=1),
            (forced > 0)[:, area_of],
        )

    def needed(self, chosen: Indices) -> Mask:
        """Those of `chosen` whose area has none to spare."""
        return np.asarray((self._counts(chosen) <= self._least)[self._area_of[chosen]])

    def _counts(self, sites: Indices) -> Indices:
        return np.bincount(self._area_of[sites], minlength=len(self._least))


class Budget:
    """The money and the quotas over `sites`, of which sets are positions.

    Money and places are held back for each minimum that is not yet reached. With `zones` (one
    label a channel) the same is done for each zone that has leaks, as far as the quotas allow.
    When the money cannot reach all zones, those with the most leaks for their price come first.
    """

    def __init__(self, problem: Problem, sites: Indices, zones: Indices | None = None) -> None:
        self.costs = problem.costs[sites]
        self.fixed: Indices = np.flatnonzero(np.isin(sites, problem.fixed))
        self.limit = problem.spending_limit
        capped = [quota for quota in problem.quotas if quota.most < np.inf]
        under = np.array([np.isin(sites, quota.sites) for quota in capped], dtype=bool)
        self.ceilings: Mask = under.reshape(len(capped), len(sites))
        self._most = np.array([quota.most for quota in capped])
        self._required = [
            _Minimums(*layer, self.costs, self.ceilings) for layer in _layers(problem, sites)
        ]
        self._wanted = list(self._required)
        if zones is not None:
            zone_of = np.append(zones, NO_AREA)[np.minimum(sites, len(zones))]
            leaks = np.bincount(zones[problem.leaks], minlength=zones.max() + 1)
            least = self._zones_within_reach(zone_of, leaks)
            self._wanted.append(_Minimums(zone_of, least, self.costs, self.ceilings))

    @property
    def least_spend(self) -> float:
        """No smaller budget can meet the quotas."""
        return max((layer.lack(self.fixed).money for layer in self._required), default=0.0)

    def possible(self, chosen: Indices) -> Mask:
        """The sites that fit beside `chosen`, and leave enough for each quota."""
        fits = self._fitting(chosen, [])
        for layer in self._required:
            fits &= self._fitting(chosen, [layer.lack(chosen)])
        return fits

    def additions(self, chosen: Indices) -> Mask:
        """Those of the possible sites that leave enough for all quotas and zones together."""
        lacks = [layer.lack(chosen) for layer in self._wanted]
        safe = self._fitting(chosen, lacks)
        if safe.any() or not lacks:
            return safe
        # Money was held back twice where areas overlap. Offer the sites that serve the most areas.
        fits = self.possible(chosen)
        served = np.sum([lack.serves for lack in lacks], axis=0)
        return np.asarray(fits & (served == served.max(where=fits, initial=0)))

    def replacements(self, rest: Indices) -> Mask:
        """The sites that can complete `rest`, from which one sensor was taken."""
        allowed = self.additions(rest)
        for layer in self._wanted:
            if (serves := layer.lack(rest).serves).any():
                allowed &= serves
        return allowed

    def admits(self, chosen: Indices) -> bool:
        """Whether `chosen` is within the limits, and leaves enough for each quota."""
        money, places = self.left(chosen)
        lacks = [layer.lack(chosen) for layer in self._required]
        return bool(money >= 0 and (places >= 0).all()) and all(
            lack.money <= money and (lack.places <= places).all() for lack in lacks
        )

    def spare_sensors(self, chosen: Indices) -> Mask:
        """Those to give up first: they cost something, and no quota or zone needs them."""
        spare = self.costs[chosen] > 0
        if (overfull := self.left(chosen)[1] < 0).any():
            spare = self.ceilings[overfull][:, chosen].any(axis=0) & ~np.isin(chosen, self.fixed)
        for layer in self._wanted:
            if (unneeded := spare & ~layer.needed(chosen)).any():
                spare = unneeded
        return spare

    def take(self, wanted: Indices) -> Indices:
        """Start from the fixed sensors, and keep adding the first of `wanted` that still fits."""
        chosen = self.fixed
        while (fits := self.additions(chosen)[wanted]).any():
            chosen = np.append(chosen, wanted[fits.argmax()])
        return chosen

    def left(self, chosen: Indices) -> tuple[float, Floats]:
        """Return the money that is left, and the places left under each ceiling."""
        places = self._most - self.ceilings[:, chosen].sum(axis=1)
        return self.limit - float(self.costs[chosen].sum()), places

    def _fitting(self, chosen: Indices, lacks: list[_Lack]) -> Mask:
        money, places = self.left(chosen)
        money -= sum(lack.money for lack in lacks)
        places = (places - sum(lack.places for lack in lacks))[:, None]
        fits: Mask = self.costs <= money + sum(lack.refunds for lack in lacks)
        full = places + sum(lack.frees_place for lack in lacks) < 1
        fits &= ~(self.ceilings & full).any(axis=0)
        fits[chosen] = False
        return fits

    def _zones_within_reach(self, zone_of: Indices, leaks: Indices) -> Indices:
        """1 for each zone that is to hold a sensor, and 0 for the others."""
        usable = self.possible(self.fixed)
        usable[self.fixed] = True
        usable &= zone_of != NO_AREA
        cheapest = np.full(len(leaks), np.inf)
        least = np.zeros_like(leaks)
        money = self.limit
        np.minimum.at(cheapest, zone_of[usable], self.costs[usable])
        for zone in np.argsort(-leaks / np.maximum(cheapest, 1e-12), kind="stable"):
            if leaks[zone] and np.isfinite(cheapest[zone]) and cheapest[zone] <= money:
                least[zone] = 1
                money = money - cheapest[zone]
        return least


def least_budget(problem: Problem) -> float:
    """What it takes to reach the quotas' minimums: money, or a count of new sensors."""
    return Budget(problem, problem.sites).least_spend


def _layers(problem: Problem, sites: Indices) -> list[tuple[Indices, Indices]]:
    """Sort the minimums into layers without overlap: each site's area, and each area's least."""
    layers: list[tuple[Indices, list[int]]] = []
    for quota in problem.quotas:
        if quota.least > quota.count(problem.fixed):
            inside = np.isin(sites, quota.sites)
            layer = next((one for one in layers if (one[0][inside] == NO_AREA).all()), None)
            if layer is None:
                layer = (np.full(len(sites), NO_AREA), [])
                layers.append(layer)
            area_of, minimums = layer
            area_of[inside] = len(minimums)
            minimums.append(quota.least)
    return [(area_of, np.array(least)) for area_of, least in layers]

"""Which sites a partial set of sensors may still add."""

import numpy as np

from diagnosability.arrays import Indices, Mask
from placement.problem import Problem


class Budget:
    """The budget over `sites`, of which sets are positions, and the zones that need a sensor.

    With `zones` (one label a junction), money is held back for each zone that has leaks. When it
    cannot reach them all, those with the most leaks for their price come first.
    """

    def __init__(self, problem: Problem, sites: Indices, zones: Indices | None = None) -> None:
        self.costs = problem.costs[sites]
        self.fixed: Indices = np.flatnonzero(np.isin(sites, problem.fixed))
        self._limit = problem.spending_limit
        self._zones = np.zeros(len(sites), dtype=np.int64) if zones is None else zones[sites]
        self._reserves = np.zeros(1 if zones is None else zones.max() + 1)
        self._needed = np.zeros(len(self._reserves), dtype=bool)
        if zones is not None:
            self._reserve(np.bincount(zones[problem.leaks], minlength=len(self._reserves)))

    def _reserve(self, leaks_in_zone: Indices) -> None:
        cheapest = np.full(len(self._reserves), np.inf)
        np.minimum.at(cheapest, self._zones, self.costs)
        left = self._limit
        for zone in np.argsort(-leaks_in_zone / np.maximum(cheapest, 1e-12), kind="stable"):
            if leaks_in_zone[zone] and np.isfinite(cheapest[zone]) and cheapest[zone] <= left:
                self._reserves[zone], self._needed[zone] = cheapest[zone], True
                left -= cheapest[zone]

    def additions(self, chosen: Indices) -> Mask:
        """The sites that fit beside `chosen`."""
        reserves = self._reserves.copy()
        reserves[self._zones[chosen]] = 0
        spare = self._limit - self.costs[chosen].sum() - reserves.sum()
        allowed: Mask = self.costs <= spare + reserves[self._zones]
        allowed[chosen] = False
        return allowed

    def replacements(self, rest: Indices) -> Mask:
        """The sites that can complete `rest`, from which one sensor was taken."""
        bare = self._needed.copy()
        bare[self._zones[rest]] = False
        return self.additions(rest) & (bare[self._zones] | ~bare.any())

    def admits(self, chosen: Indices) -> bool:
        return bool(self.costs[chosen].sum() <= self._limit)

    def spare_sensors(self, chosen: Indices) -> Mask:
        """Those that cost something, leaving alone the last of a needed zone while others do."""
        zones, paid = self._zones[chosen], self.costs[chosen] > 0
        spare = paid & ~(self._needed[zones] & (np.bincount(zones)[zones] == 1))
        return spare if spare.any() else paid

    def take(self, wanted: Indices) -> Indices:
        """The fixed sensors, and each of `wanted` in turn that still fits."""
        chosen, allowed = self.fixed, self.additions(self.fixed)
        for site in wanted:
            if allowed[site]:
                chosen = np.append(chosen, site)
                allowed = self.additions(chosen)
                if not allowed.any():
                    break
        return chosen

"""Settle what the isolability index leaves open, by spread and signature strength."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.network.distances import PipeDistances
from diagnosability.network.groups import channel_nodes
from diagnosability.network.model import Network
from diagnosability.structure.junction_graph import JunctionGraph
from placement.problem import Problem
from placement.search.budget import Budget

_TABLE_ENTRIES = 2_000_000  # Junctions × probes, which sets the number of probes.
_FEWEST_PROBES, _MOST_PROBES = 48, 256
_MOST_TIES = 1_500  # Equally good sites that are compared for one sensor.
_PASSES = 3  # The most times that each sensor is offered a move.
_NEAR = 0.02  # This share of the mean distance is added to each distance, so that none is zero.
_LEAST_REACH = 0.01  # The reach of a site with no signature. The greatest reach is 1.


class Index(Protocol):
    """The isolability index of sets of `sites`, which are channels."""

    @property
    def sites(self) -> Indices: ...

    @property
    def walk(self) -> Indices:
        """A rank for each junction, in which neighbours stay close."""

    def savings(self, chosen: Indices) -> Indices:
        """For each site, by how much it would lower the loss of the sites at these positions."""


class TieBreaker:
    """Chooses, among sets of equal loss, one that brings leaks near to strong sensors.

    A sample of leaks, the probes, stands for all. It minimises the weighted mean over the probes of

        (the sum, over the sensors in the probe's zone, of (reach / pipe distance)⁴)^(-1/4).

    This is a smooth distance to the nearest sensor, which every further sensor lowers. A site's
    reach grows with the strength of its signatures.
    """

    def __init__(
        self,
        network: Network,
        graph: JunctionGraph,
        problem: Problem,
        index: Index,
        strength: Floats | None,
    ) -> None:
        self._problem, self._index, self._sites = problem, index, index.sites
        self._costs = problem.costs[self._sites]
        # A link between two sources has no junction, and tells nothing wherever it is put.
        junctions = channel_nodes(network, self._sites).clip(max=network.junction_count - 1)
        probes, self._weights = _probes(network, problem, index.walk)
        distances = PipeDistances(network).between(probes, junctions).T
        same_zone = graph.zones[junctions, None] == graph.zones[probes]
        scale = float(np.mean(distances, where=same_zone, dtype=float)) if same_zone.any() else 0.0
        reach = np.ones(len(junctions)) if strength is None else _reach(strength[junctions])
        proximity = reach.astype(np.float32)[:, None] / (distances / (scale or 1.0) + _NEAR)
        self._proximity = np.ascontiguousarray(np.square(np.square(proximity)) * same_zone)

    def settle(self, sensors: Indices, budget: float) -> Indices:
        """Spend what `sensors` leave of `budget`, then move them singly, never raising the loss.

        Returns sorted channels, with the fixed ones.
        """
        within = Budget(replace(self._problem, budget=budget), self._sites)
        if within.admits(np.arange(len(self._sites))):
            return np.sort(self._sites)
        is_fixed = np.isin(self._sites, self._problem.fixed)
        chosen = is_fixed | np.isin(self._sites, sensors)
        for _ in range(_PASSES):
            before = chosen.copy()
            self._fill(chosen, within)
            for site in np.flatnonzero(chosen & ~is_fixed).tolist():
                chosen[site] = False
                chosen[self._best_move(chosen, site, within)] = True
            if np.array_equal(before, chosen):
                break
        self._fill(chosen, within)
        return np.sort(self._sites[chosen])

    def _fill(self, chosen: Mask, budget: Budget) -> None:
        while (affordable := budget.additions(np.flatnonzero(chosen))).any():
            ties = _thinned(self._most_saving(chosen, affordable))
            price = np.maximum(self._costs[ties], np.finfo(np.float32).tiny)
            chosen[ties[np.argmax(self._nearness_gained(chosen, ties) / price)]] = True

    def _best_move(self, chosen: Mask, site: int, budget: Budget) -> int:
        affordable = budget.replacements(np.flatnonzero(chosen))
        affordable[site] = True
        ties = self._most_saving(chosen, affordable)
        ties = np.r_[ties[ties == site], _thinned(ties)]
        return int(ties[np.argmax(self._nearness_gained(chosen, ties))])

    def _most_saving(self, chosen: Mask, allowed: Mask) -> Indices:
        saving = self._index.savings(np.flatnonzero(chosen))
        return np.flatnonzero(allowed & (saving == saving[allowed].max()))

    def _nearness_gained(self, chosen: Mask, sites: Indices) -> Floats:
        # The floor puts a probe with no sensor in its zone far away, but not infinitely far.
        proximity = self._proximity[chosen].sum(axis=0, dtype=float) + _LEAST_REACH**4
        distance_before = 1 / np.sqrt(np.sqrt(proximity))
        distance_after = 1 / np.sqrt(np.sqrt(proximity + self._proximity[sites]))
        gained = distance_before - distance_after
        return np.asarray((gained * self._weights).sum(axis=1))


def _probes(network: Network, problem: Problem, walk: Indices) -> tuple[Indices, Floats]:
    """Sample leaks at even steps of weight along the walk."""
    order = np.lexsort((np.array(network.ids(problem.leaks)), walk[problem.leaks]))
    leaks, weights = problem.leaks[order], problem.leak_weights[order]
    count = min(max(_TABLE_ENTRIES // network.junction_count, _FEWEST_PROBES), _MOST_PROBES)
    if len(leaks) <= count:
        return leaks, weights
    marks = (np.arange(count) + 0.5) / count * weights.sum()
    picked, times = np.unique(np.searchsorted(np.cumsum(weights), marks), return_counts=True)
    return leaks[picked], times / count


def _reach(strength: Floats) -> Floats:
    """Map strength into (0, 1]. It saturates, or the tips of thin dead ends would always win."""
    typical = float(np.median(strength[strength > 0])) if (strength > 0).any() else 1.0
    return np.maximum(np.sqrt(strength / (strength + typical)), _LEAST_REACH)


def _thinned(ties: Indices) -> Indices:
    return ties[:: len(ties) // _MOST_TIES + 1]

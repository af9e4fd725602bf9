"""Branch and bound on the full structural model, for problems with flow meters or quotas.

A node of the search keeps some sensors and has others still open. It first closes each open site
that another outdoes, then branches on the one that saves most for its price. It is cut when the
open sites cannot save enough: each saves at most what it would now, and those in one part at
most what they would all together.
"""

import time
from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.network.distances import PipeDistances
from diagnosability.network.groups import channel_nodes
from diagnosability.network.model import Network
from diagnosability.structure.groups import UNDETECTABLE
from diagnosability.structure.junction_graph import JunctionGraph
from diagnosability.structure.sensor_graph import SensorGraph
from placement.problem import Problem
from placement.search.budget import Budget
from placement.search.sites import with_quota_sites
from placement.search.structural.full_index import Classes, FullIndex
from placement.search.structural.tie_break import TieBreaker

# In equations visited, so that the same problem always stops at the same place.
MOST_WORK = 25_000_000
_WORK_PER_NODE = 4_000  # The overhead of one evaluation, in the same unit.
_MOST_TABLE, _MOST_TIE_TABLE = 100_000_000, 8_000_000  # Sites × equations.
_NEARLY_FREE = 1e-30  # This replaces a cost of zero in a division.


@dataclass(frozen=True, eq=False)
class FullOutcome:
    sensors: Indices
    """Channels, sorted, with the fixed ones."""
    evaluations: int
    finished: bool
    """Whether no set of the candidates can do better."""


@dataclass(eq=False)
class _Node:
    kept: Indices
    classes: Classes
    open: Indices
    """The sites that may still be added, the most preferred first."""
    savings: Indices


def full_search(
    network: Network,
    problem: Problem,
    strength: Floats | None = None,
    time_limit: float | None = None,
) -> FullOutcome:
    """Find the least loss, until done or out of time or work, then settle the ties."""
    graph = SensorGraph(network)
    readable = problem.candidates[graph.starts[problem.candidates] != UNDETECTABLE]
    preferred = _by_preference(network, problem, readable)
    sites = _thinned(network, graph, problem, preferred, _MOST_TABLE)
    search = _Search(FullIndex(network, graph, problem, np.r_[problem.fixed, sites]), problem)
    finished = search.run(time_limit) and len(sites) == len(readable)

    ties = _thinned(network, graph, problem, preferred, _MOST_TIE_TABLE)
    index = FullIndex(network, graph, problem, np.union1d(ties, search.best))
    tie_breaker = TieBreaker(network, JunctionGraph(network), problem, index, strength)
    sensors = tie_breaker.settle(search.best, problem.budget)
    return FullOutcome(sensors, search.evaluations, finished and not problem.unmet(sensors))


class _Search:
    def __init__(self, index: FullIndex, problem: Problem) -> None:
        self._index, self._budget = index, Budget(problem, index.sites)
        self._kinds = problem.kinds(index.sites)
        self.best = problem.fixed
        self._least_loss = np.inf
        self.evaluations = 0

    def run(self, time_limit: float | None) -> bool:
        """Tell whether the search ended. Its first descent, the greedy set, always does."""
        sites = np.arange(len(self._index.sites))
        stack = [self._node(self._budget.fixed, sites, sites, np.ones(len(sites), dtype=bool))]
        deadline = time.monotonic() + (time_limit or 0)  # Compiling takes none of it.
        while stack:
            node = stack[-1]
            branch = self._branch(node)
            if branch is None:
                stack.pop()
                out_of_work = self._index.work + self.evaluations * _WORK_PER_NODE > MOST_WORK
                if stack and (out_of_work if time_limit is None else time.monotonic() > deadline):
                    return all(self._branch(one) is None for one in stack)
                continue
            site, parts = node.open[branch], self._index.parts(node.classes)
            node.open, node.savings = np.delete(node.open, branch), np.delete(node.savings, branch)
            kept, changed = np.append(node.kept, site), parts == parts[site]
            stack.append(self._node(kept, node.open, node.savings, changed[node.open]))
        return True

    def _node(self, kept: Indices, sites: Indices, savings: Indices, stale: Mask) -> _Node:
        classes = self._index.classify(kept)
        self.evaluations += 1
        if classes.loss < self._least_loss:
            self.best, self._least_loss = self._index.sites[kept], classes.loss
        fits = self._budget.possible(kept)[sites]
        sites, savings, stale = sites[fits], savings[fits], stale[fits]
        savings[stale] = self._index.appraise(classes, sites[stale], self._kinds)
        return _Node(kept, classes, sites[savings > 0], savings[savings > 0])

    def _branch(self, node: _Node) -> int | None:
        """The position among the node's open sites to branch on; None if none can win."""
        if not len(node.open):
            return None
        self.evaluations += 1
        index, budget = self._index, self._budget
        most = index.joint_savings(node.classes, node.open)
        items = np.array([node.savings, most, index.parts(node.classes)[node.open]])
        money, places = budget.left(node.kept)
        costs, under = budget.costs[node.open], budget.ceilings[:, node.open]
        bound = _knapsack(items, costs, money)
        if len(places):
            free = ~under.any(axis=0)
            by_kind = _knapsack(items[:, free], costs[free], money)
            for inside, room in zip(under, places, strict=True):
                by_kind += _knapsack(items[:, inside], np.ones(inside.sum()), room)
            bound = min(bound, by_kind)
        # Rounding must never cut a branch.
        if bound * (1 + 1e-12) < node.classes.loss - self._least_loss + 1:
            return None
        return int(np.argmax(node.savings / np.maximum(costs, _NEARLY_FREE)))


def _knapsack(items: Indices, costs: Floats, money: float) -> float:
    """Bound the saving that `money` can buy, by the fractional knapsack problem.

    `items` is 3 × sites: each site's saving, the joint saving of its part, and the part's label.
    The savings within a part are capped so that they sum to no more than its joint saving.
    """
    values, most, parts = items
    rates = values / np.maximum(costs, _NEARLY_FREE)
    order = np.lexsort((-rates, parts))
    values, parts, rates = values[order], parts[order], rates[order]
    before = np.cumsum(values) - values
    values = np.clip(most[order] - (before - before[np.searchsorted(parts, parts)]), 0, values)
    order = np.argsort(-rates)
    spent, gained = np.cumsum((values / rates)[order]), np.cumsum(values[order])
    return float(np.interp(money + len(values) * _NEARLY_FREE, np.r_[0, spent], np.r_[0, gained]))


def _by_preference(network: Network, problem: Problem, sites: Indices) -> Indices:
    """The cheapest first, then the farthest from a source: those outdo the most others."""
    sources = np.arange(network.junction_count, len(network.node_ids))
    depth = np.r_[PipeDistances(network).to_nearest(sources)[0], np.zeros(len(sources))]
    depth = np.r_[depth[: network.junction_count], depth[network.link_nodes].mean(axis=1)]
    return sites[np.lexsort((-depth[sites], problem.costs[sites]))]


def _thinned(
    network: Network, graph: SensorGraph, problem: Problem, preferred: Indices, table: int
) -> Indices:
    """As many sites as a table of this size holds: half at dead ends, and one in each zone."""
    most = max(table // len(graph.zones), 4 * problem.usual_count)
    if len(preferred) <= most:
        return preferred
    degrees = np.bincount(network.link_nodes[network.usable_links].ravel())
    degrees = np.r_[degrees, np.zeros(len(network.node_ids) - len(degrees), dtype=np.int64)]
    tips = preferred[degrees[channel_nodes(network, preferred)] == 1]
    seeing = preferred[graph.sees_its_zone[preferred]]
    in_zones = seeing[np.unique(graph.zones[graph.starts[seeing]], return_index=True)[1]]
    spread = [some[:: 2 * len(some) // most + 1] for some in (tips, preferred)]
    kept = with_quota_sites(problem, np.concatenate([in_zones, *spread]), preferred)
    return preferred[np.isin(preferred, kept)]

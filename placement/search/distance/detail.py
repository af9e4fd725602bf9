"""The sites and leaks that the search looks at: first neighbourhoods, then nearby streets."""

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.model.leak_model import MOST_GROUPS, LeakModel
from diagnosability.network.groups import Groups, channel_nodes, group_junctions
from placement.problem import Problem
from placement.search.sites import first_of_each, spread_candidates

# The coarse pass merges neighbouring junctions into groups.
_GROUPS_A_SENSOR = 24
_FEWEST_GROUPS = 250
_WORTH_GROUPING = 1.5  # Junctions are merged only if a group would average more than this many.
# The fine pass tries sites near the sensors that the coarse pass chose.
_MOST_NEARBY = 900  # Such sites, shared between all the sensors.
_GROUPS_NEARBY = 4  # They reach over about this many groups around each sensor.
_FINER = 3  # It has this many times as many groups of leaks.


class Detail:
    """A few sensors tell only neighbourhoods apart, so the groups grow in number with them."""

    def __init__(self, model: LeakModel, problem: Problem) -> None:
        self._model = model
        self._problem = problem
        weights = model.leaks.weights
        # Where leaks crowd into one part of a town, that part needs all the groups.
        crowding = len(weights) * float(weights @ weights)
        wanted = max(_GROUPS_A_SENSOR * problem.usual_count, _FEWEST_GROUPS) * crowding
        self._groups = min(round(wanted), MOST_GROUPS)
        self._most_ungrouped = min(_WORTH_GROUPING * self._groups, MOST_GROUPS)

    def first_leaks(self) -> Groups:
        leaks = self._model.leaks
        if len(leaks.anchors) <= self._most_ungrouped:
            return leaks.groups
        return group_junctions(self._model.network, leaks.junctions, self._groups)

    def first_sites(self, zones: Indices | None) -> Indices:
        """Candidates spread over the network, with the cheapest of each group and each zone."""
        problem, network = self._problem, self._model.network
        junctions = problem.candidates[network.channels.is_head(problem.candidates)]
        count = len(junctions) if len(junctions) <= self._most_ungrouped else self._groups
        groups = group_junctions(network, junctions, max(count, 2 * problem.usual_count))
        spread = spread_candidates(self._model, problem, zones, junctions[groups.centres])
        by_cost = np.argsort(problem.costs[junctions], kind="stable")
        cheapest = first_of_each(junctions[by_cost], groups.group_of[by_cost])
        return np.unique(np.r_[problem.fixed, spread, cheapest if problem.priced else spread])

    def finer_leaks(self) -> Groups:
        model = self._model
        return group_junctions(model.network, model.leaks.junctions, _FINER * self._groups)

    def sites_near(self, sensors: Indices) -> Indices:
        """Pick candidates around each sensor: densely nearby, and more sparsely farther out."""
        network, candidates = self._model.network, self._problem.candidates
        reach = self._model.leaks.distances.between(
            channel_nodes(network, sensors), channel_nodes(network, candidates)
        )
        each = min(max(min(self._groups, _MOST_NEARBY) // len(sensors), 2), len(candidates))
        skipped = max(_GROUPS_NEARBY * len(candidates) // self._groups - each, 0)
        ranks = np.arange(each) + (skipped * np.linspace(0, 1, each) ** 2).astype(int)
        return np.unique(candidates[np.argsort(reach, axis=1, kind="stable")[:, ranks]])

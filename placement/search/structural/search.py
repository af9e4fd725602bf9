"""The structural optimum: the most detectable leaks, then the most isolable pairs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import some_of
from diagnosability.network.model import Network
from diagnosability.structure.junction_graph import JunctionGraph
from placement.problem import Problem, Selection
from placement.search.structural.block_tree import block_tree
from placement.search.structural.tie_break import TieBreaker
from placement.search.structural.tree_program import COARSE_STEPS, tree_optima

_COARSENED = (
    "The costs allow too many combinations to compare them all, so each was rounded up to "
    f"1/{COARSE_STEPS:,} of the budget. The set is within the budget, but not proven optimal."
)


def structural_search(
    network: Network, problem: Problem, strength: Floats | None = None
) -> Selection:
    """Find the proven optimum over all candidates, by the tree program.

    Ties, and any budget that the index does not need, go to spread and to `strength`, which is
    one signature strength a junction. `details["needed"]` is the part of the budget it needs.
    """
    return structural_frontier(network, problem, [problem.budget], strength)[0]


def structural_frontier(
    network: Network, problem: Problem, budgets: Sequence[float], strength: Floats | None = None
) -> list[Selection]:
    """Find the optimum for each of `budgets`, which replace the problem's, in one run."""
    if not len(budgets):
        return []
    graph = JunctionGraph(network)
    tree = block_tree(network, graph, problem)
    limits = [replace(problem, budget=budget).spending_limit for budget in budgets]
    optima = tree_optima(tree, problem.costs, limits)
    tie_breaker = TieBreaker(network, graph, problem, tree, strength)
    return [
        Selection(
            sensors=tie_breaker.settle(nodes, limit),
            proven_optimal=optima.exact,
            details={"needed": problem.cost(tree.junction[nodes])},
            warnings=() if optima.exact else (_COARSENED,),
        )
        for nodes, limit in zip(optima.nodes, limits, strict=True)
    ]


def detection_shortfall(network: Network, problem: Problem, sensors: Indices) -> str | None:
    """Say how many leaks these sensors cannot detect and what it would take; None if they can."""
    zones = JunctionGraph(network).zones
    missed = problem.leaks[~np.isin(zones[problem.leaks], zones[sensors])]
    if not len(missed):
        return None
    cheapest = np.full(zones.max() + 1, np.inf)
    np.minimum.at(cheapest, zones[problem.candidates], problem.costs[problem.candidates])
    wanting = np.setdiff1d(zones[problem.leaks], zones[problem.fixed])
    prices = cheapest[wanting][np.isfinite(cheapest[wanting])]
    stranded = missed[np.isinf(cheapest[zones[missed]])]

    sentences = [
        f"{len(missed):,} of {len(problem.leaks):,} leaks cannot be detected: "
        "a sensor sees only its own zone, which ends at reservoirs, tanks and closed links."
    ]
    if len(stranded):
        names = some_of(network.ids(stranded))
        sentences.append(f"There is no candidate in the zone of {len(stranded):,} ({names}).")
    if len(stranded) < len(missed):
        count = len(problem.fixed) + len(prices)
        takes = f"{count:,} sensor{'s' if count > 1 else ''}"
        if len(problem.fixed):
            takes += f" (with the {len(problem.fixed):,} fixed)"
        if problem.priced:
            takes += f" and a budget of {prices.sum():,.10g}"
        sentences.append(f"It takes {takes} to detect every {'other ' * bool(len(stranded))}leak.")
    return " ".join(sentences)

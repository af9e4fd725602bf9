"""The structural optimum: the most detectable leaks, then the most isolable pairs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.network.model import Network
from diagnosability.structure.junction_graph import JunctionGraph
from placement.problem import Problem, Selection
from placement.search.budget import Budget
from placement.search.structural import branch_and_bound
from placement.search.structural.block_tree import TreeIndex, block_tree
from placement.search.structural.full_search import full_search
from placement.search.structural.tie_break import TieBreaker
from placement.search.structural.tree_program import COARSE_STEPS, tree_optima

_COARSENED = (
    "The costs allow too many combinations to compare them all, so each was rounded up to "
    f"1/{COARSE_STEPS:,} of the budget. The set is within the budget, but not proven optimal."
)


def structural_search(
    network: Network,
    problem: Problem,
    strength: Floats | None = None,
    time_limit: float | None = None,
) -> Selection:
    """Find the optimum over all candidates: by the tree program, or else by branch and bound.

    Ties, and any budget that the index does not need, go to spread and to `strength`, which is
    one signature strength a junction. The tree program gives the part of the budget that the
    index needs as `details["needed"]`.
    """
    return structural_frontier(network, problem, [problem.budget], strength, time_limit)[0]


def structural_frontier(
    network: Network,
    problem: Problem,
    budgets: Sequence[float],
    strength: Floats | None = None,
    time_limit: float | None = None,
) -> list[Selection]:
    """Choose the sensors that detect the most leaks, and then isolate the most pairs of them.

    Only the network's structure counts, as if readings and model were perfect:

        maximise I(S) = the number of pairs of leaks in which each is isolable from the other.

    Notes:
        Find the optimum for each of `budgets`, which replace the problem's. One run of the tree
        program serves them all. It knows neither meters nor quotas, so a budget goes to the
        branch and bound if there are meters, or if the program's optimum breaks a quota.

    References:
        R. Sarrate, F. Nejjari and A. Rosich, "Sensor placement for fault diagnosis performance
        maximization in distribution networks", 20th Mediterranean Conference on Control and
        Automation, Barcelona, 2012.
    """
    problems = [replace(problem, budget=budget) for budget in budgets]
    applies = len(problems) and not _has_meters(network, problem)
    optima = _by_tree_program(network, problems, strength) if applies else [None] * len(problems)
    return [
        found or bounded_search(network, one, strength, time_limit)
        for found, one in zip(optima, problems, strict=True)
    ]


def bounded_search(
    network: Network, problem: Problem, strength: Floats | None, time_limit: float | None
) -> Selection:
    """Run branch and bound on the block tree, or with meters or quotas on the full model."""
    if problem.quotas or _has_meters(network, problem):
        found = full_search(network, problem, strength, time_limit)
        sensors, evaluations, finished = found.sensors, found.evaluations, found.finished
    else:
        graph = JunctionGraph(network)
        tree = block_tree(network, graph, problem)
        outcome = branch_and_bound.branch_and_bound(
            tree, problem.costs, problem.spending_limit, time_limit
        )
        tie_breaker = TieBreaker(network, graph, problem, TreeIndex(network, tree), strength)
        sensors = tie_breaker.settle(tree.junction[outcome.nodes], problem.budget)
        evaluations, finished = outcome.evaluations, outcome.finished
    return Selection(
        sensors=sensors,
        proven_optimal=finished,
        details={"evaluations": evaluations, "finished": finished},
        warnings=() if finished else (_unfinished(time_limit),),
    )


def _by_tree_program(
    network: Network, problems: Sequence[Problem], strength: Floats | None
) -> list[Selection | None]:
    """The problems differ in their budgets only."""
    graph, problem = JunctionGraph(network), problems[0]
    tree = block_tree(network, graph, problem)
    optima = tree_optima(tree, problem.costs, [one.spending_limit for one in problems])
    index = TreeIndex(network, tree)
    tie_breaker = TieBreaker(network, graph, problem, index, strength)

    def settled(one: Problem, needed: Indices) -> Selection | None:
        chosen = np.flatnonzero(np.isin(index.sites, np.r_[one.fixed, needed]))
        if one.quotas and not Budget(one, index.sites).admits(chosen):
            return None
        sensors = tie_breaker.settle(needed, one.budget)
        if one.unmet(sensors):
            return None
        warnings = () if optima.exact else (_COARSENED,)
        return Selection(sensors, optima.exact, {"needed": one.cost(needed)}, warnings)

    pairs = zip(problems, optima.nodes, strict=True)
    return [settled(one, tree.junction[nodes]) for one, nodes in pairs]


def _has_meters(network: Network, problem: Problem) -> bool:
    return bool(network.channels.is_flow(problem.sites).any())


def _unfinished(time_limit: float | None) -> str:
    limit = "its limit on work" if time_limit is None else f"the time limit of {time_limit:g} s"
    return (
        f"The branch and bound stopped at {limit}, so its set is the best so far and unproven. "
        "A longer `time_limit`, or fewer `candidates` or `clusters`, may let it finish."
    )

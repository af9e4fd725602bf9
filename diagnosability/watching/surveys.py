"""What a survey that found nothing says of a leak's place.

By Bayes' rule, the odds of a pipe are multiplied by the chance that a survey misses a leak on it.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.special import softmax

from diagnosability.arrays import Floats
from diagnosability.files.times import DAY_S
from diagnosability.inference.engine import Explanation
from diagnosability.inference.hypotheses import Event
from diagnosability.localizers.bayes import BayesLocalizer
from diagnosability.locating.answers import Posterior, bayes_findings, found_leak
from diagnosability.locating.leaks import Wanted
from diagnosability.locating.location import FoundLeak
from diagnosability.locating.pipes import pipe_shares
from diagnosability.network.model import Network
from diagnosability.watching.times import seconds
from diagnosability.watching.work import Task, Work

Leak = TypeVar("Leak", bound=FoundLeak)

MISS_CHANCE = 0.1
"""The chance that a survey of the leaking pipe finds nothing."""
_LEAST_CHANCE, _MOST_JUNCTIONS = 1e-7, 1000  # Limits on the junctions whose chances are kept.


def chances_of(found: Explanation, leak: Event, wanted: Wanted) -> dict[str, float]:
    """The chance of the leak at each junction that has any, far beyond its search area.

    Only `bayes` has such chances.
    """
    if wanted.factory is not BayesLocalizer:
        return {}
    allowed = wanted.junctions[wanted.chances > 0]
    chances = softmax(found.placing(leak)[0][allowed])
    ids = found.periods.town.plan.network.node_ids
    return {
        ids[allowed[at]]: float(f"{chances[at]:.4g}")
        for at in np.argsort(-chances, kind="stable")[:_MOST_JUNCTIONS]
        if chances[at] > _LEAST_CHANCE
    }


def surveys_of(leak: FoundLeak, log: Sequence[Work], network: Network) -> Counter[str]:
    """On how many days each pipe was surveyed for this leak, or for any other while this ran."""
    onset = seconds(leak.onset) if leak.onset else -np.inf
    end = seconds(leak.repaired) if leak.repaired else np.inf
    visits = dict.fromkeys(
        (network.link_ids[work.link], work.time // DAY_S)
        for work in log
        if work.task is Task.SURVEYED and work.link is not None and onset < work.latest < end
    )
    return Counter(pipe for pipe, _ in visits)


def after_surveys(
    leak: Leak,
    chances: Mapping[str, float],
    surveys: Counter[str],
    network: Network,
    pipe_weights: Floats | None,
) -> Leak:
    """The leak's place and work order, from its `chances` before any survey.

    Without chances, the surveyed pipes only move to the end of the work order.
    """
    if not surveys:
        return leak
    if not chances:
        pipes = sorted(leak.search_pipes, key=lambda one: surveys[one.pipe])
        return replace(leak, search_pipes=tuple(pipes))
    junctions = network.junctions(chances)
    overlooked = np.ones(len(network.link_ids))
    overlooked[network.links(surveys)] = MISS_CHANCE ** np.array(list(surveys.values()))
    likelihoods = (pipe_shares(network, junctions, pipe_weights) @ overlooked).clip(1e-12)
    odds = np.array(list(chances.values())) * likelihoods
    posterior = Posterior(odds / odds.sum(), np.zeros(len(odds)))
    weights = overlooked * (network.lengths.clip(1e-3) if pipe_weights is None else pipe_weights)
    findings = bayes_findings(network, junctions, posterior)
    anew = found_leak(network, junctions, findings, weights, True, posterior)
    # The advice on a temporary logger was for the area before the surveys, and so lapses.
    anew = replace(anew, size_lps=leak.size_lps, onset=leak.onset, repaired=leak.repaired)
    return replace(leak, **vars(anew))

"""A localizer's findings in the user's IDs and units."""

from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.limits import NEAR_M
from diagnosability.localizers.bayes import SEARCH_AREA_PROBABILITY, likeliest, miss_losses
from diagnosability.localizers.protocol import Findings
from diagnosability.locating.location import Candidate, FoundLeak
from diagnosability.locating.pipes import pipe_shares, survey_order
from diagnosability.network.distances import PipeDistances
from diagnosability.network.model import Network

_FEWEST_CANDIDATES, _MOST_CANDIDATES = 10, 200  # The junctions that a result lists.


@dataclass(frozen=True, eq=False)
class Posterior:
    """For each junction that may leak: the chance that it does, and the leak's m³/s if so."""

    odds: Floats
    sizes: Floats

    def size(self, share: float) -> float:
        """The quantile `share` of the leak's m³/s, over the junctions where it may be."""
        return float(np.quantile(self.sizes, share, weights=self.odds, method="inverted_cdf"))


def bayes_findings(network: Network, junctions: Indices, posterior: Posterior) -> Findings:
    """As `bayes` answers: with the junction that is nearest to the leak in expectation."""
    odds = posterior.odds / posterior.odds.sum()
    likely = np.argsort(-odds, kind="stable")[: 5 * _MOST_CANDIDATES]
    likely = likely[odds[likely] > 0]
    distances = PipeDistances(network).between(junctions[likely], junctions[likely])
    return Findings(
        likely[[(odds[likely] @ miss_losses(distances)).argmin()]],
        scores=posterior.odds[None],
        candidates=likeliest(odds[None], SEARCH_AREA_PROBABILITY),
        sizes=np.array([odds @ posterior.sizes]),
    )


def found_leak(
    network: Network,
    junctions: Indices,
    findings: Findings,
    pipe_weights: Floats | None,
    has_probabilities: bool = False,
    posterior: Posterior | None = None,
) -> FoundLeak:
    """The leak as the user sees it: its junction, pipe, size, candidates and search area.

    If the localizer gives no valid size, the `posterior` gives the size at the answer.
    """
    odds, sizes = (posterior.odds, posterior.sizes) if posterior else np.zeros((2, len(junctions)))
    best = int(findings.best[0])
    is_best = np.arange(len(junctions)) == best
    scores = np.asarray(is_best if findings.scores is None else findings.scores[0], dtype=float)
    area = is_best.copy()
    if findings.candidates is not None:
        area |= np.asarray(findings.candidates[0], dtype=bool)
    # The posterior breaks ties, which are many where probabilities round to zero.
    order = np.lexsort((-odds, ~is_best, -np.nan_to_num(scores, nan=-np.inf)))
    ranks = np.argsort(order)
    shown = ranks < np.clip(area.sum(), _FEWEST_CANDIDATES, _MOST_CANDIDATES)
    if findings.scores is None:
        shown[:] = False
    shown = (shown | is_best) & np.isfinite(scores)
    size = np.nan if findings.sizes is None else float(np.ravel(findings.sizes)[0])
    size = size if 0 < size < np.inf else float(sizes[best])
    near = PipeDistances(network).between(junctions[[best]], junctions)[0] <= NEAR_M
    shares = pipe_shares(network, junctions, pipe_weights)
    pipes = survey_order(
        network, shares, order[area[order]], scores.clip(0) if has_probabilities else None
    )
    return FoundLeak(
        node=network.node_ids[junctions[best]],
        pipe=_leaking_pipe(network, shares[[best]].indices, junctions, ranks),
        size_lps=litres(size) if size else None,
        candidates=tuple(
            Candidate(network.node_ids[junctions[leak]], float(f"{scores[leak]:.6g}"))
            for leak in order[shown[order]]
        ),
        search_area=network.ids(junctions[order[area[order]]]),
        search_area_pipe_m=round(float(network.pipe_length_at[junctions[area]].sum()), 1),
        search_pipes=pipes,
        probability_within_300m=round(float(scores[near].clip(0).sum()), 3)
        if has_probabilities
        else None,
    )


def litres(flow: float) -> float:
    """From m³/s to L/s, with three significant digits."""
    return float(f"{1000 * flow:.3g}")


def _leaking_pipe(
    network: Network, pipes: Indices, junctions: Indices, ranks: Indices
) -> str | None:
    """Of a junction's pipes, the one to its best-ranked neighbour."""
    node_ranks = np.full(len(network.node_ids), len(ranks))
    node_ranks[junctions] = ranks
    order = np.lexsort((-network.lengths[pipes], node_ranks[network.link_nodes[pipes]].sum(axis=1)))
    return network.link_ids[int(pipes[order[0]])] if len(pipes) else None

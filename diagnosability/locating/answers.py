"""A localizer's findings in the user's IDs and units, and in plain words."""

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.localizers.protocol import Findings
from diagnosability.locating.location import Candidate, FoundLeak
from diagnosability.locating.search import Fit
from diagnosability.network.model import Network

_FEWEST_CANDIDATES, _MOST_CANDIDATES = 10, 200


def found_leak(findings: Findings, fit: Fit) -> FoundLeak:
    """Where the localizer gives no possible size, it is that of the best-fitting leak."""
    model = fit.evidence.model
    network, junctions, best = model.network, model.leaks.junctions, int(findings.best[0])
    is_best = np.arange(len(junctions)) == best
    scores = np.asarray(is_best if findings.scores is None else findings.scores[0], dtype=float)
    area = is_best.copy()
    if findings.candidates is not None:
        area |= np.asarray(findings.candidates[0], dtype=bool)
    # The fit breaks ties, which are many where probabilities round to zero.
    order = np.lexsort((-fit.explained, ~is_best, -np.nan_to_num(scores, nan=-np.inf)))
    ranks = np.argsort(order)
    shown = ranks < np.clip(area.sum(), _FEWEST_CANDIDATES, _MOST_CANDIDATES)
    shown = ((shown & (findings.scores is not None)) | is_best) & np.isfinite(scores)
    size = np.nan if findings.sizes is None else float(np.ravel(findings.sizes)[0])
    node_ranks = np.full(len(network.node_ids), np.inf)
    node_ranks[junctions] = ranks
    return FoundLeak(
        node=network.node_ids[junctions[best]],
        pipe=_leaking_pipe(network, int(junctions[best]), node_ranks),
        size_lps=litres(size if fit.allows(size) else float(fit.sizes[fit.best])),
        candidates=tuple(
            Candidate(network.node_ids[junctions[leak]], float(f"{scores[leak]:.6g}"))
            for leak in order[shown[order]]
        ),
        search_area=network.ids(junctions[order[area[order]]]),
        search_area_pipe_m=round(float(network.pipe_length_at[junctions[area]].sum()), 1),
    )


def describe(leak: FoundLeak) -> str:
    since = f", running since {leak.onset}," if leak.onset else ""
    pipe = f", on pipe {leak.pipe}" if leak.pipe else ""
    count = len(leak.search_area)
    return (
        f"A leak of about {leak.size_lps:g} L/s{since} is best sought near junction {leak.node}"
        f"{pipe}. The search area has {count:,} junction{'s' * (count != 1)} and "
        f"{leak.search_area_pipe_m:,.0f} m of pipe."
    )


def describe_no_leak(fit: Fit, smallest: Floats, compared_with: str) -> str:
    """`smallest` is each leak's least detectable size in m³/s."""
    weights = fit.evidence.model.leaks.weights
    typical = float(np.quantile(smallest, 0.5, weights=weights, method="inverted_cdf"))
    typical *= np.sqrt(max(fit.misfit, 1))
    reach = (
        f"At half of the junctions, one of {float(f'{1000 * typical:.2g}'):g} L/s would probably "
        "have shown."
        if np.isfinite(typical)
        else "At most junctions, these sensors could not have shown one."
    )
    return f"The readings show no leak, compared with {compared_with}. {reach}"


def litres(flow: float) -> float:
    return float(f"{1000 * flow:.3g}")


def _leaking_pipe(network: Network, junction: int, ranks: Floats) -> str | None:
    """The pipe from the junction to its best-ranked neighbour; an open one if there is any."""
    pipes = np.flatnonzero(network.is_pipe & (network.link_nodes == junction).any(axis=1))
    if not len(pipes):
        return None
    neighbours = network.link_nodes[pipes].sum(axis=1) - junction
    order = np.lexsort((-network.lengths[pipes], ranks[neighbours], ~network.usable_links[pipes]))
    return network.link_ids[int(pipes[order[0]])]

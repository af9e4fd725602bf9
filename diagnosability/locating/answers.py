"""A localizer's findings in the user's IDs and units, and in plain words."""

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import some_of
from diagnosability.files.times import DAY_S, HOUR_S
from diagnosability.hydraulics.snapshots import clock
from diagnosability.limits import NEAR_M
from diagnosability.localizers.logger_faults import Blame
from diagnosability.localizers.protocol import Findings
from diagnosability.locating.finder import UNUSUAL_SIGMAS, LeakFit
from diagnosability.locating.learning import LearnedNoise
from diagnosability.locating.location import Candidate, FoundLeak
from diagnosability.locating.pipes import pipe_shares, survey_order
from diagnosability.model.channels import channel_ids
from diagnosability.network.distances import PipeDistances
from diagnosability.network.model import Network

_FEWEST_CANDIDATES, _MOST_CANDIDATES = 10, 200
_FEWEST_FOR_SCATTER = 8
POOR_FIT = 1.6
_ATMOSPHERE_M = 10.33


def found_leak(
    network: Network,
    junctions: Indices,
    findings: Findings,
    has_probabilities: bool,
    pipe_weights: Floats | None,
    fit: LeakFit | None = None,
) -> FoundLeak:
    """Where the localizer gives no possible size, it is that of the `fit` at its answer."""
    odds, sizes = fit.posterior if fit else np.zeros((2, len(junctions)))
    best = int(findings.best[0])
    is_best = np.arange(len(junctions)) == best
    scores = np.asarray(is_best if findings.scores is None else findings.scores[0], dtype=float)
    area = is_best.copy()
    if findings.candidates is not None:
        area |= np.asarray(findings.candidates[0], dtype=bool)
    # The fit breaks ties, which are many where probabilities round to zero.
    order = np.lexsort((-odds, ~is_best, -np.nan_to_num(scores, nan=-np.inf)))
    ranks = np.argsort(order)
    shown = ranks < np.clip(area.sum(), _FEWEST_CANDIDATES, _MOST_CANDIDATES)
    shown = ((shown & (findings.scores is not None)) | is_best) & np.isfinite(scores)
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
        size_lps=litres(size) if fit or size else None,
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


def describe_no_leak(fit: LeakFit, smallest: Floats, compared_with: str) -> str:
    """`smallest` is each leak's least detectable size in m³/s."""
    weights = fit.residuals.model.leaks.weights
    typical = float(np.quantile(smallest, 0.5, weights=weights, method="inverted_cdf"))
    typical *= fit.excess_noise
    reach = (
        f"At half of the junctions, one of {float(f'{1000 * typical:.2g}'):g} L/s would probably "
        "have shown."
        if np.isfinite(typical)
        else "At most junctions, these sensors could not have shown one."
    )
    return f"The readings show no leak, compared with {compared_with}. {reach}"


def common_fall(ordinary: LeakFit) -> float:
    """The metres by which all pressures fell, or rose if negative; 0 where that is nothing unusual.

    It is unusual when far beyond the assumed noise, or beyond the scatter from hour to hour.
    """
    model, residuals = ordinary.residuals.model, ordinary.residuals.observations.residuals[0]
    if not len(loggers := np.flatnonzero(model.is_logger)):
        return 0.0
    count, residuals = len(residuals), residuals[:, loggers]
    falls, noise = residuals.mean(axis=1), model.joint_noise.of(loggers)
    spread = np.sqrt(noise.joint(np.full((1, count), 1 / count)).mean())
    if count >= _FEWEST_FOR_SCATTER:
        spread = min(spread, max(falls.std(), model.assumptions.reading_noise_m))
    is_common = (residuals.mean(axis=0) * falls.mean() > 0).all()
    return float(falls.mean()) if is_common and abs(falls.mean()) > UNUSUAL_SIGMAS * spread else 0.0


def describe_fall(metres: float) -> str:
    if metres < 0:
        return (
            "Every logger reads far higher than it should, whereas a leak lowers pressure. Demand "
            "may have been lower; or are `readings` and `reference` swapped?"
        )
    return (
        f"All pressures fell, by {metres:.2f} m on average, which is far more than the readings "
        "ordinarily vary. More demand, a lower head at a source, or a large leak near a source "
        "would each do that. An inflow meter would settle it."
    )


def describe_doubts(fit: LeakFit, finding: str, start_clock_s: int) -> list[str]:
    """Warnings of hours that were left out, and of readings that the best leak fits badly."""
    doubts = []
    if len(times := (fit.residuals.outlying + start_clock_s) % DAY_S // HOUR_S):
        hours = some_of([clock(int(hour * HOUR_S)) for hour in np.unique(times)], 6)
        doubts.append(
            f"The readings of the hour from {hours} disagree with the rest, and were left out."
        )
    if fit.excess_noise > POOR_FIT:
        doubts.append(
            f"{finding}: what is left is {fit.excess_noise:.1f} times the noise. There may "
            "be several leaks, a faulty logger, or a valve or pump that is not as modelled."
        )
    return doubts


def instrument_name(network: Network, channel: int) -> str:
    junctions, links = channel_ids(network, np.array([channel]))
    return f"Logger {junctions[0]}" if junctions else f"The meter on link {links[0]}"


def describe_fault(
    network: Network, channel: int, blame: Blame, start_clock_s: int, first_time_s: float
) -> str:
    drop, onset = float(blame.drops[0]), float(blame.onsets[0])
    is_logger, name = channel < network.junction_count, instrument_name(network, channel)
    amount = f"{abs(drop):.2f} m" if is_logger else f"{litres(abs(drop)):g} L/s"
    what = f"reads {amount} too {'low' if drop > 0 else 'high'}"
    if np.isnan(onset):
        what = f"drifts until it {what}"
    elif onset > first_time_s:
        what += f" from about {clock(int((onset + start_clock_s) % DAY_S))}"
    cause = "A leak right beside it could do the same, so check it on site."
    cause *= drop > 0 or not is_logger
    if is_logger and abs(abs(drop) - _ATMOSPHERE_M) < 1:
        cause = "That is one atmosphere: has it changed between gauge and absolute pressure?"
    return f"{name} {what}, and no other agrees, so it was left out. {cause}".strip()


def describe_learning(learned: LearnedNoise) -> str:
    days, odd = int(learned.is_ordinary.sum()), learned.history.days[~learned.is_ordinary]
    apart = ", weekdays apart from weekends" * learned.history.has_weekends
    left_out = some_of([f"day {day + 1}" for day in odd])
    return (
        f"The usual day and its noise were learned from {days} days of the reference{apart}: "
        f"readings vary {learned.against_assumed:.1f} times as much as assumed."
        + f" Left out as odd: its {left_out}."
        * bool(left_out)
    )


def litres(flow: float) -> float:
    return float(f"{1000 * flow:.3g}")


def _leaking_pipe(
    network: Network, pipes: Indices, junctions: Indices, ranks: Indices
) -> str | None:
    """Of a junction's pipes, the one to its best-ranked neighbour."""
    node_ranks = np.full(len(network.node_ids), len(ranks))
    node_ranks[junctions] = ranks
    order = np.lexsort((-network.lengths[pipes], node_ranks[network.link_nodes[pipes]].sum(axis=1)))
    return network.link_ids[int(pipes[order[0]])] if len(pipes) else None

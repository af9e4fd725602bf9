"""Each leak that the engine found, with its place, its times and its search area."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from diagnosability.arrays import Floats, Indices
from diagnosability.inference.engine import Explanation
from diagnosability.inference.hypotheses import Event, Kind
from diagnosability.localizers.bayes import BayesLocalizer
from diagnosability.localizers.protocol import LocalizerFactory
from diagnosability.locating.answers import Posterior, bayes_findings, found_leak, litres
from diagnosability.locating.calendar import Calendar
from diagnosability.locating.contrast import contrast_of
from diagnosability.locating.location import FoundLeak
from diagnosability.locating.next_logger import next_logger
from diagnosability.locating.published import published_findings
from diagnosability.model.assumptions import Assumptions


@dataclass(frozen=True, eq=False)
class Wanted:
    """How the user wants leaks placed."""

    factory: LocalizerFactory
    assumptions: Assumptions
    junctions: Indices
    chances: Floats
    pipe_weights: Floats | None


def leaks_of(found: Explanation) -> list[Event]:
    """The leaks, without brief draws: running ones before repaired ones, the clearest first."""
    leaks = [one for one in found.events if one.kind is Kind.LEAK and not found.is_brief(one)]
    return sorted(leaks, key=lambda leak: (found.has_ended(leak), -leak.signal))


def placed(
    found: Explanation, leak: Event, wanted: Wanted, calendar: Calendar, warnings: list[str]
) -> FoundLeak:
    town, junctions = found.periods.town, wanted.junctions
    network = town.plan.network
    is_bayes = wanted.factory is BayesLocalizer
    logs, sizes = found.placing(leak)
    allowed_logs = np.where(wanted.chances > 0, logs[junctions].clip(logs.max() - 1e6), -np.inf)
    allowed_chance = float(softmax(logs)[junctions[wanted.chances > 0]].sum())
    if allowed_chance < 0.5:
        warnings.append(
            f"A leak near junction {network.node_ids[leak.place]} explains the readings far better "
            "than any that `leaks` and `leak_weights` allow. The answer is the best of those."
        )
    posterior = Posterior(softmax(allowed_logs), sizes[junctions])
    if is_bayes:
        findings = bayes_findings(network, junctions, posterior)
        findings = replace(findings, scores=allowed_chance * posterior.odds[None])
    else:
        contrast = contrast_of(found, leak)
        size = posterior.size(0.5)
        findings = published_findings(
            contrast, wanted.factory, wanted.assumptions, size, junctions, wanted.chances
        )
    answer = found_leak(network, junctions, findings, wanted.pipe_weights, is_bayes, posterior)
    answer = replace(answer, onset=calendar.text(_sure_onset(found, leak)))
    if found.has_ended(leak):
        return replace(
            answer, repaired=calendar.text(leak.course.end) or calendar.words(leak.course.end)
        )
    low, high = posterior.size(0.05), posterior.size(0.95)
    if high > 3 * low:
        warnings.append(
            f"The size of the leak near {answer.node} is uncertain: from {litres(low):g} to "
            f"{litres(high):g} L/s, according to where it is."
        )
    advice = next_logger(found, wanted.assumptions, junctions, posterior) if is_bayes else None
    if advice is None:
        return answer
    site, area_m = advice
    return replace(
        answer, next_logger=network.node_ids[site], next_logger_area_pipe_m=round(area_m, 1)
    )


def _sure_onset(found: Explanation, leak: Event) -> float:
    """The first reading by which the leak had a tenth of its size, with a probability of 95%."""
    search, times = found.search, found.periods.town.record.times
    table, chances = search.beginnings(leak)
    others = search.without([event for event in found.events if event is not leak])
    logs, priors = search.weigh_courses(leak, table, chances, others)
    start, rise, power, _ = table.T
    onsets = start + rise * 0.1 ** (1 / power)
    # A period's mean shows only that the leak began in its first half.
    period = np.searchsorted(found.periods.times, onsets, side="right") - 1
    onsets = np.where(period > 0, np.maximum(onsets, found.periods.middles[period]), onsets)
    sure = np.quantile(onsets, 0.95, weights=softmax(logs + priors), method="inverted_cdf")
    return float(times[min(np.searchsorted(times, sure), len(times) - 1)])

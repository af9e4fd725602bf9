"""Add simulated leaks to a user's own leak-free record, and let the engine look for them.

The engine learns the noise and the town from the earlier days alone. Each leak then begins in the
later days, and is judged on the record up to so many days after its onset. Its effect is solved in
full in the fitted town. The drops are linear in what is added, so all the leaks of one onset are
weighed at once, with that onset known.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from diagnosability.alignment.curvature import curvature
from diagnosability.alignment.states import solve_record
from diagnosability.alignment.town import Town
from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.evaluation.judge import Attempts
from diagnosability.evaluation.trials import TrueLeaks
from diagnosability.files.times import DAY_S, HOUR_S
from diagnosability.inference.courses import Course
from diagnosability.inference.engine import Explanation, Question, explain, one_round
from diagnosability.inference.hypotheses import Event, Kind
from diagnosability.inference.placing import SIGNATURE_ERROR
from diagnosability.inference.remainder import excess_of
from diagnosability.inference.sources import FEWEST_DAYS
from diagnosability.localizers.bayes import SEARCH_AREA_PROBABILITY, likeliest, miss_losses
from diagnosability.localizers.evidence import log_evidence, log_sum_exp
from diagnosability.model.equivalent_day import PERIODS_A_DAY
from diagnosability.model.sensor_model import LeakSites

_ONSETS = 4  # The simulated leaks are shared between this many onsets.


@dataclass(frozen=True, eq=False)
class Rehearsed:
    """The arrays have an entry for each leak."""

    attempts: Attempts
    raised: Mask
    signals: Floats
    """How many times its noise each would show at the nominal size."""
    days_learned: int
    days_tested: int
    within_days: int
    has_alarm: bool
    """Whether the tested days raise an alarm as they are."""


def longest_rehearsal(town: Town) -> int:
    """The most days that a leak can run, beside a day for its onset and those to learn from."""
    return len(np.unique(town.record.days)) - FEWEST_DAYS - 1


def rehearse(
    town: Town, question: Question, sites: LeakSites, leaks: TrueLeaks, within_days: int
) -> Rehearsed:
    days, times = np.unique(town.record.days), town.record.times
    tested = max(within_days + 1, len(days) // 3)
    is_early = town.record.days < days[-tested]
    learned = explain(town.rows(is_early), question)
    solved = solve_record(learned.fitted.carried_to(town.record), question.assumptions)
    # Onsets are spread over the readings that leave a leak its days.
    possible = times[
        ~is_early & (times <= max(times[-1] - within_days * DAY_S, times[~is_early][0]))
    ]
    onsets = possible[(2 * np.arange(_ONSETS) + 1) * len(possible) // (2 * _ONSETS)]
    start = replace(learned.start(), threshold=None)
    parts = []
    has_alarm = False
    for onset, some in zip(
        onsets, np.array_split(np.arange(len(leaks.sizes)), _ONSETS), strict=True
    ):
        course = Course(float(onset))
        # A dummy event makes the engine cut its periods finely at the onset, as for a real leak.
        marked = replace(start, weighty=[*start.weighty, Event(Kind.DEMAND, 0, course)])
        window = solved.rows(times < onset + within_days * DAY_S)
        found = one_round(window, question, marked, learning_steps=0)
        start = replace(start, threshold=found.search.threshold)
        new = (one for one in found.events if one.course.start >= times[~is_early][0])
        has_alarm |= any(one.kind is Kind.LEAK and not found.is_brief(one) for one in new)
        if len(some):
            parts.append(_weighed(found, course, sites, leaks[some]))
        town.runtime.report("Rehearsing on the history", len(parts), _ONSETS)
    raised, signals, *measures = np.hstack(parts)
    distances, exact, held, areas_m, size_errors = measures
    attempts = Attempts(distances, exact, held, areas_m, size_errors, None)
    return Rehearsed(
        attempts, raised > 0, signals, len(days) - tested, tested, within_days, has_alarm
    )


def _weighed(found: Explanation, course: Course, sites: LeakSites, leaks: TrueLeaks) -> Floats:
    """Add each leak to the record in turn, and detect and locate it as the engine would.

    Let y be the record's residuals, and P their inverse covariance once the events already found
    are fitted. A leak of relative size q and signature a turns P y into P y + q P a. A hypothesis
    with signature s is then weighed by its product sᵀPy and its energy sᵀPs.

    The result has a column for each leak. Its rows are the alarm, the signal sqrt(aᵀPa), and then
    the arrays of `Attempts`.
    """
    search, periods = found.search, found.periods
    shares = course.at(periods.middles)
    nominal = periods.town.leak_size
    remainder = search.without(found.events)
    count = periods.drops.size

    def along_course(patterns: Floats) -> Floats:
        return (patterns * shares[:, None, None].astype(np.float32)).reshape(count, -1)

    def full_signatures(junctions: Indices, sizes: Floats) -> Floats:
        nonlinear_part = np.float32(nominal) * curvature(periods, shares, junctions, sizes, None)
        return np.asarray(search.families[Kind.LEAK].patterns[..., junctions] + nonlinear_part)

    added = along_course(full_signatures(leaks.nearest, leaks.sizes)).astype(float)
    weighted_added = search.regression.weighted(added)
    weighted_added -= remainder.explained @ (remainder.explained.T @ added)
    signals = np.sqrt((added * weighted_added).sum(axis=0).clip(0))
    weighted = remainder.weighted.reshape(-1, 1) + weighted_added * leaks.sizes / nominal
    weighted = weighted.astype("f4")

    def fits(patterns: Floats) -> tuple[Floats, Floats]:
        """sᵀPy, leaks × places, and sᵀPs."""
        energies = remainder.energies(patterns, np.arange(patterns.shape[2]), shares)
        return weighted.T @ along_course(patterns), energies

    products, energies = fits(full_signatures(sites.anchors, np.full(len(sites.anchors), nominal)))
    best_square = (products.clip(0) ** 2 / energies).max(axis=1, keepdims=True)
    # As in the engine, a change that the best leak fits badly counts for less.
    units = search.families[Kind.FAULT].patterns
    change = remainder.free_change(units, shares)
    whole_square = ((weighted.T @ along_course(units) @ change.root) ** 2).sum(
        axis=1, keepdims=True
    )
    excess = excess_of(whole_square - best_square, max(change.freedom - 1, 0)).clip(search.excess)

    def evidence(kind: Kind, products: Floats, energies: Floats, odds: Floats) -> Floats:
        logs = log_evidence(products / excess, energies / excess, search.families[kind].sizes)[0]
        return log_sum_exp(logs + np.log(odds + 1e-300), axis=1)

    leak_evidence = evidence(Kind.LEAK, products, energies, sites.group_weights)
    is_onset = np.abs(periods.times - course.start) <= DAY_S / PERIODS_A_DAY / 2 - HOUR_S / 4
    onset_chance = search.chances[is_onset].sum() or search.chances[shares.argmax()]
    raised = leak_evidence + np.log(onset_chance) > search.threshold.evidence
    for kind, family in search.families.items():
        if kind is not Kind.LEAK and family.odds.any():
            raised &= leak_evidence >= evidence(kind, *fits(family.patterns), family.odds)

    # For locating, the signature's own error adds to the noise in proportion to the signal.
    excess = excess + SIGNATURE_ERROR**2 * best_square
    logs, sizes = log_evidence(
        products / excess, energies / excess, search.families[Kind.LEAK].sizes
    )
    log_likelihoods = np.where(sites.group_weights > 0, logs, -np.inf)
    posterior = softmax(log_likelihoods + _log_priors(sites), axis=1)
    size_errors = np.abs((posterior * sizes).sum(axis=1) * nominal / leaks.sizes - 1)
    lengths = periods.town.plan.network.pipe_length_at[sites.junctions]
    return np.vstack([raised, signals, *_placed(posterior, sites, leaks, lengths), size_errors])


def _log_priors(sites: LeakSites) -> Floats:
    return np.asarray(np.log(sites.group_weights.clip(1e-300)))


def _placed(posterior: Floats, sites: LeakSites, leaks: TrueLeaks, lengths: Floats) -> list[Floats]:
    """The miss, whether it is exact, whether the search area holds the leak, and its metres."""
    losses = miss_losses(sites.group_distances)
    groups = sites.groups.group_of
    answers = sites.anchors[(posterior.astype(np.float32) @ losses).argmin(axis=1)]
    to_ends = np.take_along_axis(sites.distances.between(answers), leaks.ends, 1)
    area = likeliest(posterior, SEARCH_AREA_PROBABILITY)
    own = groups[np.searchsorted(sites.junctions, leaks.nearest)]
    return [
        (to_ends + leaks.to_ends).min(axis=1),
        (answers == leaks.nearest).astype(float),
        area[np.arange(len(own)), own].astype(float),
        area @ np.bincount(groups, lengths).astype(float),
    ]

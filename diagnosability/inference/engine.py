"""Explain a record: learn its noise, find its events, fit the model to it, and repeat.

A *town* is the hydraulic model together with its fit to the record. An *event* is a leak or a rival
explanation, such as a faulty instrument. See docs/methods/record-model.md.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from diagnosability.alignment.periods import Periods, tabulate
from diagnosability.alignment.states import Solved, solve_record
from diagnosability.alignment.town import Fit, Town
from diagnosability.arrays import Floats
from diagnosability.files.times import DAY_S
from diagnosability.inference.alarm import Threshold
from diagnosability.inference.courses import Course
from diagnosability.inference.hypotheses import Event, Family, Kind, columns_of, families_of
from diagnosability.inference.noise import Learned, RecordNoise
from diagnosability.inference.placing import in_town, place
from diagnosability.inference.search import Search
from diagnosability.inference.sources import FEWEST_DAYS, sources_of
from diagnosability.localizers.evidence import Prior
from diagnosability.model.assumptions import Assumptions

_MOST_ROUNDS = 5
_MOST_LEARNING_STEPS = 7
POOR_FIT = 1.6
"""The model fits poorly if the learned noise is over this many times the assumed deviation."""
_FAR_OFF = 4.0  # The same limit for the lasting errors. Beyond it, the model is not trusted.
# The town is solved again if a pipe's resistance or a leak's flow moves by more than this share.
_LINEAR_STEP = 0.3


@dataclass(frozen=True, eq=False)
class Question:
    assumptions: Assumptions
    weights: Floats
    """The prior chance of a leak at each junction."""
    sizes: Prior
    false_alarm_rate: float


@dataclass(frozen=True, eq=False)
class Start:
    """What is known of a record from an earlier round, or from the morning before."""

    strengths: dict[str, Floats] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    """The events to test again. Their times and places must refer to this record."""
    weighty: list[Event] = field(default_factory=list)
    """The events that are taken out of the record before its noise is learned."""
    threshold: Threshold | None = None


@dataclass(frozen=True, eq=False)
class Explanation:
    events: list[Event]
    doubtful: Event
    """The likeliest further leak, which did not pass the threshold or gave way to a rival."""
    search: Search
    noise: RecordNoise
    learned: Learned
    _placings: dict[Event, tuple[Floats, Floats]] = field(default_factory=dict)

    @property
    def weighty(self) -> list[Event]:
        """The events to take out before the noise is learned: all leaks, and the clear rivals.

        Faint rivals are left in, as they may be noise, unless the record is too short to tell.
        """
        is_short = len(np.unique(self.periods.town.record.days)) < FEWEST_DAYS
        events = [one for one in self.events if one.kind is Kind.LEAK or one.is_clear or is_short]
        events.append(self.doubtful)
        faults = sorted(
            (one for one in events if one.kind is Kind.FAULT), key=lambda one: abs(one.signal)
        )
        # An instrument that jumps repeatedly is noisy, so only its clearest jump counts. An offset
        # from the first period on, such as a wrong elevation, counts separately.
        first_s = self.periods.times[0]
        clearest = {(one.place, one.course.start > first_s): one for one in faults}.values()
        return [one for one in events if one.kind is not Kind.FAULT or one in clearest]

    def start(self) -> Start:
        return Start(self.learned.strengths, self.events, self.weighty, self.search.threshold)

    def has_ended(self, event: Event) -> bool:
        """Whether the readings show it to stop. A later reference does not count."""
        return event.course.end <= self.periods.town.record.span[1]

    def is_brief(self, event: Event) -> bool:
        """Whether the event ends within a day, as a hydrant's draw does and a leak does not."""
        record, course = self.periods.town.record, event.course
        first_s, last_s = record.span
        spans_reference = course.start <= record.times[0] < first_s <= course.end
        if spans_reference or course.start <= last_s < course.end:
            return False
        return course.end - course.start <= DAY_S

    def placing(self, leak: Event) -> tuple[Floats, Floats]:
        """For each junction, the logarithm of the odds that this leak is there, and its m³/s."""
        if leak not in self._placings:
            self._placings[leak] = place(self.search, leak, self.events)
        return self._placings[leak]

    @cached_property
    def fitted(self) -> Town:
        return _fitted(self)

    @property
    def periods(self) -> Periods:
        return self.noise.periods


def explain(town: Town, question: Question, start: Start | None = None) -> Explanation:
    """Each round starts from the town, the noise and the events that the one before it found.

    The town is solved again about its first fit, and after that whenever the fit moves far. With
    a `start`, the `town` is one that has been fitted already, and one round is often enough.
    """
    solved = solve_record(town, question.assumptions)
    for number in range(_MOST_ROUNDS):
        # New events are not known in the first round, so the noise must not be learned far.
        first_steps = 1 if start else 2
        steps = first_steps if number == 0 else _MOST_LEARNING_STEPS
        found = one_round(solved, question, start, steps)
        fitted = found.fitted
        has_moved = _has_moved(solved.town, fitted) or (not start and fitted.fit.narrowing.any())
        is_settled = start is not None and _has_same_events(found.start(), start)
        if number == _MOST_ROUNDS - 1 or (is_settled and not has_moved):
            break
        if has_moved:
            solved = solve_record(fitted, question.assumptions, solved.standing)
        start = found.start()
    return found


def one_round(
    solved: Solved, question: Question, start: Start | None, learning_steps: int
) -> Explanation:
    """Learn the noise with the known events taken out, and then search for events."""
    assumptions, known = question.assumptions, start or Start()
    periods = tabulate(solved, assumptions.leak_exponent, _step_times(known.weighty))
    noise = RecordNoise(periods, sources_of(periods, assumptions))
    families = families_of(periods, question.weights, question.sizes)
    learned = _learn(noise, families, Learned(known.strengths), known.weighty, learning_steps)
    if start is None:
        learned = learned.without_exceptions()
    trusts_model = noise.against_assumed(learned, lasting=True) < _FAR_OFF
    regression = noise.regression(learned)
    rate = question.false_alarm_rate
    search = Search(periods, families, regression, rate, trusts_model, known.threshold)
    events = known.events
    # New events are limited, since many at once are more likely errors of this round's model.
    most_new = 3 + len(periods.day_starts) // 20
    is_noisy = noise.against_assumed(learned, lasting=False) > POOR_FIT
    if periods.town.record.is_one_day and is_noisy and not trusts_model:
        # Neither the model nor another day says how the readings should run through the day.
        events, most_new = [], 0
    events, doubtful = search.explain(events, most_new, is_rough=start is None)
    return Explanation(events, doubtful, search, noise, learned)


def _learn(
    noise: RecordNoise,
    families: dict[Kind, Family],
    learned: Learned,
    events: list[Event],
    most_steps: int,
) -> Learned:
    """Learn the noise that remains beside these events, until the likelihood hardly rises."""
    each = [columns_of(event, families, noise.periods) for event in events]
    columns = np.hstack([np.empty((noise.periods.drops.size, 0)), *each])
    # A period near an onset is never an outlier: a bad fit there shows that the onset is wrong.
    from_onset_s = np.abs(noise.periods.middles[:, None] - _step_times(events)).min(
        axis=1, initial=np.inf
    )
    for _ in range(most_steps):
        learned, gain = noise.learn(
            learned, columns, may_be_odd=from_onset_s > 2 * noise.periods.length_s
        )
        if gain < 5 + noise.periods.drops.size / 250:
            break
    return learned


def _fitted(last: Explanation) -> Town:
    """The town with the pipes, the demands and the clear leaks that the record has shown.

    Each error is its posterior mean, λ Gᵀ P y. Here G is the error's effect on the readings, λ its
    learned variance, P the inverse covariance of the noise, and y the drops less the events.
    """
    noise, periods = last.noise, last.periods
    town = periods.town
    weighted = last.search.without(last.events).weighted.reshape(-1, 1)
    errors = {"pipes": town.fit.narrowing * 0, "demand_share_error": town.fit.shares * 0}
    of_demand = np.zeros(weighted.shape)
    # Where the readings do not follow the model through the day, no fit of it can mend that.
    follows = noise.against_assumed(last.learned, lasting=True, but="zeros") < _FAR_OFF
    for source in noise.sources if follows else ():
        if source.basis is not None:
            causes = noise.strengths(source, last.learned) * (weighted[:, 0] @ source.loadings)
            errors[source.name] = source.basis @ causes
        if source.is_total_demand:
            of_demand += noise.covariance_times(source, last.learned, weighted)
    total = periods.to_demands.sum(axis=2, dtype=float)
    # Each period's change of total demand, by least squares over the instruments.
    totals = np.vecdot(of_demand.reshape(total.shape), total) / (np.vecdot(total, total) + 1e-30)
    totals = totals[periods.period_of]
    leaks = []
    for event in last.events:
        shares = event.size * event.course.at(town.record.times)
        if event.kind is Kind.DEMAND and follows:
            totals += shares
        # A brief draw may be a row in a wrong state, and would then spoil the whole fit.
        if event.kind is not Kind.LEAK or last.is_brief(event):
            continue
        # A faint leak stays out of the model, so that it cannot confirm itself.
        if event.is_clear or in_town(last.search, event) is not None:
            leaks.append(
                (event.place, town.leak_size * shares * periods.leak_flows[:, event.place])
            )
    narrowing, shares = errors.values()
    fit = Fit(narrowing.clip(-0.3, 1), shares.clip(-1, 1), totals.clip(-1, 1), leaks)
    return replace(town, fit=fit)


def _step_times(events: list[Event]) -> list[float]:
    """The times at which something began or ended at once.

    A sudden onset in the middle of a long period looks like a quick rise, so that counts too.
    """
    courses = [event.course for event in events]
    starts = [one.start + one.rise / 2 for one in courses if one.rise <= 2 * DAY_S]
    return starts + [one.end for one in courses if np.isfinite(one.end)]


def _has_moved(solved: Town, fitted: Town) -> bool:
    """Whether the fit is beyond a linear step from the town that was solved."""
    # Resistance goes about as the fifth power of the narrowing.
    if 5 * np.abs(fitted.fit.narrowing - solved.fit.narrowing).max() > _LINEAR_STEP:
        return True
    before, now = (np.sort([flows.max() for _, flows in one.fit.leaks]) for one in (solved, fitted))
    if len(before) != len(now):
        return True
    return bool((np.abs(now - before) > _LINEAR_STEP * np.maximum(before, solved.leak_size)).any())


def _has_same_events(now: Start, before: Start) -> bool:
    """Whether each leak began at about the time of one that was known, and nothing else is new.

    Only a clear event counts as new, since the noise that was learned without it is too great.
    """
    courses, earlier = (
        [event.course for event in one.events if event.kind is Kind.LEAK] for one in (now, before)
    )
    if len(courses) > len(earlier):
        return False
    if not all(any(_begin_together(one, other) for other in earlier) for one in courses):
        return False
    known = {(one.kind, one.place) for one in before.weighty}
    rivals = [one for one in now.events if one.kind is not Kind.LEAK and one.is_clear]
    return all((one.kind, one.place) in known for one in rivals)


def _begin_together(one: Course, other: Course) -> bool:
    """Whether both were half grown within a day. A slow rise is dated only to a tenth of itself."""
    apart_s = (one.start + one.rise / 2) - (other.start + other.rise / 2)
    return abs(apart_s) < DAY_S + one.rise / 10

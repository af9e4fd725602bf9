"""Find the events that explain a record: add the likeliest, one at a time, and retest the rest.

Let y be the drops (the model less the readings), P the inverse covariance of their noise, and s an
event's pattern times its course in time. The code calls sᵀPy a *product* and sᵀPs an *energy*. The
least-squares size is sᵀPy / sᵀPs, and the *signal*-to-noise ratio is sᵀPy / √(sᵀPs). An event's
*evidence* is the logarithm of its Bayes factor. A *rival* is any event other than a leak.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.special import chdtrc

from diagnosability.alignment.periods import Periods
from diagnosability.arrays import Floats, Indices
from diagnosability.inference import courses
from diagnosability.inference.alarm import Sample, Threshold, step_products
from diagnosability.inference.courses import Course
from diagnosability.inference.hypotheses import Event, Family, Kind, columns_of
from diagnosability.inference.noise import ODD_CHANCE
from diagnosability.inference.regression import Regression, squared_steps
from diagnosability.inference.remainder import Remainder
from diagnosability.localizers.evidence import log_evidence, log_sum_exp
from diagnosability.network.distances import link_graph

_RIVALS_EVIDENCE = np.log(10)  # No rival is named on lower odds, whatever the threshold.
_MOST_ENTRIES = 500_000  # Values × places that are weighed exactly, for one course.


@dataclass(frozen=True, eq=False)
class Places:
    """How well each place of a family explains the record, for one course in time."""

    logs: Floats
    """The logarithm of its prior odds times its likelihood ratio."""
    sizes: Floats
    signals: Floats


def _is_amid(event: Event, others: list[Event]) -> bool:
    """Whether it begins during an unexplained change, when the model of the noise does not hold."""
    changes = [other.course for other in others if other.kind is Kind.UNEXPLAINED]
    return any(change.start <= event.course.start < change.end for change in changes)


class Search:
    """The search for events under one model of the noise.

    Args:
        trusts_model: If not, nothing is sought that ran through the whole record, since only the
            model could show that.
        threshold: One already found for this record. It hardly depends on the size of the noise.
    """

    def __init__(
        self,
        periods: Periods,
        families: dict[Kind, Family],
        regression: Regression,
        false_alarm_rate: float,
        trusts_model: bool = True,
        threshold: Threshold | None = None,
    ) -> None:
        self._known_threshold = threshold
        self.trusts_model = trusts_model or len(periods.times) == 1
        self.periods, self.families, self.regression = periods, families, regression
        self._rate = false_alarm_rate
        is_reference = periods.town.record.is_reference[periods.firsts]
        self.chances = courses.onset_chances(periods.times, is_reference)
        self._drops = regression.weighted(periods.drops.reshape(-1, 1))
        self._columns: dict[Event, tuple[Floats, Floats]] = {}
        self._kinds = [kind for kind, family in families.items() if family.odds.any()]
        self.excess = 1.0
        """The variance that the record shows, over that of the modelled noise; at least 1."""

    @cached_property
    def energies(self) -> dict[Kind, Floats]:
        """Periods × places: sᵀPs for a step at each onset, with no event taken out."""
        whole = np.dstack([family.patterns for family in self.families.values()])
        ends = np.cumsum([len(family.odds) for family in self.families.values()])
        parts = np.split(self.regression.step_energies(whole), ends[:-1], axis=1)
        return dict(zip(self.families, parts, strict=True))

    @cached_property
    def threshold(self) -> Threshold:
        return self._known_threshold or Threshold.drawn(self.regression, self._sample, self._rate)

    @cached_property
    def _sample(self) -> Sample:
        return Sample(self.families[Kind.LEAK], self.energies[Kind.LEAK], self.chances)

    def explain(
        self, known: list[Event], most_new: int, is_rough: bool
    ) -> tuple[list[Event], Event]:
        """The events that pass the threshold, and the likeliest further leak.

        While the town `is_rough`, and not yet fitted, no change is called unexplained.
        """
        events = self._reviewed([], known)
        doubtful = self.likeliest(events)
        for _ in range(most_new):
            new = doubtful if self._passes(doubtful) else None
            if new is None and not is_rough:
                new = self._unexplained(events, doubtful)
            if new is None:
                break
            related = [event for event in events if self._are_correlated(event, new)]
            events = [event for event in events if event not in related]
            events = self._reviewed([*events, new], related)
            doubtful = self.likeliest(events)
        else:
            # Faulty instruments may have used up `most_new`, so one more leak is still allowed.
            if most_new and doubtful.kind is Kind.LEAK and self._passes(doubtful):
                events = [*events, doubtful]
                doubtful = self.likeliest(events)
        events = self._merged(events)
        # The threshold assumes the modelled noise. If the record is noisier, retest faint events.
        clear = [event for event in events if event.is_clear]
        faint = [event for event in events if not event.is_clear and not _is_amid(event, clear)]
        events = [*clear, *faint]
        # The likeliest leak and rival are taken out, so that neither is held to be the noise.
        ranked = sorted([*faint, doubtful], key=lambda event: event.evidence)
        best = {event.kind is Kind.LEAK: event for event in ranked}.values()
        self.excess = self.threshold.excess(self._sample, self.without([*clear, *best]).weighted)
        if self.excess > 1 and faint:
            events = self._reviewed(clear, faint)
        if self.excess > 1 or doubtful.kind is not Kind.LEAK:
            doubtful = self.likeliest(events, only=Kind.LEAK)
        return events, doubtful

    def without(self, events: list[Event], errors: Floats | None = None) -> Remainder:
        pairs = [self._weighted_columns(event) for event in events]
        if errors is not None:  # Further columns of unit variance.
            pairs.append((errors, self.regression.weighted(errors)))
        return Remainder(
            self.regression,
            np.hstack([self._drops[:, :0], *(columns for columns, _ in pairs)]),
            np.hstack([*(weighted for _, weighted in pairs), self._drops]),
            self.periods.drops.shape[1],
        )

    def likeliest(self, events: list[Event], only: Kind | None = None) -> Event:
        """The likeliest further event. All lasting steps are ranked, and the best are refined."""
        remainder = self.without(events)
        times = self.periods.times
        guesses = []
        for kind in [only] if only else self._kinds:
            family = self.families[kind]
            products, energies = self.steps(kind, remainder)
            # A step's rank is its greatest log-likelihood ratio, signal² / 2, plus its log prior.
            signals = products / np.sqrt(energies) * (family.odds > 0)
            # A leak may begin (1) or be repaired (-1). A rival may have either sign (0).
            for sign in (1, -1) if kind is Kind.LEAK else (0,):
                ranks = (sign * signals if sign else np.abs(signals)).clip(0) ** 2 / 2
                ranks += np.log(self.chances)[:, None]
                if sign < 0 or not self.trusts_model:
                    ranks[0] -= np.inf
                ranks[times >= self._open_end(kind)] = -np.inf
                onset, place = np.unravel_index(ranks.argmax(), ranks.shape)
                if sign < 0:
                    # A rise of the readings may be the repair of a leak that ran from the start.
                    course = Course(float(times[0]), end=float(times[onset]))
                else:
                    course = Course(float(times[onset]), end=self._open_end(kind))
                guesses.append((ranks[onset, place], Event(kind, int(place), course)))
        best = max(rank for rank, _ in guesses)
        shortlist = [guess for rank, guess in guesses if rank >= min(best - 3, 0.7 * best)]
        refined = [self._refined(guess, remainder) for guess in shortlist]
        return max(refined, key=lambda event: event.evidence)

    def steps(
        self, kind: Kind, remainder: Remainder, places: Indices | slice = slice(None)
    ) -> tuple[Floats, Floats]:
        """Periods × places: sᵀPy and sᵀPs for a lasting step at each onset."""
        patterns = self.families[kind].patterns[..., places]
        energies = self.energies[kind][:, places]
        if remainder.explained.size:
            explained = remainder.explained.reshape(*remainder.weighted.shape, -1)
            energies = np.maximum(energies - squared_steps(explained, patterns), 1e-4 * energies)
        return step_products(patterns, remainder.weighted)[..., 0], energies

    def places(
        self,
        kind: Kind,
        course: Course,
        remainder: Remainder,
        excess: float,
        known: Event | None = None,
        most_entries: int = _MOST_ENTRIES,
    ) -> Places:
        """Weigh every place, or in a long record those that a step at the same time favours.

        A step's energy is a few percent off for a leak that grows, ends or overlaps another. That
        misranks the places of a clear leak, so those around where it is `known` are always weighed.
        """
        family, shares = self.families[kind], course.at(self.periods.middles)
        products = remainder.products(family.patterns, shares)
        step_energies = self.energies[kind][int(np.argmax(shares >= shares.max() / 2))]
        rough_signals = products / np.sqrt(step_energies)
        if kind is not Kind.LEAK:
            rough_signals = np.abs(rough_signals)
        most = max(most_entries // remainder.weighted.size, 60)
        if known is not None and known.kind is Kind.LEAK and known.is_clear:
            rough_signals[self._nearest_junctions(known.place)[: most // 2]] = np.inf
        kept = np.sort(np.argsort(np.where(family.odds > 0, -rough_signals, np.inf))[:most])
        kept = kept[family.odds[kept] > 0]
        products, energies = products[kept], remainder.energies(family.patterns, kept, shares)
        signals = products / np.sqrt(energies)
        logs, sizes = log_evidence(products / excess, energies / excess, family.sizes)
        found = np.zeros((3, len(family.odds)))
        found[0] = -np.inf
        found[:, kept] = logs + np.log(family.odds[kept]), sizes, signals
        return Places(*found)

    def signals(self, leak: Event) -> tuple[float, float]:
        """The leak's signal-to-noise ratio, and the ratio at which it would just raise an alarm.

        The evidence grows as signal² / 2, which gives the second from the first.
        """
        signal = max(leak.signal, 0) / np.sqrt(max(leak.excess, self.excess))
        needed = signal**2 + 2 * (self.threshold.evidence - leak.evidence)
        return float(signal), float(np.sqrt(max(needed, 0)))

    def weigh_courses(
        self, event: Event, table: Floats, chances: Floats, remainder: Remainder
    ) -> tuple[Floats, Floats]:
        """For the event's place, the logarithms of each course's likelihood ratio and prior."""
        family, excess = self.families[event.kind], max(event.excess, self.excess)
        pattern = family.patterns[..., event.place]
        products, energies = remainder.of_courses(
            pattern, courses.shares(table, self.periods.middles)
        )
        logs = log_evidence(products / excess, energies / excess, family.sizes)[0]
        if not self.trusts_model:
            start, rise, _, end = table.T
            runs_throughout = (start + rise <= self.periods.times[0]) & np.isinf(end)
            logs[runs_throughout] = -1e3
        return logs, np.log(chances + 1e-300)

    def beginnings(self, event: Event) -> tuple[Floats, Floats]:
        """Other courses with which the event may have begun, and their prior chances."""
        return courses.beginnings(event.course, self.periods.times, self.chances)

    def _nearest_junctions(self, junction: int) -> Indices:
        """All junctions, in order of their distance from this one along the pipes."""
        network = self.periods.town.plan.network
        metres = dijkstra(link_graph(network, network.lengths), indices=[junction])[0]
        return np.argsort(metres[: network.junction_count])

    def _weighted_columns(self, event: Event) -> tuple[Floats, Floats]:
        """The event's columns X, and P X."""
        if event not in self._columns:
            columns = columns_of(event, self.families, self.periods)
            self._columns[event] = columns, self.regression.weighted(columns)
        return self._columns[event]

    def _endings(self, event: Event) -> tuple[Floats, Floats]:
        return courses.endings(event.course, self.periods.times, self._open_end(event.kind))

    def _open_end(self, kind: Kind) -> float:
        """The end of an event that goes on. No leak is sought in a reference after the readings."""
        later = self.periods.times[self.periods.times > self.periods.town.record.span[1]]
        return float(later[0]) if kind is Kind.LEAK and len(later) else np.inf

    def _refined(self, event: Event, remainder: Remainder) -> Event:
        """Choose the event's course and its place in turn, until neither changes.

        Its evidence is summed over all places along the best course, less a penalty for having
        chosen that course: the log of its likelihood over the prior mean of all courses'
        likelihoods.
        """
        for _ in range(3):
            before = event
            penalty = 0.0
            for vary in (self._endings, self.beginnings):
                table, chances = vary(event)
                logs, priors = self.weigh_courses(event, table, chances, remainder)
                # First the form, such as sudden or growing, and then the best course of that form.
                has_end = table[:, 3] < self._open_end(event.kind)
                grows = table[:, 1] > 0
                forms = np.where(grows, 2, 0) + np.where(has_end, 1, 0)
                form = max(
                    np.unique(forms),
                    key=lambda one: float(log_sum_exp((logs + priors)[forms == one])),
                )
                best = int(np.where(forms == form, logs, -np.inf).argmax())
                penalty += float(logs[best] - log_sum_exp(logs + priors))
                event = replace(event, course=Course(*table[best].tolist()))
            shares = event.course.at(self.periods.middles)
            excess = max(event.excess, self.excess)
            found = self.places(event.kind, event.course, remainder, excess, known=event)
            place = int(found.logs.argmax())
            pattern = self.families[event.kind].patterns[..., place]
            residual = remainder.free_change(self.families[Kind.FAULT].patterns, shares, pattern)
            event = replace(
                event,
                place=place,
                size=float(found.sizes[place]),
                signal=float(found.signals[place]),
                evidence=float(log_sum_exp(found.logs)) - penalty,
                excess=residual.excess,
            )
            course_settled = event.course == before.course or not event.course.rise
            excess_settled = abs(np.log(event.excess / before.excess)) < 0.1
            place_settled = before.size or event.place == before.place or abs(event.signal) < 5
            if course_settled and excess_settled and place_settled:
                break
        return event

    def _passes(self, event: Event) -> bool:
        if event.kind is Kind.LEAK:
            return event.evidence > self.threshold.evidence and event.size > 0
        return event.evidence > max(self.threshold.evidence, _RIVALS_EVIDENCE)

    def _reviewed(self, kept: list[Event], tried: list[Event]) -> list[Event]:
        """Try some events again beside all the others, the faintest first."""
        events = [*kept, *tried]
        for event in sorted(tried, key=lambda one: abs(one.signal)):
            events.remove(event)
            remainder = self.without(events)
            if event.kind is Kind.UNEXPLAINED:
                again = self._change(event.course, remainder)
            else:
                again = self._refined(event, remainder)
                rivals = self._rivals(again, remainder)
                again = max([again, *rivals], key=lambda one: one.evidence)
                again = again if self._passes(again) else None
            self._columns.pop(event, None)
            if again is not None:
                events.append(again)
        return events

    def _merged(self, events: list[Event]) -> list[Event]:
        """Try one leak in place of a leak and another event.

        Each of such a pair can hold beside the other, though one leak between them fits as well.
        """
        if len(self.periods.times) == 1:  # Nothing comes or goes.
            return events
        for leak, other in itertools.permutations(events, 2):
            if leak.kind is not Kind.LEAK or other.kind is Kind.UNEXPLAINED:
                continue
            if _is_amid(other, events):  # Beside an unexplained change, any leak would fit.
                continue
            rest = [event for event in events if event not in (leak, other)]
            is_double = self._change_together(leak, other)
            guess = leak if is_double else self._repaired_by(other, leak, rest)
            if guess is None:
                continue
            merged = self._refined(guess, self.without(rest))
            left = self.without([*rest, merged])
            fits = self._passes(merged) and self._change(merged.course, left) is None
            if fits and not self._passes(self._refined(other, left)):
                return self._merged([*rest, merged])
        return events

    def _change_together(self, one: Event, other: Event) -> bool:
        """Whether they come or go at the same time, to within a period."""
        times = self.periods.middles
        own, theirs = (np.abs(np.diff(event.course.at(times))) for event in (one, other))
        return bool(np.convolve(own, np.ones(3))[1:-1] @ theirs >= 0.9)

    def _repaired_by(self, rival: Event, leak: Event, rest: list[Event]) -> Event | None:
        """The leak ending where the rival begins, if at some junction that explains both.

        The repair of a leak that is placed a little wrongly looks like a fault of the next logger.
        """
        if rival.kind is Kind.LEAK or not leak.course.start < rival.course.start < leak.course.end:
            return None
        course = leak.course._replace(end=rival.course.start)
        logs = self.places(Kind.LEAK, course, self.without(rest), self.excess).logs
        if log_sum_exp(logs) < leak.evidence + rival.evidence:
            return None
        return replace(leak, course=course, place=int(logs.argmax()))

    def _rivals(self, event: Event, remainder: Remainder) -> list[Event]:
        """Events of the other kinds that show nearly as clearly along the same course."""
        found = []
        for kind in self._kinds:
            if kind is event.kind or event.course.start >= self._open_end(kind):
                continue
            places = self.places(kind, event.course, remainder, max(event.excess, self.excess))
            place = int(places.logs.argmax())
            if abs(places.signals[place]) > 0.85 * abs(event.signal):
                found.append(self._refined(replace(event, kind=kind, place=place), remainder))
        return found

    def _are_correlated(self, event: Event, other: Event) -> bool:
        """Whether the two events' effects have a squared correlation above 0.05, weighted by P."""
        (own, weighted), (theirs, beside) = map(self._weighted_columns, (event, other))
        overlap = (own[:, 0] @ beside[:, 0]) ** 2
        return bool(overlap > 0.05 * (own[:, 0] @ weighted[:, 0]) * (theirs[:, 0] @ beside[:, 0]))

    def _unexplained(self, events: list[Event], doubtful: Event) -> Event | None:
        """A change that is left where the likeliest explanation fails, or where one fits badly."""
        remainder = self.without(events)
        taken = [event.course for event in events if event.kind is Kind.UNEXPLAINED]
        suspects = [one.course for one in (doubtful, *events) if one.excess > 1]
        changes = (self._change(course, remainder) for course in suspects if course not in taken)
        return next(filter(None, changes), None)

    def _change(self, course: Course, remainder: Remainder) -> Event | None:
        """An unexplained change along this course, if a chi-squared test finds one."""
        shares = course.at(self.periods.middles)
        if shares.min() == 1:  # What never changes is an error of the model, and is learned as one.
            return None
        change = remainder.free_change(self.families[Kind.FAULT].patterns, shares)
        # Its time was chosen as the worst of all periods, hence the Bonferroni correction.
        p_value = chdtrc(change.freedom, change.square / self.excess) * len(shares)
        if not change.freedom or p_value > 100 * ODD_CHANCE:
            return None
        excess = change.square / change.freedom
        return Event(
            Kind.UNEXPLAINED,
            0,
            course,
            signal=change.square**0.5,
            excess=excess,
            spread=change.root * np.sqrt(excess),
        )

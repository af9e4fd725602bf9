"""Sentences for the user on what was found besides leaks, and on how far to trust the answer.

An event's size is a drop, so it is positive where the readings fell. Its `excess` is the residual
variance that it leaves, over that of the noise.
"""

from dataclasses import replace

import numpy as np

from diagnosability.alignment.town import held_nodes
from diagnosability.errors import some_of
from diagnosability.files.times import DAY_S
from diagnosability.inference.engine import POOR_FIT, Explanation
from diagnosability.inference.hypotheses import Event, Kind
from diagnosability.inference.sources import FEWEST_DAYS
from diagnosability.locating.answers import litres
from diagnosability.locating.calendar import Calendar
from diagnosability.locating.contrast import contrast_of
from diagnosability.model.channels import channel_ids
from diagnosability.readings.units import ATMOSPHERE_M

_SWAPPED = " Are `readings` and `reference` swapped?"


class Words:
    def __init__(self, found: Explanation, calendar: Calendar) -> None:
        self._found = found
        self._calendar = calendar
        self._town = found.periods.town

    def doubts(self) -> list[str]:
        """What a reader must know before acting on the answer."""
        doubts = self._misfit_of_model()
        events = self._found.events
        if not events and self._found.doubtful.is_clear:
            # A leak that shows clearly fails the threshold only because it fits badly.
            events = [replace(self._found.doubtful, kind=Kind.UNEXPLAINED)]
        for event in sorted(events, key=lambda event: -abs(event.signal)):
            if not self._goes_on(event):
                continue
            if event.kind is Kind.UNEXPLAINED and event.excess > POOR_FIT**2:
                doubts.append(self._unexplained(event))
            elif event.kind in (Kind.DEMAND, Kind.HEAD) and not self._ran_from_start(event):
                doubts.append(self._common_change(event))
        if not doubts and not self._found.events:
            return self._common_fall()
        # The clearest two suffice, as the rest are mostly side effects of the same changes.
        return doubts[:2]

    def faulty(self) -> list[int]:
        """The instruments that have gone wrong. A logger whose zero moved earlier is sound."""
        first_s = self._town.record.span[0]
        instruments = set()
        for event in self._found.weighty:
            if event.kind is Kind.FAULT and self._goes_on(event):
                is_old_offset = (
                    self._ran_from_start(event) or event.course.start < first_s - DAY_S / 2
                )
                if not (is_old_offset and self._town.is_logger[event.place]):
                    instruments.add(event.place)
        return sorted(instruments)

    def notes(self) -> list[str]:
        """Warnings about faulty instruments, events that have ended, and missing or unused data."""
        found, network = self._found, self._town.plan.network
        notes = []
        for event in found.weighty:
            if event is found.doubtful:
                continue
            if not self._goes_on(event):
                notes += self._ended_event(event)
            elif event.kind is Kind.FAULT:
                notes.append(self._fault(event))
        if found.learned.odd is not None and found.learned.odd.any():
            is_odd = found.learned.odd.any(axis=1)
            hours = some_of([self._calendar.words(time) for time in found.periods.times[is_odd]], 6)
            notes.append(f"The readings from {hours} disagree with the rest, and were left out.")
        is_unread = self._town.plan.is_tank & np.isnan(self._town.record.source_heads).all(axis=0)
        tanks = network.ids(network.junction_count + np.flatnonzero(is_unread))
        if tanks:
            notes.append(
                f"There is no level of {some_of(tanks)}. A lasting change of level can pass for a "
                "leak, or hide one."
            )
        if self._town.record.is_one_day:
            notes.append(
                "One day of readings was compared with the model, whose errors can pass for a "
                "leak or hide one. `reference` is safer."
            )
        unsolved = int((~found.periods.solved.states.is_solved).sum())
        if unsolved:
            notes.append(
                f"EPANET does not converge in the state of {unsolved:,} of the "
                f"{len(self._town.record):,} rows, which were left out."
            )
        return notes

    def no_leak(self, signal_needed: float, is_in_doubt: bool) -> str:
        """Say that no leak shows and, unless in doubt, how large a leak would have shown.

        That size is the nominal leak × `signal_needed` / the median signal-to-noise ratio of a
        nominal leak that began a day before the last reading.
        """
        record, times = self._town.record, self._found.periods.times
        if is_in_doubt:
            return "Beside that, the readings show no leak, and rule none out."
        if record.is_reference.any():
            what = "The readings show no leak, compared with the reference."
        elif record.is_one_day:
            what = "The readings show no leak, compared with the model."
        else:
            what = f"The {len(np.unique(record.days)):,} days of readings show no leak."
        search = self._found.search
        energies = search.energies[Kind.LEAK][np.argmax(times > record.span[1] - DAY_S)]
        odds = search.families[Kind.LEAK].odds
        median_signal = np.sqrt(np.quantile(energies, 0.5, weights=odds, method="inverted_cdf"))
        if median_signal < 1e-3:
            return f"{what} At most junctions, these sensors could not have shown one."
        size_lps = float(f"{1000 * self._town.leak_size * signal_needed / median_signal:.2g}")
        return (
            f"{what} At half of the junctions, one of {size_lps:g} L/s would probably have shown "
            "within a day."
        )

    def learning(self) -> tuple[list[str], list[str]]:
        """Sentences on the learned noise: those for the summary, and those for the warnings."""
        days = len(np.unique(self._town.record.days))
        ratio = self._found.noise.against_assumed(self._found.learned, lasting=False)
        if days >= FEWEST_DAYS:
            return [
                f"The routine and the noise were learned from {days:,} days: readings vary "
                f"{ratio:.1f} times as much as assumed."
            ], []
        if ratio < POOR_FIT:
            return [], []
        return [], [
            f"The readings vary {ratio:.1f} times as much as assumed, and under {FEWEST_DAYS} days "
            "are too few to learn how. The answer allows for it, but a longer record is safer."
        ]

    def instrument(self, instrument: int) -> str:
        channel = self._town.record.channels[instrument]
        if channel < 0:
            return "The net inflow"
        junctions, links = channel_ids(self._town.plan.network, np.array([channel]))
        return f"Logger {junctions[0]}" if junctions else f"The meter on link {links[0]}"

    def _misfit_of_model(self) -> list[str]:
        """Warn of a model that fits badly, if it is all that the readings can be compared with."""
        periods, record = self._found.periods, self._town.record
        if not record.is_one_day or self._found.search.trusts_model:
            return []
        gaps = np.abs(periods.drops.mean(axis=0))[self._town.is_logger]
        how_far = f", by up to {gaps.max():,.1f} m" if len(gaps) else ""
        return [
            f"The model does not fit the readings{how_far}, so a leak that was already running "
            "cannot be told from its errors. Give earlier, leak-free days as `reference`."
        ]

    def _common_fall(self) -> list[str]:
        """Report a clear fall of all pressures, even one that the assumed demands could cause."""
        contrast = contrast_of(self._found, None)
        is_logger = self._town.is_logger
        if min(contrast.during.sum(), contrast.before.sum()) < 8 or not is_logger.any():
            return []
        now, before = (
            contrast.drops[one][:, is_logger] for one in (contrast.during, contrast.before)
        )
        falls = now.mean(axis=0) - before.mean(axis=0)
        scatter = max(now.mean(axis=1).std(), before.mean(axis=1).std(), 0.02)
        if falls.min() <= 0 or falls.mean() < 6 * scatter:
            return []
        return [
            f"All pressures fell, by {falls.mean():.2f} m on average, which is far more than they "
            "vary from hour to hour. More demand, a lower head at a source, or a large leak near a "
            "source would each do that. An inflow meter would settle it."
        ]

    def _unexplained(self, event: Event) -> str:
        return (
            f"The readings changed{self._since(event)} in a way that no leak or instrument "
            f"explains well: what is left is {np.sqrt(event.excess):.1f} times the noise. A valve "
            "or a pump may not be as modelled, or there may be several leaks at once."
        )

    def _common_change(self, event: Event) -> str:
        contrast = contrast_of(self._found, event)
        network = self._town.plan.network
        drops = contrast.drops.ravel() @ contrast.weights(contrast.parts_of_day(1))
        fall = float(drops[self._town.is_logger].sum() / max(self._town.is_logger.sum(), 1))
        if event.kind is Kind.DEMAND:
            cause = f"{abs(np.expm1(event.size)):.0%} {'more' if event.size > 0 else 'less'} demand"
        else:
            reservoirs = network.junction_count + np.flatnonzero(~self._town.plan.is_tank)
            node = network.node_ids[np.r_[reservoirs, held_nodes(network)][event.place]]
            cause = f"{abs(event.size):.2f} m {'less' if event.size > 0 else 'more'} head at {node}"
        what = f"{self._since(event)}, by {abs(fall):.2f} m on average, as {cause} would make them."
        if event.size < 0:
            return f"Pressures rose{what}{_SWAPPED if self._town.record.is_reference.any() else ''}"
        rival = "A large leak near a source would do the same."
        if self._town.is_logger.all():
            rival += " An inflow meter would settle it."
        return f"All pressures fell{what} {rival}"

    def _fault(self, event: Event) -> str:
        is_logger = self._town.is_logger[event.place]
        name = self.instrument(event.place)
        # A meter that runs backwards is off by twice its flow.
        if not is_logger and abs(event.size - 2) < 0.5:
            return (
                f"{name} runs against the model's flow{self._since(event)}, and was turned round."
            )
        what = f"reads {self._amount(event)}{self._since(event)}"
        if event.course.rise:
            what = f"drifts until it reads {self._amount(event)}"
        cause = ""
        if is_logger and abs(abs(event.size) - ATMOSPHERE_M) < 1:
            cause = " That is one atmosphere: has it changed between gauge and absolute pressure?"
        elif is_logger and self._ran_from_start(event):
            cause = " Check its elevation."
        elif event.size > 0 or not is_logger:
            cause = " A leak right beside it could do the same, so check it on site."
        return f"{name} {what}, and no other agrees, so that was put down to it.{cause}"

    def _ended_event(self, event: Event) -> list[str]:
        first_s, course = self._town.record.span[0], event.course
        ends = (course.start, min(course.end, self._town.record.times[-1]))
        start, end = map(self._calendar.words, ends)
        if event.kind is Kind.LEAK:
            node = self._town.plan.network.node_ids[event.place]
            if self._found.is_brief(event):
                flow = litres(event.size * self._town.leak_size)
                return [
                    f"From {start} until {end}, about {flow:g} L/s were drawn near junction "
                    f"{node}, as by an open hydrant. That is no leak, and was left out."
                ]
            if self._town.record.is_reference.any() and course.end <= first_s:
                return [
                    f"The reference shows a leak near {node}, and the readings do not.{_SWAPPED}"
                ]
            return []
        what = "the readings changed in a way that no leak explains"
        if course.start > self._town.record.span[1] and event.kind is not Kind.FAULT:
            return [f"The reference differs from the readings from {start} on.{_SWAPPED}"]
        if event.kind is Kind.FAULT:
            name = self.instrument(event.place)
            what = f"{name[0].lower()}{name[1:]} read {self._amount(event)}"
        return [f"From {start} until {end}, {what}. That was left out."]

    def _amount(self, event: Event) -> str:
        size = abs(event.size)
        amount = f"{size:.2f} m" if self._town.is_logger[event.place] else f"{size:.0%}"
        return f"{amount} too {'low' if event.size > 0 else 'high'}"

    def _goes_on(self, event: Event) -> bool:
        return event.course.start <= self._town.record.span[1] < event.course.end

    def _ran_from_start(self, event: Event) -> bool:
        return bool(event.course.start <= self._found.periods.times[0] and not event.course.rise)

    def _since(self, event: Event) -> str:
        if self._ran_from_start(event):
            return ""
        start = max(event.course.start, self._town.record.times[0])
        return f" from about {self._calendar.words(start)}"

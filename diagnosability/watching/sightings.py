"""The leaks that one morning's readings show, and which leak of the ledger each of them is.

A *sighting* is a leak in this morning's window, and a *case* is a leak in the ledger. They are the
same leak if they ran at the same time and their signatures a and b are alike. The measure is the
cosine aᵀPb / √(aᵀPa × bᵀPb), where P is the inverse covariance of the noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from diagnosability.files.times import DAY_S, HOUR_S
from diagnosability.inference.engine import Explanation
from diagnosability.inference.hypotheses import Event, Kind
from diagnosability.inference.sources import FEWEST_DAYS
from diagnosability.watching.ledger import Case

_SUSPECTED_ODDS = 1 / 5  # A leak is suspected from this share of the odds that confirm one.
# An onset in a longer gap of the readings counts as unseen, as much else may have changed.
_LONGEST_GAP_S = 7 * DAY_S
_DAYS_BEFORE = 7  # A leak is placed anew while the window holds so many days before its onset.
# The least cosines at which a sighting belongs to a case:
_SAME_ONSET_COSINE = 0.3  # if their onsets lie within half a day;
_SAME_LEAK_COSINE = 0.7  # if they only ran at the same time;
_GROWTH_COSINE = 0.95  # as that case's further growth.


@dataclass(frozen=True, eq=False)
class View:
    """What the engine found in one morning's window. Times are local seconds since 1970."""

    found: Explanation
    origin_s: float
    """The time from which the record's own times count."""
    morning_s: float
    is_sliding: bool
    """Whether earlier readings have dropped out of the window."""

    @property
    def start_s(self) -> float:
        return self.origin_s + float(self.found.periods.times[0])

    def days_between(self, start_s: float, end_s: float) -> float:
        """How many days' worth of hours with readings lie after one time, up to another."""
        times = self.origin_s + self.found.periods.town.record.times
        return len(np.unique(times[(times > start_s) & (times <= end_s)] // HOUR_S)) / 24

    def can_place(self, case: Case) -> bool:
        """Whether the window still holds enough of the days before this leak."""
        if not self.is_sliding:
            return True
        days = (self.origin_s + self.found.periods.town.record.times) // DAY_S
        return len(np.unique(days[days < case.onset_s // DAY_S])) >= _DAYS_BEFORE


@dataclass(frozen=True, eq=False)
class Sighting:
    event: Event
    onset_s: float
    end_s: float
    """Infinite while it runs."""
    size_lps: float
    passes: bool
    """Whether it passes the alarm threshold."""
    is_onset_seen: bool
    """If not, it is only known from the model, or from readings of long before."""
    is_sure: bool
    """Whether it is confirmed."""
    is_brief: bool
    """Whether it ended within a day, as a hydrant's draw does."""

    @property
    def has_ended(self) -> bool:
        return self.end_s < np.inf


def sightings_in(view: View) -> list[Sighting]:
    """The leaks that pass the threshold, the clearest first, and then any that nearly does."""
    found, doubtful = view.found, view.found.doubtful
    leaks = [event for event in found.events if event.kind is Kind.LEAK]
    leaks.sort(key=lambda event: -event.signal)
    least_evidence = found.search.threshold.evidence + np.log(_SUSPECTED_ODDS)
    if doubtful.kind is Kind.LEAK and doubtful.size > 0 and doubtful.evidence > least_evidence:
        leaks.append(doubtful)
    return [_sighting(view, event) for event in leaks]


def _sighting(view: View, event: Event) -> Sighting:
    found, course, town = view.found, event.course, view.found.periods.town
    # The onset is when the leak reached a tenth of its size.
    onset = course.start + course.rise * 0.1 ** (1 / course.power)
    times = town.record.times
    first = min(int(np.searchsorted(times, onset)), len(times) - 1)
    is_seen = first > 0 and bool(times[first] - times[first - 1] <= _LONGEST_GAP_S)
    has_learned = event.is_clear or len(np.unique(town.record.days)) >= FEWEST_DAYS
    passes = event is not found.doubtful
    return Sighting(
        event,
        onset_s=max(view.origin_s + onset, view.start_s),
        end_s=view.origin_s + course.end if found.has_ended(event) else np.inf,
        size_lps=1000 * event.size * town.leak_size,
        passes=passes,
        is_onset_seen=is_seen,
        is_sure=passes and is_seen and has_learned,
        is_brief=found.is_brief(event),
    )


def matched(
    view: View, sightings: Sequence[Sighting], cases: Sequence[Case]
) -> tuple[dict[int, Sighting], dict[int, list[Sighting]], list[Sighting]]:
    """Pair sightings with cases, the best score first.

    Returns each case's own sighting and the sightings of its growth, both by position in `cases`,
    and then the sightings that belong to no case.
    """
    recent = [at for at, case in enumerate(cases) if _may_show(view, case)]
    cosines = {one: _cosines(view, one, [cases[at] for at in recent]) for one in sightings}
    scores = [
        (score, at, one)
        for one in sightings
        for at, cosine in zip(recent, cosines[one], strict=True)
        if (score := _score(view, one, cases[at], cosine)) is not None
    ]
    own: dict[int, Sighting] = {}
    for _, at, one in sorted(scores, key=lambda scored: -scored[0]):
        if at not in own and one not in own.values():
            own[at] = one
    growth: dict[int, list[Sighting]] = {}
    new = []
    for one in (one for one in sightings if one not in own.values()):
        growing = [
            (cosine, at)
            for at, cosine in zip(recent, cosines[one], strict=True)
            if cosine > _GROWTH_COSINE and _may_be_growth(one, cases[at])
        ]
        if growing:
            growth.setdefault(max(growing)[1], []).append(one)
        else:
            new.append(one)
    return own, growth, new


def _may_show(view: View, case: Case) -> bool:
    return case.leak.is_open or max(case.last_shown_s, case.counted_to_s) > view.start_s


def _cosines(view: View, sighting: Sighting, cases: Sequence[Case]) -> list[float]:
    """The cosine of the sighting's signature with each case's, along the sighting's course."""
    search, periods = view.found.search, view.found.periods
    catalogue = periods.town.plan.network.junction_catalogue
    places = [sighting.event.place, *(catalogue.position(case.best_fit) for case in cases)]
    shares = sighting.event.course.at(periods.middles)[:, None, None]
    columns = (search.families[Kind.LEAK].patterns[..., places] * shares).reshape(-1, len(places))
    products = columns.T @ search.regression.weighted(columns)
    lengths = np.sqrt(products.diagonal().clip(1e-30))
    return [float(cosine) for cosine in products[0, 1:] / lengths[1:] / lengths[0]]


def _score(view: View, sighting: Sighting, case: Case, cosine: float) -> float | None:
    """How well the sighting fits the case; None if it is another leak."""
    onsets = sighting.onset_s, max(case.onset_s, view.start_s)
    end_s = min(sighting.end_s, view.morning_s + HOUR_S)
    overlap = (end_s - max(onsets)) / max(end_s - min(onsets), 1)
    size_ratio = sighting.size_lps / (case.leak.size_lps or sighting.size_lps)
    if overlap <= 0 or (case.leak.status == "repaired" and onsets[0] >= case.counted_to_s):
        return None
    if view.can_place(case):
        # The onset and the place of a faint leak may both move far from one morning to the next.
        is_same = cosine > _SAME_LEAK_COSINE and sighting.onset_s <= case.last_shown_s
        is_same |= cosine > _SAME_ONSET_COSINE and abs(onsets[0] - onsets[1]) <= DAY_S / 2
    else:
        # The end of a much smaller draw is not the repair of this leak.
        is_same = (
            cosine > _SAME_LEAK_COSINE
            and overlap > 0.5
            and (size_ratio > 0.4 or not sighting.has_ended)
        )
    return cosine + overlap - 0.2 * abs(float(np.log(size_ratio))) if is_same else None


def _may_be_growth(sighting: Sighting, case: Case) -> bool:
    """A sudden rise beside a steady leak is a further leak, however near."""
    is_gradual = case.is_gradual or sighting.event.course.rise > 0
    return is_gradual and (case.leak.is_open or sighting.end_s <= case.counted_to_s + DAY_S)

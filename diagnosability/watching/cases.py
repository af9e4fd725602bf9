"""Bring the ledger's leaks up to date with what one morning's readings show.

A *case* is a leak in the ledger, and a *sighting* is a leak in this morning's window of readings.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from diagnosability.files.times import DAY_S
from diagnosability.locating.answers import litres
from diagnosability.locating.calendar import Calendar
from diagnosability.locating.evidence import evidence_of
from diagnosability.locating.leaks import Wanted, placed
from diagnosability.watching.entries import LeakStatus, WatchedLeak
from diagnosability.watching.findings import REPAIR_SHOWS_WITHIN_S
from diagnosability.watching.ledger import Case
from diagnosability.watching.repairs import repair_time
from diagnosability.watching.sightings import Sighting, View, matched, sightings_in
from diagnosability.watching.surveys import chances_of
from diagnosability.watching.times import iso, seconds
from diagnosability.watching.work import Work

_DAYS_UNSEEN = 2.5  # A leak is dismissed after this many days of readings that do not show it.
_PROBATION_S = 7 * DAY_S  # For this long after it is first seen, a leak may prove a false alarm.
_LATEST_END_S = 7 * DAY_S  # A leak that ended longer ago, unnoticed, is no news.


class Review:
    """One morning's changes to the cases."""

    def __init__(self, view: View, wanted: Wanted, calendar: Calendar, warnings: list[str]) -> None:
        self._view = view
        self._wanted = wanted
        self._calendar = calendar
        self._warnings = warnings

    def update(self, cases: list[Case], log: Sequence[Work]) -> None:
        view = self._view
        own, growth, new = matched(view, sightings_in(view), cases)
        for at, case in enumerate(cases):
            repair_s = repair_time(view, case, own.get(at))
            if repair_s is not None:
                set_status(case, "repaired", repair_s)
            elif at in own:
                self._follow(case, own[at])
            elif at not in growth and self._is_gone(case, log):
                set_status(case, "dismissed", view.morning_s)
            if case.leak.is_open:
                _grow(case, [one for one in growth.get(at, []) if one.passes and not one.has_ended])
                count_water(case, view.morning_s)
        for sighting in filter(self._is_news, new):
            cases.append(self._opened(f"L{len(cases) + 1}", sighting))

    def _is_news(self, sighting: Sighting) -> bool:
        """Whether a sighting that matches no case opens a new one.

        One that runs through the whole of a later window does not: it is known, or a model error.
        """
        view = self._view
        if sighting.has_ended:
            is_recent = sighting.end_s > view.morning_s - _LATEST_END_S
            return is_recent and sighting.is_sure and not sighting.is_brief
        if sighting.is_onset_seen:
            return True
        return sighting.passes and (sighting.onset_s > view.start_s or not view.is_sliding)

    def _is_gone(self, case: Case, log: Sequence[Work]) -> bool:
        """Whether a leak that the readings do not show today is to be dismissed."""
        view, leak = self._view, case.leak
        # A leak that is about as old as the window has become part of the usual readings. One that
        # was seen only lately, though, may be a false alarm with an early onset.
        is_on_probation = case.onset_s > view.start_s and (
            seconds(leak.first_seen) > view.morning_s - _PROBATION_S
        )
        is_usual = leak.status == "confirmed" and not (view.can_place(case) or is_on_probation)
        if is_usual or not leak.is_sought:
            return False
        is_explained = any(
            work.amends_record and work.earliest - DAY_S < case.onset_s < work.latest + DAY_S
            for work in log
        )
        # This morning is being judged again, on corrected input.
        is_corrected = case.last_shown_s == view.morning_s
        days_unseen = view.days_between(case.last_shown_s, view.morning_s)
        return is_explained or is_corrected or days_unseen > _DAYS_UNSEEN

    def _opened(self, name: str, sighting: Sighting) -> Case:
        morning_s = self._view.morning_s
        unplaced = WatchedLeak(
            id=name,
            status="suspected",
            first_seen=iso(morning_s),
            node="",
            pipe=None,
            size_lps=None,
            candidates=(),
            search_area=(),
            search_area_pipe_m=0,
        )
        case = Case(
            leak=unplaced,
            best_fit="",
            onset_s=sighting.onset_s,
            is_gradual=False,
            last_shown_s=morning_s,
            counted_to_s=morning_s,
        )
        self._place(case, sighting)
        self._follow(case, sighting, is_placed=True)
        return case

    def _follow(self, case: Case, sighting: Sighting, is_placed: bool = False) -> None:
        """Update a case's status from its sighting, and its place while the window allows that."""
        view, leak = self._view, case.leak
        if case.is_closed_by_crew:
            is_overdue = view.morning_s > case.counted_to_s + REPAIR_SHOWS_WITHIN_S
            still_runs = sighting.is_sure and sighting.event.is_clear and not sighting.has_ended
            if not (leak.status == "repaired" and is_overdue and still_runs):
                return
            case.is_closed_by_crew = False
        if sighting.has_ended:
            is_draw = sighting.is_brief and sighting.is_onset_seen
            if leak.is_open and (is_draw or not (sighting.passes or leak.reported)):
                set_status(case, "dismissed", view.morning_s)
            elif leak.is_open or (leak.status == "repaired" and view.can_place(case)):
                set_status(case, "repaired", sighting.end_s)
            return
        if leak.status == "repaired" and not sighting.is_sure:
            return
        if leak.status == "dismissed" and not (sighting.passes and sighting.is_onset_seen):
            return
        is_confirmed = sighting.is_sure or leak.status == "confirmed"
        set_status(case, "confirmed" if is_confirmed else "suspected", view.morning_s)
        case.last_shown_s = view.morning_s
        if not is_placed and (view.can_place(case) or not leak.is_open):
            self._place(case, sighting)

    def _place(self, case: Case, sighting: Sighting) -> None:
        found, event, view = self._view.found, sighting.event, self._view
        answer = placed(found, event, self._wanted, self._calendar, self._warnings)
        signal, needed = found.search.signals(event)
        case.best_fit = found.periods.town.plan.network.node_ids[event.place]
        case.onset_s = sighting.onset_s
        case.is_gradual = event.course.rise > 0
        case.chances = chances_of(found, event, self._wanted)
        case.counted_to_s = min(sighting.end_s, view.morning_s)
        times = np.linspace(
            max(event.course.start + view.origin_s, view.start_s), case.counted_to_s
        )
        shares = event.course._replace(end=np.inf).at(times - view.origin_s)
        case.leak = replace(
            case.leak,
            **vars(answer),
            water_lost_m3=round(float(np.trapezoid(shares, times)) * _flow_m3s(answer.size_lps), 1),
            evidence=evidence_of(found, event),
            signal_to_noise=round(signal, 2),
            alarm_threshold=round(needed, 2),
        )


def set_status(case: Case, status: LeakStatus, time_s: float) -> None:
    """`time_s` is that of the repair, or else the morning."""
    if status == "repaired":
        count_water(case, time_s)
    leak = case.leak
    time = iso(time_s)
    case.leak = replace(
        leak,
        status=status,
        reported=leak.reported or (time if status == "confirmed" else None),
        repaired=time if status == "repaired" else None,
        dismissed=time if status == "dismissed" else None,
        water_lost_m3=0.0 if status == "dismissed" else leak.water_lost_m3,
    )


def count_water(case: Case, time_s: float) -> None:
    """Count the water up to this time, at the leak's last size. It may be an earlier time."""
    leak = case.leak
    lost_m3 = leak.water_lost_m3 + _flow_m3s(leak.size_lps) * (time_s - case.counted_to_s)
    case.leak = replace(leak, water_lost_m3=round(max(lost_m3, 0), 1))
    case.counted_to_s = time_s


def _grow(case: Case, growth: Sequence[Sighting]) -> None:
    """Add what a leak has grown by to the size that it had before."""
    if growth:
        since_s = min(sighting.onset_s for sighting in growth)
        sizes = [one.size_lps for one in case.leak.history if seconds(one.morning) <= since_s]
        before_lps = (sizes[-1] or 0) if sizes else 0
        size_lps = before_lps + sum(one.size_lps for one in growth)
        case.leak = replace(
            case.leak, size_lps=max(litres(size_lps / 1000), case.leak.size_lps or 0)
        )


def _flow_m3s(size_lps: float | None) -> float:
    return (size_lps or 0) / 1000

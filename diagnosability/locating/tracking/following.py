"""From a long record to its leaks, in the user's IDs and times.

As in Romero, Blesa, Alves, Cembrano, Puig and Duviella (2020), the leaks already found stay in the
model, and the inflow less all leaks is spread over the junctions that have no meter.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from diagnosability.detection.events import Event
from diagnosability.errors import InputError, some_of
from diagnosability.files.times import DAY_S, HOUR_S
from diagnosability.localizers.protocol import LocalizerFactory
from diagnosability.locating.answers import POOR_FIT, instrument_name
from diagnosability.locating.location import FoundLeak, Outcome, describe
from diagnosability.locating.monitored import MonitoredNetwork
from diagnosability.locating.tracking.assembly import assemble, before_day_zero
from diagnosability.locating.tracking.courses import Course
from diagnosability.locating.tracking.faults import faulty_logger
from diagnosability.locating.tracking.inflow import FlowRecords, metered, unmetered
from diagnosability.locating.tracking.passes import Tracked, fit_leaks
from diagnosability.locating.tracking.places import place
from diagnosability.locating.tracking.regression import Fit, Leak
from diagnosability.locating.tracking.timing import onset_s, repair_s
from diagnosability.locating.window import Window
from diagnosability.readings.loggers import Readings

_FEWEST_DAYS = 7
_MOST_FAULTY = 3  # Each costs a fit of the whole record.
_SAME_SIZE, _SAME_DAYS = 0.3, 2


@dataclass(frozen=True)
class _Calendar:
    """Between the record's clock and ISO 8601. Without dates, a time is a duration since zero."""

    midnight: np.datetime64 | None
    zero_s: float

    def text(self, clock: float) -> str:
        seconds = int(np.ceil(clock + self.zero_s))
        if self.midnight is None:
            hours = -(-seconds // HOUR_S)
            return f"P{hours // 24}DT{hours % 24}H"
        return str(self.midnight + np.timedelta64(seconds, "s"))

    def clock(self, text: str) -> float:
        since = pd.Timedelta(text if self.midnight is None else np.datetime64(text) - self.midnight)
        return since.total_seconds() - self.zero_s


def follow_leaks(
    monitored: MonitoredNetwork,
    tables: list[Readings],
    windows: list[Window],
    flows: FlowRecords | None,
    factory: LocalizerFactory,
    false_alarm_rate: float,
    warnings: list[str],
) -> Outcome | None:
    """The leaks by onset; None if a short record shows none.

    The first table and window are the readings. A second is a leak-free reference.
    """
    day, name = monitored.day, tables[0].name
    meters = metered(day, tables, windows, flows, warnings) if flows else unmetered(day, windows)
    if tables[0].seconds is None:
        raise InputError(
            f"{name}: `track` needs a column of dates and times, or one of elapsed time with its "
            "unit, as in 'time (h)'."
        )
    calendar, windows = _on_one_clock(tables, meters.windows, day.start_clock_s)
    faulty: list[int] = []

    def fitted(*without: int) -> Tracked:
        sound = np.setdiff1d(monitored.sensors, faulty)
        kept = np.isin(monitored.sensors, np.delete(sound, list(without)))
        parts = [replace(one, values=one.values[:, kept]) for one in windows[::-1]]
        rest, flows = monitored.of(monitored.sensors[kept]), np.vstack(meters.flows[::-1])
        return fit_leaks(assemble(rest, parts, meters.weights, flows), false_alarm_rate)

    tracked = fitted()
    while len(faulty) < _MOST_FAULTY and (fault := faulty_logger(tracked, fitted)):
        faulty.append(int(tracked.record.monitored.sensors[fault[0]]))
        (start, _, _, end), tracked = fault[1].course, fault[2]
        since = calendar.text(DAY_S * (start if start > 0 else min(end, tracked.record.dates[-1])))
        warnings.append(
            f"{instrument_name(day.network, faulty[-1])} steps or drifts from about {since}, and "
            "no other agrees, so it was left out. A leak right beside it could do the same, so "
            "check it on site."
        )
    record = tracked.record
    first = float(record.window.clock[record.window.clock >= 0][0])
    rises = {calendar.clock(event.time): event for event in meters.detection.events}
    if not len(meters.weights):
        tracked = _with_rises(tracked, rises, first, warnings)
    timed = []
    for leak in tracked.fit.leaks:
        others = Fit(tracked.fit.regression, [one for one in tracked.fit.leaks if one != leak])
        found, repair = place(tracked, leak, others, factory), repair_s(tracked, leak)
        onset = onset_s(tracked, leak, others)
        repaired = None if repair is None else calendar.text(max(repair, onset))
        timed.append((onset, replace(found, onset=calendar.text(onset), repaired=repaired)))
    timed.sort(key=lambda pair: pair[0])
    leaks = _beside_rises(timed, tracked, rises, first, warnings)
    warnings += [
        f"Readings recovered at {leak.repaired}, which was taken as the repair near {leak.node}."
        for leak in leaks
        if leak.repaired
    ]
    old = [leak.node for leak in leaks if leak.onset == calendar.text(first)]
    if old and len(tables) == 1:
        warnings.append(
            f"No readings separate the leaks near {some_of(old)} from errors of the model, as they "
            "ran from the start. Their places are the least sure, and they may be no leaks at all."
        )
    unread = np.flatnonzero(record.window.unread & (day.source_spreads > 0))
    if sources := day.network.ids(day.network.junction_count + unread):
        warnings.append(
            f"{name} has no level of {some_of(sources)}. A lasting change of level can pass for a "
            "leak, or hide one."
        )
    if tracked.misfit > POOR_FIT**2:
        warnings.append(
            f"From week to week, the readings stray {np.sqrt(tracked.misfit):.1f} times as far as "
            "these leaks and the daily noise explain, so only clear leaks are reported. There may "
            "be a drifting logger, or a valve or pump that is not as modelled."
        )
    days = int((record.dates >= 0).sum())
    if leaks or days >= _FEWEST_DAYS:
        none = f"The {days:,} days of readings show no leak."
        return Outcome(tuple(leaks), " ".join(map(describe, leaks)) or none, tuple(faulty))
    warnings.append(f"{name}: no leak stands out in so few days, so they were searched as a whole.")
    return None


def _on_one_clock(
    tables: list[Readings], windows: list[Window], start_clock_s: int
) -> tuple[_Calendar, list[Window]]:
    """The readings begin on day 0."""
    dates = [None if one.times is None else one.times[0].astype("datetime64[D]") for one in tables]
    skipped = windows[0].clock[~np.isnan(windows[0].values).all(axis=1)][0] // DAY_S * DAY_S
    moved = [replace(window, clock=window.clock - skipped) for window in windows]
    if len(windows) > 1:
        earlier = 0 if dates[0] is None or dates[1] is None else (dates[0] - dates[1]).astype(int)
        moved[1] = before_day_zero(moved[1], int(earlier))
    return _Calendar(dates[0], skipped + (0 if dates[0] is None else start_clock_s)), moved


def _explains(leak: Leak, time: float) -> bool:
    start, rise = leak.course[:2]
    return start - _SAME_DAYS <= time / DAY_S <= start + rise + _SAME_DAYS


def _with_rises(
    tracked: Tracked, rises: dict[float, Event], first: float, warnings: list[str]
) -> Tracked:
    """Where the meters are no gauges, add a leak for each rise that the pressures missed."""
    fit = tracked.fit
    for time, event in rises.items():
        is_covered = first <= time and time // DAY_S <= tracked.record.dates[-1]
        if is_covered and not any(_explains(leak, time) for leak in fit.leaks):
            course, allowed = Course(time // DAY_S), fit.regression.model.leaks.weights > 0
            site = int(np.where(allowed, fit.at_each_site(course)[0], -np.inf).argmax())
            fit = Fit(fit.regression, [*fit.leaks, Leak(site, course, event.size_lps / 1000)])
            warnings.append(
                f"The pressures do not confirm the rise of inflow at {event.time}: its place is "
                "little more than a guess."
            )
    return replace(tracked, fit=fit)


def _beside_rises(
    timed: list[tuple[float, FoundLeak]],
    tracked: Tracked,
    rises: dict[float, Event],
    first: float,
    warnings: list[str],
) -> list[FoundLeak]:
    """Date a lone leak that ran from the start by the last rise before; report the other rises."""
    leaks, left = [leak for _, leak in timed], dict(rises)
    earlier = [time for time in rises if time <= first]
    if earlier and sum(onset == first for onset, _ in timed) == 1:
        event = rises[max(earlier)]
        if abs((leaks[0].size_lps or 0) - event.size_lps) <= _SAME_SIZE * event.size_lps:
            leaks[0] = replace(leaks[0], onset=left.pop(max(earlier)).time)
    for time, event in left.items():
        rose = f"The inflow rose by {event.size_lps:g} L/s at {event.time}"
        if time < first:
            warnings.append(
                f"{rose}. No readings separate that rise from earlier ones, so it was not located "
                "by itself. If it lasted, it may be among the leaks that ran from the start."
            )
        elif not any(_explains(leak, time) for leak in tracked.fit.leaks):
            warnings.append(f"{rose}, but the readings show no leak then, so it was not located.")
    return leaks

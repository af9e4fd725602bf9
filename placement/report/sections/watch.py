"""The status page of `watch`: what changed, what to do today, and each open leak's work order."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta

from diagnosability.errors import some_of
from diagnosability.watching.entries import Notice, WatchedLeak
from placement.report.places import Places
from placement.report.sections import survey, watch_record
from placement.report.sections.blocks import (
    Report,
    Section,
    length,
    listed,
    moment,
    present,
    shown,
    table,
)
from placement.report.sections.inputs import what_was_read
from placement.report.subject import counted
from placement.watch_results import Watch

_MOST_NEWS = 6
_TERMS = (
    ("Suspected", "The readings point to a leak, but not yet clearly enough for an alarm."),
    ("Confirmed", "The alarm was raised. A leak is only certain once the crew has found it."),
    ("Dismissed", "It no longer shows in the readings, or the crew's log explains it."),
    ("Search area", "The pipes to survey. They are meant to hold the leak nine times in ten."),
    ("Miss", "The distance along the pipes from the junction that we named to the true place."),
    ("Silent", "An instrument that has given no usable reading for over a day."),
    ("Faulty", "An instrument whose readings jumped or drift as no leak would make them."),
)


def sought_leaks(result: Watch) -> list[WatchedLeak]:
    return [leak for leak in result.open_leaks if leak.is_sought]


def map_name(result: Watch, leak: WatchedLeak) -> str:
    """The map that numbers a leak's pipes. For a leak on its own that is the main one."""
    return "map" if len(sought_leaks(result)) == 1 else f"leak-{leak.id}"


def status_report(result: Watch, places: Places) -> Report:
    notices = sorted(result.notices, key=lambda one: (one.rank, not one.is_new))
    sought = sought_leaks(result)
    return Report(
        kind="Daily watch",
        subject=f"{result.network.name}, as read up to {moment(result.last_reading)}",
        headline=_headline(result),
        last_reading=result.last_reading,
        opening=(_news(result), listed("What to do today", _tasks(result, places) or ["Nothing."])),
        basis=(
            f"Watched since {moment(result.first_reading)}. This morning was judged on the "
            f"readings from {moment(result.window_start)} to {moment(result.last_reading)}."
        ),
        caption=survey.NUMBERS if len(sought) == 1 and sought[0].search_pipes else "",
        warnings=tuple(one.text for one in notices if _is_urgent(one)),
        body=present(
            _open_leaks(result),
            *(_work_order(result, leak, places) for leak in sought),
            watch_record.timeline(result),
            watch_record.instruments(result),
            watch_record.findings(result),
        ),
        appendix=present(
            _notes([one for one in notices if not _is_urgent(one)]),
            *watch_record.evidence(result),
            watch_record.history(result),
            what_was_read(result.inputs),
        ),
        terms=_TERMS,
        is_repeatable=False,
    )


def _is_urgent(notice: Notice) -> bool:
    """Say whether a notice belongs on the first page.

    A doubt about the answer (rank 1) always does, and a request to mend something (2) while new.
    """
    return notice.rank == 1 or (notice.rank == 2 and notice.is_new)


def _headline(result: Watch) -> str:
    """Sum up the open leaks. While the answer is in doubt, never claim that nothing leaks."""
    confirmed = [leak for leak in result.open_leaks if leak.status == "confirmed"]
    suspected = len(result.open_leaks) - len(confirmed)
    if confirmed:
        lost = sum(leak.size_lps or 0 for leak in confirmed)
        headline = counted(len(confirmed), "confirmed leak")
        if lost:
            headline += f", losing {lost:,.1f}\N{NO-BREAK SPACE}L/s"
        return f"{headline}, and {suspected} suspected" if suspected else headline
    if suspected:
        return f"{counted(suspected, 'suspected leak')}, none confirmed"
    if not any(one.status == "working" for one in result.instruments):
        return "No instrument is working"
    if any(one.rank == 1 for one in result.notices):
        return "No leak can be named, but the answer is in doubt"
    return "No open leak"


def _news(result: Watch) -> Section:
    """List the last day's changes, even on a second run, and any earlier ones not yet reported."""
    yesterday = datetime.fromisoformat(result.last_reading) - timedelta(days=1)
    today = [one for one in result.changes if datetime.fromisoformat(one.morning) > yesterday]
    earlier = [one for one in result.news if one not in today][::-1]
    shown_too = earlier[: max(_MOST_NEWS - len(today), 0)]
    items = [one.text for one in today] + [*_moves(result, yesterday)]
    if not earlier:
        return listed("What changed since yesterday", items or ["Nothing has changed."])
    items = items or ["Nothing changed on the last morning."]
    items += [f"On {one.morning[:10]}: {one.text}" for one in shown_too]
    note = "The appendix has earlier changes." if len(shown_too) < len(earlier) else ""
    return listed("What changed since the last run", items, note)


def _moves(result: Watch, yesterday: datetime) -> Iterator[str]:
    """A crew that has yesterday's order must hear that the place has moved."""
    for leak in sought_leaks(result):
        said = [one for one in leak.history if datetime.fromisoformat(one.morning) <= yesterday]
        if said and said[-1].node != leak.node:
            yield f"The best guess for {leak.id} moved from {said[-1].node} to {leak.node}."


def _tasks(result: Watch, places: Places) -> list[str]:
    return [*(_task(result, leak, places) for leak in result.open_leaks), *_visits(result)]


def _task(result: Watch, leak: WatchedLeak, places: Places) -> str:
    if leak.found:
        where = ""
        if found := watch_record.finding_of(result, leak):
            where = f" on pipe {found.link}" if found.link else f" at junction {found.node}"
        return f"Repair {leak.id}{where}, and log the repair. It was found on {moment(leak.found)}."
    if leak.status == "suspected":
        return (
            f"Ask operations whether any work near junction {leak.node} explains {leak.id}. It is "
            "only suspected, so a crew can wait for more readings."
        )
    task = (
        f"Survey {length(survey.survey_m(leak))} of pipe near junction {leak.node} for {leak.id}."
    )
    return f"{task} Start on {survey.start(leak, places)}." if leak.search_pipes else task


def _visits(result: Watch) -> Iterator[str]:
    for status, task in (("faulty", "Check the faulty"), ("silent", "Restore the silent")):
        if tags := [one.tag for one in result.instruments if one.status == status]:
            yield f"{task} {'instrument' if len(tags) == 1 else 'instruments'} {some_of(tags)}."


def _open_leaks(result: Watch) -> Section:
    rows = [
        {
            "Leak": leak.id,
            "Status": "found" if leak.found else leak.status,
            "Near": leak.node,
            "Size": shown(leak.size_lps, ",.2f", " L/s"),
            "Began by": moment(leak.onset),
            "Lost so far": shown(leak.water_lost_m3, ",.0f", " m³"),
            "To survey": length(survey.survey_m(leak)) if leak.is_sought else None,
        }
        for leak in result.open_leaks
    ]
    return table("Open leaks", rows)


def _work_order(result: Watch, leak: WatchedLeak, places: Places) -> Section:
    section = survey.pipes_to_survey(leak, places, len(sought_leaks(result)))
    name = map_name(result, leak)
    text = (*survey.directions(leak, places), " ".join(_progress(leak)), *section.text)
    return replace(
        section,
        title=f"Work order for {leak.id}"
        + (", if it is confirmed" if leak.status == "suspected" else ""),
        text=tuple(filter(None, text)),
        picture="" if name == "map" else name,
        numbered_on=name,
    )


def _progress(leak: WatchedLeak) -> Iterator[str]:
    if held := sum(one.probability or 0 for one in leak.search_pipes):
        yield f"The probability that it is on these pipes is {survey.chance(held)}."
    if leak.history and leak.search_area_pipe_m < 0.9 * leak.history[0].search_area_pipe_m:
        first = leak.history[0]
        narrowing = 1 - leak.search_area_pipe_m / first.search_area_pipe_m
        yield f"The search area has narrowed by {narrowing:.0%} since {first.morning[:10]}."
    if leak.surveyed_pipes:
        yield (
            f"The order allows for the {counted(len(leak.surveyed_pipes), 'pipe')} surveyed with "
            "nothing found. Surveys miss leaks, so such a pipe can be listed again."
        )


def _notes(notices: list[Notice]) -> Section:
    return listed("Notes", (f"{one.text} (Since {one.since[:10]}.)" for one in notices))

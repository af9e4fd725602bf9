"""The status page's look back: all leaks, the instruments, and our answers against the crew's."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from statistics import median

from diagnosability.watching.entries import Finding, Instrument, WatchedLeak
from placement.report.sections.blocks import Section, listed, metres, moment, shown, table
from placement.report.sections.evidence import changes, own_change
from placement.report.subject import counted
from placement.watch_results import Watch

_MOST_ROWS = 20
_ALL_SAVED = "The latest are shown, and result.json has them all."


def recent_leaks(result: Watch) -> list[WatchedLeak]:
    """Those on the timeline: all that are open, and the latest that are closed."""
    closed = [leak.id for leak in result.leaks if not leak.is_open][-_MOST_ROWS:]
    return [leak for leak in result.leaks if leak.is_open or leak.id in closed]


def timeline(result: Watch) -> Section:
    leaks = recent_leaks(result)
    rows = [
        {
            "Closed leak": leak.id,
            "Near": leak.node,
            "Size": shown(leak.size_lps, ",.2f", " L/s"),
            "Began by": moment(leak.onset),
            "Repaired": moment(leak.repaired),
            "Dismissed": moment(leak.dismissed),
            "Lost": shown(leak.water_lost_m3 or None, ",.0f", " m³"),
        }
        for leak in leaks
        if not leak.is_open
    ]
    note = _ALL_SAVED if len(leaks) < len(result.leaks) else ""
    return table("Timeline", rows, note, picture="timeline" if leaks else "")


def instruments(result: Watch) -> Section:
    working = [one.tag for one in result.instruments if one.status == "working"]
    not_working = [one for one in result.instruments if one.status != "working"]
    rows = [
        {
            "Instrument": one.tag,
            "At": _place(one),
            "Status": one.status,
            "Noticed": moment(one.since),
            "Last reading": moment(one.last_reading) or "none",
        }
        for one in not_working
    ]
    text = f"Working, {len(working)} of {len(result.instruments)}: {', '.join(working) or 'none'}."
    notes = "\n".join(one.note for one in not_working if one.status == "faulty")
    return table("Instruments", rows, notes, text=(text,))


def _place(one: Instrument | Finding) -> str | None:
    return f"link {one.link}" if one.link else one.node


def finding_of(result: Watch, leak: WatchedLeak) -> Finding | None:
    """Where the crew found a leak, if it has."""
    return next((one for one in result.findings if one.leak == leak.id), None)


def findings(result: Watch) -> Section:
    rows = [
        {
            "Time": moment(one.time),
            "Event": f"{one.leak} {one.event}" if one.leak else one.event,
            "At": _place(one),
            "Our answer": one.answer or "none",
            "Miss": metres(one.miss_m),
            "In search area": {True: "yes", False: "no", None: None}[one.in_search_area],
            "Flow": shown(one.flow_lps, ",.2f", " L/s"),
            "Our size": shown(one.answer_lps, ",.2f", " L/s"),
        }
        for one in result.findings[-_MOST_ROWS:]
    ]
    # A leak that was found and then repaired counts once.
    real = [one for one in result.findings if one.event != "hydrant test"]
    leaks = list({one.leak or _place(one): one for one in reversed(real)}.values())
    tests = [one for one in result.findings if one.event == "hydrant test"]
    text = []
    if leaks:
        text.append(f"The crew has found {counted(len(leaks), 'leak')}. We had {_score(leaks)}")
    if tests:
        logged = f"The log has {counted(len(tests), 'hydrant test')}."
        text.append(f"{logged} Had we not been told, we would have {_score(tests)}")
    if not rows:
        text.append("The crew's log has no finding and no hydrant test yet to score an answer by.")
    note = _ALL_SAVED if len(rows) < len(result.findings) else ""
    return table("Our record so far", rows, note, text=(*text, _alarms(result)))


def _score(found: Sequence[Finding]) -> str:
    misses = [one.miss_m for one in found if one.miss_m is not None]
    if not misses:
        return "named no place."
    in_area = sum(bool(one.in_search_area) for one in found)
    if len(found) == 1:
        where = "inside" if in_area else "outside"
        return (
            f"named a place {metres(misses[0])} away, and the true one lay {where} the search area."
        )
    return (
        f"named a place for {len(misses)} of {len(found)}, with a median miss of "
        f"{metres(median(misses))} and {in_area} in the search area."
    )


def _alarms(result: Watch) -> str:
    first, last = map(datetime.fromisoformat, (result.first_reading, result.last_reading))
    days = counted(max(round((last - first).total_seconds() / 86_400), 1), "day")
    confirmed = [leak for leak in result.leaks if leak.reported]
    text = f"In {days}, we confirmed {counted(len(confirmed), 'leak') if confirmed else 'no leak'}"
    if dismissed := sum(leak.status == "dismissed" for leak in confirmed):
        text += f" and later dismissed {dismissed} of them"
    return f"{text}. The alarm is set for {result.false_alarms_per_year:g} false ones a year."


def evidence(result: Watch) -> Iterator[Section]:
    tags = {(one.node or one.link, one.measures == "flow"): one.tag for one in result.instruments}
    for leak in result.open_leaks:
        named = [
            (tags.get((one.sensor, one.unit != "m"), one.sensor), one) for one in leak.evidence
        ]
        if not named:
            continue
        text = "Each instrument's change, less what the others' changes ordinarily go with."
        if leak.signal_to_noise is not None and leak.alarm_threshold is not None:
            text += (
                f" The signal is {leak.signal_to_noise:,.1f}× the usual noise, and such a leak is "
                f"confirmed from {leak.alarm_threshold:.1f}×."
            )
        section = changes(named, leak.id, own_change)
        yield replace(section, title=f"Evidence for {leak.id}", text=(text,))


def history(result: Watch) -> Section:
    latest = result.changes[-2 * _MOST_ROWS :]
    note = _ALL_SAVED if len(latest) < len(result.changes) else ""
    return listed("History", (f"{moment(one.morning)}: {one.text}" for one in latest[::-1]), note)

"""The report of `locate`: where to send a crew, in what order to survey, and on what grounds."""

from collections.abc import Iterator
from dataclasses import replace

from diagnosability.errors import some_of
from diagnosability.locating.location import FoundLeak, describe
from placement.report.places import Places
from placement.report.sections import evidence
from placement.report.sections.blocks import (
    Order,
    Report,
    Section,
    first_rows,
    length,
    listing,
    metres,
    moment,
    present,
    shown,
    table,
)
from placement.report.sections.conditions import assumptions
from placement.report.sections.survey import (
    NUMBERS,
    chance,
    directions,
    pipes_to_survey,
    start,
    survey_m,
    temporary_logger,
)
from placement.report.subject import counted, has_timeline, running_leaks, subject_line
from placement.results import LeakSearch

_BRIEF_LEAKS, _RANKS_SHOWN = 15, 8
_M3_A_DAY_PER_LPS = 86.4


def work_order(result: LeakSearch, places: Places | None) -> Report:
    running = running_leaks(result)
    only = running[0][1] if len(running) == 1 else None
    surveys = (_survey(result, number, leak, places) for number, leak in running)
    return Report(
        kind="Work order" if running and not result.doubt else "Leak search",
        subject=subject_line(result),
        doubt=result.doubt or "",
        headline=_headline(result),
        orders=tuple(_orders(only, places)) if only else _running(result),
        reason=_remarks(result),
        figures=tuple(_figures(result, only)),
        caption=NUMBERS if only and only.search_pipes else "",
        basis=_basis(result),
        signatures=("Crew", "Date", "Leak found at") if running else (),
        body=present(
            _timeline(result),
            temporary_logger(only, places),
            *surveys,
            *evidence.sections(result),
            evidence.doubts(result, only, places),
        ),
        appendix=present(*_candidates(result), assumptions(result)),
    )


def _headline(result: LeakSearch) -> str:
    """Sum up the leaks. Under a doubt, claim neither a leak nor that there is none."""
    running = running_leaks(result)
    if not result.leaks:
        return "No leak can be named" if result.doubt else "No leak shows in these readings"
    if running and len(result.leaks) == 1:
        leak = result.leaks[0]
        where = f"{length(survey_m(leak))} of pipe near junction {leak.node}"
        return f"If this is a leak, survey {where}" if result.doubt else f"Survey {where}"
    if result.doubt:
        return f"{counted(len(result.leaks), 'possible leak')}, {len(running) or 'none'} running"
    found = f"{counted(len(result.leaks), 'leak')} found"
    if running:
        return f"{found}, {len(running)} still running"
    return f"{found}, none still running: no crew is needed"


def _remarks(result: LeakSearch) -> str:
    """The summary, less the sentences that the doubt, the figures and the tables give."""
    remarks = result.summary
    for sentence in (result.doubt or "", *map(describe, result.leaks)):
        remarks = remarks.replace(sentence, "")
    return " ".join(remarks.split())


def _orders(leak: FoundLeak, places: Places | None) -> Iterator[tuple[str, str]]:
    on_pipe = f", on pipe {leak.pipe}" if leak.pipe else ""
    yield "Best guess", f"junction {leak.node}{on_pipe}"
    if places and (where := places.of(leak.node)):
        yield places.heading, where
    if leak.search_pipes:
        yield "Start the survey on", start(leak, places)
    if since := moment(leak.onset):
        yield "Began by", since


def _running(result: LeakSearch) -> tuple[Order, ...]:
    """List where to survey for the running leaks, the largest first."""
    leaks = sorted(running_leaks(result), key=lambda one: -(one[1].size_lps or 0))
    named = [f"{leak.node} (leak {number})" for number, leak in leaks]
    return (("Survey near", listing(named, _BRIEF_LEAKS)),) if named else ()


def _figures(result: LeakSearch, leak: FoundLeak | None) -> Iterator[tuple[str, str]]:
    if leak and (size := leak.size_lps) is not None:
        yield f"{size:g} L/s", f"estimated size, or {_M3_A_DAY_PER_LPS * size:,.0f} m³ a day"
    if leak and leak.probability_within_300m is not None:
        near = chance(leak.probability_within_300m)
        yield near, f"probability that the leak is within 300 m of {leak.node}"
    if leak and (held := sum(one.probability or 0 for one in leak.search_pipes)):
        pipes = counted(len(leak.search_pipes), "pipe")
        yield chance(held), f"probability that it is on the {pipes} to survey"
    lost = sum(one.size_lps or 0 for _, one in running_leaks(result))
    if lost and not leak:
        yield f"{lost:,.1f} L/s", f"still being lost, or {_M3_A_DAY_PER_LPS * lost:,.0f} m³ a day"
    if result.doubt and not result.leaks:
        return  # A low signal would read as an all-clear.
    if result.signal_to_noise is not None and result.alarm_threshold is not None:
        bar = f"the alarm is raised from {result.alarm_threshold:.1f}×"
        yield f"{result.signal_to_noise:z,.1f}×", f"signal against the usual noise; {bar}"


def _basis(result: LeakSearch) -> str:
    read = []
    if result.sensors:
        read.append(counted(len(result.sensors), "logger"))
    if result.flow_sensors:
        read.append(counted(len(result.flow_sensors), "meter"))
    if "reference" in result.settings:
        against = ", compared with leak-free readings"
    else:
        against = "" if result.learned_days else ", compared with the model"
    noise = (
        "learned from them"
        if result.learned_days
        else f"of {result.assumptions.conditions} conditions"
    )
    if result.is_bare:
        return f"From the readings of {' and '.join(read)}{against}."
    return f"From the readings of {' and '.join(read)}{against}, with the noise {noise}."


def _timeline(result: LeakSearch) -> Section:
    is_timed = any(leak.onset for leak in result.leaks)
    rows = [
        {
            "Leak": f"{number}",
            "Near": leak.node,
            "Pipe": leak.pipe if leak.repaired or not leak.search_pipes else None,
            "Size": shown(leak.size_lps, ",.2f", " L/s"),
            "Began by": moment(leak.onset),
            "Repaired": moment(leak.repaired),
            "To survey": None if leak.repaired else length(survey_m(leak)),
        }
        for number, leak in enumerate(result.leaks, 1)
    ]
    if len(rows) == 1 and not result.leaks[0].repaired:
        rows = []  # The first page says all that.
    return table(
        "Timeline" if is_timed else "Leaks",
        rows,
        picture="timeline" if has_timeline(result) else "",
        brief=first_rows(len(rows), _BRIEF_LEAKS) or None,
    )


def _survey(result: LeakSearch, number: int, leak: FoundLeak, places: Places | None) -> Section:
    running = len(running_leaks(result))
    section = pipes_to_survey(leak, places, running)
    if len(result.leaks) > 1:
        section = replace(section, title=f"Leak {number}: {section.title.lower()}")
    if len(section.rows) < len(leak.search_pipes):
        section = replace(section, note=f"{section.note} The saved search_pipes.csv has them all.")
    if section.rows and places and places.crs and places.is_drawn:
        note = f"{section.note} The saved search.gpx shows them on a phone's map."
        section = replace(section, note=note)
    if running == 1:  # The first page already has its place, its map and its temporary logger.
        return replace(section, numbered_on="map")
    text = (*directions(leak, places), *section.text)
    name, brief = f"leak-{number}", None if section.rows else ()
    return replace(section, text=text, picture=name, numbered_on=name, brief=brief)


def _candidates(result: LeakSearch) -> Iterator[Section]:
    is_bayes = result.localizer == "bayes"
    read = some_of([*result.sensors, *(f"the flow in {one}" for one in result.flow_sensors)], 40)
    method = f"The {result.localizer} localizer, on the readings of {read}."
    if faulty := [*result.faulty_loggers, *(f"meter {one}" for one in result.faulty_meters)]:
        method += f" What changed at {some_of(faulty)} alone was put down to the instrument."
    yield Section("Method", text=(method,))
    if len(result.leaks) == 1:
        (leak,) = result.leaks
        rows = [
            {
                "Junction": one.node,
                "Probability": f"{one.score:.1%}" if is_bayes else None,
                "Score": None if is_bayes else f"{one.score:.3g}",
            }
            for one in leak.candidates[:_RANKS_SHOWN]
        ]
        note = (
            "The best guess is nearest to the leak on average, so not always the likeliest."
            if is_bayes
            else "The higher the score, the better the fit."
        )
        if leak.search_pipes and not leak.repaired:
            note += (
                f" The saved tables give the search area as {metres(leak.search_area_pipe_m)}: "
                "they count half of each pipe at its edge, which the survey covers whole."
            )
        yield table("The likeliest junctions", rows, note)

"""The report of `locate`: where to send a crew, in what order to survey, and on what grounds."""

from collections.abc import Iterator
from itertools import accumulate

from diagnosability.errors import some_of
from diagnosability.locating.location import FoundLeak, describe
from placement.report.places import Places
from placement.report.sections import evidence
from placement.report.sections.blocks import (
    Report,
    Row,
    Section,
    bars,
    first_rows,
    length,
    metres,
    moment,
    present,
    shown,
    table,
)
from placement.report.sections.conditions import assumptions
from placement.report.subject import counted, has_timeline, running_leaks, subject_line
from placement.results import LeakSearch

_MOST_PIPES, _MOST_PIPES_OF_SEVERAL, _BRIEF_PIPES = 150, 12, 5
_BRIEF_LEAKS, _RANKS_SHOWN = 15, 8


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
        caption="The survey starts at #1." * bool(only and only.search_pipes),
        basis=_basis(result),
        signatures=("Crew", "Date", "Leak found at") if running else (),
        body=present(
            _timeline(result),
            _temporary_logger(only, places),
            *surveys,
            *evidence.sections(result),
            evidence.doubts(result, only, places),
        ),
        appendix=present(*_candidates(result), assumptions(result)),
    )


def _survey_m(leak: FoundLeak) -> float:
    """Of whole pipes. Results saved by version 0.1 know only the junctions' share of them."""
    return sum(one.length_m for one in leak.search_pipes) or leak.search_area_pipe_m


def _headline(result: LeakSearch) -> str:
    """After a doubt, it claims neither a leak nor that there is none."""
    running = running_leaks(result)
    if not result.leaks:
        return "No leak can be named" if result.doubt else "No leak shows in these readings"
    if running and len(result.leaks) == 1:
        leak = result.leaks[0]
        where = f"{length(_survey_m(leak))} of pipe near junction {leak.node}"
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


def _at(places: Places | None, junction: str) -> str:
    where = places.of(junction) if places else None
    return f" (at {where})" if where else ""


def _orders(leak: FoundLeak, places: Places | None) -> Iterator[tuple[str, str]]:
    yield "Best guess", f"junction {leak.node}" + f", on pipe {leak.pipe}" * bool(leak.pipe)
    if places and (where := places.of(leak.node)):
        yield places.heading, where
    if leak.search_pipes:
        yield "Start the survey on", f"pipe {leak.search_pipes[0].pipe}"
    if since := moment(leak.onset):
        yield "Began by", since


def _running(result: LeakSearch) -> tuple[tuple[str, str], ...]:
    """The largest first."""
    leaks = sorted(running_leaks(result), key=lambda one: -(one[1].size_lps or 0))
    named = [f"{leak.node} (leak {number})" for number, leak in leaks]
    return (("Survey near", some_of(named, _BRIEF_LEAKS)),) if named else ()


def _figures(result: LeakSearch, leak: FoundLeak | None) -> Iterator[tuple[str, str]]:
    if leak and (size := leak.size_lps) is not None:
        yield f"{size:g} L/s", f"estimated size, or {86.4 * size:,.0f} m³ a day"
    if leak and leak.probability_within_300m is not None:
        near = _chance(leak.probability_within_300m)
        yield near, f"probability that the leak is within 300 m of {leak.node}"
    if leak and (held := sum(one.probability or 0 for one in leak.search_pipes)):
        pipes = counted(len(leak.search_pipes), "pipe")
        yield _chance(held), f"probability that it is on the {pipes} to survey"
    lost = sum(one.size_lps or 0 for _, one in running_leaks(result))
    if lost and not leak:
        yield f"{lost:,.1f} L/s", f"still being lost, or {86.4 * lost:,.0f} m³ a day"
    if result.doubt and not result.leaks:
        return  # A low signal would read as an all-clear.
    if result.signal_to_noise is not None and result.alarm_threshold is not None:
        bar = f"the alarm is raised from {result.alarm_threshold:.1f}×"
        yield f"{result.signal_to_noise:z,.1f}×", f"signal against the usual noise; {bar}"


def _chance(probability: float) -> str:
    """No model is good enough to be certain."""
    return f"{probability:.0%}" if probability < 0.995 else ">99%"


def _basis(result: LeakSearch) -> str:
    read = [counted(len(result.sensors), "logger")] * bool(result.sensors)
    read += [counted(len(result.flow_sensors), "meter")] * bool(result.flow_sensors)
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
            "To survey": None if leak.repaired else length(_survey_m(leak)),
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
    is_alone = len(running_leaks(result)) == 1
    title = "Pipes to survey, in order"
    if len(result.leaks) > 1:
        title = f"Leak {number}: {title.lower()}"
    # The first page already has the place, the map and the temporary logger of a leak on its own.
    text: tuple[str, ...] = ()
    picture = ""
    if not is_alone:
        guess = f"The best guess is junction {leak.node}{_at(places, leak.node)}."
        text, picture = (guess, *_temporary_logger(leak, places).text), f"leak-{number}"
    if not leak.search_pipes:
        area = f"Search the pipes at {some_of(leak.search_area, 30)}."
        return Section("Where to search", text=(*text, area), picture=picture, brief=())
    pipes = leak.search_pipes[: _MOST_PIPES if is_alone else _MOST_PIPES_OF_SEVERAL]
    walked = accumulate(one.length_m for one in pipes)
    held = [*accumulate(one.probability or 0 for one in pipes)]
    is_weighed = pipes[0].probability is not None
    rows = [
        {
            "No.": f"{at}",
            "Pipe": one.pipe,
            **_whereabouts(places, one.pipe),
            "Length": metres(one.length_m),
            "Length so far": metres(so_far),
            "Probability": shown(one.probability, ".1%"),
            "Probability so far": _chance(chance) if is_weighed else None,
        }
        for at, (one, so_far, chance) in enumerate(zip(pipes, walked, held, strict=True), 1)
    ]
    by_chance = "The most probable metres come first, and pipes that join are kept together."
    note = by_chance if is_weighed else "The best fit comes first."
    note += " Coordinates are of each pipe's middle." * bool(places and places.is_drawn)
    if rest := len(leak.search_pipes) - len(pipes):
        note += f" The saved search_pipes.csv has {rest:,} more."
    if places and places.crs and places.is_drawn:
        note += " The saved search.gpx shows them on a phone's map."
    return table(
        title,
        rows,
        note,
        text=text,
        picture=picture,
        kind="checklist",
        minor=("Between", "Length", "Probability"),
        gauges=bars(held) if is_weighed else (),
        brief=first_rows(len(rows), _BRIEF_PIPES) if is_alone else None,
    )


def _whereabouts(places: Places | None, pipe: str) -> Row:
    if places is None:
        return {}
    network = places.network
    ends = network.ids(network.link_nodes[network.links([pipe])[0]])
    return {"Between": ", ".join(ends), places.heading: places.of(pipe, is_link=True)}


def _temporary_logger(leak: FoundLeak | None, places: Places | None) -> Section:
    if not leak or not leak.next_logger or leak.next_logger_area_pipe_m is None:
        return Section("")
    gain = 1 - leak.next_logger_area_pipe_m / max(leak.search_area_pipe_m, 1)
    text = (
        f"A temporary logger at junction {leak.next_logger}{_at(places, leak.next_logger)} would "
        f"narrow the search area most: by about {gain:.0%}, after one more day of readings."
    )
    note = "Its elevation must be known as well as it reads, since it has no leak-free day."
    return Section("To narrow the search", note=note, text=(text,), brief=())


def _candidates(result: LeakSearch) -> Iterator[Section]:
    is_bayes = result.localizer == "bayes"
    read = some_of([*result.sensors, *(f"the flow in {one}" for one in result.flow_sensors)], 40)
    method = f"The {result.localizer} localizer, on the readings of {read}."
    if faulty := [*result.faulty_loggers, *(f"meter {one}" for one in result.faulty_meters)]:
        method += f" What changed at {some_of(faulty)} alone was put down to the instrument."
    yield Section("Method", text=(method,))
    for leak in result.leaks if len(result.leaks) == 1 else ():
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

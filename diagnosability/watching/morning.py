"""One morning: run the engine on a window of readings, and bring the ledger up to date."""

import re
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import partial

import numpy as np

from diagnosability.alignment.plan import Plan
from diagnosability.files.times import DAY_S
from diagnosability.inference.engine import Explanation
from diagnosability.locating.calendar import Calendar
from diagnosability.locating.locating import Locator, Sources
from diagnosability.locating.words import Words
from diagnosability.model.channels import channel_ids
from diagnosability.watching.cases import Review
from diagnosability.watching.closing import heed_log
from diagnosability.watching.entries import MorningAnswer, WatchedLeak
from diagnosability.watching.findings import untold
from diagnosability.watching.instruments import Place, tags_by_place, update_instruments
from diagnosability.watching.known_work import with_known_work
from diagnosability.watching.ledger import Case, Ledger
from diagnosability.watching.news import leak_news
from diagnosability.watching.sightings import View
from diagnosability.watching.surveys import after_surveys, surveys_of
from diagnosability.watching.times import iso, seconds
from diagnosability.watching.warm_start import explained
from diagnosability.watching.work import Work


def work_through(
    ledger: Ledger,
    morning_s: float,
    window: Sources,
    log: Sequence[Work],
    locator: Locator,
    plan: Plan,
) -> None:
    """Explain the window, and update the ledger's leaks, instruments and warnings.

    The `window` and the `log` end at this morning. An error leaves the ledger as it was.
    """
    to_mend: list[str] = []
    given = locator.with_flows(plan, locator.read(window, to_mend), window, to_mend)
    tables = with_known_work(given, log)
    found = explained(ledger, morning_s, tables, log, locator, plan, to_mend)
    calendar = Calendar(tables.readings, plan.start_clock_s)
    origin_s = seconds(str(calendar.text(0)))
    start_s = origin_s + float(found.periods.town.record.times[0])
    ledger.morning_s, ledger.window_start_s = morning_s, start_s
    ledger.first_reading_s = min(ledger.first_reading_s or start_s, start_s)
    view = View(found, origin_s, morning_s, is_sliding=start_s > ledger.first_reading_s + DAY_S)

    before = [case.leak for case in ledger.cases]
    to_know: list[str] = []
    Review(view, locator.wanted(plan), calendar, to_know).update(ledger.cases, log)
    score_test = partial(untold, locator=locator, plan=plan, tables=given, log=log)
    heed_log(ledger, log, plan.network, score_test, to_mend)
    for at, case in enumerate(ledger.cases):
        _write_up(ledger, case, before[at] if at < len(before) else None, log, locator)

    words = Words(found, calendar)
    _, noise_warnings = words.learning()
    notes = [*words.notes(), *noise_warnings]
    tagged = partial(_with_tags, locator)
    faults = _faults(found, words, notes)
    update_instruments(ledger, locator, given, {at: tagged(one) for at, one in faults.items()})
    to_know += [note for note in notes if note not in faults.values()]
    ledger.remarks = [(1, tagged(text)) for text in words.doubts()]
    ledger.remarks += [(2, tagged(text)) for text in to_mend]
    ledger.remarks += [(3, tagged(text)) for text in to_know]


def surveyed(case: Case, log: Sequence[Work], locator: Locator) -> WatchedLeak:
    """The case's leak, with the place and the work order that the surveys leave."""
    surveys = surveys_of(case.leak, log, locator.network)
    leak = after_surveys(case.leak, case.chances, surveys, locator.network, locator.pipe_weights)
    own = {pipe.pipe for one in (case.leak, leak) for pipe in one.search_pipes}
    return replace(leak, surveyed_pipes=tuple(pipe for pipe in surveys if pipe in own))


def _write_up(
    ledger: Ledger, case: Case, before: WatchedLeak | None, log: Sequence[Work], locator: Locator
) -> None:
    """Add this morning's answer to an open leak's history, and note a change of status."""
    morning = iso(ledger.morning_s)
    leak = case.leak
    if leak.is_open:
        leak = surveyed(case, log, locator)
        names = (one.name for one in fields(MorningAnswer) if one.name != "morning")
        answer = MorningAnswer(morning=morning, **{name: getattr(leak, name) for name in names})
        history = [one for one in leak.history if one.morning < morning]
        if not history or replace(history[-1], morning=morning) != answer:
            history.append(answer)
        case.leak = replace(case.leak, history=tuple(history))
    elif case.chances:
        # The leak has just been closed, so its place after the surveys is final.
        leak = surveyed(case, log, locator)
        case.leak = leak
        case.chances = {}
    if before is None or before.status != leak.status:
        text = leak_news(before, leak, case.is_closed_by_crew)
        ledger.note(morning, "leak", leak.id, leak.status, text)


def _faults(found: Explanation, words: Words, notes: Sequence[str]) -> dict[Place, str]:
    """What is wrong with each faulty instrument, by its node and its link."""
    town = found.periods.town
    faults: dict[Place, str] = {}
    for instrument in words.faulty():
        channel = town.record.channels[instrument]
        if channel >= 0:
            nodes, links = channel_ids(town.plan.network, np.array([channel]))
            name = words.instrument(instrument)
            said = (note for note in notes if note.startswith(f"{name} "))
            place = (nodes[0], None) if nodes else (None, links[0])
            faults[place] = next(said, f"{name} seems faulty.")
    return faults


def _with_tags(locator: Locator, text: str) -> str:
    """Replace the IDs of the instruments in a sentence with the user's tags."""
    tags = tags_by_place(locator)

    def renamed(match: re.Match[str]) -> str:
        if match["logger"]:
            return f"{match['logger']} {tags.get((match['id'], None), match['id'])}"
        tag = tags.get((None, match["id"]))
        return f"meter {tag}" if tag else match[0]

    return re.sub(r"(?:(?P<logger>[Ll]ogger)|meter on link) (?P<id>\S+)", renamed, text)

"""Carry what the engine has learned over to the next morning, which then takes one round as a rule.

So that no early mistake lasts, the engine starts afresh whenever the record has doubled in length,
and at least every four weeks. It also does so if the instruments, the options or the known work
have changed.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from diagnosability.alignment.plan import Plan
from diagnosability.alignment.tables import Tables, pattern_shift
from diagnosability.alignment.town import Fit, Town
from diagnosability.arrays import Floats
from diagnosability.files.times import DAY_S
from diagnosability.inference.alarm import Threshold
from diagnosability.inference.courses import Course
from diagnosability.inference.engine import Explanation, Start, explain
from diagnosability.inference.hypotheses import Event, Kind
from diagnosability.locating.locating import Locator
from diagnosability.runtime.cache import cache_key
from diagnosability.watching.ledger import Carried, Ledger
from diagnosability.watching.times import times_of
from diagnosability.watching.work import Work

_LONGEST_CARRY_S = 28 * DAY_S


def explained(
    ledger: Ledger,
    morning_s: float,
    tables: Tables,
    log: Sequence[Work],
    locator: Locator,
    plan: Plan,
    warnings: list[str],
) -> Explanation:
    """Run the engine on these tables, and leave in the ledger what the next morning starts from."""
    carried = ledger.carried
    origin_s = float(times_of(tables.readings)[0] // DAY_S * DAY_S)
    oldest_s = max((ledger.first_reading_s + morning_s) / 2, morning_s - _LONGEST_CARRY_S)
    if carried is not None and carried.since_s <= oldest_s:
        carried = None
    tables = replace(tables, pattern_shift_s=carried.pattern_shift_s if carried else None)
    town = locator.town(plan, tables, warnings)
    question = locator.question(plan)
    known_work = [replace(work, where="") for work in log if work.amends_record]
    # The key also covers the code, so what is carried need not suit any other version.
    made_for = cache_key(town.record.channels, *vars(question).values(), known_work, ledger.loggers)
    start = None
    if carried is not None and carried.made_for == made_for and morning_s > ledger.morning_s:
        stored = json.loads(carried.start)
        start = _start(stored, town, origin_s)
        town = replace(town, fit=_fit(stored["fit"], origin_s + town.record.times))
    found = explain(town, question, start)
    ledger.carried = Carried(
        since_s=carried.since_s if carried else morning_s,
        pattern_shift_s=pattern_shift(town, tables),
        made_for=made_for,
        start=json.dumps(_stored(found, origin_s), default=np.ndarray.tolist),
    )
    return found


def _stored(found: Explanation, origin_s: float) -> dict[str, Any]:
    """What the next morning starts from, for JSON. Its times count from 1970."""
    start, town = found.start(), found.fitted

    def of_event(event: Event) -> dict[str, Any]:
        return vars(event) | {"kind": event.kind.name, "course": _moved(event.course, origin_s)}

    return {
        "strengths": start.strengths,
        "events": [of_event(event) for event in start.events],
        "weighty": [of_event(event) for event in start.weighty],
        "threshold": None if start.threshold is None else asdict(start.threshold),
        "fit": vars(town.fit) | {"times": origin_s + town.record.times},
    }


def _fit(stored: dict[str, Any], times: Floats) -> Fit:
    """The stored fit for rows at these times. New rows repeat the last stored row."""

    def by_row(values: list[float]) -> Floats:
        return np.interp(times, stored["times"], values)

    leaks = [(junction, by_row(flows)) for junction, flows in stored["leaks"]]
    return Fit(
        np.array(stored["narrowing"]),
        np.array(stored["shares"]),
        by_row(stored["totals"]),
        [(junction, flows) for junction, flows in leaks if flows.any()],
    )


def _start(stored: dict[str, Any], town: Town, origin_s: float) -> Start:
    """The stored start, without the events that have dropped out of the window."""

    def events(name: str) -> list[Event]:
        kept = []
        for one in stored[name]:
            one["kind"] = Kind[one["kind"]]
            one["course"] = _moved(Course(*one["course"]), -origin_s)
            one["spread"] = None if one["spread"] is None else np.array(one["spread"])
            if one["course"].at(town.record.times).any():
                kept.append(Event(**one))
        return kept

    strengths = {name: np.array(values) for name, values in stored["strengths"].items()}
    threshold = Threshold(**stored["threshold"]) if stored["threshold"] else None
    return Start(strengths, events("events"), events("weighty"), threshold)


def _moved(course: Course, by_s: float) -> Course:
    return course._replace(start=course.start + by_s, end=course.end + by_s)

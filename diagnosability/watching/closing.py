"""Close the ledger's leaks by the crew's log, and score our answers against what it found."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from diagnosability.network.model import Network
from diagnosability.watching.cases import set_status
from diagnosability.watching.entries import Finding
from diagnosability.watching.findings import is_repeat, nearest, ran_at, scored
from diagnosability.watching.ledger import Case, Heeded, Ledger
from diagnosability.watching.times import iso, seconds
from diagnosability.watching.work import Task, Work

_CLOSING = (Task.FOUND, Task.REPAIRED, Task.DISMISSED)


def heed_log(
    ledger: Ledger,
    log: Sequence[Work],
    network: Network,
    score_test: Callable[[Work], Finding],
    warnings: list[str],
) -> None:
    """Act once on each row that closes a leak, and on each hydrant test that is over."""
    morning_s = ledger.morning_s
    rows = {_key(work, network): work for work in log}
    # A recent row that has gone was a mistake. An older one may just have been tidied away.
    for key, heeded in list(ledger.heeded.items()):
        if key not in rows and key in ledger.heeded and heeded.time_s >= ledger.window_start_s:
            _take_back(ledger, key)
    for key, work in rows.items():
        if key in ledger.heeded:
            continue
        if work.task is Task.TEST and work.until <= morning_s:
            heeded = Heeded(time_s=work.time, finding=score_test(work))
        elif work.task in _CLOSING:
            case = _case_of(work, ledger.cases, network)
            if case is None and (work.leak or work.task is Task.DISMISSED):
                warnings.append(
                    f"{work.where}: the ledger has no such leak, so nothing was closed."
                )
                continue
            heeded = _closed(ledger, case, work, log, network)
        else:
            continue
        ledger.heeded[key] = heeded
        finding = heeded.finding
        if finding and all(change.text != finding.text for change in ledger.changes):
            place = finding.node or finding.link or ""
            ledger.note(iso(morning_s), "finding", place, finding.event, finding.text)


def _key(work: Work, network: Network) -> str:
    """A row's lasting key. It holds IDs and not positions, which a new model would change."""
    return "|".join(
        map(str, (work.task, work.time, work.until, *work.place_in(network), work.leak))
    )


def _case_of(work: Work, cases: Sequence[Case], network: Network) -> Case | None:
    if work.leak is not None:
        return next((case for case in cases if case.leak.id == work.leak), None)
    running = [one for one in cases if one.leak.status != "dismissed" and ran_at(one.leak, work)]
    at = nearest([case.leak for case in running], work, network)
    return None if at is None else running[at]


def _closed(
    ledger: Ledger, case: Case | None, work: Work, log: Sequence[Work], network: Network
) -> Heeded:
    """Apply a row that finds, repairs or dismisses a leak.

    A leak is scored once, by what was said of it on the last morning before the work.
    """
    is_scored = work.task is not Task.DISMISSED and (work.node, work.link) != (None, None)
    if case is None:
        finding = None if is_repeat(work, log) else scored(work, None, network)
        return Heeded(time_s=work.time, finding=finding)
    name = case.leak.id
    finding = None
    if is_scored and not any(one.leak == name and one.finding for one in ledger.heeded.values()):
        said = [one for one in case.leak.history if seconds(one.morning) <= work.time]
        finding = scored(work, said[-1] if said else None, network, name)
    repair_s = work.time if work.task is Task.REPAIRED else work.until
    if work.task is Task.DISMISSED:
        set_status(case, "dismissed", ledger.morning_s)
        case.is_closed_by_crew = True
    else:
        case.leak = replace(case.leak, found=case.leak.found or iso(work.earliest))
        # The readings time a repair better than a date does.
        if repair_s < math.inf and not (work.is_whole_day and case.leak.repaired):
            set_status(case, "repaired", repair_s)
        elif case.leak.status != "repaired":
            set_status(case, "confirmed", ledger.morning_s)
        if repair_s < math.inf:
            case.is_closed_by_crew = True
    return Heeded(time_s=work.time, leak=name, finding=finding)


def _take_back(ledger: Ledger, key: str) -> None:
    """Undo a row that has left the log. Other rows that name its leak are then applied anew."""
    name = ledger.heeded.pop(key).leak
    for case in (case for case in ledger.cases if case.leak.id == name):
        if case.is_closed_by_crew:
            set_status(case, "confirmed" if case.leak.reported else "suspected", ledger.morning_s)
        case.leak = replace(case.leak, found=None)
        case.is_closed_by_crew = False
        ledger.heeded = {key: one for key, one in ledger.heeded.items() if one.leak != name}

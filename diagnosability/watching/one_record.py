"""Locate the leaks of one record with the crew's log in hand."""

from collections.abc import Sequence
from dataclasses import replace

from diagnosability.alignment.plan import study_plan
from diagnosability.inference.engine import explain
from diagnosability.localizers.registry import find_localizer
from diagnosability.locating.calendar import Calendar
from diagnosability.locating.leaks import leaks_of
from diagnosability.locating.locating import Locator, Sources, finished, in_words
from diagnosability.locating.location import FoundLeak, Location, describe
from diagnosability.network.model import Network
from diagnosability.watching.entries import Finding
from diagnosability.watching.findings import (
    REPAIR_SHOWS_WITHIN_S,
    is_repeat,
    nearest,
    ran_at,
    scored,
    untold,
)
from diagnosability.watching.known_work import with_known_work
from diagnosability.watching.surveys import after_surveys, chances_of, surveys_of
from diagnosability.watching.times import iso, seconds, spoken
from diagnosability.watching.work import Task, Work


def locate_with_log(
    locator: Locator, sources: Sources, log: Sequence[Work], track: bool
) -> tuple[Location, list[Finding]]:
    """As `Locator.locate`, and also our answers beside the crew's findings and hydrant tests."""
    network = locator.network
    plan = study_plan(network, cache=locator.runtime.cache)
    warnings = list(plan.warnings)
    given = locator.with_flows(plan, locator.read(sources, warnings), sources, warnings)
    tables = with_known_work(given, log)
    wanted = locator.wanted(plan)
    found = explain(locator.town(plan, tables, warnings), locator.question(plan))
    calendar = Calendar(tables.readings, plan.start_clock_s)
    location = in_words(found, wanted, calendar, False, warnings)
    leaks = list(location.leaks)
    for at, event in enumerate(leaks_of(found)):
        if surveys := surveys_of(leaks[at], log, network):
            chances = chances_of(found, event, wanted)
            leaks[at] = after_surveys(leaks[at], chances, surveys, network, wanted.pipe_weights)
    last_s = seconds(str(calendar.text(found.periods.town.record.span[1])))
    findings = _close(leaks, log, last_s, network, warnings)
    findings += [untold(work, locator, plan, given, log) for work in log if work.task is Task.TEST]
    findings.sort(key=lambda finding: finding.time)
    warnings += [finding.text for finding in findings]
    summary = location.summary
    for before, after in zip(location.leaks, leaks, strict=True):
        summary = summary.replace(describe(before), describe(after))
    by_onset = track or sources.flows is not None
    leaks.sort(key=lambda leak: calendar.order(leak.onset) if by_onset else bool(leak.repaired))
    location = replace(location, leaks=tuple(leaks), summary=summary)
    return finished(location, find_localizer(locator.localizer)[0], warnings), findings


def _close(
    leaks: list[FoundLeak], log: Sequence[Work], last_s: float, network: Network, notes: list[str]
) -> list[Finding]:
    """Mark the leaks that the crew has repaired, and score each leak by its first finding."""
    findings: dict[int | Work, Finding] = {}
    for work in log:
        if work.task not in (Task.FOUND, Task.REPAIRED) or (work.node, work.link) == (None, None):
            continue
        running = [at for at, leak in enumerate(leaks) if ran_at(leak, work)]
        near = nearest([leaks[at] for at in running], work, network)
        if near is None:
            if not is_repeat(work, log):
                findings[work] = scored(work, None, network)
            continue
        at = running[near]
        leak = leaks[at]
        findings.setdefault(at, scored(work, leak, network))
        repair_s = work.time if work.task is Task.REPAIRED else work.until
        if leak.repaired or repair_s == float("inf"):
            continue
        if last_s < repair_s + REPAIR_SHOWS_WITHIN_S:
            leaks[at] = replace(leak, repaired=iso(repair_s))
        else:
            notes.append(
                f"{work.where}: the readings still show the leak near {leak.node} after the "
                f"repair of {spoken(repair_s)}. Another leak may be running there."
            )
    return list(findings.values())

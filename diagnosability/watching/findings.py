"""Score our answers against the places at which the crew found leaks or opened hydrants."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, Protocol

import numpy as np

from diagnosability.alignment.plan import Plan
from diagnosability.alignment.tables import Tables
from diagnosability.arrays import Indices
from diagnosability.errors import InputError
from diagnosability.files.times import DAY_S, HOUR_S
from diagnosability.inference.engine import explain
from diagnosability.inference.hypotheses import Kind
from diagnosability.locating.calendar import Calendar
from diagnosability.locating.leaks import placed
from diagnosability.locating.locating import Locator
from diagnosability.locating.location import FoundLeak
from diagnosability.network.distances import PipeDistances
from diagnosability.network.model import Network
from diagnosability.watching.entries import Finding
from diagnosability.watching.known_work import with_known_work
from diagnosability.watching.times import iso, seconds, spoken, times_of
from diagnosability.watching.work import Task, Work

REPAIR_SHOWS_WITHIN_S = 3 * DAY_S
"""A leak that the readings still show this long after its repair was not repaired."""
_SAME_LEAK_M = 1000.0  # A finding farther from a leak's search area is of another leak.
_LONGEST_WAIT_S = 90 * DAY_S  # From a finding to its repair.
_EVENTS: dict[Task, Literal["found", "repaired", "hydrant test"]] = {
    Task.FOUND: "found",
    Task.REPAIRED: "repaired",
    Task.TEST: "hydrant test",
}


class Answer(Protocol):
    """Where a leak was said to be."""

    @property
    def node(self) -> str: ...
    @property
    def size_lps(self) -> float | None: ...
    @property
    def search_area(self) -> tuple[str, ...]: ...


def ran_at(leak: FoundLeak, work: Work) -> bool:
    """Whether the leak had begun when the work was done, and had not ended long before."""
    has_begun = leak.onset is None or seconds(leak.onset) <= work.latest
    end_s = seconds(leak.repaired) if leak.repaired else float("inf")
    return has_begun and work.earliest < end_s + REPAIR_SHOWS_WITHIN_S


def nearest(answers: Sequence[Answer], work: Work, network: Network) -> int | None:
    """Which of the answers is of the leak at this row's place, if any is near enough."""
    reach = PipeDistances(network).to_nearest(_ends(work, network))[0]
    gaps = [
        (reach[network.junctions(one.search_area)].min(), reach[network.junctions([one.node])[0]])
        for one in answers
    ]
    near = [at for at, (to_area, _) in enumerate(gaps) if to_area <= _SAME_LEAK_M]
    return min(near, key=gaps.__getitem__, default=None)


def is_repeat(work: Work, log: Sequence[Work]) -> bool:
    """Whether this is the repair of a leak that an earlier row found at the same place."""
    return work.task is Task.REPAIRED and any(
        other.task is Task.FOUND
        and (other.node, other.link) == (work.node, work.link)
        and work.earliest - _LONGEST_WAIT_S < other.earliest <= work.latest
        for other in log
    )


def scored(work: Work, answer: Answer | None, network: Network, leak: str | None = None) -> Finding:
    """A row of the log beside the `answer` that was given before it."""
    what = _describe_work(work, network, leak)
    node, link = work.place_in(network)
    if work.task is Task.TEST:
        lead, lack = "Untold, we would have named", "Untold, we would have reported no leak."
    else:
        lead, lack = "We had named", "We had not reported it."
    finding = Finding(
        event=_EVENTS[work.task],
        time=iso(work.earliest),
        node=node,
        link=link,
        flow_lps=work.flow_lps,
        leak=leak,
        text=f"{what} {lack}",
    )
    if answer is None:
        return finding
    ends = _ends(work, network)
    miss_m = PipeDistances(network).to_nearest(ends)[0][network.junctions([answer.node])[0]]
    if work.link is not None:
        # A leak on a pipe is taken to lie in its middle.
        miss_m += network.lengths[work.link] / 2
    is_inside = not set(network.ids(ends)).isdisjoint(answer.search_area)
    return replace(
        finding,
        answer=answer.node,
        answer_lps=answer.size_lps,
        miss_m=round(float(miss_m), 1),
        in_search_area=is_inside,
        text=f"{what} {lead} junction {answer.node}, {miss_m:,.0f} m away, and the place lay "
        f"{'inside' if is_inside else 'outside'} the search area.",
    )


def untold(
    test: Work, locator: Locator, plan: Plan, tables: Tables, log: Sequence[Work]
) -> Finding:
    """Score what the readings up to a hydrant test's end show, when nothing is said of the test."""
    missed = scored(test, None, plan.network)
    times = times_of(tables.readings)
    began = _describe_work(test, plan.network, None)
    if not ((times >= test.time) & (times <= test.until)).any():
        return replace(missed, text=f"{began} No reading is at hand from while it ran.")
    earlier = [work for work in log if work.earliest <= test.until]
    try:
        tables = with_known_work(tables, [*earlier, Work(Task.IGNORE, test.until + 1)], kept=test)
        found = explain(locator.town(plan, tables, []), locator.question(plan))
    except InputError as error:
        return replace(missed, text=f"{began} It cannot be scored: {error}")
    calendar = Calendar(tables.readings, plan.start_clock_s)
    began_s = test.time - seconds(str(calendar.text(0)))
    draws = [
        event
        for event in found.events
        if event.kind is Kind.LEAK and abs(event.course.start - began_s) <= 6 * HOUR_S
    ]
    if not draws:
        return missed
    clearest = max(draws, key=lambda event: event.signal)
    return scored(test, placed(found, clearest, locator.wanted(plan), calendar, []), plan.network)


def _describe_work(work: Work, network: Network, leak: str | None) -> str:
    node, link = work.place_in(network)
    place = f"at junction {node}" if node else f"on pipe {link}"
    when = spoken(work.time)[:10] if work.is_whole_day else spoken(work.time)
    if work.task is Task.TEST:
        flow = f" of {work.flow_lps:.3g} L/s" if work.flow_lps else ""
        return f"A hydrant test{flow} {place} began on {when}."
    return f"The crew {work.task} {f'leak {leak}' if leak else 'a leak'} {place} on {when}."


def _ends(work: Work, network: Network) -> Indices:
    """The node of a row, or both ends of its link."""
    return np.array([work.node]) if work.link is None else network.link_nodes[work.link]

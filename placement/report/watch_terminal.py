"""A morning of `watch` in the terminal: what is new, what to do, and the open leaks."""

from dataclasses import replace

from rich.console import Console

from placement.report.places import Places
from placement.report.sections.blocks import Section, listed, moment
from placement.report.sections.watch import status_report
from placement.report.terminal import show_section
from placement.results import attached_network
from placement.watch_results import Watch

_MOST_NEWS, _MOST_PIPES = 12, 5


def show_watch(result: Watch, console: Console, *, details: bool = False) -> None:
    network = attached_network(result)
    assert network is not None
    report = status_report(result, Places(network, result.settings.get("crs")))
    console.print(report.subject, style="dim")
    console.print(report.headline, style="bold")
    sections = [_news(result, details), *report.opening[1:]]
    if details:
        sections += [*report.body, *report.appendix]
    else:
        sections += [_first_pipes(one) for one in report.body[: _open_sections(result)]]
    for section in sections:
        if section.rows or section.text:
            show_section(section, console)


def _open_sections(result: Watch) -> int:
    """The page's body begins with the table of open leaks, and a work order for each one sought."""
    if not result.open_leaks:
        return 0
    return 1 + sum(leak.is_sought for leak in result.open_leaks)


def _first_pipes(section: Section) -> Section:
    if not section.numbered_on:
        return section
    note = f"The first {_MOST_PIPES} of {len(section.rows):,} pipes."
    is_cut = len(section.rows) > _MOST_PIPES
    return replace(section, text=(), rows=section.rows[:_MOST_PIPES], note=note if is_cut else "")


def _news(result: Watch, details: bool) -> Section:
    title = "New since the last run"
    if not result.news:
        nothing = "Nothing." if result.mornings else "Nothing, and no new readings have come."
        return listed(title, [nothing])
    news = result.news if details else result.news[-_MOST_NEWS:]
    items = [one.text for one in news]
    if any(one.morning != result.last_reading for one in news):
        items = [f"{moment(one.morning)}: {one.text}" for one in news]
    earlier = len(result.news) - len(news)
    return listed(title, items, f"{earlier:,} earlier changes are not shown." if earlier else "")

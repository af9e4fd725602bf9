"""A study in the terminal: the decision, or with details the whole report."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from placement.grid_results import Benchmark
from placement.report.places import Places
from placement.report.sections import Section, report_of
from placement.report.sections.grid import grid_report
from placement.results import AnyResult, attached_network


def show(result: AnyResult | Benchmark, console: Console, *, details: bool = False) -> None:
    if isinstance(result, Benchmark):
        _show_grid(result, console)
        return
    network = attached_network(result)
    report = report_of(result, Places(network) if network else None)
    if report.doubt:
        console.print(f"{report.doubt}\n", style="bold yellow")
    console.print(report.subject, style="dim")
    console.print(report.headline, style="bold")
    if report.orders:
        orders = [(what, at if isinstance(at, str) else " ".join(at)) for what, at in report.orders]
        console.print(_pairs(orders))
    if report.reason:
        console.print(report.reason)
    if report.figures:
        console.print()
        console.print(_pairs(report.figures, are_figures=True))
    console.print(report.basis, style="dim")
    if details:
        for section in report.sections:
            if section.rows or section.text:
                show_section(section, console)
        console.print("\nTerms", style="bold")
        console.print(_pairs(report.terms))
    elif briefs := [one for one in report.sections if one.brief is not None]:
        console.print()
        for section in briefs:
            _show_briefly(section, console)


def _show_grid(result: Benchmark, console: Console) -> None:
    report = grid_report(result)
    console.print(report.headline, style="bold")
    console.print(report.reason)
    for section in report.sections:
        show_section(section, console)
    console.print(f"\n{report.basis}")


def _show_briefly(section: Section, console: Console) -> None:
    if not section.rows:
        console.print(Text.assemble((f"{section.title}: ", "bold"), " ".join(section.text)))
        return
    kept = [at for at, header in enumerate(section.headers) if header not in section.minor]
    headers, *rows = (
        tuple(row[column] for column in kept)
        for row in (section.headers, *(section.rows[at] for at in section.brief or ()))
    )
    part = f" ({len(rows)} of {len(section.rows):,})" if len(rows) < len(section.rows) else ""
    console.print(section.title + part, style="bold")
    console.print(_table(Section("", headers, tuple(rows)), console.width))


def show_section(section: Section, console: Console) -> None:
    console.print(f"\n{section.title}", style="bold")
    for paragraph in section.text:
        console.print(f"- {paragraph}" if section.kind == "list" else paragraph)
    if section.kind == "sheets":
        for name, *cells in section.rows:
            console.print(name)
            facts = zip(section.headers[1:], cells, strict=True)
            console.print(_pairs([fact for fact in facts if fact[1]]))
    elif section.rows:
        console.print(_table(section, console.width))
    if section.note:
        console.print(section.note, style="dim")


def _pairs(pairs: Sequence[tuple[str, str]], *, are_figures: bool = False) -> Table:
    table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
    look = "bold" if are_figures else None
    table.add_column(justify="right" if are_figures else "left", style=look, overflow="fold")
    table.add_column(overflow="fold")
    for pair in pairs:
        table.add_row(*map(Text, pair))
    return table


def _table(section: Section, room: int) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    columns = list(zip(section.headers, *section.rows, strict=True))
    is_wide = sum(max(map(len, column)) + 2 for column in columns) > room
    for at, (header, *cells) in enumerate(columns):
        # Where room is short, headings wrap before figures do. Nothing is ever cut off.
        table.add_column(
            Text(header),
            justify="right" if section.is_numeric(at) else "left",
            overflow="fold",
            max_width=max(map(len, [*header.split(), *cells])) if is_wide else None,
        )
    for row in section.rows:
        table.add_row(*map(Text, row))
    return table

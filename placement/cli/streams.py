"""Results go to standard output; progress and warnings to standard error."""

import contextlib
import sys
from collections.abc import Iterable, Iterator
from dataclasses import fields
from typing import Any, TypeVar

from rich import progress as bars
from rich.console import Console

from diagnosability.runtime.execution import Progress

Settings = TypeVar("Settings")


def results_console() -> Console:
    return Console(markup=False, highlight=False, emoji=False)


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"warning: {warning}")


@contextlib.contextmanager
def progress_display() -> Iterator[Progress]:
    """A bar for each stage under way on a terminal; in a log, a line as each stage starts."""
    console = Console(stderr=True)
    columns = (
        bars.SpinnerColumn("line"),
        bars.TextColumn("{task.description}"),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    tasks: dict[str, bars.TaskID] = {}
    on_terminal = console.is_terminal
    with bars.Progress(
        *columns, console=console, transient=True, disable=not on_terminal
    ) as display:

        def report(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = display.add_task(stage)
                if not on_terminal:
                    note(f"{stage}...")
            display.update(tasks[stage], completed=done, total=total)

        yield report


def take(options: dict[str, Any], kind: type[Settings]) -> Settings:
    """Move the options that are fields of a dataclass into one; those not given stay unsaid."""
    any_kind: Any = kind
    taken = {one.name: options.pop(one.name, None) for one in fields(any_kind)}
    return kind(**{name: value for name, value in taken.items() if value is not None})

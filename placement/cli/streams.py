"""Results go to standard output; progress and warnings to standard error."""

import contextlib
import errno
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any, TextIO, TypeVar

from rich import progress as bars
from rich.console import Console

from diagnosability.errors import InputError
from diagnosability.runtime.execution import Progress

Settings = TypeVar("Settings")


class _ResultsConsole(Console):
    def on_broken_pipe(self) -> None:
        """Rich would end the process here."""
        raise BrokenPipeError(errno.EPIPE, "the reader has gone")


def results_console() -> Console:
    return _ResultsConsole(markup=False, highlight=False, emoji=False)


def note(message: str) -> None:
    """A study goes on when nobody reads its notes any more."""
    try:
        if sys.stderr is not None:
            print(message, file=sys.stderr, flush=True)
    except OSError:
        _silence(sys.stderr)


def save_then_print(save: Callable[[], str | None], show: Callable[[], None]) -> None:
    """Deliver a result both ways, so that neither's failure loses it.

    Args:
        save: Writes the files, if any are wanted, and returns a note that says where.
        show: Prints the result.
    """
    saved = None
    try:
        saved = save()
    finally:
        try:
            show()
        except OSError as error:
            _silence(sys.stdout)
            # The reader has gone, as `head` does. Windows calls that an invalid argument.
            if error.errno not in (errno.EPIPE, errno.EINVAL):
                raise InputError(f"the results cannot be printed ({error.strerror}).") from None
        finally:
            if saved:
                note(saved)


def _silence(stream: TextIO) -> None:
    """Python flushes the stream once more as it exits, and would report that failure too."""
    with contextlib.suppress(OSError), Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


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

"""The errors that users can cause, and mend."""

import contextlib
import difflib
from collections.abc import Iterable, Iterator, Sequence


class InputError(ValueError):
    """A file or an argument is at fault. The message names the place and the cause.

    Messages, like warnings, name an argument as Python does, in backticks: `trials`, or with a
    value, `method="structural"`. The command line respells these as its options.

    Attributes:
        argument: The argument at fault, where it is one alone.
    """

    def __init__(self, *args: object, argument: str | None = None) -> None:
        super().__init__(*args)
        self.argument = argument


class HydraulicError(InputError):
    """The model loads, but its hydraulics cannot support the result that was asked for."""


@contextlib.contextmanager
def reading_argument(name: str) -> Iterator[None]:
    """Put any `InputError` that is raised inside down to this argument."""
    try:
        yield
    except InputError as error:
        error.argument = name
        raise


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return ' Did you mean X?' for the known word nearest to `word`, or '' when none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.5)
    return f" Did you mean {by_folded[nearest[0]]}?" if nearest else ""


def separator(names: Iterable[str]) -> str:
    """A comma, or a semicolon where a comma would seem to cut one of these names in two."""
    return ";" if any(", " in name for name in names) else ","


def some_of(names: Sequence[str], most: int = 5) -> str:
    """List the first few names for a message: 'a, b, c and 12 more'."""
    shown = f"{separator(names[:most])} ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"

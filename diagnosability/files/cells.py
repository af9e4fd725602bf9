"""The cells of a table as text, and the names of their places for messages."""

import datetime as dt
import math
import numbers
import re
import unicodedata
from dataclasses import dataclass

_LONGEST_QUOTE = 40  # How many characters of a cell a message shows.
# Spaces and joiners of no width, and marks of the direction of writing.
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060"))
_LARGEST_EXACT_INTEGER = 2**53  # A float holds every whole number up to this.


class StoredNumber(str):
    """A cell that a workbook or a data frame stores as a number: its decimal mark is a point."""

    __slots__ = ()


@dataclass(frozen=True)
class Origin:
    """Where a table comes from."""

    name: str
    row_word: str = "line"
    delimiter: str = ""
    """What separates the cells of a text file that has several columns."""
    sheet: str | None = None
    """Its title, in a workbook."""
    counts_from_1904: bool = False
    """Whether day 0 of a workbook's dates is in 1904, as on old Macs, and not in 1900."""

    def at(self, line: int) -> str:
        return f"{self.name}, {self.row_word} {line}"


def cell_text(value: object) -> str:
    """Write a stored value as text that the readers of text cannot misread."""
    if value is None:
        return ""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return StoredNumber(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isnan(number):
            return ""
        is_whole = number.is_integer() and abs(number) < _LARGEST_EXACT_INTEGER
        return StoredNumber(int(number) if is_whole else number)
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return tidy(str(value))


def tidy(text: str) -> str:
    """Take away spaces, and the invisible marks that come with text copied from other programs."""
    return (text if text.isascii() else text.translate(_INVISIBLE)).strip()


def words_of(text: str) -> list[str]:
    """Split a heading into words without case or accents: 'NodeID (nº)' gives node, id, no."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))


def shortened(text: str) -> str:
    """Make a cell fit into a one-line message."""
    text = " ".join(text.split())
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}..."

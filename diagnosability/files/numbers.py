"""Read columns of numbers, with either decimal mark and any thousands separator."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, overload

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.errors import InputError, some_of
from diagnosability.files.cells import Origin, StoredNumber, cell_text, shortened

_OTHER_MARK = {".": ",", ",": "."}
_USUAL_MARK = {",": ".", ";": ","}  # by delimiter
_MARK_NAME = {".": "point", ",": "comma"}
# With this many numbers such as 1.234, and no whole ones, the mark is taken as decimal.
_FEWEST_TO_RULE_OUT_THOUSANDS = 4
# An empty cell, or one such as -, NaN, n/a, null, #DIV/0! or 1.#INF.
_GAP = re.compile(
    r"|[-–—.?*/]+|[-+]?(?:nan|inf|infinity)|n[./]?[ad]\.?|null|none|nil|nat|<na>|missing"
    r"|#[^\d\s]+(?:/0!)?|-?1\.#\w+",
    re.IGNORECASE,
)
_CURRENCY = (
    r"(?:[A-Z]{0,2}[$€£¥₹₽₩₺₪₱₫฿]|USD|EUR|GBP|CHF|CAD|AUD|NZD|JPY|CNY|INR|BRL|MXN|ZAR|SEK|NOK|DKK"
    r"|PLN|CZK|HUF|RON|kr\.?|zł|Kč|Ft|Rs\.?|元|円)"
)
# A currency before or after an amount, as in $120, -€5 or 120,- EUR.
_MONEY = re.compile(rf"^{_CURRENCY} ?|(?<=^-){_CURRENCY} ?|(?:[.,]-+)?(?: ?{_CURRENCY})?$", re.I)
_ANY_CURRENCY = re.compile(_CURRENCY)
# Anything shaped like a number, whatever its marks mean: 1,234.5, 1'234 or 1 234,5e3.
_NUMBER_SHAPE = re.compile(r"[-+]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?")
_SIGNS = str.maketrans("−–’", "--'")  # noqa: RUF001
_PLAIN_CHARACTERS = {mark: str.maketrans("", "", f"0123456789+-eE\n{mark}") for mark in ".,"}
# A number whose one mark could be decimal or could group thousands: 1.234 or 12,500.
_AMBIGUOUS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}([.,])\d{3}(?![\d.,])")


def _number_pattern(mark: str) -> re.Pattern[str]:
    """Match a number with this decimal mark: 1,234.5 for a point, or 1.234,5 for a comma."""
    gap = f"[{_OTHER_MARK[mark]}' ]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{gap}\d{{3}})+"
    if mark == ".":
        whole += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # Groups of two are the Indian way: 1,20,000.
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.A)


_NUMBER = {mark: _number_pattern(mark) for mark in ".,"}
_PLAIN = {mark: re.compile(rf"-?\d+(?:[{mark}]\d+)?", re.ASCII) for mark in ".,"}


@dataclass(frozen=True)
class Column:
    """A column's heading and cells, with the line of each."""

    name: str
    cells: Sequence[str]
    lines: Sequence[int]


class StoredNumbers(Sequence[str]):
    """A data frame's column of numbers, which is turned into text only where it is looked at."""

    def __init__(self, values: Floats) -> None:
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    def __getitem__(self, index: int | slice) -> str | Self:
        if isinstance(index, slice):
            return type(self)(self.values[index])
        return cell_text(self.values[index])


def is_gap(cell: str) -> bool:
    """Whether a cell is empty, or says that it is: NaN, n/a, a dash, a spreadsheet's error."""
    return _GAP.fullmatch(cell) is not None


def is_number_or_blank(cell: str) -> bool:
    """A stricter test for values that a user sets: an infinity or #DIV/0! is not a blank."""
    return is_number(cell) or (is_gap(cell) and "inf" not in cell.lower() and "#" not in cell)


def is_number(cell: str) -> bool:
    return _NUMBER_SHAPE.fullmatch(_bare(cell)) is not None


def to_number(cell: str, mark: str) -> float | None:
    """Read one number with this decimal mark; None if it is not one."""
    if isinstance(cell, StoredNumber):
        return float(cell)
    if _PLAIN[mark].fullmatch(cell):
        return float(cell.replace(",", "."))
    bare = _bare(cell)
    if not _NUMBER[mark].fullmatch(bare):
        return None
    return float(re.sub(f"[{_OTHER_MARK[mark]}' ]", "", bare).replace(",", "."))


def read_numbers(
    origin: Origin, columns: Sequence[Column], decimal: str | None
) -> tuple[list[Floats], list[str]]:
    """Return each column's values, NaN in gaps, and warnings.

    The decimal mark is the first that one of the column's numbers proves, else the one that
    another column proves. A word in place of a number is a gap; a garbled number is refused.
    """
    warnings: list[str] = []
    marks = [decimal or _proven_mark(column.cells) for column in columns]
    unproven = [column for column, mark in zip(columns, marks, strict=True) if not mark]
    proven = {mark for mark in marks if mark}
    fallback = proven.pop() if len(proven) == 1 else _likely_mark(origin, unproven, warnings)
    words: dict[str, int] = {}
    values = [
        _read_column(origin, column, mark or fallback, words)
        for column, mark in zip(columns, marks, strict=True)
    ]
    if words:
        warnings.append(
            f"{origin.at(min(words.values()))}: words in place of numbers were read as gaps: "
            f"{some_of([shortened(word) for word in words])}."
        )
    return values, warnings


def has_decimal_marks(column: Column) -> bool:
    """Whether it matters to this column which mark is the decimal one."""
    return bool(_typed_with_marks(column.cells[:100]) or _typed_with_marks(column.cells))


def _bare(cell: str) -> str:
    if not cell.isascii():
        # Superscripts stay, or 10² would become 102.
        cell = "".join(c if c in "¹²³" else unicodedata.normalize("NFKC", c) for c in cell)
        cell = cell.translate(_SIGNS)
    return _MONEY.sub("", cell.removeprefix("'"))


def _typed_with_marks(cells: Sequence[str]) -> list[str]:
    if isinstance(cells, StoredNumbers):
        return []
    typed = (cell for cell in dict.fromkeys(cells) if not isinstance(cell, StoredNumber))
    return [cell for cell in typed if "." in cell or "," in cell or not cell.isascii()]


def _proven_mark(cells: Sequence[str]) -> str | None:
    for part in (cells[:100], cells):  # The first rows nearly always settle it.
        for cell in _typed_with_marks(part):
            if not _AMBIGUOUS.fullmatch(cell):
                fitting = [mark for mark in ".," if to_number(cell, mark) is not None]
                if len(fitting) == 1:
                    return fitting[0]
    return None


def _likely_mark(origin: Origin, columns: list[Column], warnings: list[str]) -> str:
    """Decide for a table whose only marks stand before three digits, as in 1.234."""
    doubtful = [
        (column, cell, match[1])
        for column in columns
        for cell in _typed_with_marks(column.cells)
        if (match := _AMBIGUOUS.fullmatch(_bare(cell).lstrip("+-")))
    ]
    if not doubtful:
        return "."
    column, cell, mark = doubtful[0]
    where = origin.at(column.lines[column.cells.index(cell)])
    if _ANY_CURRENCY.search(cell):  # Prices have two decimals at most.
        return _OTHER_MARK[mark]
    if _USUAL_MARK.get(origin.delimiter) == mark:
        return mark
    has_whole = any(
        cell.isdigit() and int(cell[:9]) > 0 for cell in filter(str.isascii, column.cells)
    )
    if has_whole and any(cell.endswith("0") for _, cell, _ in doubtful):
        # Whatever writes 1.200 for 1.2 also writes 950.000 for 950.
        likely = _OTHER_MARK[mark]
    elif (
        not has_whole
        and origin.delimiter != ","
        and (
            len(doubtful) >= _FEWEST_TO_RULE_OUT_THOUSANDS
            or (mark, origin.delimiter) == (".", "\t")
        )
        and not all(cell.endswith("0") for _, cell, _ in doubtful)
    ):
        likely = mark
    else:
        raise InputError(
            f"{where}: {cell} can be {to_number(cell, '.'):g} or {to_number(cell, ','):g}. "
            'Name the decimal mark with `decimal="."` or `decimal=","`'
        )
    warnings.append(
        f"{where}: {cell} was read as {to_number(cell, likely):g}. "
        f'If that is wrong, give `decimal="{_OTHER_MARK[likely]}"`'
    )
    return likely


def _read_column(origin: Origin, column: Column, mark: str, words: dict[str, int]) -> Floats:
    cells = column.cells
    if isinstance(cells, StoredNumbers):
        values = cells.values
    else:
        known = _read_plain(list(dict.fromkeys(cells)), mark) or _read_each(
            origin, column, mark, words
        )
        values = np.fromiter(map(known.__getitem__, cells), float, len(cells))
    return np.where(np.isinf(values), np.nan, values)


def _read_plain(cells: list[str], mark: str) -> dict[str, float] | None:
    """Read cells without separators or words at once, which is many times faster."""
    text = "\n".join(cells)
    if text.replace("NaN", "").translate(_PLAIN_CHARACTERS[mark]):
        return None
    try:
        numbers = [float(cell or "nan") for cell in text.replace(",", ".").split("\n")]
        return dict(zip(cells, numbers, strict=True))
    except ValueError:
        return None


def _read_each(
    origin: Origin, column: Column, mark: str, words: dict[str, int]
) -> dict[str, float]:
    known: dict[str, float] = {}
    for cell, line in zip(column.cells, column.lines, strict=True):
        if cell in known:
            continue
        number = to_number(cell, mark)
        if number is None and not is_gap(cell):
            if any(map(str.isdigit, cell)):
                raise InputError(f"{origin.at(line)}: {_fault(column, cell, mark)}")
            words.setdefault(cell, line)
        known[cell] = np.nan if number is None else number
    return known


def _fault(column: Column, cell: str, mark: str) -> str:
    place = f"{shortened(cell)} in column {shortened(column.name)}"
    if to_number(cell, _OTHER_MARK[mark]) is None:
        return f"{place} is not a number."
    return (
        f"{place} is not a number with a decimal {_MARK_NAME[mark]}. "
        "Use one decimal mark throughout, and name it with `decimal`."
    )

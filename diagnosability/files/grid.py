"""Read a delimited text file or a workbook as rows of cells, before any meaning is given."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from diagnosability import limits
from diagnosability.errors import InputError, some_of
from diagnosability.files.calibration import calibration_records
from diagnosability.files.cells import Origin, tidy
from diagnosability.files.size import refuse_large_table, too_many
from diagnosability.files.table_format import TableFormat
from diagnosability.files.text import read_text
from diagnosability.files.workbook import is_workbook, read_sheets

_DELIMITERS = "\t;|,"  # The first wins a tie: a comma is the likeliest to be part of a cell.
_SAMPLE_LINES = 200  # The delimiter is judged by this many first lines, and as many further down.
_MOST_SHARED_CELLS = 200_000  # Bounds the cache of distinct cells, `_Tidied`.
_QUOTED = re.compile(r'"[^"]*"')
_COMMA_IN_NUMBER = re.compile(r"(?<=\d),(?=\d)")
# Tabs beside another delimiter, which only line the columns up.
_PADDING_TABS = re.compile(r"(?<!\t)\t++(?=[;,|])|(?<=[;,|])\t+")
# Excel's line that names the delimiter, such as sep=;
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[;,\t]*', re.IGNORECASE)
# A Markdown code fence, or the rule under a table's header: | --- | --- |
_MARKDOWN_RULE = re.compile(r"```\w*|[ |:]*(?:-{3,}[ :]*(?:\|[ :]*|$))+")
# Spaces, except those within '2024-01-31 2:30 pm', 'Flow (L/s)' or 'Date Time'.
_SPACES_BETWEEN_CELLS = re.compile(
    r"(?<!\s)\s++(?!\d{1,2}:\d\d|[ap]m\b|[(\[]|(?<=date )time\b)", re.I
)


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, with their cells trimmed. Rows may differ in length."""

    origin: Origin
    rows: list[list[str]]
    lines: list[int]
    """Each row's number in the file."""
    warnings: tuple[str, ...] = ()

    def at(self, row: int) -> str:
        return self.origin.at(self.lines[row])

    def cell(self, row: int, column: int) -> str:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""


class _Tidied(dict[str, str]):
    """A cache of tidied cells. Readings repeat, so sharing equal cells saves time and memory."""

    def __missing__(self, cell: str) -> str:
        clean = tidy(cell)
        if len(self) < _MOST_SHARED_CELLS:
            self[cell] = clean
        return clean


def read_grid(path: Path, table_format: TableFormat) -> Grid:
    """Read one table's cells: of a workbook, those of the first sheet that is no cover sheet."""
    grids = read_grids(path, table_format, calibration=False)
    chosen = next(filter(_holds_numbers, grids), grids[0])
    if others := [grid.origin.sheet or "" for grid in grids if grid is not chosen]:
        note = f"{path}: sheet {chosen.origin.sheet} was read, and not {some_of(others)}."
        return replace(chosen, warnings=(f"{note} Choose with `sheet`.",))
    return chosen


def read_grids(path: Path, table_format: TableFormat, calibration: bool = True) -> list[Grid]:
    """Read a text file, or a workbook's sheets. The content, not the extension, says which it is.

    With `calibration`, an EPANET calibration file becomes a table of location, time and value.
    """
    if is_workbook(path):
        return [_grid(*sheet) for sheet in read_sheets(path, table_format.sheet)]
    refuse_large_table(path)
    text = read_text(path, table_format.encoding)
    if len(text.lines) > limits.MAX_ROWS:
        raise too_many(str(path), "rows", limits.MAX_ROWS)
    if calibration and (records := calibration_records(text.lines)):
        return [_grid(Origin(str(path), delimiter=","), records, text.warnings)]
    return [_grid(*_split(str(path), list(text.lines)), text.warnings)]


def _grid(
    origin: Origin, records: Iterable[tuple[int, list[str]]], warnings: tuple[str, ...] = ()
) -> Grid:
    rows, lines = [], []
    for line, cells in records:
        if len(cells) > limits.MAX_COLUMNS:
            raise too_many(origin.at(line), "columns", limits.MAX_COLUMNS)
        if line > limits.MAX_ROWS:
            raise too_many(origin.name, "rows", limits.MAX_ROWS)
        if any(cells):
            rows.append(cells)
            lines.append(line)
    if not rows:
        raise InputError(f"{origin.name}: the file is empty.")
    return Grid(origin, rows, lines, warnings)


def _holds_numbers(grid: Grid) -> bool:
    """Tell a sheet of data from a cover sheet: several rows end in a number or an ID."""
    ends = (cells[-1] for cells in grid.rows)
    data = (end for end in ends if " " not in end and any(map(str.isdigit, end)))
    return all(next(data, None) for _ in range(2))


def split_at_spaces(grid: Grid) -> Grid:
    """Where a text file has no other delimiter, take spaces for one. A date keeps its time."""
    if grid.origin.delimiter or any(len(row) > 1 for row in grid.rows):
        return grid
    rows = [_SPACES_BETWEEN_CELLS.split(row[0]) for row in grid.rows]
    if 2 * sum(len(row) > 1 for row in rows) <= len(rows):
        return grid
    return replace(grid, origin=replace(grid.origin, delimiter=" "), rows=rows)


def _split(name: str, lines: list[str]) -> tuple[Origin, Iterator[tuple[int, list[str]]]]:
    declared = ""
    for index in {*range(min(len(lines), _SAMPLE_LINES)), *range(len(lines))[-3:]}:
        if match := _DECLARED_DELIMITER.fullmatch(lines[index].strip(" ")):
            declared = match[1].strip('"')
            lines[index] = ""
        elif len(lines[index]) < csv.field_size_limit() and _MARKDOWN_RULE.fullmatch(lines[index]):
            lines[index] = ""
    lines = _unwrapped(lines)
    origin = Origin(name, delimiter=declared or _find_delimiter(_sample(lines)))
    return origin, _records(origin, lines)


def _sample(lines: Sequence[str]) -> list[str]:
    spread = [*lines[:_SAMPLE_LINES], *lines[_SAMPLE_LINES :: 1 + len(lines) // _SAMPLE_LINES]]
    return [line.strip(" ") for line in spread if line.strip()]


def _unwrapped(lines: list[str]) -> list[str]:
    """Undo what a spreadsheet does to a file that it opened as one column: it quotes each line."""
    sample = _sample(lines)
    inner = [line[1:-1] for line in sample if re.fullmatch(r'"(?:[^"]|"")*"', line)]
    if len(inner) < len(sample) or not all(re.search("[;,\t]", line) for line in inner):
        return lines
    return [line.strip(" ")[1:-1].replace('""', '"') for line in lines]


def _find_delimiter(sample: list[str]) -> str:
    votes: Counter[str] = Counter()
    for line in sample:
        bare = _PADDING_TABS.sub("", _QUOTED.sub("x", line).strip("\t"))
        if "\t" in line and not re.search("[;,|]", bare):
            bare = line
        if re.search("[\t;|]", bare):
            bare = _COMMA_IN_NUMBER.sub("", bare)
        votes.update(delimiter for delimiter in _DELIMITERS if delimiter in bare)
    return max(_DELIMITERS, key=votes.__getitem__) if votes else ""


def _records(origin: Origin, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    delimiter = origin.delimiter or ","
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    done = 0
    tidied = _Tidied()
    try:
        for cells in reader:
            first, done = done, reader.line_num
            if done > first + 1 or done == len(lines):
                _check_quotes(lines[first:done], delimiter, origin.at(first + 1))
            yield first + 1, list(map(tidied.__getitem__, cells))
    except csv.Error:
        raise InputError(
            f"{origin.at(done + 1)}: a cell is longer than the limit, "
            f"{csv.field_size_limit():,} characters. Is a closing quote missing?"
        ) from None


def _check_quotes(record: list[str], delimiter: str, where: str) -> None:
    """Refuse a stray quote, which would swallow the rows below it."""
    is_open = sum(line.count('"') for line in record) % 2 == 1
    starts_cell = re.search(f'(?:^|{re.escape(delimiter)}) *"', record[0])
    width = record[0].count(delimiter)
    holds_rows = len(record) > 2 and width and all(r.count(delimiter) == width for r in record)
    if (is_open and starts_cell) or holds_rows:
        raise InputError(f"{where}: a quote opens here and is not closed.")

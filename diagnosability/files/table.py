"""Find the header and the body of a table of measurements, among titles, units and footers."""

import functools
import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest
from typing import Literal, TypeAlias

import pandas as pd

from diagnosability import limits
from diagnosability.errors import InputError
from diagnosability.files.cells import Origin, cell_text, shortened
from diagnosability.files.grid import Grid, split_at_spaces
from diagnosability.files.numbers import Column, StoredNumbers, is_gap, is_number
from diagnosability.files.size import too_many
from diagnosability.files.stamps import is_stamp
from diagnosability.files.table_format import TableFormat

_Piece: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Source: TypeAlias = _Piece | Sequence[_Piece]
"""A file, a folder of files or a data frame, or several that make one record."""
Kind: TypeAlias = Literal["empty", "number", "time", "text"]

_PLAIN_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?", re.ASCII)
_SAMPLE_ROWS = 60  # About this many rows are sampled to tell what a column holds.
_LONGEST_PREAMBLE = 500  # The data must start within this many rows.
_MOST_HEADER_ROWS = 6  # This many rows above the data may hold the columns' names.


@dataclass(frozen=True)
class Table:
    origin: Origin
    columns: list[Column]
    subheadings: list[list[str]]
    """For each column, its cells in the header's other rows: units, groups, descriptions."""
    warnings: list[str]
    remarks: list[list[str]] = field(default_factory=list)
    """The rows that are neither the names nor data: titles, export details, comments, footers."""
    covers: list[list[str]] = field(default_factory=list)
    """The rows of the workbook's cover sheets."""


def read_table(source: Grid | pd.DataFrame, is_name: Callable[[str], bool]) -> Table:
    """Find the columns. `is_name` tells which of several header rows has the names."""
    if isinstance(source, pd.DataFrame):
        return _from_frame(source)
    grid = split_at_spaces(source)
    kinds = _body_kinds(grid)
    header_rows, start = _find_header(grid, kinds, is_name)
    named = max(header_rows, key=lambda row: _merit(grid.rows[row], is_name))
    warnings = list(grid.warnings)
    grid = _with_whole_headings(grid, named, len(kinds), is_name, warnings)
    body, notes = _body(grid, kinds, named, start, {*header_rows, *range(start)[-2:]}, warnings)
    lines = [grid.lines[row] for row in body]
    cells = zip_longest(grid.rows[named], *(grid.rows[row] for row in body), fillvalue="")
    width = max(len(kinds), len(grid.rows[named]))
    if width * len(body) > limits.MAX_VALUES:
        raise too_many(grid.origin.name, "cells", limits.MAX_VALUES)
    columns = [Column(column[0], column[1:], lines) for column in islice(cells, width)]
    others = [row for row in range(min(header_rows), start) if row != named]
    subheadings = [[grid.cell(row, index) for row in others] for index in range(len(columns))]
    remarks = [row for row in (*range(start), *notes[:_LONGEST_PREAMBLE]) if row != named]
    # Where spaces separate the cells, a remark is one sentence.
    is_spaced = grid.origin.delimiter == " "
    said = [source.rows[row] if is_spaced else grid.rows[row] for row in remarks]
    return Table(grid.origin, columns, subheadings, warnings, said)


def stated_columns(table: Table, role: str, table_format: TableFormat) -> list[int]:
    """The columns that the user says have this role."""
    names = (column.name for column in table.columns)
    return [at for at, name in enumerate(names) if role in table_format.roles_of(name)]


def without_columns(table: Table, dropped: Sequence[int]) -> Table:
    kept = [at for at in range(len(table.columns)) if at not in dropped]
    if not kept:
        raise InputError(f"{table.origin.name}: `column` leaves none of its columns in use.")
    columns = [table.columns[at] for at in kept]
    subheadings = [table.subheadings[at] for at in kept]
    return replace(table, columns=columns, subheadings=subheadings)


def _with_whole_headings(
    grid: Grid, named: int, width: int, is_name: Callable[[str], bool], warnings: list[str]
) -> Grid:
    """Join a heading that holds a comma but no quotes, and so shifts all those after it."""
    cells = list(grid.rows[named])
    while cells and not cells[-1]:
        cells.pop()
    if grid.origin.delimiter != "," or len(cells) <= width:
        return grid
    if len(cells) <= max(map(len, grid.rows[named + 1 :])):
        return grid
    for at in reversed(range(1, len(cells))):
        whole = f"{cells[at - 1]}, {cells[at]}"
        if len(cells) > width and is_name(whole):
            cells[at - 1 : at + 1] = [whole]
    if len(cells) > width:
        warnings.append(
            f"{grid.at(named)}: the header has more cells than any row. If a heading holds a "
            "comma, put it in quotes, or the columns after it are mistaken."
        )
    return replace(grid, rows=[*grid.rows[:named], cells, *grid.rows[named + 1 :]])


def kind_of_column(column: Column) -> Kind:
    """What most of a column's cells are. Numbers with words between them are numbers."""
    if isinstance(column.cells, StoredNumbers):
        return "number"
    sample = column.cells[:: 1 + len(column.cells) // _SAMPLE_ROWS]
    kinds = Counter(map(_kind_of_cell, sample))
    if kinds.keys() <= {"empty", "text"}:  # A logger may have been down for most of the record.
        distinct = list(dict.fromkeys(column.cells))
        kinds = Counter(map(_kind_of_cell, distinct[:: 1 + len(distinct) // _SAMPLE_ROWS]))
    return _dominant(kinds)


@functools.lru_cache(maxsize=4096)
def _kind_of_cell(cell: str) -> Kind:
    if _PLAIN_NUMBER.fullmatch(cell):
        return "number"
    if is_gap(cell):
        return "empty"
    if is_stamp(cell):
        return "time"
    return "number" if is_number(cell) or split_suffix(cell)[1] else "text"


def split_suffix(cell: str) -> tuple[str, str]:
    """Cut '3.2 bar' into its number and its unit."""
    match = re.fullmatch(r"([-+]?\d[\d.,]*) ?([^\W\d_][\w/]{0,9})", cell)
    return (match[1], match[2]) if match and not is_number(cell) else (cell, "")


def _dominant(kinds: Counter[Kind]) -> Kind:
    filled: list[Kind] = ["time", "number", "text"]
    best = max(filled, key=kinds.__getitem__)
    return best if kinds[best] else "empty"


def _body_kinds(grid: Grid) -> list[Kind]:
    """The kind of each column, judged by the lower rows, where no title is."""
    lower = grid.rows[min(len(grid.rows) // 2, _LONGEST_PREAMBLE) :]
    sample = [row for row in lower[:: 1 + len(lower) // _SAMPLE_ROWS] if not row[0].startswith("#")]
    with_digits = [row for row in sample if any(map(is_number, row))] or sample
    if len(grid.rows) < _SAMPLE_ROWS:  # Totals and averages can outnumber a short table's rows.
        dated = [row for row in grid.rows if any(map(is_stamp, row)) and any(map(is_number, row))]
        with_digits = dated if 3 * len(dated) >= len(with_digits) else with_digits
    width = max(map(len, with_digits), default=0)
    cells = ([row[i] for row in with_digits if i < len(row)] for i in range(width))
    return [_dominant(Counter(map(_kind_of_cell, column))) for column in cells]


def _is_data(cells: list[str], kinds: list[Kind]) -> bool:
    found = [(kind, _kind_of_cell(cell)) for kind, cell in zip(kinds, cells, strict=False)]
    if "time" in kinds:
        return ("time", "time") in found and found[0] != ("number", "text")
    return ("number", "number") in found and ("number", "text") not in found


def _find_header(
    grid: Grid, kinds: list[Kind], is_name: Callable[[str], bool]
) -> tuple[list[int], int]:
    """Return the rows that could name the columns, nearest first, and the first row of data."""
    filled = [index for index, kind in enumerate(kinds) if kind != "empty"]

    above: list[int] = []

    def spans_table(row: int) -> bool:
        covered = [bool(grid.cell(row, index)) for index in filled]
        return 2 * sum(covered) > len(covered) or (covered[1:] == [True] and not covered[0])

    def names_an_instrument(cells: list[str]) -> bool:
        """Whether this is a row of a long table. Its value may be a word, such as 'on'."""
        names = (cell for kind, cell in zip(kinds, cells, strict=False) if kind == "text")
        key = kinds.index("time") if "time" in kinds else 0
        label = "".join(cells[key : key + 1])
        is_timed = kinds[key] in ("time", "number") and _kind_of_cell(label) == kinds[key]
        return is_timed and any(map(is_name, names))

    def is_export_detail(row: int) -> bool:
        """Tell 'Exported, 2024-01-31' from a first row with gaps by the header below it."""
        numeric = [index for index, kind in enumerate(kinds) if kind == "number"]
        reaches_edge = any(grid.cell(r, filled[-1]) for r in (row, *above))
        has_number = any(is_number(grid.cell(row, index)) for index in numeric)
        if reaches_edge and (has_number or not numeric or names_an_instrument(grid.rows[row])):
            return False
        below = range(row + 1, min(len(grid.rows) - 1, row + _SAMPLE_ROWS))
        return any(spans_table(r) and not _is_data(grid.rows[r], kinds) for r in below)

    for row in range(min(len(grid.rows), _LONGEST_PREAMBLE)):
        cells = grid.rows[row]
        is_data = _is_data(cells, kinds) or (bool(above and kinds) and names_an_instrument(cells))
        if not is_data or _is_numbered_header(cells, kinds, above, is_name):
            if spans_table(row):
                above.append(row)
        elif above and not is_export_detail(row):
            return above[::-1][:_MOST_HEADER_ROWS], row
    if "number" not in kinds or (above and above[-1] == len(grid.rows) - 1 == above[0]):
        raise InputError(f"{grid.origin.name}: there is no row of numbers under a header.")
    raise InputError(
        f"{grid.at(0)}: the table has no header. Put a row with the columns' names above it."
    )


def _is_numbered_header(
    cells: list[str], kinds: list[Kind], above: list[int], is_name: Callable[[str], bool]
) -> bool:
    """Whether a row that looks like data is a header whose IDs are all numbers."""
    names = cells if cells[0] else cells[1:]
    are_ids = all(is_name(name) or name.isdigit() for name in names) and (
        2 * sum(map(is_name, names)) > len(names)
    )
    return not above and "time" not in kinds and (not cells[0] or are_ids)


def _merit(cells: list[str], is_name: Callable[[str], bool]) -> tuple[bool, int, int]:
    """Rank a row as the one with the names. Names are wanted and differ; units repeat."""
    distinct = set(filter(None, cells))
    is_data = any(map(is_stamp, distinct)) or any("." in c and is_number(c) for c in distinct)
    words = [cell for cell in distinct if not cell[0].isdigit()]
    return not is_data, sum(map(is_name, distinct)), len(words)


def _body(
    grid: Grid, kinds: list[Kind], named: int, start: int, above: set[int], warnings: list[str]
) -> tuple[list[int], list[int]]:
    """Return the rows of data and the remarks among them. Refuse rows that fit no header."""
    header = grid.rows[named]
    repeats = {tuple(grid.rows[row]) for row in above}
    openings = {cells[0] for cells in repeats}
    key = kinds.index("time") if "time" in kinds else 0
    body, notes = [], []
    for row in range(start, len(grid.rows)):
        cells = grid.rows[row]
        if cells[0] in openings and tuple(cells) in repeats:
            continue
        label = cells[key] if key < len(cells) else ""
        is_near_end = row + 9 > len(grid.rows)
        if label[:1].isdigit() or not _is_remark(cells, label, kinds[key], is_near_end):
            body.append(row)
        else:
            notes.append(row)
    notes = [*_numbers_under_header(grid, named, start), *notes]
    if not body:
        raise InputError(f"{grid.origin.name}: there is no row of numbers under a header.")
    if notes:
        text = shortened(next(filter(None, grid.rows[notes[0]])))
        warnings.append(f"{grid.at(notes[0])}: rows that hold no data were left out ('{text}').")
    return _fitting(grid, body, len(header), warnings) if grid.origin.delimiter else body, notes


def _is_remark(cells: list[str], label: str, kind: Kind, is_near_end: bool) -> bool:
    first = next(filter(None, cells))
    if first.startswith("#") and not is_gap(first):
        return True
    if sum(map(bool, cells)) == 1:
        return _kind_of_cell(first) == "text" and (
            len(cells) > 1 or kind != "number" or is_near_end
        )
    is_labelled = _kind_of_cell(first) == "text" and not any(map(str.isdigit, first))
    return (
        is_near_end and is_labelled and kind != "text" and _kind_of_cell(label) in ("text", "empty")
    )


def _numbers_under_header(grid: Grid, named: int, start: int) -> list[int]:
    """Return rows such as one of elevations. A first row with a garbled time is refused."""
    rows = [row for row in range(named + 1, start) if any(map(is_number, grid.rows[row]))]
    for row in rows:
        cells = grid.rows[row]
        if any(map(str.isdigit, cells[0])):
            raise InputError(
                f"{grid.at(row)}: this row is neither a header nor data like the rows below it: "
                f"{shortened(grid.origin.delimiter.join(cells) or cells[0])}"
            )
    return rows


def _fitting(grid: Grid, body: list[int], width: int, warnings: list[str]) -> list[int]:
    for row in body:
        if grid.origin.delimiter == " " and len(grid.rows[row]) < width:
            raise InputError(
                f"{grid.at(row)}: there are fewer cells than the header's {width}, and spaces "
                "do not show which is missing. Separate the cells with commas or tabs."
            )
        if len(grid.rows[row]) > width and any(grid.rows[row][width:]):
            raise InputError(
                f"{grid.at(row)}: there are more cells than the header's {width}. Is a line "
                "break missing, or are commas used both between cells and inside numbers?"
            )
    usual = min(width, max(len(grid.rows[row]) for row in body))
    short = [row for row in body if len(grid.rows[row]) < usual]
    if short == body[-1:]:
        warnings.append(f"{grid.at(short[0])}: the last row is cut short, and was left out.")
        return body[:-1]
    if short:
        warnings.append(
            f"{grid.at(short[0])}: rows have fewer cells than the header ({len(short):,} in all). "
            "Their last columns were read as gaps."
        )
    return body


def _from_frame(frame: pd.DataFrame) -> Table:
    origin = Origin("the data frame", "row")
    if frame.empty:
        raise InputError(f"{origin.name} is empty.")
    if len(frame) > limits.MAX_ROWS or frame.shape[1] > limits.MAX_COLUMNS:
        raise InputError(
            f"{origin.name} is larger than the limit, {limits.MAX_ROWS:,} rows by "
            f"{limits.MAX_COLUMNS:,} columns."
        )
    index = frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    parts = [(level.name, level.to_series()) for level in levels]
    if index.name is None and index.equals(pd.RangeIndex(len(frame))):
        parts = []
    lines = range(1, len(frame) + 1)
    columns, subheadings = [], []
    for name, values in [*parts, *frame.items()]:
        *groups, label = map(cell_text, name if isinstance(name, tuple) else (name,))
        columns.append(Column(label or next(iter(groups), ""), _cells(values), lines))
        subheadings.append(groups)
    return Table(origin, columns, subheadings, [])


def _cells(values: pd.Series) -> StoredNumbers | list[str]:
    if values.dtype.kind in "iuf":
        return StoredNumbers(values.to_numpy(dtype=float, na_value=float("nan")))
    if values.dtype.kind == "M":
        return values.astype(str).where(values.notna(), "").tolist()
    return [cell_text(value) for value in values.astype(object).where(values.notna(), None)]

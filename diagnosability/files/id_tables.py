"""Find the IDs in a file of them, and the column of values that may stand beside them."""

import difflib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from diagnosability.errors import InputError, some_of
from diagnosability.files.cells import shortened, words_of
from diagnosability.files.grid import Grid, split_at_spaces
from diagnosability.files.ids import IdFinder, names_ids
from diagnosability.files.numbers import Column, is_gap, is_number

_SUMMARY_WORDS = frozenset({"total", "totals", "sum", "summe", "gesamt", "totale", "average"})
_SAMPLE_ROWS = 200
_LIKE_A_TYPO = 0.8


@dataclass(frozen=True)
class _Layout:
    column: int
    header: list[str]
    """Empty when the file has none."""
    rows: list[int]
    warnings: list[str]


def find_ids(grid: Grid, finder: IdFinder) -> tuple[Column, list[str]]:
    """Return the cells that should be IDs: a column of a table, or every cell of a plain list."""
    grid = _without_comments(grid, finder)
    layout = _find_layout(grid, finder)
    body = [(row, cell) for row in layout.rows for cell in grid.rows[row] if cell]
    known = sum(bool(finder.matches(cell)) for _, cell in body)
    is_list = sum(map(bool, layout.header)) < 2 and (len(layout.rows) == 1 or 2 * known > len(body))
    warnings = layout.warnings
    if is_list:
        body = [(row, cell) for row, cell in body if finder.matches(cell) or not names_ids(cell)]
        if len(body) > len(layout.rows) > 1 and any(is_number(cell) for _, cell in body):
            warnings.append(f"{grid.origin.name}: with no header, every cell was read as an ID.")
    else:
        _refuse_rival_column(grid, finder, layout)
        body = [(row, grid.cell(row, layout.column)) for row in layout.rows]
        if blank := [row for row, cell in body if not cell]:
            warnings.append(f"{grid.at(blank[0])}: rows without an ID were left out.")
    entries = [(row, name) for row, cell in body if cell for name in _parts(cell, finder)]
    return Column("", [name for _, name in entries], [grid.lines[r] for r, _ in entries]), warnings


def find_values(
    grid: Grid, finder: IdFinder, value_words: Collection[str]
) -> tuple[Column, Column, list[str]]:
    """Return the column of IDs and that of their values: the only one, or the one so headed."""
    grid = _upright(split_at_spaces(_without_comments(grid, finder)), finder)
    layout = _find_layout(grid, finder)
    width = max([layout.column + 1, *(len(grid.rows[row]) for row in layout.rows)])
    lines = [grid.lines[row] for row in layout.rows]
    columns = [
        Column(
            layout.header[index] if index < len(layout.header) else str(index + 1),
            [grid.cell(row, index) for row in layout.rows],
            lines,
        )
        for index in range(width)
    ]
    for row in layout.rows:
        if layout.header and any(grid.rows[row][len(layout.header) :]):
            raise InputError(
                f"{grid.at(row)}: there are more cells than the header has. "
                "A number that holds the delimiter needs quotes around it."
            )
    others = [column for index, column in enumerate(columns) if index != layout.column]
    numeric = [column for column in others if any(map(is_number, column.cells))]
    named = [c for c in numeric if any(word in value_words for word in words_of(c.name))]
    choices = named or [column for column in numeric if column.name] or numeric
    if not choices:
        raise InputError(f"{grid.origin.name}: there is no column of numbers beside the IDs.")
    if len(choices) > 1:
        raise InputError(
            f"{grid.origin.name}: the values can be in columns "
            f"{some_of([shortened(column.name) for column in choices])}. "
            f"Give just one of them the heading '{next(iter(value_words))}'."
        )
    return columns[layout.column], choices[0], layout.warnings


def _without_comments(grid: Grid, finder: IdFinder) -> Grid:
    def is_comment(cells: list[str]) -> bool:
        return cells[0].startswith("#") and len(cells[0]) > 1 and not finder.matches(cells[0])

    kept = [row for row, cells in enumerate(grid.rows) if not is_comment(cells)]
    if not kept:
        raise InputError(f"{grid.origin.name}: the file holds only comments.")
    return replace(grid, rows=[grid.rows[r] for r in kept], lines=[grid.lines[r] for r in kept])


def _upright(grid: Grid, finder: IdFinder) -> Grid:
    """Turn a row of IDs above a row of values into two columns."""
    if len(grid.rows) < 2:
        return grid
    ids, values = grid.rows[-2:]
    known = sum(bool(finder.matches(cell)) for cell in ids)
    is_across = known > max(len(grid.rows), len(ids) / 2) or (
        known == len(ids) > 1 and not any(map(is_number, ids)) and all(map(is_number, values))
    )
    if not is_across or (len(grid.rows) > 2 and sum(map(bool, grid.rows[-3])) > 1):
        return grid
    rows = [[cell, grid.cell(len(grid.rows) - 1, index)] for index, cell in enumerate(ids)]
    return replace(grid, rows=rows, lines=grid.lines[-1:] * len(rows))


def _parts(cell: str, finder: IdFinder) -> Iterator[str]:
    """Split 'n1 n2' and drop the remark of 'n1 # by the school', unless the whole is an ID."""
    parts = cell.partition(" #")[0].split()
    if not finder.matches(cell) and finder.matches(parts[0]):
        yield from parts
    else:
        yield cell


def _find_layout(grid: Grid, finder: IdFinder) -> _Layout:
    sample = range(min(len(grid.rows), _SAMPLE_ROWS))
    hits = [_rows_with_ids(grid, finder, c) for c in range(max(len(grid.rows[r]) for r in sample))]
    headed = [
        (len(below), -row, -column)
        for row in sample
        for column, cell in enumerate(grid.rows[row])
        if names_ids(cell)
        and not finder.matches(cell)
        and (row + 1 < len(grid.rows) or not any(hits))
        for below in [[hit for hit in hits[column] if hit > row]]
        if len(below) == len(hits[column]) or row + 1 in below
    ]
    if headed and (max(headed)[0] or not any(hits)):
        _, row, column = max(headed, key=lambda found: (found[0], -found[1], found[2]))
        column, start = -column, 1 - row
        warnings: list[str] = []
    else:
        column = max(range(len(hits)), key=lambda index: len(hits[index]))
        start, warnings = _first_entry(grid, finder, column, hits[column])
    header = grid.rows[start - 1] if start else []
    rows = [
        row
        for row in range(start, len(grid.rows))
        if grid.rows[row] != header and not _is_summary(grid.rows[row], finder)
    ]
    if rows and len(header) > 1 and _is_units_row(grid.rows[rows[0]], column):
        del rows[0]
    return _Layout(column, header if sum(map(bool, header)) > 1 else [], rows, warnings)


def _rows_with_ids(grid: Grid, finder: IdFinder, column: int) -> list[int]:
    cells = ((row, grid.cell(row, column)) for row in range(min(len(grid.rows), _SAMPLE_ROWS)))
    return [row for row, cell in cells if cell and finder.matches(next(_parts(cell, finder)))]


def _first_entry(
    grid: Grid, finder: IdFinder, column: int, hits: list[int]
) -> tuple[int, list[str]]:
    """Skip titles and an unknown header, but never a mistyped first ID."""
    start = hits[0] if hits else len(grid.rows) - 1
    while start and _resembles_id(grid.cell(start - 1, column), finder):
        start -= 1
    if not start or sum(map(bool, grid.rows[start - 1])) > 1:
        return start, []
    heading = shortened(next(filter(None, grid.rows[start - 1])))
    return start, [f"{grid.at(start - 1)}: '{heading}' was read as a heading, not as an ID."]


def _resembles_id(cell: str, finder: IdFinder) -> bool:
    if any(map(str.isdigit, cell)) and " " not in cell:
        return True
    return bool(difflib.get_close_matches(cell, finder.ids, n=1, cutoff=_LIKE_A_TYPO))


def _is_summary(cells: list[str], finder: IdFinder) -> bool:
    label = next(filter(None, cells), "")
    return label.casefold().rstrip(":") in _SUMMARY_WORDS and not finder.matches(label)


def _is_units_row(cells: list[str], column: int) -> bool:
    label = cells[column] if column < len(cells) else ""
    return (is_gap(label) or label[0] in "([") and not any(map(is_number, cells))


def _refuse_rival_column(grid: Grid, finder: IdFinder, layout: _Layout) -> None:
    """Where IDs are numbers, a column of ranks or costs can pass for them."""
    if layout.column < len(layout.header) and names_ids(layout.header[layout.column]):
        return
    width = max(map(len, grid.rows[:_SAMPLE_ROWS]))
    counts = [len(_rows_with_ids(grid, finder, column)) for column in range(width)]
    rivals = [str(c + 1) for c, count in enumerate(counts) if count == max(counts) > 0]
    if len(rivals) > 1:
        raise InputError(
            f"{grid.origin.name}: the IDs can be in columns {some_of(rivals)}. "
            "Give the right one the heading 'id'."
        )

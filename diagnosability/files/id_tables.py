"""Find the IDs in a file of them, and the columns that may stand beside them."""

import difflib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from diagnosability.errors import InputError
from diagnosability.files.accounts import UsedColumn
from diagnosability.files.cells import Origin, shortened, words_of
from diagnosability.files.columns import Columns, which_column
from diagnosability.files.grid import Grid, split_at_spaces
from diagnosability.files.headings import Fit, fit, names_measure, names_own_numbers
from diagnosability.files.ids import Catalogue, IdFinder, names_ids
from diagnosability.files.numbers import Column, is_gap, is_number
from diagnosability.files.table_format import TableFormat

SUMMARY_WORDS = frozenset({"total", "totals", "sum", "summe", "gesamt", "totale", "average"})
# Ways to say 'no ID' in several languages, such as <Null>, k.A., s/d, n.v.t., TBC or unknown.
_NO_ID = re.compile(
    r"<null>|k\.? ?a\.?|s[./][dn]\.?|n\.?v\.?t\.?|n[./][cv]\.?|н/д|tb[acd]|unknown|unbekannt"
    r"|keiner?|ninguno|aucun|nessuno|not (?:in model|modell?ed|applicable|available)",
    re.IGNORECASE,
)
_NO_NAMES = ("node", "link", "district")  # A column with one of these roles holds no site names.
_WEAK_NAMES = {"id", "site", "sensor", "logger", "meter", "tag", "no", "number"}
_SAMPLE_ROWS = 200  # The layout is judged by this many rows at the top.
_LIKE_A_TYPO = 0.8  # The least difflib similarity, from 0 to 1, of a mistyped ID to a real one.


@dataclass(frozen=True)
class IdTable:
    """The cells that should be IDs, and what stands in the same rows."""

    ids: Column
    columns: Columns
    names: Sequence[str]
    """The user's own name for each row's site, such as a hydrant's number; '' for none."""
    warnings: list[str]
    left_out: int = 0
    crs: str = ""
    """The system in which its points were taken, if it has any."""

    @property
    def origin(self) -> Origin:
        return self.columns.origin

    def account(self, read_as: str) -> list[str]:
        """Keep the table's account, and return all its warnings."""
        guesses = self.columns.account(read_as, len(self.ids.cells), self.left_out, self.crs)
        return [*self.warnings, *guesses]


@dataclass(frozen=True)
class _Layout:
    column: int
    header: list[str]
    """Empty when the file has none."""
    rows: list[int]
    warnings: list[str]
    guess: str = ""
    """Why the IDs are taken from this column, if its heading does not settle that."""


def find_ids(grid: Grid, catalogue: Catalogue, table_format: TableFormat, named: bool) -> IdTable:
    """Take the IDs from a column of a table, or from every cell of a plain list.

    With `named`, the user's own names for the sites are sought too.
    """
    finder = catalogue.finder
    grid = _without_comments(grid, finder)
    layout = _find_layout(grid, catalogue, table_format)
    body = [(row, cell) for row in layout.rows for cell in grid.rows[row] if cell]
    known = sum(bool(finder.matches(cell)) or is_no_id(cell, finder) for _, cell in body)
    is_list = sum(map(bool, layout.header)) < 2 and (len(layout.rows) == 1 or 2 * known > len(body))
    is_list &= not table_format.roles_of(str(layout.column + 1))
    warnings = layout.warnings
    names = {}
    if is_list:
        columns = Columns(grid.origin, [], table_format, [UsedColumn("all", catalogue.role)])
        body = [(row, cell) for row, cell in body if finder.matches(cell) or not names_ids(cell)]
        if len(body) > len(layout.rows) > 1 and any(is_number(cell) for _, cell in body):
            _refuse_running_column(grid, catalogue, layout)
            warnings.append(f"{grid.origin.name}: with no header, every cell was read as an ID.")
    else:
        ids, columns = _columns(grid, layout, catalogue, table_format)
        if not layout.header:
            _refuse_second_id_column(ids, columns, catalogue)
        body = list(zip(layout.rows, ids.cells, strict=True))
        names = dict(zip(layout.rows, site_names(columns, len(body), named), strict=True))
    if blank := [row for row, cell in body if is_no_id(cell, finder)]:
        warnings.append(f"{grid.at(blank[0])}: rows without an ID were left out.")
    entries = [
        (row, name)
        for row, cell in body
        if not is_no_id(cell, finder)
        for name in _parts(cell, finder)
    ]
    ids = Column("", [name for _, name in entries], [grid.lines[row] for row, _ in entries])
    return IdTable(ids, columns, [names.get(row, "") for row, _ in entries], warnings, len(blank))


def find_table(grid: Grid, catalogue: Catalogue, table_format: TableFormat, named: bool) -> IdTable:
    """Take a column of IDs and the columns beside it, or a row of IDs above a row of values."""
    finder = catalogue.finder
    grid = _upright(split_at_spaces(_without_comments(grid, finder)), finder)
    layout = _find_layout(grid, catalogue, table_format)
    if layout.header:
        refuse_long_rows(grid, layout.header, layout.rows)
    ids, columns = _columns(grid, layout, catalogue, table_format)
    # A value beside an empty ID is a slip, unless the row is a named site that the model lacks.
    names = site_names(columns, len(layout.rows), True)
    blank = {
        row
        for row, cell, name in zip(layout.rows, ids.cells, names, strict=True)
        if is_no_id(cell, finder) and (cell or name)
    }
    if blank:
        layout.warnings.append(f"{grid.at(min(blank))}: rows without an ID were left out.")
    layout = replace(layout, rows=[row for row in layout.rows if row not in blank])
    ids, columns = _columns(grid, layout, catalogue, table_format)
    names = site_names(columns, len(layout.rows), named)
    return IdTable(ids, columns, names, layout.warnings, len(blank))


def refuse_long_rows(grid: Grid, header: Sequence[str], rows: Sequence[int]) -> None:
    for row in rows:
        if any(grid.rows[row][len(header) :]):
            raise InputError(
                f"{grid.at(row)}: there are more cells than the header has. "
                "A number that holds the delimiter needs quotes around it."
            )


def value_column(columns: Columns, role: str) -> Column:
    """Take the column of costs or of weights, in a table that must have one."""
    column = columns.headed(role) or columns.guessed(
        role, holds_numbers, "no other column of numbers could be that", any_heading=True
    )
    if column is None or not holds_numbers(column):
        raise InputError(f"{columns.origin.name}: there is no column of numbers beside the IDs.")
    return column


def holds_numbers(column: Column) -> bool:
    return any(map(is_number, column.cells))


def is_no_id(cell: str, finder: IdFinder) -> bool:
    """Whether a cell is empty or says so, as N/A does, and is not an ID of that spelling."""
    return (is_gap(cell) or bool(_NO_ID.fullmatch(cell))) and not (cell and finder.matches(cell))


def site_names(columns: Columns, rows: int, is_wanted: bool) -> Sequence[str]:
    """Take the column that names each row's site, if there is one. Most names must differ."""

    def may_name(column: Column) -> bool:
        others = (fit(column.name, role, columns.table_format) for role in _NO_NAMES)
        distinct = {cell for cell in column.cells if not is_gap(cell)}
        return 2 * len(distinct) > rows and not any(others) and not names_measure(column.name)

    def merit(column: Column) -> bool:
        """'Hydrant' and 'Name' say more than 'ID' and 'Logger'."""
        return not {*words_of(column.name)} <= _WEAK_NAMES

    if not is_wanted:
        return [""] * rows
    for level in (Fit.STATED, Fit.EXACT, Fit.LOOSE):
        found = [
            one for one in columns.fitting("name", level) if level == Fit.STATED or may_name(one)
        ]
        if found:
            best = max(found, key=merit)
            is_sure = level != Fit.LOOSE and [merit(one) for one in found].count(merit(best)) == 1
            columns.take(best, "name", "" if is_sure else "its values differ from row to row")
            return ["" if is_gap(cell) else str(cell) for cell in best.cells]
    return [""] * rows


def _columns(
    grid: Grid, layout: _Layout, catalogue: Catalogue, table_format: TableFormat
) -> tuple[Column, Columns]:
    """Return the column of IDs, and the other columns."""
    header = [*layout.header, *[""] * (layout.column + 1 - len(layout.header))]
    columns = Columns.of(grid, header, layout.rows, table_format)
    return columns.take(columns.free[layout.column], catalogue.role, layout.guess), columns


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


def _find_layout(grid: Grid, catalogue: Catalogue, table_format: TableFormat) -> _Layout:
    """Find the header by the IDs below it, and then the column of IDs by the header."""
    finder = catalogue.finder
    sample = range(min(len(grid.rows), _SAMPLE_ROWS))
    hits = [_rows_with_ids(grid, finder, c) for c in range(max(len(grid.rows[r]) for r in sample))]
    # Each cell that could head the IDs, with the number of IDs below it.
    headed = [
        (len(below), -row, -column)
        for row in sample
        for column, cell in enumerate(grid.rows[row])
        if (names_ids(cell) or fit(cell, catalogue.role, table_format))
        and not finder.matches(cell)
        and (row + 1 < len(grid.rows) or not any(hits))
        for below in [[hit for hit in hits[column] if hit > row]]
        if len(below) == len(hits[column]) or row + 1 in below
    ]
    if headed and (max(headed)[0] or not any(hits)):
        _, row, column = max(headed, key=lambda found: (found[0], -found[1], found[2]))
        column = -column
        start = 1 - row  # The row after the header, since `row` is negated.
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
    if sum(map(bool, header)) < 2:
        stated = (
            at for at in range(len(hits)) if catalogue.role in table_format.roles_of(f"{at + 1}")
        )
        return _Layout(next(stated, column), [], rows, warnings)
    layout = _Layout(column, header, rows, warnings)
    return _with_surest_column(grid, catalogue, layout, table_format)


def _with_surest_column(
    grid: Grid, catalogue: Catalogue, layout: _Layout, table_format: TableFormat
) -> _Layout:
    """Choose the column of IDs. Numbers can match IDs by chance, so there the headings decide."""
    finder = catalogue.finder
    header = layout.header
    role = catalogue.role
    sample = layout.rows[:_SAMPLE_ROWS]
    cells = [
        [cell for row in sample if not is_no_id(cell := grid.cell(row, at), finder)]
        for at in range(len(header))
    ]
    hits = [sum(bool(finder.matches(next(_parts(c, finder)))) for c in one) for one in cells]
    fits = [fit(heading, role, table_format) for heading in header]
    are_numbers = [all(map(is_number, one)) for one in cells]
    fitting = [
        at
        for at, heading in enumerate(header)
        if 2 * hits[at] > len(cells[at])
        and not table_format.roles_of(heading)
        and not (are_numbers[at] and names_measure(heading))
    ]
    in_words = [at for at in fitting if not are_numbers[at]]
    exact = [at for at in range(len(header)) if fits[at] == Fit.EXACT and cells[at]]
    sure = (
        [at for at in range(len(header)) if fits[at] == Fit.STATED]
        or [at for at in exact if at in fitting]
        or ([] if in_words else exact)
    )
    fitting = in_words or fitting
    chosen = (
        sure
        or [at for at in fitting if fits[at] == Fit.LOOSE]
        or [at for at in fitting if names_ids(header[at])]
        or fitting
    )
    if not chosen:
        return layout
    column = chosen[0]
    heading = header[column]
    is_doubtful = not sure and are_numbers[column] and fits[column] != Fit.LOOSE
    is_counted = is_doubtful and names_own_numbers(heading)
    is_running = is_doubtful and _is_running(cells[column])
    candidates = fitting if is_counted or is_running else chosen
    if len({tuple(cells[at]) for at in candidates}) > 1:
        raise which_column(grid.origin, role, [header[at] for at in candidates])
    if is_counted:
        raise InputError(
            f"{grid.origin.name}: the numbers in column '{shortened(heading)}' may be your own, "
            f'and not the model\'s. Name the right column with `column="{role}=..."`.'
        )
    is_plain = len(fitting) == 1 and (bool(in_words) or (names_ids(heading) and not is_running))
    guess = "" if sure or is_plain else f"its values are {catalogue.noun}s of the model"
    return replace(layout, column=column, guess=guess)


def _is_running(cells: Sequence[str]) -> bool:
    """Whether the cells count up by one, as row numbers do."""
    if len(cells) < 2 or not all(cell.isdecimal() for cell in cells):
        return False
    is_counting = all(int(after) - int(before) == 1 for before, after in pairwise(cells))
    return is_counting and (len(cells) > 2 or int(cells[0]) <= 2)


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
    if (any(map(str.isdigit, cell)) and " " not in cell) or (cell and is_no_id(cell, finder)):
        return True
    return bool(difflib.get_close_matches(cell, finder.ids, n=1, cutoff=_LIKE_A_TYPO))


def _is_summary(cells: list[str], finder: IdFinder) -> bool:
    label = next(filter(None, cells), "")
    return label.casefold().rstrip(":") in SUMMARY_WORDS and not finder.matches(label)


def _is_units_row(cells: list[str], column: int) -> bool:
    label = cells[column] if column < len(cells) else ""
    has_digits = any(re.search(r"(?<!m)\d", cell) for cell in cells)  # The 3 of m3 does not count.
    return (label in ("", "-") or label[0] in "([") and not has_digits


def _refuse_second_id_column(ids: Column, columns: Columns, catalogue: Catalogue) -> None:
    """Without a header, a column of ranks or costs can pass for IDs that are numbers."""

    def count(column: Column) -> int:
        return sum(bool(catalogue.finder.matches(cell)) for cell in column.cells[:_SAMPLE_ROWS])

    others = [one.name for one in columns.free if count(one) >= count(ids) > 0]
    if others and not columns.table_format.roles_of(ids.name):
        raise which_column(columns.origin, catalogue.role, sorted([ids.name, *others]))


def _refuse_running_column(grid: Grid, catalogue: Catalogue, layout: _Layout) -> None:
    """A table without a header whose rows are numbered is no plain list."""
    if len(layout.rows) > 2 and _is_running([grid.cell(row, 0) for row in layout.rows]):
        raise which_column(grid.origin, catalogue.role, ["1", "2"])

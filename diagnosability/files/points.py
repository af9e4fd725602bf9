"""Find the points in a table: a column of x and one of y, or one of well-known text."""

import re
from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.errors import InputError
from diagnosability.files.cells import cell_text, shortened, words_of
from diagnosability.files.columns import Columns
from diagnosability.files.grid import Grid, split_at_spaces
from diagnosability.files.id_tables import SUMMARY_WORDS, refuse_long_rows
from diagnosability.files.map_layers import GEOMETRY, Layer
from diagnosability.files.numbers import is_gap, is_number, read_numbers
from diagnosability.files.table_format import TableFormat

# Words in the headings of x and of y: first on a map grid (X, coordx, Easting), then in degrees.
_AXES = (
    (
        r"(?:coord\w*|point|pos)?x(?:coord\w*|utm)?|utmx|east(?:ing)?s?|este|rechtswert",
        r"(?:coord\w*|point|pos)?y(?:coord\w*|utm)?|utmy|north(?:ing)?s?|norte|hochwert",
    ),
    (
        r"lon|long|lng|longitud(?:e|ine)?|langengrad|долгота|经度",
        r"lat|latitud(?:e|ine)?|breitengrad|широта|纬度",
    ),
)
# A point in well-known text, such as POINT (3 4) or MULTIPOINT Z ((3 4 5)).
_WELL_KNOWN_POINT = re.compile(r"(?:multi)?point ?z?m? ?\(+ *(\S+) +([^\s)]+)[^,]*\)", re.I)
_HEADER_ROWS = 20  # Headings are sought in this many rows at the top.
_MOST_PAIRS = 12  # At most this many pairs of columns are tried as x and y.


@dataclass(frozen=True, eq=False)
class Points:
    xy: Floats
    lines: list[int]
    columns: Columns
    warnings: list[str]
    left_out: int


def find_points(layer: Layer, table_format: TableFormat) -> list[Points]:
    """Each way to read the rows as points. Only the model can tell which of them is right."""
    grid = _with_plain_points(split_at_spaces(layer.grid))
    for top, header in enumerate(grid.rows[:_HEADER_ROWS]):
        if pairs := _axes(header, table_format):
            found, faults = [], []
            for axes in pairs:
                try:
                    found.append(_points(grid, top, axes, table_format))
                except InputError as fault:
                    faults.append(fault)
            if faults and not any(found):
                raise faults[0]
            return [points for points in found if points]
    return []


def _axes(header: list[str], table_format: TableFormat) -> list[tuple[int, int]]:
    """The pairs of columns that may be x and y. A layer's geometry beats its attributes."""
    roles = [table_format.roles_of(heading) for heading in header]
    stated = [[at for at, own in enumerate(roles) if axis in own] for axis in "xy"]
    if all(stated):
        return [(stated[0][0], stated[1][0])]
    if tuple(header[:2]) == GEOMETRY:
        return [(0, 1)]
    words = {at: words_of(heading) for at, heading in enumerate(header) if not roles[at]}
    short = sorted((at for at in words if len(words[at]) < 4), key=lambda at: len(words[at]))
    pairs = []
    for patterns in _AXES:
        xs, ys = (
            own or [at for at in short if any(re.fullmatch(pattern, word) for word in words[at])]
            for own, pattern in zip(stated, patterns, strict=True)
        )
        pairs += [(x, y) for x in xs for y in ys if x != y]
    return pairs[:_MOST_PAIRS]


def _points(
    grid: Grid, top: int, axes: tuple[int, int], table_format: TableFormat
) -> Points | None:
    """Read the points under the header in row `top`. Rows without coordinates are left out."""
    header = grid.rows[top]
    rows, blank = [], []
    for row in range(top + 1, len(grid.rows)):
        cells = [grid.cell(row, axis) for axis in axes]
        if grid.cell(row, 0).casefold().rstrip(":") in SUMMARY_WORDS:
            continue
        if all(map(is_number, cells)):
            rows.append(row)
        elif all(map(is_gap, cells)):
            blank.append(row)
        elif grid.rows[row] != header and any(map(str.isdigit, "".join(cells))):
            shown = " and ".join(shortened(cell) or "nothing" for cell in cells)
            raise InputError(f"{grid.at(row)}: {shown} are not a pair of coordinates in decimals.")
    if not rows:
        return None
    refuse_long_rows(grid, header, rows)
    columns = Columns.of(grid, header, rows, table_format)
    x, y = (columns.free[axis] for axis in axes)
    pair = [columns.take(x, "x"), columns.take(y, "y")]
    values, warnings = read_numbers(grid.origin, pair, table_format.decimal)
    xy = np.column_stack(values)
    if len(wild := np.flatnonzero(~(np.abs(xy) < 1e15).all(axis=1))):
        raise InputError(f"{grid.at(rows[wild[0]])}: these coordinates lie on no map.")
    if blank:
        warnings.append(f"{grid.at(blank[0])}: rows without a point were left out.")
    return Points(xy, list(x.lines), columns, warnings, len(blank))


def _with_plain_points(grid: Grid) -> Grid:
    """Turn a column of well-known text, such as 'POINT (3 4)', into columns of x and y."""
    cells = ((at, cell) for row in grid.rows[-_HEADER_ROWS:] for at, cell in enumerate(row))
    column = next((at for at, cell in cells if _WELL_KNOWN_POINT.fullmatch(cell)), None)
    if column is None or tuple(grid.rows[0][:2]) == GEOMETRY:
        return grid
    rows = []
    for row, own in enumerate(grid.rows):
        cell = grid.cell(row, column)
        if point := _WELL_KNOWN_POINT.fullmatch(cell):
            xy = [_stored(number) for number in point.groups()]
        elif row == 0:
            xy = ["WKT x", "WKT y"]
        else:
            xy = [cell, cell]
        rows.append([*xy, *own[:column], *own[column + 1 :]])
    return Grid(grid.origin, rows, grid.lines, grid.warnings)


def _stored(number: str) -> str:
    try:
        return cell_text(float(number))
    except ValueError:
        return number

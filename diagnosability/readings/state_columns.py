"""Find and read the cells of a table that give links' statuses, speeds and settings.

They are taken out before the rest of the table is read, because they follow other rules than
measurements do: they may be words, and an empty cell only means that nothing has changed.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import InputError, some_of
from diagnosability.files.cells import Origin, shortened, words_of
from diagnosability.files.numbers import Column, is_gap, is_number, read_numbers
from diagnosability.files.table import Table
from diagnosability.readings import vocabulary as words
from diagnosability.readings.dropouts import known_codes
from diagnosability.readings.meanings import Meaning
from diagnosability.readings.tags import Logger
from diagnosability.readings.titles import logger_named_by
from diagnosability.readings.traces import Wanted
from diagnosability.readings.units import SPEED_ADVICE, is_rotation_unit, speed_factor

# A number and its unit, such as 85 % or 3.2bar.
_WITH_UNIT = re.compile(r"([-+]?\d[\d.,]*)\s?(%|[^\W\d_][\w/]{0,9})")
_FASTEST_SPEED = 2.0  # No pump runs at twice its rated speed, so a larger number is in some unit.
_STANDSTILL = 0.01  # The signal of a drive that stands still is seldom exactly zero.


@dataclass(frozen=True, eq=False)
class StateColumn:
    """Where the readings of one tag stand in a table."""

    name: str
    logger: Logger
    column: int
    rows: Indices


def status_named(cell: str) -> float | None:
    """Return 1 for a word such as 'on' or 'open', 0 for 'off' or 'shut', and None for any other."""
    for status, listed in ((1.0, words.RUNNING), (0.0, words.SHUT)):
        if listed.occur_in(cell) and not listed.removed_from(cell):
            return status
    return None


def find_states(
    table: Table, free: list[int], titles: Sequence[str], wanted: Wanted
) -> tuple[list[StateColumn], int | None]:
    """Find the states among the `free` columns. Also return a long table's column of tags."""
    if wanted.state_of is None:
        return [], None
    columns = table.columns
    all_rows = np.arange(len(columns[0].cells))
    if any(wanted.is_name(columns[index].name) for index in free):
        headed = ((index, wanted.state_of(columns[index].name)) for index in free)
        return [StateColumn(columns[i].name, one, i, all_rows) for i, one in headed if one], None
    names = {index: _names_in(columns[index], wanted) for index in free}
    key = max(free, key=lambda index: len(names[index]), default=None)
    if key is not None and names[key]:
        cells = np.array(columns[key].cells, dtype=object)
        rows_of = {name: np.flatnonzero(cells == name) for name in names[key]}
    else:
        title = logger_named_by(table, titles, wanted, [])
        key = None
        rows_of = {title: all_rows} if title else {}
    others = [index for index in free if index != key]
    found = [
        StateColumn(name, logger, _value_column(table, others, name, logger, rows), rows)
        for name, rows in rows_of.items()
        if others and (logger := wanted.state_of(name))
    ]
    return found, key if found else None


def without_states(table: Table, states: Sequence[StateColumn]) -> Table:
    """Return the table with the cells of these states emptied."""
    columns = list(table.columns)
    for index in {state.column for state in states}:
        cells = np.array(columns[index].cells, dtype=object)
        cells[np.concatenate([state.rows for state in states if state.column == index])] = ""
        columns[index] = replace(columns[index], cells=cells.tolist())
    return replace(table, columns=columns)


def filled_cells(table: Table, state: StateColumn) -> tuple[Indices, Column, str]:
    """Return the rows that hold a reading, their cells, and the unit that follows the numbers."""
    source = table.columns[state.column]
    cells = {row: source.cells[row] for row in state.rows.tolist()}
    gaps = set(filter(is_gap, set(cells.values())))
    cells = {row: cell for row, cell in cells.items() if cell not in gaps}
    texts = (cell for cell in dict.fromkeys(cells.values()) if not is_number(cell))
    unit = next((match[2] for cell in texts if (match := _WITH_UNIT.fullmatch(cell))), "")
    bare = [
        cell.removesuffix(unit).rstrip() if unit and _WITH_UNIT.fullmatch(cell) else cell
        for cell in cells.values()
    ]
    column = Column(state.name, bare, [source.lines[row] for row in cells])
    return np.array(list(cells), dtype=np.int64), column, unit


def read_states(
    origin: Origin,
    column: Column,
    logger: Logger,
    meaning: Meaning,
    codes: Sequence[float],
    decimal: str | None,
    warnings: list[str],
) -> Floats:
    """Read statuses as 1 and 0, speeds as relative ones, and settings as they are written.

    An unknown word, or one of the `codes` for no reading, gives NaN.
    """
    meant = {"status": {1.0: "1", 0.0: "0"}, "speed": {0.0: "0"}}.get(logger.measures, {})
    statuses = {cell: status_named(cell) for cell in set(column.cells)}
    digits = {cell: meant[s] for cell, s in statuses.items() if s is not None and s in meant}
    cells = [digits.get(cell, cell) for cell in column.cells]
    (values,), notes = read_numbers(origin, [replace(column, cells=cells)], decimal)
    warnings += notes
    is_refused = np.full(len(values), np.isnan(values).all())
    values[known_codes(values, codes)] = np.nan
    advice = "A setting is a number that is not negative."
    if logger.measures == "status":
        is_refused |= ~np.isnan(values) & (values != 0) & (values != 1)
        advice = "A status is 1 or 0, or a word such as on, off, open or closed."
    elif logger.measures == "speed":
        values *= _speed_factor(origin, column.name, logger, meaning)
        values[np.abs(values) < _STANDSTILL] = 0
        is_refused |= (values < 0) | (values > _FASTEST_SPEED)
        advice = SPEED_ADVICE
    else:
        is_refused |= values < 0
    if is_refused.any():
        row = int(is_refused.argmax())
        raise InputError(
            f"{origin.at(column.lines[row])}: the {logger.measures} of {shortened(column.name)} "
            f"is {shortened(column.cells[row])}. {advice}"
        )
    return values


def last_at_each_time(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Sort states by time. Of several with one time, as within a minute, the latest stands."""
    if len(times) and times[0] > times[-1]:  # The table has its newest row first.
        times, values = times[::-1], values[::-1]
    moments, lasts = np.unique(times[::-1], return_index=True)
    return moments, values[::-1][lasts]


def _names_in(column: Column, wanted: Wanted) -> list[str]:
    """The states' tags among a column's cells. A number is one only under a heading like 'tag'."""
    distinct = dict.fromkeys(column.cells)
    is_headed = words.SITE.occur_in(column.name)
    return [
        cell for cell in distinct if (is_headed or not is_number(cell)) and wanted.is_state(cell)
    ]


def _value_column(table: Table, others: list[int], name: str, logger: Logger, rows: Indices) -> int:
    """Choose the column that holds a tag's states in its `rows`, by its cells and its heading."""

    def merit(index: int) -> tuple[bool, ...]:
        column = table.columns[index]
        sample = {column.cells[row] for row in rows[:: 1 + len(rows) // 200].tolist()}
        has_words = any(status_named(cell) is not None for cell in sample)
        has_numbers = any(is_number(cell) or _WITH_UNIT.fullmatch(cell) for cell in sample)
        kinds = (words.VALIDITY, words.FAULT, words.OTHER_QUANTITY, words.SITE)
        return (
            has_words or has_numbers,
            not any(kind.occur_in(column.name) for kind in kinds),
            words.VALUE.occur_in(column.name),
            logger.measures in words_of(column.name),
            has_words and logger.measures == "status",
            not words.QUALITY.occur_in(column.name),
        )

    merits = {index: merit(index) for index in others}
    best = max(merits.values())
    choices = [index for index in others if merits[index] == best]
    if len(choices) > 1 and best[0]:
        headings = some_of([shortened(table.columns[index].name) for index in choices])
        raise InputError(
            f"{table.origin.name}: the {logger.measures} of {shortened(name)} can be in columns "
            f"{headings}. Put it under the heading 'value'."
        )
    return choices[0]


def _speed_factor(origin: Origin, name: str, logger: Logger, meaning: Meaning) -> float:
    """What turns a tag's speeds into relative ones."""
    stated = meaning.unit or meaning.doubt
    if meaning.unit or is_rotation_unit(stated):
        raise InputError(f"{origin.name}: {shortened(name)} is in {stated}. {SPEED_ADVICE}")
    own, listed = speed_factor(stated), speed_factor(logger.unit)
    if own and listed and own != listed:
        raise logger.contradicted(origin.name, name, stated)
    return own or listed or 1.0

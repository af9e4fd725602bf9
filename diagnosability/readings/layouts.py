"""Read one table as traces, a trace being the times and values of one instrument.

A wide table has a column for each instrument. A long table has a column of tags and a column of
values. A table of a single instrument may name it only in its title.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from diagnosability import limits
from diagnosability.arrays import Floats, Indices
from diagnosability.errors import InputError
from diagnosability.files.accounts import Account, UsedColumn, file_name
from diagnosability.files.cells import shortened
from diagnosability.files.columns import which_column
from diagnosability.files.ids import names_ids
from diagnosability.files.numbers import (
    Column,
    has_decimal_marks,
)
from diagnosability.files.size import too_many
from diagnosability.files.table import (
    Kind,
    Table,
    kind_of_column,
    stated_columns,
    without_columns,
)
from diagnosability.files.table_format import TableFormat
from diagnosability.files.times import DAY_S, TimeAxis, zone_marks
from diagnosability.readings import vocabulary as words
from diagnosability.readings.annotations import Annotation, find_annotations
from diagnosability.readings.flags import may_be_flags
from diagnosability.readings.instrument_cells import InstrumentCells, number_traces, state_trace
from diagnosability.readings.state_columns import (
    find_states,
    without_states,
)
from diagnosability.readings.time_columns import find_time
from diagnosability.readings.titles import logger_named_by
from diagnosability.readings.traces import Record, Wanted
from diagnosability.readings.units import is_pressure_unit, split_unit

_SAMPLE_NAMES = 200  # How many of a column's distinct cells are tried as instruments' names.


def read_layout(
    table: Table, titles: Sequence[str], wanted: Wanted, table_format: TableFormat
) -> Record:
    """Read a table's traces. The `titles` of its sheet and file may name its one instrument."""
    headings = [column.name for column in table.columns if column.name]
    table = without_columns(table, stated_columns(table, "unused", table_format))
    kinds = [kind_of_column(column) for column in table.columns]
    axis, timing, served = find_time(table, kinds, wanted.is_name, table_format)
    rest = [index for index in range(len(kinds)) if index not in timing]
    marks = any(
        has_decimal_marks(c) for c, k in zip(table.columns, kinds, strict=True) if k == "number"
    )
    states, key = find_states(table, rest, titles, wanted)
    whole = table
    table = without_states(whole, states)
    for index in {state.column for state in states}:
        kinds[index] = kind_of_column(table.columns[index])
    of_states = {state.column for state in states if kinds[state.column] == "empty"}
    annotations = find_annotations(table, kinds, rest, wanted, of_states, table_format)
    rest = sorted(set(rest) - {annotation.index for annotation in annotations} - of_states)
    if not states:
        stated = iter(stated_columns(table, "tag", table_format))
        key = next(stated, _find_names(table, kinds, rest, axis, wanted))
    if key is None:
        instruments, skipped = _wide(table, kinds, rest, wanted)
    else:
        numeric = [index for index in rest if index != key and kinds[index] == "number"]
        instruments, skipped = _long(table, numeric, key, wanted, table_format)
        heading = table.columns[key].name
        is_sure = kinds[key] == "text" or _heads_names(heading) or table_format.roles_of(heading)
        guess = "" if is_sure else "its values name loggers"
        served.append(UsedColumn(heading, "tag", guess=guess))
        if axis.kind == "rows":
            axis = replace(axis, values=_occurrence(table.columns[key].cells))
        if axis.passes_midnight:
            axis = _each_from_its_first_day(axis, table.columns[key].cells)
    warnings = [*table.warnings, *axis.warnings]
    numeric = [index for index in rest if kinds[index] == "number" and index != key]
    is_single = numeric and not instruments and not states and (key is None or len(skipped) == 1)
    if is_single and (name := logger_named_by(table, titles, wanted, warnings)):
        column = _value_column(table, numeric, wanted.is_flow(name), table_format)
        instruments = [InstrumentCells(name, column, slice(None))]
        skipped = []
    read = frozenset(one.column for one in instruments)
    if key is not None or is_single:
        for index in dict.fromkeys(one.column for one in instruments):
            served.append(_served_as_value(table.columns[index].name, numeric, table_format))
    served += [
        UsedColumn(table.columns[one.index].name, "unit" if one.gives_units else "quality")
        for one in annotations
        if one.targets & read
    ]
    for index in rest:
        if instruments and kinds[index] == "text" and index != key and index not in read:
            cells = np.array(table.columns[index].cells, dtype=object)[instruments[0].rows].tolist()
            if may_be_flags(cells):
                annotations.append(Annotation(index, False, read, is_sure=False))
    traces = number_traces(table, instruments, annotations, axis, wanted, table_format, warnings)
    traces += [
        state_trace(whole, state, annotations, axis, table_format, warnings) for state in states
    ]
    in_use = {one.heading for one in served} | {trace.name for trace in traces}
    account = Account(
        file=file_name(table.origin.name),
        read_as="",
        rows=len(axis.values),
        columns=tuple(served),
        unused=tuple(name for name in dict.fromkeys([*headings, *skipped]) if name not in in_use),
    )
    record = Record(table.origin.name, axis.kind, traces, skipped, warnings, axis.date_order, marks)
    return replace(record, account=account, zone_marks=zone_marks(axis))


def _served_as_value(heading: str, numeric: list[int], table_format: TableFormat) -> UsedColumn:
    rest = split_unit(heading)[0]
    for kind in (words.VALUE, words.PRESSURE, words.FLOW):
        rest = kind.removed_from(rest)
    is_guess = len(numeric) > 1 and rest and not table_format.roles_of(heading)
    return UsedColumn(heading, "value", guess="its heading suits best" if is_guess else "")


def side_by_side(table: Table, wanted: Wanted) -> list[tuple[Table, list[str]]]:
    """Cut apart exports that were pasted beside each other, each with its own times and titles."""
    kinds = [kind_of_column(column) for column in table.columns]
    starts = [i for i, kind in enumerate(kinds) if kind == "time" and kinds[i - 1 : i] != ["time"]]
    if len(starts) < 2:
        return []
    blocks = []
    for start, stop in pairwise([*starts, len(kinds)]):
        titles = [cell for row in table.remarks[::-1] for cell in row[start:stop] if cell]
        titles += [table.columns[start].name]
        names = [*titles, *(column.name for column in table.columns[start:stop])]
        has_values = "number" in kinds[start:stop] or any(map(wanted.is_state, names))
        if has_values and any(map(wanted.accepts or bool, names)):
            blocks.append((_block(table, start, stop), titles))
    return blocks if len(blocks) > 1 else []


def _block(table: Table, start: int, stop: int) -> Table:
    columns = table.columns[start:stop]
    rows = [r for r in range(len(columns[0].cells)) if any(c.cells[r] for c in columns)]
    lines = [columns[0].lines[row] for row in rows]
    columns = [Column(one.name, [one.cells[row] for row in rows], lines) for one in columns]
    shared = [row for row in table.remarks if sum(map(bool, row)) == 1 and row[0]]
    own = [row[start:stop] for row in table.remarks]
    remarks = own if any(map(any, own)) else shared
    return replace(
        table, columns=columns, subheadings=table.subheadings[start:stop], remarks=remarks
    )


def _find_names(
    table: Table, kinds: list[Kind], rest: list[int], axis: TimeAxis, wanted: Wanted
) -> int | None:
    """Return the column of names of a long table; None for a wide one."""
    columns = table.columns
    if any(kinds[i] == "number" and wanted.is_name(columns[i].name) for i in rest):
        return None
    times_repeat = len(np.unique(axis.values)) < 0.8 * len(axis.values)
    numeric = [index for index in rest if kinds[index] == "number"]
    merits = {}
    for index in rest:
        is_headed = names_ids(columns[index].name)
        may_name = is_headed or kinds[index] == "text"
        may_name |= _heads_names(columns[index].name)
        if not set(numeric) - {index} or not (may_name or times_repeat):
            continue
        names = list(dict.fromkeys(filter(None, columns[index].cells)))
        known = sum(map(wanted.is_name, names[:_SAMPLE_NAMES]))
        if not may_name and 2 * known <= len(names[:_SAMPLE_NAMES]):
            continue
        # Numbers that differ in every row count the rows, and one repeated number is no tag either.
        is_row_counter = len(names) == len(axis.values) > _SAMPLE_NAMES // 10
        is_constant = len(names) == 1 and not words.SITE.occur_in(columns[index].name)
        if kinds[index] == "number" and (is_row_counter or is_constant):
            continue
        is_label = is_headed and (len(names) > 1 or len(numeric) == 1) and kinds[index] == "text"
        if known or is_label or (times_repeat and len(names) > 1):
            merits[index] = (
                bool(known) and _heads_names(columns[index].name),
                known,
                is_headed,
                len(names),
            )
    return max(merits, key=merits.__getitem__, default=None)


def _heads_names(heading: str) -> bool:
    """Whether a heading announces names, as 'Node' and 'Logger ID' do but not 'Fire station'."""
    return bool(heading) and not words.SITE.removed_from(heading)


def _wide(
    table: Table, kinds: list[Kind], rest: list[int], wanted: Wanted
) -> tuple[list[InstrumentCells], list[str]]:
    instruments, skipped = [], []
    for index in rest:
        name = table.columns[index].name
        if name and (wanted.accepts(name) if wanted.accepts else kinds[index] != "text"):
            instruments.append(InstrumentCells(name, index, slice(None)))
        elif name or kinds[index] != "empty":
            skipped.append(name or f"column {index + 1}")
    return instruments, skipped


def _long(
    table: Table, numeric: list[int], key: int, wanted: Wanted, table_format: TableFormat
) -> tuple[list[InstrumentCells], list[str]]:
    names = table.columns[key]
    cells = list(names.cells)
    if "" in cells:
        where = table.origin.at(names.lines[cells.index("")])
        raise InputError(f"{where}: the cell in column {shortened(names.name)} is empty.")
    rows = {name: at for name, at in _rows_by_name(cells).items() if not wanted.is_state(name)}
    kept = {name: at for name, at in rows.items() if not wanted.accepts or wanted.accepts(name)}
    if kept and not numeric:
        name, at = next(iter(kept.items()))
        where = table.origin.at(names.lines[at[0]])
        raise InputError(f"{where}: {shortened(name)} has no numbers in this table.")
    if len(kept) > limits.MAX_COLUMNS:
        raise too_many(table.origin.name, "names", limits.MAX_COLUMNS)
    columns = {
        kind: _value_column(table, numeric, kind, table_format)
        for kind in set(map(wanted.is_flow, kept))
    }
    found = [InstrumentCells(name, columns[wanted.is_flow(name)], at) for name, at in kept.items()]
    return found, [name for name in rows if name not in kept]


def _rows_by_name(cells: list[str]) -> dict[str, Indices]:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(cells))}
    owners = np.fromiter(map(numbers.__getitem__, cells), np.int64, len(cells))
    parts = np.split(np.argsort(owners, kind="stable"), np.bincount(owners).cumsum()[:-1])
    return dict(zip(numbers, parts, strict=True))


def _value_column(
    table: Table, numeric: list[int], is_flow: bool | None, table_format: TableFormat
) -> int:
    """Choose, of an instrument's numeric columns, the one whose heading suits what is wanted."""

    def merit(index: int) -> int:
        heading = " ".join([*table.subheadings[index][-1:], table.columns[index].name])
        unit = split_unit(heading)[1]
        says_flow = not is_pressure_unit(unit) if unit else words.FLOW.occur_in(heading)
        if words.OTHER_QUANTITY.occur_in(heading):
            return -1
        if unit or says_flow or words.PRESSURE.occur_in(heading):
            return 2 if is_flow in (None, says_flow) else -1
        if not words.VALUE.occur_in(heading):
            return 0
        # A plain 'Value' is exact, and so beats 'Design pressure' beside it.
        return 1 if words.VALUE.removed_from(heading) else 3

    numeric = stated_columns(table, "value", table_format) or numeric
    best = max(map(merit, numeric))
    choices = [index for index in numeric if merit(index) == best]
    if len(choices) > 1:
        raise which_column(table.origin, "value", [table.columns[at].name for at in choices])
    return choices[0]


def _occurrence(names: Sequence[str]) -> Floats:
    """Number each name's rows from 0, for a long table with no time column."""
    return np.asarray(pd.Series(0, index=list(names)).groupby(level=0).cumcount(), dtype=float)


def _each_from_its_first_day(axis: TimeAxis, names: Sequence[str]) -> TimeAxis:
    """Start every instrument on day 0 in a long table that lists one instrument after another.

    There the time of day falls back at each new instrument, which must not count as a midnight.
    """
    blocks = _rows_by_name(list(names)).values()
    values = axis.values.copy()
    if any(np.ptp(rows) >= len(rows) for rows in blocks):
        return axis
    for rows in blocks:
        values[rows] -= values[rows[0]] // DAY_S * DAY_S
    notes = [note for note in axis.warnings if values.max() > DAY_S or "midnight" not in note]
    return replace(axis, values=values, warnings=notes)

"""Turn the cells of each instrument into its trace, with the table's units, flags and codes."""

import re
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.errors import InputError, some_of
from diagnosability.files.cells import shortened
from diagnosability.files.numbers import (
    Column,
    StoredNumbers,
    is_gap,
    read_numbers,
)
from diagnosability.files.table import (
    Table,
    split_suffix,
)
from diagnosability.files.table_format import TableFormat
from diagnosability.files.times import TimeAxis
from diagnosability.readings import vocabulary as words
from diagnosability.readings.annotations import Annotation
from diagnosability.readings.dropouts import dropouts
from diagnosability.readings.flags import disowned_rows
from diagnosability.readings.meanings import Meaning, Remarks, meaning_of
from diagnosability.readings.state_columns import (
    StateColumn,
    filled_cells,
    last_at_each_time,
    read_states,
)
from diagnosability.readings.traces import Trace, Wanted, explain_clashes, in_order
from diagnosability.readings.units import parse_unit


@dataclass(frozen=True, eq=False)
class InstrumentCells:
    """Where one instrument's readings stand in the table."""

    name: str
    column: int
    rows: Indices | slice


def number_traces(
    table: Table,
    instruments: list[InstrumentCells],
    annotations: list[Annotation],
    axis: TimeAxis,
    wanted: Wanted,
    table_format: TableFormat,
    warnings: list[str],
) -> list[Trace]:
    """Read each instrument's numbers, and apply all that the table says about them."""
    origin = table.origin
    lines = np.asarray(table.columns[0].lines)
    value_columns = {one.column for one in instruments}
    bare = {index: _without_suffix(table.columns[index]) for index in value_columns}
    read, notes = read_numbers(origin, [one for one, _ in bare.values()], table_format.decimal)
    numbers = dict(zip(bare, read, strict=True))
    warnings += notes
    for flags in annotations:
        if not flags.gives_units and flags.targets & numbers.keys():
            bad = disowned_rows(origin, table.columns[flags.index], flags.is_sure, warnings)
            for index in flags.targets & numbers.keys():
                numbers[index][bad] = np.nan
    remarks = Remarks([*table.remarks, *table.covers], [one.name for one in instruments])
    traces = []
    codes: list[tuple[Indices, Floats]] = []
    clashes = []
    for instrument in instruments:
        rows = instrument.rows
        times, values = axis.values[rows], numbers[instrument.column][rows]
        is_flow = wanted.is_flow(instrument.name)
        coded: Mask = dropouts(values, remarks.dropout_codes, is_flow)
        if coded.any():
            codes.append((lines[rows][coded], values[coded]))
        moments, values, clashing = in_order(times, np.where(coded, np.nan, values))
        if len(clashing):
            clashes.append((lines[rows][clashing[0]], times[clashing]))
        suffix = bare[instrument.column][1]
        meaning = _meaning(table, instrument, suffix, annotations, remarks, is_flow)
        traces.append(Trace(instrument.name, moments, values, meaning))
    if codes:
        found = np.concatenate([values for _, values in codes])
        warnings.append(
            f"{origin.at(min(coded_lines[0] for coded_lines, _ in codes))}: "
            f"{some_of([f'{code:g}' for code in np.unique(found)[:9]])} is a logger's code for no "
            f"reading. Such values were read as gaps ({len(found):,} in all)."
        )
    if clashes:
        where = origin.at(min(line for line, _ in clashes))
        moment_count = len(np.unique(axis.values))
        warnings.append(explain_clashes(where, axis.kind, [t for _, t in clashes], moment_count))
    warnings += [
        f"{origin.name}: the values were taken as they stand, in spite of '{shortened(clause)}'."
        for clause in remarks.scalings[:1]
    ]
    return traces


def state_trace(
    table: Table,
    state: StateColumn,
    annotations: list[Annotation],
    axis: TimeAxis,
    table_format: TableFormat,
    warnings: list[str],
) -> Trace:
    """Read a link's state at the times that have one. NaN says that it is unknown from then on."""
    rows, column, suffix = filled_cells(table, state)
    if not len(rows):
        return Trace(state.name, axis.values[:1], np.full(1, np.nan), Meaning())
    remarks = Remarks([*table.remarks, *table.covers], [state.name])
    # A remark such as 'pressures in bar' says nothing of a status or a speed.
    is_flow = state.logger.sets_flow
    about_units = Remarks([], []) if is_flow is None else remarks
    place = InstrumentCells(state.name, state.column, rows)
    meaning = _meaning(table, place, suffix, annotations, about_units, is_flow)
    codes = remarks.dropout_codes
    decimal = table_format.decimal
    values = read_states(table.origin, column, state.logger, meaning, codes, decimal, warnings)
    for flags in annotations:
        if not flags.gives_units and state.column in flags.targets:
            bad = disowned_rows(table.origin, table.columns[flags.index], flags.is_sure, warnings)
            values[bad[rows]] = np.nan
    return Trace(state.name, *last_at_each_time(axis.values[rows], values), meaning)


def _meaning(
    table: Table,
    instrument: InstrumentCells,
    suffix: str,
    annotations: list[Annotation],
    remarks: Remarks,
    is_flow: bool | None,
) -> Meaning:
    given = [suffix]
    for units in annotations:
        if units.gives_units and instrument.column in units.targets:
            unit = _unit_of_rows(table, table.columns[units.index], instrument)
            if units.is_sure or parse_unit(unit):
                given.append(unit)
    headings = [instrument.name, table.columns[instrument.column].name]
    for label, cell in zip_longest(
        table.subheadings[0], table.subheadings[instrument.column], fillvalue=""
    ):
        if words.OTHER_QUANTITY.occur_in(label) or re.match(r"[-+]?\d", cell):
            continue
        is_declared = words.UNIT.occur_in(label) and not words.SITE.occur_in(label)
        if parse_unit(cell) or is_declared:
            given.append(cell)
        else:
            headings.append(cell)
    return meaning_of(instrument.name, given, headings, remarks, is_flow)


def _unit_of_rows(table: Table, column: Column, instrument: InstrumentCells) -> str:
    """The one unit that a column of units gives in an instrument's rows. A mixture is refused."""
    name = shortened(instrument.name)
    own = instrument.rows
    rows = range(len(column.cells)) if isinstance(own, slice) else own.tolist()
    firsts = {column.cells[row]: row for row in reversed(rows)}
    first, *others = sorted((c for c in firsts if not is_gap(c)), key=firsts.__getitem__) or [""]
    for unit in others:
        if (parse_unit(unit) or unit.casefold()) != (parse_unit(first) or first.casefold()):
            raise InputError(
                f"{table.origin.at(column.lines[firsts[unit]])}: {name} is in "
                f"{shortened(unit)} here, but in {shortened(first)} further up. Put the rows of "
                "each unit in a file of their own, and give both."
            )
    return first


def _without_suffix(column: Column) -> tuple[Column, str]:
    """Take the unit off cells such as '3.2 bar'. A cell in another unit stays, and is refused."""
    if isinstance(column.cells, StoredNumbers):
        return column, ""
    first = next((cell for cell in column.cells if cell[:1].isdigit()), "")
    unit = split_suffix(first)[1]
    if not parse_unit(unit):
        return column, ""
    return replace(column, cells=[c.removesuffix(unit).rstrip() for c in column.cells]), unit

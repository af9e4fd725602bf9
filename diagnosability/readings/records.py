"""Read a record from all its pieces: files, folders, and the sheets of workbooks."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from diagnosability import limits
from diagnosability.errors import InputError, some_of
from diagnosability.files.accounts import Account, file_name
from diagnosability.files.cells import shortened
from diagnosability.files.grid import Grid, read_grids, split_at_spaces
from diagnosability.files.numbers import is_number
from diagnosability.files.size import too_many
from diagnosability.files.sources import Pieces, find_pieces
from diagnosability.files.stamps import is_stamp
from diagnosability.files.table import Source, read_table
from diagnosability.files.table_format import TableFormat
from diagnosability.files.zones import offset_name, usual_zone
from diagnosability.readings.layouts import read_layout, side_by_side
from diagnosability.readings.state_columns import status_named
from diagnosability.readings.traces import Record, Trace, Wanted, explain_clashes, in_order

_KINDS = ("rows", "steps", "elapsed", "dated")
_LONGEST_COVER_SHEET = 60  # In rows. A shorter sheet without readings is searched for remarks.
_MOST_WARNINGS_OF_A_KIND = 3


@dataclass(frozen=True, eq=False)
class _Piece:
    content: Grid | pd.DataFrame
    path: Path | None
    is_required: bool
    """Whether it was given by name and is alone in its file. Any other may be a cover sheet."""
    covers: list[list[str]]
    """The rows of its workbook's sheets that are no records."""


@dataclass(frozen=True, eq=False)
class _Read:
    record: Record
    path: Path | None
    is_required: bool
    sheet: str | None


def read_record(source: Source | Record, table_format: TableFormat, wanted: Wanted) -> Record:
    """Read every piece that has a wanted logger, and join each logger's pieces."""
    if isinstance(source, Record):  # It was read earlier, perhaps when other loggers were wanted.
        is_wanted = wanted.accepts or bool
        return replace(source, traces=[trace for trace in source.traces if is_wanted(trace.name)])
    pieces = find_pieces(source)
    read, faults = _read_pieces(pieces, table_format, wanted)
    if not read:
        raise faults[0][1]
    kept = _chosen([one for one in read if one.record.traces])
    if not kept:
        ranked = sorted((one.record for one in read), key=lambda r: -_KINDS.index(r.kind))
        if faults and ranked[0].kind == "rows":
            raise faults[0][1]
        skipped = dict.fromkeys(name for record in ranked for name in record.skipped)
        name = pieces.name if len(read) > 1 else ranked[0].name
        return replace(ranked[0], name=name, skipped=list(skipped))
    name = pieces.name if len(kept) > 1 else kept[0].record.name
    marks = np.concatenate([one.record.zone_marks for one in kept])
    if not table_format.timezone and (usual := zone_of_pieces([one.record for one in kept])):
        moved = read_record(source, replace(table_format, timezone=usual), wanted)
        note = (
            f"{name}: the files state different zones, and all were moved to {usual}. "
            "Name the network's zone with `timezone`."
        )
        return replace(
            moved, warnings=[note, *(w for w in moved.warnings if "`timezone` had" not in w)]
        )
    warnings = [*pieces.warnings, *_fewer([w for one in kept for w in one.record.warnings])]
    left_out = [one.record.name for one in read if one not in kept] + [name for name, _ in faults]
    warnings += _notes_on_pieces(pieces.name, kept, left_out)
    warnings += _idle_options(name, kept, table_format)
    traces = _joined([one.record for one in kept], warnings)
    skipped = dict.fromkeys(name for one in kept for name in one.record.skipped)
    accounts = [one.record.account for one in kept if one.record.account]
    zones = " and ".join(map(offset_name, np.unique(marks[:, 1])))
    moved_to = f", moved to {table_format.timezone}" if table_format.timezone else ""
    account = Account(
        file=file_name(name),
        read_as="",
        rows=sum(one.rows for one in accounts),
        columns=tuple(dict.fromkeys(column for one in accounts for column in one.columns)),
        unused=tuple(dict.fromkeys(heading for one in accounts for heading in one.unused)),
        timezone=zones + moved_to if zones else None,
    )
    record = Record(name, kept[0].record.kind, traces, list(skipped), warnings + account.guesses)
    return replace(record, account=account, zone_marks=marks)


def zone_of_pieces(records: Sequence[Record]) -> str | None:
    """The commonest zone of pieces that keep different clocks; None if they keep one."""
    marks = [record.zone_marks for record in records if len(record.zone_marks)]
    return usual_zone(*np.concatenate(marks).T) if len(marks) > 1 else None


def _pieces(pieces: Pieces, table_format: TableFormat) -> Iterator[_Piece | tuple[str, InputError]]:
    for source, is_named in [
        *((p, True) for p in pieces.named),
        *((p, False) for p in pieces.found),
    ]:
        if isinstance(source, pd.DataFrame):
            yield _Piece(source, None, True, [])
            continue
        try:
            grids = read_grids(source, table_format)
        except InputError as error:
            if is_named or not str(error).endswith("the file is empty."):
                raise
            yield str(source), error
            continue
        covers = [g for g in grids if len(g.rows) < _LONGEST_COVER_SHEET and not _is_record(g)]
        for grid in sorted(grids, key=lambda one: one in covers):
            rows = [row for cover in covers if cover is not grid for row in cover.rows]
            yield _Piece(grid, source, is_named and len(grids) == 1, rows)


def _read_pieces(
    pieces: Pieces, table_format: TableFormat, wanted: Wanted
) -> tuple[list[_Read], list[tuple[str, InputError]]]:
    """Return what was read, and the faults of the pieces that are no records of wanted loggers."""
    read: list[_Read] = []
    faults = []
    undated = []
    count = 0
    for piece in _pieces(pieces, table_format):
        if isinstance(piece, tuple):
            faults.append(piece)
            continue
        try:
            found = _read_piece(piece, table_format, wanted)
        except InputError as error:
            grid = piece.content
            if error.argument == "date_order":
                undated.append((piece, error))
            elif piece.is_required or not isinstance(grid, Grid) or _matters(piece, grid, wanted):
                raise
            else:
                faults.append((grid.origin.name, error))
            continue
        read += found
        count += sum(len(trace.values) for one in found for trace in one.record.traces)
        if count > limits.MAX_VALUES:
            raise too_many(pieces.name, "values", limits.MAX_VALUES)
    # The file of 13 March shows how that of 1 March is meant.
    orders = {one.record.date_order for one in read} - {None}
    for piece, date_error in undated:
        if len(orders) != 1:
            raise date_error
        read += _read_piece(piece, replace(table_format, date_order=next(iter(orders))), wanted)
    return read, faults


def _read_piece(piece: _Piece, table_format: TableFormat, wanted: Wanted) -> list[_Read]:
    table = read_table(piece.content, wanted.is_name)
    table = replace(table, covers=piece.covers)
    blocks = [] if table_format.time_column else side_by_side(table, wanted)
    sheet = table.origin.sheet
    return [
        _Read(
            read_layout(block, titles, wanted, table_format), piece.path, piece.is_required, sheet
        )
        for block, titles in blocks or [(table, _titles(piece))]
    ]


def _titles(piece: _Piece) -> list[str]:
    sheet = piece.content.origin.sheet if isinstance(piece.content, Grid) else None
    stem, folder = (piece.path.stem, piece.path.parent.name) if piece.path else ("", "")
    # A folder that is called 11 may be November's.
    return [title for title in (sheet, stem, "" if folder.isdigit() else folder) if title]


def _is_record(grid: Grid) -> bool:
    """Whether most of the lower rows hold a time and a value, or several values."""
    lower = grid.rows[len(grid.rows) // 2 :]
    sample = split_at_spaces(replace(grid, rows=lower[:: 1 + len(lower) // 20])).rows
    filled = [sum(map(_is_time_or_value, row[:50])) for row in sample]
    return 2 * sum(count > 1 for count in filled) > len(sample)


def _is_time_or_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell) or status_named(cell) is not None


def _matters(piece: _Piece, grid: Grid, wanted: Wanted) -> bool:
    """Whether a faulty piece holds readings of a wanted instrument, and so must not be skipped."""
    cells = (cell for row in grid.rows[:_LONGEST_COVER_SHEET] for cell in row)
    return _is_record(grid) and any(map(wanted.accepts or bool, (*_titles(piece), *cells)))


def _chosen(read: list[_Read]) -> list[_Read]:
    """Pass over summaries without times, and sheets that repeat a span of another sheet."""
    best = max((one.record.kind for one in read), key=_KINDS.index, default="")
    kept: list[_Read] = []
    for one in read:
        if one.record.kind != best and one.is_required:
            other = next(each.record.name for each in read if each.record.kind == best)
            raise InputError(
                f"{one.record.name}: its rows cannot be matched with those of {other}. Give both "
                "dates and times, or both elapsed times."
            )
        siblings = [k for k in kept if one.sheet and k.path == one.path and k.sheet != one.sheet]
        twins = [other for other in siblings if _repeats(one.record, other.record)]
        # Of raw and cleaned values the first sheet is read, but readings beat their daily means.
        if one.record.kind == best and all(_rows(one) > 2 * _rows(twin) for twin in twins):
            kept = [*(other for other in kept if other not in twins), one]
    return kept


def _rows(read: _Read) -> int:
    return max(len(trace.times) for trace in read.record.traces)


def _repeats(record: Record, other: Record) -> bool:
    spans = {trace.name: (trace.times[0], trace.times[-1]) for trace in other.traces}
    for trace in record.traces:
        if span := spans.get(trace.name):
            shared = min(span[1], trace.times[-1]) - max(span[0], trace.times[0])
            if 2 * shared >= min(span[1] - span[0], np.ptp(trace.times)):
                return True
    return False


def _notes_on_pieces(name: str, kept: list[_Read], left_out: list[str]) -> list[str]:
    """Say which sheets and files were not used, and where one logger spans several sheets."""
    notes = []
    if left_out:
        listed = some_of([one.removeprefix(name).lstrip(",/\\ ") or one for one in left_out])
        advice = " Choose a sheet with `sheet`." if "sheet " in listed else ""
        notes.append(
            f"{name}: left out, as they add no readings that were asked for: {listed}.{advice}"
        )
    sheets = defaultdict(list)
    for one in kept:
        if one.sheet:
            for trace in one.record.traces:
                sheets[one.path, trace.name].append(one.sheet)
    if spread := next((titles for titles in sheets.values() if len(set(titles)) > 1), None):
        notes.append(
            f"{name}: sheets {some_of(spread)} were read as one record. Choose one with `sheet`."
        )
    return notes


def _idle_options(name: str, kept: list[_Read], table_format: TableFormat) -> list[str]:
    has_text = any(one.path and not one.sheet for one in kept)
    reasons = {}
    if not any(one.sheet for one in kept):
        reasons["sheet"] = "this is not a workbook"
    if not has_text:
        reasons["encoding"] = "this is not a text file"
    if not any(one.record.has_decimal_marks for one in kept):
        reasons["decimal"] = "no number is written with a decimal mark"
    if not any(one.record.date_order for one in kept):
        reasons["date_order"] = "no date depends on it"
    return [
        f"{name}: `{option}` had no effect, as {reason}."
        for option, reason in reasons.items()
        if getattr(table_format, option) is not None
    ]


def _fewer(warnings: list[str]) -> list[str]:
    """Keep a few warnings of each kind. A year of daily files would give each 365 times."""
    said: Counter[str] = Counter()
    kept = []
    for warning in dict.fromkeys(warnings):
        kind = "".join(filter(str.isalpha, warning.partition(": ")[2]))
        said[kind] += 1
        if said[kind] <= _MOST_WARNINGS_OF_A_KIND:
            kept.append(warning)
    if more := sum(said.values()) - len(kept):
        kept.append(f"{more:,} more warnings like these concern the record's other pieces.")
    return kept


def _joined(records: list[Record], warnings: list[str]) -> list[Trace]:
    """Join the pieces of each instrument's record into one trace.

    Pieces in different units stay apart, as do two columns of one name in one table.
    """
    parts: dict[object, list[tuple[str, Trace]]] = defaultdict(list)
    for record in records:
        seen: Counter[str] = Counter()
        for trace in record.traces:
            seen[trace.name] += 1
            parts[trace.name, trace.meaning, seen[trace.name]].append((record.name, trace))
    traces, notes = [], []
    for pieces in parts.values():
        given = np.concatenate([trace.times for _, trace in pieces])
        times, values, clashing = in_order(given, np.concatenate([t.values for _, t in pieces]))
        traces.append(replace(pieces[0][1], times=times, values=values))
        if len(clashing):
            files = [name for name, trace in pieces if given[clashing[0]] in trace.times]
            where = f"{files[-1]}, {shortened(traces[-1].name)} (also in {files[0]})"
            notes.append(explain_clashes(where, records[0].kind, [given[clashing]], len(times)))
    warnings += notes[:_MOST_WARNINGS_OF_A_KIND]
    return traces

"""Tell which of a table's columns give the time."""

from collections.abc import Callable

import numpy as np

from diagnosability.errors import InputError
from diagnosability.files.cells import shortened, words_of
from diagnosability.files.numbers import Column
from diagnosability.files.stamps import is_stamp, split_stamp
from diagnosability.files.table import Kind, Table
from diagnosability.files.table_format import TableFormat
from diagnosability.files.times import (
    SECONDS_IN,
    STEP_WORDS,
    TimeAxis,
    read_counted_time,
    read_stamps,
)

_TIME_WORDS = frozenset(
    """
    time times t ts timestamp datetime date elapsed epoch unix fecha tiempo data tempo temps
    horodatage datum zeit zeitstempel uhrzeit tijd 时间 日期
    """.split()  # noqa: SIM905
)
_CALENDAR_FIELDS = ("year", "month", "day", "hour", "minute", "second")


def find_time(
    table: Table, kinds: list[Kind], is_name: Callable[[str], bool], table_format: TableFormat
) -> tuple[TimeAxis, set[int]]:
    """Return the time of each row, and the columns that say nothing else."""
    origin, columns = table.origin, table.columns
    stamped = [index for index, kind in enumerate(kinds) if kind == "time"]
    free = [i for i, column in enumerate(columns) if not (column.name and is_name(column.name))]
    counted = [i for i in free if kinds[i] == "number" and _names_time(columns[i].name, i)]
    calendar = {columns[i].name.casefold(): i for i in free if kinds[i] == "number"}
    if stamped:
        _refuse_separate_clocks(table, kinds, stamped)
        stamps = _joined([columns[i] for i in stamped], [columns[i] for i in counted])
        return read_stamps(origin, stamps, table_format), {*stamped, *counted}
    if calendar.keys() >= set(_CALENDAR_FIELDS[:3]):
        fields = [calendar[name] for name in _CALENDAR_FIELDS if name in calendar]
        stamps = _from_fields([columns[i] for i in fields])
        return read_stamps(origin, stamps, table_format), {*fields, *counted}
    if counted:
        return _counted(table, counted, table_format), set(counted)
    if sum(is_stamp(column.name) for column in columns) > 1:
        raise InputError(
            f"{origin.name}: the times run along the header. Turn the table, so that each row is "
            "one time."
        )
    for index in free:
        column = columns[index]
        if kinds[index] == "text" and _TIME_WORDS.intersection(words_of(column.name)):
            return read_stamps(origin, column, table_format), {index}
    return TimeAxis("rows", np.arange(len(columns[0].lines), dtype=float)), set()


def _refuse_separate_clocks(table: Table, kinds: list[Kind], stamped: list[int]) -> None:
    """Loggers' exports that are pasted side by side are one table only if their times agree."""
    leading = [table.columns[i] for i in stamped if kinds[i + 1 : i + 2] == ["number"]]
    leading = [column for column in leading if _has_clock(column)]
    for column in leading[1:]:
        for first, other, line in zip(leading[0].cells, column.cells, column.lines, strict=True):
            if first and other and first != other:
                raise InputError(
                    f"{table.origin.at(line)}: the row has two times, {shortened(first)} and "
                    f"{shortened(other)}. Put the loggers below each other, in the columns "
                    "time, sensor and value."
                )


def _names_time(heading: str, index: int) -> bool:
    words = words_of(heading)
    if not words or words[0] == "unnamed":
        return index == 0
    if len(words) == 1 and len(words[0]) > 2 and words[0] in SECONDS_IN:
        return True
    return bool({words[0], words[-1]} & (_TIME_WORDS | STEP_WORDS)) and not words[-1].isdigit()


def _counted(table: Table, counted: list[int], table_format: TableFormat) -> TimeAxis:
    """Read the most telling of the numeric time columns; 'day' and 'hour' add up."""
    columns = [table.columns[index] for index in counted]
    if len(columns) > 1:
        columns = [column for column in columns if _is_more_than_a_counter(column)] or columns
    axes = [read_counted_time(table.origin, column, table_format) for column in columns]
    units = {SECONDS_IN.get(column.name.casefold()) for column in columns}
    repeats = len(np.unique(axes[0].values)) < len(axes[0].values)
    if len(axes) > 1 and repeats and None not in units and len(units) == len(axes):
        return TimeAxis("elapsed", np.sum([axis.values for axis in axes], axis=0))
    return max(axes, key=lambda axis: (axis.kind == "dated", axis.kind == "elapsed"))


def _is_more_than_a_counter(column: Column) -> bool:
    words = words_of(column.name)
    return bool(words) and words[0] != "unnamed" and not STEP_WORDS.intersection(words)


def _joined(stamped: list[Column], counted: list[Column]) -> Column:
    """Choose one column of stamps, or put a column of dates together with one of times."""
    dated = [column for column in stamped if any(split_stamp(c)[0] for c in _few(column))]
    clocks = [column for column in stamped if not any(column is other for other in dated)]
    if not dated:
        return clocks[0]
    main = max(dated, key=lambda column: (_has_clock(column), "local" in words_of(column.name)))
    hours = [column for column in counted if SECONDS_IN.get(column.name.casefold()) == 3600]
    if _has_clock(main) or not (clocks or hours):
        return main
    times = clocks[0].cells if clocks else [f"{shortened(hour)}:00" for hour in hours[0].cells]
    cells = [
        f"{split_stamp(date)[0]} {time}" if date and time else ""
        for date, time in zip(main.cells, times, strict=True)
    ]
    return Column(f"{main.name} {(clocks or hours)[0].name}", cells, main.lines)


def _few(column: Column) -> list[str]:
    return [*column.cells[:10], *column.cells[:: 1 + len(column.cells) // 37]]


def _has_clock(column: Column) -> bool:
    """A workbook gives every date a time of 00:00, which says nothing."""
    return any(split_stamp(cell)[1].strip("0:") for cell in _few(column))


def _from_fields(fields: list[Column]) -> Column:
    cells = []
    for year, month, day, *clock in zip(*(field.cells for field in fields), strict=True):
        hour, minute, second = (*clock, "0", "0", "0")[:3]
        cells.append(f"{year}-{month}-{day} {hour}:{minute:0>2}:{second:0>2}")
    return Column("time", cells, fields[0].lines)

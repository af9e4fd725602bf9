"""Tell which of a table's columns give the time, and in which zone."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from diagnosability.errors import InputError, did_you_mean, some_of
from diagnosability.files.accounts import UsedColumn
from diagnosability.files.cells import shortened, words_of
from diagnosability.files.numbers import Column, to_number
from diagnosability.files.stamps import is_stamp, read_clock, read_date, split_stamp
from diagnosability.files.table import Kind, Table, stated_columns
from diagnosability.files.table_format import TableFormat
from diagnosability.files.times import (
    HOUR_S,
    SECONDS_IN,
    STEP_WORDS,
    TimeAxis,
    counts_dates,
    read_counted_time,
    read_stamps,
)
from diagnosability.files.zones import (
    StatedZone,
    named_zone,
    offsets_in,
    to_local,
    zone_in,
    zone_of_heading,
)
from diagnosability.readings import vocabulary as words

_CALENDAR_FIELDS = ("year", "month", "day", "hour", "minute", "second")
_LAST_DUMMY_DAY = 10_957  # 2000-01-01. Databases put such a date before a bare time of day.


@dataclass(frozen=True)
class _Dating:
    """One way to date the rows: a column of stamps or numbers, or a date with its time of day."""

    column: Column
    indices: tuple[int, ...]
    is_counted: bool = False


def find_time(
    table: Table, kinds: list[Kind], is_name: Callable[[str], bool], table_format: TableFormat
) -> tuple[TimeAxis, set[int], list[UsedColumn]]:
    """Return the local time of each row, all columns of times or zones, and those that served."""
    axis, used, timing = _find_axis(table, kinds, is_name, table_format)
    served = [_served_as_time(table.columns[at], kinds[at], table_format) for at in used]
    zoned = stated_columns(table, "zone", table_format) or [
        index
        for index, column in enumerate(table.columns)
        if words.ZONE.occur_in(column.name) and index not in used
    ]
    timezone = table_format.timezone
    warnings = list(axis.warnings)
    offsets = np.full(len(axis.values), np.nan) if axis.offsets is None else axis.offsets
    if axis.kind == "dated" and np.isnan(offsets).all():
        for index in zoned:
            cells = np.array(table.columns[index].cells)
            for text in np.unique(cells)[:20].tolist():
                if stated := zone_in(text, is_declared=True):
                    offsets[cells == text] = offsets_in(
                        stated, axis.values[cells == text], timezone
                    )
                    served.append(UsedColumn(table.columns[index].name, "zone"))
        if np.isnan(offsets).all() and (stated := _stated_zone(table, used, warnings)):
            offsets = offsets_in(stated, axis.values, timezone)
    if timezone and named_zone(timezone) and np.isnan(offsets).all():
        warnings.append(
            f"{table.origin.name}: `timezone` had no effect, as the times state no zone of their "
            "own. If they are in UTC, say so in their heading: 'time (UTC)'."
        )
    local = to_local(table.origin.name, axis.values, offsets, timezone, warnings)
    axis = replace(axis, values=local, warnings=warnings, offsets=offsets)
    return axis, {*timing, *zoned}, served


def _served_as_time(column: Column, kind: Kind, table_format: TableFormat) -> UsedColumn:
    """Note a column as the time. Numbers under a heading such as 'Response time' are a guess."""
    others = {*words.TIME.removed_from(column.name).split()} - {*SECONDS_IN, *STEP_WORDS, "in"}
    is_stated = table_format.time_column or table_format.roles_of(column.name)
    is_guess = kind == "number" and others - {*_CALENDAR_FIELDS, "unnamed", "0"} and not is_stated
    guess = "no other column can be that" if is_guess and not _counts_dates(column) else ""
    return UsedColumn(column.name, "time", guess=guess)


def _stated_zone(table: Table, used: tuple[int, ...], warnings: list[str]) -> StatedZone | None:
    """The zone in the time's own heading, or else in a remark that is not about another time."""
    for index in used:
        if stated := zone_of_heading(table.columns[index].name):
            return stated
    if any("local" in words_of(table.columns[index].name) for index in used):
        return None
    remarks = [" ".join(filter(None, row))[:200] for row in (*table.remarks, *table.covers)]
    declared = [text for text in remarks if words.ZONE.occur_in(text)]
    others = [text for text in remarks if not words.HANDLED.occur_in(text) or "time" in text]
    # A remark with a clock time, such as 14:30, is about that time. An offset like +01:00 is not.
    undated = [text for text in others if not re.search(r"(?<![-+\d])\d+:\d\d", text)]
    for text in declared or undated:
        # A zone's bare name must follow the word that announces it, or be all that a remark says.
        parts = (words.ZONE if declared else words.TIME).after_each(text)
        for part in [*parts, text if text.strip("# ") in ("UTC", "GMT") else f"note {text}"]:
            if stated := zone_in(part, is_declared=bool(declared)):
                return stated
    if declared and "local" not in words_of(declared[0]):
        warnings.append(
            f"{table.origin.name}: the time zone in '{shortened(declared[0])}' is not known, so "
            "the times were taken as the local clock."
        )
    return None


def _find_axis(
    table: Table, kinds: list[Kind], is_name: Callable[[str], bool], table_format: TableFormat
) -> tuple[TimeAxis, tuple[int, ...], set[int]]:
    """Return the times as written, the columns that gave them, and all the columns of times."""
    origin, columns = table.origin, table.columns
    stamped = [index for index, kind in enumerate(kinds) if kind == "time"]
    free = [i for i, column in enumerate(columns) if not (column.name and is_name(column.name))]
    numeric = [index for index in free if kinds[index] == "number"]
    # 'Measured' heads a time as well as a value, so its numbers must tell.
    dates = [i for i in numeric if _heading_merit(columns[i].name) and _counts_dates(columns[i])]
    dates = [i for i in dates if len(dates) > 1 or not words.VALUE.occur_in(columns[i].name)]
    counted = [index for index in numeric if index in dates or _names_time(columns[index], index)]
    calendar = {columns[index].name.casefold(): index for index in numeric}
    datings = _datings(columns, stamped, counted)
    notes: list[str] = []
    timing = {*stamped, *counted}
    asked = _asked_column(table, table_format.time_column, datings, notes)
    if stated := stated_columns(table, "time", table_format):
        asked = stated[0]
    if asked is not None:
        own = _Dating(columns[asked], (asked,), kinds[asked] == "number")
        datings = [next((one for one in datings if asked in one.indices), own)]
    if datings:
        dating = _time_of_measurement(table, datings, notes)
        read = read_counted_time if dating.is_counted else read_stamps
        axis = read(origin, dating.column, table_format)
        used = dating.indices
    elif calendar.keys() >= set(_CALENDAR_FIELDS[:3]):
        used = tuple(calendar[name] for name in _CALENDAR_FIELDS if name in calendar)
        axis = read_stamps(origin, _from_fields([columns[i] for i in used]), table_format)
    elif counted:
        axis = _counted(table, counted, table_format)
        used = tuple(counted)
    elif sum(is_stamp(column.name) for column in columns) > 1:
        raise InputError(
            f"{origin.name}: the times run along the header. Turn the table, so that each row is "
            "one time."
        )
    elif texts := [i for i in free if kinds[i] == "text" and words.TIME.occur_in(columns[i].name)]:
        axis = read_stamps(origin, columns[texts[0]], table_format)
        used = (texts[0],)
    else:
        axis = TimeAxis("rows", np.arange(len(columns[0].lines), dtype=float))
        used = ()
    return replace(axis, warnings=[*notes, *axis.warnings]), used, {*timing, *used}


def _asked_column(
    table: Table, asked: str | None, datings: list[_Dating], notes: list[str]
) -> int | None:
    """Find the column that `time_column` names, by its heading or its number.

    One option serves all the tables of a command, so a table with only one time may lack it.
    """
    if asked is None:
        return None
    names = [column.name for column in table.columns]
    by_name = {str(index + 1): index for index in range(len(names))}
    by_name |= {name.casefold(): index for index, name in reversed(list(enumerate(names)))}
    if (found := by_name.get(asked.strip().casefold())) is not None:
        return found
    lack = f"there is no column {shortened(asked)}.{did_you_mean(asked, names)}"
    if len(datings) > 1:
        times = some_of([shortened(one.column.name) for one in datings])
        raise InputError(f"{table.origin.name}: {lack} `time_column` can be {times}.")
    notes.append(f"{table.origin.name}: `time_column` had no effect, as {lack}")
    return None


def _datings(columns: list[Column], stamped: list[int], counted: list[int]) -> list[_Dating]:
    """List the ways to date the rows. A bare date is paired with the nearest time of day."""
    dated = [i for i in stamped if any(split_stamp(cell)[0] for cell in _few(columns[i]))]
    days = [columns[index] for index in dated if not _has_clock(columns[index])]
    dated = [index for index in dated if not _has_dummy_date(columns[index], days)]
    numbered = [index for index in counted if _counts_dates(columns[index])]
    clocks = [index for index in stamped if index not in dated]
    hours = [i for i in counted if i not in numbered and _is_time_of_day(columns[i])]
    datings = []
    for index in dated:
        column = columns[index]
        if _has_clock(column) or not (clocks or hours):
            datings.append(_Dating(column, (index,)))
            continue
        partner = min(clocks or hours, key=lambda other: abs(other - index - 0.5))
        times = [split_stamp(cell)[1] for cell in columns[partner].cells]
        times = times if clocks else _as_clocks(columns[partner])
        pairs = zip(column.cells, times, strict=True)
        cells = [f"{split_stamp(date)[0]} {time}" if date and time else "" for date, time in pairs]
        name = f"{column.name} {columns[partner].name}"
        datings.append(_Dating(Column(name, cells, column.lines), (index, partner)))
    if dated or len(numbered) > 1:
        return datings + [_Dating(columns[index], (index,), True) for index in numbered]
    return [_Dating(columns[index], (index,)) for index in clocks]


def _has_dummy_date(column: Column, days: list[Column]) -> bool:
    """Whether times of day all carry one placeholder date, beside a column of the real `days`."""
    dates = {read_date(split_stamp(cell)[0]) for cell in _few(column)}
    if len(dates) > 1 or not days or not _has_clock(column) or not (date := dates.pop()):
        return False
    is_called_date = any(not words.TIME.removed_from(one.name) for one in days)
    return is_called_date or (date.dmy or date.mdy or 0) <= _LAST_DUMMY_DAY


def _time_of_measurement(table: Table, datings: list[_Dating], notes: list[str]) -> _Dating:
    """Choose the column that says when the readings were taken, and not when they were sent.

    The headings decide first. Next, instruments read at regular times and transmissions do not.
    """
    if len(datings) == 1:
        return datings[0]
    distinct = [len(set(one.column.cells)) for one in datings]
    telling = [
        (one, count)
        for one, count in zip(datings, distinct, strict=True)
        if 2 * count >= max(distinct) or (count > 1 and (one.is_counted or _has_clock(one.column)))
    ]

    def merit(candidate: tuple[_Dating, int]) -> tuple[int, bool, bool, int]:
        dating, count = candidate
        clocks = [read_clock(split_stamp(cell)[1]) for cell in _few(dating.column)]
        is_regular = len({clock.seconds % 300 for clock in clocks if clock}) <= 1
        return _heading_merit(dating.column.name), not dating.is_counted, is_regular, count

    chosen = max(telling, key=merit)[0]
    others = [one.column for one, _ in telling if _few(one.column) != _few(chosen.column)]
    if others:
        notes.append(
            f"{table.origin.name}: the times were taken from column "
            f"{shortened(chosen.column.name)}, and not from "
            f"{some_of([shortened(column.name) for column in others])}. Choose with `time_column`."
        )
    return chosen


def _heading_merit(heading: str) -> int:
    """Rank a time's heading: 1 for 'Measured', -1 for 'Uploaded', and 0 if it says neither."""
    if words.HANDLED.occur_in(heading):
        return -1
    return 1 if words.MEASURED.occur_in(heading) else 0


def _names_time(column: Column, index: int) -> bool:
    said = words_of(column.name)
    if not said or said[0] == "unnamed":
        return index == 0
    if len(said) == 1 and len(said[0]) > 2 and said[0] in SECONDS_IN:
        return True
    ends = {said[0], said[-1]}
    is_time = bool(ends & STEP_WORDS) or any(map(words.TIME.occur_in, ends))
    return is_time and not said[-1][-1].isdigit()


def _counts_dates(column: Column) -> bool:
    return all(map(counts_dates, _few(column))) and not STEP_WORDS & {*words_of(column.name)}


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
    best = max(axes, key=lambda axis: (axis.kind == "dated", axis.kind == "elapsed"))
    hours = [column for column in columns if _is_time_of_day(column)]
    if best.kind == "dated" and hours and not (best.values % (24 * HOUR_S)).any():
        clocks = read_stamps(
            table.origin, replace(hours[0], cells=_as_clocks(hours[0])), table_format
        )
        days = 24 * HOUR_S * (clocks.values // (24 * HOUR_S)) * clocks.passes_midnight
        return replace(best, values=best.values + clocks.values - days)
    return best


def _is_more_than_a_counter(column: Column) -> bool:
    said = words_of(column.name)
    return bool(said) and said[0] != "unnamed" and not STEP_WORDS.intersection(said)


def _is_time_of_day(column: Column) -> bool:
    """Whether bare numbers beside a date can be its hours."""
    units = {SECONDS_IN[word] for word in words_of(column.name) if word in SECONDS_IN}
    numbers = [_number(cell) for cell in _few(column)]
    fit = all(0 <= n <= 24 or (n <= 2400 and n % 100 < 60) for n in numbers)
    return _is_more_than_a_counter(column) and units <= {HOUR_S} and fit


def _as_clocks(column: Column) -> list[str]:
    """Spell hours (13.5), shares of a day (0.5625) or hours and minutes (1330) as 13:30."""
    numbers = {cell: _number(cell) for cell in set(column.cells)}
    largest = np.nanmax([0, *numbers.values()])

    def clock(cell: str) -> str:
        number = numbers[cell]
        if not 0 <= number <= 2400:
            return cell
        hours = number // 100 + number % 100 / 60 if largest > 24 else number
        minutes, seconds = divmod(round(hours * HOUR_S * (24 if largest < 1 else 1)), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"

    return list(map({cell: clock(cell) for cell in numbers}.__getitem__, column.cells))


def _number(cell: str) -> float:
    number = to_number(cell.replace(",", "."), ".")
    return np.nan if number is None else number


def _few(column: Column) -> list[str]:
    """A sample of a column's cells: the first ten, and others spread over its length."""
    return [*column.cells[:10], *column.cells[:: 1 + len(column.cells) // 37]]


def _has_clock(column: Column) -> bool:
    """Whether the cells give a time of day. The 00:00 that a workbook adds to a date is none."""
    return any(split_stamp(cell)[1].strip("0:") for cell in _few(column))


def _from_fields(fields: list[Column]) -> Column:
    cells = []
    for year, month, day, *clock in zip(*(field.cells for field in fields), strict=True):
        hour, minute, second = (*clock, "0", "0", "0")[:3]
        cells.append(f"{year}-{month}-{day} {hour}:{minute:0>2}:{second:0>2}")
    return Column("time", cells, fields[0].lines)

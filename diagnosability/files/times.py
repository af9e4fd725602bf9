"""Turn a table's time columns into wall-clock times, elapsed times or step numbers."""

import re
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.errors import InputError
from diagnosability.files.cells import Origin, shortened, words_of
from diagnosability.files.numbers import Column, read_numbers, to_number
from diagnosability.files.stamps import Clock, Date, read_clock, read_date, split_stamp
from diagnosability.files.table_format import TableFormat

HOUR_S, DAY_S = 3_600, 86_400
STEP_WORDS = frozenset(
    {"step", "steps", "timestep", "index", "paso", "schritt", "snapshot", "sample", "row", "record"}
)
SECONDS_IN = {
    word: seconds
    for seconds, words in {
        0.001: "ms",
        1: "s sec secs second seconds",
        60: "min mins minute minutes",
        HOUR_S: "h hr hrs hour hours hora horas heure heures stunde stunden ora ore uur godzina",
        DAY_S: "d day days",
    }.items()
    for word in words.split()
}

# The ranges in which a bare number is a date of about 1980 to 2100.
_SERIAL_DAYS = (29_000, 73_000)
_UNIX_SECONDS = (3e8, 4.1e9)
_SERIAL_DAY_OF_1970 = 25_569  # Excel's number for 1 January 1970.
_SERIAL_DAY_OF_1904 = 1_462  # And for 1 January 1904, day 0 on old Macs.
_PER_SECOND = (1, 1e3, 1e6, 1e9)  # Unix time may count seconds, or milli-, micro- or nanoseconds.
_LONGEST_ELAPSED_S = 200 * 365 * DAY_S
# A date and any time as bare digits: 20240131, 2024013114 or 20240131143000.
_COMPACT_STAMP = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)(?:([01]\d|2[0-4])(\d\d)?(\d\d)?)?")


@dataclass(frozen=True, eq=False)
class TimeAxis:
    kind: Literal["dated", "elapsed", "steps", "rows"]
    """It is "rows" for a table with no time column."""
    values: Floats
    """For each row: wall-clock seconds since 1970, elapsed seconds, or a step number."""
    warnings: list[str] = field(default_factory=list)
    offsets: Floats | None = None
    """Seconds ahead of UTC, in the rows that state it; NaN in the others."""
    date_order: Literal["dmy", "mdy"] | None = None
    """The order in dates such as 13/02/2024; None where no date depends on it."""
    passes_midnight: bool = False
    """Whether days were added to times of day that start again."""


def zone_marks(axis: TimeAxis) -> Floats:
    """For each hour whose zone is stated: its instant, and the seconds that it is ahead of UTC."""
    if axis.offsets is None or not (stated := ~np.isnan(axis.offsets)).any():
        return np.empty((0, 2))
    hours = (axis.values - axis.offsets)[stated] // HOUR_S * HOUR_S
    return np.unique(np.column_stack([hours, axis.offsets[stated]]), axis=0)


def read_stamps(origin: Origin, column: Column, table_format: TableFormat) -> TimeAxis:
    """Read a column of dates, times of day, or both."""
    dates, clocks = zip(*map(split_stamp, column.cells), strict=True)
    known_dates = {text: read_date(text) for text in set(dates) - {""}}
    known_clocks = {text: read_clock(text) if text else Clock(0, None) for text in set(clocks)}
    for row, (date, clock) in enumerate(zip(dates, clocks, strict=True)):
        read = known_clocks[clock]
        is_whole = known_dates.get(date) if known_dates else clock
        if read is None or not is_whole or (date and read.seconds > DAY_S):
            raise _unreadable(origin, column, row)
    read_clocks = {text: clock for text, clock in known_clocks.items() if clock}
    seconds = np.array([read_clocks[text].seconds for text in clocks]).round()
    if not known_dates:
        return _clock_only(origin, column, seconds)
    warnings: list[str] = []
    options = {text: date for text, date in known_dates.items() if date}
    days, order = _settle_dates(
        origin, Column(column.name, dates, column.lines), options, table_format, warnings
    )
    wall = seconds + DAY_S * np.array([days[text] for text in dates])
    if "day" in dates[0] and dates[0][0].isdigit():
        return TimeAxis("elapsed", wall)
    offsets = np.array([read_clocks[text].offset_s for text in clocks], dtype=float)
    return TimeAxis("dated", wall, warnings, offsets, order)


def counts_dates(cell: str) -> bool:
    """Whether a bare number is of the size of a spreadsheet's date, or of a Unix time."""
    number = to_number(cell, ".") or to_number(cell, ",") or 0
    is_unix = any(_UNIX_SECONDS[0] < number / per < _UNIX_SECONDS[1] for per in _PER_SECOND)
    return is_unix or _SERIAL_DAYS[0] < number < _SERIAL_DAYS[1]


def read_counted_time(origin: Origin, column: Column, table_format: TableFormat) -> TimeAxis:
    """Read a time column of bare numbers, by its heading and their size."""
    words = words_of(column.name)
    unit = next((SECONDS_IN[word] for word in reversed(words) if word in SECONDS_IN), None)
    if all(map(_COMPACT_STAMP.fullmatch, column.cells)) and unit is None:
        stamps = [_COMPACT_STAMP.sub(r"\1 \2\3\4", cell).strip() for cell in column.cells]
        return read_stamps(origin, Column(column.name, stamps, column.lines), table_format)
    (values,), _ = read_numbers(origin, [column], table_format.decimal)
    if np.isnan(values).any():
        raise _unreadable(origin, column, int(np.isnan(values).argmax()))
    if unit is None and (not words or STEP_WORDS.intersection(words)) and not (values % 60).any():
        unit = 1 if len(values) > 2 and not words else None  # Simulators index results by seconds.
    if unit is None and (STEP_WORDS.intersection(words) or not words):
        return TimeAxis("steps", values)
    return _numbers_as_time(origin, column, values, unit)


def _numbers_as_time(
    origin: Origin, column: Column, values: Floats, unit: float | None
) -> TimeAxis:
    def checked(numbers: Floats, low: float, high: float) -> Floats:
        outside = (numbers < low) | (numbers > high)
        if outside.any():
            raise _unreadable(origin, column, int(outside.argmax()))
        return numbers

    values = checked(values, -1e19, 1e19)
    middle = float(np.median(values))
    for per_second in _PER_SECOND:
        if _UNIX_SECONDS[0] < middle / per_second < _UNIX_SECONDS[1]:
            instants = checked(values / per_second, *_UNIX_SECONDS).round()
            return TimeAxis("dated", instants, offsets=np.zeros(len(values)))
    spacing = np.median(np.diff(np.unique(values))) if np.ptp(values) else 0
    if unit in (None, DAY_S) and _SERIAL_DAYS[0] < middle < _SERIAL_DAYS[1] and spacing <= 1:
        days = checked(values, *_SERIAL_DAYS)
        if origin.counts_from_1904:
            days = days + _SERIAL_DAY_OF_1904
        wall = (days - _SERIAL_DAY_OF_1970) * DAY_S
        minutes = (wall / 60).round() * 60
        # Five decimals of a day, as spreadsheets export them, are good to half a second only.
        return TimeAxis("dated", minutes if np.abs(wall - minutes).max() < 5 else wall.round())
    if unit is None:
        is_seconds = spacing > 0 and not (values % 60).any()
        note = (
            f"{origin.name}: column {shortened(column.name)} states no unit, and was read as "
            f"{'seconds' if is_seconds else 'step numbers'}. State it, as in 'time (h)'."
        )
        return TimeAxis(
            "elapsed" if is_seconds else "steps", checked(values, 0, _LONGEST_ELAPSED_S), [note]
        )
    return TimeAxis("elapsed", checked(values * unit, 0, _LONGEST_ELAPSED_S).round())


def _unreadable(origin: Origin, column: Column, row: int) -> InputError:
    where = origin.at(column.lines[row])
    cell = shortened(column.cells[row])
    if not cell:
        return InputError(f"{where}: the time is missing.")
    return InputError(
        f"{where}: {cell} is not a date or time like those of the other rows. "
        "A safe spelling is 2024-01-31 14:30."
    )


def _clock_only(origin: Origin, column: Column, seconds: Floats) -> TimeAxis:
    """Times of day that run on past midnight belong to the next day."""
    steps = np.diff(seconds)
    wraps = steps < -DAY_S / 2
    if seconds.max() > DAY_S or not wraps.any() or ((steps < 0) & ~wraps).any():
        return TimeAxis("elapsed", seconds)
    note = (
        f"{origin.at(column.lines[int(wraps.argmax()) + 1])}: the times have no dates, and were "
        "taken to pass midnight here."
    )
    return TimeAxis(
        "elapsed", seconds + DAY_S * np.r_[0, wraps.cumsum()], [note], passes_midnight=True
    )


def _settle_dates(
    origin: Origin,
    column: Column,
    options: dict[str, Date],
    table_format: TableFormat,
    warnings: list[str],
) -> tuple[dict[str, int], Literal["dmy", "mdy"] | None]:
    """Choose one order of day and month for the whole column."""

    def first(texts: set[str]) -> tuple[str, str]:
        row = next(row for row, text in enumerate(column.cells) if text in texts)
        return origin.at(column.lines[row]), column.cells[row].strip(" T,")

    not_dmy = {text for text, date in options.items() if date.dmy is None}
    not_mdy = {text for text, date in options.items() if date.mdy is None}
    doubtful = {text for text, date in options.items() if date.dmy != date.mdy}
    order = table_format.date_order
    if order is None and not_dmy and not_mdy:
        where, month_first = first(not_dmy)
        _, day_first = first(not_mdy)
        raise InputError(
            f"{where}: {month_first} starts with the month, but {day_first} starts with the day. "
            "Write all dates one way."
        )
    if order is None and doubtful and not (not_dmy or not_mdy):
        where, text = first(doubtful)
        if "." not in text:
            raise InputError(
                f"{where}: {text} can start with the day or with the month. "
                'Say which with `date_order="dmy"` or `date_order="mdy"`.',
                argument="date_order",
            )
        warnings.append(
            f"{where}: {text} was read with the day first, as is usual with points. "
            'If that is wrong, give `date_order="mdy"`.'
        )
    order = order or ("mdy" if not_dmy else "dmy")
    if unfit := (not_dmy if order == "dmy" else not_mdy):
        where, text = first(unfit)
        raise InputError(f'{where}: {text} is no date under `date_order="{order}"`.')
    days = {text: getattr(date, order) for text, date in options.items()}
    year_first = [date.ymd for date in options.values() if date.ymd is not None]
    if len(year_first) == len(days) and 10 * np.ptp(year_first) < np.ptp([*days.values()]):
        where, text = first(set(options))
        raise InputError(f"{where}: {text} may start with the year. Write years with four digits.")
    return days, order if not_dmy or not_mdy or (doubtful and table_format.date_order) else None

"""Read the sheets of an Excel workbook, new (.xlsx) or old (.xls)."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from diagnosability import limits
from diagnosability.errors import InputError, did_you_mean, some_of
from diagnosability.files.cells import Origin, cell_text
from diagnosability.files.size import too_many

_ZIP = b"PK\x03\x04"  # The first bytes of an .xlsx file.
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"  # The first bytes of an .xls file.
_LAST_EXCEL_ROW = 1_048_576
_DAY_ZERO = {False: dt.datetime(1899, 12, 31), True: dt.datetime(1904, 1, 1)}
"""By whether the workbook counts its dates from 1904."""
# The record of an .xls file's first block that says from which year its dates count.
_OLD_DATE_MODE = re.compile(rb"\x09\x08..\x00[\x05\x06]\x05\x00.*?\x22\x00\x02\x00(.)\x00", re.S)

_Record = tuple[int, list[str]]
Sheet = tuple[Origin, list[_Record]]


@dataclass(frozen=True)
class _Book:
    rows: dict[str, Callable[[], Iterable[Sequence[object]]]]
    """For each sheet's title, a function that reads its rows."""
    visible: list[str]
    counts_from_1904: bool


def is_workbook(path: Path) -> bool:
    try:
        if not path.is_file():  # Looking into a pipe would use up its first bytes.
            return False
        with path.open("rb") as file:
            return file.read(4) in (_ZIP, _OLD_OFFICE)
    except OSError:
        return False  # The reader of text says what is wrong.


def read_sheets(path: Path, asked: str | None) -> list[Sheet]:
    """Return the sheet that is asked for, or else every visible one that holds anything."""
    too_large = InputError(
        f"{path}: the workbook is larger than the limit, {limits.MAX_FILE_BYTES:,} bytes unpacked."
    )
    try:
        if path.stat().st_size > limits.MAX_FILE_BYTES:
            raise too_large
        # Reading from memory leaves no handle open, which on Windows would lock the file.
        data = path.read_bytes()
        if data.startswith(_ZIP):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if sum(part.file_size for part in archive.infolist()) > limits.MAX_FILE_BYTES:
                    raise too_large
        # openpyxl warns of styles and extensions, which hold no values.
        with warnings.catch_warnings(action="ignore"):
            book = _open_new(data) if data.startswith(_ZIP) else _open_old(data)
            titles = [_title(path, list(book.rows), asked)] if asked else book.visible
            sheets = [(_origin(path, book, t), list(_records(path, book, t))) for t in titles]
            return [sheet for sheet in sheets if sheet[1]] or [sheets[0]]
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError, ImportError):
        raise
    except BaseException as error:
        # Damage shows in zip, zlib, XML or either library. One reports it outside of Exception.
        raise InputError(
            f"{path}: this is not an Excel workbook, or it is damaged or has a password. Save it "
            "again as .xlsx without a password, or as CSV."
        ) from error


def _open_new(data: bytes) -> _Book:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        # Other programs often state a wrong size, which would cut the table short.
        getattr(sheet, "reset_dimensions")()  # noqa: B009 - the stubs lack read-only sheets
    return _Book(
        {sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in book.worksheets},
        [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"],
        book.epoch.year == _DAY_ZERO[True].year,
    )


def _open_old(data: bytes) -> _Book:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]

    def rows(title: str) -> Iterable[Sequence[object]]:
        return book.get_sheet_by_name(title).to_python(skip_empty_area=False)

    date_mode = _OLD_DATE_MODE.search(data)
    return _Book(
        {sheet.name: partial(rows, sheet.name) for sheet in sheets},
        [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible],
        date_mode is not None and date_mode[1] == b"\x01",
    )


def _title(path: Path, titles: list[str], asked: str) -> str:
    by_name = {str(number): title for number, title in enumerate(titles, 1)}
    by_name |= {title.strip().casefold(): title for title in titles}
    if asked.strip().casefold() not in by_name:
        raise InputError(
            f"{path}: there is no sheet {asked}, only {some_of(titles)}."
            f"{did_you_mean(asked, titles)}"
        )
    return by_name[asked.strip().casefold()]


def _origin(path: Path, book: _Book, title: str) -> Origin:
    name = f"{path}, sheet {title}" if len(book.rows) > 1 else str(path)
    return Origin(name, "row", sheet=title, counts_from_1904=book.counts_from_1904)


def _records(path: Path, book: _Book, title: str) -> Iterator[_Record]:
    day_zero = _DAY_ZERO[book.counts_from_1904]
    count = 0
    for number, values in enumerate(book.rows[title](), 1):
        if number > _LAST_EXCEL_ROW:
            raise ValueError("a row lies outside the sheet")
        count += len(values)
        if count > limits.MAX_VALUES:
            raise too_many(str(path), "cells", limits.MAX_VALUES)
        cells = ["" if v is None else cell_text(_as_duration(v, day_zero)) for v in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _as_duration(value: object, day_zero: dt.datetime) -> object:
    """A time of 24:00 or more that is formatted as a clock arrives as a day of the first year."""
    if not isinstance(value, dt.date) or value.year > day_zero.year + 1:
        return value
    clock = value.time() if isinstance(value, dt.datetime) else dt.time()
    return dt.datetime.combine(value, clock) - day_zero

"""Read one sheet of an Excel workbook."""

import datetime as dt
import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from diagnosability import limits
from diagnosability.errors import InputError, did_you_mean, some_of
from diagnosability.files.cells import Origin, cell_text

if TYPE_CHECKING:
    from openpyxl import Workbook

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LAST_EXCEL_ROW = 1_048_576
_DAY_ZERO = dt.datetime(1899, 12, 31)

_Record = tuple[int, list[str]]


def is_workbook(path: Path) -> bool:
    try:
        if not path.is_file():  # Looking into a pipe would use up its first bytes.
            return False
        with path.open("rb") as file:
            return file.read(4) in (_ZIP, _OLD_OFFICE)
    except OSError:
        return False  # The reader of text says what is wrong.


def read_sheet(path: Path, sheet: str | None) -> tuple[Origin, Iterator[_Record], tuple[str, ...]]:
    """Return the named sheet's rows, or those of the first visible sheet that holds a table."""
    try:
        # openpyxl warns of styles and extensions, which hold no values.
        with warnings.catch_warnings(action="ignore"):
            book = _open(path)
            title, passed_over = _choose_sheet(path, book, sheet)
            records = list(_records(book, title))
    except InputError:
        raise
    except Exception as error:
        # A damaged workbook fails in zip, zlib, XML or openpyxl, each with errors of its own.
        raise InputError(
            f"{path}: this is not an .xlsx workbook, or it is damaged. Save it again as .xlsx "
            "or as CSV."
        ) from error
    notes = (
        f"{path}: sheet {title} was read, and not {some_of(passed_over)}. Choose with `sheet`.",
    )
    origin = Origin(f"{path}, sheet {title}" if len(book.worksheets) > 1 else str(path), "row")
    return origin, iter(records), notes if passed_over else ()


def _open(path: Path) -> "Workbook":
    import openpyxl

    too_large = InputError(
        f"{path}: the workbook is larger than the limit, {limits.MAX_FILE_BYTES:,} bytes unpacked."
    )
    if path.stat().st_size > limits.MAX_FILE_BYTES:
        raise too_large
    # Reading from memory leaves no handle open, which on Windows would lock the file.
    data = path.read_bytes()
    if data.startswith(_OLD_OFFICE):
        raise InputError(
            f"{path}: this is an old .xls workbook, or one with a password. Save it as .xlsx "
            "without a password, or as CSV."
        )
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.MAX_FILE_BYTES:
            raise too_large
    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)


def _choose_sheet(path: Path, book: "Workbook", asked: str | None) -> tuple[str, list[str]]:
    titles = [sheet.title for sheet in book.worksheets]
    if asked is None:
        visible = [title for title in titles if book[title].sheet_state == "visible"]
        filled = [title for title in visible if any(_records(book, title))] or titles[:1]
        tables = (title for title in filled if _holds_numbers(book, title))
        chosen = next(tables, filled[0]) if len(filled) > 1 else filled[0]
        return chosen, [title for title in filled if title != chosen]
    by_name = {str(number): title for number, title in enumerate(titles, 1)}
    by_name |= {title.strip().casefold(): title for title in titles}
    if asked.strip().casefold() not in by_name:
        raise InputError(
            f"{path}: there is no sheet {asked}, only {some_of(titles)}."
            f"{did_you_mean(asked, titles)}"
        )
    return by_name[asked.strip().casefold()], []


def _holds_numbers(book: "Workbook", title: str) -> bool:
    """Tell a sheet of data from a cover sheet: several rows end in a number or an ID."""
    ends = (cells[-1] for _, cells in _records(book, title))
    data = (end for end in ends if " " not in end and any(map(str.isdigit, end)))
    return all(next(data, None) for _ in range(2))


def _records(book: "Workbook", title: str) -> Iterator[_Record]:
    sheet = book[title]
    # Other programs often state a wrong size, which would cut the table short.
    getattr(sheet, "reset_dimensions")()  # noqa: B009 - the stubs lack read-only sheets
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _LAST_EXCEL_ROW:
            raise ValueError("a row lies outside the sheet")
        cells = [cell_text(_as_duration(value)) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _as_duration(value: object) -> object:
    """A time of 24:00 or more that is formatted as a clock arrives as a day of January 1900."""
    if isinstance(value, dt.datetime) and value.year <= _DAY_ZERO.year + 1:
        return value - _DAY_ZERO
    return value

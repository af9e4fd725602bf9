"""Find the files of a record that comes in pieces: several files, or a folder of them."""

import os
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import pandas as pd

from diagnosability import limits
from diagnosability.errors import InputError, some_of
from diagnosability.files.size import too_many
from diagnosability.files.table import Source

_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".cal", ".prn", ".log", ".xlsx", ".xlsm", ".xls"}


@dataclass(frozen=True, eq=False)
class Pieces:
    name: str
    """The name of the whole record, for messages."""
    named: list[Path | pd.DataFrame]
    """The pieces that were given one by one. Each must be a record."""
    found: list[Path]
    """The files that were found in a folder. Some may be other tables."""
    warnings: list[str]


def find_pieces(source: Source) -> Pieces:
    given = list(source) if isinstance(source, list | tuple) else [source]
    if not given:
        raise InputError("the list of tables is empty.")
    named: list[Path | pd.DataFrame] = []
    found: list[Path] = []
    names = []
    warnings: list[str] = []
    for piece in given:
        if isinstance(piece, pd.DataFrame):
            named.append(piece)
            names.append("the data frame")
        elif not isinstance(piece, str | os.PathLike):
            raise InputError(
                f"a table must be a file, a folder or a data frame, not {type(piece).__name__}."
            )
        else:
            path = Path(piece)
            names.append(str(path))
            if os.path.isdir(path):  # noqa: PTH112 - unlike Path.is_dir, it never raises
                found += _tables_in(path, warnings)
            else:
                named += _matching(path)
    if len(named) + len(found) > limits.MAX_FILES:
        raise too_many(names[0], "files", limits.MAX_FILES)
    name = names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1:,} more"
    return Pieces(name, named, found, warnings)


def _matching(path: Path) -> list[Path]:
    """Expand a name such as *.csv, which the shells of Windows leave to the program."""
    if "*" not in path.name or "**" in path.name or os.path.exists(path):  # noqa: PTH110
        return [path]
    return sorted(path.parent.glob(path.name)) or [path]


def _tables_in(folder: Path, warnings: list[str]) -> list[Path]:
    everything = list(islice(folder.rglob("*"), 2 * limits.MAX_FILES + 1))
    if len(everything) > 2 * limits.MAX_FILES:
        raise too_many(str(folder), "files", limits.MAX_FILES)
    # Skip hidden files, and those by which Excel locks an open workbook.
    files = sorted(
        path
        for path in everything
        if path.is_file()
        and not any(part.startswith((".", "~$", "__")) for part in path.relative_to(folder).parts)
    )
    tables = [path for path in files if path.suffix.lower() in _TABLE_SUFFIXES]
    if not tables:
        raise InputError(f"{folder}: the folder holds no table, such as a .csv or .xlsx file.")
    if others := [path.name for path in files if path.suffix.lower() not in _TABLE_SUFFIXES]:
        warnings.append(f"{folder}: left out, as they are not tables: {some_of(others)}.")
    return tables

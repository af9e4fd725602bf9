"""Refuse a file that is past a limit, or that refers to others, before it is read."""

import re
from collections.abc import Iterator
from pathlib import Path

from diagnosability import limits
from diagnosability.errors import InputError

_WIDEST_CHARACTER_BYTES = 4  # In UTF-8, UTF-16 and UTF-32 alike.
# The parts of a coordinate system that name a file, such as +init=, +nadgrids= or PARAMETERFILE.
_NAMES_A_FILE = re.compile(r"\binit *=|(?:grids|file) *=(?!@null)|parameterfile|_grids", re.I)


def refuse_long_lines(path: Path) -> None:
    """Refuse a line that is too long in any encoding."""
    for line, block in _blocks(path):
        if b"\n" not in block and b"\r" not in block and len(block.strip(b"\0")) == _block_bytes():
            raise InputError(
                f"{path}, line {line}: the line is longer than the limit, "
                f"{limits.MAX_LINE_CHARACTERS:,} characters."
            )


def refuse_large_table(path: Path) -> None:
    """Refuse too many rows, columns or cells."""
    cells = 0
    for line, block in _blocks(path):
        ends = _line_ends(block)
        separators = max(block.count(mark) for mark in (b",", b";", b"\t", b"|"))
        cells += ends + separators
        if separators > (ends + 1) * limits.MAX_COLUMNS:
            raise too_many(f"{path}, line {line}", "columns", limits.MAX_COLUMNS)
        if line - 1 + ends > limits.MAX_ROWS:
            raise too_many(str(path), "rows", limits.MAX_ROWS)
        if cells > limits.MAX_VALUES:
            raise too_many(str(path), "cells", limits.MAX_VALUES)


def _blocks(path: Path) -> Iterator[tuple[int, bytes]]:
    """Go through a large file, with the line on which each block starts."""
    try:
        if path.is_file() and _block_bytes() < path.stat().st_size <= limits.MAX_FILE_BYTES:
            with path.open("rb") as file:
                line = 1
                while block := file.read(_block_bytes()):
                    yield line, block
                    line += _line_ends(block)
    except OSError:
        return  # The reader of text says what is wrong.


def _block_bytes() -> int:
    return _WIDEST_CHARACTER_BYTES * (limits.MAX_LINE_CHARACTERS + 1)


def _line_ends(block: bytes) -> int:
    return block.count(b"\n") or block.count(b"\r")


def too_many(where: str, things: str, limit: int) -> InputError:
    return InputError(f"{where}: there are more {things} than the limit, {limit:,}.")


def too_large_a_layer(path: Path) -> InputError:
    return InputError(
        f"{path}: the layer is larger than the limit, {limits.MAX_LAYER_BYTES // 1024**2} MB "
        "unpacked. Export only the features in the network's area."
    )


def refuse_system_with_files(source: str, definition: str) -> None:
    """The definition of a coordinate system can send PROJ to a file or to an address."""
    if _NAMES_A_FILE.search(definition):
        raise InputError(
            f"{source}: its coordinate system refers to another file, which is not opened. "
            "Export the layer in a system that has an EPSG code."
        )

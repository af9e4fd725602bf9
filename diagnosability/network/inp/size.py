"""Refuse a file with too many junctions before it is read into memory."""

import contextlib
import re
from pathlib import Path

from diagnosability import limits
from diagnosability.errors import InputError

_CHUNK_BYTES = 4 * 1024**2
_HEADER = re.compile(rb"\n[ \t]*\[ *(\w+) *\]")  # A line such as [JUNCTIONS].
_DATA_LINE = re.compile(rb"\n[ \t]*[^\s;]")  # A line that is neither blank nor a comment.
_BYTE_ORDER_MARKS = b"\xef\xbb\xbf\xfe\xff"


def refuse_too_many_junctions(path: Path) -> None:
    """Count the lines of [JUNCTIONS] a piece at a time. Any other fault is left to the reader."""
    with contextlib.suppress(OSError):
        # A junction takes at least two bytes: an ID and a line break.
        could_exceed = 2 * limits.MAX_JUNCTIONS < path.stat().st_size <= limits.MAX_FILE_BYTES
        if could_exceed and _exceeds(path, limits.MAX_JUNCTIONS):
            raise InputError(
                f"{path}: it lists more junctions than the limit, {limits.MAX_JUNCTIONS:,}."
            )


def _exceeds(path: Path, most: int) -> bool:
    count, section = 0, b""
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES) + file.readline(_CHUNK_BYTES):
            # Without its zeros, UTF-16 is near enough ASCII for counting.
            text = chunk.replace(b"\0", b"").replace(b"\r", b"\n").lstrip(_BYTE_ORDER_MARKS)
            parts = _HEADER.split(b"\n" + text) if b"[" in text else [b"\n" + text]
            for name, body in zip([section, *parts[1::2]], parts[::2], strict=True):
                section = name.upper()
                if section == b"END":
                    return False
                if section.startswith(b"JUNC"):
                    count += len(_DATA_LINE.findall(body))
            if count > most:
                return True
    return False

"""Read EPANET's calibration files: lines of location, time and value, with comments after ';'.

The location may be left out while it stays the same. Times count from the start of the
simulation, in decimal hours or as hours:minutes.
"""

import re
from collections.abc import Sequence

from diagnosability.files.stamps import is_stamp

# Hours as 6:30, 6:30:15 or 6.5.
_TIME = re.compile(r"(\d+)(?::([0-5]?\d)(?::([0-5]?\d))?)|\d+[.,]?\d*|\.\d+", re.ASCII)
# A number with either decimal mark, such as -12.5, 12,5 or 1e-3.
_VALUE = re.compile(r"[-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?", re.ASCII)
_FIELD = re.compile(r'"[^"]*"|\S+')
# A faulty line among this many first rows means another kind of file, unless a comment or an
# omitted location has already marked it as a calibration file.
_LINES_TO_TELL = 20

Record = tuple[int, list[str]]


def calibration_records(lines: Sequence[str]) -> list[Record] | None:
    """Return such a file as a long table under its comments; None if it is another kind of file.

    A line that does not fit is passed on as it is, for the reader of tables to refuse.
    """
    comments: list[Record] = []
    rows: list[Record] = []
    location = ""
    is_marked = False
    fitting = 0
    for number, line in enumerate(lines, 1):
        data, _, comment = line.partition(";")
        fields = _FIELD.findall(data.replace(",", " ") if "." in data else data)
        if not fields:
            if comment.strip("; \t"):
                comments.append((number, [f"# {comment.strip()}"]))
            if comment:
                is_marked = True
            continue
        *named, time, value = ["", *fields][-max(2, len(fields)) :]
        location = named[0].strip('"') if len(named) == 1 else location
        clock = _TIME.fullmatch(time)
        if clock and location and len(named) < 2 and _VALUE.fullmatch(value):
            fitting += 1
            if not named:
                is_marked = True
            rows.append((number, [location, _as_clock(clock), value]))
        elif not fitting or (len(rows) < _LINES_TO_TELL and not is_marked):
            return None
        else:
            rows.append((number, [location, data.strip(), value]))
    locations = {cells[0] for _, cells in rows}
    # Without comments or blocks, only recurring locations tell it from a table of three loggers.
    recur = 2 * len(locations) <= len(rows) and all(
        _TIME.fullmatch(name) is None or name.isdigit() for name in locations
    )
    if not rows or not (is_marked or recur) or 2 * fitting < len(rows) or is_stamp(rows[0][1][0]):
        return None
    return [*comments, (rows[0][0], ["location", "time", "value"]), *rows]


def _as_clock(time: re.Match[str]) -> str:
    if time[1]:
        return f"{time[1]}:{int(time[2]):02}:{int(time[3] or 0):02}"
    minutes, seconds = divmod(round(3600 * float(time[0][:20].replace(",", "."))), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"

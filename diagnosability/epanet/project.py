"""An open EPANET project. Values are in the file's units; indices start at 0."""

import contextlib
import ctypes
import functools
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from diagnosability.arrays import Floats, Mask
from diagnosability.epanet.codes import Count, LinkValue, NodeValue, Option, Time
from diagnosability.epanet.library import decimal_points, library
from diagnosability.errors import HydraulicError, InputError

FOOT_M = 0.3048
_CUBIC_FOOT_M3 = FOOT_M**3
# Each flow unit per cubic foot a second, rounded as EPANET rounds it, in the toolkit's order.
# They are CFS, GPM, MGD, IMGD, AFD, LPS, LPM, MLD, CMH, CMD and CMS.
_FLOW_UNITS = (1, 448.831, 0.64632, 0.5382, 1.9837, 28.317, 1699, 2.4466, 101.94, 2446.6, 0.028317)
_FIRST_METRIC_UNIT = 5  # LPS.
_FIRST_ERROR_CODE = 100  # Lower codes are warnings.
_ID_BYTES = 64  # The size of the buffer into which the toolkit writes an ID.

# EPANET's parser uses strtok, so only one thread may read a file at a time.
_parser_lock = threading.Lock()


class EpanetError(HydraulicError):
    """EPANET refused a call. `report` holds its own account of a file that it cannot read."""

    def __init__(self, code: int, report: str = "") -> None:
        super().__init__(code, report)
        self.code = code
        self.report = report

    def __str__(self) -> str:
        message = ctypes.create_string_buffer(256)
        library().EN_geterror(self.code, message, 255)
        return f"EPANET {message.value.decode('latin-1')}"


@dataclass(frozen=True)
class Units:
    """What one of the file's units is in SI."""

    flow: float
    length: float
    diameter: float


@contextlib.contextmanager
def temporary_folder() -> Iterator[str]:
    """A folder for a copy of the model, as EPANET reads only files."""
    try:
        with tempfile.TemporaryDirectory(prefix="leakplace-") as folder:
            yield folder
    except OSError as error:
        raise InputError(
            f"the temporary folder cannot be written ({error.strerror}). Make room on its disk, "
            "or name another folder in the environment variable TMPDIR."
        ) from None


class Project:
    """One model, read from the text of an .inp file. Use it from one thread at a time."""

    def __init__(self, text: bytes) -> None:
        self.handle = ctypes.c_void_p()
        self._solver_open = False
        library()  # A failure to load it is no fault of the temporary folder.
        with _parser_lock, temporary_folder() as folder:
            model, report = Path(folder, "model.inp"), Path(folder, "model.rpt")
            model.write_bytes(text)
            # Windows cannot delete a report that is open, so a good file never gets one.
            if self._open(model, os.devnull) >= _FIRST_ERROR_CODE:
                self.close()
                code = self._open(model, str(report))
                self.close()
                raise EpanetError(code, report.read_text("latin-1") if report.exists() else "")
        self.call("setreport", b"MESSAGES NO")
        self.call("setstatusreport", 0)
        self.node_count = self.count(Count.NODES)
        self.link_count = self.count(Count.LINKS)
        self.junction_count = self.node_count - self.count(Count.SOURCES)
        flow_unit = self.get_int("getflowunits")
        metric = flow_unit >= _FIRST_METRIC_UNIT
        self.units = Units(
            flow=_CUBIC_FOOT_M3 / _FLOW_UNITS[flow_unit],
            length=1.0 if metric else FOOT_M,
            diameter=0.001 if metric else FOOT_M / 12,
        )

    def _open(self, model: Path, report: str) -> int:
        with decimal_points():
            library().EN_createproject(ctypes.byref(self.handle))
        with decimal_points():  # Creating a project may have changed the locale.
            return int(library().EN_open(self.handle, _c_path(str(model)), _c_path(report), b""))

    def close(self) -> None:
        if self._solver_open:
            library().EN_closeH(self.handle)
            self._solver_open = False
        if self.handle:
            library().EN_close(self.handle)
            library().EN_deleteproject(self.handle)
            self.handle = ctypes.c_void_p()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(self, function: str, *arguments: Any) -> int:
        """Call `EN_<function>` with the toolkit's own 1-based indices; return its warning code."""
        converted = [ctypes.c_double(a) if isinstance(a, float) else a for a in arguments]
        code = int(getattr(library(), f"EN_{function}")(self.handle, *converted))
        if code >= _FIRST_ERROR_CODE:
            raise EpanetError(code)
        return code

    def get_int(self, function: str, *arguments: Any) -> int:
        value = ctypes.c_int()
        self.call(function, *arguments, ctypes.byref(value))
        return value.value

    def get_float(self, function: str, *arguments: Any) -> float:
        value = ctypes.c_double()
        self.call(function, *arguments, ctypes.byref(value))
        return value.value

    def get_seconds(self, function: str, *arguments: Any) -> int:
        value = ctypes.c_long()
        self.call(function, *arguments, ctypes.byref(value))
        return value.value

    def get_id(self, function: str, index: int) -> bytes:
        value = ctypes.create_string_buffer(_ID_BYTES)
        self.call(function, index + 1, value)
        return value.value

    def count(self, what: Count) -> int:
        return self.get_int("getcount", what)

    def option(self, which: Option) -> float:
        return self.get_float("getoption", which)

    def set_option(self, which: Option, value: float) -> None:
        self.call("setoption", which, float(value))

    def time(self, which: Time) -> int:
        return self.get_seconds("gettimeparam", which)

    def set_time(self, which: Time, seconds: int) -> None:
        self.call("settimeparam", which, ctypes.c_long(seconds))

    def node_values(self, which: NodeValue) -> Floats:
        return self._values("getnodevalues", which, self.node_count)

    def link_values(self, which: LinkValue) -> Floats:
        return self._values("getlinkvalues", which, self.link_count)

    @functools.cached_property
    def is_pump(self) -> Mask:
        ratings = self.link_values(LinkValue.PUMP_CURVE) + self.link_values(LinkValue.PUMP_POWER)
        return ratings > 0

    def _values(self, function: str, which: int, count: int) -> Floats:
        values = np.empty(count)
        self.call(function, which, ctypes.c_void_p(values.ctypes.data))
        return values

    def set_node_value(self, node: int, which: NodeValue, value: float) -> None:
        self.call("setnodevalue", int(node) + 1, which, float(value))

    def set_link_value(self, link: int, which: LinkValue, value: float) -> None:
        self.call("setlinkvalue", int(link) + 1, which, float(value))

    def link_ends(self, link: int) -> tuple[int, int]:
        start, end = ctypes.c_int(), ctypes.c_int()
        self.call("getlinknodes", link + 1, ctypes.byref(start), ctypes.byref(end))
        return start.value - 1, end.value - 1

    def curve(self, number: int) -> Floats:
        """Return the points, one (x, y) a row, of the curve that the toolkit gives this number."""
        points = np.empty((2, self.get_int("getcurvelen", number)))
        x, y = (ctypes.c_void_p(row.ctypes.data) for row in points)
        name = ctypes.create_string_buffer(_ID_BYTES)
        length = ctypes.c_int()
        self.call("getcurve", number, name, ctypes.byref(length), x, y)
        return points.T

    def restart(self, *, keep_flows: bool = False) -> None:
        """Go back to time 0, with the initial tank levels and link states."""
        if not self._solver_open:
            self.call("openH")
            self._solver_open = True
        self.call("initH", 0 if keep_flows else 10)  # Either saves no results to a file.


def _c_path(path: str) -> bytes:
    """Spell a path for C's fopen, which on Windows knows only the ANSI code page."""
    if sys.platform == "win32" and not path.isascii():
        short = ctypes.create_unicode_buffer(32768)
        if ctypes.windll.kernel32.GetShortPathNameW(str(Path(path).parent), short, len(short)):
            path = str(Path(short.value, Path(path).name))
        return path.encode("mbcs", "replace")
    return os.fsencode(path)

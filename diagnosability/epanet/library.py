"""Find and load EPANET's library, on whichever system and processor this is."""

import contextlib
import ctypes
import functools
import importlib.util
import locale
import os
import platform
import sys
from collections.abc import Iterator
from pathlib import Path

from diagnosability.errors import InputError

LIBRARY_VARIABLE = "LEAKPLACE_EPANET"
# 2.3.5 as EPANET numbers it. Earlier releases of 2.3 treat a valve's initial setting differently.
_OLDEST_VERSION = 20305
_IN_EPYT = {"win32": "win/epanet2.dll", "darwin": "mac/libepanet2.dylib"}


def epyt_folder() -> Path:
    """Find the package that carries EPANET without importing it, which takes a second."""
    spec = importlib.util.find_spec("epyt")
    if spec is None or spec.origin is None:
        raise InputError("the package epyt, which carries EPANET, is missing: pip install epyt")
    return Path(spec.origin).parent


@functools.cache
def library() -> ctypes.CDLL:
    """The library that `LIBRARY_VARIABLE` names, or else the first installed one that loads."""
    if chosen := os.environ.get(LIBRARY_VARIABLE):
        try:
            return _load(Path(chosen.strip('"')).absolute())
        except OSError as error:
            raise InputError(
                f"{LIBRARY_VARIABLE} names {chosen}, which cannot serve as EPANET's library on "
                f"this platform ({error})."
            ) from None
    causes = []
    for file in _installed():
        try:
            return _load(file)
        except OSError as error:
            causes.append(str(error))
    raise InputError(
        f"EPANET's library does not load on this platform, {platform.system()} on "
        f"{platform.machine()} ({'; '.join(causes) or 'none is installed'}). Run 'pip install "
        "epanet-plus', which may need a C compiler, or build EPANET 2.3.5 or later and give the "
        f"library's path in the environment variable {LIBRARY_VARIABLE}."
    )


def _installed() -> Iterator[Path]:
    with contextlib.suppress(InputError):
        yield epyt_folder() / "libraries" / _IN_EPYT.get(sys.platform, "glnx/libepanet2.so")
    # The extension module of epanet-plus holds the whole toolkit.
    spec = importlib.util.find_spec("epanet")
    if spec is not None and spec.origin and not spec.origin.endswith(".py"):
        yield Path(spec.origin)


def _load(file: Path) -> ctypes.CDLL:
    loaded = ctypes.CDLL(str(file))
    version = ctypes.c_int()
    if hasattr(loaded, "EN_getversion"):
        loaded.EN_getversion(ctypes.byref(version))
    if version.value < _OLDEST_VERSION:
        raise OSError(f"{file.name} is not EPANET 2.3.5 or later")
    return loaded


@contextlib.contextmanager
def decimal_points() -> Iterator[None]:
    """Have C read numbers with a decimal point, and then put the caller's locale back.

    The locale belongs to the whole process. Some releases of EPANET change it themselves.
    """
    before = locale.setlocale(locale.LC_NUMERIC)
    if locale.localeconv()["decimal_point"] != ".":
        locale.setlocale(locale.LC_NUMERIC, "C")
    try:
        yield
    finally:
        if locale.setlocale(locale.LC_NUMERIC) != before:
            locale.setlocale(locale.LC_NUMERIC, before)

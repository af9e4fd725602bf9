"""Give freed memory back to the system."""

import ctypes
import sys


def release_freed_memory() -> None:
    """Ask glibc to return what threads have freed, which is a gigabyte for a city's network.

    Other C libraries need no such call.
    """
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))

"""One way to compile a hot loop: cached on disk, and free of the interpreter lock."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile `function` with numba, with exact floating-point rules."""
    return _compile(function, fastmath=False)


def vectorised(function: Function) -> Function:
    """Compile `function` so that sums may be reordered into SIMD lanes. It must meet no NaN."""
    return _compile(function, fastmath=True)


def _compile(function: Function, *, fastmath: bool) -> Function:
    options: dict[str, Any] = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the installation nor the user's cache folder is writable.
        return cast(Function, numba.njit(**options)(function))

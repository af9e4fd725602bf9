"""Keep each finished piece of a grid in the cache, so that a killed grid resumes."""

import contextlib
import functools
import hashlib
import inspect
import re
import uuid
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle
import numpy as np
from pydantic import TypeAdapter

from diagnosability.runtime.cache import Cache, cache_key
from placement.config.reading import RECORDED_PACKAGES

Piece = TypeVar("Piece")

# cloudpickle gives each class that it copies a random tag: 32 hexadecimal digits, after a length.
_CLASS_TAG = re.compile(rb"\x8c [0-9a-f]{32}")
_adapter: Callable[[type], TypeAdapter[Any]] = functools.cache(TypeAdapter)


class Journal:
    """Stores a grid's finished searches and scores in the cache.

    The work of a user's own code is kept only until the grid ends, because no hash sees all that
    such code reads, such as another module or a file of weights.
    """

    def __init__(self, *, keep: bool) -> None:
        self._cache = Cache() if keep else None
        self._of_users: set[str] = set()

    def key(self, *parts: object, is_users: bool) -> str:
        key = cache_key(_code_version(), *parts)
        if is_users:
            self._of_users.add(key)
        return key

    def get(self, key: str, kind: type[Piece]) -> Piece | None:
        stored = self._cache.get(key) if self._cache else None
        if stored is None or not stored.size:
            return None
        piece: Piece = _adapter(kind).validate_json(stored.tobytes())
        return piece

    def put(self, key: str, piece: object) -> None:
        if self._cache:
            text = _adapter(type(piece)).dump_json(piece)
            self._cache.put(key, np.frombuffer(text, dtype=np.uint8))

    def close(self) -> None:
        if self._cache:
            for key in self._of_users:
                self._cache.put(key, np.empty(0))
            self._cache.trim()


def is_users_code(one: object) -> bool:
    return callable(one) and not str(getattr(one, "__module__", "")).startswith("diagnosability.")


def code_print(code: Callable[..., Any]) -> str:
    """A hash of a function or class, the values that it holds, and the file that defines it."""
    try:
        digest = hashlib.sha256(_CLASS_TAG.sub(b"", cloudpickle.dumps(code)))
    except Exception:  # Pickling raises errors of any kind. Such code still runs, but anew.
        return uuid.uuid4().hex
    while isinstance(code, functools.partial):
        code = code.func
    with contextlib.suppress(OSError, TypeError):
        defined = code if inspect.isclass(code) or inspect.isroutine(code) else type(code)
        digest.update(Path(inspect.getfile(defined)).read_bytes())
    return digest.hexdigest()


@functools.cache
def _code_version() -> str:
    """Identify the source of `placement` and the libraries' versions, on which cells depend.

    The cache's own keys already cover `diagnosability`.
    """
    files = sorted(Path(__file__).parents[2].rglob("*.py"))
    source = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    return " ".join([source, *map(version, (*RECORDED_PACKAGES, "scikit-learn"))])

"""Arrays kept between runs in the user's cache folder, bounded in size."""

import contextlib
import functools
import hashlib
import os
import uuid
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import platformdirs

from diagnosability.arrays import Floats

MAX_CACHE_BYTES = 2 * 1024**3
FOLDER_VARIABLE = "LEAKPLACE_CACHE"


def cache_key(*parts: object) -> str:
    """Hash everything that an entry depends on, and the code that computes it."""
    digest = hashlib.sha256(_code_version())
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
        else:
            digest.update(repr(part).encode() + b"\0")
    return digest.hexdigest()[:40]


@functools.cache
def _code_version() -> bytes:
    # Installs from git share a version number, so the source itself is the version.
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


class Cache:
    """Entries appear whole or not at all, so runs may share the folder and may be killed.

    A cache is a convenience: no failure to read or write it stops a run.
    """

    def __init__(self, most_bytes: int = MAX_CACHE_BYTES) -> None:
        chosen = os.environ.get(FOLDER_VARIABLE)
        self.folder = Path(chosen) if chosen else platformdirs.user_cache_path("leakplace", False)
        self._most_bytes = most_bytes

    def get(self, key: str) -> Floats | None:
        path = self.folder / f"{key}.leakplace"
        try:
            with path.open("rb") as file, np.lib.npyio.NpzFile(file) as entry:
                values: Floats = entry["values"]  # The archive's checksum reveals damage.
        except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile):
            return None
        with contextlib.suppress(OSError):
            path.touch()
        return values

    def put(self, key: str, values: Floats) -> None:
        partial = self.folder / f"partial-{uuid.uuid4().hex}.leakplace"
        with contextlib.suppress(OSError):
            self.folder.mkdir(parents=True, exist_ok=True)
            try:
                with partial.open("wb") as file:
                    np.savez(file, values=values)
                partial.replace(self.folder / f"{key}.leakplace")
            finally:
                partial.unlink(missing_ok=True)

    def trim(self) -> None:
        """Delete the entries that were used longest ago, until the rest fit."""
        entries = []
        for path in self.folder.glob("*.leakplace"):
            with contextlib.suppress(OSError):
                status = path.stat()
                entries.append((status.st_mtime, status.st_size, path))
        total = 0
        for _, size, path in sorted(entries, reverse=True):
            total += size
            if total > self._most_bytes:
                with contextlib.suppress(OSError):
                    path.unlink()


def stored(compute: Callable[[], Floats], depends_on: tuple[object, ...], *, cache: bool) -> Floats:
    """Return an array from the cache, if that is in use and has it, and otherwise compute it."""
    if not cache:
        return compute()
    folder = Cache()
    key = cache_key(*depends_on)
    values = folder.get(key)
    if values is None:
        values = compute()
        folder.put(key, values)
        folder.trim()
    return values

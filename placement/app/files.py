"""The only files that the app may touch: those under its folder, and those that were uploaded."""

import os
import re
import uuid
from collections.abc import AsyncIterator
from pathlib import Path

from diagnosability.errors import InputError
from placement.config.reading import TABLE_SUFFIXES
from placement.results import RESULT_FILE

MOST_MEGABYTES, _MOST_MEGABYTES_IN_ALL = 200, 1_000
_UPLOADED = "uploaded:"
_DEEPEST, _MOST_LISTED = 2, 300
_PLAIN_NAME = re.compile(r'[^\x00-\x1f<>:"/\\|?*.][^\x00-\x1f<>:"/\\|?*]{0,119}')


class Files:
    def __init__(self, folder: Path, uploads: Path) -> None:
        self.folder, self._uploads, self._uploaded_bytes = folder.resolve(), uploads.resolve(), 0

    def find(self, name: str) -> Path:
        """`name` leads from the folder, or is what `receive` returned. Links are followed first."""
        base = self._uploads if name.startswith(_UPLOADED) else self.folder
        # Windows would call on another machine merely to resolve the name of a share.
        path = Path(os.path.normpath(base / name.removeprefix(_UPLOADED).replace("\0", "")))
        if not (path.is_relative_to(base) and path.resolve().is_relative_to(base)):
            raise InputError(
                f"{path.name} lies outside the folder that the app was started in. Upload it, or "
                "start the app in a folder that holds it."
            )
        return path.resolve()

    def is_upload(self, path: Path) -> bool:
        return path.is_relative_to(self._uploads)

    async def receive(self, name: str, chunks: AsyncIterator[bytes]) -> str:
        if not _PLAIN_NAME.fullmatch(name):
            raise InputError(f"{name!r:.60} cannot be the name of a file. Rename it.")
        file = self._uploads / uuid.uuid4().hex / name
        file.parent.mkdir()
        room = min(MOST_MEGABYTES * 10**6, _MOST_MEGABYTES_IN_ALL * 10**6 - self._uploaded_bytes)
        size = 0
        with file.open("wb") as stream:
            async for chunk in chunks:
                size += len(chunk)
                if size <= room:
                    stream.write(chunk)
        if size > room:
            file.unlink()
            raise InputError(
                f"{name} is too large to upload: the limits are {MOST_MEGABYTES:,} MB a file and "
                f"{_MOST_MEGABYTES_IN_ALL:,} MB in all. Put it into the app's folder instead."
            )
        self._uploaded_bytes += size
        return _UPLOADED + file.relative_to(self._uploads).as_posix()

    def listing(self) -> dict[str, list[str]]:
        """The models, tables and saved studies in the folder, and two levels below it."""
        found: dict[str, list[str]] = {"models": [], "tables": [], "studies": []}
        for place, folders, names in os.walk(self.folder):
            here = Path(place).relative_to(self.folder)
            is_study = RESULT_FILE in names
            if len(here.parts) >= _DEEPEST or (is_study and here.parts):
                folders.clear()
            folders[:] = sorted(one for one in folders if not one.startswith("."))
            if is_study:
                found["studies"].append(here.as_posix())
                continue
            for name in sorted(names):
                if name.casefold().endswith(".inp"):
                    found["models"].append((here / name).as_posix())
                elif name.casefold().endswith(TABLE_SUFFIXES) and not name.startswith("."):
                    found["tables"].append((here / name).as_posix())
        return {kind: names[:_MOST_LISTED] for kind, names in found.items()}

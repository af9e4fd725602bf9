"""Write a study's files all together or not at all, and never over a file of the user's."""

import contextlib
import hashlib
import json
import os
import platform
import re
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import psutil

from diagnosability.errors import InputError
from placement.results import RESULT_FILE

_MANIFEST = ".leakplace.json"
"""The hashes of the files that we wrote. A file that has changed since is the user's."""
# A staging folder's name says which machine and process made it. Version 0.1.0 did not say.
_STAGING = re.compile(r"\.leakplace-[0-9a-f]{8}(?:-(?P<machine>[0-9a-f]{8})-(?P<process>\d{1,9}))?")
_LONGEST_SAVE_S = 3_600  # An older staging folder counts as abandoned, whoever made it.


def check_folder(folder: Path, names: Iterable[str]) -> None:
    """Refuse now what `write_files` would refuse after the run."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"`out`: {nearest} is a file, not a folder.")
        with _scratch_in(nearest):
            pass
        ours = _our_files(folder)
        theirs = [name for name in names if os.path.lexists(folder / name) and name not in ours]
    except OSError as error:
        raise _unwritable(folder, error) from None
    if theirs:
        raise InputError(
            f"`out`: {folder / theirs[0]} was not written by leakplace, or has been edited since, "
            "and would be overwritten. Move it, or choose another folder."
        )


def refuse_other_results(folder: Path, command: str) -> None:
    """A quick look, such as `check`, must not replace what another command took long to find."""
    try:
        earlier = json.loads((folder / RESULT_FILE).read_bytes())["command"]
    except (OSError, ValueError, KeyError, TypeError):
        return
    if earlier != command:
        raise InputError(
            f"`out`: {folder} holds the results of {earlier!s:.20}, which those of {command} "
            "would replace. Choose another folder."
        )


def write_files(folder: Path, files: Mapping[str, bytes]) -> list[Path]:
    """Replace the study in `folder`. Other files there stay as they are."""
    check_folder(folder, files)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        earlier = _our_files(folder)
        # Both studies' hashes are listed, so that even a power cut leaves no file unclaimed.
        hashes = [*earlier.items(), *((name, _hash(data)) for name, data in files.items())]
        manifest = json.dumps({"format_version": 1, "files": sorted(set(hashes))})
        with _scratch_in(folder) as staged:
            for name, data in {**files, _MANIFEST: manifest.encode()}.items():
                (staged / name).write_bytes(data)
            (staged / _MANIFEST).replace(folder / _MANIFEST)
            _move_all(
                [(folder / name, staged / f"{name}.earlier") for name in earlier]
                + [(staged / name, folder / name) for name in files]
            )
    except OSError as error:
        raise _unwritable(folder, error) from None
    # Only now, since a killed run's folder may have held the last copy of the earlier study.
    for place in (folder, folder.absolute().parent):
        _clear_abandoned(place)
    return [folder / name for name in files]


def replace_file(file: Path, data: bytes) -> None:
    """Write one file whole or not at all, whoever wrote the one before."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with _scratch_in(file.parent) as staged:
            (staged / file.name).write_bytes(data)
            (staged / file.name).replace(file)
    except OSError as error:
        raise InputError(f"{file} cannot be written ({error.strerror}).") from None
    _clear_abandoned(file.parent)


@contextlib.contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    """Make a staging folder inside `folder`, and delete it afterwards.

    `tempfile` is avoided: on Windows it hangs where it may not write, and it keeps its files from
    the user's colleagues.
    """
    scratch = folder / f".leakplace-{uuid.uuid4().hex[:8]}-{_machine()}-{os.getpid()}"
    scratch.mkdir()
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _clear_abandoned(folder: Path) -> None:
    """Delete the staging folders of killed runs, but not that of a run that is saving now."""
    with contextlib.suppress(OSError):
        for path in folder.glob(".leakplace-*"):
            if (name := _STAGING.fullmatch(path.name)) is None:
                continue
            has_ended = name["machine"] is None or (
                name["machine"] == _machine() and not psutil.pid_exists(int(name["process"]))
            )
            if has_ended or time.time() - path.stat().st_mtime > _LONGEST_SAVE_S:
                shutil.rmtree(path, ignore_errors=True)


def _machine() -> str:
    return _hash(platform.node().encode())[:8]


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Undo every move when one fails, as on Windows when Excel holds a file open."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.replace(source)
        raise


def _our_files(folder: Path) -> dict[str, str]:
    """Return the hash of each file that leakplace wrote here and that has not changed since."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        listed = json.loads((folder / _MANIFEST).read_bytes())["files"]
        present = {path.name for path in folder.iterdir() if path.is_file()}
        return {
            name: digest
            for name, digest in listed
            if name in present and _hash((folder / name).read_bytes()) == digest
        }
    return {}


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _unwritable(folder: Path, error: OSError) -> InputError:
    file = Path(error.filename or folder)
    held = isinstance(error, PermissionError) and file.is_file()
    if held:
        return InputError(
            f"`out`: cannot write {file} ({error.strerror}). Is it open in another program?"
        )
    return InputError(f"`out`: cannot write in {folder} ({error.strerror}).")

"""Time whole commands beside those of an earlier commit, in the same run."""

import os
import statistics
import subprocess
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path
from unittest import mock

from benchmarks.speed.process import Run, leakplace
from diagnosability.runtime.cache import FOLDER_VARIABLE

PROJECT = Path(__file__).parents[2]

Command = Sequence[object]
"""The arguments of `leakplace`."""


def unpack_release(commit: str, folder: Path) -> Path:
    """Write that commit's code into a subfolder, unless it is there already."""
    source, archive = folder.absolute() / commit, folder.absolute() / f"{commit}.zip"
    if not source.exists():
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["git", "archive", "--output", archive, commit], cwd=PROJECT, check=True)
        with zipfile.ZipFile(archive) as files:
            files.extractall(source)
    return source


def on_an_empty_cache(commands: Sequence[Command], source: Path) -> list[Run]:
    """Run the commands in turn with the code in `source`. They share one new cache."""
    with (
        tempfile.TemporaryDirectory() as cache,
        mock.patch.dict(os.environ, {FOLDER_VARIABLE: cache}),
    ):
        return [leakplace(*command, source=source) for command in commands]


def median_seconds(runs: Sequence[Run]) -> float:
    return statistics.median(one.seconds for one in runs)


def peak_gb(runs: Sequence[Run]) -> float:
    return max(one.peak_gb for one in runs)


def compared(released: Sequence[Run], ours: Sequence[Run]) -> list[str]:
    """The cells of a row: the seconds of both, their ratio, and the peak memory of both."""
    before, now = median_seconds(released), median_seconds(ours)
    peaks = (f"{peak_gb(runs):.2f}" for runs in (released, ours))
    return [f"{before:,.1f}", f"{now:,.1f}", f"{before / now:.2f}×", *peaks]

"""Find the files that are new or have changed since the last run, and archive their readings."""

import contextlib
import hashlib
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from diagnosability.errors import InputError, some_of
from diagnosability.files.cells import shortened
from diagnosability.files.ids import folded
from diagnosability.files.sources import find_pieces
from diagnosability.files.table import Source
from diagnosability.files.times import DAY_S
from diagnosability.locating.locating import Locator
from diagnosability.readings.records import read_record, zone_of_pieces
from diagnosability.readings.traces import Record, Trace
from diagnosability.readings.units import split_unit
from diagnosability.watching.archive import Archive
from diagnosability.watching.state import State
from diagnosability.watching.times import spoken

_Stamp = tuple[str, str, int, int, str, str]
"""A row of the state's table of files: role, path, size, modified, sha256 and read_as."""


class Inbox:
    """A file that cannot be read does not stop the job. It is tried again on every run.

    Args:
        not_readings: The files and folders that may lie among the readings, such as the state.

    Attributes:
        refusals: Why each such file could not be read.
    """

    def __init__(self, state: State, locator: Locator, not_readings: Sequence[Path]) -> None:
        self._state, self._locator = state, locator
        self._not_readings = {path.resolve() for path in not_readings}
        self._stamps: list[_Stamp] = []
        self.warnings: list[str] = []
        self.refusals: list[InputError] = []
        # Whatever decides which columns are taken, and how. If it changes, all files are new.
        tags = {tag: one.measures for tag, one in locator.tags.loggers.items()}
        way = (
            locator.network.node_ids,
            tags,
            locator.table_format,
            locator.inflow,
            locator.outflow,
        )
        self._read_as = hashlib.sha256(repr(way).encode()).hexdigest()

    def take(self, source: Source, archive: Archive) -> None:
        """Archive the new files, the oldest first, so that a later one corrects it."""
        new = self._new_pieces(source, archive.role)
        clocks = []
        for at, (piece, stamp) in enumerate(new):
            self._locator.runtime.report("Reading new files", at, len(new))
            try:
                record = self._read(piece, archive, [other for other, _ in new[at + 1 :]])
                instruments = self._instruments(record)
            except InputError as error:
                self.refusals.append(error)
                continue
            for instrument, trace in zip(instruments, record.traces, strict=True):
                archive.add(instrument, trace)
            if stamp:
                self._stamps.append(stamp)
            clocks.append(replace(record, traces=[]))
        if not self._locator.table_format.timezone and zone_of_pieces(clocks):
            self.warnings.append(
                f"{archive.name}: the new files state different zones, and each was taken as the "
                "local clock. Name the network's zone with `timezone`."
            )

    def remember_files(self) -> None:
        """Mark the files as read. A run that fails before this reads them again next time."""
        query = "REPLACE INTO files VALUES (?, ?, ?, ?, ?, ?)"
        self._state.database.executemany(query, self._stamps)

    def _new_pieces(
        self, source: Source, role: str
    ) -> list[tuple[Path | pd.DataFrame, _Stamp | None]]:
        try:
            pieces = find_pieces(source)
        except InputError as error:
            if "holds no table" not in str(error):  # Files may be moved away once they are read.
                raise
            return []
        self.warnings += pieces.warnings
        query = "SELECT * FROM files WHERE role = ? AND read_as = ?"
        known = {row[1]: row for row in self._state.database.execute(query, [role, self._read_as])}
        hashes = {row[4] for row in known.values()}
        files = []
        for path in (one for one in (*pieces.named, *pieces.found) if isinstance(one, Path)):
            try:
                status = path.stat()
                seen = (role, str(path.absolute()), status.st_size, status.st_mtime_ns)
                if known.get(seen[1], ())[:4] == seen or self._is_no_reading(path):
                    continue
                # A file's name may be all that names its logger.
                digest = hashlib.sha256(str(path.parts[-2:]).encode() + path.read_bytes())
            except OSError as error:
                self.refusals.append(InputError(f"{path}: cannot read it ({error.strerror})."))
                continue
            stamp = (*seen, digest.hexdigest(), self._read_as)
            if digest.hexdigest() in hashes:
                self._stamps.append(stamp)
            else:
                files.append((path, stamp))
        files.sort(key=lambda file: (file[1][3], file[0]))  # By time of change, and then by path.
        return [*files, *((one, None) for one in pieces.named if not isinstance(one, Path))]

    def _is_no_reading(self, path: Path) -> bool:
        return not self._not_readings.isdisjoint([path.resolve(), path.parent.resolve()])

    def _read(
        self, piece: Path | pd.DataFrame, archive: Archive, later: list[Path | pd.DataFrame]
    ) -> Record:
        """Read one file. If its day and month could be swapped, other files settle their order."""
        form, ledger = self._locator.table_format, self._state.ledger
        try:
            record = read_record(piece, form, archive.wanted)
        except InputError as error:
            if error.argument != "date_order":
                raise
            for other in later:
                if ledger.date_order is None:
                    with contextlib.suppress(InputError):
                        ledger.date_order = read_record(other, form, archive.wanted).date_order
            if ledger.date_order is None:
                raise
            record = read_record(piece, replace(form, date_order=ledger.date_order), archive.wanted)
        ledger.date_order = record.date_order or ledger.date_order
        self._check(record)
        return record

    def _check(self, record: Record) -> None:
        unknown = some_of([shortened(name) for name in record.skipped], 10)
        if not record.traces:
            raise InputError(
                f"{record.name}: no column is named after a node of the model or a tag of "
                f"`loggers`. The table has {unknown or 'only times'}."
            )
        if record.kind != "dated":
            raise InputError(f"{record.name}: its rows need dates, as in 2024-01-31 14:30.")
        # One such date would put the ledger ahead of all the readings that are yet to come.
        last_s = max(trace.times[~np.isnan(trace.values)].max(initial=0) for trace in record.traces)
        if last_s > time.time() + 2 * DAY_S:
            raise InputError(
                f"{record.name}: it has a reading of {spoken(last_s)}, which is in the future. "
                "Check the logger's clock."
            )
        self.warnings += record.warnings
        if unknown:
            self.warnings.append(f"{record.name}: left out, as they match no logger: {unknown}.")

    def _instruments(self, record: Record) -> list[str]:
        """The name of each trace without its unit."""
        tags = self._locator.tags.loggers
        names = []
        seen: dict[str, Trace] = {}
        for trace in record.traces:
            names.append(folded(trace.name if trace.name in tags else split_unit(trace.name)[0]))
            first = seen.setdefault(names[-1], trace)
            if first is not trace and _clash(first, trace):
                raise InputError(
                    f"{record.name}: {shortened(first.name)} and {shortened(trace.name)} give one "
                    "instrument different values. Keep one."
                )
        return names


def _clash(one: Trace, other: Trace) -> bool:
    _, own, theirs = np.intersect1d(one.times, other.times, return_indices=True)
    return bool((np.abs(one.values[own] - other.values[theirs]) > 0).any())

"""The state of the daily job: one SQLite file with the ledger and the last weeks' readings.

SQLite makes each save atomic, even through a kill or a full disk, and locks out a second run.
"""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from diagnosability.errors import InputError
from diagnosability.watching.ledger import Ledger

FORMAT_VERSION = 1
STATE_FILE = "state.sqlite"
_WAIT_FOR_LOCK_S = 5.0
_TABLES = (
    "state (format_version INTEGER, ledger TEXT)",
    "files (role, path, size, modified, sha256, read_as, PRIMARY KEY (role, path))",
    "headings (id INTEGER PRIMARY KEY, role, instrument, heading, meaning, "
    "UNIQUE (role, instrument, heading, meaning))",
    "readings (time, instrument, heading, value, PRIMARY KEY (time, instrument)) WITHOUT ROWID",
)
_LEDGER = TypeAdapter(Ledger)


class State:
    """Nothing that is written to `database`, or changed in `ledger`, lasts until `save`."""

    def __init__(self, file: Path, database: sqlite3.Connection) -> None:
        self.database = database
        if not database.execute("SELECT name FROM sqlite_master").fetchall():
            for table in _TABLES:
                database.execute(f"CREATE TABLE {table}")
            database.execute("INSERT INTO state VALUES (?, '{}')", [FORMAT_VERSION])
        version, text = database.execute("SELECT format_version, ledger FROM state").fetchone()
        if version != FORMAT_VERSION:
            raise InputError(
                f"{file}: its format_version is {version}, and this version of leakplace reads "
                f"{FORMAT_VERSION}. Update leakplace, or give `state` a new folder."
            )
        try:
            self.ledger = _LEDGER.validate_json(text)
        except ValidationError as error:
            raise _damaged(file, error.errors()[0]["msg"]) from None
        self._saved = _LEDGER.dump_json(self.ledger)

    def save(self) -> None:
        text = _LEDGER.dump_json(self.ledger)
        if text != self._saved:
            self.database.execute("UPDATE state SET ledger = ?", [text.decode()])
        self.database.execute("COMMIT")
        self.database.execute("BEGIN EXCLUSIVE")
        self._saved = text


@contextlib.contextmanager
def open_state(folder: Path) -> Iterator[State]:
    """Hold the state for this run alone. A folder that has none is given an empty one."""
    file = folder / STATE_FILE
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"`state`: cannot make the folder {folder} ({error.strerror}).", argument="state"
        ) from None
    try:
        database = sqlite3.connect(file, _WAIT_FOR_LOCK_S, isolation_level=None)
        with contextlib.closing(database):
            database.execute("BEGIN EXCLUSIVE")
            database.execute("PRAGMA locking_mode = EXCLUSIVE")  # Also between two savings.
            yield State(file, database)
    except sqlite3.DatabaseError as error:
        raise _refusal(file, error) from None


def _refusal(file: Path, error: sqlite3.DatabaseError) -> InputError:
    name = getattr(error, "sqlite_errorname", "")
    if name.startswith("SQLITE_BUSY"):
        return InputError(f"{file}: another run of watch is using it. Try again when that ends.")
    if name.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN", "SQLITE_READONLY")):
        return InputError(
            f"{file}: cannot write it ({error}). The ledger is as it was last saved, and the next "
            "run will catch up."
        )
    return _damaged(file, str(error))


def _damaged(file: Path, cause: str) -> InputError:
    return InputError(
        f"{file}: this is no state of watch, or it is damaged ({cause}). Restore a copy of it, or "
        "give `state` a new folder, in which watch will catch up from the readings."
    )

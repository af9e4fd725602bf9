"""One piece of work at a time, in the background, with its progress and a way to cancel it."""

import logging
import threading
from collections.abc import Callable

from diagnosability.errors import InputError


class CancelledWorkError(Exception):
    """Raised inside the work, the next time that it reports its progress."""


class Worker:
    """`version` counts the pieces that have ended, so that a page knows when to draw anew."""

    def __init__(self) -> None:
        self.version, self._free, self._is_cancelled = 0, threading.Lock(), threading.Event()
        self.progress: tuple[str, float] | None = None
        """The stage of the running work, and the share of that stage that is done."""
        self.error: tuple[str, InputError] | None = None
        """Where on the page the last piece was asked for, and why it failed."""

    def start(self, place: str, work: Callable[[], None]) -> None:
        if not self._free.acquire(blocking=False):
            raise InputError("The last step is still running. Wait for it, or cancel it.")
        self._is_cancelled.clear()
        self.progress, self.error = ("Working", 0.0), None
        threading.Thread(target=self._run, args=(place, work), daemon=True).start()

    def cancel(self) -> None:
        self._is_cancelled.set()

    def report(self, stage: str, done: int, total: int) -> None:
        if self._is_cancelled.is_set():
            raise CancelledWorkError
        self.progress = stage, done / total if total else 1.0

    def _run(self, place: str, work: Callable[[], None]) -> None:
        try:
            work()
        except CancelledWorkError:
            self.error = place, InputError("Cancelled. Nothing was changed.")
        except InputError as error:
            self.error = place, error
        except MemoryError:
            self.error = place, InputError("The machine ran out of memory. Try fewer `trials`.")
        except Exception:
            logging.exception("The app met a fault of its own.")
            words = "leakplace met a fault of its own. Its terminal has the details."
            self.error = place, InputError(words)
        finally:
            self.version += 1
            self._free.release()
            self.progress = None

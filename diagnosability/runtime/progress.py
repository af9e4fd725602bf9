"""A progress bar for scripts and notebooks."""

import sys
from typing import TextIO

_WIDTH = 20  # Of the bar, in characters.


class ProgressBar:
    """Shows how far a study has come, on one line that it redraws.

    Give it as `Runtime(progress=ProgressBar())`. It needs no widget, so it works in any notebook
    and terminal.

    Args:
        stream: Where to write; standard error by default.
    """

    def __init__(self, stream: TextIO | None = None) -> None:
        self._stream = stream
        self._shown = ""

    def __call__(self, stage: str, done: int, total: int) -> None:
        share = done / total if total else 1.0
        line = f"[{'#' * int(_WIDTH * share):.<{_WIDTH}}] {int(100 * share):3}% {stage}"
        line = "" if share >= 1 else line
        if line != self._shown:  # A notebook chokes on thousands of messages.
            text = f"\r{line:<{len(self._shown)}}"
            if not line:  # The bar was wiped, so go back to the start of the line.
                text += "\r"
            print(text, end="", file=self._stream or sys.stderr, flush=True)
            self._shown = line

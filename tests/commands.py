"""Run the command line in this process, as the installed command does."""

import contextlib
import io
import json
import sys
from dataclasses import dataclass
from unittest import mock

from placement.cli.main import main

COMMAND = [sys.executable, "-c", "from placement.cli.main import main; main()"]
"""For the tests that need a process of their own."""


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    @property
    def error(self):
        """The one message of a refusal."""
        assert (self.code, self.out) == (2, ""), self.err
        (message,) = [line for line in self.err.splitlines() if line.startswith("error: ")]
        return message


def leakplace(*arguments):
    out, err, code = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["leakplace", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
    return Outcome(code, out.getvalue(), err.getvalue())

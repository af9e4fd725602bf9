"""A work order's pipes as rows of the crew's log, ready to fill in."""

import re
from collections.abc import Iterable

import pandas as pd

from diagnosability.locating.location import FoundLeak
from placement.report.tables import csv_bytes

# A log that nobody has written in. It may start with the three bytes of a byte-order mark.
_BLANK = re.compile(rb".{,3}time,until,event,node,link,flow\r\n(?:,,surveyed,,.+,\r\n)*")


def log_bytes(leaks: Iterable[FoundLeak]) -> bytes | None:
    """A CSV file with the time left blank. None where no running leak has a pipe to survey."""
    running = [leak for leak in leaks if not leak.repaired]
    pipes = dict.fromkeys(one.pipe for leak in running for one in leak.search_pipes)
    rows = [("", "", "surveyed", "", pipe, "") for pipe in pipes]
    columns = ["time", "until", "event", "node", "link", "flow"]
    return csv_bytes(pd.DataFrame(rows, columns=columns)) if rows else None


def is_filled_in(content: bytes) -> bool:
    """Whether a file differs in any way from those that `log_bytes` gives, but for its pipes."""
    return _BLANK.fullmatch(content) is None

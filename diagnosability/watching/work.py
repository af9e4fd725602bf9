"""One row of the crew's log, and the kinds of work that it can tell of."""

import math
from dataclasses import dataclass
from enum import StrEnum

from diagnosability.files.times import DAY_S
from diagnosability.network.model import Network


class Task(StrEnum):
    SURVEYED = "surveyed"
    FOUND = "found"
    REPAIRED = "repaired"
    DISMISSED = "dismissed"
    SHUT = "valve shut"
    OPENED = "valve opened"
    MOVED = "logger moved"
    RESET = "logger reset"
    IGNORE = "ignore"
    TEST = "hydrant test"


@dataclass(frozen=True)
class Work:
    """Times are local seconds since 1970, and places are positions in the network."""

    task: Task
    time: float
    """Noon, where the log gives only the date."""
    until: float = math.inf
    node: int | None = None
    link: int | None = None
    flow_lps: float | None = None
    leak: str | None = None
    """The ID in the ledger, where the log gives one."""
    is_whole_day: bool = False
    """Whether the log gives only the date."""
    where: str = ""
    """The file and the line, for messages."""

    @property
    def earliest(self) -> float:
        return self.time - DAY_S / 2 if self.is_whole_day else self.time

    @property
    def latest(self) -> float:
        return self.time + DAY_S / 2 if self.is_whole_day else self.time

    @property
    def amends_record(self) -> bool:
        """Whether it changes what the engine is given, and so can explain a change of readings."""
        return self.task not in (Task.SURVEYED, Task.FOUND, Task.REPAIRED, Task.DISMISSED)

    def place_in(self, network: Network) -> tuple[str | None, str | None]:
        """The IDs of its node and of its link."""
        node = None if self.node is None else network.node_ids[self.node]
        return node, None if self.link is None else network.link_ids[self.link]

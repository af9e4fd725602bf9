"""What a workbench keeps from one study to the next."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from diagnosability.arrays import Indices
from diagnosability.evaluation.trials import MOST_STORED

Value = TypeVar("Value")

# How many values of one kind are kept: few of the kinds in `_LARGE`, and many of any other.
_FEW, _MANY = 2, 500
_LARGE = ("model", "of a model", "trials", "timeline", "history")


class Memo:
    """A cache that keeps the most recently used values of each kind.

    Attributes:
        most_stored: Up to this size, trials keep every channel, and so serve any set.
        last_plan: The channels that the last study recommended.
    """

    def __init__(self, most_stored: int = MOST_STORED) -> None:
        self.most_stored = most_stored
        self.last_plan: Indices | None = None
        self._kept: dict[str, dict[Hashable, Any]] = {}

    def get(self, kind: str, key: Hashable, make: Callable[[], Value]) -> Value:
        """Return the kept value, or else make and keep it.

        `key` must hold all that `make` depends on, apart from the network.
        """
        kept = self._kept.setdefault(kind, {})
        value: Value = kept.pop(key) if key in kept else make()
        kept[key] = value
        if len(kept) > (_FEW if kind in _LARGE else _MANY):
            del kept[next(iter(kept))]
        return value

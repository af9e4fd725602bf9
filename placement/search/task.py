"""What every search is given."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Protocol

from diagnosability.arrays import Floats, Indices
from diagnosability.model.leak_model import LeakModel
from diagnosability.network.model import Network
from diagnosability.runtime.execution import Runtime
from placement.problem import Goal, Problem
from placement.search.structural.shortfall import watched_zones


class Setting(Protocol):
    """A study's network and hydraulics. The `model` is solved only when a search asks for it."""

    seed: int
    runtime: Runtime

    @property
    def network(self) -> Network: ...

    @property
    def model(self) -> LeakModel: ...

    @property
    def goal(self) -> Goal | None: ...

    @property
    def strengths(self) -> Floats | None: ...


@dataclass(frozen=True)
class Tuning:
    """The options that only searches read."""

    clusters: int | None = None
    share: float | None = None
    redundancy: int | None = None
    detect_all: bool = False
    time_limit: float | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Tuning":
        return cls(**{one.name: options[one.name] for one in fields(cls) if one.name in options})

    def shared_between(self, budgets: int, nested: bool) -> "Tuning":
        """Divide the time limit between a series' searches: one a budget, or two if nested."""
        if self.time_limit is None:
            return self
        return replace(self, time_limit=self.time_limit / budgets / (2 if nested else 1))


@dataclass(frozen=True, eq=False)
class Task:
    setting: Setting
    problem: Problem
    tuning: Tuning
    start: Indices | None = None
    """The channels of an earlier plan, from which a search may start."""

    @property
    def zones(self) -> Indices | None:
        """Each channel's zone, if every zone must keep a sensor."""
        return watched_zones(self.setting.network) if self.tuning.detect_all else None

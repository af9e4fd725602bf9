"""What a benchmark grid finds: frozen values with the fields of its `result.json`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from diagnosability.evaluation.scores import Score
from diagnosability.files.accounts import Account
from diagnosability.model.assumptions import Assumptions


@dataclass(frozen=True, kw_only=True)
class Cell:
    """One combination of a grid's five axes."""

    network: str
    method: str
    count: int
    """Pressure loggers, the fixed ones among them."""
    seed: int
    localizer: str


@dataclass(frozen=True, kw_only=True)
class Row(Score, Cell):
    """A cell's score. `versus_first` is against the first method, with all else alike."""

    sensors: tuple[str, ...]
    flow_sensors: tuple[str, ...]
    seconds: float
    """Of its search and its localizer, without the simulations that cells share."""


@dataclass(frozen=True, kw_only=True)
class Failure(Cell):
    """A cell that gave no score, and why."""

    error: str


@dataclass(frozen=True)
class Estimate:
    """A mean over the trials of all seeds, in metres, with two 95% intervals."""

    mean_m: float
    ci_m: tuple[float, float]
    """For the sets of sensors that these seeds chose: it allows for the luck of the trials."""
    seeds_ci_m: tuple[float, float] | None
    """For the method: from the seeds' means, so it allows for the search's luck too."""


@dataclass(frozen=True)
class Gain:
    """A paired difference in the share found, over the trials of all seeds."""

    share: float
    ci: tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The rows that differ only in their seed, together. Differences are paired trial by trial."""

    network: str
    method: str
    count: int
    localizer: str
    seeds: int
    distance: Estimate
    found_within_radius: float
    versus_first_method: Estimate | None
    versus_first_localizer: Estimate | None
    found_versus_first_method: Gain | None = None


@dataclass(frozen=True, kw_only=True)
class Contest:
    """Which method, or which localizer, finds the most leaks on one network.

    With matched days, it is which has the shortest mean miss.
    """

    network: str
    among: Literal["method", "localizer"]
    """Methods meet under the first localizer, and localizers on the first method's sensors."""
    leader: str
    rival: str
    """The one that the leader is least sure to beat."""
    lead: Estimate | None
    """The rival's miss less the leader's, over the counts that both have; None without any."""
    found_lead: Gain | None = None
    """The leader's share found less the rival's, where that decides."""

    @property
    def winner(self) -> str | None:
        """The leader, if it beats every other by more than the paired interval."""
        if self.found_lead:
            return self.leader if self.found_lead.ci[0] > 0 else None
        return self.leader if self.lead and self.lead.ci_m[0] > 0 else None


@dataclass(frozen=True)
class GridNetwork:
    name: str
    junctions: int
    sha256: str
    assumptions: Assumptions
    """As they turned out: the default leak size depends on the network."""


@dataclass(frozen=True, kw_only=True)
class Benchmark:
    """What `benchmark` found.

    Attributes:
        rows: One for each network, count, method, seed and localizer, with its score.
        comparisons: The same over all seeds, with paired differences and their intervals.
        failures: The cells that have no row, each with its error.
        settings: The configuration that repeats the grid.
        contests: For each network, the leading method and the leading localizer, if it had rivals.
        inputs: How each table and layer was read.
    """

    format_version: int = 1
    command: Literal["benchmark"] = "benchmark"
    summary: str
    networks: tuple[GridNetwork, ...]
    rows: tuple[Row, ...]
    comparisons: tuple[Comparison, ...]
    failures: tuple[Failure, ...]
    warnings: tuple[str, ...]
    settings: dict[str, Any]
    contests: tuple[Contest, ...] = ()
    inputs: tuple[Account, ...] = field(default=(), compare=False)

    def reworded(self, reword: Callable[[str], str]) -> Self:
        """A copy whose warnings and errors have each been passed through `reword`."""
        failures = tuple(replace(one, error=reword(one.error)) for one in self.failures)
        return replace(self, warnings=tuple(map(reword, self.warnings)), failures=failures)

    def to_dict(self) -> dict[str, Any]:
        """The document that `save` writes as `result.json`."""
        from pydantic import TypeAdapter

        document: dict[str, Any] = TypeAdapter(Benchmark).dump_python(self, mode="json")
        return document

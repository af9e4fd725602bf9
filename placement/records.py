"""What studies find, as plain values: the fields of `result.json`."""

from dataclasses import dataclass, field
from typing import Any, Literal

from diagnosability.evaluation.scores import DetectionScore, Score
from diagnosability.locating.location import Location
from diagnosability.model.assumptions import Assumptions
from diagnosability.network.model import Network
from diagnosability.structure.results import Structure

FORMAT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Placement:
    """A set of sensors, and how good it is."""

    method: str
    """The search that chose it; `random`; or `given`, or their own name, for the user's own."""
    sensors: tuple[str, ...]
    cost: float
    """Of the new sensors: money, or else their number."""
    proven_optimal: bool
    """For the method's own objective, over all candidates."""
    structure: Structure
    evaluation: dict[str, Score] = field(default_factory=dict)
    """By localizer, the leading one first; empty without trials."""
    detection: DetectionScore | None = None
    expected_distance_m: float | None = None
    """The linear model's estimate for `bayes`, on samples that no search used."""
    search: dict[str, bool | int | float | str] = field(default_factory=dict)
    """The search's own figures."""

    @property
    def score(self) -> Score | None:
        """That of the leading localizer."""
        return next(iter(self.evaluation.values()), None)


@dataclass(frozen=True)
class RandomSets:
    """Random candidates at the same cost, on the same trials, by the leading localizer."""

    count: int
    median: Placement
    best_distance_m: float
    worst_distance_m: float


@dataclass(frozen=True, kw_only=True)
class SensorNote:
    """What one chosen sensor is worth, and where else it could go."""

    sensor: str
    fixed: bool
    cost: float
    leaks_lost: int
    """Leaks that are no longer structurally detectable when it fails."""
    pairs_lost: int
    failure_adds_m: float | None = None
    """What its failure adds to the mean distance in the trials."""
    substitute: str | None = None
    substitute_away_m: float | None = None
    substitute_adds_m: float | None = None
    """What the move adds to the expected distance."""


@dataclass(frozen=True)
class Scenario:
    """The chosen sensors' expected distance under other assumptions; the first is the study's."""

    name: str
    expected_distance_m: float


@dataclass(frozen=True)
class Outlook:
    """What the sensors mean for a leak at each junction, as three columns."""

    junctions: tuple[str, ...]
    expected_miss_m: tuple[float, ...]
    smallest_detectable_lps: tuple[float | None, ...]
    """None where no sensor sees the leak. Above the assumed leak size, it is a blind spot."""


@dataclass(frozen=True)
class NetworkSummary:
    name: str
    junctions: int
    sha256: str

    @classmethod
    def of(cls, network: Network) -> "NetworkSummary":
        return cls(network.name, network.junction_count, network.fingerprint)


@dataclass(frozen=True)
class TrialSummary:
    count: int
    failed: int
    """Those that EPANET could not solve. They are in no score."""
    along_pipes: bool


@dataclass(frozen=True, kw_only=True)
class Record:
    """What every result holds."""

    format_version: int = FORMAT_VERSION
    network: NetworkSummary
    summary: str
    """The result in plain words."""
    warnings: tuple[str, ...]
    settings: dict[str, Any]
    """The configuration that reproduces it."""
    assumptions: Assumptions
    """As they turned out. The leak size is None only when nothing was simulated."""


@dataclass(frozen=True, kw_only=True)
class PlaceRecord(Record):
    """In JSON, the fields of `best` stand at the top level."""

    command: Literal["place"] = "place"
    best: Placement
    alternatives: tuple[Placement, ...]
    priced: bool
    """True when costs are money."""
    sensor_notes: tuple[SensorNote, ...]
    random: RandomSets | None = None
    scenarios: tuple[Scenario, ...] = ()
    outlook: Outlook | None = None
    trials: TrialSummary | None = None


@dataclass(frozen=True, kw_only=True)
class EvaluateRecord(Record):
    command: Literal["evaluate"] = "evaluate"
    placements: tuple[Placement, ...]
    outlook: Outlook
    """Of the first placement."""
    trials: TrialSummary


@dataclass(frozen=True, kw_only=True)
class TradeoffRecord(Record):
    command: Literal["tradeoff"] = "tradeoff"
    points: tuple[Placement, ...]
    """By rising cost."""
    priced: bool
    fixed: tuple[str, ...]
    knee: int
    """The position in `points` past which more money buys less than it does on average."""
    target_distance_m: float | None = None
    target: int | None = None
    """The position of the cheapest point that reaches the target; None if none does."""
    purchase_order: tuple[str, ...] = ()
    """When nested: the new sensors in the order to buy them."""
    unnested: tuple[Placement, ...] = ()
    """When nested: for each point, the best set found at no more than its cost."""
    outlook: Outlook | None = None
    """Of the point at the target, or else at the knee."""
    trials: TrialSummary | None = None

    @property
    def best(self) -> Placement:
        """The point at the target, or else at the knee."""
        return self.points[self.knee if self.target is None else self.target]


@dataclass(frozen=True, kw_only=True)
class LocateRecord(Record, Location):
    command: Literal["locate"] = "locate"

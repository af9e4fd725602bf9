"""What studies find: frozen values with the fields of `result.json`.

They are data only. `placement.presented` gives them the methods that show and save them.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, Self, TypeAlias, cast

from diagnosability.errors import InputError
from diagnosability.evaluation.scores import DetectionScore, Score
from diagnosability.files.accounts import Account
from diagnosability.locating.location import Location
from diagnosability.model.assumptions import Assumptions, Calibration
from diagnosability.network.model import Network
from diagnosability.network.named import NetworkSource as NetworkSource
from diagnosability.network.site_map import Site
from diagnosability.structure.results import Structure
from diagnosability.watching.entries import Finding
from placement.worth_results import Worth

FORMAT_VERSION = 1
RESULT_FILE = "result.json"
FARTHEST_SUBSTITUTE_M = 2_000.0
"""Along the pipes. A site farther off is another plan, and no substitute."""
IN_MEMORY = "(in memory)"
"""Stands, in a result's settings, for the path of a model or a table that had no file."""


@dataclass(frozen=True, kw_only=True)
class District:
    """What a set of sensors does for the leaks of one district. Sensors elsewhere help too."""

    name: str
    junctions: int
    sensors: tuple[str, ...]
    flow_sensors: tuple[str, ...]
    """The meters inside it and on its border."""
    structure: Structure
    expected_distance_m: float | None = None
    trials: int = 0
    """Those whose leak lay in it. The figures below are the leading localizer's, and need some."""
    mean_distance_m: float | None = None
    mean_distance_ci_m: tuple[float, float] | None = None
    found_within_300m: float | None = None
    found_within_radius: float | None = None


@dataclass(frozen=True, kw_only=True)
class Placement:
    """A set of sensors, and how good it is."""

    method: str
    """The search that chose it; `random`; or `given`, or their own name, for the user's own."""
    sensors: tuple[str, ...]
    """The junctions with a pressure logger."""
    flow_sensors: tuple[str, ...] = ()
    """The links with a flow meter. Installed ones are among both."""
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
    expected_found: float | None = None
    """The same for the share found within the radius. There is none for matched days."""
    search: dict[str, bool | int | float | str] = field(default_factory=dict)
    """The search's own figures."""
    districts: tuple[District, ...] = ()

    @property
    def count(self) -> int:
        """Of loggers and meters together."""
        return len(self.sensors) + len(self.flow_sensors)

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
    """A junction, or for a flow meter a link."""
    site_name: str | None = None
    """The user's own name for the place."""
    fixed: bool
    cost: float
    leaks_lost: int
    """Leaks that are no longer structurally detectable when it fails."""
    pairs_lost: int
    failure_adds_m: float | None = None
    """What its failure adds to the mean distance in the trials."""
    substitute: str | None = None
    """None where no site near it would do, and for an installed sensor or one without trials."""
    substitute_name: str | None = None
    substitute_away_m: float | None = None
    substitute_adds_m: float | None = None
    """What the move adds to the expected distance."""
    substitute_cost: float | None = None


@dataclass(frozen=True)
class ExpectedRange:
    """What an instrument should read in the model, without a leak."""

    sensor: str
    """A logger's junction, or a meter's link."""
    unit: str
    """`m` for a logger's pressure; `L/s` for a flow from the link's first node to its second."""
    low: float
    high: float
    span: Literal["day", "week"] = "day"
    """The time that the range covers. Only results of earlier versions have a day."""


@dataclass(frozen=True)
class FlowCandidates:
    """Where new flow meters could go."""

    count: int
    too_slow: int
    """Links that were left out, as their water moves slower than the limit over the day."""
    min_velocity_mps: float


@dataclass(frozen=True)
class Scenario:
    """The chosen sensors' expected distance under other assumptions; the first is the study's."""

    name: str
    expected_distance_m: float
    expected_found: float | None = None


@dataclass(frozen=True, kw_only=True)
class Rehearsal:
    """Simulated leaks, added to the user's own record and sought by the engine."""

    sensors: tuple[str, ...]
    flow_sensors: tuple[str, ...]
    """The instruments that have readings."""
    days_learned: int
    days_tested: int
    """The leaks began in these last days, from which nothing was learned."""
    within_days: int
    """Fewer than the study's, if the record is too short for those."""
    score: Score
    has_alarm: bool
    """Whether the tested days raise an alarm as they are."""
    noise_factor: float
    """On the fitted noise, so that these instruments show a leak as clearly in the trials as
    they did here. Figures that come from the trials rest on that noise."""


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
    rehearsed: bool = False
    """True if the leaks were added to the user's own record, and not to simulated towns."""


@dataclass(frozen=True, kw_only=True)
class Result:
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
    inputs: tuple[Account, ...] = field(default=(), compare=False)
    """How each table and layer was read."""

    def on(self, network: Network) -> Self:
        """Attach the network that maps are drawn on. It is no field, and so is not saved."""
        if network.fingerprint != self.network.sha256:
            raise InputError(f"{network.name} is not the model that this result was found on.")
        vars(self)["_drawn_on"] = network
        return self

    def reworded(self, reword: Callable[[str], str]) -> Self:
        """A copy whose summary and warnings have each been passed through `reword`."""
        changed = copy.copy(self)
        vars(changed).update(
            summary=reword(self.summary), warnings=tuple(map(reword, self.warnings))
        )
        return changed

    def to_dict(self) -> dict[str, Any]:
        """The document that `save` writes as `result.json`."""
        from pydantic import TypeAdapter

        document: dict[str, Any] = TypeAdapter(type(self)).dump_python(self, mode="json")
        head = {
            key: document.pop(key) for key in ("format_version", "command", "network", "summary")
        }
        return {**head, **document.pop("best", {}), **document}


def attached_network(result: Result) -> Network | None:
    """The result's network if it is at hand, without reading any file."""
    return cast("Network | None", vars(result).get("_drawn_on"))


@dataclass(frozen=True, kw_only=True)
class SensorStudy(Result):
    """What `place`, `evaluate` and `tradeoff` all hold, of the set that their map shows."""

    calibration: Calibration | None = None
    rehearsal: Rehearsal | None = None
    undetectable: tuple[str, ...] | None = None
    """Leaks that the structure hides from the set. None only in results of version 0.1."""
    ambiguous_groups: tuple[tuple[str, ...], ...] | None = None
    """Groups of leaks that it cannot tell apart even without noise, largest first."""
    with_inlets: Placement | None = None
    """Where no installed meter was given: the same set, with the flows of all inlets read too."""
    flow_candidates: FlowCandidates | None = None
    sites: tuple[Site, ...] = ()
    """The user's own places. Of several at one junction or link, the first stands for it."""
    district_junctions: dict[str, tuple[str, ...]] = field(default_factory=dict)
    expected_ranges: tuple[ExpectedRange, ...] = ()
    """Empty where no hydraulics were solved."""
    currency: str | None = None
    """What money is labelled with."""


@dataclass(frozen=True, kw_only=True)
class Study(SensorStudy):
    """What `place` found. `best` is the recommended placement; in JSON, its fields stand on top."""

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
    flow_sensor_notes: tuple[SensorNote, ...] = ()
    next_purchases: tuple[Placement, ...] = ()
    """`best` with one more logger, and with one more meter if any was offered, on its trials."""

    @property
    def districts(self) -> tuple[District, ...]:
        return self.best.districts


@dataclass(frozen=True, kw_only=True)
class Evaluation(SensorStudy):
    """What `evaluate` found, one of `placements` for each set."""

    command: Literal["evaluate"] = "evaluate"
    placements: tuple[Placement, ...]
    outlook: Outlook
    """Of the first placement."""
    trials: TrialSummary
    districts: tuple[District, ...] = ()
    """Likewise."""
    priced: bool = False
    """True when costs are money."""
    unpriced: tuple[int, ...] = ()
    """For each set, how many of its instruments have no price, and are left out of its cost."""
    fixed: tuple[str, ...] = ()
    fixed_flow_sensors: tuple[str, ...] = ()
    """The installed loggers and meters that any set holds. They cost nothing."""
    assumptions_from: str | None = None
    """The name of the set whose saved study supplied the assumptions that were not given."""


@dataclass(frozen=True, kw_only=True)
class Tradeoff(SensorStudy):
    """What `tradeoff` found, one of `points` for each count or budget."""

    command: Literal["tradeoff"] = "tradeoff"
    points: tuple[Placement, ...]
    """By rising cost."""
    priced: bool
    fixed: tuple[str, ...]
    knee: int
    """The position in `points` past which more money buys less than it does on average."""
    target_distance_m: float | None = None
    target_found: float | None = None
    target: int | None = None
    """The position of the cheapest point that reaches the targets; None if none does."""
    purchase_order: tuple[str, ...] = ()
    """When nested: the new sensors in the order to buy them."""
    unnested: tuple[Placement, ...] = ()
    """When nested: for each point, the best set found at no more than its cost."""
    outlook: Outlook | None = None
    """Of the recommended point, `best`."""
    trials: TrialSummary | None = None
    districts: tuple[District, ...] = ()
    """Of the same point."""
    fixed_flow_sensors: tuple[str, ...] = ()
    flow_purchase_order: tuple[str, ...] = ()
    """When nested: the new meters in the order to buy them."""
    sensor_notes: tuple[SensorNote, ...] = ()
    flow_sensor_notes: tuple[SensorNote, ...] = ()
    """Both of the recommended point."""
    worth: Worth | None = None
    """The net benefit of each point, if the utility's figures were given."""

    @property
    def best(self) -> Placement:
        """The point at the target; or else that which pays best; or else that at the knee.

        If `worth.pays` is false, the advice is to buy nothing, whichever point this is.
        """
        return self.points[advised_point(self.knee, self.target, self.worth)]


def advised_point(knee: int, target: int | None, worth: Worth | None) -> int:
    """The position of a trade-off's recommended point."""
    if target is not None:
        return target
    return worth.best if worth else knee


@dataclass(frozen=True, kw_only=True)
class LeakSearch(Result, Location):
    """What `locate` found: `leaks` is empty when the readings show none."""

    command: Literal["locate"] = "locate"
    findings: tuple[Finding, ...] = ()
    """With `events`: the answer beside the crew's findings and hydrant tests."""

    def reworded(self, reword: Callable[[str], str]) -> Self:
        """A copy whose summary, doubt and warnings have each been passed through `reword`."""
        changed = super().reworded(reword)
        vars(changed).update(doubt=self.doubt and reword(self.doubt))
        return changed


SensorResult: TypeAlias = Study | Evaluation | Tradeoff
AnyResult: TypeAlias = SensorResult | LeakSearch

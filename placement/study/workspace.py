"""One study's network, assumptions and problem, with the hydraulics solved when first needed."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import HydraulicError
from diagnosability.hydraulics.health import hydraulic_warnings, unlike_days, unsettled_tanks
from diagnosability.hydraulics.jacobian import Jacobian
from diagnosability.hydraulics.link_laws import read_link_laws
from diagnosability.hydraulics.snapshots import Day, days_to_show
from diagnosability.hydraulics.stored_day import stored_snapshots
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.channels import channel_ids
from diagnosability.model.leak_model import LeakModel, build_leak_model, nominal_size_lps
from diagnosability.network.lists import inlets
from diagnosability.network.model import Network
from diagnosability.runtime.cache import cache_key
from diagnosability.runtime.execution import Runtime
from diagnosability.structure.groups import structure_from
from diagnosability.structure.junction_graph import JunctionGraph
from diagnosability.structure.results import Structure
from diagnosability.structure.sensor_graph import SensorGraph
from placement.problem import Goal
from placement.results import Placement
from placement.study.history import History
from placement.study.inputs import Inputs
from placement.study.memo import Memo
from placement.study.trial_plan import TrialPlan

_TOKEN_FLOW = 5e-4  # m³/s. It gives the head loss of a pipe without flow a nonzero slope.


@dataclass(eq=False)
class Workspace:
    """What the steps of one design study share.

    A set of sensors is an array of channels. A channel is a junction's head or a link's flow, and
    the links' channels are numbered after the junctions'.
    """

    inputs: Inputs
    given_assumptions: Assumptions
    leaks: Indices
    leak_weights: Floats
    seed: int
    runtime: Runtime
    area: Indices
    """The junctions that the study is confined to; usually all."""
    installed_meters: Indices
    districts: dict[str, Indices]
    per_district: int
    plan: TrialPlan
    memo: Memo = field(default_factory=Memo)
    history: History | None = None
    metered_links: Indices = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    """The links whose flow the model holds, beside the inlets. Set it before the model is used."""

    @property
    def network(self) -> Network:
        return self.inputs.network

    @property
    def warnings(self) -> list[str]:
        return self.inputs.warnings

    @property
    def assumptions(self) -> Assumptions:
        """The assumptions as given or fitted and, once the model is solved, with its leak size."""
        if "model" in vars(self):
            return self.model.assumptions
        return self.history.assumptions if self.history else self.given_assumptions

    @property
    def goal(self) -> Goal | None:
        return self.plan.goal(self.given_assumptions)

    def can_score(self, sensors: Indices) -> bool:
        return self.plan.can_score(*map(len, self.ids(sensors)))

    def ids(self, sensors: Indices) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Return the IDs of the loggers' junctions, and those of the meters' links."""
        return channel_ids(self.network, sensors)

    def channels(self, placement: Placement) -> Indices:
        network = self.network
        meters = network.channels.of_links(network.links(placement.flow_sensors))
        return np.union1d(network.junctions(placement.sensors), meters)

    @cached_property
    def graph(self) -> JunctionGraph:
        return self.memo.get("graph", "junctions", lambda: JunctionGraph(self.network))

    def leak_classes(self, sensors: Indices) -> Indices:
        """A label for each leak, shared by those that these sensors cannot tell apart."""
        has_meters = self.network.channels.is_flow(sensors).any()
        return (self._sensor_graph if has_meters else self.graph).groups(sensors)[self.leaks]

    @cached_property
    def _sensor_graph(self) -> SensorGraph:
        return self.memo.get("graph", "sensors", lambda: SensorGraph(self.network))

    def structure(self, sensors: Indices) -> Structure:
        return structure_from(self.leak_classes(sensors))

    @cached_property
    def day(self) -> Day | HydraulicError:
        """The leak-free day, or why there is none. It stands for the model's whole week."""
        self.runtime.report("A leak-free day", 0, 1)
        try:
            return self._snapshots(self._days)
        except HydraulicError as error:
            return error
        finally:
            self.runtime.report("A leak-free day", 1, 1)

    @cached_property
    def model(self) -> LeakModel:
        if isinstance(self.day, HydraulicError):
            raise self.day
        model, warnings = self.of_model.get("model", None, self._build_model)
        self.warnings.extend([*self.day.warnings, *warnings])
        return model

    @cached_property
    def of_model(self) -> Memo:
        """The cache of all that follows from the model, which is dropped together with it."""
        assumed = self.history.assumptions if self.history else self.given_assumptions
        key = cache_key(assumed, self.leaks, self.leak_weights, self._read_links), self.runtime
        return self.memo.get("of a model", key, Memo)

    @property
    def _read_links(self) -> Indices:
        return np.union1d(self.metered_links, inlets(self.network))

    @cached_property
    def _days(self) -> range:
        if self.given_assumptions.matched_days:
            return range(1)
        return self.memo.get("days", None, lambda: days_to_show(self.network))

    def _snapshots(self, days: range) -> Day:
        count, cache = self.assumptions.snapshots, self.runtime.cache
        solve = partial(stored_snapshots, self.network, count, cache, days)
        return self.memo.get("day", (count, days), solve)

    def _build_model(self) -> tuple[LeakModel, list[str]]:
        network, assumptions = self.network, self.assumptions
        if assumptions.leak_size_lps is None:
            # The size comes from the first day, as in `locate`, so both assume the same leak.
            laws, first = read_link_laws(network), self._snapshots(range(1)).snapshots
            size_lps = nominal_size_lps(laws, first, assumptions, self.runtime)
            assumptions = replace(assumptions, leak_size_lps=size_lps)
        model = build_leak_model(
            network,
            assumptions,
            leaks=self.leaks,
            weights=self.leak_weights,
            metered_links=self._read_links,
            snapshots=self._snapshots(self._days).snapshots,
            runtime=self.runtime,
        )
        warnings = [*model.warnings, *hydraulic_warnings(network, model.snapshots)]
        if self._days == range(1):
            warnings += unsettled_tanks(network, model.snapshots)
        if assumptions.matched_days:
            warnings += unlike_days(network)
        return model, warnings

    @cached_property
    def strengths(self) -> Floats | None:
        """How far each head drops for all leaks together, at the busiest hour; None if unsolved."""
        if isinstance(self.day, HydraulicError):
            return None
        busiest = max(self.day.snapshots, key=lambda snapshot: snapshot.conditions.demands.sum())
        leaks = np.bincount(self.leaks, self.leak_weights, self.network.junction_count)
        jacobian = Jacobian(read_link_laws(self.network), busiest, _TOKEN_FLOW)
        return np.abs(jacobian.response(np.arange(len(leaks)), leaks[:, None].astype(float))[:, 0])

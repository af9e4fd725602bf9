"""One study's network, assumptions and problem, with the hydraulics solved when first needed."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import HydraulicError
from diagnosability.hydraulics.health import hydraulic_warnings
from diagnosability.hydraulics.jacobian import Jacobian
from diagnosability.hydraulics.link_laws import read_link_laws
from diagnosability.hydraulics.snapshots import Day
from diagnosability.hydraulics.stored_day import stored_snapshots
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.channels import channel_ids
from diagnosability.model.leak_model import LeakModel, build_leak_model
from diagnosability.network.lists import inlets
from diagnosability.network.model import Network
from diagnosability.runtime.execution import Runtime
from diagnosability.structure.groups import structure_from
from diagnosability.structure.junction_graph import JunctionGraph
from diagnosability.structure.results import Structure
from diagnosability.structure.sensor_graph import SensorGraph
from placement.results import Placement
from placement.study.inputs import Inputs

_TOKEN_FLOW = 5e-4  # m³/s: gives dead ends a slope.


@dataclass(eq=False)
class Workspace:
    """A set of sensors is an array of channels: junctions, and then links after their count."""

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
    metered_links: Indices = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    """Those whose flow the model must hold, beside the inlets. Set it before the model is used."""

    @property
    def network(self) -> Network:
        return self.inputs.network

    @property
    def warnings(self) -> list[str]:
        return self.inputs.warnings

    @property
    def assumptions(self) -> Assumptions:
        """As given until the model is solved, and from then on as they turned out."""
        return self.model.assumptions if "model" in vars(self) else self.given_assumptions

    def ids(self, sensors: Indices) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Of the loggers' junctions, and of the meters' links."""
        return channel_ids(self.network, sensors)

    def channels(self, placement: Placement) -> Indices:
        network = self.network
        meters = network.junction_count + network.links(placement.flow_sensors)
        return np.union1d(network.junctions(placement.sensors), meters)

    @cached_property
    def graph(self) -> JunctionGraph:
        return JunctionGraph(self.network)

    def leak_classes(self, sensors: Indices) -> Indices:
        """A label for each leak, shared by those that these sensors cannot tell apart."""
        has_meters = (sensors >= self.network.junction_count).any()
        return (self._sensor_graph if has_meters else self.graph).groups(sensors)[self.leaks]

    @cached_property
    def _sensor_graph(self) -> SensorGraph:
        return SensorGraph(self.network)

    def structure(self, sensors: Indices) -> Structure:
        return structure_from(self.leak_classes(sensors))

    @cached_property
    def day(self) -> Day | HydraulicError:
        """The leak-free day, or why there is none."""
        self.runtime.report("A leak-free day", 0, 1)
        try:
            return stored_snapshots(self.network, self.assumptions.snapshots, self.runtime.cache)
        except HydraulicError as error:
            return error
        finally:
            self.runtime.report("A leak-free day", 1, 1)

    @cached_property
    def model(self) -> LeakModel:
        if isinstance(self.day, HydraulicError):
            raise self.day
        model = build_leak_model(
            self.network,
            self.assumptions,
            leaks=self.leaks,
            weights=self.leak_weights,
            metered_links=np.union1d(self.metered_links, inlets(self.network)),
            snapshots=self.day.snapshots,
            runtime=self.runtime,
        )
        self.warnings.extend([*self.day.warnings, *model.warnings])
        self.warnings.extend(hydraulic_warnings(self.network, model.snapshots))
        return model

    @cached_property
    def strengths(self) -> Floats | None:
        """How far each head drops for all leaks together, at the busiest hour; None if unsolved."""
        if isinstance(self.day, HydraulicError):
            return None
        busiest = max(self.day.snapshots, key=lambda snapshot: snapshot.conditions.demands.sum())
        leaks = np.bincount(self.leaks, self.leak_weights, self.network.junction_count)
        jacobian = Jacobian(read_link_laws(self.network), busiest, _TOKEN_FLOW)
        return np.abs(jacobian.response(np.arange(len(leaks)), leaks[:, None].astype(float))[:, 0])

"""One study's network, assumptions and problem, with the hydraulics solved when first needed."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import HydraulicError
from diagnosability.hydraulics.health import hydraulic_warnings
from diagnosability.hydraulics.jacobian import Jacobian
from diagnosability.hydraulics.link_laws import read_link_laws
from diagnosability.hydraulics.snapshots import Day, take_snapshots
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.leak_model import LeakModel, build_leak_model
from diagnosability.network.model import Network
from diagnosability.runtime.execution import Runtime
from diagnosability.structure.junction_graph import JunctionGraph, structure_of
from diagnosability.structure.results import Structure

_TOKEN_FLOW = 5e-4  # m³/s: gives dead ends a slope.


@dataclass(eq=False)
class Workspace:
    network: Network
    assumptions: Assumptions
    """As given until the model is solved, and from then on as they turned out."""
    leaks: Indices
    leak_weights: Floats
    seed: int
    runtime: Runtime
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def graph(self) -> JunctionGraph:
        return JunctionGraph(self.network)

    def structure(self, sensors: Indices) -> Structure:
        return structure_of(self.graph, sensors, self.leaks)

    @cached_property
    def day(self) -> Day | HydraulicError:
        """The leak-free day, or why there is none."""
        self.runtime.report("A leak-free day", 0, 1)
        try:
            return take_snapshots(self.network, self.assumptions.snapshots)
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
            snapshots=self.day.snapshots,
            runtime=self.runtime,
        )
        self.assumptions = model.assumptions
        self.warnings += [*self.day.warnings, *model.warnings]
        self.warnings += hydraulic_warnings(self.network, model.snapshots)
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

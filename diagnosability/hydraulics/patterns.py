"""The model's demands and reservoir heads at any time of its patterns, however long they are."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from diagnosability.arrays import Floats, Indices
from diagnosability.epanet.codes import Count, NodeKind, NodeValue, Option, Time
from diagnosability.epanet.project import Project
from diagnosability.network.model import Network


@dataclass(frozen=True, eq=False)
class Patterns:
    """Each pattern repeats after its own length, as in EPANET. Pattern 0 is always 1."""

    multipliers: list[Floats]
    step_s: int
    start_s: int
    base_demands: csr_array
    """Patterns × junctions, in m³/s."""
    source_patterns: Indices
    """The pattern of each reservoir's head; 0 for a tank."""

    @property
    def period_s(self) -> int:
        """The time after which all the patterns that are in use begin again together."""
        used = np.union1d(self.base_demands.nonzero()[0], self.source_patterns)
        varying = [self.multipliers[one] for one in used if np.ptp(self.multipliers[one])]
        return self.step_s * math.lcm(*map(len, varying))

    def means(self, first_s: Floats, last_s: Floats) -> Floats:
        """Each pattern's mean multiplier between these times of the model: times × patterns."""
        first, last = (
            ((one + self.start_s) // self.step_s).astype(int) for one in (first_s, last_s)
        )
        columns = []
        for values in self.multipliers:
            totals = np.r_[0, np.cumsum(values)]
            laps_before, before = divmod(first, len(values))
            laps, after = divmod(last + 1, len(values))
            sums = (laps - laps_before) * totals[-1] + totals[after] - totals[before]
            columns.append(sums / (last + 1 - first))
        return np.stack(columns, axis=-1)


def read_patterns(network: Network) -> Patterns:
    with Project(network.engine_text) as project:
        multipliers: list[Floats] = [np.ones(1)]
        for pattern in range(1, project.count(Count.PATTERNS) + 1):
            steps = range(1, project.get_int("getpatternlen", pattern) + 1)
            values = [project.get_float("getpatternvalue", pattern, step) for step in steps]
            multipliers.append(np.array(values or [1.0]))
        default = int(project.option(Option.DEFAULT_PATTERN))
        patterns, junctions, demands = [], [], []
        for junction in range(1, network.junction_count + 1):
            for category in range(1, project.get_int("getnumdemands", junction) + 1):
                patterns.append(project.get_int("getdemandpattern", junction, category) or default)
                junctions.append(junction - 1)
                demands.append(project.get_float("getbasedemand", junction, category))
        scale = project.units.flow * project.option(Option.DEMAND_MULTIPLIER)
        shape = (len(multipliers), network.junction_count)
        of_nodes = project.node_values(NodeValue.PATTERN).astype(int)
        of_nodes *= network.node_kinds == NodeKind.RESERVOIR
        return Patterns(
            multipliers,
            project.time(Time.PATTERN_STEP),
            project.time(Time.PATTERN_START),
            csr_array((scale * np.array(demands), (patterns, junctions)), shape=shape),
            of_nodes[network.junction_count :],
        )

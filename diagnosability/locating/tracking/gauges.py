"""All that a long record measures: heads, metered flows, and the filling of tanks."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.epanet.codes import NodeKind, NodeValue
from diagnosability.epanet.project import Project
from diagnosability.files.ids import IdFinder
from diagnosability.files.times import HOUR_S
from diagnosability.locating.model_day import ModelDay
from diagnosability.network.model import Network

_IMPLAUSIBLE = 3.0
_LONGEST_STEP_S = 2 * HOUR_S  # Levels further apart say little of the flow between them.


@dataclass(frozen=True, eq=False)
class Gauges:
    """Each gauge reads a weighted sum of channels. The pressure loggers come first."""

    channels: Indices
    weights: Floats
    """Gauges × channels."""
    loggers: int

    @classmethod
    def of(cls, network: Network, sensors: Indices, flows: Floats) -> "Gauges":
        """`flows` has a row for each gauge of flow, with its weight on every link."""
        links = np.flatnonzero(flows.any(axis=0))
        weights = block_diag(np.eye(len(sensors)), flows[:, links])
        return cls(np.r_[sensors, network.junction_count + links], weights, len(sensors))


def meter_weights(
    day: ModelDay, names: list[str], inlets: int, district: Mask | None, flows: Floats
) -> Floats | None:
    """Meters × links, if all are named after links: 1, or -1 where one reads against its link.

    A meter of inflow counts into the `district`. Without one, it runs as the model's flow does,
    and flows that are nothing like the model's give None.
    """
    network, finder = day.network, IdFinder(day.network.link_ids)
    found = [finder.matches(name) for name in names]
    if any(len(links) != 1 for links in found):
        return None
    links = np.ravel(found)
    if district is None:
        usual = np.array([moment.flows[links] for moment in day.moments])
        read, expected = np.nanmean(np.abs(flows)), np.abs(usual).mean()
        if not expected / _IMPLAUSIBLE < read < expected * _IMPLAUSIBLE:
            return None
        is_along = usual.sum(axis=0) * np.nansum(flows, axis=0) >= 0
    else:
        enters = np.isin(network.link_nodes[links, 1], np.flatnonzero(district))
        is_along = enters == (np.arange(len(links)) < inlets)
    weights = np.zeros((len(links), len(network.link_ids)))
    weights[np.arange(len(links)), links] = np.where(is_along, 1, -1)
    return weights


def into_sources(network: Network) -> Floats:
    """Reservoirs and tanks × links: the weights that give the net flow into each."""
    sources = np.arange(network.junction_count, len(network.node_ids))[:, None]
    start, end = network.link_nodes.T
    return np.asarray((end == sources).astype(float) - (start == sources))


def tank_areas(network: Network) -> Floats:
    """In m², for each source; NaN for a reservoir, or a tank that is no cylinder."""
    sources = slice(network.junction_count, None)
    with Project(network.engine_text) as project:
        diameters = project.node_values(NodeValue.TANK_DIAMETER)[sources] * project.units.length
        has_curve = project.node_values(NodeValue.VOLUME_CURVE)[sources] > 0
    is_cylinder = (network.node_kinds[sources] == NodeKind.TANK) & ~has_curve
    return np.where(is_cylinder, np.pi / 4 * diameters**2, np.nan)


def filling(times_s: Floats, volumes: Floats, regimes: Indices) -> Floats:
    """Each row's m³/s into each tank, from the rows on either side; NaN if a pump switched."""
    rates, spans = np.full(volumes.shape, np.nan), times_s[2:] - times_s[:-2]
    is_steady = (regimes[2:] == regimes[1:-1]) & (regimes[:-2] == regimes[1:-1])
    is_steady &= (spans > 0) & (spans <= 2 * _LONGEST_STEP_S)
    rates[1:-1][is_steady] = (volumes[2:] - volumes[:-2])[is_steady] / spans[is_steady, None]
    return rates

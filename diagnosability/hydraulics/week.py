"""The lowest and the highest that instruments read over a leak-free week of the model."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.epanet.codes import LinkValue, NodeValue
from diagnosability.epanet.project import Project
from diagnosability.hydraulics.day import DAY_S, has_converged, held_at, run_to
from diagnosability.hydraulics.patterns import read_patterns
from diagnosability.hydraulics.snapshots import HIGHEST_PRESSURE_M, LOWEST_PRESSURE_M
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.network.model import Network

_WEEK_S, _HOUR_S, _SHORTEST_STEP_S = 7 * DAY_S, 3_600, 300


def weekly_extremes(network: Network, channels: Indices, snapshots: Sequence[Snapshot]) -> Floats:
    """Two rows, the lowest and the highest reading, with a column for each channel.

    A junction's channel reads its pressure in metres. A link's reads its flow in m³/s, from its
    first node to its second. The `snapshots` always count. Other moments are left out
    where EPANET does not converge, and so are the impossible pressures of cut-off junctions.
    """
    is_junction = network.channels.is_head(channels)
    ground = np.zeros(len(channels))
    ground[is_junction] = network.elevations[channels[is_junction]]
    solved = np.array([one.values[channels] - ground for one in snapshots])
    lowest, highest = solved.min(axis=0), solved.max(axis=0)
    for project in filter(has_converged, _week(network)):
        readings = _values(project)[channels] - ground
        is_impossible = (readings < LOWEST_PRESSURE_M) | (readings > HIGHEST_PRESSURE_M)
        readings[is_junction & is_impossible] = np.nan
        lowest, highest = np.fmin(lowest, readings), np.fmax(highest, readings)
    return np.array([lowest, highest])


def _week(network: Network) -> Iterator[Project]:
    """The model solved at each moment, in the way that the snapshots of a day are taken.

    Its own run is followed while it lasts, at every step of its patterns. Where the patterns last
    longer, their other hours are solved with tanks and pumps as they start. The week's remaining
    days repeat these.
    """
    patterns = read_patterns(network)
    step = min(max(patterns.step_s, _SHORTEST_STEP_S), _HOUR_S)
    in_run = range(0, min(network.duration_s, _WEEK_S) + 1, step)
    later = range(in_run[-1] + _HOUR_S, min(patterns.period_s, _WEEK_S), _HOUR_S)
    return chain(run_to(network, in_run), filter(None, held_at(network, later)))


def _values(project: Project) -> Floats:
    """By channel: each junction's head, and then each link's flow."""
    heads = project.node_values(NodeValue.HEAD)[: project.junction_count] * project.units.length
    return np.concatenate([heads, project.link_values(LinkValue.FLOW) * project.units.flow])

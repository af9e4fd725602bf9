"""Outflows that follow the pressure: emitters, leaking pipes and pressure-driven demand."""

import ctypes
from typing import NamedTuple

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.epanet.codes import LinkValue, NodeValue, Option
from diagnosability.epanet.project import Project
from diagnosability.network.model import Network

LINEAR_SHARE = 0.1  # An outflow is near enough linear over this share of its pressure.
_LEAST_PRESSURE_M = 0.1  # Slopes divide by the pressure, so it is taken as at least this.


class OutflowResponse(NamedTuple):
    """One entry a junction; see the fields of `Snapshot` that these become."""

    outflow_slopes: Floats
    head_margins: Floats
    service_margins: Floats


def outflow_response(
    project: Project, network: Network, pressures: Floats, pressure_unit_m: float
) -> OutflowResponse:
    """Linearise the outflows of a project that has just been solved.

    An outflow Q = k pⁿ has the slope n Q / p. For pressure-driven demand, p is the pressure above
    the minimum, and the slope is zero once the required pressure is reached.
    """
    emitted, leaked, met, asked = (
        project.node_values(value)[: network.junction_count] * project.units.flow
        for value in (
            NodeValue.EMITTER_FLOW,
            NodeValue.LEAKAGE_FLOW,
            NodeValue.DEMAND_FLOW,
            NodeValue.FULL_DEMAND,
        )
    )
    scale = np.maximum(np.abs(pressures), _LEAST_PRESSURE_M)
    growth = project.option(Option.EMITTER_EXPONENT) * np.abs(emitted)
    if leaked.any():
        growth += _leakage_exponents(project, network, scale) * leaked
    slopes = growth / scale
    margins = np.where(growth > 0, LINEAR_SHARE * scale, np.inf)
    by_pressure = ctypes.c_int()
    least, required, exponent = (ctypes.c_double() for _ in range(3))
    answers = (by_pressure, least, required, exponent)
    project.call("getdemandmodel", *(ctypes.byref(answer) for answer in answers))
    if not by_pressure.value:
        return OutflowResponse(slopes, margins, np.full(len(slopes), np.inf))
    spare = pressures - required.value * pressure_unit_m
    usable = np.maximum(pressures - least.value * pressure_unit_m, _LEAST_PRESSURE_M)
    slopes += np.where(spare < 0, exponent.value * np.maximum(met, 0) / usable, 0)
    limits = np.where(spare < 0, LINEAR_SHARE * usable, spare)
    return OutflowResponse(slopes, np.where(asked > 0, np.minimum(margins, limits), margins), spare)


def _leakage_exponents(project: Project, network: Network, pressures: Floats) -> Floats:
    """Leakage through a fixed area goes with pressure to the power 0.5, and its expansion 1.5."""
    count, ends = network.junction_count, network.link_nodes
    lengths = network.lengths / np.maximum((ends < count).sum(axis=1), 1)
    area, expansion = (
        np.bincount(ends.ravel(), np.repeat(project.link_values(which) * lengths, 2))[:count]
        for which in (LinkValue.LEAK_AREA, LinkValue.LEAK_EXPANSION)
    )
    opened = expansion * pressures
    return np.asarray(0.5 + opened / np.maximum(area + opened, 1e-300))

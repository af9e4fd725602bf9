"""Head loss against flow for every link, in SI, with EPANET's formulas and constants."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline, make_interp_spline

from diagnosability.arrays import Floats, Mask
from diagnosability.epanet.codes import (
    HeadLossFormula,
    LinkKind,
    LinkState,
    LinkValue,
    Option,
    PumpKind,
)
from diagnosability.epanet.project import FOOT_M, Project
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.network.model import Network

_GRAVITY = 32.2 * FOOT_M
_WATER_VISCOSITY = 1.1e-5 * FOOT_M**2
_HAZEN_WILLIAMS = 4.727 * FOOT_M ** (4.871 - 3 * 1.852)
_CHEZY_MANNING = (4 / (1.49 * np.pi)) ** 2 * 4**1.333 * FOOT_M ** (5.333 - 6)
_LAMINAR_REYNOLDS, _TURBULENT_REYNOLDS = 2_000.0, 4_000.0
_LEAST_FLOW = 1e-9
# From the fraction of the way through the transition to the weights of its ends' values and slopes.
_TRANSITION = CubicHermiteSpline([0, 1], np.eye(4)[:2], np.eye(4)[2:])


@dataclass(frozen=True, eq=False)
class LinkLaws:
    network: Network
    formula: HeadLossFormula
    viscosity: float
    roughness: Floats
    """In metres under Darcy–Weisbach."""
    minor_losses: Floats
    curves: dict[int, Floats]
    """(flow, head) points of pumps and general-purpose valves."""
    pump_kinds: dict[int, int]
    flow_unit: float
    controlled: Mask
    """Links that a control or a rule may operate."""

    def losses(self, snapshot: Snapshot, flows: Floats) -> Floats:
        """The head that each open link loses at these positive flows; pumps lose less than none."""
        network = self.network
        flows = np.maximum(flows, _LEAST_FLOW)
        pipes = np.flatnonzero(network.is_pipe)
        drops = head_drops(network, snapshot)
        losses = self._square_law(snapshot, drops) * flows**2
        losses[pipes] += self.friction(flows[pipes])
        for link, kind in self.pump_kinds.items():
            if kind == PumpKind.CONSTANT_POWER:
                losses[link] = drops[link] * snapshot.flows[link] / flows[link]
            else:
                speed = max(float(snapshot.conditions.link_settings[link]), 1e-6)
                losses[link] = -(speed**2) * _lift(self.curves[link], kind, flows[link] / speed)
        for link in np.flatnonzero(network.link_kinds == LinkKind.GPV).tolist():
            losses[link] = _along(self.curves[link], flows[link])
        return losses

    def slopes(self, snapshot: Snapshot, flows: Floats) -> Floats:
        flows = np.maximum(flows, 2 * _LEAST_FLOW)
        rise = self.losses(snapshot, flows * 1.001) - self.losses(snapshot, flows * 0.999)
        return rise / (0.002 * flows)

    def _square_law(self, snapshot: Snapshot, drops: Floats) -> Floats:
        """Head loss per squared flow of fittings and valves."""
        kinds, active = self.network.link_kinds, snapshot.link_states == LinkState.ACTIVE
        throttles = active & (kinds == LinkKind.TCV)
        factors = np.where(throttles, snapshot.conditions.link_settings, self.minor_losses)
        factors[active & (kinds == LinkKind.PBV)] = 0
        areas = np.pi / 4 * np.maximum(self.network.diameters, 1e-6) ** 2
        laws: Floats = factors / (2 * _GRAVITY * areas**2)
        # The state tells a positional valve's loss more simply than its curve does.
        seen = (kinds == LinkKind.PCV) & (np.abs(snapshot.flows) > 1e-6)
        laws[seen] = np.abs(drops[seen]) / snapshot.flows[seen] ** 2
        return laws

    def friction(self, flows: Floats, rougher: float = 1.0, wider: float = 1.0) -> Floats:
        """Each pipe's loss, with its roughness coefficient and its diameter times these factors."""
        pipes, flows = self.network.is_pipe, np.maximum(flows, _LEAST_FLOW)
        length, bore = self.network.lengths[pipes], self.network.diameters[pipes] * wider
        roughness = self.roughness[pipes] * rougher
        if self.formula == HeadLossFormula.HAZEN_WILLIAMS:
            return np.asarray(_HAZEN_WILLIAMS * length * (flows / roughness) ** 1.852 / bore**4.871)
        if self.formula == HeadLossFormula.CHEZY_MANNING:
            return np.asarray(_CHEZY_MANNING * length * (roughness * flows) ** 2 / bore**5.333)
        speed = flows / (np.pi / 4 * bore**2)
        factor = _friction_factor(speed * bore / self.viscosity, roughness / bore)
        return np.asarray(factor * length / bore * speed**2 / (2 * _GRAVITY))


def read_link_laws(network: Network) -> LinkLaws:
    with Project(network.engine_text) as project:
        project.restart()  # EPANET classifies pumps as it opens its solver.
        units, kinds = project.units, network.link_kinds
        formula = HeadLossFormula(int(project.option(Option.HEAD_LOSS_FORMULA)))
        roughness = project.link_values(LinkValue.ROUGHNESS)
        if formula == HeadLossFormula.DARCY_WEISBACH:
            roughness *= 0.001 * units.length
        numbers = project.link_values(LinkValue.PUMP_CURVE) * (kinds == LinkKind.PUMP)
        numbers += project.link_values(LinkValue.GPV_CURVE) * (kinds == LinkKind.GPV)
        return LinkLaws(
            network,
            formula,
            viscosity=project.option(Option.VISCOSITY) * _WATER_VISCOSITY,
            roughness=roughness,
            minor_losses=project.link_values(LinkValue.MINOR_LOSS),
            curves={
                int(link): project.curve(int(numbers[link])) * np.array([units.flow, units.length])
                for link in np.flatnonzero(numbers > 0)
            },
            pump_kinds={
                int(link): project.get_int("getpumptype", int(link) + 1)
                for link in np.flatnonzero(kinds == LinkKind.PUMP)
            },
            flow_unit=units.flow,
            controlled=project.link_values(LinkValue.IN_CONTROL) > 0,
        )


def node_heads(snapshot: Snapshot) -> Floats:
    return np.concatenate([snapshot.heads, snapshot.conditions.source_heads])


def head_drops(network: Network, snapshot: Snapshot) -> Floats:
    """The head at each link's start less that at its end."""
    start, end = node_heads(snapshot)[network.link_nodes].T
    return np.asarray(start - end)


def _friction_factor(reynolds: Floats, relative_roughness: Floats) -> Floats:
    """Hagen–Poiseuille, then a cubic that joins it smoothly to Swamee–Jain."""

    def turbulent(number: Floats | float) -> Floats:
        return np.asarray(0.25 / np.log10(relative_roughness / 3.7 + 5.74 / number**0.9) ** 2)

    low, high = _LAMINAR_REYNOLDS, _TURBULENT_REYNOLDS
    weights = _TRANSITION(np.clip((reynolds - low) / (high - low), 0, 1)).T
    end_slope = (turbulent(high + 1) - turbulent(high - 1)) / 2
    between = weights[0] * 64 / low + weights[1] * turbulent(high)
    between += (weights[3] * end_slope - weights[2] * 64 / low**2) * (high - low)
    beyond = turbulent(np.maximum(reynolds, high))
    return np.where(reynolds <= low, 64 / reynolds, np.where(reynolds < high, between, beyond))


def _lift(curve: Floats, kind: int, flow: float) -> float:
    if kind != PumpKind.POWER_FUNCTION:
        return _along(curve, flow)
    if len(curve) == 1:
        design_flow, design_head = curve[0]
        curve = np.array([(0, 1.33334 * design_head), curve[0], (2 * design_flow, 0)])
    (_, shutoff), (flow_1, head_1), (flow_2, head_2) = curve
    exponent = np.log((shutoff - head_2) / (shutoff - head_1)) / np.log(flow_2 / flow_1)
    return float(shutoff - (shutoff - head_1) * (flow / flow_1) ** exponent)


def _along(curve: Floats, flow: float) -> float:
    """Follow a curve's straight segments, and its end segments beyond them."""
    if len(curve) == 1:
        return float(curve[0, 1] * flow / max(curve[0, 0], _LEAST_FLOW))
    return float(make_interp_spline(curve[:, 0], curve[:, 1], k=1)(flow))

"""Head loss against flow for every link, in SI, with EPANET's formulas and constants."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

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
from diagnosability.hydraulics.friction import Walls, walls_of
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.network.model import Network

_WATER_VISCOSITY = 1.1e-5 * FOOT_M**2  # Kinematic, in m²/s. A file gives a multiple of it.
_FITTING = 0.02517 / FOOT_M  # 8 / (π² g), as EPANET rounds it.
LEAST_FLOW = 1e-9  # m³/s. Flows are raised to this, so that no law is evaluated at zero.
_SHUT_LAW = 1e8 / FOOT_M**5  # The head loss per squared flow of a fully shut positional valve.
_STEP = 1e-3  # The share of a flow over which a slope is taken.


@dataclass(frozen=True, eq=False)
class LinkLaws:
    """Links run along the last axis of every table, so that each row may be another case."""

    network: Network
    formula: HeadLossFormula
    viscosity: float
    roughness: Floats
    """In metres under Darcy–Weisbach."""
    diameters: Floats
    minor_losses: Floats
    curves: dict[int, Floats]
    """(flow, head) points of pumps and general-purpose valves; percentages for PCVs."""
    pump_kinds: dict[int, int]
    flow_unit: float
    controlled: Mask
    """Links that a control or a rule may operate."""

    def altered(self, rougher: Floats | float, wider: Floats | float) -> "LinkLaws":
        """With each link's roughness coefficient and diameter times these factors."""
        return replace(self, roughness=self.roughness * rougher, diameters=self.diameters * wider)

    def losses(self, snapshot: Snapshot, flows: Floats) -> Floats:
        """Return each open link's head loss at these positive flows. A pump's is negative."""
        flows = np.maximum(flows, LEAST_FLOW)
        losses = self.square_law(snapshot) * flows**2 + self.friction(flows)
        for link in self.curved:
            losses[..., link] = self.along_curve(snapshot, link, flows[..., link])
        return losses

    @cached_property
    def curved(self) -> list[int]:
        """Pumps and general-purpose valves."""
        is_curved = np.isin(self.network.link_kinds, (LinkKind.PUMP, LinkKind.GPV))
        return [int(link) for link in np.flatnonzero(is_curved)]

    def along_curve(self, snapshot: Snapshot, link: int, flows: Floats) -> Floats:
        """`losses` for one of the `curved` links."""
        flows = np.maximum(flows, LEAST_FLOW)
        kind = self.pump_kinds.get(link)
        if kind is None:
            return _along(self.curves[link], flows)
        if kind == PumpKind.CONSTANT_POWER:
            power = head_drops(self.network, snapshot)[link] * snapshot.flows[link]
            return np.asarray(power / flows)
        speed = max(float(snapshot.conditions.link_settings[link]), 1e-6)
        # By the affinity laws, flow scales with the speed and head with its square.
        return -(speed**2) * _lift(self.curves[link], kind, flows / speed)

    def kinks(self, snapshot: Snapshot) -> dict[int, Floats]:
        """The flows at which each curve of straight segments turns, by link."""
        kinds, speeds = self.network.link_kinds, snapshot.conditions.link_settings
        return {
            link: curve[1:-1, 0] * (speeds[link] if kinds[link] == LinkKind.PUMP else 1)
            for link, curve in self.curves.items()
            if kinds[link] != LinkKind.PCV and self.pump_kinds.get(link) != PumpKind.POWER_FUNCTION
        }

    def least_flows(self, snapshot: Snapshot) -> dict[int, Floats]:
        """Where each pump's curve of segments begins. EPANET stops a pump that would lift more."""
        speeds = snapshot.conditions.link_settings
        pumps = (link for link in self.kinks(snapshot) if link in self.pump_kinds)
        return {link: self.curves[link][0, 0] * speeds[link] for link in pumps}

    def slopes(self, snapshot: Snapshot, flows: Floats) -> Floats:
        """Return each link's d(head loss)/d(flow), by central differences."""
        flows = np.maximum(flows, 2 * LEAST_FLOW)
        above, below = (self.losses(snapshot, flows * (1 + step)) for step in (_STEP, -_STEP))
        return (above - below) / (2 * _STEP * flows)

    def fitting_law(self, coefficients: Floats) -> Floats:
        """Each link's head loss per squared flow, for these minor-loss coefficients."""
        return np.asarray(_FITTING * coefficients / np.square(np.square(self._bores)))

    def square_law(self, snapshot: Snapshot) -> Floats:
        """Head loss per squared flow of fittings and valves."""
        kinds, settings = self.network.link_kinds, snapshot.conditions.link_settings
        throttles = (kinds == LinkKind.TCV) & (settings != 0)
        laws = self.fitting_law(np.where(throttles, settings, self.minor_losses))
        # A pressure-breaker valve loses its setting at any flow, until its minor loss is more.
        is_forced = laws * snapshot.flows**2 <= settings * snapshot.pressure_unit_m
        laws *= ~((kinds == LinkKind.PBV) & (settings != 0) & is_forced)
        is_set = (settings != 0) | (snapshot.link_states == LinkState.ACTIVE)
        for link in np.flatnonzero((kinds == LinkKind.PCV) & is_set).tolist():
            share = _open_share(self.curves.get(link), float(settings[link]))
            throttled = laws[..., link] / share**2 if share > 0 else np.inf
            laws[..., link] = np.minimum(throttled, _SHUT_LAW)
        return laws

    def friction(self, flows: Floats) -> Floats:
        """Each link's loss along its walls, which only pipes have."""
        return self.walls.losses(np.maximum(flows, LEAST_FLOW))[0]

    @cached_property
    def walls(self) -> Walls:
        pipes = self.network.is_pipe
        # Pumps and valves have no roughness, and get one that no formula divides by zero.
        roughness, lengths = np.where(pipes, self.roughness, 1e-8), self.network.lengths * pipes
        return walls_of(self.formula, lengths, self._bores, roughness, self.viscosity)

    @cached_property
    def _bores(self) -> Floats:
        return np.maximum(self.diameters, 1e-6)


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
        curves = {
            int(link): project.curve(int(numbers[link])) * np.array([units.flow, units.length])
            for link in np.flatnonzero(numbers > 0)
        }
        for link in np.flatnonzero(kinds == LinkKind.PCV).tolist():
            if number := project.get_float("getlinkvalue", link + 1, LinkValue.PCV_CURVE):
                curves[link] = project.curve(int(number))
        return LinkLaws(
            network,
            formula,
            viscosity=project.option(Option.VISCOSITY) * _WATER_VISCOSITY,
            roughness=roughness,
            diameters=network.diameters,
            minor_losses=project.link_values(LinkValue.MINOR_LOSS),
            curves=curves,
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


def _lift(curve: Floats, kind: int, flow: Floats) -> Floats:
    """Return a pump's head gain at full speed.

    A power function is H = H₀ - (H₀ - H₁) (Q / Q₁)ⁿ through three points. As in EPANET, a single
    design point implies a shutoff head of 4/3 of its head, and no head at twice its flow.
    """
    if kind != PumpKind.POWER_FUNCTION:
        return _along(curve, flow)
    if len(curve) == 1:
        design_flow, design_head = curve[0]
        curve = np.array([(0, 1.33334 * design_head), curve[0], (2 * design_flow, 0)])
    (_, shutoff), (flow_1, head_1), (flow_2, head_2) = curve
    exponent = np.log((shutoff - head_2) / (shutoff - head_1)) / np.log(flow_2 / flow_1)
    return np.asarray(shutoff - (shutoff - head_1) * (flow / flow_1) ** exponent)


def _open_share(curve: Floats | None, percent_open: float) -> float:
    """A positional valve's flow coefficient, as a share of that when it is fully open."""
    if curve is None or not 0 < percent_open < 100:
        return min(percent_open / 100, 1)
    last_open, last_share = curve[-1]
    if percent_open > last_open:  # EPANET goes on along the line from (1, 1).
        share = last_share + (percent_open - last_open) * (last_share - 1) / (last_open - 1)
    else:
        share = np.interp(percent_open, np.r_[0, curve[:, 0]], np.r_[0, curve[:, 1]])
    return float(np.clip(share / 100, 1e-6, 1))


def _along(curve: Floats, flow: Floats) -> Floats:
    """Follow a curve's straight segments, and its end segments beyond them."""
    if len(curve) == 1:
        return np.asarray(curve[0, 1] * flow / max(curve[0, 0], LEAST_FLOW))
    flows, heads = curve.T
    segment = np.searchsorted(flows[1:-1], flow)
    slopes = np.diff(heads) / np.diff(flows)
    return np.asarray(heads[segment] + slopes[segment] * (flow - flows[segment]))

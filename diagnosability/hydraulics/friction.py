"""Head loss along pipe walls by EPANET's three formulas, in SI."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.epanet.codes import HeadLossFormula
from diagnosability.epanet.project import FOOT_M

_GRAVITY = 32.2 * FOOT_M
_HAZEN_WILLIAMS = 4.727 * FOOT_M ** (4.871 - 3 * 1.852)
_CHEZY_MANNING = (4 / (1.49 * np.pi)) ** 2 * 4**1.333 * FOOT_M ** (5.333 - 6)
_LAMINAR_REYNOLDS, _TURBULENT_REYNOLDS = 2_000.0, 4_000.0
_SWAMEE_JAIN = 0.25 * float(np.log(10)) ** 2


@dataclass(frozen=True, eq=False)
class Walls:
    """A loss is `resistances` times the flow to the `power`, times Darcy's factor if there is one.

    Tables are (towns ×) links, and results keep their precision.
    """

    power: float
    resistances: Floats
    darcy: tuple[Floats, ...] = ()
    """The Reynolds number of a unit flow, and the relative roughness."""

    def changed(self, change: Callable[[Floats], Floats]) -> "Walls":
        """With each table laid out or cast otherwise."""
        return Walls(self.power, change(self.resistances), tuple(map(change, self.darcy)))

    def in_single_precision(self) -> "Walls":
        return self.changed(lambda one: one.astype(np.float32))

    def losses(self, flows: Floats) -> tuple[Floats, Floats]:
        """At these positive flows: the losses, and their slopes."""
        per_flow = self.resistances * _raised(flows, self.power - 1)
        if not self.darcy:
            return per_flow * flows, self.power * per_flow
        factor, growth = _darcy_factor(flows * self.darcy[0], self.darcy[1])
        return per_flow * flows * factor, per_flow * (self.power * factor + growth)


def walls_of(
    formula: HeadLossFormula, lengths: Floats, bores: Floats, roughness: Floats, viscosity: float
) -> Walls:
    if formula == HeadLossFormula.HAZEN_WILLIAMS:
        return Walls(1.852, _HAZEN_WILLIAMS * lengths / roughness**1.852 / bores**4.871)
    if formula == HeadLossFormula.CHEZY_MANNING:
        return Walls(2, _CHEZY_MANNING * lengths * roughness**2 / bores**5.333)
    darcy = (4 / (np.pi * bores * viscosity), roughness / bores)
    return Walls(2, 8 / (np.pi**2 * _GRAVITY) * lengths / bores**5, darcy)


def _raised(values: Floats, power: float) -> Floats:
    """NumPy's exponential and logarithm use SIMD on every processor, and its power does not."""
    return values if power == 1 else np.exp(power * np.log(values))


def _darcy_factor(reynolds: Floats, relative_roughness: Floats) -> tuple[Floats, Floats]:
    """Hagen–Poiseuille, then a cubic that joins it smoothly to Swamee–Jain.

    The second table is the factor's slope against the logarithm of the Reynolds number.
    """
    low, high = _LAMINAR_REYNOLDS, _TURBULENT_REYNOLDS
    smooth = 5.74 * _raised(np.maximum(reynolds, high), -0.9)
    logarithm = np.log(rough := relative_roughness / 3.7 + smooth)
    end = _SWAMEE_JAIN / logarithm**2
    end_growth = 1.8 * end * smooth / (rough * logarithm)
    way, start = (reynolds - low) / (high - low), 64 / low
    start_slope, end_slope = -start * (high - low) / low, end_growth * ((high - low) / high)
    cubic = 2 * (start - end) + start_slope + end_slope
    square = end - start - start_slope - cubic
    between = start + way * (start_slope + way * (square + way * cubic))
    growth = (start_slope + way * (2 * square + 3 * way * cubic)) * reynolds / (high - low)
    is_laminar, is_turbulent, laminar = reynolds <= low, reynolds >= high, 64 / reynolds
    return (
        np.where(is_laminar, laminar, np.where(is_turbulent, end, between)),
        np.where(is_laminar, -laminar, np.where(is_turbulent, end_growth, growth)),
    )

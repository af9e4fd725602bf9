"""Head loss along pipe walls by EPANET's three formulas, in SI."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.epanet.codes import HeadLossFormula
from diagnosability.epanet.project import FOOT_M

# These are EPANET's coefficients for feet and ft³/s, converted so that results match its own.
_GRAVITY = 32.2 * FOOT_M
_HAZEN_WILLIAMS = 4.727 * FOOT_M ** (4.871 - 3 * 1.852)
_CHEZY_MANNING = (4 / (1.49 * np.pi)) ** 2 * 4**1.333 * FOOT_M ** (5.333 - 6)
_LAMINAR_REYNOLDS, _TURBULENT_REYNOLDS = 2_000.0, 4_000.0
_SWAMEE_JAIN = 0.25 * float(np.log(10)) ** 2  # The formula's 0.25, for natural logarithms.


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
        """Apply `change`, such as a reshaping or a cast, to each table."""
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
    """Return the friction factor f and its slope df/d(ln Re), for relative roughness ε/D.

        Re <= 2000:  f = 64 / Re                                  (Hagen–Poiseuille)
        Re >= 4000:  f = 0.25 / log₁₀(ε/3.7D + 5.74 / Re^0.9)²    (Swamee–Jain)

    In between, a cubic in Re matches the value and the slope of both.
    """
    low, high = _LAMINAR_REYNOLDS, _TURBULENT_REYNOLDS
    smooth = 5.74 * _raised(np.maximum(reynolds, high), -0.9)
    argument = relative_roughness / 3.7 + smooth
    logarithm = np.log(argument)
    turbulent = _SWAMEE_JAIN / logarithm**2
    turbulent_growth = 1.8 * turbulent * smooth / (argument * logarithm)
    fraction = (reynolds - low) / (high - low)
    start = 64 / low
    start_slope = -start * (high - low) / low
    end_slope = turbulent_growth * ((high - low) / high)
    cubic = 2 * (start - turbulent) + start_slope + end_slope
    square = turbulent - start - start_slope - cubic
    transitional = start + fraction * (start_slope + fraction * (square + fraction * cubic))
    cubic_slope = start_slope + fraction * (2 * square + 3 * fraction * cubic)
    growth = cubic_slope * reynolds / (high - low)
    is_laminar, is_turbulent = reynolds <= low, reynolds >= high
    laminar = 64 / reynolds
    return (
        np.where(is_laminar, laminar, np.where(is_turbulent, turbulent, transitional)),
        np.where(is_laminar, -laminar, np.where(is_turbulent, turbulent_growth, growth)),
    )

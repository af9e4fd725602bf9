"""What a search is asked, and what it answers."""

from dataclasses import dataclass, field

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.limits import MAX_SENSORS

# Costs such as 0.1 + 0.2 must fit a budget of 0.3.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose junctions among `candidates`, beside the `fixed` ones, within `budget`.

    A count of sensors is a budget too: every site then costs 1, and a search uses all of it.
    """

    candidates: Indices
    """Where a new sensor may go: sorted, and without the fixed ones."""
    fixed: Indices
    leaks: Indices
    leak_weights: Floats
    """How likely each of `leaks` is; they sum to 1."""
    costs: Floats
    """One a junction; zero at the fixed sensors."""
    budget: float
    priced: bool = False
    """True when costs and budget are money."""

    def cost(self, sensors: Indices) -> float:
        return float(self.costs[sensors].sum())

    @property
    def usual_count(self) -> int:
        """About how many new sensors the budget buys, at the cheaper half of the sites."""
        cheaper = np.sort(self.costs[self.candidates])[: len(self.candidates) // 2 + 1]
        price = float(cheaper.mean()) if cheaper.any() else 0.0
        most = min(len(self.candidates), MAX_SENSORS)
        return max(1, int(min(self.spending_limit / price, most)) if price else most)

    @property
    def spending_limit(self) -> float:
        """The budget, with room for rounding: compare sums of costs with this."""
        return self.budget * (1 + _ROUNDING)


@dataclass(frozen=True, eq=False)
class Selection:
    """The sensors that a search chose, the fixed ones among them."""

    sensors: Indices
    proven_optimal: bool = False
    details: dict[str, float | int | bool | str] = field(default_factory=dict)
    """The search's own figures, as they appear in `result.json`."""
    warnings: tuple[str, ...] = ()

"""What a search is asked, and what it answers.

A site is a channel: a junction's position for a pressure logger, or the number of junctions plus
a link's position for a flow meter.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.limits import MAX_SENSORS

# Costs such as 0.1 + 0.2 must fit a budget of 0.3.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Quota:
    """From `least` to `most` sensors stand on these `sites`. Fixed ones count."""

    sites: Indices
    least: int = 0
    most: float = math.inf
    name: str = "the quota"
    """For messages, such as "district North"."""

    def count(self, sensors: Indices) -> int:
        return int(np.isin(sensors, self.sites).sum())


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose sites among `candidates`, beside the `fixed` ones, within `budget` and `quotas`.

    A count of sensors is a budget too: every site then costs 1, and a search uses all of it.
    Eight loggers and two meters are a budget of ten, with a quota on each kind.
    """

    candidates: Indices
    """Where a new sensor may go: sorted, and without the fixed ones."""
    fixed: Indices
    leaks: Indices
    leak_weights: Floats
    """How likely each of `leaks` is; they sum to 1."""
    costs: Floats
    """One a channel, or one a junction if no site is a link; zero at the fixed sensors."""
    budget: float
    priced: bool = False
    """True when costs and budget are money."""
    quotas: tuple[Quota, ...] = ()

    def cost(self, sensors: Indices) -> float:
        return float(self.costs[sensors].sum())

    def unmet(self, sensors: Indices) -> list[Quota]:
        """The quotas that these sensors break."""
        return [one for one in self.quotas if not one.least <= one.count(sensors) <= one.most]

    def kinds(self, sites: Indices) -> Indices:
        """Label the sites, so that those which count towards the same quotas share a label."""
        table = [np.zeros(len(sites)), *(np.isin(sites, quota.sites) for quota in self.quotas)]
        return np.unique(np.transpose(table), axis=0, return_inverse=True)[1].ravel()

    @property
    def sites(self) -> Indices:
        """The candidates and the fixed sensors, sorted."""
        return np.union1d(self.candidates, self.fixed)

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


@dataclass(frozen=True)
class Goal:
    """A leak is found if it raises the alarm, and the answer lies within `radius_m` of it."""

    radius_m: float
    needed_signal: float
    """How many times its noise a leak must show to raise the alarm."""


@dataclass(frozen=True, eq=False)
class Selection:
    """The sensors that a search chose, the fixed ones among them."""

    sensors: Indices
    """Channels, sorted."""
    proven_optimal: bool = False
    details: dict[str, float | int | bool | str] = field(default_factory=dict)
    """The search's own figures, as they appear in `result.json`."""
    warnings: tuple[str, ...] = ()

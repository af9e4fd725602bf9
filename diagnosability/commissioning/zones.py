"""The pressure zones of a network, and what lies near a logger."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.commissioning.comparison import Comparison
from diagnosability.epanet.codes import LinkKind
from diagnosability.hydraulics.supply import zones_without
from diagnosability.network.distances import PipeDistances
from diagnosability.network.model import Network
from diagnosability.network.site_map import SiteMap

_BOUNDARIES = (LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV, LinkKind.PBV, LinkKind.FCV)
_NEARBY_M = 300.0  # A logger may be tapped into another zone that comes this near.


@dataclass(frozen=True, eq=False)
class Zones:
    """The pressure zones, which pumps, regulating valves and closed links divide."""

    network: Network

    @cached_property
    def labels(self) -> Indices:
        """The zone of each junction."""
        is_boundary = np.isin(self.network.link_kinds, _BOUNDARIES)
        return zones_without(self.network, is_boundary | ~self.network.usable_links)

    @cached_property
    def _distances(self) -> PipeDistances:
        return PipeDistances(self.network)

    def others(self, one: Comparison, loggers: Sequence[Comparison]) -> list[Comparison]:
        """The other loggers of this one's zone."""
        zone = self.labels[one.place]
        return [other for other in loggers if other is not one and self.labels[other.place] == zone]

    def nearest(self, one: Comparison, loggers: Sequence[Comparison]) -> Comparison | None:
        """The other logger of this one's zone that is nearest along the pipes."""
        others = self.others(one, loggers)
        if not others:
            return None
        places = np.array([other.place for other in others])
        return others[int(self._distances.between(np.array([one.place]), places).argmin())]

    def across_from(self, junction: int) -> list[int]:
        """The nearest junction of each other zone that is close by, on the map or by the pipes."""
        network = self.network
        (away,) = self._distances.between(np.array([junction]))
        steps = network.coordinates[: network.junction_count] - network.coordinates[junction]
        if np.nan_to_num(steps).any():
            away = np.fmin(away, np.hypot(*(steps * SiteMap(network, None).unit_m).T))
        near = np.flatnonzero((away <= _NEARBY_M) & (self.labels != self.labels[junction]))
        near = near[np.argsort(away[near], kind="stable")]
        return list(near[np.unique(self.labels[near], return_index=True)[1]].tolist())

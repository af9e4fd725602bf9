"""Where junctions and links are, for someone who has to go there."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.errors import InputError
from diagnosability.network.map_systems import map_system
from diagnosability.network.model import Network
from placement.report.layout import link_middles, placed_nodes

if TYPE_CHECKING:
    from pyproj import Transformer


@dataclass(frozen=True, eq=False)
class Places:
    """Gives the coordinates of a network's junctions and links.

    `crs` is the system of the model's coordinates, where that is known.
    """

    network: Network
    crs: str | None = None

    @cached_property
    def is_drawn(self) -> bool:
        return bool(placed_nodes(self.network).any())

    def converted(self, points: Floats) -> Floats:
        """Convert points to longitude and latitude, or leave them as they are without `crs`."""
        if self.crs is None:
            return points
        points = np.column_stack(self._to_degrees.transform(*points.T.tolist())).round(8)
        if not (np.abs(points) <= (180, 90)).all():
            name = self.network.name
            raise InputError(f"`crs`: the coordinates of {name} do not lie in {self.crs}.")
        return points

    def point(self, name: str, *, is_link: bool = False) -> Floats | None:
        """Return a junction's or a link's middle in the model's system, or None if it has none."""
        network = self.network
        (point,) = (
            link_middles(network, network.links([name]))
            if is_link
            else network.coordinates[network.junctions([name])]
        )
        return point if self.is_drawn and np.isfinite(point).all() else None

    @property
    def heading(self) -> str:
        return "Latitude, longitude" if self.crs else "Coordinates x, y"

    def text(self, point: Floats | None) -> str | None:
        """Format a point in the order of `heading`: with `crs`, latitude first, for phones."""
        if point is None:
            return None
        x, y = self.converted(point[None])[0]
        return (
            f"{y:z.6f}, {x:z.6f}" if self.crs else f"{x:z.{self._digits}f}, {y:z.{self._digits}f}"
        )

    def of(self, name: str, *, is_link: bool = False) -> str | None:
        return self.text(self.point(name, is_link=is_link))

    @cached_property
    def _digits(self) -> int:
        """The decimals that resolve a ten-thousandth of the network's width, in any unit."""
        width = np.ptp(self.network.coordinates[placed_nodes(self.network)], axis=0).max()
        return int(np.clip(np.ceil(4 - np.log10(width)), 1, 8))

    @cached_property
    def _to_degrees(self) -> "Transformer":
        from pyproj import Transformer

        assert self.crs is not None
        return Transformer.from_crs(map_system(self.crs), "EPSG:4326", always_xy=True)

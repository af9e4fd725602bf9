"""Put real places, such as hydrants, on the model's map, and find the junction or link of each."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.errors import InputError, some_of
from diagnosability.files.ids import Catalogue, IdFinder, folded
from diagnosability.files.map_layers import Layer
from diagnosability.files.size import refuse_system_with_files
from diagnosability.limits import SITE_TOLERANCE_M
from diagnosability.network import map_systems as systems
from diagnosability.network.model import Network

SAME_PLACE_M = 1.0  # Points this close together count as one place.
_MODELS_OWN = "the model's own"
_SAMPLED_POINTS = 200  # At most this many points are used to judge whether a system fits.
_FARTHEST = 1e15  # A point that has no place in the model's system is converted to infinity.


@dataclass(frozen=True)
class Site:
    """A place that the user named or drew, and the junction or link that stands for it."""

    name: str
    junction: str | None = None
    link: str | None = None
    distance_m: float | None = None
    """The straight distance from the site's point to its junction or link.

    It is None for a site without a point, and so are `x` and `y`, which are in the model's system.
    """
    x: float | None = None
    y: float | None = None
    argument: str = ""
    """The argument that listed the site, such as `candidates`."""


@dataclass(frozen=True, eq=False)
class SiteMap:
    """A network's drawing. `crs` is the system of its coordinates, where that is known."""

    network: Network
    crs: str | None = None
    tolerance_m: float = SITE_TOLERANCE_M
    """A point farther than this from every pipe is refused."""
    known: list[Site] = field(default_factory=list)
    """The user's sites that have been read so far. Later lists may call them by their names."""

    def by_name(self, catalogue: Catalogue) -> dict[str, list[Site]]:
        """The known sites of this kind, by the `folded` names that a report prints for them."""
        found: dict[str, list[Site]] = {}
        for site in self.known:
            if place := site.link if catalogue.noun == "link" else site.junction:
                for name in (site.name, f"{site.name} ({place})"):
                    found.setdefault(folded(name), []).append(site)
        return found

    def with_names(self, catalogue: Catalogue) -> Catalogue:
        """A copy of the catalogue that also accepts the names of the known sites."""
        aliases = {
            name: sorted({catalogue.position(one.link or one.junction or "") for one in sites})
            for name, sites in self.by_name(catalogue).items()
        }
        return replace(catalogue, finder=IdFinder(catalogue.finder.ids, aliases))

    @cached_property
    def unit_m(self) -> Floats:
        """Metres on the ground in a unit of x and of y."""
        return systems.unit_m(self.network, self.crs)

    def located(
        self, xy: Floats, declared: str | None, source: str, labels: list[str]
    ) -> tuple[Floats, str]:
        """The points in the model's system, and the name of the system that they were in.

        Each must lie near a pipe; `labels` name those that do not.
        """
        by_system = self._by_system(xy, declared, source)
        crs = min(by_system, key=lambda name: self._gap(by_system[name]))
        gaps = self.nearest_links(by_system[crs])[1]
        far = np.flatnonzero(gaps > self.tolerance_m)
        if not len(far):
            return by_system[crs], crs
        width = np.hypot(*np.ptp(systems.drawn_pieces(self.network)[0], axis=0) * self.unit_m)
        if gaps.min() > max(width, self.tolerance_m):
            raise self._elsewhere(xy, declared, source, "points")
        far = far[np.argsort(-gaps[far], kind="stable")]
        named = some_of([f"{labels[at]} ({gaps[at]:,.0f} m)" for at in far], 3)
        raise InputError(
            f"{source}: {len(far):,} of {len(xy):,} points lie more than {self.tolerance_m:,g} m "
            f"from every pipe: {named}. Correct or remove them, check their coordinate system, "
            "or raise `site_tolerance`."
        )

    def enclosed(self, layer: Layer, places: Floats) -> tuple[Mask, str]:
        """Mark the `places` in each polygon (polygons × places), and name the layer's system."""
        import shapely

        source = layer.grid.origin.name
        corners = shapely.get_coordinates(layer.areas)
        junctions = self.network.coordinates[: self.network.junction_count]

        def inside(moved: Floats, xy: Floats) -> Mask:
            areas = shapely.set_coordinates(np.array(layer.areas), _finite(moved))
            parts = (shapely.get_parts(area)[:, None] for area in areas)
            return np.array([shapely.intersects_xy(own, *xy.T).any(axis=0) for own in parts])

        by_system = self._by_system(corners, layer.crs, source)
        counts = {name: inside(moved, junctions).sum() for name, moved in by_system.items()}
        crs = max(counts, key=counts.__getitem__)
        if not counts[crs] and self._gap(by_system[crs]) > self.tolerance_m:
            raise self._elsewhere(corners, layer.crs, source, "polygons")
        return inside(by_system[crs], places), crs

    def within(self, layer: Layer) -> tuple[Indices, Indices, str]:
        """The junctions in the layer's polygons, the links that enter them, and its system.

        A junction also counts if a known site that stands for it lies inside.
        """
        network = self.network
        starts, ends, links = systems.drawn_pieces(network)
        points = [one for one in self.known if one.junction and one.x is not None]
        junctions = np.r_[
            np.arange(network.junction_count),
            [network.junction_catalogue.position(one.junction or "") for one in points],
        ].astype(np.int64)
        of_points = np.array([(one.x, one.y) for one in points], dtype=float).reshape(-1, 2)
        places = [network.coordinates[: network.junction_count], of_points]
        inside, crs = self.enclosed(layer, np.vstack([*places, starts, (starts + ends) / 2, ends]))
        at_junctions, on_links = np.split(inside.any(axis=0), [len(junctions)])
        return np.unique(junctions[at_junctions]), np.unique(np.tile(links, 3)[on_links]), crs

    def usual_gap(self, xy: Floats, declared: str | None, source: str) -> float:
        """The median metres from the points to a pipe, in the system that suits them best."""
        return min(map(self._gap, self._by_system(xy, declared, source).values()))

    def own_junctions(self, xy: Floats) -> tuple[Indices, Floats]:
        """For each point, the nearer end of the pipe that it stands on, and the metres to that.

        A nearer junction may lie in another street, and in another pressure zone.
        """
        from scipy.spatial import KDTree

        network = self.network
        places = network.coordinates[: network.junction_count]
        drawn = np.flatnonzero(np.isfinite(places).all(axis=1))
        if not len(drawn):
            raise InputError(f"No junction of {network.name} has coordinates. Give IDs instead.")
        to_nearest, nearest = KDTree(places[drawn] * self.unit_m).query(xy * self.unit_m)
        is_end = np.isin(network.link_nodes, drawn)
        pipes, to_pipe = self.nearest_links(xy, np.flatnonzero(is_end.any(axis=1)))
        ends = network.link_nodes[pipes]
        to_ends = self.metres_between(xy[:, None], network.coordinates[ends])
        nearer = np.where(is_end[pipes], to_ends, np.inf).argmin(axis=1)
        is_at_junction = to_nearest <= to_pipe + SAME_PLACE_M
        junctions = np.where(is_at_junction, drawn[nearest], ends[np.arange(len(xy)), nearer])
        return junctions, self.metres_between(xy, places[junctions])

    def nearest_links(self, xy: Floats, among: Indices | None = None) -> tuple[Indices, Floats]:
        """For each point, the nearest link as it is drawn, bends and all, and the metres to it."""
        import shapely

        starts, ends, links = systems.drawn_pieces(self.network)
        if among is not None and (kept := np.isin(links, among)).any():
            starts, ends, links = starts[kept], ends[kept], links[kept]
        pieces = shapely.linestrings(np.stack([starts, ends], axis=1) * self.unit_m)
        points = shapely.points(_finite(xy) * self.unit_m)
        (_, nearest), metres = shapely.STRtree(np.asarray(pieces)).query_nearest(
            points, return_distance=True, all_matches=False
        )
        return links[nearest], metres

    def metres_between(self, xy: Floats, others: Floats) -> Floats:
        return np.asarray(np.linalg.norm((xy - others) * self.unit_m, axis=-1))

    def _by_system(self, xy: Floats, declared: str | None, source: str) -> dict[str, Floats]:
        """Convert the points to the model's system from each system that they may be in.

        A file that declares none is in the model's own, or in longitude and latitude.
        """
        if not len(systems.drawn_pieces(self.network)[0]):
            raise InputError(
                f"{source}: {self.network.name} has no coordinates, so places cannot be matched "
                "to it. Give IDs instead."
            )
        if self.crs is None or not (declared or systems.may_be_degrees(xy)):
            return {_MODELS_OWN: xy}
        refuse_system_with_files(source, declared or "")
        theirs = systems.map_system(declared or systems.DEGREES, f"{source}: its system")
        name = systems.system_name(declared) if declared else "longitude and latitude"
        return {name: systems.converted(xy, theirs, systems.map_system(self.crs)), _MODELS_OWN: xy}

    def _gap(self, xy: Floats) -> float:
        """The median distance in metres from a sample of the points to the nearest link."""
        return float(np.median(self.nearest_links(xy[:: len(xy) // _SAMPLED_POINTS + 1])[1]))

    def _elsewhere(self, xy: Floats, declared: str | None, source: str, what: str) -> InputError:
        """The error for a layer that lies nowhere near the network."""
        if self.usual_gap(xy[:, ::-1], declared, source) <= self.tolerance_m:
            advice = "They fit with x and y swapped: x is the easting, or the longitude."
        elif self.crs is not None:
            advice = (
                f"Check that the model is in `crs` {self.crs}, and the layer too or in degrees."
            )
        elif declared or systems.may_be_degrees(xy):
            advice = "Name the model's coordinate system with `crs`, so that they can be converted."
        else:
            advice = "Export them in the model's system, or in longitude and latitude with `crs`."
        theirs, ours = (
            "x {:.7g}, y {:.7g}".format(*np.nanmedian(one, axis=0))
            for one in (xy, self.network.coordinates)
        )
        return InputError(
            f"{source}: the {what} seem to be in another coordinate system. They lie around "
            f"{theirs}, and {self.network.name} around {ours}. {advice}"
        )


def _finite(xy: Floats) -> Floats:
    return np.nan_to_num(xy, nan=_FARTHEST).clip(-_FARTHEST, _FARTHEST)

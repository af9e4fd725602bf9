"""Systems of map coordinates: whether one fits a model, and its units on the ground."""

import functools
import re
from typing import TYPE_CHECKING

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import InputError
from diagnosability.files.cells import shortened
from diagnosability.network.model import Network

if TYPE_CHECKING:
    from pyproj import CRS

DEGREES = "OGC:CRS84"
_METRES_A_DEGREE = 111_200.0
_USUAL_UNITS_M = (1.0, 0.3048)  # The metre and the foot.
_BEYOND_AREA_DEGREES = 3.0  # Countries use one UTM zone for all their land, half a zone beyond it.
_TO_SCALE = 1.3
"""A drawing is to scale if half of its pipes agree on the scale within this factor."""
_WRONG_SCALE = 1.5
"""The factor by which a drawing that is to scale may differ from the pipes' stated lengths."""
_WRONG_SKETCH = 1000.0
"""The same factor for a schematic drawing."""


@functools.lru_cache(maxsize=16)
def map_system(crs: str, subject: str = "`crs`") -> "CRS":
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    try:
        system = CRS(crs)
        if system.is_projected or system.is_geographic:
            return system
    except ProjError:
        pass
    raise InputError(
        f"{subject} {shortened(crs)} is not a known system of map coordinates, such as EPSG:27700.",
        argument="crs",
    )


def system_name(crs: str) -> str:
    """A short name for messages: a code such as EPSG:27700, or the name in a full definition."""
    return crs if re.fullmatch(r"[\w:.]+", crs) else map_system(crs).name


def converted(xy: Floats, source: "CRS", target: "CRS") -> Floats:
    """Convert points between systems. A point that has no place in `target` becomes infinite."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        change = Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        return np.full(xy.shape, np.inf)
    return np.column_stack(change.transform(*xy.T.tolist()))


def may_be_degrees(xy: Floats) -> bool:
    return not (np.abs(xy) > 180).any()


def check_system(network: Network, crs: str | None) -> None:
    """Refuse a system that puts the model outside its area of use, or misstates pipe lengths."""
    system = map_system(crs) if crs else None
    if system is None or (centre := _centre(network)) is None:
        return
    longitude, latitude = converted(centre, system, map_system(DEGREES))[0]
    misfit = f"`crs`: the coordinates of {network.name} do not lie in {shortened(str(crs))}."
    if not (abs(longitude) <= 180 and abs(latitude) <= 90):
        raise InputError(misfit, argument="crs")
    if area := system.area_of_use:
        margin = _BEYOND_AREA_DEGREES
        width = (area.east - area.west) % 360 or 360
        across = margin / max(np.cos(np.radians(latitude)), 0.1)
        is_between = (longitude - area.west + across) % 360 <= width + 2 * across
        if not (is_between and area.south - margin <= latitude <= area.north + margin):
            raise InputError(
                f"{misfit} It would put the town at latitude {latitude:.1f}, longitude "
                f"{longitude:.1f}, far outside the area that it is meant for. Is the model in "
                "another zone, or in other units?",
                argument="crs",
            )
    on_the_ground = unit_m(network, crs)
    # Some programs measure a pipe on the map, which in Web Mercator is not its length.
    on_the_map = np.full(2, system.axis_info[0].unit_conversion_factor)
    scales = [_length_ratios(network, unit) for unit in (on_the_ground, on_the_map)]
    low, usual, high = scales[0]
    allowed = _WRONG_SCALE if high < _TO_SCALE * low else _WRONG_SKETCH
    if all(abs(np.log(one[1])) > np.log(allowed) for one in scales):
        raise InputError(
            f"{misfit} Its pipes would be drawn {1 / usual:.3g} times as long as the model says. "
            "Is the model in other units, such as feet for metres?",
            argument="crs",
        )


def unit_m(network: Network, crs: str | None) -> Floats:
    """Metres on the ground in a unit of x and of y: from `crs`, or else from the pipes' lengths."""
    if (centre := _centre(network)) is None:
        return np.ones(2)
    if crs:
        system = map_system(crs)
        step = 1e-4 if system.is_geographic else 10.0
        points = centre + step * np.array([[0, 0], [1, 0], [0, 1]])
        here, *ends = converted(points, system, map_system(DEGREES)).tolist()
        globe = map_system(DEGREES).get_geod()
        assert globe is not None
        metres: Floats = np.array([globe.inv(*here, *end)[2] for end in ends]) / step
        if (metres > 0).all():
            return metres
    usual = _length_ratios(network, np.ones(2))[1]
    if usual > _METRES_A_DEGREE / 4 and may_be_degrees(network.coordinates):
        return np.array([_METRES_A_DEGREE * np.cos(np.radians(centre[0, 1])), _METRES_A_DEGREE])
    return np.full(2, next((unit for unit in _USUAL_UNITS_M if 0.8 < usual / unit < 1.25), usual))


@functools.lru_cache(maxsize=2)
def drawn_pieces(network: Network) -> tuple[Floats, Floats, Indices]:
    """The straight pieces of all drawn links: their starts, their ends, and their links."""
    straight = np.empty((0, 2))
    courses = [
        np.vstack([ends[0], network.vertices.get(link, straight), ends[1]])
        for link, ends in enumerate(network.coordinates[network.link_nodes])
    ]
    starts = np.concatenate([straight, *(course[:-1] for course in courses)])
    ends = np.concatenate([straight, *(course[1:] for course in courses)])
    links = np.repeat(np.arange(len(courses)), [len(course) - 1 for course in courses])
    drawn = np.isfinite(starts + ends).all(axis=1)
    drawn &= (starts != ends)[drawn].any()
    return starts[drawn], ends[drawn], links[drawn]


def _centre(network: Network) -> Floats | None:
    """The median point of the drawing, with shape (1, 2); None if the model is not drawn."""
    starts = drawn_pieces(network)[0]
    return np.median(starts, axis=0, keepdims=True) if len(starts) else None


def _length_ratios(network: Network, unit: Floats) -> tuple[float, float, float]:
    """The quartiles of the pipes' stated lengths over their drawn ones."""
    starts, ends, links = drawn_pieces(network)
    lengths = network.lengths
    drawn = np.bincount(links, np.hypot(*((ends - starts) * unit).T), len(lengths))
    measured = (drawn > 0) & (lengths > 0)
    ratios = lengths[measured] / drawn[measured] if measured.any() else np.ones(1)
    low, usual, high = np.quantile(ratios, [0.25, 0.5, 0.75]).tolist()
    return low, usual, high

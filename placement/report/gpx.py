"""A work order as a GPX 1.1 file, which the map on a phone can show."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from diagnosability.arrays import Floats
from placement.report.places import Places
from placement.report.subject import running_leaks
from placement.results import LeakSearch

_NAMESPACE = "http://www.topografix.com/GPX/1/1"


def gpx_bytes(result: LeakSearch, places: Places) -> bytes | None:
    """Waypoints for the places to go to, and a track for each pipe, in the order to survey them.

    None where no leak that still runs has a place on the globe.
    """
    if places.crs is None:
        return None
    root = Element("gpx", version="1.1", creator="leakplace", xmlns=_NAMESPACE)
    network, tracks = places.network, []

    def waypoint(point: Floats | None, name: str) -> None:
        if point is not None:
            _named(_point(root, "wpt", places.converted(point[None])[0]), name)

    for number, leak in running_leaks(result):
        whose = f"Leak {number}: " if len(result.leaks) > 1 else ""
        waypoint(places.point(leak.node), f"{whose}Best guess: {leak.node}")
        if leak.next_logger:
            waypoint(places.point(leak.next_logger), f"{whose}Temporary logger {leak.next_logger}")
        for order, pipe in enumerate(leak.search_pipes, 1):
            chance = "" if pipe.probability is None else f", {pipe.probability:.1%}"
            name = f"{whose}{order}. {pipe.pipe} ({pipe.length_m:,.0f} m{chance})"
            (link,) = network.links([pipe.pipe])
            start, end = network.coordinates[network.link_nodes[link]]
            if (middle := places.point(pipe.pipe, is_link=True)) is not None:
                waypoint(middle, name)
                tracks.append((name, np.vstack([start, *network.vertices.get(link, ()), end])))
            elif places.is_drawn and np.isfinite(known := np.fmax(start, end)).all():
                # `fmax` passes over NaN, and so gives the end that has coordinates.
                waypoint(known, f"{name}, at one end")
    for name, course in tracks:  # The format wants them after all waypoints.
        segment = SubElement(_named(SubElement(root, "trk"), name), "trkseg")
        for point in places.converted(course):
            _point(segment, "trkpt", point)
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True)) if len(root) else None


def _point(parent: Element, tag: str, degrees: Floats) -> Element:
    return SubElement(parent, tag, lat=f"{degrees[1]:z.7f}", lon=f"{degrees[0]:z.7f}")


def _named(element: Element, name: str) -> Element:
    """Give the element a name, with ? for the control characters that XML cannot hold."""
    SubElement(element, "name").text = "".join(one if one.isprintable() else "?" for one in name)
    return element

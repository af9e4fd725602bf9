"""Read a user's table or map layer as a study would, and keep what it said."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from diagnosability.limits import SITE_TOLERANCE_M
from diagnosability.network.model import Network
from placement.app.design import Design, Layer
from placement.report.sections.inputs import what_was_read
from placement.study.inputs import Inputs
from placement.study.setup import FileOptions, open_files


@dataclass(frozen=True)
class LayerKind:
    label: str
    words: tuple[str, ...] = ()
    """What may be given in place of a file."""


LAYERS = {
    "candidates": LayerKind("Sites for loggers", ("demand",)),
    "costs": LayerKind("Loggers' prices"),
    "fixed": LayerKind("Installed loggers"),
    "flow_sensors": LayerKind("Installed meters", ("inlets",)),
    "flow_candidates": LayerKind("Sites for meters"),
    "flow_sensor_cost": LayerKind("Meters' prices"),
    "districts": LayerKind("Districts", ("auto", "tags")),
    "leaks": LayerKind("Junctions that may leak", ("demand",)),
    "leak_weights": LayerKind("How likely leaks are", ("length",)),
}
"""By the option that each is for."""


def inputs_for(network: Network, design: Design) -> Inputs:
    """Ready to read with the design's coordinate system, and knowing its sites by name."""
    crs, tolerance = design.values.get("crs"), design.values.get("site_tolerance", SITE_TOLERANCE_M)
    inputs = open_files(FileOptions(network, None, crs, tolerance))
    inputs.site_map.known.extend(design.sites)
    inputs.warnings.clear()
    return inputs


def read_layer(network: Network, design: Design, option: str, name: str, source: Any) -> Layer:
    inputs = inputs_for(network, design)
    known = len(inputs.site_map.known)
    ids = _read(inputs, design, option, source)
    accounts = what_was_read(inputs.table_format.kept()).text
    sites = tuple(inputs.site_map.known[known:])
    return Layer(name, inputs.settings[option], ids, sites, (*accounts, *inputs.warnings))


def _read(inputs: Inputs, design: Design, option: str, source: Any) -> tuple[str, ...]:
    """Return the junctions or the links that the layer names."""
    network = inputs.network
    if option in ("flow_sensors", "flow_candidates"):
        read = inputs.meters if option == "flow_sensors" else inputs.links
        links, inputs.settings[option] = read(source, option)
        return tuple(network.link_ids[link] for link in links)
    if option == "costs":
        return network.ids(np.flatnonzero(np.isfinite(inputs.logger_prices(source))))
    if option == "flow_sensor_cost":
        inputs.meter_prices(source)
    elif option == "leak_weights":
        inputs.leaks(None, source)
    elif option == "districts":
        meters = network.links([one.id for one in design.installed if one.kind == "meter"])
        members = inputs.districts(source, meters).members()
        # As a list, the districts stay the same whichever meters a plan has.
        inputs.settings[option] = {name: list(network.ids(one)) for name, one in members.items()}
    else:
        junctions = inputs.listed(source, option)
        assert junctions is not None
        return network.ids(junctions)
    return ()

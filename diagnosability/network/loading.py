"""Load a network from a file, an example's name or a WNTR model."""

from pathlib import Path

import numpy as np

from diagnosability.epanet.codes import LinkKind, LinkValue, NodeValue, Time
from diagnosability.epanet.project import Project
from diagnosability.network.examples import find_example
from diagnosability.network.model import Network


def load_network(source: str | Path) -> Network:
    """Read an EPANET model."""
    name, path = find_example(str(source)) or (Path(source).stem, Path(source))
    text = path.read_bytes()
    with Project(text) as project:
        nodes, links = range(project.node_count), range(project.link_count)
        kinds = np.array([project.get_int("getlinktype", i + 1) for i in links])
        units = project.units
        demands = [
            sum(
                project.get_float("getbasedemand", i + 1, k + 1)
                for k in range(project.get_int("getnumdemands", i + 1))
            )
            for i in range(project.junction_count)
        ]
        return Network(
            name=name,
            node_ids=tuple(project.get_id("getnodeid", i).decode("latin-1") for i in nodes),
            junction_count=project.junction_count,
            node_kinds=np.array([project.get_int("getnodetype", i + 1) for i in nodes]),
            elevations=project.node_values(NodeValue.ELEVATION) * units.length,
            base_demands=np.array(demands) * units.flow,
            coordinates=np.full((project.node_count, 2), np.nan),
            link_ids=tuple(project.get_id("getlinkid", i).decode("latin-1") for i in links),
            link_kinds=kinds,
            link_nodes=np.array([project.link_ends(i) for i in links]),
            lengths=project.link_values(LinkValue.LENGTH) * units.length * (kinds <= LinkKind.PIPE),
            diameters=project.link_values(LinkValue.DIAMETER) * units.diameter,
            usable_links=(project.link_values(LinkValue.INITIAL_STATUS) > 0)
            | (project.link_values(LinkValue.IN_CONTROL) > 0),
            duration_s=project.time(Time.DURATION),
            engine_text=text,
        )

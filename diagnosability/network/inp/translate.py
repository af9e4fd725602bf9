"""Turn the lines of a file into a Network."""

import re
from collections.abc import Sequence

import numpy as np

from diagnosability import limits
from diagnosability.epanet.codes import LinkKind, LinkValue, NodeKind, NodeValue, Time
from diagnosability.epanet.project import EpanetError, Project
from diagnosability.errors import InputError
from diagnosability.network.inp.controls import read_controls
from diagnosability.network.inp.draft import Draft
from diagnosability.network.inp.drawing import read_drawing
from diagnosability.network.inp.faults import FaultLog
from diagnosability.network.inp.links import read_links
from diagnosability.network.inp.nodes import read_nodes
from diagnosability.network.inp.options import read_options
from diagnosability.network.inp.sections import split_sections
from diagnosability.network.inp.tags import read_tags
from diagnosability.network.inp.times import read_times
from diagnosability.network.inp.unconnected import drop_idle_junctions
from diagnosability.network.inp.unused import check_unused
from diagnosability.network.model import Network

# EPANET's report of a faulty line: "Error 219: <cause> in [VALVES] section:", and then the line.
_REPORTED_ERROR = re.compile(r"Error (\d+): (.*) in \[(\w+)\] section:\s+(.*\S)")
_VALVE_CAUSES = {
    "219": "is joined straight to a reservoir or a tank, which a PRV, PSV or FCV cannot be",
    "220": "shares a node with another control valve in a way that EPANET cannot solve",
}


def translate(name: str, lines: Sequence[str], faults: FaultLog) -> Network:
    """Check and mend a file's lines, and have EPANET read the result.

    The solver is not started, as that can take minutes on a large mesh. The faults that EPANET
    finds only then, in tanks, curves and unconnected nodes, are found by the readers.
    """
    draft = _write_copy(lines, faults)
    text = draft.text()
    try:
        with Project(text) as project:
            return _network(name, draft, project, text)
    except EpanetError as error:
        raise _explain(error, draft) from None


def _write_copy(lines: Sequence[str], faults: FaultLog) -> Draft:
    sections = split_sections(lines, faults)
    drop_idle_junctions(sections, faults)
    draft = Draft(sections, faults)
    if not draft.junction_count:
        cause = "no junctions were found. An EPANET input file lists them under [JUNCTIONS]."
        raise faults.error(None, cause)
    if draft.junction_count > limits.MAX_JUNCTIONS:
        cause = f"{draft.junction_count:,} junctions are more than the limit"
        raise faults.error(None, f"{cause}, {limits.MAX_JUNCTIONS:,}.")
    for read in (read_nodes, read_links, read_controls, read_times, read_options, check_unused):
        read(draft)
    for section, table in (("PATTERNS", draft.patterns), ("CURVES", draft.curves)):
        for line in table.lines():
            draft.write(section, None, line)
    draft.values.check_decimal_marks()
    return draft


def _network(name: str, draft: Draft, project: Project, text: bytes) -> Network:
    units = project.units
    node_kinds = np.full(project.node_count, NodeKind.JUNCTION, dtype=np.int64)
    for node in range(draft.junction_count, project.node_count):
        node_kinds[node] = project.get_int("getnodetype", node + 1)
    kind_by_type = {"CV": LinkKind.CHECK_VALVE_PIPE, **LinkKind.__members__}
    link_kinds = np.array([kind_by_type[kind] for kind in draft.link_types], dtype=np.int64)
    coordinates, vertices = read_drawing(draft)
    is_stopped = project.is_pump & (project.link_values(LinkValue.INITIAL_SETTING) == 0)
    return Network(
        name=name,
        node_ids=tuple(draft.nodes.positions),
        junction_count=draft.junction_count,
        node_kinds=node_kinds,
        elevations=project.node_values(NodeValue.ELEVATION) * units.length,
        base_demands=np.array(draft.base_demands) * units.flow,
        coordinates=coordinates,
        link_ids=tuple(draft.links.positions),
        link_kinds=link_kinds,
        link_nodes=np.array(draft.link_nodes, dtype=np.int64),
        lengths=project.link_values(LinkValue.LENGTH)
        * units.length
        * (link_kinds <= LinkKind.PIPE),
        diameters=project.link_values(LinkValue.DIAMETER) * units.diameter,
        # A pump's pattern starts it just as a control does.
        usable_links=((project.link_values(LinkValue.INITIAL_STATUS) > 0) & ~is_stopped)
        | (project.link_values(LinkValue.IN_CONTROL) > 0)
        | (project.link_values(LinkValue.PATTERN) > 0),
        duration_s=project.time(Time.DURATION),
        engine_text=text,
        vertices=vertices,
        title="\n".join(" ".join(row.words) for row in draft.sections["TITLE"]),
        node_tags=read_tags(draft, "NODE", draft.nodes),
        link_tags=read_tags(draft, "LINK", draft.links),
        warnings=draft.faults.warnings,
    )


def _explain(error: EpanetError, draft: Draft) -> InputError:
    """Restate EPANET's complaint about the copy in terms of the user's file."""
    reported = _REPORTED_ERROR.search(error.report)
    row = draft.origin(reported[3], reported[4]) if reported else None
    if reported is None or row is None:
        cause = str(error).partition(": ")[2]
        return draft.faults.error(None, f"EPANET cannot use this model: {cause}.")
    if valve_cause := _VALVE_CAUSES.get(reported[1]):
        return draft.faults.error(row, f"{row.subject} {valve_cause}. Put a pipe between them.")
    return draft.faults.error(row, f"EPANET refuses {row.subject}: {reported[2]}.")

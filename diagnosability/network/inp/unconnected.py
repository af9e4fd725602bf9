"""Junctions that no link or no source reaches, which EPANET cannot solve for."""

from diagnosability.errors import some_of
from diagnosability.network.inp.draft import Draft
from diagnosability.network.inp.faults import FaultLog, Row
from diagnosability.network.inp.sections import Sections
from diagnosability.network.inp.values import parse_number
from diagnosability.network.model import sourceless_junctions


def drop_idle_junctions(sections: Sections, faults: FaultLog) -> None:
    """Leave out the unconnected junctions, provided that none of them bears on the hydraulics."""
    links = (row for section in ("PIPES", "PUMPS", "VALVES") for row in sections[section])
    ends = {name for row in links for name in row.words[1:3]}
    rows = [row for row in sections["JUNCTIONS"] if row.words[0] not in ends]
    if len(rows) in (0, len(sections["JUNCTIONS"])):
        return
    loose = {row.words[0] for row in rows}
    nodes = (row for section in ("JUNCTIONS", "RESERVOIRS", "TANKS") for row in sections[section])
    # A link that ends nowhere may have been meant for one of them.
    has_stray_end = not ends <= {row.words[0] for row in nodes}
    if has_stray_end or any(_has_flow(row, 2) for row in rows) or loose & _active_names(sections):
        return
    for section in ("JUNCTIONS", "DEMANDS", "EMITTERS", "COORDINATES", "QUALITY", "SOURCES"):
        sections[section] = [row for row in sections[section] if row.words[0] not in loose]
    for row in rows:
        heading = "junctions with no link and no demand were left out"
        faults.warn_listing(heading, row, row.words[0])


def refuse_unconnected(draft: Draft) -> None:
    linked = {node for ends in draft.link_nodes for node in ends}
    junctions = draft.sections["JUNCTIONS"]
    loose = [row for junction, row in enumerate(junctions) if junction not in linked]
    if loose:
        count = "1 node is" if len(loose) == 1 else f"{len(loose):,} nodes are"
        raise draft.faults.error(
            loose[0],
            f"{count} unconnected: no link reaches {some_of([row.words[0] for row in loose])}. "
            "Connect or delete each.",
        )


def warn_of_islands(draft: Draft) -> None:
    """Name the junctions of every piece that has no source, if some other piece has one."""
    count, nodes = draft.junction_count, len(draft.nodes.rows)
    if count == nodes:
        return
    for junction in sourceless_junctions(draft.link_nodes, count, nodes):
        row = draft.nodes.rows[junction]
        heading = "no chain of links joins these junctions to a reservoir or a tank"
        draft.faults.warn_listing(heading, row, row.words[0])


def _has_flow(row: Row, column: int) -> bool:
    return len(row.words) > column and parse_number(row.words[column]) != 0


def _active_names(sections: Sections) -> set[str]:
    outflows = sections["DEMANDS"] + sections["EMITTERS"]
    controls = sections["CONTROLS"] + sections["RULES"]
    with_outflow = {row.words[0] for row in outflows if _has_flow(row, 1)}
    return with_outflow | {word for row in controls for word in row.words}

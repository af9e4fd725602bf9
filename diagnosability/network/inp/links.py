"""Pipes and valves, and the statuses that links start with."""

import re

from diagnosability.epanet.codes import ZERO_SETTING
from diagnosability.network.inp.draft import Draft
from diagnosability.network.inp.faults import Row
from diagnosability.network.inp.pumps import pump_parameters
from diagnosability.network.inp.unconnected import refuse_unconnected, warn_of_islands
from diagnosability.network.inp.values import keywords, match_keyword, parse_number

_PIPE_STATES = keywords("OPEN", "CLOSEd", "CV")
_STATES = keywords("OPEN", "CLOSEd", "ACTIVE")
_VALVE_TYPES = keywords("PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV")
_ENDS = ("start node", "end node")
_LEADING_NUMBER = re.compile(r"[0-9]{0,18}")


def read_links(draft: Draft) -> None:
    for row in draft.sections["PIPES"]:
        _read_pipe(draft, row)
    for row in draft.sections["PUMPS"]:
        draft.faults.require(row, *_ENDS)
        draft.write("PUMPS", row, f"{_define(draft, row, 'PUMP')} {pump_parameters(draft, row)}")
    for row in draft.sections["VALVES"]:
        _read_valve(draft, row)
    refuse_unconnected(draft)
    warn_of_islands(draft)
    for row in draft.sections["STATUS"]:
        _read_status(draft, row)
    for row in draft.sections["LEAKAGE"]:
        draft.faults.require(row, "leak area", "leak expansion")
        pipe = draft.links.engine_ids[draft.links.find(row, 0)]
        area = draft.values.not_negative(row, 1, "leak area")
        expansion = draft.values.not_negative(row, 2, "leak expansion")
        draft.write("LEAKAGE", row, f"{pipe} {area} {expansion}")


def link_setting(draft: Draft, row: Row, column: int, link: int) -> str:
    """Read the status or the setting that a line gives to a link."""
    kind = draft.link_types[link]
    subject = draft.links.rows[link].subject
    if kind == "CV":
        raise draft.faults.error(row, f"{subject} is a check valve, whose status cannot be set.")
    if state := match_keyword(row.words[column], _STATES):
        return state
    if kind == "GPV":
        cause = f"{subject} follows a curve (GPV), so it can only be set OPEN or CLOSED."
        raise draft.faults.error(row, cause)
    read = (
        draft.values.not_negative if row.noun or kind in ("PIPE", "PUMP") else draft.values.number
    )
    return str(_marked(read(row, column, "status or setting"), kind, draft.links.rows[link]))


def _marked(setting: float, kind: str, link: Row) -> float:
    """Write a valve's setting of zero as `ZERO_SETTING`, wherever EPANET treats the two alike."""
    has_loss = len(link.words) > 6 and parse_number(link.words[6])
    is_alike = kind in ("PRV", "PSV", "FCV", "TCV") or (kind == "PCV" and has_loss)
    return ZERO_SETTING if setting == 0 and is_alike else setting


def _define(draft: Draft, row: Row, kind: str) -> str:
    """Add a link, and return the start of its line: its name and those of its ends."""
    name = draft.links.define(row)
    start, end = draft.nodes.find(row, 1, "starts at"), draft.nodes.find(row, 2, "ends at")
    if start == end:
        raise draft.faults.error(row, f"{row.subject} starts and ends at {row.words[1]}.")
    draft.link_nodes.append((start, end))
    draft.link_types.append(kind)
    return f"{name} {draft.nodes.engine_ids[start]} {draft.nodes.engine_ids[end]}"


def _read_pipe(draft: Draft, row: Row) -> None:
    draft.faults.require(row, *_ENDS, "length", "diameter", "roughness")
    values = draft.values
    columns = len(row.words)
    state = match_keyword(row.words[6], _PIPE_STATES) if columns == 7 else None
    has_loss = columns > 6 and not state
    if columns > 7:
        state = values.choice(row, 7, "status", _PIPE_STATES)
        draft.faults.ignore_columns(row, 8)
    line = (
        f"{_define(draft, row, 'CV' if state == 'CV' else 'PIPE')} "
        f"{values.positive(row, 3, 'length')} {values.positive(row, 4, 'diameter')} "
        f"{values.positive(row, 5, 'roughness')}"
    )
    if has_loss and (loss := values.not_negative(row, 6, "minor loss")):
        line += f" {loss}"
    draft.write("PIPES", row, line if state in (None, "OPEN") else f"{line} {state}")


def _read_valve(draft: Draft, row: Row) -> None:
    draft.faults.require(row, *_ENDS, "diameter", "type", "setting")
    values = draft.values
    kind = values.choice(row, 4, "type", _VALVE_TYPES)
    line = f"{_define(draft, row, kind)} {values.positive(row, 3, 'diameter')} {kind}"
    setting = (
        _loss_curve(draft, row)
        if kind == "GPV"
        else _marked(values.number(row, 5, "setting"), kind, row)
    )
    loss = values.not_negative(row, 6, "minor loss") if len(row.words) > 6 else 0.0
    has_curve = kind == "PCV" and draft.curves.is_named(row, 7)
    curve = draft.curves.use(row, 7)[0] if has_curve else ""
    draft.faults.ignore_columns(row, 8 if kind == "PCV" else 7)
    draft.write("VALVES", row, f"{line} {setting} {loss} {curve}")


def _loss_curve(draft: Draft, row: Row) -> str:
    curve, points = draft.curves.use(row, 5)
    if len(points) < 2:  # EPANET would read beyond the curve's end.
        cause = f"the head-loss curve {row.words[5]} of {row.subject} needs two or more points."
        raise draft.faults.error(row, cause)
    return curve


def _read_status(draft: Draft, row: Row) -> None:
    draft.faults.require(row, "status or setting")
    column = len(row.words) - 1
    state = match_keyword(row.words[column], _STATES)
    for link in [draft.links.find(row, 0)] if column == 1 else _links_in_range(draft, row):
        if state == "ACTIVE" or (state == "OPEN" and draft.link_types[link] == "CV"):
            cause = f"{draft.links.rows[link].subject} needs no status {state}; left out."
            draft.faults.warn("needless status", row, cause)
        else:
            setting = link_setting(draft, row, column, link)
            draft.write("STATUS", row, f"{draft.links.engine_ids[link]} {setting}")


def _links_in_range(draft: Draft, row: Row) -> list[int]:
    """Find the links between two IDs: by value where both are numbers, or else by spelling."""
    first, last = row.words[:2]
    low, high = _leading_number(first), _leading_number(last)
    links = [
        link
        for name, link in draft.links.positions.items()
        if (low <= _leading_number(name) <= high if low and high else first <= name <= last)
    ]
    if not links:
        raise draft.faults.error(row, f"no link has an ID in the range from {first} to {last}.")
    return [link for link in links if draft.link_types[link] != "CV"]


def _leading_number(name: str) -> int:
    digits = _LEADING_NUMBER.match(name)
    return int(digits[0]) if digits and digits[0] else 0

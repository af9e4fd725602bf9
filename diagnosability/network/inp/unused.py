"""Point out faults in the sections that never reach EPANET, since EPANET itself refuses them."""

from collections.abc import Callable, Container

from diagnosability.network.inp.draft import Draft
from diagnosability.network.inp.faults import Row
from diagnosability.network.inp.values import keywords, match_keyword, parse_number

_ENERGY_WORDS = keywords("GLOBal", "PUMP", "DEMANd")
_REACTION_WORDS = keywords("ORDER", "GLOBal", "BULK", "WALL", "TANK", "LIMITing", "ROUGhness")
_MIXING_MODELS = keywords("MIXED", "2COMP", "FIFO", "LIFO")
_REPORT_WORDS = keywords(
    *("PAGE", "STATus", "SUMMary", "MESSages", "ENERgy", "NODEs", "LINKs", "FILE", "ELEVation"),
    *("DEMAnd", "HEAD", "PRESsure", "QUALity", "LENGth", "DIAMeter", "FLOW", "VELOcity"),
    *("SETTing", "REACtion", "F-FActor", "POSItion"),
)


def check_unused(draft: Draft) -> None:
    for section, (purpose, find_fault) in _CHECKS.items():
        for row in draft.sections[section]:
            if fault := find_fault(draft, row):
                cause = f"{fault}, but [{section}] only {purpose}; left out."
                draft.faults.warn(section, row, cause)
    for row in draft.sections["OPTIONS"]:
        is_trace = [word.upper() for word in row.words[:2]] == ["QUALITY", "TRACE"]
        if is_trace and (fault := _undefined("node", row.words[2:3], draft.nodes.positions)):
            draft.faults.warn("trace", row, f"{fault}, but it is only traced for water quality.")
    if rows := draft.sections["ROUGHNESS"]:
        draft.faults.warn("roughness", rows[0], "[ROUGHNESS] was left out, as EPANET ignores it.")


def warn_of_file(draft: Draft, row: Row, name: str) -> None:
    draft.faults.warn_listing("lines that name other files were left out", row, name)


def _undefined(kind: str, names: list[str], known: Container[str]) -> str | None:
    return next((f"{kind} {name} is not defined" for name in names if name not in known), None)


def _not_a_number(word: str) -> str | None:
    return f"{word} is not a number" if parse_number(word) is None else None


def _not_understood(row: Row) -> str:
    return f"{row.subject} is not understood"


def _energy_fault(draft: Draft, row: Row) -> str | None:
    owner = match_keyword(row.words[0], _ENERGY_WORDS)
    if owner is None or len(row.words) < 3:
        return _not_understood(row)
    if owner == "PUMP" and (fault := _undefined("pump", row.words[1:2], draft.links.positions)):
        return fault
    quantity, value = row.words[-2].upper(), row.words[-1]
    if quantity.startswith("PATT"):
        return _undefined("the energy price pattern", [value], draft.patterns)
    if quantity.startswith("EFFI") and owner == "PUMP":
        return _undefined("the efficiency curve", [value], draft.curves)
    return _not_a_number(value)


def _quality_fault(draft: Draft, row: Row) -> str | None:
    nodes = row.words[:1] if len(row.words) == 2 else []
    return _undefined("node", nodes, draft.nodes.positions) or _not_a_number(row.words[-1])


def _source_fault(draft: Draft, row: Row) -> str | None:
    node, *rest = row.words
    if rest and parse_number(rest[0]) is None:
        rest = rest[1:]  # The type of source, which old files do not give.
    if not rest:
        return _not_understood(row)
    patterns = [name for name in rest[1:2] if name not in ("", "*")]
    return (
        _undefined("node", [node], draft.nodes.positions)
        or _not_a_number(rest[0])
        or _undefined("pattern", patterns, draft.patterns)
    )


def _reaction_fault(_: Draft, row: Row) -> str | None:
    if match_keyword(row.words[0], _REACTION_WORDS) is None:
        return _not_understood(row)
    return _not_a_number(row.words[-1])


def _mixing_fault(draft: Draft, row: Row) -> str | None:
    if len(row.words) > 1 and match_keyword(row.words[1], _MIXING_MODELS) is None:
        return _not_understood(row)
    return _undefined("tank", row.words[:1], draft.nodes.positions)


def _report_fault(draft: Draft, row: Row) -> str | None:
    keyword = match_keyword(row.words[0], _REPORT_WORDS)
    names = [name for name in row.words[1:] if name.upper() not in ("ALL", "NONE")]
    if keyword == "NODES":
        return _undefined("node", names, draft.nodes.positions)
    if keyword == "LINKS":
        return _undefined("link", names, draft.links.positions)
    if keyword == "FILE":
        warn_of_file(draft, row, "the report's FILE")
    return None if keyword else _not_understood(row)


_CHECKS: dict[str, tuple[str, Callable[[Draft, Row], str | None]]] = {
    "ENERGY": ("prices energy", _energy_fault),
    "QUALITY": ("concerns water quality", _quality_fault),
    "SOURCES": ("concerns water quality", _source_fault),
    "REACTIONS": ("concerns water quality", _reaction_fault),
    "MIXING": ("concerns water quality", _mixing_fault),
    "REPORT": ("lays out EPANET's report", _report_fault),
}

"""Split a file into sections, and their lines into words."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from diagnosability.network.inp.faults import FaultLog, Row
from diagnosability.network.inp.values import misspelled

Sections: TypeAlias = defaultdict[str, list[Row]]

# Each section that bears on the hydraulics, and what the first word of its lines names.
_HYDRAULIC = {
    "JUNCTIONS": "junction",
    "RESERVOIRS": "reservoir",
    "TANKS": "tank",
    "PIPES": "pipe",
    "PUMPS": "pump",
    "VALVES": "valve",
    "DEMANDS": "junction",
    "EMITTERS": "junction",
    "LEAKAGE": "pipe",
    "STATUS": "link",
    "PATTERNS": "pattern",
    "CURVES": "curve",
    "CONTROLS": "",
    "RULES": "",
    "TIMES": "",
    "OPTIONS": "",
}
_UNREAD = ("LABELS", "BACKDROP")
_KNOWN = (
    *_HYDRAULIC,
    *_UNREAD,
    *("TITLE", "COORDINATES", "VERTICES", "ENERGY", "QUALITY", "SOURCES", "REACTIONS", "MIXING"),
    *("REPORT", "ROUGHNESS", "TAGS", "END"),
)
_SYNONYMS = {"COORDS": "COORDINATES", "VERTEX": "VERTICES", "VERTEXES": "VERTICES"}
_SHORTEST_NAME = 4  # A section's name may be cut to this many letters, as in [JUNC].
_SEWER_SECTIONS = ("CONDUITS", "SUBCATCHMENTS", "OUTFALLS", "XSECTIONS")
_OTHER_FORMATS = {
    ("<!doctype html", "<html", "<head", "<body"): (
        "a web page, not an EPANET file. Download the raw file instead of the page that shows it"
    ),
    ("<?xml",): "an XML document, not an EPANET file",
    ("{\\rtf",): "rich text, not an EPANET file. Save it as plain text",
    ("version https://git-lfs",): "a Git LFS pointer, not an EPANET file. Run git lfs pull",
}
_HEADING_WORDS = ("ID", "NODE", "JUNCTION", "LINK", "PIPE", "NAME")

# [PIPES]: the name, the closing bracket if there is one, and the next character if there is one.
_HEADER = re.compile(r"\[([^\]]*)(\]?)(.?)")
# An underline, such as ----- or =====.
_RULER = re.compile(r"[-=_*#]{3,}")
# A quoted word such as "Main St 1", a plain word such as J-1, or a comment from ; onwards.
_QUOTED_OR_PLAIN = re.compile(r'"([^"]*)"(?![^ \t;])|([^ \t;]+)|;.*')
# White space other than a space or a tab, such as a no-break space: anywhere, or at a word's edge.
_ODD_SPACE = re.compile(r"[^\S \t]")
_ODD_SPACE_AT_EDGE = re.compile(r"(?<!\S)[^\S \t]|[^\S \t](?!\S)")
_LOOKALIKES = {0x200B: None, 0xFF1B: ";"}  # A space of no width, and a full-width semicolon.


def split_sections(lines: Sequence[str], faults: FaultLog) -> Sections:
    """Gather each section's rows under its proper name, in whatever order or parts it comes."""
    _refuse_other_formats(lines, faults)
    sections: Sections = defaultdict(list)
    unknown: list[tuple[Row, list[Row]]] = []
    ended = False
    for header, body in _blocks(lines):
        name = _proper_name(header, faults) if header and not ended else None
        if ended:
            _warn_after_end(header, faults)
        elif name == "END":
            ended = True
        elif name == "TITLE":
            sections[name] += _title_rows(lines, body)
        elif name not in _UNREAD:
            rows = _rows(lines, body, _HYDRAULIC.get(name or "", ""))
            if name:
                sections[name] += _without_headings(rows, faults)
            elif header:
                unknown.append((header, rows))
            elif rows:
                faults.warn("preamble", rows[0], "text before the first section was left out.")
    for header, rows in unknown:
        _leave_out(header, rows, sections, faults)
    return sections


def _split_words(line: str) -> list[str]:
    """Split at white space, up to the comment. Double quotes keep a word together."""
    if line.isascii() and '"' not in line:
        return line.partition(";")[0].split()
    line = line.translate(_LOOKALIKES).strip()
    # Among plain spaces, a no-break space inside a word belongs to the word, as in EPANET.
    data = line.partition(";")[0].rstrip()
    line = (_ODD_SPACE_AT_EDGE if " " in data or "\t" in data else _ODD_SPACE).sub(" ", line)
    matches = _QUOTED_OR_PLAIN.finditer(line)
    words = [match[match.lastindex] for match in matches if match.lastindex]
    # A spreadsheet puts quotes around a comment.
    return [] if line.startswith('";') else words


def _refuse_other_formats(lines: Sequence[str], faults: FaultLog) -> None:
    first = next((line for line in lines if line.strip()), "").lstrip().lower()
    if not first:
        raise faults.error(None, "the file is empty.")
    for starts, kind in _OTHER_FORMATS.items():
        if first.startswith(starts):
            raise faults.error(None, f"this is {kind}.")


def _blocks(lines: Sequence[str]) -> Iterator[tuple[Row | None, range]]:
    """Yield each section's header, as a row of one word, and the positions of its lines."""
    header, start = None, 0
    for position, line in enumerate(lines):
        if "[" in line and (name := _header_name(line)):
            yield header, range(start, position)
            header, start = Row(position + 1, [name]), position + 1
    yield header, range(start, len(lines))


def _header_name(line: str) -> str | None:
    match = _HEADER.match(line.translate(_LOOKALIKES).partition(";")[0].strip())
    if match is None:
        return None
    name = match[1].strip().upper()
    # With more on the line, brackets may be part of an ID or of the title.
    return name if name in _KNOWN or not match[3] else None


def _proper_name(header: Row, faults: FaultLog) -> str | None:
    name = header.words[0]
    if name in _KNOWN:
        return name
    longer = (known for known in _KNOWN if len(name) >= _SHORTEST_NAME and known.startswith(name))
    proper = _SYNONYMS.get(name) or next(longer, None)
    if proper:
        faults.warn_listing("old section names were read", header, f"[{name}] as [{proper}]")
    return proper


def _title_rows(lines: Sequence[str], body: range) -> list[Row]:
    rows = (Row(position + 1, lines[position].split()) for position in body)
    return [row for row in rows if row.words and not row.words[0].startswith(";")]


def _rows(lines: Sequence[str], body: range, noun: str) -> list[Row]:
    return [
        Row(position + 1, words, noun)
        for position in body
        if (words := _split_words(lines[position]))
    ]


def _without_headings(rows: list[Row], faults: FaultLog) -> list[Row]:
    """Drop column headings, and the lines under them, that have lost their semicolon."""
    for count, row in enumerate(rows):
        is_heading = (
            len(row.words) > 2
            and row.words[0].lstrip("#").upper() in _HEADING_WORDS
            and not any(word.lstrip("+-.")[:1].isdigit() for word in row.words)
            and row.noun not in ("", "pump", "link")  # Their data can be all words.
        )
        if not (is_heading or all(_RULER.fullmatch(word) for word in row.words)):
            return rows[count:]
        faults.warn("headings", row, "a heading without a semicolon was left out.")
    return []


def _warn_after_end(header: Row | None, faults: FaultLog) -> None:
    if header and header.words[0] in (*_HYDRAULIC, "COORDINATES"):
        heading = "sections after [END] were left out, as EPANET leaves them out"
        faults.warn_listing(heading, header, f"[{header.words[0]}]")


def _leave_out(header: Row, rows: list[Row], sections: Sections, faults: FaultLog) -> None:
    """Leave out a vendor's section, unless it looks like a slip in the name of a needed one."""
    name = header.words[0]
    if name in _SEWER_SECTIONS and not sections["PIPES"]:
        raise faults.error(header, f"[{name}] belongs to a SWMM sewer model, not to EPANET.")
    absent = [known for known in _HYDRAULIC if not sections[known] and known != "LEAKAGE"]
    has_rule = {"RULE", "IF", "THEN"} <= {row.words[0].upper() for row in rows}
    meant = None
    if has_rule and "RULES" in absent:
        meant = "RULES"
    elif rows:
        meant = misspelled(name, absent)
    if meant:
        raise faults.error(header, f"EPANET has no section [{name}]. Did you mean [{meant}]?")
    faults.warn_listing("sections that EPANET does not know were left out", header, f"[{name}]")

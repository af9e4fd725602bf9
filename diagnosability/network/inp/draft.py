"""What the readers of the sections share while they write the private copy."""

from collections import defaultdict

from diagnosability.network.inp.faults import FaultLog, Row
from diagnosability.network.inp.names import Names
from diagnosability.network.inp.sections import Sections
from diagnosability.network.inp.tables import Curves, Patterns
from diagnosability.network.inp.values import Values


class Draft:
    """The user's rows, the objects defined so far, and the lines written for EPANET."""

    def __init__(self, sections: Sections, faults: FaultLog) -> None:
        self.sections = sections
        self.faults = faults
        self.values = Values(faults)
        self.nodes = Names("node", faults)
        self.links = Names("link", faults)
        self.patterns = Patterns(sections["PATTERNS"], faults, self.values)
        self.curves = Curves(sections["CURVES"], faults, self.values)
        self.junction_count = len(sections["JUNCTIONS"])
        self.base_demands: list[float] = []
        self.link_nodes: list[tuple[int, int]] = []
        self.link_types: list[str] = []
        """PIPE, CV, PUMP or a type of valve."""
        self._lines: defaultdict[str, list[str]] = defaultdict(list)
        self._origins: defaultdict[str, list[Row | None]] = defaultdict(list)

    def write(self, section: str, row: Row | None, line: str) -> None:
        """Add a line to the copy. Sections come out in the order of their first lines."""
        self._lines[section].append(line.rstrip())
        self._origins[section].append(row)

    def origin(self, section: str, line: str) -> Row | None:
        """Find the user's row that a line of the copy was written from."""
        written = zip(self._lines.get(section, ()), self._origins.get(section, ()), strict=True)
        return next((row for text, row in written if text == line), None)

    def text(self) -> bytes:
        parts = ("\n".join((f"[{section}]", *lines)) for section, lines in self._lines.items())
        return "\n".join((*parts, "[END]\n")).encode("ascii")

"""The IDs of one kind of object, and the names that EPANET knows them by."""

import re

from diagnosability.errors import did_you_mean
from diagnosability.network.inp.faults import FaultLog, Row

# Printable ASCII that EPANET's buffers hold and that its parser gives no meaning to: up to 30
# characters with no space, quote or semicolon, not starting with ~, [ or *. J-410 is safe.
_SAFE_ID = re.compile(r'(?![~\[*])[^\x00-\x20";\x7f-\U0010ffff]{1,30}')


class Names:
    """IDs in the order of their definition. One that EPANET cannot take gets a stand-in."""

    def __init__(self, kind: str, faults: FaultLog) -> None:
        self.positions: dict[str, int] = {}
        self.rows: list[Row] = []
        self.engine_ids: list[str] = []
        self._kind = kind
        self._faults = faults

    def define(self, row: Row) -> str:
        """Add the ID that starts this row, and return EPANET's name for it."""
        name = row.words[0]
        position = len(self.rows)
        if not name.strip():
            raise self._faults.error(row, f"this {row.noun} has an empty ID.")
        if self.positions.setdefault(name, position) != position:
            twin = self.rows[self.positions[name]]
            first, second = sorted((twin, row))
            raise self._faults.error(
                second,
                f"{second.subject} has the same ID as the {first.noun} on line {first.line}. "
                f"Every {self._kind} needs its own.",
            )
        self.rows.append(row)
        self.engine_ids.append(name if _SAFE_ID.fullmatch(name) else f"~{position}")
        return self.engine_ids[position]

    def find(self, row: Row, column: int, verb: str = "") -> int:
        """Return the position of the ID in this column. `verb` says how the row uses it."""
        name = row.words[column]
        position = self.positions.get(name)
        if position is None:
            if column == 0:
                cause = f"{row.subject} is not defined."
            else:
                cause = (
                    f"{row.subject} {verb or f'names {self._kind}'} {name}, which is not defined."
                )
            raise self._faults.error(row, cause + did_you_mean(name, self.positions))
        return position

"""The options for reading a table, for what the file itself does not make clear."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, Self

from diagnosability.errors import InputError, did_you_mean

ROLES = (
    *("node", "link", "x", "y", "name", "cost", "weight", "district", "diameter"),
    *("tag", "measures", "unit", "elevation", "offset", "time", "value", "quality", "zone"),
    *("until", "event", "flow", "unused"),
)
"""What a column can be said to hold."""
_SAME_ROLES = {"junction": "node", "pipe": "link"}


@dataclass(frozen=True)
class TableFormat:
    """Settings for reading a table. Each is worked out from the file when it is None."""

    date_order: Literal["dmy", "mdy"] | None = None
    """Whether 01/02/2024 starts with the day or with the month."""
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    """The name of a workbook's sheet, or its number from 1."""
    timezone: str | None = None
    """The network's zone, such as Europe/Madrid. Times that state an offset are moved to it."""
    time_column: str | None = None
    """The heading of the column that says when each value was measured, or its number from 1."""
    column: Mapping[str, str] | Sequence[str] | None = None
    """What columns are, in every table that has them: {"weight": "RISK"} or ["weight=RISK"]."""

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"`date_order` must be dmy or mdy, not {self.date_order}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"`decimal` must be '.' or ',', not {self.decimal!r}.")
        # The dataclass is frozen, so the checked entries are written past its __setattr__.
        vars(self)["column"] = tuple(map(_checked_entry, _entries(self.column))) or None

    @property
    def roles(self) -> list[tuple[str, str]]:
        """The entries of `column`, each as a role and a heading."""
        parts = (entry.partition("=") for entry in self.column or ())
        return [(role, heading) for role, _, heading in parts]

    def roles_of(self, heading: str) -> list[str]:
        """What the user says that the column with this heading is."""
        return [role for role, stated in self.roles if stated.casefold() == heading.casefold()]

    def stating(self, role: str, heading: str) -> Self:
        return replace(self, column=[*(self.column or ()), f"{role}={heading}"])


def stated_options(table_format: TableFormat) -> dict[str, Any]:
    """The fields that were given, as a configuration holds them."""
    values = {one.name: getattr(table_format, one.name) for one in fields(TableFormat)}
    values["column"] = list(table_format.column or ()) or None
    return {name: value for name, value in values.items() if value is not None}


def _entries(column: object) -> Sequence[object]:
    if isinstance(column, Mapping):
        return [f"{role}={heading}" for role, heading in column.items()]
    if isinstance(column, list | tuple):
        return column
    return [column] if column else []


def _checked_entry(entry: object) -> str:
    typed, _, heading = str(entry).partition("=")
    role = _SAME_ROLES.get(typed.strip().casefold(), typed.strip().casefold())
    if not heading.strip():
        raise InputError(f"`column` takes ROLE=HEADING, such as weight=RISK, not {entry!s:.60}.")
    if role not in ROLES:
        hint = did_you_mean(role, ROLES) or f" The roles are {', '.join(ROLES)}."
        raise InputError(f"`column`: {role:.60} is no role of a column.{hint}")
    return f"{role}={heading.strip()}"


AUTOMATIC = TableFormat()

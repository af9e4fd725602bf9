"""Assign a table's columns to roles, such as `node` or `cost`, and record what was assigned.

What the user states wins, and then a heading that is exact. A looser heading counts only if
something independent agrees, and the user is told. Any other column is left unused.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from diagnosability.errors import InputError, some_of
from diagnosability.files.accounts import Account, UsedColumn, file_name, keep_account
from diagnosability.files.cells import Origin, shortened
from diagnosability.files.grid import Grid
from diagnosability.files.headings import Fit, fit
from diagnosability.files.numbers import Column, is_gap
from diagnosability.files.table_format import TableFormat


@dataclass
class Columns:
    origin: Origin
    free: list[Column]
    """Those that have no role yet."""
    table_format: TableFormat
    used: list[UsedColumn] = field(default_factory=list)

    @classmethod
    def of(
        cls, grid: Grid, header: Sequence[str], rows: Sequence[int], table_format: TableFormat
    ) -> "Columns":
        """The columns of these rows. One without a heading goes by its number."""
        width = max([len(header), *(len(grid.rows[row]) for row in rows)])
        lines = [grid.lines[row] for row in rows]
        names = [*header, *[""] * (width - len(header))]
        columns = [
            Column(name or str(at + 1), [grid.cell(row, at) for row in rows], lines)
            for at, name in enumerate(names)
        ]
        return cls(grid.origin, columns, table_format)

    def fitting(self, role: str, level: Fit) -> list[Column]:
        return [one for one in self.free if fit(one.name, role, self.table_format) == level]

    def headed(self, role: str) -> Column | None:
        """Take the column that is stated to have this role, or else exactly headed by it."""
        exact = self.fitting(role, Fit.EXACT)
        filled = [one for one in exact if not all(map(is_gap, one.cells))]
        return self.take_only(role, self.fitting(role, Fit.STATED) or filled or exact[:1])

    def guessed(
        self, role: str, agrees: Callable[[Column], bool], evidence: str, any_heading: bool = False
    ) -> Column | None:
        """Take the loosely headed column that `agrees`, or with `any_heading` any that does.

        `evidence` tells the user what agreed, as in 'its values are nodes of the model'.
        """
        found = [one for one in self.fitting(role, Fit.LOOSE) if agrees(one)]
        if any_heading and not found:
            unstated = (one for one in self.free if not self.table_format.roles_of(one.name))
            found = [one for one in unstated if agrees(one)]
        return self.take_only(role, found, evidence)

    def take_only(self, role: str, found: Sequence[Column], guess: str = "") -> Column | None:
        """Take the one column that was found. Several are refused, unless they are the same."""
        if len({tuple(one.cells) for one in found}) > 1:
            raise which_column(self.origin, role, [one.name for one in found])
        return self.take(found[0], role, guess) if found else None

    def take(self, column: Column, role: str, guess: str = "") -> Column:
        self.free = [one for one in self.free if one is not column]
        # Where there is no header, the columns' order is all that a table can say.
        self.used.append(
            UsedColumn(column.name, role, guess="" if column.name.isdigit() else guess)
        )
        return column

    def passed_over(self, role: str, columns: Sequence[Column]) -> list[str]:
        """The warning that names columns which might have had this role."""
        if not columns:
            return []
        names = [shortened(one.name) for one in columns]
        return [
            f"{self.origin.name}: not read as {role}: {some_of(names, 12)}. If that is wrong, say "
            f'so, as in `column="{role}={names[0]}"`.'
        ]

    def account(self, read_as: str, rows: int, left_out: int = 0, crs: str = "") -> list[str]:
        """Keep the table's account, and return a warning for each guess."""
        unused = (one.name for one in self.free if any(one.cells))
        account = Account(
            file=file_name(self.origin.name),
            read_as=read_as,
            rows=rows,
            columns=tuple(self.used),
            unused=tuple(unused),
            rows_left_out=left_out,
            crs=crs or None,
        )
        return keep_account(self.table_format, account)


def which_column(origin: Origin, role: str, headings: Sequence[str]) -> InputError:
    names = [shortened(heading) for heading in headings]
    return InputError(
        f"{origin.name}: the {role} can be in columns {some_of(names, 12)}. "
        f'Say which, as in `column="{role}={names[0]}"`.'
    )

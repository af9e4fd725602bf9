"""The account of each input table: what each column was read as, and which were not used."""

import re
from dataclasses import dataclass, field

from diagnosability.errors import did_you_mean, some_of
from diagnosability.files.cells import shortened
from diagnosability.files.table_format import TableFormat, stated_options


@dataclass(frozen=True)
class UsedColumn:
    heading: str
    role: str
    """What it served as, such as `node`, `weight` or `pressure at J4`."""
    unit: str = ""
    guess: str = ""
    """Why it was taken, where neither the user nor an exact heading said so."""


@dataclass(frozen=True, kw_only=True)
class Account:
    """How a table or a layer was read. Warnings tell of single rows and cells."""

    file: str
    """Its name, without the folders above it."""
    read_as: str
    rows: int
    columns: tuple[UsedColumn, ...]
    unused: tuple[str, ...] = ()
    """The headings of the columns that served as nothing."""
    rows_left_out: int = 0
    timezone: str | None = None
    """The zone that its times state, and the one that they were moved to."""
    crs: str | None = None
    """The coordinate system in which its positions were taken."""

    @property
    def guesses(self) -> list[str]:
        return [
            f"{self.file}: column '{shortened(one.heading)}' was read as {one.role}, as "
            f"{one.guess}. If that is wrong, say what it is with `column`."
            for one in self.columns
            if one.guess
        ]


@dataclass(frozen=True)
class AccountedFormat(TableFormat):
    """A format that also collects the account of every table that is read with it."""

    accounts: list[Account] = field(default_factory=list, repr=False, compare=False)

    @classmethod
    def of(cls, table_format: TableFormat | None) -> "AccountedFormat":
        return cls(**stated_options(table_format or TableFormat()))

    def kept(self) -> tuple[Account, ...]:
        """The last account of each input, as some are read more than once."""
        return tuple({(one.file, one.read_as): one for one in self.accounts}.values())

    def doubts(self) -> list[str]:
        """Warnings that need all the inputs: differing time zones, and unused `column` entries."""
        zones = {one.timezone: one.file for one in self.accounts if one.timezone}
        if len(zones) < 2 or self.timezone:
            return self._idle_columns()
        stated = some_of([f"{file} is in {zone}" for zone, file in zones.items()])
        note = f"{stated}. Unless summer time explains that, name the zone with `timezone`."
        return [*self._idle_columns(), note]

    def _idle_columns(self) -> list[str]:
        """Warn of each entry of `column` whose heading no table had, or had no use for."""
        used = {one.heading.casefold() for account in self.accounts for one in account.columns}
        unused = [heading for account in self.accounts for heading in account.unused]
        return [
            f'`column="{role}={heading}"` had no effect, as no table uses such a column.'
            + (did_you_mean(heading, unused) if heading not in unused else "")
            for role, heading in self.roles
            if self.accounts
            and heading.casefold() not in (map(str.casefold, unused) if role == "unused" else used)
        ]


def keep_account(table_format: TableFormat, account: Account) -> list[str]:
    """Keep the account if the format collects them, and return a warning for each guess in it."""
    if isinstance(table_format, AccountedFormat):
        table_format.accounts.append(account)
    return account.guesses


def file_name(source: str) -> str:
    """A table's name in messages, without the folders above it."""
    return re.split(r"[/\\]", source.rstrip("/\\"))[-1]

"""What each input was taken to say, for a report's appendix and for `check`."""

from collections.abc import Iterable

from diagnosability.errors import some_of
from diagnosability.files.accounts import Account, UsedColumn
from placement.report.sections.blocks import Section, listed
from placement.report.subject import counted

_MOST_COLUMNS = 12


def what_was_read(accounts: Iterable[Account]) -> Section:
    return listed("What was read", [_described(account) for account in accounts], "")


def _described(account: Account) -> str:
    rows = counted(account.rows, "row")
    if account.rows_left_out:
        rows += f", and {account.rows_left_out:,} left out"
    sentences = [
        f"{account.file}, as {account.read_as}: {rows}.",
        f"Columns: {some_of([_use(one) for one in account.columns], _MOST_COLUMNS)}.",
    ]
    if account.timezone:
        sentences.append(f"Time zone: {account.timezone}.")
    if account.crs:
        sentences.append(f"Coordinate system: {account.crs}.")
    if account.unused:
        sentences.append(f"Not used: {some_of(account.unused, _MOST_COLUMNS)}.")
    return " ".join(sentences)


def _use(column: UsedColumn) -> str:
    text = f"'{column.heading}' as {column.role}"
    if column.unit:
        text += f" in {column.unit}"
    return f"{text} (guessed, as {column.guess})" if column.guess else text

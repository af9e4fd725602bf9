"""Find the logger of a table whose columns do not name it, as in a file for each logger."""

import re
from collections.abc import Sequence

from diagnosability.files.cells import shortened, words_of
from diagnosability.files.table import Table
from diagnosability.readings import vocabulary as words
from diagnosability.readings.traces import Wanted

# A date in a title: 2024-03-01, 20240301, 01.03.2024 or 2024-03.
_DATE = re.compile(r"(?<!\d)(?:\d{4}([-_.]?)\d\d\1\d\d|\d\d([-_.])\d\d\2\d{4}|\d{4}-\d\d)(?!\d)")
_KEY_AND_VALUE = re.compile(r"([^:=\t]+)[:=\t]\W*(.+)")  # Such as 'Logger: PT-101'.


def logger_named_by(
    table: Table, titles: Sequence[str], wanted: Wanted, warnings: list[str]
) -> str | None:
    """Look in the `titles` of its sheet and file, then in remarks such as 'Logger: PT-101'."""
    titled = next(filter(None, (_name_in(title, wanted) for title in titles)), None)
    pairs = (_KEY_AND_VALUE.fullmatch("\t".join(filter(None, row))) for row in table.remarks)
    values = [pair[2] for pair in pairs if pair and _announces_name(pair[1], pair[2])]
    stated = next(filter(wanted.is_name, values), None)
    if titled and stated and not set(words_of(stated)) & set(words_of(titled)):
        warnings.append(
            f"{table.origin.name}: it was read as logger {shortened(titled)}, after its name, "
            f"although it speaks of {shortened(stated)}."
        )
    return titled or stated


def _announces_name(key: str, value: str) -> bool:
    is_site = words.SITE.occur_in(key) and not words.OTHER_QUANTITY.occur_in(key)
    return is_site or not value.replace(".", "").isdigit()


def _name_in(title: str, wanted: Wanted) -> str | None:
    """Find the one wanted name in a title.

    A number among other words may count days or sheets, so it needs a word such as 'node'.
    """
    undated = _DATE.sub("", title).strip(" _-.")
    parts = re.split(r"[\s_]+", undated)
    if whole := next(filter(wanted.is_name, (title, undated, " ".join(parts))), None):
        return whole
    found = {
        part
        for before, part in zip(["", *parts], parts, strict=False)
        if wanted.is_name(part)
        and (not part.isdigit() or words.SITE.occur_in(before) or words.PRESSURE.occur_in(before))
    }
    if wanted.is_name(parts[0]) and all(
        words.PRESSURE.occur_in(part) or words.FLOW.occur_in(part) for part in parts[1:]
    ):
        found.add(parts[0])
    return found.pop() if len(found) == 1 else None

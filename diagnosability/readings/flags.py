"""Columns of quality flags, which mark the readings that should not be trusted."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from diagnosability.arrays import Mask
from diagnosability.errors import some_of
from diagnosability.files.cells import Origin, shortened, words_of
from diagnosability.files.numbers import Column, is_gap, to_number
from diagnosability.readings import vocabulary as words

_MOST_CODES = 20  # A column with more distinct values does not look like flags.
_OPC_GOOD = range(192, 256)  # The quality codes that mean 'good' in OPC, a SCADA protocol.
_RARE_SHARE = 1 / 3  # Unknown codes are rare if they fill no more than this share of the rows.


def announces_flags(heading: str) -> bool:
    return any(kind.occur_in(heading) for kind in (words.QUALITY, words.VALIDITY, words.FAULT))


def holds_flags(cells: Sequence[str]) -> bool:
    """Whether cells say good and bad, whatever their heading."""
    codes = {cell for cell in cells if not is_gap(cell)}
    if len(codes) > _MOST_CODES:
        return False
    short = [code for code in codes if len(code.split()) <= 3 and not words.NO.occur_in(code)]
    return 2 * sum(words.GOOD.occur_in(c) or words.BAD.occur_in(c) for c in short) > len(codes)


def may_be_flags(cells: Sequence[str]) -> bool:
    """Whether cells look like flags in an unknown language: one usual word, and a few others."""
    counts = Counter(cells)
    return 1 < len(counts) <= _MOST_CODES // 2 and max(counts.values()) > 0.6 * len(cells)


def subject_of(heading: str) -> str:
    """What a column of flags or units says that it is about: 'inlet' for 'Inlet quality code'."""
    for kind in (words.QUALITY, words.VALIDITY, words.FAULT, words.UNIT, words.FLAG_FILLERS):
        heading = kind.removed_from(heading)
    return heading


def disowned_rows(origin: Origin, column: Column, is_sure: bool, warnings: list[str]) -> Mask:
    """Mark the rows that a column of flags does not call good.

    A code that is not known counts as bad if it is rare and the column `is_sure` to be about the
    readings, unlike a battery's status. Otherwise its rows are kept. Both are reported.
    """
    counts = Counter(column.cells)
    verdicts = {code: _is_good(code, column.name, counts) for code in list(counts)[:1_000]}
    usual = max(verdicts, key=lambda code: (verdicts[code] is not False, counts[code]))
    unknown = [code for code, good in verdicts.items() if good is None and code != usual]
    bad = {code for code, good in verdicts.items() if good is False}
    is_rare = sum(map(counts.__getitem__, unknown)) <= _RARE_SHARE * len(column.cells)
    heading = shortened(column.name) or "of flags"
    if is_sure and is_rare and len(counts) <= _MOST_CODES:
        bad.update(unknown)
    elif unknown:
        listed = some_of([shortened(code) for code in (usual, *unknown) if code])
        warnings.append(
            f"{origin.name}: column {heading} may flag faulty readings, but its codes are not "
            f"known ({listed}), so those rows were used. Empty the cells of any faulty readings."
        )
    rows = np.fromiter(map(bad.__contains__, column.cells), bool, len(column.cells))
    if bad:
        warnings.append(
            f"{origin.at(column.lines[int(rows.argmax())])}: column {heading} flags readings as "
            f"{some_of(sorted(map(shortened, bad)))}. They were taken as gaps "
            f"({rows.sum():,} rows)."
        )
    return rows


def _is_good(code: str, heading: str, codes: Counter[str]) -> bool | None:
    """Whether a flag calls its reading good; None if the flag is not understood."""
    if not code.strip("-"):
        return True
    if not words_of(code):
        return None
    number = to_number(code, ".")
    is_yes = number == 1 or not words.YES.removed_from(code)
    is_no = number == 0 or not words.NO.removed_from(code)
    is_answer = is_yes != is_no
    if is_answer and words.FAULT.occur_in(heading):
        return is_no
    if is_answer and words.VALIDITY.occur_in(heading):
        return is_yes
    if number is not None and ("192" in codes or "192.0" in codes):
        return number in _OPC_GOOD
    if is_answer or number is not None:
        return None
    if words.BAD.occur_in(code):
        # 'No error' denies a fault, whereas 'no data' is one.
        return words.NO.occur_in(code) and words.FAULT.occur_in(code)
    return True if words.GOOD.occur_in(code) or words.PLANT_STATE.occur_in(code) else None

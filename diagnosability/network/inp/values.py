"""Read numbers and keywords, however they are spelled."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

from diagnosability import limits
from diagnosability.network.inp.faults import FaultLog, Row

# A number as EPANET writes it: 12, -0.5, .5 or 1e-3.
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
# A number with its thousands grouped: 1,234,567.8, 1.234,5 or 1'234.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,'\s])\d{3}((?P=mark)\d{3})*([.,]\d+)?")
# A number whose one mark could be decimal or could group thousands: 1,200 or 1.200.
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MINUS_SIGNS = {0x2212: "-", 0x2013: "-"}  # The typographic minus and the en dash.
_MISSPELLING_LIKENESS = 0.8  # The least difflib similarity, from 0 to 1, that counts as a slip.


def parse_number(word: str) -> float | None:
    """Read a number with a decimal point or comma. A lone mark never groups thousands."""
    if not _PLAIN.fullmatch(word):
        word = word.translate(_MINUS_SIGNS)
        if (grouped := _GROUPED.fullmatch(word)) and not _MAYBE_THOUSANDS.fullmatch(word):
            if grouped[3] and grouped[3][0] == grouped["mark"]:
                return None
            word = word.replace(grouped["mark"], "")
        word = word.replace(",", ".")
        if not _PLAIN.fullmatch(word):
            return None
    return float(word) + 0.0  # The sum turns -0 into 0.


def match_keyword(word: str, stems: Mapping[str, str]) -> str | None:
    """Return the keyword whose stem starts the word, as EPANET matches keywords."""
    word = word.upper()
    for stem, keyword in stems.items():
        if word.startswith(stem):
            return keyword
    return None


def keywords(*spellings: str) -> dict[str, str]:
    """Map stems to keywords. The capitals of a spelling, as in 'PATTern', are its stem."""
    return {re.sub("[a-z]", "", spelling): spelling.upper() for spelling in spellings}


def misspelled(word: str, known: Iterable[str]) -> str | None:
    """Return the keyword that this word is only a slip away from, if there is one."""
    near = difflib.get_close_matches(word.upper(), known, n=1, cutoff=_MISSPELLING_LIKENESS)
    return near[0] if near else None


class Values:
    """Reads the values of one file, and remembers how it spells each quantity."""

    def __init__(self, faults: FaultLog) -> None:
        self._faults = faults
        self._seen: defaultdict[str, dict[str, tuple[float, Row]]] = defaultdict(dict)

    def number(self, row: Row, column: int, quantity: str) -> float:
        return self.number_in(row, row.words[column], quantity)

    def number_in(self, row: Row, word: str, quantity: str) -> float:
        seen = self._seen[quantity]
        if word not in seen:
            seen[word] = self._parse(row, word, quantity), row
        return seen[word][0]

    def positive(self, row: Row, column: int, quantity: str) -> float:
        value = self.number_in(row, row.words[column], quantity)
        if value <= 0:
            cause = f"the {quantity} of {row.subject} is {value:g}, but must be above zero."
            raise self._faults.error(row, cause)
        return value

    def not_negative(self, row: Row, column: int, quantity: str) -> float:
        value = self.number_in(row, row.words[column], quantity)
        if value < 0:
            cause = f"the {quantity} of {row.subject} is {value:g}, but cannot be negative."
            raise self._faults.error(row, cause)
        return value

    def choice(self, row: Row, column: int, quantity: str, stems: Mapping[str, str]) -> str:
        keyword = match_keyword(row.words[column], stems)
        if keyword is None:
            choices = ", ".join(dict.fromkeys(stems.values()))
            cause = f"the {quantity} of {row.subject} is {row.words[column]}; use one of {choices}."
            raise self._faults.error(row, cause)
        return keyword

    def check_decimal_marks(self) -> None:
        """Refuse a number such as 1,200 unless the rest of the file shows what its mark means."""
        if not any("," in word for seen in self._seen.values() for word in seen):
            return
        marks = {quantity: _decimal_marks(seen) for quantity, seen in self._seen.items()}
        in_file = set().union(*marks.values())
        for quantity, seen in self._seen.items():
            for word, (value, row) in seen.items():
                if _MAYBE_THOUSANDS.fullmatch(word):
                    # Failing other evidence, a point is what EPANET takes it for.
                    shown = marks[quantity] or ({"."} if "." in word else in_file)
                    if word[-4] not in shown:
                        raise self._faults.error(
                            row,
                            f"the {quantity} of {row.subject} is {word}, which could mean "
                            f"{value:.4f} or {value * 1000:.0f}. Write the one that you mean.",
                        )
                if "," in word:
                    cause = f"the number {word} has a comma, and was read as {value:.12g}."
                    self._faults.warn("commas", row, cause)

    def _parse(self, row: Row, word: str, quantity: str) -> float:
        value = parse_number(word)
        if value is None:
            problem = "which is not a number"
        elif abs(value) > limits.MAX_MODEL_NUMBER:
            problem = f"which is beyond the limit, {limits.MAX_MODEL_NUMBER:g}"
        else:
            return value
        raise self._faults.error(row, f"the {quantity} of {row.subject} is {word}, {problem}.")


def _decimal_marks(words: Iterable[str]) -> set[str]:
    """Find which of the point and the comma these numbers clearly use as a decimal mark."""
    last_marks = ((word, max(".,", key=word.rfind)) for word in words)
    return {
        mark
        for word, mark in last_marks
        if word.count(mark) == 1 and not _MAYBE_THOUSANDS.fullmatch(word)
    }

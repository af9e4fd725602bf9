"""What a column's numbers mean, gathered from every place where a table says so.

The nearest statement wins: the cells themselves, a column of units, the heading, the header's
other rows, and last the remarks above and below the table or on a workbook's other sheets.
Text that stands where a unit would, but is not understood, is kept and quoted in a warning.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from diagnosability.errors import InputError, some_of
from diagnosability.files.cells import shortened, words_of
from diagnosability.files.numbers import is_gap, is_number, to_number
from diagnosability.readings import vocabulary as words
from diagnosability.readings.units import (
    Unit,
    flow_unit,
    parse_unit,
    pressure_unit,
    split_brackets,
    split_unit,
)

_USUAL_PRESSURE_UNIT = "m"
USUAL_FLOW_UNIT = "m3/h"
# 'Unit: L/s' or 'Unit = L/s'. A tab or a full-width colon may also follow the key.
_KEY_AND_VALUE = re.compile(r"([^:=：\t]*)[:=：\t][:=\s]*(.*)")  # noqa: RUF001
# A semicolon or a bar; a comma or a full stop before two more words; or a wide gap before a key.
# So 'Site: North, Unit: bar' is two clauses.
_BETWEEN_CLAUSES = re.compile(
    r"[;|]|[,.]\s+(?=\S+[\s:=]+\S)|(?<=[^:=\s])(?:\t|  +)(?=[^\t:=]+[:=])"
)
# A number that stands alone, as in 'Missing value: -999', and not within a date, a time or a name.
_LONE_NUMBER = re.compile(r"(?<![\w.,:/-])[-+]?\d+(?:[.,]\d+)?(?![\w:/-])")


@dataclass(frozen=True)
class Meaning:
    unit: str = ""
    """As the table spells it; '' if it states none that is known."""
    doubt: str = ""
    """What stands where a unit would, but is not one known unit."""
    is_absolute: bool = False
    """Whether a pressure includes the atmosphere's."""
    is_listed: bool = False
    """Whether the unit is that of its tag in the table of loggers, which overrides the options."""


class Remarks:
    """The rows around a table, read as clauses such as 'Unit: L/s' or 'pressures in bar'."""

    def __init__(self, rows: Sequence[Sequence[str]], names: Sequence[str]) -> None:
        """`names` are the table's instruments. A clause that names one is not about the others."""
        self._names = {_spaced(split_unit(name)[0]) for name in names}
        rows = [row for row in rows if not self._is_row_of_units(row)]
        lines = dict.fromkeys("\t".join(filter(None, row))[:300] for row in rows)
        clauses = (part.strip("#;*/ .") for line in lines for part in _BETWEEN_CLAUSES.split(line))
        # One row may hold several keys, each before its value.
        pairs = [pair for row in rows if len(row) > 2 for pair in pairwise(row[:20])]
        units = [f"{key}: {v}" for key, v in pairs if parse_unit(v) and words.UNIT.occur_in(key)]
        self.clauses = [*filter(None, clauses), *units]

    def _is_row_of_units(self, row: Sequence[str]) -> bool:
        """Whether a row gives each column its own unit, unlike 'Unit, L/s', which is for all."""
        kinds = (words.UNIT, words.PRESSURE, words.FLOW, words.VALUE)
        return any(
            parse_unit(cell)
            and _spaced(key) not in self._names
            and not any(kind.occur_in(key) for kind in kinds)
            for key, cell in pairwise(row)
        )

    def about(self, name: str) -> list[list[str]]:
        """The clauses that name this instrument, and those that name none."""
        own = _spaced(split_unit(name)[0])
        return [
            [clause for clause, named in self._subjects.items() if own in named],
            [clause for clause, named in self._subjects.items() if not named],
        ]

    @cached_property
    def _subjects(self) -> dict[str, set[str]]:
        spaced = {c: _spaced(c) for c in self.clauses if not words.OTHER_QUANTITY.occur_in(c)}
        return {c: {name for name in self._names if name in text} for c, text in spaced.items()}

    @cached_property
    def dropout_codes(self) -> list[float]:
        """The numbers that are said to stand for no reading, as in 'Missing value: -1'."""
        said = (clause for clause in self.clauses if words.NO_READING.occur_in(clause))
        codes = [number for clause in said for number in _numbers_in(clause)]
        # 'Missing values: 12' is a count, so a code must be negative or made of eights and nines.
        return [code for code in codes if code < 0 or re.fullmatch(r"[89.]{2,}", f"{code:g}")]

    @cached_property
    def scalings(self) -> list[str]:
        """The clauses that state a scale factor other than 1, such as 'Multiplier: 0.1'."""
        said = (clause for clause in self.clauses if words.SCALE.occur_in(clause))
        return [c for c in said if "full" not in words_of(c) and set(_numbers_in(c)) - {0, 1}]


def meaning_of(
    name: str, given: Sequence[str], headings: Sequence[str], remarks: Remarks, is_flow: bool | None
) -> Meaning:
    """Settle what one instrument's values mean.

    Args:
        given: Texts that can only be its unit, from its cells or a column or row of units.
        headings: Its name and the headings above it, which may hold a unit.
        is_flow: Which of the remarks' units can be its own; None for any.
    """
    given = [text.strip() for text in given if not is_gap(text)]
    near = [*given, *(split_unit(text)[1] for text in headings)]
    known = [_unbracketed(text) for text in near if parse_unit(text)]
    possible_units = [*given, *map(_possible_unit, headings)]
    clauses = remarks.about(name)
    if not known and not given:
        for group in clauses:
            known, unknown = _units_in(group, is_flow)
            possible_units = [*unknown, *possible_units]
            if known or unknown:
                break
    sizes = {(unit.kind, round(math.log(unit.size), 6)) for unit in map(parse_unit, known) if unit}
    pressures = [c for c in (*clauses[0], *clauses[1]) if not words.TIME.occur_in(c)]
    is_absolute = any(unit and unit.is_absolute for unit in map(parse_unit, known)) or any(
        words.ABSOLUTE.occur_in(text) and not words.NO.occur_in(text) and not is_flow
        for text in (*headings, *pressures)
    )
    if len(sizes) == 1:
        return Meaning(known[0], is_absolute=is_absolute)
    unclear = " and ".join(dict.fromkeys(known)) or next(filter(None, possible_units), "")
    return Meaning("", shortened(unclear), is_absolute)


def units_in_force(
    table: str,
    columns: Sequence[tuple[str, Meaning]],
    given: str | None,
    argument: str,
    is_flow: bool,
    warnings: list[str],
) -> list[Unit]:
    """Return the unit of each named column, and say where the table did not settle it.

    `given` is the user's unit, for the columns that state none, and `argument` its name.
    """
    read = flow_unit if is_flow else pressure_unit
    fallback = given or (USUAL_FLOW_UNIT if is_flow else _USUAL_PRESSURE_UNIT)
    units, assumed, overruled = [], [], []
    unclear: dict[str, list[str]] = {}
    for heading, meaning in columns:
        name = shortened(split_unit(heading)[0])
        stated = parse_unit(meaning.unit)
        if stated and (stated.kind == "pressure") == is_flow:
            raise InputError(
                f"{table}: {name} is in {shortened(meaning.unit)}, which is not a unit of "
                f"{'flow' if is_flow else 'pressure'}."
            )
        unit = stated or read(fallback)
        is_absolute = unit.is_absolute or meaning.is_absolute
        is_absolute |= read(fallback).is_absolute and not meaning.is_listed
        units.append(replace(unit, is_absolute=is_absolute))
        if meaning.doubt:
            unclear.setdefault(meaning.doubt, []).append(name)
        elif not stated and given is None:
            assumed.append(name)
        elif given and not meaning.is_listed and not math.isclose(unit.size, read(given).size):
            overruled.append(f"{name} in {meaning.unit}")
    for text, names in list(unclear.items())[:5]:
        how = f"`{argument}` was followed" if given else f"{fallback} was assumed"
        warnings.append(
            f"{table}: '{text}' may state the unit of {some_of(names)}, but is not one known "
            f"unit, so {how}." + ("" if given else f" If that is wrong, give `{argument}`.")
        )
    if assumed:
        warnings.append(
            f"{table}: no unit is stated for {some_of(list(dict.fromkeys(assumed)))}, so "
            f"{fallback} was assumed. Confirm it or name another with `{argument}`."
        )
    if overruled:
        warnings.append(
            f"{table}: read as the table states, so that `{argument}` had no effect on them: "
            f"{some_of(overruled)}."
        )
    return units


def _units_in(clauses: list[str], is_flow: bool | None) -> tuple[list[str], list[str]]:
    """The known units that these clauses state, and the unknown ones. 'Unit: ...' comes first."""
    declared: list[str] = []
    mentioned: list[str] = []
    unknown: list[str] = []
    for clause in clauses:
        match = _KEY_AND_VALUE.fullmatch(clause)
        key, value = match.groups() if match else ("", clause)
        name, unit = ("", value) if parse_unit(value) else split_unit(clause.replace("\t", " "))
        # In '10 bar' and 'Maximum (bar): 10' the unit belongs to that number.
        is_amount = is_number(value) or (name[-1:].isdigit() and f"{name} {unit}" in clause)
        is_declared = words.UNIT.occur_in(key or clause)
        if (found := parse_unit(unit)) and not is_amount:
            if is_flow is None or (found.kind != "pressure") == is_flow:
                stated = declared if is_declared else mentioned
                stated.append(_unbracketed(unit))
        elif not (words.PRESSURE if is_flow else words.FLOW).occur_in(key or clause):
            is_about = (words.FLOW if is_flow else words.PRESSURE).occur_in(clause)
            if is_declared and key and not words.SITE.occur_in(key):
                unknown.append(value)
            elif is_about and not is_amount:
                unknown.append(_possible_unit(clause))
    unknown = list(filter(None, unknown))
    return declared or mentioned, unknown


def _possible_unit(heading: str) -> str:
    """What may be a heading's unit: a final %, the text in brackets, or a rate such as kg/h."""
    rate = re.search(r"[^\W\d_]\S*/[^\W\d_]\S*", heading)
    if heading.endswith("%"):
        return "%"
    return split_brackets(heading)[1] or (rate[0] if rate else "")


def _unbracketed(text: str) -> str:
    return text[1:-1] if text[0] in "([" and text[-1] in ")]" else text


def _numbers_in(clause: str) -> list[float]:
    found = (to_number(text.replace(",", "."), ".") for text in _LONE_NUMBER.findall(clause))
    return [number for number in found if number is not None]


def _spaced(text: str) -> str:
    return f" {' '.join(words_of(text))} "

"""Columns that describe other columns: their units, and their quality flags."""

from dataclasses import dataclass

from diagnosability.files.cells import words_of
from diagnosability.files.numbers import is_gap
from diagnosability.files.table import Kind, Table, stated_columns
from diagnosability.files.table_format import TableFormat
from diagnosability.readings import vocabulary as words
from diagnosability.readings.flags import announces_flags, holds_flags, subject_of
from diagnosability.readings.traces import Wanted
from diagnosability.readings.units import parse_unit, split_unit


@dataclass(frozen=True)
class Annotation:
    index: int
    gives_units: bool
    """True for a column of units, False for a column of quality flags."""
    targets: frozenset[int]
    """The columns of values that it is about."""
    is_sure: bool
    """False where it may be about something else, as 'Battery status' is."""


def find_annotations(
    table: Table,
    kinds: list[Kind],
    rest: list[int],
    wanted: Wanted,
    of_states: set[int],
    form: TableFormat,
) -> list[Annotation]:
    """Find the columns of units and of quality flags among the `rest` of the columns.

    Such a column describes the column that its heading names. If it names none, it describes all
    columns of values, or only its neighbours if several of its kind alternate with the values.
    The columns `of_states` hold links' states, even if their headings look like those of flags.
    """
    roles = {index: _gives_units(table, index, kinds[index], wanted) for index in rest}
    stated = dict.fromkeys(stated_columns(table, "unit", form), True)
    stated |= dict.fromkeys(stated_columns(table, "quality", form), False)
    others = [index for index in rest if form.roles_of(table.columns[index].name)]
    roles |= dict.fromkeys([*of_states, *others]) | stated
    values = [index for index in rest if roles[index] is None and kinds[index] != "text"]
    marks = {index: role for index, role in roles.items() if role is not None}
    names = {i: subject_of(split_unit(table.columns[i].name)[0]) for i in values if marks}
    subjects = {index: subject_of(table.columns[index].name) for index in marks}
    named = {
        index: [i for i, name in names.items() if name == subject]
        or [i for i, name in names.items() if f" {subject} " in f" {name} "]
        for index, subject in subjects.items()
        if subject
    }
    found = []
    for index, gives_units in marks.items():
        peers = [i for i in marks if marks[i] == gives_units and not named.get(i)]
        targets = named.get(index) or _neighbours(index, peers, values)
        subject = "" if index in stated else subjects[index]
        if words.PLANT.occur_in(subject) and not named.get(index):
            continue
        is_about_values = any(k.occur_in(subject) for k in (words.PRESSURE, words.FLOW, words.SITE))
        is_sure = not subject or bool(named.get(index)) or is_about_values
        found.append(Annotation(index, gives_units, frozenset(targets), is_sure))
    return found


def _neighbours(index: int, peers: list[int], values: list[int]) -> list[int]:
    """The columns of values between this annotation and the next of its kind, its `peers`.

    They follow it if the table starts with an annotation, and otherwise they precede it. If the
    annotations do not alternate with the values, all the columns of values are returned.
    """
    if not values or peers[0] < values[0]:
        after = min((peer for peer in peers if peer > index), default=None)
        own = [i for i in values if index < i and (after is None or i < after)]
    else:
        before = max((peer for peer in peers if peer < index), default=-1)
        own = [i for i in values if before < i < index]
    is_interleaved = any(peers[0] < i < peers[-1] for i in values)
    return own if is_interleaved and own else values


def _gives_units(table: Table, index: int, kind: Kind, wanted: Wanted) -> bool | None:
    """True for a column of units, False for one of flags, and None for any other."""
    column = table.columns[index]
    if kind == "text":
        sample = {
            cell for cell in column.cells[:: 1 + len(column.cells) // 200] if not is_gap(cell)
        }
        are_names = any(map(wanted.is_name, sample))
        if sample and all(map(parse_unit, sample)) and not are_names:
            return True
        if words.UNIT.occur_in(column.name) and not are_names:
            return None if words.SITE.occur_in(column.name) else True
        if holds_flags(column.cells) and not wanted.is_name(column.name):
            return False
    own = [] if wanted.is_name(column.name) else [column.name]
    below = [text for text in table.subheadings[index][-1:] if len(words_of(text)) == 1]
    if any(map(announces_flags, own)) or any(map(words.QUALITY.occur_in, below)):
        return False
    return None

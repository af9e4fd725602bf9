"""Find IDs as people and tables spell them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from diagnosability.errors import InputError, did_you_mean
from diagnosability.files.cells import shortened, words_of
from diagnosability.files.numbers import to_number

_NAMING_WORDS = frozenset(
    """
    id ids name names label sensor sensors logger loggers meter tag tagname node nodes junction
    junctions link links pipe pipes candidate candidates leak leaks site station location point
    channel variable nodeid sensorid junctionid nodo nodos nudo noeud knoten knoop capteur sensore
    """.split()  # noqa: SIM905
)
# The ways to keep an ID as text in a spreadsheet: '007', '007, ="007" and "007".
_SPREADSHEET_TEXT = re.compile(r"""'(.+)'|'(.+)|="(.+)"|"(.+)\"""")


def names_ids(heading: str) -> bool:
    """Whether a heading announces a column of IDs, as 'Sensor' and 'node_id' do."""
    words = words_of(heading)
    return 0 < len(words) <= 3 and words[-1] in _NAMING_WORDS


class IdFinder:
    """Looks names up exactly, then without case, then as numbers: 7 finds 007, 12.0 finds 12."""

    def __init__(self, ids: Sequence[str], aliases: Mapping[str, list[int]] | None = None) -> None:
        """`aliases` are further names, `folded`, which count where no ID fits."""
        self.ids = ids
        self._aliases = aliases or {}
        self._exact = {name: position for position, name in enumerate(ids)}

    def matches(self, cell: str) -> list[int]:
        """Return the positions of the IDs that a cell can stand for: several if it is ambiguous."""
        spellings = [cell]
        if protected := _SPREADSHEET_TEXT.fullmatch(cell):
            spellings.append(next(filter(None, protected.groups())))
        for text in spellings:
            if text in self._exact:
                return [self._exact[text]]
            if found := self._by_folded.get(folded(text)):
                return found
        numbers = {_number(spellings[-1], mark) for mark in ".,"} - {None}
        if "," not in cell and (with_point := _number(spellings[-1], ".")) is not None:
            numbers = {with_point}
        by_number = sorted(position for n in numbers for position in self._by_number.get(n, ()))
        return by_number or self._aliases.get(folded(spellings[-1]), [])

    def is_alias(self, name: str) -> bool:
        return folded(name) in self._aliases

    @cached_property
    def _by_folded(self) -> dict[str, list[int]]:
        index = defaultdict(list)
        for position, name in enumerate(self.ids):
            index[folded(name)].append(position)
        return index

    @cached_property
    def _by_number(self) -> dict[float | None, list[int]]:
        index = defaultdict(list)
        for position, name in enumerate(self.ids):
            index[_number(name, ".")].append(position)
        return index


@dataclass(frozen=True)
class Catalogue:
    """A network's junctions or links: the first `count` IDs that the finder knows."""

    network_name: str
    noun: str
    finder: IdFinder
    count: int

    @property
    def role(self) -> str:
        """What `column` calls a column of these IDs."""
        return "node" if self.noun == "junction" else self.noun

    def position(self, name: str, where: str = "") -> int:
        """Find the one ID that `name` stands for. `where` starts the error message."""
        found = self.finder.matches(name)
        allowed = [position for position in found if position < self.count]
        if len(allowed) == 1:
            return allowed[0]
        if not name:
            cause = f"the {self.noun}'s ID is missing."
        elif allowed:
            choices = " or ".join(self.finder.ids[position] for position in allowed)
            cause = f"{name} can be {choices}. Write the ID exactly, as text."
        elif found:
            cause = f"{name} is a reservoir or a tank, not a junction."
        else:
            hint = did_you_mean(shortened(name), self.finder.ids[: self.count])
            cause = f"{self.network_name} has no {self.noun} {shortened(name)}.{hint}"
        raise InputError(f"{where}: {cause}" if where else cause)


def folded(name: str) -> str:
    """Normalise a name for comparison: its letter case, its spacing and its Unicode forms."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _number(text: str, mark: str) -> float | None:
    if not re.fullmatch(r"[-+\d.,eE]+", text):
        return None
    number = to_number(text, mark)
    # Longer numbers lose digits, so that different IDs would become equal.
    return number if number is not None and abs(number) < 1e15 else None

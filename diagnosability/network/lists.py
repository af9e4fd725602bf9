"""Lists of junctions and links, and values by junction, as users give them."""

import math
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import InputError, some_of
from diagnosability.files.cells import Origin, cell_text, shortened
from diagnosability.files.grid import read_grid
from diagnosability.files.id_tables import find_ids, find_values
from diagnosability.files.ids import Catalogue, IdFinder
from diagnosability.files.numbers import Column, is_gap, is_number_or_blank, read_numbers
from diagnosability.files.table_format import AUTOMATIC, TableFormat
from diagnosability.network.model import Network

Ids: TypeAlias = str | os.PathLike[str] | Iterable[str]
"""IDs separated by commas, the path of a file of them, or the IDs themselves."""

_LIKE_A_PATH = re.compile(r"[/\\]|\.(?:csv|txt|tsv|xlsx?|xlsm|dat|lst)$", re.IGNORECASE)
_COST_WORDS = ("cost", "costs", "price", "coste", "costo", "custo", "cout", "kosten", "preis")
_WEIGHT_WORDS = ("weight", "weights", "priority", "risk", "likelihood", "probability", "peso")


class ValuesById(Protocol):
    """A mapping or a pandas Series."""

    def items(self) -> Iterable[tuple[Any, Any]]: ...


@dataclass(frozen=True, eq=False)
class IdList:
    positions: Indices
    """In the order given, once each."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class JunctionValues:
    values: Floats
    """One a junction; NaN where none is given."""
    warnings: tuple[str, ...] = ()


def read_junctions(
    network: Network, given: Ids, argument: str, table_format: TableFormat = AUTOMATIC
) -> IdList:
    """Read a list of junctions. `argument` names it in messages, as in 'sensors'."""
    return _read_list(network.junction_catalogue, given, argument, table_format)


def read_links(
    network: Network, given: Ids, argument: str, table_format: TableFormat = AUTOMATIC
) -> IdList:
    """Read a list of pipes, pumps and valves."""
    return _read_list(network.link_catalogue, given, argument, table_format)


def read_junction_values(
    network: Network,
    given: str | os.PathLike[str] | ValuesById,
    argument: str,
    table_format: TableFormat = AUTOMATIC,
) -> JunctionValues:
    """Read a finite, non-negative number for some of the junctions, such as a cost or a weight."""
    junctions = network.junction_catalogue
    if isinstance(given, str | os.PathLike):
        grid = read_grid(Path(given), table_format)
        words = (*(_WEIGHT_WORDS if "weight" in argument else _COST_WORDS), "value")
        ids, amounts, warnings = find_values(grid, junctions.finder, words)
        origin, warnings = grid.origin, [*grid.warnings, *warnings]
    elif not hasattr(given, "items") or hasattr(given, "columns"):
        raise InputError(
            f"`{argument}` must be a file, or a dictionary or pandas Series of numbers by "
            f"junction ID, not {type(given).__name__}."
        )
    else:
        pairs = [(cell_text(name), cell_text(value)) for name, value in given.items()]
        entries = range(1, len(pairs) + 1)
        ids = Column("", [name for name, _ in pairs], entries)
        amounts = Column("value", [amount for _, amount in pairs], entries)
        origin, warnings = Origin(f"`{argument}`", "entry"), []
    for cell, line in zip(amounts.cells, amounts.lines, strict=True):
        if not is_number_or_blank(cell):
            raise InputError(f"{origin.at(line)}: {shortened(cell)} is not a finite number.")
    (numbers,), notes = read_numbers(origin, [amounts], table_format.decimal)
    values = np.full(network.junction_count, np.nan)
    blank = []
    for name, cell, number, line in zip(ids.cells, amounts.cells, numbers, ids.lines, strict=True):
        where = origin.at(line)
        if not name and is_gap(cell):
            continue
        junction = junctions.position(name, where)
        if is_gap(cell):
            blank.append(name)
        elif not number >= 0:
            raise InputError(f"{where}: {name} has {shortened(cell)}; it must be 0 or more.")
        elif math.isnan(values[junction]) or values[junction] == number:
            values[junction] = number
        else:
            raise InputError(
                f"{where}: {name} has {number:g} here, but {values[junction]:g} further up."
            )
    if np.isnan(values).all():
        raise InputError(f"{origin.name}: no junction is given a value.")
    if blank:
        notes.append(f"{origin.name}: there is no value beside {some_of(blank)}.")
    return JunctionValues(values, (*warnings, *notes))


def _read_list(
    catalogue: Catalogue, given: Ids, argument: str, table_format: TableFormat
) -> IdList:
    warnings: list[str] = []
    if isinstance(given, str):
        given = _names_or_path(given, catalogue.finder)
    if isinstance(given, os.PathLike):
        grid = read_grid(Path(given), table_format)
        ids, notes = find_ids(grid, catalogue.finder)
        if not ids.cells:
            raise InputError(f"{grid.origin.name}: the file lists no {catalogue.noun}.")
        entries = list(zip(ids.cells, map(grid.origin.at, ids.lines), strict=True))
        warnings += [*grid.warnings, *notes]
    elif not isinstance(given, Iterable):
        raise InputError(f"`{argument}` must be IDs or a file of them, not {type(given).__name__}.")
    else:
        entries = [(cell_text(name), f"`{argument}`") for name in given]
    positions: dict[int, None] = {}
    repeats: dict[str, str] = {}
    for name, where in entries:
        position = catalogue.position(name, where)
        if position in positions:
            repeats.setdefault(name, where)
        positions[position] = None
    if repeats:
        where = next(iter(repeats.values()))
        warnings.append(f"{where}: listed more than once, and counted once: {some_of([*repeats])}.")
    return IdList(np.array(list(positions), dtype=np.int64), tuple(warnings))


def _names_or_path(text: str, finder: IdFinder) -> list[str] | Path:
    """Split typed IDs. They win over a file that happens to have the same name."""
    text = text.strip()
    if finder.matches(text) and "," not in text:
        return [text]
    names = [
        name
        for part in filter(None, map(str.strip, re.split(r"[,;\n\t]", text)))
        # PowerShell turns an unquoted a,b into 'a b'.
        for name in (part.split() if _holds_several(part, finder) else [part])
    ]
    if all(map(finder.matches, names)):
        return names
    path = Path(os.path.expanduser(text.strip('"')))  # noqa: PTH111 - this one never raises
    is_path = os.path.exists(path) or (  # noqa: PTH110 - nor does this, however long the name
        _LIKE_A_PATH.search(str(path)) and not any(map(finder.matches, names))
    )
    return path if is_path else names


def _holds_several(part: str, finder: IdFinder) -> bool:
    return not finder.matches(part) and any(map(finder.matches, part.split()))

"""The table that says where each instrument's tag is, and what it measures."""

import math
import os
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from diagnosability.epanet.codes import LinkKind
from diagnosability.errors import InputError, did_you_mean, some_of
from diagnosability.files.cells import shortened, words_of
from diagnosability.files.columns import Columns
from diagnosability.files.grid import Grid, read_grid
from diagnosability.files.headings import Fit, fit, names_measure
from diagnosability.files.ids import IdFinder, names_ids
from diagnosability.files.numbers import Column, is_gap, is_number_or_blank, read_numbers
from diagnosability.files.table_format import TableFormat
from diagnosability.network.model import Network
from diagnosability.readings.meanings import Meaning
from diagnosability.readings.units import (
    SPEED_ADVICE,
    is_flow_unit,
    is_pressure_unit,
    metres_per,
    parse_unit,
    speed_factor,
    split_brackets,
    split_unit,
)

PRESSURE_VALVES = (LinkKind.PRV, LinkKind.PSV, LinkKind.PBV)
_AT_NODES = ("pressure", "head", "level")
_STATES = ("status", "speed", "setting")
_MEASURES = (*_AT_NODES, "flow", *_STATES)
_ROLES = ("node", "link", "measures", "unit", "elevation", "offset", "tag")
_MOST_TITLE_ROWS = 10  # The headings are sought in this many rows at the top.


@dataclass(frozen=True)
class Logger:
    """What one tag stands for: a logger at a node, or a meter or a state on a link."""

    node: int | None = None
    link: int | None = None
    elevation_m: float = math.nan
    """The elevation of the instrument, where that is not the node's."""
    offset: float = 0.0
    """What is added to each of its readings."""
    offset_unit: str = ""
    """If empty, the offset is in metres at a node, and in the readings' unit on a link."""
    measures: str = ""
    """Pressure, head, level, flow, status, speed or setting; empty if the table does not say."""
    unit: str = ""
    """The unit of its readings; empty if the table does not say."""
    link_kind: LinkKind | None = None
    place: str = field(default="", repr=False, compare=False)
    """The file and the line that list it."""

    @property
    def is_state(self) -> bool:
        """Whether it tells how a link is operated: its status, speed or setting."""
        return self.measures in _STATES

    @property
    def is_meter(self) -> bool:
        return self.link is not None and not self.is_state

    @property
    def sets_flow(self) -> bool | None:
        """True for a setting that is a flow, False for one that is a pressure, and else None."""
        if self.measures == "setting" and self.link_kind in (LinkKind.FCV, *PRESSURE_VALVES):
            return self.link_kind == LinkKind.FCV
        return None

    def contradicted(self, table: str, heading: str, stated: str) -> InputError:
        """The error for readings that state a unit which this logger cannot have."""
        listed = f"in {self.unit}" if self.unit else f"as a {self.measures}"
        return InputError(
            f"{table}: {shortened(heading)} is in {shortened(stated)}, but {self.place} gives it "
            f"{listed}. Correct one of them."
        )


@dataclass(frozen=True)
class Tags:
    loggers: dict[str, Logger] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def find(self, heading: str) -> Logger | None:
        """The logger of a column, whose heading may also state a unit."""
        found = self._finder.matches(heading) or self._finder.matches(split_unit(heading)[0])
        loggers = list(self.loggers.values())
        if not found:  # A state's heading may end in '(%)' or '(on/off)'.
            named = self._finder.matches(split_brackets(heading)[0].removesuffix("%").rstrip(" _"))
            found = [at for at in named if loggers[at].is_state]
        return loggers[found[0]] if len(found) == 1 else None

    @cached_property
    def _finder(self) -> IdFinder:
        return IdFinder(list(self.loggers))

    def meaning_of(self, table: str, heading: str, stated: Meaning) -> Meaning:
        """Add a tag's unit to what the readings state of its column, which must agree with it."""
        logger = self.find(heading) or Logger()
        own, listed = parse_unit(stated.unit), parse_unit(logger.unit)
        # In a tag such as PUMP1_FT, the end only looks like a unit.
        is_bare_tag = self._finder.matches(heading) and not split_brackets(heading)[1]
        in_heading = stated.unit == split_unit(heading)[1]
        if logger.measures == "status" and own and in_heading and not is_bare_tag:
            raise logger.contradicted(table, heading, stated.unit)
        if listed is None:
            return self._without_lookalike(heading, stated, logger)
        if is_bare_tag and in_heading:
            own = None
        if stated.doubt == "%":
            raise logger.contradicted(table, heading, stated.doubt)
        if own and (own.kind != listed.kind or not math.isclose(own.size, listed.size)):
            raise logger.contradicted(table, heading, stated.unit)
        return Meaning(logger.unit, is_absolute=stated.is_absolute, is_listed=True)

    def _without_lookalike(self, heading: str, stated: Meaning, logger: Logger) -> Meaning:
        """Ignore what only looks like a unit in a tag, as in 'PT-1 (North)' or 'INLET_FT'."""
        if not self._finder.matches(heading):
            return stated
        if stated.doubt and stated.doubt in heading and not logger.is_state:
            return replace(stated, doubt="")
        is_alien = logger.is_meter and is_pressure_unit(stated.unit)
        return Meaning() if is_alien and heading.endswith(stated.unit) else stated

    def as_links(self, network: Network, names: list[str]) -> list[str]:
        """These meters' names, with each that is a meter's tag replaced by its link's ID."""
        loggers = (self.find(name) or Logger() for name in names)
        links = (logger.link if logger.is_meter else None for logger in loggers)
        pairs = zip(names, links, strict=True)
        return [name if link is None else network.link_ids[link] for name, link in pairs]


def read_tags(
    network: Network, path: str | os.PathLike[str] | None, table_format: TableFormat
) -> Tags:
    """Read a table with the columns `tag`, and `node` or `link`.

    The columns `measures`, `unit`, `elevation` and `offset` are optional.
    """
    if path is None:
        return Tags()
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"`loggers` must be a file, not {type(path).__name__}.", argument="loggers"
        )
    grid = read_grid(Path(path), table_format)
    finders = {"node": IdFinder(network.node_ids), "link": IdFinder(network.link_ids)}
    header = _header(grid, table_format)
    rows = range(header + 1, len(grid.rows))
    warnings = list(grid.warnings)
    columns = Columns.of(grid, grid.rows[header], rows, table_format)
    taken = _take_columns(columns, finders, warnings)
    cells = {role: list(one.cells) if one else [""] * len(rows) for role, one in taken.items()}
    headings = {role: one.name if one else "" for role, one in taken.items()}
    elevations, offsets = (
        _numbers(grid, headings[name], cells[name], rows, table_format, warnings)
        for name in ("elevation", "offset")
    )
    height_unit, offset_unit = (split_unit(headings[name])[1] for name in ("elevation", "offset"))
    if height_unit and not is_pressure_unit(height_unit):
        raise InputError(f"{grid.origin.name}: {headings['elevation']} is not in a unit of length.")
    loggers: dict[str, Logger] = {}
    for at, (row, tag) in enumerate(zip(rows, cells["tag"], strict=True)):
        named = [
            kind
            for kind, finder in finders.items()
            if not is_gap(cells[kind][at]) or finder.matches(cells[kind][at])
        ]
        if not tag and not named:
            continue
        if not tag or len(named) != 1:
            raise InputError(f"{grid.at(row)}: give a tag, and either a node or a link.")
        kind = named[0]
        name = cells[kind][at]
        if len(found := finders[kind].matches(name)) != 1:
            hint = did_you_mean(shortened(name), finders[kind].ids)
            raise InputError(
                f"{grid.at(row)}: {network.name} has no {kind} {shortened(name)}.{hint}"
            )
        node, link = (found[0], None) if kind == "node" else (None, found[0])
        offset = 0.0 if math.isnan(offsets[at]) else offsets[at]
        fits = is_pressure_unit(offset_unit) == (kind == "node")
        if offset and offset_unit and not fits and kind == "node":
            raise InputError(f"{grid.at(row)}: a pressure's offset cannot be in {offset_unit}.")
        height = elevations[at] * metres_per(height_unit or "m")
        logger = Logger(node, link, height, offset, offset_unit if fits else "", place=grid.at(row))
        logger = _described(network, logger, cells["measures"][at], cells["unit"][at])
        # Compared as text, because an elevation of NaN does not equal itself.
        if repr(loggers.setdefault(tag, logger)) != repr(logger):
            raise InputError(f"{grid.at(row)}: {shortened(tag)} is given otherwise further up.")
    if not loggers:
        raise InputError(f"{grid.origin.name}: the table lists no logger.")
    return Tags(loggers, (*warnings, *columns.account("loggers", len(loggers))))


def _take_columns(
    columns: Columns, finders: dict[str, IdFinder], warnings: list[str]
) -> dict[str, Column | None]:
    """Find the column of each role.

    An elevation or an offset cannot be checked against the model, so its heading must be exact.
    """
    taken = {role: columns.headed(role) for role in _ROLES}
    for role, finder in finders.items():

        def are_ids(column: Column, finder: IdFinder = finder) -> bool:
            cells = [cell for cell in column.cells if not is_gap(cell)]
            known = sum(bool(finder.matches(cell)) for cell in cells)
            placed = (taken[other] for other in finders)
            rows = zip(column.cells, *(one.cells for one in placed if one), strict=True)
            is_needed = all(sum(not is_gap(cell) for cell in row) < 2 for row in rows)
            return 2 * known > len(cells) and is_needed and not names_measure(column.name)

        taken[role] = taken[role] or columns.guessed(role, are_ids, f"its values are {role}s")
    for role in ("elevation", "offset"):
        loose = [] if taken[role] else columns.fitting(role, Fit.LOOSE)
        warnings += columns.passed_over(role, loose)
    if not taken["tag"]:
        loose = [one for one in columns.fitting("tag", Fit.LOOSE) if not names_measure(one.name)]
        plain = [one for one in loose if names_ids(one.name) and len(words_of(one.name)) == 1]
        guess = "" if len(plain) == 1 else "no heading suits better"
        taken["tag"] = columns.take_only("tag", plain or loose[:1], guess)
    return taken


def _described(network: Network, logger: Logger, measures: str, unit: str) -> Logger:
    """Give a logger the cells of `measures` and `unit`, if they suit its node or link."""
    measures = "" if is_gap(measures) else measures.casefold()
    if measures and measures not in _MEASURES:
        raise InputError(
            f"{logger.place}: a tag measures pressure, head, level, flow, status, speed or "
            f"setting, not {shortened(measures)}.{did_you_mean(shortened(measures), _MEASURES)}"
        )
    kind = None if logger.link is None else LinkKind(network.link_kinds[logger.link])
    if measures == "setting" and kind == LinkKind.PUMP:  # EPANET calls a pump's speed its setting.
        measures = "speed"
    logger = replace(logger, measures=measures, unit="" if is_gap(unit) else unit, link_kind=kind)
    if fault := _misplaced(network, logger) or _unit_fault(logger):
        raise InputError(f"{logger.place}: {fault}")
    return logger


def _misplaced(network: Network, logger: Logger) -> str:
    """Why its node or link cannot have what a logger is said to measure; empty if it can."""
    measures, kind = logger.measures, logger.link_kind
    if logger.node is not None:
        if measures and measures not in _AT_NODES:
            return f"a {measures} belongs to a link, not to a node."
        if measures == "level" and logger.node < network.junction_count:
            name = network.node_ids[logger.node]
            return f"{name} is a junction, which has a pressure or a head, but no level."
        return ""
    assert logger.link is not None
    name = network.link_ids[logger.link]
    if measures in _AT_NODES:
        return f"a {measures} belongs to a node, not to a link."
    if measures == "speed" and kind != LinkKind.PUMP:
        return f"{name} is not a pump, so it has no speed."
    if measures == "setting" and (network.is_pipe[logger.link] or kind == LinkKind.GPV):
        return f"{name} is a pipe or a general-purpose valve, which has a status but no setting."
    if measures == "status" and kind == LinkKind.CHECK_VALVE_PIPE:
        return f"{name} has a check valve, so the heads decide its status. Leave this tag out."
    if logger.is_state and logger.offset:
        return f"a {measures} cannot have an offset."
    return ""


def _unit_fault(logger: Logger) -> str:
    """Why a logger cannot have its unit; empty if it can."""
    unit, known = shortened(logger.unit), parse_unit(logger.unit)
    if not unit:
        return ""
    if logger.node is not None or logger.sets_flow is False:
        fits = is_pressure_unit(unit)
        advice = "Use m, bar, kPa, psi or ft."
    elif logger.is_meter or logger.sets_flow:
        fits = is_flow_unit(unit) or (logger.is_meter and bool(known and known.kind == "volume"))
        advice = "Use m3/h, m3/s, m3/d, L/s, L/min, gpm, cfs, MLD or MGD."
    elif logger.measures == "speed":
        fits = speed_factor(unit) is not None
        advice = SPEED_ADVICE
    elif logger.measures == "status":  # Lists of tags give it units such as 'on/off' or 'bool'.
        fits = not known and unit != "%"
        advice = "Leave the cell empty."
    elif logger.link_kind == LinkKind.PCV:
        fits = speed_factor(unit) == speed_factor("%")
        advice = "It is the opening in %."
    else:
        fits = False
        advice = "It is the valve's loss coefficient, so leave the cell empty."
    measures = logger.measures or ("flow" if logger.is_meter else "pressure")
    return "" if fits else f"{unit} is no unit for this {measures}. {advice}"


def _header(grid: Grid, table_format: TableFormat) -> int:
    for row, cells in enumerate(grid.rows[:_MOST_TITLE_ROWS]):
        tags, nodes, links = (
            {at for at, cell in enumerate(cells) if fit(cell, role, table_format)}
            for role in ("tag", "node", "link")
        )
        if tags and (nodes or links) and len(tags | nodes | links) > 1:
            return row
    found = some_of([shortened(cell) for cell in grid.rows[0]]) if grid.rows else "nothing"
    raise InputError(
        f"{grid.origin.name}: it needs the headings tag, and node or link, but starts with "
        f'{found}. Other headings can be named, as in `column="tag=..."`.'
    )


def _numbers(
    grid: Grid,
    heading: str,
    cells: list[str],
    rows: range,
    table_format: TableFormat,
    warnings: list[str],
) -> list[float]:
    for row, cell in zip(rows, cells, strict=True):
        if not is_number_or_blank(cell):
            raise InputError(f"{grid.at(row)}: {heading} is {shortened(cell)}, not a number.")
    column = Column(heading, cells, [grid.lines[row] for row in rows])
    (numbers,), notes = read_numbers(grid.origin, [column], table_format.decimal)
    warnings += notes
    return list(map(float, numbers))

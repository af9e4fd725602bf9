"""Read the crew's log: a table that people fill in by hand, with a row for each piece of work."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from diagnosability.epanet.codes import LinkKind
from diagnosability.errors import InputError, did_you_mean, some_of
from diagnosability.files.cells import shortened, words_of
from diagnosability.files.columns import Columns
from diagnosability.files.grid import Grid, read_grid
from diagnosability.files.ids import Catalogue
from diagnosability.files.numbers import Column, is_gap, is_number, read_numbers
from diagnosability.files.sources import find_pieces
from diagnosability.files.stamps import split_stamp
from diagnosability.files.table import Source, split_suffix
from diagnosability.files.table_format import TableFormat
from diagnosability.files.times import DAY_S, HOUR_S, read_stamps
from diagnosability.files.zones import offsets_in, to_local, zone_of_heading
from diagnosability.locating.locating import Locator
from diagnosability.readings.meanings import Meaning, units_in_force
from diagnosability.readings.units import is_flow_unit, split_brackets, split_unit
from diagnosability.watching.work import Task, Work

_HEADINGS = {
    "date": ("date", "day"),
    "time": ("time", "when", "from", "start", "date time", "datetime", "timestamp"),
    "until": ("until", "to", "end"),
    "event": ("event", "what", "work"),
    "node": ("node", "junction", "logger", "tag", "node id"),
    "link": ("link", "pipe", "valve", "link id", "pipe id"),
    "flow": ("flow",),
    "leak": ("leak", "leak id"),
}
_TASKS = {task.value: task for task in Task} | {
    **dict.fromkeys(("survey", "surveyed nothing found", "nothing found"), Task.SURVEYED),
    **dict.fromkeys(("repair", "leak repaired", "found and repaired", "fixed"), Task.REPAIRED),
    **dict.fromkeys(("shut", "closed", "valve closed"), Task.SHUT),
    **dict.fromkeys(("opened", "valve open"), Task.OPENED),
    **dict.fromkeys(("ignored", "ignore period", "ignore this period"), Task.IGNORE),
    **dict.fromkeys(("hydrant", "test"), Task.TEST),
    "leak found": Task.FOUND,
    "moved": Task.MOVED,
    "reset": Task.RESET,
}
_OF_INSTRUMENTS = (Task.MOVED, Task.RESET, Task.IGNORE)
_PERIODS = (Task.TEST, Task.IGNORE)
_MOST_TITLE_ROWS = 10  # The headings are sought in this many rows from the top.


@dataclass(frozen=True)
class _Row:
    line: int
    where: str
    cells: dict[str, str]
    """Keyed as `_HEADINGS` is. A cell is empty where the table lacks that column."""


def read_log(source: Source | None, locator: Locator, warnings: list[str]) -> list[Work]:
    """All the work in one file, in several or in a folder, in order of time."""
    if source is None:
        return []
    pieces = find_pieces(source)
    log = []
    for path in (*pieces.named, *pieces.found):
        if not isinstance(path, Path):
            raise InputError("`events` must be a file, not a data frame.", argument="events")
        log += _read_file(read_grid(path, locator.table_format), locator, warnings)
    # A row that was pasted twice tells of one piece of work.
    distinct = {replace(work, where=""): work for work in log}
    return sorted(distinct.values(), key=lambda work: work.time)


def _read_file(grid: Grid, locator: Locator, warnings: list[str]) -> list[Work]:
    warnings += grid.warnings
    header, columns = _header(grid, locator.table_format)
    headings = {name: grid.cell(header, at) for name, at in columns.items()}
    rows = _filled_rows(grid, header, columns)
    table = Columns.of(
        grid, grid.rows[header], range(header + 1, len(grid.rows)), locator.table_format
    )
    for name, column in [(name, table.free[at]) for name, at in columns.items()]:
        table.take(column, name)
    table.account("events", len(rows), len(grid.rows) - header - 1 - len(rows))
    if not rows:
        return []
    starts, ends = _times(grid, rows, headings.get("time", ""), locator, warnings)
    flows = _flows(grid, rows, headings.get("flow", ""), locator, warnings)
    log = []
    for row, start, end, flow in zip(rows, starts, ends, flows, strict=True):
        task = _task(row)
        has_clock = bool(split_stamp(row.cells["time"])[1])
        # A spreadsheet gives a bare date the time 00:00.
        is_whole_day = not has_clock or (start % DAY_S == 0 and task not in _PERIODS)
        work = Work(
            task,
            start + DAY_S / 2 if is_whole_day else start,
            end,
            flow_lps=None if math.isnan(flow) else float(f"{flow:.4g}"),
            leak=row.cells["leak"].upper() or None,
            is_whole_day=is_whole_day,
            where=row.where,
        )
        log += [_checked(one, locator, warnings) for one in _placed(work, row, locator)]
    return log


def _header(grid: Grid, table_format: TableFormat) -> tuple[int, dict[str, int]]:
    """The row of the headings, and the column of each that we know. Others are the user's own."""
    names = {spelling: name for name, spellings in _HEADINGS.items() for spelling in spellings}
    for row, cells in enumerate(grid.rows[:_MOST_TITLE_ROWS]):
        plain = [" ".join(words_of(split_brackets(split_unit(cell)[0])[0])) for cell in cells]
        roles = [table_format.roles_of(cell) for cell in cells]
        stated = {name: at for at, own in enumerate(roles) for name in own if name in _HEADINGS}
        exact = ((names.get(word), at) for at, word in enumerate(plain) if not roles[at])
        known = [(name, at) for name, at in exact if name and name not in stated]
        columns = dict(known) | stated
        if "event" in columns and {"time", "date"} & set(columns):
            for name, at in known:
                if columns[name] != at:
                    raise InputError(
                        f"{grid.at(row)}: {cells[at]} and {cells[columns[name]]} both head the "
                        f'column {name}. Say which is meant, as in `column="{name}={cells[at]}"`.'
                    )
            return row, columns
    found = some_of([shortened(cell) for cell in grid.rows[0]], 8)
    raise InputError(
        f"{grid.origin.name}: the crew's log needs the headings time and event, and may have "
        f"until, node, link, flow and leak. It starts with {found}."
    )


def _filled_rows(grid: Grid, header: int, columns: dict[str, int]) -> list[_Row]:
    """The rows of work, without repeated headings and without surveys yet to be done."""
    rows = []
    for row in range(header + 1, len(grid.rows)):
        given = {name: grid.cell(row, at) for name, at in columns.items()}
        texts = {name: given.get(name, "") for name in _HEADINGS}
        cells = {name: "" if is_gap(text) else text for name, text in texts.items()}
        if grid.origin.sheet is not None:
            cells["until"] = cells["until"].removesuffix(" 00:00:00")
        if cells["date"] and not split_stamp(cells["time"])[0]:
            date = split_stamp(cells["date"])[0] if cells["time"] else cells["date"]
            cells["time"] = f"{date.strip()} {cells['time']}".strip()
        event = " ".join(words_of(cells["event"]))
        is_waiting = not cells["time"] and (not event or _TASKS.get(event) is Task.SURVEYED)
        if not is_waiting and event not in _HEADINGS["event"]:
            rows.append(_Row(grid.lines[row], grid.at(row), cells))
    return rows


def _task(row: _Row) -> Task:
    event = row.cells["event"]
    task = _TASKS.get(" ".join(words_of(event)))
    if task is None:
        cause = f"{shortened(event)} is no event" if event else "the event is missing"
        hint = did_you_mean(event, [task.value for task in Task])
        raise InputError(f"{row.where}: {cause}.{hint} Write one of: {', '.join(Task)}.")
    return task


def _times(
    grid: Grid, rows: list[_Row], heading: str, locator: Locator, warnings: list[str]
) -> tuple[list[float], list[float]]:
    """Each row's start and end. An end may be a time of the same day, or a date as a whole."""
    cells = [row.cells["time"] for row in rows]
    lines = [row.line for row in rows]
    ended = []
    for at, row in enumerate(rows):
        day = split_stamp(row.cells["time"])[0]
        if not day or day.isdigit() or "day" in day[-5:]:
            raise InputError(f"{row.where}: time needs a date, as in 2024-01-31 14:30.")
        if until := row.cells["until"]:
            cells.append(until if split_stamp(until)[0] else f"{day} {until}")
            lines.append(row.line)
            ended.append(at)
    form = locator.table_format
    axis = read_stamps(grid.origin, Column(heading, cells, lines), form)
    warnings += axis.warnings
    offsets = np.full(len(cells), np.nan) if axis.offsets is None else axis.offsets
    if zone := zone_of_heading(heading):
        offsets = np.where(np.isnan(offsets), offsets_in(zone, axis.values, form.timezone), offsets)
    times = to_local(grid.origin.name, axis.values, offsets, form.timezone, warnings).tolist()
    ends = [math.inf] * len(rows)
    for at, cell, end in zip(ended, cells[len(rows) :], times[len(rows) :], strict=True):
        ends[at] = end if split_stamp(cell)[1] else end + DAY_S - 1
        if ends[at] < times[at]:
            raise InputError(f"{rows[at].where}: until, {shortened(cell)}, is before time.")
    return times[: len(rows)], ends


def _flows(
    grid: Grid, rows: list[_Row], heading: str, locator: Locator, warnings: list[str]
) -> list[float]:
    """Each row's flow in L/s, or NaN. The unit stands in the cell or in the heading."""
    parts = [split_suffix(row.cells["flow"]) for row in rows]
    for row, (number, unit) in zip(rows, parts, strict=True):
        if number and (
            not is_number(number) or number[0] == "-" or not is_flow_unit(unit or "L/s")
        ):
            raise InputError(
                f"{row.where}: flow is {shortened(row.cells['flow'])}. Write it as in 5 L/s."
            )
    column = Column(heading, [number for number, _ in parts], [row.line for row in rows])
    (numbers,), notes = read_numbers(grid.origin, [column], locator.table_format.decimal)
    warnings += notes
    of_heading = Meaning(split_unit(heading)[1])
    of_heading = of_heading if of_heading.unit else Meaning(doubt=split_brackets(heading)[1])
    stated = [("flow", Meaning(unit) if unit else of_heading) for number, unit in parts if number]
    units = units_in_force(grid.origin.name, stated, locator.flow_unit, "flow_unit", True, warnings)
    numbers[~np.isnan(numbers)] *= [1000 * unit.size for unit in units]
    return [float(number) for number in numbers]


def _placed(work: Work, row: _Row, locator: Locator) -> list[Work]:
    """The work with its node or link, once for each pipe that a survey lists in its cell.

    An instrument may go by its tag.
    """
    network, node, link = locator.network, row.cells["node"], row.cells["link"]
    if node and link:
        raise InputError(f"{row.where}: give either a node or a link, not both.")
    if work.task in _OF_INSTRUMENTS and (logger := locator.tags.find(node or link)):
        return [replace(work, node=logger.node, link=logger.link)]
    if node:
        nodes = network.junction_catalogue
        if work.task in _OF_INSTRUMENTS:
            nodes = Catalogue(network.name, "logger or node", nodes.finder, len(network.node_ids))
        return [replace(work, node=nodes.position(node, row.where))]
    if not link:
        return [work]
    is_list = work.task is Task.SURVEYED and not network.link_catalogue.finder.matches(link)
    names = re.findall(r"[^\s,;]+", link) if is_list else [link]
    return [replace(work, link=int(one)) for one in network.links(names or [link], row.where)]


def _checked(work: Work, locator: Locator, warnings: list[str]) -> Work:
    """Refuse a row that lacks what its kind of work needs."""
    network, task = locator.network, work.task
    has_place = work.node is not None or work.link is not None
    has_end = work.until < math.inf
    fault = ""
    if task in (Task.SHUT, Task.OPENED, Task.SURVEYED) and work.link is None:
        fault = f"{task} needs the ID of its pipe or valve in the column link."
    elif task in (Task.SHUT, Task.OPENED) and work.link is not None:
        if network.link_kinds[work.link] == LinkKind.CHECK_VALVE_PIPE:
            fault = "that pipe has a check valve, so the model cannot shut it. Use ignore instead."
    elif task is Task.IGNORE:
        if not (has_place or has_end or work.is_whole_day):
            fault = "ignore needs the end of the period in the column until."
    elif task in (Task.REPAIRED, Task.DISMISSED):
        if not has_place and work.leak is None:
            fault = f"{task} needs a node, a link, or the leak's ID in the column leak."
    elif not has_place:
        fault = f"{task} needs a node or a link."
    elif task is Task.TEST and work.is_whole_day:
        fault = "a hydrant test needs its time of day."
    if fault:
        raise InputError(f"{work.where}: {fault}")
    if task is Task.TEST and not has_end:
        warnings.append(f"{work.where}: the test has no until, and was taken to last an hour.")
        return replace(work, until=work.time + HOUR_S)
    if task is Task.IGNORE and not has_end and not has_place:
        return replace(work, until=work.latest - 1)
    return work

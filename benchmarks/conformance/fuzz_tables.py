"""Rewrite clean tables as people save them, damage them at random, and see how the readers fare."""

import csv
import datetime as dt
import io
import random
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
from openpyxl.utils.datetime import CALENDAR_MAC_1904, to_excel

from benchmarks.simulators.logger_exports import HOURS, TIMEZONE, Cell, Rows, export
from benchmarks.simulators.logger_exports import START as FIRST_HOUR
from diagnosability.detection.inflow import detect
from diagnosability.errors import InputError
from diagnosability.files.table_format import TableFormat
from diagnosability.network.lists import read_junction_values, read_junctions
from diagnosability.network.loading import load_network
from diagnosability.network.model import Network
from diagnosability.readings.loggers import read_readings
from diagnosability.readings.net_inflow import read_meters

START = dt.datetime(2024, 3, 13, 21)
DATE_SPELLINGS = (
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M",
    "%Y-%m-%dT%H:%M:%S.000+01:00",
    "%Y/%m/%d %H:%M",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M:%S %p",
    "%d.%m.%y %H:%M",
    "%d.%m.%Y %H.%M.%S",
    "%d-%b-%Y %H:%M",
    "%B %d, %Y %I:%M %p",
    "%a %b %d %H:%M:%S %Y",
    "%H:%M %d/%m/%Y",
    "%Y%m%dT%H%M%S",
    "%Y%m%d%H%M",
)
EXPORT_SPELLINGS = ("%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M:%S", "%d.%m.%Y %H:%M:%S")
BARE_HOURS = ("%d/%m/%y %H", "%Y-%m-%dT%H", "%d.%m.%Y %H Uhr")
TITLES: tuple[Rows, ...] = (
    [],
    [["Dépôt export, zone 4; north"], []],
    [["Site", "North"], ["Exported", "2024-04-01 09:30"], ["Serial", "88213"], []],
    [["# written by the logger"]],
)
ODD_TOKENS = (
    *(b"", b'"', b",", b";", b"\t", b"\n", b"\x00", b"\xff\xfe", b"-", b".", b":", b"#", b"'"),
    *(b"nan", b"1e999", b"-1e300", b"0", b"9" * 400, b"x" * 5_000, b"31/02/2024", b"99:99"),
    *(b"0001-01-01", b"9999-12-31", b"1,234", b"time", b"id", b"(bar)", "²٣€".encode()),
)


def reading_rows(network: Network, rng: random.Random, hours: int = 8) -> Rows:
    """A clean, wide table of pressures at three junctions."""
    sensors = rng.sample(network.junction_ids, 3)
    return [
        ["time", *sensors],
        *(
            [START + dt.timedelta(hours=hour), *(round(rng.uniform(75, 85), 2) for _ in sensors)]
            for hour in range(hours)
        ),
    ]


def flow_rows(rng: random.Random) -> Rows:
    """A week of inflow at three-hour steps."""
    moments = (START + dt.timedelta(hours=3 * step) for step in range(56))
    return [
        ["time", "inlet"],
        *([time, round(1_000 + 30 * time.hour + rng.uniform(0, 50), 1)] for time in moments),
    ]


def cost_rows(network: Network, rng: random.Random) -> Rows:
    junctions = rng.sample(network.junction_ids, 5)
    return [["node", "cost"], *([name, rng.randrange(50_000, 900_000) / 100] for name in junctions)]


def rearranged(rows: Rows, rng: random.Random) -> Rows:
    """The same time series in another layout and order, perhaps with a row repeated."""
    header, *body = rows
    if rng.random() < 0.4:
        body = [
            [row[0], name, v] for row in body for name, v in zip(header[1:], row[1:], strict=True)
        ]
        header = ["Timestamp", rng.choice(["sensor", "Tag", "Node ID"]), "value"]
    body += rng.sample(body, rng.randrange(2))
    if rng.random() < 0.5:
        rng.shuffle(body)
    order = list(range(len(header)))
    if rng.random() < 0.3:
        rng.shuffle(order)
    return [[row[index] for index in order] for row in (header, *body)]


def saved(rows: Rows, rng: random.Random) -> bytes:
    """The bytes of a table as some program or person might save it."""
    header, *body = rows
    case = rng.choice([str, str.upper, str.lower])
    body.insert(rng.randrange(len(body)), [])
    rows = [*rng.choice(TITLES), [case(str(name)) for name in header], *body]
    return _as_workbook({"Sheet": rows}) if rng.random() < 0.1 else _as_text(rows, rng)


def _as_workbook(sheets: dict[str, Rows], from_1904: bool = False) -> bytes:
    """Dates that count from 1904 are written as bare numbers."""
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.worksheets[0])
    book.epoch = CALENDAR_MAC_1904 if from_1904 else book.epoch
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            is_serial = [from_1904 and isinstance(cell, dt.datetime) for cell in row]
            pairs = zip(row, is_serial, strict=True)
            sheet.append([to_excel(cell, book.epoch) if serial else cell for cell, serial in pairs])
    book.save(file)
    return file.getvalue()


def _as_text(rows: Rows, rng: random.Random, spellings: tuple[str, ...] = DATE_SPELLINGS) -> bytes:
    spelling, mark = rng.choice(spellings), rng.choice(".,")
    marks = {ord("."): mark, ord(","): rng.choice(["", "\xa0", "'", ",."[mark == ","]])}
    pad, tail = rng.choice(["", " "]), rng.choice([[], [""]])

    def text(cell: Cell) -> str:
        if isinstance(cell, dt.datetime):
            return cell.strftime(spelling)
        return f"{cell:,.2f}".translate(marks) if isinstance(cell, float) else cell

    file = io.StringIO()
    csv.writer(
        file,
        delimiter=rng.choice(",;\t"),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows([*(pad + text(cell) + pad for cell in row), *tail] for row in rows)
    return file.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def damaged(data: bytes, rng: random.Random) -> bytes:
    """Cut the file, or replace, swap or drop a few stretches of it."""
    for _ in range(rng.randint(1, 4)):
        start, other = rng.randint(0, len(data)), rng.randint(0, len(data))
        stop = start + rng.choice([0, 1, 3, 10, 40])
        middle = rng.choice([rng.choice(ODD_TOKENS), data[other : other + 12], rng.randbytes(1)])
        data = data[:start] + (middle + data[stop:] if rng.random() < 0.9 else b"")
    return data


def cases(
    network: Network, rng: random.Random
) -> dict[str, tuple[Rows, Rows, Callable[[Path], object]]]:
    """For each reader: a clean table, the same in another arrangement, and how to read either."""

    def readings(path: Path) -> object:
        read = read_readings(network, path)
        return str(read.times), read.sensors.tolist(), str(read.heads.round(9))

    def costs(path: Path) -> object:
        return np.nan_to_num(read_junction_values(network, path, "--costs").values).tolist()

    def ids(path: Path) -> object:
        return read_junctions(network, path, "--sensors").positions.tolist()

    def inflows(path: Path) -> object:
        found = detect(path, inflow="inlet")
        return found.events, found.mean_inflow_lps

    pressures, flows, prices = reading_rows(network, rng), flow_rows(rng), cost_rows(network, rng)
    listed = prices if rng.random() < 0.5 else [row[:1] for row in prices]
    return {
        "readings": (pressures, rearranged(pressures, rng), readings),
        "inflows": (flows, rearranged(flows, rng), inflows),
        "costs": (prices, [row[::-1] for row in prices] if rng.random() < 0.3 else prices, costs),
        "ID lists": (listed, listed, ids),
    }


def exported(network: Network, folder: Path, rng: random.Random) -> list[tuple[str, str, object]]:
    """Read a record of pressures and one of flows in a logger's form, then with a damaged file."""
    sensors = np.sort(rng.sample(range(network.junction_count), 2))
    form, outcomes = TableFormat(timezone=TIMEZONE), list[tuple[str, str, object]]()

    def pressures(source: Path) -> tuple[object, np.ndarray]:
        read = read_readings(network, source, table_format=form)
        return read.times, read.heads - network.elevations[read.sensors]

    def flows(source: Path) -> tuple[object, np.ndarray]:
        read = read_meters(source, "north,south", (), None, form)
        return read.times, 1000 * read.values

    for name, loggers, read in (
        ("exports of pressures", list(network.ids(sensors)), pressures),
        ("exports of flows", ["north", "south"], flows),
    ):
        record = export(loggers, read is flows, rng)
        with tempfile.TemporaryDirectory(dir=folder) as place:
            files = _export_files(record.pieces, rng)
            for title, data in files.items():
                (Path(place) / title).write_bytes(data)
            last = Path(place) / title
            verdict, found = _outcome(read, Path(place), last, data)
            is_same = verdict == "read" and _is_as_expected(found, record.expected)
            outcomes.append((name, "same" if is_same else "different", found))
            outcomes.append((name, *_outcome(read, Path(place), last, damaged(data, rng))))
    return outcomes


def _export_files(pieces: dict[str, Rows], rng: random.Random) -> dict[str, bytes]:
    if rng.random() < 0.15:
        cover: Rows = [["Serial", 8812.0], ["Interval", 60.0]]
        return {"book.xlsx": _as_workbook({"Info": cover, **pieces}, rng.random() < 0.5)}
    times = [cell for rows in pieces.values() for cell in rows[-1] if isinstance(cell, dt.datetime)]
    is_hourly = len(times) == len(pieces) and not any(time.minute or time.second for time in times)
    spellings = EXPORT_SPELLINGS + BARE_HOURS * is_hourly
    return {f"{title}.csv": _as_text(rows, rng, spellings) for title, rows in pieces.items()}


def _is_as_expected(found: Any, expected: np.ndarray) -> bool:
    """Hours in which no logger has a reading may be missing."""
    times, values = found
    hours = (times - np.datetime64(FIRST_HOUR)) / np.timedelta64(1, "h")
    if not np.isin(hours, np.arange(HOURS)).all() or values.shape[1] != expected.shape[1]:
        return False
    whole = np.full(expected.shape, np.nan)
    whole[hours.astype(int)] = values
    return bool(np.allclose(whole, expected, atol=0.011, equal_nan=True))


def _outcome(
    read: Callable[[Path], object], path: Path, file: Path, data: bytes
) -> tuple[str, object]:
    file.write_bytes(data)
    try:
        with warnings.catch_warnings(action="error"):
            return "read", read(path)
    except InputError as error:
        return ("refused" if str(path) in str(error) else "crashed"), error
    except Exception as error:
        return "crashed", error


def fuzz(
    network: Network, folder: Path, seeds: range
) -> tuple[Counter[tuple[str, str]], list[str]]:
    """Count the outcomes by reader, and describe each failure with the seed that repeats it."""
    counts: Counter[tuple[str, str]] = Counter()
    failures, path = [], folder / "table.csv"
    for seed in seeds:
        rng = random.Random(seed)
        for name, (clean, other, read) in cases(network, rng).items():
            plain = "".join(",".join(map(str, row)) + "\n" for row in clean).encode()
            expected, data = _outcome(read, path, path, plain), saved(other, rng)
            found = _outcome(read, path, path, data)
            is_same = found == expected and found[0] == "read"
            counts[name, "same" if is_same else "different"] += 1
            if not is_same:
                failures.append(f"seed {seed}, {name}, rewritten: {found[1]!r:.300}")
            for original in (plain, data):
                verdict, result = _outcome(read, path, path, damaged(original, rng))
                counts[name, verdict] += 1
                if verdict == "crashed":
                    failures.append(f"seed {seed}, {name}, damaged: {result!r:.300}")
        for name, verdict, result in exported(network, folder, rng):
            counts[name, verdict] += 1
            if verdict in ("different", "crashed"):
                failures.append(f"seed {seed}, {name}, {verdict}: {result!r:.300}")
    return counts, failures


def run(quick: bool, data: Path | None) -> str:
    with tempfile.TemporaryDirectory() as folder:
        counts, _ = fuzz(load_network("Net1"), Path(folder), range(8 if quick else 1_000))
    outcomes = ("same", "different", "read", "refused", "crashed")
    return "\n".join(
        [
            "| reader | rewritten: same result | different | damaged: read | refused | crashed |",
            "| --- | --- | --- | --- | --- | --- |",
            *(
                f"| {name} | {' | '.join(f'{counts[name, outcome]:,}' for outcome in outcomes)} |"
                for name in dict.fromkeys(name for name, _ in counts)
            ),
        ]
    )

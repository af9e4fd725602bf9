"""Damage network files at random. Each must be solved or clearly refused, and crash nothing."""

import multiprocessing
import random
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from multiprocessing.connection import Connection
from pathlib import Path

from diagnosability.epanet.library import epyt_folder
from diagnosability.epanet.project import EpanetError, Project
from diagnosability.errors import InputError, some_of
from diagnosability.network.loading import load_network
from diagnosability.network.model import Network

EVERY_PART = Path(__file__).parents[2] / "tests" / "data" / "cases" / "every_part.inp"
SOUND_OUTCOMES = ("solved", "read, but EPANET finds no solution", "refused, with the cause")

_NUMBERS = (
    *("0", "-1", "1", "1e-9", "1e-300", "5e-324", "1e9", "-1e10", "1e15", "-1e15", "1e308"),
    *("2147483648", "0.001", "99999", "1,200", "1,5", "0:00:01", "277777", "1e999", "nan", "-inf"),
)
_WORDS = (
    *("", '"', '""', "*", ";", "[", "[END]", "[PIPES]", "[RULES]", "%s%n", "x" * 32, "9" * 5000),
    *("1 " * 60, "1:2:3:4:5", "é水", "\0", "PM", "SEC", "CV", "GPV", "PSV", "PBV", "ACTIVE"),
    *("D-W", "C-M", "CFS", "DISABLED", "RULE", "THEN", "FILLTIME", "SYSTEM", "1:", "\xa0"),
)
_DAY_S = 86_400
_MOST_STEPS = 500
_PATIENCE_S = 60
_LARGEST_SAMPLE_BYTES = 20_000
_QUICK_FILES, _FULL_FILES = 100, 30_000


def run(quick: bool, data: Path | None) -> str:
    """Tabulate what became of the damaged files, with the seeds of any that went wrong."""
    samples = [epyt_folder() / "networks" / "asce-tf-wdst" / f"Net{n}.inp" for n in (1, 2)]
    if data is not None and not quick:
        wild = sorted((data / "data" / "wild").glob("*.inp"))
        samples += [file for file in wild if file.stat().st_size < _LARGEST_SAMPLE_BYTES]
    samples += [EVERY_PART] * (2 * len(samples))
    outcomes = fuzz(samples, range(_QUICK_FILES if quick else _FULL_FILES))
    table = ["| outcome | damaged files |", "| --- | --- |"]
    table += [f"| {outcome} | {len(outcomes.pop(outcome, [])):,} |" for outcome in SOUND_OUTCOMES]
    table.append(f"| crash, hang or unclear error | {sum(map(len, outcomes.values())):,} |")
    for outcome, seeds in outcomes.items():
        table.append(f"| {outcome} | seeds {some_of([str(seed) for seed in seeds])} |")
    return "\n".join(table)


def fuzz(samples: Sequence[Path], seeds: range) -> dict[str, list[int]]:
    """Group the seeds by outcome. A child process does the work, so that a crash is one too."""
    outcomes = defaultdict(list)
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory(prefix="leakplace-") as folder:
        while seeds:
            results, sender = context.Pipe(duplex=False)
            worker = context.Process(target=_work, args=(samples, seeds, Path(folder), sender))
            worker.start()
            sender.close()
            for seed in seeds:
                try:
                    outcome = results.recv() if results.poll(_PATIENCE_S) else "hang"
                except (EOFError, BrokenPipeError):
                    outcome = "crash"
                outcomes[outcome].append(seed)
                seeds = seeds[1:]
                if outcome in ("hang", "crash"):
                    break
            worker.kill()
            worker.join()
    return dict(outcomes)


def damaged_sample(samples: Sequence[Path], seed: int) -> bytes:
    """Choose a sample, and cut, swap, repeat or replace a few of its words, lines or bytes."""
    chance = random.Random(seed)
    text = chance.choice(samples).read_bytes().decode("latin-1")
    rows = [words for line in text.split("\n") if (words := line.partition(";")[0].split())]
    # Damage to numbers alone gets past the reader more often, and so tests EPANET.
    damage = _damage_number if chance.random() < 0.5 else _damage_words
    for _ in range(chance.choice((1, 1, 2, 3, 6))):
        damage(rows, chance)
    data = bytearray(
        "\n".join(map(" ".join, rows)).encode(chance.choice(["utf-8"] * 9 + ["utf-16"]))
    )
    if chance.random() < 0.05:
        data[chance.randrange(len(data))] = chance.randrange(256)
    if chance.random() < 0.05:
        del data[chance.randrange(len(data)) :]
    return bytes(data)


def _damage_number(rows: list[list[str]], chance: random.Random) -> None:
    places = [(row, n) for row in rows for n in range(1, len(row)) if row[n][0].isdigit()]
    row, column = chance.choice(places)
    row[column] = chance.choice(_NUMBERS)


def _damage_words(rows: list[list[str]], chance: random.Random) -> None:
    row, other = chance.choices([row for row in rows if row], k=2)
    column, other_column = chance.randrange(len(row)), chance.randrange(len(other))
    match chance.randrange(7):
        case 0:
            del row[column:]
        case 1:
            del row[column]
        case 2:
            row[column], other[other_column] = other[other_column], row[column]
        case 3:
            row.insert(column, chance.choice(_WORDS + _NUMBERS))
        case 4:
            rows.insert(chance.randrange(len(rows)), list(row))
        case 5:
            row.clear()
        case _:
            row[column] = chance.choice(_WORDS)


def _work(samples: Sequence[Path], seeds: range, folder: Path, results: Connection) -> None:
    file = folder / "damaged.inp"
    for seed in seeds:
        file.write_bytes(damaged_sample(samples, seed))
        results.send(_outcome(file))


def _outcome(file: Path) -> str:
    solved, unsolved, refused = SOUND_OUTCOMES
    try:
        return solved if _solves_a_day(load_network(file)) else unsolved
    except InputError as error:
        cause = str(error).removeprefix(str(file))
        is_vague = cause == str(error) or "EPANET cannot use" in cause or "\n" in cause
        return f"unclear error: {cause}" if is_vague else refused
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def _solves_a_day(network: Network) -> bool:
    if network.junction_count == len(network.node_ids):
        return False
    with Project(network.engine_text) as project:
        project.restart()  # If this fails, the reader has missed a fault.
        try:
            for _ in range(_MOST_STEPS):
                if project.get_seconds("runH") >= _DAY_S or project.get_seconds("nextH") == 0:
                    break
        except EpanetError:
            return False
    return True

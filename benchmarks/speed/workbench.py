"""A workbench's later answers beside its first study, in one process and with no cache."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.common import table
from diagnosability import Runtime
from placement import Workbench, place

STUDIES = (("L-Town", 8), ("ky4", 10), ("BWSN_Network_2", 30))
_FRESH = {"trials": 2_000, "seed": 1}


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def row(name: str, count: int, trials: int | None = None) -> list[str]:
    bench = Workbench(name, runtime=Runtime(cache=False), trials=trials)
    first, first_s = _timed(lambda: bench.place(count))
    lost, *others = first.best.sensors
    moved = next(one for one in bench.network.junction_ids if one not in first.best.sensors)
    _, moved_s = _timed(lambda: bench.evaluate([moved, *others], what_if=False))

    def place_again() -> tuple[str, ...]:
        """As the app does it: the search, and then the figures of its plan."""
        sensors = bench.place(count, exclude=lost, evaluate=False).best.sensors
        return bench.evaluate(sensors, what_if=False).placements[0].sensors

    again, again_s = _timed(place_again)
    _, whole_s = _timed(lambda: bench.place(count, exclude=others[0]))
    scratch = place(name, count, exclude=lost, evaluate=False).best.sensors
    fresh = _FRESH | ({"trials": trials} if trials else {})
    gap = bench.evaluate([scratch, again], what_if=False, **fresh).placements[1].score.versus_first
    times = (f"{one:.1f} ({first_s / one:.1f}×)" for one in (moved_s, again_s, whole_s))
    reach = gap.found_ci[1] - gap.found
    return [
        f"{name}, {count}",
        f"{first_s:.1f}",
        *times,
        f"{100 * gap.found:+.1f} ±{100 * reach:.1f}",
    ]


def run(quick: bool, data: Path | None) -> str:
    place("Net1", 2, trials=4)  # So that no row pays for loading the libraries.
    rows = [row("Net1", 2, trials=10)] if quick else [row(*study) for study in STUDIES]
    headers = ["network, loggers", "first study, s", "one logger moved, s"]
    headers += ["placed again, s", "the same as a whole study, s"]
    return table([*headers, "found against a search from scratch, points"], rows)

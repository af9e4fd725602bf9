"""What a design promises by default, beside what the engine delivers in towns that run on.

The towns are those of `running_town`, which share no noise model or leak law with the product.
Each record gets the one run that `watch` would make on the leak's seventh day: `locate` on the
record so far, with the share of mornings that makes four false alarms a year.
"""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

import placement
from benchmarks.accuracy.located_cases import NEAR_M, WORKERS, Share, loaded
from benchmarks.accuracy.running_town import (
    FOLDER_VARIABLE,
    LEAK_DAYS,
    SETUPS,
    Outcome,
    Row,
    locate_row,
    model_file,
)
from benchmarks.common import table
from diagnosability import Assumptions
from diagnosability.network.examples import find_example
from placement.options import FALSE_ALARMS_PER_YEAR

NETWORKS = ("L-Town", "L-Town-metered", "modena", "ky4", "ctown", "ky6")
LEAKS, LEAK_FREE, TRIALS = 150, 50, 1_000
RATE = FALSE_ALARMS_PER_YEAR / 365


def promised(name: str, data: Path | None, trials: int) -> list[str]:
    setup = SETUPS[name]
    (tested,) = placement.evaluate(
        loaded(model_file(name, data)),
        list(setup.loggers),
        flow_sensors=setup.meters or None,
        trials=trials,
        assumptions=Assumptions(setup.leak_lps),
    ).placements
    shares = (tested.score.found_within_300m, tested.detection.rate)
    return [f"{share:.1%}" for share in shares]


def delivered(leaks: list[Outcome], leak_free: list[Outcome]) -> list[Share]:
    reported = [one for one in leaks if one.alarm]
    return [
        Share(sum(one.miss_m <= NEAR_M for one in reported), len(leaks)),
        Share(len(reported), len(leaks)),
        Share(sum(one.alarm for one in leak_free), len(leak_free)),
    ]


def table_of(
    names: Sequence[str],
    data: Path | None,
    counts: tuple[int, int] = (LEAKS, LEAK_FREE),
    trials: int = TRIALS,
    workers: int = WORKERS,
) -> str:
    """`counts` are those of the records with a leak and without one."""
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(os.environ.get(FOLDER_VARIABLE) or scratch)
        for name in names:
            leaks, leak_free = (
                locate_row(Row(name, days, True, RATE), range(count), folder, data, workers)
                for days, count in zip((LEAK_DAYS, None), counts, strict=True)
            )
            setup, cells = SETUPS[name], delivered(leaks, leak_free)
            found, alarms = promised(name, data, trials)
            title = f"{setup.title}, {len(setup.loggers)}, {setup.leak_lps:g} L/s"
            rows.append([title, found, cells[0], alarms, *cells[1:]])
    headers = ["network, loggers, leak", "promised to be found", "found"]
    headers += ["promised to raise the alarm", "raised it", f"false alarms, set to {RATE:.1%}"]
    return table(headers, rows)


def run(quick: bool, data: Path | None) -> str:
    if quick:
        return table_of(["Net3"], None, counts=(1, 1), trials=20, workers=1)
    names = [name for name in NETWORKS if data or find_example(SETUPS[name].model or name)]
    return table_of(names, data)

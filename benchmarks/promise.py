"""What a design promises by default, beside what the engine delivers in towns that run on.

The towns are those of `running_town`, which share no noise model or leak law with the product.
Each record gets the one run that `watch` would make on the leak's seventh day: `locate` on the
record so far, with the share of mornings that makes four false alarms a year.
"""

import os
import tempfile
from pathlib import Path

import placement
from benchmarks.common import table
from benchmarks.located_cases import NEAR_M, WORKERS, Share, loaded
from benchmarks.running_town import (
    FOLDER_VARIABLE,
    LEAK_DAYS,
    SETUPS,
    Outcome,
    Row,
    locate_row,
    model_file,
)
from diagnosability import Assumptions
from diagnosability.network.examples import find_example
from placement.options import FALSE_ALARMS_PER_YEAR

NETWORKS = ("L-Town", "L-Town-metered", "modena", "ky4", "ctown", "ky6")
LEAKS, LEAK_FREE, TRIALS = 150, 100, 1_000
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


def run(quick: bool, data: Path | None) -> str:
    names = [name for name in NETWORKS if data or find_example(SETUPS[name].model or name)]
    counts, trials, workers = (LEAKS, LEAK_FREE), TRIALS, WORKERS
    if quick:
        names, counts, trials, workers = ["Net3"], (1, 1), 20, 1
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
    headers = ["network, loggers, leak", "found: promised", "delivered", "alarms: promised"]
    return (
        f"{table([*headers, 'delivered', 'false alarms'], rows)}\n\n"
        f"Brackets hold 95% intervals. The promise is `evaluate` with its defaults on {trials:,} "
        f"trials. A row has {counts[0]} leaks and {counts[1]} leak-free records, of which "
        f"{RATE:.1%} may raise an alarm."
    )

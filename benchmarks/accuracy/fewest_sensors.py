"""How few sensors on L-Town do as well as the 33 of the BattLeDIM competition."""

from pathlib import Path

from benchmarks.common import NEEDS_DATA, change_text, mean_text, rival_sets, table
from diagnosability import Assumptions
from placement import evaluate, place

_COUNTS, _TRIALS = (29, 26, 25, 24, 23, 22), 6_000


def run(quick: bool, data: Path | None) -> str:
    if data is None:
        return NEEDS_DATA
    assumptions = Assumptions(1.6, snapshots=1 if quick else 8, conditions="lab")
    sets = {"BattLeDIM": rival_sets("L-Town", 33, data)["battledim"]}
    for count in () if quick else _COUNTS:
        study = place("L-Town", count, evaluate=False, assumptions=assumptions)
        sets[f"distance, {count}"] = study.best.sensors
    found = evaluate("L-Town", sets, trials=10 if quick else _TRIALS, assumptions=assumptions)
    rows = (
        (one.method.split(",")[0], len(one.sensors), mean_text(one.score), change_text(one.score))
        for one in found.placements
    )
    return table(["set", "sensors", "miss with `bayes`, m", "against BattLeDIM"], rows)

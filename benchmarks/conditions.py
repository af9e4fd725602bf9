"""Whether it pays to place sensors for the field: both designs meet the same field trials."""

import tempfile
from pathlib import Path

from benchmarks.common import STUDIES, change_text, mean_text, table
from benchmarks.daily_designs import daily_model
from diagnosability import Assumptions, load_network
from diagnosability.model.assumptions import CONDITIONS
from diagnosability.network.examples import find_example
from placement import evaluate, place

_TRIALS = 2_000


def run(quick: bool, data: Path | None) -> str:
    """Modena is a steady model, so it is given a daily pattern."""
    chosen, snapshots, trials = ([("Net1", 2, 10.0)], 2, 10) if quick else (STUDIES, 8, _TRIALS)
    rows = []
    for name, count, size in chosen:
        if not (is_bundled := find_example(name)) and data is None:
            continue
        with tempfile.TemporaryDirectory() as folder:
            network = load_network(name if is_bundled else daily_model(name, Path(folder), data))
            assumed = {c: Assumptions(size, snapshots=snapshots, conditions=c) for c in CONDITIONS}
            sets = {
                conditions: place(network, count, evaluate=False, assumptions=given).best.sensors
                for conditions, given in assumed.items()
            }
            found = evaluate(network, sets, trials=trials, assumptions=assumed["field"])
        rows += [
            (
                f"{name}, {count}, {size:g} L/s" * (one.method == "field"),
                f"`{one.method}`",
                mean_text(one.score),
                change_text(one.score, of_first=True),
                f"{one.score.found_within_300m:.1%}",
            )
            for one in found.placements
        ]
    headers = ["network, sensors, leak", "placed under", "miss under `field`, m"]
    return table([*headers, "`field` against it", "found within 300 m"], rows)

"""What the large-network path loses, when it is forced on networks that do not need it."""

from pathlib import Path

import numpy as np

from benchmarks.accuracy.sensor_counts import count_problem
from benchmarks.common import change_text, mean_text, studies, table
from diagnosability.evaluation.judge import Judge
from diagnosability.evaluation.trials import run_trials
from diagnosability.localizers.bayes import BayesLocalizer
from diagnosability.model.leak_model import build_leak_model
from placement.search.distance.search import distance_search

_TRIALS, _JUNCTIONS_A_GROUP = 6_000, (2, 3, 8)


def run(quick: bool, data: Path | None) -> str:
    """Both the search and the localizer work from the grouped model."""
    rows = []
    for network, count, assumptions in studies(quick, data):
        sizes = (1, 3) if quick else (1, *_JUNCTIONS_A_GROUP)
        groups = [network.junction_count // size for size in sizes]
        models = [build_leak_model(network, assumptions, most_groups=most) for most in groups]
        sets = [distance_search(model, count_problem(network, count)).sensors for model in models]
        trials = run_trials(models[0], np.concatenate(sets), 10 if quick else _TRIALS, seed=0)
        judge = Judge(models[0], trials)
        full, *grouped = (
            judge.verdict(model.at(sensors), BayesLocalizer)
            for model, sensors in zip(models, sets, strict=True)
        )
        changes = [change_text(one.against(full)) for one in grouped]
        rows.append((f"{network.name}, {count}", mean_text(full.score), *changes))
    headers = [f"{size} junctions a group" for size in sizes[1:]]
    return table(["network, sensors", "miss by the full path, m", *headers], rows)

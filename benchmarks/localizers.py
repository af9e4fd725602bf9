"""Every localizer on the same trials."""

from pathlib import Path

import numpy as np

from benchmarks.common import mean_text, studies, table
from benchmarks.stopwatch import timed
from diagnosability import Observations, SensorModel
from diagnosability.evaluation.judge import Judge
from diagnosability.evaluation.trials import run_trials
from diagnosability.localizers.protocol import LocalizerFactory
from diagnosability.localizers.registry import LOCALIZERS, find_localizer
from diagnosability.model.leak_model import build_leak_model
from placement import place

_TRIALS = 500
_USES = {
    "bayes": "there is one leak, and noise",
    "angle": "you want the usual baseline",
    "structured": "noise is low and the size unknown",
    "combined": "the same, with `angle` to rank the candidates",
    "sets": "you want to know which leaks are confused",
    "pca": "several leaks start at once, among few places",
    "interpolation": "sensors are dense and the model is poor",
}


def run(quick: bool, data: Path | None) -> str:
    network, count, assumptions = studies(quick, data)[0]
    chosen = place(network, count, evaluate=False, assumptions=assumptions).best.sensors
    model, sensors = build_leak_model(network, assumptions), np.sort(network.junctions(chosen))
    trials = run_trials(model, sensors, 4 if quick else _TRIALS, seed=0)
    judge, seen, rows = Judge(model, trials), trials.observations(sensors), []
    first = Observations(seen.leaky[:1], seen.reference[:1])
    for name, factory in map(find_localizer, LOCALIZERS):
        score = judge.verdict(model.at(sensors), factory).score
        area, held = score.search_area_pipe_m, score.search_area_coverage
        rows.append(
            (
                f"`{name}`",
                mean_text(score),
                f"{score.median_distance_m:,.0f}",
                f"{score.within_300m:.0%}",
                "" if area is None else f"{area / 1000:.1f} km, {held:.0%}",
                f"{_seconds(factory, model.at(sensors), first):.3f}",
                _USES.get(name, ""),
            )
        )
    headers = ["mean miss, m", "median, m", "within 300 m", "search area, holds the leak"]
    headers += ["set-up and one leak, s", "use it when"]
    return table([f"{network.name}, {count} sensors", *headers], rows)


def _seconds(factory: LocalizerFactory, view: SensorModel, case: Observations) -> float:
    return timed(lambda: factory(view).locate(case))[1]

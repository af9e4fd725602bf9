"""Trials on one core and on two."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import studies, table
from benchmarks.speed.stopwatch import timed
from diagnosability import Runtime
from diagnosability.evaluation.trials import run_trials
from diagnosability.model.leak_model import build_leak_model

_TRIALS = 520


def run(quick: bool, data: Path | None) -> str:
    rows = []
    for network, count, assumptions in studies(quick, data):
        model, sensors = build_leak_model(network, assumptions), np.arange(count)
        (one, slow), (two, fast) = (
            timed(partial(run_trials, on, sensors, 4 if quick else _TRIALS, 0), 3)
            for on in (replace(model, runtime=Runtime(jobs, cache=False)) for jobs in (1, 2))
        )
        same = "yes" if np.array_equal(one.readings, two.readings) else "no"
        rows.append((network.name, f"{slow:.2f}", f"{fast:.2f}", f"{slow / fast:.2f}×", same))
    return table([f"{_TRIALS} trials", "one core, s", "two, s", "speed", "same readings"], rows)

"""A trial's readings, written to files, get from `locate` what the evaluation made of them."""

import numpy as np
import pandas as pd
import pytest

from diagnosability import Assumptions
from diagnosability.epanet.codes import NodeKind
from diagnosability.evaluation.trials import run_trials
from diagnosability.localizers.alarm import Alarm
from diagnosability.localizers.bayes import BayesLocalizer
from diagnosability.model.leak_model import build_leak_model
from placement import evaluate, locate

TRIALS = 8
FALSE_ALARM_RATE = 0.3  # So high that some of a few leak-free days raise the alarm.


def write_day(model, sensors, heads, date, file):
    """Pressures at the loggers, and the level of every tank."""
    network, each = model.network, [one.conditions for one in model.snapshots]
    tanks = np.flatnonzero(network.node_kinds == NodeKind.TANK)
    levels = np.array([one.source_heads[tanks - network.junction_count] for one in each])
    nodes = np.r_[sensors, tanks]
    times = pd.Timestamp(date) + pd.to_timedelta([one.time_s for one in each], unit="s")
    table = np.hstack([heads, levels]) - network.elevations[nodes]
    pd.DataFrame(table, pd.Index(times, name="time"), network.ids(nodes)).to_csv(file)
    return file


@pytest.mark.parametrize(
    ("name", "loggers", "size_lps", "snapshots"),
    [("grid", ["a4", "c2", "e0", "e4"], 0.3, 24), ("Net1", ["11", "23", "32"], 2.0, 8)],
    ids=["a daily pattern", "a tank and a pump"],
)
def test_the_alarm_and_the_answer_are_the_evaluations(
    grid, example, tmp_path, name, loggers, size_lps, snapshots
):
    network = grid if name == "grid" else example(name)
    assumptions = Assumptions(size_lps, snapshots=snapshots)
    options = {"assumptions": assumptions, "false_alarm_rate": FALSE_ALARM_RATE}
    (promise,) = evaluate(network, loggers, trials=TRIALS, seed=0, **options).placements
    model, sensors = build_leak_model(network, assumptions), network.junctions(loggers)
    view, trials = model.at(sensors), run_trials(model, sensors, TRIALS, seed=0)
    outcomes = []
    for seen, rate in (
        (trials.observations(sensors), promise.detection.rate),
        (trials.leak_free(sensors), promise.detection.observed_false_alarm_rate),
    ):
        raised = Alarm(view, FALSE_ALARM_RATE).raised(seen)
        expected = BayesLocalizer(view).locate(seen)
        found = [
            locate(
                network,
                write_day(model, sensors, leaky, "2024-03-05", tmp_path / "readings.csv"),
                reference=write_day(model, sensors, usual, "2024-03-04", tmp_path / "usual.csv"),
                **options,
            ).leaks
            for leaky, usual in zip(seen.leaky, seen.reference, strict=True)
        ]
        assert [bool(leaks) for leaks in found] == raised.tolist() and raised.mean() == rate
        assert tuple(leak.node for leaks in found for leak in leaks) == network.ids(
            expected.best[raised]
        )
        outcomes += raised.tolist()
    assert set(outcomes) == {True, False}

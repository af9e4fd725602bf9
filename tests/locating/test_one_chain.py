"""A trial's readings, written to files, get from `locate` mostly what the evaluation made of them.

Both weigh the same hypotheses, but they cannot agree on every faint leak. `locate` learns the noise
from the record, solves the town again about its fit, weighs more courses and rivals, and draws its
threshold from other leak-free records. So three alarms in four must agree, and `locate` must raise
at least half of those that the trials do. Where both raise one, three answers in five must be
within 300 m of each other. These shares allow for the chance in so few trials.
"""

import numpy as np
import pandas as pd
import pytest

from diagnosability import Assumptions
from diagnosability.epanet.codes import NodeKind
from diagnosability.evaluation.alarm import TrialAlarm
from diagnosability.evaluation.trials import run_trials
from diagnosability.limits import NEAR_M
from diagnosability.localizers.bayes import BayesLocalizer
from diagnosability.model.leak_model import build_leak_model
from placement import evaluate, locate
from tests.models import MATCHED

TRIALS = 20
FALSE_ALARM_RATE = 0.05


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
    [("grid", ["a4", "c2", "e0", "e4"], 1.0, 24), ("Net1", ["11", "23", "32"], 6.0, 8)],
    ids=["a daily pattern", "a tank and a pump"],
)
def test_the_alarm_and_the_answer_are_mostly_the_evaluations(
    grid, example, tmp_path, name, loggers, size_lps, snapshots
):
    network = grid if name == "grid" else example(name)
    assumptions = Assumptions(size_lps, snapshots=snapshots, **MATCHED)
    options = {"assumptions": assumptions, "false_alarm_rate": FALSE_ALARM_RATE}
    (promise,) = evaluate(network, loggers, trials=TRIALS, seed=0, **options).placements
    model, sensors = build_leak_model(network, assumptions), network.junctions(loggers)
    view, trials = model.at(sensors), run_trials(model, sensors, TRIALS, seed=0)
    alarm = TrialAlarm(view, FALSE_ALARM_RATE, model.to_total_demand(sensors))
    in_trials, in_locate, apart_m = [], [], []
    for seen, rate in (
        (trials.observations(sensors), promise.detection.rate),
        (trials.leak_free(sensors), promise.detection.observed_false_alarm_rate),
    ):
        raised, answers = alarm.raised(seen.residuals), BayesLocalizer(view).locate(seen).best
        assert raised.mean() == rate
        for case, junction in enumerate(view.leaks.junctions[answers]):
            day = write_day(model, sensors, seen.leaky[case], "2024-03-05", tmp_path / "day.csv")
            usual = write_day(
                model, sensors, seen.reference[case], "2024-03-04", tmp_path / "usual.csv"
            )
            leaks = locate(network, day, reference=usual, **options).leaks
            in_trials.append(raised[case])
            in_locate.append(bool(leaks))
            if leaks and raised[case]:
                located = network.junctions([leaks[0].node])
                apart_m.append(view.leaks.distances.between(located)[0, junction])
    assert set(in_trials) == {True, False}
    assert np.mean(np.equal(in_trials, in_locate)) >= 0.75
    assert len(apart_m) >= sum(in_trials) / 2
    assert np.mean(np.array(apart_m) <= NEAR_M) >= 0.6

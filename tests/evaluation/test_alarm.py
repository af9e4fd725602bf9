from dataclasses import replace

import numpy as np
import pytest

from diagnosability import Assumptions
from diagnosability.evaluation.alarm import TrialAlarm
from diagnosability.evaluation.trials import run_trials
from diagnosability.model import sensor_model
from diagnosability.model.leak_model import build_leak_model
from tests.models import LINE, MATCHED

SENSORS = np.array([2, 30, 55, 80])


@pytest.fixture(scope="module")
def model(example):
    return build_leak_model(example("Net3"), Assumptions(**MATCHED))


@pytest.fixture(scope="module")
def view(model):
    return model.at(SENSORS)


def noise_of(view, days):
    return view.draw_noise(days, np.random.default_rng(1))


def test_the_alarm_keeps_its_rate_on_epanets_leak_free_days(model, view):
    quiet = run_trials(model, SENSORS, 800, seed=0).leak_free(SENSORS).residuals
    alarm = TrialAlarm(view, 0.1, model.to_total_demand(SENSORS))
    assert alarm.raised(quiet).mean() == pytest.approx(0.1, abs=0.04)


@pytest.mark.parametrize("most_values", [1_000, 12], ids=["every snapshot", "pooled snapshots"])
def test_the_alarm_goes_off_about_as_often_as_stated_and_more_for_leaks(
    view, most_values, monkeypatch
):
    monkeypatch.setattr(sensor_model, "_MOST_VALUES", most_values)
    view = replace(view)
    alarm, noise = TrialAlarm(view, 0.1), noise_of(view, 3_000)
    assert alarm.raised(noise).mean() == pytest.approx(0.1, abs=0.035)
    leaks = view.signatures.transpose(2, 0, 1)
    assert alarm.raised(noise[: len(leaks)] + 5 * leaks).mean() > 0.7


def test_the_smallest_detectable_leak_raises_the_alarm_on_about_half_of_the_days(view):
    alarm = TrialAlarm(view, 0.05)
    sizes = alarm.smallest_detectable() / view.leak_size
    seen = np.tile(np.flatnonzero(np.isfinite(sizes)), 10)
    leaks = (view.signatures[..., seen] * sizes[seen]).transpose(2, 0, 1)
    assert alarm.raised(leaks + noise_of(view, len(seen))).mean() == pytest.approx(0.5, abs=0.12)


def test_a_leak_that_begins_late_in_the_day_raises_the_alarm(view):
    leak = 10 * view.signatures[None, :, :, 40] / view.signal_to_noise[40]
    leak[:, :5] = 0
    assert TrialAlarm(view, 0.05).raised(leak).all()


def test_a_jump_of_one_logger_is_no_leak(view):
    jumps = np.zeros((4, *view.heads.shape))
    jumps[:, 3:] = 2 * np.eye(4)[:, None]
    assert not TrialAlarm(view, 0.05).raised(jumps).any()


def test_a_rise_of_all_demands_is_no_leak(model, view):
    to_total_demand = model.to_total_demand(SENSORS)
    assert not TrialAlarm(view, 0.05, to_total_demand).raised(0.5 * to_total_demand[None]).any()


def test_the_drops_for_total_demand_are_those_of_hazen_williams(from_text):
    """On a line, the head loss goes as the demand to the power 1.852."""
    model = build_leak_model(from_text(LINE), Assumptions(2, snapshots=1, conditions="lab"))
    (snapshot,) = model.snapshots
    losses = 50 - snapshot.heads
    np.testing.assert_allclose(model.to_total_demand(np.arange(2))[0], 1.852 * losses, rtol=1e-3)

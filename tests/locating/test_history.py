"""Learning from many leak-free days, on EPANET's runs of towns that are noisier than assumed."""

import functools
import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.simulators.simulated_readings import FIELD, Leak, Town, simulate
from diagnosability import Assumptions, InputError
from diagnosability.model.assumptions import without_wander
from placement import evaluate, load_result, locate, run
from tests.commands import leakplace

SENSORS = ["a0", "a4", "b2", "c0", "c4", "d1", "e0", "e4"]
FORTNIGHT = 14 * 24


@pytest.fixture(scope="module")
def noisy(grid):
    """Three weeks from a Monday, with loggers ten times as noisy as assumed."""
    return simulate(grid, Town(sensor_noise_m=0.2), SENSORS, hours=21 * 24).pressures


@pytest.fixture(scope="module")
def record(grid):
    """A leak starts after a fortnight."""
    leak = Leak("d3", 2.0, start_h=FORTNIGHT)
    return simulate(grid, FIELD, SENSORS, [leak], hours=FORTNIGHT + 48).pressures


def said(found, words):
    return any(words in text for text in (found.summary, *found.warnings))


def test_noise_beyond_the_assumed_is_learned(grid, noisy):
    day = noisy[FORTNIGHT : FORTNIGHT + 24]
    assert said(locate(grid, day, reference=noisy[:24]), "times as much as assumed")
    found = locate(grid, day, reference=noisy[:FORTNIGHT], unit="m")
    assert (found.leaks, found.warnings, found.learned_days) == ((), (), 14)
    assert said(found, "learned from 15 days")


@pytest.mark.parametrize("hours", [24, 48])
def test_a_leak_is_found_in_readings_of_one_day_or_more(grid, record, hours):
    found = locate(grid, record[FORTNIGHT : FORTNIGHT + hours], reference=record[:FORTNIGHT])
    assert "d3" in found.leaks[0].search_area and len(found.leaks[0].search_area) <= 5


def test_a_logger_that_wanders_from_day_to_day_is_no_longer_blamed(grid, record):
    quiet = record[:FORTNIGHT].copy()
    quiet["c4"] += np.repeat([0.6, -0.4, 0.2, -0.8, 0.4, 0.0, 0.6] * 2, 24) * np.repeat(
        [1, -1], 168
    )
    assert locate(grid, quiet[-24:], reference=quiet[:24]).faulty_loggers == ("c4",)
    found = locate(grid, quiet[-24:], reference=quiet[:-24])
    assert (found.leaks, found.faulty_loggers) == ((), ())


def test_a_day_with_a_burst_in_the_history_does_not_blind_the_alarm(grid):
    leaks = [Leak("d3", 10, 48, 72), Leak("d3", 2.0, 7 * 24)]
    record = simulate(grid, FIELD, SENSORS, leaks, hours=8 * 24).pressures
    found = locate(grid, record[-24:], reference=record[:-24])
    assert "d3" in found.leaks[0].search_area
    assert len(found.leaks) == 1 and said(found, "From 2024-03-06 00:00 until 2024-03-07 00:00")


def test_a_weekend_is_compared_with_weekends(grid, record):
    """On Saturdays and Sundays a stadium at d3 draws as a leak would."""
    stadium = [Leak("d3", 2.0, 24 * day, 24 * day + 48) for day in (5, 12, 19)]
    weeks = simulate(grid, FIELD, SENSORS, stadium, hours=20 * 24).pressures
    saturday = functools.partial(locate, grid, weeks[-24:], false_alarm_rate=0.001)
    assert saturday(reference=weeks[:-24]).leaks == ()
    assert saturday(reference=weeks[: 5 * 24]).leaks


def test_gaps_a_dead_logger_and_a_clock_change_get_an_answer(grid, record):
    history = record[:FORTNIGHT].mask(np.random.default_rng(0).random((FORTNIGHT, 8)) < 0.05)
    history.iloc[: 5 * 24, 2], history["e0"] = np.nan, 0.0
    history = pd.concat([history[:100], history[99:200], history[230:]])
    found = locate(grid, record[FORTNIGHT:][:24], reference=history)
    assert "d3" in found.leaks[0].search_area and found.learned_days >= 12
    assert said(found, "gaps") and said(found, "e0 reads only 0")


def test_two_days_are_too_few_to_learn_from(grid, record):
    found = locate(grid, record[FORTNIGHT:][:24], reference=record[:48])
    assert found.leaks and not found.learned_days
    with pytest.raises(InputError, match="fewer than 3 whole days"):
        evaluate(grid, SENSORS, history=record[:48])


def test_a_design_is_fitted_to_a_history_and_its_configuration_repeats_it(grid, noisy, tmp_path):
    noisy.rename(columns="PT {}".format).to_csv(tmp_path / "history.csv")
    (tmp_path / "tags.csv").write_text("tag,node\n" + "".join(f"PT {n},{n}\n" for n in SENSORS))
    files = ["--history", tmp_path / "history.csv", "--loggers", tmp_path / "tags.csv"]
    options = [
        "--sensors",
        "a4,e0,e4",
        "--trials",
        20,
        "--within-days",
        1,
        "--sensor-drift",
        0.005,
        "--out",
        tmp_path / "out",
    ]
    shown = leakplace("evaluate", grid.path, *files, *options, "--details")
    assert "Noise fitted to the history" in shown.out
    saved = load_result(tmp_path / "out")
    fitted = saved.assumptions
    assert fitted.sensor_noise_m == pytest.approx(0.2, rel=0.1) and fitted.sensor_drift_m == 0.005
    learned = {one.name: one.fitted for one in saved.calibration.sources}
    assert 0.01 < learned["total_demand_noise"] < 0.035  # Truly 0.02, and assumed 0.04.
    assert (saved.calibration.days, saved.calibration.sensors) == (21, tuple(SENSORS))
    again = run(tmp_path / "out" / "config.toml")
    assert json.dumps(again.to_dict()["placements"]) == json.dumps(saved.to_dict()["placements"])


def test_leaks_rehearsed_on_a_record_fare_as_its_noise_lets_them(grid, noisy, record):
    def rehearsed(history):
        options = {"trials": 60, "within_days": 2, "assumptions": {"leak_size_lps": 1.0}}
        return evaluate(grid, SENSORS, history=history, **options)

    calm, loud = rehearsed(record[:FORTNIGHT]), rehearsed(noisy[:FORTNIGHT])
    assert calm.trials.rehearsed and calm.placements[0].score == calm.rehearsal.score
    assert (calm.rehearsal.days_learned, calm.rehearsal.days_tested) == (10, 4)
    assert not calm.rehearsal.has_alarm and not loud.rehearsal.has_alarm
    assert calm.rehearsal.score.found_within_300m > loud.rehearsal.score.found_within_300m + 0.3
    assert rehearsed(record[48:]).rehearsal.has_alarm


def test_a_wandering_reservoir_is_fitted(grid, record):
    random, level = np.random.default_rng(0), [0.0]
    for _ in range(FORTNIGHT - 1):
        level.append(0.9 * level[-1] + random.normal(0, 0.3 * np.sqrt(1 - 0.81)))
    history = record[:FORTNIGHT].add(level, axis=0)
    sources = evaluate(grid, SENSORS, history=history, trials=4).calibration.sources
    fitted = {one.name: one.fitted for one in sources}
    assert fitted["source_head_noise_m"] == pytest.approx(0.3, rel=0.25)
    assert fitted["sensor_noise_m"] == pytest.approx(0.02, rel=0.2)


def test_a_longer_reference_finds_more_and_keeps_the_false_alarms(grid):
    small = without_wander(Assumptions(leak_size_lps=0.3, snapshots=4))
    one, many = (
        evaluate(grid, SENSORS, trials=400, assumptions=small, reference_days=days).placements[0]
        for days in (1, 14)
    )
    assert many.detection.rate > 1.5 * one.detection.rate
    assert many.detection.observed_false_alarm_rate == pytest.approx(4 / 365, rel=0.6)

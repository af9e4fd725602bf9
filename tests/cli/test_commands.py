import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.commands import leakplace
from tests.models import LINE

CASES = Path(__file__).parents[1] / "data" / "cases"
PLACEMENT = {"method", "sensors", "cost", "proven_optimal", "structure", "evaluation"}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_check_gives_the_hand_worked_start():
    Path("line.inp").write_text(LINE)
    found = leakplace("check", "line.inp", "--json").json
    loss = 10.667 * 1000 * (0.010 / 100) ** 1.852 / 0.2**4.871
    assert found["start"]["median_pressure_m"] == pytest.approx(50 - loss, abs=0.002)
    assert found["start"]["demand_lps"] == pytest.approx(10, rel=1e-4)
    assert (found["format_version"], found["network"]["junctions"]) == (1, 2)
    assert "2 junctions, 1 reservoir, 0 tanks" in leakplace("check", "line.inp").out


def test_analyze_names_the_leaks_that_one_sensor_confuses():
    Path("line.inp").write_text(LINE)
    found = leakplace("analyze", "line.inp", "--sensors", "b", "--json", "--out", "o").json
    assert found["ambiguous_groups"] == [["A", "B"]]
    assert json.loads(Path("o/result.json").read_text()) == found
    assert "A, B" in leakplace("analyze", "line.inp", "--sensors", "b").out


def test_place_compares_three_methods_and_writes_nothing_unasked():
    arguments = ("place", "hanoi", "-m", 3, "--trials", 60, "--snapshots", 2)
    found = leakplace(*arguments, "--json").json
    placements = [found, *found["alternatives"]]
    assert all(set(one) >= PLACEMENT and len(one["sensors"]) == 3 for one in placements)
    assert {one["method"] for one in placements} == {"distance", "structural", "clustered"}
    text = leakplace(*arguments, "--details").out
    assert f"{found['evaluation']['bayes']['mean_distance_m']:,.0f} ±" in text
    assert all(word in text for word in ("random", "465 of 465", "evaluations against", "Assumed"))
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", {"conditions": "field", "roughness_error": 0.1, "sensor_drift_m": 0.01}),
        ("--conditions lab", {"conditions": "lab", "roughness_error": 0.05, "sensor_drift_m": 0}),
        ("--sensor-drift 0", {"diameter_error": 0.03, "sensor_drift_m": 0}),
        ("--conditions lab --flow-noise-floor 2", {"diameter_error": 0, "flow_noise_lps": 2}),
    ],
)
def test_the_conditions_fill_in_what_is_not_given(options, expected):
    command = f"place Net1 -m 1 --method structural --no-evaluate --json {options}"
    assert expected.items() <= leakplace(*command.split()).json["assumptions"].items()


def test_evaluate_takes_numeric_ids_and_several_sets():
    sets = ("--sensors", "101,123,255", "--sensors", "15,35,203,219")
    localizers = ("--localizer", "angle", "--localizer", "sets")
    found = leakplace("evaluate", "Net3", *sets, *localizers, "--trials", 20, "--json").json
    assert [len(one["sensors"]) for one in found["placements"]] == [3, 4]
    assert list(found["placements"][1]["evaluation"]) == ["angle", "sets"]
    shown = leakplace("evaluate", "Net3", *sets, *localizers, "--trials", 20, "--details")
    assert "isolability indicator" in shown.out


def test_detect_reports_a_step_in_the_inflow():
    times = pd.date_range("2024-03-04", periods=28 * 24, freq="h")
    flow = 100 + 30 * np.sin(times.hour / 24 * 2 * np.pi) + 18 * (times >= "2024-03-22 10:00")
    flow += np.random.default_rng(0).normal(0, 1, len(times))
    pd.DataFrame({"time": times, "in": flow}).to_csv("flows.csv", index=False)
    (event,) = leakplace("detect", "flows.csv", "--inflow", "in", "--json").json["events"]
    assert event["time"].startswith("2024-03-22")
    assert event["size_lps"] == pytest.approx(5, rel=0.1)
    assert "1 rise of inflow" in leakplace("detect", "flows.csv", "--inflow", "in").out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("check nowhere.inp", "nowhere.inp"),
        ("place L-Town -m 2 --fixed n1x", "Did you mean n1?"),
        ("place Hanoi -m 32", "more sensors than there are candidates: 31"),
        ("place Hanoi -m 0", "-m must be from 1"),
        ("place Hanoi", "-m"),
        ("place Hanoi -m 2 --budget 5", "not both"),
        ("place Hanoi --budget 5", "needs --costs"),
        ("place Hanoi -m 1 --fixed 2,3", "fewer than the 2 fixed"),
        ("place Hanoi -m 2 --fixed 2 --exclude 2", "both name 2"),
        ("place Hanoi -m 2 --method distnce", "Did you mean distance?"),
        ("place Hanoi -m 2 --method distance --clusters 4", "belongs to --method clustered"),
        ("place Hanoi -m 2 --localizer bays", "Did you mean bayes?"),
        ("place Hanoi -m 2 --demand-noise 10", "0.1 is 10%"),
        ("place Hanoi -m 2 --conditions feild", "--conditions must be field or lab"),
        ("place Hanoi -m 2 --sensor-drift -1", "--sensor-drift must be from 0"),
        ("evaluate Hanoi --sensors 2 --radius nan", "--radius must be above 0"),
        ("locate Hanoi --readings r.csv --false-alarm-rate 0", "--false-alarm-rate must be"),
        ("place Hanoi -m 2 --trials 2000000", "--trials must be"),
        ("place Hanoi -m 2 --time-limit 0", "--time-limit must be"),
        ("place Hanoi -m 2 --seed -1", "--seed must be"),
        ("place Hanoi -m 2 --jobs 0", "--jobs must be"),
        ("place Hanoi -m 2 --out o --crs EPSG:0", "not a known system"),
        ("place L-Town -m 700 --snapshots 1440 --trials 1000000", "Lowering --trials"),
        ("place Hanoi -m 2 --exclude 2 --exclude=3", "--exclude is given more than once"),
        ("analyze Hanoi --sensors 2 --sensors 3", "--sensors is given more than once"),
        ("tradeoff Hanoi", "--max-sensors"),
        ("tradeoff Hanoi --max-sensors 2 --target-distance -1", "above 0"),
        ("evaluate Hanoi --sensors 1", "reservoir"),
        ("run nowhere.toml", "nowhere.toml"),
    ],
)
def test_bad_input_gets_one_message(arguments, words):
    assert words in leakplace(*arguments.split()).error


@pytest.mark.parametrize("file", sorted(CASES.glob("*.inp")), ids=lambda file: file.stem)
def test_every_case_is_placed_or_refused_like_check(file):
    checked = leakplace("check", file, "--json")
    placed = leakplace("place", file, "-m", 2, "--trials", 10, "--snapshots", 2, "--json")
    if checked.code:
        assert placed.error == checked.error
    elif checked.json["can_simulate"]:
        assert len(placed.json["sensors"]) == 2
    else:
        assert "leaks cannot be simulated, because" in placed.error

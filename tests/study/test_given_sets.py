"""The sets of `evaluate`: their names, prices and maps, and a saved study as one of them."""

import json
from dataclasses import replace

import pytest

from diagnosability import Assumptions, InputError, load_network
from placement import evaluate, place, run
from placement.config.writing import config_text
from placement.report.maps import further_maps, main_map
from placement.report.sections import report_of
from tests.commands import leakplace
from tests.towns import town

ASSUMED = Assumptions(leak_size_lps=3, snapshots=1, conditions="lab", sensor_noise_m=0.07)
HYDRANTS = [{"name": f"Mill Lane, {one}", "junction": one, "cost": 100} for one in "3456"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A model, and a study that adds a logger and a meter to one of each."""
    folder = tmp_path_factory.mktemp("studies")
    (folder / "town.inp").write_text(town())
    money = {"costs": HYDRANTS, "flow_sensor_cost": 900, "currency": "£"}
    owned = {"fixed": "1", "flow_sensors": "0", "new_flow_sensors": 1}
    scope = {"leaks": "2,3,4,5,6", "radius": 150, "false_alarm_rate": 0.02, "trials": 12}
    study = place(
        folder / "town.inp", 2, method="qr", assumptions=ASSUMED, **money, **owned, **scope
    )
    (folder / "plan").mkdir()
    (folder / "plan" / "result.json").write_text(json.dumps(study.to_dict()))
    return folder, study


def test_a_saved_study_scores_as_it_did_and_the_test_repeats_without_it(saved):
    folder, study = saved
    test = evaluate(folder / "town.inp", [folder / "plan", ["1", "7"]], trials=12)
    own, other = test.placements
    assert own == replace(study.best, method="plan", search={})
    assert (own.cost, other.cost, test.unpriced) == (1000, 0, (0, 1))
    assert "Mill Lane" in " ".join(report_of(test).orders[0][1])
    text = config_text(test.settings, test.network.sha256, folder)
    (folder / "again.toml").write_text(text.replace('"plan"', '"copy"'), encoding="utf-8")
    assert run(folder / "again.toml").placements == (replace(own, method="copy"), other)


@pytest.mark.parametrize(
    ("words", "assumed"),
    [
        (["--leak-size", 4], replace(ASSUMED, leak_size_lps=4)),
        (["--conditions", "field"], Assumptions(leak_size_lps=3, snapshots=1)),
    ],
)
def test_what_is_typed_wins_over_the_saved_study(saved, words, assumed):
    folder, _ = saved
    command = ["evaluate", folder / "town.inp", "--sensors", folder / "plan", "--trials", 4]
    found = leakplace(*command, *words, "--radius", 300, "--name", "Ours", "--json").json
    assert Assumptions(**found["assumptions"]) == assumed
    assert (found["settings"]["radius"], found["settings"]["false_alarm_rate"]) == (300, 0.02)
    assert found["placements"][0]["method"] == "Ours"


def test_a_second_study_under_other_assumptions_earns_a_warning(saved):
    folder, study = saved
    other = replace(study, assumptions=replace(ASSUMED, leak_size_lps=9))
    test = evaluate(folder / "town.inp", {"old": study, "new": other}, trials=4)
    assert test.assumptions == ASSUMED
    assert any("Those of new differ in `leak_size_lps`," in one for one in test.warnings)


def test_each_set_has_its_name_its_price_and_its_map(saved):
    network = load_network(saved[0] / "town.inp")
    money = {"costs": {"2": 200, "6": 600}, "flow_sensor_cost": 50, "installed": "1"}
    sets = {"sensors": [["1", "2"], ["2", "6"]], "flow_sensors": [["none"], ["3"]]}
    test = evaluate(
        network, **sets, names=["A, cheap", "B"], trials=4, assumptions=ASSUMED, **money
    )
    report, maps = report_of(test), further_maps(test, main_map(test, network, None))
    table = report.opening[-1]
    assert [(row[0], row[table.headers.index("Cost")]) for row in table.rows] == [
        ("A, cheap", "200"),
        ("B", "850"),
    ]
    drawn = [
        {marks.name: list(marks.labels) for marks in maps[one.picture].marks[1:]}
        for one in report.body[:2]
    ]
    assert drawn == [
        {"Installed pressure logger": ["1"], "Pressure logger": ["2"]},
        {"Flow meter": ["3"], "Pressure logger": ["2", "6"]},
    ]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"names": ["A"]}, "1 name for 2 sets"),
        ({"names": ["A", "A"]}, "gives A to more than one set"),
        ({"assumptions": {"leak_size": 3}}, "Did you mean leak_size_lps"),
    ],
)
def test_names_and_assumptions_that_do_not_fit_are_refused(saved, changes, words):
    with pytest.raises(InputError, match=words):
        evaluate(saved[0] / "town.inp", [["1"], ["2"]], **changes)

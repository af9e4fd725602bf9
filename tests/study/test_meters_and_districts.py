"""Whole studies on a town whose nodes and links share their IDs."""

import json
from pathlib import Path

import pandas as pd
import pytest

from diagnosability import Assumptions, analyze, load_network
from placement import evaluate, load_result, place, tradeoff
from placement.report.document import STUDY_FILES
from tests.commands import leakplace
from tests.towns import UTM, layer, point, town

QUICK = {"trials": 30, "assumptions": Assumptions(leak_size_lps=3, snapshots=1)}
UNTESTED = {"evaluate": False, **QUICK}
HALVES = {"North": ["4", "5", "6", "7"], "South": ["1", "2", "3"]}
HYDRANTS = {"H-1": (500003, 4, 7), "H-3": (500400, 12, 5), "=H-5": (500200, 207, 6)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    (folder / "town.inp").write_text(town())
    points = (point(x, y, asset=name, cost=cost) for name, (x, y, cost) in HYDRANTS.items())
    (folder / "hydrants.geojson").write_text(layer(*points))
    (folder / "degrees.csv").write_text("name,lon,lat\nH-5,3.0018,0.0018")
    rows = (f"{node},{name}" for name, nodes in HALVES.items() for node in nodes)
    (folder / "zones.csv").write_text("\n".join(["junction,district", *rows]))
    return folder


@pytest.fixture(scope="module")
def network(folder):
    return load_network(folder / "town.inp")


@pytest.fixture(autouse=True)
def in_the_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


def test_a_meters_failure_and_the_inlets_gain_are_what_the_same_trials_say(network):
    study = place(network, 1, new_flow_sensors=2, method="distance", **QUICK)
    best, (note, _) = study.best, study.flow_sensor_notes
    meters = [best.flow_sensors, best.flow_sensors[1:], {*best.flow_sensors, "0"}]
    whole, reduced, metered = evaluate(
        network, best.sensors, flow_sensors=meters, **QUICK
    ).placements
    assert (len(best.sensors), note.sensor) == (1, best.flow_sensors[0])
    assert reduced.score.versus_first.mean_m == pytest.approx(note.failure_adds_m)
    substitutes = {one.substitute for one in study.flow_sensor_notes} - {None}
    assert substitutes and substitutes <= {*"01234567"} - {*best.flow_sensors}
    assert (study.with_inlets or best).score.mean_distance_m == metered.score.mean_distance_m
    verdict = analyze(network, best.sensors, flow_sensors=best.flow_sensors)
    assert (whole.structure, study.ambiguous_groups) == (
        verdict.structure,
        verdict.ambiguous_groups,
    )


def test_a_study_without_meters_says_what_the_inlets_would_gain(network):
    alone, metered = (evaluate(network, "6", flow_sensors=one, **QUICK) for one in (None, "inlets"))
    score = metered.placements[0].score
    assert (metered.with_inlets, alone.with_inlets.flow_sensors) == (None, ("0",))
    assert f"to {score.mean_distance_m:,.0f} m" in alone.summary


def test_a_localizer_of_pressures_is_not_credited_with_the_meters(network):
    options = {"flow_sensors": "inlets", "localizers": "angle", "method": "structural", **QUICK}
    study = place(network, 1, **options)
    assert study.sensor_notes[0].failure_adds_m is None
    assert study.flow_sensor_notes[0].failure_adds_m == 0
    assert "angle rest on the pressure loggers alone" in " ".join(study.warnings)
    assert [len(point.sensors) for point in tradeoff(network, 2, **options).points] == [1, 2]


def test_slow_and_closed_links_take_no_meter_unless_the_limit_is_lowered(network):
    def study(count, **more):
        return place(
            network, 0, new_flow_sensors=count, method="structural", evaluate=False, **more
        )

    # 0.1 L/s in 100 mm is 0.013 m/s.
    assert study(8).best.flow_sensors == tuple("01234567")
    assert study(8).flow_candidates.too_slow == 1
    assert study(9, min_velocity=0.01).best.flow_sensors == tuple("012345678")
    assert "many meters cannot read" in study(1, flow_candidates="8").warnings[0]


def test_the_price_of_a_meter_decides_the_mix(network):
    def mix(price):
        best = place(network, budget=3, costs=1, flow_sensor_cost=price, **UNTESTED).best
        assert best.cost == len(best.sensors) + price * len(best.flow_sensors) <= 3
        return len(best.flow_sensors)

    assert mix(4) == 0 < mix(0.5)


def test_a_curve_keeps_its_meters_and_quotas_at_every_point(network):
    limits = {
        "new_flow_sensors": 1,
        "flow_sensors": "inlets",
        "districts": HALVES,
        "per_district": 1,
    }
    curve = tradeoff(network, 3, nested=True, **UNTESTED, **limits)
    assert [(len(one.sensors), len(one.flow_sensors)) for one in curve.points] == [(2, 2), (3, 2)]
    assert all(part.sensors for one in curve.points for part in one.districts)
    assert {*curve.flow_purchase_order, *curve.fixed_flow_sensors} == {*curve.best.flow_sensors}


def test_the_districts_figures_add_up_to_the_whole(network):
    found = evaluate(network, "4,6", flow_sensors="6", districts=HALVES, per_district=1, **QUICK)
    (north, south), score = found.districts, found.placements[0].score
    assert (north.sensors, south.sensors, south.flow_sensors) == (("4", "6"), (), ("6",))
    for name in ("mean_distance_m", "found_within_300m"):
        total = sum(one.trials * getattr(one, name) for one in found.districts)
        assert total / 30 == pytest.approx(getattr(score, name))
    assert "fewer sensors in South" in " ".join(found.warnings)


def test_a_confined_study_is_that_of_the_districts_leaks_and_candidates(network):
    confined = place(network, 2, districts=HALVES, district="south", **UNTESTED)
    listed = place(network, 2, leaks="1,2,3", candidates="1,2,3", **UNTESTED).best
    (south,) = confined.districts
    assert south.sensors == listed.sensors
    assert south.expected_distance_m == pytest.approx(listed.expected_distance_m)


def test_sites_keep_their_names_in_every_output_and_in_a_rerun():
    arguments = (
        "place town.inp --budget 15 --costs hydrants.geojson --fixed degrees.csv --method distance "
        "--flow-sensors inlets --flow-sensor-cost 3 --new-flow-sensors 1 --districts zones.csv "
        f"--per-district 1 --crs {UTM} --trials 10 --snapshots 1 --out study"
    )
    shown = leakplace(*arguments.split())
    saved = json.loads(Path("study/result.json").read_text())
    assert {file.name for file in Path("study").glob("[!.]*")} == set(STUDY_FILES["place"])
    assert load_result("study").to_dict() == saved
    names = dict(zip("135", ("H-1", "H-3", "H-5"), strict=True))
    chosen = [names[one] for one in saved["sensors"]]
    assert [note["site_name"] for note in saved["sensor_notes"]] == chosen
    for text in (shown.out, *map(Path.read_bytes, Path("study").glob("[rs]e[pn]*"))):
        assert all(name in str(text) for name in chosen)
    sites = pd.read_csv("study/sites.csv").set_index("name")
    assert sites["distance_m"][["H-1", "H-3", "'=H-5"]].tolist() == [5, 12, 7]
    inlet = json.loads(Path("study/flow_sensors.geojson").read_text())["features"][0]
    assert inlet["geometry"]["coordinates"] == pytest.approx([3 - 100 / 111_275, 0], abs=1e-6)
    again = leakplace("run", "study/config.toml", "--json").json
    for document in (saved, again):
        del document["settings"]["network"], document["warnings"], document["inputs"]
    assert again == saved
    lists = ("--sensors", "study/sensors.csv", "--flow-sensors", "study/flow_sensors.csv")
    read = leakplace(
        "evaluate", "town.inp", *lists, "--trials", 10, "--snapshots", 1, "--json"
    ).json
    assert all(read["placements"][0][key] == saved[key] for key in ("sensors", "flow_sensors"))


def test_meters_alone_can_be_saved(network, tmp_path):
    study = place(network, 0, new_flow_sensors=1, method="structural", evaluate=False)
    study.save(tmp_path)
    assert study.summary.startswith("Install 1 flow meter, ")
    assert study.tables()["flow_sensors"]["link"].tolist() == list(study.best.flow_sensors)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("-m 1 --flow-sensors R", "--flow-sensors: town has no link R"),
        ("-m 1 --flow-sensors inlets,9", "a meter on 9 would read nothing"),
        ("-m 0", "It may be 0 beside --new-flow-sensors"),
        ("-m 1 --new-flow-sensors 9", "8. 1 more are slower than --min-velocity"),
        ("-m 1 --flow-candidates 2", "--flow-candidates is for new meters"),
        ("--budget 5 --costs 1 --new-flow-sensors 1", "needs --flow-sensor-cost"),
        ("--budget 5 --costs -1", "--costs must be an amount of 0 or more"),
        ("-m 2 --per-district 1", "--per-district needs --districts"),
        ("-m 2 --districts zones.csv --per-district 1 --candidates 1,2", "North has no candidate"),
        ("-m 3 --districts zones.csv --per-district 2", "takes 4 sensors"),
        ("--budget 5 --costs 3 --districts zones.csv --per-district 1", "that will do cost 6"),
        ("-m 1 --districts zones.csv --district Nort", "Did you mean North?"),
        ("-m 1 --candidates degrees.csv", "another coordinate system"),
        ("-m 1 --candidates degrees.csv --crs EPSG:32630", "is in --crs EPSG:32630"),
        ("-m 1 --candidates hydrants.geojson --site-tolerance 0.5", "raise --site-tolerance"),
    ],
)
def test_bad_input_gets_one_message(options, words):
    assert words in leakplace("place", "town.inp", *options.split()).error

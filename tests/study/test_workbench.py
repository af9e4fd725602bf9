"""A workbench answers as the functions do, and constraints are taken as people state them."""

import json

import pytest

from diagnosability import InputError, Runtime, load_network
from placement import Workbench, evaluate, place, run, tradeoff
from tests.models import drawn_grid_text

QUICK = {"trials": 40, "assumptions": {"leak_size_lps": 0.8, "snapshots": 2}}
HYDRANTS = [
    {"name": "H-1", "x": 790.0, "y": 12.0, "cost": 100},
    {"name": "H-2", "x": 9.0, "y": 790.0, "cost": 200},
    {"name": "H-3", "x": 795.0, "y": 785.0, "cost": 300},
]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    (file := tmp_path_factory.mktemp("town") / "town.inp").write_text(drawn_grid_text())
    return load_network(file)


def test_it_answers_as_the_functions_do_and_solves_nothing_twice(town, tmp_path):
    stages = []
    runtime = Runtime(cache=False, progress=lambda stage, *_: stages.append(stage))
    bench = Workbench(town, runtime=runtime, **QUICK)
    first = bench.place(3, method="distance")
    assert first.best == place(town, 3, method="distance", **QUICK).best
    solving = {"Leak signatures", "Leak trials"}
    assert solving <= set(stages)
    stages.clear()
    assert (
        bench.evaluate(["a1", "e2"]).placements == evaluate(town, ["a1", "e2"], **QUICK).placements
    )
    again = bench.place(3, method="distance", exclude=first.best.sensors[0])
    assert first.best.sensors[0] not in again.best.sensors and not solving & set(stages)
    again.save(tmp_path)
    assert run(tmp_path / "config.toml").best == again.best
    assert bench.tradeoff(2).points == tradeoff(town, 2, **QUICK).points


def test_a_large_leak_beside_a_logger_sends_the_crew_there(town):
    bench = Workbench(town, assumptions={"leak_size_lps": 8, "snapshots": 2})
    tried = bench.try_leak("e3-e4", ["a4", "e0", "e3", "e4"])
    assert tried.answers["e3"] + tried.answers["e4"] > 0.9 and tried.alarm_share > 0.99
    assert sum(tried.answers.values()) == pytest.approx(1)


def test_an_included_site_is_paid_for_and_a_fixed_one_is_free(town):
    options = {"budget": 300, "costs": 100, "evaluate": False, **QUICK}
    bought, free = (place(town, **{key: "a0"}, **options).best for key in ("include", "fixed"))
    assert "a0" in bought.sensors and "a0" in free.sensors
    assert (len(bought.sensors), bought.cost, len(free.sensors), free.cost) == (3, 300, 4, 300)
    with pytest.raises(InputError, match="too small for `include`"):
        place(town, include="a0,a1,a2,a3", **options)


def test_a_site_goes_by_its_name_and_keeps_its_own_position(town):
    study = place(town, 2, costs=HYDRANTS, include="H-3 (e4)", exclude="h-1", method="qr", **QUICK)
    assert (study.best.sensors, study.best.cost) == (("e0", "e4"), 500)
    assert study.tables()["sensors"][["x", "y"]].to_numpy().tolist() == [[9, 790], [795, 785]]


def test_a_polygon_keeps_out_loggers_and_meters(town, tmp_path):
    south = [[-400, -50], [900, -50], [900, 500], [-400, 500], [-400, -50]]
    feature = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [south]}}
    layer = {"type": "FeatureCollection", "features": [feature | {"properties": {}}]}
    (file := tmp_path / "south.geojson").write_text(json.dumps(layer))
    options = {"new_flow_sensors": 2, "min_velocity": 0, "evaluate": False, **QUICK}
    best = place(town, 3, exclude=file, **options).best
    assert len(best.flow_sensors) == 2
    assert {name[0] for name in (*best.sensors, *best.flow_sensors)} <= {"d", "e"}


def test_the_target_is_the_cheapest_set_that_finds_the_share(town):
    curve = tradeoff(town, 4, target_found=0.3, **QUICK)
    shares = [point.score.found_within_radius for point in curve.points]
    assert curve.target == next(at for at, share in enumerate(shares) if share >= 0.3) > 0
    assert tradeoff(town, 1, target_found=1.0, **QUICK).target is None

"""A model's place on the globe, and the pipe that a hydrant belongs to."""

import numpy as np
import pytest
from pyproj import Geod, Transformer

from diagnosability import InputError
from diagnosability.network.lists import read_junctions
from diagnosability.network.map_systems import check_system
from diagnosability.network.site_map import SiteMap
from placement import place
from tests.towns import town

GLOBE = Geod(ellps="WGS84")


def on_globe(crs, longitude, latitude, east_m, north_m):
    there = GLOBE.fwd(*GLOBE.fwd(longitude, latitude, 90, east_m)[:2], 0, north_m)[:2]
    return Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(*there)


def town_at(*where):
    model, _, drawing = town(east=0).partition("[COORDINATES]")
    rows = [row.split() for row in drawing.strip().splitlines()]
    moved = (f"{n} {' '.join(map(str, on_globe(*where, float(x), float(y))))}" for n, x, y in rows)
    return "\n".join([model, "[COORDINATES]", *moved])


@pytest.mark.parametrize(
    "where",
    [
        ("EPSG:3857", 25, 60),
        ("EPSG:3857", 174.8, -41.3),
        ("EPSG:3395", -22, 64),
        ("EPSG:4326", 25, 60),
        ("EPSG:3435", -88.2, 41.6),
        ("EPSG:25832", 14.5, 52.3),
    ],
)
def test_distances_are_metres_on_the_ground(from_text, where):
    network = from_text(town_at(*where))
    check_system(network, where[0])
    hydrant = dict(zip("xy", on_globe(*where, 230, 40), strict=True))
    found = read_junctions(network, [hydrant], "candidates", site_map=SiteMap(network, where[0]))
    assert (found.sites[0].junction, found.sites[0].distance_m) == ("2", pytest.approx(50, abs=0.2))


@pytest.mark.parametrize(
    ("where", "named", "cause"),
    [
        (("EPSG:3435", -88.2, 41.6), "EPSG:26971", "far outside the area"),
        (("EPSG:25832", 9, 51), "EPSG:27700", "far outside the area"),
        (("EPSG:25832", 9, 51), "EPSG:4326", "do not lie in"),
        (("EPSG:26971", -88.2, 41.6), "EPSG:3435", "times as long|far outside"),
        (("EPSG:4326", 9, 51), "EPSG:3857", "times as long"),
    ],
)
def test_a_system_that_does_not_fit_is_refused_before_the_work(from_text, where, named, cause):
    with pytest.raises(InputError, match=cause):
        place(from_text(town_at(*where)), 10_000, crs=named)


@pytest.mark.parametrize("placeholder", ["0 0", "-9999 -9999", "1 1", "0 5700000", "1e10 1e10"])
def test_a_placeholder_is_no_position(from_text, placeholder):
    lines = town_at("EPSG:25832", 9, 51).splitlines()
    text = "\n".join([*lines[:-1], f"6 {placeholder}", "[VERTICES]", f"1 {placeholder}"])
    network = from_text(text)
    assert network.ids(np.flatnonzero(np.isnan(network.coordinates[:, 0]))) == ("6",)
    assert not network.vertices
    assert "count as having none: 6" in " ".join(network.warnings)


def test_a_town_may_lie_at_the_origin_and_its_source_far_away(from_text):
    network = from_text(town(east=0).replace("R -200.0 0.0", "R -40000 900"))
    assert np.isfinite(network.coordinates).all()


@pytest.mark.parametrize(
    ("hydrant", "junction"),
    [((500_090, 1), "1"), ((500_110, -1), "2"), ((500_100, 29.5), "7"), ((500_301, -149), "3")],
)
def test_a_hydrant_belongs_to_the_pipe_that_it_stands_on(from_text, hydrant, junction):
    """Junction 7 is drawn 30 m beside the middle of pipe 1, and pipe 2 bends far to the south."""
    text = town().replace("7 500600.0 200.0", "7 500100 30") + "\n[VERTICES]\n2 500300 -150"
    network = from_text(text)
    found = read_junctions(network, [dict(zip("xy", hydrant, strict=True))], "candidates")
    assert network.ids(found.positions) == (junction,)


H1, H2, H3 = ({"x": x, "y": 4} for x in (500_203, 500_206, 500_398))
PRICES = [H1 | {"cost": 5000}, H2 | {"cost": 500}, H3 | {"cost": 700}]


@pytest.mark.parametrize(
    ("candidates", "names", "cost"),
    [
        ([H1, H3], [], 5700),
        ([{"name": "H1", "node": "2"}, {"name": "H3", "node": "3"}], ["H1", "H2", "H3"], 5700),
        ([H1 | {"name": "a"}, H2 | {"name": "b"}, H3], ["H1", "H2", "H3"], 1200),
        ("2,3", ["H1", "H2", "H3"], 1200),
    ],
)
def test_only_a_candidate_is_bought(from_text, candidates, names, cost):
    prices = [row | {"name": name} for row, name in zip(PRICES, names, strict=False)] or PRICES
    options = {"method": "structural", "evaluate": False}
    assert (
        place(from_text(town()), 2, candidates=candidates, costs=prices, **options).best.cost
        == cost
    )

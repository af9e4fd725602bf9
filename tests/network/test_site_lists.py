"""Lists that hold the user's own sites: beside the model's IDs, or as points on a map."""

import json

import numpy as np
import pytest

from diagnosability.errors import InputError
from diagnosability.files.table_format import AUTOMATIC
from diagnosability.network.link_values import read_leak_weights, read_meter_prices
from diagnosability.network.lists import read_junction_values, read_junctions, read_links
from diagnosability.network.site_map import SiteMap
from tests.towns import UTM, layer, point, town


@pytest.fixture
def network(from_text):
    return from_text(town())


@pytest.fixture
def file(tmp_path):
    def write(text, name="list.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def listed(network, given, crs=None):
    found = read_junctions(network, given, "candidates", site_map=SiteMap(network, crs))
    return network.ids(found.positions), found


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Hydrant ID,Node\n2,13\n3,22\n4,30", "2 3 4"),
        ("Lfd. Nr.;Hydrant;Knoten-Nr;Höhe\n2;H7;13;5\n3;H8;22;6\n4;H9;30;7", "H7 H8 H9"),
        ("Hidrantes 2024\n\nID\tCota\tNudo\n7\t2\t13\n5\t3\t22\n9\t4\t30", "7 5 9"),
        ("Poteau;Nœud;Rue\n12;13;a\n17;22;b\n19;30;c", "12 17 19"),
        ("OBJECTID,FACILITYID,MODEL_JUNCTION\n2,8,13\n3,9,22\n4,11,30", "8 9 11"),
        ("Sensor,Node elevation,Junction\n2,5,13\n3,6,22\n4,7,30", "2 3 4"),
    ],
)
def test_the_column_that_names_junctions_wins_over_other_numbers(example, file, text, names):
    ids, found = listed(example("Hanoi"), file(text))
    assert (ids, found.warnings) == (("13", "22", "30"), ())
    assert [site.name for site in found.sites] == names.split()


@pytest.mark.parametrize(
    "text",
    [
        "Logger,Location\n2,13\n3,22\n4,30",
        "id;Messstelle\n2;13\n3;22\n4;30",
        "Hydrant no,Street\n7,High St\n12,Mill Rd",
        "From node,To node\n2,13\n5,22",
        "2,13\n3,22\n4,30",
    ],
)
def test_a_numbering_that_could_pass_for_junctions_is_questioned(example, file, text):
    with pytest.raises(InputError, match='`column="node='):
        listed(example("Hanoi"), file(text))


def test_costs_go_to_the_junctions_and_not_to_the_running_numbers(example, file):
    hanoi = example("Hanoi")
    text = "No.,Hydrant,Node,Price\n2,H1,13,9\n3,H2,N/A,4\n4,H3,13,7\n5,H4,30,8"
    found = read_junction_values(hanoi, file(text), "costs")
    known = np.flatnonzero(~np.isnan(found.values))
    assert dict(zip(hanoi.ids(known), found.values[known], strict=True)) == {"13": 7, "30": 8}
    assert found.sites[0][0].name == "H3"


@pytest.mark.parametrize(
    "text",
    [
        "hydrant,node\nH0,N/A\nH1,13\nH2,NA\nH3,22",
        "Hydrant;Knoten\nH1;13\nH2;k.A.\nH3;22\nH4;#NV",
        "ASSET\tMODEL\nH0\t<Null>\nH1\t13\nH3\t22",
        "13\nn/a\n-\n22",
    ],
)
def test_a_word_for_no_id_is_a_gap(example, file, text):
    ids, found = listed(example("Hanoi"), file(text))
    assert ids == ("13", "22")
    assert "rows without an ID were left out" in " ".join(found.warnings)


def test_a_junction_that_is_called_na_is_no_gap(from_text, file):
    network = from_text(town().replace("\n6 ", "\nNA ").replace(" 6 ", " NA "))
    assert listed(network, file("hydrant,node\nH1,NA\nH2,N/A"))[0] == ("NA",)


# Each holds H1, 5 m from junction 2, and H2, 13 m from junction 5.
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "name,x,y\nH1,500203,4\nH2,500212,205\nH3,,\nTotal,1000415,209"),
        ("a.csv", "Stand 2024\nNr;Hydrant;Hochwert;Rechtswert\n1;H1;4,0;500203\n2;H2;205;500212,0"),
        ("a.txt", "POINT_X\tPOINT_Y\tASSET_ID\n500203\t4\tH1\n500212\t205\tH2"),
        ("a.csv", 'WKT,nombre\n"POINT (500203 4)",H1\n"POINT Z (500212 205 7)",H2'),
        (
            "a.geojson",
            layer(point(500203, 4, fid=1, ref="H1"), point(500212, 205, fid=2, ref="H2")),
        ),
        ("a.txt", layer(point(500203, 4, name="H1"), point(500212, 205, name="H2"), indent=1)),
    ],
)
def test_points_go_to_the_nearest_junction(network, file, name, text):
    ids, found = listed(network, file(text, name))
    assert ids == ("2", "5")
    assert [(site.name, site.distance_m) for site in found.sites] == [("H1", 5), ("H2", 13)]


def test_numbers_beside_points_are_junctions_only_where_the_points_agree(network, file):
    assert listed(network, file("id,x,y\n1,500203,4\n2,500212,205"))[0] == ("2", "5")
    assert listed(network, file("id,x,y\n1,500000,0\n2,500200,0"))[1].sites == ()
    assert listed(network, file("node,x,y\n1,7,7\n2,8,8"))[0] == ("1", "2")


def test_degrees_and_declared_systems_are_converted(network, file):
    # At the equator, 0.0018 degrees are 200.3 m to the east and 199.0 m to the north.
    degrees = file("lat,lon\n0.0018,3.0018")
    assert listed(network, degrees, UTM)[1].sites[0].distance_m == pytest.approx(1.1, abs=0.1)
    mercator = json.loads(layer(point(334158.8, 200.4)))
    mercator["crs"] = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}
    assert listed(network, file(json.dumps(mercator), "a.json"), UTM)[0] == ("5",)
    with pytest.raises(InputError, match=r"another coordinate system.*with `crs`"):
        listed(network, degrees)


@pytest.mark.parametrize(("unit_m", "crs"), [(0.3048, None), (111_200, None), (111_200, "WGS84")])
def test_distances_are_metres_whatever_the_drawing_is_in(from_text, file, unit_m, crs):
    network = from_text(town(east=0, unit_m=unit_m))
    found = listed(network, file(f"x,y\n{230 / unit_m:.9f},{40 / unit_m:.9f}"), crs)[1]
    assert (found.sites[0].junction, found.sites[0].distance_m) == ("2", pytest.approx(50, abs=0.3))


def test_a_meter_goes_to_the_link_as_it_is_drawn(from_text, file):
    network = from_text(town() + "\n[VERTICES]\n2 500300 -300")
    found = read_links(network, file("x,y\n500300,-310\n500100,6"), "flow_sensors")
    assert [(site.link, site.distance_m) for site in found.sites] == [("1", 6), ("2", 10)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,x,y\nH1,500203,4\nH2,500200,350", r"1 of 2 points lie more .* H2 \(150 m\)"),
        ("x,y\n431000,5400000", "another coordinate system. They lie around x 431000"),
        ("x,y\n4,500203", "x and y swapped"),
        ("x,y\n500203,4\n500203,", "line 3: 500203 and nothing are not a pair"),
        ('{"type": "FeatureCollection",\n"features": [}', "line 2: this is not JSON"),
        ('{"type": "FeatureCollection", "features": []}', "has no features"),
        (layer(point("east", 4)), "feature 1: this is not a valid feature"),
    ],
)
def test_faulty_points_are_refused(network, file, text, message):
    with pytest.raises(InputError, match=message):
        listed(network, file(text))


def test_points_need_a_drawn_model(from_text, file):
    with pytest.raises(InputError, match="has no coordinates"):
        listed(from_text(town().partition("[COORD")[0]), file("x,y\n1,2"))


# Pipe 1 joins junctions 1 and 2, pipe 2 joins 2 and 3, and pipe 0 comes from the reservoir to 1.
@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("pipe,bursts\n1,4\n2,2", [2, 3, 1]),
        ("Rohr;Baujahr year;Schäden\n1;1960;3\n2;1971;2\n1;1960;1", [2, 3, 1]),
        ("pipe_id,year\n1,2019\n1,2021\n0,2020\n2,2020", [2, 1.5, 0.5]),
        ("OBJECTID,x,y\n7,500100,3\n9,500290,-5", [0.5, 1, 0.5]),
        ("node,weight\n1,4\n2,2\n3,0", [4, 2, 0]),
    ],
)
def test_a_pipes_weight_goes_to_its_ends(network, file, text, weights):
    found = read_leak_weights(file(text), AUTOMATIC, SiteMap(network))
    assert found.values[:3].tolist() == weights
    assert np.isnan(found.values[3:]).all()


def test_weights_by_ids_of_both_kinds_earn_a_warning(network, file):
    found = read_leak_weights(file("id,weight\n4,4\n2,2"), AUTOMATIC, SiteMap(network))
    assert "name both junctions and links" in found.warnings[0]


# Pipes 0, 1 and 2 are 300, 150 and 100 mm wide.
@pytest.mark.parametrize(
    ("text", "prices"),
    [
        ("diameter_mm,price\n200,9\n100,5", [np.nan, 9, 5]),
        ("Nennweite;Preis\nDN 125;5,50\nDN 300;9,00", [9, 9, 5.5]),
        ("Size (in),Cost\n4,$5\n6,$7\n12,$9", [9, 7, 5]),
        ("bore,price\ninch,$\n6,7", [np.nan, 7, 7]),
        ("link,diameter,cost\n1,150,3", [np.nan, 3, np.nan]),
    ],
)
def test_a_meter_costs_what_the_smallest_size_that_fits_does(network, file, text, prices):
    found = read_meter_prices(file(text), AUTOMATIC, SiteMap(network))
    assert found.values[:3] == pytest.approx(prices, nan_ok=True)

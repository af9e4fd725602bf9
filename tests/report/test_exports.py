import csv
import json

import numpy as np
import pytest

from diagnosability import InputError
from placement import evaluate, place, tradeoff
from placement.report.document import STUDY_FILES
from placement.report.layout import lay_out
from tests.commands import leakplace
from tests.models import LINE

# Zone 31 of UTM has its middle, 500,000 m east, on the third meridian.
PLACED = LINE + "[COORDINATES]\nR 499000 0\nA 500000 0\nB 500000 1000\n[VERTICES]\nP2 500100 500"


def features(file):
    return json.loads(file.read_text())["features"]


def test_layers_are_in_degrees_when_the_system_is_known(from_text, tmp_path):
    study = place(from_text(PLACED), 1, fixed="A", trials=10)
    written = study.save(tmp_path / "o", crs="EPSG:32631")
    assert {file.name for file in written} <= set(STUDY_FILES["place"])
    (sensor,) = features(tmp_path / "o/sensors.geojson")
    assert sensor["geometry"]["coordinates"] == pytest.approx([3, 0])
    assert sensor["properties"]["sensor"] == "A"
    pipes = features(tmp_path / "o/pipes.geojson")
    assert [len(pipe["geometry"]["coordinates"]) for pipe in pipes] == [2, 3]
    study.save(tmp_path / "o")
    assert features(tmp_path / "o/sensors.geojson")[0]["geometry"]["coordinates"] == [500000, 0]
    with pytest.raises(InputError, match="do not lie in EPSG:4326"):
        study.save(tmp_path / "o", crs="EPSG:4326")


@pytest.mark.parametrize("name", ["=1+1", "@x", "-2", "$\\x$", "Ж水"])
def test_ids_stay_text_in_tables_and_read_back(from_text, tmp_path, name):
    network = from_text(LINE.replace("\nB ", f"\n{name} ").replace(" B ", f" {name} "))
    evaluate(network, [name], trials=10).save(tmp_path / "o")
    for file in (tmp_path / "o").glob("*.csv"):
        cells = [c for row in csv.reader(file.read_text("utf-8-sig").splitlines()) for c in row]
        assert not any(cell.startswith(("=", "@", "-")) for cell in cells)
    again = leakplace("analyze", network.path, "--sensors", tmp_path / "o/sensors.csv", "--json")
    assert again.json["sensors"] == [name]


def test_tables_and_figures_hold_the_results_numbers():
    curve = tradeoff("Hanoi", 3, nested=True, target_distance=5000, trials=20)
    misses = [point.score.mean_distance_m for point in curve.points]
    assert curve.tables()["placements"]["mean_distance_m"].tolist() == pytest.approx(misses)
    found = [100 * point.score.found_within_radius for point in curve.points]
    assert list(curve.figures()["tradeoff"].axes[0].lines[0].get_ydata()) == found
    assert curve.tables()["sensors"]["sensor"].tolist() == [curve.purchase_order[0]]


def test_a_structural_curve_needs_no_distances():
    curve = tradeoff("Hanoi", 3, method="structural", evaluate=False)
    shares = curve.figures()["tradeoff"].axes[0].lines[0].get_ydata()
    assert list(shares) == pytest.approx([0, 100 * 464 / 465, 100])


def test_a_node_without_coordinates_is_drawn_between_its_neighbours(from_text):
    layout = lay_out(from_text(LINE + "[COORDINATES]\nR 0 0\nB 10 4"))
    assert layout.points[0] == pytest.approx([5, 2])
    assert "between their neighbours" in layout.note


@pytest.mark.parametrize("coordinates", ["", "[COORDINATES]\nR 0 0\nA 0 0\nB 0 0"])
def test_a_computed_layout_stretches_a_line_out(from_text, coordinates):
    layout = lay_out(from_text(LINE + coordinates))
    a, b, r = layout.points
    assert np.linalg.norm([a - b, a - r, b - r], axis=1) == pytest.approx([1, 1, 2], abs=0.1)
    assert "Computed layout" in layout.note

"""What a design report says, before it is drawn."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from diagnosability import Assumptions
from placement import evaluate, place
from placement.report.layout import lay_out
from placement.report.places import Places
from placement.report.scenes import RAMP
from placement.report.sections import report_of
from tests.commands import leakplace
from tests.models import LINE

LOOPS = Path(__file__).parents[1] / "data" / "format_1" / "loops.inp"
QUICK = {"trials": 20, "assumptions": Assumptions(snapshots=2, leak_size_lps=5)}


def test_the_terminal_gives_the_decision_in_plain_words_and_one_miss():
    command = ["place", "Hanoi", "-m", 3, "--method", "distance", "--localizer", "angle"]
    command += ["--trials", 20, "--snapshots", 2, "--costs", 700, "--currency", "GBP"]
    found = leakplace(*command, "--json").json
    brief, whole = leakplace(*command).out, leakplace(*command, "--details").out
    assert len(brief.splitlines()) <= 26
    assert ", ".join(found["sensors"]) in brief
    assert ", ".join(found["sensors"]) in found["summary"]
    assert "2,100 GBP" in brief
    assert not re.search("isolable|bayes", brief, re.IGNORECASE)
    assert f"{found['evaluation']['angle']['mean_distance_m']:,.0f} ±" in brief
    # The linear model's estimate is for another localizer. It shows only as changes, and says so.
    assert f"{found['expected_distance_m']:,.0f} m" not in whole + found["summary"]
    assert re.search("for the bayes localizer.*the angle localizer's", " ".join(whole.split()))


def test_the_next_purchase_scores_as_that_set_does_when_it_is_evaluated():
    study = place(LOOPS, 2, method="distance", **QUICK)
    (larger,) = study.next_purchases
    assert set(study.best.sensors) < set(larger.sensors)
    assert larger.count == 3
    again = evaluate(LOOPS, [study.best.sensors, larger.sensors], **QUICK).placements[1]
    assert larger.score == replace(again.score, by_day=again.score.by_day[-1:], by_size=())


def test_a_sheet_gives_the_hand_worked_pressure_and_flow(from_text):
    network = from_text(LINE + "[COORDINATES]\nR 0 0\nA 1000 0\nB 1000 1000")
    study = evaluate(network, "A", flow_sensors="P1", **QUICK)
    (sheets,) = [one for one in report_of(study, Places(network)).body if one.kind == "sheets"]
    logger, meter = (dict(zip(sheets.headers, row, strict=True)) for row in sheets.rows)
    loss = 10.667 * 1000 * (0.010 / 100) ** 1.852 / 0.2**4.871
    assert logger["Expected pressure"] == f"{50 - loss:.1f} m"
    assert logger["Coordinates x, y"] == "1000.0, 0.0"
    assert (meter["Expected flow"], meter["Diameter"]) == ("10.0 L/s", "200 mm")
    assert meter["Coordinates x, y"] == "500.0, 0.0"
    unlucky = replace(study, ambiguous_groups=(), undetectable=("B",))
    assert any("any size: B" in " ".join(one.text) for one in report_of(unlucky).body)


def test_a_map_in_degrees_keeps_its_shape_and_its_scale(from_text):
    """At 60° north, 1,000 m are 0.018° of longitude and 0.009° of latitude."""
    layout = lay_out(from_text(LINE + "[COORDINATES]\nR 10 60\nA 10.018 60\nB 10.018 60.0045"))
    a, b, r = layout.points * layout.unit_m
    assert np.linalg.norm([a - r, b - a], axis=1) == pytest.approx([1000, 500], rel=0.01)
    assert not layout.is_schematic
    assert lay_out(from_text(LINE + "[COORDINATES]\nR 0 0\nA 1 0\nB 9 0")).is_schematic


def test_graded_colours_darken_step_by_step_in_grey_print():
    greys = [np.dot(list(bytes.fromhex(colour[1:])), [0.299, 0.587, 0.114]) for colour in RAMP]
    assert np.diff(greys).max() < -30


def test_labels_of_the_saved_map_do_not_overlap(example):
    network = example("Net3")
    study = place(network, 30, method="structural", evaluate=False)
    figure = study.figures()["map"]
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert len(boxes) > 25
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)

"""The share of leaks found leads every presentation, beside what was assumed."""

from dataclasses import replace
from pathlib import Path

import pytest

from diagnosability import Assumptions
from diagnosability.model.assumptions import PRESETS
from placement import evaluate, load_result
from placement.report.sections import report_of
from placement.report.sections.conditions import assumptions_text
from placement.report.subject import Targets
from placement.study import sentences
from tests.models import MATCHED

STORED = Path(__file__).parents[1] / "data" / "format_1"
FIELD = Assumptions(leak_size_lps=1.6, **MATCHED)
PLAIN = sentences.Wording()


def finding(placement, share):
    score = replace(placement.score, radius_m=150, found_within_radius=share, found_within_300m=0.9)
    return replace(placement, evaluation={"bayes": score})


@pytest.fixture
def study():
    old = load_result(STORED / "place")
    return replace(old, best=finding(old.best, 0.38), alternatives=(), random=None)


def test_every_headline_gives_the_share_found_before_the_miss(study):
    best, more = study.best, finding(study.best, 0.52)
    curve = sentences.tradeoff_advice([best, more], 0, Targets(None, None), None, PLAIN, FIELD)
    for headline in (
        sentences.recommendation(best, [], None, ((), ()), PLAIN, FIELD),
        sentences.comparison([best], FIELD),
        sentences.comparison([best, more], FIELD),
        sentences.tradeoff_advice([best, more], 1, Targets(500, None), 0, PLAIN, FIELD),
        curve,
    ):
        lead = "under field conditions, 38% of leaks of about 1.6 L/s are found within 150 m"
        assert headline.index(lead) < headline.index("208 m")
    assert "52% are found" in curve


def test_tables_lead_with_the_share_found(study):
    assert ("38%", "of leaks are found within 150 m") in report_of(study).figures[:2]
    row = study.tables()["placements"].iloc[0]
    assert list(row[["found_within_radius", "radius_m", "found_within_300m"]]) == [0.38, 150, 0.9]


def test_an_old_result_claims_no_share_found():
    old = load_result(STORED / "place")
    headers = [header for one in report_of(old).sections for header in one.headers]
    assert "Within 300 m" in headers
    assert not any("Found" in header for header in headers)
    assert "radius_m" not in old.tables()["placements"]


@pytest.mark.parametrize("name", [name for name in PRESETS if not name.startswith("flow")])
def test_every_source_in_force_is_shown(study, name):
    on, off = (
        assumptions_text(replace(study, assumptions=replace(FIELD, **{name: value})))
        for value in (0.0777, 0)
    )
    assert "field conditions" in on
    assert "77" in on
    assert "77" not in off


def test_within_a_radius_wider_than_the_town_every_alarm_is_a_find():
    (one,) = evaluate(STORED / "loops.inp", "C,H", trials=40, radius=1e6).placements
    assert (one.score.radius_m, one.score.found_within_radius) == (1e6, one.detection.rate)

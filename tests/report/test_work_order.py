"""What a crew is given."""

from dataclasses import replace
from io import StringIO
from pathlib import Path
from xml.etree import ElementTree

import pytest
from rich.console import Console

from diagnosability.locating.location import FoundLeak, SearchPipe, SensorEvidence
from placement import load_result
from placement.report.document import STUDY_FILES
from placement.report.maps import main_map
from placement.report.places import Places
from placement.report.sections import report_of
from placement.report.terminal import show
from placement.results import NetworkSummary
from tests.commands import leakplace
from tests.models import LINE

STORED = Path(__file__).parents[1] / "data" / "format_1"
# Zone 31 of UTM has its middle, 500,000 m east, on the third meridian.
UTM, PLACED = (
    "EPSG:32631",
    LINE.replace("500 100", "1000 100") + "[COORDINATES]\nR 499000 0\nA 500000 0\nB 500000 1000",
)
LEAK = FoundLeak(
    node="A",
    pipe="P2",
    size_lps=None,
    candidates=(),
    search_area=("A",),
    search_area_pipe_m=1000,
    search_pipes=(SearchPipe("P2", 1000, 0.6), SearchPipe("P1", 1000, 0.3)),
    next_logger="B",
    next_logger_area_pipe_m=250,
)


@pytest.fixture
def network(from_text):
    return from_text(PLACED)


def finding(network, *leaks):
    old = load_result(STORED / "locate")
    return replace(old, network=NetworkSummary.of(network), leaks=leaks, sensors=("B",)).on(network)


def test_pipes_come_in_order_with_running_totals_and_degrees(network):
    report = report_of(finding(network, LEAK), Places(network, UTM))
    advice, pipes = report.body[:2]
    assert report.headline == "Survey 2.0 km of pipe near junction A"
    assert pipes.rows == (
        ("1", "P2", "A, B", "0.004524, 3.000000", "1,000 m", "1,000 m", "60.0%", "60%"),
        ("2", "P1", "R, A", "0.000000, 2.995507", "1,000 m", "2,000 m", "30.0%", "90%"),
    )
    assert "junction B (at 0.009047, 3.000000)" in advice.text[0]
    assert "by about 75%" in advice.text[0]


def test_the_first_page_says_where_the_survey_starts(network):
    orders = dict(report_of(finding(network, LEAK), Places(network, UTM)).orders)
    assert orders["Start the survey on"] == "pipe P2 (at 0.004524, 3.000000)"


def test_the_pipes_of_running_leaks_come_once_each_as_rows_of_the_crews_log(network, tmp_path):
    mended = replace(LEAK, search_pipes=LEAK.search_pipes[::-1], repaired="2024-03-11T18:00:00")
    finding(network, mended, LEAK, replace(LEAK, node="B")).save(tmp_path / "o")
    assert (tmp_path / "o/survey_log.csv").read_text().splitlines() == [
        "time,until,event,node,link,flow",
        ",,surveyed,,P2,",
        ",,surveyed,,P1,",
    ]


def test_the_evidence_names_its_leak_where_leaks_come_in_order_of_onset(network):
    seen = SensorEvidence(
        sensor="B",
        unit="m",
        change=-1,
        band=0.1,
        expected=-1,
        own_change=-1,
        own_band=0.1,
        own_expected=-1,
    )
    result = finding(network, replace(LEAK, size_lps=2), replace(LEAK, node="B", size_lps=5))
    clearest = replace(result.assumptions, leak_size_lps=5)
    result = replace(result, evidence=(seen,), assumptions=clearest, settings={"track": True})
    (section,) = (one for one in report_of(result).body if one.title.startswith("Evidence"))
    assert "came with leak 2, near B" in section.text[0] and section.headers[-1] == "Leak 2"


def test_gpx_has_the_places_and_then_the_pipes(network, tmp_path):
    result = finding(network, LEAK)
    assert tmp_path / "o/search.gpx" in result.save(tmp_path / "o", crs=UTM)
    root = ElementTree.parse(tmp_path / "o/search.gpx").getroot()
    assert root.tag == "{http://www.topografix.com/GPX/1/1}gpx"
    assert [one.tag[-3:] for one in root] == ["wpt"] * 4 + ["trk"] * 2
    assert root[0].attrib == {"lat": "0.0000000", "lon": "3.0000000"}
    assert root[4].findtext("{*}name") == "1. P2 (1,000 m, 60.0%)"
    north = [float(one.get("lat")) for one in root[4].findall(".//{*}trkpt")]
    assert north == pytest.approx([0, 1000 / 110_574 / 0.9996], abs=1e-6)
    result.save(tmp_path / "o")
    assert not (tmp_path / "o/search.gpx").exists()


def test_a_long_record_has_a_timeline_and_sends_nobody_to_a_repaired_leak(network, tmp_path):
    mended = replace(LEAK, onset="2024-03-01T06:00:00", repaired="2024-03-11T18:00:00")
    result = finding(network, mended, replace(LEAK, node="B", onset="2024-03-05T00:00:00"))
    report = report_of(result)
    assert report.headline == "2 leaks found, 1 still running"
    assert [one.title[:6] for one in report.body if one.kind == "checklist"] == ["Leak 2"]
    assert result.figures()["timeline"].axes[0].patches[0].get_width() == pytest.approx(10.5)
    assert {file.name for file in result.save(tmp_path / "o", crs=UTM)} <= set(
        STUDY_FILES["locate"]
    )


def test_one_running_leak_has_a_date_and_no_timeline(network):
    result = finding(network, replace(LEAK, onset="2024-03-05T08:00:00"))
    assert ("Began by", "2024-03-05 08:00") in report_of(result).orders
    assert "timeline" not in result.figures()


def test_a_repaired_leak_sends_no_crew(network, tmp_path):
    mended = replace(LEAK, onset="2024-03-01T06:00:00", repaired="2024-03-11T18:00:00")
    report = report_of(result := finding(network, mended))
    assert report.headline.endswith("no crew is needed")
    assert not report.orders and not report.signatures
    assert [one.title for one in report.body] == ["Timeline"]
    assert result.tables()["search_pipes"].empty
    assert tmp_path / "o/search.gpx" not in result.save(tmp_path / "o", crs=UTM)


@pytest.mark.parametrize("leaks", [(), (LEAK,)])
def test_a_doubt_is_said_first_and_once_and_the_headline_gives_way(network, tmp_path, leaks):
    doubt = "The model does not fit the readings."
    result = replace(finding(network, *leaks), doubt=doubt, summary=doubt, warnings=(doubt,))
    show(result.on(network), Console(file=(printed := StringIO())))
    assert printed.getvalue().startswith(doubt) and printed.getvalue().count(doubt) == 1
    assert not report_of(result).headline.startswith(("Survey", "No leak shows"))
    result.on(network).save(tmp_path / "o")
    page = (tmp_path / "o/report.html").read_text("utf-8")
    assert page.count(doubt) == 1 and page.index(doubt) < page.index("<h1>")


def test_a_doubt_is_reworded_with_the_summary_that_it_opens(network):
    result = replace(finding(network), doubt="Give a reference.", summary="Give a reference. Or")
    assert report_of(result.reworded(str.upper)).reason == "OR"


def test_the_map_opens_on_the_search_area(example):
    network = example("Net3")
    pipe = SearchPipe("217", 100, 0.9)
    leak = replace(LEAK, node="191", search_area=("191",), search_pipes=(pipe,), next_logger=None)
    scene = main_map(replace(finding(network, leak), sensors=()), network, None)
    ends = network.coordinates[network.link_nodes[network.links(["217"])[0]]]
    assert ((scene.view[0] < ends) & (ends < scene.view[1])).all()
    assert ((scene.view[1] - scene.view[0]) < 0.5 * (scene.layout.points.max(axis=0))).all()


def test_the_command_keeps_its_coordinate_system_for_a_rerun():
    files = ("--readings", STORED / "readings.csv", "--reference", STORED / "reference.csv")
    found = leakplace("locate", STORED / "loops.inp", *files, "--crs", UTM, "--json").json
    assert found["settings"]["crs"] == UTM

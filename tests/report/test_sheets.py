"""What the sheet of an instrument says of its readings and of its substitute."""

import pytest

from diagnosability import Assumptions
from placement import evaluate, place
from placement.report.places import Places
from placement.report.sections import report_of
from placement.report.tables import csv_bytes

QUICK = {"trials": 30, "assumptions": Assumptions(snapshots=1, leak_size_lps=3, conditions="lab")}
# P1 is drawn against its flow. B draws 2 L/s, but on the sixth day it feeds 1 L/s in.
WEEK = """
[JUNCTIONS]
A 0 10 busy_sunday
B 0 2 feeds_in
[RESERVOIRS]
R 50
[PIPES]
P1 A R 1000 200 100
P2 A B 500 100 100
[PATTERNS]
busy_sunday 1 1 1 1 1 1 2
feeds_in 1 1 1 1 1 -0.5 1
[TIMES]
PATTERN TIMESTEP 24:00
DURATION {hours}:00
[OPTIONS]
UNITS LPS
"""


def sheets_of(result, network):
    (sheets,) = [one for one in report_of(result, Places(network)).body if one.kind == "sheets"]
    return [dict(zip(sheets.headers, row, strict=True)) for row in sheets.rows]


@pytest.mark.parametrize("hours", [0, 168])
def test_readings_span_the_week_and_a_flow_is_given_as_it_runs(from_text, hours):
    network = from_text(WEEK.format(hours=hours))
    study = evaluate(network, "A", flow_sensors="P1,P2", **QUICK)
    logger, main, branch = sheets_of(study, network)
    low, high = (50 - 10.667 * 1000 * (flow / 100) ** 1.852 / 0.2**4.871 for flow in (0.022, 0.009))
    assert logger["Expected pressure"] == f"{low:.1f} to {high:.1f} m"
    assert (main["Runs"], main["Expected flow"]) == ("from R to A", "9.0 to 22.0 L/s")
    assert branch["Runs"] == "from A to B"
    assert branch["Expected flow"] == "up to 2.0 L/s, and at times up to 1.0 L/s the other way"


def forked(stub_m):
    """Two branches leave A. C ends one of them, and S hangs from C and so reads what C does."""
    return f"""
[JUNCTIONS]
A 0 1\nB 0 1\nC 0 1\nD 0 1\nS 0 0
[RESERVOIRS]
R 60
[PIPES]
1 R A 300 150 100\n2 A B 600 100 100\n3 B C 600 100 100\n4 A D 600 100 100\n5 C S {stub_m} 100 100
[COORDINATES]
R 0 0\nA 300 0\nB 900 0\nC 1500 0\nD 300 600\nS 1500 70
[OPTIONS]
UNITS LPS
"""


def plan_at_c(network, costs):
    """A logger is installed at A, and the search is made to put one more at C."""

    def at_c(model):
        return 0.0 if network.junctions(["C"])[0] in model.sensors else 1.0

    return place(network, 2, fixed="A", costs=costs, leaks="A,B,C,D", method=at_c, **QUICK)


def test_a_substitute_has_its_price_and_position(from_text, tmp_path):
    network = from_text(forked(70))
    study = plan_at_c(network, {"C": 100, "S": 140})
    installed, new = sheets_of(study, network)
    assert (installed["Substitute"], new["Substitute"]) == ("", "S (70 m by pipe)")
    assert (new["Its position"], new["Its cost"]) == ("1500.0, 70.0", "140")
    table = study.tables()["sensors"]
    assert table.iloc[1][["substitute_x", "substitute_y"]].tolist() == [1500, 70]
    (tmp_path / "sensors.csv").write_bytes(csv_bytes(table))
    assert evaluate(network, tmp_path / "sensors.csv", **QUICK).placements[0].sensors == ("A", "C")


@pytest.mark.parametrize(("stub_m", "other"), [(19_000, "S"), (70, "D")], ids=["far", "useless"])
def test_a_site_that_is_far_off_or_blind_to_the_branch_is_no_substitute(from_text, stub_m, other):
    network = from_text(forked(stub_m))
    study = plan_at_c(network, {"C": 100, other: 140})
    assert sheets_of(study, network)[1]["Substitute"] == "none"

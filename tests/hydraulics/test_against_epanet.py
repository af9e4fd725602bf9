"""Snapshots and signatures against plain EPANET, which is given the user's own text."""

import re

import numpy as np
import pytest

from benchmarks.simulators.varied_networks import varied_text
from benchmarks.speed.agreement import errors
from diagnosability import HydraulicError, check
from diagnosability.hydraulics import signatures
from diagnosability.hydraulics.snapshots import take_snapshots
from diagnosability.hydraulics.solver import SnapshotSolver
from tests.models import LINE, looped

DAY = "\n[TIMES]\nDURATION 24\n"
SECOND_SOURCE = "[RESERVOIRS]\nS 62\n[PIPES]\nY S F 400 150 110\n"
CURVE = "[CURVES]\nK 25 40\n"
AT_FIVE = "[RULES]\nRULE 1\nIF SYSTEM TIME >= 5\nTHEN VALVE V SETTING IS 0\n"


def assert_agrees(network, text, snapshots, size):
    found = errors(network, text.encode(), snapshots, size)
    assert found.snapshot_m.max() < 0.003
    assert found.heads.max() < 1
    assert found.flows.max() < 1


@pytest.mark.parametrize("seed", range(21))
def test_generated_networks_with_every_kind_of_part(seed, from_text):
    text = varied_text(seed)
    network = from_text(text)
    day = take_snapshots(network, 4)
    assert day.warnings == ()
    assert_agrees(network, text, day.snapshots[1::2], 0.002)


def valve(words, extra=""):
    """EPANET numbers links as they come, so every pipe goes before the valve."""
    pipes, rest = re.match(r"(\[RESERVOIRS\].*? 110\n)?(.*)", extra, re.DOTALL).groups("")
    return looped(f"{pipes}[VALVES]\nV A B 100 {words}", rest + DAY)


CORNERS = {
    "a tank of no diameter": looped(extra="[TANKS]\nT 55 8 0 9 0 0\n[PIPES]\nY T F 400 150 110"),
    "a rule sets a TCV to 0": valve("TCV 200 30", "[STATUS]\nV OPEN\n" + AT_FIVE),
    "a rule sets a closed TCV": valve(
        "TCV 9 30", SECOND_SOURCE + "[STATUS]\nV CLOSED\n" + AT_FIVE.replace("IS 0", "IS 80")
    ),
    "a rule sets a PCV to 0": valve("PCV 50 3", SECOND_SOURCE + "[STATUS]\nV OPEN\n" + AT_FIVE),
    "a PRV at 0": valve("PRV 0"),
    "a control sets a PRV to 0": valve("PRV 58", SECOND_SOURCE + "[CONTROLS]\nLINK V 0 AT TIME 5"),
    "a PSV at 0 lets nothing back": valve(
        "PSV 5", SECOND_SOURCE.replace("S 62", "S 90") + "[CONTROLS]\nLINK V 0 AT TIME 5"
    ),
    "a PBV's minor loss exceeds its setting": valve("PBV 1 10"),
    "a leak makes it so": valve("PBV 3 10"),
    "a PRV's minor loss opens it": valve("PRV 60.5 10"),
    "an FCV's minor loss opens it": valve("FCV 17 5", SECOND_SOURCE.replace("62", "61.2")),
    "a PCV before a dead end": looped(extra="[JUNCTIONS]\nX 5 0\n[VALVES]\nV H X 80 PCV 20 3"),
    "a pump lifts again": looped(
        extra=f"[RESERVOIRS]\nW 12.5\n[PUMPS]\nU W H HEAD K\n{CURVE}",
    ),
    "leakage that expands": looped(extra="[LEAKAGE]\nP8 0 1\nP2 20 0.5\nP0 5 0.1"),
    "a leak without demand is unmet": looped(
        extra="DEMAND MODEL PDA\nREQUIRED PRESSURE 20"
    ).replace("H 12 0", "H 55 0"),
}


@pytest.mark.parametrize("text", CORNERS.values(), ids=CORNERS)
def test_corners_need_no_help_from_the_sample(text, from_text, monkeypatch):
    monkeypatch.setattr(signatures, "_SAMPLE_A_TASK", 0)
    network = from_text(text)
    day = take_snapshots(network, 2)
    assert day.warnings == ()
    assert_agrees(network, text, day.snapshots[-1:] if DAY in text else day.snapshots[:1], 0.003)


def test_a_sample_of_flows_that_disagrees_sends_every_leak_to_epanet(from_text, monkeypatch):
    honest = signatures.fast_drops
    monkeypatch.setattr(
        signatures, "fast_drops", lambda *given: (honest(*given)[0] * 1.05, honest(*given)[1])
    )
    network = from_text(looped())
    assert_agrees(network, looped(), take_snapshots(network, 1).snapshots, 0.002)


@pytest.mark.parametrize(
    "link",
    [
        f"[PUMPS]\nU A X HEAD K SPEED 0\n{CURVE}",
        "[PUMPS]\nU A X POWER 3 SPEED 0\n",
        f"[PUMPS]\nU A X HEAD K PATTERN off\n{CURVE}[PATTERNS]\noff 0\n",
        "[VALVES]\nU A X 100 FCV 0\n",
        "[VALVES]\nU A X 100 PCV 0\n",
    ],
)
def test_a_link_set_to_nothing_cuts_off_as_a_closed_one_does(link, from_text):
    network = from_text(f"{LINE}[JUNCTIONS]\nX 0 3\n{link}")
    day, alone = take_snapshots(network, 1), take_snapshots(from_text(LINE), 1)
    assert day.warnings == ()
    np.testing.assert_allclose(day.snapshots[0].heads[:2], alone.snapshots[0].heads, atol=0.005)
    assert "cut off 1 junction (X)" in " ".join(check(network).warnings)


def test_a_snapshot_that_differs_from_the_run_is_reported(from_text, monkeypatch):
    honest = SnapshotSolver._set_reservoir
    monkeypatch.setattr(SnapshotSolver, "_set_reservoir", lambda s, at, h: honest(s, at, h + 0.2))
    (warning,) = take_snapshots(from_text(LINE), 2).warnings
    assert "at 00:00, 12:00 differ from EPANET's own run, by up to 0.20 m" in warning


@pytest.mark.parametrize(
    "piece",
    [
        "X 0 1\nY 0 1\n[PIPES]\nQ X Y 100 100 100",
        "X 0 -1\nY 0 1\n[PIPES]\nQ X Y 100 100 100 0 CLOSED",
        "X 0 0\nY 0 2\n[VALVES]\nQ X Y 100 TCV 5",
    ],
)
def test_a_piece_without_a_source_is_named(piece, from_text):
    network = from_text(f"{LINE}[JUNCTIONS]\n{piece}\n")
    assert "line 13: no chain of links joins these junctions" in network.warnings[0]
    assert network.warnings[0].endswith("X, Y.")
    with pytest.raises(HydraulicError, match="joins X, Y to a reservoir"):
        take_snapshots(network, 2)


def test_a_setting_of_zero_leaves_the_fingerprint_as_stored_studies_have_it(from_text):
    assert from_text(valve("TCV 0")).fingerprint.startswith("0dd995018c03")

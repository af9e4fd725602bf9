import numpy as np
import pytest
import wntr

from diagnosability import HydraulicError, check, load_network
from diagnosability.hydraulics import snapshots as module
from diagnosability.hydraulics.snapshots import distinct_states, take_snapshots
from diagnosability.network.examples import find_example
from tests.models import LINE, looped


@pytest.mark.parametrize("name", ["Net1", "Net3"])
def test_snapshots_follow_the_run_with_its_tanks_pumps_and_controls(name, tmp_path):
    model = wntr.network.WaterNetworkModel(str(find_example(name)[1]))
    heads = wntr.sim.EpanetSimulator(model).run_sim(str(tmp_path / "run")).node["head"]
    network = load_network(model)
    for snapshot in take_snapshots(network, 8).snapshots:
        expected = heads.loc[snapshot.conditions.time_s, list(network.junction_ids)]
        np.testing.assert_allclose(snapshot.heads, expected, atol=0.02)


def test_a_steady_model_still_follows_its_demand_pattern(from_text):
    network = from_text(LINE + "[PATTERNS]\n1 0.5 2\n[TIMES]\nPATTERN TIMESTEP 12:00\n")
    day = take_snapshots(network, 4).snapshots
    assert [round(1000 * one.conditions.demands.sum()) for one in day] == [5, 5, 20, 20]
    assert distinct_states(day)[1] == [0, 0, 1, 1]


def test_a_run_that_drains_its_tank_falls_back_on_the_starting_level(from_text):
    text = LINE.replace("[RESERVOIRS]\nR 50", "[TANKS]\nR 45 5 0 6 8 0") + "[TIMES]\nDURATION 24\n"
    day = take_snapshots(from_text(text), 4)
    assert "12:00, 18:00" in day.warnings[0]
    assert day.snapshots[3].conditions.source_heads == pytest.approx([50])


def test_an_hour_of_impossible_pressure_is_left_out(from_text):
    day = take_snapshots(
        from_text(LINE + "[PATTERNS]\n1 1 1 1 50\n[TIMES]\nPATTERN TIMESTEP 6\n"), 4
    )
    assert len(day.snapshots) == 3
    assert "18:00 are left out" in day.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LINE.replace("1000 200", "1000 0.01").replace("500 100", "500 0.01"), "diameters"),
        (LINE.replace("A 0 10", "A 0 10000"), "impossible pressures"),
        (LINE + "[STATUS]\nP1 CLOSED\n", "no open link brings water"),
    ],
)
def test_a_model_that_cannot_carry_leaks_is_refused_with_the_cause(text, cause, from_text):
    network = from_text(text)
    with pytest.raises(HydraulicError, match=cause):
        take_snapshots(network, 8)
    health = check(network)
    assert not health.can_simulate
    assert any(cause in warning for warning in health.warnings)


def test_no_convergence_is_refused(from_text, monkeypatch):
    monkeypatch.setattr(module.SnapshotSolver, "_run", lambda *_: False)
    with pytest.raises(HydraulicError, match="does not converge"):
        take_snapshots(from_text(LINE), 8)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LINE + "[STATUS]\nP2 CLOSED\n", "cut off 1 junction (B)"),
        (LINE.replace("B 0 0", "B 55 0"), "negative at 1 junction (B), down to -6.1 m"),
        (looped().replace("H 12 0", "H -3000 0"), "absurdly high at 1 junction (H)"),
        (LINE.replace("A 0 10", "A 0 0"), "No junction has any demand"),
        (looped("[VALVES]\nV A B 200 PRV 40"), "valves (V) hold their outlets"),
        (LINE, "no coordinates"),
        (LINE + "[COORDINATES]\nA 1 1\nR 0 0\n", "missing for B"),
        (looped(extra="TRIALS 1"), "does not converge within"),
    ],
)
def test_check_explains_each_fault(text, words, from_text):
    health = check(from_text(text))
    assert health.can_simulate
    assert any(words in warning for warning in health.warnings), health.warnings


def test_check_gives_the_figures_worked_by_hand(from_text):
    health = check(from_text(LINE + "[COORDINATES]\nA 1 1\nB 2 1\nR 0 0\n"))
    loss = 10.667 * 1000 * (0.01 / 100) ** 1.852 / 0.2**4.871
    assert health.start.median_pressure_m == pytest.approx(50 - loss, abs=0.002)
    assert health.start.demand_lps == pytest.approx(10, rel=1e-4)
    assert (health.pipes, health.pipe_length_m, health.zones, health.warnings) == (2, 1500, 1, ())

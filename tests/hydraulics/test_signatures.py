from dataclasses import replace

import numpy as np
import pytest
import wntr

from diagnosability import Assumptions, Runtime, load_network
from diagnosability.hydraulics import signatures
from diagnosability.hydraulics.solver import SnapshotSolver
from diagnosability.model.leak_model import build_leak_model
from placement.search.sites import spread_candidates
from tests.models import LINE, looped, plain_signatures, plain_values
from tests.networks import make_problem

UNCACHED = Runtime(cache=False)


def solved(network, size_lps, snapshots=1):
    assumptions = Assumptions(leak_size_lps=size_lps, snapshots=snapshots, conditions="lab")
    model = build_leak_model(network, assumptions, runtime=UNCACHED)
    return model, model.at(np.arange(network.junction_count)).signatures


def hazen_williams(flow, length, bore):
    return 10.667 * length * (flow / 100) ** 1.852 / bore**4.871


def test_a_line_of_pipes_gives_the_drops_worked_by_hand(from_text):
    main = hazen_williams(0.012, 1000, 0.2) - hazen_williams(0.010, 1000, 0.2)
    dead_end = hazen_williams(0.002, 500, 0.1)
    _, found = solved(from_text(LINE), 2)
    np.testing.assert_allclose(found[0], [[main, main], [main, main + dead_end]], rtol=2e-3)


def test_the_default_pattern_and_the_multiplier_do_not_scale_the_leak(from_text):
    scaled = LINE.replace("A 0 10", "A 0 2.5") + "DEMAND MULTIPLIER 2\n[PATTERNS]\n1 2\n"
    np.testing.assert_allclose(solved(from_text(scaled), 2)[1], solved(from_text(LINE), 2)[1], 1e-4)


@pytest.mark.parametrize(
    "units", ["CFS", "GPM", "MGD", "IMGD", "AFD", "LPS", "LPM", "MLD", "CMH", "CMD"]
)
def test_every_flow_unit_gives_the_same_metres(units, from_text, tmp_path):
    network = from_text(looped())
    converted = tmp_path / "converted.inp"
    wntr.network.write_inpfile(wntr.network.WaterNetworkModel(str(network.path)), converted, units)
    np.testing.assert_allclose(solved(load_network(converted), 2)[1], solved(network, 2)[1], 2e-3)


def valve(kind, setting, extra=""):
    return looped(f"[VALVES]\nF A B 200 {kind} {setting} 2", extra)


def pump(curve, words="HEAD K"):
    points = "".join(f"K {flow} {head}\n" for flow, head in curve)
    return looped(f"[PUMPS]\nF A B {words}", f"[CURVES]\n{points}", source_head=30)


BYPASS = "[PIPES]\nY A B 2000 100 100"
SMOOTH = {
    "Hazen-Williams": looped(),
    "Darcy-Weisbach": looped(formula="D-W"),
    "Chezy-Manning": looped(formula="C-M"),
    "PRV": valve("PRV", 40),
    "open PRV": valve("PRV", 90),
    "PSV": valve("PSV", 64.5, "[RESERVOIRS]\nS 62\n[PIPES]\nY S F 400 200 110"),
    "PBV": valve("PBV", 5),
    "FCV": valve("FCV", 12, BYPASS),
    "TCV": valve("TCV", 40),
    "GPV": valve("GPV", "K", "[CURVES]\nK 0 0\nK 10 1\nK 40 9"),
    "PCV": valve("PCV", 40),
    "one-point pump": pump([(25, 40)]),
    "three-point pump": pump([(0, 50), (20, 42), (40, 20)], "HEAD K SPEED 1.1"),
    "tabled pump": pump([(5, 50), (15, 45), (30, 32), (40, 15)]),
    "constant power": pump([], "POWER 8"),
    "emitters": looped(extra="[EMITTERS]\nD 0.5\nH 0.3"),
    "leakage": looped(extra="[LEAKAGE]\nP2 20 0\nP5 30 0"),
    "tank": looped(extra="[TANKS]\nT 60 5 0 10 10 0\n[PIPES]\nY T F 400 150 110"),
}


@pytest.mark.parametrize("text", SMOOTH.values(), ids=SMOOTH)
def test_the_fast_solver_alone_matches_plain_epanet(text, from_text):
    network = from_text(text)
    model, found = solved(network, 1.5)
    assert model.check.by_epanet == 0
    np.testing.assert_allclose(found[0], plain_signatures(network, 0.0015), rtol=0.015, atol=1e-3)


SWITCHING = {
    "a PRV opens fully": valve("PRV", 63.8),
    "a check valve opens": looped(extra="[RESERVOIRS]\nS 66\n[PIPES]\nY S H 100 150 110 0 CV"),
    "an FCV starts to hold": valve("FCV", 18.5, BYPASS),
    "the leak itself is unmet": looped(extra="DEMAND MODEL PDA\nREQUIRED PRESSURE 90"),
    "demand goes unmet": looped(extra="DEMAND MODEL PDA\nREQUIRED PRESSURE 56"),
}


@pytest.mark.parametrize("text", SWITCHING.values(), ids=SWITCHING)
def test_leaks_that_switch_something_go_to_epanet(text, from_text):
    network = from_text(text)
    model, found = solved(network, 5)
    assert model.check.by_epanet > 0
    np.testing.assert_allclose(found[0], plain_signatures(network, 0.005), rtol=0.015, atol=1e-3)


METERED = {
    "pump": pump([(25, 40)]) + "[RESERVOIRS]\nS 68\n[PIPES]\nY S F 400 150 110",
    "PRV": valve("PRV", 60, "[RESERVOIRS]\nS 64.8\n[PIPES]\nY S F 400 150 110"),
    "a PRV opens fully": SWITCHING["a PRV opens fully"],
}


@pytest.mark.parametrize("text", METERED.values(), ids=METERED)
def test_signatures_of_flows_match_plain_epanet(text, from_text):
    """F names both a junction and the pump or valve."""
    network = from_text(text)
    links, count = np.arange(len(network.link_ids))[::-1], network.junction_count
    model = build_leak_model(network, Assumptions(3, snapshots=1), metered_links=links)
    base = plain_values(network)
    expected = np.column_stack([base - plain_values(network, j, 0.003) for j in range(count)])
    found = model.at(model.channels).signatures[0]
    np.testing.assert_allclose(found[count:], expected[count:], rtol=0.015, atol=3e-5)
    namesakes = np.r_[network.junctions(["F"]), count + network.links(["F"])]
    head, flow = model.at(namesakes).signatures[0]
    np.testing.assert_allclose(head, expected[namesakes[0]], rtol=0.015, atol=1e-3)
    np.testing.assert_allclose(flow, expected[namesakes[1]], rtol=0.015, atol=3e-5)
    assert flow.min() < -0.0005 and head.max() > 0.01


def test_a_valve_that_holds_its_outlet_hides_leaks_upstream(from_text):
    _, found = solved(from_text(valve("PRV", 40)), 2)
    assert found[0, 0, 0] > 0.1
    assert np.abs(found[0, 1:, 0]).max() < 1e-5


def test_a_sample_that_disagrees_sends_every_leak_to_epanet(from_text, monkeypatch):
    honest = signatures.LeakSolver.drops
    monkeypatch.setattr(
        signatures.LeakSolver, "drops", lambda *given: (honest(*given)[0] * 1.2, honest(*given)[1])
    )
    network = from_text(looped())
    model, found = solved(network, 2)
    assert model.check.by_epanet == network.junction_count
    np.testing.assert_allclose(found[0], plain_signatures(network, 0.002), atol=1e-4)


def test_signatures_that_epanet_cannot_solve_are_reported(from_text, monkeypatch):
    model, _ = solved(from_text(SWITCHING["a PRV opens fully"]), 5)
    monkeypatch.setattr(SnapshotSolver, "solve", lambda *_: None)
    failing = model.with_leak_size(5)
    assert np.isfinite(failing.solved).all()
    assert "did not converge for" in failing.warnings[0]


def test_a_leak_that_empties_the_pipes_earns_a_warning(from_text):
    network = from_text(LINE)
    assert solved(network, 2)[0].warnings == []
    assert "drives some pressure negative" in solved(network, 40)[0].warnings[0]


def test_grouping_keeps_the_signatures_of_real_sensors_and_leaks(example):
    full = build_leak_model(example("L-Town"), Assumptions(1.6, snapshots=2))
    grouped = build_leak_model(example("L-Town"), full.assumptions, most_groups=150)
    sensors = np.arange(5, 782, 40)
    exact, near = full.at(sensors).signatures, grouped.at(sensors).signatures
    errors = np.linalg.norm(near - exact, axis=(0, 1)) / np.linalg.norm(exact, axis=(0, 1))
    assert grouped.solved.shape == (2, 150, 150)
    assert np.quantile(errors, 0.9) < 0.03
    odd = make_problem(full.network, 3, candidates=range(1, 782, 2))
    assert 100 < len(spread_candidates(grouped, odd)) <= 150


def test_the_default_leak_does_not_follow_the_assumed_noise(example, leak_model):
    noisy = replace(Assumptions(), sensor_noise_m=0.2)
    size = build_leak_model(example("Net3"), noisy).assumptions.leak_size_lps
    assert size == leak_model("Net3").assumptions.leak_size_lps


def test_scaled_scenarios_of_a_grouped_model_are_near_solved_ones(example, leak_model):
    solved, sensors = leak_model("Hanoi"), np.array([5, 12, 28])
    scaled = build_leak_model(example("Hanoi"), most_groups=20)
    for change in (lambda m: m.with_leak_size(60), lambda m: m.with_noise_times(2)):
        near, exact = (change(model).at(sensors).signal_to_noise for model in (scaled, solved))
        assert np.median(near / exact) == pytest.approx(1, abs=0.1)

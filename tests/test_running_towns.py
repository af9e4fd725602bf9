"""The town that runs on, against WNTR's run of EPANET, a mass balance and its stated noise."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.simulators.running_towns import (
    EXACT,
    FIELD,
    SETTLING_H,
    Instruments,
    Leak,
    simulate,
)
from diagnosability import load_network
from diagnosability.network.examples import find_example

# One reservoir feeds two customers in a row. The pattern has 20-minute steps and lasts five hours.
PATTERN = np.linspace(0.3, 1.7, 15)
LINE = """[JUNCTIONS]
A 0 10 use
B 0 30 use
[RESERVOIRS]
R 100
[PIPES]
inlet R A 500 {diameter} 100
onward A B 500 {diameter} 100
[PATTERNS]
use {pattern}
[TIMES]
DURATION 24:00
PATTERN TIMESTEP 0:20
[OPTIONS]
UNITS {units}
"""


def line(folder, units="LPS", diameter=300):
    text = LINE.format(units=units, diameter=diameter, pattern=" ".join(map(str, PATTERN)))
    (folder / "line.inp").write_text(text)
    network = load_network(folder / "line.inp")
    return network, Instruments(network, loggers=("A", "B"), meters=("inlet",))


def test_a_town_without_noise_reads_as_wntr_runs_its_model_in_the_second_week(tmp_path):
    wntr = pytest.importorskip("wntr")
    model = wntr.network.WaterNetworkModel(str(find_example("Net3")[1]))
    model.options.time.duration = (SETTLING_H + 71) * 3600
    model.options.hydraulic.accuracy = 1e-5
    results = wntr.sim.EpanetSimulator(model).run_sim(str(tmp_path / "run"))
    pressures, states = results.node["pressure"][SETTLING_H:], results.link["status"][SETTLING_H:]

    network = load_network("Net3")
    readings = simulate(
        network, Instruments(network, ("153",)), seed=0, hours=72, noise=EXACT
    ).readings

    assert readings.index[0].strftime("%A %H:%M") == "Monday 00:00"
    np.testing.assert_allclose(readings["pressure_153"], pressures["153"], atol=0.03)
    np.testing.assert_allclose(readings["level_1"], pressures["1"], atol=0.03)
    assert set(readings["status_335"]) == {0, 1}
    for link in ("10", "330", "335"):
        np.testing.assert_array_equal(readings[f"status_{link}"], states[link])


def test_a_fine_pattern_runs_its_whole_length_and_keeps_its_value_at_each_reading(tmp_path):
    readings = simulate(*line(tmp_path), seed=0, hours=12, noise=EXACT).readings
    periods = 3 * (SETTLING_H + np.arange(12)) % len(PATTERN)
    np.testing.assert_allclose(readings["flow_inlet"], 40 * PATTERN[periods], rtol=1e-4)


@pytest.mark.parametrize(("units", "diameter"), [("LPS", 300), ("GPM", 6)])
def test_the_inlet_gains_what_the_leaks_lose_from_their_onsets_to_their_repairs(
    tmp_path, units, diameter
):
    town, noise = line(tmp_path, units, diameter), replace(EXACT, hourly_junction=0.2)
    leaks = [Leak("B", 2.0, start_h=5, end_h=30), Leak("A", 1.0, start_h=20)]
    leaky = simulate(*town, leaks, seed=3, hours=48, noise=noise)
    sound = simulate(*town, seed=3, hours=48, noise=noise)

    gained = (leaky.readings - sound.readings)["flow_inlet"].to_numpy()
    np.testing.assert_allclose(gained, leaky.leak_flows_lps.sum(axis=1), atol=2e-3)
    expected = np.repeat([0, 2, 3, 1], [5, 15, 10, 18])
    np.testing.assert_allclose(gained, expected, rtol=0.03, atol=2e-3)
    coefficients = (gained / np.sqrt(leaky.readings["pressure_B"].to_numpy()))[5:20]
    np.testing.assert_allclose(coefficients, coefficients[0], rtol=1e-3)


def test_another_logger_and_more_hours_leave_the_other_readings_as_they_were():
    network = load_network("Net3")
    short = simulate(network, Instruments(network, ("153",)), seed=5, hours=30).readings
    long = simulate(network, Instruments(network, ("225", "153")), seed=5, hours=60).readings
    assert long[short.columns][:30].equals(short)


def test_demand_and_zeros_wander_by_the_stated_amounts(tmp_path):
    names = ("wandering_total", "wandering_zero_m", "wandering_correlation")
    noise = replace(EXACT, **{name: getattr(FIELD, name) for name in names})
    town, hours = line(tmp_path, diameter=3000), 800 * 24  # So wide a pipe loses no head.
    midnights = simulate(*town, seed=1, hours=hours, noise=noise).readings[::24]
    usual_lps = 40 * PATTERN[3 * (SETTLING_H + np.arange(0, hours, 24)) % len(PATTERN)]

    departures = [midnights["flow_inlet"] / usual_lps - 1, midnights["pressure_A"] - 100]
    for departure, deviation in zip(departures, (0.06, 0.015), strict=True):
        assert np.sqrt(np.mean(departure**2)) == pytest.approx(deviation, rel=0.2)
        assert departure.autocorr() == pytest.approx(0.9, abs=0.05)

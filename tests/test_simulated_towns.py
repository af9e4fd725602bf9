"""The towns that judge the product must be what they say they are."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy.daily_designs import daily_model
from benchmarks.simulators.simulated_readings import EXACT, FIELD, Leak, shut_pipes, simulate
from diagnosability import load_network

NODES = ["12", "22", "32"]


@pytest.fixture(scope="module")
def net1():
    return load_network("Net1")


def lost_lps(network, town, leak, hours=48):
    """What Net1's pump and tank supply beyond what its customers draw."""
    record = simulate(
        network, town, [], [leak], hours=hours, links=["9", "110"], meters=network.junction_ids
    )
    return (record.flows.sum(axis=1) - record.demands.sum(axis=1)).to_numpy() / 3.6


def test_a_leak_follows_the_root_of_the_leak_free_pressure_and_averages_its_size(net1):
    town = replace(EXACT, demand_noise=0.2, leak_exponent=0.5)
    root = np.sqrt(simulate(net1, town, ["32"], hours=48).pressures["32"].to_numpy()[24:])
    lost = lost_lps(net1, town, Leak("32", 10, start_h=24))
    assert lost == pytest.approx(np.r_[np.zeros(24), 10 * root / root.mean()], abs=2e-3)


def test_a_leak_follows_a_given_series(net1):
    series = np.linspace(0, 8, 48)
    town = replace(EXACT, leak_exponent=0.5)
    assert lost_lps(net1, town, Leak("22", series)) == pytest.approx(series, abs=2e-3)


def test_a_leak_changes_nothing_before_it_starts(net1):
    tight, leaky = (
        simulate(net1, replace(FIELD, seed=3), NODES, leaks, hours=48).pressures
        for leaks in ([], [Leak("32", 10, start_h=24)])
    )
    pd.testing.assert_frame_equal(tight[:24], leaky[:24])
    assert leaky["32"].iloc[24] < tight["32"].iloc[24]


def test_drift_is_the_deviation_of_the_difference_between_two_days(net1):
    town = replace(EXACT, sensor_drift_m=0.01, meter_drift=0.003)
    true, read = (
        simulate(net1, one, [*NODES, "2"], hours=24 * 400, links=["122"]) for one in (EXACT, town)
    )
    offsets, scales = (read.pressures - true.pressures)[::24], (read.flows / true.flows)[::24]
    assert offsets.diff().std().tolist() == pytest.approx([0.01, 0.01, 0.01, 0], rel=0.15)
    assert scales["122"].diff().std() == pytest.approx(0.003, rel=0.15)


def test_a_junction_s_demand_remembers_the_hour_before(net1):
    town = replace(EXACT, demand_noise=0.2, demand_correlation=0.7)
    usual, drawn = (
        simulate(net1, one, [], hours=24 * 200, meters=["22"]).demands["22"]
        for one in (EXACT, town)
    )
    assert (drawn / usual).std() == pytest.approx(0.2, rel=0.1)
    assert (drawn / usual).autocorr() == pytest.approx(0.7, abs=0.05)


def test_shut_pipes_carry_nothing_and_cut_no_one_off(net1):
    town = replace(EXACT, shut_share=1.0)
    shut = [net1.link_ids[pipe] for pipe in shut_pipes(net1, town)]
    record = simulate(net1, town, net1.junction_ids, links=shut)
    assert len(shut) == 3  # One for each of the network's loops.
    assert (record.flows == 0).all(axis=None) and (record.pressures > 0).all(axis=None)


def test_scaling_leaves_what_is_no_deviation():
    twice = FIELD.scaled(2)
    assert (twice.day_noise, twice.sensor_drift_m) == (0.08, 0.02)
    assert (twice.demand_correlation, twice.leak_exponent, twice.shut_share) == (0.7, 0.5, 0.003)


def test_a_pump_on_a_timer_runs_on_the_second_day_too(tmp_path):
    network = load_network(daily_model("Net3", tmp_path, None))
    running = simulate(network, EXACT, [], hours=48, links=["10"]).flows["10"] > 0
    assert running.tolist() == [1 <= hour % 24 < 15 for hour in range(48)]

"""Mistakes of our own making, in readings that EPANET gives for a town unlike its model."""

import json
import re

import pandas as pd
import pytest

from benchmarks.simulators.running_towns import Instruments, simulate
from diagnosability import check_readings, load_network
from tests.commands import leakplace

# A main from R through A, B and C to a tank. From B a valve feeds a lower zone of D, E and F.
TOWN = """[JUNCTIONS]
A 20 4 day
B 32 6 day
C 41 5 day
D 32 0
E 24 3 day
F 17 3 day
[RESERVOIRS]
R 92
[TANKS]
T 86 3 0 6 25 0
[PIPES]
inlet R A 900 250 120
AB A B 700 200 120
BC B C 600 200 120
CT C T 900 100 120
DE D E 500 150 120
EF E F 500 150 120
[VALVES]
V B D 150 PRV 31
[PATTERNS]
day 0.3 0.3 0.4 1.4 1.5 1.1 1.1 1 1.3 1.5 1.1 0.6
[TIMES]
DURATION 24
PATTERN TIMESTEP 2
[OPTIONS]
UNITS LPS
"""


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """The network, a day of readings with the columns A, B, C, D, E, F, T and inlet, and tags."""
    folder = tmp_path_factory.mktemp("town")
    (folder / "town.inp").write_text(TOWN)
    network = load_network(folder / "town.inp")
    instruments = Instruments(network, tuple("ABCDEF"), ("inlet",))
    tags = instruments.table().query("measures != 'status'")
    readings = simulate(network, instruments, seed=3, hours=24).readings[tags.index]
    readings.columns = tags.index = [tag.partition("_")[2] for tag in tags.index]
    tags.to_csv(folder / "loggers.csv", index_label="tag")
    return network, readings, folder / "loggers.csv"


def checked(town, **changed):
    network, readings, loggers = town
    return check_readings(network, readings.assign(**changed), loggers=loggers)


def causes(found):
    return {one.tag: one.cause for one in found.far_off}


def test_sound_instruments_get_no_blame_and_their_own_figures(town):
    found = checked(town)
    assert not found.far_off and len(found.instruments) == 8
    assert {one.tag: one.read for one in found.instruments} == pytest.approx(
        dict(town[1].median()), abs=1e-3
    )


MISTAKES = {
    "a head": ({"B": lambda t: t.B + 32}, "datum", "as a head"),
    "an absolute pressure": ({"A": lambda t: t.A + 10.1}, "datum", "atmosphere"),
    "bar": ({"B": lambda t: t.B * 0.0981}, "unit", "in bar"),
    "mbar": ({"B": lambda t: t.B * 98.1}, "unit", "in mbar"),
    "psi": ({"E": lambda t: t.E * 1.422}, "unit", "in psi"),
    "m3/h": ({"inlet": lambda t: t.inlet * 3.6}, "unit", "in L/s, but fits the model in m3/h"),
    "a level in feet": ({"T": lambda t: t["T"] / 0.3048}, "unit", "in ft"),
    "a meter that faces backwards": ({"inlet": lambda t: -t.inlet}, "sign", "from R to A"),
    "a negated pressure": ({"A": lambda t: -t.A}, "sign", "reversed"),
    "a logger upstream of the valve": ({"D": lambda t: t.B}, "zone", "as junction B"),
    "a valve set higher": ({one: lambda t, c=one: t[c] + 6 for one in "DEF"}, "zone", "valve"),
    "another datum": ({one: lambda t, c=one: t[c] - 6 for one in "ABCDEF"}, "datum", "below"),
    "all in bar": ({one: lambda t, c=one: t[c] * 0.0981 for one in "ABCDEF"}, "unit", "in bar"),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_is_named_and_no_other_instrument_is_blamed(town, name):
    changed, cause, words = MISTAKES[name]
    found = checked(town, **changed)
    assert causes(found) == dict.fromkeys(changed, cause)
    assert words in found.instruments[0].advice


def test_a_sensor_below_its_junction_is_given_its_true_elevation(town):
    (off,) = checked(town, C=lambda table: table.C + 4).far_off
    assert (off.tag, off.cause) == ("C", "elevation")
    elevation = float(re.search(r"an elevation of ([\d.]+) m", off.advice)[1])
    assert elevation == pytest.approx(41 - 4, abs=0.5)


def test_a_swap_is_found_beside_another_mistake(town):
    readings = town[1]
    found = checked(town, A=readings.F, F=readings.A, C=readings.C - 5)
    assert causes(found) == {"A": "swapped", "F": "swapped", "C": "elevation"}


def test_a_model_that_fits_few_loggers_puts_the_blame_on_none(town):
    readings = town[1]
    swinging = {one: readings[one] - readings.index.hour for one in "ABDEF"}
    found = checked(town, **swinging, C=readings.C + 4)
    assert causes(found) == dict.fromkeys("ABCDEF", "model")
    assert "the model itself does not fit" in found.summary
    assert causes(checked(town, **swinging | {"A": 9.81 * swinging["A"]}))["A"] == "unit"


def test_a_zone_that_is_off_as_a_whole_is_not_taken_for_a_unit_that_happens_to_fit(town):
    """At E, 16.5 m more is what psi would give."""
    found = checked(town, **{one: town[1][one] + 16.5 for one in "DEF"})
    assert causes(found) == dict.fromkeys("DEF", "zone")


def test_a_pump_that_stands_still_unread_is_not_taken_for_an_elevation(example):
    """The lake pump of Net3 runs by the clock of the first day, and never again."""
    network = example("Net3")
    instruments = Instruments(network, ("101", "153", "199", "247"))
    readings = simulate(network, instruments, seed=0, hours=24).readings.filter(like="pressure")
    assert not check_readings(network, readings).far_off
    # Beside a logger that is far off, the states are told by changes alone.
    readings["pressure_199"] += 12
    (off,) = [one for one in check_readings(network, readings).far_off if one.tag != "199"]
    assert (off.tag, off.cause) == ("101", "model") and "link 10 is shut" in off.advice


@pytest.mark.parametrize("times", ["one reading", "elapsed", "none", "older than a week"])
def test_any_kind_of_times_will_do(town, times):
    network, readings, loggers = town
    readings = readings.assign(C=readings.C + 4)
    earlier = (2 * readings).set_axis(readings.index - pd.Timedelta(days=8))
    table = {
        "one reading": readings[3:4],
        "elapsed": readings.set_axis(readings.index - readings.index[0]),
        "none": readings.reset_index(drop=True),
        "older than a week": pd.concat([earlier, readings]),
    }[times]
    assert causes(check_readings(network, table, loggers=loggers)) == {"C": "elevation"}


def test_a_dead_or_missing_logger_is_named(town):
    network, readings, loggers = town
    found = check_readings(network, readings.assign(A=0).drop(columns="E"), loggers=loggers)
    assert found.not_compared == ("A", "E") and "A, E" in found.summary


def test_the_command_does_not_call_the_model_faultless_and_saves_what_it_found(town, tmp_path):
    network, readings, loggers = town
    readings[["A", "B"]].assign(B=readings.B + 58).to_csv(tmp_path / "day.csv")
    files = ("--readings", tmp_path / "day.csv", "--loggers", loggers, "--out", tmp_path / "o")
    printed = leakplace("check", network.path, *files).out
    assert "no fault" not in printed and "1 of 2 instruments lies far" in printed
    first = json.loads((tmp_path / "o/result.json").read_text())["readings"]["instruments"][0]
    assert first["difference"] == pytest.approx(58, abs=1) and "--loggers" in first["advice"]
    assert list(pd.read_csv(tmp_path / "o/instruments.csv")["tag"]) == ["B", "A"]
    assert "Net1 has no node A" in leakplace("check", "Net1", "--loggers", loggers).error


def test_the_model_of_bristol_does_not_fit_its_loggers(shared):
    folder = shared / "data" / "bristol"
    day = pd.read_csv(folder / "pressures_2022-01-25.csv", nrows=96)
    found = check_readings(folder / "network.inp", day, loggers=folder / "loggers.csv")
    assert {one.cause for one in found.far_off if one.measures == "pressure"} == {"model"}
    assert min(one.difference for one in found.far_off if one.measures == "pressure") < -58

import re

import numpy as np
import pytest

from benchmarks.simulators.simulated_readings import FIELD, Leak, simulate
from placement import locate

SENSORS = ["a0", "a2", "a4", "b3", "c0", "c2", "c4", "d1", "e0", "e4"]
HOURS = np.arange(24)
FAULTS = {
    "reads 0.[23]. m too low from about .* 00:00": np.full(24, -0.3),
    "too high from about .* 12:00": 0.3 * (HOURS >= 12),
    "drifts until it reads 0... m too low": -0.3 * HOURS / 23,
    "absolute pressure": np.full(24, 10.33),
}


def days(grid, *leaks):
    record = simulate(grid, FIELD, SENSORS, leaks, hours=48).pressures
    return record[24:].copy(), record[:24]


@pytest.mark.parametrize("words", FAULTS)
def test_a_faulty_logger_is_named_and_is_no_leak(grid, words):
    readings, reference = days(grid)
    readings["c2"] += FAULTS[words]
    found = locate(grid, readings, reference=reference)
    assert (found.leaks, found.faulty_loggers) == ((), ("c2",)) and "c2" not in found.sensors
    assert re.search(f"Logger c2 .*({words})", " ".join(found.warnings))


def test_the_other_loggers_still_locate_a_leak(grid):
    readings, reference = days(grid, Leak("d3", 3, start_h=24))
    assert locate(grid, readings, reference=reference).faulty_loggers == ()
    readings["a4"] -= 2
    readings["d1"] += 10.33
    found = locate(grid, readings, reference=reference)
    assert set(found.faulty_loggers) == {"a4", "d1"} and "d3" in found.leaks[0].search_area


def test_a_logger_that_sticks_in_the_morning_is_left_out(grid):
    readings, reference = days(grid)
    readings.iloc[5:, 5] = readings.iloc[5, 5]
    found = locate(grid, readings, reference=reference)
    assert found.leaks == () and any("c2" in warning for warning in found.warnings)


def test_a_leak_at_a_loggers_own_junction_stays_a_leak(grid):
    readings, reference = days(grid, Leak("e4", 2, start_h=24))
    found = locate(grid, readings, reference=reference)
    assert found.faulty_loggers == () and "e4" in found.leaks[0].search_area


@pytest.mark.parametrize("days_to_fall", [0.01, 12])
def test_in_a_long_record_a_faulty_logger_is_no_second_leak(grid, days_to_fall):
    readings = simulate(grid, FIELD, SENSORS, [Leak("d3", 3, 24 * 14)], hours=504).pressures
    readings["a4"] -= 0.3 * ((np.arange(504) - 200) / 24 / days_to_fall).clip(0, 1)
    found = locate(grid, readings, track=True)
    (leak,) = found.leaks
    assert found.faulty_loggers == ("a4",) and "d3" in leak.search_area


def test_warnings_of_gaps_and_dead_loggers_use_their_tags(grid, tmp_path):
    (tmp_path / "tags.csv").write_text("tag,node\n" + "".join(f"PT-{n},{n}\n" for n in SENSORS))
    readings = days(grid)[0].assign(a4=np.nan).rename(columns="PT-{}".format)
    readings.iloc[:3, 0] = np.nan
    said = " ".join(locate(grid, readings, loggers=tmp_path / "tags.csv").warnings)
    assert "rows: PT-a0 (3)" in said and "PT-a4 has no readings" in said

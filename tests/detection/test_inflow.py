from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pydantic import TypeAdapter

from benchmarks.accuracy import detection
from benchmarks.accuracy.detection import District, synthetic_inflow
from diagnosability.detection.events import Detection
from diagnosability.detection.inflow import detect
from diagnosability.errors import InputError
from diagnosability.readings.units import to_cubic_metres_per_second

TOWN = District(days=60, step_minutes=60, holidays=2)


def days_of(flow):
    return (flow.index - flow.index[0]) / pd.Timedelta(days=1)


def found_in(flow):
    return detect(flow.to_frame("inlet"), inflow="inlet", unit="L/s")


def assert_events(flow, events, expected, hours=6):
    assert len(events) == len(expected)
    for event, (day, size) in zip(events, expected, strict=True):
        onset = flow.index[0] + pd.Timedelta(days=day)
        assert abs(pd.Timestamp(event.time) - onset) <= pd.Timedelta(hours=hours)
        assert event.size_lps == pytest.approx(size, rel=0.25)


@pytest.fixture(scope="module")
def town():
    return synthetic_inflow(TOWN, seed=1)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"days": 365, "holidays": 8, "season": 0.25},
        {"days": 16, "holidays": 0},
        {"mean_lps": 0.3, "step_minutes": 5, "noise": 0.4},
        {"mean_lps": 5_000, "step_minutes": 240},
        {"step_minutes": 1440},
    ],
    ids=str,
)
def test_a_leak_is_found_in_any_district_and_none_without_one(changes):
    district = replace(TOWN, **changes)
    flow, day, size = (
        synthetic_inflow(district, seed=2),
        0.61 * district.days,
        0.3 * district.mean_lps,
    )
    assert not found_in(flow).events
    leaky = flow + size * (days_of(flow) >= day)
    assert_events(flow, found_in(leaky).events, [(day, size)], max(6, district.step_minutes / 60))


def test_overlapping_leaks_and_their_repairs_are_told_apart(town):
    days = days_of(town)
    found = found_in(town + 8 * ((days >= 20.5) & (days < 40)) + 4 * (days >= 23.25))
    assert_events(town, found.events, [(20.5, 8), (23.25, 4)])
    assert_events(town, found.repairs, [(40, 8)])


@pytest.mark.parametrize(("start", "stop"), [(30.5, 31.75), (59.25, 60)])
def test_short_and_recent_bursts_are_found(town, start, stop):
    days = days_of(town)
    assert_events(
        town, found_in(town + 10 * ((days >= start) & (days < stop))).events, [(start, 10)]
    )


def test_a_leak_that_starts_in_a_gap_is_dated_at_its_end(town):
    days = days_of(town)
    found = found_in((town + 6 * (days >= 32)).where((days < 30) | (days >= 35)))
    assert_events(town, found.events, [(35, 6)])
    assert "120 of 1,440 rows have a gap" in found.warnings[0]


@pytest.mark.parametrize("value", [0, 31.5, -9999])
def test_a_failed_meter_raises_no_alarm(town, value):
    days = days_of(town)
    table = pd.DataFrame({"a": town.mask((days >= 30) & (days < 34), value), "b": town})
    found = detect(table, inflow=["a", "b"], unit="L/s")
    assert (found.events, found.repairs) == ((), ())
    assert found.warnings


def test_slow_growth_shows_as_drift(town):
    found = found_in(town + days_of(town) / 10)
    assert not found.events
    assert found.drift_lps == pytest.approx(5.3, abs=1)


@pytest.mark.parametrize("seed", [25, 42, 57, 64, 94, 111, 155, 176, 196])
def test_a_smooth_rise_in_demand_is_no_leak(seed):
    """These records are short and quiet, so that a week's edge or a weekend stands out."""
    found = found_in(detection.rising_inflow(seed))
    assert (found.events, found.repairs) == ((), ())


@pytest.mark.parametrize("day", [7, 10.2])
def test_a_burst_is_sized_apart_from_rising_demand(day):
    flow = detection.rising_inflow(176)
    (event,) = found_in(flow + 8 * (days_of(flow) >= day)).events
    assert abs(pd.Timestamp(event.time) - flow.index[round(24 * day)]) <= pd.Timedelta(hours=1)
    assert event.size_lps == pytest.approx(8, rel=0.1)


def test_a_rise_at_the_start_of_the_only_weekend_is_questioned():
    times = pd.date_range("2024-04-15", periods=7 * 24, freq="h")
    found = found_in(pd.Series(20 + np.sin(times.hour / 4) + 9 * (times.day_of_week > 4), times))
    assert not found.events
    assert "rose by 9 L/s at 2024-04-20T00:00:00" in found.warnings[-1]


def test_an_outflow_is_not_a_leak(town):
    export = 9.0 * (days_of(town) >= 30)
    table = pd.DataFrame(
        {"North (m3/h)": 1.8 * town + 3.6 * export, "south": town / 2, "pump": export}
    )
    found = detect(table, inflow="north, South", outflow="PUMP", unit="l/s")
    assert not found.events
    assert found.mean_inflow_lps == pytest.approx(town.mean(), rel=1e-3)
    assert "North in m3/h" in found.warnings[0]


def test_a_record_without_dates_gives_durations():
    hours = np.arange(24 * 12)
    table = pd.DataFrame({"time (h)": hours, "inlet": 36 + 7.2 * (hours >= 24 * 7 + 5)})
    found = detect(table, inflow="inlet")
    assert [(event.time, event.size_lps) for event in found.events] == [("P7DT5H", 2)]
    assert "too few to learn each weekday" in found.warnings[1]
    assert "m3/h was assumed" in found.warnings[0]
    adapter = TypeAdapter(Detection)
    assert adapter.validate_json(adapter.dump_json(found)) == found


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t, {"inflow": "inlett"}, "no column inlett, only inlet. Did you mean inlet"),
        (lambda t: t, {"inflow": " "}, "`inflow` must name"),
        (lambda t: t, {"outflow": "INLET"}, "named twice"),
        (lambda t: t, {"unit": "m"}, "m is not a unit of flow"),
        (lambda t: t.add_suffix(" (bar)"), {}, "is in bar"),
        (lambda t: pd.concat([t, t + 1], axis=1), {}, "several columns are called inlet"),
        (lambda t: t.reset_index(drop=True), {}, "needs a column of dates"),
        (lambda t: t[:48], {}, "2.0 days of flows are too few"),
        (lambda t: t[::72], {}, "3.0 days apart"),
        (lambda t: t.cumsum().add_suffix(" (L/s)"), {}, "running total"),
        (lambda t: -t, {}, "not positive"),
        (lambda t: t * np.nan, {}, "too few readings"),
        (lambda t: t[:9].assign(b=np.nan).combine_first(t[9:].set_axis(["b"], axis=1)),
         {"outflow": "b"}, "no time at which every meter"),
        (lambda t: t.rename({t.index[0]: pd.Timestamp("1923-01-01")}), {}, "Is a date mistyped"),
    ],
)  # fmt: skip
def test_unusable_records_are_refused(town, change, options, message):
    with pytest.raises(InputError, match=message):
        detect(change(town.to_frame()), **{"inflow": "inlet", **options})


@pytest.mark.parametrize(
    ("unit", "litres_a_second"),
    [("m³/h", 0.27778), ("LPS", 1), ("m3/d", 0.011574), ("gpm", 0.06309), ("MLD", 11.574),
     ("MGD", 43.813), ("cfs", 28.317), ("l per min", 0.016667)],
)  # fmt: skip
def test_flow_units(unit, litres_a_second):
    assert to_cubic_metres_per_second(np.array(1000), unit) == pytest.approx(litres_a_second, 1e-4)


def test_battledim_2019(shared):
    errors, unexplained = detection.battledim_results(shared / "data" / "battledim")
    assert set(errors) == {"p523", "p827", "p514", "p331", "p142", "p426"}
    assert all(error is not None and error < 0.3 for error in errors.values())
    assert unexplained <= 4


def test_the_benchmark_gives_a_table():
    assert "| 2 of 2 |" in detection.run(quick=True, data=None)


def test_night_flow_that_creeps_up_earns_a_warning():
    times = pd.date_range("2024-03-04", periods=56 * 24, freq="h")
    steady = 100 + np.random.default_rng(0).normal(0, 2, len(times))
    for creep, warned in ((0, False), (20, True)):
        table = pd.DataFrame({"in": steady + np.linspace(0, creep, len(times))}, times)
        assert ("night flow rose" in " ".join(detect(table, inflow="in").warnings)) == warned

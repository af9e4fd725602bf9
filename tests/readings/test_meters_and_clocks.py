"""Counters, zones, datums and dates that an export does not spell out."""

import numpy as np
import pandas as pd
import pytest

from diagnosability import TableFormat
from diagnosability.readings.loggers import read_readings
from diagnosability.readings.net_inflow import net_inflow, read_meters
from diagnosability.readings.tags import read_tags

TIMES = pd.date_range("2024-04-12", periods=4 * 96, freq="15min")
HOURS = np.arange(len(TIMES)) / 4
VOLUMES = 9 - 6 * np.cos(HOURS * np.pi / 12) + np.sin(HOURS * 7) / 4
"""The m³ of the quarter hour that ends at each time."""
WAVE = np.sin(HOURS * np.pi / 12).round(3)


@pytest.fixture
def save(tmp_path):
    def write(columns, name="log.csv", top=""):
        text = pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")
        (tmp_path / name).write_text(top + text, encoding="utf-8")
        return tmp_path / name

    return write


def meters(source, **settings):
    return read_meters(source, "inlet", (), None, TableFormat(**settings))


def coarse(step):
    return (70_000 + VOLUMES.cumsum()) // step * step


STUCK = np.where((HOURS > 30) & (HOURS < 33), np.nan, VOLUMES.cumsum())


@pytest.mark.parametrize(
    ("heading", "counts"),
    [
        ("inlet (m3)", coarse(10)),
        ("inlet", coarse(50)),
        ("inlet (litres)", 1000 * coarse(20)),
        ("inlet (m3)", np.diff(coarse(10), prepend=70_000)),
        ("inlet (m3)", pd.Series(STUCK).ffill().round(2)),
    ],
)
def test_a_count_that_has_not_moved_is_water_not_yet_counted(save, heading, counts):
    flows = 900 * net_inflow(meters(save({"time": TIMES, heading: counts}))).values[:, 0]
    assert np.isnan(flows).mean() < 0.05
    assert np.nanmean(flows) == pytest.approx(VOLUMES.mean(), rel=0.04)


def test_the_counter_of_a_pump_that_stands_shows_no_flow(save):
    pumped = np.where(HOURS % 24 < 8, VOLUMES, 0)
    found = meters(save({"time": TIMES, "inlet (m3)": (500 + pumped.cumsum()).round(2)}))
    assert np.mean(found.values[pumped == 0, 0] == 0) > 0.9


@pytest.mark.parametrize("heading", ["inlet (m3)", "inlet"])
@pytest.mark.parametrize("start", [900, 69_000, 4_000_000])
def test_an_exchanged_meter_leaves_one_gap(save, heading, start):
    total = VOLUMES.cumsum()
    counts = np.where(HOURS < 50, 70_000 + total, start + total - total[200])
    found = meters(save({"time": TIMES, heading: counts.round(3)}))
    assert 900 * np.delete(found.values[:, 0], [0, 200]) == pytest.approx(
        np.delete(VOLUMES, [0, 200]), abs=0.01
    )
    assert "exchanged" in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("heading", "top", "first"),
    [
        ("time", "WEST PARK\n", "00:00"),
        ("time", "Flow at Greenwich Road\n", "00:00"),
        ("time", "Time series of the site,EST END\n", "00:00"),
        ("time", "Customer: GMT Water Ltd\n", "00:00"),
        ("time", "Site: WEST PARK; time zone: PST\n", "03:00"),
        ("time", "All times are in UTC\n", "19:00"),
        ("time (WEST)", "", "18:00"),
        ("TimeUTC", "", "19:00"),
    ],
)
def test_a_zone_must_be_said_of_the_times(save, heading, top, first):
    path = save({heading: TIMES, "inlet (L/s)": VOLUMES}, top=top)
    assert str(meters(path, timezone="UTC-5").times[0])[11:16] == first


@pytest.mark.parametrize("form", ["heading", "remark", "stamps"])
def test_files_in_two_offsets_come_to_one_clock(example, save, tmp_path, form):
    for node, hours in (("11", 2), ("13", 2), ("22", 1)):
        times = TIMES + pd.Timedelta(hours=hours - 2)
        heading = f"Date Time, GMT+0{hours}:00" if form == "heading" else "time"
        stamps = times.strftime(f"%Y-%m-%dT%H:%M+0{hours}:00") if form == "stamps" else times
        top = f"Time zone: UTC+{hours}\n" * (form == "remark")
        save({heading: stamps, f"{node} (m)": 84 + WAVE}, f"{node}.csv", top)
    found = read_readings(example("Net1"), tmp_path)
    assert found.times.tolist() == TIMES.to_pydatetime().tolist()
    assert np.ptp(found.heads - found.heads[0], axis=1).max() < 1e-9
    assert "moved to UTC+2" in found.warnings[0]


def test_files_on_either_side_of_summer_time_keep_their_clocks(save, tmp_path):
    for name, rows, hours in (("a.csv", slice(96), 1), ("b.csv", slice(192, None), 2)):
        save({f"time (UTC+{hours})": TIMES[rows], "inlet (L/s)": VOLUMES[rows]}, name)
    found = meters(tmp_path)
    assert (found.times[0], found.times[-1], found.warnings) == (TIMES[0], TIMES[-1], ())


@pytest.mark.parametrize("date", ["%Y-%m-%d 00:00:00", "%Y-%m-%d"])
@pytest.mark.parametrize("dummy", ["1900-01-01 ", "30/12/1899 ", "1970-01-01T", "2024-06-30 "])
def test_a_time_of_day_with_a_dummy_date_joins_its_date(save, date, dummy):
    columns = {"Date": TIMES.strftime(date), "Time": TIMES.strftime(f"{dummy}%H:%M:%S")}
    found = meters(save(columns | {"inlet (L/s)": VOLUMES}))
    assert found.times.tolist() == TIMES.to_pydatetime().tolist()


@pytest.mark.parametrize(
    ("heading", "unit", "size"),
    [
        ("11 (mAOD)", None, 1),
        ("11 [m ü. NN]", None, 1),
        ("11 (ft MSL)", None, 0.3048),
        ("11", "msnm", 1),
    ],
)
def test_a_height_above_a_datum_is_a_head(example, save, heading, unit, size):
    path = save({"time": TIMES, heading: (300 + WAVE) / size, "13 (psi)": 119 + WAVE})
    found = read_readings(example("Net1"), path, unit=unit)
    assert found.heads[:, 0] == pytest.approx(300 + WAVE)
    assert found.heads[0, 1] == pytest.approx(695 * 0.3048 + 119 * 0.70307, abs=0.01)


@pytest.mark.parametrize(
    ("unit", "pressure", "written", "said"),
    [
        ("kPa", 820, 38.0, "in m"),
        ("bar", 8.2, 38.0, "in m"),
        ("bar", 8.2, 38 / 0.3048, "in ft"),
        ("bar", 8.2, 38 + 850 * 0.3048, "in m"),
        ("bar", 8.2, 38 / 10.19716, "in bar"),
    ],
)
def test_a_tanks_level_need_not_be_in_the_pressures_unit(
    example, save, unit, pressure, written, said
):
    path = save({"time": TIMES, "11": pressure + WAVE / 10, "2": written + WAVE / 1e4})
    found = read_readings(example("Net1"), path, unit=unit)
    assert found.source_heads[0, 0] == pytest.approx(850 * 0.3048 + 38, abs=0.01)
    assert f"2 states no unit, and was read {said}" in " ".join(found.warnings)


@pytest.mark.parametrize("tag", ["PT-1 (North)", "DMA/PT", "PT-1 [ch 2]"])
def test_a_heading_that_is_a_tag_casts_no_doubt_on_the_unit(example, save, tag):
    network = example("Net1")
    listed = {"tag": [tag, "INLET_FT"], "node": [11, ""], "link": ["", 10]}
    tags = read_tags(network, save(listed, "tags.csv"), TableFormat())
    path = save({"time": TIMES, tag: 84 + WAVE, "INLET_FT": 110 + WAVE})
    found = read_readings(network, path, tags=tags, unit="m", flow_unit="L/s")
    assert (found.warnings, found.flows[0, 0]) == ((), pytest.approx(0.11))

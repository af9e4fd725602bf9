# ruff: noqa: RUF001
"""One flow and one pair of pressures, as loggers of many makes and countries export them."""

import datetime as dt
import itertools
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from diagnosability import InputError, TableFormat, limits
from diagnosability.readings.loggers import compare_datums, read_readings
from diagnosability.readings.net_inflow import net_inflow, read_meters

TIMES = pd.date_range("2024-04-12", periods=72, freq="h")
FLOW = (20 - 8 * np.cos(np.arange(72) * np.pi / 12) + np.arange(72) % 5 / 7).round(2)  # L/s
PRESSURES = np.column_stack([83 + FLOW / 10, 85 - FLOW / 20]).round(3)  # at Net1's 11 and 13
SPELL = np.isin(np.arange(72), [30, 31, 32, 50])
BAR, ATMOSPHERE = 10.19716, 10.3323


def table(header, *columns, top="", sep=",", stamp="%Y-%m-%d %H:%M", rows=slice(None), times=TIMES):
    """With semicolons between the cells, numbers get a decimal comma."""

    def text(value):
        written = f"{value:.4f}" if isinstance(value, float) else str(value)
        return written.replace(".", ",") if sep == ";" and isinstance(value, float) else written

    cells = [times.strftime(stamp), *(np.broadcast_to(c, len(times)).tolist() for c in columns)]
    body = [sep.join(map(text, row)) for row in zip(*cells, strict=True)]
    return "\n".join([top + header, *body[rows], ""])


def spoilt(values, value=99.5):
    return np.where(SPELL, value, values)


def flags(bad, good):
    return np.where(SPELL, bad, good)


@pytest.fixture
def save(tmp_path):
    """Write one text, or a folder of them by name."""

    def write(content):
        for name, text in content.items() if isinstance(content, dict) else [("log.csv", content)]:
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path if isinstance(content, dict) else tmp_path / "log.csv"

    return write


def inflow(source, name="inlet", unit=None, **settings):
    net = net_inflow(read_meters(source, name, (), unit, TableFormat(**settings)))
    flow = pd.Series(1000 * net.values[:, 0], net.times).resample("h").mean()
    return flow, " ".join(net.warnings)


def assert_flow(flow, gaps=False):
    assert flow.index.tolist() == TIMES.tolist()
    np.testing.assert_allclose(flow, np.where(gaps, np.nan, FLOW), rtol=1e-4)


@pytest.fixture
def pressures(example):
    def read(source, **options):
        network = example("Net1")
        found = read_readings(network, source, **options)
        assert network.ids(found.sensors) == ("11", "13")
        return found.heads - network.elevations[found.sensors], found

    return read


def workbook(path, sheets, epoch=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.epoch = epoch or book.epoch
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


@pytest.mark.parametrize(
    "text",
    [
        table("Zeit;inlet", FLOW * 60, top="Messstelle;Nord\nEinheit;l/min\nHöhe;412 m\n", sep=";"),
        table("fecha,inlet", FLOW, top="# Caudal en litros por segundo\n# Rango: 0-100 m3/h\n"),
        table("time,inlet,p", FLOW, 3.0, top="Pressure unit: bar; Flow unit: LPS\n"),
        table("time,inlet,other", FLOW, 1.0, top="other: m3/d\ninlet: L/s\n"),
        table("time,inlet", FLOW, top="Site: A, Unit: L/s, Interval: 1 h\n"),
        table("time,inlet", FLOW) + "All values in l/s\n",
        table("date;inlet;Unité", FLOW * 86.4, "m³/j", sep=";"),
        table("time,other,u1,inlet,u2", 1.0, "m3/h", FLOW, "l/s"),
        table("time,inlet unit,other unit,other,inlet", "dm3/s", "gpm", 1.0, FLOW),
        table("tijd,meter,waarde,eenheid", "inlet", FLOW * 3600, "liter/uur"),
        table("время;inlet, л/с", FLOW, sep=";"),
        table("时间,inlet（立方米/天）", FLOW * 86.4),
        table("time,inlet [l s-1]", FLOW),
        table("time,inlet (litres)", FLOW * 3600),
        table("time,inlet\n,Ml/d", FLOW * 0.0864),
    ],
    ids=itertools.count(),
)
def test_a_unit_is_obeyed_wherever_it_stands(save, text):
    flow, said = inflow(save(text))
    assert_flow(flow)
    assert "assumed" not in said


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (table("time,inlet", FLOW), {}, "m3/h was assumed"),
        (table("time,inlet (pipas/luna)", FLOW), {}, "'pipas/luna' may state the unit"),
        (table("time,inlet", FLOW, top="Jednostka: 0.1 l/s\n"), {}, "'0.1 l/s' may state"),
        (table("time,inlet,UoM", FLOW, "Eimer"), {}, "'Eimer' may state"),
        (table("time,inlet", FLOW, top="Unit: l/s\nUnit: gpm\n"), {}, "'l/s and gpm' may state"),
        (table("time,inlet", FLOW, top="Scale factor: 0.1\n"), {}, "in spite of"),
        (table("time,inlet (l/s)", FLOW), {"unit": "gpm"}, "`unit` had no effect"),
        (table("time,inlet", FLOW), {"timezone": "Asia/Tokyo"}, "`timezone` had no effect"),
        (table("time,inlet", FLOW), {"sheet": "2"}, "`sheet` had no effect"),
        (table("time,inlet", FLOW), {"date_order": "mdy"}, "`date_order` had no effect"),
        (table("time,inlet", FLOW), {"time_column": "when"}, "`time_column` had no effect"),
        (
            table("time,inlet", (100 * FLOW).astype(int)),
            {"decimal": ","},
            "`decimal` had no effect",
        ),
        (table("time,inlet", FLOW, top="Time zone: Mars\n"), {}, "zone in 'Time zone: Mars'"),
        (table("idő,inlet,Minőség", FLOW, flags("Rossz", "Jó")), {}, "may flag faulty readings"),
        (table("time,inlet,Modem status", FLOW, flags(1, 0)), {}, "those rows were used"),
    ],
    ids=itertools.count(),
)
def test_what_is_assumed_unknown_or_idle_is_said(save, text, options, words):
    flow, said = inflow(save(text), **options)
    assert words in said
    assert not flow.isna().any()


@pytest.mark.parametrize(
    "text",
    [
        table("Zeit;inlet;Güte", spoilt(FLOW), flags("ungültig", "gültig"), sep=";"),
        table("time,inlet,OPC quality", spoilt(FLOW), flags(24, 192)),
        table("time,Valido,inlet", flags("no", "sí"), spoilt(FLOW)),
        table("time,inlet,Error", spoilt(FLOW), flags("TRUE", "FALSE")),
        table("time,inlet,Flag", spoilt(FLOW), flags("?", "")),
        table("time,inlet,Remark", spoilt(FLOW), flags("Bad [sensor]", "Good")),
        table("time,inlet,b,b_qc,inlet_qc", spoilt(FLOW), 1.0, "bad", flags("suspect", "ok")),
        table("time,b,Status,inlet,Status", 1.0, "Störung", spoilt(FLOW), flags(8, 0)),
        table("time,inlet,inlet\n,value,quality", spoilt(FLOW), flags(0, 192)),
        table("时间,tag,value,数据质量", "inlet", spoilt(FLOW), flags("异常", "正常")),
        table("time,inlet", spoilt(FLOW, -1)),
        table("time,inlet", spoilt(FLOW, 6553.5)),
        table("time,inlet", spoilt(FLOW, -12.5)),
        table(
            "Zeit;inlet",
            np.where(np.arange(72) < 40, spoilt(FLOW, -99), spoilt(FLOW, 9999)),
            sep=";",
        ),
        table("time,inlet", spoilt(FLOW, 8.8), top="Valeur manquante : 8.8\n"),
    ],
    ids=itertools.count(),
)
def test_flagged_and_coded_readings_are_gaps(save, text):
    flow, said = inflow(save(text), unit="L/s")
    assert_flow(flow, gaps=SPELL)
    assert "as gaps" in said


def test_the_state_of_plant_and_a_reversed_flow_are_no_faults(save):
    assert_flow(inflow(save(table("time,inlet,Status", FLOW, flags("Off", "On"))), unit="L/s")[0])
    assert_flow(inflow(save(table("time,inlet,Pump error", FLOW, flags(1, 0))), unit="L/s")[0])
    both_ways = spoilt(FLOW - 15, -1)
    text = table("time,inlet,tank", FLOW - both_ways, both_ways)
    assert_flow(inflow(save(text), "inlet,tank", unit="L/s")[0])


VOLUMES = 3.6 * FLOW
DAILY = VOLUMES.reshape(3, 24).cumsum(axis=1).ravel()


@pytest.mark.parametrize(
    ("text", "gaps"),
    [
        (table("time,inlet", DAILY), [0]),
        (table("Zeit;inlet [m³]", 881_000 + VOLUMES.cumsum(), sep=";"), [0]),
        (table("fecha,inlet (litros)", 1000 * DAILY), [0]),
        (
            table("time,inlet", (7_000 + VOLUMES.cumsum()) % 10_000),
            [0, (VOLUMES.cumsum() > 3_000).argmax()],
        ),
        (table("time,inlet", spoilt(5_000 + VOLUMES.cumsum(), 0)), [0, 30, 31, 32, 33, 50, 51]),
    ],
    ids=itertools.count(),
)
def test_running_totals_become_flows(save, text, gaps):
    flow, said = inflow(save(text))
    assert_flow(flow, gaps=np.isin(np.arange(72), gaps))
    assert "running totals" in said


HOUR = pd.Timedelta(hours=1)
LATE = (TIMES + pd.to_timedelta(7_000 + 317 * (np.arange(72) % 7), unit="s")).astype(str)


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (table("Zeit,inlet", FLOW, top="Zeitzone;UTC+01:00\n", times=TIMES - HOUR), {}),
        (table("time,inlet", FLOW, top="# All times are GMT\n", times=TIMES - 2 * HOUR), {}),
        (table("time,inlet", FLOW, top="TZ=America/Lima\n", times=TIMES - 7 * HOUR), {}),
        (table("time,inlet\nUTC,", FLOW, times=TIMES - 2 * HOUR), {}),
        (table("time,inlet,Fuseau", FLOW, "+03:00", times=TIMES + HOUR), {}),
        (table("time,inlet", FLOW, stamp="%Y-%m-%d %H:%M JST", times=TIMES + 7 * HOUR), {}),
        (table("time,inlet", FLOW, top="Time zone: (UTC+01:00) Brussels, Madrid\n"), {}),
        (table("time,inlet", FLOW, top="Exported 2024-05-01 09:00 UTC\n"), {}),
        (
            table("Empfangen;Messzeit;inlet", TIMES.astype(str), FLOW, sep=";", times=TIMES + HOUR),
            {},
        ),
        (table("A,B,inlet", TIMES.astype(str), FLOW, times=pd.DatetimeIndex(LATE)), {}),
        (table("A,inlet,B", FLOW, TIMES.astype(str), times=TIMES + HOUR), {"time_column": "b"}),
        (table("Date,Time,inlet,Upload", FLOW, LATE, stamp="%Y-%m-%d,%H:%M"), {}),
        (table("Zeit;inlet", FLOW, sep=";", stamp="%d.%m.%Y %H Uhr"), {}),
        (table("time,inlet", FLOW, stamp="%Y-%m-%dT%H"), {}),
        (table("time,inlet", FLOW, stamp="%Y%m%d%H"), {}),
        (table("时间,inlet", FLOW, stamp="%Y年%m月%d日%H时"), {}),
        (table("data;ora;inlet", FLOW, sep=";", stamp="%d/%m/%Y;%H"), {}),
        (table("date,time,inlet", FLOW, stamp="%d %b %Y,%H%M"), {}),
    ],
    ids=itertools.count(),
)
def test_zones_rival_times_and_bare_hours_give_the_local_time_of_measurement(save, text, settings):
    assert_flow(inflow(save(text), unit="L/s", timezone="Europe/Madrid", **settings)[0])


def test_the_time_that_was_not_taken_is_named(save):
    path = save(table("Sent,Read,inlet", TIMES.astype(str), FLOW, times=TIMES + HOUR))
    assert "from column Read, and not from Sent" in inflow(path)[1]
    with pytest.raises(InputError, match=r"no column Red\. Did you mean Read"):
        inflow(path, time_column="Red")


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (table('time,"Inlet, north",Inlet', FLOW, 1.0), "Inlet,north"),
        (table("Zeit;Zulauf, Süd (l/s);DN 1,5", FLOW - 1, 1.0, sep=";"), "Zulauf, Süd,DN 1,5"),
        (table("time,Entrée, nord,b", FLOW - 1, 1.0), '"Entrée, nord",b'),
    ],
    ids=itertools.count(),
)
def test_headings_may_hold_commas(save, text, names):
    assert_flow(inflow(save(text), names, unit="L/s")[0])


QUARTERS = pd.date_range(TIMES[0], periods=288, freq="15min")
NORTH = table("time,flow", np.repeat(FLOW / 4, 4), times=QUARTERS)
SOUTH = table("Zeit;Wert", 0.75 * FLOW, sep=";", times=TIMES + pd.Timedelta(minutes=4))


@pytest.mark.parametrize(
    "files",
    [
        {"N.csv": NORTH, "S_2024-04-12.txt": SOUTH, "notes.pdf": "", "list.csv": "id,x\nN,1\nS,2"},
        {"1.csv": "Meter: N\n" + NORTH, "2.csv": "Messstelle;S\n" + SOUTH},
        {"all.csv": table("t,N,S", FLOW / 4, "") + table("", "", 0.75 * FLOW, stamp="%F %H:00:07")},
        {"all.csv": table("t,N,t,S", FLOW / 4, (TIMES + HOUR / 2).astype(str), 0.75 * FLOW)},
        {
            "a.csv": table("t,N,S", FLOW / 4, 0.75 * FLOW, stamp="%d/%m/%Y %H:%M", rows=slice(24)),
            "b.csv": table(
                "t,S,N", 0.75 * FLOW, FLOW / 4, stamp="%d/%m/%Y %H:%M", rows=slice(20, 50)
            ),
            "old/c.csv": table("t,N (m3/h),S (m3/h)", 0.9 * FLOW, 2.7 * FLOW, rows=slice(50, 72)),
        },
    ],
    ids=itertools.count(),
)
def test_meters_in_pieces_and_on_their_own_clocks_add_up(save, files):
    assert_flow(inflow(save(files), "N,S", unit="L/s")[0])


def test_a_list_of_files_is_one_record_unless_they_contradict(save):
    halves = {"a.csv": slice(40), "b.csv": slice(40, 72)}
    folder = save({name: table("t,inlet", FLOW, rows=rows) for name, rows in halves.items()})
    assert_flow(inflow([folder / "b.csv", folder / "a.csv"], unit="L/s")[0])
    assert_flow(inflow(folder / "*.csv", unit="L/s")[0])
    with pytest.raises(InputError, match=r"c.csv, inlet \(also in .*a.csv\): this time has come"):
        inflow(save({"c.csv": table("t,inlet", FLOW + 1)}))
    with pytest.raises(InputError, match=r"c.csv, line 2: 1x2 in column inlet"):
        inflow(save({"c.csv": table("t,inlet", np.where(np.arange(72), "12.5", "1x2"))}))


def test_the_sheets_that_have_the_column_are_read(tmp_path):
    rows = list(zip(TIMES, FLOW, strict=True))
    sheets = {
        "Info": [["Serial", 8812], ["Channel", "inlet"], ["Unit", "l/s"], ["Interval", 60]],
        "Daily": [["date", "inlet"], *([time, 20] for time in TIMES[::24])],
        "Battery": [["time", "volts"], *rows],
        "First": [["time", "inlet"], *rows[:30]],
        "Second": [["time", "inlet"], *rows[30:]],
        "Copy": [["time", "inlet"], *([time, 2 * flow] for time, flow in rows[30:])],
    }
    flow, said = inflow(workbook(tmp_path / "book.xlsx", sheets))
    assert_flow(flow)
    assert "First, Second were read as one record" in said
    assert "sheet Copy" in said


SERIALS = (TIMES - dt.datetime(1904, 1, 1)) / pd.Timedelta(days=1)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        (["Zeit"], [SERIALS]),
        (["time"], [TIMES]),
        (["Date", "Time"], [SERIALS // 1, SERIALS % 1]),
        (["Reçu", "Mesuré"], [SERIALS + 0.25, SERIALS]),
    ],
)
def test_dates_may_count_from_1904(tmp_path, header, columns):
    rows = [[*header, "inlet"], *zip(*columns, FLOW, strict=True)]
    path = workbook(tmp_path / "mac.xlsx", {"Data": rows}, CALENDAR_MAC_1904)
    assert_flow(inflow(path, unit="L/s")[0])


@pytest.mark.parametrize("name", ["dates_1900.xls", "serials_1904.xls"])
def test_old_workbooks_are_read(name):
    assert_flow(inflow(Path(__file__).parents[1] / "data" / "old_workbooks" / name)[0])


A, B = PRESSURES.T


@pytest.mark.parametrize(
    "content",
    [
        table("time,11 [bar(a)],13 (psig)", (A + ATMOSPHERE) / BAR, B / 0.70307),
        table("Zeit;Absolutdruck 11 (mWS);Druck 13", A + ATMOSPHERE, B, sep=";"),
        table("time,11,13", A + ATMOSPHERE, B + ATMOSPHERE, top="Presión absoluta, m.c.a.\n"),
        table("time,11,13\n,kPa abs,bar", (A + ATMOSPHERE) * 9.80665, B / BAR),
        {
            "Knoten 11.csv": table("Zeit;Druck (bar);Temperatur", A / BAR, 12.0, sep=";"),
            "13_20240412.csv": table("time,flow,pressure,battery", 4.0, B, 3.6),
        },
        {
            "day 11.csv": table("time,13,11", B, A, rows=slice(24)),
            "day 13.csv": table("time,11,13", A, B, rows=slice(24, 72)),
        },
    ],
    ids=itertools.count(),
)
def test_pressures_become_gauge_metres(save, pressures, content):
    np.testing.assert_allclose(pressures(save(content))[0], PRESSURES, atol=2e-3)


def test_a_number_in_a_title_is_not_taken_for_a_node(save, pressures):
    with pytest.raises(InputError, match="no column is named after a junction"):
        pressures(save({f"day {n}.csv": table("time,value", A) for n in (11, 13)}))


def test_a_sheet_for_each_logger_may_keep_its_own_clock(tmp_path, pressures):
    """Logger 13 reads 20 minutes late, so its straight line is read off at the full hours."""
    sheets = {
        "11": [["time", "value"], *zip(TIMES, A, strict=True)],
        "Nodo 13": [
            ["fecha", "presión"],
            *zip(TIMES + HOUR / 3, 84 + np.arange(72) * 0.03, strict=True),
        ],
    }
    read, found = pressures(workbook(tmp_path / "book.xlsx", sheets))
    assert found.times.tolist() == TIMES.tolist()
    np.testing.assert_allclose(read[1:], np.column_stack([A, 83.99 + np.arange(72) * 0.03])[1:])


@pytest.mark.parametrize(
    ("top", "line", "scale"),
    [
        (";Drücke in bar\n", "{first}\t{hour}:00\t{value:.5f} ; ok", BAR),
        ("", "{node} {hour}.0 {value}", 1),
        (";Location,Time,Value\n", "{node},{hour}:00:00,{value}", 1),
        ("", "{first}  {hour}  {value}", 1),
    ],
)
def test_calibration_files_are_read(save, pressures, top, line, scale):
    lines = [
        line.format(node=node, first="" if hour else node, hour=hour, value=value / scale)
        for node, values in ((11, A), (13, B))
        for hour, value in enumerate(values[:24])
    ]
    read, found = pressures(save(top + "\n".join(lines)))
    np.testing.assert_allclose(read, PRESSURES[:24], atol=1e-3)
    assert found.seconds.tolist() == [3600 * hour for hour in range(24)]


def test_a_logger_that_reads_its_full_scale_has_gaps(save, pressures):
    read, _ = pressures(save(table("time,11,13", spoilt(A, 160), spoilt(B, -2.5))))
    np.testing.assert_allclose(read, np.where(SPELL[:, None], np.nan, PRESSURES))


@pytest.mark.parametrize("raised", [(0, 1), (1, 1)])
def test_absolute_pressure_that_is_not_stated_is_questioned(example, save, pressures, raised):
    gauge = pressures(save(table("time,11,13", A, B)))[1]
    absolute = pressures(save(table("time,11,13", *(PRESSURES + 10.2 * np.array(raised)).T)))[1]
    assert "13 lie about one atmosphere" in " ".join(absolute.warnings)
    assert "atmosphere" not in " ".join(gauge.warnings)
    for tables in ((gauge, absolute), (absolute, gauge)):
        assert "13 lie about one atmosphere" in compare_datums(example("Net1"), *tables)[0]
    assert not compare_datums(example("Net1"), gauge, gauge)


@pytest.mark.parametrize(
    ("limit", "row", "words"),
    [
        ("MAX_ROWS", "1,2\n", "more rows"),
        ("MAX_VALUES", "1,2\n", "more cells"),
        ("MAX_COLUMNS", "1,", "more columns"),
        ("MAX_ROWS", "12", "line is longer"),
    ],
)
def test_input_past_a_limit_is_refused_unread(save, monkeypatch, limit, row, words):
    monkeypatch.setattr(limits, "MAX_LINE_CHARACTERS", 100)
    monkeypatch.setattr(limits, limit, 50)
    monkeypatch.delattr("diagnosability.files.text.read_bytes")
    with pytest.raises(InputError, match=words):
        inflow(save(row * 1000))

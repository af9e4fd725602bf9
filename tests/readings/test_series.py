import numpy as np
import pandas as pd
import pytest

from diagnosability import limits
from diagnosability.errors import InputError
from diagnosability.files.table_format import TableFormat
from diagnosability.readings.series import read_series

A, B = "2024-03-14 06:00", "2024-03-14 18:30"


@pytest.fixture
def read(tmp_path):
    def read_text(text, wanted=None, **settings):
        path = tmp_path / "log.csv"
        path.write_text(text, encoding="utf-8")
        return read_series(path, TableFormat(**settings), wanted)

    return read_text


def column(heading, *stamps):
    return f"{heading};p\n" + "".join(f"{stamp};{row}\n" for row, stamp in enumerate(stamps))


def clock(series):
    return [str(time)[:16].replace("T", " ") for time in series.times]


@pytest.mark.parametrize(
    "text",
    [
        f"time,a,b\n{B},3,4\n{A},1,2\n{A},1,2",
        f"Report\n2024-04-01\n\n,a,b\n{A},1,2\n{B},3,4\nTotal,4,6\nEnd of report",
        f"Site,North\nExported,2024-04-01 09:30\nSerial,88\ntime,a,b\n{A},1,2\n{B},3,4",
        f"time,a,b\n,m,m\n{A},1,2\n# restarted\ntime,a,b\n,m,m\n{B},3,4",
        f",Pressure,Pressure\ntime,a,b\n{A},1,2\n{B},3,4",
        f"Date Time a b\n{A} 1 2\n{B} 3 4",
        f"time,a,b\n{A},1,2\n{B},3,4\nMin,1,2\nMax,3,4\nMean,2,3",
        f"time a b\n{A} 1 2\n{B}   3   4",
        f"time,a,status,b\n{A},1 m,ok,2\n{B},3 m,ok,4",
        f"time,a,b\n{A},1,2\n{B},3,4\n2024-03-14 19:00,5",
        f"time,site,a,b\n{A},North,1,2\n{B},North,3,4",
        f"UTC,local time,a,b\n2024-03-14 05:00,{A},1,2\n2024-03-14 17:30,{B},3,4",
        "No.,Date,Time,a,b\n1,14/03/2024,6:00 AM,1,2\n2,14/03/2024,6:30 p.m.,3,4",
        "year,month,day,hour,minute,a,b\n2024,3,14,6,0,1,2\n2024,3,14,18,30,3,4",
        f"time,tag,quality,value\n{A},a,192,1\n{A},b,192,2\n{B},b,192,4\n{B},a,192,3",
        f"Messstelle,Zeit,Wert\na,{A},1\na,{B},3\nb,{A},2\nb,{B},4",
    ],
)
def test_every_layout_gives_the_same_series(read, text):
    series = read(text, lambda name: name in ("a", "b"))
    assert (series.columns, clock(series)) == (("a", "b"), [A, B])
    assert series.values.tolist() == [[1, 2], [3, 4]]
    assert series.seconds.tolist() == [6 * 3600, 18.5 * 3600]
    unguided = read(text)
    assert unguided.values[:, unguided.columns.index("b")].tolist() == [2, 4]


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-03-14T18:30:00.000+01:00",
        "2024-03-14 18:30:00 CET",
        "14.03.24 18.30",
        "14/03/2024 18h30",
        "3/14/2024 6:30 PM",
        "Thursday, March 14th, 2024 at 6:30pm",
        "14 de marzo de 2024 18:30",
        "14. März 2024, 18:30 Uhr",
        "14-MAR-24 18:30",
        "14Mar2024 18:30",
        "2024年3月14日 下午6:30",
        "202403141830",
        "45365.770833",
        "45365,770833",
        "1710441000",
        "1710441000000",
    ],
)
def test_the_usual_spellings_of_a_time(read, stamp):
    assert clock(read(column("time", stamp))) == [B]


def test_midnight_may_be_24_00_or_left_out(read):
    series = read(column("time", "2024-03-13 24:00", "2024-03-15"))
    assert clock(series) == ["2024-03-14 00:00", "2024-03-15 00:00"]


def test_a_date_and_an_hour_are_joined(read):
    assert clock(read("date,hour,p\n2024-03-14,6,1\n2024-03-14,7,2"))[0] == A


def test_day_and_month_are_asked_for_only_when_in_doubt(read):
    doubtful = column("time", "01/02/2024 06:00")
    with pytest.raises(InputError, match=r"line 2: 01/02/2024 can start .* `date_order=.dmy"):
        read(doubtful)
    assert clock(read(doubtful, date_order="mdy")) == ["2024-01-02 06:00"]
    assert clock(read(doubtful + "13/02/2024 06:00;1"))[0] == "2024-02-01 06:00"
    assert "day first" in read(doubtful.replace("/", ".")).warnings[0]
    with pytest.raises(InputError, match=r"line 2: 13/02/2024 is no date under `date_order=.mdy"):
        read(column("time", "13/02/2024"), date_order="mdy")


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        (column("time", "0:00", "25:30"), [0, 91_800]),
        (column("time", "23:00", "01:00"), [82_800, 90_000]),
        (column("time", "0 days 01:00:00", "1 days 00:00:00"), [3_600, 86_400]),
        (column("Time (h)", "0", "0,5"), [0, 1_800]),
        (column("time_s", "45000", "45001"), [45_000, 45_001]),
        (column("time", "0", "300"), [0, 300]),
        (column("", "0", "3600", "7200"), [0, 3_600, 7_200]),
        ("day;hour;p\n0;0;1\n0;1;2\n1;0;3", [0, 3_600, 86_400]),
        ("step;minutes;p\n0;0;1\n1;5;2", [0, 300]),
        (column("step", "0", "1"), None),
        (column("time", "0", "1"), None),
        ("p;q\n1;2\n3;4", None),
        ("sensor;value\na;1\nb;2\na;3\nb;4", None),
    ],
)
def test_tables_without_dates(read, text, seconds):
    series = read(text)
    assert series.times is None
    assert (seconds and series.seconds.tolist()) == seconds
    assert (series.seconds is None) == (seconds is None)
    assert len(series.values) == len(seconds or "ab")


def test_numeric_ids_can_be_the_whole_header(read):
    series = read("10,11,99\n1.5,2.5,1\n3.5,4.5,2", lambda name: name in ("10", "11"))
    assert series.columns == ("10", "11")


def test_numeric_ids_are_found_in_a_long_table_under_any_heading(read):
    series = read(f"t,pt,p\n{A},10,1.5\n{A},11,2.5", lambda name: name in ("10", "11"))
    assert series.columns == ("10", "11")


def test_offsets_are_moved_to_the_named_zone(read):
    text = column("time", "2024-03-31T00:30Z", "2024-03-31T01:30Z")
    assert clock(read(text, timezone="europe/madrid")) == ["2024-03-31 01:30", "2024-03-31 03:30"]
    assert "`timezone`" in read(text).warnings[0]
    assert clock(read(column("time (UTC+2)", A), timezone="UTC")) == ["2024-03-14 04:00"]
    with pytest.raises(InputError, match="Did you mean Europe/Madrid"):
        read(text, timezone="Europe/Madird")


def test_mixed_zones_are_brought_to_one(read):
    series = read(column("time", f"{A}-05:00", "2024-03-14 12:00Z", f"{B}-05:00"))
    assert clock(series) == [A, "2024-03-14 07:00", B]


@pytest.mark.parametrize("offsets", [("", ""), ("+02:00", "+01:00")])
def test_the_repeated_hour_of_autumn_is_averaged(read, offsets):
    stamps = [f"2024-10-27 02:{minute}{zone}" for zone in offsets for minute in ("00", "30")]
    series = read(column("time", *stamps))
    assert series.values.ravel().tolist() == [1, 2]
    assert "line 4: the clocks go back" in series.warnings[0]


def test_loggers_with_their_own_clocks_share_rows(read):
    rows = [
        f"2024-03-14 0{h}:00:{s},{n},{h}" for h in range(4) for n, s in (("a", "00"), ("b", "20"))
    ]
    series = read("time,sensor,value\n" + "\n".join(rows))
    assert series.values.tolist() == [[hour, hour] for hour in range(4)]


def test_units_are_found_where_tables_state_them(read):
    wide = read(f"t,a (bar),b,c,d\n,,[psi],,\n{A},1,2,3 kPa,4")
    assert [meaning.unit for meaning in wide.meanings] == ["bar", "psi", "kPa", ""]
    long = read(f"t,id,value,unit\n{A},a,1,bar\n{A},b,2,m")
    assert [meaning.unit for meaning in long.meanings] == ["bar", "m"]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (f"t,a\nElevation,12.5\n{A},1\n{B},2", "line 2: rows that hold no data were left out"),
        (f"t,a\n{A},-9999\n{B},2", "line 2: -9999 is a logger's code"),
        (f"t,a,b\n{A},1\n{B},2,3", "line 2: rows have fewer cells"),
        (f"t,a\n{A},1\n{B},2\n{A},3", "line 4: this time has come before"),
    ],
)
def test_what_is_mended_is_reported(read, text, warning):
    assert warning in read(text).warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{A},1\n{B},2", "line 1: the table has no header"),
        ("time,a", "no row of numbers"),
        (f"id,{A},{B}\na,1,2\nb,3,4", "the times run along the header"),
        (f"time a b\n{A} 1\n{B} 3 4", "line 2: there are fewer cells"),
        (f"time,a\n{A},1,5\n{B},2,5", "line 2: there are more cells than the header's 2"),
        (column("time", A, "2024-02-30 06:00", B), "line 3: 2024-02-30 06:00 is not a date"),
        (column("time", "2024-02-30 06:00", A, B), "line 2"),
        (column("time", A, "2024-03-14 25:00", B), "line 3"),
        (column("time", A, "2024-03-14 13:00 PM", B), "line 3"),
        (column("time", A, "07:00", B), "line 3"),
        (column("time", A, "", B), "line 3: the time is missing"),
        (column("step", "0", "", "2"), "line 3: the time is missing"),
        (column("time (h)", "0", "-1"), "line 3"),
        (column("time", "13/01/2024", "01/14/2024"), "line 3: 01/14/2024 starts with the month"),
        (column("time", "24-03-14", "24-03-15"), "may start with the year"),
        (column("time", A, A, A, A), "line 3: this time has come before"),
        (f"t,id,x,y\n{A},a,1,2\n{A},b,1,2", "value can be in columns x, y"),
        (f"t,id,value\n{A},a,1\n{A},b,1\n{A},,2", "line 4: the cell in column id is empty"),
        (f"t,id,value,unit\n{A},a,1,m\n{B},a,1,bar\n{A},b,1,m", "line 3: a is in bar here"),
        (f"t,a\n{A},1 bar\n{B},2 psi", "line 3: 2 psi in column a"),
    ],
)
def test_faulty_tables_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_data_frames_read_like_files():
    frame = pd.DataFrame({"a": [1.234, np.nan], "b": ["2,5", None]}, pd.to_datetime([A, B]))
    zoned = frame.tz_localize("Asia/Tokyo")
    for source in (frame, zoned, frame.reset_index(), pd.concat({"value": frame}, axis=1)):
        series = read_series(source)
        assert (clock(series), series.columns) == ([A, B], ("a", "b"))
        np.testing.assert_array_equal(series.values, [[1.234, 2.5], [np.nan, np.nan]])
    elapsed = frame.set_axis(pd.to_timedelta([0, 30], unit="h"))
    assert read_series(elapsed).seconds.tolist() == [0, 108_000]


def test_data_frames_have_limits(monkeypatch):
    with pytest.raises(InputError, match="empty"):
        read_series(pd.DataFrame())
    monkeypatch.setattr(limits, "MAX_ROWS", 1)
    with pytest.raises(InputError, match="limit"):
        read_series(pd.DataFrame({"a": [1, 2]}))

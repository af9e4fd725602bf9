"""Statuses, speeds and settings, and what `measures` and `unit` say of other tags."""

import numpy as np
import pandas as pd
import pytest

from diagnosability import InputError, TableFormat, load_network
from diagnosability.readings.loggers import read_readings
from diagnosability.readings.net_inflow import read_meters
from diagnosability.readings.tags import read_tags

NAN = np.nan
TOWN = """
[JUNCTIONS]
A 10 1
B 20 1
C 10 1
D 10 1
E 10 1
F 10 1
[RESERVOIRS]
R 20
[TANKS]
T 60 3 0 6 20 0
[PIPES]
AB A B 100 300 100
BT B T 100 300 100
CV B F 100 300 100 0 CV
[PUMPS]
PU R A HEAD 1
[VALVES]
PRV B C 200 PRV 30
FCV B D 200 FCV 5
TCV B E 200 TCV 2
[CURVES]
1 20 45
[OPTIONS]
UNITS LPS
"""
TAGS = """tag,node,link,measures,unit
PT,A,,,m
RUN,,PU,status,
SPD,,PU,speed,
FT,,PU,flow,L/s
GATE,,AB,Status,on/off
SET,,PRV,setting,bar
QSET,,FCV,setting,m3/h
K,,TCV,setting,
"""
HOURS = [f"2024-03-14 0{hour}:00" for hour in range(4)]
PRESSURES = "time,PT\n" + "".join(f"{time},53.{at}\n" for at, time in enumerate(HOURS))


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    path = tmp_path_factory.mktemp("town") / "town.inp"
    path.write_text(TOWN)
    return load_network(path)


@pytest.fixture
def read(town, tmp_path):
    """Read files, given by their names and texts, as the folder that holds them."""

    def read_folder(tags=TAGS, options=None, **files):
        (tmp_path / "loggers.csv").write_text(tags, "utf-8")
        (folder := tmp_path / "scada").mkdir(exist_ok=True)
        for name, text in files.items():
            (folder / f"{name}.csv").write_text(text, "utf-8")
        listed = read_tags(town, tmp_path / "loggers.csv", TableFormat())
        return read_readings(town, folder, tags=listed, **options or {})

    return read_folder


def wide(**columns):
    return pd.DataFrame({"time": HOURS, "PT": [53.0, 53.1, 53.2, 53.3], **columns}).to_csv(
        index=False
    )


@pytest.mark.parametrize(
    ("on", "off"),
    [
        ("1", "0"),
        ("1.0", "0.0"),
        ("ON", "off"),
        ("Open", "Closed"),
        ("open", "shut"),
        ("Running", "Stopped"),
        ("TRUE", "FALSE"),
        ("Ein", "Aus"),
    ],
)
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_a_status_is_a_number_or_a_word(read, town, layout, on, off):
    text = wide(RUN=[on, off, off, on])
    if layout == "long":
        rows = [line.split(",") for line in text.splitlines()[1:]]
        text = "time,tag,value\n" + "".join(f"{t},RUN,{s}\n{t},PT,{p}\n" for t, p, s in rows)
    found = read(day=text)
    assert [town.link_ids[link] for link in found.operated] == ["PU"]
    np.testing.assert_array_equal(found.statuses, [[1], [0], [0], [1]])
    np.testing.assert_array_equal(found.settings, np.full((4, 1), NAN))
    np.testing.assert_allclose(found.heads[:, 0], [63.0, 63.1, 63.2, 63.3])
    assert found.warnings == ()


CHANGES = [("2024-03-14 00:20", "ON"), ("2024-03-14 01:59", "OFF"), ("2024-03-14 03:01", "ON")]


@pytest.mark.parametrize(
    ("name", "header", "row"),
    [
        ("log", "time,RUN", "{},{}"),
        ("log", "time,tag,value", "{},RUN,{}"),
        ("log", "time,tag,status", "{},RUN,{}"),
        ("log", "Time;Tag;State;Quality", "{};RUN;{};Good"),
        ("log", "time,tag,value,status", "{},RUN,,{}"),
        ("log", "time,tag,value,valid", "{},RUN,{},true"),
        ("RUN", "time,status", "{},{}"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_changes_in_a_file_of_their_own_are_held_on_the_pressures_clock(
    read, name, header, row, order
):
    log = "\n".join([header, *(row.format(*change) for change in CHANGES[::order])])
    found = read(pressures=PRESSURES, **{name: log})
    np.testing.assert_array_equal(found.seconds, [0, 3600, 7200, 10800])
    np.testing.assert_array_equal(found.statuses[:, 0], [NAN, 1, 0, 0])
    np.testing.assert_allclose(found.heads[:, 0], [63.0, 63.1, 63.2, 63.3])
    assert found.warnings == ()


def test_rows_that_only_log_a_change_are_no_gaps_in_the_pressures(read):
    rows = [f"{line}," for line in PRESSURES.splitlines()[1:]]
    rows += [f"{time},,{status}" for time, status in CHANGES]
    found = read(day="\n".join(["time,PT,RUN", *sorted(rows)]))
    np.testing.assert_array_equal(found.statuses[:, 0], [NAN, 1, 0, 0])
    assert found.warnings == ()


def test_one_reading_from_long_before_stands_and_the_last_of_a_minute_wins(read):
    log = "time,tag,value\n2024-01-20 07:00,GATE,open\n2024-01-20 07:00,GATE,closed\n"
    np.testing.assert_array_equal(read(pressures=PRESSURES, log=log).statuses[:, 0], [0] * 4)


def test_elapsed_times_may_start_with_a_word(read):
    text = "seconds,tag,value\n0,RUN,on\n0,PT,53\n60,PT,53.1\n90,RUN,off\n120,PT,53.2\n180,PT,53\n"
    np.testing.assert_array_equal(read(day=text).statuses[:, 0], [1, 1, 0, 0])


def test_a_failed_reading_ends_what_was_known_but_an_empty_cell_does_not(read):
    found = read(day=wide(RUN=["on", "", "Comm Fail", ""], GATE=["0", "-9999", "1", "n/a"]))
    np.testing.assert_array_equal(found.statuses.T, [[0, NAN, 1, 1], [1, 1, NAN, NAN]])
    assert any("Comm Fail" in warning for warning in found.warnings)


def test_a_reading_that_is_flagged_as_bad_is_unknown(read):
    log = f"time,tag,state,quality\n{HOURS[0]},RUN,on,Good\n{HOURS[2]},RUN,off,Bad\n"
    found = read(pressures=PRESSURES, log=log)
    np.testing.assert_array_equal(found.statuses[:, 0], [1, 1, NAN, NAN])


def test_constant_states_and_zeros_are_readings(town, tmp_path):
    (tmp_path / "loggers.csv").write_text(TAGS)
    tags = read_tags(town, tmp_path / "loggers.csv", TableFormat())
    speeds = np.r_[np.linspace(0.8, 0.9, 20), np.full(160, 0.99), np.zeros(20)]
    table = pd.DataFrame({"PT": 53 + np.sin(np.arange(200)), "GATE": False, "SPD": speeds, "K": 0})
    found = read_readings(town, table, tags=tags)
    assert [town.link_ids[link] for link in found.operated] == ["AB", "PU", "TCV"]
    np.testing.assert_array_equal(found.statuses.T, [[0] * 200, speeds > 0, [NAN] * 200])
    np.testing.assert_array_equal(found.settings.T, [[NAN] * 200, speeds, [0] * 200])
    assert found.warnings == ()


@pytest.mark.parametrize(
    ("unit", "heading", "cells"),
    [
        ("", "SPD", [0.9, 0, 1, 0.8]),
        ("%", "SPD", [90, 0.2, 100, 80]),
        ("", "SPD (%)", [90, "off", 100, 80]),
        ("", "SPD %", [90, 0, 100, 80]),
        ("", "SPD", ["90%", "0%", "100 %", "80%"]),
    ],
)
def test_a_pump_runs_unless_its_speed_or_its_status_is_zero(read, town, unit, heading, cells):
    tags = TAGS.replace("speed,", f"speed,{unit}")
    found = read(tags, day=wide(RUN=["", 1, 1, 0], FT=[18, 0, 20, 0], **{heading: cells}))
    np.testing.assert_allclose(found.settings[:, 0], [0.9, 0, 1, 0.8])
    np.testing.assert_array_equal(found.statuses[:, 0], [1, 0, 1, 0])
    assert [town.link_ids[link] for link in found.meters] == ["PU"]
    np.testing.assert_allclose(found.flows[:, 0], [0.018, 0, 0.020, 0])


def test_settings_are_in_si_whatever_the_options_say(read):
    text = wide(SET=[3, "", 2, ""], QSET=18, K=2.5)
    found = read(day=text, options={"unit": "psi", "flow_unit": "gpm"})
    np.testing.assert_allclose(
        found.settings[[1, 3]], [[30.59, 0.005, 2.5], [20.39, 0.005, 2.5]], 1e-3
    )
    assert np.isnan(found.statuses).all()
    assert found.warnings == ()


@pytest.mark.parametrize("options", [{}, {"quantity": "head", "unit": "ft"}, {"unit": "bar(a)"}])
def test_each_tag_has_its_own_quantity_and_unit(read, options):
    """A lies at 10 m and B at 20 m, and the tank's floor at 60 m. 520 kPa are 53.03 m."""
    tags = (
        "tag,node,link,measures,unit\nP,A,,pressure,kPa\nH,B,,head,m\nL,T,,level,cm\n"
        "W,R,,head,m\nPU_FT,,PU,,L/s\n"
    )
    found = read(tags, options, day=f"time,P (kPa),H,L,W,PU_FT\n{HOURS[0]},520,63,250,20.5,18\n")
    np.testing.assert_allclose(found.heads, [[63.03, 63]], atol=0.01)
    np.testing.assert_allclose(found.source_heads, [[20.5, 62.5]])
    np.testing.assert_allclose(found.flows, [[0.018]])
    assert found.warnings == ()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("X,A,,presure,", "not presure. Did you mean pressure"),
        ("X,A,,status,", "a status belongs to a link"),
        ("X,,AB,head,", "a head belongs to a node"),
        ("X,A,,level,", "A is a junction"),
        ("X,,PRV,speed,", "PRV is not a pump"),
        ("X,,AB,setting,", "AB is a pipe"),
        ("X,,CV,status,", "CV has a check valve"),
        ("X,,PU,speed,Hz", "Hz and rpm cannot be converted"),
        ("X,T,,level,%", "% is no unit for this level"),
        ("X,,PRV,setting,L/s", "L/s is no unit for this setting"),
        ("X,,FCV,setting,m3", "m3 is no unit for this setting"),
        ("X,,TCV,setting,%", "loss coefficient"),
        ("X,,AB,,bar", "bar is no unit for this flow"),
        ("X,,AB,status,bar", "bar is no unit for this status"),
    ],
)
def test_a_tag_that_cannot_be_is_refused_with_its_line(read, row, message):
    with pytest.raises(InputError, match=f"loggers.csv, line 10: .*{message}"):
        read(TAGS + row, day=PRESSURES)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"RUN": [1, 0, 2, 1]}, "day.csv, line 4: the status of RUN is 2. A status is 1 or 0"),
        ({"RUN": ["auto"] * 4}, "day.csv, line 2: the status of RUN is auto"),
        ({"SPD": [0, 48, 50, 50]}, "day.csv, line 3: the speed of SPD is 48. A speed is relative"),
        ({"SPD (rpm)": 1450}, "day.csv: SPD .rpm. is in rpm.* cannot be converted"),
        ({"SPD": "50 Hz"}, "day.csv: SPD is in Hz"),
        ({"K": [1, 1, 1, -2]}, "day.csv, line 5: the setting of K is -2"),
        ({"K (bar)": 2}, "no unit for the setting of a valve of type TCV"),
        ({"SET (psi)": 40}, "is in psi, but .*loggers.csv, line 7 gives it in bar"),
        ({"SET (%)": 40}, "is in %, but .*loggers.csv, line 7 gives it in bar"),
        ({"FT (m3/h)": 40}, "is in m3/h, but .*loggers.csv, line 5 gives it in L/s"),
        ({"RUN (L/s)": 1}, "is in L/s, but .*loggers.csv, line 3 gives it as a status"),
        ({"RUN": 1, "run": 0}, "are all link PU, with different values"),
    ],
)
def test_readings_that_cannot_be_get_one_clear_error(read, columns, message):
    with pytest.raises(InputError, match=message):
        read(day=wide(**columns))


def test_a_fault_in_a_folders_log_of_words_is_not_passed_over(read):
    log = f"time,RUN\n{HOURS[0]},on\n{HOURS[1]},3\n{HOURS[2]},off\n{HOURS[3]},on\n"
    with pytest.raises(InputError, match=r"log\.csv, line 3"):
        read(pressures=PRESSURES, log=log)


def test_a_wrong_unit_in_the_table_of_loggers_is_blamed_on_that_table(read):
    with pytest.raises(InputError, match=r"as pressure in m they fit it\. Correct .* in `loggers`"):
        read(TAGS.replace("PT,A,,,m", "PT,A,,,bar"), day=PRESSURES)


def test_states_alone_are_no_record(read):
    with pytest.raises(InputError, match="no column is named after a junction"):
        read(log=f"time,RUN\n{HOURS[0]},on\n")


def test_a_long_table_may_name_nodes_by_number_beside_the_tags(example, tmp_path):
    (tmp_path / "loggers.csv").write_text("tag,link,measures\nRUN,9,status\n")
    (tmp_path / "day.csv").write_text(f"time,variable,value\n{HOURS[0]},10,88\n{HOURS[0]},RUN,on\n")
    network = example("Net1")
    tags = read_tags(network, tmp_path / "loggers.csv", TableFormat())
    found = read_readings(network, tmp_path / "day.csv", tags=tags)
    assert (network.ids(found.sensors), found.statuses.tolist()) == (("10",), [[1]])


def test_an_inflow_meter_has_its_tags_unit_too(town, tmp_path):
    (tmp_path / "loggers.csv").write_text(TAGS)
    (tmp_path / "flows.csv").write_text(wide(FT=[18, 17, 20, 19]))
    tags = read_tags(town, tmp_path / "loggers.csv", TableFormat())
    meters = read_meters(tmp_path / "flows.csv", "FT", (), "m3/h", TableFormat(), tags=tags)
    np.testing.assert_allclose(meters.values[:, 0], [0.018, 0.017, 0.020, 0.019])


def test_a_log_whose_first_cell_is_a_word_keeps_its_first_row(read):
    log = f"value,tag,time\non,RUN,{HOURS[0]}\n2.5,K,{HOURS[1]}\noff,RUN,{HOURS[2]}\n"
    np.testing.assert_array_equal(read(pressures=PRESSURES, log=log).statuses[:, 0], [1, 1, 0, 0])

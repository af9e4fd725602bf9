"""One rule for every table: what is stated, then an exact heading, then a guess that is told."""

import numpy as np
import pandas as pd
import pytest

from diagnosability import InputError, TableFormat
from diagnosability.files.accounts import AccountedFormat
from diagnosability.locating.locating import Locator
from diagnosability.network.districts import read_districts
from diagnosability.network.link_values import read_leak_weights, read_meter_prices
from diagnosability.network.lists import read_junction_values, read_junctions
from diagnosability.network.loading import load_network
from diagnosability.network.site_map import SiteMap
from diagnosability.readings.loggers import read_readings
from diagnosability.readings.net_inflow import read_meters
from diagnosability.readings.tags import read_tags
from diagnosability.watching.crew_log import read_log
from tests.commands import leakplace
from tests.towns import town

POINTS = {"x": [500203, 500212, 500390, 500004], "y": [4, 205, 3, 110]}
"""At junctions 2, 5, 3 and 4, and on pipes 2, 4, 2 and 5."""
TIMES = list(pd.date_range("2024-03-14", periods=6, freq="h").astype(str))
WAVE = [0.11, 0.32, 0.23, 0.54, 0.45, 0.36]
ORDINARY = """
    OBJECTID; Ward; Depth; PIPE_DIAM; Pipe age; Node elevation; Fire station; Street name; Ticket no
    Work order ID; Priority; Postcode; Year; UTC offset; Ground level; Response time; Owner code
    Repair cost code; Zone valve; Flow test; Static pressure; North depot; East depot; Length (m)
    Battery; Inspections; Unit count; Map ref; Serial number; Logger model; Value band; Link road
"""


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    (file := tmp_path_factory.mktemp("town") / "town.inp").write_text(town())
    return load_network(file)


def listed(network, path, form):
    found = read_junctions(network, path, "candidates", form)
    return (network.ids(found.positions), found.sites), found.warnings


def priced(network, path, form):
    found = read_junction_values(network, path, "costs", form)
    return (found.values.tolist(), found.sites), found.warnings


def weighted(network, path, form):
    found = read_leak_weights(path, form, SiteMap(network))
    return found.values.tolist(), found.warnings


def meter_prices(network, path, form):
    found = read_meter_prices(path, form, SiteMap(network))
    return found.values.tolist(), found.warnings


def districts(network, path, form):
    found = read_districts(path, np.array([], dtype=int), form, SiteMap(network))
    return (found.names, found.district_of.tolist()), found.warnings


def tags(network, path, form):
    found = read_tags(network, path, form)
    return found.loggers, found.warnings


def readings(network, path, form):
    found = read_readings(network, path, table_format=form)
    return (found.times.tolist(), found.sensors.tolist(), found.heads.tolist()), found.warnings


def flows(network, path, form):
    found = read_meters(path, "inlet", (), None, form)
    return (found.times.tolist(), found.values.tolist()), found.warnings


def crew_log(network, path, form):
    warnings = []
    log = read_log(path, Locator(network, table_format=form), warnings)
    return [{**vars(work), "where": ""} for work in log], warnings


PRESSURES = [58 + one for one in WAVE]
TABLES = {
    "a list": (listed, {"node": [2, 5, 3, 7]}),
    "a loosely headed list": (listed, {"sensor": [2, 5, 3, 7]}),
    "points": (listed, POINTS),
    "named points": (listed, {"hydrant": ["H1", "H2", "H3", "H4"], **POINTS}),
    "prices": (priced, {"junction": [2, 5, 3, 7], "cost": [100, 250, 300, 120]}),
    "loosely headed prices": (priced, {"EUR": [100, 250, 300, 120], **POINTS}),
    "weights": (weighted, {"pipe": [1, 2, 4, 6], "weight": [3, 1, 2, 5]}),
    "bursts by pipe": (weighted, {"pipe": [1, 2, 4, 6], "date": TIMES[:4]}),
    "bursts as points": (weighted, POINTS),
    "meters' prices": (meter_prices, {"diameter": [100, 150, 300], "price": [5, 7, 9]}),
    "districts": (districts, {"node": [2, 5, 3, 7], "DMA": ["A", "B", "A", "B"]}),
    "loggers": (tags, {"tag": ["PT-1", "PT-2", "PT-3"], "node": [2, 5, 3]}),
    "wide readings": (readings, {"time": TIMES, "2 (m)": PRESSURES, "5 (m)": PRESSURES[::-1]}),
    "long readings": (readings, {"time": TIMES, "node": [2, 5] * 3, "value": PRESSURES}),
    "flows": (flows, {"time": TIMES, "inlet (L/s)": WAVE}),
    "a crew's log": (crew_log, {"time": TIMES[:2], "event": ["surveyed"] * 2, "pipe": [1, 4]}),
}


@pytest.fixture
def read(network, tmp_path):
    def write_and_read(reader, columns, *stated):
        pd.DataFrame(columns).to_csv(tmp_path / "table.csv", index=False)
        return reader(network, tmp_path / "table.csv", TableFormat(column=list(stated)))

    return write_and_read


@pytest.mark.parametrize("kind", TABLES)
def test_unrelated_columns_never_change_a_result_in_silence(read, kind):
    reader, columns = TABLES[kind]
    headings = [one.strip() for line in ORDINARY.strip().splitlines() for one in line.split(";")]
    wanted, rows = repr(read(reader, columns)[0]), len(next(iter(columns.values())))
    random, unchanged = np.random.default_rng([1, *kind.encode()]), 0
    for _ in range(60):
        added = {
            str(heading): random.choice(np.arange(1, top), rows, replace=bool(random.integers(2)))
            for heading in random.choice(headings, random.integers(1, 4), replace=False)
            for top in [random.choice([8, 8, 60, 2000])]
        }
        whole = columns | added
        try:
            found, said = read(reader, {name: whole[name] for name in random.permutation([*whole])})
        except InputError as error:
            found, said = None, [str(error)]
        unchanged += repr(found) == wanted
        assert repr(found) == wanted or any(name in " ".join(said) for name in added), added
    assert unchanged >= (5 if "loosely" in kind else 25)  # Refusing everything would pass above.


@pytest.mark.parametrize(
    ("kind", "renamed", "stated"),
    [
        ("a list", {"node": "WARD"}, ["node=ward"]),
        ("points", {"x": "A", "y": "B"}, ["x=A", "y=B"]),
        ("named points", {"hydrant": "Label 2"}, ["name=Label 2"]),
        ("prices", {"junction": "A", "cost": "B"}, ["junction=A", "cost=B"]),
        ("weights", {"pipe": "Main", "weight": "Depth"}, ["pipe=Main", "weight=Depth"]),
        ("meters' prices", {"diameter": "A", "price": "B"}, ["diameter=A", "cost=B"]),
        ("districts", {"DMA": "Area"}, ["district=Area"]),
        ("loggers", {"tag": "A", "node": "B"}, ["tag=A", "node=B"]),
        ("long readings", {"time": "A", "node": "B", "value": "C"}, ["time=A", "tag=B", "value=C"]),
        ("a crew's log", {"time": "A", "event": "B"}, ["time=A", "event=B"]),
    ],
)
def test_what_is_stated_wins_over_an_exact_heading(read, kind, renamed, stated):
    reader, columns = TABLES[kind]
    decoys = {name: columns[name][::-1] for name in renamed}
    table = decoys | {renamed.get(name, name): cells for name, cells in columns.items()}
    found, warnings = read(reader, table, *stated)
    assert repr(found) == repr(read(reader, columns)[0])
    assert not [one for one in warnings if "was read as" in one]


@pytest.mark.parametrize(
    ("kind", "added"),
    [
        ("bursts as points", {"INCIDENTID": [9001, 17, 340, 12]}),
        ("bursts as points", {"Priority": [1, 3, 2, 1], "Leaks nearby": [0, 4, 1, 1]}),
        ("bursts by pipe", {"Postcode": [1010, 1020, 1010, 1090], "Ward": [1, 2, 3, 4]}),
        ("bursts as points", {"PIPE_DIAM": [1, 1, 8, 8]}),
        ("bursts as points", {"Pipe class": [3, 3, 1, 1]}),
        ("bursts as points", {"LINK_COUNT": [2, 2, 2, 2], "Node depth": [1, 1, 2, 2]}),
        ("named points", {"STATION": [7, 7, 1, 1], "STREET": ["1", "6", "High St", "1"]}),
        ("named points", {"Junction box": [1, 1, 6, 7]}),
        ("named points", {"Street name": ["Ash Rd", "Elm Rd", "Oak Rd", "Yew Rd"]}),
        ("named points", {"POINT_X": [1e6, 2e6, 3e6, 4e6], "POINT_Y": [1, 2, 3, 4]}),
        ("loggers", {"UTC offset": [-5, -5, -5]}),
        ("loggers", {"Clock offset (min)": [2, 0, 1]}),
        ("loggers", {"Ground elevation": [30, 31, 32], "Site name": ["a", "b", "c"]}),
        ("long readings", {"Design pressure": [60] * 6}),
    ],
)
def test_a_word_in_a_heading_is_not_enough(read, kind, added):
    reader, columns = TABLES[kind]
    assert repr(read(reader, added | columns)[0]) == repr(read(reader, columns)[0])


def test_a_column_can_be_set_aside(read):
    reader, columns = TABLES["wide readings"]
    assert read(reader, columns, "unused=5 (m)")[0][1] == [1]
    assert read(weighted, TABLES["weights"][1], "unused=weight")[0][0] == 0.5


def test_the_account_says_what_served_as_what(network, tmp_path):
    (path := tmp_path / "log.csv").write_text(
        "When (UTC+2),Logger,Reading,Unit,Battery\n"
        + "".join(
            f"{time},2,{5.7 + wave / 10},bar,3.6\n" for time, wave in zip(TIMES, WAVE, strict=True)
        )
    )
    read_readings(network, path, table_format=(form := AccountedFormat(timezone="Europe/Paris")))
    (account,) = form.kept()
    assert [(one.heading, one.role, one.unit) for one in account.columns] == [
        ("When (UTC+2)", "time", ""),
        ("Logger", "tag", ""),
        ("Reading", "value", ""),
        ("Unit", "unit", ""),
        ("2", "pressure at 2", "bar"),
    ]
    assert (account.file, account.rows, account.unused) == ("log.csv", 6, ("Battery",))
    assert account.timezone == "UTC+2, moved to Europe/Paris"


def test_check_shows_the_account_of_any_table(network, tmp_path):
    options = {
        "--candidates": "named points",
        "--costs": "loosely headed prices",
        "--leak-weights": "weights",
        "--districts": "districts",
        "--loggers": "loggers",
        "--flows": "flows",
        "--events": "a crew's log",
    }
    command = ["check", network.path, "--inflow", "inlet", "--column", "cost=Preis"]
    for flag, kind in options.items():
        pd.DataFrame(TABLES[kind][1]).to_csv(path := tmp_path / f"{flag[2:]}.csv", index=False)
        command += [flag, path]
    result = leakplace(*command, "--json").json
    assert [one["read_as"] for one in result["inputs"]] == [
        flag[2:].replace("-", "_") for flag in options
    ]
    assert result["sites"][-1]["name"] == "H4"
    shown = leakplace(*command)
    assert "'hydrant' as name" in " ".join(shown.out.split())
    assert "column 'EUR' was read as cost" in shown.err
    assert "--column cost=Preis had no effect" in shown.err

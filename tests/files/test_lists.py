import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from diagnosability.errors import InputError
from diagnosability.files.table_format import TableFormat
from diagnosability.network.lists import read_junction_values, read_junctions, read_links

IDS = ("J-1", "J-2", "Mill", "007", "1e3", "12", "=A1", "Old Town", "3", "Lake", "Tower")


@pytest.fixture(scope="module")
def network(example):
    return replace(example("Net1"), node_ids=IDS)


@pytest.fixture
def file(tmp_path):
    def write(text):
        path = tmp_path / "list.csv"
        path.write_text(text, encoding="utf-8-sig")
        return path

    return write


def listed(network, given):
    return network.ids(read_junctions(network, given, "sensors").positions)


def valued(network, given, option="costs", **settings):
    values = read_junction_values(network, given, option, TableFormat(**settings)).values
    return {IDS[i]: values[i] for i in np.flatnonzero(~np.isnan(values))}


@pytest.mark.parametrize("given", ["J-2,J-1", " j-2 , J-1,", "J-2;J-1", "J-2 J-1", ["J-2", "j-1"]])
def test_typed_ids_keep_their_order(network, given):
    assert listed(network, given) == ("J-2", "J-1")


@pytest.mark.parametrize(
    "text",
    [
        "J-2\nJ-1",
        "J-2,J-1",
        "J-2 J-1\n",
        "sensors;J-2;J-1",
        "Our loggers\n\nJ-2, J-1\n",
        "Sensor\n\n j-2 \nJ-1\u200b\n",
        "Messpunkte\nJ-2\nJ-1",
        "# chosen in May\nJ-2 # by the school\nJ-1\n",
        "Plan 2024\n\nrank;Node ID;note\n3;J-2;a, b\n12;J-1;\n;;spare\nTotal;;2",
        "where,x\nJ-2,5.5\nJ-1,6.5",
        "J-2,5.5\nJ-1,6.5",
        "id,x\n(-),(m)\nJ-2,5\nid,x\nJ-1,6",
        "| node | x |\n|---|---|\n| J-2 | 5 |\n| J-1 | 6 |",
    ],
)
def test_every_layout_of_a_file_gives_the_same_list(network, file, text):
    assert listed(network, str(file(text))) == ("J-2", "J-1")


@pytest.mark.parametrize(
    ("cell", "meant"),
    [("7", "007"), ("1000", "1e3"), ("1.00E+03", "1e3"), ("12.0", "12"), ("12,0", "12"),
     ('="007"', "007"), ("old  town", "Old Town")],
)  # fmt: skip
def test_ids_survive_a_spreadsheet(network, file, cell, meant):
    assert listed(network, file(f"id;x\n{cell};5\nJ-1;6")) == (meant, "J-1")


def test_exported_sensors_read_back(network, file):
    assert listed(network, file("sensor,x,y\n'=A1,3,12\n007,12,3\n")) == ("=A1", "007")


def test_numbers_from_python_are_ids(network):
    assert listed(network, np.array([12.0, 7.0])) == ("12", "007")


def test_a_number_that_fits_two_ids_is_refused(network):
    twins = replace(network, node_ids=("07", *IDS[1:]))
    with pytest.raises(InputError, match="7 can be 07 or 007"):
        listed(twins, "7")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("J-1\n\nJ-22\n", r"list.csv, line 3: Net1 has no junction J-22. Did you mean J-2\?"),
        ("J-11\nJ-2\n", "line 1: Net1 has no junction J-11"),
        ("Milll\nJ-2\n", "line 1: .* Did you mean Mill"),
        ("J-1,J-77", "line 1: Net1 has no junction J-77"),
        ("id\nLake", "line 2: Lake is a reservoir or a tank"),
        ("a,b\n3,12\n12,3", "node can be in columns a, b"),
        ("sensor,x,y\n", "lists no junction"),
        ("# nothing", "only comments"),
        ("\n \n", "empty"),
    ],
)
def test_faulty_lists_are_refused(network, file, text, message):
    with pytest.raises(InputError, match=message):
        listed(network, file(text))


def test_a_missing_file_is_not_taken_for_an_id(network):
    with pytest.raises(InputError, match="no such file"):
        listed(network, "loggers.csv")
    with pytest.raises(InputError, match="`sensors`: Net1 has no junction xxx"):
        listed(network, "x" * 5000)


@pytest.mark.parametrize(
    ("text", "warning"),
    [("J-1\nj-1", "line 2: listed more than once"), ("3,12\n12,7", "every cell was read as an ID")],
)
def test_doubtful_lists_get_a_warning(network, file, text, warning):
    assert warning in read_junctions(network, file(text), "sensors").warnings[0]


def test_links_have_their_own_ids(network):
    (link,) = read_links(network, "110.0", "flow_sensors").positions
    assert network.link_ids[link] == "110"
    with pytest.raises(InputError, match="no link J-1"):
        read_links(network, "J-1", "flow_sensors")


@pytest.mark.parametrize(
    "text",
    [
        "J-1,1200\nJ-2,950",
        "J-1 1200\nJ-2 950",
        "J-1,J-2\n1200,950",
        'node,cost\nJ-1,"$1,200"\nJ-2,$950',
        'node,cost\nJ-1,"1,200"\nJ-2,950',
        "Knoten;Preis\nJ-1;1.200,00 €\nJ-2;950,-\nSumme;2.150,00 €",
        "x\tCost (CHF)\tid\n1\tCHF 1'200.00\tJ-1\n2\t950\tJ-2\n3\t\tMill\n4\t\t",
        "id;cost\nJ-1;1\u202f200\nJ-2;950\nj-1;1200",
    ],
)
def test_every_spelling_of_costs_gives_the_same_values(network, file, text):
    assert valued(network, file(text)) == {"J-1": 1200, "J-2": 950}


def test_the_option_chooses_between_costs_and_weights(network, file):
    path = file("node,cost,weight\nJ-1,100,2")
    assert valued(network, path) == {"J-1": 100}
    assert valued(network, path, "weights") == {"J-1": 2}


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_values_from_python(network, kind):
    assert valued(network, kind({"J-1": 1.234, 7: 0})) == {"J-1": 1.234, "007": 0}


def test_the_decimal_option_settles_a_doubtful_number(network, file):
    path = file("node;cost\nJ-1;1.234")
    with pytest.raises(InputError, match=r"line 2: 1.234 can be 1.234 or 1234.*`decimal"):
        valued(network, path)
    assert valued(network, path, decimal=".") == {"J-1": 1.234}
    assert valued(network, path, decimal=",") == {"J-1": 1234}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("J-1,-5", "line 2: J-1 has -5; it must be 0 or more"),
        ("J-1,5\nJ-2,inf", "line 3: inf is not a finite number"),
        ("J-1,5\nJ-2,1e999", "line 3"),
        ("J-1,5\nJ-2,free", "line 3: free is not a finite number"),
        ("J-1,5\nj-1,6", "line 3: j-1 has 6 here, but 5 further up"),
        ("J-1,5\n,6", "line 3: the junction's ID is missing"),
        ("J-1,1,200", "line 2: there are more cells than the header"),
        ("J-1,\nJ-2,", "no column of numbers"),
        ("", "no column of numbers"),
    ],
)
def test_faulty_values_are_refused(network, file, rows, message):
    with pytest.raises(InputError, match=message):
        valued(network, file(f"node,cost\n{rows}"))


def test_values_need_one_clear_column(network, file):
    with pytest.raises(InputError, match=r"columns a, b\. .*cost=a"):
        valued(network, file("node,a,b\nJ-1,1,2"))
    with pytest.raises(InputError, match="`costs`: no junction is given a value"):
        valued(network, {})


def test_lists_do_not_import_pandas():
    code = "import sys, diagnosability.network.lists, diagnosability.detection.events; "
    subprocess.run([sys.executable, "-c", code + "assert 'pandas' not in sys.modules"], check=True)

import json
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.conformance import wild_files
from diagnosability import limits
from diagnosability.epanet.codes import LinkKind, NodeKind
from diagnosability.errors import InputError
from diagnosability.network.examples import EXAMPLES, find_example
from diagnosability.network.inp.draft import Draft
from diagnosability.network.loading import load_network
from tests.models import LINE
from tests.network.inp_files import BASE, CASES, EVERY_PART, base_with, heads_over_time

EXPECTED = json.loads((CASES / "expected.json").read_bytes())


@pytest.mark.parametrize("name", EXPECTED)
def test_small_cases_give_what_epanet_gives(name):
    assert wild_files.is_as_expected(wild_files.attempt(CASES / name), EXPECTED[name])


def test_public_files_give_what_is_expected(shared):
    expected = json.loads((shared / "expected" / "networks.json").read_bytes())
    results = {name: wild_files.attempt(shared / name) for name in expected}
    assert [n for n in expected if not wild_files.is_as_expected(results[n], expected[n])] == []
    for name, words in {
        "bellingham_epanet1": "[CONTROL] as [CONTROLS], [REACTION] as [REACTIONS]",
        "chezy_manning": "energy price pattern 22",
        "china_coords_section": "[COORDS] as [COORDINATES]",
        "china_guangzhou_osm": "2,803 nodes are unconnected",
        "china_waterdesk_400": "SERVICE_PRESSURE",
        "exnet": "'20 PM' was read as 20:00",
        "modelcalibrate_dw": "line 338: reservoir Tank01 follows pattern CAUSEYWELL",
    }.items():
        result = results[f"data/wild/{name}.inp"]
        assert words in " ".join(getattr(result, "warnings", [str(result)]))


def test_the_benchmark_tabulates_the_small_cases():
    assert f"| {len(EXPECTED)} |" in wild_files.run(quick=True, data=None)


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_run_exactly_as_their_files_do(example, name):
    network = example(name)
    assert (network.name, network.path, network.warnings) == (name, None, ())
    steps = 30 if network.junction_count < 500 else 2
    original = heads_over_time(find_example(name)[1].read_bytes(), steps)
    assert np.array_equal(heads_over_time(network.engine_text, steps), original)


def test_every_kind_of_object_runs_exactly_as_in_the_file(load_text):
    network = load_text(EVERY_PART)
    original = heads_over_time(EVERY_PART.encode())
    assert original[-1, 0] >= 86_400
    assert np.array_equal(heads_over_time(network.engine_text), original)


def test_every_field_is_filled(load_text, tmp_path):
    network = load_text(EVERY_PART)
    assert (network.name, network.path) == ("town", tmp_path / "town.inp")
    assert network.title == "Every kind of object that EPANET has"
    assert network.node_ids[8:] == ("J9", "R1", "R2", "T1", "T2")
    assert list(network.node_kinds[8:]) == [0, 1, 1, NodeKind.TANK, NodeKind.TANK]
    assert network.elevations[:2] == pytest.approx([10, 12.5])
    assert network.base_demands[:4] == pytest.approx([0.0025, 0.00125, 0.0005, 0.001], rel=1e-4)
    assert network.coordinates[1].tolist() == [1.5, 0]
    assert np.isnan(network.coordinates[3]).all()
    assert {link: bends.tolist() for link, bends in network.vertices.items()} == {
        0: [[0.5, 0.25], [1, 0.25]]
    }
    links = network.links(["P2", "P5", "U1", "V5"])
    kinds = [LinkKind.PIPE, LinkKind.CHECK_VALVE_PIPE, LinkKind.PUMP, LinkKind.PCV]
    assert list(network.link_kinds[links]) == kinds
    assert network.ids(network.link_nodes[links[2]]) == ("R1", "J1")
    assert network.lengths[links] == pytest.approx([400.5, 250, 0, 0])
    assert network.diameters[links] == pytest.approx([0.15, 0.1, 0, 0.08])
    assert (network.duration_s, network.warnings) == (86_400, ())


@pytest.mark.parametrize(
    ("lines", "usable"),
    [
        ("[STATUS]|U CLOSED", False),
        ("[STATUS]|U CLOSED|[CONTROLS]|LINK U OPEN AT TIME 1", True),
        ("[STATUS]|U CLOSED|[CONTROLS]|LINK U OPEN AT TIME 1 DISABLED", False),
        ("W R J2 POWER 1 PATTERN on|[PATTERNS]|on 1|[STATUS]|W CLOSED", True),
    ],
)
def test_a_closed_link_is_usable_if_something_can_open_it(load_text, lines, usable):
    assert load_text(base_with(f"[PUMPS]|U R J1 POWER 1|{lines}")).usable_links[-1] == usable


@pytest.mark.parametrize("name", ["J 2", "Né2", "节点", "x" * 300, "[2]", "a;b", "~0", "*", "007"])
def test_ids_come_out_as_they_were_written(load_text, name):
    network = load_text(BASE.replace("J2", f'"{name}"').replace("P2", f'"{name}"'))
    assert (network.node_ids[1], network.link_ids[1]) == (name, name)
    assert np.array_equal(heads_over_time(network.engine_text), heads_over_time(BASE.encode()))


@pytest.mark.parametrize("name", ['6"', "J\xa02", "#2", "[2]b"])
def test_odd_ids_need_no_quotes(load_text, name):
    assert load_text(BASE.replace("J2", name)).node_ids[1] == name


def test_a_named_encoding_settles_the_ids(load_text):
    network = load_text(BASE.replace("J2", "Ś").encode("iso8859-2"), encoding="iso8859-2")
    assert (network.node_ids[1], network.warnings) == ("Ś", ())


def test_nothing_is_written_and_no_other_file_is_named(tmp_path, monkeypatch):
    folder = tmp_path / "réseau 管网"
    folder.mkdir()
    monkeypatch.chdir(folder)
    text = base_with("[OPTIONS]|HYDRAULICS SAVE other|MAP other|[REPORT]|FILE other").encode()
    file = folder / "ma ville.INP"
    file.write_bytes(text)
    network = load_network(file.name)
    heads_over_time(network.engine_text)
    assert b"other" not in network.engine_text
    assert "HYDRAULICS, MAP, the report's FILE" in network.warnings[0]
    assert (list(folder.iterdir()), file.read_bytes()) == ([file], text)


def test_a_file_wins_over_an_example_and_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "Hanoi").write_text(BASE)
    (tmp_path / "nET1").mkdir()
    assert load_network("Hanoi").junction_count == 3
    assert load_network("nET1").name == "Net1"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ltown", "no such file or example. Did you mean L-Town"),
        ("village", "Did you mean village.inp"),
        ("./vilage.inp", "no such file. Did you mean village.inp"),
        ("zzz", "The examples are L-Town"),
        ("", "an empty name"),
        (".", "is a folder"),
        ("x" * 5000, "cannot be read|no such file"),
    ],
    ids=lambda value: value[:12],
)
def test_a_wrong_name_gets_the_nearest_one(tmp_path, monkeypatch, name, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "village.inp").write_text(BASE)
    with pytest.raises(InputError, match=message):
        load_network(name)


def test_a_network_is_returned_as_it_is_and_other_types_are_refused(example):
    assert load_network(example("Net1")) is example("Net1")
    with pytest.raises(TypeError, match="not int"):
        load_network(7)


def test_a_wntr_model_is_read_with_its_changes(example):
    wntr = pytest.importorskip("wntr")
    model = wntr.network.WaterNetworkModel(str(find_example("Net1")[1]))
    model.get_node("10").elevation = 200.0
    network, original = load_network(model), example("Net1")
    assert (network.name, network.path, network.node_ids) == ("Net1", None, original.node_ids)
    assert network.elevations == pytest.approx([200, *original.elevations[1:]])
    model.add_junction("island", base_demand=0.01)
    with pytest.raises(InputError, match=r"^WNTR model Net1: 1 node is unconnected"):
        load_network(model)
    model.get_node("10").elevation = None
    with pytest.raises(InputError, match="WNTR cannot write"):
        load_network(model)


def test_loading_imports_no_heavy_library():
    script = (
        "import sys; from diagnosability.network.loading import load_network; load_network('Net1');"
        "sys.exit(sorted({'pandas', 'numba', 'scipy', 'wntr'} & set(sys.modules)) or 0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_too_many_junctions_are_refused(load_text, monkeypatch):
    monkeypatch.setattr(limits, "MAX_JUNCTIONS", 2)
    with pytest.raises(InputError, match="3 junctions are more than the limit, 2"):
        load_text(BASE)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("J1 R J1 1 1 -1", "town.inp, line 10: EPANET refuses pipe P1: illegal numeric value"),
        (None, "town.inp: EPANET cannot use this model"),
    ],
)
def test_a_fault_that_only_epanet_finds_is_restated(load_text, monkeypatch, fault, message):
    write = Draft.write

    def write_badly(draft, section, row, line):
        if line.startswith("P1 "):
            section, line = (section, fault) if fault else ("NONSENSE", line)
        write(draft, section, row, line)

    monkeypatch.setattr(Draft, "write", write_badly)
    with pytest.raises(InputError, match=message):
        load_text(BASE)


def test_tags_are_kept_and_stray_ones_skipped(load_text):
    plain = load_text(BASE)
    tagged = load_text(base_with("[TAGS]|NODE J2 North end|link P1 PVC|NODE gone x|LINK P2"))
    assert (tagged.node_tags, tagged.link_tags) == ({1: "North end"}, {0: "PVC"})
    assert (tagged.fingerprint, tagged.warnings) == (plain.fingerprint, ())


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("ascii", "\r")]
)
def test_too_many_junctions_are_refused_before_the_file_is_read(
    encoding, end, tmp_path, monkeypatch
):
    lines = ["[junctions]", "; note", "A 0", "", "[PIPES]", "P A B", "[JUNCTIONS] ;", "B 0", " C 0"]
    (file := tmp_path / "large.inp").write_bytes(end.join(lines).encode(encoding))
    monkeypatch.setattr("diagnosability.network.loading.read_text", lambda *_: 1 / 0)
    monkeypatch.setattr("diagnosability.limits.MAX_JUNCTIONS", 2)
    with pytest.raises(InputError, match="more junctions than the limit, 2"):
        load_network(file)
    monkeypatch.setattr("diagnosability.limits.MAX_JUNCTIONS", 3)
    with pytest.raises(ZeroDivisionError):
        load_network(file)


def test_the_graph_keeps_parallel_links_and_their_direction(from_text):
    network = from_text(LINE + "[PIPES]\nP3 B A 70 80 100 0 CLOSED\n[TAGS]\nLINK P3 old\n")
    graph = network.to_networkx()
    assert set(graph["A"]["B"]) == {"P2", "P3"}
    assert graph.edges["A", "B", "P3"] == pytest.approx(
        {"kind": "pipe", "length_m": 70, "diameter_m": 0.08, "usable": False, "tag": "old"}
    )
    assert graph.nodes["A"] == pytest.approx(
        {"kind": "junction", "elevation_m": 0, "base_demand_lps": 10}, abs=1e-3
    )
    assert list(network.to_networkx(directed=True)["B"]["A"]) == ["P3"]

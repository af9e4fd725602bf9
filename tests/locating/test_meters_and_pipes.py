import numpy as np
import pytest
from scipy.sparse import csr_array

from benchmarks.simulators.simulated_readings import EXACT, FIELD, Leak, simulate
from diagnosability import Assumptions, InputError
from diagnosability.localizers.registry import LOCALIZERS
from diagnosability.locating.pipes import pipe_shares, survey_order
from placement import load_result, locate

SENSORS = ["a0", "a4", "c2", "e0", "e4"]


@pytest.fixture(scope="module")
def inlet(grid):
    link = int(np.argmax((grid.link_nodes >= grid.junction_count).any(axis=1)))
    return grid.link_ids[link]


@pytest.fixture(scope="module")
def tags(inlet, tmp_path_factory):
    file = tmp_path_factory.mktemp("tags") / "loggers.csv"
    file.write_text(f"tag,link\nFT-1,{inlet}\n")
    return file


def days(grid, inlet, *leaks, town=FIELD, sensors=SENSORS):
    record = simulate(grid, town, sensors, leaks, hours=48, links=[inlet])
    both = record.pressures.join(record.flows.rename(columns={inlet: "FT-1"}))
    return both[24:].copy(), both[:24].copy()


def test_an_inlet_meter_sizes_a_leak_that_loggers_take_for_demand(grid, inlet, tags):
    readings, reference = days(grid, inlet, Leak("a0", 3, start_h=24))
    found = locate(grid, readings, reference=reference, loggers=tags)
    assert found.flow_sensors == (inlet,) and found.sensors == tuple(SENSORS)
    assert found.leaks[0].size_lps == pytest.approx(3, rel=0.25)
    assert "a0" in found.leaks[0].search_area
    alone = locate(grid, readings[SENSORS], reference=reference[SENSORS])
    assert found.signal_to_noise > alone.signal_to_noise


def test_the_evidence_is_the_change_of_each_mean(grid, inlet, tags):
    readings, reference = days(grid, inlet, Leak("d3", 3, start_h=24), town=EXACT)
    found = locate(grid, readings, reference=reference, loggers=tags, flow_unit="m3/h")
    changes = (readings.mean() - reference.mean()) / [1, 1, 1, 1, 1, 3.6]
    assert [one.unit for one in found.evidence] == [*"mmmmm", "L/s"]
    # A little of the change is put down to errors of the pipes that the leak flows through.
    assert [one.change for one in found.evidence] == pytest.approx(changes.tolist(), rel=0.04)
    assert [one.expected for one in found.evidence] == pytest.approx(changes.tolist(), rel=0.15)
    assert all(0 < one.own_band < one.band for one in found.evidence)


@pytest.mark.parametrize(("factor", "words"), [(-1, "runs against"), (1 / 3.6, "flow_unit")])
def test_a_meter_that_is_misread_is_left_out(grid, inlet, tags, factor, words):
    readings, reference = days(grid, inlet)
    for table in (readings, reference):
        table["FT-1"] *= factor
    found = locate(grid, readings, reference=reference, loggers=tags)
    assert found.flow_sensors == () and any(words in one for one in found.warnings)


def test_a_meter_that_jumps_is_no_leak(grid, inlet, tags):
    readings, reference = days(grid, inlet)
    readings["FT-1"] *= 1.6
    found = locate(grid, readings, reference=reference, loggers=tags)
    assert (found.leaks, found.faulty_meters, found.faulty_loggers) == ((), (inlet,), ())


def test_meters_among_the_readings_serve_a_long_record(grid, inlet, tags):
    record = simulate(grid, FIELD, SENSORS, [Leak("d3", 3, 24 * 8)], hours=24 * 14, links=[inlet])
    readings = record.pressures.join(record.flows.rename(columns={inlet: "FT-1"}))
    (leak,) = locate(grid, readings, loggers=tags, track=True).leaks
    assert leak.size_lps == pytest.approx(3, rel=0.15) and leak.onset.startswith("2024-03-12")


@pytest.mark.parametrize("localizer", LOCALIZERS)
def test_no_localizer_names_a_junction_of_weight_zero(grid, inlet, tags, localizer):
    readings, reference = days(grid, inlet, Leak("e4", 3, start_h=24), town=EXACT)
    weights = dict.fromkeys(grid.junction_ids, 1) | {"e4": 0}
    (leak,) = locate(
        grid, readings, reference=reference, loggers=tags, localizer=localizer, leak_weights=weights
    ).leaks
    assert "e4" not in (leak.node, *leak.search_area, *(one.node for one in leak.candidates))


@pytest.mark.parametrize("localizer", ["angle", "interpolation"])
def test_a_bare_method_answers_with_no_alarm(grid, inlet, localizer):
    readings, reference = days(grid, inlet, Leak("e4", 0.02, start_h=24), town=EXACT)
    given = {"reference": reference[SENSORS], "localizer": localizer}
    assert locate(grid, readings[SENSORS], **given).leaks == ()
    bare = locate(grid, readings[SENSORS], bare=True, **given)
    assert bare.is_bare and len(bare.leaks) == 1 and "bare answer" in bare.summary


def test_interpolation_needs_no_model_that_can_be_solved(grid, inlet, monkeypatch):
    from diagnosability.errors import HydraulicError

    def unsolvable(network, cache):
        raise HydraulicError("EPANET does not converge.")

    readings, reference = days(grid, inlet, Leak("e4", 3, start_h=24), town=EXACT)
    monkeypatch.setattr("diagnosability.locating.locating.study_plan", unsolvable)
    found = locate(grid, readings[SENSORS], reference=reference[SENSORS], localizer="interpolation")
    assert found.is_bare and "e4" in found.leaks[0].search_area
    with pytest.raises(InputError, match="converge"):
        locate(grid, readings[SENSORS], reference=reference[SENSORS])


def test_a_temporary_logger_narrows_the_area(grid, inlet):
    few, every = ["a0", "a4"], list(grid.junction_ids)
    readings, reference = days(grid, inlet, Leak("e2", 4, start_h=24), sensors=every)
    (before,) = locate(grid, readings[few], reference=reference[few]).leaks
    added = [before.next_logger]
    (after,) = locate(grid, readings[few + added], reference=reference[few], temporary=added).leaks
    assert after.search_area_pipe_m < before.search_area_pipe_m and "e2" in after.search_area
    with pytest.raises(InputError, match="no readings of b1"):
        locate(grid, readings[few], reference=reference[few], temporary="b1")


def test_probabilities_pass_to_pipes_by_length(from_text):
    network = from_text(
        "[JUNCTIONS]\nA 0 1\nB 0 1\nC 0 1\n[RESERVOIRS]\nR 50\n[PIPES]\nlong R A 300 100 120\n"
        "short A B 100 100 120\n[VALVES]\nv B C 100 TCV 0\n[OPTIONS]\nUNITS LPS\n"
    )
    shares = pipe_shares(network, np.arange(3))
    assert shares.toarray()[:, :2].tolist() == [[0.75, 0.25], [0, 1], [0, 1]]
    order = survey_order(network, shares, np.array([0]), np.array([0.8, 0.1, 0.1]))
    assert [tuple(vars(one).values()) for one in order] == [("short", 100, 0.4), ("long", 300, 0.6)]
    weighted = pipe_shares(network, np.arange(1), np.array([0.0, 2, 0]))
    assert weighted.toarray()[0] == pytest.approx([0, 1, 0])


def test_a_survey_finishes_a_street_before_it_moves_to_a_stub(from_text):
    network = from_text(
        "[JUNCTIONS]\nA 0 1\nB 0 1\nC 0 1\nD 0 1\n[RESERVOIRS]\nR 50\n[PIPES]\n"
        "street R A 50 100 120\nnext A B 50 100 120\nfar B C 900 100 120\nstub C D 1 100 120\n"
        "[OPTIONS]\nUNITS LPS\n"
    )
    own_pipes, chances = csr_array(np.eye(4)), np.array([0.5, 0.3, 0.1, 0.1])
    order = survey_order(network, own_pipes, np.arange(4), chances)
    # For each 100 m of effort: 0.33, then 0.6, then 0.099 against the far pipe's 0.011.
    assert [one.pipe for one in order] == ["street", "next", "stub", "far"]


def test_a_logger_and_a_meter_may_have_the_same_id(example, tmp_path):
    hanoi, shared = example("Hanoi"), ["13", "20", "28"]
    record = simulate(hanoi, EXACT, shared, [Leak("25", 60, 24)], hours=48, links=shared)
    both = record.pressures.join(record.flows.add_prefix("FT-"))
    (tmp_path / "tags.csv").write_text("tag,link\n" + "".join(f"FT-{n},{n}\n" for n in shared))
    given = {"loggers": tmp_path / "tags.csv", "assumptions": Assumptions(60, conditions="lab")}
    found = locate(hanoi, both[24:], reference=both[:24], flow_unit="m3/h", **given)
    assert found.sensors == found.flow_sensors == tuple(shared)
    assert "25" in found.leaks[0].search_area
    assert found.leaks[0].size_lps == pytest.approx(60, rel=0.2)
    found.save(tmp_path / "out")
    assert load_result(tmp_path / "out").evidence == found.evidence

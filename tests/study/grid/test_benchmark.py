"""Grids on small networks: their rows, their failures, and their ways of running."""

import json
import subprocess
import sys
from dataclasses import fields, replace
from functools import partial
from itertools import product
from types import SimpleNamespace

import dask
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from scipy import stats

from diagnosability import Assumptions, Findings, InputError, Runtime, load_network
from diagnosability.evaluation.scores import Score
from placement import benchmark, evaluate, load_result, place, run
from placement.grid_results import Cell
from placement.report.sections.grid import grid_report
from placement.study.grid import bench
from placement.study.grid.comparisons import Pairing, _estimate
from placement.study.grid.journal import code_print
from tests.commands import leakplace
from tests.models import LINE, looped

QUICK = {"trials": 12, "assumptions": Assumptions(4, snapshots=1, conditions="lab")}
FLAGS = ("--trials", 12, "--leak-size", 4, "--snapshots", 1, "--conditions", "lab")
AXES = {"method": ["kmedoids", "random"], "localizers": ["bayes", "angle"], "seeds": 2, **QUICK}


@pytest.fixture(scope="module")
def towns(grid, tmp_path_factory):
    file = tmp_path_factory.mktemp("towns") / "loops.inp"
    file.write_text(looped())
    return [grid, load_network(file)]


@pytest.fixture(scope="module")
def whole(towns):
    return benchmark(towns, [3, 2], **AXES, runtime=Runtime(1, cache=False))


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("LEAKPLACE_CACHE", str(tmp_path / "cache"))


def timeless(result):
    return replace(result, rows=tuple(replace(row, seconds=0) for row in result.rows))


class Always:
    def __init__(self, model, leak=0):
        self.leak = leak

    def locate(self, observations):
        return Findings(np.full(len(observations.leaky), self.leak))


def test_each_cell_has_a_row_with_what_place_and_evaluate_give(towns, whole):
    cells = [(r.network, r.count, r.method, r.seed, r.localizer) for r in whole.rows]
    axes = (["grid", "loops"], [2, 3], AXES["method"], [0, 1], AXES["localizers"])
    assert cells == list(product(*axes))
    options = {"seed": 1, "assumptions": QUICK["assumptions"]}
    sets = {
        name: place(towns[0], 3, method=name, evaluate=False, **options).best.sensors
        for name in AXES["method"]
    }
    for one in evaluate(towns[0], sets, localizers="bayes,angle", trials=12, **options).placements:
        for localizer, score in one.evaluation.items():
            row = whole.rows[cells.index(("grid", 3, one.method, 1, localizer))]
            assert row.sensors == one.sensors
            assert Score(**{f.name: getattr(row, f.name) for f in fields(Score)}) == score


def test_comparisons_are_the_means_over_seeds_and_their_differences(whole):
    tables, keys = whole.tables(), ["network", "count", "method", "localizer"]
    means = tables["rows"].groupby(keys)["mean_distance_m"].mean()
    for one in tables["comparisons"].to_dict("records"):
        network, count, method, localizer = cell = tuple(one[key] for key in keys)
        assert one["mean_distance_m"] == pytest.approx(means[cell])
        for name, first in (("method", ("kmedoids", localizer)), ("localizer", (method, "bayes"))):
            gap = np.nan if first == cell[2:] else means[cell] - means[network, count, *first]
            assert one[f"versus_first_{name}_m"] == pytest.approx(gap, nan_ok=True)


def test_one_interval_is_students_on_the_trials_and_the_other_on_the_seeds():
    by_seed = np.random.default_rng(0).normal([[0], [5], [9]], 1, (3, 40))
    found = _estimate(list(by_seed))
    for interval, sample in ((found.ci_m, by_seed.ravel()), (found.seeds_ci_m, by_seed.mean(1))):
        assert interval == pytest.approx(stats.ttest_1samp(sample, 0).confidence_interval())
    alike = _estimate([by_seed[0], by_seed[0]])
    assert alike.seeds_ci_m == pytest.approx(alike.ci_m)


@pytest.mark.parametrize(
    ("misses", "headline"),
    [
        ({"a": [90, 90, 90], "b": [50, 52, 54], "c": [70, 71, 72]}, "The winning method is b"),
        # Both beat the first method, but neither beats the other.
        ({"a": [90, 90, 90], "b": [50, 52, 54], "c": [60, 41, 58]}, "No winner: no method beats"),
    ],
)
def test_a_winner_beats_every_other_method_beyond_chance(whole, misses, headline):
    cell = partial(Cell, network="grid", count=2, seed=0, localizer="bayes")
    scored = {cell(method=name): SimpleNamespace(distances=one) for name, one in misses.items()}
    (contest,) = contests = Pairing(scored, "a", "bayes").contests()
    assert (contest.leader, contest.rival) == ("b", "c")
    paired = stats.ttest_rel(misses["c"], misses["b"])
    assert contest.lead.ci_m == pytest.approx(paired.confidence_interval())
    alone = replace(whole, networks=whole.networks[:1], contests=contests)
    assert grid_report(alone).headline.startswith(headline)
    assert grid_report(replace(whole, contests=contests)).headline.startswith("No ")


def test_a_stopped_grid_resumes_on_other_cores(towns, whole, empty_cache, monkeypatch):
    def stop_midway(stage, done, total):
        if stage.startswith("loops: placing") and done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        benchmark(towns, [2, 3], **AXES, runtime=Runtime(1, progress=stop_midway))
    searched, search = [], bench.search
    monkeypatch.setattr(bench, "search", lambda *given: searched.append(1) or search(*given))
    assert timeless(benchmark(towns, [2, 3], **AXES, runtime=Runtime(2))) == timeless(whole)
    assert len(searched) == 8 - 3


@pytest.mark.parametrize(
    "change",
    [
        {"trials": 10},
        {"radius": 50},
        {"along_pipes": True},
        {"leaks": "C,D,H"},
        {"candidates": "A,B,C"},
        {"flow_sensors": "inlets"},
        {"assumptions": replace(QUICK["assumptions"], sensor_noise_m=3)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_kept_cells_never_answer_another_question(towns, change):
    ask = partial(benchmark, towns[1], 2, method="kmedoids", **QUICK)
    before, after = timeless(ask()), timeless(ask(**change))
    assert before.rows != after.rows


def test_a_cluster_that_loses_a_worker_gives_the_same_grid(towns, whole, tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=0, threads_per_worker=2, processes=False, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        doomed = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)

        def replace_the_worker(stage, done, total):
            if "placing" in stage and done == 1:
                doomed.kill()
                cluster.scale(1)

        try:
            client.wait_for_workers(1, timeout=120)
            runtime = Runtime(1, False, cluster.scheduler_address, replace_the_worker)
            found = benchmark(towns, [2, 3], **AXES, runtime=runtime)
            assert doomed.wait(timeout=10) != 0
        finally:
            doomed.kill()
            doomed.wait()
        assert cluster.scheduler.n_tasks >= 16 + 16
    assert timeless(found) == timeless(whole)


def test_own_code_and_ready_sets_take_part_and_failed_cells_are_listed(from_text):
    def downstream(model):
        return -float(model.sensors.sum())

    def broken(model):
        return {}["missing"]

    found = benchmark(
        from_text(LINE),
        [1, 3],
        method={"mine": downstream, "built": ["A"]},
        localizers=[Always, partial(Always, leak=1), broken],
        leaks="A,B",
        leak_weights={"A": 1, "B": 1},
        **QUICK,
    )
    assert [(r.method, r.sensors, r.localizer) for r in found.rows] == [
        (*chosen, localizer)
        for chosen in (("mine", ("B",)), ("built", ("A",)))
        for localizer in ("Always", "Always(leak=1)")
    ]
    # A and B are 500 m apart, and each leak is at one of them.
    assert found.rows[0].mean_distance_m + found.rows[1].mean_distance_m == pytest.approx(500)
    assert found.rows[2].versus_first.ci_m == (0, 0)
    errors = {(one.method, one.count, one.localizer): one.error for one in found.failures}
    assert len(errors) == 2 + 3
    assert errors["built", 1, "broken"].startswith("KeyError: 'missing' (test_benchmark.py, line")
    assert "more sensors than there are candidates: 2" in errors["mine", 3, "Always"]
    assert sum("failed" in warning for warning in found.warnings) == 2
    assert len(found.tables()["failures"]) == 5
    assert (found.contests[0].among, found.contests[0].winner) == ("method", None)


def test_own_code_runs_anew_once_its_grid_has_ended(from_text, tmp_path):
    def from_file(model):
        return Always(model, int((tmp_path / "answer").read_text()))

    hits = []
    for answer in "01":
        (tmp_path / "answer").write_text(answer)
        found = benchmark(from_text(LINE), method={"set": ["A"]}, localizers=from_file, **QUICK)
        hits.append(found.rows[0].exact_hits)
    assert sum(hits) == pytest.approx(1)
    assert hits[0] != hits[1]


def test_the_hash_of_own_code_follows_its_text_and_its_values():
    def made(text, weight):
        exec(f"class Own:\n def locate(self): return {text}", space := {"weight": weight})
        space["Own"].__module__ = "__main__"
        return code_print(space["Own"])

    assert made("weight", 1) == made("weight", 1)
    assert len({made("weight", 1), made("weight", 2), made("-weight", 1)}) == 3


def test_the_command_saves_a_grid_that_opens_and_repeats(towns, tmp_path):
    paths = [tmp_path / "=town.inp", tmp_path / "old" / "=town.inp"]
    paths[1].parent.mkdir()
    for path, town in zip(paths, towns, strict=True):
        path.write_bytes(town.path.read_bytes())
    methods, out = ("--method", "kmedoids,qr", "--method", "QR"), tmp_path / "out"
    axes = (*paths, "Net1", *methods, "-m", 2, "-m", 9, "--flow-sensors", "inlets")
    printed = leakplace("benchmark", *axes, *FLAGS, "--out", out, "--json").json
    assert printed == json.loads((out / "result.json").read_text()) == load_result(out).to_dict()
    assert [one["name"] for one in printed["networks"]] == ["=town", "=town 2", "Net1"]
    assert (len(printed["rows"]), len(printed["failures"])) == (10, 2)
    assert printed["failures"][0]["error"].startswith("-m 9 asks for more")
    table = pd.read_csv(out / "rows.csv")
    assert list(table)[:6] == ["network", "method", "count", "seed", "localizer", "mean_distance_m"]
    assert (table["network"][0], table["flow_sensors"][0]) == ("'=town", "main")
    assert run(out / "config.toml").rows == load_result(out).rows
    paths[0].write_text(paths[0].read_text().replace("R 60", "R 61"))
    again = leakplace("run", out / "config.toml")
    assert ("=town has changed" in again.err, "Net1 has changed" in again.err) == (True, False)
    assert "Against" in again.out and "kmedoids," in again.out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('method = ["qr", "kmean"]', "line 5: method kmean is not one of .* Did you mean kmeans"),
        ("seeds = 0", "line 5: seeds is how many to run"),
        ("seeds = [1, 2]", "line 5: seeds must be a whole number"),
        ("localizers = []", "line 5: localizers is empty"),
        ('method = {mine = ["10", "nowhere"]}', "line 5: .*nowhere"),
        ("", "Every cell of the grid failed. .*more sensors than there are candidates"),
    ],
)
def test_a_faulty_grid_gets_one_error(line, message, tmp_path):
    head = 'format_version = 2\ncommand = "benchmark"\nnetwork = "Net1"\nsensors = 50\n'
    (tmp_path / "grid.toml").write_text(head + line)
    with pytest.raises(InputError, match=message):
        run(tmp_path / "grid.toml")

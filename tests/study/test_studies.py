from itertools import combinations, pairwise

import numpy as np
import pytest

from diagnosability import Assumptions, Findings, InputError, Runtime, analyze, load_network
from placement import evaluate, place, tradeoff
from tests.models import looped

METHODS = ("distance", "structural", "clustered", "coverage")
COSTS = dict(zip("ABCDEFGH", (5, 9, 4, 7, 3, 8, 6, 2.5), strict=True))


@pytest.fixture
def loops(from_text):
    return from_text(looped())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [0, 2.5, 7, 11.5])
def test_no_method_overspends_drops_a_fixed_sensor_or_uses_an_excluded_one(loops, method, budget):
    limits = {"budget": budget, "costs": COSTS, "fixed": "B", "exclude": "E"}
    study = place(loops, method=method, trials=10, **limits)
    new = set(study.best.sensors) - {"B"}
    assert "B" in study.best.sensors
    assert "E" not in new
    assert study.best.cost == sum(COSTS[site] for site in new) <= budget
    for note in study.sensor_notes:
        if note.substitute:
            assert study.best.cost - note.cost + COSTS[note.substitute] <= budget


@pytest.mark.parametrize("method", METHODS)
def test_a_nested_curve_only_adds_sensors(loops, method):
    curve = tradeoff(loops, budget=20, costs=COSTS, method=method, nested=True, trials=10)
    for before, after in pairwise(curve.points):
        assert set(before.sensors) <= set(after.sensors)
        assert before.cost < after.cost <= 20
    assert set(curve.purchase_order) == set(curve.points[-1].sensors)
    assert len(curve.unnested) == len(curve.points)


def test_the_target_is_the_least_spend_that_reaches_it():
    curve = tradeoff("Hanoi", 5, fixed="13", target_distance=2500, trials=100)
    misses = [point.score.mean_distance_m for point in curve.points]
    assert [len(point.sensors) for point in curve.points] == [1, 2, 3, 4, 5]
    assert misses[curve.target] <= 2500 < min(misses[: curve.target])


def test_a_failure_costs_what_the_same_trials_say_without_that_sensor():
    study = place("Hanoi", 3, method="distance", trials=80)
    note, chosen = study.sensor_notes[0], study.best.sensors
    rest = [sensor for sensor in chosen if sensor != note.sensor]
    whole, reduced = evaluate("Hanoi", [chosen, rest], trials=80).placements
    assert whole.score.mean_distance_m == study.best.score.mean_distance_m
    assert reduced.score.versus_first.mean_m == pytest.approx(note.failure_adds_m)
    pairs = [analyze(load_network("Hanoi"), one).structure.isolable_pairs for one in (chosen, rest)]
    assert note.pairs_lost == pairs[0] - pairs[1]
    miss = {one.name: one.expected_distance_m for one in study.scenarios}
    assert miss["twice the leak size"] < miss["as assumed"] < miss["half the leak size"]
    assert miss["half the noise"] < miss["as assumed"] < miss["twice the noise"]


def test_too_few_sensors_detect_what_they_can_and_say_how_many_it_takes():
    study = place("L-Town", 1, method="structural", evaluate=False)
    assert study.best.structure.detectable == 782 - 92
    assert "2 sensors" in " ".join(study.warnings)


def test_the_result_does_not_depend_on_cores_or_cache():
    results = [
        place(
            "Hanoi", 2, trials=40, seed=5, assumptions={"snapshots": 3}, runtime=runtime
        ).to_dict()
        for runtime in (Runtime(jobs=1, cache=False), Runtime(jobs=2), Runtime(jobs=2))
    ]
    assert results[0] == results[1] == results[2]


def test_a_rerun_with_another_count_solves_no_signatures(loops, tmp_path, monkeypatch):
    monkeypatch.setenv("LEAKPLACE_CACHE", str(tmp_path / "cache"))
    solved = []
    for count in (2, 3):
        stages = set()
        runtime = Runtime(progress=lambda stage, *_, stages=stages: stages.add(stage))
        place(loops, count, evaluate=False, runtime=runtime)
        solved.append("Leak signatures" in stages)
    assert solved == [True, False]


def test_a_users_objective_reaches_its_exhaustive_optimum(loops):
    values = np.random.default_rng(3).random(loops.junction_count)

    def total(model):
        return values[model.sensors].sum()

    best = min(combinations(range(len(values)), 3), key=lambda sites: values[list(sites)].sum())
    study = place(loops, 3, method=total, evaluate=False)
    assert (study.best.method, study.best.sensors) == ("total", loops.ids(best))


def test_a_users_localizer_is_scored_by_hand_worked_distances(loops):
    class AlwaysFirst:
        def __init__(self, model):
            pass

        def locate(self, observations):
            return Findings(np.zeros(len(observations.leaky), dtype=int))

    weights = {"A": 1e-9, "B": 1}
    found = evaluate(loops, "H", localizers=AlwaysFirst, leaks="A,B", leak_weights=weights)
    assert found.placements[0].evaluation["AlwaysFirst"].mean_distance_m == pytest.approx(100)


def test_sites_without_a_price_are_reported_or_refused(loops):
    study = place(loops, budget=9, costs={"C": 4, "H": 5}, evaluate=False)
    assert study.best.sensors == ("C", "H")
    assert "no cost for 6 sites" in " ".join(study.warnings)
    with pytest.raises(InputError, match="no cost for 1 sites"):
        place(loops, budget=9, costs={"C": 4}, candidates="C,D")
    with pytest.raises(InputError, match="the cheapest site costs 4"):
        place(loops, budget=3, costs={"C": 4})


def test_a_leak_lost_in_the_noise_earns_a_warning():
    found = evaluate("Hanoi", "13", trials=10, assumptions=Assumptions(leak_size_lps=0.1))
    assert "lost in the noise" in " ".join(found.warnings)

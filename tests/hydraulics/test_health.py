import pytest

from diagnosability import HydraulicError, check
from diagnosability.hydraulics.day import run_day
from diagnosability.hydraulics.health import unlike_days
from diagnosability.hydraulics.snapshots import days_to_show, take_snapshots
from placement import place
from tests.models import LINE, looped

CLOSED = LINE.replace("P2 A B 500 100 100", "P2 A B 500 100 100 0 CLOSED")
HIDDEN = looped(feed="[VALVES]\nF A B 250 PRV 40")
NO_SOURCE = "[JUNCTIONS]\nA 0 1\nB 0 1\n[PIPES]\nP A B 100 100 100\n[OPTIONS]\nUNITS LPS"
THREADS = LINE.replace("1000 200", "1000 8").replace("500 100", "500 4")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLOSED, "Closed links cut off 1 junction (B)"),
        (LINE.replace("B 0 0", "B 60 0"), "Pressure is negative at 1 junction (B)"),
        (LINE.replace("A 0 10", "A 0 0"), "No junction has any demand"),
        (looped().replace("H 12 0", "H -3000 0"), "absurdly high at 1 junction (H)"),
        (HIDDEN, "sensors at the 7 junctions behind them"),
        (LINE, "no coordinates"),
        (LINE + "[COORDINATES]\nA 0 0\nR 1 1", "Coordinates are missing for B"),
    ],
)
def test_a_fault_that_leaves_a_study_sound_is_explained(from_text, text, words):
    network = from_text(text)
    health = check(network)
    assert health.can_simulate
    assert words in " ".join(health.warnings)
    assert len(place(network, 1, trials=10).best.sensors) == 1


def test_a_tank_that_does_not_settle_is_named(from_text):
    """A tank of 20 m across that gives 10 L/s for 21 hours falls by 2.41 m."""
    tank = LINE.replace("[RESERVOIRS]\nR 50", "[TANKS]\nR 45 5 0 8 20 0") + "[TIMES]\nDURATION 24\n"
    falling = from_text(tank)
    for warnings in (check(falling).warnings, place(falling, 1, trials=10).warnings):
        assert any("ends with R up to 2.4 m from the starting level" in one for one in warnings)
    refilled = tank + "PATTERN TIMESTEP 12:00\n[PATTERNS]\n1 1 -1\n"
    assert "starting level" not in " ".join(check(from_text(refilled)).warnings)


@pytest.mark.parametrize(
    ("text", "cause"), [(NO_SOURCE, "no reservoir or tank"), (THREADS, "about 6 mm")]
)
def test_without_hydraulics_only_the_structure_is_studied(from_text, text, cause):
    network = from_text(text)
    health = check(network)
    assert not health.can_simulate
    assert cause in " ".join(health.warnings)
    with pytest.raises(HydraulicError, match=cause):
        place(network, 1)
    study = place(network, 2, method="structural")
    assert (study.best.structure.isolable_pairs, study.best.evaluation) == (1, {})
    assert "not evaluated" in " ".join(study.warnings)


@pytest.mark.parametrize(("second_day", "is_warned"), [(1.02, False), (1.3, True)])
def test_a_model_whose_days_differ_earns_a_warning(second_day, is_warned, from_text):
    days = f"[PATTERNS]\n1 1 {second_day}\n[TIMES]\nDURATION 48\nPATTERN TIMESTEP 24:00\n"
    warnings = unlike_days(from_text(LINE + days))
    assert any("differ by 30% between its first day" in one for one in warnings) == is_warned


def test_check_takes_a_name_or_a_path(from_text):
    network = from_text(LINE)
    assert check(network.path) == check(network)
    assert check("Net1").junctions == 9


def test_a_model_of_one_moment_is_run_on_until_its_tanks_have_settled(example):
    """ky4 has a daily pattern and no duration, and two of its tanks fill and stay full."""
    assert [days_to_show(example(name)) for name in ("ky4", "Hanoi", "L-Town")] == [
        range(3, 7),
        range(1),
        range(7),
    ]
    day = take_snapshots(example("ky4"), 2, range(3, 7)).snapshots
    run = run_day(example("ky4"), [3 * 86_400, 4 * 86_400 + 43_200])
    for snapshot, moment in zip(day, run, strict=True):
        assert snapshot.heads == pytest.approx(moment.heads, abs=0.1)

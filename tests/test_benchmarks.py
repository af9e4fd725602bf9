"""Each benchmark's quick form runs, and its table shows what must hold however few the cases."""

import re
from pathlib import Path

import pytest

from benchmarks import __main__ as runner
from benchmarks.common import NEEDS_DATA, change_text, mean_text
from benchmarks.registry import NAMES, run
from benchmarks.speed.long_records import first_days
from benchmarks.speed.process import Run
from benchmarks.speed.releases import compared
from diagnosability.evaluation.scores import Difference, Score
from diagnosability.localizers.registry import LOCALIZERS

NEEDING_DATA = {
    *("battledim_windows", "battledim_year", "bristol", "cities"),
    *("against_release", "fewest_sensors", "long_records", "wild_placements", "watch_records"),
    "watch_speed",
}
NET1_GUESS_M = 2_500  # The mean miss of a crew that is always sent to its middle junction.


class Table:
    """A Markdown table. A column is found by its heading, or by the start of one."""

    def __init__(self, text):
        self.headers, rule, *self.rows = (
            [cell.strip(" `*") for cell in line[1:-1].split("|")] for line in text.splitlines()
        )
        assert self.rows and set(rule) == {"---"}
        assert {len(row) for row in (rule, *self.rows)} == {len(self.headers)}

    def texts(self, start):
        if isinstance(start, int):
            return [row[start] for row in self.rows]
        (at,) = [at for at, one in enumerate(self.headers) if one == start] or [
            at for at, one in enumerate(self.headers) if one.startswith(start)
        ]
        return self.texts(at)

    def __getitem__(self, start):
        """The first number of each cell that is filled."""
        return [numbers(cell)[0] for cell in self.texts(start) if cell]


def numbers(cell):
    return [float(one.replace(",", "")) for one in re.findall(r"-?\d[\d,]*\.?\d*", cell)]


def promise(table):
    assert (
        table["promised to be found"] <= table["promised to raise"]
        and table["promised to raise"][0] > 30
    )
    assert table["found"] <= table["raised it"] and table["false alarms"] == [0]


def field_rivals(table):
    assert len(table.headers) == 5 and table["distance` finds"][0] > 0


def workbench(table):
    assert table["one logger moved"] < table["first study"]


def running_town(table):
    assert (table.texts("states"), table["days of leak"]) == (["given"], [1])
    assert table["found"] <= table["leaks that raise the alarm"]
    assert table["false alarms"] == [0]


def rivals(table):
    assert table.texts("set")[0] == "distance"
    assert table["miss with `bayes`"][0] < 0.6 * NET1_GUESS_M
    assert table["leak in the 90% area"][0] >= 60


def exhaustive(table):
    assert table["sets"] == [9]
    (best,), (found,) = table.texts("the best of all"), table.texts("the search's")
    assert numbers(best)[-1] <= numbers(found)[-1] <= 1.02 * numbers(best)[-1]


def coverage_vs_chama(table):
    (detected,) = table["leaks detected of 31"]
    assert 0 < detected <= 31 and table.texts("proven") == ["yes"]
    assert table.texts("Chama: leaks")[0] in ("not run", f"{detected:g}")


def localizers(table):
    assert table.texts(0) == list(LOCALIZERS)
    bayes, *others = table["mean miss"]
    assert table["more than"] == pytest.approx([miss - bayes for miss in others], abs=1.5)
    assert len(set(others)) > 1 and bayes < min(max(others), 0.6 * NET1_GUESS_M)


def structured_residuals(kept, by_size):
    assert all(len(set(numbers(cell))) == 1 for cell in kept.texts("true leak kept"))
    assert set(kept["a member missing"]) == {0}
    assert set(by_size["1×"]) == {100}


def uncertainty_sets(table):
    small, large = table["δ, shifted"]
    assert 0 < small < large <= 1
    assert max(table["e, same"] + table["e_δ, same"]) < 0.1  # The paper's claim.
    assert min(table["true leak kept"]) > 90


def pca_loop(table):
    assert table.texts(0)[1::2] == ["corrected", "linear"]
    sizes = [table[f"node {node}"][1] for node in (1, 2, 3, 4)]
    assert sizes == pytest.approx([0.3, 0.1, 0, 0], abs=0.07)
    assert table["node 1"][3] > sizes[0]


def detection(table):
    for found in table.texts("leaks found")[:2]:
        assert len(set(numbers(found))) == 1
    assert max(table["median size error"][:2]) < 30


def signatures(speed, agreement):
    errors = speed["error against"]
    assert len(errors) == 3 and max(errors) < 1  # Millimetres.
    assert min(agreement["signatures"]) > 0 and set(agreement["beyond tolerance"]) == {0}


def scaling(table):
    assert table["junctions"] == [9] and table["peak GB"][0] > 0.05


def grouping(table):
    (miss,), (change,) = table["miss by"], table["3 junctions"]
    assert miss < 0.6 * NET1_GUESS_M and miss * (1 + change / 100) < 1.5 * NET1_GUESS_M


def cores(table):
    assert table.texts("same readings") == ["yes"]


def structural_answers(table):
    assert table["matched"] == table["cases"] and sum(table["cases"]) >= 7


def isolability(table):
    first, *others = table["isolable pairs"]
    assert set(others) == {first} and 0 < first <= 31 * 30 / 2


def branch_and_bound(table):
    assert table.texts("finished") == ["yes"] and table["exhaustive"] == [220]  # 3 of 12.
    assert 0 < table["evaluations"][0] < 220
    assert 0 < table["isolable pairs"][0] <= table["optimum"][0] <= 31 * 30 / 2


def tree_program(table):
    assert (table["junctions"], table.texts("proven")) == ([92], ["yes"])


def wild_files(table):
    assert table["as expected"] == table["file"] >= [32]
    assert table["leakplace"] >= table["EPANET"]


def fuzz_networks(table):
    counts = dict(zip(table.texts("outcome"), table["damaged"], strict=True))
    assert counts["crash, hang or unclear error"] == 0
    assert counts["solved"] > 0 and counts["refused, with the cause"] > 0


def fuzz_tables(table):
    assert set(table["different"] + table["crashed"]) == {0}
    assert min(table["rewritten"]) > 0 and sum(table["refused"]) > 0


FACTS = {name: globals()[name] for name in NAMES if name in globals()}
"""By the benchmark's name. The rest have too few cases for more than the general checks."""


def check(name, text):
    tables = [Table(one.strip()) for one in re.findall(r"(?:^\|.*\|$\n?)+", text, re.M)]
    assert tables
    assert not re.search(r"\b(nan|inf|None)\b", text)
    for share, low, high in re.findall(r"([\d.]+)% \((\d+)–(\d+)\)", text):
        assert float(low) - 0.5 <= float(share) <= float(high) + 0.5 <= 100.5
    if facts := FACTS.get(name):
        facts(*tables[: facts.__code__.co_argcount])


@pytest.mark.parametrize("name", [name for name in NAMES if name not in NEEDING_DATA])
def test_the_quick_form_shows_what_must_hold(name):
    check(name, run(name, quick=True, data=None))


@pytest.mark.with_data
@pytest.mark.parametrize("name", sorted(NEEDING_DATA))
def test_so_does_that_of_a_benchmark_on_other_peoples_data(name, shared):
    assert run(name, quick=True, data=None) == NEEDS_DATA
    check(name, run(name, quick=True, data=shared))


def test_a_change_is_a_share_of_the_set_that_it_is_measured_against():
    score = Score(
        mean_distance_m=1250,
        mean_distance_ci_m=(1150, 1350),
        median_distance_m=0,
        within_300m=0,
        exact_hits=0,
        trials=9,
        versus_first=Difference(250, (200, 300)),
    )
    assert mean_text(score) == "1,250 ±100"
    assert change_text(score) == "+25.0% ±5.0%"
    assert change_text(score, of_first=True) == "-20.0% ±4.0%"


def test_releases_are_compared_by_their_median_time_and_their_highest_peak():
    released = [Run(seconds, peak, 0, "", "") for seconds, peak in ((9, 1), (10, 2), (50, 1))]
    assert compared(released, [Run(2, 0.5, 0, "", "")]) == ["10.0", "2.0", "5.00×", "2.00", "0.50"]


def test_a_long_record_is_cut_after_whole_days(tmp_path):
    rows = [f"2019-01-0{day} {hour}:00:00,1.000" for day in (1, 2, 3) for hour in ("00", "12")]
    (file := tmp_path / "year.csv").write_text("\n".join(["time,n1", *rows]))
    assert first_days(file, 2).read_text().splitlines() == ["time,n1", *rows[:4]]


def test_every_benchmark_is_registered_and_has_its_place_in_the_docs():
    files = Path(runner.__file__).parent.glob("*/*.py")
    found = {f.stem: f.parent.name for f in files if "\ndef run(" in f.read_text("utf-8")}
    pages = "".join(page.read_text("utf-8") for page in runner.PAGES)
    assert found == NAMES and {*NAMES, "end"} == set(re.findall(r"<!-- (\w+) -->", pages))


def test_an_update_replaces_one_table_only(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("<!-- a -->\nold\n<!-- end -->\ntext\n<!-- b -->\nold\n<!-- end -->")
    runner.update_pages("b", r"new \1", (page,))
    assert page.read_text().split()[3::8] == ["old", "new"]

"""What the page of a design states, on a town with named hydrants."""

import csv
from dataclasses import replace

import pytest

from diagnosability import Assumptions, load_network
from placement import tradeoff
from placement.report.sections import report_of
from tests.report.pages import PHONE, assert_tidy
from tests.towns import town

HYDRANTS = [
    {"name": f"Mill Lane, {junction}", "junction": junction, "cost": 100 * int(junction)}
    for junction in "12345"
]
HALVES = {"North, upper": ["4", "5", "6", "7"], "South": ["1", "2", "3"]}


@pytest.fixture(scope="module")
def curve(tmp_path_factory):
    (file := tmp_path_factory.mktemp("town") / "town.inp").write_text(town())
    limits = {"costs": HYDRANTS, "fixed": "7", "exclude": "2", "districts": HALVES, "currency": "£"}
    quick = {"trials": 12, "assumptions": Assumptions(leak_size_lps=3, snapshots=1)}
    return tradeoff(load_network(file), budget=900, method="qr", per_district=1, **limits, **quick)


def section(result, title):
    (found,) = [one for one in report_of(result).sections if one.title == title]
    return found


def test_the_first_page_states_the_budget_and_every_constraint(curve):
    assert section(curve, "Budget and constraints") in report_of(curve).opening
    assert section(curve, "Budget and constraints").text == (
        "Budgets run up to £900. A logger costs £100 to £500, at the 5 sites with a price. "
        "Installed, and kept at no cost: 1 logger (7). Excluded: 1 site (2). "
        "Each district must have at least 1 logger.",
    )


def test_names_with_commas_stay_whole(curve):
    names = [f"Mill Lane, {one}" for one in curve.points[-1].sensors if one != "7"]
    assert len(names) > 1
    assert next(csv.reader([curve.tables()["placements"]["site_names"].iloc[-1]])) == names
    _, pieces = report_of(replace(curve, knee=len(curve.points) - 1)).orders[0]
    assert [one.split(" (")[0] for one in pieces] == names
    assert pieces[0].endswith(";")


def test_figures_from_a_handful_of_trials_say_so(curve):
    assert "a share can be off by 28 points" in report_of(curve).basis
    for district, row in zip(curve.districts, section(curve, "Districts").rows, strict=True):
        assert f"{district.trials} (few)" in row
        assert row[-1].endswith(f" of {district.trials}")


def test_the_table_and_the_map_show_every_budgets_sites(curve, opened):
    page = opened(curve, PHONE)
    assert set(HALVES) <= set(page.locator("#districts .legend span").all_inner_texts())
    listed = page.locator(".places td[data-label='New loggers at']").all_inner_texts()
    for at, (point, cell) in enumerate(zip(curve.points, listed, strict=True), 1):
        names = {f"Mill Lane, {one}" for one in point.sensors if one != "7"}
        assert {one.split(" (")[0] for one in cell.split("; ")} == names
        page.select_option("#budgets select", index=at)
        assert set(page.locator("#budgets .label").all_text_contents()) == {*names, "7"}
    assert_tidy(page)

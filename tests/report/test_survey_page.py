"""A crew follows a work order of 144 pipes: on a desk, on a phone and on paper."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import pytest

from diagnosability import load_network
from diagnosability.locating.location import FoundLeak, SearchPipe
from placement import load_result
from placement.results import NetworkSummary
from tests.report.pages import DESK, PHONE, assert_tidy

STORED = Path(__file__).parents[1] / "data" / "format_1"
# The streets crowd together in the south-west, where their numbers cannot all find room.
STREETS = [0, 8, 16, 24, 32, 200, 400, 600, 800]
ENDS = {
    f"{way}{x}{y}": ((x, y), (x + (way == "E"), y + (way == "N")))
    for way, x, y in product("EN", range(9), range(9))
    if (x if way == "E" else y) < 8
}
PIPES = list(ENDS)
ON_SCREEN = """([figure, point]) => {
  const { x, y } = new DOMPoint(...point).matrixTransform(document.querySelector(`${figure} .glow`).getScreenCTM());
  return [x, y];
}"""  # noqa: E501
VIEW = "() => document.querySelector('#map svg > g').getAttribute('transform')"
PRINT = "name => dispatchEvent(new Event(name))"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder, nodes = tmp_path_factory.mktemp("order"), list(product(range(9), repeat=2))
    lines = ["[JUNCTIONS]", *(f"J{x}{y} 0 1" for x, y in nodes), "[RESERVOIRS]\nR 50\n[PIPES]"]
    lines += [f"{pipe} J{a}{b} J{x}{y} 100 100 100" for pipe, ((a, b), (x, y)) in ENDS.items()]
    lines += ["main R J88 100 300 100\n[OPTIONS]\nUNITS LPS\n[COORDINATES]\nR 900 900"]
    lines += [f"J{x}{y} {STREETS[x]} {STREETS[y]}" for x, y in nodes]
    (folder / "streets.inp").write_text("\n".join(lines))
    network = load_network(folder / "streets.inp")
    leak = FoundLeak(
        node="J66",
        pipe=None,
        size_lps=2,
        candidates=(),
        search_area=network.junction_ids,
        search_area_pipe_m=14_400,
        search_pipes=tuple(SearchPipe(pipe, 100, 0.006) for pipe in PIPES),
    )
    old, summary = load_result(STORED / "locate"), NetworkSummary.of(network)
    replace(old, network=summary, leaks=(leak,), sensors=("J80",)).on(network).save(folder)
    return folder / "report.html"


def middle_on_screen(page, pipe):
    """The page's grid is 200,000 across the 900 m of the town, and runs down from the north."""
    x, y = (sum(STREETS[end[axis]] for end in ENDS[pipe]) / 2 for axis in (0, 1))
    return page.evaluate(ON_SCREEN, ["#map", [x / 900 * 2e5, (900 - y) / 900 * 2e5]])


def centre(locator):
    box = locator.bounding_box()
    return [box["x"] + box["width"] / 2, box["y"] + box["height"] / 2]


def test_a_number_stands_on_its_own_pipe_and_leads_to_its_row(opened, saved):
    page, number = opened(None, DESK, saved), PIPES.index("N77") + 1
    badge = page.locator("#map .number").filter(has_text=str(number))
    assert number > 100 and centre(badge) == pytest.approx(middle_on_screen(page, "N77"), abs=1.5)
    assert_tidy(page)
    badge.click()
    row = page.locator("tr[aria-current]")
    assert row.locator("td").all_inner_texts()[:2] == [str(number), "N77"]
    frame = page.locator("#map .frame").bounding_box()
    assert frame["y"] == 0 and frame["height"] < centre(row)[1] < DESK["height"]


def test_a_row_shows_its_pipe_on_a_map_that_stays_in_view_on_a_phone(opened, saved):
    page = opened(None, PHONE, saved)
    page.tap(".more")
    page.locator(".checklist tr", has_text="N22").tap()
    assert page.text_content("#map .number.chosen") == str(PIPES.index("N22") + 1)
    assert "pipe N22" in page.inner_text("#map .tip")
    page.evaluate("scrollBy(0, 600)")
    x, y = middle_on_screen(page, "N22")
    assert x == pytest.approx(PHONE["width"] / 2, abs=2) and 0 < y < PHONE["height"] / 2
    assert_tidy(page)
    page.tap("#map .close")
    assert page.locator("#map .frame").bounding_box()["y"] < -1000


def test_a_finger_scrolls_the_page_and_moves_the_map_only_after_a_tap(opened, saved):
    page = opened(None, PHONE, saved)
    page.locator("#map .frame").scroll_into_view_if_needed()
    screen, before = page.context.new_cdp_session(page), page.evaluate(VIEW)

    def swipe():
        (x, y), top = centre(page.locator("#map .frame")), page.evaluate("scrollY")
        for step, kind in enumerate(["touchStart", *["touchMove"] * 6, "touchCancel"]):
            points = [] if kind == "touchCancel" else [{"x": x, "y": y - 10 * step}]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        return page.evaluate("scrollY") - top

    assert swipe() > 0 and page.evaluate(VIEW) == before
    page.locator("#map .frame").tap(position={"x": 5, "y": 5})
    assert swipe() == 0 and page.evaluate(VIEW) != before


def test_paper_has_the_first_view_and_every_number_however_the_map_was_left(opened, saved):
    page = opened(None, DESK, saved)
    page.evaluate(PRINT, "beforeprint")
    first = page.evaluate(VIEW)
    page.evaluate(PRINT, "afterprint")
    page.click("#map [title='Zoom in']")
    zoomed = page.evaluate(VIEW)
    page.evaluate(PRINT, "beforeprint")
    assert page.evaluate(VIEW) == first
    assert page.locator("#map .number").count() < len(PIPES)
    assert set(map(int, page.locator("svg .number").all_text_contents())) == set(range(1, 145))
    page.evaluate(PRINT, "afterprint")
    assert page.evaluate(VIEW) == zoomed and page.locator("figure.map").count() == 1


def test_the_page_alone_gives_the_rows_of_the_crews_log(opened, saved):
    page = opened(None, DESK, saved)
    with page.expect_download() as download:
        page.click(".attachment a")
    assert download.value.path().read_bytes() == (saved.parent / "survey_log.csv").read_bytes()

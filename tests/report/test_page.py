"""The report, in a real browser."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

from placement import evaluate, tradeoff
from tests.models import LINE

HOSTILE = "<b>x</b>"


@pytest.fixture
def opened(tmp_path):
    """Save a result and open its report. The page must ask for nothing and report no error."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if browser is None:
        pytest.skip("needs Chromium on the PATH")
    address, faults = (tmp_path / "o" / "report.html").as_uri(), []
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=browser).new_page(offline=True)
        page.on("request", lambda request: request.url == address or faults.append(request.url))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(error))

        def open_report(result):
            result.save(tmp_path / "o")
            page.goto(address)
            page.wait_for_selector("#map .point")
            return page

        yield open_report
    assert not faults


def test_the_map_and_the_curve_are_drawn_and_the_map_zooms(opened):
    result = tradeoff("Hanoi", 3, trials=20)
    page = opened(result)
    assert page.inner_text(".lead") == result.summary
    assert page.locator("#map .point").count() >= 31 + len(result.best.sensors)
    assert page.locator("#tradeoff .point").count() == 3
    width = "() => (([low, high]) => high - low)(document.getElementById('map').layout.xaxis.range)"
    before = page.evaluate(width)
    page.locator("#map").hover()
    page.mouse.wheel(0, -400)
    page.wait_for_function(f"() => ({width})() < {before}")


def test_ids_and_titles_stay_text(opened, from_text):
    model = LINE.replace("\nB ", f"\n{HOSTILE} ").replace(" B ", f" {HOSTILE} ")
    network = from_text("[TITLE]\n</script><i>title</i>\n" + model)
    page = opened(evaluate(network, {"<u>set</u>": [HOSTILE], "other": "A"}, trials=10))
    text = page.inner_text("body")
    assert all(
        words in text for words in ("</script><i>title</i>", "<u>set</u>", "Computed layout")
    )
    assert page.locator("i, u, b").count() == 0
    assert page.locator("#map .annotation-text").text_content() == HOSTILE
    assert page.locator("#comparison .bars .point").count() == 2
    page.locator("#map .trace .point").last.hover(force=True)
    assert page.locator("#map .hovertext").text_content().startswith(HOSTILE)

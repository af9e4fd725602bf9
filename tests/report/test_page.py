"""The pages, in a real browser."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from diagnosability import Assumptions, load_network
from placement import benchmark, evaluate, load_result, locate
from placement.report.scenes import GREY
from tests.commands import leakplace
from tests.models import LINE
from tests.report.pages import DESK, PHONE, assert_tidy

STORED = Path(__file__).parents[1] / "data" / "format_1"
HOSTILE = "<b>x</b>"


def metres_a_pixel(page):
    number, unit = page.locator("#map text.scale").text_content().split()[-2:]
    bar = page.locator("#map path.scale").evaluate("bar => bar.getBBox().width")
    return float(number) * {"m": 1, "km": 1000}[unit] / bar


def test_a_crowded_design_fits_a_phone_and_its_decision_one_printed_page(opened, example):
    network, old = example("Net3"), load_result(STORED / "place")
    crowded = replace(
        old,
        network=type(old.network).of(network),
        best=replace(old.best, sensors=network.junction_ids[:40]),
        **dict.fromkeys(("sensor_notes", "alternatives"), ()),
        outlook=None,
    )
    page = opened(crowded.on(network), PHONE)
    assert page.inner_text("h1") == "Install 40 pressure loggers"
    assert page.locator("#map .label").count() >= 20
    assert page.locator(".sheets article").count() == 40
    assert_tidy(page)
    page.add_style_tag(content="main > :not(.decision) { display: none }")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) == 1


def test_the_scale_bar_is_true_and_follows_the_zoom(opened, from_text):
    """The first pipe runs 1,000 m east, and is drawn in feet."""
    network = from_text(LINE + "[COORDINATES]\nR 0 0\nA 3281 0\nB 3281 1640")
    page = opened(evaluate(network, "B", trials=4, assumptions=Assumptions(snapshots=1)), DESK)
    pipes = f"document.querySelector('#map path[stroke=\"{GREY}\"]')"
    drawn = page.evaluate(f"{pipes}.getBBox().width * {pipes}.getCTM().a")
    assert drawn * metres_a_pixel(page) == pytest.approx(1000, rel=0.01)
    page.click("#map [title='Zoom in']")
    assert drawn * metres_a_pixel(page) == pytest.approx(500, rel=0.01)
    page.locator("#map .frame").hover()
    page.mouse.wheel(0, -100)
    page.wait_for_function(f"{pipes}.getBoundingClientRect().width > {2.2 * drawn}")


def test_ids_and_titles_stay_text(opened, from_text):
    model = LINE.replace("\nB ", f"\n{HOSTILE} ").replace(" B ", f" {HOSTILE} ")
    network = from_text("[TITLE]\n</script><em>title</em>\n" + model)
    page = opened(evaluate(network, {"<u>set</u>": [HOSTILE], "other": "A"}, trials=10), DESK)
    text = page.inner_text("body")
    assert all(one in text for one in ("</script><em>title</em>", "<u>set</u>", "Computed layout"))
    assert page.locator("em, u, b").count() == 0
    assert page.locator("#map text").all_text_contents() == ["not to scale", HOSTILE]
    page.locator("#map .marks").last.hover(force=True)
    assert page.inner_text("#map .tip") == f"Pressure logger: {HOSTILE}"


def test_a_benchmark_fits_a_phone_and_prints_its_warnings(opened, from_text):
    sets = {HOSTILE: ["A"], "far": ["B"]}
    grid = benchmark(from_text(LINE), method=sets, trials=4, assumptions=Assumptions(snapshots=1))
    page = opened(replace(grid, warnings=tuple("vwxyz")), PHONE)
    assert "winn" in page.inner_text("h1")
    assert "So few leaks" in page.inner_text(".basis")
    assert page.locator("b").count() == 0
    assert_tidy(page)
    page.emulate_media(media="print")
    printed = page.locator("#warnings li:visible").all_inner_texts()
    page.emulate_media(media="null")
    assert printed == list("vwxyz")


def test_a_work_order_opens_on_its_pipes_and_fits_a_phone(opened):
    network = load_network(STORED / "loops.inp")
    result = locate(network, STORED / "readings.csv", reference=STORED / "reference.csv")
    page, (leak,) = opened(result, PHONE), result.leaks
    listed = page.locator(".checklist td:nth-child(2)").all_inner_texts()
    assert listed == [one.pipe for one in leak.search_pipes]
    assert page.locator(".band .ring").count() == 2 * len(result.evidence) > 0
    assert {"1", leak.node} <= set(page.locator("#map text").all_text_contents())
    assert_tidy(page)


def test_check_plots_each_instrument_under_its_tag_and_fits_a_phone(opened, from_text, tmp_path):
    """Little flows, so both loggers should read nearly the reservoir's 50 m."""
    network = from_text(LINE)
    (tmp_path / "tags.csv").write_text(f"tag,node\nMill Lane,A\n{HOSTILE},B\n")
    (tmp_path / "day.csv").write_text(f"time,Mill Lane,{HOSTILE}\n2024-03-04 10:00,49,4.8\n")
    files = ("--readings", tmp_path / "day.csv", "--loggers", tmp_path / "tags.csv")
    leakplace("check", network.path, *files, "--out", tmp_path)
    page = opened(None, PHONE)
    assert page.inner_text("h1") == "1 of 2 instruments lies far from the model"
    assert page.inner_text(".decision li").startswith(f"{HOSTILE}: It was read in m, but fits")
    assert page.locator("td[data-label='Likely cause']").all_inner_texts() == ["unit", "it agrees"]
    plots = page.locator(".sheets img:visible").evaluate_all("all => all.map(i => i.naturalWidth)")
    assert len(plots) == 2 and all(plots) and page.locator("b").count() == 0
    assert_tidy(page)


def test_detect_shows_the_inflow_and_its_events(opened, tmp_path):
    times = pd.date_range("2024-03-04", periods=28 * 24, freq="h")
    flow = 100 + 30 * np.sin(times.hour / 24 * 2 * np.pi) + 18 * (times >= "2024-03-22 10:00")
    flow += np.random.default_rng(0).normal(0, 1, len(times))
    pd.DataFrame({"time": times, "in": flow}).to_csv(tmp_path / "flows.csv", index=False)
    leakplace("detect", tmp_path / "flows.csv", "--inflow", "in", "--out", tmp_path)
    page = opened(None, PHONE)
    assert page.inner_text("h1") == "1 lasting rise of inflow in 28 days"
    assert page.inner_text("tbody td") == "2024-03-22 10:00"
    assert page.locator("#inflow img:visible").evaluate("image => image.naturalWidth") > 0
    assert_tidy(page)

"""Drive the real server through a browser, as a user would."""

import re
import shutil
import threading

import pytest
from playwright.sync_api import expect

from benchmarks.simulators.generated import town_text
from placement import evaluate, load_result, place, run
from tests.browser import chromium
from tests.models import drawn_grid_text

QUICK = {"trials": "60", "snapshots": "2", "leak_size_lps": "0,8"}
ASSUMED = {"leak_size_lps": 0.8, "snapshots": 2}


class Tab:
    def __init__(self, browser, address, faults):
        self.page = page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda one: one.url.startswith(address) or faults.append(one.url))
        page.goto(address)
        self.wait()

    def wait(self):
        self.page.wait_for_selector("body[aria-busy=false]", state="attached")

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()
        self.wait()

    def fill(self, **values):
        for name, value in values.items():
            field = self.page.locator(f"[name={name}]")
            field.evaluate("field => field.closest('details')?.setAttribute('open', '')")
            field.fill(value)

    def open(self, name):
        with self.page.expect_navigation():
            self.page.get_by_role("button", name=name, exact=True).click()
        self.wait()

    def add_layer(self, label, file):
        self.page.select_option("#layer-kind", label=label)
        self.page.set_input_files("#layer-upload", file)
        self.wait()

    def at(self, x, y):
        """The pixel of a point of the model, from where its two corners are drawn."""
        ends = self.page.evaluate(
            """() => ["a0", "e4"].map(name => {
                const [x, y] = drawing.nodes[drawing.names.indexOf(name)];
                const toScreen = document.querySelector("#plan-map svg > g").getScreenCTM();
                const pixel = new DOMPoint(x, y).matrixTransform(toScreen);
                return [pixel.x, pixel.y];
            })"""
        )
        return [low + (high - low) * at / 800 for low, high, at in zip(*ends, (x, y), strict=True)]

    def click(self, x, y):
        self.page.mouse.click(*self.at(x, y))
        self.wait()

    def text(self, selector):
        return self.page.inner_text(selector)

    @property
    def sites(self):
        rows = self.page.locator("[data-site]").evaluate_all("all => all.map(x => x.dataset.site)")
        return sorted(row.removeprefix("logger ") for row in rows)

    @property
    def found(self):
        return re.search(r"(\d+%)\s+of leaks are found", self.text("#figures"))[1]


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def new_tab(browser, served):
    faults, tabs = [], []
    yield lambda: tabs.append(Tab(browser, served.address, faults)) or tabs[-1]
    for tab in tabs:
        tab.page.close()
    assert not faults


@pytest.fixture
def tab(new_tab):
    (tab := new_tab()).open("town.inp")
    tab.fill(**QUICK)
    tab.press("Apply")
    return tab


def found_by(served, *sets):
    tested = evaluate(served.folder / "town.inp", list(sets), trials=60, assumptions=ASSUMED)
    return [one.score.found_within_radius for one in tested.placements]


def test_a_plan_is_changed_by_hand_and_its_figures_follow(tab, served, new_tab):
    tab.press("Add logger")
    for point in ((790, 10), (10, 790), (400, 400)):
        tab.click(*point)
    assert tab.sites == ["a4", "c2", "e0"]
    colours = tab.page.inner_html("#plan-map svg > g")
    tab.press("Select or drag")
    tab.page.mouse.move(*tab.at(400, 400))
    tab.page.mouse.down()
    tab.page.mouse.move(*tab.at(780, 780), steps=3)
    tab.page.mouse.up()
    tab.wait()
    assert tab.sites == ["a4", "e0", "e4"]
    before, now = found_by(served, ["a4", "c2", "e0"], tab.sites)
    assert tab.found == f"{now:.0%}"
    assert f"{100 * (now - before):+.1f} ±" in tab.text("#change")
    assert re.search("could be chance|better|worse", tab.text("#change"))
    assert tab.page.inner_html("#plan-map svg > g") != colours

    tab.press("Try a leak")
    tab.click(800, 700)
    assert re.match("A leak on pipe d4-e4 raises .* to junction [de][34] ", tab.text("#tried"))

    other = new_tab()
    assert (other.sites, other.found) == (tab.sites, tab.found)
    other.press("Remove e0")
    expect(tab.page.locator("[data-site]")).to_have_count(2)
    tab.page.reload()
    tab.wait()
    assert tab.page.input_value("[name=leak_size_lps]") == "0.8"
    tab.press("Undo")
    tab.press("Undo")
    assert (tab.sites, tab.found) == (["a4", "c2", "e0"], f"{before:.0%}")
    tab.press("Redo")
    tab.press("Add meter")
    tab.click(100, 0)
    assert tab.sites == ["a4", "e0", "e4", "meter a0-a1"]


def test_the_search_keeps_to_pins_areas_and_a_budget(tab):
    tab.fill(sensors="3", costs="100", currency="€")
    tab.press("Place")
    assert len(tab.sites) == 3 and "€300" in tab.text("#figures")
    tab.fill(plan="<b>First</b>")
    tab.press("Keep")
    tab.fill(site="a0")
    tab.press("+ Logger")
    tab.press("Pin a0")
    tab.press("Forbid area")
    for corner in ((-40, 300), (830, 300), (830, 830), (-40, 830)):
        tab.click(*corner)
    tab.press("Finish area")
    assert "Forbidden: 15 junctions" in tab.text("#site-list")
    tab.fill(site="d2")
    tab.press("+ Logger")
    assert "d2 lies in a forbidden area" in tab.text("#sites .error")
    tab.page.check("[value=money]")
    tab.fill(budget="450")
    tab.press("Place")
    assert len(tab.sites) == 4 and "a0" in tab.sites and {one[0] for one in tab.sites} <= {"a", "b"}
    tab.fill(plan="Second")
    tab.press("Keep")
    assert re.search(r"<b>First</b>\s+€300.*Second\s+€400.*±", tab.text("#plan-list"), re.S)

    tab.press("Budget curve")
    tab.page.locator("#curve-point").press("End")
    assert tab.text("#curve-words").startswith("€900: 9 pressure loggers")
    assert tab.page.locator("#plan-map text.label").count() == 9
    tab.press("Use this plan")
    assert len(tab.sites) == 9
    tab.press("Allow area 1")
    tab.press("Optimise the rest")
    assert len(tab.sites) == 9 and "a0" in tab.sites and {one[0] for one in tab.sites} & {"d", "e"}
    tab.press("Show <b>First</b>")
    assert len(tab.sites) == 3


def test_layers_are_read_and_a_saved_plan_repeats_and_opens(new_tab, served, tmp_path):
    (model := tmp_path / "my town.inp").write_text(drawn_grid_text())
    tables = {
        "Loggers' prices": "name;x;y;cost\n=H1;790;5;100\nH2;5;790;200\nH3;795;795;300\n",
        "Installed loggers": "junction\nc2\n",
        "Districts": "junction,district\n"
        + "".join(
            f"{row}{n},{'North' if row > 'b' else 'South'}\n" for row in "abcde" for n in range(5)
        ),
    }
    tab = new_tab()
    with tab.page.expect_navigation():
        tab.page.set_input_files("#model-upload", model)
    tab.wait()
    tab.fill(**QUICK)
    tab.press("Apply")
    for label, text in tables.items():
        (file := tmp_path / "layer.csv").write_text(text)
        tab.add_layer(label, file)
    assert "'cost' as cost" in tab.text("#layer-list") and "check" in tab.text("#health")
    for name in ("=H1", "H3"):
        tab.fill(site=name)
        tab.press("+ Logger")
    tab.press("Pin H3 (e4)")
    assert tab.sites == ["a4", "c2", "e4"] and "North" in tab.text("#figure-notes")
    figures, found = tab.text("#figures"), tab.found
    assert figures.startswith("400")

    tab.press("Save…")
    tab.press("Save")
    saved = load_result(served.folder / "plan").placements[0]
    assert f"{saved.score.found_within_radius:.0%}" == found
    assert run(served.folder / "plan" / "config.toml").placements[0] == saved
    tab.press("Remove =H1 (a4)")
    tab.press("Save…")
    tab.press("Save")
    assert "holds a study already" in tab.text("#save .error")
    assert load_result(served.folder / "plan").placements[0] == saved
    shutil.copytree(served.folder / "plan", served.folder / "copy")
    tab.press("Replace it")
    assert load_result(served.folder / "plan").placements[0].sensors == ("c2", "e4")

    tab.press("Undo")
    tab.press("Open…")
    expect(tab.page.locator("#unsaved")).to_be_visible()
    tab.open("copy")
    assert (tab.sites, tab.text("#figures")) == (["a4", "c2", "e4"], figures)
    expect(tab.page.get_by_label("Pin H3 (e4)")).to_have_attribute("aria-pressed", "true")


def test_a_study_of_the_command_line_opens_with_its_constraints(new_tab, served):
    options = {"fixed": "c2", "include": "a1", "exclude": "e4,e3", "costs": 50, "trials": 60}
    study = place(served.folder / "town.inp", 4, method="distance", assumptions=ASSUMED, **options)
    study.save(served.folder / "study")
    (tab := new_tab()).open("study")
    assert tab.sites == sorted(study.best.sensors)
    assert tab.found == f"{study.best.score.found_within_radius:.0%}"
    assert re.search("c2\\s+installed.*Forbidden: 2 junctions", tab.text("#site-list"), re.S)
    expect(tab.page.get_by_label("Pin a1")).to_have_attribute("aria-pressed", "true")


def test_an_error_appears_where_it_was_caused(tab, tmp_path):
    tab.fill(sensors="99")
    tab.press("Place")
    assert "“Loggers in all” 99 asks for more" in tab.text("#ask .error")
    tab.fill(sensors="2", within_days="soon")
    tab.press("Apply")
    expect(tab.page.locator("[name=within_days]")).to_have_attribute("aria-invalid", "true")
    (bad := tmp_path / "bad.csv").write_text("junction\na1\nzz9\n")
    tab.add_layer("Installed loggers", bad)
    assert re.match("bad.csv, line 3: .*zz9", tab.text("#layers .error"))
    (bad := tmp_path / "bad.inp").write_text(drawn_grid_text().replace("main R a0", "main R zz"))
    tab.press("Open…")
    tab.page.set_input_files("#model-upload", bad)
    tab.wait()
    assert re.match(r"bad.inp, line \d+: .*zz", tab.text("#open .error"))
    assert tab.text("#model-name") == "town"


def test_long_work_shows_its_progress_and_can_be_cancelled(tab, served, monkeypatch):
    # The work is held at its first stage, so that it cannot end before the button is pressed.
    may_go_on, bench = threading.Event(), served.desk.session.bench
    search = bench.place

    def held(*arguments, **options):
        served.desk.worker.report("Held", 1, 2)
        may_go_on.wait(30)
        return search(*arguments, **options)

    monkeypatch.setattr(bench, "place", held)
    tab.fill(sensors="3")
    tab.page.get_by_role("button", name="Place", exact=True).click()
    expect(tab.page.locator("#stage")).to_have_text("Held")
    with tab.page.expect_response("**/cancel"):
        tab.page.get_by_role("button", name="Cancel").click()
    may_go_on.set()
    tab.wait()
    assert "Cancelled" in tab.text("#ask .error") and not tab.sites
    tab.press("Place")
    assert len(tab.sites) == 3


def test_it_can_be_worked_by_keyboard(tab):
    def keys(*pressed):
        for key in pressed:
            tab.page.keyboard.press(key)
        tab.wait()

    tab.page.get_by_role("button", name="Add logger").focus()
    keys("Enter", "Tab", "Tab", "Tab", "Tab", *["ArrowRight"] * 12, *["ArrowUp"] * 12, "Enter")
    assert tab.sites == ["e4"]
    tab.page.get_by_label("Move e4", exact=True).focus()
    keys("Enter", *["ArrowDown"] * 24, "Enter")
    assert tab.sites == ["a4"]
    keys("Control+z")
    assert tab.sites == ["e4"]


def test_a_city_slides_with_the_hand_and_is_then_drawn_where_it_was_left(served, new_tab):
    (served.folder / "city.inp").write_text(town_text(3_200))
    (tab := new_tab()).open("city.inp")
    pipes = tab.page.locator("#plan-map .frame > svg > g").first
    before = pipes.bounding_box()
    tab.page.mouse.move(600, 400)
    tab.page.mouse.down()
    tab.page.mouse.move(690, 360, steps=3)
    tab.page.mouse.up()
    sliding = pipes.bounding_box()
    expect(tab.page.locator("#plan-map .frame > svg")).to_have_css("transform", "none")
    for after in (sliding, pipes.bounding_box()):
        moved = [after[axis] - before[axis] for axis in "xy"]
        assert moved == pytest.approx([90, -40], abs=1)

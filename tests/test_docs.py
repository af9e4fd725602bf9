"""The examples of the manual run, and its links lead somewhere."""

import re
import shlex
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest

import placement
from placement.report.sections.terms import _TERMS
from placement.study.running import ConfiguredStudy
from tests.commands import leakplace

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted((ROOT / "docs").rglob("*.md")),
    ROOT / "benchmarks" / "README.md",
]
EXAMPLE = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.DOTALL | re.MULTILINE)
# Examples run with few trials and snapshots, and a short search.
_FEW = ("--trials", 20, "--snapshots", 2)
SMALLER = {"evaluate": _FEW, **dict.fromkeys(("place", "tradeoff"), (*_FEW, "--time-limit", 0.3))}


def run_smaller(study, runtime, run=ConfiguredStudy.run):
    if study.command != "locate":
        few = {"trials": 10, "assumptions": replace(study.arguments["assumptions"], snapshots=2)}
        few |= {"time_limit": 0.3} if study.command != "evaluate" else {}
        study = replace(study, arguments=study.arguments | few)
    return run(study, runtime)


def text_of(page):
    return page.read_text("utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(text_of(page))], ids=lambda page: page.stem
)
def test_examples_run_in_order(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ConfiguredStudy, "run", run_smaller)
    monkeypatch.setattr(placement, "place", partial(placement.place, trials=20, time_limit=0.3))
    monkeypatch.setattr(placement, "evaluate", partial(placement.evaluate, trials=20))
    for language, code in EXAMPLE.findall(text_of(page)):
        if language == "python":
            exec(compile(code, page.name, "exec"), {"__name__": "__main__"})
            continue
        if language == "toml":
            Path("example.toml").write_text(code)
            code = "leakplace run example.toml"
        for program, *arguments in map(shlex.split, code.splitlines()):
            outcome = leakplace(*arguments, *SMALLER.get(arguments[0], ()))
            assert (program, outcome.code) == ("leakplace", 0), outcome.err
    if page.stem == "tutorial":
        # In its record, n400 loses 4 L/s from 15 April at 09:00, near a pump that is not read.
        (leak,) = placement.load_result("leak").leaks
        assert (leak.onset, "n400" in leak.search_area) == ("2024-04-15T09:00:00", True)
        assert leak.size_lps == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]


def test_the_glossary_has_every_term_of_the_reports():
    glossary = text_of(ROOT / "docs" / "reference" / "glossary.md")
    assert [term for term, *_ in _TERMS if f"| {term.lower()} |" not in glossary] == []

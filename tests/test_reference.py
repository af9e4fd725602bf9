"""The reference page says what the docstrings say, and its examples give what they show."""

import doctest
import re
from functools import partial

import pytest

import placement
from docs import write_api as reference

TEXT = reference.PAGE.read_text("utf-8")


def test_the_page_is_current():
    assert reference.page() == TEXT, "Write it again: python -m docs.write_api"


def test_each_method_has_a_formula_and_a_source_or_says_that_it_has_none():
    entries = re.findall(r"^### (?:Method|Localizer) (.*?)(?=^##)", TEXT, re.M | re.S)
    assert len(entries) == len(reference.METHODS) + len(reference.LOCALIZERS)
    for entry in entries:
        assert re.search(r"\n\n    \S", entry), entry
        assert re.search(r"\*\*References\.\*\* [A-Z]\. |follows\sno\spaper", entry), entry


@pytest.mark.filterwarnings("ignore:.*pressure negative")
def test_its_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(placement, "place", partial(placement.place, time_limit=0.3))
    code = "\n".join(re.findall(r"^```pycon\n(.*?)^```", TEXT, re.M | re.S))
    examples = doctest.DocTestParser().get_doctest(code, {}, "reference", None, 0)
    outcome = doctest.DocTestRunner().run(examples)
    assert (outcome.failed, outcome.attempted) == (0, TEXT.count("\n>>> "))

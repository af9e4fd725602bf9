from pathlib import Path

import pytest

from benchmarks import __main__ as runner


@pytest.mark.parametrize("name", runner.names())
def test_the_quick_form_gives_a_table_or_says_what_it_needs(name):
    text = runner.run(name, quick=True, data=None)
    assert "| --- |" in text or "data" in text
    assert "nan" not in text.split()


def test_every_benchmark_has_its_place_in_the_docs():
    files = Path(runner.__file__).parent.glob("[a-z]*.py")
    assert {f.stem for f in files if "\ndef run(" in f.read_text("utf-8")} == set(runner.names())


def test_an_update_replaces_one_table_only(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "PAGE", tmp_path / "page.md")
    runner.PAGE.write_text("<!-- a -->\nold\n<!-- end -->\ntext\n<!-- b -->\nold\n<!-- end -->")
    runner.update_page("b", r"new \1")
    assert runner.PAGE.read_text().split()[3::8] == ["old", "new"]

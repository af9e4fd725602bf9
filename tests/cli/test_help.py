import pytest

from placement.cli.short_help import SHORT_HELP
from tests.commands import leakplace


@pytest.mark.parametrize("command", SHORT_HELP)
def test_help_is_short_with_an_example_and_help_all_has_the_rest(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    short, whole = (leakplace(command, flag).out for flag in ("--help", "--help-all"))
    assert len(short.splitlines()) <= 60 and f"Example: leakplace {command}" in short
    assert "--encoding" in whole and "--encoding" not in short

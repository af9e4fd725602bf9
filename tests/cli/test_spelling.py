import re
from pathlib import Path

import pytest

import diagnosability
import placement
from diagnosability import InputError
from placement.cli.app import with_flags
from tests.commands import leakplace
from tests.models import looped


@pytest.mark.parametrize(
    ("command", "text", "spelt"),
    [
        ("place", "`sensors` or `leak_size_lps`", "-m or --leak-size"),
        ("evaluate", "`sensors`, `localizer`, `localizers`", "--sensors, --localizer, --localizer"),
        ("place", "`evaluate=False`, `detect_all=True`", "--no-evaluate, --detect-all"),
        ("place", '`decimal=","` `share=1`', "--decimal , --share 1"),
        ("locate", "`flow_noise_lps`", "--flow-noise-floor"),
        ("check", '`analyze` or `method="structural"`', "`analyze` or --method structural"),
        ("run", "`jobs` and `budget`", "--jobs and `budget`"),
    ],
)
def test_arguments_are_spelt_as_options(command, text, spelt):
    assert with_flags(text, command) == spelt


def test_python_hears_of_arguments_and_the_command_line_of_options(tmp_path):
    (file := tmp_path / "net.inp").write_text(looped())
    (costs := tmp_path / "costs.csv").write_text("site,cost\nC,4\nH,5\n")
    with pytest.raises(InputError, match="`budget` needs `costs`") as refusal:
        placement.place(file, budget=5)
    assert refusal.value.argument == "budget"
    study = placement.place(file, 1, costs=costs, method="structural", evaluate=False)
    assert study.warnings[0].startswith("`costs` has no cost")
    options = ("--costs", costs, "--method", "structural", "--no-evaluate", "--json")
    outcome = leakplace("place", file, "-m", 1, *options, "--out", tmp_path / "o")
    for text in (outcome.err, outcome.out, (tmp_path / "o/report.html").read_text("utf-8")):
        assert "--costs has no cost" in text


def test_only_the_command_line_spells_a_flag():
    files = [
        file
        for package in (diagnosability, placement)
        for file in Path(package.__path__[0]).rglob("*.py")
        if file.parent.name != "cli"
    ]
    assert not [
        file.name for file in files if re.search(r"(?<![-\w])--[a-z]", file.read_text("utf-8"))
    ]

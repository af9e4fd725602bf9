"""How numbers get into a command, and how its result gets out."""

import errno
import inspect
import json
import sys
from typing import get_args

import pytest
import typer

from placement.cli.app import _MEASURES, app
from placement.cli.main import main
from placement.report.folder import write_files
from tests.commands import leakplace

QUICK = ("place", "Net1", "-m", 2, "--method", "structural", "--no-evaluate", "--json")


def test_an_option_that_is_one_number_takes_a_decimal_comma():
    given = ("--leak-size", "1,5", "--sensor-noise=0,025", "--demand-noise", ",3")
    result = leakplace(*QUICK, *given, "--fixed", "12,13").json
    names = ("leak_size_lps", "sensor_noise_m", "demand_noise")
    assert [result["assumptions"][name] for name in names] == [1.5, 0.025, 0.3]
    assert sorted(result["sensors"]) == ["12", "13"]


def test_every_option_that_is_one_number_is_known_as_one():
    for command in app.registered_commands:
        for name, parameter in inspect.signature(command.callback).parameters.items():
            if parameter.annotation is typer.Context:
                continue
            kind, option = get_args(parameter.annotation)
            assert kind not in (float, float | None) or option.metavar in _MEASURES, name


def test_a_comma_that_may_group_thousands_is_questioned():
    assert "could mean 12.5 or 12500" in leakplace(*QUICK, "--budget", "12,500").error


class Failing:
    encoding = "utf-8"

    def __init__(self, code):
        self.code = code

    def write(self, _):
        raise OSError(self.code, "failed")

    def fileno(self):
        raise OSError

    def flush(self): ...


@pytest.mark.parametrize("form", [[], ["--json"]])
@pytest.mark.parametrize("code", [errno.EPIPE, errno.EINVAL, errno.ENOSPC])
def test_a_result_is_saved_though_it_cannot_be_printed(code, form, tmp_path, monkeypatch, capsys):
    words = ["analyze", "Net1", "--sensors", "12", "--out", str(tmp_path), *form]
    monkeypatch.setattr(sys, "argv", ["leakplace", *words])
    with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(sys, "stdout", Failing(code))
        main()
    assert json.loads((tmp_path / "result.json").read_bytes())["sensors"] == ["12"]
    assert stop.value.code == (2 if code == errno.ENOSPC else 0)
    assert "Saved" in capsys.readouterr().err


def test_a_result_is_printed_though_it_cannot_be_saved(tmp_path):
    (tmp_path / "result.json").write_text("mine")
    outcome = leakplace("analyze", "Net1", "--sensors", "12", "--json", "--out", tmp_path)
    assert (outcome.code, json.loads(outcome.out)["sensors"]) == (2, ["12"])


def test_analyze_takes_the_words_that_studies_take():
    words = ("--sensors", "12", "--flow-sensors", "inlets", "--leaks", "demand", "--json")
    found = leakplace("analyze", "Net1", *words).json
    assert sorted(found["flow_sensors"]) == ["110", "9"]
    assert found["structure"]["leaks"] == 8


@pytest.mark.parametrize("look", [("check", "Net1"), ("analyze", "Net1", "--sensors", "12")])
def test_a_quick_look_never_replaces_another_commands_results(tmp_path, look):
    write_files(tmp_path, {"result.json": b'{"command": "place"}', "sensors.csv": b"12"})
    refused = leakplace(*look, "--out", tmp_path)
    assert refused.code == 2
    assert "holds the results of place" in refused.err
    assert (tmp_path / "sensors.csv").read_bytes() == b"12"
    assert [leakplace(*look, "--out", tmp_path / "own").code for _ in range(2)] == [0, 0]


def test_a_temporary_folder_that_cannot_be_written_gets_one_error(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    assert "the temporary folder cannot be written" in leakplace("check", "Net1").error

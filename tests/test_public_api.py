"""What a release promises. Names, arguments and flags may be added here, but never removed."""

import inspect
import json
import pkgutil
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
import typer

import diagnosability
import placement
from diagnosability import Assumptions
from placement.cli.main import app
from placement.study.running import configure
from tests.commands import leakplace
from tests.models import MATCHED

DATA = Path(__file__).parent / "data"
STORED = sorted(file.parent for file in (DATA / "format_1").glob("*/result.json"))
NO_WANDER = {"total_demand_wander": 0, "neighbourhood_demand_wander": 0, "sensor_wander_m": 0}


def public_face():
    face = {}
    for package in (diagnosability, placement):
        for name in package.__all__:
            one = getattr(package, name)
            assert one.__doc__, name
            takes_any = isinstance(one, type) and (
                issubclass(one, Exception) or name == "Localizer"
            )
            names = () if takes_any else inspect.signature(one).parameters
            face[f"{package.__name__}.{name}"] = " ".join(names)
    for name, command in typer.main.get_command(app).commands.items():
        flags = (flag for one in command.params for flag in one.opts + one.secondary_opts)
        face[f"leakplace {name}"] = " ".join(sorted(flags))
    return face


def fields_of(document, prefix=""):
    if isinstance(document, list):
        return {prefix}.union(*(fields_of(item, prefix) for item in document))
    if not isinstance(document, dict):
        return {prefix}
    return {
        field for key, value in document.items() for field in fields_of(value, f"{prefix}/{key}")
    }


def holds(new, old):
    """Whether `new` is `old` with perhaps more fields, at any depth."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_all_that_was_released_is_still_there_and_in_its_position():
    face = public_face()
    for name, released in json.loads((DATA / "released_api.json").read_text()).items():
        old, new = released.split(), face[name].split()
        assert set(old) <= set(new), name
        if old and not name.startswith("leakplace"):
            parameters = inspect.signature(pkgutil.resolve_name(name)).parameters
            by_position = [
                one for one in old if parameters[one].kind != inspect.Parameter.KEYWORD_ONLY
            ]
            assert new[: len(by_position)] == by_position, name


def test_the_public_face_is_the_pinned_one():
    assert public_face() == json.loads((DATA / "public_api.json").read_text())


@pytest.mark.parametrize("package", [diagnosability, placement])
def test_dir_lists_the_public_names_and_no_others(package):
    assert {name for name in dir(package) if not name.startswith("__")} == set(package.__all__)


def test_both_packages_are_marked_as_typed():
    assert all(Path(one.__path__[0], "py.typed").exists() for one in (diagnosability, placement))


def test_every_kind_of_study_has_a_stored_result():
    assert [folder.name for folder in STORED] == ["evaluate", "locate", "place", "tradeoff"]


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_a_result_of_format_1_opens_whole_and_can_be_presented(folder, tmp_path):
    stored = json.loads((folder / "result.json").read_text())
    result = placement.load_result(folder, diagnosability.load_network(folder.parent / "loops.inp"))
    assert holds(result.to_dict(), stored)
    assert result.assumptions == Assumptions(conditions="lab", **stored["assumptions"])
    assert tmp_path / "report.html" in result.save(tmp_path)
    assert "Assumed: lab conditions" in (tmp_path / "report.html").read_text("utf-8")
    rerun = configure(tmp_path / "config.toml").arguments["assumptions"]
    assert rerun == Assumptions(conditions="lab", **stored["settings"]["assumptions"])


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_a_configuration_of_format_1_runs_and_gives_every_field(folder, tmp_path):
    shutil.copytree(folder.parent, tmp_path / "copy")
    again = leakplace("run", tmp_path / "copy" / folder.name / "config.toml", "--json").json
    stored = json.loads((folder / "result.json").read_text())
    assert fields_of(stored) <= fields_of(again)
    assert not any("has changed" in warning for warning in again["warnings"])
    assert again["assumptions"]["conditions"] == "lab"


def test_a_configuration_of_format_2_runs_under_field_conditions_in_which_nothing_wanders():
    result = placement.run(DATA / "format_2" / "config.toml")
    stated = Assumptions(leak_size_lps=4, snapshots=2, sensor_drift_m=0.03)
    assert result.assumptions == replace(stated, **NO_WANDER, **MATCHED)
    assert (result.assumptions.conditions, result.settings["radius"]) == ("field", 500)
    assert result.format_version == 1


def test_a_configuration_of_format_3_runs_in_a_town_that_wanders(tmp_path):
    result = placement.run(DATA / "format_3" / "config.toml")
    assert [getattr(result.assumptions, name) for name in NO_WANDER] == [0.06, 0.03, 0.02]
    result.save(tmp_path)
    assert "format_version = 3" in (tmp_path / "config.toml").read_text("utf-8")
    stored = DATA / "format_3" / "result.json"
    assert placement.load_result(stored).assumptions == result.assumptions
    assert holds(placement.load_result(stored).to_dict(), json.loads(stored.read_text()))


def test_nothing_wanders_in_a_result_that_was_stored_without_those_fields(tmp_path):
    network = diagnosability.load_network(DATA / "format_1" / "loops.inp")
    result = placement.load_result(DATA / "format_2", network)
    assert result.assumptions.conditions == "field"
    assert result.assumptions == replace(result.assumptions, **NO_WANDER)
    result.save(tmp_path)
    assert configure(tmp_path / "config.toml").arguments["assumptions"] == result.assumptions


def test_a_configuration_of_format_2_gives_the_figures_that_it_gave_when_it_was_stored():
    (then,) = placement.load_result(DATA / "format_2").placements
    (now,) = placement.run(DATA / "format_2" / "config.toml").placements
    assert now.expected_distance_m == pytest.approx(then.expected_distance_m, rel=1e-3)

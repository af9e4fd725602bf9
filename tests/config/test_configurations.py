import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from diagnosability import Assumptions, InputError
from placement import load_result, run
from placement.study.running import configure
from tests.commands import leakplace
from tests.models import MATCHED, looped

CONFIGS = Path(__file__).parents[2] / "configs"
TUTORIAL = (CONFIGS.parent / "docs" / "tutorial.md").read_text("utf-8")
NOT_IN_THE_TUTORIAL = [one for one in sorted(CONFIGS.glob("*.toml")) if one.name not in TUTORIAL]
START = 'format_version = 1\nnetwork = "Hanoi"\n'


@pytest.mark.parametrize("file", NOT_IN_THE_TUTORIAL, ids=lambda file: file.stem)
def test_every_example_runs_at_reduced_size(file):
    study = configure(file)
    assumptions = replace(study.arguments.get("assumptions", Assumptions()), snapshots=2)
    smaller = {"assumptions": assumptions, "trials": 10, "time_limit": 0.3}
    if study.command == "locate":
        smaller = {}
    result = replace(study, arguments=study.arguments | smaller).run(None)
    assert (result.command, result.network.name) == (study.command, study.arguments["network"])


@pytest.mark.parametrize(
    "arguments",
    [
        "place net.inp --budget 12 --costs costs.csv --fixed A --leak-weights length --seed 4",
        "place net.inp --method coverage --share 0.5 --conditions lab --radius 100",
        "evaluate net.inp --sensors C,H --sensors D --along-pipes --localizer angle",
        "tradeoff net.inp --max-sensors 3 --nested --candidates demand --sensor-noise 0.05",
    ],
)
def test_a_saved_study_reloads_and_reruns_the_same_after_a_move(arguments, tmp_path, monkeypatch):
    (first := tmp_path / "first").mkdir()
    monkeypatch.chdir(first)
    Path("net.inp").write_text(looped())
    Path("costs.csv").write_text("site;cost\nC;4,5\nD;6\nF;7\nH;5\n")
    saved = leakplace(*arguments.split(), "--trials", 20, "--json", "--out", "study").json
    assert load_result("study").to_dict() == saved
    monkeypatch.chdir(tmp_path)
    shutil.move(first, "moved")
    again = leakplace("run", "moved/study/config.toml", "--json").json
    for document in (saved, again):
        # The configuration holds the tables' values, so a rerun reads no table.
        del document["settings"]["network"], document["warnings"], document["inputs"]
    assert again == saved


@pytest.mark.parametrize(
    ("version", "text", "conditions"),
    [
        (1, "", "lab"),
        (2, "", "field"),
        (3, "", "field"),
        (3, "conditions = 'lab'", "lab"),
        (1, "[assumptions]\nsnapshots = 8", "lab"),
        (1, "[assumptions]\nconditions = 'field'", "field"),
        (1, "conditions = 'field'", "field"),
        (2, "conditions = 'lab'\n[assumptions]\nsnapshots = 8", "lab"),
    ],
)
def test_the_format_sets_the_conditions_unless_they_are_stated(version, text, conditions, tmp_path):
    (file := tmp_path / "a.toml").write_text(
        f"format_version = {version}\nnetwork = 'Net1'\n{text}"
    )
    assumed = configure(file).arguments["assumptions"]
    wander = (0.06, 0.03, 0.015) if (version, conditions) == (3, "field") else (0, 0, 0)
    assert assumed == Assumptions(
        conditions=conditions,
        total_demand_wander=wander[0],
        neighbourhood_demand_wander=wander[1],
        sensor_wander_m=wander[2],
        **(MATCHED if version < 3 else {}),
    )


def test_an_older_format_may_still_state_what_wanders(tmp_path):
    text = "format_version = 2\nnetwork = 'Net1'\n[assumptions]\nsensor_wander_m = 0.02"
    (file := tmp_path / "a.toml").write_text(text)
    assumed = configure(file).arguments["assumptions"]
    assert (assumed.sensor_wander_m, assumed.total_demand_wander) == (0.02, 0)


def test_a_changed_network_is_noticed(tmp_path):
    (tmp_path / "net.inp").write_text(looped())
    config = "format_version = 1\nnetwork = '.\\net.inp'\nsensors = 2\nevaluate = false\nout = 'o'"
    (tmp_path / "study.toml").write_text(config)
    run(tmp_path / "study.toml")
    (tmp_path / "net.inp").write_text(looped(source_head=71))
    assert "has changed since" in run(tmp_path / "o" / "config.toml").warnings[0]
    with pytest.raises(InputError, match="not the model"):
        load_result(tmp_path / "o").figures()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (START + "sensor = 2", "line 3: sensor is not a key of `place`. Did you mean sensors?"),
        (START + 'sensors = "two"', "line 3: sensors must be a whole number"),
        (START + "sensors = 99", "line 3: sensors 99 asks for more sensors"),
        (START + "sensors = 2\nsnapshots = 4", "line 4: snapshots belongs under [assumptions]"),
        (START + "[assumptions]\nsensors = 2", "line 4: sensors belongs above the first"),
        (START + "[assumptions]\ndemand_noise = 10", "line 4: demand_noise must be from 0 to 1"),
        (START + '[made_with]\nfixed = ["2"]', "line 4: fixed belongs above the first"),
        (START + "assumptions = 3", "line 3: assumptions must be a section"),
        (START + "budget = 1,5", "line 3: this is not valid TOML"),
        (START + 'costs = "C:\\Users\\costs.csv"', "Windows path in 'single quotes'"),
        (START + 'command = "plase"', "line 3: command must be one of"),
        (START + 'command = "locate"', "needs the key readings"),
        (START + "sensors = 2\ncosts = true", "line 4: costs must be a number, a file's name"),
        (START + 'conditions = "feild"', "line 3: conditions must be field or lab"),
        (START + "[assumptions]\nconditions = 1", "line 4: conditions must be text"),
        (
            START + 'conditions = "lab"\n[assumptions]\nconditions = "field"',
            "line 3: conditions is",
        ),
        (START + "sensors = 2\nradius = 0", "line 4: radius must be above 0"),
        (START + 'sensors = 2\nfixed = ["x"]', "line 4: fixed: Hanoi has no junction x"),
        (START + 'sensors = 2\nlocalizers = "bays"', "line 4: localizer bays is not one of"),
        ("format_version = 4", "line 1: format_version is 4"),
        ('network = "Hanoi"', "must state format_version = 3"),
    ],
)
def test_a_faulty_configuration_names_its_line(text, message, tmp_path):
    (file := tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError) as refusal:
        run(file)
    assert str(refusal.value).startswith(str(file))
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{\n"command": }', "line 2: this is not JSON"),
        ("[]", "not a result"),
        ('{"command": "place", "format_version": 2}', "format_version is 2"),
        ('{"command": "evaluate", "format_version": 1}', "network: Field required"),
    ],
)
def test_a_faulty_result_is_refused(text, message, tmp_path):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(InputError, match=message):
        load_result(tmp_path)

"""`leakplace watch` as a scheduler runs it."""

import json

import placement
from tests.commands import leakplace

CONFIG = """
format_version = 3
command = "watch"
network = '{network}'
readings = "inbox"
reference = "before"
state = "state"
false_alarms_per_year = 0.1
loggers = "loggers.csv"
"""


def test_a_configuration_leaves_the_page_and_the_news_wherever_it_is_started(utility, grid):
    (config := utility.folder / "watch.toml").write_text(CONFIG.format(network=grid.path))
    (utility.folder / "inbox" / "notes.pdf").touch()
    utility.deliver(6, 7)
    printed = leakplace("run", config)
    assert printed.code == 0, printed.err
    assert "1 confirmed leak" in printed.out and "Work order for L1" in printed.out
    assert "notes.pdf" in printed.err
    assert "Work order for L1" in (utility.folder / "state" / "report.html").read_text("utf-8")
    saved = json.loads((utility.folder / "state" / "result.json").read_bytes())
    assert (saved["command"], saved["leaks"][0]["id"], saved["mornings"]) == ("watch", "L1", 1)
    assert "notes.pdf" not in leakplace("run", config).err
    loaded = placement.load_result(utility.folder / "state")
    assert list(loaded.tables()["leaks"]["status"]) == ["confirmed"]


def test_the_command_prints_json_and_names_a_wrong_option_by_its_flag(utility, grid, monkeypatch):
    monkeypatch.chdir(utility.folder)
    command = ["watch", grid.path, "--readings", "inbox", "--state", "state", "--no-page"]
    command += ["--loggers", "loggers.csv", "--reference", "before"]
    document = leakplace(*command, "--false-alarms-per-year", "0,1", "--json").json
    assert (document["news"], document["leaks"][0]["status"]) == ([], "confirmed")
    assert "--false-alarms-per-year must" in leakplace(*command, "--false-alarms-per-year", 0).error

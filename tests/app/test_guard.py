"""Only the browser that has this run's address gets in, and only to the app's own folder."""

import json
import shutil
import time
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from placement import evaluate
from placement.app import files
from tests.commands import leakplace
from tests.models import drawn_grid_text


def request(served, path, body=None, token=None, **headers):
    address = urlsplit(served.address)
    connection = HTTPConnection(address.hostname, address.port)
    whole = (address.path if token is None else token) + path
    connection.request("GET" if body is None else "POST", whole, body, headers)
    answer = connection.getresponse()
    return answer.status, answer.read().decode()


def error_of(served, action, **arguments):
    status, text = request(served, f"ask/{action}", json.dumps(arguments))
    if status != 200:
        return json.loads(text)["message"]
    while served.desk.worker.progress:
        time.sleep(0.01)
    return (json.loads(request(served, "state")[1])["error"] or {}).get("message")


def test_it_listens_on_loopback_and_answers_its_own_address(served):
    assert urlsplit(served.address).hostname == "127.0.0.1"
    origin = served.address.rsplit("/", 2)[0]
    assert request(served, "offer", Origin=origin)[0] == 200


@pytest.mark.parametrize(
    "how",
    [{"token": "/"}, {"token": "/guess/"}, {"Origin": "http://other.test"}, {"Host": "other.test"}],
    ids=["no token", "another token", "another origin", "another host"],
)
def test_a_stranger_is_refused(served, how):
    for path, body in (("", None), ("offer", None), ("ask/open", '{"name": "town.inp"}')):
        assert request(served, path, body, **how)[0] == 403
    assert served.desk.worker.version == 0


def test_no_file_outside_the_folder_is_read_or_written(served, tmp_path):
    (outside := tmp_path / "outside.inp").write_text(drawn_grid_text())
    (served.folder / "link.inp").symlink_to(outside)
    evaluate(outside, ["a4"], trials=4).save(served.folder / "study")
    for name in ("../outside.inp", str(outside), "link.inp", "uploaded:../x.inp", "study"):
        assert "lies outside" in error_of(served, "open", name=name)
    assert error_of(served, "open", name="town.inp") is None
    assert "lies outside" in error_of(served, "add_layer", option="fixed", name="../outside.inp")
    assert "lies outside" in error_of(served, "save", name="../plan", may_replace=True)
    assert "no setting" in error_of(served, "set_values", values={"history": str(outside)})
    assert "must be a number" in error_of(served, "set_values", values={"costs": str(outside)})
    assert request(served, "static/../server.py")[0] == 404


def test_an_upload_has_a_plain_name_and_a_limit(served, monkeypatch):
    assert "cannot be the name" in request(served, "upload?name=..%2Ftown.inp", "x")[1]
    monkeypatch.setattr(files, "MOST_MEGABYTES", 1)
    assert request(served, "upload?name=a.csv", "x" * 10**6)[0] == 200
    assert "too large" in request(served, "upload?name=a.csv", "x" * (10**6 + 1))[1]


def test_a_faulty_request_gets_a_plain_refusal(served):
    assert "no step" in error_of(served, "go_to")
    assert "Open a model first" in error_of(served, "undo")
    assert "faulty request" in error_of(served, "open", name=[1])
    assert request(served, "ask/open", "[")[0] == 400


def test_a_plan_of_format_1_opens_with_all_that_was_set_up(served):
    shutil.copytree(Path(__file__).parents[1] / "data" / "workbench_1", served.folder / "plan")
    assert error_of(served, "open", name="plan") is None
    design = served.desk.session.design
    assert [one.id for one in design.plan] == ["c2", "a4", "e0"]
    assert ([one.id for one in design.pinned], list(design.kept)) == (["a4"], ["First"])
    assert (design.values["costs"], len(design.areas[0].corners)) == (100, 3)


def test_the_command_names_a_missing_model():
    assert "no such file" in leakplace("app", "nowhere.inp", "--no-browser").error

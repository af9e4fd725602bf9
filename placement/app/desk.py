"""What the page can ask for, by name, and what it is told in return."""

from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError, validate_call

from diagnosability.errors import InputError
from diagnosability.network.examples import EXAMPLES, find_example
from diagnosability.network.loading import load_network
from diagnosability.network.model import Network
from diagnosability.runtime.execution import Runtime
from placement.app import views
from placement.app.files import MOST_MEGABYTES, Files
from placement.app.forms import FIELDS
from placement.app.layers import LAYERS
from placement.app.session import Session
from placement.app.stored import WORKBENCH_FILE, save_plan, saved_design, saved_study
from placement.app.worker import Worker
from placement.report.document import REPORT_FILE
from placement.results import RESULT_FILE

_OF_THE_DESK = ("open", "add_layer", "save")
_OF_A_SESSION = (
    *("set_values", "remove_layer", "place", "optimise", "add", "move", "remove", "pin", "forbid"),
    *("allow", "draw_curve", "take_point", "keep", "forget", "compare", "show_kept", "try_leak"),
    *("undo", "redo"),
)


class Desk:
    """All tabs of the browser share one desk, so a reload loses nothing."""

    def __init__(self, files: Files) -> None:
        self.files, self.worker = files, Worker()
        self._runtime = Runtime(progress=self.worker.report)
        self._session: Session | None = None
        self._models_opened, self._view = 0, dict[str, Any]()

    def ask(self, action: str, place: str, arguments: dict[str, Any]) -> None:
        """Start the work. `place` is where on the page its error is to be shown."""
        if action not in (*_OF_THE_DESK, *_OF_A_SESSION):
            raise InputError(f"There is no step named {action!r:.40}.")
        step = validate_call(getattr(self if action in _OF_THE_DESK else self.session, action))

        def work() -> None:
            try:
                step(**arguments)
            except ValidationError:
                raise InputError("The page sent a faulty request. Reload it.") from None
            self._view = views.view_of(self.session)

        self.worker.start(place, work)

    @property
    def session(self) -> Session:
        if self._session is None:
            raise InputError("Open a model first.")
        return self._session

    def shape(self) -> dict[str, Any] | None:
        if self._session is None:
            return None
        return views.shape_of(self._session) | {"opened": self._models_opened}

    def state(self, version: int) -> dict[str, Any]:
        """The progress; and the rest, unless the page has this `version` of it already."""
        progress, now, error = self.worker.progress, self.worker.version, self.worker.error
        state: dict[str, Any] = {"version": now, "progress": progress}
        if version != now:
            state |= {"opened": self._models_opened, "view": self._view or None}
            state["error"] = error and refusal(error[1]) | {"place": error[0]}
        return state

    def offer(self) -> dict[str, Any]:
        """The files, the layers and the fields to choose from."""
        return self.files.listing() | {
            "examples": EXAMPLES,
            "folder": self.files.folder.name,
            "mostMegabytes": MOST_MEGABYTES,
            "layers": {option: asdict(kind) for option, kind in LAYERS.items()},
            "fields": {name: asdict(field) for name, field in FIELDS.items()},
        }

    def open(self, name: str) -> None:
        """An example, or a model or a saved study in the folder or among the uploads."""
        self._open(name, self.files.find)

    def open_own(self, name: str) -> None:
        """The same for what the user named on the command line, wherever it lies."""
        self._open(name, Path)
        self._view = views.view_of(self.session)

    def add_layer(self, option: str, name: str) -> None:
        if option not in LAYERS:
            raise InputError(f"There is no layer {option!r:.40}.")
        if name in LAYERS[option].words:
            self.session.add_layer(option, name, name)
        elif (file := self.files.find(name)).is_file():
            self.session.add_layer(option, file.name, file)
        else:
            raise InputError(f"{file.name}: there is no such file.")

    def save(self, name: str, may_replace: bool) -> None:
        folder = save_plan(self.session, self.files, name, may_replace=may_replace)
        self.session.saved = self.session.design
        where = folder.relative_to(self.files.folder) / REPORT_FILE
        self.session.now = replace(self.session.now, said=f"Saved. The report is {where}.")

    def _open(self, name: str, find: Callable[[str], Path]) -> None:
        def load(source: str) -> Network:
            return load_network(source if find_example(source) else find(source))

        if (folder := find(name)).is_dir():
            result = saved_study(find(f"{name}/{RESULT_FILE}"))
            model = str(result.settings.get("network"))
            # A study that holds its own model may have been moved together with it.
            if not find_example(model) and (folder / Path(model).name).is_file():
                model = f"{name}/{Path(model).name}"
            session = Session(load(model), self._runtime)
            design = saved_design(session, result, find(f"{name}/{WORKBENCH_FILE}"))
            is_same = session.network.fingerprint == result.network.sha256
            changed = "" if is_same else " Its model has changed since it was saved."
            session.go_to(design, f"Opened {folder.name}.{changed}")
            if design.kept:
                session.compare(session.now.said)
            session.saved = design
            session.before.clear()
        else:
            session = Session(load(name), self._runtime)
        self._session, self._models_opened = session, self._models_opened + 1


def refusal(error: InputError) -> dict[str, str | None]:
    return {"message": views.plain(str(error)), "argument": error.argument}

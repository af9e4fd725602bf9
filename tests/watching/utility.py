"""A utility's folder, to which a simulated town's files are delivered."""

import contextlib
import copy

import placement
from benchmarks.simulators.running_towns import Instruments, simulate
from diagnosability.runtime.execution import Runtime

LOGGERS = ("a2", "a4", "c0", "c2", "c4", "e0", "e2", "e4")
HEADER = "time,until,event,node,link,flow (L/s),leak"


class Utility:
    def __init__(self, network, folder, leaks, days, town=None):
        """`town` is the true network, where it is not the model."""
        self.network, self.folder, town = network, folder, town or network
        instruments = Instruments(town, LOGGERS)
        self.readings = simulate(town, instruments, leaks, seed=3, hours=24 * days).readings
        instruments.table().to_csv(folder / "loggers.csv")
        self.options = {"loggers": "loggers.csv", "page": False, "runtime": Runtime(jobs=1)}
        self.options["false_alarms_per_year"] = 0.1  # So that chance adds no entry.

    def moved_to(self, folder):
        moved = copy.copy(self)
        moved.folder, moved.options, moved.readings = folder, {**self.options}, self.readings.copy()
        return moved

    def deliver(self, first, end, folder="inbox"):
        """A file for each of these days, which count from 0."""
        (self.folder / folder).mkdir(exist_ok=True)
        for day in range(first, end):
            self.day(day).to_csv(self.folder / folder / f"{day}.csv", float_format="%.3f")

    def day(self, day):
        return self.readings[24 * day : 24 * day + 24]

    def log(self, *rows):
        (self.folder / "log.csv").write_text("\n".join([HEADER, *rows]), "utf-8")
        self.options["events"] = "log.csv"

    def watch(self, state="state", network=None, **options):
        with contextlib.chdir(self.folder):
            options = self.options | options
            return placement.watch(network or self.network, "inbox", state=state, **options)

    def locate(self, **options):
        events = {"events": "log.csv"} if "events" in self.options else {}
        with contextlib.chdir(self.folder):
            options = {"loggers": "loggers.csv"} | events | options
            return placement.locate(self.network, self.readings, **options)

    def stored(self):
        return {file.name: file.read_bytes() for file in (self.folder / "state").iterdir()}


def ledger_of(result):
    return result.leaks, result.instruments, result.findings, result.changes


def statuses(result):
    return [(change.name, change.status) for change in result.news]

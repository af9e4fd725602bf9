"""A run of the daily job: take in the new files, and work through each morning that they reach.

A *morning* is one day's analysis, named by its last reading. Mornings lie whole days before the
newest reading. So a run that catches up meets the same mornings as daily runs would have, and
judges each on the same window of readings. A warning's rank is 1 if it casts doubt on the answer,
2 if something needs mending, and 3 if it is only good to know.
"""

import hashlib
import os
from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from diagnosability.alignment.plan import study_plan
from diagnosability.arrays import Floats
from diagnosability.errors import InputError
from diagnosability.files.table import Source
from diagnosability.files.times import DAY_S
from diagnosability.localizers.registry import find_localizer
from diagnosability.locating.locating import Locator, Sources
from diagnosability.readings.logger_names import wanted_loggers
from diagnosability.readings.meters import wanted_demands
from diagnosability.readings.net_inflow import wanted_meters
from diagnosability.readings.traces import Record
from diagnosability.watching.archive import Archive
from diagnosability.watching.entries import Notice, WatchedLeak
from diagnosability.watching.inbox import Inbox
from diagnosability.watching.ledger import Remark, Said
from diagnosability.watching.morning import surveyed, work_through
from diagnosability.watching.news import notices_of
from diagnosability.watching.setup import note_setup
from diagnosability.watching.state import State
from diagnosability.watching.times import spoken
from diagnosability.watching.work import Work

WINDOW_DAYS = 28
"""A morning is judged on the last so many days that have readings."""


class Job:
    """Call `catch_up`, pass on what the ledger then holds, and only after that call `finish`.

    Args:
        files: The user's files or folders, by the names of the fields of `Sources`.
        remarks: The warnings of the run so far, such as of the model and of the log.
    """

    def __init__(
        self,
        state: State,
        locator: Locator,
        files: dict[str, Source],
        log: Sequence[Work],
        remarks: Iterable[Remark],
    ) -> None:
        self._state, self._locator, self._files, self._log = state, locator, files, log
        self._remarks = list(remarks)
        loggers = wanted_loggers(locator.network, locator.tags)
        wanted = {
            "flows": wanted_meters(locator.inflow, locator.outflow),
            "demands": wanted_demands(locator.network),
        }
        self._archives = {
            role: Archive(state.database, role, _name(role, source), wanted.get(role, loggers))
            for role, source in files.items()
        }

    def catch_up(self, not_readings: Sequence[Path]) -> int:
        """Return the number of mornings that were worked through."""
        ledger, runtime = self._state.ledger, self._locator.runtime
        note_setup(ledger, self._locator)
        # A run that broke off may have left readings whose files have since been withdrawn.
        self._archives["readings"].forget_after(ledger.morning_s)
        inbox = Inbox(self._state, self._locator, not_readings)
        for role, source in self._files.items():
            inbox.take(source, self._archives[role])
        self._remarks += [(1, f"A file was left out. {error}") for error in inbox.refusals]
        self._remarks += [(2, text) for text in inbox.warnings]
        times = self._archives["readings"].times()
        if not len(times):
            nothing = f"{self._archives['readings'].name}: there is no table of readings in it."
            raise next(iter(inbox.refusals), InputError(nothing))
        mornings = _mornings(times, ledger.morning_s)
        count = 0
        for at, morning_s in enumerate(mornings):
            try:
                if self._work_through(morning_s, times):
                    count += 1
            except InputError as error:
                if morning_s == mornings[-1]:
                    raise
                self._remarks.append(
                    (2, f"The morning of {spoken(morning_s)} was skipped. {error}")
                )
            if count:
                runtime.report("Working through the mornings", at + 1, len(mornings))
        for archive in self._archives.values():
            archive.forget_before(_window_start(self._all_times(times), mornings[-1]))
        inbox.remember_files()
        self._state.save()
        return count

    def leaks(self) -> list[WatchedLeak]:
        """The ledger's leaks after all surveys, even those later than the last reading."""
        return [
            surveyed(case, self._log, self._locator) if case.leak.is_open else case.leak
            for case in self._state.ledger.cases
        ]

    def notices(self) -> list[Notice]:
        return [said.notice for said in self._said().values()]

    @property
    def has_news(self) -> bool:
        """Whether anything differs from what the user was last told."""
        ledger = self._state.ledger
        if ledger.told_of != self._whole_hash() or ledger.changes_told != len(ledger.changes):
            return True
        return any(notice.is_new for notice in self.notices())

    def finish(self) -> None:
        """Mark the news as told. Until then it stays new, so a run that fails loses none."""
        ledger = self._state.ledger
        ledger.said |= self._said()
        ledger.changes_told, ledger.told_of = len(ledger.changes), self._whole_hash()
        self._state.save()

    def _work_through(self, morning_s: float, times: Floats) -> bool:
        """Judge one morning. Return False if it was judged before on the very same input."""
        ledger, locator = self._state.ledger, self._locator
        all_times = self._all_times(times)
        start_s = _window_start(all_times, morning_s)
        records = {role: one.between(start_s, morning_s) for role, one in self._archives.items()}
        if "reference" in records:
            records["reference"] = self._archives["reference"].between(start_s, times[0] - 1)
            if all_times[all_times >= start_s][0] >= times[0]:
                del records["reference"]
        log = [work for work in self._log if work.earliest <= morning_s]
        judged_on = _hash(morning_s, _options(locator), ledger.loggers, *records.values(), *log)
        if judged_on == ledger.judged_on:
            return False
        plan = study_plan(locator.network, cache=locator.runtime.cache)
        work_through(ledger, morning_s, Sources(**records), log, locator, plan)
        ledger.remarks += [(3, text) for text in plan.warnings]
        ledger.judged_on = judged_on
        self._state.save()
        return True

    def _all_times(self, times: Floats) -> Floats:
        """The times of any earlier reference, and then those of the readings."""
        if "reference" not in self._archives:
            return times
        earlier = self._archives["reference"].times()
        return np.concatenate([earlier[earlier < times[0]], times])

    def _said(self) -> dict[str, Said]:
        return notices_of(self._state.ledger, [*self._state.ledger.remarks, *self._remarks])

    def _whole_hash(self) -> str:
        return _hash(self._state.ledger.judged_on, *self._log)


def _name(role: str, source: Source) -> str:
    """The name that messages use. It omits the folder, so it is the same wherever the job runs."""
    return Path(source).name if isinstance(source, str | os.PathLike) else f"`{role}`"


def _mornings(times: Floats, done_s: float) -> list[float]:
    """The last reading of each day that is still to do, or else the last morning again."""
    new = times[times > done_s]
    if not len(new):
        return [done_s]
    days_back = (new[-1] - new) // DAY_S
    return [float(time) for time in new[np.r_[np.diff(days_back) != 0, True]]]


def _window_start(times: Floats, morning_s: float) -> float:
    days = np.unique(times[times <= morning_s] // DAY_S)
    return float(DAY_S * days[-WINDOW_DAYS:].min(initial=morning_s // DAY_S))


def _options(locator: Locator) -> dict[str, object]:
    """All that bears on an answer, apart from the files."""
    names = [one.name for one in fields(locator) if one.name not in ("runtime", "loggers")]
    options = {name: getattr(locator, name) for name in names}
    options |= {"network": locator.network.fingerprint}
    options |= {"localizer": find_localizer(locator.localizer)[0]}
    return {
        key: one.tolist() if isinstance(one, np.ndarray) else one for key, one in options.items()
    }


def _hash(*parts: object) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, Record):
            for trace in part.traces:
                digest.update(repr((trace.name, trace.meaning)).encode())
                digest.update(trace.times.tobytes() + trace.values.tobytes())
        else:
            digest.update(
                repr(replace(part, where="") if isinstance(part, Work) else part).encode()
            )
    return digest.hexdigest()

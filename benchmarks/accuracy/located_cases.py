"""Run the public `locate` over files of readings whose truth is known, and score its answers."""

import functools
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from joblib.externals.loky import ProcessPoolExecutor
from scipy.stats import binomtest

import placement
from benchmarks.simulators.simulated_readings import metres_between
from diagnosability import Network, load_network
from diagnosability.errors import InputError
from diagnosability.runtime.execution import Runtime

NEAR_M = 300
WORKERS = 2
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}


@dataclass(frozen=True)
class Case:
    model: Path
    readings: Path
    reference: Path
    junction: str | None = None
    """Where the leak is; None if there is none."""
    size_lps: float = 0.0


@dataclass(frozen=True)
class Outcome:
    """What `locate` made of a case. Of several leaks, its first counts."""

    case: Case
    seconds: float
    node: str | None = None
    found_size_lps: float | None = None
    miss_m: float | None = None
    inside: bool | None = None
    """Whether the search area held the leak. Like `miss_m`, it needs a leak and an alarm."""
    area_pipe_m: float | None = None
    warnings: tuple[str, ...] = ()
    error: str | None = None
    """Why `locate` refused the case, which then counts as raising no alarm."""

    @property
    def alarm(self) -> bool:
        return self.node is not None

    @property
    def true_size_lps(self) -> float:
        return self.case.size_lps


@dataclass(frozen=True)
class Share:
    count: int
    total: int

    def __str__(self) -> str:
        """The share, with Wilson's 95% interval."""
        if not self.total:
            return "–"
        low, high = binomtest(self.count, self.total).proportion_ci(method="wilson")
        return f"{self.count / self.total:.1%} ({100 * low:.0f}–{100 * high:.0f})"


@dataclass(frozen=True)
class Tally:
    found: Share
    """Of all leaks, those that raised the alarm and were placed within 300 m."""
    alarms: Share
    inside: Share
    """Of the leaks that raised the alarm, those in the search area."""
    false_alarms: Share
    refused: int


def tally(outcomes: Sequence[Outcome]) -> Tally:
    leaks = [one for one in outcomes if one.case.junction is not None]
    leak_free = [one for one in outcomes if one.case.junction is None]
    noticed = [one for one in leaks if one.alarm]
    return Tally(
        found=Share(sum(one.miss_m <= NEAR_M for one in noticed), len(leaks)),
        alarms=Share(len(noticed), len(leaks)),
        inside=Share(sum(one.inside for one in noticed), len(noticed)),
        false_alarms=Share(sum(one.alarm for one in leak_free), len(leak_free)),
        refused=sum(one.error is not None for one in outcomes),
    )


def locate_cases(cases: Sequence[Case], *, workers: int = WORKERS, **options: Any) -> list[Outcome]:
    """`options` go to `locate`, which is told nothing else but the model and the two files."""
    return in_processes(functools.partial(_locate, options=options), cases, workers)


def in_processes(task: Callable[[Any], Any], items: Sequence[Any], workers: int) -> list[Any]:
    """Map `task` over `items`, in this process if there is only one worker."""
    if min(workers, len(items)) <= 1:
        return [task(item) for item in items]
    with ProcessPoolExecutor(workers, env=_ONE_THREAD) as pool:
        return list(pool.map(task, items))


@functools.lru_cache(maxsize=1)
def loaded(model: Path) -> Network:
    return load_network(model)


def write_table(table: pd.DataFrame, file: Path) -> None:
    """Write to three decimals, and so that an interrupted run leaves no half of a file."""
    unfinished = file.with_suffix(".part")
    table.to_csv(unfinished, float_format="%.3f")
    unfinished.replace(file)


def _locate(case: Case, options: dict[str, Any]) -> Outcome:
    network, started = loaded(case.model), time.perf_counter()
    options = {"reference": case.reference, "runtime": Runtime(jobs=1)} | options
    try:
        result = placement.locate(network, case.readings, **options)
    except InputError as error:
        return Outcome(case, time.perf_counter() - started, error=str(error))
    seconds = time.perf_counter() - started
    if not result.leaks:
        return Outcome(case, seconds, warnings=result.warnings)
    leak, leaky = result.leaks[0], case.junction is not None
    return Outcome(
        case,
        seconds,
        node=leak.node,
        found_size_lps=leak.size_lps,
        miss_m=metres_between(network, case.junction, leak.node) if leaky else None,
        inside=case.junction in leak.search_area if leaky else None,
        area_pipe_m=leak.search_area_pipe_m,
        warnings=result.warnings,
    )

"""Run a grid's jobs in threads or on a Dask cluster. The failure of one stops no other."""

import functools
import pickle
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle
import joblib
import psutil

from diagnosability.errors import InputError
from diagnosability.runtime.execution import Runtime, single_threaded_blas
from placement.study.grid.bench import Bench, Setup
from placement.study.memory import estimate_memory

_UNPACKING = threading.Lock()


@dataclass(frozen=True, eq=False)
class Job:
    key: str
    """The same for jobs that give the same result."""
    work: Callable[..., Any]
    """`Bench.choose` or `Bench.score`."""
    bench: Bench
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class Failed:
    error: str


def outcomes(jobs: Sequence[Job], runtime: Runtime) -> Iterator[tuple[Job, Any]]:
    """Yield each job as it ends, with its result or with `Failed`."""
    if jobs:
        yield from (_on_cluster if runtime.scheduler else _in_threads)(jobs, runtime)


def _in_threads(jobs: Sequence[Job], runtime: Runtime) -> Iterator[tuple[Job, Any]]:
    workspace = jobs[0].bench.setup.workspace
    size, snapshots = workspace.network.junction_count, workspace.given_assumptions.snapshots
    # At worst, each search holds as many tables as a whole study does.
    each = estimate_memory(size, 1, snapshots, 0, 1, len(workspace.metered_links))["`snapshots`"]
    jobs_that_fit = int(psutil.virtual_memory().available / each) - 1
    at_once = max(1, min(runtime.threads, len(jobs), jobs_that_fit))
    within = Runtime(runtime.threads // at_once, runtime.cache)

    def run(job: Job) -> tuple[Job, Any]:
        return job, _attempt(lambda: job.work(job.bench, within, *job.arguments))

    parallel = joblib.Parallel(at_once, backend="threading", return_as="generator_unordered")
    yield from parallel(map(joblib.delayed(run), jobs))


def _on_cluster(jobs: Sequence[Job], runtime: Runtime) -> Iterator[tuple[Job, Any]]:
    """Jobs travel as bytes, so that code which a worker cannot import fails its own cells only."""
    with runtime.connect() as client:
        import distributed

        dask: Any = distributed
        # A task's result is made again when its worker dies; scattered data is not.
        setups = {
            bench: client.submit(bytes, _packed(bench.setup, runtime.cache), pure=False)
            for bench in dict.fromkeys(job.bench for job in jobs)
        }

        def submit(job: Job, rank: int) -> Any:
            try:
                call = cloudpickle.dumps((job.work, job.arguments))
            except Exception as error:  # Pickling raises errors of any kind.
                return client.submit(Failed, f"It cannot be sent to a worker: {error}.", pure=False)
            return client.submit(_on_worker, setups[job.bench], call, pure=False, priority=-rank)

        running = {submit(job, rank): job for rank, job in enumerate(jobs)}
        suspects = []
        try:
            for future in dask.as_completed(list(running), loop=client.loop):
                job = running.pop(future)
                try:
                    yield job, future.result()
                except dask.KilledWorker:
                    suspects.append(job)
            for job in suspects:  # Dask blames all that a dying worker held, so each runs alone.
                try:
                    yield job, submit(job, 0).result()
                except dask.KilledWorker:
                    yield job, Failed("Every worker that ran it died, as for lack of memory.")
        except (dask.CancelledError, OSError) as error:
            message = f'`scheduler="{runtime.scheduler}"`: the cluster was lost ({error}).'
            if runtime.cache:
                message += " Run the grid again, and it resumes."
            raise InputError(message) from None


def _packed(setup: Setup, cache: bool) -> bytes:
    """Pickle a setup for a worker, which runs each job on one thread."""
    return pickle.dumps(
        replace(setup, workspace=replace(setup.workspace, runtime=Runtime(1, cache)))
    )


def _on_worker(setup: bytes, call: bytes) -> Any:
    def run() -> Any:
        with _UNPACKING:
            bench = _bench_of(setup)
        work, arguments = pickle.loads(call)
        return work(bench, bench.setup.workspace.runtime, *arguments)

    with single_threaded_blas():
        return _attempt(run)


@functools.lru_cache(maxsize=2)
def _bench_of(packed: bytes) -> Bench:
    setup: Setup = pickle.loads(packed)
    return Bench(setup, setup.workspace.runtime)


def _attempt(work: Callable[[], Any]) -> Any:
    """Return the work's result, or `Failed` with the error and the user's line that raised it."""
    try:
        return work()
    except InputError as error:
        return Failed(str(error))
    except Exception as error:  # A user's own code may raise anything.
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [one for one in frames if not _is_library(Path(one.filename))]
        last = (theirs or frames)[-1]
        place = f"{Path(last.filename).name}, line {last.lineno}"
        return Failed(f"{type(error).__name__}: {error} ({place})")


def _is_library(file: Path) -> bool:
    folders = {"site-packages", "dist-packages", "placement", "diagnosability"}
    return not folders.isdisjoint(file.parts) or file.is_relative_to(Path(pickle.__file__).parent)

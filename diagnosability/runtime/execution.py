"""Run independent pieces of work on this machine's cores or on a Dask cluster."""

import contextlib
import functools
import operator
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import cloudpickle
import joblib
from threadpoolctl import ThreadpoolController

from diagnosability.arrays import Floats
from diagnosability.errors import InputError
from diagnosability.runtime.cache import Cache, cache_key
from diagnosability.runtime.heap import release_freed_memory

Result = TypeVar("Result")
Progress = Callable[[str, int, int], None]

_CONNECT_TIMEOUT_S = 10  # How long to wait for the scheduler, and between checks for workers.


@dataclass(frozen=True)
class Runtime:
    """How a study runs. Nothing here changes its result.

    Args:
        jobs: Cores to use; all of them by default.
        cache: Keep signatures and trials in the user's cache folder.
        scheduler: Address of a Dask scheduler that solves signatures, trials and grids.
        progress: Called with a stage's name, the steps done and the steps in all.
    """

    jobs: int | None = None
    cache: bool = True
    scheduler: str | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1 and self.jobs != -1:
            raise InputError(f"`jobs` must be 1 or more (or -1 for every core), not {self.jobs}.")

    @property
    def threads(self) -> int:
        cores = _cores()
        return cores if self.jobs in (None, -1) else min(cores, self.jobs or cores)

    def report(self, stage: str, done: int, total: int) -> None:
        if self.progress is not None and stage:
            self.progress(stage, done, total)

    def map(self, tasks: Sequence[Callable[[], Result]], stage: str = "") -> list[Result]:
        """Run tasks on this machine, in threads: EPANET and the compiled loops release the GIL."""
        results = []
        self.report(stage, 0, len(tasks))
        with self.pool() as executor:
            in_turn = min(self.threads, len(tasks)) < 2
            for result in (map if in_turn else executor.map)(operator.call, tasks):
                results.append(result)
                self.report(stage, len(results), len(tasks))
        return results

    @contextlib.contextmanager
    def pool(self) -> Iterator[Executor]:
        """Threads for tasks of milliseconds, for which joblib's polling is too slow."""
        with single_threaded_blas(), ThreadPoolExecutor(self.threads) as executor:
            yield executor

    def simulate(
        self, tasks: Sequence[Callable[[], Floats]], stage: str, depends_on: tuple[object, ...]
    ) -> list[Floats]:
        """Run picklable tasks, on the cluster if there is one, and cache each as it ends."""
        cache = Cache() if self.cache else None
        stem = cache_key(*depends_on, len(tasks))
        keys = [f"{stem}-{number}" for number in range(len(tasks))]
        stored = ((key, cache.get(key)) for key in keys) if cache else ()
        results = {key: values for key, values in stored if values is not None}
        missing = {key: task for key, task in zip(keys, tasks, strict=True) if key not in results}
        if missing:
            self.report(stage, len(results), len(tasks))
            run = self._on_cluster if self.scheduler else self._in_threads
            with single_threaded_blas():
                for values, key in zip(run(list(missing.values())), missing, strict=True):
                    results[key] = values
                    if cache:
                        cache.put(key, values)
                    self.report(stage, len(results), len(tasks))
            if cache:
                cache.trim()
            release_freed_memory()
        return [results[key] for key in keys]

    def _in_threads(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
        parallel = joblib.Parallel(self.threads, backend="threading", return_as="generator")
        yield from parallel(joblib.delayed(task)() for task in tasks)

    @contextlib.contextmanager
    def connect(self) -> Iterator[Any]:
        """A Dask client of the scheduler, once that has a worker."""
        try:
            from distributed import Client
        except ImportError:
            raise InputError("`scheduler` needs Dask: install the extra [cluster].") from None
        connect: Any = Client
        try:
            client = connect(self.scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise self._cluster_error(f"cannot connect ({error}).") from None
        with client:
            if not client.nthreads():
                # A cluster that grows on demand starts its first worker when a task waits.
                self.report("Waiting for a worker", 0, 1)
                self._awaited(client, client.submit(int, pure=False))
                self.report("Waiting for a worker", 1, 1)
            yield client

    def _on_cluster(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
        with self.connect() as client:
            from distributed import KilledWorker

            # Scattered data dies with its worker; arguments held by the scheduler do not.
            futures = [
                client.submit(_run_packed, cloudpickle.dumps(one), pure=False) for one in tasks
            ]
            try:
                while futures:
                    yield self._awaited(client, futures.pop(0))
            except (KilledWorker, CancelledError, OSError) as error:
                raise self._cluster_error(f"the cluster was lost ({error}).") from None

    def _awaited(self, client: Any, future: Any) -> Any:
        """A task's result, however long it takes, for as long as there are workers."""
        had_workers = future.done() or bool(client.nthreads())
        while True:
            try:
                return future.result(timeout=_CONNECT_TIMEOUT_S)
            except TimeoutError:
                has_workers = bool(client.nthreads())
            if not had_workers and not has_workers:
                raise self._cluster_error(
                    f"it has had no worker for {_CONNECT_TIMEOUT_S:g} s. Start one with: "
                    f"dask worker {self.scheduler}"
                )
            had_workers = has_workers

    def _cluster_error(self, cause: str) -> InputError:
        return InputError(f'`scheduler="{self.scheduler}"`: {cause}')


def _run_packed(task: bytes) -> Any:
    with single_threaded_blas():
        return pickle.loads(task)()


@functools.cache
def _cores() -> int:
    return int(joblib.cpu_count())


@functools.cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)

    return ThreadpoolController()


@contextlib.contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit BLAS to one thread, so that it leaves the cores free and its sums are reproducible."""
    with _thread_pools().limit(limits=1):
        yield

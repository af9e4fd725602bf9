"""Fill a benchmark's cells: first run every search, and then score every set, each only once.

A cell is one combination of network, method, count of loggers, seed and localizer.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.localizers.protocol import LocalizerFactory
from diagnosability.runtime.execution import Runtime
from placement.grid_results import Cell
from placement.study.grid.bench import Bench, Chosen, Scored, Setup
from placement.study.grid.dispatch import Failed, Job, outcomes
from placement.study.grid.journal import Journal, code_print, is_users_code
from placement.study.methods import Method


@dataclass(frozen=True, eq=False)
class Entry:
    """One method at one count of loggers. For a ready set, `method` holds its channels."""

    name: str
    method: Method | Indices
    count: int


@dataclass(frozen=True, eq=False)
class Outcome:
    cell: Cell
    chosen: Chosen | Failed
    scored: Scored | Failed


@dataclass(frozen=True, eq=False)
class Grid:
    """`setups` and `entries` are by network."""

    setups: Mapping[str, Setup]
    entries: Mapping[str, Sequence[Entry]]
    seeds: range
    localizers: Mapping[str, LocalizerFactory]


def fill(grid: Grid, runtime: Runtime) -> list[Outcome]:
    """Run all cells: every network at once on a cluster, and otherwise one network at a time."""
    filler = _Filler(grid, runtime)
    batches = [list(grid.setups)] if runtime.scheduler else [[name] for name in grid.setups]
    found = [outcome for networks in batches for outcome in filler.outcomes(networks)]
    filler.journal.close()
    return found


class _Filler:
    def __init__(self, grid: Grid, runtime: Runtime) -> None:
        self._grid, self._runtime = grid, runtime
        self.journal = Journal(keep=runtime.cache)
        # Code is hashed before it runs, since running may change the values that it holds.
        methods = [entry.method for entries in grid.entries.values() for entry in entries]
        code = {id(one): one for one in (*methods, *grid.localizers.values()) if callable(one)}
        self._code_hashes = {address: code_print(one) for address, one in code.items()}

    def outcomes(self, networks: list[str]) -> Iterator[Outcome]:
        grid, shared = self._grid, replace(self._runtime, scheduler=None, progress=None)
        benches = {name: Bench(grid.setups[name], shared) for name in networks}
        title = f"{networks[0]}: " if len(networks) == 1 else "All networks: "
        searches = {
            (name, seed, entry): self._search(benches[name], entry, seed)
            for name, seed in product(networks, grid.seeds)
            for entry in grid.entries[name]
        }
        chosen = self._run(searches, Chosen, f"{title}placing sensors")
        scores = {}
        for name, seed in product(networks, grid.seeds):
            of_seed = {entry: chosen[name, seed, entry] for entry in grid.entries[name]}
            sets = {at: one.channels for at, one in of_seed.items() if isinstance(one, Chosen)}
            watched = np.unique([channel for one in sets.values() for channel in one])
            for entry, localizer in product(sets, grid.localizers):
                arguments = (sets[entry], grid.localizers[localizer], seed, watched)
                scores[name, seed, entry, localizer] = self._score(benches[name], *arguments)
        scored = self._run(scores, Scored, f"{title}locating leaks")
        for name in networks:
            for entry, seed, localizer in product(grid.entries[name], grid.seeds, grid.localizers):
                cell = Cell(
                    network=name,
                    method=entry.name,
                    count=entry.count,
                    seed=seed,
                    localizer=localizer,
                )
                found = chosen[name, seed, entry]
                yield Outcome(cell, found, scored.get((name, seed, entry, localizer), found))

    def _search(self, bench: Bench, entry: Entry, seed: int) -> Job:
        method = self._code_hashes.get(id(entry.method), entry.method)
        parts = (bench.setup.search_key, method, entry.count, seed)
        key = self.journal.key(*parts, is_users=is_users_code(entry.method))
        return Job(key, Bench.choose, bench, (entry.method, entry.count, seed))

    def _score(
        self,
        bench: Bench,
        channels: tuple[int, ...],
        localizer: LocalizerFactory,
        seed: int,
        watched: Indices,
    ) -> Job:
        setup = bench.setup
        parts = (setup.search_key, setup.plan, channels, self._code_hashes[id(localizer)], seed)
        key = self.journal.key(*parts, is_users=is_users_code(localizer))
        return Job(key, Bench.score, bench, (channels, localizer, seed, watched))

    def _run(self, jobs: Mapping[Any, Job], kind: type, stage: str) -> dict[Any, Any]:
        """Run each distinct job that the journal lacks, and return results keyed like `jobs`."""
        distinct = {job.key: job for job in jobs.values()}
        kept = ((key, self.journal.get(key, kind)) for key in distinct)
        done: dict[str, Any] = {key: piece for key, piece in kept if piece is not None}
        missing = [job for key, job in distinct.items() if key not in done]
        if done:
            stage += f" ({len(done):,} of {len(distinct):,} kept from an earlier run)"
        if distinct:
            self._runtime.report(stage, len(done), len(distinct))
        for job, outcome in outcomes(missing, self._runtime):
            done[job.key] = outcome
            if not isinstance(outcome, Failed):
                self.journal.put(job.key, outcome)
            self._runtime.report(stage, len(done), len(distinct))
        return {place: done[job.key] for place, job in jobs.items()}

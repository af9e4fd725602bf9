import os
from functools import partial

import numpy as np
import pytest

from diagnosability import InputError, Runtime
from diagnosability.runtime.cache import Cache, stored


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LEAKPLACE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def simulate(calls, runtime=None, key="a", stop_at=None):
    def task(number):
        if number == stop_at:
            raise KeyboardInterrupt
        calls.append(number)
        return np.full(100, float(number))

    found = (runtime or Runtime(1)).simulate([partial(task, n) for n in range(4)], "", (key,))
    assert [values[0] for values in found] == [0, 1, 2, 3]


def test_a_stopped_run_resumes_where_it_was(folder):
    with pytest.raises(KeyboardInterrupt):
        simulate([], stop_at=2)
    simulate(calls := [])
    assert calls == [2, 3]
    simulate(calls := [], key="other")
    assert calls == [0, 1, 2, 3]


def test_damaged_entries_are_computed_again(folder):
    simulate([])
    cut, flipped, emptied, _ = sorted(folder.iterdir())
    cut.write_bytes(cut.read_bytes()[:300])
    flipped.write_bytes(flipped.read_bytes()[:500] + b"\xff" + flipped.read_bytes()[501:])
    emptied.write_bytes(b"")
    simulate(calls := [])
    assert calls == [0, 1, 2]


def test_without_a_cache_nothing_is_kept(folder):
    simulate([], Runtime(cache=False))
    assert not folder.exists()


def test_a_cache_that_cannot_be_written_stops_nothing(folder):
    folder.write_text("a file is in the way")
    simulate(calls := [])
    assert calls == [0, 1, 2, 3]


def test_the_entries_used_longest_ago_go_first(folder):
    cache = Cache(most_bytes=20_000)
    for age, key in enumerate("abc"):
        cache.put(key, np.zeros(1000))
        os.utime(folder / f"{key}.leakplace", (age, age))
    (folder / "notes.txt").write_text("not ours" * 9000)
    cache.get("a")
    cache.trim()
    assert sorted(file.stem for file in folder.iterdir()) == ["a", "c", "notes"]


def test_no_jobs_is_refused():
    with pytest.raises(InputError, match="`jobs`"):
        Runtime(jobs=0)


def test_a_stored_array_is_computed_once_for_its_inputs(tmp_path, monkeypatch):
    monkeypatch.setenv("LEAKPLACE_CACHE", str(tmp_path))
    values = iter(range(9))

    def ask(key, cache=True):
        return int(stored(lambda: np.array(next(values)), (key,), cache=cache))

    assert [ask("a"), ask("a"), ask("b"), ask("a", cache=False), ask("a")] == [0, 0, 1, 2, 0]

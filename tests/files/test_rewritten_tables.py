"""Seeded properties of every reader of tables."""

import pytest

from benchmarks.conformance import fuzz_tables

SEEDS_THAT_ONCE_FAILED = (158, 230, 2077)


@pytest.mark.parametrize("seeds", [range(25), *(range(s, s + 1) for s in SEEDS_THAT_ONCE_FAILED)])
def test_rewriting_changes_nothing_and_damage_never_crashes(example, tmp_path, seeds):
    _, failures = fuzz_tables.fuzz(example("Net1"), tmp_path, seeds)
    assert not failures

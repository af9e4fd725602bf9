"""Real pressures from Bristol, with a leak's effect added by EPANET."""

import pytest

from benchmarks.accuracy import bristol
from benchmarks.accuracy.located_cases import locate_cases


@pytest.mark.with_data
def test_a_faint_leak_is_not_held_to_be_noise_beside_a_faint_fault(shared, tmp_path):
    """A logger is faulty in this week, and the leak lies near the source, where it shows least."""
    cases = bristol.make_cases(shared, tmp_path, [3], leaks_a_day=2, workers=1)
    (outcome,) = locate_cases([case for case in cases if case.junction == "node_2803"])
    assert outcome.alarm and outcome.inside

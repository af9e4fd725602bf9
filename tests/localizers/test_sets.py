from dataclasses import replace

import numpy as np
import pytest

from benchmarks.conformance import uncertainty_sets
from diagnosability.errors import InputError
from diagnosability.localizers.intervals import Intervals, approximation_errors
from diagnosability.localizers.protocol import Observations
from diagnosability.localizers.sets import SetsLocalizer
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.leak_model import build_leak_model
from tests.models import LINE


def days(*residuals):
    residuals = np.array(residuals, dtype=float)[:, None]
    return Observations(-residuals, 0 * residuals)


@pytest.fixture
def square(from_text):
    """Leak A points along the first sensor's axis, and leak B along the second's."""
    model = build_leak_model(from_text(LINE), Assumptions(1.0, size_spread=0, snapshots=1))
    return replace(model.at(np.array([0, 1])), signatures=np.eye(2)[None] * 4)


def test_bounds_falsification_and_confusion_equal_those_worked_by_hand(square):
    # A's set is (4, 3) and (4, -1); B's is (0, 7) and (0, 3).
    sets = SetsLocalizer(square, days((0, 3), (0, -1)))
    np.testing.assert_allclose(sets.lower_bounds, [0.8, 1])
    np.testing.assert_allclose(sets.intervals().low, [[0.8, -(17**-0.5)], [0, 1]])
    np.testing.assert_allclose(sets.intervals().high, [[1, 0.6], [0, 1]])
    assert sets.confusion().delta == 1 and sets.confusion().most_confused == ()
    # The second residual correlates best with B, and noise on A could have given it too.
    found = SetsLocalizer(square, days((0, 6), (0, -1))).locate(days((8, 0), (3, 4)))
    assert found.candidates.tolist() == [[True, False], [True, True]]
    assert found.best.tolist() == [0, 1] and found.sizes[0] == pytest.approx(0.002)


def test_coefficients_delta_and_errors_equal_those_worked_by_hand():
    true = Intervals(np.array([[0.8, 0.5], [0.6, 0.6]]), np.array([[1, 0.7], [0.7, 1]]))
    np.testing.assert_allclose(true.confusions(), [[1, 0.5], [0, 1]])
    assert true.delta() == pytest.approx(0.75)
    errors = approximation_errors(true, replace(true, high=np.array([[1, 0.9], [0.7, 1]])))
    assert errors.correlation == pytest.approx(1 / 4)
    assert errors.isolability == pytest.approx((0.75 - 0.5) / 2)


@pytest.mark.parametrize("strength", [0, 1])
def test_leaks_with_one_signature_are_wholly_confused(square, strength):
    confusion = SetsLocalizer(replace(square, signatures=np.full((1, 2, 2), strength))).confusion()
    (pair,) = confusion.most_confused
    assert confusion.delta == pytest.approx(0)
    assert (pair.first, pair.second, pair.confusion) == ("A", "B", pytest.approx(1))


@pytest.mark.parametrize("bad", [[(0, 1)], [(0, 1), (np.nan, 0)], [(0, 1, 2), (1, 1, 1)]])
def test_unusable_leak_free_days_are_refused(square, bad):
    with pytest.raises(InputError, match="two or more days"):
        SetsLocalizer(square, days(*bad))


def test_on_hanoi_delta_rises_with_the_leak_and_shifted_sets_match_simulated_ones():
    small, large = uncertainty_sets.study((10, 50), samples=60)
    assert 0 < small.delta < large.delta < 1
    for row in (small, large):
        assert row.same_draws.correlation < 0.1 and row.same_draws.isolability < 0.1
        assert row.kept > 0.9

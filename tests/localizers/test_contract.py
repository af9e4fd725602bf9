"""Every registered localizer obeys the protocol."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from diagnosability import SensorModel
from diagnosability.evaluation.judge import Judge
from diagnosability.evaluation.trials import run_trials
from diagnosability.localizers.protocol import Observations
from diagnosability.localizers.registry import LOCALIZERS, find_localizer
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.leak_model import build_leak_model

SENSORS = np.array([2, 20, 30, 55, 80])
QUIET = Assumptions(sensor_noise_m=0.001, demand_noise=0.005, snapshots=3, conditions="lab")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def model(example):
    return build_leak_model(example("Net3"), QUIET)


@pytest.fixture(scope="module")
def trials(model):
    return run_trials(model, SENSORS, 40, seed=0)


@pytest.fixture(params=LOCALIZERS)
def factory(request):
    return find_localizer(request.param)[1]


def some(seen, cases):
    return Observations(seen.leaky[cases], seen.reference[cases])


def assert_sound(found, cases, view):
    leaks = len(view.leaks.junctions)
    assert found.best.shape == (cases,) and found.best.dtype.kind in "iu"
    assert ((found.best >= 0) & (found.best < leaks)).all()
    if found.scores is not None:
        assert found.scores.shape == (cases, leaks) and not np.isnan(found.scores).any()
    if found.candidates is not None:
        assert found.candidates.shape == (cases, leaks) and found.candidates.dtype == bool
        assert found.candidates.any(axis=1).all()
    if found.sizes is not None:
        assert found.sizes.shape == (cases,)
        assert np.isfinite(found.sizes).all() and (found.sizes >= 0).all()


def test_it_comes_nearer_than_a_blind_guess(factory, model, trials):
    score = Judge(model, trials).verdict(model.at(SENSORS), factory).score
    assert score.mean_distance_m < model.leaks.group_distances.mean()


def test_answers_repeat_alone_together_and_in_threads(factory, model, trials):
    view, seen = model.at(SENSORS), some(trials.observations(SENSORS), np.arange(6))
    seen.leaky.flags.writeable = seen.reference.flags.writeable = False
    together, localizer = factory(view).locate(seen), factory(view)
    assert_sound(together, 6, view)
    with ThreadPoolExecutor(2) as pool:
        alone = list(pool.map(localizer.locate, (some(seen, [case]) for case in range(6))))
    for case, found in enumerate(alone):
        if found.scores is not None:
            np.testing.assert_allclose(found.scores[0], together.scores[case], atol=1e-6)
        # Leaks that no sensor can tell apart tie, to within rounding.
        assert found.best[0] == together.best[case] or together.scores[
            case, found.best[0]
        ] == pytest.approx(together.scores[case, together.best[case]])


def test_one_sensor_is_enough_for_an_answer(factory, model, trials):
    view, seen = model.at(SENSORS[2:3]), some(trials.observations(SENSORS[2:3]), slice(3))
    assert_sound(factory(view).locate(seen), 3, view)


@pytest.mark.parametrize("blind", [False, True])
def test_readings_that_fit_no_leak_get_an_answer(factory, model, blind):
    view = model.at(SENSORS)
    if blind:
        view = replace(view, signatures=0 * view.signatures)
    shifts = np.array([0, 1, -1, 500])[:, None, None]
    seen = Observations(view.heads - shifts, view.heads + 0 * shifts)
    assert_sound(factory(view).locate(seen), 4, view)


@pytest.fixture(
    scope="module",
    params=[{"leaks": np.array([40])}, {"leaks": np.arange(90, 9, -9)}, {"most_groups": 20}],
)
def few(request, model):
    return build_leak_model(model.network, model.assumptions, **request.param).at(SENSORS)


def test_leaks_may_be_few_or_grouped(factory, trials, few):
    assert_sound(factory(few).locate(some(trials.observations(SENSORS), slice(3))), 3, few)


def test_it_answers_under_field_conditions(factory, leak_model):
    model = leak_model("Net3")
    view, seen = model.at(SENSORS), run_trials(model, SENSORS, 3, seed=0).observations(SENSORS)
    assert_sound(factory(view).locate(seen), 3, view)


def by_hand(view, covariances):
    """With the eight arguments of version 0.1."""
    given = (view.network, view.assumptions, view.leak_size, view.snapshots, view.leaks)
    return SensorModel(*given, view.sensors, view.signatures, covariances)


@pytest.mark.parametrize("make", [by_hand, lambda view, c: replace(view, covariances=c)])
def test_a_model_may_be_given_covariances_of_ones_own(factory, model, trials, make):
    view = model.at(SENSORS)
    view = make(view, np.broadcast_to(0.05**2 * np.eye(5), view.covariances.shape))
    lengths = np.linalg.norm(view.signatures, axis=(0, 1))
    np.testing.assert_allclose(view.signal_to_noise, lengths / 0.05, rtol=1e-4)
    assert_sound(factory(view).locate(some(trials.observations(SENSORS), slice(3))), 3, view)

"""The fast solver of altered towns, against EPANET's own solution of each."""

import numpy as np
import pytest

from benchmarks.simulators.varied_networks import varied_text
from diagnosability import Assumptions, Runtime
from diagnosability.evaluation.trials import run_trials
from diagnosability.hydraulics.case_solver import CaseSolver
from diagnosability.hydraulics.cases import by_epanet
from diagnosability.hydraulics.link_laws import read_link_laws
from diagnosability.hydraulics.snapshots import take_snapshots
from diagnosability.hydraulics.solver import SnapshotSolver
from diagnosability.hydraulics.towns import TownSolver
from diagnosability.model.assumptions import without_wander
from diagnosability.model.leak_model import build_leak_model
from diagnosability.model.noise import Noise
from diagnosability.model.simulated_days import SimulatedDays
from tests.hydraulics.test_against_epanet import CORNERS
from tests.models import looped

WANDERING = Assumptions(shut_pipe_share=0.05, source_head_noise_m=0.2, valve_head_noise_m=0.2)
ROUGH = without_wander(WANDERING)
TEXTS = CORNERS | {f"generated {seed}": varied_text(seed) for seed in range(21)}


def solved_both_ways(network, assumptions=ROUGH):
    """The fast changes, which of them are trusted, and EPANET's; then what gave them."""
    laws, day = read_link_laws(network), take_snapshots(network, 2).snapshots
    days = SimulatedDays(network, day[-1:], 10, days_a_town=2)
    Noise(laws, assumptions, day).draw(days, np.random.default_rng(0))
    cases, channels = days.cases(0), np.arange(len(day[-1].values))
    truth = np.empty((len(cases), len(channels)))
    with SnapshotSolver(network) as solver:
        for case in np.arange(len(cases))[:, None]:
            solver.hold(day[-1])  # From the case before, EPANET can stop with a pump half switched.
            truth[case] = by_epanet(solver, network, cases[case], channels) - day[-1].values
    return *CaseSolver(laws, day[-1]).changes(cases, channels), truth, (laws, day[-1], cases)


@pytest.mark.parametrize(
    ("text", "assumptions"),
    [
        *(pytest.param(text, ROUGH, id=name) for name, text in TEXTS.items()),
        pytest.param(TEXTS["generated 7"], WANDERING, id="wandering"),
    ],
)
def test_every_trusted_case_agrees_with_epanet(text, assumptions, from_text):
    network = from_text(text)
    found, trusted, truth, _ = solved_both_ways(network, assumptions)
    heads, flows = np.split(np.abs(found - truth)[trusted], [network.junction_count], axis=1)
    largest = np.abs(truth[trusted, : network.junction_count]).max(axis=1, keepdims=True)
    assert (heads < 0.001 + 0.002 * largest).all()
    assert flows.max(initial=0) < 2e-5


@pytest.mark.parametrize("name", ["Net3", "L-Town"])
def test_an_ordinary_town_seldom_needs_epanet(name, example):
    network = example(name)
    found, trusted, truth, _ = solved_both_ways(network)
    assert trusted.mean() > 0.8
    assert np.abs(found - truth)[trusted, : network.junction_count].max() < 0.001


@pytest.fixture
def miscalculating(monkeypatch):
    honest = CaseSolver.changes

    def changes(*given):
        found, trusted = honest(*given)
        return 1.02 * found, trusted

    return lambda: monkeypatch.setattr(CaseSolver, "changes", changes)


def test_a_sample_that_disagrees_sends_every_case_to_epanet(from_text, miscalculating):
    _, trusted, truth, (laws, snapshot, cases) = solved_both_ways(from_text(looped()))
    assert trusted.all()
    miscalculating()
    with TownSolver(laws) as solver:
        found = solver.changes(snapshot, cases, np.arange(truth.shape[1]))
    np.testing.assert_allclose(found, truth, atol=1e-4)


def test_and_the_trials_that_were_not_sampled_too(from_text, miscalculating):
    given = Assumptions(3, snapshots=1)
    model = build_leak_model(from_text(looped()), given, runtime=Runtime(cache=False))
    honest = run_trials(model, np.arange(4), 60, 0).readings
    miscalculating()
    np.testing.assert_allclose(run_trials(model, np.arange(4), 60, 0).readings, honest, atol=1e-3)

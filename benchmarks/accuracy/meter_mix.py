"""What a budget buys: the mix that the search chooses, against loggers alone and meters alone."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import STUDIES, change_text, mean_text, network_named, table
from diagnosability import Assumptions, Network
from diagnosability.evaluation.judge import Judge
from diagnosability.evaluation.trials import run_trials
from diagnosability.limits import SITE_TOLERANCE_M
from diagnosability.localizers.bayes import BayesLocalizer
from diagnosability.network.examples import find_example
from placement.options import ChoiceOptions, completed
from placement.search.sites import by_kind, metered_links
from placement.search.task import Tuning
from placement.study.candidates import read_sites
from placement.study.methods import search
from placement.study.pipeline import plain_workspace
from placement.study.setup import FileOptions

_MONEY, _PRICES, _TRIALS = 10, (1, 3, 10), 2_000
"""Money and the price of a meter are in loggers."""
_HEADERS = [
    "network, leak",
    "a meter's price",
    "loggers + meters",
    "miss, m",
    "against loggers alone",
    "against meters alone",
]


def run(quick: bool, data: Path | None) -> str:
    if quick:
        assumptions = Assumptions(leak_size_lps=10, snapshots=1)
        return table(_HEADERS, rows(network_named("Net1", data), assumptions, 2, (2,), 10))
    found = [
        row
        for name, _, size in STUDIES
        if data or find_example(name)
        for row in rows(network_named(name, data), Assumptions(leak_size_lps=size))
    ]
    return table(_HEADERS, found)


def rows(
    network: Network,
    assumptions: Assumptions,
    money: float = _MONEY,
    prices: tuple[float, ...] = _PRICES,
    trials: int = _TRIALS,
) -> Iterator[list[str]]:
    """The searches are `place`'s. They share one model, and their sets one run of trials."""
    files = FileOptions(network, None, None, SITE_TOLERANCE_M)
    workspace = plain_workspace(files, None, None, "equal", assumptions)
    options = (
        completed(ChoiceOptions, {"costs": 1, "flow_sensor_cost": price}) for price in prices
    )
    problems = [read_sites(workspace, one, by_money=True).budgeted(money) for one in options]
    workspace.metered_links = metered_links(network, problems[0])
    junctions, links = by_kind(network, problems[0].candidates)

    def chosen(problem, sites):
        return search(workspace, replace(problem, candidates=sites), "distance", Tuning()).sensors

    loggers = chosen(problems[0], junctions)
    pairs = [(chosen(one, one.candidates), chosen(one, links)) for one in problems]
    model, watched = workspace.model, np.concatenate([loggers, *map(np.concatenate, pairs)])
    judge = Judge(model, run_trials(model, watched, trials, seed=1))
    loggers_alone = judge.verdict(model.at(loggers), BayesLocalizer)
    for price, pair in zip(prices, pairs, strict=True):
        mix, meters_alone = (judge.verdict(model.at(one), BayesLocalizer) for one in pair)
        yield [
            f"{network.name}, {assumptions.leak_size_lps:g} L/s" * (price == prices[0]),
            f"{price:g}",
            " + ".join(str(len(kind)) for kind in workspace.ids(pair[0])),
            mean_text(mix.score),
            *(change_text(mix.against(one)) for one in (loggers_alone, meters_alone)),
        ]

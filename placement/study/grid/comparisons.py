"""Say whether one placement method or localizer beats another, leak by leak.

A benchmark scores every combination of network, placement method, count of loggers, seed and
localizer. Each combination is a *cell*. The cells of one network and seed are tested on the same
simulated leaks, so their differences can be taken in pairs, which cancels most of the chance.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.evaluation.judge import mean_and_interval
from diagnosability.evaluation.scores import Difference
from placement.grid_results import Cell, Comparison, Contest, Estimate, Gain
from placement.study.grid.bench import Scored


class Pairing:
    """Sets each cell against that of the first method, or of the first localizer."""

    def __init__(
        self, scored: Mapping[Cell, Scored], method: str, localizer: str, by_found: bool = False
    ) -> None:
        """Contests go `by_found`, the share of leaks that are found, or else by the mean miss."""
        self._scored, self._method, self._localizer = scored, method, localizer
        self._by_found = by_found

    def versus_first(self, cell: Cell) -> Difference | None:
        first = replace(cell, method=self._method)
        differences = self._differences(cell, first)
        lost = self._differences(cell, first, in_found=True)
        if differences is None or lost is None:
            return None
        return Difference(*mean_and_interval(differences), *mean_and_interval(-lost))

    def comparisons(self) -> tuple[Comparison, ...]:
        groups: dict[Cell, list[Cell]] = {}
        for cell in self._scored:
            groups.setdefault(replace(cell, seed=0), []).append(cell)
        return tuple(map(self._comparison, groups.values()))

    def contests(self) -> tuple[Contest, ...]:
        """For each network: that of the methods, and that of the localizers."""
        found = []
        for network in dict.fromkeys(cell.network for cell in self._scored):
            methods: dict[str, list[Cell]] = {}
            localizers: dict[str, list[Cell]] = {}
            for cell in self._scored:
                if (cell.network, cell.localizer) == (network, self._localizer):
                    methods.setdefault(cell.method, []).append(cell)
                if (cell.network, cell.method) == (network, self._method):
                    localizers.setdefault(cell.localizer, []).append(cell)
            if len(methods) > 1:
                found.append(self._contest(network, "method", methods))
            if len(localizers) > 1:
                found.append(self._contest(network, "localizer", localizers))
        return tuple(found)

    def _contest(
        self, network: str, among: Literal["method", "localizer"], cells: Mapping[str, list[Cell]]
    ) -> Contest:
        """The leader is the entrant whose smallest lead over any other is the largest."""
        leads = {
            name: {
                rival: self._lead(own, among, rival, self._by_found)
                for rival in cells
                if rival != name
            }
            for name, own in cells.items()
        }

        def smallest_lead(name: str) -> float:
            return min((one.mean_m for one in leads[name].values() if one), default=-np.inf)

        def assured_lead(rival: str) -> float:
            lead = leads[leader][rival]
            return lead.ci_m[0] if lead else -np.inf

        leader = max(cells, key=smallest_lead)
        rival = min(leads[leader], key=assured_lead)
        return Contest(
            network=network,
            among=among,
            leader=leader,
            rival=rival,
            lead=self._lead(cells[leader], among, rival, in_found=False),
            found_lead=_gain(leads[leader][rival]) if self._by_found else None,
        )

    def _lead(
        self, cells: Sequence[Cell], among: str, rival: str, in_found: bool
    ) -> Estimate | None:
        """Estimate by how much these cells beat the rival's, in metres or in the share found.

        All counts meet the same leaks, so each leak gives one difference: its mean over them.
        """
        by_seed: dict[int, list[Floats]] = {}
        for cell in cells:
            other = (
                replace(cell, method=rival) if among == "method" else replace(cell, localizer=rival)
            )
            if (differences := self._differences(cell, other, in_found)) is not None:
                by_seed.setdefault(cell.seed, []).append(-differences)
        return _estimate([np.mean(differences, axis=0) for differences in by_seed.values()])

    def _comparison(self, cells: Sequence[Cell]) -> Comparison:
        first, scores = cells[0], [self._scored[cell].score for cell in cells]
        distance = _estimate([np.array(self._scored[cell].distances) for cell in cells], least=0)
        assert distance is not None
        found = [score.found_within_radius or 0.0 for score in scores]
        return Comparison(
            network=first.network,
            method=first.method,
            count=first.count,
            localizer=first.localizer,
            seeds=len(cells),
            distance=distance,
            found_within_radius=float(np.average(found, weights=[one.trials for one in scores])),
            versus_first_method=_estimate(
                [self._differences(cell, replace(cell, method=self._method)) for cell in cells]
            ),
            versus_first_localizer=_estimate(
                [
                    self._differences(cell, replace(cell, localizer=self._localizer))
                    for cell in cells
                ]
            ),
            found_versus_first_method=_gain(self._lead(cells, "method", self._method, True)),
        )

    def _differences(self, cell: Cell, other: Cell, in_found: bool = False) -> Floats | None:
        """For each trial, how much worse the cell did: in metres, or in leaks not found."""
        if other == cell or other not in self._scored:
            return None
        own, theirs = self._scored[cell], self._scored[other]
        pair = (theirs.found, own.found) if in_found else (own.distances, theirs.distances)
        return np.asarray(np.subtract(*pair))


def _gain(of_found: Estimate | None) -> Gain | None:
    """The estimate was made of shares found, though its fields are named for metres."""
    return Gain(of_found.mean_m, of_found.ci_m) if of_found else None


def _estimate(by_seed: Sequence[Floats | None], least: float = -np.inf) -> Estimate | None:
    """Pool the seeds' trials into a mean with two 95% intervals, neither going below `least`.

    The first interval is over the trials. The second, which needs several seeds, is over the seeds'
    means, and is never narrower than the first.
    """
    if not (samples := [one for one in by_seed if one is not None]):
        return None
    mean, (low, high) = mean_and_interval(np.concatenate(samples))
    if len(samples) == 1:
        return Estimate(mean, (max(low, least), high), None)
    centre, (_, top) = mean_and_interval(np.array([one.mean() for one in samples]))
    # A few seeds may agree by chance, but their luck includes that of the trials.
    half_width = max(top - centre, high - mean)
    return Estimate(
        mean, (max(low, least), high), (max(mean - half_width, least), mean + half_width)
    )

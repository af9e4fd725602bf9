"""Solve towns that differ from the model: by the fast solver, and by EPANET where it must."""

import math
from contextlib import ExitStack
from functools import cached_property
from typing import Self

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.hydraulics.case_solver import CaseSolver
from diagnosability.hydraulics.cases import Cases, by_epanet
from diagnosability.hydraulics.link_laws import LinkLaws
from diagnosability.hydraulics.solver import Snapshot, SnapshotSolver

_SAMPLE = 3  # The most cases of one call that are checked against EPANET.
# In a sampled case, heads agree within 1 mm plus this share of their largest change.
_AGREEMENT_M, _AGREEMENT_SHARE = 0.001, 0.005


class TownSolver:
    """EPANET takes the cases in which a valve or a pump changes state.

    Attributes:
        is_fast: False once a sample has disagreed with EPANET, which then takes every case.
    """

    def __init__(self, laws: LinkLaws, is_fast: bool = True) -> None:
        self._laws = laws
        self.is_fast = is_fast
        self._open = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def changes(
        self, snapshot: Snapshot, cases: Cases, channels: Indices, *, check: bool = True
    ) -> Floats:
        """Cases × channels: the values less the snapshot's; NaN where EPANET fails."""
        found: Floats = np.empty((len(cases), len(channels)))
        trusted: Mask = np.zeros(len(cases), dtype=bool)
        if self.is_fast:
            solver = CaseSolver(self._laws, snapshot)
            found, trusted = solver.changes(cases, channels)
            if check and trusted.any():
                stride = math.ceil(trusted.sum() / _SAMPLE)
                sample = np.flatnonzero(trusted)[::stride]
                self.is_fast = self._agrees(solver, snapshot, cases[sample])
        rest = np.flatnonzero(~(trusted & self.is_fast))
        if len(rest):
            found[rest] = self._exact(snapshot, cases[rest], channels)
        return found

    def _agrees(self, solver: CaseSolver, snapshot: Snapshot, cases: Cases) -> bool:
        heads = np.arange(len(snapshot.heads))
        truth = self._exact(snapshot, cases, heads)
        allowed = _AGREEMENT_M + _AGREEMENT_SHARE * np.abs(truth).max(axis=1, keepdims=True)
        return not (np.abs(solver.changes(cases, heads)[0] - truth) > allowed).any()

    def _exact(self, snapshot: Snapshot, cases: Cases, channels: Indices) -> Floats:
        self._epanet.hold(snapshot)
        return (
            by_epanet(self._epanet, self._laws.network, cases, channels) - snapshot.values[channels]
        )

    @cached_property
    def _epanet(self) -> SnapshotSolver:
        return self._open.enter_context(SnapshotSolver(self._laws.network))

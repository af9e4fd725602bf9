"""A structural model: which unknowns each equation holds, and which equation each fault breaks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy.sparse import csr_array

from diagnosability.arrays import Indices
from diagnosability.errors import InputError

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False, repr=False)
class StructuralModel:
    """The bipartite graph of equations and unknowns. Each fault breaks one equation."""

    incidence: csr_array
    """Equations × unknowns."""
    faults: tuple[str, ...]
    fault_equations: Indices
    equations: tuple[str, ...] = ()
    unknowns: tuple[str, ...] = ()
    """The names of the rows and of the columns, where they have any."""

    def __repr__(self) -> str:
        rows, columns = self.incidence.shape
        faults = len(self.faults)
        return f"<StructuralModel: {rows:,} equations, {columns:,} unknowns, {faults:,} faults>"

    @property
    def names(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The names of equations and of unknowns; by default e1, e2, ... and x1, x2, ..."""
        rows, columns = self.incidence.shape
        return (
            self.equations or tuple(f"e{at + 1}" for at in range(rows)),
            self.unknowns or tuple(f"x{at + 1}" for at in range(columns)),
        )

    def to_networkx(self) -> "nx.Graph[tuple[str, str]]":
        """The bipartite graph, whose nodes are ("equation", name) and ("unknown", name).

        Each node has `bipartite`, which is 0 for an equation. An equation also has its `faults`.
        """
        import networkx as nx

        equations, unknowns = self.names
        rows = [("equation", name) for name in equations]
        columns = [("unknown", name) for name in unknowns]
        graph: nx.Graph[tuple[str, str]] = nx.Graph()
        graph.add_nodes_from(rows, bipartite=0, faults=())
        graph.add_nodes_from(columns, bipartite=1)
        for fault, equation in zip(self.faults, self.fault_equations, strict=True):
            graph.nodes[rows[equation]]["faults"] += (fault,)
        entries = zip(*self.incidence.nonzero(), strict=True)
        graph.add_edges_from((rows[row], columns[column]) for row, column in entries)
        return graph

    @classmethod
    def from_equations(
        cls, equations: Mapping[str, Iterable[str]], unknowns: Iterable[str], faults: Sequence[str]
    ) -> Self:
        """Build a model from the names in each equation. Any other name is a known variable."""
        column = {name: at for at, name in enumerate(dict.fromkeys(unknowns))}
        broken: dict[str, set[int]] = {fault: set() for fault in faults}
        entries = []
        for row, names in enumerate(equations.values()):
            for name in names:
                if name in column:
                    entries.append((row, column[name]))
                elif name in broken:
                    broken[name].add(row)
        for fault, rows in broken.items():
            if len(rows) != 1:
                raise InputError(f"Fault {fault} must appear in one equation, not {len(rows)}.")
        incidence = incidence_of(np.array(entries).reshape(-1, 2), (len(equations), len(column)))
        fault_equations = np.array([rows.pop() for rows in broken.values()], dtype=np.int64)
        return cls(incidence, tuple(broken), fault_equations, tuple(equations), tuple(column))


def incidence_of(entries: Indices, shape: tuple[int, int]) -> csr_array:
    """Build the sparse pattern that has these (row, column) entries."""
    rows, columns = entries.astype(np.int32).T
    return csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)

"""The Dulmage–Mendelsohn decomposition, from one maximum matching."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from diagnosability.arrays import Indices, Mask
from diagnosability.structure.depth_first import top_dominators
from diagnosability.structure.groups import UNDETECTABLE
from diagnosability.structure.model import incidence_of
from diagnosability.structure.results import Part, Parts


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The parts of a model. What is neither under- nor over-determined is just-determined."""

    under_equations: Mask
    under_unknowns: Mask
    over_unknowns: Mask
    classes: Indices
    """Each equation's class, or UNDETECTABLE outside the over-determined part.

    Taking one equation out of the model takes its whole class out of that part.
    """

    @property
    def over_equations(self) -> Mask:
        return np.not_equal(self.classes, UNDETECTABLE)

    @property
    def redundancy(self) -> int:
        return int(self.over_equations.sum() - self.over_unknowns.sum())

    @property
    def parts(self) -> Parts:
        under = Part(int(self.under_equations.sum()), int(self.under_unknowns.sum()))
        over = Part(int(self.over_equations.sum()), int(self.over_unknowns.sum()))
        just = len(self.classes) - under.equations - over.equations
        return Parts(under, Part(just, just), over)


def decompose(incidence: csr_array) -> Decomposition:
    """Split a model (equations × unknowns) into its parts, and find the classes of equations.

    Alternating paths from the unmatched equations reach the over-determined part, and those
    from the unmatched unknowns reach the under-determined part.
    """
    equation_of = maximum_bipartite_matching(incidence, perm_type="row")
    matched = np.flatnonzero(equation_of >= 0)
    unknown_of = np.full(incidence.shape[0], -1)
    unknown_of[equation_of[matched]] = matched
    classes = _alternating_dominators(incidence, equation_of, unknown_of)
    by_unknown = incidence.T.tocsr()
    under_unknowns = _alternating_dominators(by_unknown, unknown_of, equation_of) != UNDETECTABLE
    return Decomposition(
        under_equations=incidence @ under_unknowns > 0,
        under_unknowns=under_unknowns,
        over_unknowns=by_unknown @ (classes != UNDETECTABLE) > 0,
        classes=classes,
    )


def _alternating_dominators(incidence: csr_array, row_of: Indices, column_of: Indices) -> Indices:
    """Lead each row to the rows matched to its columns, and start from the unmatched rows."""
    rows, columns = incidence.nonzero()
    steps = np.column_stack([rows, row_of[columns]])
    graph = incidence_of(steps[steps[:, 1] >= 0], (len(column_of), len(column_of)))
    return top_dominators(graph, np.flatnonzero(column_of < 0))

"""A structural model's decomposition and isolability matrix, in the names of its parts."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse.csgraph import maximum_bipartite_matching

from diagnosability.arrays import Indices, Mask
from diagnosability.structure.decomposition import decompose
from diagnosability.structure.groups import UNDETECTABLE, ambiguous_groups
from diagnosability.structure.model import StructuralModel

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class NamedPart:
    """One part of a decomposition."""

    equations: tuple[str, ...]
    unknowns: tuple[str, ...]
    faults: tuple[str, ...]
    """Those whose equation lies in this part."""


@dataclass(frozen=True)
class DulmageMendelsohn:
    """The three parts of a structural model, and the classes of the over-determined one."""

    under_determined: NamedPart
    just_determined: NamedPart
    over_determined: NamedPart
    classes: tuple[tuple[str, ...], ...]
    """Groups of two or more equations that leave the over-determined part together."""

    @property
    def redundancy(self) -> int:
        return len(self.over_determined.equations) - len(self.over_determined.unknowns)


def dulmage_mendelsohn(model: StructuralModel) -> DulmageMendelsohn:
    """Split a structural model into its under-, just- and over-determined parts.

    Match as many unknowns as possible to equations that hold them. Paths that go by turns along
    unmatched and matched pairs lead from the unmatched equations to the over-determined part
    `M+`, and from the unmatched unknowns to the under-determined part. The rest is just
    determined. The parts do not depend on the matching. Only `M+` has equations to spare, so a
    fault is detectable exactly when its equation lies there.

    Example:
        >>> from diagnosability import dulmage_mendelsohn, structural_model
        >>> parts = dulmage_mendelsohn(structural_model("Hanoi", "13,22"))
        >>> parts.redundancy, len(parts.over_determined.faults)
        (2, 31)

    References:
        A. L. Dulmage and N. S. Mendelsohn, "Coverings of bipartite graphs", Canadian Journal of
        Mathematics 10, 517-534, 1958.
    """
    found = decompose(model.incidence)
    equations, unknowns = model.names

    def part(rows: Mask, columns: Mask) -> NamedPart:
        faults = rows[model.fault_equations]
        pairs = ((equations, rows), (unknowns, columns), (model.faults, faults))
        return NamedPart(*(tuple(names[at] for at in np.flatnonzero(on)) for names, on in pairs))

    under = (found.under_equations, found.under_unknowns)
    over = (found.over_equations, found.over_unknowns)
    return DulmageMendelsohn(
        part(*under),
        part(~(under[0] | over[0]), ~(under[1] | over[1])),
        part(*over),
        tuple(tuple(equations[at] for at in one) for one in ambiguous_groups(found.classes)),
    )


def isolability_matrix(model: StructuralModel) -> "DataFrame":
    """Tabulate which faults can be told from which, with perfect readings and a perfect model.

    With `e(f)` the equation that fault `f` breaks, and `+` the over-determined part, the entry
    in row `f` and column `g` is true when `f` is isolable from `g`:

        e(f) lies in (M without e(g))+.

    The diagonal is false, and so is the whole row of an undetectable fault. The Fault Diagnosis
    Toolbox shows the opposite: a one where two faults may be confused.

    Example:
        >>> from diagnosability import isolability_matrix, structural_model
        >>> isolable = isolability_matrix(structural_model("Hanoi", "13,30"))
        >>> bool(isolable.loc["13", "22"]), bool(isolable.loc["21", "22"])
        (True, False)

    References:
        M. Krysander and E. Frisk, "Sensor placement for fault diagnosis", IEEE Transactions on
        Systems, Man, and Cybernetics, Part A 38(6), 1398-1410, 2008.
    """
    import pandas as pd

    labels = decompose(model.incidence).classes[model.fault_equations]
    isolable = (labels[:, None] != labels) & (labels[:, None] != UNDETECTABLE)
    return pd.DataFrame(
        isolable, pd.Index(model.faults, name="fault"), pd.Index(model.faults, name="from")
    )


def staircase_order(model: StructuralModel) -> tuple[Indices, Indices]:
    """Equations and unknowns by part and then by class, with a matching along the diagonal."""
    found = decompose(model.incidence)
    # The rank is 0 if under-determined, 1 if just-determined, and from 2 on for the classes.
    rank = np.where(found.over_equations, 2 + found.classes, ~found.under_equations)
    equation_of = maximum_bipartite_matching(model.incidence, perm_type="row")
    rows = np.argsort(rank, kind="stable")
    position = np.append(np.argsort(rows), -1)
    return rows, np.argsort(position[equation_of], kind="stable")

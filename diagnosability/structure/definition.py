"""Detectability and isolability by their definitions: equations 4 and 5 of Sarrate et al. (2014).

This is the slow reference for the dominator method, and shares none of its graph searches. It is
timed as a peer, so it does without NetworkX, whose building of graphs would be most of that time.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from diagnosability.arrays import Mask
from diagnosability.structure.model import StructuralModel


def detectable_faults(model: StructuralModel) -> Mask:
    """A fault is detectable when its equation lies in the over-determined part."""
    return _over_determined(model.incidence)[model.fault_equations]


def isolability_matrix(model: StructuralModel) -> Mask:
    """Entry (i, j) is true when fault i stays detectable without the equation of fault j."""
    equations = np.arange(model.incidence.shape[0])
    isolable = np.zeros((len(model.faults),) * 2, dtype=bool)
    for fault, equation in enumerate(model.fault_equations):
        others = equations[equations != equation]
        still_over = others[_over_determined(model.incidence[others])]
        isolable[:, fault] = np.isin(model.fault_equations, still_over)
    return isolable


def _over_determined(incidence: csr_array) -> Mask:
    """The equations that alternating paths reach from those that a maximum matching leaves over."""
    equation_of = maximum_bipartite_matching(incidence, perm_type="row")
    over = ~np.isin(np.arange(incidence.shape[0]), equation_of)
    waiting = list(np.flatnonzero(over))
    while waiting:
        equation = waiting.pop()
        unknowns = incidence.indices[incidence.indptr[equation] : incidence.indptr[equation + 1]]
        for other in equation_of[unknowns]:
            if not over[other]:
                over[other] = True
                waiting.append(other)
    return over

"""Count what group labels imply. Leaks that cannot be told apart share a label."""

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.structure.results import Structure

UNDETECTABLE = -1


def structure_from(labels: Indices) -> Structure:
    """Count the detectable leaks, and the pairs of them that lie in different groups."""
    # The labels are shifted so that the first count is that of the undetectable leaks.
    sizes = np.bincount(labels - UNDETECTABLE, minlength=1)
    leaks = len(labels)
    detectable = leaks - int(sizes[0])
    isolable_pairs = (detectable**2 - int(sizes[1:] @ sizes[1:])) // 2
    return Structure(leaks, detectable, isolable_pairs, leaks * (leaks - 1) // 2)


def ambiguous_groups(labels: Indices) -> list[Indices]:
    """Return the positions in each group of two or more, largest group first."""
    detectable = np.flatnonzero(labels != UNDETECTABLE)
    by_label = detectable[np.argsort(labels[detectable], kind="stable")]
    groups = np.split(by_label, np.flatnonzero(np.diff(labels[by_label])) + 1)
    return sorted((group for group in groups if len(group) > 1), key=lambda g: (-len(g), g[0]))

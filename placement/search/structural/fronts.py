"""Pareto fronts of partial placements: the arithmetic of the tree program.

A front is a table with one row an option, in order of cost. Its columns:

COST     what the option's sensors cost.
LOSS     the pairs of leaks that it leaves together so far.
LOOSE    the size of the one group that may still grow.
ENDS     in how many directions its sensors lie from the node, counted up to 2.
TRACE    its sensors: 0 for none, `~node` for one, or a row of the ledger that names two traces.
PARTNER  a second trace, until the two are entered in the ledger.
"""

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.compiled import compiled

COST, LOSS, LOOSE, ENDS, TRACE, PARTNER = range(6)
COLUMNS = 6


class Ledger:
    """Remembers which sensors make up each option, sharing what options have in common.

    Attributes:
        entries: Rows in use, a measure of memory.
    """

    def __init__(self) -> None:
        self._pairs = np.zeros((1024, 2), dtype=np.int32)
        self.entries = 1

    def combine(self, first: Indices, second: Indices, limit: int) -> Indices:
        """Return the best ways, within the limit, to take one option from each front."""
        front = _sums(first, second, limit)
        while self.entries + len(front) > len(self._pairs):
            self._pairs = np.concatenate([self._pairs, np.zeros_like(self._pairs)])
        self.entries = _enter(front, self._pairs, self.entries)
        return front

    def nodes(self, trace: int) -> Indices:
        """List the nodes at which an option puts sensors."""
        nodes, waiting = [], [trace]
        while waiting:
            trace = waiting.pop()
            if trace < 0:
                nodes.append(~trace)
            elif trace > 0:
                waiting.extend(self._pairs[trace].tolist())
        return np.array(nodes, dtype=np.int64)


@compiled
def closed(front: Indices, least_ends: int, outside: int, rivals: Indices) -> Indices:
    """Complete the loose group with `outside` more leaks, and keep the best, `rivals` included."""
    options = np.zeros((len(front), COLUMNS), np.int64)
    count = 0
    for row in range(len(front)):
        if front[row, ENDS] >= least_ends:
            added = outside * front[row, LOOSE] + outside * (outside - 1) // 2
            options[count, COST], options[count, LOSS] = front[row, COST], front[row, LOSS] + added
            options[count, ENDS], options[count, TRACE] = 1, front[row, TRACE]
            count += 1
    return _best_of(rivals, options[:count])


@compiled
def _sums(first: Indices, second: Indices, limit: int) -> Indices:
    """Pair each option of one front with each of the other, and keep the best within the limit.

    The two loose groups merge, which adds the product of their sizes to the loss.
    """
    if len(first) < len(second):
        first, second = second, first
    shifted = np.zeros((len(first), COLUMNS), np.int64)
    best: Indices = shifted[:0]
    for other in range(len(second)):
        count = 0
        while count < len(first) and first[count, COST] + second[other, COST] <= limit:
            for column in range(TRACE):
                shifted[count, column] = first[count, column] + second[other, column]
            shifted[count, LOSS] += first[count, LOOSE] * second[other, LOOSE]
            shifted[count, ENDS] = min(2, shifted[count, ENDS])
            shifted[count, TRACE] = first[count, TRACE]
            shifted[count, PARTNER] = second[other, TRACE]
            count += 1
        best = _best_of(best, shifted[:count])
    return best


@compiled
def _best_of(first: Indices, second: Indices) -> Indices:
    """Merge two tables by cost, dropping each option that another equals or beats throughout."""
    total = len(first) + len(second)
    merged = np.empty((total + 1, COLUMNS), np.int64)
    leaders = np.empty(total + 1, np.int64)  # The options unbeaten so far, cost aside.
    count = leading = taken = 0
    for step in range(total):
        rest = step - taken
        if rest == len(second) or (taken < len(first) and first[taken, COST] <= second[rest, COST]):
            for column in range(COLUMNS):
                merged[count, column] = first[taken, column]
            taken += 1
        else:
            for column in range(COLUMNS):
                merged[count, column] = second[rest, column]
        loss, loose, ends = merged[count, LOSS], merged[count, LOOSE], merged[count, ENDS]
        beaten = False
        for at in range(leading - 1, -1, -1):
            row = leaders[at]
            if merged[row, LOSS] <= loss and merged[row, LOOSE] <= loose:
                beaten = merged[row, ENDS] >= ends
                if beaten:
                    break
        if beaten:
            continue
        staying = 0
        for at in range(leading):
            row = leaders[at]
            if merged[row, LOSS] < loss or merged[row, LOOSE] < loose or merged[row, ENDS] > ends:
                leaders[staying] = row
                staying += 1
            elif merged[row, COST] == merged[count, COST]:
                merged[row, ENDS] = -1
        leaders[staying], leading = count, staying + 1
        count += 1
    kept = 0
    for row in range(count):
        if merged[row, ENDS] >= 0:
            for column in range(COLUMNS):
                merged[kept, column] = merged[row, column]
            kept += 1
    return merged[:kept]


@compiled
def _enter(front: Indices, pairs: Indices, used: int) -> int:
    """Give each option a single trace, recording new pairs in the ledger. Return the rows used."""
    for row in range(len(front)):
        trace, partner = front[row, TRACE], front[row, PARTNER]
        if trace and partner:
            pairs[used, 0], pairs[used, 1] = trace, partner
            front[row, TRACE] = used
            used += 1
        else:
            front[row, TRACE] = trace + partner
        front[row, PARTNER] = 0
    return used

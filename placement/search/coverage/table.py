"""Which site detects which leak, reduced to the part that a choice of sites can change."""

from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from placement.search.coverage.quotas import RowQuotas

_BLOCK_ROWS = 512  # Sites compared with all the others at once, which limits memory.


@dataclass(frozen=True, eq=False)
class CoverTable:
    """Sites × leaks. A leak is covered once `needs` of the chosen sites detect it."""

    detects: Mask
    rows: Indices
    """Each site's row in the table that this one was reduced from."""
    costs: Indices
    weights: Indices
    needs: Indices

    def covered(self, chosen: Mask) -> int:
        return int(self.weights[self.detects[chosen].sum(axis=0) >= self.needs].sum())

    def reduced(self, kinds: Indices, least: int) -> "CoverTable":
        """Drop settled leaks and dominated sites, and merge like leaks. The optimum stays.

        Only sites of one kind (by `rows`) stand in for each other, and `least` of each stay.
        """
        table = self._with_like_leaks_merged()
        while True:
            keep = ~table._dominated(kinds[table.rows], least)
            if keep.all():
                return table
            table = CoverTable(
                table.detects[keep], table.rows[keep], table.costs[keep], table.weights, table.needs
            )._with_like_leaks_merged()

    def greedy(self, limit: int, target: int, quotas: RowQuotas) -> Mask:
        """Add the site of most progress for its cost, until the money or the need runs out."""
        chosen = np.zeros(len(self.rows), dtype=bool)
        detects, lacking = self.detects.astype(np.float32), self.needs.copy()
        while self.weights[lacking <= 0].sum() < target:
            worth = (self.weights * (lacking > 0) / np.maximum(lacking, 1)).astype(np.float32)
            progress: Floats = np.einsum("sl,l->s", detects, worth)
            too_dear = self.costs > limit - self.costs[chosen].sum()
            progress[~quotas.additions(chosen) | too_dear] = 0
            if not progress.any():
                break
            # Costs are whole numbers, so the floor of 0.5 affects only free sites.
            site = np.argmax(progress / np.maximum(self.costs, 0.5))
            chosen[site] = True
            lacking -= self.detects[site]
        return quotas.completed(chosen)

    def swapped(self, chosen: Mask, limit: int, quotas: RowQuotas) -> Mask:
        """Swap one site at a time for one that covers more within the limit, until none does."""
        chosen, settled = chosen.copy(), False
        lacking = self.needs - self.detects[chosen].sum(axis=0)
        while not settled:
            settled = True
            for site in np.flatnonzero(chosen):
                chosen[site] = False
                lacking += self.detects[site]
                gains = self.detects[:, lacking == 1] @ self.weights[lacking == 1]
                fits = quotas.replacements(chosen)
                fits &= self.costs <= limit - self.costs[chosen].sum()
                fits[site] = True
                gains[~fits] = 0
                best = gains.argmax() if gains.max() > gains[site] else site
                settled = settled and best == site
                chosen[best] = True
                lacking -= self.detects[best]
        return chosen

    def without_idle(self, chosen: Mask, target: int, quotas: RowQuotas) -> Mask:
        """Drop, dearest first, each chosen site that the target and the quotas can do without."""
        chosen = chosen.copy()
        spare = self.detects[chosen].sum(axis=0) - self.needs
        for site in np.flatnonzero(chosen)[np.argsort(-self.costs[chosen], kind="stable")]:
            chosen[site] = False
            if self.weights[spare >= self.detects[site]].sum() >= target and quotas.met_by(chosen):
                spare -= self.detects[site]
            else:
                chosen[site] = True
        return chosen

    def _with_like_leaks_merged(self) -> "CoverTable":
        in_play = (self.weights > 0) & (self.needs > 0) & (self.detects.sum(axis=0) >= self.needs)
        patterns = np.packbits(self.detects, axis=0).T
        first: dict[tuple[bytes, int], int] = {}
        weights = np.zeros_like(self.weights)
        for leak in np.flatnonzero(in_play).tolist():
            like = first.setdefault((patterns[leak].tobytes(), int(self.needs[leak])), leak)
            weights[like] += self.weights[leak]
        kept = weights > 0
        return CoverTable(
            self.detects[:, kept], self.rows, self.costs, weights[kept], self.needs[kept]
        )

    def _dominated(self, kinds: Indices, least: int) -> Mask:
        """Mark the sites that an optimum can do without.

        A site is dominated if enough others of its kind detect all of its leaks at no greater cost.
        """
        detects, sizes = self.detects.astype(np.float32), self.detects.sum(axis=1)
        rank = np.argsort(np.lexsort((-sizes, self.costs)))
        dominated: Mask = (sizes == 0) & (not least)
        for first in range(0, len(sizes), _BLOCK_ROWS):
            block = slice(first, first + _BLOCK_ROWS)
            better = (detects[block] @ detects.T == sizes[block, None]) & (rank < rank[block, None])
            better &= kinds == kinds[block, None]
            dominated[block] |= better.sum(axis=1) >= self.needs.max(initial=max(least, 1))
        return dominated

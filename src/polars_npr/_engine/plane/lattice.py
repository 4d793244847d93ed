"""Cells that cut each axis at its quantiles, so that they follow long tails."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..base.arrays import Floats, Index, sizes_of
from ..base.cached import cached
from ..base.ordered import Ordered

_CELL_ROWS, _MOST_SLICES = 16, 256
"""Smaller cells fit a box's edge more closely, and there are more to add up."""


class Lattice:
    """The rows are in the order of the first axis, and `order` sorts them by the second."""

    def __init__(self, axes: Sequence[Ordered], order: Index) -> None:
        self._axes, self.rank = axes, np.empty(len(order), dtype=np.uint32)
        self.rank[order] = np.arange(len(order), dtype=np.uint32)
        self.size = int(np.clip(np.sqrt(len(order) / _CELL_ROWS), 1, _MOST_SLICES))
        """The slices of each axis."""

    def rows_within(self, start: int, stop: int, low: int, high: int) -> Index:
        """Those whose places lie in one range on the first axis, and in another on the second."""
        # Unsigned places under `low` wrap round to large ones.
        return start + (self.rank[start:stop] - low < high - low).nonzero()[0]

    @cached
    def slices(self) -> list[Index]:
        """Each row's, on each axis. Ties share one."""
        found, levels = [], np.arange(1, self.size) / self.size
        for axis in self._axes:
            ends = axis.x.searchsorted(axis.quantiles(levels)[0], "right")
            sizes = sizes_of(np.concatenate([[0], ends, axis.stop]))
            found.append(np.arange(self.size, dtype=np.uint16).repeat(sizes))
        return [found[0], found[1].take(self.rank)]

    @cached
    def _cell(self) -> Index:
        return (self.slices[0] * self.size + self.slices[1]).astype(np.intp)

    def _total(self, *factors: Floats | None) -> Floats:
        """In each cell, the sum of a product. With no factor, the count."""
        given = [one for one in factors if one is not None]
        return np.bincount(self._cell, reduce(np.multiply, given) if given else None) * 1.0

    def means(
        self, columns: Sequence[Floats], weights: Floats | None
    ) -> tuple[list[Floats], Floats, Floats]:
        """In the cells that have rows: each column's mean, sum w, and sum w^2 / (sum w)^2."""
        mass = self._total(weights)
        squares, kept = mass if weights is None else self._total(weights, weights), mass > 0
        mass = mass[kept]
        means: list[Floats] = [self._total(values, weights)[kept] / mass for values in columns]
        return means, mass, squares[kept] / mass**2

    def skewness(self, y: Floats, weights: Floats | None) -> float:
        """That of y about its cells' means.

        M rows keep (M - 1) / M of the second moment, and (M - 1) (M - 2) / M^2 of the third.
        """
        rows = self._total()
        mass = rows if weights is None else self._total(weights)
        e = y - (self._total(y, weights) / mass).take(self._cell)
        e /= max(e.max(), -e.min())
        kept, weighted = 1 - 1 / np.maximum(rows, 1), e if weights is None else weights * e
        second = weighted @ e / (mass @ kept)
        third = np.einsum("r,r,r", weighted, e, e) / (mass @ (kept * (2 * kept - 1)))
        return float(np.nan_to_num(third / second**1.5, posinf=0, neginf=0))

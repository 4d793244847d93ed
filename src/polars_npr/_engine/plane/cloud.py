"""Rows in the plane. Points and half-widths are shaped (point, axis)."""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Floats, Index, Mask, runs_of_like_size
from ..base.cached import cached
from ..base.ordered import Ordered, Points, robust_scale
from ..base.outliers import has_a_say, is_swayed
from ..base.sorting import sort_segments
from .boxes import Boxes
from .lattice import Lattice

_MOST_CELLS, _MOST_POINTS = 1 << 14, 64
"""Values and points in one step. More take more memory, and fewer more calls."""
_MANY_ROWS, _FEWEST_SLICES = 20_000, 12
"""From here the selector reads cells for rows. Less is faster, and moves h further."""


class Cloud:
    """Sorted by the first axis, so that a box lies within one run of rows.

    An entry that is the mean of some rows has the share `noise` of one row's variance.
    """

    def __init__(
        self,
        x: Floats,
        y: Floats | None,
        weights: Floats | None = None,
        clusters: Index | None = None,
        noise: Floats | None = None,
    ) -> None:
        self.size = x.shape[1]
        self._ends = np.array([0, self.size])
        first, order = sort_segments(x[0], self._ends)
        self.x = first, x[1].take(order)
        self.y, self.weights, self.noise = (
            None if values is None else values.take(order) for values in (y, weights, noise)
        )
        self.clusters = None if clusters is None else clusters.take(order)
        second, self.by_second = sort_segments(self.x[1], self._ends)
        self.axes = [Ordered(first, self._ends), Ordered(second, self._ends)]
        self.lattice = Lattice(self.axes, self.by_second)

    @cached
    def spread(self) -> Floats:
        return np.concatenate([robust_scale(axis.sd, axis.iqr) for axis in self.axes])

    @cached
    def units(self) -> int:
        """The columns of a matrix of scores: the rows, or the clusters."""
        return self.size if self.clusters is None else int(self.clusters.max()) + 1

    @cached
    def draws(self) -> float:
        """The independent draws of x that the rows are worth: fewer, if clusters share their x.

        It is n |r|^2 / |[r]|^2, for an axis's centred ranks r and their sums [r] by cluster.
        """
        if self.clusters is None:
            return self.size
        ranks = [one - one.mean() for one in self.lattice.slices]
        effects = [np.square(np.bincount(self.clusters, r)).sum() / (r @ r) for r in ranks]
        return float(self.size / np.nanmax([1, *effects]))

    @cached
    def skewness(self) -> float:
        """That of the noise in y."""
        assert self.y is not None
        of_all = self.lattice.skewness(self.y, self.weights)
        if self.weights is None or (keep := has_a_say(self.weights)).all():
            return of_all
        of_rest = Cloud(np.array(self.x)[:, keep], self.y[keep], self.weights[keep])
        assert of_rest.y is not None
        skewness = of_rest.lattice.skewness(of_rest.y, of_rest.weights)
        return skewness if is_swayed(of_all, skewness) else of_all

    @cached
    def cells(self) -> "Cloud":
        """The weighted means of the rows in each cell of the lattice."""
        assert self.y is not None
        (*x, y), weights, noise = self.lattice.means([*self.x, self.y], self.weights)
        return Cloud(np.array(x), y, weights, noise=noise)

    def cells_serve(self, at: Floats, h: Floats) -> Mask:
        """Whether each box spans so many cells that they tell the selector what its rows would."""
        if self.size < _MANY_ROWS or self.clusters is not None:
            return np.zeros(len(at), dtype=bool)
        rows = [axis.count(c, width) for (axis, c), width in zip(self.along(at), h.T, strict=True)]
        return np.minimum(*rows) / self.size * self.lattice.size >= _FEWEST_SLICES

    def along(self, at: Floats) -> list[tuple[Ordered, Points]]:
        """Each axis, with the points' places on it."""
        segment = np.zeros(len(at), np.intp)
        return [(axis, Points(segment, c)) for axis, c in zip(self.axes, at.T, strict=True)]

    def inside(self, at: Floats, edge: Floats) -> list[Index]:
        """For each point, the rows with |x - c| < edge on both axes."""
        runs = [one.within(c, e) for (one, c), e in zip(self.along(at), edge.T, strict=True)]
        ends = np.concatenate(runs).T.tolist()
        return [self.lattice.rows_within(*four) for four in ends]

    def reaching(self, at: Floats, rows: int, shape: Floats) -> Floats:
        """The multiple of the pair `shape` whose box just reaches so many rows, or all."""
        rows, found = min(rows, self.size), np.full(len(at), np.nan)
        tried = 2 * np.sqrt(rows / self.size * np.prod(self.spread / shape))
        tried, open_ = tried or 1.0, np.arange(len(at))
        while len(open_):
            boxes = self.inside(at[open_], np.tile(tried * shape, (len(open_), 1)))
            for k, index in zip(open_, boxes, strict=True):
                if len(index) >= rows:
                    one, other = (np.abs(self.x[j][index] - at[k, j]) / shape[j] for j in (0, 1))
                    found[k] = np.partition(np.maximum(one, other), rows - 1)[rows - 1]
            tried, open_ = 3 * tried, open_[np.isnan(found[open_]) & np.isfinite(tried)]
        return found[:, None] * shape

    def boxes(self, at: Floats, edge: Floats) -> Iterator[Boxes]:
        """All the boxes, a few of like size at a time."""
        step = int(np.clip((1 << 22) // self.size, 1, _MOST_POINTS))
        for first in range(0, len(at), step):
            rows = self.inside(at[first : first + step], edge[first : first + step])
            for some in runs_of_like_size(np.array(list(map(len, rows))), _MOST_CELLS):
                yield Boxes(self, at, first + np.array(some), [rows[k] for k in some])

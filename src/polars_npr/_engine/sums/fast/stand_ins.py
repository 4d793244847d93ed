"""Sums that depend on each row's residual, without visiting every row.

A row's score, its square and its leverage are smooth in x and at most quadratic in y. So a short
stretch of rows equals a few stand-ins: a grid of Chebyshev nodes in x and in y, each weighted by
the stretch's sum of its Lagrange polynomial. With clusters, each cluster has its own weights.

Rows' own weights w add a third axis to the grid, for sums that are at most quadratic in w.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from ...base.arrays import Array, Floats, Index, Mask
from ...windows import Design, Windows
from ..clusters import ClusterSums, Quantities
from ..interface import Rows
from . import tiles
from .compression import chebyshev_moments, chebyshev_nodes, chebyshev_values
from .tiles import Pieces

_FEWEST_ROWS, _FEWEST_STRETCHES = 20_000, 50
"""On fewer, building the stand-ins costs more than visiting the rows."""
_STRETCH = 2.5
"""A stretch has about so many times the root of its segment's rows."""
_X_NODES, _Y_NODES = 13, 3
"""More in x give more digits, and take longer. Three in y are exact for a square."""
_W_NODES, _W_LAGRANGE = np.array([1, 1 / 2]), np.array([[-1.0, 4], [2, -4]])
"""Shares s of a stretch's largest weight, and for each a column of coefficients of s and s^2.

A third node, at zero, would add nothing to any sum.
"""
_ROWS_PER_CLUSTER = 8
"""A stretch has at least so many, or its weights would outnumber its rows by far."""
_LEAST_NOISE = 1e-4
"""Where steps in y are a smaller share of its range, in squares, the sums would cancel."""
_HEAVIEST = 1e3
"""So they would beside a weight of more times the mean weight of the lightest stretch."""
_LINES = 8
"""Windows in one step. More take more memory, and fewer more calls."""


class StandIns(Rows):
    """A line of stand-ins for each of some windows. They have only `d`, `weight` and `y`.

    A weight is zero where a window takes real rows, or none.
    """

    def __init__(
        self, windows: Windows, owner: Index, stretches: "Stretches", some: slice, is_used: Mask
    ) -> None:
        self.windows, self.owner, mask = windows, owner, is_used[:, some, None]
        d = stretches.anchor[some] - windows.points.at[owner, None, None] + stretches.offset[some]
        self.d = (d * mask).reshape(len(owner), -1)
        self.weight = (stretches.w[some] * mask).reshape(len(owner), -1)
        self._y, self.totals = stretches.y[some].ravel(), stretches.totals[some].ravel()
        """Each stand-in counts so many times: in all, and for each cluster."""
        self._by_cluster = stretches.weights[some].reshape(len(self.totals), -1)
        self._seen = is_used @ stretches.has_cluster > 0

    @property
    def y(self) -> Floats:
        return np.broadcast_to(self._y, (1, *self.d.shape))

    def add_to(self, table: ClusterSums, place: Index, quantities: Quantities) -> None:
        cell = table.cells[place, None] + np.arange(self._seen.shape[1])
        table.seen[cell] |= self._seen
        apart = []
        for sums, values, is_totalled in table.parts(quantities):
            if is_totalled:
                sums[place] += values @ self.totals
            else:
                apart.append((sums, values))
        # One product for all reads the clusters' weights once.
        lines = np.concatenate([values for _, values in apart]) @ self._by_cluster
        for (sums, _), own in zip(apart, lines.reshape(-1, *cell.shape), strict=True):
            sums[cell] += own


class Cover(NamedTuple):
    """Some windows, as ranges of real rows and as stand-ins for the rest."""

    rows: Pieces
    stand_ins: Iterable[StandIns] = ()

    @classmethod
    def of_rows(cls, windows: Windows, which: Index) -> "Cover":
        return cls(Pieces(windows.start[which], windows.stop[which], which))


class Stretches:
    """The stand-ins of one segment. Its last few rows are in no stretch."""

    def __init__(self, design: Design, y: Floats, segment: int, size: int) -> None:
        count, first = design.rows.size[segment] // size, design.rows.start[segment]
        self.edges = first + size * np.arange(count + 1)

        def cut(values: Array) -> Array:
            return values[first : self.edges[-1]].reshape(count, size)

        x, y = cut(design.rows.x), cut(y)
        self.anchor, width = x[:, :1], x[:, -1:] - x[:, :1]
        lowest, rise = y.min(axis=1, keepdims=True), np.ptp(y, axis=1, keepdims=True)
        is_safe = np.square(np.diff(y)).mean(axis=1) >= _LEAST_NOISE * rise[:, 0] ** 2
        (x_nodes, x_lagrange), (y_nodes, y_lagrange) = map(chebyshev_nodes, (_X_NODES, _Y_NODES))
        w_nodes: Floats = np.ones((count, 1))
        lagrange = np.kron(y_lagrange, x_lagrange)
        if design.weights is not None:
            w = cut(design.weights)
            largest = w.max(axis=1, keepdims=True)
            w_nodes, lagrange = largest * _W_NODES, np.kron(_W_LAGRANGE, lagrange)
            is_safe &= largest[:, 0] <= _HEAVIEST * w.mean(axis=1).min()
        self.width = np.where(is_safe, width[:, 0], np.inf)
        grid = np.broadcast_arrays(
            w_nodes[:, :, None, None],
            (lowest + rise * (y_nodes + 1) / 2)[:, None, :, None],
            (width * (x_nodes + 1) / 2)[:, None, None, :],
        )
        self.w, self.y, self.offset = (axis.reshape(count, -1) for axis in grid)

        clusters = 1 if design.clusters is None else int(design.clusters.count[segment])
        moments, step = np.empty((count, clusters, len(lagrange))), max(tiles.TILE // 2 // size, 1)
        for some in (slice(k, k + step) for k in range(0, count, step)):
            t = _within_unit(x[some] - self.anchor[some], width[some])
            height = _within_unit(y[some] - lowest[some], rise[some])
            masses = list(chebyshev_values(height, _Y_NODES))
            if design.weights is not None:
                share = w[some] / largest[some]
                masses = [power * mass for power in (share, share * share) for mass in masses]
            if design.clusters is None:
                moments[some, 0] = chebyshev_moments(t, masses, _X_NODES).reshape(len(t), -1)
            else:
                moments[some] = _cluster_moments(
                    t, masses, cut(design.clusters.code)[some], clusters
                )
        self.has_cluster = (moments[..., 0] > 0).astype(float)
        self.weights = lagrange.T @ moments.swapaxes(1, 2)
        self.totals = self.weights.sum(axis=2)

    @classmethod
    def of_large_segments(cls, design: Design, y: Floats) -> dict[int, "Stretches"]:
        found = {}
        for segment in np.flatnonzero(design.rows.size >= _FEWEST_ROWS).tolist():
            rows = design.rows.size[segment]
            clusters = 1 if design.clusters is None else design.clusters.count[segment]
            size = max(
                round(_STRETCH * math.sqrt(rows) * (1 + clusters / 200) ** 0.5),
                _ROWS_PER_CLUSTER * clusters,
            )
            if rows >= _FEWEST_STRETCHES * size:
                found[segment] = cls(design, y, segment, size)
        return found

    def cover(self, windows: Sequence[Windows], which: Index) -> Cover:
        """Cover the first of `windows` for sums that are smooth between the breaks of all."""
        whole, low, high = windows[0], self.edges[:-1], self.edges[1:]
        start, stop = whole.start[which, None], whole.stop[which, None]
        is_used = (start <= low) & (high <= stop)
        for own in windows:
            breaks = own.design.first_row(own.breaks[:, which, None])
            is_used &= ~((low < breaks) & (breaks < high)).any(axis=0)
            is_used &= (
                (self.width <= own.span[which, None]) | (high <= breaks[0]) | (low >= breaks[-1])
            )
        is_used &= self.width < np.inf
        line, stretch = np.nonzero(~is_used & (start < high) & (low < stop))
        start, stop = start[:, 0], stop[:, 0]
        ends = np.maximum(low[stretch], start[line]), np.minimum(high[stretch], stop[line])
        last = Pieces(np.clip(high[-1], start, stop), stop, which)
        rows = Pieces.joined(Pieces(*ends, which[line]), last)
        return Cover(rows, self._lines(whole, which, is_used))

    def _lines(self, windows: Windows, which: Index, is_used: Mask) -> Iterator[StandIns]:
        for k in range(0, len(which), _LINES):
            owner, used = which[k : k + _LINES], is_used[k : k + _LINES]
            if len(any_used := np.flatnonzero(used.any(axis=0))):
                yield StandIns(windows, owner, self, slice(any_used[0], any_used[-1] + 1), used)


def _within_unit(offset: Floats, width: Floats) -> Floats:
    return offset * (2 / np.where(width > 0, width, 1)) - 1


def _cluster_moments(x: Floats, masses: Sequence[Floats], code: Index, clusters: int) -> Floats:
    """Sums of each mass times each T_k(x), shaped (stretch, cluster, mass and k)."""
    # A sparse matrix has a column for each row, with its masses in the cells of its cluster.
    count = len(masses)
    first = count * (code + clusters * np.arange(len(x))[:, None]).ravel()
    values, cell = np.empty((x.size, count)), np.empty((x.size, count), np.int32)
    for j, mass in enumerate(masses):
        values[:, j], cell[:, j] = mass.ravel(), first + j
    columns = np.arange(0, values.size + 1, count, dtype=np.int32)
    shape = (len(x) * clusters * count, x.size)
    matrix = scipy.sparse.csc_array((values.ravel(), cell.ravel(), columns), shape=shape)
    return (matrix @ chebyshev_values(x.ravel(), _X_NODES).T).reshape(len(x), clusters, -1)

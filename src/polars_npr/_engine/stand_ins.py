"""Sums that depend on each row's residual, without visiting every row.

A row's score, its square and its leverage are smooth in x and at most quadratic in y. So a short
stretch of rows equals a few stand-ins: a grid of Chebyshev nodes in x and in y, each weighted by
the stretch's sum of its Lagrange polynomial. With clusters, each cluster has its own weights.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from .arrays import Floats, Index, Mask
from .compression import chebyshev_moments, chebyshev_nodes, chebyshev_values
from .design import Design, Windows
from .tiles import TILE, Pieces

_FEWEST_ROWS = 20_000
_X_NODES, _Y_NODES = 13, 3
_NODES = _X_NODES * _Y_NODES
_ROWS_PER_CLUSTER = 8
"""A stretch has at least so many, or its weights would outnumber its rows by far."""
_LEAST_NOISE = 1e-4
"""Where steps in y are a smaller share of its range, in squares, the sums would cancel."""
_LINES = 8


@dataclass(frozen=True)
class StandIns:
    """Like a `Tile`: a line of stand-ins for each of some windows."""

    owner: Index
    d: Floats
    is_used: Floats
    """One, or zero where a window takes the real rows or none. Shaped (line, stand-in)."""
    y: Floats
    weights: Floats
    """Shaped (stand-in, cluster)."""
    totals: Floats
    """The weights of all clusters together."""
    seen: Mask
    """The clusters with a row behind each line's stand-ins."""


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
        self.edges, rows = first + size * np.arange(count + 1), slice(first, first + size * count)
        x, y = design.rows.x[rows].reshape(count, size), y[rows].reshape(count, size)
        clusters = 1 if design.clusters is None else int(design.clusters.count[segment])
        code = (
            np.zeros(x.shape, np.intp)
            if design.clusters is None
            else design.clusters.code[rows].reshape(x.shape)
        )

        lowest, rise = y.min(axis=1, keepdims=True), np.ptp(y, axis=1, keepdims=True)
        self._anchor, width = x[:, :1], x[:, -1:] - x[:, :1]
        has_noise = np.square(np.diff(y)).mean(axis=1) >= _LEAST_NOISE * rise[:, 0] ** 2
        self.width = np.where(has_noise, width[:, 0], np.inf)
        (x_nodes, x_lagrange), (y_nodes, y_lagrange) = map(chebyshev_nodes, (_X_NODES, _Y_NODES))
        self._offset = np.tile(width * (x_nodes + 1) / 2, _Y_NODES)
        self._y = np.repeat(lowest + rise * (y_nodes + 1) / 2, _X_NODES, axis=1)

        moments, step = np.empty((count, clusters, _Y_NODES, _X_NODES)), max(TILE // 2 // size, 1)
        for k in range(0, count, step):
            some = slice(k, k + step)
            t = _within_unit(x[some] - self._anchor[some], width[some])
            moments[some] = _moments(
                t, _within_unit(y[some] - lowest[some], rise[some]), code[some], clusters
            )
        self._has_cluster = (moments[..., 0, 0] > 0).astype(float)
        of_clusters = moments.reshape(count, clusters, _NODES).swapaxes(1, 2)
        self._weights = np.kron(y_lagrange, x_lagrange).T @ of_clusters
        self._totals = self._weights.sum(axis=2)

    @classmethod
    def of_large_segments(cls, design: Design, y: Floats) -> dict[int, "Stretches"]:
        found = {}
        for segment in np.flatnonzero(design.rows.size >= _FEWEST_ROWS).tolist():
            rows, clusters = (
                design.rows.size[segment],
                1 if design.clusters is None else design.clusters.count[segment],
            )
            size = max(
                round(2.5 * math.sqrt(rows) * (1 + clusters / 200) ** 0.5),
                _ROWS_PER_CLUSTER * clusters,
            )
            if rows >= 50 * size:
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
        rows = Pieces.joined(
            Pieces(
                np.maximum(low[stretch], start[line]),
                np.minimum(high[stretch], stop[line]),
                which[line],
            ),
            Pieces(np.clip(high[-1], start, stop), stop, which),
        )
        return Cover(rows, self._lines(whole.points.at, which, is_used))

    def _lines(self, at: Floats, which: Index, is_used: Mask) -> Iterator[StandIns]:
        for k in range(0, len(which), _LINES):
            owner, used = which[k : k + _LINES], is_used[k : k + _LINES]
            if len(any_used := np.flatnonzero(used.any(axis=0))):
                some = slice(any_used[0], any_used[-1] + 1)
                mask = used[:, some].repeat(_NODES, axis=1).astype(float)
                d = (self._anchor[some] - at[owner, None, None] + self._offset[some]).reshape(
                    mask.shape
                )
                weights, seen = (
                    self._weights[some].reshape(mask.shape[1], -1),
                    used @ self._has_cluster > 0,
                )
                y, totals = self._y[some].ravel(), self._totals[some].ravel()
                yield StandIns(owner, d * mask, mask, y, weights, totals, seen)


def _within_unit(offset: Floats, width: Floats) -> Floats:
    return offset * (2 / np.where(width > 0, width, 1)) - 1


def _moments(x: Floats, y: Floats, code: Index, clusters: int) -> Floats:
    """Sums of T_j(y) T_k(x), shaped (stretch, cluster, j, k)."""
    polynomials_of_y = list(chebyshev_values(y, _Y_NODES))
    if clusters == 1:
        return chebyshev_moments(x, polynomials_of_y, _X_NODES)[:, None]
    # A sparse matrix has a column for each row, with T_j(y) in the cells of its cluster.
    first = _Y_NODES * (code + clusters * np.arange(len(x))[:, None]).ravel()
    of_y, cell = np.empty((y.size, _Y_NODES)), np.empty((y.size, _Y_NODES), np.int32)
    for j, values in enumerate(polynomials_of_y):
        of_y[:, j], cell[:, j] = values.ravel(), first + j
    columns = np.arange(0, of_y.size + 1, _Y_NODES, dtype=np.int32)
    shape = (len(x) * clusters * _Y_NODES, x.size)
    matrix = scipy.sparse.csc_array((of_y.ravel(), cell.ravel(), columns), shape=shape)
    sums = matrix @ chebyshev_values(x.ravel(), _X_NODES).T
    return sums.reshape(len(x), clusters, _Y_NODES, -1)

"""Scores: a variance is the sum of their squares, and a covariance the sum of their products."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from .arrays import Array, Floats, Index, offsets_of, reduce_segments
from .design import Windows
from .threads import cached
from .tiles import TILE, Tile, tiles, totals

_CLUSTER_CELLS = 1 << 17


class Scores(ABC):
    """One score for each row of each window, or for each cluster of its segment."""

    def __init__(self, windows: Windows) -> None:
        self.windows, self.clusters = windows, windows.design.clusters

    @abstractmethod
    def of_rows(self, tile: Tile) -> Floats:
        """The rows' scores, zero on the padding."""

    def parts(self, tile: Tile) -> Sequence[Floats]:
        """What `of_clusters` needs summed by cluster."""
        return [self.of_rows(tile)]

    @abstractmethod
    def of_clusters(self, sums: Floats, which: Index, cells: Index, present: Floats) -> Floats:
        """The clusters' scores, from the sums of `parts`.

        Windows `which` own the ranges `cells`, and have rows in `present` clusters.
        """

    def row_variance(self) -> Floats:
        def squares(tile: Tile) -> list[Floats]:
            scores = self.of_rows(tile)
            return [np.vecdot(scores, scores)]

        return totals(self.windows.start, self.windows.stop, squares)[0]

    def row_covariance(self, which: Index) -> Floats:
        start, stop = self.windows.start[which], self.windows.stop[which]
        covariance = np.zeros((len(which), len(which)))
        step = max(4 * TILE // max(len(which), 1), 256)
        for origin in range(start.min(initial=stop.max(initial=0)), stop.max(initial=0), step):
            low, high = np.maximum(start, origin), np.minimum(stop, origin + step)
            on = np.flatnonzero(low < high)
            if len(on):
                width = int(high[on].max()) - origin
                scores = self.of_rows(Tile(which[on], low[on], high[on], width, origin))
                covariance[np.ix_(on, on)] += scores @ scores.T
        return covariance

    @cached
    def variance(self) -> Floats:
        return self.row_variance() if self.clusters is None else self._pooled[0]

    @property
    def cluster_count(self) -> Floats:
        """The clusters in each window; infinite when rows are independent."""
        return np.full(len(self.windows.size), np.inf) if self.clusters is None else self._pooled[1]

    def covariance(self, which: Index) -> Floats:
        """The covariances among some windows of one segment."""
        if self.clusters is None:
            return self.row_covariance(which)
        scores = self.cluster_matrix(which)
        return scores @ scores.T

    def cluster_matrix(self, which: Index) -> Floats:
        """The scores of windows that share their clusters, a row for each window."""
        scores = [self._cluster_scores(some)[0] for some in self._batches(which)]
        return np.concatenate(scores).reshape(len(which), -1)

    @cached
    def _pooled(self) -> Floats:
        def pool(which: Index) -> Floats:
            scores, cells, present = self._cluster_scores(which)
            return np.stack([reduce_segments(scores**2, cells), present])

        batches = self._batches(np.arange(len(self.windows.size)))
        return np.concatenate([pool(which) for which in batches], axis=1)

    def _cell_counts(self, which: Index) -> Index:
        assert self.clusters is not None
        return self.clusters.count[self.windows.points.segment[which]]

    def _batches(self, which: Index) -> Iterator[Index]:
        """Cut the windows into runs whose tables of clusters stay small."""
        cost = np.cumsum(self._cell_counts(which) + self.windows.size[which] // 8)
        cuts = np.flatnonzero(np.diff(cost // _CLUSTER_CELLS)) + 1
        return (which[a:b] for a, b in pairwise([0, *cuts, len(which)]))

    def _cluster_scores(self, which: Index) -> tuple[Floats, Index, Floats]:
        assert self.clusters is not None
        cells = offsets_of(self._cell_counts(which))
        seen = np.zeros(cells[-1], dtype=bool)
        sums: Array = np.zeros((len(self.parts(Tile.empty())), cells[-1]))
        for line, piece in tiles(self.windows.start[which], self.windows.stop[which]):
            tile = Tile(which[line], piece.start, piece.stop, piece.width)
            cell = (tile.take(self.clusters.code) + cells[line, None]).ravel()
            seen[cell] = True
            for total, part in zip(sums, self.parts(tile), strict=True):
                np.add.at(total, cell, part.ravel())
        present = reduce_segments(seen, cells)
        return self.of_clusters(sums, which, cells, present), cells, present

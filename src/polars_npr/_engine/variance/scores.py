"""Scores: a variance is the sum of their squares, and a covariance the sum of their products."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from ..base.arrays import Floats, Index
from ..base.cached import cached
from ..sums.clusters import ClusterSums, in_runs, sum_by_cluster
from ..sums.fast.stand_ins import Cover
from ..sums.fast.tiles import TILE, Tile, tiles
from ..windows.design import Windows

_MOST_COLUMNS, _MOST_CELLS = 4000, 6_000_000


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
    def of_clusters(self, table: ClusterSums) -> Floats:
        """A score for each cell of the table, which holds the sums of `parts`."""

    def cover(self, which: Index) -> Cover:
        """Some windows' rows, with stand-ins if the scores can take any."""
        return Cover.of_rows(self.windows, which)

    @abstractmethod
    def row_variance(self) -> Floats:
        """The sum of the rows' squared scores, shaped (window,)."""

    def row_covariance(self, which: Index) -> Floats:
        """The sums of products of the rows' scores, shaped (which, which)."""
        if self._table_of_rows is not None:
            scores = self._table_of_rows[which]
            return scores @ scores.T
        start, stop = self.windows.start[which], self.windows.stop[which]
        covariance = np.zeros((len(which), len(which)))
        end = stop.max(initial=0)
        first = start.min(initial=end)
        # About so many windows hold any one row.
        depth = 1 + (stop - start).sum() // max(end - first, 1)
        step = max(2 * TILE // int(depth), 256)
        for origin in range(first, end, step):
            low, high = np.maximum(start, origin), np.minimum(stop, origin + step)
            on = np.flatnonzero(low < high)
            if len(on):
                width = int(high[on].max()) - origin
                scores = self.of_rows(Tile(which[on], low[on], high[on], width, origin))
                covariance[np.ix_(on, on)] += scores @ scores.T
        return covariance

    @cached
    def _table_of_rows(self) -> Floats | None:
        """For many small segments: each window's scores, laid out along its segment's rows."""
        windows, rows = self.windows, self.windows.design.rows
        columns = int(rows.size.max() + windows.size.max())  # With room for a tile's padding.
        is_small = columns <= _MOST_COLUMNS and columns * len(windows.size) <= _MOST_CELLS
        if len(rows.size) == 1 or not is_small:
            return None
        table = np.zeros((len(windows.size), columns))
        shift = columns * np.arange(len(table)) - rows.start[windows.points.segment]
        for _, tile in tiles(windows.start, windows.stop):
            cells = (shift[tile.owner] + tile.start)[:, None] + np.arange(tile.width)
            table.ravel()[cells] = self.of_rows(tile)
        return table[:, : rows.size.max()]

    @cached
    def variance(self) -> Floats:
        if self.clusters is None:
            return self.row_variance()
        variance, _ = self._by_cluster
        return variance

    @property
    def cluster_count(self) -> Floats:
        """The clusters in each window; infinite when rows are independent."""
        if self.clusters is None:
            return np.full(len(self.windows.size), np.inf)
        _, count = self._by_cluster
        return count

    def covariance(self, which: Index) -> Floats:
        """The covariances among some windows of one segment."""
        if self.clusters is None:
            return self.row_covariance(which)
        scores = self.cluster_matrix(which)
        return scores @ scores.T

    def paired_covariance(self) -> Floats:
        """That of windows 0 and 1, of 2 and 3, and so on. A pair shares clusters, but no row."""
        first = np.arange(0, len(self.windows.size), 2)
        if self.clusters is None:
            return np.zeros(len(first))
        products = []
        for run in in_runs(self.windows, first):
            own, other = self._table(run), self._table(run + 1)
            products.append(own.total(self.of_clusters(own) * self.of_clusters(other)))
        return np.concatenate(products)

    def cluster_matrix(self, which: Index) -> Floats:
        """The scores of windows that share their clusters, a row for each window."""
        scores = [self.of_clusters(table) for table in self._tables(which)]
        return np.concatenate(scores).reshape(len(which), -1)

    @cached
    def _by_cluster(self) -> tuple[Floats, Floats]:
        """Each window's variance, and the number of its clusters."""
        runs = [
            [table.total(self.of_clusters(table) ** 2), table.total(table.seen)]
            for table in self._tables()
        ]
        variance, count = np.concatenate(runs, axis=1)
        return variance, count

    def _tables(self, which: Index | None = None) -> Iterator[ClusterSums]:
        return map(self._table, in_runs(self.windows, which))

    def _table(self, which: Index) -> ClusterSums:
        return sum_by_cluster(self.windows, which, self.parts, self.cover(which))

"""Scores: a variance is the sum of their squares, and a covariance the sum of their products."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from ..base.arrays import Floats, Index
from ..base.cached import cached
from ..sums.clusters import ClusterSums, Quantities, in_runs
from ..sums.interface import Products, Rows, Sums
from ..windows import Shape, Windows


class Scores(ABC):
    """One score for each row of each window, or for each cluster of its segment."""

    def __init__(self, sums: Sums, windows: Windows, shape: Shape | None = None) -> None:
        self.sums, self.windows, self.shape = sums, windows, shape
        self.clusters = windows.design.clusters

    @abstractmethod
    def of_rows(self, rows: Rows) -> Floats: ...

    def parts(self, rows: Rows) -> Quantities:
        """What `of_clusters` needs summed by cluster."""
        return {"score": self.of_rows(rows)}

    @abstractmethod
    def of_clusters(self, table: ClusterSums) -> Floats:
        """A score for each cell of the table, which holds the sums of `parts`."""

    @abstractmethod
    def row_variance(self) -> Floats:
        """The sum of the rows' squared scores, shaped (window,)."""

    def row_covariance(self, which: Index) -> Floats:
        """The sums of products of the rows' scores, shaped (which, which)."""
        return self._products(which, self.of_rows)

    @cached
    def _products(self) -> Products:
        return self.sums.products(self.windows)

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
        return self.sums.by_cluster(self.windows, which, self.parts, self.shape)

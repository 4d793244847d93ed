"""Weighted averages of a smoother over a sample, and their scores."""

import numpy as np

from ..._engine.base.arrays import Array, Floats, Index, owners, spread_over
from ..._engine.base.cached import cached
from ..._engine.base.ordered import robust_scale
from ..._engine.sums.choice import sums_over
from ..._engine.sums.clusters import ClusterSums
from ..._engine.sums.interface import Rows, Workload
from ..._engine.variance import Scores
from ..._engine.windows import Design, Smoother, Term, Windows


def kernel_times(windows: Windows, polynomial: Floats) -> Smoother:
    """K(u) times a polynomial in u: one for all windows, or a row of coefficients for each."""
    coefficients = np.broadcast_to(polynomial, (len(windows.size), polynomial.shape[-1]))
    return Smoother([Term(windows, np.zeros(coefficients.shape), coefficients)])


class Distribution:
    """The weighted sample of each segment."""

    def __init__(self, design: Design) -> None:
        self.design, rows, weights = design, design.rows, design.weights
        self.total = rows.size.astype(float)
        self.squares = self.total
        if weights is not None:
            self.total, self.squares = rows.total(np.stack([weights, weights**2]))
        self.n = self.total**2 / self.squares
        self.sums = sums_over(design, workload=Workload(order=3, masses=("w", "w^2")))

    def _mean(self, values: Floats) -> Floats:
        weights = self.design.weights
        weighted = values if weights is None else values * weights
        return self.design.rows.total(weighted) / self.total

    @cached
    def mean(self) -> Floats:
        rows = self.design.rows
        return rows.first + self._mean(rows.x - spread_over(rows.first, rows.offsets))

    @cached
    def sd(self) -> Floats:
        rows = self.design.rows
        if self.design.weights is None:
            return rows.sd
        squares = (rows.x - spread_over(self.mean, rows.offsets)) ** 2
        return np.sqrt(self._mean(squares) * self.n / (self.n - 1))

    def scale(self, *, compat: bool) -> Floats:
        return self.sd if compat else robust_scale(self.sd, self.design.all.iqr)

    @cached
    def cluster_weights(self) -> tuple[Floats, Index]:
        """Each cluster's share of its segment's weight, and where each segment's clusters start."""
        design = self.design
        assert design.clusters is not None
        count = design.clusters.count
        first, segment = np.cumsum(count) - count, owners(design.rows.offsets)
        code = first[segment] + design.clusters.code
        weights = np.bincount(code, design.row_weights(), count.sum())
        return weights / np.repeat(self.total, count), first

    def average(self, smoother: Smoother, windows: Windows) -> Floats:
        """sum w m(x - c) / sum w, shaped (window,). With m = K(d / h) / h it is the density."""

        def summands(owner: Index, d: Floats, w: Array) -> list[Floats]:
            return [(smoother(owner, d) * w).sum(axis=1)]

        (total,) = self.sums.over_sites(windows, ["w"], summands, smoother.shape())
        return total / self.total[windows.points.segment]


class AverageScores(Scores):
    """Every row has the score w (m - average), with weights that sum to 1.

    Their squares sum to equation (3) of Calonico, Cattaneo and Farrell (2018). Outside the window
    m is 0, so sums over the window suffice.
    """

    def __init__(self, distribution: Distribution, smoother: Smoother, windows: Windows) -> None:
        super().__init__(distribution.sums, windows)
        self.distribution, self.smoother = distribution, smoother
        self._total = distribution.total[windows.points.segment]
        self._squares = distribution.squares[windows.points.segment] / self._total**2

        def summands(owner: Index, d: Floats, w: Array, w2: Array) -> list[Floats]:
            values = smoother(owner, d)
            squared = values * w2
            return [(values * w).sum(axis=1), squared.sum(axis=1), np.vecdot(squared, values)]

        w_m, w2_m, w2_m2 = self.sums.over_sites(windows, ["w", "w^2"], summands, smoother.shape(2))
        self.average = w_m / self._total
        self._first, self._second = w2_m / self._total**2, w2_m2 / self._total**2

    def of_rows(self, rows: Rows) -> Floats:
        """w m: the scores before centring."""
        return rows.shares(self.smoother) / self._total[rows.owner, None]

    def row_variance(self) -> Floats:
        variance = self._second - self.average * (2 * self._first - self.average * self._squares)
        return np.where(variance <= 1e-12 * self._second, 0, variance)

    def row_covariance(self, which: Index) -> Floats:
        average = self.average[which]
        cross = np.outer(average, self._first[which] - average * self._squares[which] / 2)
        return super().row_covariance(which) - cross - cross.T

    def of_clusters(self, table: ClusterSums) -> Floats:
        """Each cluster's sum of scores, times sqrt(C / (C - 1)) for C clusters in all."""
        weights, first = self.distribution.cluster_weights
        which, count = table.which, np.diff(table.cells)
        shift = first[self.windows.points.segment[which]] - table.cells[:-1]
        cluster = np.arange(table.cells[-1]) + table.spread(shift)
        scores = table["score"] - table.spread(self.average[which]) * weights[cluster]
        return scores * table.spread(np.sqrt(count / (count - 1)))

"""Where the rows of a batch lie, and windows on them."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Floats, Index, Mask, owners, pick, times
from ..base.cached import cached
from ..base.ordered import Ordered, Points
from .kernels import Kernel

_JUST_INSIDE = 1 - 2.0**-26
"""A site nearer to the edge than this has a weight that rounding decides."""


@dataclass(frozen=True)
class Clusters:
    code: Index
    """Each row's cluster, numbered from zero within its segment."""
    count: Index
    """For each segment, a bound on its codes."""


class Design:
    """Three views of sorted x.

    `all` has every row, and serves quantiles and counts. `rows` has those of positive weight,
    the only ones in any window. `sites` has their distinct values. A row may stand for `counts`
    identical ones: every sum and every `size` then takes it so many times.
    """

    def __init__(
        self, x: Ordered, weights: Floats | None = None, clusters: Clusters | None = None
    ) -> None:
        self.all = self.rows = x
        self._kept = None if weights is None or weights.all() else weights > 0
        if self._kept is not None:
            self.rows = x.where(self._kept)
        self.counts = self.rows.counts
        self.weights = None if weights is None else self.of_rows(weights)
        self.all_weights, self.all_clusters = weights, clusters
        self.clusters = clusters and Clusters(self.of_rows(clusters.code), clusters.count)
        self.sites = self.rows.distinct

    def of_rows(self, values: Array) -> Array:
        """From a value for each of `all` to one for each of `rows`."""
        return values if self._kept is None else values.compress(self._kept, axis=-1)

    def of_sites(self, values: Floats) -> Floats:
        """Sum the values of `rows` over each site."""
        starts, values = self.rows.run_starts, times(values, self.counts)
        return values if starts is None else np.add.reduceat(values, starts[:-1], axis=-1)

    def at_rows(self, values: Array, sites: slice = slice(None)) -> Array:
        """From a value for each of some sites to the same for each of its `rows`."""
        starts = self.rows.run_starts
        return (
            values if starts is None else values.repeat(starts[1:][sites] - starts[:-1][sites], -1)
        )

    def row_weights(self, power: int = 1) -> Floats | None:
        """A power of each row's weight, times its count. None stands for ones."""
        if self.weights is not None:
            return times(self.weights**power, self.counts)
        return None if self.counts is None else self.counts.astype(float)

    def site_weights(self, power: int = 1) -> Floats | None:
        """Each site's sum of a power of the weights. None stands for ones."""
        if self.weights is not None:
            return self.of_sites(self.weights**power)
        return self.site_counts

    @cached
    def site_counts(self) -> Floats | None:
        starts = self.rows.run_starts
        if starts is None:
            return None if self.counts is None else self.counts.astype(float)
        return np.diff(self.rows.rows_before(starts)).astype(float)

    @property
    def is_tied(self) -> Mask:
        """Whether a fifth or more of each segment's rows repeat a value of x."""
        return self.sites.size <= 0.8 * self.rows.size

    @cached
    def _site_of_row(self) -> Index | None:
        starts = self.rows.run_starts
        return None if starts is None else owners(starts)

    def first_row(self, site: Index) -> Index:
        starts = self.rows.run_starts
        return site if starts is None else starts[site]

    def site_of(self, row: Index) -> Index:
        return row if self._site_of_row is None else self._site_of_row[row]

    def floor(self, points: Points, rows: int | None) -> Floats:
        """The bandwidth that reaches so many rows: the `rows`-th smallest |x - c| at each point."""
        return np.zeros(len(points.at)) if rows is None else self.all.nearest(points, rows)

    def reach(self, points: Points, bandwidth: Floats, order: int, kernel: Kernel) -> "Windows":
        """Windows of a bandwidth, widened where they have too few distinct x for this order."""
        windows = Windows(self, points, bandwidth, kernel)
        # A site at the very edge has no weight to speak of, so the two outermost are not counted.
        usable = kernel.edge(bandwidth if kernel.closed else bandwidth * _JUST_INSIDE)
        inner = pick(self.sites.x, np.array([windows.low + 1, windows.high - 2])) - points.at
        is_ample = (windows.distinct > order + 2) & (np.abs(inner).max(axis=0) < usable)
        if is_ample.all():
            return windows
        doubtful = np.flatnonzero(~is_ample)
        needed = self.sites.nearest(points.select(doubtful), order + 1)
        is_short = needed >= usable[doubtful]
        short, needed = doubtful[is_short], needed[is_short]
        points = points.select(short)
        beyond = self.sites.count(points, needed / _JUST_INSIDE) + 1
        exists = beyond <= self.sites.size[points.segment]
        widened = bandwidth.copy()
        widened[short] = np.where(exists, self.sites.nearest(points, beyond), 1.5 * needed)
        return windows.resized(widened)


class Windows:
    """For each point, the range of sites that the kernel gives a positive weight."""

    def __init__(
        self,
        design: Design,
        points: Points,
        bandwidth: Floats,
        kernel: Kernel,
        sites: tuple[Index, Index] | None = None,
    ) -> None:
        self.design, self.points, self.bandwidth, self.kernel = design, points, bandwidth, kernel
        self.low, self.high = sites or design.sites.within(points, kernel.edge(bandwidth))
        self.start, self.stop = design.first_row(self.low), design.first_row(self.high)
        self.distinct = self.high - self.low
        self.size = design.rows.rows_before(self.stop) - design.rows.rows_before(self.start)

    def select(self, which: slice) -> "Windows":
        points, sites = self.points.select(which), (self.low[which], self.high[which])
        return Windows(self.design, points, self.bandwidth[which], self.kernel, sites)

    @cached
    def breaks(self) -> Index:
        """The sites between which the kernel is one polynomial."""
        if not self.kernel.kinked:
            return np.array([self.low, self.high])
        centre = self.design.sites.rank(self.points, 0.0)
        return np.stack([self.low, np.clip(centre, self.low, self.high), self.high])

    @cached
    def span(self) -> Floats:
        """A distance over which a fit's sums are polynomials of degree 10 in x, to rounding.

        The fit bends on the scale of the window's middle rows. A Gaussian kernel bends on that of
        its bandwidth, and the faster the further the rows are from the point.
        """
        rows, eighth = self.design.rows, self.size // 8
        middle = rows.rows_before(self.start) + np.array([eighth, self.size - 1 - eighth])
        span = np.diff(pick(rows.x, rows.index_of(middle)), axis=0)[0] / 4
        if self.kernel.is_polynomial:
            return span
        distance = self.design.sites.nearest(self.points, 1) / self.bandwidth
        return np.minimum(span, self.bandwidth / np.maximum(distance, 4))

    def resized(self, bandwidth: Floats) -> "Windows":
        if np.array_equal(bandwidth, self.bandwidth, equal_nan=True):
            return self
        return Windows(self.design, self.points, bandwidth, self.kernel)

    def union(self, other: "Windows") -> "Windows":
        if other is self:
            return self
        wider = np.maximum(self.bandwidth, other.bandwidth)
        is_other = np.array_equal(wider, other.bandwidth, equal_nan=True)
        return other if is_other else self.resized(wider)

    def kernel_at(self, owner: Index, d: Floats) -> Floats:
        """K(d / bandwidth), where d = x - c has a line for each window in `owner`."""
        return self.kernel(d / self.bandwidth[owner, None])

    def scaled(self, sites: Index) -> Floats:
        """(x - c) / bandwidth at some sites of each window; the last axis runs over windows."""
        return (pick(self.design.sites.x, sites) - self.points.at) / self.bandwidth

"""The empirical distribution function as the outcome of local fits, and the variance of those.

A smoother's weights a give a.F = sum_i w_i T_i, where T_i is the sum of a over the rows at or
above row i. So the estimate is a mean of independent terms (Cattaneo, Jansson and Ma 2020).
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._engine.base.arrays import Floats, Index, pick, spread_over
from ..._engine.base.cached import cached
from ..._engine.base.ordered import Points
from ..._engine.local import Sample
from ..._engine.sums.interface import Rows
from ..._engine.windows import Design, Kernel, Smoother, Windows


class EmpiricalCdf:
    """F at each step: a distinct x with `masspoints`, or else a row.

    Runs of `together` segments of the design are one sample. `order` is the fits' highest.
    """

    def __init__(
        self, rows: Design, order: int | None, *, masspoints: bool, together: int = 1
    ) -> None:
        is_merged = masspoints and rows.rows.run_starts is not None
        self.steps = Design(rows.sites, rows.site_weights()) if is_merged else rows
        of_rows = None if rows.weights is None else rows.weights**2
        self._squares = rows.site_weights(2) if is_merged else of_rows
        weights, offsets = self.steps.weights, self.steps.all.offsets[::together]
        if weights is None:
            running, before = np.arange(1.0, offsets[-1] + 1), offsets.astype(float)
        else:
            running = np.cumsum(weights)
            before = np.where(offsets > 0, pick(running, offsets - 1), 0)
        self.total = np.repeat(np.diff(before), together)
        """The weight of each segment's sample."""
        running -= spread_over(before[:-1], offsets)
        running /= spread_over(np.diff(before), offsets)
        self.sample = Sample(self.steps, running[None], order)

    def windows(self, points: Points, bandwidth: Floats, kernel: Kernel) -> Windows:
        return Windows(self.steps, points, bandwidth, kernel)

    def variance(self, smoother: Smoother, estimate: Floats, total: float) -> Floats:
        """sum w^2 (T - estimate)^2 over all rows, for weights w that sum to 1.

        `total` is the sum of a. It is T below the window, and T is 0 above it.
        """
        windows = smoother.terms[0].windows
        segment, steps, variance = windows.points.segment, self.steps.all, np.zeros(len(estimate))
        for rows, (tail,), _ in self.tails([smoother], [total - estimate]):
            variance[rows.owner] += np.vecdot(tail * tail, rows.mass(self._squares))
        below = self._squares_before(windows.start) - self._squares_before(steps.start[segment])
        above = self._squares_before(steps.stop[segment]) - self._squares_before(windows.stop)
        variance += below * (total - estimate) ** 2 + above * estimate**2
        return variance / self.total[segment] ** 2

    def covariance(
        self, smoother: Smoother, estimate: Floats, total: float, which: Index
    ) -> Floats:
        """The same for the products of some windows of one segment, shaped (which, which)."""
        windows, steps = smoother.terms[0].windows, self.steps.all
        segment = windows.points.segment[which[0]]
        covariance, first = np.zeros((len(which), len(which))), total - estimate[which]
        sums = self.sample.sums
        for stretch in sums.stretches(slice(steps.start[segment], steps.stop[segment]), len(which)):
            on, rows = sums.across(windows, which, stretch)
            tails = np.repeat(first[:, None], stretch.stop - stretch.start, axis=1)
            if len(on):
                a = rows.shares(smoother)
                tails[on] += a - np.cumsum(a, axis=1)
                first[on] -= a.sum(axis=1)
            weighted = tails if self._squares is None else tails * self._squares[stretch]
            covariance += weighted @ tails.T
        return covariance / self.total[segment] ** 2

    def jackknife(self, smoothers: Sequence[Smoother], totals: Sequence[Floats]) -> Floats:
        """sum (T_i - a_i)(T_i - a_i)' over each window, shaped (window, smoother, smoother).

        Leaving out a row's own weight makes it the jackknife's. The rows are unweighted, and
        `totals` holds each smoother's T at the first row of each window.
        """
        products = np.zeros((len(totals[0]), len(smoothers), len(smoothers)))
        for rows, tails, shares in self.tails(smoothers, totals):
            count = rows.weight
            own = shares if self.steps.weights is None else shares / np.maximum(count, 1)
            others = (tails - own).swapaxes(0, 1)
            products[rows.owner] += np.vecdot(
                (others * count[:, None])[:, None], others[:, :, None]
            )
        return products

    def tails(
        self, smoothers: Sequence[Smoother], first: Sequence[Floats]
    ) -> Iterator[tuple[Rows, Floats, Floats]]:
        """Rows of the windows, with T and a shaped (smoother, line, step). T starts at `first`."""
        windows, carried = smoothers[0].terms[0].windows, np.array(first)
        for rows in self.sample.sums.rows(windows):
            shares, owner = np.array([rows.shares(smoother) for smoother in smoothers]), rows.owner
            tails = np.cumsum(shares, axis=-1)
            np.subtract(carried[:, owner, None], tails, out=tails)
            carried[:, owner] = tails[..., -1]
            tails += shares
            yield rows, tails, shares

    def _squares_before(self, step: Index) -> Floats:
        return step.astype(float) if self._squares is None else self._running_squares[step]

    @cached
    def _running_squares(self) -> Floats:
        assert self._squares is not None
        return np.concatenate([[0], np.cumsum(self._squares)])

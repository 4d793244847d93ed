"""The empirical distribution function as the outcome of local fits, and the variance of those.

A smoother's weights a give a.F = sum_i w_i T_i, where T_i is the sum of a over the rows at or
above row i. So the estimate is a mean of independent terms (Cattaneo, Jansson and Ma 2020).
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._engine.base.arrays import (
    Floats,
    Index,
    pick,
    running_sums,
    sizes_of,
    spread_over,
    times,
)
from ..._engine.base.cached import cached
from ..._engine.base.ordered import Points
from ..._engine.local import Sample
from ..._engine.sums.interface import Rows
from ..._engine.windows import Design, Kernel, Smoother, Windows


class EmpiricalCdf:
    """F at each step: a distinct x with `masspoints`, or else a row.

    Runs of `together` segments of the design are one sample. `order` is the fits' highest.
    Where a row stands for m steps, F and T are their means, and among them T has the variance
    a^2 (m^2 - 1) / 12.
    """

    def __init__(
        self, rows: Design, order: int | None, *, masspoints: bool, together: int = 1
    ) -> None:
        is_merged = masspoints and rows.site_counts is not None
        self.steps = Design(rows.sites, rows.site_weights()) if is_merged else rows
        self._squares = rows.site_weights(2) if is_merged else rows.row_weights(2)
        mass, offsets = self.steps.row_weights(), self.steps.all.offsets[::together]
        running = _through(mass, offsets)
        total = np.where(sizes_of(offsets) > 0, pick(running, offsets[1:] - 1), 0)
        self.total = np.repeat(total, together)
        """The weight of each segment's sample."""
        if mass is not None and self.steps.counts is not None:
            running -= (mass - mass / self.steps.counts) / 2
        running /= spread_over(total, offsets)
        self.sample = Sample(self.steps, running[None], order)

    def windows(self, points: Points, bandwidth: Floats, kernel: Kernel) -> Windows:
        return Windows(self.steps, points, bandwidth, kernel)

    def variance(self, smoother: Smoother, estimate: Floats, total: float) -> Floats:
        """sum w^2 (T - estimate)^2 over all rows, for weights w that sum to 1.

        `total` is the sum of a. It is T below the window, and T is 0 above it.
        """
        windows = smoother.terms[0].windows
        segment, steps, variance = windows.points.segment, self.steps.all, np.zeros(len(estimate))
        for rows, parts, _ in self.tails([smoother], [total - estimate]):
            squares = rows.mass(self._squares)
            variance[rows.owner] += sum(np.vecdot(part * part, squares) for (part,) in parts)
        ends = np.array([windows.start, windows.stop, steps.stop[segment]])
        below, through, whole = pick(self._running_squares, ends - 1) * (
            ends > steps.start[segment]
        )
        variance += below * (total - estimate) ** 2 + (whole - through) * estimate**2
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
            squares = None if self._squares is None else self._squares[stretch]
            if len(on):
                (tails[on], *within), first[on] = _falling(first[on], rows.shares(smoother), rows)
                for part in within:
                    covariance[np.ix_(on, on)] += times(part, squares) @ part.T
            covariance += times(tails, squares) @ tails.T
        return covariance / self.total[segment] ** 2

    def jackknife(self, smoothers: Sequence[Smoother], totals: Sequence[Floats]) -> Floats:
        """sum (T_i - a_i)(T_i - a_i)' over each window, shaped (window, smoother, smoother).

        Leaving out a row's own weight makes it the jackknife's. The rows are unweighted, and
        `totals` holds each smoother's T at the first row of each window.
        """
        products = np.zeros((len(totals[0]), len(smoothers), len(smoothers)))
        for rows, (tails, *within), shares in self.tails(smoothers, totals):
            count = rows.weight
            own = shares if self.steps.weights is None else shares / np.maximum(count, 1)
            for part in (tails - own, *within):
                products[rows.owner] += rows.dot(part[:, None] * count, part).T
        return products

    def tails(
        self, smoothers: Sequence[Smoother], first: Sequence[Floats]
    ) -> Iterator[tuple[Rows, list[Floats], Floats]]:
        """The windows' rows, T `_falling` from `first`, and a, shaped (smoother, line, step)."""
        windows, carried = smoothers[0].terms[0].windows, np.array(first)
        for rows in self.sample.sums.rows(windows):
            shares, owner = np.array([rows.shares(smoother) for smoother in smoothers]), rows.owner
            parts, carried[:, owner] = _falling(carried[:, owner], shares, rows)
            yield rows, parts, shares

    @cached
    def _running_squares(self) -> Floats:
        return _through(self._squares, self.steps.all.offsets)


def _through(mass: Floats | None, offsets: Index) -> Floats:
    """Each segment's sum up to and with each entry. None stands for ones."""
    if mass is None:
        return np.arange(1.0, offsets[-1] + 1) - spread_over(offsets[:-1], offsets)
    return running_sums(mass, offsets)


def _falling(first: Floats, shares: Floats, rows: Rows) -> tuple[list[Floats], Floats]:
    """T at each row, and with counts its deviation within the row. Then T past the last row."""
    past = np.cumsum(times(shares, rows.count), axis=-1)
    np.subtract(first[..., None], past, out=past)
    if rows.count is None:
        return [past + shares], past[..., -1]
    m = rows.count.astype(float)
    return [past + shares * (m + 1) / 2, shares * np.sqrt((m * m - 1) / 12)], past[..., -1]

"""Nearest-neighbour residuals (Abadie and Imbens 2006).

All rows at a site share one block of neighbours, so blocks are found site by site.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Index, pick, reduce_segments
from ..base.cached import cached
from ..base.outliers import has_a_say, is_swayed
from .design import Design


class Matching(NamedTuple):
    matches: int = 3
    tolerance: float = 0.0
    """Neighbours whose distances differ by this share count as equally near."""


@dataclass(frozen=True)
class Blocks:
    gap: Floats
    """For each column of y, the site's mean less the block's."""
    size: Floats

    @property
    def inflation(self) -> Floats:
        return self.size / (self.size - 1)


class _Moments(NamedTuple):
    """Of y at each site, under some power of the weights. None where there is nothing to add."""

    weight: Floats | None
    shift: Floats | None
    """The weighted mean less the plain one."""
    scatter: Floats | None
    """The weighted sum of squares about the weighted mean."""


class Neighbours:
    """f_i = sqrt(M / (M - 1)) (y_i - the mean of row i's block of M rows)."""

    def __init__(self, design: Design, y: Floats, matching: Matching) -> None:
        self.design, self.y, (self.matches, self.tolerance) = design, y, matching
        self.counts = design.site_counts
        self._squares: dict[int, Floats] = {}
        self._moments: dict[int, _Moments] = {}

    @cached
    def site_means(self) -> Floats:
        if self.counts is None:
            return self.y
        # Taken about a row of its own, the mean of equal values is exact, and their scatter zero.
        design = self.design
        first = pick(self.y, design.first_row(np.arange(len(self.counts))))
        return first + design.of_sites(self.y - design.at_rows(first)) / self.counts

    def squares_at(self, sites: Index | slice, blocks: Blocks, power: int) -> Floats:
        """Each site's sum of w^power f^2, for the first column of y."""

        def at(values: Floats) -> Floats:
            return values[sites] if isinstance(sites, slice) else pick(values, sites)

        weight, shift, scatter = self._site_moments(power)
        squares = (blocks.gap[0] if shift is None else blocks.gap[0] + at(shift)) ** 2
        if weight is not None:
            squares *= at(weight)
        if scatter is not None:
            squares += at(scatter)
        return squares * blocks.inflation

    def squares(self, power: int) -> Floats:
        """`squares_at` every site, with neighbours from the whole sample."""
        power = 0 if self.design.weights is None else power
        if power not in self._squares:
            squares = np.empty(len(self.design.sites.x))
            for sites, blocks in self.whole():
                # A lone row has no neighbours, and so no residual.
                squares[sites] = self.squares_at(sites, blocks, power)
                squares[sites][blocks.size <= 1] = 0
            self._squares[power] = squares
        return self._squares[power]

    @cached
    def skewness(self) -> Floats:
        """That of the noise in the first column, over each segment. It is 0 where there is none.

        A block of M rows leaves f the share (M - 2) / sqrt(M (M - 1)) of the noise's third moment.
        """
        design, rows, of_all = self.design, self.design.rows, self._skewness()
        if (
            design.weights is None
            or (keep := has_a_say(design.weights, rows.offsets, rows.counts)).all()
        ):
            return of_all
        rest, matching = (
            Design(rows.where(keep), design.weights[keep]),
            Matching(self.matches, self.tolerance),
        )
        of_rest = type(self)(rest, self.y[:1, keep], matching)._skewness()
        return np.where(is_swayed(of_all, of_rest), of_rest, of_all)

    def _skewness(self) -> Floats:
        design, (weight, shift, scatter) = self.design, self._site_moments(1)
        offsets, third = design.sites.offsets, None
        if self.counts is not None:
            deviation = self.y[0] - design.at_rows(self.site_means[0] + shift)
            cubes = deviation * deviation * deviation
            third = design.of_sites(cubes if design.weights is None else cubes * design.weights)
        sums = np.zeros((2, len(offsets) - 1))
        for sites, blocks in self.whole():
            w = 1 if weight is None else weight[sites]
            gap = blocks.gap[0] if shift is None else blocks.gap[0] + shift[sites]
            cubes, root = w * gap * gap * gap, np.sqrt(blocks.inflation)
            if third is not None and scatter is not None:
                cubes += 3 * gap * scatter[sites] + third[sites]
            terms = np.array([cubes * root * root * root, w * (1 - 2 / blocks.size) * root])
            sums += reduce_segments(terms, np.clip(offsets, sites.start, sites.stop) - sites.start)
        total = design.sites.size if weight is None else reduce_segments(weight, offsets)
        variance = reduce_segments(self.squares(power=1), offsets) / total
        skewness = sums[0] / sums[1] / variance**1.5
        return np.where(np.isfinite(skewness), skewness, 0)

    def within(self, low: int, high: int) -> Floats:
        """The residuals of the rows at a range of sites, with neighbours from that range alone."""
        return self.residuals(slice(low, high), self.walk(np.arange(low, high), low, high))

    def residuals(self, sites: slice, blocks: Blocks) -> Floats:
        """Those of the rows at some sites, shaped (column, row)."""
        if self.counts is None:
            return blocks.gap * np.sqrt(blocks.inflation)
        rows = slice(*self.design.first_row(np.array([sites.start, sites.stop])))
        site = self.design.at_rows(np.arange(len(blocks.size)), sites)
        deviation = self.y[:, rows] - self.site_means[:, sites][:, site]
        return (deviation + blocks.gap[:, site]) * np.sqrt(blocks.inflation[site])

    def block_sums(self) -> Floats:
        """The sum of each column of y over each row's block, with neighbours from its segment."""
        sums = np.empty_like(self.site_means)
        for sites, blocks in self.whole():
            sums[:, sites] = (self.site_means[:, sites] - blocks.gap) * blocks.size
        return self.design.at_rows(sums)

    def whole(self) -> Iterator[tuple[slice, Blocks]]:
        """Runs of sites, and their blocks within their whole segment."""
        yield (
            slice(0, len(self.design.sites.x)),
            self.in_segment(np.arange(len(self.design.sites.x))),
        )

    def in_segment(self, site: Index) -> Blocks:
        sites = self.design.sites
        segment = np.searchsorted(sites.offsets, site, side="right") - 1
        return self.walk(site, sites.start[segment], sites.stop[segment])

    def _site_moments(self, power: int) -> _Moments:
        power = 0 if self.design.weights is None else power
        if power not in self._moments:
            self._moments[power] = self._moments_under(power)
        return self._moments[power]

    def _moments_under(self, power: int) -> _Moments:
        design, weight = self.design, self.design.site_weights(power)
        if self.counts is None or weight is None:
            return _Moments(weight, None, None)
        of_rows = 1.0 if design.weights is None else design.weights**power
        deviation = self.y[0] - design.at_rows(self.site_means[0])
        shift = np.nan_to_num(design.of_sites(of_rows * deviation) / weight)
        deviation -= design.at_rows(shift)
        return _Moments(weight, shift, design.of_sites(of_rows * deviation**2))

    def walk(self, site: Index, low: Index | int, high: Index | int) -> Blocks:
        """Grow each block by the nearer site within [low, high), or by both when they tie."""
        xs, counts = self.design.sites.x, self.counts
        x, mean = pick(xs, site), pick(self.site_means, site)
        size = np.ones(site.shape) if counts is None else pick(counts, site)
        excess = np.zeros_like(mean)
        # The first axis holds the way down, then the way up.
        step = np.array([-1, 1]).reshape(2, *[1] * site.ndim)
        cursor, room = site + step, np.array([site - low, high - 1 - site])
        for _ in range(self.matches):
            distance = np.where(room > 0, np.abs(pick(xs, cursor) - x), np.inf)
            limit = np.where(size <= self.matches, np.minimum(distance[0], distance[1]), -1)
            joins = distance * (1 - self.tolerance) - limit <= 0
            joined = joins if counts is None else joins * pick(counts, cursor)
            gaps = joined * (mean[:, None] - pick(self.site_means, cursor))
            excess += gaps[:, 0] + gaps[:, 1]
            size += joined[0]
            size += joined[1]
            cursor += step * joins
            room -= joins
        return Blocks(excess / size, size)

"""Nearest-neighbour residuals (Abadie and Imbens 2006).

All rows at a site share one block of neighbours, so blocks are found site by site: once for the
whole sample, and again for the few sites at the ends of a window, whose neighbours it cuts off.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Index, Mask, pick, ranges, reduce_segments
from ..base.cached import cached
from ..sums.fast.tiles import TILE, Tile
from .design import Design, Windows


@dataclass(frozen=True)
class Blocks:
    gap: Floats
    """For each column of y, the site's mean less the block's."""
    size: Floats

    @property
    def inflation(self) -> Floats:
        return self.size / (self.size - 1)


@dataclass(frozen=True)
class Ends:
    """The sites at both ends of each window, and the range of sites between them."""

    sites: Index
    real: Mask
    blocks: Blocks
    low: Index
    high: Index


class _Moments(NamedTuple):
    """Of y at each site, under some power of the weights. None where there is nothing to add."""

    weight: Floats | None
    shift: Floats | None
    """The weighted mean less the plain one."""
    scatter: Floats | None
    """The weighted sum of squares about the weighted mean."""


class Neighbours:
    """f_i = sqrt(M / (M - 1)) (y_i - the mean of row i's block of M rows)."""

    def __init__(self, design: Design, y: Floats, matches: int, tolerance: float) -> None:
        self.design, self.y, self.matches, self.tolerance = design, y, matches, tolerance
        self._counts = design.site_counts
        self.site_means = y if self._counts is None else design.of_sites(y) / self._counts
        self._squares: dict[int, Floats] = {}
        self._moments: dict[int, _Moments] = {}

    def ends(self, windows: Windows) -> Ends:
        """The `matches` sites at each end of each window, shaped (2 matches, window)."""
        low = np.minimum(windows.low + self.matches, windows.high)
        high = np.maximum(windows.high - self.matches, low)
        steps = np.arange(self.matches)[:, None]
        sites = np.concatenate([windows.low + steps, high + steps])
        real = np.concatenate([windows.low + steps < low, high + steps < windows.high])
        sites = np.minimum(sites, windows.high - 1)
        return Ends(sites, real, self._walk(sites, windows.low, windows.high), low, high)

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

            def store(sites: slice, blocks: Blocks) -> None:
                # A lone row has no neighbours; it is at the end of any window, and patched there.
                squares[sites] = self.squares_at(sites, blocks, power)
                squares[sites][blocks.size <= 1] = 0

            self._visit_whole(store)
            self._squares[power] = squares
        return self._squares[power]

    @cached
    def skewness(self) -> Floats:
        """That of the noise in the first column, over each segment. It is 0 where there is none.

        A block of M rows leaves f the share (M - 2) / sqrt(M (M - 1)) of the noise's third moment.
        """
        design, (weight, shift, scatter) = self.design, self._site_moments(1)
        offsets, third = design.sites.offsets, None
        if self._counts is not None:
            deviation = self.y[0] - (self.site_means[0] + shift).repeat(
                self._counts.astype(np.intp)
            )
            cubes = deviation * deviation * deviation
            third = design.of_sites(cubes if design.weights is None else cubes * design.weights)
        sums = np.zeros((2, len(offsets) - 1))

        def add(sites: slice, blocks: Blocks) -> None:
            w = 1 if weight is None else weight[sites]
            gap = blocks.gap[0] if shift is None else blocks.gap[0] + shift[sites]
            cubes, root = w * gap * gap * gap, np.sqrt(blocks.inflation)
            if third is not None and scatter is not None:
                cubes += 3 * gap * scatter[sites] + third[sites]
            terms = np.array([cubes * root * root * root, w * (1 - 2 / blocks.size) * root])
            sums[:] += reduce_segments(
                terms, np.clip(offsets, sites.start, sites.stop) - sites.start
            )

        self._visit_whole(add)
        total = design.sites.size if weight is None else reduce_segments(weight, offsets)
        variance = reduce_segments(self.squares(power=1), offsets) / total
        skewness = sums[0] / sums[1] / variance**1.5
        return np.where(np.isfinite(skewness), skewness, 0)

    def residuals(self, tile: Tile, ends: Ends) -> Floats:
        """The residuals of a tile's rows, for each column of y."""
        design, owner = self.design, tile.owner
        residuals = tile.take(self._whole_residuals).copy()
        low, high = ends.low[owner], ends.high[owner]
        # The rows of each line that lie before, and after, the sites whose blocks are whole.
        start = np.concatenate([tile.start, np.maximum(design.first_row(high), tile.start)])
        stop = np.concatenate([np.minimum(design.first_row(low), tile.stop), tile.stop])
        row, line = ranges(start, np.maximum(start, stop))
        line %= max(len(owner), 1)
        column, window = row - tile.first[line], owner[line]
        site = design.site_of(row)
        is_low = site < low[line]
        slot = np.where(is_low, site - ends.sites[0, window], site - high[line] + self.matches)
        patched = self.y[:, row] - self.site_means[:, site] + ends.blocks.gap[:, slot, window]
        size = ends.blocks.size[slot, window]
        residuals[:, line, column] = patched * np.sqrt(size / (size - 1))
        return residuals

    def block_sums(self) -> Floats:
        """The sum of each column of y over each row's block, with neighbours from its segment."""
        sums = np.empty_like(self.site_means)

        def store(sites: slice, blocks: Blocks) -> None:
            sums[:, sites] = (self.site_means[:, sites] - blocks.gap) * blocks.size

        self._visit_whole(store)
        return sums if self._counts is None else sums.repeat(self._counts.astype(np.intp), axis=1)

    @cached
    def _whole_residuals(self) -> Floats:
        residuals = np.empty_like(self.y)

        def store(sites: slice, blocks: Blocks) -> None:
            if self._counts is None:
                residuals[:, sites] = blocks.gap * np.sqrt(blocks.inflation)
                return
            rows = np.arange(*self.design.first_row(np.array([sites.start, sites.stop])))
            site = self.design.site_of(rows)
            gap, inflation = blocks.gap[:, site - sites.start], blocks.inflation[site - sites.start]
            residuals[:, rows] = (self.y[:, rows] - self.site_means[:, site] + gap) * np.sqrt(
                inflation
            )

        self._visit_whole(store)
        return residuals

    def _site_moments(self, power: int) -> _Moments:
        power = 0 if self.design.weights is None else power
        if power not in self._moments:
            self._moments[power] = self._moments_under(power)
        return self._moments[power]

    def _moments_under(self, power: int) -> _Moments:
        design, weight = self.design, self.design.site_weights(power)
        if self._counts is None or weight is None:
            return _Moments(weight, None, None)
        of_rows = 1.0 if design.weights is None else design.weights**power
        repeats = self._counts.astype(np.intp)
        deviation = self.y[0] - np.repeat(self.site_means[0], repeats)
        shift = np.nan_to_num(design.of_sites(of_rows * deviation) / weight)
        deviation -= np.repeat(shift, repeats)
        return _Moments(weight, shift, design.of_sites(of_rows * deviation**2))

    def _visit_whole(self, store: Callable[[slice, Blocks], None]) -> None:
        sites = self.design.sites
        special = np.zeros(len(sites.x), dtype=bool) if self._counts is None else self._counts > 1
        special[sites.start[sites.size > 0]] = special[sites.stop[sites.size > 0] - 1] = True
        for _ in range(self.matches):
            special[1:] |= special[:-1].copy()
            special[:-1] |= special[1:].copy()
        for first in range(0, len(special), TILE):
            chunk = slice(first, min(first + TILE, len(special)))
            store(chunk, self._whole(chunk, special[chunk].copy()))

    def _whole(self, chunk: slice, special: Mask) -> Blocks:
        """Blocks within the whole sample. Away from ties and ends they need no search."""
        sites, means, matches = self.design.sites, self.site_means, self.matches
        gap, size = np.empty((len(means), len(special))), np.full(len(special), matches + 1.0)
        start, stop = max(chunk.start, matches), min(chunk.stop, len(sites.x) - matches)
        if start < stop and not special.all():
            inner = slice(start - chunk.start, stop - chunk.start)
            x, count = sites.x[start - matches : stop + matches], stop - start
            below_in_block = np.zeros(count, np.min_scalar_type(matches))
            for k in range(1, matches + 1):
                # The k-th site below is in the block iff it beats the site above that it displaces.
                below = x[matches:][:count] - x[matches - k :][:count]
                above = x[2 * matches + 1 - k :][:count] - x[matches:][:count]
                below_in_block += (below < above).view(np.uint8)
                special[inner] |= (
                    np.abs(above - below) <= 2 * self.tolerance * above
                    if self.tolerance
                    else above == below
                )
            first = np.arange(matches, matches + count) - below_in_block
            running = means[:, start - matches : stop].copy()
            for k in range(1, matches + 1):
                running += means[:, start - matches + k : stop + k]
            running /= matches + 1
            np.subtract(means[:, start:stop], pick(running, first), out=gap[:, inner])
        if special.any():
            site = chunk.start + np.flatnonzero(special)
            segment = np.searchsorted(sites.offsets, site, side="right") - 1
            walked = self._walk(site, sites.start[segment], sites.stop[segment])
            gap[:, special], size[special] = walked.gap, walked.size
        return Blocks(gap, size)

    def _walk(self, site: Index, low: Index, high: Index) -> Blocks:
        """Grow each block by the nearer site within [low, high), or by both when they tie."""
        xs, counts = self.design.sites.x, self._counts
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

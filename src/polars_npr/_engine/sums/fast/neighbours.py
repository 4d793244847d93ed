"""Neighbours are found once for the whole sample, and again only at the ends of each window."""

from collections.abc import Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ...base.arrays import Floats, Index, Mask, pick, ranges
from ...base.cached import cached
from ...windows import Blocks, Neighbours, Windows
from . import tiles
from .tiles import Tile


@dataclass(frozen=True)
class Ends:
    """The sites at both ends of each window, and the range of sites between them."""

    sites: Index
    real: Mask
    blocks: Blocks
    low: Index
    high: Index


class FastNeighbours(Neighbours):
    @cached
    def _ends(self) -> WeakKeyDictionary[Windows, Ends]:
        return WeakKeyDictionary()

    def ends(self, windows: Windows) -> Ends:
        if windows not in self._ends:
            self._ends[windows] = self._find_ends(windows)
        return self._ends[windows]

    def _find_ends(self, windows: Windows) -> Ends:
        """The `matches` sites at each end of each window, shaped (2 matches, window)."""
        low = np.minimum(windows.low + self.matches, windows.high)
        high = np.maximum(windows.high - self.matches, low)
        steps = np.arange(self.matches)[:, None]
        sites = np.concatenate([windows.low + steps, high + steps])
        real = np.concatenate([windows.low + steps < low, high + steps < windows.high])
        sites = np.minimum(sites, windows.high - 1)
        return Ends(sites, real, self.walk(sites, windows.low, windows.high), low, high)

    def in_tile(self, tile: Tile, ends: Ends) -> Floats:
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

    @cached
    def _whole_residuals(self) -> Floats:
        residuals = np.empty_like(self.y)
        for sites, blocks in self.whole():
            rows = slice(*self.design.first_row(np.array([sites.start, sites.stop])))
            residuals[:, rows] = self.residuals(sites, blocks)
        return residuals

    def whole(self) -> Iterator[tuple[slice, Blocks]]:
        sites = self.design.sites
        special = np.zeros(len(sites.x), dtype=bool) if self.counts is None else self.counts > 1
        special[sites.start[sites.size > 0]] = special[sites.stop[sites.size > 0] - 1] = True
        for _ in range(self.matches):
            special[1:] |= special[:-1].copy()
            special[:-1] |= special[1:].copy()
        for first in range(0, len(special), tiles.TILE):
            chunk = slice(first, min(first + tiles.TILE, len(special)))
            yield chunk, self._whole(chunk, special[chunk].copy())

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
            walked = self.in_segment(chunk.start + np.flatnonzero(special))
            gap[:, special], size[special] = walked.gap, walked.size
        return Blocks(gap, size)

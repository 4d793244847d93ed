"""Rows as tiles hold them, and the products of their scores."""

from collections.abc import Callable

import numpy as np

from ...base.arrays import Array, Floats, Index
from ...windows import Windows
from ..interface import Rows, Sums
from . import tiles
from .neighbours import FastNeighbours
from .tiles import Tile

_MOST_COLUMNS, _MOST_CELLS = 4000, 6_000_000
"""Up to this size, padding many small groups costs less than a call for each."""


class TileRows(Rows):
    def __init__(self, sums: Sums, windows: Windows, tile: Tile) -> None:
        self.sums, self.windows, self.owner, self.tile = sums, windows, tile.owner, tile

    def take(self, values: Array) -> Array:
        return self.tile.take(values)

    def mass(self, values: Floats | None) -> Floats:
        return self.tile.mass(values)

    def neighbour_residuals(self) -> Floats:
        assert isinstance(self.sums.neighbours, FastNeighbours)
        return self.sums.neighbours.in_tile(self.tile, self.sums.neighbours.ends(self.windows))


class TileProducts:
    """Many small segments share one table: each window's scores, laid out along its segment's rows.

    A large segment is walked a stretch at a time.
    """

    def __init__(self, sums: Sums, windows: Windows) -> None:
        self.sums, self.windows, rows = sums, windows, windows.design.rows
        padding = (windows.stop - windows.start).max()
        self._columns = int(rows.length.max() + padding)
        cells = self._columns * len(windows.size)
        self._is_small = (
            len(rows.size) > 1 and self._columns <= _MOST_COLUMNS and cells <= _MOST_CELLS
        )
        self._table: Floats | None = None

    def __call__(self, which: Index, scores: Callable[[Rows], Floats]) -> Floats:
        if self._is_small:
            self._table = self._tabled(scores) if self._table is None else self._table
            lines = self._table[which]
            return lines @ lines.T
        start, stop = self.windows.start[which], self.windows.stop[which]
        products, end = np.zeros((len(which), len(which))), stop.max(initial=0)
        first = start.min(initial=end)
        # About so many windows hold any one row.
        depth = 1 + (stop - start).sum() // max(end - first, 1)
        for stretch in self.sums.stretches(slice(first, end), 2 * int(depth)):
            on, rows = self.sums.across(self.windows, which, stretch)
            if len(on):
                lines = rows.rooted(scores(rows))
                products[np.ix_(on, on)] += lines @ lines.T
        return products

    def _tabled(self, scores: Callable[[Rows], Floats]) -> Floats:
        windows, rows = self.windows, self.windows.design.rows
        table = np.zeros((len(windows.size), self._columns))
        shift = self._columns * np.arange(len(table)) - rows.start[windows.points.segment]
        for _, tile in tiles.tiles(windows.start, windows.stop):
            cells = (shift[tile.owner] + tile.start)[:, None] + np.arange(tile.width)
            some = TileRows(self.sums, windows, tile)
            table.ravel()[cells] = some.rooted(scores(some))
        return table[:, : rows.length.max()]

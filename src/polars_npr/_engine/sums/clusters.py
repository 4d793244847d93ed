"""Sums by cluster within windows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ..base.arrays import Array, Floats, Index, Mask, offsets_of, reduce_segments, sizes_of
from ..windows.design import Windows
from .fast.stand_ins import Cover
from .fast.tiles import Tile, tiles

_MOST_CELLS = 1 << 17


@dataclass(frozen=True)
class ClusterSums:
    """A cell for each cluster of the segment of each of some windows."""

    which: Index
    """The windows."""
    cells: Index
    """Where each window's cells start, then the end."""
    sums: Floats
    """Shaped (quantity, cell)."""
    seen: Mask
    """The cells whose cluster has a row in the window."""
    totals: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """Of the quantities that are not kept apart by cluster, shaped (quantity, window)."""

    def total(self, values: Floats | Mask) -> Floats:
        """From a value for each cell to their sum for each window."""
        return reduce_segments(values, self.cells)

    def spread(self, values: Array) -> Array:
        """From a value for each window to the same for each of its cells."""
        return values.repeat(sizes_of(self.cells), axis=-1)


def sum_by_cluster(
    windows: Windows,
    which: Index,
    quantities: Callable[[Any], Sequence[Floats]],
    cover: Cover | None = None,
    in_total: int = 0,
) -> ClusterSums:
    """`quantities` gives arrays with a value for each row of a tile, zero on the padding.

    It must also take any stand-ins of `cover`. `which` must not repeat a window. The first
    `in_total` quantities are summed over whole windows, which is several times as fast.
    """
    clusters = windows.design.clusters
    assert clusters is not None
    cells = offsets_of(clusters.count[windows.points.segment[which]])
    seen = np.zeros(cells[-1], dtype=bool)
    sums = np.zeros((len(quantities(Tile.empty())) - in_total, cells[-1]))
    totals = np.zeros((in_total, len(windows.size)))
    rows, stand_ins = cover or Cover.of_rows(windows, which)
    first_cell = np.zeros(len(windows.size), dtype=np.intp)
    first_cell[which] = cells[:-1]
    for line, piece in tiles(rows.start, rows.stop):
        tile = Tile(rows.owner[line], piece.start, piece.stop, piece.width)
        cell = (tile.take(clusters.code) + first_cell[tile.owner, None]).ravel()
        seen[cell] = True
        values = quantities(tile)
        for total, own in zip(totals, values[:in_total], strict=True):
            np.add.at(total, tile.owner, own.sum(axis=1))
        for total, own in zip(sums, values[in_total:], strict=True):
            np.add.at(total, cell, own.ravel())
    for some in stand_ins:
        cell = first_cell[some.owner, None] + np.arange(some.seen.shape[1])
        seen[cell] |= some.seen
        lines = np.stack(quantities(some))
        totals[:, some.owner] += lines[:in_total] @ some.totals
        apart = lines[in_total:].reshape(-1, len(some.totals)) @ some.weights
        sums[:, cell] += apart.reshape(len(sums), *cell.shape)
    return ClusterSums(which, cells, sums, seen, totals[:, which])


def sum_rows_by_cluster(
    quantities: Sequence[Floats], cluster: Index, in_total: int = 0
) -> ClusterSums:
    """`sum_by_cluster` for rows that are at hand. Each quantity is shaped (window, row)."""
    values, clusters = np.array(np.broadcast_arrays(*quantities)), int(cluster.max()) + 1
    which = np.arange(values.shape[1])
    cell = (cluster + clusters * which[:, None]).ravel()
    sums = np.array([np.bincount(cell, one.ravel()) for one in values[in_total:]], float)
    cells, seen = clusters * np.arange(len(which) + 1), np.bincount(cell) > 0
    return ClusterSums(which, cells, sums, seen, values[:in_total].sum(axis=2))


def in_runs(windows: Windows, which: Index | None = None) -> Iterator[Index]:
    """Cut some windows, or all, into runs whose tables of clusters stay small."""
    clusters = windows.design.clusters
    assert clusters is not None
    which = np.arange(len(windows.size)) if which is None else which
    cost = np.cumsum(
        clusters.count[windows.points.segment[which]]
        + np.minimum(windows.size[which] // 8, _MOST_CELLS // 64)
    )
    cuts = np.flatnonzero(np.diff(cost // _MOST_CELLS)) + 1
    return (which[a:b] for a, b in pairwise([0, *cuts, len(which)]))


def count_clusters(
    windows: Windows, which: Index | None = None, partner: Index | None = None
) -> Floats:
    """The clusters with a row in each of some windows, or in its partner from the same group."""
    counts, done = [], 0
    for run in in_runs(windows, which):
        table = sum_by_cluster(windows, run, lambda _: [])
        seen = table.seen
        if partner is not None:
            seen = (
                seen | sum_by_cluster(windows, partner[done : done + len(run)], lambda _: []).seen
            )
        counts.append(table.total(seen))
        done += len(run)
    return np.concatenate(counts)

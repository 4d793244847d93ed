"""Tables of sums by cluster within windows."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from ..base.arrays import Array, Floats, Index, Mask, offsets_of, reduce_segments, sizes_of, times
from ..windows import Windows

_MOST_CELLS = 1 << 17
"""Values in one step. More leave the cache, and fewer take more calls."""

Quantities: TypeAlias = Mapping[str, Floats | Sequence[Floats]]
"""By name, a value for each row shaped (line, row), or a list of such. Zero on any padding."""


class ClusterSums:
    """A cell for each cluster of each of some windows, `which`, with sums of named quantities.

    `cells` says where each window's start, then the end. `table[name]` has a value for each cell,
    but for a `totalled` quantity one for each window, which is several times as fast to sum.
    """

    def __init__(
        self, which: Index, cells: Index, like: Quantities, totalled: Collection[str] = ()
    ) -> None:
        self.which, self.cells, self.totalled = which, cells, totalled
        self.seen: Mask = np.zeros(cells[-1], dtype=bool)
        """The cells whose cluster has a row in the window."""
        self._sums: dict[str, Floats] = {}
        for name, values in like.items():
            size = len(which) if name in totalled else cells[-1]
            self._sums[name] = np.zeros((len(values), size) if isinstance(values, list) else size)

    @classmethod
    def of_rows(
        cls,
        quantities: Quantities,
        cluster: Index,
        lines: int,
        totalled: Collection[str] = (),
        counts: Index | None = None,
    ) -> "ClusterSums":
        """For so many windows that all hold the same rows, which are at hand."""
        which = np.arange(lines)
        table = cls(which, (cluster.max() + 1) * np.arange(lines + 1), quantities, totalled)
        table.add(which, cluster, quantities, counts)
        return table

    def __getitem__(self, name: str) -> Floats:
        return self._sums[name]

    def parts(self, quantities: Quantities) -> Iterator[tuple[Floats, Floats, bool]]:
        """Each quantity's sums and its values, and whether it is totalled."""
        for name, values in quantities.items():
            sums = self._sums[name]
            pairs = zip(sums, values, strict=True) if sums.ndim == 2 else [(sums, values)]
            yield from ((total, np.asarray(own), name in self.totalled) for total, own in pairs)

    def add(
        self,
        place: Index,
        cluster: Index,
        quantities: Quantities,
        count: Index | None = None,
        is_real: Mask | None = None,
    ) -> None:
        """Add each row `count` times. `place` is that in `which` of each line's window."""
        cell = cluster + self.cells[place, None]
        self.seen[cell if is_real is None else cell[is_real]] = True
        for sums, once, is_totalled in self.parts(quantities):
            values = times(once, count)
            if is_totalled:
                np.add.at(sums, place, values.sum(axis=-1))
            else:
                own = values if values.size == cell.size else np.broadcast_to(values, cell.shape)
                np.add.at(sums, cell.ravel(), own.ravel())

    def total(self, values: Floats | Mask) -> Floats:
        """From a value for each cell to their sum for each window."""
        return reduce_segments(values, self.cells)

    def spread(self, values: Array) -> Array:
        """From a value for each window to the same for each of its cells."""
        return values.repeat(sizes_of(self.cells), axis=-1)


def cells_of(windows: Windows, which: Index) -> Index:
    """Those of a table with every cluster of each window's segment."""
    assert windows.design.clusters is not None
    return offsets_of(windows.design.clusters.count[windows.points.segment[which]])


def in_runs(windows: Windows, which: Index | None = None) -> Iterator[Index]:
    """Cut some windows, or all, into runs whose tables of clusters stay small."""
    which = np.arange(len(windows.size)) if which is None else which
    of_rows = np.minimum((windows.stop - windows.start)[which] // 8, _MOST_CELLS // 64)
    cost = cells_of(windows, which)[1:] + np.cumsum(of_rows)
    cuts = np.flatnonzero(np.diff(cost // _MOST_CELLS)) + 1
    return (which[a:b] for a, b in pairwise([0, *cuts, len(which)]))

"""Keep windows local: the ceiling of `adaptive`, which is not in the papers.

Where x has a long tail, one bandwidth suits the tail, and holds most of the rows at every point of
the bulk. The ceiling rests on x alone, so it selects on no noise.
"""

import numpy as np

from ..._engine.base.arrays import Floats, offsets_of, reduce_segments, spread_over, times
from ..._engine.base.ordered import Points
from ..._engine.windows import Design, Kernel

_SPARE_VALUES = 6
"""Distinct x beyond the order. Fewer follow a sharper bend, with a fit that may be wild."""


class Ceiling:
    """The distance to the K-th nearest row, or to the (q + 6)-th nearest distinct x if further.

        K = 2 n u^(-1 / (2p + 3))

    for n rows that are worth u independent draws of x. With p = 1 that is half of 1,000 rows, and
    an eighth of a million. There is no ceiling where K >= n.
    """

    def __init__(self, design: Design, p: int, q: int, kernel: Kernel) -> None:
        self._scale = kernel.breadth
        self.design, self._values, n = design, q + _SPARE_VALUES, design.rows.size
        share = 2 * (n / _design_effect(design)) ** (-1 / (2 * p + 3))
        self._rows = np.ceil(n * np.fmin(share, 1) - 1e-9).astype(np.intp)

    def __call__(self, points: Points) -> Floats:
        rows, sites, count = self.design.rows, self.design.sites, self._rows[points.segment]
        ceiling = np.maximum(rows.nearest(points, count), sites.nearest(points, self._values))
        return np.where(count < rows.size[points.segment], self._scale * ceiling, np.inf)


def _design_effect(design: Design) -> Floats:
    """The rows that are worth one draw of x: 1, or up to a cluster's size if its rows share an x.

    It is |[r]|^2 / |r|^2, for the centred ranks r and their sums [r] by cluster. So a window is not
    narrowed to a handful of clusters.
    """
    rows, clusters = design.rows, design.clusters
    if clusters is None:
        return np.ones(len(rows.size))
    before = rows.rows_before(design.first_row(np.arange(len(design.sites.x) + 1)))
    rank = design.at_rows((before[:-1] + before[1:]) / 2)
    rank -= spread_over(rows.rows_before(rows.start) + rows.size / 2, rows.offsets)
    first = offsets_of(clusters.count)
    code = clusters.code + spread_over(first[:-1], rows.offsets)
    sums = np.bincount(code, times(rank, rows.counts), first[-1])
    return np.fmax(reduce_segments(sums**2, first) / rows.total(rank**2), 1)

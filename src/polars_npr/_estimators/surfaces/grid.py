"""Points that stay where the data are: the default grid, and the selector's probes."""

import numpy as np

from ..._engine.base.arrays import Floats, Index
from ..._engine.plane import Cloud
from ..contract import Inestimable

_FEWEST_ROWS, _PROBES = 20, 7


def default_grid(rows: Cloud, sizes: Index) -> Floats:
    """On each axis its values if they are few, or the centres of equal cells over 99% of the rows.

    A point is kept if a box of 2.34 spread n^(-1/6) about it holds 20 rows, some in each quadrant.
    """
    axes = []
    for axis, size in zip(rows.axes, sizes, strict=True):
        low, high = axis.quantiles([0.005, 0.995])[0]
        centres = np.unique(low + (np.arange(size) + 0.5) * (high - low) / size)
        axes.append(axis.distinct.x if len(axis.distinct.x) <= size else centres)
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    edge = np.nextafter(2.34 * rows.spread * rows.size ** (-1 / 6), np.inf)
    is_kept = np.zeros(len(points), dtype=bool)
    # A far smaller box mostly holds the proof already.
    for share in sorted({min(30 * rows.size ** (-1 / 3), 1), 1}):
        (open_,) = np.nonzero(~is_kept)
        for boxes in rows.boxes(points[open_], np.tile(share * edge, (len(open_), 1))):
            is_kept[open_[boxes.which]] = (boxes.size >= _FEWEST_ROWS) & boxes.is_surrounded
    if not is_kept.any():
        raise Inestimable(
            f"No point of the default grid has {_FEWEST_ROWS} rows around it, among "
            f"{rows.size:,}. Pass points as eval, or get more rows."
        )
    return points[is_kept]


def probes(rows: Cloud) -> Floats:
    """Seven slices of the rows along the first axis, each at seven quantiles of the second."""
    first, second = rows.x
    levels, found = (np.arange(_PROBES) + 0.5) / _PROBES, []
    ends = np.linspace(0, rows.size, _PROBES + 1).astype(int)
    for start, stop in zip(ends[:-1], np.maximum(ends[1:], ends[:-1] + 1), strict=True):
        # Whole runs of ties, so that the rows' order plays no part.
        own = slice(first.searchsorted(first[start]), first.searchsorted(first[stop - 1], "right"))
        found += [(first[(start + stop) // 2], value) for value in np.quantile(second[own], levels)]
    return np.array(found)

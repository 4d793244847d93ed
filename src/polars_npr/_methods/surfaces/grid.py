"""Points that stay where the data are: the default grid, and the selector's probes."""

from collections.abc import Sequence

import numpy as np

from ..._engine.base.arrays import Floats, Index
from ..._engine.plane import Cloud
from ..._shared.contract import Inestimable, Notes
from ..._shared.notes import Doubt

_FEWEST_ROWS, _PROBES = 20, 5
"""Rows round a default point, and probes a side. More give a smaller map, and a slower selector."""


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
            f"{rows.size:,}. Pass points as eval, take the log of a long tail, or get more rows."
        )
    return points[is_kept]


def doubt_grid(doubts: Notes, rows: Cloud, at: Floats, sizes: Index, names: Sequence[str]) -> None:
    """Note a default grid that most rows lie beyond, or between two lines of."""
    for axis, points, size, name in zip(rows.axes, map(np.unique, at.T), sizes, names, strict=True):
        before, through = (axis.x.searchsorted(points, side) for side in ("left", "right"))
        share = (np.append(before, rows.size) - np.append(0, through)).max() / rows.size
        doubts.add(
            np.full(len(at), share > max(1 / 2, 3 / size)),
            Doubt.GRID_MISSES_ROWS.say(x=name, share=share),
        )


def probes(rows: Cloud) -> Floats:
    """Five slices of the rows along each axis, each at five quantiles of the other axis."""
    levels, found = (np.arange(_PROBES) + 0.5) / _PROBES, []
    ends = np.linspace(0, rows.size, _PROBES + 1).astype(int)
    for k, axis in enumerate(rows.axes):
        along, other = axis.x, rows.x[0][rows.by_second] if k else rows.x[1]
        for start, stop in zip(ends[:-1], np.maximum(ends[1:], ends[:-1] + 1), strict=True):
            # Whole runs of ties, so that the rows' order plays no part.
            own = slice(
                along.searchsorted(along[start]), along.searchsorted(along[stop - 1], "right")
            )
            pairs = [(along[(start + stop) // 2], one) for one in np.quantile(other[own], levels)]
            found += [pair[::-1] if k else pair for pair in pairs]
    return np.array(found)

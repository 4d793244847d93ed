"""An outcome y* whose mean is a quantile of y, for the selector. Outliers cannot move it."""

import numpy as np

from ..._engine.base.arrays import Floats, Index, owners
from ..._engine.base.ordered import Ordered, sorted_rows

_MOST_BLOCKS = 100_000
"""Reached only by a table that counts over ten billion rows."""


def stand_in(x: Floats, counts: Index | None, y: Floats, u: float) -> Floats:
    """For rows sorted by x. With r = min(u, 1 - u), and a pilot that joins blocks' u-quantiles,

        y* = pilot + sparsity (u - 1[y < pilot])

    is the quantile's influence function. The sparsity, 1 / density, is a block's distance between
    the quantiles u -/+ r / 2 of y - pilot, over r, as a running median of five blocks.
    """
    r, rows = min(u, 1 - u), Ordered(x, np.array([0, len(x)]), counts)
    blocks = _blocks(rows, max(np.sqrt(rows.size[0]), 4 / r))

    def quantiles(values: Floats, *levels: float) -> Floats:
        """Hazen's, shaped (level, block)."""
        ordered, _ = sorted_rows(values, blocks, counts)
        place = np.clip(np.outer(levels, ordered.size) - 1 / 2, 0, ordered.size - 1)
        low, high = (ordered.nth(end(place).astype(np.intp)) for end in (np.floor, np.ceil))
        return low + (high - low) * (place % 1)

    centres = quantiles(x, 1 / 2)[0]
    middle = _line(x, centres, quantiles(y, 1 / 2)[0])
    pilot = middle + _line(x, centres, quantiles(y - middle, u)[0])
    residuals = y - pilot
    residuals *= np.abs(residuals) > 1e-12 * (np.abs(y) + np.abs(middle))
    gaps = np.diff(quantiles(residuals, u - r / 2, u + r / 2), axis=0)[0]
    if not gaps.any():
        return pilot
    gaps = np.pad(np.where(gaps > 0, gaps, np.median(gaps[gaps > 0])), 2, "reflect")
    sparsity = np.median(np.lib.stride_tricks.sliding_window_view(gaps, 5), axis=1) / r
    return pilot + sparsity[owners(blocks)] * (u - (residuals < 0)) * (residuals != 0)


def _blocks(rows: Ordered, size: float) -> Index:
    """The offsets of equal blocks of at least so many rows, moved so that they part no ties."""
    total = int(rows.size[0])
    count, cuts, before = min(max(int(total / size), 1), _MOST_BLOCKS), [0], 0
    starts = rows.x.searchsorted(
        rows.nth(np.array([total * k // count for k in range(1, count)], int))
    )
    for cut, passed in zip(starts.tolist(), rows.rows_before(starts).tolist(), strict=True):
        if passed - before >= total / count / 2:
            cuts.append(cut)
            before = passed
    return np.array([*cuts, len(rows.x)])


def _line(x: Floats, centres: Floats, values: Floats) -> Floats:
    """Join the values, and go on straight at both ends."""
    if len(centres) == 1:
        return np.full(len(x), values[0])
    slopes = np.diff(values) / np.diff(centres)
    piece = (centres.searchsorted(x) - 1).clip(0, len(slopes) - 1)
    return values[piece] + slopes[piece] * (x - centres[piece])

"""An outcome y* whose mean is a quantile of y, for the selector. Outliers cannot move it."""

import numpy as np

from ..._engine.base.arrays import Floats, Index, owners, sizes_of
from ..._engine.base.sorting import sort_segments


def stand_in(x: Floats, y: Floats, u: float) -> Floats:
    """For rows sorted by x. With r = min(u, 1 - u), and a pilot that joins blocks' u-quantiles,

        y* = pilot + sparsity (u - 1[y < pilot])

    is the quantile's influence function. The sparsity, 1 / density, is a block's distance between
    the quantiles u -/+ r / 2 of y - pilot, over r, as a running median of five blocks.
    """
    r = min(u, 1 - u)
    blocks = _blocks(x, max(np.sqrt(len(x)), 4 / r))
    centres = _quantiles(x, blocks, 1 / 2)[0]
    middle = _line(x, centres, _quantiles(y, blocks, 1 / 2)[0])
    pilot = middle + _line(x, centres, _quantiles(y - middle, blocks, u)[0])
    residuals = y - pilot
    residuals *= np.abs(residuals) > 1e-12 * (np.abs(y) + np.abs(middle))
    gaps = np.diff(_quantiles(residuals, blocks, u - r / 2, u + r / 2), axis=0)[0]
    if not gaps.any():
        return pilot
    gaps = np.pad(np.where(gaps > 0, gaps, np.median(gaps[gaps > 0])), 2, "reflect")
    sparsity = np.median(np.lib.stride_tricks.sliding_window_view(gaps, 5), axis=1) / r
    return pilot + sparsity[owners(blocks)] * (u - (residuals < 0)) * (residuals != 0)


def _blocks(x: Floats, size: float) -> Index:
    """The offsets of equal blocks of at least so many rows, moved so that they part no ties."""
    count, cuts = max(int(len(x) / size), 1), [0]
    for cut in x.searchsorted(x[len(x) * np.arange(1, count) // count]).tolist():
        if cut - cuts[-1] >= len(x) / count / 2:
            cuts.append(cut)
    return np.array([*cuts, len(x)])


def _quantiles(values: Floats, blocks: Index, *levels: float) -> Floats:
    """Hazen's, shaped (level, block)."""
    ordered, sizes = sort_segments(values, blocks)[0], sizes_of(blocks)
    place = np.clip(np.outer(levels, sizes) - 1 / 2, 0, sizes - 1)
    low, high = (ordered[blocks[:-1] + end(place).astype(np.intp)] for end in (np.floor, np.ceil))
    return low + (high - low) * (place % 1)


def _line(x: Floats, centres: Floats, values: Floats) -> Floats:
    """Join the values, and go on straight at both ends."""
    if len(centres) == 1:
        return np.full(len(x), values[0])
    slopes = np.diff(values) / np.diff(centres)
    piece = (centres.searchsorted(x) - 1).clip(0, len(slopes) - 1)
    return values[piece] + slopes[piece] * (x - centres[piece])

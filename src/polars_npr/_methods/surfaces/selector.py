"""The default bandwidth on two regressors. It is this project's, and not the papers'."""

from collections.abc import Callable

import numpy as np

from ..._engine.base.arrays import Floats
from ..._engine.plane import Cloud
from ..._engine.windows import Kernel

STEP = 2 ** (1 / 4)
"""Smaller steps come nearer to the best h, and take longer."""
_MOST_STEPS, _LEAD = 24, 4
"""An axis with under 1/_LEAD of the other's bias keeps its width. See `two_regressors`."""


def widest(rows: Cloud, kernel: Kernel, p: int) -> Floats:
    """2 C_K spread n^(-1 / (2p + 4)), which is too wide for all but a gentle surface."""
    return 2 * kernel.pilot * rows.spread * rows.size ** (-1 / (2 * p + 4))


def floor_at(rows: Cloud, at: Floats, shape: Floats, fewest: int | None, order: int) -> Floats:
    """Boxes of this shape that reach `fewest` rows, and on each axis enough values for a fit."""
    values = [axis.distinct.nearest(c, order + 1) for axis, c in rows.along(at)]
    floor = 1.25 * np.column_stack(values)
    return floor if fewest is None else np.maximum(rows.reaching(at, fewest, shape), floor)


def ceiling_at(rows: Cloud, at: Floats, kernel: Kernel, p: int) -> Floats:
    """On each axis, the distance that holds the share 2.34 draws^(-1 / (2p + 4)) of the rows.

    It keeps windows local where a regressor has a long tail. With p = 1 that share is three
    quarters of 1,000 rows, and a quarter of a million.
    """
    count = int(2.34 * rows.draws ** (-1 / (2 * p + 4)) * rows.size)
    if count >= rows.size:
        return np.full(at.shape, np.inf)
    return kernel.breadth * np.column_stack([axis.nearest(c, count) for axis, c in rows.along(at)])


def narrowed(
    h: Floats, floor: Floats, errors: Callable[[Floats], Floats], optimal: float
) -> Floats:
    """Narrow a pair of bandwidths until the squared bias is what the best pair would leave.

    Given bandwidths for each probe, `errors` gives four rows of estimates: the variance, the
    squared bias, and the squared bias from each axis alone. Each probe's are taken relative to its
    variance, so that a noisy region cannot hide the bias in a quiet one. At the best pair, the
    means of the first two have the ratio `optimal`. Under twice that the search stops, after one
    more step unless it is under that itself.

    A step narrows both axes, or one alone if that has four times the other's bias. An axis that is
    under its floor at most probes is left as it is, and its bias is not counted.
    """
    for _ in range(_MOST_STEPS):
        if not (is_free := (h < floor).mean(axis=0) <= 1 / 2).any():
            break
        found = errors(np.maximum(h, floor))
        found = found[:, np.isfinite(found).all(axis=0) & (found[0] > 0)]
        if not found.size:
            break
        variance, bias, *of_axes = found @ (1 / (found[0] + np.median(found[0]) / 4))
        own = np.maximum(of_axes, 0) * is_free
        excess = (bias if is_free.all() else own.sum()) / (optimal * variance)
        if excess > 1:
            is_mixed = _LEAD * own.max() < bias
            h = h / STEP ** (is_free & (is_mixed | (_LEAD * own >= own.max())))
        if excess <= 2:
            break
    return h

"""The range that a chart should show, when a few far values would squeeze the rest."""

import numpy as np

from .arrays import Floats, pick
from .ordered import Ordered, Points


def bulk(values: Ordered) -> tuple[Floats, Floats]:
    """Each segment's first and last value that is not far out.

    Far out is more than twice the span of the middle 90% beyond it. Such values are left out only
    if that at least halves the range.
    """
    low, high = values.quantiles([0.05, 0.95]).T
    middle = Points(np.arange(len(low)), (low + high) / 2)
    start, stop = values.within(middle, 2.5 * (high - low))
    first, last = pick(values.x, start), pick(values.x, stop - 1)
    is_squeezed = (stop > start) & (last - first < values.range / 2)
    return np.where(is_squeezed, first, values.first), np.where(is_squeezed, last, values.last)

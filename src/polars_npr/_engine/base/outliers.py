"""Rows that must not decide for the rest: far values on a chart, and rows of tiny weight."""

import numpy as np

from .arrays import Floats, Index, Mask, pick, reduce_segments, spread_over, times
from .ordered import Ordered, Points

_TINY_WEIGHT = 1 / 50
"""Of the mean. A higher share would take ordinary survey weights for tiny."""


def has_a_say(weights: Floats, offsets: Index | None = None, counts: Index | None = None) -> Mask:
    """Whether each row weighs enough to speak for the shape of its segment's noise.

    A rate from one person-year is wild, and its cube would outweigh all others despite its weight.
    """
    offsets = np.array([0, len(weights)]) if offsets is None else offsets
    total, rows = (reduce_segments(times(one, counts), offsets) for one in (weights, weights > 0))
    return weights >= _TINY_WEIGHT * spread_over(total / rows, offsets)


def is_swayed(with_all: Floats | float, without: Floats | float) -> Mask:
    """Whether the rows that have no say would all but decide a skewness or a kurtosis."""
    return np.asarray(np.abs(with_all - without) > np.maximum(np.abs(without), 1) / 2)


def weights_for_shape(weights: Floats, e: Floats, say: Mask | None = None) -> Floats:
    """The weights, but zero for rows without a say if they sway the kurtosis of the residuals e."""
    rest, squares = weights * (has_a_say(weights) if say is None else say), e * e
    kurtosis = ((w @ squares**2) * w.sum() / (w @ squares) ** 2 for w in (weights, rest))
    return rest if is_swayed(*kurtosis) else weights


def is_stray(x: Floats, weights: Floats, offsets: Index, counts: Index | None) -> Mask:
    """Whether a row lies past the range of those that have a say, by over half of that range."""
    said = np.where(has_a_say(weights, offsets, counts), x, np.nan)
    low, high = (reduce_segments(said, offsets, end, np.nan) for end in (np.fmin, np.fmax))
    span = np.where(low < high, high - low, np.inf)
    return np.abs(x - spread_over((low + high) / 2, offsets)) > spread_over(span, offsets)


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

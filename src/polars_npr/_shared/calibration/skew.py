"""A skewed outcome lengthens the interval on its long side. This is not in the papers.

A window that misses the few large values has too low a mean and too low a variance at once. The
other end stays where it is, since moving it in lowers coverage.
"""

import numpy as np

from ..._engine.base.arrays import Floats, Index
from ..._engine.base.outliers import has_a_say, weights_for_shape
from ..._engine.inference.intervals import Inference
from ..._engine.variance import Pooled

_LEAST_SKEWNESS = 1
"""Less lengthens intervals for a skew that is chance. See `everyday_curves`."""
_UNSEEN = 1.5
"""A sample that misses the rarest values understates the skewness too."""
_ROWS_PER_KURTOSIS = 5
"""More guards long tails better, with longer intervals. See `everyday_curves`."""


def _lean(skewness: Floats, rows: Floats) -> Floats:
    """The skewness of a mean of so many rows, where that of the noise is plain to see."""
    return np.where(np.abs(skewness) > _LEAST_SKEWNESS, skewness / np.sqrt(rows), 0)


def borrowed_share(kurtosis: Floats | float, rows: Floats) -> Floats:
    """5 kappa / (5 kappa + rows): near 1 while so many rows could well miss the rare values."""
    return 1 / (1 + rows / (_ROWS_PER_KURTOSIS * kurtosis))


def lengthened(inference: Inference, skewness: Floats, rows: Floats) -> Inference:
    """For the points of a curve, each worth so many `rows`: lean = 1.5 skewness / sqrt(rows)."""
    return inference._replace(lean=_UNSEEN * _lean(skewness, rows))


def lengthened_arms(
    inference: Inference,
    skewness: Floats,
    rows: Floats,
    pooled: Pooled,
    sizes: Index,
    partner: Index,
) -> Inference:
    """For the points of two arms, which have `sizes` rows in all: lean = skewness / sqrt(rows).

    The larger arm shows what the smaller may have missed. With s the noise in a window, the smaller
    arm's variance U gains, for its long side alone,

        U max(sqrt(s_larger / s) - 1, 0) (1 - size / size_larger) borrowed_share

    at the kurtosis of a gamma law of that skewness.
    """
    lean, noise = _lean(skewness, rows), pooled.variance * pooled.rows
    gain = np.maximum(np.sqrt(noise[partner] / noise) - 1, 0)
    gain *= np.maximum(1 - sizes / sizes[partner], 0)
    gain *= borrowed_share(3 + 1.5 * skewness**2, 2 * pooled.window_df)
    more = np.where(np.isfinite(gain), gain, 0) * inference.variance
    return inference._replace(lean=lean, more_below=more * (lean < 0), more_above=more * (lean > 0))


def lengthened_means(difference: Inference, e: Floats, share: Floats, side: Index) -> Inference:
    """For the weighted mean of side 1 less that of side 0, given each row's residual and share.

    The side that is worth more rows shows the skewness, and the noise s that the other may have
    missed. On its long side the variance gains max(s_larger - s, 0) borrowed_share / rows.
    """
    unit = np.abs(e).max() or 1.0
    say = weights_for_shape(share, e / unit, has_a_say(share * np.bincount(side)[side]))
    noise, third = (np.bincount(side, say * (e / unit) ** k) for k in (2, 3))
    squares, cubes = (np.bincount(side, share**k) for k in (2, 3))
    large, small = np.argsort(squares)
    skewness = third[large] / noise[large] ** 1.5
    if not abs(skewness) > _LEAST_SKEWNESS:
        return difference
    lean = skewness * np.diff(cubes) / squares.sum() ** 1.5
    more = max(noise[large] - noise[small], 0) * unit**2 * squares[small]
    more *= borrowed_share(3 + 1.5 * skewness**2, 1 / squares[small])
    return difference._replace(
        lean=lean, more_below=more * (lean < 0), more_above=more * (lean > 0)
    )

"""Sort each segment of a batch, and apply the same permutation to other columns."""

from itertools import pairwise

import numpy as np
import polars as pl

from .arrays import Array, Floats, Index, ranges, spread_over

_LARGE, _HUGE = 1 << 16, 1 << 22
"""Between these sizes Polars sorts. Below, its start costs too much; above, its copies."""


def sorted_values(values: Array) -> Array:
    """Polars sorts a long array on all cores, and on some processors thrice as fast as NumPy.

    `values` may be overwritten. The very longest are sorted in place, to save Polars' copies.
    """
    if _LARGE < len(values) < _HUGE:
        return pl.Series(values).sort().to_numpy(writable=True)
    values.sort()
    return values


def sort_segments(x: Floats, offsets: Index) -> tuple[Floats, Index]:
    """Sorted x, and the permutation that gives it."""
    if len(offsets) == 2 and len(x) > _LARGE:
        return _sort_large(x)
    ordered, order = np.empty_like(x), np.empty(len(x), dtype=np.intp)
    for start, stop in pairwise(offsets.tolist()):
        if stop - start > _LARGE:
            ordered[start:stop], order[start:stop] = _sort_large(x[start:stop])
        else:
            order[start:stop] = own = x[start:stop].argsort()
            ordered[start:stop] = x[start:stop][own]
    order += spread_over(offsets[:-1], offsets)
    return ordered, order


def _sort_large(x: Floats) -> tuple[Floats, Index]:
    """Values are sorted several times as fast as indices are.

    So put each row's index in the last bits of its value, sort those, and then put right the
    few runs that the lost bits left out of order. Values that are in order need none of this.
    """
    if (x[1:] >= x[:-1]).all():
        return x.copy(), np.arange(len(x))
    last_bits = (1 << len(x).bit_length()) - 1
    # Floats of one sign sort as their bits do. The mask clears the sign of a zero too.
    keys = (x - x.min()).view(np.int64)
    keys &= np.iinfo(np.int64).max - last_bits
    keys |= np.arange(len(x))
    keys = sorted_values(keys)
    order = keys & last_bits
    ordered = x.take(order, mode="clip")
    unsorted = np.flatnonzero(ordered[1:] < ordered[:-1])
    runs = keys[unsorted] | last_bits
    runs = runs[np.diff(runs, prepend=-1) > 0]
    start, stop = np.searchsorted(keys, runs - last_bits), np.searchsorted(keys, runs, side="right")
    rows, _ = ranges(start, stop)
    source = rows[np.argsort(ordered[rows])]
    order[rows], ordered[rows] = order[source], ordered[source]
    return ordered, order

"""Array types, and operations on ragged batches: flat values cut into segments by offsets."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Index: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Pair: TypeAlias = tuple[Floats, Floats]
Array: TypeAlias = NDArray[Any]


def offsets_of(sizes: Array) -> Index:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.intp)


def sizes_of(offsets: Index) -> Index:
    return offsets[1:] - offsets[:-1]


def owners(offsets: Index) -> Index:
    """The segment of each element."""
    return np.arange(len(offsets) - 1).repeat(sizes_of(offsets))


def ranges(start: Index, stop: Index) -> tuple[Index, Index]:
    """Every index of some ranges, end to end, and the range that each is from."""
    offsets = offsets_of(stop - start)
    owner = owners(offsets)
    return np.arange(offsets[-1]) + (start - offsets[:-1])[owner], owner


def spread_over(values: Array, offsets: Index) -> Array:
    """Give each element its segment's value. One segment is left to broadcast."""
    return values if len(offsets) == 2 else values.repeat(sizes_of(offsets), axis=-1)


def pick(values: Array, index: Index) -> Array:
    """Index the last axis, with any value at all for an index that is out of range."""
    if values.shape[-1] == 0:
        return np.zeros(values.shape[:-1] + index.shape, values.dtype)
    return values.take(index, axis=-1, mode="clip")


def rows_of(values: Array, index: Index) -> Array:
    """`values[index]`, which `take` does several times as fast unless it must copy all first."""
    return values.take(index, axis=0) if values.flags.c_contiguous else values[index]


def reduce_segments(
    values: Array, offsets: Index, how: np.ufunc = np.add, empty: float = 0.0
) -> Floats:
    """Reduce each segment of the last axis."""
    filled, dtype = sizes_of(offsets) > 0, float if how is np.add else None
    out = np.full((*values.shape[:-1], len(filled)), empty)
    if filled.any():
        out[..., filled] = how.reduceat(values, offsets[:-1][filled], axis=-1, dtype=dtype)
    return out


def times(values: Array, counts: Array | None) -> Array:
    """What each row adds to a sum, if it stands for `counts` rows. None stands for ones."""
    return values if counts is None else values * counts


def offsets_after(keep: Mask, offsets: Index) -> Index:
    """The offsets of the same segments once only the `keep` elements remain."""
    return np.searchsorted(np.flatnonzero(keep), offsets)


class Codes(NamedTuple):
    code: Index
    """Each element's label, numbered from zero within its segment."""
    levels: Index
    """The labels of each segment."""


def renumbered(key: Index) -> tuple[Index, Index]:
    """The distinct values of small counting numbers, and each one's position among them."""
    used = np.bincount(key, minlength=1) > 0
    return np.flatnonzero(used), (np.cumsum(used) - 1)[key]


def dense_codes(code: Index, offsets: Index) -> Codes:
    segments, base = len(offsets) - 1, int(code.max(initial=0)) + 1
    key = code + spread_over(np.arange(segments) * base, offsets)
    if base * segments <= 4 * len(key):
        keys, dense = renumbered(key)
    else:
        keys, dense = np.unique(key, return_inverse=True)
    first = np.searchsorted(keys, np.arange(segments + 1) * base)
    return Codes(dense - spread_over(first[:-1], offsets), np.diff(first))


def is_constant(values: Array, start: Index, stop: Index) -> Mask:
    """Whether each range of `values` holds one value at most."""
    changes = np.flatnonzero(values[1:] != values[:-1])
    return np.searchsorted(changes, start) >= np.searchsorted(changes, stop - 1)


def even_grid(low: Floats, high: Floats, count: int) -> Floats:
    """`numpy.linspace` for each pair of ends, rounded as it would be for that pair alone."""
    grid = np.arange(count) * ((high - low) / max(count - 1, 1))[:, None] + low[:, None]
    if count > 1:
        grid[:, -1] = high
    return grid


def combine(combination: Floats, columns: Floats) -> Floats:
    """Sum the products over the first axis, as when combining the columns of y in each window."""
    return (combination * columns).sum(axis=0)


def eff(values: Floats) -> Floats:
    """(sum v)^2 / sum v^2 down the first axis: the number of equal terms that these are worth."""
    shares = values / values.sum(axis=0)
    return 1 / np.einsum("r...,r...->...", shares, shares)


def running_sums(values: Floats, offsets: Index) -> Floats:
    """Cumulative sums along the last axis that start afresh in each segment.

    Differences of one long cumulative sum would lose a small segment's digits to a large one's.
    """
    if len(offsets) == 2:
        return values.cumsum(axis=-1)
    sums, position = values.copy(), np.arange(offsets[-1]) - offsets[:-1][owners(offsets)]
    for bit in range(int(position.max(initial=0)).bit_length()):
        step = 1 << bit
        sums[..., step:] += sums[..., :-step] * (position[step:] >= step)
    return sums


def runs_of_like_size(sizes: Index, cells: int) -> Iterator[list[int]]:
    """Sets of things of about one size, which padded to the largest fill so many cells at most."""
    order = np.argsort(-sizes, kind="stable")
    while len(order):
        count = max(cells // max(sizes[order[0]], 1), 1)
        yield order[:count].tolist()
        order = order[count:]

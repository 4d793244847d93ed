"""Values sorted within segments, and the searches and statistics that sorting makes cheap."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arrays import (
    Array,
    Floats,
    Index,
    Mask,
    offsets_after,
    offsets_of,
    pick,
    reduce_segments,
    sizes_of,
    spread_over,
    times,
)
from .cached import cached
from .sorting import sort_segments

_FEW = 24
"""So many candidates are tried faster all at once than by bisection."""


class Points(NamedTuple):
    """Evaluation points, each in one segment of a batch."""

    segment: Index
    at: Floats

    @classmethod
    def of_grid(cls, grid: Floats) -> "Points":
        """The points of a grid that has a row for each segment."""
        return cls(np.repeat(np.arange(len(grid)), grid.shape[1]), grid.ravel())

    def select(self, which: Index | Mask | slice) -> "Points":
        return Points(self.segment[which], self.at[which])


def _bisect(low: Index, high: Index, is_before: Callable[[Index], Mask]) -> Index:
    """For many ranges at once, the first index at which `is_before` turns false."""
    found = low.copy()
    for bit in reversed(range(int((high - low).max(initial=0)).bit_length())):
        probe = found + ((1 << bit) - 1)
        found += ((probe < high) & is_before(probe)) * (1 << bit)
    return found


class Ordered:
    """Sorted segments. The statistics of an empty segment are NaN.

    An entry of x may stand for `counts` rows. Indices and `length` are in entries, while `size` and
    every statistic are those of the rows.
    """

    def __init__(self, x: Floats, offsets: Index, counts: Index | None = None) -> None:
        self.x, self.offsets, self.counts = x, offsets, counts
        self._before = None if counts is None else offsets_of(counts)
        self.start, self.stop, self.length = offsets[:-1], offsets[1:], sizes_of(offsets)
        self.size = sizes_of(self.rows_before(offsets))
        self.first = np.where(self.size > 0, pick(x, self.start), np.nan)
        self.last = np.where(self.size > 0, pick(x, self.stop - 1), np.nan)
        self.range = self.last - self.first

    def rows_before(self, index: Index) -> Index:
        return index if self._before is None else self._before[index]

    def index_of(self, row: Index) -> Index:
        """The entry that holds each row, counted over all segments."""
        return row if self._before is None else self._before.searchsorted(row, "right") - 1

    def nth(self, k: Index, segment: Index | slice = slice(None)) -> Floats:
        """The value with k rows of its segment before it. The last axis runs over `segment`."""
        return pick(self.x, self.index_of(self.rows_before(self.start[segment]) + k))

    def total(self, values: Array) -> Floats:
        """From a value for each entry to their sum over the rows of each segment."""
        return reduce_segments(times(values, self.counts), self.offsets)

    def select(self, index: Index | Mask | slice, offsets: Index) -> "Ordered":
        """Some entries, in new segments."""
        return Ordered(self.x[index], offsets, None if self.counts is None else self.counts[index])

    def where(self, keep: Mask) -> "Ordered":
        return self.select(keep, offsets_after(keep, self.offsets))

    def segment(self, k: int) -> tuple[Floats, Index | None]:
        """Its values and their counts."""
        own = slice(self.start[k], self.stop[k])
        return self.x[own], None if self.counts is None else self.counts[own]

    @property
    def segments(self) -> list[tuple[Floats, Index | None]]:
        return [self.segment(k) for k in range(len(self.size))]

    def rank(self, points: Points, distance: Floats | float) -> Index:
        """The first index at which x - c, as rounded, reaches `distance`."""

        def is_before(index: Index) -> Mask:
            return self.x.take(index, mode="clip") - points.at < distance

        if len(self.size) == 1 and len(self.x):
            # A search for c + distance is right, or a step away, unless the roundings part.
            found = self.x.searchsorted(points.at + distance)
            for _ in range(2):
                stepped = np.maximum(found - 1 + is_before(found - 1) + is_before(found), 0)
                if (np.minimum(stepped, len(self.x), out=stepped) == found).all():
                    return found
                found = stepped
        segment = np.broadcast_arrays(points.segment, distance)[0]
        return _bisect(self.start[segment], self.stop[segment], is_before)

    def within(self, points: Points, edge: Floats) -> tuple[Index, Index]:
        """The range of |x - c| < edge. It is empty where `edge` is NaN."""
        ends = self.rank(points, np.array([np.nextafter(-edge, np.inf), edge]))
        return ends[0], np.maximum(ends[0], ends[1])

    def count(self, points: Points, distance: Floats) -> Index:
        """The number of rows with |x - c| <= distance."""
        low, high = self.within(points, np.nextafter(distance, np.inf))
        return self.rows_before(high) - self.rows_before(low)

    def nearest(self, points: Points, k: int | Index) -> Floats:
        """The k-th smallest |x - c|, or the largest where there are fewer."""
        segment, c = points

        def x(row: Index) -> Floats:
            return pick(self.x, self.index_of(row))

        taken, place = np.minimum(k, self.size[segment]), self.rows_before(self.rank(points, 0.0))
        # The nearest rows are a run, which starts at most so many places before the point.
        first = np.maximum(place - taken, self.rows_before(self.start[segment]))
        last = np.minimum(place, self.rows_before(self.stop[segment]) - taken)
        if isinstance(k, int) and k <= _FEW:
            low = np.minimum(first + np.arange(k + 1)[:, None], last)
        else:
            low = _bisect(first, last, lambda i: x(i + taken) - c < c - x(i))[None]
        distance = np.maximum(c - x(low), x(low + (taken - 1)) - c).min(axis=0)
        return np.where(taken > 0, distance, np.nan)

    def farthest(self, points: Points) -> Floats:
        segment, c = points
        return np.maximum(c - self.first[segment], self.last[segment] - c)

    def quantiles(self, levels: ArrayLike) -> Floats:
        """Linearly interpolated quantiles, a row for each segment, rounded as NumPy's are."""
        last = np.maximum(self.size - 1, 0)[:, None]
        position = last * np.asarray(levels)
        below = position.astype(np.intp)
        share = position - below
        low, high = self.nth(below.T).T, self.nth(np.minimum(below + 1, last).T).T
        gap = high - low
        value = np.where(share < 0.5, low + gap * share, high - gap * (1 - share))
        return np.where(self.size[:, None] > 0, value, np.nan)

    @cached
    def sd(self) -> Floats:
        centred = self.x - spread_over(self.quantiles([0.5])[:, 0], self.offsets)
        mean = self.total(centred) / self.size
        squares = self.total(np.square(centred, out=centred))
        return np.sqrt((squares - self.size * mean**2) / (self.size - 1))

    @cached
    def iqr(self) -> Floats:
        return np.diff(self.quantiles([0.25, 0.75]))[:, 0]

    @cached
    def run_starts(self) -> Index | None:
        """Where each run of equal values starts, then the end. None if no value repeats."""
        is_new = np.ones(len(self.x) + 1, dtype=bool)
        np.not_equal(self.x[1:], self.x[:-1], out=is_new[1:-1])
        is_new[self.offsets] = True
        return None if is_new.all() else np.flatnonzero(is_new)

    @cached
    def distinct(self) -> "Ordered":
        starts = self.run_starts
        if starts is None:
            return Ordered(self.x, self.offsets)
        return Ordered(self.x[starts[:-1]], np.searchsorted(starts, self.offsets))


def robust_scale(sd: Floats, iqr: Floats) -> Floats:
    """The smaller of two estimates of a normal scale, unless ties have made one zero."""
    return np.where(iqr > 0, np.minimum(sd, iqr / 1.349), sd)


def sorted_rows(x: Floats, offsets: Index, counts: Index | None = None) -> tuple[Ordered, Index]:
    """Each segment's x in order, with its counts, and the permutation that gives it."""
    x, order = sort_segments(x, offsets)
    return Ordered(x, offsets, None if counts is None else counts[order]), order

"""Walk over many ranges of rows at once, in rectangles that fit the processor's cache."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from .arrays import Array, Floats, Index, Mask, ranges
from .cached import cached

TILE = 1 << 15


@dataclass(frozen=True)
class Tile:
    """One line for each of several ranges. A short line repeats its last row as padding."""

    owner: Index
    """The window that each line belongs to."""
    start: Index
    stop: Index
    width: int
    origin: int | None = None
    """When set, every line holds the rows from this one on. Those outside its range are padding."""

    @classmethod
    def empty(cls) -> "Tile":
        nothing = np.zeros(0, dtype=np.intp)
        return cls(nothing, nothing, nothing, 1)

    @cached
    def first(self) -> Index:
        """The row in each line's first column."""
        return self.start if self.origin is None else np.full_like(self.start, self.origin)

    @cached
    def _index(self) -> Index:
        return np.minimum(self.start[:, None] + np.arange(self.width), self.stop[:, None] - 1)

    @cached
    def _real(self) -> Floats:
        """One, or zero on the padding."""
        if self._is_slice and (self.stop - self.start == self.width).all():
            return np.broadcast_to(1.0, (len(self.start), self.width))
        steps = _steps(1 << int(self.width).bit_length())
        steps = _runs(steps[len(steps) // 2 - self.width :], self.width)
        real = steps[self.width - (self.stop - self.first)]
        return real if self.origin is None else real - steps[self.width - (self.start - self.first)]

    @cached
    def _is_slice(self) -> bool:
        """Whether all lines hold the same run of rows, so that none need be gathered."""
        is_one_line = len(self.start) == 1 and self.stop[0] - self.start[0] == self.width
        return self.origin is not None or is_one_line

    def take(self, values: Array) -> Array:
        """From a value for each row on the last axis to a line of them for each range."""
        if not self._is_slice:
            return values.take(self._index, axis=-1, mode="clip")
        run = values[..., None, self.first[0] : self.first[0] + self.width]
        return np.broadcast_to(run, (*values.shape[:-1], len(self.start), self.width))

    def mass(self, values: Floats | None, less: Floats | None = None) -> Floats:
        """Like `take`, less a number for each line, and zero on the padding. None means ones."""
        if values is None:
            return self._real
        if self._is_slice:
            lines = self.take(values) if less is None else self.take(values) - less[:, None]
            return lines if self.origin is None else lines * self._real
        if self.start.max(initial=0) + self.width <= len(values) and values.flags.c_contiguous:
            # Copying whole runs is several times as fast as gathering rows.
            lines = _runs(values, self.width)[self.start]
        else:
            lines = self.take(values)
        if less is not None:
            lines -= less[:, None]
        lines *= self._real
        return lines


@cache
def _steps(size: int) -> Floats:
    """So many ones, then as many zeros."""
    return np.repeat([1.0, 0.0], size)


def _runs(values: Floats, width: int) -> Floats:
    """`sliding_window_view` of a contiguous array, without checks that cost more than a tile."""
    return np.ndarray((len(values) - width + 1, width), values.dtype, values, 0, values.strides * 2)


def tiles(start: Index, stop: Index) -> Iterator[tuple[Index, Tile]]:
    """Cover each range once, and say which ranges a tile's lines come from.

    The last axis of `start` and `stop` runs over windows; a window may have several ranges.
    """
    windows = max(start.shape[-1], 1)
    start, stop = start.ravel(), stop.ravel()
    whole, rest = np.divmod(np.maximum(stop - start, 0), TILE)
    for one in np.flatnonzero(whole)[:, None]:
        for piece in range(whole[one[0]]):
            first = start[one] + piece * TILE
            yield one, Tile(one % windows, first, first + TILE, TILE)
    # Ranges of like length share a tile, which keeps the padding small.
    queue = np.argsort(-rest, kind="stable")[: np.count_nonzero(rest)]
    while len(queue):
        width = int(rest[queue[0]])
        some, queue = queue[: TILE // width], queue[TILE // width :]
        yield some, Tile(some % windows, stop[some] - rest[some], stop[some], width)


def totals(start: Index, stop: Index, summands: Callable[[Tile], Sequence[Array]]) -> list[Floats]:
    """For each window, add up what `summands` gives for each line of its tiles."""
    sums: list[Floats] = []
    for lines, tile in tiles(start, stop):
        parts = summands(tile)
        sums = sums or [np.zeros((start.size, *part.shape[1:])) for part in parts]
        for total, part in zip(sums, parts, strict=True):
            total[lines] += part
    sums = sums or [np.zeros((start.size, *part.shape[1:])) for part in summands(Tile.empty())]
    if start.ndim == 1:
        return sums
    return [total.reshape(start.shape + total.shape[1:]).sum(axis=0) for total in sums]


class Pieces(NamedTuple):
    """Any number of ranges for each window."""

    start: Index
    stop: Index
    owner: Index

    @classmethod
    def joined(cls, *parts: "Pieces") -> "Pieces":
        return cls(*(np.concatenate(field) for field in zip(*parts, strict=True)))

    def totals(self, windows: int, summands: Callable[[Tile], Sequence[Array]]) -> list[Floats]:
        """As `totals` does, for so many windows."""
        of_pieces = totals(
            self.start,
            self.stop,
            lambda tile: summands(replace(tile, owner=self.owner[tile.owner])),
        )
        sums: list[Floats] = [np.zeros((windows, *part.shape[1:])) for part in of_pieces]
        for total, part in zip(sums, of_pieces, strict=True):
            np.add.at(total, self.owner, part)
        return sums

    def split(self, is_kept: Callable[[Index, Index], Mask]) -> tuple["Pieces", "Pieces"]:
        """The stretches on which `is_kept(index, owner)` holds, and the others."""
        index, piece = ranges(self.start, self.stop)
        kept = is_kept(index, self.owner[piece])
        first = np.flatnonzero(np.diff(2 * piece + kept, prepend=-1))
        last = np.append(first[1:], len(index))[: len(first)] - 1
        stretches = Pieces(index[first], index[last] + 1, self.owner[piece[first]])
        return stretches._where(kept[first]), stretches._where(~kept[first])

    def _where(self, keep: Mask) -> "Pieces":
        return Pieces(self.start[keep], self.stop[keep], self.owner[keep])

"""Walk over many ranges of rows at once, in rectangles that fit the processor's cache."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Floats, Index, Mask, ranges
from ...base.cached import cached

TILE = 40_000
"""Elements. Fewer cost more in Python than they gain from the cache; at most 2^16."""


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

    @property
    def first(self) -> Index:
        """The row in each line's first column."""
        return self.start if self.origin is None else np.full_like(self.start, self.origin)

    @cached
    def _index(self) -> Index:
        return np.minimum(self.start[:, None] + np.arange(self.width), self.stop[:, None] - 1)

    @cached
    def _end(self) -> int:
        """Where the lines would end if they ran on into the next rows."""
        return int(self.start.max(initial=0)) + self.width

    @cached
    def _ragged(self) -> Floats:
        """One, or zero on the padding, in as many of the last columns as have any."""
        lengths = self.stop - self.first
        if self.origin is not None:
            return _ones_before(lengths, self.width) - _ones_before(
                self.start - self.origin, self.width
            )
        shortest = int(lengths.min(initial=self.width))
        return _ones_before(lengths - shortest, self.width - shortest)

    @property
    def _is_slice(self) -> bool:
        """Whether all lines hold the same run of rows, so that none need be gathered."""
        is_one_line = len(self.start) == 1 and self.stop[0] - self.start[0] == self.width
        return self.origin is not None or is_one_line

    def take(self, values: Array) -> Array:
        """From a value for each row on the last axis to a line of them for each range."""
        if not self._is_slice:
            return values.take(self._index, axis=-1, mode="clip")
        first = self.first[0]
        run = values[..., None, first : first + self.width]
        return np.broadcast_to(run, (*values.shape[:-1], len(self.start), self.width))

    def mass(self, values: Floats | None, less: Floats | None = None) -> Floats:
        """Like `take`, less a number for each line, and zero on the padding. None means ones."""
        if values is None:
            return self._real
        if self._is_slice:
            lines = self.take(values) if less is None else self.take(values) - less[:, None]
            return lines if self.origin is None else lines * self._ragged
        can_copy = self._end <= len(values) and values.flags.c_contiguous
        lines = _runs(values, self.start, self.width) if can_copy else self.take(values)
        if less is not None:
            lines -= less[:, None]
        last_columns = lines[:, self.width - self._ragged.shape[1] :]
        last_columns *= self._ragged
        return lines

    @cached
    def _real(self) -> Floats:
        whole = self.width - self._ragged.shape[1]
        if whole == 0:
            return self._ragged
        real = np.empty((len(self.start), self.width))
        real[:, :whole], real[:, whole:] = 1, self._ragged
        return real


def with_slack(values: Floats) -> Floats:
    """The values, then zeros, so that `Tile.mass` can copy whole lines up to the last value.

    A long array is left alone: few of its lines reach the end.
    """
    return np.append(values, np.zeros(min(len(values), TILE))) if len(values) < 8 * TILE else values


def _ones_before(count: Index, width: int) -> Floats:
    """Lines that each have so many ones, then zeros."""
    if width == 0:
        return np.empty((len(count), 0))
    half = 1 << int(width).bit_length()
    return _runs(_step(half), half - count, width)


@cache
def _step(half: int) -> Floats:
    return np.repeat([1.0, 0.0], half)


@lru_cache(1024)
def _bytes(count: int) -> np.dtype[np.void]:
    return np.dtype((np.void, count))


def _runs(values: Floats, start: Index, width: int) -> Floats:
    """So many values from each start of a contiguous array.

    Seen as one item of raw bytes, a run is copied several times as fast as its values are gathered.
    """
    run = _bytes(int(width) * values.itemsize)
    runs: Array = np.ndarray(len(values) - width + 1, run, values, 0, values.strides)
    return runs[start].view(values.dtype).reshape(-1, width)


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
    # Ranges of like length share a tile, which keeps the padding small. Short keys sort faster.
    queue = np.argsort((TILE - 1 - rest).astype(np.uint16), kind="stable")[: np.count_nonzero(rest)]
    owner, start, stop, done = queue % windows, (stop - rest)[queue], stop[queue], 0
    while done < len(queue):
        width = int(stop[done] - start[done])
        some = slice(done, done + TILE // width)
        yield queue[some], Tile(owner[some], start[some], stop[some], width)
        done = some.stop


def totals(start: Index, stop: Index, summands: Callable[[Tile], Sequence[Array]]) -> list[Floats]:
    """For each window, add up what `summands` gives for each line of its tiles."""
    sizes = stop - start
    width = int(sizes.max(initial=0))
    if sizes.ndim == 1 and 0 < width * len(sizes) <= TILE and sizes.min() > 0:
        # One tile holds them all, in their own order.
        return list(summands(Tile(np.arange(len(sizes)), start, stop, width)))
    sums: list[Floats] = []
    for lines, tile in tiles(start, stop):
        parts = summands(tile)
        sums = sums or [np.zeros((start.size, *part.shape[1:])) for part in parts]
        for total, part in zip(sums, parts, strict=True):
            total[lines] = part if width <= TILE else total[lines] + part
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

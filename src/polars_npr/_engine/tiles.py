"""Walk over many ranges of rows at once, in rectangles that fit the processor's cache."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array, Floats, Index
from .threads import cached, is_worker, stop_if_abandoned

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
    """When set, all lines start at this row, so that a column is the same row throughout."""

    def __post_init__(self) -> None:
        stop_if_abandoned()

    @classmethod
    def empty(cls) -> "Tile":
        nothing = np.zeros(0, dtype=np.intp)
        return cls(nothing, nothing, nothing, 1)

    @cached
    def _position(self) -> Index:
        first = self.start[:, None] if self.origin is None else self.origin
        return first + np.arange(self.width)

    @cached
    def index(self) -> Index:
        index = np.minimum(self._position, self.stop[:, None] - 1)
        return index if self.origin is None else np.maximum(index, self.start[:, None])

    @cached
    def _real(self) -> Floats:
        """One, or zero on the padding."""
        if self._is_slice:
            return np.broadcast_to(1.0, (1, self.width))
        if self.origin is not None:
            return (self.index == self._position).astype(float)
        steps = _runs(np.repeat([1.0, 0.0], self.width), self.width)
        return steps[self.width - (self.stop - self.start)]

    @cached
    def _is_slice(self) -> bool:
        return len(self.start) == 1 and self.stop[0] - self.start[0] == self.width

    def take(self, values: Array) -> Array:
        if self._is_slice:
            return values[..., None, self.start[0] : self.stop[0]]
        return values.take(self.index, axis=-1, mode="clip")

    def mass(self, values: Floats | None, less: Floats | None = None) -> Floats:
        """Like `take`, less a number for each line, and zero on the padding. None means ones."""
        if values is None:
            return self._real
        if self._is_slice:
            return self.take(values) if less is None else self.take(values) - less[:, None]
        fits = self.start.max(initial=0) + self.width <= len(values)
        if fits and self.origin is None and values.flags.c_contiguous:
            # Copying whole runs is several times as fast as gathering rows.
            lines = _runs(values, self.width)[self.start]
        else:
            lines = self.take(values)
        if less is not None:
            lines -= less[:, None]
        lines *= self._real
        return lines


def _runs(values: Floats, width: int) -> Floats:
    """`sliding_window_view` of a contiguous array, without checks that cost more than a tile."""
    return np.ndarray((len(values) - width + 1, width), values.dtype, values, 0, values.strides * 2)


def tiles(start: Index, stop: Index) -> Iterator[tuple[Index, Tile]]:
    """Cover each range once, and say which ranges a tile's lines come from.

    The last axis of `start` and `stop` runs over windows; a window may have several ranges.
    """
    # Longer operations let threads overlap, which is worth more than staying in the cache.
    size = 4 * TILE if is_worker() else TILE
    windows = max(start.shape[-1], 1)
    start, stop = start.ravel(), stop.ravel()
    whole, rest = np.divmod(np.maximum(stop - start, 0), size)
    for one in np.flatnonzero(whole)[:, None]:
        for piece in range(whole[one[0]]):
            first = start[one] + piece * size
            yield one, Tile(one % windows, first, first + size, size)
    # Ranges of like length share a tile, which keeps the padding small.
    queue = np.argsort(-rest, kind="stable")[: np.count_nonzero(rest)]
    while len(queue):
        width = int(rest[queue[0]])
        some, queue = queue[: size // width], queue[size // width :]
        yield some, Tile(some % windows, stop[some] - rest[some], stop[some], width)


def totals(start: Index, stop: Index, summands: Callable[[Tile], Sequence[Array]]) -> list[Floats]:
    """For each window, add up what `summands` gives for each line of its tiles."""
    sums: list[Floats] = []
    for ranges, tile in tiles(start, stop):
        parts = summands(tile)
        sums = sums or [np.zeros((start.size, *part.shape[1:])) for part in parts]
        for total, part in zip(sums, parts, strict=True):
            total[ranges] += part
    sums = sums or [np.zeros((start.size, *part.shape[1:])) for part in summands(Tile.empty())]
    if start.ndim == 1:
        return sums
    return [total.reshape(start.shape + total.shape[1:]).sum(axis=0) for total in sums]

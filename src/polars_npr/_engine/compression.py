"""Sums of (mass * polynomial in x) over windows, in time that grows as a root of their size.

A block of sorted points is replaced by a few pseudo-points at the Chebyshev nodes of its range.
A polynomial of low degree equals its interpolant at those nodes, so giving each node the block's
sum of its Lagrange polynomial reproduces the block's sum of every such polynomial exactly. Runs of
blocks are then compressed in the same way, so a window is a few runs, a few blocks and its ends.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import chebyshev

from .arrays import Array, Floats, Index, Mask, offsets_of, pick, ranges
from .cached import cached
from .ordered import Ordered
from .tiles import TILE, Pieces, Tile, totals

SMALLEST_COMPRESSED = 1500
"""The points of all segments together. Fewer are summed before blocks could be made."""
_SHORT_WINDOW, _LONG_WINDOW = 220, 500
"""The mean lengths from which windows gain by blocks: if they overlap much, and in any case."""
# Across a wider gap a polynomial can dwarf its values at the points, and rounding would show.
_WIDEST_GAP = 1 / 8
_NARROWEST = 80
"""In a block of fewer points such a gap is common."""

Summands: TypeAlias = Callable[..., Sequence[Array]]
"""Given each line's window, x - c and then each mass: arrays with a first axis over lines."""


class _Blocks(NamedTuple):
    """Ranges of points, and the entries that stand for each."""

    start: Index
    stop: Index
    sizes: Index
    entries: Floats
    """Rows: an anchor, x less that anchor (exact even for timestamps), then each mass."""

    @classmethod
    def joined(cls, parts: Sequence["_Blocks"]) -> "_Blocks":
        return cls(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))

    def within(self, start: Index, stop: Index, fewest: int) -> tuple[Index, Index]:
        """The blocks that lie wholly in each range of points, or none if they are too few."""
        first, last = np.searchsorted(self.start, start), np.searchsorted(self.stop, stop, "right")
        return first, np.where(last - first >= fewest, last, first)


class _Compressed(NamedTuple):
    blocks: _Blocks
    runs: _Blocks
    """Their `start` and `stop` count blocks."""
    entries: Floats
    """Those of the blocks, then those of the runs."""
    block_entry: Index
    run_entry: Index
    """Where each one's entries start, then the end."""

    def no_wider_than(
        self, span: Floats, start: Index, stop: Index, x: Floats
    ) -> tuple[Pieces, Pieces]:
        """Cover ranges, shaped (piece, window), with points and the entries of short blocks."""
        blocks, runs, owner = self.blocks, self.runs, np.resize(np.arange(len(span)), start.size)
        low, high = x[blocks.start], x[blocks.stop - 1]
        widths = high - low, high[runs.stop - 1] - low[runs.start]

        first, last = blocks.within(start.ravel(), stop.ravel(), 1)
        first_run, last_run = runs.within(first, last, 1)
        short_runs, wide = Pieces(first_run, last_run, owner).split(
            lambda k, w: widths[1][k] <= span[w]
        )
        short_blocks, wide = Pieces.joined(
            Pieces(*_around(first, last, runs, first_run, last_run), np.tile(owner, 2)),
            Pieces(runs.start[wide.start], runs.stop[wide.stop - 1], wide.owner),
        ).split(lambda k, w: widths[0][k] <= span[w])
        points = Pieces.joined(
            Pieces(*_around(start.ravel(), stop.ravel(), blocks, first, last), np.tile(owner, 2)),
            Pieces(blocks.start[wide.start], blocks.stop[wide.stop - 1], wide.owner),
        )
        levels = ((self.run_entry, short_runs), (self.block_entry, short_blocks))
        return points, Pieces.joined(
            *(Pieces(entry[one.start], entry[one.stop], one.owner) for entry, one in levels)
        )


class Masses:
    """Named masses at sorted points. None is a mass of one everywhere."""

    def __init__(self, points: Ordered, masses: Mapping[str, Floats | None], degree: int) -> None:
        self.points, self.degree = points, degree
        # Without weights several names share one array, which is then handled once.
        distinct = {id(mass): mass for mass in masses.values()}
        self.masses = list(distinct.values())
        self._number = {name: list(distinct).index(id(mass)) for name, mass in masses.items()}

    def totals(
        self,
        at: Floats,
        breaks: Index,
        names: Sequence[str],
        summands: Summands,
        degree: float,
        fewest_blocks: int = 1,
        span: Floats | None = None,
    ) -> list[Floats]:
        """Sum over each window, which runs from its first break to its last.

        Between two breaks the summands must be linear in the masses and polynomial in x, of at
        most `degree`. A piece of a window that holds under `fewest_blocks` blocks is visited point
        by point; likewise for runs. Summands of infinite degree take the blocks and runs that are
        no wider than each window's `span`.
        """
        numbers = [self._number[name] for name in names]

        def named(tile: Tile, masses: Sequence[Floats | None]) -> list[Array]:
            gathered = {k: tile.mass(masses[k]) for k in set(numbers)}
            return [gathered[k] for k in numbers]

        def of_points(tile: Tile) -> Sequence[Array]:
            d = tile.mass(self.points.x, less=at[tile.owner])
            return summands(tile.owner, d, *named(tile, self.masses))

        def of_entries(tile: Tile) -> Sequence[Array]:
            anchor, offset, *masses = entries
            d = tile.mass(anchor, less=at[tile.owner]) + tile.mass(offset)
            return summands(tile.owner, d, *named(tile, masses))

        start, stop = breaks[:-1], breaks[1:]
        compressed = self._compressed if self._would_pay(breaks, degree) else None
        if compressed is None:
            return totals(breaks[0], breaks[-1], of_points)
        blocks, runs, entries, block_entry, run_entry = compressed
        if span is not None:
            points, stand_ins = compressed.no_wider_than(span, start, stop, self.points.x)
            sums = zip(
                points.totals(len(at), of_points),
                stand_ins.totals(len(at), of_entries),
                strict=True,
            )
            return [first + second for first, second in sums]

        first, last = blocks.within(start, stop, fewest_blocks)
        ends = totals(*_around(start, stop, blocks, first, last), of_points)
        first_run, last_run = runs.within(first, last, fewest_blocks)
        low, high = _around(first, last, runs, first_run, last_run)
        low = np.concatenate([block_entry[low], run_entry[first_run]])
        high = np.concatenate([block_entry[high], run_entry[last_run]])
        return [end + rest for end, rest in zip(ends, totals(low, high, of_entries), strict=True)]

    def _would_pay(self, breaks: Index, degree: float) -> bool:
        """Whether blocks can serve these windows, and would be faster than their points."""
        visits, windows = (breaks[-1] - breaks[0]).sum(), breaks.shape[1]
        if degree == np.inf:
            return self.degree >= 10 and visits > _LONG_WINDOW * windows
        shortest = _SHORT_WINDOW if visits > 4 * len(self.points.x) else _LONG_WINDOW
        return degree <= self.degree and visits > shortest * windows

    @cached
    def _compressed(self) -> _Compressed | None:
        size = self.points.size
        if len(self.points.x) < SMALLEST_COMPRESSED or size.max() < _NARROWEST:
            return None
        # About as many points, entries of blocks and entries of runs are then in a window.
        width = np.maximum(np.cbrt(self.degree**2 * size / 4).round().astype(np.intp), _NARROWEST)
        count = size // width
        fan = np.maximum(np.minimum(width // self.degree, count), 2)
        blocks = _Blocks.joined(
            [self._blocks(*job) for job in _jobs(self.points.start, count, width)]
        )
        block_entry = offsets_of(blocks.sizes)
        runs = _Blocks.joined(
            [
                self._runs(blocks.entries, block_entry, *job)
                for job in _jobs(offsets_of(count)[:-1], count // fan, fan)
            ]
        )
        entries = np.hstack([blocks.entries, runs.entries])
        return _Compressed(
            blocks, runs, entries, block_entry, block_entry[-1] + offsets_of(runs.sizes)
        )

    def _blocks(self, starts: Index, width: int) -> _Blocks:
        """Compress blocks of one width. A block with a wide gap keeps its points."""

        def lines(values: Floats) -> Floats:
            run = values[starts[0] : starts[-1] + width]
            if len(run) == len(starts) * width:
                return run.reshape(-1, width)
            return sliding_window_view(values, width)[starts]

        x = lines(self.points.x)
        masses = np.empty((len(x), len(self.masses), width))
        for k, mass in enumerate(self.masses):
            masses[:, k] = 1 if mass is None else lines(mass)
        entries, is_gappy = _compress(x[:, :1], x - x[:, :1], masses, self.degree + 1)
        kept = {k: np.vstack([x[k], np.zeros(width), masses[k]]) for k in np.flatnonzero(is_gappy)}
        return _Blocks(starts, starts + width, *_in_a_row(entries, kept))

    def _runs(self, of_blocks: Floats, block_entry: Index, starts: Index, fan: int) -> _Blocks:
        """Compress runs of `fan` blocks. A run with a wide gap keeps its blocks' entries."""
        count, low, high = self.degree + 1, block_entry[starts], block_entry[starts + fan]
        anchors, offsets, *masses = of_blocks[:, low[:, None] + np.arange(fan * count)]
        offsets = anchors - anchors[:, :1] + offsets
        entries, is_gappy = _compress(anchors[:, :1], offsets, np.stack(masses, axis=1), count)
        is_gappy |= high - low != fan * count
        kept = {k: of_blocks[:, low[k] : high[k]] for k in np.flatnonzero(is_gappy)}
        return _Blocks(starts, starts + fan, *_in_a_row(entries, kept))


def _jobs(first: Index, count: Index, width: Index) -> list[tuple[Index, int]]:
    """Cut `count` blocks of a `width` from each segment, which begins at `first`.

    A job is the starts of a tile's worth of blocks, and their common width. There is at least one.
    """
    number, segment = ranges(np.zeros_like(count), count)
    starts, widths = first[segment] + number * width[segment], width[segment]
    cuts = np.flatnonzero(np.diff(widths) | np.diff(np.cumsum(widths) // TILE)) + 1
    sizes = widths[np.append(0, cuts)] if len(widths) else width[:1]
    return list(zip(np.split(starts, cuts), sizes.tolist(), strict=True))


def _around(
    start: Index, stop: Index, blocks: _Blocks, first: Index, last: Index
) -> tuple[Index, Index]:
    """The starts and the stops of what is left of each range, before and after its blocks."""
    head = np.where(last > first, pick(blocks.start, first), stop)
    tail = np.where(last > first, pick(blocks.stop, last - 1), stop)
    return np.concatenate([start, tail]), np.concatenate([head, stop])


def _compress(anchor: Floats, offsets: Floats, masses: Floats, count: int) -> tuple[Floats, Mask]:
    """Each block's entries, shaped (block, row of entries, node), and whether it has a wide gap.

    `offsets` is x less `anchor`, shaped (block, point), and `masses` (block, mass, point).
    """
    half = offsets[:, -1:] / 2
    moments = chebyshev_moments(offsets / half - 1, masses, count)
    nodes, lagrange = chebyshev_nodes(count)
    positions = np.stack([np.repeat(anchor, count, axis=1), half * (nodes + 1)], axis=1)
    is_gappy = np.diff(offsets).max(axis=1) > 2 * half[:, 0] * _WIDEST_GAP
    return np.concatenate([positions, moments @ lagrange], axis=1), is_gappy


def _in_a_row(entries: Floats, kept: Mapping[Any, Floats]) -> tuple[Index, Floats]:
    """The number of each block's entries, and all of them end to end. Some blocks keep theirs."""
    blocks, rows, count = entries.shape
    sizes, flat = np.full(blocks, count), entries.transpose(1, 0, 2).reshape(rows, -1)
    parts, done = [], 0
    for k, own in kept.items():
        parts += [flat[:, done * count : k * count], own]
        sizes[k], done = own.shape[1], k + 1
    return sizes, np.hstack([*parts, flat[:, done * count :]])


@cache
def chebyshev_nodes(count: int) -> tuple[Floats, Floats]:
    """The nodes, and a column of Chebyshev coefficients for each one's Lagrange polynomial."""
    nodes = chebyshev.chebpts1(count)
    lagrange = chebyshev.chebvander(nodes, count - 1).T * (2 / count)
    lagrange[0] /= 2
    return nodes, lagrange


def chebyshev_moments(t: Floats, masses: Floats, count: int) -> Floats:
    """Sums of mass * T_k(t). Keeping just two terms of the recurrence keeps them in the cache."""
    moments = np.empty((*masses.shape[:2], count))
    twice, before, current, spare = 2 * t, t, np.ones_like(t), np.empty_like(t)
    for k in range(count):
        moments[..., k] = np.vecdot(masses, current[:, None])
        np.multiply(twice, current, out=spare)
        spare -= before
        before, current, spare = current, spare, before
    return moments

"""Sums of (mass * polynomial in x) over windows, in time that grows as a root of their size.

A block of sorted points is replaced by a few pseudo-points at the Chebyshev nodes of its range.
A polynomial of low degree equals its interpolant at those nodes, so giving each node the block's
sum of its Lagrange polynomial reproduces the block's sum of every such polynomial exactly. Runs of
blocks are then compressed in the same way, so a window is a few runs, a few blocks and its ends.
"""

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ...base.arrays import Array, Floats, Index, offsets_of, pick, ranges, sizes_of
from ...base.cached import cached
from ...base.ordered import Ordered
from ..interface import SiteSummand
from .tiles import Pieces, Tile, totals, with_slack

SMALLEST_COMPRESSED = 1500
"""The points of all segments together. Fewer are summed before blocks could be made."""
_SHORT_WINDOW, _LONG_WINDOW = 220, 500
"""The mean lengths from which windows gain by blocks: if they overlap much, and in any case."""
# Across a wider gap a polynomial can dwarf its values at the points, and rounding would show.
_WIDEST_GAP = 1 / 8
_NARROWEST = 80
"""In a block of fewer points such a gap is common."""


class _Entries(NamedTuple):
    """Points or pseudo-points. Each is at its anchor plus its offset, which keeps the digits."""

    anchor: Floats
    offset: Floats | None
    masses: Sequence[Floats | None]

    @classmethod
    def of_table(cls, table: Floats) -> "_Entries":
        anchor, offset, *masses = map(with_slack, table)
        return cls(anchor, offset, masses)

    def table(self, index: Index) -> Floats:
        """Some of them, with a row for the anchors, for the offsets and for each mass."""
        offset = np.zeros(len(index)) if self.offset is None else self.offset[index]
        masses = (np.ones(len(index)) if mass is None else mass[index] for mass in self.masses)
        return np.array([self.anchor[index], offset, *masses])

    def distances(self, tile: Tile, at: Floats) -> Floats:
        """x - c, for the c of each line's owner."""
        d = tile.mass(self.anchor, less=at[tile.owner])
        return d if self.offset is None else d + tile.mass(self.offset)


class _Blocks(NamedTuple):
    """Ranges of points, or of smaller blocks."""

    start: Index
    stop: Index

    @classmethod
    def dividing(cls, offsets: Index, count: Index) -> "_Blocks":
        """Cut each segment into so many, of equal sizes but for rounding."""
        number, segment = ranges(np.zeros_like(count), count)
        first, size, count = offsets[segment], sizes_of(offsets)[segment], count[segment]
        return cls(first + size * number // count, first + size * (number + 1) // count)

    def within(self, start: Index, stop: Index, fewest: int) -> tuple[Index, Index]:
        """The blocks that lie wholly in each range of points, or none if they are too few."""
        first, last = np.searchsorted(self.start, start), np.searchsorted(self.stop, stop, "right")
        return first, np.where(last - first >= fewest, last, first)


class _Compressed(NamedTuple):
    blocks: _Blocks
    runs: _Blocks
    """Their `start` and `stop` count blocks."""
    entries: _Entries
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
        self._masses = list(distinct.values())
        self._number = {name: list(distinct).index(id(mass)) for name, mass in masses.items()}

    @cached
    def _entries(self) -> _Entries:
        masses = [None if mass is None else with_slack(mass) for mass in self._masses]
        return _Entries(with_slack(self.points.x), None, masses)

    def totals(
        self,
        at: Floats,
        breaks: Index,
        names: Sequence[str],
        summands: SiteSummand,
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

        def in_tile(entries: _Entries, tile: Tile) -> Sequence[Array]:
            masses = {k: tile.mass(entries.masses[k]) for k in set(numbers)}
            return summands(tile.owner, entries.distances(tile, at), *map(masses.get, numbers))

        of_points = partial(in_tile, self._entries)
        start, stop = breaks[:-1], breaks[1:]
        compressed = self._compressed if self._would_pay(breaks, degree) else None
        if compressed is None:
            return totals(breaks[0], breaks[-1], of_points)
        blocks, runs, entries, block_entry, run_entry = compressed
        of_entries = partial(in_tile, entries)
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
        blocks = _Blocks.dividing(self.points.offsets, count)
        sizes, of_blocks = _compress(self._entries, blocks, self.degree + 1)
        block_entry = offsets_of(sizes)

        run_count = np.where(count > 1, np.ceil(count / np.maximum(width // self.degree, 2)), 0)
        runs = _Blocks.dividing(offsets_of(count), run_count.astype(np.intp))
        in_entries = _Blocks(block_entry[runs.start], block_entry[runs.stop])
        sizes, of_runs = _compress(_Entries.of_table(of_blocks), in_entries, self.degree + 1)
        entries = _Entries.of_table(np.hstack([of_blocks, of_runs]))
        return _Compressed(blocks, runs, entries, block_entry, block_entry[-1] + offsets_of(sizes))


def _around(
    start: Index, stop: Index, blocks: _Blocks, first: Index, last: Index
) -> tuple[Index, Index]:
    """The starts and the stops of what is left of each range, before and after its blocks."""
    head = np.where(last > first, pick(blocks.start, first), stop)
    tail = np.where(last > first, pick(blocks.stop, last - 1), stop)
    return np.concatenate([start, tail]), np.concatenate([head, stop])


def _compress(entries: _Entries, blocks: _Blocks, count: int) -> tuple[Index, Floats]:
    """How many entries stand for each block, and a table of them all.

    They are `count` Chebyshev nodes, but a block with a wide gap keeps its own entries.
    """
    (start, stop), (nodes, lagrange) = blocks, chebyshev_nodes(count)
    anchor, last = entries.anchor[start], entries.table(stop - 1)
    half = (last[0] - anchor + last[1]) / 2

    def summands(tile: Tile) -> tuple[Floats, Floats]:
        d = entries.distances(tile, anchor)
        masses = [tile.mass(mass) for mass in entries.masses]
        moments = chebyshev_moments(d / half[tile.owner, None] - 1, masses, count)
        return moments, np.diff(d).max(axis=1, initial=0)

    moments, gap = totals(start, stop, summands)
    places = np.broadcast_arrays(anchor[:, None], half[:, None] * (nodes + 1))
    of_nodes = np.concatenate([places, moments.swapaxes(0, 1) @ lagrange])
    is_gappy = gap > 2 * half * _WIDEST_GAP
    sizes = np.where(is_gappy, stop - start, count)
    table, is_kept = np.empty((len(of_nodes), sizes.sum())), is_gappy.repeat(sizes)
    table[:, ~is_kept] = of_nodes[:, ~is_gappy].reshape(len(table), -1)
    table[:, is_kept] = entries.table(ranges(start[is_gappy], stop[is_gappy])[0])
    return sizes, table


@cache
def chebyshev_nodes(count: int) -> tuple[Floats, Floats]:
    """The nodes, and a column of Chebyshev coefficients for each one's Lagrange polynomial."""
    nodes = chebyshev.chebpts1(count)
    lagrange = chebyshev.chebvander(nodes, count - 1).T * (2 / count)
    lagrange[0] /= 2
    return nodes, lagrange


def chebyshev_values(t: Floats, count: int) -> Floats:
    """So many of T_0(t), T_1(t), ..., on a new first axis."""
    values, twice = np.empty((count, *t.shape)), 2 * t
    values[0], values[1:2] = 1, t
    for k in range(2, count):
        np.multiply(twice, values[k - 1], out=values[k])
        values[k] -= values[k - 2]
    return values


def chebyshev_moments(t: Floats, masses: Sequence[Floats], count: int) -> Floats:
    """Each line's sums of mass * T_k(t), shaped (line, mass, k).

    Only the first half of the polynomials are evaluated, as T_(m + k) = 2 T_m T_k - T_(m - k).
    """
    m = count // 2
    values, factors = chebyshev_values(t, m + 1), np.empty((2 * len(masses), *t.shape))
    np.multiply(np.stack(masses, out=factors[: len(masses)]), values[m], out=factors[len(masses) :])
    lower, products = np.split(factors.swapaxes(0, 1) @ values.transpose(1, 2, 0), 2, axis=1)
    upper = 2 * products - lower[..., ::-1]
    return np.concatenate([lower, upper[..., 1 : count - m]], axis=-1)

"""Sums of (mass * polynomial in x) over windows, in time that grows as the root of their size.

A block of sorted points is replaced by a few pseudo-points at the Chebyshev nodes of its range.
A polynomial of low degree equals its interpolant at those nodes, so giving each node the block's
sum of its Lagrange polynomial reproduces the block's sum of every such polynomial exactly.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from .arrays import Array, Floats, Index, offsets_of
from .ordered import Ordered
from .threads import cached, in_parallel
from .tiles import TILE, Tile, totals

SMALLEST_COMPRESSED = 1500
# Across a wider gap a polynomial can dwarf its values at the points, and rounding would show.
_WIDEST_GAP = 1 / 8

Summands: TypeAlias = Callable[..., Sequence[Array]]
"""Given each line's window, x - c and then each mass: arrays with a first axis over lines."""


@dataclass(frozen=True)
class _Blocks:
    start: Index
    stop: Index
    sizes: Index
    """The number of entries that stand for each block."""
    entries: Floats
    """Rows: an anchor, x less that anchor (exact even for timestamps), then each mass."""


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
    ) -> list[Floats]:
        """Sum over each window, which runs from its first break to its last.

        Between two breaks the summands must be linear in the masses and polynomial in x, of at
        most `degree`. An infinite degree visits every point, as does a piece of a window that
        holds under `fewest_blocks` blocks.
        """
        numbers = [self._number[name] for name in names]

        def named(tile: Tile, masses: Sequence[Floats | None]) -> list[Array]:
            gathered = {k: tile.mass(masses[k]) for k in set(numbers)}
            return [gathered[k] for k in numbers]

        def of_points(tile: Tile) -> Sequence[Array]:
            d = tile.mass(self.points.x, less=at[tile.owner])
            return summands(tile.owner, d, *named(tile, self.masses))

        start, stop = breaks[:-1], breaks[1:]
        blocks = self._blocks if degree <= self.degree else None
        if blocks is None:
            return totals(start, stop, of_points)

        def of_blocks(tile: Tile) -> Sequence[Array]:
            anchor, offset, *masses = blocks.entries
            d = tile.mass(anchor, less=at[tile.owner]) + tile.mass(offset)
            return summands(tile.owner, d, *named(tile, masses))

        first = np.searchsorted(blocks.start, start)
        last = np.searchsorted(blocks.stop, stop, side="right")
        last = np.where(last - first >= fewest_blocks, last, first)
        head = np.where(last > first, blocks.start.take(first, mode="clip"), stop)
        tail = np.where(last > first, blocks.stop[last - 1], stop)
        ends = totals(np.concatenate([start, tail]), np.concatenate([head, stop]), of_points)
        entry = offsets_of(blocks.sizes)
        middles = totals(entry[first], entry[last], of_blocks)
        return [end + middle for end, middle in zip(ends, middles, strict=True)]

    @cached
    def _blocks(self) -> _Blocks | None:
        jobs = []
        for segment in np.flatnonzero(self.points.size >= SMALLEST_COMPRESSED):
            size = int(self.points.size[segment])
            width = math.isqrt(self.degree * size // 2)
            starts = self.points.start[segment] + width * np.arange(size // width)
            step = max(TILE // width, 1)
            jobs += [(starts[k : k + step], width) for k in range(0, len(starts), step)]
        if not jobs:
            return None
        parts = list(in_parallel(lambda job: self._compress(*job), jobs, fewest=64))
        fields = zip(*((b.start, b.stop, b.sizes, b.entries) for b in parts), strict=True)
        return _Blocks(*(np.concatenate(field, axis=-1) for field in fields))

    def _compress(self, starts: Index, width: int) -> _Blocks:
        """Compress adjacent blocks of one width. A block with a wide gap keeps its points."""
        rows, count = slice(starts[0], starts[-1] + width), self.degree + 1
        x = self.points.x[rows].reshape(-1, width)
        masses = np.empty((len(x), len(self.masses), width))
        for k, mass in enumerate(self.masses):
            masses[:, k] = 1 if mass is None else mass[rows].reshape(-1, width)
        anchor, half = x[:, :1], (x[:, -1:] - x[:, :1]) / 2

        moments = _chebyshev_moments((x - anchor) / half - 1, masses, count)
        nodes, lagrange = _chebyshev_nodes(count)
        positions = np.stack([np.repeat(anchor, count, axis=1), half * (nodes + 1)], axis=1)
        entries = list(np.concatenate([positions, moments @ lagrange], axis=1))

        gappy = np.diff(x).max(axis=1) > 2 * half[:, 0] * _WIDEST_GAP
        for k in np.flatnonzero(gappy).tolist():
            entries[k] = np.vstack([x[k], np.zeros(width), masses[k]])
        sizes = np.where(gappy, width, count)
        return _Blocks(starts, starts + width, sizes, np.concatenate(entries, axis=1))


@cache
def _chebyshev_nodes(count: int) -> tuple[Floats, Floats]:
    """The nodes, and a column of Chebyshev coefficients for each one's Lagrange polynomial."""
    nodes = chebyshev.chebpts1(count)
    lagrange = chebyshev.chebvander(nodes, count - 1).T * (2 / count)
    lagrange[0] /= 2
    return nodes, lagrange


def _chebyshev_moments(t: Floats, masses: Floats, count: int) -> Floats:
    """Sums of mass * T_k(t). Keeping just two terms of the recurrence keeps them in the cache."""
    moments = np.empty((*masses.shape[:2], count))
    twice, before, current, spare = 2 * t, t, np.ones_like(t), np.empty_like(t)
    for k in range(count):
        moments[..., k] = np.vecdot(masses, current[:, None])
        np.multiply(twice, current, out=spare)
        spare -= before
        before, current, spare = current, spare, before
    return moments

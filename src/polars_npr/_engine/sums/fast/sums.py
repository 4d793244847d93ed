"""Choose blocks, stand-ins or tiles for each sum. The manual's Architecture page says why."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from weakref import WeakKeyDictionary

import numpy as np

from ...base.arrays import Array, Floats, Index, pick
from ...base.cached import cached
from ...windows import Design, Matching, Shape, Smoother, Windows
from ..clusters import ClusterSums, Quantities, cells_of
from ..interface import Products, Rows, SiteSummand, Summand, Sums, Workload
from . import tiles
from .compression import Masses
from .equations import Meat, side_by_side
from .neighbours import FastNeighbours
from .rows import TileProducts, TileRows
from .stand_ins import Cover, Stretches
from .tiles import Pieces, Tile

# A sandwich whose terms exceed it by more, as beside an outlier, is summed site by site instead.
_MOST_CANCELLING = 1e3
_FEWEST_BLOCKS_IF_ROUGH = 8
"""More bring the degrees of freedom closer to the exact ones, and take longer."""
_SHORTEST_STRETCH = 256
"""Fewer rows in a step would spend the time on calls."""


class Fast(Sums):
    neighbours: FastNeighbours

    def __init__(self, design: Design, y: Floats, matching: Matching, workload: Workload) -> None:
        super().__init__(design, y, matching, workload)
        self.neighbours = FastNeighbours(design, y, matching)
        self._meats: WeakKeyDictionary[Windows, Meat] = WeakKeyDictionary()
        self._stretches: dict[int, Stretches] | None = None

    @cached
    def _masses(self) -> Masses:
        order, names = self.workload
        degree = -1 if order is None else 2 * order + 4
        return Masses(self.design.sites, {name: self.mass(name) for name in names}, degree)

    def over_sites(
        self, windows: Windows, masses: Sequence[str], summand: SiteSummand, shape: Shape
    ) -> list[Floats]:
        is_own = len(shape.windows) == 1 and shape.windows[0] is windows
        breaks = windows.breaks if is_own else _breaks(shape, windows.low, windows.high)
        return self._between(windows, breaks, masses, summand, shape)

    def _between(
        self,
        windows: Windows,
        breaks: Index,
        masses: Sequence[str],
        summand: SiteSummand,
        shape: Shape,
    ) -> list[Floats]:
        at, totals = windows.points.at, self._masses.totals
        if not windows.kernel.is_polynomial:
            span = np.min([one.span for one in shape.windows], axis=0)
            return totals(at, breaks, masses, summand, np.inf, span=span)
        if shape.is_rough:
            # Blocks reproduce half that degree, and come close to the rest if each is short.
            return totals(at, breaks, masses, summand, shape.degree / 2, _FEWEST_BLOCKS_IF_ROUGH)
        return totals(at, breaks, masses, summand, shape.degree)

    def total(self, windows: Windows, summand: Summand) -> list[Floats]:
        return tiles.totals(
            windows.start, windows.stop, lambda tile: summand(TileRows(self, windows, tile))
        )

    def squares(
        self, windows: Windows, scores: Callable[[Rows], Floats], shape: Shape | None = None
    ) -> Floats:
        def in_tile(tile: Tile) -> list[Floats]:
            values = scores(rows := TileRows(self, windows, tile))
            return [rows.dot(values, values)]

        cover = self._cover(windows, np.arange(len(windows.size)), shape)
        (squares,) = cover.rows.totals(len(windows.size), in_tile)
        for some in cover.stand_ins:
            squares[some.owner] += np.square(scores(some)) @ some.totals
        return np.maximum(squares, 0)

    def by_cluster(
        self,
        windows: Windows,
        which: Index,
        quantities: Callable[[Rows], Quantities],
        shape: Shape | None = None,
        totalled: Collection[str] = (),
    ) -> ClusterSums:
        assert self.design.clusters is not None
        like = quantities(TileRows(self, windows, Tile.empty()))
        table = ClusterSums(which, cells_of(windows, which), like, totalled)
        place = np.zeros(len(windows.size), dtype=np.intp)
        place[which] = np.arange(len(which))
        pieces, stand_ins = self._cover(windows, which, shape)
        for line, tile in tiles.tiles(pieces.start, pieces.stop):
            rows = TileRows(self, windows, replace(tile, owner=pieces.owner[line]))
            # Held until the next tile's are made, these keep their memory from being given back.
            values = quantities(rows)
            table.add(place[rows.owner], tile.take(self.design.clusters.code), values, rows.count)
        for some in stand_ins:
            some.add_to(table, place[some.owner], quantities(some))
        return table

    def _cover(self, windows: Windows, which: Index, shape: Shape | None) -> Cover:
        """Some windows, with stand-ins wherever a sum of this shape is smooth."""
        if shape is None or len(self.y) != 1 or self.design.counts is not None:
            return Cover.of_rows(windows, which)
        # Making stand-ins costs about as much as visiting each row twice.
        if self._stretches is None and windows.size.sum() > 2 * self.y.shape[1]:
            self._stretches = Stretches.of_large_segments(self.design, self.y[0])
        if not self._stretches:
            return Cover.of_rows(windows, which)
        segment, every = windows.points.segment[which], [windows, *shape.windows]
        covers = [own.cover(every, which[segment == k]) for k, own in self._stretches.items()]
        covers.append(Cover.of_rows(windows, which[~np.isin(segment, list(self._stretches))]))
        return Cover(
            Pieces.joined(*(one.rows for one in covers)), chain(*(one.stand_ins for one in covers))
        )

    def products(self, windows: Windows) -> Products:
        return TileProducts(self, windows)

    def rows(self, windows: Windows) -> Iterator[Rows]:
        return (TileRows(self, windows, one) for _, one in tiles.tiles(windows.start, windows.stop))

    def stretches(self, rows: slice, lines: int) -> Iterator[slice]:
        step = max(4 * tiles.TILE // lines, min(_SHORTEST_STRETCH, tiles.TILE))
        return (slice(k, min(k + step, rows.stop)) for k in range(rows.start, rows.stop, step))

    def across(self, windows: Windows, which: Index, rows: slice) -> tuple[Index, Rows]:
        low = np.maximum(windows.start[which], rows.start)
        high = np.minimum(windows.stop[which], rows.stop)
        on = np.flatnonzero(low < high)
        tile = Tile(which[on], low[on], high[on], rows.stop - rows.start, origin=rows.start)
        return on, TileRows(self, windows, tile)

    def normal_equations(
        self, windows: Windows, nodes: Floats, order: int, *, for_variance: bool
    ) -> tuple[Floats, Floats]:
        has_meat = for_variance and "w^2 f^2" in self.workload.masses
        size, columns = nodes.shape[1] + 1, len(self.y)
        masses = ["w", *(f"w y{k}" for k in range(columns)), *["w^2 f^2"] * has_meat]
        shape = Shape([windows], max(order + size + 1, 2 * order + 4 * has_meat))
        summand = partial(side_by_side, windows, nodes, order, columns)
        (sums,) = self._between(windows, windows.breaks, masses, summand, shape)
        if has_meat:
            self._meats[windows] = Meat(nodes, sums[..., size + columns :])
        return sums[..., :size], sums[..., size : size + columns]

    def neighbour_variance(self, windows: Windows, smoother: Smoother) -> Floats:
        """The residuals f are those of the whole sample, but for a few sites at a window's ends."""
        neighbours, ends, at = self.neighbours, self.neighbours.ends(windows), windows.points.at
        a2 = smoother(np.arange(len(at)), (pick(self.design.sites.x, ends.sites) - at).T).T ** 2

        def sum_at_ends(w2_f2: Floats) -> Floats:
            return (a2 * np.where(ends.real, w2_f2, 0)).sum(axis=0)

        def squares(owner: Index, d: Floats, w2_f2: Array) -> list[Floats]:
            shares = smoother(owner, d)
            return [np.vecdot(shares * shares, w2_f2)]

        outer = sum_at_ends(neighbours.squares_at(ends.sites, ends.blocks, power=2))
        inner, is_known = np.zeros(len(at)), np.zeros(len(at), dtype=bool)
        (term, *others), meat = smoother.terms, self._meats.get(windows)
        if meat is not None and not others and term.nodes is meat.nodes:
            value, size = meat.sandwich(term.coefficients)
            inner = value - sum_at_ends(pick(neighbours.squares(power=2), ends.sites))
            is_known = size <= _MOST_CANCELLING * (inner + outer)
        if not is_known.all():
            shape = smoother.shape(2)
            breaks = _breaks(shape, ends.low, np.where(is_known, ends.low, ends.high))
            (summed,) = self._between(windows, breaks, ["w^2 f^2"], squares, shape)
            inner = np.where(is_known, inner, summed)
        return np.maximum(inner + outer, 0)


def _breaks(shape: Shape, low: Index, high: Index) -> Index:
    """The sites that cut each range [low, high) into pieces where a summand is one polynomial."""
    inner = np.concatenate([one.breaks for one in shape.windows]).clip(low, high)
    inner = inner[((inner != low) & (inner != high)).any(axis=1)]
    return np.concatenate([low[None], np.sort(inner, axis=0), high[None]])

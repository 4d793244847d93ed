"""Every sum as its definition reads, one window at a time. The tests hold `Fast` to it."""

from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from ..base.arrays import Array, Floats, Index, times
from ..windows import Design, Matching, Neighbours, Shape, Smoother, Windows, newton_basis
from .clusters import ClusterSums, Quantities, cells_of
from .interface import Products, Rows, SiteSummand, Summand, Sums, Workload


def _each_window(
    start: Index, stop: Index, summand: Callable[[Index, Index], Sequence[Array]]
) -> list[Floats]:
    """`summand` gets one window and its range. An empty window sums to zero."""
    nothing = summand(np.zeros(0, np.intp), np.zeros((0, 1), np.intp))
    sums: list[Floats] = [np.zeros((len(start), *part.shape[1:])) for part in nothing]
    for k in np.flatnonzero(start < stop):
        parts = summand(np.array([k]), np.arange(start[k], stop[k])[None])
        for total, part in zip(sums, parts, strict=True):
            total[k] = part[0]
    return sums


class Plain(Sums):
    def __init__(self, design: Design, y: Floats, matching: Matching, workload: Workload) -> None:
        super().__init__(design, y, matching, workload)
        self.neighbours = Neighbours(design, y, matching)

    def over_sites(
        self, windows: Windows, masses: Sequence[str], summand: SiteSummand, shape: Shape
    ) -> list[Floats]:
        x, at = self.design.sites.x, windows.points.at
        values = [np.ones(len(x)) if one is None else one for one in map(self.mass, masses)]
        return _each_window(
            windows.low,
            windows.high,
            lambda k, sites: summand(k, x[sites] - at[k, None], *(one[sites] for one in values)),
        )

    def total(self, windows: Windows, summand: Summand) -> list[Floats]:
        return _each_window(
            windows.start, windows.stop, lambda k, rows: summand(Rows(self, windows, k, rows))
        )

    def squares(
        self, windows: Windows, scores: Callable[[Rows], Floats], shape: Shape | None = None
    ) -> Floats:
        return self.total(windows, lambda rows: [rows.sum(scores(rows) ** 2)])[0]

    def by_cluster(
        self,
        windows: Windows,
        which: Index,
        quantities: Callable[[Rows], Quantities],
        shape: Shape | None = None,
        totalled: Collection[str] = (),
    ) -> ClusterSums:
        assert self.design.clusters is not None
        nothing = Rows(self, windows, which[:0], np.zeros((0, 1), np.intp))
        table = ClusterSums(which, cells_of(windows, which), quantities(nothing), totalled)
        for place, k in enumerate(which):
            if windows.size[k]:
                rows = self._whole(windows, k)
                cluster = rows.take(self.design.clusters.code)
                table.add(np.array([place]), cluster, quantities(rows), rows.count)
        return table

    def products(self, windows: Windows) -> Products:
        def of(which: Index, scores: Callable[[Rows], Floats]) -> Floats:
            table = np.zeros((len(which), len(self.design.rows.x)))
            for line, k in zip(table, which, strict=True):
                if windows.size[k]:
                    rows = self._whole(windows, k)
                    line[windows.start[k] : windows.stop[k]] = rows.rooted(scores(rows))
            return table @ table.T

        return of

    def rows(self, windows: Windows) -> Iterator[Rows]:
        return (self._whole(windows, k) for k in np.flatnonzero(windows.size))

    def stretches(self, rows: slice, lines: int) -> Iterator[slice]:
        yield rows

    def across(self, windows: Windows, which: Index, rows: slice) -> tuple[Index, Rows]:
        index = np.tile(np.arange(rows.start, rows.stop), (len(which), 1))
        is_inside = (windows.start[which, None] <= index) & (index < windows.stop[which, None])
        on = np.flatnonzero(is_inside.any(axis=1))
        return on, Rows(self, windows, which[on], index[on], is_inside[on])

    def normal_equations(
        self, windows: Windows, nodes: Floats, order: int, *, for_variance: bool
    ) -> tuple[Floats, Floats]:
        def summand(rows: Rows) -> list[Floats]:
            u = rows.d / windows.bandwidth[rows.owner, None]
            basis = newton_basis(nodes[rows.owner], u, nodes.shape[1])
            weighted = basis[: order + 1] * times(rows.kernel_weight, rows.count)
            return [np.einsum("jlr,klr->ljk", weighted, other) for other in (basis, rows.y)]

        gram, moments = self.total(windows, summand)
        return gram, moments

    def neighbour_variance(self, windows: Windows, smoother: Smoother) -> Floats:
        return self.squares(
            windows, lambda rows: rows.shares(smoother) * rows.neighbour_residuals()[0]
        )

    def _whole(self, windows: Windows, k: np.integer) -> Rows:
        return Rows(
            self, windows, np.array([k]), np.arange(windows.start[k], windows.stop[k])[None]
        )

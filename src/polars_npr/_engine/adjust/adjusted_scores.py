"""The scores of a curve through y* = y - Z g, which allow for g and for the covariates' means."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..base.arrays import Floats, Index
from ..base.cached import cached
from ..sums.clusters import ClusterSums
from ..sums.fast.tiles import Tile
from ..variance.fit_scores import FitScores
from ..variance.residuals import Rows
from .partially_linear import Coefficients, PartiallyLinear
from .splines import Block

_MOST_CELLS = 1 << 22
_MOST_WINDOWS = 256
_FEW_WINDOWS = 64


@dataclass(frozen=True)
class Adjustment:
    """The fit of g for one segment, or for the two of a contrast. Arrays run over its rows."""

    model: PartiallyLinear
    first_segment: int
    first_row: int
    errors: Floats
    """e, the residuals of the joint fit."""
    inflation: Floats
    """1 / sqrt(1 - leverage), or ones with clusters."""
    mean_scores: Floats
    """w t / sum w, where t = Z g."""


class AdjustedScores(FitScores):
    """With a the estimate's weights on y* and A = (a - H' Z' a) inflation, a row's score is

    A_i r_i + (sum a) w_i t_i / sum w

    where r is the usual residual within the window, and e outside it. In a contrast each window
    has a `partner` in the other arm, and a is its own weights less the partner's.
    """

    def __init__(
        self, known: FitScores, adjustments: Sequence[Adjustment | None], partner: Index | None
    ) -> None:
        """`known` takes g and the means as known. `adjustments` has an entry for each segment."""
        super().__init__(known.smoother, known.residuals)
        self.known, self._adjustments, self._partner = known, adjustments, partner
        self._covariances: dict[int, tuple[Index, Floats]] = {}
        """By segment: a few windows, and the products that their variances came from."""

    @property
    def cluster_count(self) -> Floats:
        return self.known.cluster_count

    @cached
    def variance(self) -> Floats:
        variance, segment = np.full(len(self.windows.size), np.nan), self.windows.points.segment
        order = np.argsort(segment, kind="stable")
        cuts = np.flatnonzero(np.diff(segment[order], prepend=-1, append=-1))
        for start, stop in pairwise(cuts):
            if (adjustment := self._adjustments[segment[order[start]]]) is None:
                continue
            cells = adjustment.model.levels
            if self.clusters is not None:
                cells = max(cells, self.clusters.count[segment[order[start]]] * self._part_count)
            step = int(np.clip(_MOST_CELLS // cells, 1, _MOST_WINDOWS))
            for first in range(start, stop, step):
                which = order[first : min(first + step, stop)]
                if len(which) == stop - start <= _FEW_WINDOWS:
                    products = self.covariance(which)
                    self._covariances[segment[which[0]]], variance[which] = (
                        (which, products),
                        products.diagonal(),
                    )
                else:
                    variance[which] = sum(np.einsum("wr,wr->w", s, s) for s in self._scores(which))
        return np.where(np.isnan(self.known.variance), np.nan, variance)

    def covariance(self, which: Index) -> Floats:
        if kept := self._covariances.get(self.windows.points.segment[which[0]]):
            position = np.searchsorted(kept[0], which)
            return kept[1][np.ix_(position, position)]
        return sum(
            (scores @ scores.T for scores in self._scores(which)),
            np.zeros((len(which), len(which))),
        )

    def cluster_matrix(self, which: Index) -> Floats:
        assert self.clusters is not None
        count = self.clusters.count[self.windows.points.segment[which[0]]]
        cells = count * np.arange(len(which) + 1)
        inside, seen = np.zeros((self._part_count, cells[-1])), np.zeros(cells[-1], dtype=bool)
        outside = np.zeros(cells[-1])
        for rows, scores, overlap, shares in self._pieces(which):
            cell = self.clusters.code[rows] + cells[:-1, None]
            np.add.at(outside, cell.ravel(), scores.ravel())
            if overlap is not None:
                on, tile = overlap
                seen[cell[on][tile.mass(None) > 0]] = True
                for total, part in zip(inside, self.parts(tile, shares), strict=True):
                    np.add.at(total, cell[on].ravel(), part.ravel())
        scores = outside + self.of_clusters(ClusterSums(which, cells, inside, seen))
        return scores.reshape(len(which), count)

    @cached
    def _part_count(self) -> int:
        return len(self.parts(Tile.empty()))

    def _scores(self, which: Index) -> Iterator[Floats]:
        """The scores of some windows of one segment, in pieces shaped (window, row or cluster)."""
        if self.clusters is not None:
            yield self.cluster_matrix(which)
            return
        for _, scores, overlap, shares in self._pieces(which):
            if overlap is not None:
                on, tile = overlap
                scores[on] += shares * self.residuals(Rows(self.fit, tile))
            yield scores

    def _pieces(
        self, which: Index
    ) -> Iterator[tuple[slice, Floats, tuple[Index, Tile] | None, Floats]]:
        """For each block of rows: the scores but for A r within windows, and A within them."""
        segment = self.windows.points.segment[which[0]]
        adjustment = self._adjustments[segment]
        assert adjustment is not None
        loads = self._loads(adjustment, which)
        if self._partner is not None:
            loads = Coefficients(
                *map(np.subtract, loads, self._loads(adjustment, self._partner[which]))
            )
        total, correction = loads.of_levels.sum(axis=0), adjustment.model.correction(loads)

        for block, rows, overlap in self._blocks(adjustment, which):
            scores = adjustment.model.weights_in(block, correction)
            inflation, shares = adjustment.inflation[block.rows], np.empty(0)
            if overlap is not None:
                on, tile = overlap
                is_inside = tile.mass(None)
                shares = (self.shares(Rows(self.fit, tile)) - scores[on] * is_inside) * inflation
                scores[on] *= 1 - is_inside
            scores *= -inflation * adjustment.errors[block.rows]
            scores += np.outer(adjustment.mean_scores[block.rows], total).T
            yield rows, scores, overlap, shares

    def _loads(self, adjustment: Adjustment, which: Index) -> Coefficients:
        """The sums of a times each regressor, and of a over each level."""
        model = adjustment.model
        of_columns = np.zeros((model.regressors.columns, len(which)))
        of_levels = np.zeros((model.levels, len(which)))
        for block, _, overlap in self._blocks(adjustment, which):
            if overlap is not None:
                on, tile = overlap
                # A window without a fit must not spoil its partner.
                a = np.nan_to_num(self.shares(Rows(self.fit, tile)), copy=False)
                of_columns[block.columns[:, None], on] += block.values @ a.T
                cell = model.level[block.rows] * len(which) + on[:, None]
                np.add.at(of_levels.ravel(), cell.ravel(), a.ravel())
        return Coefficients(of_columns, of_levels)

    def _blocks(
        self, adjustment: Adjustment, which: Index
    ) -> Iterator[tuple[Block, slice, tuple[Index, Tile] | None]]:
        """The blocks of the windows' segment, their rows, and the windows that reach into each."""
        start, stop = self.windows.start[which], self.windows.stop[which]
        part = self.windows.points.segment[which[0]] - adjustment.first_segment
        for block in adjustment.model.regressors.blocks:
            if block.part == part:
                first, last = (
                    adjustment.first_row + end for end in (block.rows.start, block.rows.stop)
                )
                low, high = np.maximum(start, first), np.minimum(stop, last)
                on = np.flatnonzero(low < high)
                tile = Tile(which[on], low[on], high[on], last - first, origin=first)
                yield block, slice(first, last), (on, tile) if len(on) else None

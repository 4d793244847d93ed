"""The scores of a curve through y* = y - Z g, which allow for g and for the covariates' means."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..base.arrays import Floats, Index, times
from ..base.cached import cached
from ..sums.clusters import ClusterSums, Quantities
from ..sums.interface import Rows
from ..variance import FitRows, FitScores
from .partially_linear import Coefficients, PartiallyLinear
from .splines import Block

_MOST_CELLS = 1 << 22
"""Values in one step. More take more memory, and fewer more calls."""
_MOST_WINDOWS = 256
"""Windows in one step, likewise."""
_FEW_WINDOWS = 64
"""Up to so many in a segment, the variances are read off the whole covariance."""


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
    impossible: float
    """If y is a risk, the share of rows to which t gives one outside its range."""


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
                parts = sum(max(len(one), 1) for one in self._no_parts.values())
                cells = max(cells, self.clusters.count[segment[order[start]]] * parts)
            step = int(np.clip(_MOST_CELLS // cells, 1, _MOST_WINDOWS))
            for first in range(start, stop, step):
                which = order[first : min(first + step, stop)]
                if len(which) == stop - start <= _FEW_WINDOWS:
                    products = self.covariance(which)
                    self._covariances[segment[which[0]]] = (which, products)
                    variance[which] = products.diagonal()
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
        place, cells = np.arange(len(which)), count * np.arange(len(which) + 1)
        inside = ClusterSums(which, cells, self._no_parts)
        outside = ClusterSums(which, cells, {"score": np.empty(0)})
        for span, scores, on, rows, shares in self._pieces(which):
            cluster, counts = self.clusters.code[span], self._counts(span)
            outside.add(place, cluster, {"score": scores}, counts)
            if len(on):
                is_real = rows.mass(None) > 0
                inside.add(on, cluster, self.parts(rows, shares), counts, is_real)
        return (outside["score"] + self.of_clusters(inside)).reshape(len(which), count)

    @cached
    def _no_parts(self) -> Quantities:
        nothing = np.zeros((0, 1), dtype=np.intp)
        return self.parts(Rows(self.sums, self.windows, nothing[:, 0], nothing))

    def _scores(self, which: Index) -> Iterator[Floats]:
        """The scores of some windows of one segment, in pieces shaped (window, row or cluster)."""
        if self.clusters is not None:
            yield self.cluster_matrix(which)
            return
        for span, scores, on, rows, shares in self._pieces(which):
            if len(on):
                root = np.sqrt(self.row_factor[rows.owner, None])
                scores[on] += shares * (root * self.residuals(FitRows(self.fit, rows)))
            yield scores if (counts := self._counts(span)) is None else scores * np.sqrt(counts)

    def _counts(self, span: slice) -> Index | None:
        counts = self.windows.design.counts
        return None if counts is None else counts[span]

    def _pieces(self, which: Index) -> Iterator[tuple[slice, Floats, Index, Rows, Floats]]:
        """For each block of rows: the scores but for A r within windows, and A within them."""
        adjustment, loads = self._net_loads(which)
        total, correction = loads.of_levels.sum(axis=0), adjustment.model.correction(loads)

        for block, span, on, rows in self._blocks(adjustment, which):
            scores = adjustment.model.weights_in(block, correction)
            inflation, shares = adjustment.inflation[block.rows], np.empty(0)
            if len(on):
                is_inside = rows.mass(None)
                shares = (rows.shares(self.smoother) - scores[on] * is_inside) * inflation
                scores[on] *= 1 - is_inside
            scores *= -inflation * adjustment.errors[block.rows]
            scores += np.outer(adjustment.mean_scores[block.rows], total).T
            yield span, scores, on, rows, shares

    def of_coefficients(self, which: Index) -> Iterator[tuple[slice, Floats]]:
        """For each block of rows: (H' Z' a) e, which is the part of their scores that g brings."""
        adjustment, loads = self._net_loads(which)
        correction = adjustment.model.correction(loads)
        for block, span, *_ in self._blocks(adjustment, which):
            scores = adjustment.model.weights_in(block, correction) * adjustment.errors[block.rows]
            yield span, times(scores, self._counts(span))

    def _net_loads(self, which: Index) -> tuple[Adjustment, Coefficients]:
        adjustment = self._adjustments[self.windows.points.segment[which[0]]]
        assert adjustment is not None
        loads = self._loads(adjustment, which)
        if self._partner is not None:
            loads = Coefficients(
                *map(np.subtract, loads, self._loads(adjustment, self._partner[which]))
            )
        return adjustment, loads

    def _loads(self, adjustment: Adjustment, which: Index) -> Coefficients:
        """The sums of a times each regressor, and of a over each level."""
        model = adjustment.model
        of_columns = np.zeros((model.regressors.columns, len(which)))
        of_levels = np.zeros((model.levels, len(which)))
        for block, _, on, rows in self._blocks(adjustment, which):
            if len(on):
                # A window without a fit must not spoil its partner.
                a = np.nan_to_num(times(rows.shares(self.smoother), rows.count), copy=False)
                of_columns[block.columns[:, None], on] += block.values @ a.T
                cell = model.level[block.rows] * len(which) + on[:, None]
                np.add.at(of_levels.ravel(), cell.ravel(), a.ravel())
        return Coefficients(of_columns, of_levels)

    def _blocks(
        self, adjustment: Adjustment, which: Index
    ) -> Iterator[tuple[Block, slice, Index, Rows]]:
        """The blocks of the windows' segment, their rows, and the windows that reach into each."""
        part = self.windows.points.segment[which[0]] - adjustment.first_segment
        for block in adjustment.model.regressors.blocks:
            if block.part == part:
                first = adjustment.first_row
                span = slice(first + block.rows.start, first + block.rows.stop)
                yield block, span, *self.sums.across(self.windows, which, span)

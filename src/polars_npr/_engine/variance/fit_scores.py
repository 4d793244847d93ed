"""The scores of a local polynomial estimate, under every variance estimator."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ..base.arrays import Array, Floats, Index, pick
from ..local.fit import Fit
from ..local.vce import Vce
from ..sums.clusters import ClusterSums
from ..sums.fast.stand_ins import Cover, StandIns
from ..sums.fast.tiles import Tile
from ..windows.smoother import Smoother
from .residuals import Residuals, Rows
from .scores import Scores

# Below this leverage, a few terms of a power series replace a cluster's eigenproblem.
_LIGHT_CLUSTER = 0.02
# A sandwich whose terms exceed it by more, as beside an outlier, is summed site by site instead.
_MOST_CANCELLING = 1e3


class FitScores(Scores):
    """A row's score is its share in the estimate times its residual: a_i e_i.

    The sum of their squares is equation (7) of Calonico, Cattaneo and Farrell (2018), or (8) for
    the corrected estimate.
    """

    def __init__(self, smoother: Smoother, residuals: Residuals) -> None:
        super().__init__(residuals.windows)
        self.smoother, self.residuals = smoother, residuals
        self.fit, self.vce = residuals.fit, residuals.vce

    def of_rows(self, tile: Tile | StandIns) -> Floats:
        rows = Rows(self.fit, tile)
        return self.shares(rows) * self.residuals(rows)

    def shares(self, rows: Rows) -> Floats:
        """a, the estimate's weights on y, shaped (line, row)."""
        return self.smoother(rows.owner, rows.d) * rows.weight

    def row_variance(self) -> Floats:
        """sum a^2 e^2."""
        if not self.fit.sample.has_fixed_residuals:
            return self._sum_of_squares()
        combination = self.residuals.combination
        return self._neighbour_variance() * (1 if combination is None else combination[0] ** 2)

    def _neighbour_variance(self) -> Floats:
        """The residuals f are those of the whole sample, but for a few sites at a window's ends."""
        sample, windows, smoother = self.fit.sample, self.windows, self.smoother
        neighbours, ends, at = sample.neighbours, sample.ends(windows), windows.points.at
        d = pick(sample.design.sites.x, ends.sites) - at
        a2 = smoother(np.arange(len(at)), d.T).T ** 2

        def sum_at_ends(w2_f2: Floats) -> Floats:
            return (a2 * np.where(ends.real, w2_f2, 0)).sum(axis=0)

        def squares(owner: Index, d: Floats, w2_f2: Array) -> list[Floats]:
            shares = smoother(owner, d)
            return [np.vecdot(shares * shares, w2_f2)]

        outer = sum_at_ends(neighbours.squares_at(ends.sites, ends.blocks, power=2))
        inner, is_known = np.zeros(len(at)), np.zeros(len(at), dtype=bool)
        if windows is self.fit.windows and (sandwich := self.fit.sandwich(smoother)):
            inner = sandwich.value - sum_at_ends(pick(neighbours.squares(power=2), ends.sites))
            is_known = sandwich.size <= _MOST_CANCELLING * (inner + outer)
        if not is_known.all():
            breaks = smoother.breaks(ends.low, np.where(is_known, ends.low, ends.high))
            (summed,) = sample.masses.totals(
                at, breaks, ["w^2 f^2"], squares, 2 * smoother.degree, span=smoother.span
            )
            inner = np.where(is_known, inner, summed)
        return np.maximum(inner + outer, 0)

    def cover(self, which: Index) -> Cover:
        # Through its leverage, a row's score is no polynomial in its weight.
        is_weighted = self.windows.design.weights is not None
        if self.vce.residual == "nn" or (is_weighted and self.vce.residual in ("hc2", "hc3")):
            return super().cover(which)
        return self.fit.sample.cover([self.windows, *self.smoother.windows], which)

    def _sum_of_squares(self) -> Floats:
        def squares(tile: Tile) -> list[Floats]:
            scores = self.of_rows(tile)
            return [np.vecdot(scores, scores)]

        count = len(self.windows.size)
        cover = self.cover(np.arange(count))
        (variance,) = cover.rows.totals(count, squares)
        for some in cover.stand_ins:
            variance[some.owner] += np.square(self.of_rows(some)) @ some.totals
        return np.maximum(variance, 0)

    def parts(self, tile: Tile | StandIns, shares: Floats | None = None) -> Sequence[Floats]:
        """a e; for `cr2` and `cr3` also the three sums that `leverage_correction` takes."""
        rows = Rows(self.fit, tile)
        shares, errors = self.shares(rows) if shares is None else shares, self.residuals(rows)
        if self.vce.pooling == "cr1":
            return [shares * errors]
        basis, corrected = rows.basis.swapaxes(0, 1), shares
        if not self.vce.conventions.corrects_outside:
            corrected = shares * (rows.kernel_weight > 0)
        weighted = basis * rows.kernel_weight
        pairs = combinations_with_replacement(range(len(basis)), 2)
        hat = [weighted[j] * basis[k] for j, k in pairs]
        return [shares * errors, *(basis * corrected), *(weighted * errors), *hat]

    def of_clusters(self, table: ClusterSums) -> Floats:
        """Each cluster's sum of a e, times the root of a factor.

        With C clusters and N rows in the window, the factor is (N - 1) / (N - order - 1) C / (C -
        1) for `cr1`, 1 for `cr2`, and (C - 1) / C for nprobust's `cr3`.
        """
        which, present = table.which, table.total(table.seen)
        ratio = np.where(present > 1, present / (present - 1), np.nan)
        scores, for_correction = table.sums[0], table.sums[1:]
        if self.vce.pooling == "cr1":
            factor = ratio * (self.windows.size[which] - 1) / self.residuals.freedom[which]
        else:
            size = self.fit.order + 1
            shares, errors, hat = np.split(for_correction, [size, 2 * size])
            scores = scores + leverage_correction(shares, errors, hat, self.vce)
            shrinks = self.vce.pooling == "cr3" and self.vce.conventions.shrinks_cr3
            factor = 1 / ratio if shrinks else np.where(present > 1, 1, np.nan)
        return scores * table.spread(np.sqrt(factor))


def leverage_correction(shares: Floats, errors: Floats, upper: Floats, vce: Vce) -> Floats:
    """What (I - H)^-r adds to each cluster's score, for r = 1/2 (`cr2`) or 1 (`cr3`).

    H = V V' has the rank of the basis, so (I - H)^-r = I + V phi(V'V) V' with
    phi(t) = ((1 - t)^-r - 1) / t, and no matrix of a cluster's size is needed.
    """
    size, power = len(shares), 0.5 if vce.pooling == "cr2" else 1.0
    hat = np.empty((size, size, upper.shape[1]))
    row, column = np.triu_indices(size)
    hat[row, column] = hat[column, row] = upper

    term = power * errors
    series = term.copy()
    for k in range(1, 8):
        term = np.einsum("jkc,kc->jc", hat, term) * ((power + k) / (k + 1))
        series += term
    correction = np.einsum("kc,kc->c", shares, series)

    heavy = (np.trace(hat) > _LIGHT_CLUSTER) & np.isfinite(upper).all(axis=0)
    values, vectors = np.linalg.eigh(hat[..., heavy].transpose(2, 0, 1))
    slack = np.sqrt(np.maximum(1 - values, vce.conventions.eigenvalue_floor))
    phi = 1 / (slack * (1 + slack)) if vce.pooling == "cr2" else 1 / slack**2
    left, right = (np.einsum("cjk,jc->ck", vectors, side[:, heavy]) for side in (shares, errors))
    correction[heavy] = np.vecdot(left * phi, right)
    return correction


def coefficient_scores(
    fit: Fit, j: int, unit: Floats | float, vce: Vce, combination: Floats | None = None
) -> FitScores:
    """The scores of one coefficient, from the fit's own window and residuals."""
    return FitScores(fit.smoother(j, unit), Residuals(fit, fit.windows, vce, combination))

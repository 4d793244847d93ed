"""The scores of a local polynomial estimate, under every variance estimator."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ..base.arrays import Floats, Index
from ..base.cached import cached
from ..local import Vce
from ..sums.clusters import ClusterSums, Quantities
from ..sums.interface import Rows
from ..windows import Smoother
from .residuals import FitRows, Residuals
from .scores import Scores

# Below this leverage, a few terms of a power series replace a cluster's eigenproblem.
_LIGHT_CLUSTER = 0.02


class FitScores(Scores):
    """A row's score is its share in the estimate times its residual: a_i e_i.

    The sum of their squares is equation (7) of Calonico, Cattaneo and Farrell (2018), or (8) for
    the corrected estimate.
    """

    def __init__(self, smoother: Smoother, residuals: Residuals) -> None:
        self.smoother, self.residuals = smoother, residuals
        self.fit, self.vce, windows = residuals.fit, residuals.vce, residuals.windows
        # A score may rest on other rows' y or, through its leverage, not be linear in its weight.
        is_bent = self.vce.uses_leverage and windows.design.weights is not None
        shape = None if self.vce.residual == "nn" or is_bent else smoother.shape()
        super().__init__(self.fit.sample.sums, windows, shape)

    @cached
    def row_factor(self) -> Floats:
        return self.vce.factor(self.windows.size, self.fit.order + 1)

    def of_rows(self, rows: Rows) -> Floats:
        return rows.shares(self.smoother) * self.residuals(FitRows(self.fit, rows))

    def row_variance(self) -> Floats:
        """sum a^2 e^2, times `Vce.factor`."""
        if not self.fit.sample.has_neighbour_variance:
            return self.sums.squares(self.windows, self.of_rows, self.shape) * self.row_factor
        combination = self.residuals.combination
        variance = self.sums.neighbour_variance(self.windows, self.smoother)
        return variance * (1 if combination is None else combination[0] ** 2)

    def row_covariance(self, which: Index) -> Floats:
        root = np.sqrt(self.row_factor[which])
        return super().row_covariance(which) * np.outer(root, root)

    def parts(self, rows: Rows, shares: Floats | None = None) -> Quantities:
        seen = FitRows(self.fit, rows)
        a, e = rows.shares(self.smoother) if shares is None else shares, self.residuals(seen)
        if self.vce.pooling == "cr1":
            return {"score": a * e}
        corrected = a if self.vce.conventions.corrects_outside else a * (seen.kernel_weight > 0)
        basis = seen.basis.swapaxes(0, 1)
        return {"score": a * e, **leverage_terms(basis, seen.kernel_weight, [corrected], e)}

    def of_clusters(self, table: ClusterSums) -> Floats:
        """Each cluster's sum of a e, corrected for its leverage, times the root of `Vce.factor`."""
        scores, rows = table["score"], self.windows.size[table.which]
        if self.vce.pooling != "cr1":
            scores = scores + leverage_correction(
                table["r a"], table["k r e"], table["k r r"], self.vce
            )
        factor = self.vce.factor(rows, self.fit.order + 1, table.total(table.seen))
        return scores * table.spread(np.sqrt(factor))


def leverage_terms(
    basis: Floats, k: Floats | float, shares: Sequence[Floats], e: Floats
) -> Quantities:
    """The three whose sums by cluster `leverage_correction` takes, for an orthonormal basis r."""
    weighted, pairs = basis * k, combinations_with_replacement(range(len(basis)), 2)
    hat = [weighted[i] * basis[j] for i, j in pairs]
    return {
        "r a": [one for a in shares for one in basis * a],
        "k r e": list(weighted * e),
        "k r r": hat,
    }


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

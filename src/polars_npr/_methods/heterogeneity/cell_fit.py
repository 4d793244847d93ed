"""Weighted least squares in one cell, with every term interacted with the modifiers.

With m = (1, the modifiers) the regressors are d^j m on each side, and z m for each covariate z.
The effect is theta.m, where theta is the right side's coefficients of m less the left's.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._engine.adjust.covariates import Unexplained, partial_out
from ..._engine.base.arrays import Floats, Index, Mask, eff
from ..._engine.base.linear import triangular_factor
from ..._engine.sums.clusters import ClusterSums, Quantities
from ..._engine.variance import Pooled, leverage_correction, leverage_terms, pool_rows
from ..._engine.windows import Windows
from ..._shared.cutoff.calibration import join_sides
from ..._shared.cutoff.sides import OUTCOME, Sides

_ROWS_AT_ONCE = 8192
"""More leave the cache, and fewer take more calls."""


class Theta(NamedTuple):
    """The effect at the modifiers' means, then its slope in each."""

    value: Floats
    scores: Floats
    """Shaped (term, row), or (term, cluster) with the clusters of the cell's whole group."""
    coefficients: int
    is_dropped: Mask
    """The covariates that were left out altogether."""
    loads: Floats
    orthonormal: Floats
    errors: Floats
    """Theta's weights on y are sqrt(k) `loads` @ `orthonormal`; residuals are errors / sqrt(k)."""


class CellFit:
    def __init__(
        self, sides: Sides, windows: Windows, cell: int, order: int, cluster: Index | None
    ) -> None:
        """`cluster` holds the code of each of the batch's rows, within its whole group."""
        batch, design, both = sides.batch, sides.design, slice(2 * cell, 2 * cell + 2)
        rows, sizes = slice(windows.start[both][0], windows.stop[both][1]), windows.size[both]
        source, u = sides.source[rows], design.rows.x[rows] / windows.bandwidth[both].repeat(sizes)
        k = windows.kernel(u) * (1 if design.weights is None else design.weights[rows])
        self.cluster = None if cluster is None else cluster[source]
        self.size, self.vce, self._top = len(u), sides.sample.vce, order

        modifiers = np.array([m.values[source] for m in batch.modifiers]).reshape(-1, len(u))
        self.lowest, self.highest = modifiers.min(axis=1), modifiers.max(axis=1)
        self.means = self.lowest + (modifiers - self.lowest[:, None]) @ k / k.sum()
        m = np.vstack([np.ones(len(u)), modifiers - self.means[:, None]]) * np.sqrt(k)
        z = batch.expanded.columns[:, source]
        self.terms, self._centres = len(m), np.diff(sides.sample.centre[OUTCOME, both]).item()

        self._columns = np.zeros((1 + (2 * (order + 1) + len(z)) * len(m), len(u)))
        """y, then d^j m on the left and on the right for each j, then z m. All times sqrt(k)."""
        self._columns[0] = sides.sample.y[OUTCOME, rows] * m[0]
        blocks, left = self._columns[1:].reshape(-1, *m.shape), sizes[0]
        blocks[2 * (order + 1) :] = (z - z[:, :1])[:, None] * m
        for j in range(order + 1):
            blocks[2 * j, :, :left], blocks[2 * j + 1, :, left:] = m[:, :left], m[:, left:]
            m = m * (u / max(-u[0], u[-1]))
        self._factor = triangular_factor(self._columns)
        self.k, self.sides = k, (slice(left), slice(left, None))

    def solve(self, order: int, clusters: int) -> Theta | None:
        """The fit of this order. None if its polynomial terms are collinear."""
        polynomial, terms = 2 * (order + 1) * self.terms, self.terms
        used = np.r_[: 1 + polynomial, 1 + 2 * (self._top + 1) * terms : len(self._columns)]
        factor = self._factor[:, used]
        squares = (factor**2).sum(axis=0, keepdims=True)
        solved = partial_out(Unexplained(factor[None], squares, squares, squares), targets=1)
        is_dropped = solved.is_dropped[:, 0]
        if is_dropped[:polynomial].any():
            return None
        combinations = np.zeros((1 + np.count_nonzero(~is_dropped), len(self._columns)))
        combinations[:, used] = np.vstack([solved.combinations, solved.basis[~is_dropped]])[..., 0]
        # Each row of `combinations` gives the residual, or one of the orthonormal regressors.
        jumps = combinations[:, 1 + terms : 1 + 2 * terms] - combinations[:, 1 : 1 + terms]
        value = -jumps[0] + self._centres * (np.arange(terms) == 0)
        values = combinations @ self._columns
        errors, orthonormal = values[0], values[1:]
        if errors @ errors <= 1e-24 * squares[0, 0]:
            errors[:] = 0
        loads = jumps[1:].T
        scores = self._scores(loads @ orthonormal, orthonormal, errors, clusters)
        is_left_out = np.logical_and.reduce(is_dropped[polynomial:].reshape(-1, terms), axis=1)
        return Theta(value, scores, len(orthonormal), is_left_out, loads, orthonormal, errors)

    def confounding(self, order: int) -> Floats:
        """For each column of covariates, the inflation that `explain_confounded` takes."""
        terms, polynomial = self.terms, 2 * (order + 1) * self.terms
        covariates = self._factor[:, 1 + 2 * (self._top + 1) * terms :]
        if not covariates.size:
            return np.empty(0)
        basis, root = np.linalg.qr(self._factor[:, 1 : 1 + polynomial])
        inverse, fitted = np.linalg.inv(root), basis.T @ covariates
        to_jumps = inverse[terms : 2 * terms] - inverse[:terms]
        to_jumps /= np.linalg.norm(to_jumps, axis=1, keepdims=True)
        squares = (covariates**2).sum(axis=0, keepdims=True)
        rest = Unexplained((covariates - basis @ fitted)[None], squares, squares, squares)
        jumps = partial_out(rest, targets=0).redundant[..., 0] @ (to_jumps @ fitted).T
        return np.square(jumps).reshape(-1, terms * terms).sum(axis=1)

    def calibrated(
        self, theta: Theta, weights: Floats, factor: float, span: float, clusters: int
    ) -> tuple[Floats, Floats]:
        """The variance and df of each combination `weights` @ theta, as for any jump.

        `factor` is that of the group's covariance, and `span` that of a y with two values, or NaN.
        """
        root, shares = np.sqrt(self.k), weights @ theta.loads @ theta.orthonormal
        a, e, scores, pools, squares = shares * root, theta.errors / root, [], [], []
        for side in self.sides:
            own = np.zeros_like(shares)
            own[:, side] = shares[:, side]
            scores.append(self._scores(own, theta.orthonormal, theta.errors, clusters))
            cluster = None if self.cluster is None else self.cluster[side]
            pools.append(pool_rows(a[:, side], e[side], self.k[side], cluster))
            squares.append(np.square(a[:, side]).sum(axis=1) / eff(np.square(a[:, side]).T))

        def alternating(of_sides: Sequence[Floats]) -> Floats:
            return np.column_stack(of_sides).ravel()

        return join_sides(
            factor * alternating([np.vecdot(one, one) for one in scores]),
            Pooled(*map(alternating, zip(*pools, strict=True))),
            span**2 / 4 * alternating(squares),
            factor * np.vecdot(*scores),
            is_clustered=self.cluster is not None,
        )

    def _scores(self, shares: Floats, orthonormal: Floats, errors: Floats, clusters: int) -> Floats:
        """a e, with a = sqrt(k) `shares`, corrected for leverage as the `vce` asks."""
        if self.cluster is None:
            if self.vce.uses_leverage:
                errors = self.vce.inflated(errors, np.einsum("kr,kr->r", orthonormal, orthonormal))
            return shares * errors

        def terms(some: slice) -> Quantities:
            a, e = list(shares[:, some]), errors[some]
            more = (
                {} if self.vce.pooling == "cr1" else leverage_terms(orthonormal[:, some], 1, a, e)
            )
            return {"score": [one * e for one in a], **more}

        table = ClusterSums(np.zeros(1, np.intp), np.array([0, clusters]), terms(slice(0)))
        for some in (slice(k, k + _ROWS_AT_ONCE) for k in range(0, self.size, _ROWS_AT_ONCE)):
            table.add(table.which, self.cluster[some], terms(some))
        if self.vce.pooling == "cr1":
            return table["score"]
        correct = partial(
            leverage_correction, errors=table["k r e"], upper=table["k r r"], vce=self.vce
        )
        return table["score"] + [correct(one) for one in np.split(table["r a"], len(shares))]

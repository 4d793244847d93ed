"""The model y = m(x) + Z g + error, with g fitted together with a spline of x.

After Cattaneo, Crump, Farrell and Feng (2024). Z is the covariates less their weighted means, so
m is the curve at the means. With R the residuals of Z on the spline, and W the weights,

    H = (R' W R)^-1 R' W        g = H y

One label is absorbed: its block of the normal equations is diagonal, so it needs no dummies.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Index, times
from .splines import Block, Regressors, orthonormal

_CONFOUNDED = 1e-10
"""The share of a spline's variance that the covariates must leave unexplained."""


class Coefficients(NamedTuple):
    """A number for each regressor and each absorbed level, along the first axis."""

    of_columns: Floats
    of_levels: Floats


class PartiallyLinear:
    """The design of one such fit. Its covariates must be centred."""

    def __init__(
        self,
        regressors: Regressors,
        weights: Floats,
        counts: Index | None,
        level: Index,
        levels: int,
    ) -> None:
        self.regressors, self.weights, self.level = regressors, weights, level
        self.levels, self._mass = levels, times(weights, counts)
        self._level_weight = np.bincount(level, self._mass, levels)
        self._reciprocal = np.where(self._level_weight > 0, 1 / self._level_weight, 0)
        sums = np.zeros((regressors.columns, levels))
        for _, rows, columns, values in regressors.blocks:
            for column, weighted in zip(columns, values * self._mass[rows], strict=True):
                np.add.at(sums[column], level[rows], weighted)
        self._means = sums * self._reciprocal

        gram = regressors.gram(self._mass)
        within = gram - self._means @ sums.T
        self._splines = orthonormal(gram, regressors.splines)
        covariates = orthonormal(within, regressors.covariates, reference=gram)
        splines = self._splines - covariates @ (covariates.T @ within @ self._splines)
        # The smallest is that of the constant, which the levels hold.
        unexplained, directions = np.linalg.eigh(splines.T @ within @ splines)
        unexplained, directions = unexplained[1:], directions[:, 1:]
        self.is_confounded = bool((unexplained < _CONFOUNDED).any())
        """Some combination of the covariates is a function of x, so g is not identified."""
        root = np.hstack([covariates, splines @ directions / np.sqrt(unexplained)])
        self._inverse = root @ root.T

    def solve(self, right: Coefficients) -> Coefficients:
        """The normal equations, by eliminating the levels first."""
        of_columns = self._inverse @ (right.of_columns - self._means @ right.of_levels)
        of_levels = (right.of_levels.T * self._reciprocal).T - self._means.T @ of_columns
        return Coefficients(of_columns, of_levels)

    def fit(self, y: Floats) -> tuple[Coefficients, Floats]:
        """The coefficients, and the residuals."""
        weighted, levels = self._mass * y, self.levels
        right = Coefficients(
            self.regressors.cross(weighted), np.bincount(self.level, weighted, levels).astype(float)
        )
        beta = self.solve(right)
        return beta, y - self.regressors.times(beta.of_columns) - beta.of_levels[self.level]

    def leverage(self) -> Floats:
        """(R H)_ii: each row's leverage in the joint fit less that in the spline's, at most 1/2."""
        regressors, inverse = self.regressors, self._inverse
        toward_means = inverse @ self._means
        of_levels = self._reciprocal + np.einsum("kl,kl->l", toward_means, self._means)
        value = (
            regressors.quadratic(inverse - self._splines @ self._splines.T) + of_levels[self.level]
        )
        for _, rows, columns, values in regressors.blocks:
            own = toward_means[columns[:, None], self.level[rows]]
            value[rows] -= 2 * np.einsum("kr,kr->r", values, own)
        return np.minimum(self.weights * value, 0.5)

    def correction(self, loads: Coefficients) -> Coefficients:
        """What `weights_in` needs to give H' Z' a, from the sums of a over columns and levels."""
        of_covariates = self.regressors.covariates @ (
            self.regressors.covariates.T @ loads.of_columns
        )
        shares = self._level_weight / self._level_weight.sum()
        centred = loads.of_levels - np.outer(shares, loads.of_levels.sum(axis=0))
        return self.solve(Coefficients(of_covariates, centred))

    def weights_in(self, block: Block, correction: Coefficients) -> Floats:
        """H' Z' a on the rows of a block, shaped (estimate, row)."""
        values = block.values.T @ correction.of_columns[block.columns]
        of_levels = correction.of_levels
        values += (
            of_levels if len(of_levels) == 1 else of_levels.take(self.level[block.rows], axis=0)
        )
        values *= self.weights[block.rows, None]
        return values.T

"""Residuals of a fit, row by row."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, pick
from ..base.cached import cached
from ..local import Fit, Vce
from ..sums.interface import Rows
from ..windows import Windows


class FitRows:
    """Some rows, as one fit sees them. They may reach past its windows."""

    def __init__(self, fit: Fit, rows: Rows) -> None:
        self.fit, self.rows, self.owner = fit, rows, rows.owner

    @cached
    def u(self) -> Floats:
        return self.fit.scaled(self.owner, self.rows.d)

    @cached
    def kernel_weight(self) -> Floats:
        return self.fit.windows.kernel(self.u) * self.rows.weight

    @cached
    def basis(self) -> Floats:
        return self.fit.orthonormal(self.owner, self.u)

    @property
    def leverage(self) -> Floats:
        """lev = k r' G^-1 r, shaped (line, row)."""
        leverage = self.kernel_weight * np.einsum("pkl,pkl->pl", self.basis, self.basis)
        return np.minimum(leverage, 1 - 1e-8)

    def errors(self) -> Floats:
        """The residuals of each column of y, shaped (line, column, row)."""
        beta, y = self.fit.beta, self.rows.y
        fitted = [self.fit.fitted(self.owner, self.u, beta[..., k]) for k in range(len(y))]
        return (y - fitted).swapaxes(0, 1)

    def error_of(self, combination: Floats | None) -> Floats:
        """The residuals of a combination of columns, or else of the first. Shaped (line, row)."""
        if combination is None:
            return self.errors()[:, 0]
        return np.einsum("pml,mp->pl", self.errors(), combination[:, self.owner])


@dataclass(frozen=True)
class Residuals:
    """The residuals that a variance estimator uses over `windows`, which may exceed the fit's."""

    fit: Fit
    windows: Windows
    vce: Vce
    combination: Floats | None = None
    """The combination of y's columns that is the outcome, shaped (column, window)."""
    leverage_of: Fit | None = None
    """Another fit whose leverage to use."""

    @cached
    def beta(self) -> Floats:
        if self.combination is None:
            return self.fit.beta[..., 0]
        return np.einsum("wkm,mw->wk", self.fit.beta, self.combination)

    def __call__(self, seen: FitRows) -> Floats:
        """Shaped (line, row): neighbour residuals, or the fit's under `Vce.inflated`."""
        rows = seen.rows
        if self.vce.residual == "nn":
            return self._combined(rows, rows.neighbour_residuals())
        errors = self._combined(rows, rows.y) - self.fit.fitted(rows.owner, seen.u, self.beta)
        if not self.vce.uses_leverage:
            return errors
        leverage = (seen if self.leverage_of is None else FitRows(self.leverage_of, rows)).leverage
        return self.vce.inflated(errors, leverage)

    def _combined(self, rows: Rows, columns: Floats) -> Floats:
        if self.combination is None:
            return columns[0]
        return np.einsum("mpl,mp->pl", columns, self.combination[:, rows.owner])


def nearest_leverage(fit: Fit) -> Floats:
    """The leverage of the row that is nearest to each window's point."""
    windows, design = fit.windows, fit.sample.design
    after = design.rows.rank(windows.points, 0.0)
    either = np.clip([after - 1, after], windows.start, windows.stop - 1)
    below, above = np.abs(pick(design.rows.x, either) - windows.points.at)
    leverage, (owner,) = np.zeros(len(after)), np.nonzero(windows.size)
    rows = Rows(fit.sample.sums, windows, owner, np.where(below < above, *either)[owner, None])
    leverage[owner] = FitRows(fit, rows).leverage[:, 0]
    return leverage


def mean_square_error(fit: Fit) -> Floats:
    """sum k e^2 / sum k (1 - lev), the variance of the noise, shaped (window,)."""

    def summand(rows: Rows) -> tuple[Floats, Floats]:
        seen = FitRows(fit, rows)
        k = seen.kernel_weight
        return rows.dot(k, seen.errors()[:, 0] ** 2), rows.dot(k, 1 - seen.leverage)

    squares, freedom = fit.sample.sums.total(fit.windows, summand)
    return np.where(fit.windows.size > fit.order + 1, squares / freedom, np.nan)

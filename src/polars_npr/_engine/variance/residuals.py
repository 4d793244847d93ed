"""Residuals of a fit, row by row."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, pick
from ..base.cached import cached
from ..local.fit import Fit
from ..local.vce import Vce
from ..sums.fast.stand_ins import StandIns
from ..sums.fast.tiles import Tile, totals
from ..windows.design import Windows


class Rows:
    """The rows of a tile, as one fit sees them."""

    def __init__(self, fit: Fit, tile: Tile | StandIns) -> None:
        self.fit, self.tile, self.owner = fit, tile, tile.owner
        if isinstance(tile, StandIns):
            self.d, self.weight = tile.d, tile.w
        else:
            self.d = tile.take(fit.sample.design.rows.x) - fit.windows.points.at[tile.owner, None]
            self.weight = tile.mass(fit.sample.design.weights)

    @property
    def y(self) -> Floats:
        """Shaped (column, line, row)."""
        if isinstance(self.tile, StandIns):
            return np.broadcast_to(self.tile.y, (1, *self.d.shape))
        return self.tile.take(self.fit.sample.y)

    @cached
    def u(self) -> Floats:
        return self.fit.scaled(self.owner, self.d)

    @cached
    def kernel_weight(self) -> Floats:
        return self.fit.windows.kernel(self.u) * self.weight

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
        beta, y = self.fit.beta, self.y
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

    @cached
    def freedom(self) -> Floats:
        """Rows less coefficients, or NaN when none are left."""
        spare = self.windows.size - self.fit.order - 1
        return np.where(spare > 0, spare, np.nan)

    def __call__(self, rows: Rows) -> Floats:
        """Shaped (line, row). With e the fit's residual and N the rows of the window:

        nn: the neighbour residual    hc0: e    hc1: e sqrt(N / (N - order - 1))
        hc2: e / sqrt(1 - lev)        hc3: e / (1 - lev)
        """
        sample, kind = self.fit.sample, self.vce.residual
        if kind == "nn":
            assert isinstance(rows.tile, Tile)
            return self._combined(
                rows, sample.neighbours.residuals(rows.tile, sample.ends(self.windows))
            )
        errors = self._combined(rows, rows.y)
        errors = errors - self.fit.fitted(rows.owner, rows.u, self.beta)
        if kind == "hc0":
            return errors
        if kind == "hc1":
            return errors * np.sqrt(self.windows.size / self.freedom)[rows.owner, None]
        slack = (
            1 - (rows if self.leverage_of is None else Rows(self.leverage_of, rows.tile)).leverage
        )
        return errors / (np.sqrt(slack) if kind == "hc2" else slack)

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
    row = np.where(below < above, *either)

    def leverage(tile: Tile) -> list[Floats]:
        return [Rows(fit, tile).leverage[:, 0]]

    return totals(row, row + (windows.size > 0), leverage)[0]


def mean_square_error(fit: Fit) -> Floats:
    """sum k e^2 / sum k (1 - lev), the variance of the noise, shaped (window,)."""

    def summands(tile: Tile) -> tuple[Floats, Floats]:
        rows = Rows(fit, tile)
        weight = rows.kernel_weight
        return np.vecdot(weight, rows.errors()[:, 0] ** 2), np.vecdot(weight, 1 - rows.leverage)

    squares, freedom = totals(fit.windows.start, fit.windows.stop, summands)
    return np.where(fit.windows.size > fit.order + 1, squares / freedom, np.nan)

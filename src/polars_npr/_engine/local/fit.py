"""Weighted polynomial least squares in many windows at once, each in its own Newton basis."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Index
from ..base.cached import cached
from ..base.linear import inverse_root
from ..base.ordered import Points
from ..windows import (
    UNIFORM,
    Smoother,
    Term,
    Windows,
    leja_nodes,
    newton_basis,
    newton_values,
    power_in_newton_basis,
    taylor_coefficients,
)
from .sample import Sample


class Solution(NamedTuple):
    """Each field has a first axis over windows. T r is an orthonormal basis, whose first members
    serve a fit of any lower order."""

    nodes: Floats
    gram: Floats
    moments: Floats
    """sum k r y."""
    taylor: Floats
    """The basis in powers of u."""
    root: Floats
    """T, and then T times `taylor` and `moments`."""
    root_taylor: Floats
    root_moments: Floats

    @classmethod
    def of(
        cls, sample: Sample, windows: Windows, order: int, top: int, for_variance: bool
    ) -> "Solution":
        nodes, size = leja_nodes(windows, top), order + 1
        gram, moments = sample.sums.normal_equations(
            windows, nodes, order, for_variance=for_variance
        )
        taylor = taylor_coefficients(nodes)
        roots = inverse_root(
            gram[..., :size], taylor[:, :size, :size], moments, rank=windows.distinct
        )
        return cls(nodes, gram, moments, taylor, *roots)


class Fit:
    """A polynomial for each window and column of y. A window that has none gives NaN.

    With u = (x - c) / bandwidth, r(u) the basis and k = w K(u),

        G = sum k r r'        beta = G^-1 sum k r y

    (Calonico, Cattaneo and Farrell 2019, section 2.1). G has further columns up to order `top`,
    which `bias` needs. `for_variance` says that the variances of its coefficients will be asked.
    """

    def __init__(
        self,
        sample: Sample,
        windows: Windows,
        order: int,
        top: int = 0,
        *,
        for_variance: bool = False,
        solution: Solution | None = None,
    ) -> None:
        self.sample, self.windows, self.order, self.top = sample, windows, order, max(top, order)
        self._solved = solution or Solution.of(sample, windows, order, self.top, for_variance)
        self.nodes = self._solved.nodes

    @classmethod
    def through_all(cls, sample: Sample, points: Points, order: int) -> "Fit":
        """One polynomial through a whole segment, expanded about each of its points."""
        everything = sample.design.all.farthest(points)
        return cls(sample, Windows(sample.design, points, everything, UNIFORM), order)

    def lower(self, order: int) -> "Fit":
        """The fit of a lower order in the same windows."""
        return Fit(self.sample, self.windows, order, self.top, solution=self._solved)

    def select(self, run: slice) -> "Fit":
        """The fit in some of the windows."""
        solution = Solution(*(values[run] for values in self._solved))
        return Fit(self.sample, self.windows.select(run), self.order, self.top, solution=solution)

    @property
    def root(self) -> Floats:
        """The matrices that turn the Newton basis into an orthonormal one."""
        return self._solved.root[:, : self.order + 1, : self.order + 1]

    @cached
    def beta(self) -> Floats:
        """The Newton coefficients of centred y, shaped (window, basis, column)."""
        return np.einsum("wjk,wjm->wkm", self.root, self._solved.root_moments[:, : self.order + 1])

    @property
    def amplitude(self) -> Floats:
        """Roughly how large centred y is in the window, shaped (column, window)."""
        windows, size = self.windows, np.abs(self.beta[:, :2]).T
        if self.order:
            size[:, 1] *= windows.scaled(windows.high - 1) - windows.scaled(windows.low)
        return size.sum(axis=1)

    @property
    def explained(self) -> Floats:
        """sum k f f' for the fitted values f of centred y, shaped (window, column, column)."""
        return self.beta.swapaxes(1, 2) @ self._solved.moments[:, : self.order + 1]

    def coefficient(self, j: int, unit: Floats | float = 1.0) -> Floats:
        """The coefficient of ((x - c) / unit)^j, shaped (column, window)."""
        moments = self._solved.root_moments[:, : self.order + 1]
        value = np.einsum("wk,wkm->mw", self._functional(j, unit), moments)
        return value + self.sample.centre[:, self.windows.points.segment] if j == 0 else value

    def smoother(self, j: int, unit: Floats | float = 1.0) -> Smoother:
        """The weights on y that give `coefficient(j, unit)`: w K(u) e_j' G^-1 r(u)."""
        return Smoother([Term(self.windows, self.nodes, self._weights(j, unit))])

    def inverse_gram(self, j: int) -> Floats:
        """e_j' G^-1 e_j for `coefficient(j)`: its variance, if each row's is 1 / k."""
        return np.square(self._functional(j, 1.0)).sum(axis=1)

    def bias(self, j: int, power: int, unit: Floats | float = 1.0) -> Floats:
        """What `coefficient(j, unit)` would be if y were ((x - c) / unit)^power, shaped (window,).

        This is e_j' G^-1 sum k r u^power, the constant in equation (6) of Calonico, Cattaneo and
        Farrell (2018).
        """
        # The fit reproduces the Newton polynomials up to its order, so only the rest contribute.
        rest = slice(self.order + 1, power + 1)
        weights = self._weights(j, self.windows.bandwidth)
        fitted = np.einsum("wk,wkm->wm", weights, self._solved.gram[:, : self.order + 1, rest])
        error = fitted - self._solved.taylor[:, rest, j]
        value = np.einsum("wm,wm->w", error, power_in_newton_basis(self.nodes, power)[:, rest])
        return value * (self.windows.bandwidth / unit) ** (power - j)

    def scaled(self, owner: Index, d: Floats) -> Floats:
        return d / self.windows.bandwidth[owner, None]

    def fitted(self, owner: Index, u: Floats, beta: Floats) -> Floats:
        """The polynomial with Newton coefficients `beta`, which has a row for each window."""
        return newton_values(beta[owner], self.nodes[owner], u)

    def orthonormal(self, owner: Index, u: Floats) -> Floats:
        """The orthonormal basis, shaped (line, basis, row)."""
        return self.root[owner] @ newton_basis(self.nodes[owner], u, self.order).swapaxes(0, 1)

    def _weights(self, j: int, unit: Floats | float) -> Floats:
        """The Newton coefficients of e_j' G^-1 r(u), shaped (window, basis)."""
        return np.einsum("wj,wjk->wk", self._functional(j, unit), self.root, order="C")

    def _functional(self, j: int, unit: Floats | float) -> Floats:
        """Coefficient j of each orthonormal polynomial, shaped (window, basis)."""
        functional = self._solved.root_taylor[:, : self.order + 1, j]
        return functional * ((unit / self.windows.bandwidth) ** j)[:, None] if j else functional

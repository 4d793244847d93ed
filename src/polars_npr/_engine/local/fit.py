"""Weighted polynomial least squares in many windows at once, each in its own Newton basis."""

import copy
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Floats, Index, rows_of
from ..base.cached import cached
from ..base.ordered import Points
from ..windows.design import Windows
from ..windows.kernels import UNIFORM
from ..windows.newton import (
    leja_nodes,
    newton_basis,
    newton_values,
    power_in_newton_basis,
    taylor_coefficients,
)
from ..windows.smoother import Smoother, Term
from .sample import Sample

_SINGULAR = 1e-13


class Sandwich(NamedTuple):
    value: Floats
    size: Floats
    """That of its terms, which sets its rounding."""


class Fit:
    """A polynomial for each window and column of y. A window that has none gives NaN.

    With u = (x - c) / bandwidth, r(u) the basis and k = w K(u),

        G = sum k r r'        beta = G^-1 sum k r y

    (Calonico, Cattaneo and Farrell 2019, section 2.1). G has further columns up to order `top`, so
    that `bias` needs no second pass. Nor do the variances of its own coefficients, if
    it is made `for_variance` and the residuals f are fixed: it then also sums the meat of their
    sandwich, M = sum k^2 f^2 r r'.
    """

    def __init__(
        self,
        sample: Sample,
        windows: Windows,
        order: int,
        top: int = 0,
        *,
        for_variance: bool = False,
    ) -> None:
        self.sample, self.windows, self.order = sample, windows, order
        self.top = top = max(top, order)
        self.nodes = leja_nodes(windows, top)
        names, degree = ["w", *(f"w y{k}" for k in range(len(sample.y)))], order + top + 2
        self._has_meat = for_variance and sample.has_fixed_residuals and not sample.design.clusters
        (sums,) = sample.masses.totals(
            windows.points.at,
            windows.breaks,
            [*names, "w^2 f^2"] if self._has_meat else names,
            self._normal_equations,
            max(degree, 2 * order + 4 * self._has_meat) if windows.kernel.is_polynomial else np.inf,
            span=None if windows.kernel.is_polynomial else windows.span,
        )
        size, last = order + 1, top + len(names)
        self._gram, self._moments = sums[..., : top + 1], sums[..., top + 1 : last]
        self._meat = sums[..., last:]
        self._taylor = taylor_coefficients(self.nodes)
        # T r is an orthonormal basis. Its first members serve a fit of any lower order.
        self._root, self._root_taylor, self._root_moments = inverse_root(
            self._gram[..., :size],
            self._taylor[:, :size, :size],
            self._moments,
            rank=windows.distinct,
        )

    @classmethod
    def through_all(cls, sample: Sample, points: Points, order: int) -> "Fit":
        """One polynomial through a whole segment, expanded about each of its points."""
        everything = sample.design.all.farthest(points)
        return cls(sample, Windows(sample.design, points, everything, UNIFORM), order)

    def lower(self, order: int) -> "Fit":
        """The fit of a lower order in the same windows."""
        return self._with(order=order)

    def split(self, count: int) -> list["Fit"]:
        """The fits in so many equal runs of the windows."""
        size = len(self.nodes) // count
        arrays = {name: own for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        return [
            self._with(windows=self.windows.select(run), **{k: v[run] for k, v in arrays.items()})
            for run in (slice(k * size, (k + 1) * size) for k in range(count))
        ]

    def _with(self, **changes: object) -> "Fit":
        fit = copy.copy(self)
        vars(fit).update(changes)
        vars(fit).pop("beta", None)
        return fit

    @property
    def root(self) -> Floats:
        """The matrices that turn the Newton basis into an orthonormal one."""
        return self._root[:, : self.order + 1, : self.order + 1]

    @cached
    def beta(self) -> Floats:
        """The Newton coefficients of centred y, shaped (window, basis, column)."""
        return np.einsum("wjk,wjm->wkm", self.root, self._root_moments[:, : self.order + 1])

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
        return self.beta.swapaxes(1, 2) @ self._moments[:, : self.order + 1]

    def coefficient(self, j: int, unit: Floats | float = 1.0) -> Floats:
        """The coefficient of ((x - c) / unit)^j, shaped (column, window)."""
        moments = self._root_moments[:, : self.order + 1]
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
        fitted = np.einsum("wk,wkm->wm", weights, self._gram[:, : self.order + 1, rest])
        error = fitted - self._taylor[:, rest, j]
        value = np.einsum("wm,wm->w", error, power_in_newton_basis(self.nodes, power)[:, rest])
        return value * (self.windows.bandwidth / unit) ** (power - j)

    def sandwich(self, smoother: Smoother) -> Sandwich | None:
        """sum a^2 f^2 = c' M c, if the fit has a meat and the smoother is its own."""
        term, *others = smoother.terms
        if not self._has_meat or others or term.nodes is not self.nodes:
            return None
        c = term.coefficients
        meat = self._meat[:, : c.shape[1], : c.shape[1]]
        value = np.einsum("wj,wj->w", c, np.einsum("wjk,wk->wj", meat, c))
        return Sandwich(value, np.einsum("wj,wjj->w", c * c, meat))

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
        functional = self._root_taylor[:, : self.order + 1, j]
        return functional * ((unit / self.windows.bandwidth) ** j)[:, None] if j else functional

    def _normal_equations(self, owner: Index, d: Floats, *masses: Array) -> Sequence[Array]:
        """Each line's G, sum k r y and any M, side by side: shaped (line, basis, their columns)."""
        u = self.scaled(owner, d)
        kernel, size, columns = self.windows.kernel.inside(u), self.top + 1, len(self.sample.y)
        # One allocation is reused by the next tile, where several would go back to the system.
        table = np.empty((2 * size + columns + (self.order + 1) * self._has_meat, *u.shape))
        basis, right = table[:size], table[size:]
        newton_basis(rows_of(self.nodes, owner), u, self.top, out=basis)

        def weigh(rows: Floats, factor: Floats, mass: Array) -> None:
            """Fill some rows with factor * mass times the first members of the basis."""
            np.multiply(factor, mass, out=rows[0])
            np.multiply(basis[1 : len(rows)], rows[0], out=rows[1:])

        weigh(right[:size], kernel, masses[0])
        for k in range(columns):
            np.multiply(kernel, masses[1 + k], out=right[size + k])
        if self._has_meat:
            weigh(right[size + columns :], np.square(kernel, out=kernel), masses[-1])
        return [basis[: self.order + 1].swapaxes(0, 1) @ right.transpose(1, 2, 0)]


def inverse_root(gram: Floats, *others: Floats, rank: Index | None = None) -> list[Floats]:
    """Lower triangular T with T G T' = I, then T times each of `others`, by Gaussian elimination.

    Each is shaped (window, row, column). Rows are NaN from the first failed pivot, or `rank`, on.
    """
    size = gram.shape[1]
    edges = list(accumulate([size, size, *(other.shape[2] for other in others)]))
    table, steps = np.zeros((size, edges[-1], len(gram))), np.arange(size)
    table[:, :size], table[steps, size + steps] = gram.transpose(1, 2, 0), 1
    for other, (start, stop) in zip(others, pairwise(edges[1:]), strict=True):
        table[:, start:stop] = other.transpose(1, 2, 0)
    least = _SINGULAR * table[steps, steps]
    for k in range(size - 1):
        rest = table[k + 1 :, k + 1 :]
        rest -= (table[k + 1 :, k, None] / table[k, k]) * table[k, k + 1 :]
    pivots = table[steps, steps]
    is_sound = np.logical_and.accumulate(pivots > least)
    if rank is not None:
        is_sound &= steps[:, None] < rank
    table *= np.where(is_sound, pivots, np.nan)[:, None] ** -0.5
    return [table[:, start:stop].transpose(2, 0, 1) for start, stop in pairwise(edges)]

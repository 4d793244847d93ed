"""Weighted polynomial least squares in many windows at once.

Each window has its own basis: Newton polynomials whose nodes are picked from its sites by Leja's
rule, which amounts to partial pivoting of the Vandermonde matrix. The normal equations then stay
well conditioned however the sites are spread, even with an outlier a million ranges away.
"""

import copy
from collections.abc import Sequence

import numpy as np

from .arrays import Array, Floats, Index
from .cached import cached
from .design import Windows
from .kernels import UNIFORM
from .ordered import Points
from .sample import Sample
from .smoother import Smoother, Term, newton_values

_SINGULAR = 1e-13


class Fit:
    """A polynomial for each window and column of y. A window that has none gives NaN.

    With u = (x - c) / bandwidth, r(u) the basis and k = w K(u),

        G = sum k r r'        beta = G^-1 sum k r y

    (Calonico, Cattaneo and Farrell 2019, section 2.1). The sums are taken up to order `top`, so
    that `lower` and `bias` need no second pass.
    """

    def __init__(self, sample: Sample, windows: Windows, order: int, top: int = 0) -> None:
        self.sample, self.windows, self.order = sample, windows, order
        self.top = top = max(top, order)
        self.nodes = _leja_nodes(windows, top)
        self._gram, self._moments = sample.masses.totals(
            windows.points.at,
            windows.breaks,
            ["w", *(f"w y{k}" for k in range(len(sample.y)))],
            self._normal_equations,
            degree=2 * top + 2 if windows.kernel.is_polynomial else np.inf,
            span=None if windows.kernel.is_polynomial else windows.span,
        )
        self._whole_root = inverse_root(self._gram)
        self._whole_root[windows.distinct[:, None] <= np.arange(top + 1)] = np.nan
        self._taylor = _taylor_coefficients(self.nodes)

    @classmethod
    def through_all(cls, sample: Sample, points: Points, order: int) -> "Fit":
        """One polynomial through a whole segment, expanded about each of its points."""
        everything = sample.design.all.farthest(points)
        return cls(sample, Windows(sample.design, points, everything, UNIFORM), order)

    def lower(self, order: int) -> "Fit":
        """The fit of another order, at most `top`, in the same windows."""
        fit = copy.copy(self)
        fit.order = order
        vars(fit).pop("beta", None)
        return fit

    @property
    def root(self) -> Floats:
        """The matrices that turn the Newton basis into an orthonormal one."""
        return self._whole_root[:, : self.order + 1, : self.order + 1]

    @cached
    def beta(self) -> Floats:
        """The Newton coefficients of centred y, shaped (window, basis, column)."""
        return self._solve(self._moments)

    @property
    def amplitude(self) -> Floats:
        """Roughly how large centred y is in the window, shaped (column, window)."""
        first, last = self.windows.scaled(np.stack([self.windows.low, self.windows.high - 1]))
        widths = (last - first)[:, None] ** np.arange(self.order + 1)
        return np.einsum("wk,wkm->mw", widths[:, :2], np.abs(self.beta[:, :2]))

    @property
    def explained(self) -> Floats:
        """sum k f f' for the fitted values f of centred y, shaped (window, column, column)."""
        return self.beta.swapaxes(1, 2) @ self._moments[:, : self.order + 1]

    def coefficient(self, j: int, unit: Floats | float = 1.0) -> Floats:
        """The coefficient of ((x - c) / unit)^j, shaped (column, window)."""
        value = np.einsum("wk,wkm->mw", self._functional(j, unit), self.beta)
        return value + self.sample.centre[:, self.windows.points.segment] if j == 0 else value

    def smoother(self, j: int, unit: Floats | float = 1.0) -> Smoother:
        """The weights on y that give `coefficient(j, unit)`: w K(u) e_j' G^-1 r(u)."""
        return Smoother([Term(self.windows, self.nodes, self._weights(j, unit))])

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
        value = np.einsum("wm,wm->w", error, _power_in_newton_basis(self.nodes, power)[:, rest])
        return value * (self.windows.bandwidth / unit) ** (power - j)

    def scaled(self, owner: Index, d: Floats) -> Floats:
        return d / self.windows.bandwidth[owner, None]

    def fitted(self, owner: Index, u: Floats, beta: Floats) -> Floats:
        """The polynomial with Newton coefficients `beta`, which has a row for each window."""
        return newton_values(beta[owner], self.nodes[owner], u)

    def orthonormal(self, owner: Index, u: Floats) -> Floats:
        """The orthonormal basis, shaped (line, basis, row)."""
        return self.root[owner] @ _newton_basis(self.nodes[owner], u, self.order).swapaxes(0, 1)

    def _weights(self, j: int, unit: Floats | float) -> Floats:
        """The Newton coefficients of e_j' G^-1 r(u), shaped (window, basis)."""
        return self._solve(self._functional(j, unit)[..., None])[..., 0]

    def _functional(self, j: int, unit: Floats | float) -> Floats:
        """What turns Newton coefficients into coefficient j, shaped (window, basis)."""
        return (
            self._taylor[:, : self.order + 1, j] * ((unit / self.windows.bandwidth) ** j)[:, None]
        )

    def _solve(self, right: Floats) -> Floats:
        """G^-1 `right`, which is shaped (window, basis, column)."""
        half = np.einsum("wjk,wkm->wjm", self.root, right[:, : self.order + 1])
        return np.einsum("wjk,wjm->wkm", self.root, half)

    def _normal_equations(self, owner: Index, d: Floats, w: Array, *w_y: Array) -> Sequence[Array]:
        """Each line's sum k r r' and sum k r y, shaped (line, basis, basis or column)."""
        u = self.scaled(owner, d)
        kernel, size = self.windows.kernel(u), self.top + 1
        basis = _newton_basis(self.nodes[owner], u, self.top)
        right = np.empty((size + len(w_y), *u.shape))
        np.multiply(basis, kernel * w, out=right[:size])
        for k, mass in enumerate(w_y):
            np.multiply(kernel, mass, out=right[size + k])
        products = basis.swapaxes(0, 1) @ right.transpose(1, 2, 0)
        return products[..., :size], products[..., size:]


def _newton_basis(nodes: Floats, u: Floats, order: int) -> Floats:
    """r_k(u) = (u - z_0) ... (u - z_(k-1)), shaped (basis, line, row)."""
    basis = np.empty((order + 1, *u.shape))
    basis[0] = 1
    for k in range(order):
        np.subtract(u, nodes[:, k, None], out=basis[k + 1])
        if k:
            basis[k + 1] *= basis[k]
    return basis


def _leja_nodes(windows: Windows, count: int) -> Floats:
    """Each node is the candidate at which the weighted basis built so far is largest."""
    low, high = windows.low, windows.high
    if not windows.kernel.is_polynomial:
        # Most of a Gaussian window carries no weight to speak of.
        near_low, near_high = windows.design.sites.within(windows.points, 3 * windows.bandwidth)
        low, high = np.maximum(low, near_low - count), np.minimum(high, near_high + count)
    ends, eighths = np.arange(count)[:, None], np.arange(1, 8)[:, None]
    sites = np.concatenate([low + ends, low + (high - low) * eighths // 8, high - 1 - ends])
    candidates = windows.scaled(np.clip(sites, low, high - 1)).T.copy()
    size = np.sqrt(windows.kernel(candidates))
    nodes, window = np.empty((len(low), count)), np.arange(len(low))
    for k in range(count):
        nodes[:, k] = candidates[window, size.argmax(axis=1)]
        size *= np.abs(candidates - nodes[:, k, None])
    return nodes


def inverse_root(gram: Floats) -> Floats:
    """Lower triangular T with T G T' = I. Its rows are NaN from the first failed pivot on."""
    size = gram.shape[1]
    rest = gram.transpose(1, 2, 0).copy()
    root = np.repeat(np.eye(size)[..., None], len(gram), axis=2)
    for k in range(size):
        pivot = rest[k, k]
        scale = np.where(pivot > _SINGULAR * gram[:, k, k], 1 / np.sqrt(pivot), np.nan)
        column = rest[k + 1 :, k] * scale
        root[k] *= scale
        root[k + 1 :] -= column[:, None] * root[k]
        rest[k + 1 :, k + 1 :] -= column[:, None] * column
    return root.transpose(2, 0, 1)


def _taylor_coefficients(nodes: Floats) -> Floats:
    """Entry (window, k, j) is the coefficient of u^j in the k-th Newton polynomial."""
    count = nodes.shape[1]
    taylor = np.zeros((count + 1, count + 1, len(nodes)))
    taylor[0, 0] = 1
    for k in range(count):
        taylor[k + 1, 1:] = taylor[k, :-1]
        taylor[k + 1] -= nodes[:, k] * taylor[k]
    return taylor.transpose(2, 0, 1)


def _power_in_newton_basis(nodes: Floats, power: int) -> Floats:
    """The Newton coefficients of u^power, from u N_k = N_(k+1) + z_k N_k."""
    coefficients = np.zeros((power + 1, len(nodes)))
    coefficients[0] = 1
    for _ in range(power):
        previous = coefficients[:-1].copy()
        coefficients[:-1] *= nodes.T[:power]
        coefficients[1:] += previous
    return coefficients.T

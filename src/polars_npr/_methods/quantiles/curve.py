"""One quantile at some points: local fits, and intervals that invert the sign test."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._engine.base.arrays import Floats, Index, times
from ..._engine.inference.intervals import student_quantile
from ..._engine.local import Fit
from ..._engine.quantile import Solution, Window, solve
from ..._engine.variance import pool_rows
from ..._engine.windows import Smoother
from ..._shared.calibration.means import steadied
from .outcome import Outcome

_GAUSSIAN_REACH = 9
"""Beyond so many bandwidths, a Gaussian weight is under 1e-17."""


class Local(NamedTuple):
    """One window's rows, and a: their weights in the least-squares fit of order p + 1."""

    outcome: Outcome
    rows: slice
    window: Window
    a: Floats
    counts: Index | None

    @classmethod
    def of(cls, outcome: Outcome, fit: Fit, smoother: Smoother, point: int) -> "Local":
        windows = fit.windows
        at, h = windows.points.at[point], windows.bandwidth[point]
        first, last = windows.design.sites.x[[windows.low[point], windows.high[point] - 1]]
        start, stop = outcome.x.searchsorted(first), outcome.x.searchsorted(last, "right")
        if not windows.kernel.is_polynomial:
            nearest = windows.design.sites.nearest(
                windows.points.select(slice(point, point + 1)), fit.order + 1
            )
            reach = nearest[0] + _GAUSSIAN_REACH * h
            low, high = outcome.x.searchsorted([at - reach, at + reach])
            start, stop = max(start, low), min(stop, high)
        rows = slice(start, stop)
        d, w = outcome.x[rows] - at, 1 if outcome.weights is None else outcome.weights[rows]
        counts = None if outcome.counts is None else outcome.counts[rows]
        window = Window(d / h, outcome.untied[rows], times(windows.kernel(d / h) * w, counts))
        return cls(outcome, rows, window, smoother(np.array([point]), d[None])[0] * w, counts)

    def moment(self, power: int) -> float:
        """sum a^power."""
        return float(times(self.a ** (power - 1), self.counts) @ self.a)

    @property
    def k(self) -> Floats:
        """The kernel weight of one of each entry's rows."""
        return self.window.k if self.counts is None else self.window.k / self.counts

    def intercept(self, solution: Solution, pull: float = 0) -> float:
        if not solution.has_converged:
            return np.nan
        if not solution.is_bounded:
            return -np.sign(pull) * np.inf
        return self.window.intercept(solution.basis, self.outcome.y[self.rows][solution.basis])

    def variance_of_signs(self, basis: Index, u: float) -> tuple[float, float]:
        """U, that of a . (u - 1[y under the fit]), and its degrees of freedom.

        Independent signs have U = u (1 - u) sum a^2. With clusters that is its least value.
        """
        sigma, k = u * (1 - u), self.window.k
        independent = sigma * self.moment(2)
        if self.outcome.clusters is None:
            return independent, np.inf
        signs = u - (self.window.residuals(basis) < 0)
        signs[basis] = 0
        clusters = self.outcome.clusters[self.rows]
        pooled = pool_rows(self.a[None], signs, self.k, clusters, self.counts)
        pooled = pooled._replace(variance=pooled.variance * sigma * k.sum() / (k @ signs**2))
        variance, df = steadied(np.zeros(1), pooled, is_clustered=True)
        return float(np.fmax(variance[0], independent)), float(df[0])


class QuantileFits:
    """With rho(e) = e (u - 1[e < 0]), and b_0 the intercept of a polynomial f of order o,

        Q(o, s) = the b_0 that minimises  sum k rho(y - f) + s b_0 / sum(a^2 / k)

    The estimate is Q(p, 0), and its correction Q(p + 1, 0). At Q(p + 1, s) the sum of signs
    a . (u - 1[y < f]) equals s, so an end of the interval is one more fit, and needs no density.
    """

    def __init__(self, locals_: Sequence[Local], inverse_gram: Floats, p: int, u: float) -> None:
        """`inverse_gram` is each window's sum(a^2 / k)."""
        self._locals, self._inverse_gram, self._order, self._u = locals_, inverse_gram, p + 1, u
        self._windows, none = [one.window for one in locals_], [0.0] * len(locals_)
        plain, corrected = (solve(self._windows, order, u, none) for order in (p, p + 1))
        self.estimate, self.corrected = self._values(plain, none), self._values(corrected, none)
        self._bases = [solution.basis for solution in corrected]
        self._variance, self.df = np.transpose(
            [
                one.variance_of_signs(basis, u)
                for one, basis in zip(locals_, self._bases, strict=True)
            ]
        )
        self._third = np.array([one.moment(3) / one.moment(2) ** 2 for one in locals_])
        worth = [one.window.k.sum() ** 2 / (one.window.k @ one.k) for one in locals_]
        self.rows_beyond = np.array(worth) * min(u, 1 - u)
        """What the rows on the quantile's thinner side are worth."""

    def _values(self, solutions: Sequence[Solution], pulls: Sequence[float]) -> Floats:
        return np.array(list(map(Local.intercept, self._locals, solutions, pulls)))

    def ends(self, z: Floats) -> Floats:
        """Q(p + 1, lean + half) and Q(p + 1, lean - half), as two rows.

        half = t(z) sqrt(U)        lean = (2u - 1) (z^2 - 1) / 6 U sum a^3 / (u (1 - u) (sum a^2)^2)

        `lean` allows for the known skewness of the signs, and is kept within half / 2.
        """
        u, half = self._u, student_quantile(z, self.df) * np.sqrt(self._variance)
        lean = (2 * u - 1) * (z**2 - 1) / 6 * self._variance * self._third / (u * (1 - u))
        most, least = np.clip(lean, -half / 2, half / 2) + np.array([half, -half])
        ends = []
        for s in (most, least):
            pulls = (s / self._inverse_gram).tolist()
            ends.append(
                self._values(solve(self._windows, self._order, u, pulls, self._bases), pulls)
            )
        stretched = map(self._stretched, self._locals, *ends, least, most)
        return np.transpose(list(stretched))

    def _stretched(
        self, local: Local, low: float, high: float, least: float, most: float
    ) -> list[float]:
        """With ties in y: out to the next tied value, and to every atom that the test accepts."""
        outcome = local.outcome
        if np.isnan(low) or np.isnan(high):
            return [np.nan, np.nan]
        low, high = outcome.out_to_ties(low, high)
        if len(outcome.atoms):
            under, up_to = outcome.shares_below(local.rows, times(local.a, local.counts))
            atoms = outcome.atoms[(self._u - under >= least) & (self._u - up_to <= most)]
            low, high = atoms.min(initial=low), atoms.max(initial=high)
        return [low, high]

"""Solve a large window on its few rows near the fit (Portnoy and Koenker 1997).

A row that stays on one side of the fit adds a linear term to the loss. So the far rows are folded
into one such term, and the answer is exact once each of them is seen to have kept its side.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Index, Mask
from .simplex import Problem, Solution, descend, lagrange

LARGEST_WHOLE = 2000
"""A larger window is first fitted on a subsample. This moves the time, and not the fit."""
_NEAR = 2.0
"""So many times N^(2/3) of N rows are kept at first."""


class Window(NamedTuple):
    """Rows in the order of d = (x - c) / h, with kernel weights k. The y have no ties."""

    d: Floats
    y: Floats
    k: Floats

    def spread_basis(self, order: int) -> Index:
        """Rows at order + 1 distinct d."""
        sites = np.flatnonzero(np.diff(self.d, prepend=-np.inf))
        return sites[(2 * np.arange(order + 1) + 1) * len(sites) // (2 * order + 2)]

    def residuals(self, basis: Index) -> Floats:
        return self.y - self.y[basis] @ lagrange(self.d[basis], self.d)

    def intercept(self, basis: Index, y: Floats) -> float:
        """At d = 0, of the polynomial through a y at each basis row. Exact if those are equal."""
        return float(y[0] + (y - y[0]) @ lagrange(self.d[basis], np.zeros(1))[:, 0])

    def problem(
        self, rows: Index, basis: Index, pull: float, folded: Floats | float = 0
    ) -> Problem:
        """On some sorted `rows`. The others' linear term is `folded` onto the basis."""
        at, pulls = np.append(self.d[basis], 0), np.append(folded + np.zeros(len(basis)), pull)
        return Problem(
            self.d[rows], self.y[rows], self.k[rows], rows.searchsorted(basis), at, pulls
        )


def solve(
    windows: Sequence[Window],
    order: int,
    quantile: float,
    pulls: Sequence[float],
    starts: Sequence[Index] | None = None,
) -> list[Solution]:
    """In each window, minimise sum k rho(y - f(d)) + pull f(0) over polynomials f."""
    if starts is None:
        starts = _rough_fits(windows, order, quantile)
    open_ = {
        j: _Folded(*task, quantile)
        for j, task in enumerate(zip(windows, starts, pulls, strict=True))
    }
    found: dict[int, Solution] = {}
    while open_:
        solutions = descend([one.problem() for one in open_.values()], quantile)
        for (j, one), solution in zip(list(open_.items()), solutions, strict=True):
            solution = solution._replace(basis=one.rows[solution.basis])
            if one.accepts(solution):
                found[j] = solution
                del open_[j]
    return [found[j] for j in range(len(windows))]


def _rough_fits(windows: Sequence[Window], order: int, quantile: float) -> list[Index]:
    """A basis to start from: in a large window, that of the fit to an even subsample."""
    starts = [window.spread_basis(order) for window in windows]
    rows = {
        j: np.union1d(np.arange(0, len(one.d), int(len(one.d) ** (1 / 3) / _NEAR)), starts[j])
        for j, one in enumerate(windows)
        if len(one.d) > LARGEST_WHOLE
    }
    problems = [windows[j].problem(some, starts[j], 0) for j, some in rows.items()]
    for j, solution in zip(rows, descend(problems, quantile), strict=True):
        starts[j] = rows[j][solution.basis]
    return starts


class _Folded:
    """A window, of which only `rows` may change sides. Those grow until a solution is accepted."""

    def __init__(self, window: Window, start: Index, pull: float, quantile: float) -> None:
        self.window, self.start, self.basis, self.pull = window, start, start, pull
        self._is_kept: Mask = np.full(len(window.d), len(window.d) <= LARGEST_WHOLE)
        if not self._is_kept.all():
            residuals = window.residuals(start)
            self._is_below = residuals < 0
            self._signs = window.k * (quantile - self._is_below)
            # A fit is least certain at the ends of its window.
            self._distance = np.abs(residuals) / (1 + 2 * window.d**2)
            self._share = _NEAR * len(residuals) ** (-1 / 3)
            self._is_kept[start] = True
            self._widen()

    def _widen(self) -> None:
        some = self._distance[:: max(len(self._distance) // 2000, 1)]
        rank, self._share = int(self._share * len(some)), 2 * self._share
        self._is_kept |= rank >= len(some) or self._distance <= np.partition(some, rank)[rank]

    def problem(self) -> Problem:
        window, self.rows = self.window, np.flatnonzero(self._is_kept)
        if len(self.rows) == len(window.d):
            return window.problem(self.rows, self.basis, self.pull)
        folded = lagrange(window.d[self.basis], window.d) @ (self._signs * ~self._is_kept)
        return window.problem(self.rows, self.basis, self.pull, -folded)

    def accepts(self, solution: Solution) -> bool:
        if len(self.rows) == len(self.window.d):
            return True
        if solution.is_bounded and solution.has_converged:
            is_wrong = (
                (self.window.residuals(solution.basis) < 0) != self._is_below
            ) & ~self._is_kept
            if (wrong := np.count_nonzero(is_wrong)) < len(self.rows):
                self._is_kept |= is_wrong
                self.basis = solution.basis
                return wrong == 0
        self._widen()
        return False

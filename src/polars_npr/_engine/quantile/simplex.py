"""Minimise the check loss over polynomials, by a simplex descent (Barrodale and Roberts 1973).

Some best polynomial of order o passes through o + 1 rows, its *basis*. Each step lets one of them
go, and moves along its Lagrange polynomial until another row stops the descent.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Index, runs_of_like_size

_MOST_CELLS = 1 << 15
"""Rows solved together. More leave the cache, and fewer take more calls."""
_MOST_STEPS = 500
"""A fit that needs more is given up, with a note."""
_FLAT = 1e-11
"""A slope under this share of the loss's steepest is rounding."""


class Problem(NamedTuple):
    """Minimise sum k rho(y - f(d)) + sum pull f(at), where rho(e) = e (u - 1[e < 0]).

    No more than o + 1 rows may lie on one polynomial. `basis` is where to start.
    """

    d: Floats
    y: Floats
    k: Floats
    basis: Index
    at: Floats
    pull: Floats


class Solution(NamedTuple):
    basis: Index
    is_bounded: bool = True
    has_converged: bool = True


def lagrange(nodes: Floats, d: Floats) -> Floats:
    """Each node's polynomial at d. From (..., node) and (..., row) to (node, ..., row).

    As products they are exactly 0 at the other nodes, and stay accurate however those are spread.
    """
    nodes = np.moveaxis(nodes, -1, 0)[..., None]
    gaps, values = d - nodes, np.empty((len(nodes), *d.shape))
    for j, own in enumerate(values):
        others = [other for other in range(len(nodes)) if other != j]
        own[...] = 1 / np.prod(nodes[j] - nodes[others], axis=0)
        for other in others:
            own *= gaps[other]
    return values


def descend(problems: Sequence[Problem], quantile: float) -> list[Solution]:
    solutions: dict[int, Solution] = {}
    for some in runs_of_like_size(np.array([len(one.d) for one in problems]), _MOST_CELLS):
        solutions |= zip(some, _descend([problems[k] for k in some], quantile), strict=True)
    return [solutions[k] for k in range(len(problems))]


def _descend(problems: Sequence[Problem], u: float) -> list[Solution]:
    """The arrays have a line for each problem that is still open, padded with rows of no weight."""
    d, y, k = np.zeros((3, len(problems), max(len(one.d) for one in problems)))
    for j, one in enumerate(problems):
        own = j, slice(len(one.d))
        d[own], y[own], k[own] = one.d, one.y, one.k
    basis = np.array([one.basis for one in problems])
    at, pull = np.array([one.at for one in problems]), np.array([one.pull for one in problems])
    found, number = (
        [Solution(one.basis, has_converged=False) for one in problems],
        np.arange(len(d)),
    )

    for _ in range(_MOST_STEPS):
        line = np.arange(len(number))
        of_basis = line[:, None], basis
        polynomials = lagrange(d[of_basis], d)
        residuals = y - np.einsum("jwr,wj->wr", polynomials, y[of_basis])
        free, is_below = k.copy(), residuals < 0
        free[of_basis] = 0
        gradient = np.vecdot(lagrange(d[of_basis], at), pull)
        gradient -= np.vecdot(polynomials, free * (u - is_below))

        # The row that is let go falls under the fit if that moves up, and else stands over it.
        up, down = gradient + (1 - u) * k[of_basis].T, -gradient + u * k[of_basis].T
        slopes, steepest = np.minimum(up, down), np.vecdot(np.abs(polynomials), k)
        released = (slopes / steepest).argmin(axis=0), line
        flat, slope = _FLAT * steepest[released], slopes[released]
        speed = polynomials[released] * np.where(up < down, 1, -1)[released][:, None]
        is_open = slope < -flat
        entering = np.zeros(len(line), dtype=np.intp)
        entering[is_open] = _first_stop(
            residuals[is_open], speed[is_open], free[is_open], (-slope - flat)[is_open]
        )

        moves = is_open & (entering >= 0)
        for j in np.flatnonzero(~moves).tolist():
            found[number[j]] = Solution(
                basis[j].copy(), not is_open[j], bool(np.isfinite(slope[j]))
            )
        basis[line, released[0]] = entering
        if not moves.any():
            break
        if not moves.all():
            d, y, k, basis, at, pull, number = (
                v[moves] for v in (d, y, k, basis, at, pull, number)
            )
    return found


def _first_stop(residuals: Floats, speed: Floats, k: Floats, descent: Floats) -> Index:
    """The row at whose crossing the loss stops falling, or -1. Each slows it by k |speed|."""
    brakes = np.abs(speed) * k * ((residuals < 0) == (speed < 0))
    order = np.argsort(np.where(brakes > 0, residuals / speed, np.inf), axis=1)
    line = np.arange(len(order))
    has_stopped = brakes[line[:, None], order].cumsum(axis=1) >= descent[:, None]
    return np.where(has_stopped[:, -1], order[line, has_stopped.argmax(axis=1)], -1)

"""A bandwidth for each side (Arai and Ichimura 2018, supplement, sections C to E).

Lengths are in units of each group's largest |x - c|, until a bandwidth is returned.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._engine.base.arrays import Floats, Index, spread_over
from ..._engine.base.roots import balance, power_sum_roots
from ..._engine.local import Fit
from ..._engine.variance import mean_square_error
from ..._engine.windows import EPANECHNIKOV, TRIANGULAR, Windows, edge_constants
from ..contract import Notes
from .settings import CutoffSettings
from .sides import EPS, Sides, max_sides, to_sides

_SCANNED = 96
"""More part local minima that lie closer together, and take longer."""


class Side(NamedTuple):
    """A side's bias is about a h^2 + b h^3, and its variance v / h^(2 deriv + 1)."""

    a: Floats
    b: Floats
    v: Floats
    low: Floats
    high: Floats

    def select(self, which: Index | slice) -> "Side":
        return Side(*(values[which] for values in self))


def two_bandwidths(
    selector: str, sides: Sides, settings: CutoffSettings, failures: Notes
) -> Floats:
    """A bandwidth for each side: `ind` balances its own a^2 h^4 and v / h, and `mmse` both."""
    needed, distinct = settings.p + 5, sides.distinct.size
    failures.inherit(
        sides.short_sides(needed, f"bwselect={selector!r}", "Pass h."), only_first=True
    )
    unit = to_sides(max_sides(sides.reach))
    terms = _pilot_terms(sides, settings, unit)
    computable = to_sides(~max_sides(np.isnan(terms).any(axis=0) | (distinct < needed)))
    best = balance(settings.p, settings.deriv, terms.v, terms.a**2)
    best = np.where(best > 0, np.clip(best, terms.low, terms.high), terms.high)
    if selector == "mmse":
        noisy = np.flatnonzero(computable & to_sides(max_sides(terms.v > 0)))
        left, right = terms.select(noisy[::2]), terms.select(noisy[1::2])
        best[noisy[::2]], best[noisy[1::2]] = minimise(left, right, 2 * settings.deriv + 1)
    return np.where(computable, unit * best, np.nan)


def _density(sides: Sides, unit: Floats) -> tuple[Floats, Floats]:
    """The density of x at the cutoff, and its slope."""
    d, n = sides.pooled, sides.pooled.size
    g, wide = 2.34 * d.sd * n**-0.2, d.sd * (112 * math.sqrt(math.pi) / n) ** (1 / 7)
    level = d.total(EPANECHNIKOV(d.x / spread_over(g, d.offsets)))
    u = d.x / spread_over(wide, d.offsets)
    slope = d.total(5 * u * EPANECHNIKOV(u))
    return to_sides(level / (n * g)) * unit, to_sides(slope / (n * wide**2)) * unit**2


def _pilot_terms(sides: Sides, settings: CutoffSettings, unit: Floats) -> Side:
    """Each side's a, b and v, from pilot fits of order p + 2 (sections C.1 and C.2)."""
    p, sample = settings.p, sides.sample.unweighted(4)
    density, slope = _density(sides, unit)
    low = sides.reaching(max(p + 5, settings.bwcheck or 0))
    whole = Fit.through_all(sample, sides.points, p + 3)
    top = math.factorial(p + 3) * whole.coefficient(p + 3, unit)[0]
    rate = (mean_square_error(whole) / (density * top**2 * sides.size)) ** (1 / (2 * p + 7))

    def pilot(j: int) -> Fit:
        edge = edge_constants(TRIANGULAR, p + 2, j)
        ratio = np.array(math.factorial(p + 3) ** 2 * edge.variance)
        # The procedure is published with these constants to four decimals.
        constant = round(float(balance(p + 2, j, ratio, np.array(edge.bias**2))), 4)
        bandwidth = np.fmax(low, unit * np.minimum(constant * rate, 1e16))
        return Fit(sample, Windows(sample.design, sides.points, bandwidth, TRIANGULAR), p + 2)

    first, edge = pilot(p + 1), edge_constants(settings.kernel, p, settings.deriv)
    a1, a2 = first.coefficient(p + 1, unit)[0], pilot(p + 2).coefficient(p + 2, unit)[0]
    b = a2 * edge.second_bias + a1 * slope / density * (edge.second_bias - edge.density_bias)
    v = edge.variance * mean_square_error(first) / (to_sides(sides.pooled.size) * density)
    sign = np.resize([-1, 1], len(unit))
    return Side(a1 * edge.bias, sign * b, v, low / unit, (1 + EPS) * sides.reach / unit)


class _Profile(NamedTuple):
    """At some left bandwidths: the best right one, the error there, and its slope in log h."""

    right: Floats
    error: Floats
    slope: Floats


def minimise(left: Side, right: Side, power: int) -> tuple[Floats, Floats]:
    """The global minimiser of the modified MSE, which is not convex:

    (a1 h1^2 - a0 h0^2)^2 + (b1 h1^3 - b0 h0^3)^2 + v1 / h1^power + v0 / h0^power.

    For a fixed left bandwidth the best right one is a bound or a root of a polynomial. Scan that
    profile, and solve for a zero slope wherever it has a local minimum.
    """
    from scipy.optimize.elementwise import find_root  # Slow to import, and seldom needed.

    groups = np.arange(len(left.a))

    def profile(log_h: Floats, group: Index) -> _Profile:
        one, other, h = left.select(group), right.select(group), np.exp(log_h)
        first, second = one.a * h**2, one.b * h**3
        slopes = [-power * other.v, -4 * other.a * first, -6 * other.b * second]
        slopes += [4 * other.a**2, 6 * other.b**2]
        roots = power_sum_roots(np.array(slopes), [-power - 1, 1, 2, 3, 5], other.low, other.high)
        tried = np.vstack([other.low, roots, other.high])
        first_gap, second_gap = other.a * tried**2 - first, other.b * tried**3 - second
        error = first_gap**2 + second_gap**2 + other.v / tried**power + one.v / h**power
        slope = -4 * first * first_gap - 6 * second * second_gap - power * one.v / h**power
        best = error.argmin(axis=0), np.arange(len(h))
        return _Profile(tried[best], error[best], slope[best])

    grid = np.linspace(np.log(left.low), np.log(left.high), _SCANNED)
    falls = profile(grid.ravel(), np.tile(groups, _SCANNED)).slope.reshape(grid.shape) < 0
    step, group = np.nonzero(falls[:-1] & ~falls[1:])
    inner = find_root(
        lambda log_h, which: profile(log_h, which.astype(np.intp)).slope,
        (grid[step, group], grid[step + 1, group]),
        args=(group,),
        tolerances={"xatol": 1e-11},
    ).x
    log_h = np.concatenate([inner, grid[0], grid[-1]])
    group = np.concatenate([group, groups, groups])
    other, error, _ = profile(log_h, group)
    order = np.lexsort([error, group])
    best = order[np.searchsorted(group[order], groups)]
    return np.exp(log_h[best]), other[best]

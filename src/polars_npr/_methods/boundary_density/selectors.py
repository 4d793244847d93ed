"""The bandwidths of `lpdensity`. The terms of the error are in units of the spread of x."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from ..._engine.base.arrays import Floats, spread_over
from ..._engine.base.ordered import Points, robust_scale
from ..._engine.base.roots import first_minimum, or_else
from ..._engine.local import Fit
from ..._engine.windows import GAUSSIAN, Design
from .constants import constants, hermite
from .distribution import EmpiricalCdf
from .settings import SlopeSettings

SELECTORS = ("imse-dpi", "mse-dpi", "imse-rot", "mse-rot")


class _Terms(NamedTuple):
    """At each point, the mean squared error of coefficient j in a fit of order o at H is

    H^(2 (o + 1 - j)) ((bias + H second_bias)^2 + penalty) + variance / H^|2j - 1|.
    """

    bias: Floats
    second_bias: Floats
    penalty: Floats
    variance: Floats


class Selection:
    def __init__(
        self, design: Design, distribution: EmpiricalCdf, settings: SlopeSettings, points: Points
    ) -> None:
        self.rows = design.all
        self.distribution = distribution
        self.settings = settings
        self.points = points
        rows = self.rows
        if settings.compat:
            self.grid = points
            w = np.ones(len(rows.x)) if design.weights is None else design.weights
            w = w / spread_over(distribution.total, rows.offsets)
            self.centre = rows.total(w * rows.x)
            deviation = rows.x - spread_over(self.centre, rows.offsets)
            self.spread = np.sqrt(rows.total(w * deviation**2))
        else:
            self.grid = Points.of_grid(rows.quantiles(np.arange(1, 20) / 20))
            self.centre, self.spread = rows.quantiles([0.5])[:, 0], robust_scale(rows.sd, rows.iqr)

    def select(self, selector: str) -> Floats:
        """h at each point. An `imse` selector adds up the error over the grid."""
        p, j, is_integrated = self.settings.p, self.settings.j, selector.startswith("imse")
        at = self.grid if is_integrated else self.points
        if selector.endswith("rot"):
            terms = self._rule_of_thumb(at, p, j)
        else:
            terms = self._plug_in(at, is_penalised=not (is_integrated or self.settings.compat))
        return self._best(terms, self.points, p, j, self.settings.bwcheck, is_summed=is_integrated)

    def _best(
        self, terms: _Terms, points: Points, order: int, j: int, spare: int, *, is_summed: bool
    ) -> Floats:
        """The first minimum of the error, kept between each point's floor and its farthest row."""
        bias, second_bias, penalty, variance = terms
        parts = np.array([variance, bias**2 + penalty, 2 * bias * second_bias, second_bias**2])
        groups, power = len(self.spread), 2 * (order + 1 - j)
        segment = np.arange(groups) if is_summed else points.segment
        if is_summed:
            parts = parts.reshape(4, groups, -1).sum(axis=-1)
        exponents = [-abs(2 * j - 1), power, power + 1, power + 2]
        best = first_minimum(list(parts), exponents, (self.rows.range / self.spread)[segment])
        best = or_else(best * self.spread[segment], np.inf)
        ends = np.array(
            [self.settings.floor(self.rows, points, order, spare), self.rows.farthest(points)]
        )
        if is_summed:
            best = best[points.segment]
            if self.settings.compat:
                ends = ends.reshape(2, groups, -1).max(axis=-1)[:, points.segment]
        return np.minimum(np.maximum(best, ends[0]), ends[1])

    def _rule_of_thumb(self, points: Points, order: int, j: int) -> _Terms:
        """The terms for a normal density f, whose F has the Taylor coefficients t_k."""
        z = (points.at - self.centre[points.segment]) / self.spread[points.segment]
        f, n = GAUSSIAN(z), self.rows.size[points.segment].astype(float)
        t, following = (hermite(k, -z) * f / math.factorial(k + 1) for k in (order, order + 1))
        kernel = constants(self.settings.kernel, order, j, at_edge=False)
        variance = kernel.variance * f / n
        if j == 0:
            variance = (
                2 * kernel.square * scipy.special.ndtr(z) * scipy.special.ndtr(-z) / (f * n**2)
            )
        return _Terms(
            kernel.bias * t, kernel.second_bias * (following - t * z), np.zeros(len(z)), variance
        )

    def _pilot(self, points: Points, order: int, fitted: int, top: int = 0) -> Fit:
        """A fit of order `fitted`, at the rule of thumb's bandwidth for `order`."""
        terms = self._rule_of_thumb(self.grid, order, order - 1)
        g = self._best(terms, points, order, order - 1, 21, is_summed=True)
        windows = self.distribution.windows(points, g, self.settings.kernel)
        return Fit(self.distribution.sample, windows, fitted, top)

    def _plug_in(self, points: Points, *, is_penalised: bool) -> _Terms:
        """The bias constants and the variance of a pilot, and derivatives from higher orders."""
        p, j, unit = self.settings.p, self.settings.j, self.spread[points.segment]
        pilot = self._pilot(points, 2, p, top=p + 2)
        g = pilot.windows.bandwidth
        fits = {k: self._pilot(points, k + 1, k + 1) for k in (p + 1, p + 2)}
        kappa = {k: pilot.bias(j, k, g) for k in fits}
        bias, second_bias = (kappa[k] * fit.coefficient(k, unit)[0] for k, fit in fits.items())
        penalty = np.zeros(len(g))
        if is_penalised:
            penalty = 3 * kappa[p + 1] ** 2 * self._variance(fits[p + 1], p + 1, unit)
        if j == 0:
            return _Terms(bias, second_bias, penalty, g / unit * self._variance_of_level(pilot))
        return _Terms(
            bias, second_bias, penalty, (g / unit) ** (2 * j - 1) * self._variance(pilot, j, unit)
        )

    def _variance(self, fit: Fit, j: int, unit: Floats) -> Floats:
        return self.distribution.variance(fit.smoother(j, unit), fit.coefficient(j, unit)[0], 0)

    def _variance_of_level(self, fit: Fit) -> Floats:
        """2 P (1 - P) sum(a^2 / w) / n^2, the part of the variance of F that depends on h."""
        points, smoother = fit.windows.points, fit.smoother(0)
        n = self.rows.size[points.segment].astype(float)
        ends = self.rows.rank(points, np.nextafter(0, 1)), self.rows.start[points.segment]
        at_or_below = np.subtract(*map(self.rows.rows_before, ends))
        share = np.clip(at_or_below, 1, n - 1) / n
        (squares,) = fit.sample.sums.over_sites(
            fit.windows,
            ["w"],
            lambda owner, d, w: [np.vecdot(smoother(owner, d) ** 2, w)],
            smoother.shape(2),
        )
        return 2 * share * (1 - share) * squares * self.distribution.total[points.segment] / n**2

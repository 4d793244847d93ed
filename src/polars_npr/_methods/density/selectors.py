"""Bandwidths for densities (Calonico, Cattaneo and Farrell 2018, S.I.2)."""

import numpy as np

from ..._engine.base.arrays import Floats, Pair
from ..._engine.base.cached import cached
from ..._engine.base.ordered import Points
from ..._engine.base.roots import balance, first_minimum, or_else
from ..._engine.inference.maximum import normal_quantile
from ..._engine.windows import GAUSSIAN, UNIFORM, Kernel, Windows
from ..._engine.windows.integrals import constants_of
from ..._shared.curves.model import Smoothing
from .averages import Distribution, kernel_times


def inner_deciles(distribution: Distribution, size: int) -> Floats:
    return distribution.design.all.quantiles(np.linspace(0.1, 0.9, size))


class Selectors:
    """The bandwidths that balance a density's variance V / (n h) and squared bias h^4 B^2.

    Lengths are in units of each segment's scale, until a bandwidth is returned.
    """

    def __init__(self, distribution: Distribution, smoothing: Smoothing) -> None:
        self.distribution, self.smoothing = distribution, smoothing
        self.constants = constants_of(smoothing.kernel)
        self.scale = distribution.scale(compat=smoothing.compat)
        self.range = distribution.design.all.range / self.scale
        n, pilot = distribution.n, smoothing.kernel.pilot
        h_pilot, b_pilot = pilot, 3.49 / 2.34 * pilot
        if smoothing.compat and smoothing.kernel is UNIFORM:
            h_pilot, b_pilot = GAUSSIAN.pilot, 1.0
        self.h0, self.b0 = h_pilot * n ** (-1 / 5), b_pilot * n ** (-1 / 13)
        self.b1 = 3 / 2.34 * pilot * n ** (-1 / 7)

    def integrated(self, selector: str) -> Pair:
        """One h and b for each segment. `imse-rot` is h0 = C s n^(-1/5), for a normal density."""
        h = self.h0
        if selector == "imse-dpi":
            h = self.plug_in(self.b0 if self.smoothing.compat else self.b1)
        return h * self.scale, self.b0 * self.scale

    def plug_in(self, pilot: Floats) -> Floats:
        """(mean V / (4 n mean B^2))^(1/5) over the inner deciles, with B from the `pilot`."""
        points, variance = self._imse_variance
        bias = self._bias(points, pilot).reshape(len(pilot), -1)
        squared = bias.mean(axis=1) ** 2 if self.smoothing.compat else (bias**2).mean(axis=1)
        return _optimum(variance / self.distribution.n, squared, self.range)

    @cached
    def _imse_variance(self) -> tuple[Points, Floats]:
        grid = inner_deciles(self.distribution, self.smoothing.imsegrid)
        points = Points.of_grid(grid)
        return points, self._variance(points).reshape(grid.shape).mean(axis=1)

    def pointwise(self, selector: str, points: Points) -> Pair:
        """h = (V / (4 n B^2))^(1/5) at each point, but for `ce-dpi`."""
        segment, constants = points.segment, self.constants
        n, scale, span = self.distribution.n[segment], self.scale[segment], self.range[segment]
        if selector == "ce-dpi":
            h = self._coverage(points)
        elif selector == "mse-rot":
            t = (points.at - self.distribution.mean[segment]) / scale
            density = GAUSSIAN(t)
            bias = constants.m2 / 2 * (t**2 - 1) * density
            h = _optimum(constants.roughness * density / n, bias**2, span)
        else:
            h = _optimum(self._variance(points) / n, self._bias(points, self.b0) ** 2, span)
        floor = self.distribution.design.floor(points, self.smoothing.bwcheck)
        return np.maximum(h * scale, floor), np.maximum(self.b0[segment] * scale, floor)

    def _average(self, points: Points, g: Floats, polynomial: Floats, kernel: Kernel) -> Floats:
        windows = Windows(
            self.distribution.design, points, (g * self.scale)[points.segment], kernel
        )
        return self.distribution.average(kernel_times(windows, polynomial), windows)

    def _variance(self, points: Points) -> Floats:
        """V(c) = f(c) times the integral of K^2, with f estimated at h0."""
        average = self._average(points, self.h0, np.ones(1), self.smoothing.kernel)
        return self.constants.roughness * average / self.h0[points.segment]

    def _bias(self, points: Points, b: Floats) -> Floats:
        """B(c) = (m2 / 2) f''(c), with f'' estimated at b."""
        average = self._average(points, b, self.constants.second_derivative, self.smoothing.kernel)
        return self.constants.m2 / 2 * average / b[points.segment] ** 3

    def _coverage(self, points: Points) -> Floats:
        """n^(-1/5) times the first local minimum of |a / H + b e H^4 - c e^2 H^9|.

        e is the bias that the correction leaves, from f's fourth derivative; a, b and c come from
        the kernel and the level (section S.I.2.2).
        """
        n, constants = self.distribution.n, self.constants
        g, z = n ** (-1 / 13), normal_quantile(self.smoothing.level)
        fourth = self._average(points, g, np.array([3.0, 0, -6, 0, 1]), GAUSSIAN)
        # nprobust's factor; the paper's own gives worse coverage.
        bias = (constants.m4 - constants.m2 / 6) * fourth / g[points.segment] ** 5
        t2, t3, t4 = constants.corrected_powers
        leading = t4 * (z**2 - 3) / 6 - t3**2 * (z**4 - 4 * z**2 + 15) / 9
        terms = [np.full_like(bias, leading), bias * t3 * 2 * z**2 / 3, -(bias**2) * t2]
        best = first_minimum(terms, [-1, 4, 9], self.range[points.segment], signed=True)
        return best * n[points.segment] ** (-1 / 5)


def _optimum(variance: Floats, squared_bias: Floats, span: Floats) -> Floats:
    return or_else(balance(1, 0, variance, squared_bias), span)

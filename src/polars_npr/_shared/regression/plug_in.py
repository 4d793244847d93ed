"""The direct plug-in and rule-of-thumb selectors (Calonico, Cattaneo and Farrell 2019, 2.3)."""

from typing import NamedTuple

import numpy as np

from ..._engine.base.arrays import Floats
from ..._engine.base.ordered import Ordered, Points, robust_scale
from ..._engine.local import Fit, Sample
from ..._engine.variance import coefficient_scores, mean_square_error
from ..._engine.windows import EPANECHNIKOV, edge_constants
from .settings import RegressionSettings
from .tradeoff import Tradeoff


class Choice(NamedTuple):
    """A bandwidth at each point, and the trade-off behind it."""

    bandwidth: Floats
    tradeoff: Tradeoff


def _reference_bandwidth(x: Ordered, constant: float) -> Floats:
    """C min(sd, IQR / 1.349) n^(-1/5) for each segment: the bandwidth for a normal x."""
    return constant * robust_scale(x.sd, x.iqr) * x.size**-0.2


class DirectPlugIn:
    """Each step estimates the derivative that the next one needs for its bias."""

    def __init__(self, sample: Sample, points: Points, settings: RegressionSettings) -> None:
        self.sample, self.points, self.settings = sample, points, settings
        design, smoothing = sample.design, settings.smoothing
        self.unit = design.all.range[points.segment]
        self._floor = design.floor(points, smoothing.bwcheck)
        self._cap = design.all.farthest(points)
        reference = _reference_bandwidth(design.all, smoothing.kernel.pilot)
        self._pilot = self._clip(reference[points.segment])
        self._fits: list[Fit] = []

    def select(self, *, is_integrated: bool) -> tuple[Choice, Choice]:
        """h and b at each point. b rests on a fit of order p + 2, and that on a global one."""
        settings, whole = self.settings, self.unit
        p, q, penalty = settings.p, settings.p + 1, settings.bwregul
        wider = whole
        if not settings.has_closed_form:
            wider = self._step(q + 2, q + 2, whole, whole, 0).bandwidth
        wide = self._step(q + 1, q + 1, whole, whole, 0).bandwidth
        b = self._step(q, p + 1, wide, wider, penalty)
        if is_integrated and settings.has_closed_form:
            penalty = 0  # It would only move each point's own h, which is then not used.
        return self._step(p, settings.deriv, b.bandwidth, wide, penalty), b

    def _clip(self, bandwidth: Floats) -> Floats:
        return np.maximum(np.minimum(bandwidth, self._cap), self._floor)

    def _fit(
        self, order: int, bandwidth: Floats, top: int = 0, *, for_variance: bool = False
    ) -> Fit:
        """A fit, from the sums of an earlier one when they serve."""
        for fit in self._fits:
            if fit.windows.bandwidth is bandwidth and fit.order >= order and fit.top >= top:
                return fit.lower(order)
        kernel = self.settings.smoothing.kernel
        windows = self.sample.design.reach(self.points, bandwidth, order, kernel)
        self._fits.append(Fit(self.sample, windows, order, top, for_variance=for_variance))
        return self._fits[-1]

    def _step(self, order: int, j: int, first: Floats, second: Floats, penalty: float) -> Choice:
        """The best bandwidth for coefficient j of a fit of this order, at each point.

        A fit at the pilot bandwidth g gives the variance V = g^(2j + 1) Var(coefficient j) and the
        bias constants k1, k2. A fit of order + 1 at bandwidth `first` gives the coefficient beta of
        (x - c)^(order + 1), and one of order + 2 at `second` the next, beta2:

            B1 = k1 beta        B2 = k2 beta2        R = 3 penalty k1^2 Var(beta)
        """
        settings, unit, vce = self.settings, self.unit, self.settings.vce.pilot
        top = order + (1 if settings.has_closed_form else 2)
        fit = self._fit(order, self._pilot, top, for_variance=True)
        g = fit.windows.bandwidth / unit

        def constant(power: int) -> Floats:
            return fit.bias(j, power, unit) * g ** (j - power)

        second_bias = None
        if not settings.has_closed_form:
            slope = self._fit(order + 2, second).coefficient(order + 2, unit)[0]
            second_bias = constant(order + 2) * slope
        curvature = self._fit(order + 1, first, for_variance=penalty > 0)
        leading = constant(order + 1)
        noise = coefficient_scores(curvature, order + 1, unit, vce).variance if penalty else 0.0
        tradeoff = Tradeoff(
            order,
            j,
            variance=g ** (2 * j + 1) * coefficient_scores(fit, j, unit, vce).variance,
            bias=leading * curvature.coefficient(order + 1, unit)[0],
            second_bias=second_bias,
            penalty=3 * penalty * leading**2 * noise,
        )
        best = tradeoff.best(unit if settings.smoothing.compat else None)
        return Choice(self._clip(unit * best), tradeoff)


def rule_of_thumb(
    sample: Sample,
    points: Points,
    settings: RegressionSettings,
    noise: Floats | None,
    order: int,
    j: int,
) -> Choice:
    """The same trade-off from global polynomials, and constants C1, C2 from the kernel.

    V = C2 s^2 / (n f(c)) and B1 = C1 beta, where s^2 is the residual variance about a polynomial of
    order + 3, beta its coefficient of (x - c)^(order + 1), and f a count of the rows near c.
    `sample` is unweighted. `noise` is each segment's s^2, if that is known.
    """
    design, kernel, segment = sample.design, settings.smoothing.kernel, points.segment
    x, unit = design.all, design.all.range[segment]
    constants = edge_constants(kernel, order, j)

    pilot = _reference_bandwidth(x, (kernel if kernel.is_polynomial else EPANECHNIKOV).pilot)[
        segment
    ]
    rows_per_unit = np.maximum(x.count(points, pilot), 1) / (2 * pilot / unit)
    if noise is None:
        noise = mean_square_error(
            Fit.through_all(sample, Points.of_grid(x.first[:, None]), order + 3)
        )

    wide = design.reach(points, np.maximum(unit, x.nearest(points, 21)), order + 3, kernel)
    fit = Fit(sample, wide, order + 3)
    first, second = (constants.bias * fit.coefficient(order + k, unit)[0] for k in (1, 2))
    variance = constants.variance * noise[segment] / rows_per_unit
    tradeoff = Tradeoff(order, j, variance, first, None if (order - j) % 2 else second)
    return Choice(unit * tradeoff.best(unit if settings.smoothing.compat else None), tradeoff)

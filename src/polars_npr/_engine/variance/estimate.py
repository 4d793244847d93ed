"""Robust bias correction (Calonico, Cattaneo and Farrell 2018, section 3)."""

import math
from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats, combine
from ..base.cached import cached
from ..local import Fit, Sample, Vce
from ..windows import Smoother, Windows
from .fit_scores import FitScores
from .residuals import Residuals
from .serial import LongRunScores, SerialScores

_ROUNDING = 1e-12
"""A standard error below this share of y is that of arithmetic."""


class Estimate:
    """A derivative of each column of y, and the scores of any combination of them.

    `values`, shaped (column, window), is deriv! times the coefficient of (x - c)^deriv.
    """

    def __init__(
        self, values: Floats, smoother: Smoother, fit: Fit, windows: Windows, deriv: int
    ) -> None:
        self.values, self.smoother, self.fit, self.windows = values, smoother, fit, windows
        self._deriv = deriv

    @classmethod
    def of(cls, fit: Fit, deriv: int, windows: Windows | None = None) -> "Estimate":
        values, smoother = fit.coefficient(deriv), fit.smoother(deriv)
        if deriv > 1:
            values, smoother = values * math.factorial(deriv), smoother * math.factorial(deriv)
        return cls(values, smoother, fit, windows or fit.windows, deriv)

    @property
    def value(self) -> Floats:
        """That of the outcome, which is the first column."""
        return self.values[0]

    @cached
    def magnitude(self) -> Floats:
        """The size of the numbers behind each value, against which to judge rounding."""
        return self.fit.amplitude / self.fit.windows.bandwidth**self._deriv

    @property
    def rounding(self) -> Floats:
        """The error that rounding may leave in the value of the first column."""
        return _ROUNDING * self.magnitude[0]

    def rounding_of(self, combination: Floats) -> Floats:
        return _ROUNDING * combine(np.abs(combination), self.magnitude)

    def scores(
        self,
        combination: Floats | None = None,
        *,
        leverage_of: Fit | None = None,
        is_rough: bool = False,
    ) -> FitScores:
        """`is_rough` says that a selector's variance would do."""
        residuals = Residuals(self.fit, self.windows, self.fit.sample.vce, combination, leverage_of)
        if not self.fit.sample.vce.is_serial:
            return FitScores(self.smoother, residuals)
        return (LongRunScores if is_rough else SerialScores)(self.smoother, residuals)

    def variance(self, scores: FitScores) -> Floats:
        """The scores' variance: zero where it is only rounding, NaN where there is no fit."""
        combination = scores.residuals.combination
        rounding = (self.rounding if combination is None else self.rounding_of(combination)) ** 2
        variance = np.where(scores.variance <= rounding, 0, scores.variance)
        return np.where(np.isfinite(self.values).all(axis=0), variance, np.nan)


def coefficient_scores(
    fit: Fit, j: int, unit: Floats | float, vce: Vce, combination: Floats | None = None
) -> FitScores:
    """The scores of one coefficient of a selector's fit, from its own window and residuals."""
    kind = LongRunScores if vce.is_serial else FitScores
    return kind(fit.smoother(j, unit), Residuals(fit, fit.windows, vce, combination))


def bias_corrected(
    sample: Sample,
    windows: Windows,
    of_b: Windows,
    p: int,
    q: int,
    deriv: int,
    powers: Sequence[int],
) -> tuple[Estimate, Estimate]:
    """The order-p estimate, and the same less the bias that `powers` of x - c cause.

    With a the first one's weights on y, and L_k those of the coefficient of (x - c)^k in a fit of
    order q at bandwidth b,

        a_bc = a - sum over k in powers of (a . (x - c)^k) L_k

    (Calonico, Cattaneo and Farrell 2018, section 3). `of_b` is `windows` itself where b = h.
    """
    pilot = Fit(sample, of_b, q, for_variance=of_b is windows)
    main = pilot.lower(p) if of_b is windows else Fit(sample, windows, p, max(powers))
    plain = Estimate.of(main, deriv, windows.union(pilot.windows))
    values, smoother, h = plain.values, plain.smoother, windows.bandwidth
    for power in powers:
        bias = main.bias(deriv, power, h) * math.factorial(deriv) / h**deriv
        values = values - bias * pilot.coefficient(power, h)
        smoother = smoother - pilot.smoother(power, h) * bias
    return plain, Estimate(values, smoother, pilot, plain.windows, deriv)

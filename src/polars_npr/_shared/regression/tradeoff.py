"""The bandwidth that balances bias against variance. Lengths are in units of the range of x."""

from dataclasses import dataclass

import numpy as np

from ..._engine.base.arrays import Floats
from ..._engine.base.roots import balance, first_minimum, nprobust_minimum, or_else


def or_range(bandwidth: Floats, computable: Floats) -> Floats:
    """Zero, infinity and 0/0 become the range. A failed pilot, NaN in `computable`, stays NaN."""
    return np.where(np.isnan(computable), np.nan, or_else(bandwidth, 1.0))


@dataclass(frozen=True)
class Tradeoff:
    """The mean squared error of coefficient j of a fit at bandwidth H, at each of some points:

        H^(2 (order + 1 - j)) ((bias + H second_bias)^2 + penalty) + variance / H^(2j + 1)

    (Calonico, Cattaneo and Farrell 2019, section 2.3). Every array is shaped (point,).
    """

    order: int
    j: int
    variance: Floats
    bias: Floats
    second_bias: Floats | None = None
    penalty: Floats | float = 0.0

    def best(self, compat_unit: Floats | None) -> Floats:
        """The best bandwidth; with `compat_unit`, the range of x, as nprobust finds it."""
        first, second, penalty = self.bias, self.second_bias, self.penalty
        if second is None:
            squared = first**2 + penalty
            return or_range(
                balance(self.order, self.j, self.variance, squared), self.variance + squared
            )
        if compat_unit is not None:
            # nprobust adds the penalty to the bias, in the units of the data.
            first, penalty = first + penalty / compat_unit ** (self.order + 1), 0.0
        power = 2 * (self.order + 1 - self.j)
        terms = [self.variance, first**2 + penalty, 2 * first * second, second**2]
        exponents, one = [-2 * self.j - 1, power, power + 1, power + 2], np.ones_like(first)
        if compat_unit is None:
            best = first_minimum(terms, exponents, one)
        else:
            best = nprobust_minimum(terms, exponents, compat_unit, one)
        return or_range(best * (self.variance > 0), np.sum(terms, axis=0))

    def integrated(self, pointwise: Floats, segments: int) -> tuple[Floats, Floats]:
        """The best single bandwidth for each segment's points, and how many were left out.

        It balances the mean variance against the mean squared bias, in which H is `pointwise`.
        """
        bias = self.bias if self.second_bias is None else self.bias + pointwise * self.second_bias
        terms = np.stack([self.variance, bias**2]).reshape(2, segments, -1)
        usable = np.isfinite(terms).all(axis=0)
        variance, squared = np.where(usable, terms, 0).sum(axis=2) / usable.sum(axis=1)
        best = or_range(balance(self.order, self.j, variance, squared), variance + squared)
        return best if self.second_bias is None else np.minimum(best, 1), (~usable).sum(axis=1)

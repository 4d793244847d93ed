"""The integrals of a kernel that density estimation needs."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..base.arrays import Floats
from .kernels import Kernel


@dataclass(frozen=True)
class Constants:
    m2: float
    m4: float
    roughness: float
    second_derivative: Floats
    """L / K, a quadratic, where L is the kernel that estimates the second derivative."""
    nprobust_bias: float
    """What nprobust uses where the bias has m2 / 2."""
    corrected_powers: list[float]
    """The integrals of the powers 2, 3 and 4 of the bias-corrected kernel."""

    @property
    def corrected(self) -> Floats:
        """The bias-corrected kernel over K, a quadratic, when b = h."""
        return np.array([1, 0, 0]) - self.m2 / 2 * self.second_derivative


@cache
def constants_of(kernel: Kernel) -> Constants:
    """m2, m4 and the roughness are the integrals of u^2 K, u^4 K and K^2.

    The second derivative's kernel is L(u) = 2 (u^2 - m2) / (m4 - m2^2) K(u).
    """
    u, du = kernel.quadrature()
    k = kernel(u)
    m2, m4 = (float(u**power * k @ du) for power in (2, 4))
    quadratic = np.array([-m2, 0, 1]) * 2 / (m4 - m2**2)
    second = np.polynomial.polynomial.polyval(u, quadratic) * k
    powers = [float((k - m2 / 2 * second) ** power @ du) for power in (2, 3, 4)]
    return Constants(m2, m4, float(k**2 @ du), quadratic, float(u**4 * second @ du) / 24, powers)

"""Integrals of the kernel that the selectors need (Cattaneo, Jansson and Ma 2020, supplement)."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import polynomial

from ..._engine.base.arrays import Floats
from ..._engine.windows import Kernel, gauss_legendre
from .shared_fit import shared_coefficients


class Constants(NamedTuple):
    """With E the equivalent kernel of coefficient j in a fit of order o, the integrals of:"""

    bias: float
    """E u^(o + 1)."""
    second_bias: float
    """E u^(o + 2)."""
    square: float
    """E^2."""
    variance: float
    """min(|u|, |t|) E(u) E(t), over u and t of like sign."""


@cache
def constants(kernel: Kernel, order: int, j: int, *, at_edge: bool) -> Constants:
    """On [0, 1] if `at_edge`, and else on [-1, 1]."""
    low = 0 if at_edge else -1
    row = kernel.equivalent(order, j, low)

    def equivalent(u: Floats) -> Floats:
        return polynomial.polyval(u, row) * kernel(u)

    u, du = kernel.quadrature(low)
    # The two halves of an equivalent kernel are mirror images, up to a sign.
    variance = brownian_products(lambda t: equivalent(t)[None]).item() * (1 if at_edge else 2)
    bias, second_bias = (float(equivalent(u) * du @ u ** (order + k)) for k in (1, 2))
    return Constants(bias, second_bias, float(equivalent(u) ** 2 @ du), variance)


def brownian_products(functions: Callable[[Floats], Floats]) -> Floats:
    """The double integral of min(u, t) f(u) f(t)' over [0, 1], for a stack of functions f.

    It is the integral over s of g(s) g(s)', where g(s) is the integral of f from s to 1.
    """
    nodes, weights = gauss_legendre(20)
    s, ds = (nodes + 1) / 2, weights / 2
    tails = functions(s[:, None] + (1 - s)[:, None] * s) @ ds * (1 - s)
    return (tails * ds) @ tails.T


class SharedMoments(NamedTuple):
    """Over each side of [-1, 1], for the regressors r of a `SharedFit`, the integrals of:"""

    gram: Floats
    """r r' K, shaped (side, parameter, parameter)."""
    brownian: Floats
    """min(|u|, |t|) r(u) r(t)' K(u) K(t)."""
    bias: Floats
    """r u^(order + 1) K, shaped (side, parameter)."""


@cache
def shared_moments(kernel: Kernel, order: int) -> SharedMoments:
    u, du = kernel.quadrature(0)
    powers = np.arange(order + 1)
    signs = np.array([[-1], [1]])
    sides = shared_coefficients(order) * (signs**powers)[..., None]
    weighted = u ** powers[:, None] * kernel(u) * du
    gram = weighted @ u[:, None] ** powers
    brownian = brownian_products(lambda t: t ** powers[:, None, None] * kernel(t))
    return SharedMoments(
        sides.mT @ gram @ sides,
        sides.mT @ brownian @ sides,
        signs ** (order + 1) * (weighted @ u ** (order + 1) @ sides),
    )


def hermite(k: int, z: Floats) -> Floats:
    """He_k(z), for which the k-th derivative of the normal density is He_k(-z) phi(z)."""
    return scipy.special.eval_hermitenorm(k, z)

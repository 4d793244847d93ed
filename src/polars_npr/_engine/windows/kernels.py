"""The kernels, and integrals against them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats


@dataclass(frozen=True)
class Kernel:
    name: str
    full_name: str
    inside: Callable[[Floats], Floats]
    """Its formula within the window. Outside, that may be negative."""
    pilot: float
    """The constant of the normal-reference bandwidth."""
    radius: float = 1.0
    closed: bool = False
    """Whether the end points belong to the support."""
    kinked: bool = False
    """Whether it is a different polynomial on each side of zero."""
    polynomial: tuple[float, ...] = ()
    """Its coefficients in |u| within the window, up to a factor."""

    @property
    def is_polynomial(self) -> bool:
        return self.radius == 1

    @property
    def breadth(self) -> float:
        """The bandwidth that smooths as one of a compact kernel: a Gaussian's reaches further."""
        return 1 if self.is_polynomial else self.pilot / EPANECHNIKOV.pilot

    def __call__(self, u: Floats) -> Floats:
        k = self.inside(u)
        return k.clip(0.0, 1.0, out=k) if self.is_polynomial else k

    def __reduce__(self) -> str:
        # There is one of each kernel, and a serialised plan must find that very one again.
        return self.full_name.upper()

    def edge(self, bandwidth: Floats) -> Floats:
        """The smallest distance that lies outside the window."""
        return np.nextafter(bandwidth, np.inf) if self.closed else bandwidth * self.radius

    def quadrature(
        self, low: ArrayLike = -np.inf, high: ArrayLike = np.inf, nodes: int = 20
    ) -> tuple[Floats, Floats]:
        """Nodes u and weights du over the support within [low, high], split at zero."""
        limit, nodes = (1, nodes) if self.is_polynomial else (14, 80)
        low, high = np.broadcast_arrays(np.maximum(low, -limit), np.minimum(high, limit))
        t, dt = gauss_legendre(nodes)
        ends = np.stack([low, high], axis=-1)[..., None]
        u, du = ends * (t + 1) / 2, np.abs(ends) * dt / 2
        return u.reshape(*low.shape, 2 * nodes), du.reshape(*low.shape, 2 * nodes)

    def equivalent(
        self, order: int, j: int, low: ArrayLike = -np.inf, high: ArrayLike = np.inf
    ) -> Floats:
        """Row j of the inverse moment matrix on [low, high].

        The kernel times this polynomial is the equivalent kernel of coefficient j.
        """
        u, du = self.quadrature(low, high)
        design = np.sqrt(self(u) * du)[..., None] * u[..., None] ** np.arange(order + 1)
        # Inverting the triangular factor loses half the digits that the moment matrix would.
        root = np.linalg.inv(np.linalg.qr(design, mode="r"))
        return np.einsum("...k,...lk->...l", root[..., j, :], root)


@cache
def gauss_legendre(nodes: int) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(nodes)


@dataclass(frozen=True)
class EdgeConstants:
    """Variance and bias constants of one coefficient of a fit at a left boundary."""

    variance: float
    bias: float
    second_bias: float
    density_bias: float


@cache
def edge_constants(kernel: Kernel, order: int, j: int) -> EdgeConstants:
    """The constants of coefficient j of a fit at a left boundary.

    With K* its equivalent kernel, they are the integrals over u >= 0 of K*^2, K* u^(order + 1) and
    K* u^(order + 2). `density_bias` is what a slope in the density of x takes from the last.
    """
    u, du = kernel.quadrature(0)
    rows = np.array([kernel.equivalent(order, k, 0) for k in range(order + 1)])
    powers = u ** np.arange(order + 3)[:, None]
    equivalents = rows @ powers[: order + 1] * kernel(u)
    moments = (equivalents * du) @ powers.T
    return EdgeConstants(
        variance=float(equivalents[j] ** 2 @ du),
        bias=float(moments[j, order + 1]),
        second_bias=float(moments[j, order + 2]),
        density_bias=float(moments[j, 1 : order + 2] @ moments[:, order + 1]),
    )


def _epanechnikov(u: Floats) -> Floats:
    k = u * u
    np.subtract(1, k, out=k)
    k *= 0.75
    return k


def _triangular(u: Floats) -> Floats:
    return 1 - np.abs(u)


def _uniform(u: Floats) -> Floats:
    return 0.5 * (np.abs(u) <= 1)


def _gaussian(u: Floats) -> Floats:
    return np.exp(-0.5 * u * u) / math.sqrt(2 * math.pi)


_UNDERFLOW = math.sqrt(2 * (1074 * math.log(2) - math.log(1.5)))

EPANECHNIKOV = Kernel("epa", "epanechnikov", _epanechnikov, 2.34, polynomial=(1, 0, -1))
TRIANGULAR = Kernel("tri", "triangular", _triangular, 2.576, kinked=True, polynomial=(1, -1))
UNIFORM = Kernel("uni", "uniform", _uniform, 1.843, closed=True, polynomial=(1,))
GAUSSIAN = Kernel("gau", "gaussian", _gaussian, 1.06, radius=_UNDERFLOW)

COMPACT_KERNELS = (EPANECHNIKOV, TRIANGULAR, UNIFORM)
KERNELS = (*COMPACT_KERNELS, GAUSSIAN)

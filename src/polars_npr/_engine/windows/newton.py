"""Polynomials in Newton's basis r_k(u) = (u - z_0) ... (u - z_(k-1)), with nodes z for each window.

The nodes are picked from a window's sites by Leja's rule, which amounts to partial pivoting of the
Vandermonde matrix. The normal equations then stay well conditioned however the sites are spread,
even with an outlier a million ranges away.
"""

import numpy as np

from ..base.arrays import Floats
from .design import Windows

_EIGHTHS = np.arange(1, 8)[:, None]


def leja_nodes(windows: Windows, count: int) -> Floats:
    """Each node is the candidate at which the weighted basis built so far is largest."""
    low, high = windows.low, windows.high
    if not windows.kernel.is_polynomial:
        # Most of a Gaussian window carries no weight to speak of.
        near_low, near_high = windows.design.sites.within(windows.points, 3 * windows.bandwidth)
        low, high = np.maximum(low, near_low - count), np.minimum(high, near_high + count)
    ends, last = np.arange(count)[:, None], high - 1
    sites = np.concatenate([low + ends, low + (high - low) * _EIGHTHS // 8, last - ends])
    candidates = windows.scaled(np.minimum(np.maximum(sites, low), last))
    size = np.sqrt(windows.kernel(candidates))
    nodes = np.empty((len(low), count))
    for k in range(count):
        if k:
            size *= np.abs(candidates - nodes[:, k - 1])
        nodes[:, k] = np.where(size < size.max(axis=0), -np.inf, candidates).max(axis=0)
    return nodes


def newton_basis(
    nodes: Floats, u: Floats, order: int, factor: Floats | None = None, out: Floats | None = None
) -> Floats:
    """Each r_k(u), times any `factor`, shaped (basis, line, row)."""
    basis = np.empty((order + 1, *u.shape)) if out is None else out
    basis[0] = 1 if factor is None else factor
    np.subtract(u, nodes.T[:order, :, None], out=basis[1:])
    for k in range(1 if factor is None else 0, order):
        np.multiply(basis[k + 1], basis[k], out=basis[k + 1])
    return basis


def newton_values(coefficients: Floats, nodes: Floats, u: Floats) -> Floats:
    """c0 + c1 (u - z0) + c2 (u - z0)(u - z1) + ..., with a polynomial for each line of u."""
    order = coefficients.shape[1] - 1
    if order == 0:
        return np.broadcast_to(coefficients, u.shape).copy()
    values, factor = u - nodes[:, order - 1, None], np.empty_like(u)
    values *= coefficients[:, order, None]
    for k in reversed(range(order)):
        values += coefficients[:, k, None]
        if k:
            values *= np.subtract(u, nodes[:, k - 1, None], out=factor)
    return values


def taylor_coefficients(nodes: Floats) -> Floats:
    """Entry (window, k, j) is the coefficient of u^j in r_k."""
    count = nodes.shape[1]
    taylor = np.zeros((count + 1, count + 1, len(nodes)))
    taylor[0, 0] = 1
    for k in range(count):
        taylor[k + 1, 1:] = taylor[k, :-1]
        taylor[k + 1] -= nodes[:, k] * taylor[k]
    return taylor.transpose(2, 0, 1)


def power_in_newton_basis(nodes: Floats, power: int) -> Floats:
    """The Newton coefficients of u^power, from u r_k = r_(k+1) + z_k r_k."""
    coefficients = np.zeros((power + 1, len(nodes)))
    coefficients[0] = 1
    for _ in range(power):
        previous = coefficients[:-1].copy()
        coefficients[:-1] *= nodes.T[:power]
        coefficients[1:] += previous
    return coefficients.T

"""The chance that the t-statistic leaves a band somewhere along the bandwidths."""

import math
from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.polynomial import legendre

from ..._engine.base.arrays import Floats
from ..._engine.inference.maximum import Maximum, normal_tail
from ..._engine.windows import UNIFORM, gauss_legendre
from .process import Process

Miss: TypeAlias = Callable[[float], float]

_MODES = 48
"""More give more digits of a critical value, and take longer. See `snooping`."""
_DRAWS = 16384
"""The same trade, where it is simulated."""


def over_range(process: Process, ratio: float, sided: int) -> Miss:
    """P(sup |Z(h)| > c) over all h in [1, ratio], as a function of c."""
    if process.kernel is UNIFORM:
        return ornstein_uhlenbeck(process.log_variance_ratio(ratio), sided)
    neighbours = np.diag(process.correlation(np.geomspace(1, ratio, 65)), 1)
    segments = min(max(math.ceil(np.arccos(neighbours).sum() / 0.05), 1), 256)
    return _first_crossings(
        process.distinct_correlation(np.geomspace(1, ratio, segments + 1)), sided
    )


def over_list(process: Process, bandwidths: Floats, sided: int) -> Miss:
    """P(max |Z(h)| > c) over the bandwidths, as a function of c."""
    law = Maximum(process.distinct_correlation(bandwidths), sided)
    return lambda c: law.miss(c, chunks=max(4, min(16, 320 // len(law.correlation))))


@cache
def _galerkin_basis() -> tuple[Floats, Floats, Floats]:
    """Nodes on [-1, 1], and orthonormal polynomials that vanish at both ends, with their slopes.

    Both are scaled by the roots of the quadrature weights.
    """
    t, dt = gauss_legendre(2 * _MODES)
    coefficients = np.eye(_MODES + 2, _MODES) - np.eye(_MODES + 2, _MODES, -2)
    values = legendre.legval(t, coefficients).T * np.sqrt(dt)[:, None]
    slopes = legendre.legval(t, legendre.legder(coefficients)).T * np.sqrt(dt)[:, None]
    orthonormal, factor = np.linalg.qr(values)
    return t, orthonormal, slopes @ np.linalg.inv(factor)


def ornstein_uhlenbeck(duration: float, sided: int) -> Miss:
    """By the eigenfunctions of the process killed at the band. A grid would understate it."""
    if duration <= 1e-6:
        return lambda c: sided * normal_tail(c)
    (t, values, slopes), dt = _galerkin_basis(), gauss_legendre(2 * _MODES)[1]

    def miss(c: float) -> float:
        half = c if sided == 2 else (c + 8) / 2
        x = c + half * (t - 1)
        operator = slopes.T @ slopes / (2 * half**2) + (values.T * (x**2 / 8 - 1 / 4)) @ values
        rates, modes = np.linalg.eigh(operator)
        loads = (np.exp(-(x**2) / 4) * np.sqrt(dt * half)) @ values @ modes
        stays = np.exp(-rates * duration) @ loads**2 / math.sqrt(2 * math.pi)
        return max(1 - float(stays), sided * normal_tail(c))

    return miss


def _first_crossings(correlation: Floats, sided: int) -> Miss:
    """Rice's formula gives the rate of all crossings; simulate the share that come first.

    Given an upcrossing of c in the middle of a segment, the past is `level * c + rest`. It has
    stayed inside the band just when c is at least a threshold, so one simulation serves every c.
    """
    segments = len(correlation) - 1
    if segments == 0:
        return lambda c: sided * normal_tail(c)
    draws, generator = math.ceil(_DRAWS / segments), np.random.default_rng(2018)
    angles = np.arccos(np.diag(correlation, 1))
    root = np.linalg.cholesky(correlation + 1e-11 * np.eye(segments + 1))
    speed = np.sqrt(-2 * np.log((np.arange(draws) + 0.5) / draws))
    thresholds = np.empty((segments, draws))
    for j, angle in enumerate(angles):
        z = root[: j + 2, : j + 2] @ generator.standard_normal((j + 2, draws))
        cosine, sine = 2 * math.cos(angle / 2), 2 * math.sin(angle / 2)
        before, after = correlation[: j + 1, j, None], correlation[: j + 1, j + 1, None]
        level, slope = (after + before) / cosine, (after - before) / sine
        end, start = z[-1], z[-2]
        rest = z[:-1] - level * ((end + start) / cosine) + slope * (speed - (end - start) / sine)
        thresholds[j] = (rest / (1 - level)).max(axis=0)
        if sided == 2:
            thresholds[j] = np.maximum(thresholds[j], (-rest / (1 + level)).max(axis=0))
    order = np.argsort(thresholds, axis=None)
    ordered, length = thresholds.ravel()[order], np.cumsum(angles[order // draws] / draws)

    def miss(c: float) -> float:
        rate = math.exp(-c * c / 2) * float(np.interp(c, ordered, length)) / (2 * math.pi)
        return sided * (normal_tail(c) + rate)

    return miss

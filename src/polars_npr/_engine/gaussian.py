"""The normal law, and that of the largest of several correlated normal variables."""

import math
from collections.abc import Callable
from functools import lru_cache
from statistics import NormalDist

import numpy as np
import scipy

from .arrays import Floats
from .threads import stop_if_abandoned

_CHUNK = 1 << 13
_CACHED_DIMENSIONS = 32


def normal_quantile(level: float, sided: int = 2) -> float:
    """The critical value of an interval whose level is in percent."""
    return -NormalDist().inv_cdf((100 - level) / 100 / sided)


def normal_tail(c: float) -> float:
    """P(Z > c)."""
    return math.erfc(c / math.sqrt(2)) / 2


def critical_value(
    miss: Callable[[float], float], level: float, sided: int, tolerance: float
) -> float:
    """The c at which `miss` is 1 - level. It is never below the pointwise value."""
    z = normal_quantile(level, sided)

    @lru_cache(maxsize=4)
    def excess(c: float) -> float:
        # On this scale the function is nearly straight, so few evaluations are needed.
        return z + NormalDist().inv_cdf(min(max(miss(c) / sided, 1e-300), 1 - 1e-12))

    if excess(z) <= 1e-9:
        return z
    return float(scipy.optimize.brentq(excess, z, z + 4.5, xtol=tolerance))


def _normal_draws(chunk: int, size: int) -> Floats:
    return np.random.default_rng([2018, chunk]).standard_normal((size, _CHUNK))


_cached_draws = lru_cache(maxsize=32)(_normal_draws)


class Maximum:
    """The largest of standard normal variables with given correlations, which may be singular.

    Tail chances come from importance sampling (Owen, Maximov and Chertkov 2019): force one
    variable past c, and count how many follow. The relative error is small at any level, and the
    draws are fixed, so equal calls give equal results.
    """

    def __init__(self, correlation: Floats, sided: int = 2) -> None:
        self.correlation, self.sided = correlation, sided
        values, vectors = np.linalg.eigh(correlation)
        self._root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        self._first = self._chunk(0)

    def _draws(self, number: int) -> Floats:
        stop_if_abandoned()
        size = len(self._root)
        return self._root @ (_cached_draws if size <= _CACHED_DIMENSIONS else _normal_draws)(
            number, size
        )

    def _chunk(self, number: int) -> tuple[Floats, Floats]:
        """Each draw's regression on its forced variable, and what that leaves unexplained."""
        normals, column, size = self._draws(number), np.arange(_CHUNK), len(self._root)
        forced = (column + number * _CHUNK) % size
        slope = self.correlation[:, forced]
        return slope, normals - slope * normals[forced, column]

    def miss(self, c: float, chunks: int = 1) -> float:
        """The chance that the maximum, of absolute values if two-sided, exceeds c.

        It is sided m P(Z > c) E[1 / #{j: Z_j beyond c}] for m variables, one of which is drawn
        beyond c.
        """
        tail, size = normal_tail(c), len(self._root)
        if size == 1 or tail < 1e-290:
            return self.sided * tail * size
        forced = -scipy.special.ndtri(tail * (np.arange(_CHUNK) + 0.5) / _CHUNK)
        share = 0.0
        for number in range(chunks):
            slope, rest = self._chunk(number) if number else self._first
            values = slope * forced
            values += rest
            beyond = (np.abs(values, out=values) if self.sided == 2 else values) > c
            share += float(np.mean(1 / np.maximum(beyond.sum(axis=0, dtype=np.int16), 1)))
        return min(self.sided * tail * size * share / chunks, 1.0)

    def quantile(self, level: float) -> float:
        """The c with P(max |Z_j| <= c) = level / 100, to within 0.02."""
        # The same relative error in the chance moves a low quantile further.
        chunks = 1 if level >= 90 else 4 if level >= 70 else 32
        return critical_value(lambda c: self.miss(c, chunks), level, self.sided, 1e-3)

    def p_value(self, statistic: float) -> float:
        """Two-sided. A chance that is not small is found more cheaply by plain counting."""
        rough = self.miss(statistic)
        if rough < 0.1 or len(self._root) == 1:
            return rough
        largest = (np.abs(self._draws(number)).max(axis=0) for number in range(20))
        return float(np.mean([np.mean(values > statistic) for values in largest]))

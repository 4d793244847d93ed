"""The normal law, and that of the largest of several correlated normal variables."""

import math
from collections.abc import Callable
from functools import lru_cache
from statistics import NormalDist

import numpy as np
import scipy

from .arrays import Floats, Index

_CHUNK = 1 << 13
_CACHED_DIMENSIONS = 32
_SOME_DRAWS = slice(None, None, 17)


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
    """Single precision is ample for counting, and twice as fast."""
    return np.random.default_rng([2018, chunk]).standard_normal((size, _CHUNK)).astype(np.float32)


_cached_draws = lru_cache(maxsize=32)(_normal_draws)


@lru_cache(maxsize=256)
def _draws_beyond(c: float) -> Floats:
    """Evenly spaced quantiles of a normal variable that is beyond c."""
    return -scipy.special.ndtri(normal_tail(c) * (np.arange(_CHUNK) + 0.5) / _CHUNK).astype(
        np.float32
    )


@lru_cache(maxsize=64)
def _forced(chunk: int, size: int) -> tuple[Index, Index]:
    """The order in which variables are forced, and each draw's cell in the flattened chunk."""
    forced = (np.arange(_CHUNK) + chunk * _CHUNK) % size
    return forced[:size], forced * _CHUNK + np.arange(_CHUNK)


class Maximum:
    """The largest of standard normal variables with given correlations, which may be singular.

    Tail chances come from importance sampling (Owen, Maximov and Chertkov 2019): force one
    variable past c, and count how many follow. The relative error is small at any level, and the
    draws are fixed, so equal calls give equal results.
    """

    def __init__(self, correlation: Floats, sided: int = 2) -> None:
        self.correlation, self.sided = correlation, sided
        values, vectors = np.linalg.eigh(correlation)
        values = np.where(values > 1e-12 * values[-1], values, 0)
        self._root = ((vectors * np.sqrt(values)) @ vectors.T).astype(np.float32)
        self._first = self._chunk(0)

    def _draws(self, number: int) -> Floats:
        size = len(self._root)
        draw = _cached_draws if size <= _CACHED_DIMENSIONS else _normal_draws
        # Products this small stay on one thread, which is faster than waking the others.
        draws, normals = draw(number, size), np.empty((size, _CHUNK), np.float32)
        source, target = (one.reshape(size, -1, 256).swapaxes(0, 1) for one in (draws, normals))
        np.matmul(self._root, source, out=target)
        return normals

    def _chunk(self, number: int) -> tuple[Floats, Floats, Floats]:
        """Each draw, its regression on its forced variable, and its own value of that."""
        normals, size = self._draws(number), len(self._root)
        cycle, cells = _forced(number, size)
        slopes = np.tile(self.correlation[:, cycle].astype(np.float32), _CHUNK // size + 1)
        return normals, slopes[:, :_CHUNK], normals.take(cells)

    def miss(self, c: float, chunks: int = 1, some: slice = slice(None)) -> float:
        """The chance that the maximum, of absolute values if two-sided, exceeds c.

        It is sided m P(Z > c) E[1 / #{j: Z_j beyond c}] for m variables, one of which is drawn
        beyond c. `some` of each chunk's draws give a rougher value.
        """
        tail, size = normal_tail(c), len(self._root)
        if size == 1 or tail < 1e-290:
            return self.sided * tail * size
        share = 0.0
        for number in range(chunks):
            normals, slopes, own = self._chunk(number) if number else self._first
            values = slopes[:, some] * (_draws_beyond(c) - own)[some]
            values += normals[:, some]
            beyond = (np.abs(values, out=values) if self.sided == 2 else values) > c
            count = beyond.view(np.uint8).sum(axis=0, dtype=np.uint8 if size < 256 else np.uint16)
            share += float((1 / np.maximum(count, 1, dtype=float)).sum()) / len(count)
        return min(self.sided * tail * size * share / chunks, 1.0)

    def quantile(self, level: float) -> float:
        """The c with P(max |Z_j| <= c) = level / 100, to within 0.02."""
        if level < 90:
            # The same relative error in the chance moves a low quantile further.
            chunks = 4 if level >= 70 else 32
            return critical_value(lambda c: self.miss(c, chunks), level, self.sided, 1e-3)
        # The chance goes nearly as sqrt(c) P(Z > c), so a few draws come close, and all settle it.
        z, some = normal_quantile(level, self.sided), _SOME_DRAWS
        c = z + 0.8
        for _ in range(10):
            tried = round(c, 2)
            tail = normal_tail(tried) * (100 - level) / 100 / self.miss(tried, some=some)
            step = -NormalDist().inv_cdf(min(tail, 0.5)) - tried
            c = tried + step * (1 + 0.5 / (tried**2 + 0.5))
            if abs(step) < 0.06 and some is not _SOME_DRAWS:
                break
            some = slice(None) if abs(step) < 0.4 else some
        return max(c, z)

    def p_value(self, statistic: float) -> float:
        """Two-sided. A chance that is not small is found more cheaply by plain counting."""
        rough = self.miss(statistic)
        if rough < 0.1 or len(self._root) == 1:
            return rough
        largest = (np.abs(self._draws(number)).max(axis=0) for number in range(20))
        return float(np.mean([np.mean(values > statistic) for values in largest]))

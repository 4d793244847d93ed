"""The normal law, and that of the largest of several correlated normal variables."""

import math
from collections.abc import Callable
from functools import lru_cache
from statistics import NormalDist

import numpy as np
import scipy

from ..base.arrays import Floats

_CHUNK = 1 << 13
"""Draws at a time. More waste work when few would do, and fewer take more calls."""
_COUNTED_CHUNKS = 20
"""More make a p-value's simulation error smaller, and take longer."""
_CACHED_DIMENSIONS = 32
"""Draws for up to so many points are kept for the next band, at a cost in memory."""
_BLOCK = 256
"""About so many draws are multiplied at once. That stays on one thread, and wakes no others."""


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


def _in_blocks(values: Floats, size: int) -> Floats:
    """Cut a chunk's last axis into blocks of a multiple of `size`, which then form the first axis.

    The last block is filled up from the start. Single precision is ample for counting.
    """
    width = size * max(_BLOCK // size, 1)
    filled = np.concatenate([values, values[..., : -_CHUNK % width]], axis=-1, dtype=np.float32)
    return filled.reshape(*values.shape[:-1], -1, width).swapaxes(0, -2).copy()


def _normal_draws(chunk: int, size: int) -> Floats:
    """Shaped (block, variable, draw)."""
    return _in_blocks(np.random.default_rng([2018, chunk]).standard_normal((size, _CHUNK)), size)


_cached_draws = lru_cache(maxsize=32)(_normal_draws)
_latest_draws = lru_cache(maxsize=1)(_normal_draws)
"""For many variables, whose chunks are large. The bands of all groups then still share one."""


@lru_cache(maxsize=256)
def _draws_beyond(c: float, size: int) -> Floats:
    """Evenly spaced quantiles of a normal variable that is beyond c, shaped (block, draw)."""
    levels = normal_tail(c) * (np.arange(_CHUNK) + 0.5) / _CHUNK
    return _in_blocks(-scipy.special.ndtri(levels), size)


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
        draw = _cached_draws if size <= _CACHED_DIMENSIONS else _latest_draws
        return self._root @ draw(number, size)

    def _chunk(self, number: int) -> tuple[Floats, Floats, Floats]:
        """Each draw, its regression on its forced variable, and its own value of that.

        The variables are forced in turn, and so alike in every block.
        """
        normals = self._draws(number)
        draw = np.arange(normals.shape[2])
        forced = (draw + number * _CHUNK) % len(self._root)
        slopes = self.correlation.astype(np.float32).take(forced, axis=1)
        own = normals.reshape(len(normals), -1).take(forced * len(draw) + draw, axis=1)
        return normals, slopes, own

    def miss(self, c: float, chunks: int = 1, *, is_rough: bool = False) -> float:
        """The chance that the maximum, of absolute values if two-sided, exceeds c.

        It is sided m P(Z > c) E[1 / #{j: Z_j beyond c}] for m variables, one of which is drawn
        beyond c. A rough value takes one block from each half of a chunk.
        """
        tail, size = normal_tail(c), len(self._root)
        if size == 1 or tail < 1e-290:
            return self.sided * tail * size
        share = 0.0
        for number in range(chunks):
            normals, slopes, own = self._chunk(number) if number else self._first
            some = slice(len(own) // 4, None, len(own) // 2 + 1) if is_rough else slice(None)
            values = slopes * (_draws_beyond(c, size)[some] - own[some])[:, None]
            values += normals[some]
            beyond = (np.abs(values, out=values) if self.sided == 2 else values) > c
            count = beyond.view(np.uint8).sum(axis=1, dtype=np.min_scalar_type(size))
            count = count.ravel()[:_CHUNK]
            share += float((1 / np.maximum(count, 1, dtype=float)).sum()) / len(count)
        return min(self.sided * tail * size * share / chunks, 1.0)

    def quantile(self, level: float) -> float:
        """The c with P(max |Z_j| <= c) = level / 100, to within 0.02."""
        if level < 90:
            # The same relative error in the chance moves a low quantile further.
            chunks = 4 if level >= 70 else 32
            return critical_value(lambda c: self.miss(c, chunks), level, self.sided, 1e-3)
        # The chance goes nearly as sqrt(c) P(Z > c), so a few draws come close, and all settle it.
        z, is_rough = normal_quantile(level, self.sided), True
        c = z + 0.8
        for _ in range(10):
            tried = round(c, 2)
            tail = normal_tail(tried) * (100 - level) / 100 / self.miss(tried, is_rough=is_rough)
            step = -NormalDist().inv_cdf(min(tail, 0.5)) - tried
            c = tried + step * (1 + 0.5 / (tried**2 + 0.5))
            if abs(step) < 0.025 and not is_rough:
                break
            is_rough &= abs(step) >= 0.4
        return max(c, z)

    def p_value(self, statistic: float) -> float:
        """Two-sided. A chance that is not small is found more cheaply by plain counting."""
        rough = self.miss(statistic)
        if rough < 0.1 or len(self._root) == 1:
            return rough
        beyond = 0
        for normals in map(self._draws, range(_COUNTED_CHUNKS)):
            largest = np.abs(normals, out=normals).max(axis=1).ravel()[:_CHUNK]
            beyond += int(np.count_nonzero(largest > statistic))
        return beyond / (_COUNTED_CHUNKS * _CHUNK)

"""Tell noise from trend in a series' cosines, and extend the noise to the slowest frequencies."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from ..base.arrays import Floats, Pair

_TREND_DECAY = 12
"""A slower decay lets the trend take more of the slow noise. See `breaks_in_time`."""
_TREND_SIZES = np.array([1e1, 1e2, 1e3, 1e4, 1e6, 1e8])
_LINE, _LINE_BY_CHANCE = 3, 1e-3
"""A cycle's width in cosines, and the chance of a false note. See `real_series`."""
_DRIFT = 0.5
"""From K to 3 K the log spectrum of a random walk falls by 2.2, and that of steady noise by 0."""


class _Candidates(NamedTuple):
    corner: Floats
    power: Floats
    prior: Floats
    """Those three are j0, r and the prior of each shape. The last shape is flat."""
    cutoff: Floats
    precision: Floats
    """1 / G, shaped (shape, cutoff, size, j)."""
    mean_log: Floats
    of_noise: Floats
    """The same, times weights that favour the effects with no trend in them, and sum to 1."""

    def log_shape(self, j: Floats) -> Floats:
        return _log_shape(self.corner, self.power, j)


def _log_shape(corner: Floats, power: Floats, j: Floats) -> Floats:
    return -np.log1p((j / corner[:, None]) ** power[:, None])


@lru_cache(maxsize=2)
def _candidates(first: int, size: int) -> _Candidates:
    corners = 2 ** np.arange(1, np.log2(4 * size) + 1e-9, 1 / 2)
    corner = np.array([*corners, *corners, np.inf])
    power = np.array([*[1.0] * len(corners), *[2.0] * len(corners), 1.0])
    prior = np.append(np.sqrt(corner[:-1]) / np.sqrt(corners).sum(), 1)
    j, cutoff = np.arange(first, size) * 1.0, 2 ** np.arange(1, np.log2(0.7 * size), 1 / 4)
    trend = np.minimum((cutoff[:, None, None] / j) ** _TREND_DECAY, _TREND_SIZES[:, None])
    at_j, at_cutoff = (np.exp(_log_shape(corner, power, one)) for one in (j, cutoff))
    variance = at_j[:, None, None] + at_cutoff[..., None, None] * trend
    precision, mean_log = 1 / variance, np.log(variance).mean(axis=-1)
    of_noise = np.square(at_j[:, None, None] * precision)
    of_noise *= precision / of_noise.sum(axis=-1, keepdims=True)
    return _Candidates(corner, power, prior, cutoff, precision, mean_log, of_noise)


class Spectrum:
    """An average over candidates, each of which gives effect j the variance s G_j:

        G_j = shape(j) + shape(K) min((K / j)^12, size)        shape(j) = 1 / (1 + (j / j0)^r)

    The first term is noise, which is flat up to j0 and then falls as an autoregression's (r = 2)
    or more slowly (r = 1). The second is a trend, which dies at j = K. A candidate's weight is its
    prior times its likelihood at the best s. One shape stands for independent noise, with s = 1.
    """

    def __init__(self, effects: Floats, first: int, worth: float) -> None:
        """`effects` have variance 1 if the noise is independent. Those from `first` on are used,
        and are `worth` so many independent ones.
        """
        self._all = candidates = _candidates(first, len(effects))
        squares, self._worth = effects[first:] ** 2, worth
        self._effects, self._first = effects, first
        misfit = np.tensordot(candidates.precision, squares, 1) / len(squares)
        scale = np.maximum(misfit, 1e-30)
        scale[-1] = 1
        log_weight = -worth / 2 * (np.log(scale) + misfit / scale + candidates.mean_log)
        log_weight[:-1] -= np.log(worth) / 2  # The price of fitting s.
        weight = np.exp(log_weight - log_weight.max()) * candidates.prior[:, None, None]
        weight /= weight.sum()
        # A trend's size is only roughly fitted, so its effects must not set that of the noise.
        log_scale = np.log(np.tensordot(candidates.of_noise, squares, 1).clip(1e-30))
        log_scale[-1] = 0
        self._moments = [(weight * log_scale**k).sum(axis=(1, 2)) for k in range(3)]
        """For each shape: its weight, and that times the first two moments of log s."""

        cutoff, weight = candidates.cutoff, weight.sum(axis=2)
        self.cutoff = float(np.exp(weight.sum(axis=0) @ np.log(cutoff)))
        """K: the trend makes about so many half waves."""
        fall = candidates.log_shape(cutoff) - candidates.log_shape(3 * cutoff)
        self.drifts = bool((weight * fall).sum() > _DRIFT)
        """Whether the noise still rises where the trend takes over, as a random walk's does."""

    def __call__(self, j: Floats) -> Pair:
        """The noise's spectrum f = exp(mean of log(s shape(j))), and the variance of that log."""
        (weight, first, second), log_shape = self._moments, self._all.log_shape(j)
        mean = first.sum() + weight @ log_shape
        square = second.sum() + 2 * first @ log_shape + weight @ log_shape**2
        of_scale = 2 / self._worth * (1 - weight[-1])
        return np.exp(mean), np.maximum(square - mean**2, 0) + of_scale

    @property
    def line(self) -> float:
        """The j of a cycle that is too fast for the trend and outweighs the other noise, or NaN.

        The share of three neighbours in a sum of squared normals has a beta law.
        """
        j = np.arange(max(self._first, 1.25 * self.cutoff) // 1, len(self._effects))
        squares = self._effects[j.astype(np.intp)] ** 2 / self(j)[0]
        rest = self._worth * len(j) / len(self._effects) - _LINE
        if rest <= 0:
            return np.nan
        shares = np.convolve(squares, np.ones(_LINE), "valid") / squares.sum()
        best = slice(shares.argmax(), shares.argmax() + _LINE)
        chance = len(j) * scipy.special.betainc(rest / 2, _LINE / 2, max(1 - shares.max(), 0))
        is_line = shares.max() > 1 / 2 and chance < _LINE_BY_CHANCE
        # Effect j is that of cosine j + 1, less the number of slow functions.
        return np.average(j[best], weights=squares[best]) + 1 - self._first if is_line else np.nan

"""The variances of local fits to a time series."""

import numpy as np

from ..base.arrays import Array, Floats, Index
from ..base.cached import cached
from ..serial import Noise, Shares
from .fit_scores import FitScores


class SerialScores(FitScores):
    """Each time's score is correlated with the others', as the series' `Noise` says.

    At a break, windows 2k and 2k + 1 are the sides of one series. Their variance is that of the
    jump between them, of which each is given half.
    """

    def weights_at(self, k: int, x: Floats) -> Floats:
        """g: what the estimate of window k takes of the total at each of some times."""
        return self.smoother(np.array([k]), x[None] - self.windows.points.at[k])[0]

    def noise(self, k: int) -> Noise | None:
        """That of window k, unless it has no series or no fit."""
        series = self.fit.sample.series[self.windows.points.segment[k]]
        combination = self.residuals.combination
        if series is None or not self._has_fit[k]:
            return None
        return series.noise(None if combination is None else combination[:, k])

    @cached
    def _has_fit(self) -> Array:
        return np.isfinite(self.smoother.magnitude) & (self.windows.distinct > 0)

    def shares(self, k: int) -> Shares:
        windows, series = self.windows, self.fit.sample.series[self.windows.points.segment[k]]
        assert series is not None
        g = self.weights_at(k, windows.design.sites.x[windows.low[k] : windows.high[k]])
        return Shares(windows.low[k] - series.first, g)

    @cached
    def by_stretch(self) -> Floats:
        """Further scores, which are independent of the noise and of each other. There are none."""
        return np.zeros((len(self.windows.size), 0))

    @cached
    def moments(self) -> Floats:
        """Each window's variance U and its U / df, as two rows."""
        moments = np.full((2, len(self.windows.size)), np.nan)
        for k in range(0, moments.shape[1], 1 + self.fit.sample.has_break):
            if (noise := self.noise(k)) is None:
                continue
            if not self.fit.sample.has_break:
                moments[:, k] = noise.variance(self.shares(k))
            elif self._has_fit[k + 1]:
                left, right = self.shares(k), self.shares(k + 1)
                jump = Shares(left.start, np.concatenate([-left.g, right.g]))
                moments[:, k] = moments[:, k + 1] = np.divide(noise.variance(jump), 2)
        return moments + moments_of(self.by_stretch)

    @property
    def df(self) -> Floats:
        return df_of(self.moments)

    def row_variance(self) -> Floats:
        return self.moments[0]

    def row_covariance(self, which: Index) -> Floats:
        noise = self.noise(which[0])
        assert noise is not None
        more = self.by_stretch[which]
        return noise.covariance([self.shares(k) for k in which]) + more @ more.T


class LongRunScores(SerialScores):
    """For selectors: sum g^2 `Noise.long_run`, as if the times were independent."""

    def row_variance(self) -> Floats:
        def squares(owner: Index, d: Floats, w2_f2: Array) -> list[Floats]:
            return [np.vecdot(self.smoother(owner, d) ** 2, w2_f2)]

        if not self.fit.sample.has_break:
            return self.sums.over_sites(self.windows, ["w^2 f^2"], squares, self.smoother.shape(2))[
                0
            ]
        # Each side may have a combination of its own.
        variance = np.full(len(self.windows.size), np.nan)
        for k in range(len(variance)):
            if noise := self.noise(k):
                shares = self.shares(k)
                variance[k] = shares.g**2 @ noise.long_run[shares.times]
        return variance


def moments_of(scores: Floats) -> Floats:
    """U and U / df for some independent scores of each estimate."""
    variance = np.vecdot(scores, scores)
    return np.array([variance, variance / max(scores.shape[1] - 1, 1)])


def df_of(moments: Floats) -> Floats:
    """From U and U / df, plus one: the log of a chi-squared has a variance near 2 / (df - 1)."""
    return np.where(moments[0] > 0, moments[0] / moments[1] + 1, np.inf)

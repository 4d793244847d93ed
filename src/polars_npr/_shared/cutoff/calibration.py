"""The calibrated interval at a cutoff. It is this project's, and not the papers'.

A jump is the difference of two one-sided fits, so each side is calibrated as a curve's point is.
Arrays alternate between left and right along their last axis, until the sides are joined.
"""

import math

import numpy as np

from ..._engine.base.arrays import Floats, combine
from ..._engine.inference.intervals import Inference, Ratio
from ..._engine.variance import Estimate, Pooled, SerialScores, pool_errors, typical_square
from ..calibration.means import steadied
from ..contract import Notes
from ..notes import Doubt
from .sides import jump, sum_sides, to_sides


def join_sides(
    own: Floats, pooled: Pooled, least: Floats, covariance: Floats, *, is_clustered: bool
) -> tuple[Floats, Floats]:
    """A jump's variance U and its df, from each side's `own` variance V and their `covariance` X.

    With U_s each side's steadied variance, raised to `least` unless that is NaN,

        U = max(V_left + V_right, U_left + U_right) + 2 X

    on Welch's df, or with clusters on the smaller of the two.
    """
    variance, df = steadied(own, pooled, is_clustered=is_clustered)
    sides = Inference.of(0 * own, np.fmax(variance, least), df)
    left, right = sides.select(slice(0, None, 2)), sides.select(slice(1, None, 2))
    sandwich = np.maximum(sum_sides(own) + 2 * covariance, 0)
    joined = right.minus(left, -covariance, at_least=sandwich, are_clustered=is_clustered)
    return joined.variance, joined.df


class Jumps:
    """Calibrated inference for the corrected jump in any combination of the sample's columns."""

    def __init__(self, corrected: Estimate, span: Floats, inflation: Floats) -> None:
        """For each group: the `span` of a y with two values, or NaN, and a factor for variances."""
        self.corrected, self._span, self._inflation = corrected, span, inflation

    def _own(self, combination: Floats) -> tuple[Floats, Floats]:
        """Each side's robust variance, and the covariance of the right side and minus the left."""
        scores = self.corrected.scores(to_sides(combination))
        variance = self.corrected.variance(scores)
        return variance, -scores.paired_covariance() * (variance[::2] * variance[1::2] > 0)

    def _sandwich(self, combination: Floats) -> Floats:
        variance, covariance = self._own(combination)
        return np.maximum(sum_sides(variance) + 2 * covariance, 0)

    def sharp(self, combination: Floats, *, is_outcome: bool = True) -> Inference:
        """Where y has two values, a side's variance is at least that of one typical row at 1/2."""
        estimate, of_sides = self.corrected, to_sides(combination)
        parts = estimate.fit, estimate.windows, estimate.smoother
        pooled, least = pool_errors(*parts, of_sides), np.full(of_sides.shape[1], np.nan)
        is_noise = pooled.variance > estimate.rounding_of(of_sides) ** 2
        pooled = pooled._replace(
            variance=pooled.variance * is_noise, sandwich=pooled.sandwich * is_noise
        )
        if is_outcome and not np.isnan(self._span).all():
            least = to_sides(self._span) ** 2 / 4 * typical_square(*parts)
        own, covariance = self._own(combination)
        is_clustered = estimate.windows.design.clusters is not None
        variance, df = join_sides(own, pooled, least, covariance, is_clustered=is_clustered)
        centre = combine(combination, jump(estimate.values))
        return Inference.of(centre, variance * self._inflation, df)

    def fuzzy(self, outcome: Floats, treatment: Floats, tau: Floats) -> Ratio:
        """Invert the test that y - effect * treatment has no jump, about the estimate tau.

        The two jumps have the correlation of their scores. A sandwich S is a sum of squares, so for
        u and v scaled to S = 1, that is S(u + v) / 2 - 1.
        """
        excess = outcome - tau * treatment
        top, bottom = self.sharp(excess), self.sharp(treatment, is_outcome=False)
        sizes = np.sqrt([self._sandwich(excess), self._sandwich(treatment)])
        first, second = np.where(sizes > 0, 1 / sizes, 0)
        cosine = self._sandwich(first * excess + second * treatment) / 2 - 1
        cosine = np.clip(cosine, -1, 1) * (first * second > 0)
        return Ratio(tau, top, bottom, cosine * np.sqrt(top.variance * bottom.variance))


class SerialJumps(Jumps):
    """The same in a time series, whose variances come with their degrees of freedom."""

    def sharp(self, combination: Floats, *, is_outcome: bool = True) -> Inference:
        estimate = self.corrected
        scores = estimate.scores(to_sides(combination))
        assert isinstance(scores, SerialScores)
        variance = sum_sides(estimate.variance(scores)) * self._inflation
        if is_outcome and not np.isnan(self._span).all():
            typical = typical_square(estimate.fit, estimate.windows, estimate.smoother)
            variance = np.fmax(variance, self._span**2 / 4 * sum_sides(typical))
        return Inference.of(combine(combination, jump(estimate.values)), variance, scores.df[::2])


def doubt_unbounded(doubts: Notes, ratio: Ratio, level: float, scale: float) -> None:
    *roots, is_bounded = ratio.roots(level)
    low, high = np.sort(scale * np.array(roots), axis=0)
    doubts.add(
        ~is_bounded,
        lambda g: (
            Doubt.UNBOUNDED.say()
            + f" It excludes only {low[g]:.4g} to {high[g]:.4g}." * math.isfinite(low[g] + high[g])
        ),
    )

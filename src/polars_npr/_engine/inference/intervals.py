"""From a centre, a variance and degrees of freedom to intervals, bands, p-values and tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ..base.arrays import Floats, Index, Mask
from .maximum import Maximum, normal_quantile

_SMALLEST_TAIL = 1e-300
"""Near the least float. Beyond it, a tail's quantile needs an expansion."""


def student_quantile(z: Floats | float, df: Floats) -> Floats:
    """t(z): the point beyond which Student's t on `df` has the tail that z has under the normal."""
    z, df = np.broadcast_arrays(z, df)
    t, finite = z.astype(float), ~np.isposinf(df)
    if finite.any():
        t[finite] = -scipy.special.stdtrit(df[finite], scipy.special.ndtr(-z[finite]))
    return t


def normal_deviate(t: Floats, df: Floats) -> Floats:
    """The inverse of `student_quantile`, for t >= 0."""
    tail = scipy.special.stdtr(df, -t)
    # Wallace's (1959) approximation takes over where the tail underflows.
    far = np.sqrt((df - 0.5) * np.log1p(t**2 / df))
    z = np.where(tail > _SMALLEST_TAIL, np.abs(scipy.special.ndtri(tail)), far)
    return np.where(np.isposinf(df), t, z)


def _bend(z: Floats | float) -> Floats | float:
    """How far a unit of skewness moves the quantile z of a t-ratio, by its Edgeworth expansion."""
    return (2 * z**2 + 1) / 6


def _long_deviate(t: Floats, df: Floats, lean: Floats) -> Floats:
    """The z at which t(z) + lean bend(z) = t, or 0 if that is past t already. By bisection."""
    low, width = np.zeros(len(t)), normal_deviate(t, df)
    for _ in range(45):
        width = width / 2
        z = low + width
        rest = t - lean * _bend(z)
        low = np.where(scipy.special.stdtr(df, -rest) < scipy.special.ndtr(-z), z, low)
    return low


class Inference(NamedTuple):
    """At each point, (centre - truth) / sqrt(variance) is taken to be Student's t on `df`.

    Every field is shaped (point,). The papers' normal inference is the case of infinite `df`, with
    both ends alike.
    """

    centre: Floats
    variance: Floats
    df: Floats
    lowest: Floats
    highest: Floats
    """The values between which the truth must lie, such as 0 and 1 for a share."""
    lean: Floats
    """The skewness of the centre. It moves out the end on its own side."""
    more_below: Floats
    more_above: Floats
    """What is added to the variance for the lower end alone, and for the upper."""

    @classmethod
    def of(
        cls,
        centre: Floats,
        variance: Floats,
        df: Floats | float = np.inf,
        lowest: Floats | float = -np.inf,
        highest: Floats | float = np.inf,
        *,
        lean: Floats | float = 0.0,
        more_below: Floats | float = 0.0,
        more_above: Floats | float = 0.0,
    ) -> "Inference":
        """Normal and unbounded, unless said otherwise."""
        fields = centre, variance, df, lowest, highest, lean, more_below, more_above
        return cls(*np.broadcast_arrays(*fields))

    def select(self, points: Index | Mask | slice) -> "Inference":
        return Inference(*(values[points] for values in self))

    @classmethod
    def joined(cls, parts: Sequence["Inference"]) -> "Inference":
        """The points of several, end to end."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, is_kept: Mask, other: "Inference") -> "Inference":
        pairs = zip(self, other, strict=True)
        return Inference(*(np.where(is_kept, own, others) for own, others in pairs))

    def minus(
        self,
        other: "Inference",
        covariance: Floats | float = 0.0,
        *,
        at_least: Floats | float = 0.0,
        are_clustered: bool = False,
    ) -> "Inference":
        """The difference of two estimates: of arms, sides or subgroups.

            U = max(at_least, U1 + U0 - 2 covariance)
            1 / df = (U1^2 / df1 + U0^2 / df0) / (U1 + U0)^2        (Welch)
            lean = (lean1 U1^1.5 - lean0 U0^1.5) / U^1.5

        Estimates that `are_clustered` may share their clusters, and so get the smaller df.
        """
        apart = self.variance + other.variance
        variance = np.maximum(at_least, apart - 2 * covariance)
        share = np.where(apart > 0, self.variance / apart, 0.5)
        df = 1 / (share**2 / self.df + (1 - share) ** 2 / other.df)
        first, second = (one.lean * (one.variance / variance) ** 1.5 for one in (self, other))
        return Inference.of(
            self.centre - other.centre,
            variance,
            np.minimum(self.df, other.df) if are_clustered else df,
            self.lowest - other.highest,
            self.highest - other.lowest,
            lean=np.where(variance > 0, first - second, 0),
            more_below=self.more_below + other.more_above,
            more_above=self.more_above + other.more_below,
        )

    def limits(self, z: Floats | float) -> tuple[Floats, Floats]:
        """centre -/+ t(z) sqrt(variance), cut to the possible values. A band has its own z.

        On the side of `lean`, t(z) gains |lean| (2 z^2 + 1) / 6.
        """
        t, shift = student_quantile(z, self.df), self.lean * _bend(z)
        below = (t + np.maximum(-shift, 0)) * np.sqrt(self.variance + self.more_below)
        above = (t + np.maximum(shift, 0)) * np.sqrt(self.variance + self.more_above)
        low, high = self.centre - below, self.centre + above
        return np.maximum(low, self.lowest), np.minimum(high, self.highest)

    def interval(self, level: float, sided: int = 2) -> tuple[Floats, Floats]:
        return self.limits(normal_quantile(level, sided))

    def p_values(self) -> Floats:
        """Two-sided, against zero. NaN where there is no variance to test against."""
        z = self._deviates(self.centre / np.sqrt(self.variance))
        return np.where(self.variance > 0, 2 * scipy.special.ndtr(-z), np.nan)

    def _deviates(self, t: Floats) -> Floats:
        """The z at which `limits` just reach a value t sqrt(variance) under the centre."""
        more = np.where(t > 0, self.more_below, self.more_above)
        size = np.abs(t) / np.sqrt(1 + more / self.variance)
        z = normal_deviate(size, self.df)
        if (is_long := self.lean * t < 0).any():
            z[is_long] = _long_deviate(size[is_long], self.df[is_long], np.abs(self.lean[is_long]))
        return z

    def test_zero(self, correlation: Floats) -> tuple[float, float]:
        """The statistic and p-value for a truth of zero at every point."""
        return self._test(correlation, np.eye(len(correlation)))

    def test_constant(self, correlation: Floats) -> tuple[float, float]:
        """The same for one value at every point, estimated with weights 1 / variance."""
        precision = 1 / (self.variance + np.maximum(self.more_below, self.more_above))
        return self._test(correlation, np.eye(len(correlation)) - precision / precision.sum())

    def _test(self, correlation: Floats, transform: Floats) -> tuple[float, float]:
        """The largest normal deviate of T = transform @ centre, and the chance of a larger one.

        Both are NaN if no element of T varies.
        """
        sd = np.sqrt(self.variance)
        covariance = transform @ (correlation * sd * sd[:, None]) @ transform.T
        varies = np.diag(covariance) > 1e-12 * self.variance
        if not varies.any():
            return np.nan, np.nan
        covariance = covariance[np.ix_(varies, varies)]
        t = (transform @ self.centre)[varies] / np.sqrt(np.diag(covariance))
        statistic = float(self.select(varies)._deviates(t).max())
        maximum = Maximum(correlation_of(covariance, np.diag(covariance)))
        return statistic, maximum.p_value(statistic)


def correlation_of(covariance: Floats, variance: Floats) -> Floats:
    """A point whose `variance` is zero counts as independent of the others.

    `variance` is the diagonal of `covariance`, with zeros where that is only rounding.
    """
    sd = np.sqrt(covariance.diagonal())
    sd[~((variance > 0) & (sd > 0))] = np.inf
    correlation = covariance / sd / sd[:, None]
    np.fill_diagonal(correlation, 1)
    return correlation


def band_crit(correlation: Floats, varies: Mask, level: float) -> float:
    """The `level` quantile of max |Z_j| over the points that vary, for normal Z."""
    if np.count_nonzero(varies) < 2:
        return normal_quantile(level)
    return Maximum(correlation.compress(varies, 0).compress(varies, 1)).quantile(level)


def bias_aware_crit(bias: Floats, level: float) -> Floats:
    """The `level` quantile of |Z + bias| (Armstrong and Kolesár 2018).

    Newton's method finds t = quantile - bias from below, in P(Z > t) + P(Z > t + 2 bias) = alpha.
    """
    t = np.maximum(normal_quantile(level, sided=1), normal_quantile(level) - bias)
    for _ in range(50):
        excess = scipy.special.ndtr(-t) + scipy.special.ndtr(-t - 2 * bias) - (100 - level) / 100
        slope = (np.exp(-(t**2) / 2) + np.exp(-((t + 2 * bias) ** 2) / 2)) / np.sqrt(2 * np.pi)
        t = t + excess / slope
        if not (np.abs(excess / slope) > 1e-9).any():
            break
    return t + bias


@dataclass(frozen=True)
class BiasAware:
    """A normal estimate whose bias is at most `max_bias` in size. Fields are shaped (point,)."""

    centre: Floats
    std_error: Floats
    max_bias: Floats

    def crit(self, level: float) -> Floats:
        """NaN where there is no noise."""
        ratio = self.max_bias / np.where(self.std_error > 0, self.std_error, np.nan)
        return bias_aware_crit(ratio, level)

    def interval(self, level: float, sided: int = 2) -> tuple[Floats, Floats]:
        """With `sided` 1, each limit is a one-sided bound."""
        margin = self.max_bias + normal_quantile(level, sided=1) * self.std_error
        if sided == 2:
            margin = np.where(self.std_error > 0, self.crit(level) * self.std_error, margin)
        return self.centre - margin, self.centre + margin

    def p_values(self) -> Floats:
        """Phi(b - T) + Phi(-b - T), for the bias b and the estimate T in standard errors."""
        b, t = self.max_bias / self.std_error, np.abs(self.centre) / self.std_error
        p = scipy.special.ndtr(b - t) + scipy.special.ndtr(-b - t)
        return np.where(self.std_error > 0, p, np.nan)


@dataclass(frozen=True)
class Ratio:
    """Anderson and Rubin's (1949) set for a ratio of two estimates. Fields are shaped (point,).

    It holds every `guess` + v that the test of z(v) on `df` does not reject, where

        z(v) = (T - v F) / sqrt(U - 2 v C + v^2 W)

    T is the numerator less `guess` times the denominator F, U and W are their variances, and C is
    their covariance. Unlike the delta method, it stays valid however small F is.
    """

    guess: Floats
    excess: Inference
    """T, U and df."""
    denominator: Inference
    """F and W."""
    covariance: Floats

    @property
    def df(self) -> Floats:
        return self.excess.df

    def roots(self, level: float) -> tuple[Floats, Floats, Mask]:
        """The values at which |z| is critical, or NaN; and whether the set lies between them.

        Otherwise it is unbounded, and holds all but what lies between them.
        """
        t2 = student_quantile(normal_quantile(level), self.df) ** 2
        (top, u), (bottom, w) = (
            (one.centre, one.variance) for one in (self.excess, self.denominator)
        )
        c, curvature = self.covariance, bottom**2 - t2 * w
        discriminant = t2 * (
            bottom**2 * u - 2 * top * bottom * c + top**2 * w - t2 * (u * w - c**2)
        )
        is_bounded = curvature > 0
        root = np.sqrt(np.where(is_bounded, np.maximum(discriminant, 0), discriminant))
        ends = self.guess + (top * bottom - t2 * c + np.array([-root, root])) / curvature
        return ends.min(axis=0), ends.max(axis=0), is_bounded

    def interval(self, level: float, sided: int = 2) -> tuple[Floats, Floats]:
        """The smallest interval that holds the set. It is always two-sided."""
        low, high, is_bounded = self.roots(level)
        return np.where(is_bounded, low, -np.inf), np.where(is_bounded, high, np.inf)

    def p_values(self) -> Floats:
        guess, top, bottom = self.guess, self.excess, self.denominator
        variance = top.variance + 2 * guess * self.covariance + guess**2 * bottom.variance
        return Inference.of(top.centre + guess * bottom.centre, variance, self.df).p_values()


def wald_test(estimate: Floats, covariance: Floats, df: float = np.inf) -> tuple[float, float]:
    """estimate' covariance^-1 estimate and its p-value, or NaN if the covariance is singular.

    Divided by the number of estimates it is taken to be F on `df`; for infinite `df`, chi-squared.
    """
    sd = np.sqrt(np.diag(covariance))
    if not (len(sd) and (sd > 0).all() and np.isfinite(covariance).all()):
        return np.nan, np.nan
    values, vectors = np.linalg.eigh(covariance / sd / sd[:, None])
    if values[0] <= 1e-12 * values[-1]:
        return np.nan, np.nan
    statistic = float(((estimate / sd) @ vectors) ** 2 @ (1 / values))
    if df == np.inf:
        return statistic, float(scipy.special.chdtrc(len(sd), statistic))
    return statistic, float(scipy.special.fdtrc(len(sd), df, statistic / len(sd)))

"""The bandwidth that minimises coverage error (Calonico, Cattaneo and Farrell 2018, S.II.2.2).

Lengths are in units of the pilot bandwidth. In an orthonormal basis phi, the hat matrices are
N phi_i . phi_j, so each of the paper's double sums is a product of single sums.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._engine.base.arrays import Floats, times
from ..._engine.base.ordered import Points
from ..._engine.base.roots import first_minimum, nprobust_minimum
from ..._engine.inference.maximum import normal_quantile
from ..._engine.local import Fit, Sample
from ..._engine.sums.interface import Rows
from ..._engine.variance import FitRows, Residuals
from .settings import RegressionSettings
from .tradeoff import or_range


def coverage_rates(n: Floats, p: int, *, is_odd: bool) -> tuple[Floats, Floats]:
    """The factors that turn MSE-optimal h and b into ones of the coverage-optimal rate."""

    def odd(k: int) -> Floats:
        return n ** (-k / ((2 * k + 3) * (k + 3)))

    def even(k: int) -> Floats:
        return n ** (-(k + 2) / ((2 * k + 5) * (k + 3)))

    return (odd(p), even(p + 1)) if is_odd else (even(p), odd(p + 1))


def coverage_bandwidth(
    sample: Sample, unweighted: Sample, points: Points, pilot: Floats, settings: RegressionSettings
) -> Floats:
    """At each point, the first local minimum in h of the interval's coverage error,

        | q1 / (n h) + n h^(2p + 5) q2 eta^2 + h^(p + 2) q3 eta |

    where eta is the bias that the correction leaves. `pilot` is the MSE-optimal bandwidth.
    """
    p, design, smoothing = settings.p, sample.design, settings.smoothing
    fit = Fit(sample, design.reach(points, pilot, p + 1, smoothing.kernel), p + 1, top=p + 3)
    g = fit.windows.bandwidth
    # The expansion has sixth powers of y, so y is taken in units of its own size.
    y_unit = np.where(sample.largest > 0, sample.largest, 1)[points.segment]
    q1, q2, q3 = _edgeworth_terms(fit, settings, y_unit)

    def bias(power: int) -> Floats:
        main = fit.lower(p)
        constant = main.bias(0, power, g) - main.bias(0, p + 1, g) * fit.bias(p + 1, power, g)
        whole = Fit.through_all(unweighted, points, power + 2)
        return constant * whole.coefficient(power, g)[0] / y_unit

    n, span = design.all.size[points.segment], design.all.range[points.segment]
    first, second, high, rate = bias(p + 2), bias(p + 3), span / g, np.ones_like(g)
    if settings.interior:
        rate, eta = n ** (-1 / (p + 4)), first + second
        terms, exponents = [q1, q3 * eta, q2 * eta**2], [-1, p + 3, 2 * p + 7]
    else:
        squares = [n * q2 * square for square in (first**2, 2 * first * second, second**2)]
        terms = [q1 / n, q3 * first, q3 * second, *squares]
        exponents = [-1, p + 2, p + 3, 2 * p + 5, 2 * p + 6, 2 * p + 7]
    if smoothing.compat:
        best = nprobust_minimum(terms, exponents, g, high)
    else:
        best = first_minimum(terms, exponents, high / rate, signed=True)
    return span * or_range(best * rate / high, first + second + fit.beta[:, -1, 0])


class _Sums(NamedTuple):
    """Sums over a window, with a first axis over windows.

    l is a row's weight in the corrected estimate, e its residual, v = e^2, k its kernel weight,
    H its leverage times N, and m the paper's m_ii. In order, the fields are the sums of

        l^2 v,  l^3 e^3,  l^4 v^2,  m l v,  m l^3 v^2,  l^2 v H,  l^2 v H^2,
        l^3 v phi,  l v k phi,  l^2 phi phi',  k^2 v phi phi',
        left l v,  right l^2 v,  right,  de l v

    where m_ij = left(i) . right(j), and de is the weight in the estimate of the curvature.
    """

    variance: Floats
    third_moment: Floats
    fourth_moment: Floats
    own_influence: Floats
    own_influence_on_squares: Floats
    leverage: Floats
    squared_leverage: Floats
    skew_projection: Floats
    score_projection: Floats
    weight_gram: Floats
    noise_gram: Floats
    left_scores: Floats
    right_squares: Floats
    right: Floats
    curvature_scores: Floats


def _window_sums(fit: Fit, settings: RegressionSettings, y_unit: Floats) -> tuple[_Sums, Floats]:
    """The sums, and the paper's X less a.L: how m_ij on the diagonal differs from m_i."""
    p, windows, main = settings.p, fit.windows, fit.lower(settings.p)
    g, size, scale = windows.bandwidth, windows.size, math.factorial(settings.deriv)
    estimate = main.smoother(settings.deriv, g) * (scale * size)
    curvature, bias = fit.smoother(p + 1, g) * size, main.bias(settings.deriv, p + 1, g) * scale
    compat = settings.smoothing.compat
    residuals = Residuals(fit, windows, settings.vce.pilot, leverage_of=main if compat else None)
    scale_of_errors = (
        np.sqrt(replace(residuals.vce, pooling=None).factor(size, fit.order + 1)) / y_unit
    )

    def powers(rows: Rows) -> tuple[Floats, Floats]:
        seen = FitRows(fit, rows)
        power = seen.u ** (p + 1)
        projection = rows.dot(seen.basis[:, : p + 1].swapaxes(0, 1), seen.kernel_weight * power).T
        return rows.sum(power * rows.mass(None)), projection

    power_sum, projection = fit.sample.sums.total(windows, powers)
    cross = (power_sum * (settings.deriv == 0) - bias) / (size - 1)

    def summands(rows: Rows) -> _Sums:
        seen, owner, real = FitRows(fit, rows), rows.owner, rows.mass(None)
        n, shift = size[owner, None], bias[owner, None]
        k, phi, power = seen.kernel_weight, seen.basis.swapaxes(0, 1), seen.u ** (p + 1)
        al, de = rows.shares(estimate), rows.shares(curvature)
        e, weight = residuals(seen) * scale_of_errors[owner, None], al - shift * de
        v, projected = e * e, np.einsum("kpl,pk->pl", phi[: p + 1], projection[owner])
        lv, l2v, hat = weight * v, weight**2 * v, n * k * (phi**2).sum(axis=0)

        # m_ij = sum over r of left_r(i) right_r(j).
        own = al + (cross[owner, None] - 2 * shift) * de
        left = np.stack([own, de, -de * power, *(-n * k * phi[: p + 1]), *(shift * n * k * phi)])
        right = np.stack([real, al * projected, al, *(al * phi[: p + 1]), *(de * phi)])
        m = (left * right).sum(axis=0)

        def outer(factor: Floats) -> Floats:
            return (phi * times(factor, rows.count)).swapaxes(0, 1) @ phi.transpose(1, 2, 0)

        return _Sums(
            rows.sum(l2v),
            rows.dot(l2v, weight * e),
            rows.dot(l2v, l2v),
            rows.dot(m, lv),
            rows.dot(m, lv * l2v),
            rows.dot(l2v, hat),
            rows.dot(l2v, hat**2),
            rows.dot(phi, weight * l2v).T,
            rows.dot(phi, lv * k).T,
            outer(weight**2),
            outer(k**2 * v),
            rows.dot(left, lv).T,
            rows.dot(right, l2v).T,
            rows.sum(right).T,
            rows.dot(de, lv),
        )

    return _Sums(*fit.sample.sums.total(windows, summands)), cross - bias


def _edgeworth_terms(
    fit: Fit, settings: RegressionSettings, y_unit: Floats
) -> tuple[Floats, Floats, Floats]:
    """The q1, q2 and q3 of the paper's section S.II.1.2, each shaped (window,)."""
    (t, diagonal), n = _window_sums(fit, settings, y_unit), fit.windows.size.astype(float)
    z, pairs = normal_quantile(settings.smoothing.level), n * (n - 1)
    s, k3, k4 = t.variance / n, t.third_moment / n, t.fourth_moment / n
    # The residuals of an exact fit are rounding error, which must not choose the bandwidth.
    s = np.where(s > 1e-26, s, np.nan)

    own = (t.own_influence - diagonal * t.curvature_scores) / n
    hats = (
        n**2 * np.einsum("wjk,wjk->w", t.weight_gram, t.noise_gram) - t.squared_leverage
    ) / pairs
    y_cubed = np.vecdot(t.skew_projection, t.score_projection) / n
    y_squared = np.einsum("wj,wjk,wk->w", t.score_projection, t.weight_gram, t.score_projection) / n
    m_squares = (np.vecdot(t.left_scores, t.right_squares) - t.own_influence_on_squares) / pairs
    m_deviations = m_squares - s * (np.vecdot(t.left_scores, t.right) - t.own_influence) / pairs

    # nprobust has a stray factor here, which makes its bandwidth depend on the units of y.
    stray = s * y_unit**2 * fit.windows.bandwidth if settings.smoothing.compat else 1
    less_one, less_three = z * (z**2 - 1), z * (z**2 - 3)
    half_q1 = (
        k3**2 / s**3 * (z**3 / 3 + 7 * z / 4 + stray * less_three / 4)
        + (-own * less_three / 2 - t.leverage / n * less_one / 2 + hats * less_one / 4) / s
        + (y_squared / 2 - y_cubed) * less_one / s**2
        + (m_squares * less_three - m_deviations * z - k4 * less_three / 24) / s**2
        + (k4 - s**2) * (less_one / 4 - z * (z**2 + 1) / 8) / s**2
    )
    return 2 * half_q1, -z / s, 2 * k3 * z**3 / (3 * s**2)

"""Check the plug-in's bandwidth against the data: `imse-checked`, which is not in the papers.

The plug-in takes its pilots from global polynomials, so on a sharply bending curve its h can be
several times too wide. Fits in narrower windows then disagree with it by more than their noise.
"""

import numpy as np

from ..._engine.base.arrays import Floats, Index, Mask
from ..._engine.base.ordered import Points
from ..._engine.local import Fit, Sample
from ..._engine.variance import Estimate, pooled_variances
from ..curves.narrowing import STEP, Verdict, mean_over_points, narrow, points_of
from .settings import RegressionSettings

# The plug-in's own h gets the benefit of the doubt: on the 2019 paper's design, 93% pass.
_EXCESS_TO_KEEP = 6.4
_EXCESS_TO_STOP = 4
_ROUGH_AT_HALF = 2
_ROUGH_AT_EIGHTH = 3
"""Lower limits narrow more bandwidths: less bias, and longer intervals. See `real_curves`."""
_SHARES = np.array([1, STEP, 1 / 2, 1 / 8])
"""The bandwidths that are compared, as shares of h."""
_SCATTER_POINTS, _ROWS_AT_A_VALUE = 120, 4
"""More points tell a scatter more surely, and take longer. It shows only where x repeats."""
_SLIGHT_SCATTER, _CLEAR_SCATTER = 1.25, 1.5
"""Less takes real bends for scatter, and more lets the curve draw a saw. See `rough_curves`."""
_TRIMMED, _TRIMMED_MEAN = 0.9, 0.623
"""The mean of the smallest nine tenths of chi-squared on one degree of freedom."""
_DEEP, _FEW_VALUES, _NARROWEST_ON_SCATTER = 1 / 8, 12, 1 / 4
"""A search that goes so deep, down to windows of so few values, is drawing a saw. It is stopped."""


def check_bandwidth(
    sample: Sample, grid: Floats, h: Floats, ceiling: Floats, settings: RegressionSettings
) -> Verdict:
    """Check each segment's min(h, ceiling). `grid` and `ceiling` are shaped (segment, point).

    Where h fails on clustered rows whose values of x repeat, any clear scatter of single values
    counts as noise from then on.
    """
    design, points = sample.design, Points.of_grid(grid)
    floor = design.floor(points, settings.smoothing.bwcheck).reshape(grid.shape)
    profile, scatter = np.fmin(1, ceiling / h[:, None]), np.ones(len(h))
    # Points that share their values of x share their noise.
    df = np.minimum(design.sites.size / (settings.p + 2), _SCATTER_POINTS)
    clear = np.maximum(_CLEAR_SCATTER, 1 + 3 * np.sqrt(2 / df))
    # Without clusters, a clear scatter makes the rows look dependent, and there is no check.
    clear = clear if design.clusters is not None else np.full(len(h), np.inf)
    # With a row or two at a value, a skewed outcome's rare large rows would pass for scatter.
    is_repeated = design.rows.size >= _ROWS_AT_A_VALUE * design.sites.size
    is_repeated &= not settings.vce.is_serial

    def misfit(segments: Index, tried: Floats, steps: int) -> Floats:
        bandwidths = tried[:, None] * profile[segments]
        signs = _signs_of_bias(
            sample, points_of(grid, segments), bandwidths, floor[segments], settings
        )
        limits = [_EXCESS_TO_STOP if steps else _EXCESS_TO_KEEP, _ROUGH_AT_HALF, _ROUGH_AT_EIGHTH]
        worst = np.fmax.reduce([sign / limit for sign, limit in zip(signs, limits, strict=True)])
        if not steps and len(suspect := segments[(worst > 1) & is_repeated[segments]]):
            scatter[suspect] = _scatter(sample, suspect, settings)
        return worst / np.where(scatter > clear, scatter, 1)[segments]

    fewest_sites = design.sites.nearest(points, settings.p + 2).reshape(grid.shape)
    factor, is_unresolved, _ = narrow(h, np.maximum(floor, fewest_sites) / profile, misfit)
    # A scatter that only the commonest values show looks slight, yet it draws the search on.
    width = (factor * h)[:, None] * profile
    is_saw = (scatter > _SLIGHT_SCATTER) & (is_unresolved | (factor < _DEEP))
    if is_saw.any():
        values = design.sites.count(points, width.ravel()).reshape(grid.shape)
        is_saw &= np.median(values, axis=1) < _FEW_VALUES
    factor = np.where(is_saw, np.maximum(factor, _NARROWEST_ON_SCATTER), factor)
    return Verdict(factor, is_unresolved & ~is_saw, is_saw | (scatter > clear))


def _scatter(sample: Sample, segments: Index, settings: RegressionSettings) -> Floats:
    """By what factor the means at single values of x vary more than their noise.

    Where each value has an effect of its own, as on a timetable, the data are rough at every
    scale, and a smooth curve is not at the finest. So this is `roughness` between windows of a
    few values. Its largest tenth is left out, which a jump or a spike could fill.
    """
    design, order, kernel = sample.design, settings.p + 1, settings.smoothing.kernel
    levels = (np.arange(_SCATTER_POINTS) + 0.5) / _SCATTER_POINTS
    points = points_of(design.rows.quantiles(levels), segments)
    wide, fine = (
        Estimate.of(Fit(sample, design.reach(points, bandwidth, order, kernel), order), 0)
        for bandwidth in (design.sites.nearest(points, order + more) for more in (6, 3))
    )
    _, noise = pooled_variances(wide.fit, [wide.smoother], [(0, fine.smoother)])
    ratio = np.nan_to_num(_squared_gap(wide, fine) / noise, posinf=0).reshape(len(segments), -1)
    kept = np.sort(ratio, axis=1)[:, : round(_TRIMMED * _SCATTER_POINTS)]
    return kept.mean(axis=1) / _TRIMMED_MEAN


def _squared_gap(one: Estimate, other: Estimate) -> Floats:
    gap = one.value - other.value
    return np.where(np.abs(gap) <= 1e3 * one.rounding, 0, gap**2)


def _signs_of_bias(
    sample: Sample, points: Points, h: Floats, floor: Floats, settings: RegressionSettings
) -> list[Floats]:
    """For each segment: `excess`, then `roughness` at g = h / 2 and at g = h / 8.

    P(g) and Q(g) are the weights on y of the fits of order p and p + 1 at bandwidth g, Pooled is
    the variance of `pooled_variances`, and means run over the points:

        D = P(h) - Q(0.79 h)    excess = mean((D.y)^2 - Pooled(D)) / mean(Pooled(P(h))) / optimal
        E = Q(h) - Q(g)         roughness = mean((E.y)^2 / Pooled(E))

    At the best bandwidth, squared bias over variance is optimal = (2 nu + 1) / (2 (p + 1 - nu)),
    so `excess` is near 1 there. So is `roughness` when the narrower window shows nothing new. The
    narrowest sees waves that the others smooth away. Where a ceiling holds over a third of the
    points, `excess` is the larger of that over all points and that over those.

    `h` and `floor` are shaped (segment, point).
    """
    p, deriv, design, kernel = settings.p, settings.deriv, sample.design, settings.smoothing.kernel

    def mean(values: Floats, usable: Mask) -> Floats:
        return mean_over_points(values, usable, len(h))

    bandwidths = np.maximum(_SHARES[:, None, None] * h, floor).ravel()
    repeated = points.select(np.arange(len(bandwidths)) % len(points.at))
    fits = Fit(sample, design.reach(repeated, bandwidths, p + 1, kernel), p + 1)
    size = len(points.at)
    fit, *narrower_fits = (fits.select(slice(k, k + size)) for k in range(0, len(bandwidths), size))
    plain, higher = Estimate.of(fit.lower(p), deriv), Estimate.of(fit, deriv)
    narrower, *finer = (Estimate.of(one, deriv) for one in narrower_fits)
    gaps = [(0, narrower.smoother), *((1, one.smoother) for one in finer)]
    noise, bias_noise, *detail_noises = pooled_variances(
        fit, [plain.smoother, higher.smoother], gaps
    )

    squared_bias = _squared_gap(plain, narrower) - bias_noise
    usable, optimal = np.isfinite(squared_bias), (2 * deriv + 1) / (2 * (p + 1 - deriv))
    # A thin tail's noise must not hide the bias in the bulk, where a ceiling narrows the windows.
    is_capped = h < h.max(axis=1, keepdims=True)
    in_bulk = usable & (is_capped & (is_capped.mean(axis=1, keepdims=True) > 1 / 3)).ravel()
    excess = [mean(squared_bias, some) / mean(noise, some) / optimal for some in (usable, in_bulk)]
    signs: list[Floats] = [np.fmax(*excess)]
    for one, detail_noise in zip(finer, detail_noises, strict=True):
        ratio = _squared_gap(higher, one) / detail_noise
        # Where the floor holds both windows, the two fits are one.
        signs.append(mean(ratio, np.isfinite(ratio) & (detail_noise > 1e-9 * noise)))
    return signs

"""Check the plug-in's bandwidth against the data: `imse-checked`, which is not in the papers.

The plug-in takes its pilots from global polynomials, so on a sharply bending curve its h can be
several times too wide. Fits in narrower windows then disagree with it by more than their noise.
"""

import numpy as np

from ..._engine.arrays import Floats, Index, Mask
from ..._engine.correction import Estimate
from ..._engine.fit import Fit
from ..._engine.ordered import Points
from ..._engine.pooled import pooled_variances
from ..._engine.sample import Sample
from ..common.narrowing import STEP, Verdict, mean_over_points, narrow, points_of
from .settings import RegressionSettings

# The plug-in's own h gets the benefit of the doubt: on the 2019 paper's design, 93% pass.
_EXCESS_TO_KEEP = 6.4
_EXCESS_TO_STOP = 4
_ROUGH_AT_HALF = 2
_ROUGH_AT_EIGHTH = 3
_SHARES = np.array([1, STEP, 1 / 2, 1 / 8])
"""The bandwidths that are compared, as shares of h."""


def check_bandwidth(
    sample: Sample, grid: Floats, h: Floats, settings: RegressionSettings
) -> Verdict:
    """Check each segment's h at the points of `grid`, which is shaped (segment, point)."""
    design, points = sample.design, Points.of_grid(grid)
    floor = design.floor(points, settings.smoothing.bwcheck).reshape(grid.shape)

    def misfit(segments: Index, tried: Floats, steps: int) -> Floats:
        excess, at_half, at_eighth = _signs_of_bias(
            sample, points_of(grid, segments), tried[:, None], floor[segments], settings
        )
        excess /= _EXCESS_TO_STOP if steps else _EXCESS_TO_KEEP
        return np.fmax.reduce([excess, at_half / _ROUGH_AT_HALF, at_eighth / _ROUGH_AT_EIGHTH])

    fewest_sites = design.sites.nearest(points, settings.p + 2).reshape(grid.shape)
    return narrow(h, np.maximum(floor, fewest_sites), misfit)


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
    narrowest sees waves that the others smooth away. `floor` is shaped (segment, point).
    """
    p, deriv, design, kernel = settings.p, settings.deriv, sample.design, settings.smoothing.kernel

    def squared_gap(one: Estimate, other: Estimate) -> Floats:
        gap = one.value - other.value
        return np.where(np.abs(gap) <= 1e3 * one.rounding, 0, gap**2)

    def mean(values: Floats, usable: Mask) -> Floats:
        return mean_over_points(values, usable, len(h))

    bandwidths = np.maximum(_SHARES[:, None, None] * h, floor).ravel()
    repeated = points.select(np.arange(len(bandwidths)) % len(points.at))
    fits = Fit(sample, design.reach(repeated, bandwidths, p + 1, kernel), p + 1)
    fit, *narrower_fits = fits.split(len(_SHARES))
    plain, higher = Estimate.of(fit.lower(p), deriv), Estimate.of(fit, deriv)
    narrower, *finer = (Estimate.of(one, deriv) for one in narrower_fits)
    gaps = [(0, narrower.smoother), *((1, one.smoother) for one in finer)]
    noise, bias_noise, *detail_noises = pooled_variances(
        fit, [plain.smoother, higher.smoother], gaps
    )

    squared_bias = squared_gap(plain, narrower) - bias_noise
    usable, optimal = np.isfinite(squared_bias), (2 * deriv + 1) / (2 * (p + 1 - deriv))
    signs: list[Floats] = [mean(squared_bias, usable) / mean(noise, usable) / optimal]
    for one, detail_noise in zip(finer, detail_noises, strict=True):
        ratio = squared_gap(higher, one) / detail_noise
        # Where the floor holds both windows, the two fits are one.
        signs.append(mean(ratio, np.isfinite(ratio) & (detail_noise > 1e-9 * noise)))
    return signs

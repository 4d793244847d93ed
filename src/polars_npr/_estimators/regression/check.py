"""Check the plug-in's bandwidth against the data: `imse-checked`, which is not in the papers.

The plug-in takes its pilots from global polynomials, so on a sharply bending curve its h can be
several times too wide. Fits in narrower windows then disagree with it by more than their noise.
"""

from typing import NamedTuple

import numpy as np

from ..._engine.arrays import Floats, Mask
from ..._engine.correction import Estimate
from ..._engine.design import Windows
from ..._engine.fit import Fit
from ..._engine.ordered import Points
from ..._engine.pooled import pool
from ..._engine.sample import Sample
from .settings import RegressionSettings

STEP = 2 ** (-1 / 3)
_MOST_STEPS = 10
_EXCESS_TO_KEEP = 6.4
_EXCESS_TO_STOP = 4
_ROUGHNESS = 2


class Verdict(NamedTuple):
    """For each segment."""

    factor: Floats
    is_unresolved: Mask
    """No bandwidth passed, so the factor is 1."""


def check_bandwidth(
    sample: Sample, grid: Floats, h: Floats, settings: RegressionSettings
) -> Verdict:
    """Narrow each segment's h by steps of 2^(-1/3), until it passes at the points of `grid`.

    The plug-in's own h gets the benefit of the doubt. The search gives up when the windows at
    most points would have fewer rows than `bwcheck`. `grid` is shaped (segment, point).
    """
    factor, is_unresolved = np.ones(len(h)), np.zeros(len(h), dtype=bool)
    floor = sample.design.floor(Points.of_grid(grid), settings.smoothing.bwcheck)
    floor, pending = floor.reshape(grid.shape), np.flatnonzero(np.isfinite(h))
    for step in range(_MOST_STEPS + 1):
        if len(pending) == 0:
            break
        points = Points(pending.repeat(grid.shape[1]), grid[pending].ravel())
        tried = h[pending, None] * STEP**step
        excess, roughness = _misfit(sample, points, tried, floor[pending], settings)
        limit = _EXCESS_TO_STOP if step else _EXCESS_TO_KEEP
        fails = (excess > limit) | (roughness > _ROUGHNESS)
        factor[pending[~fails]], is_unresolved[pending] = STEP**step, fails
        has_room = (tried * STEP < floor[pending]).mean(axis=1) <= 0.5
        pending = pending[fails & has_room]
    return Verdict(factor, is_unresolved)


def _misfit(
    sample: Sample, points: Points, h: Floats, floor: Floats, settings: RegressionSettings
) -> tuple[Floats, Floats]:
    """Two signs that h is too wide, for each segment. `floor` is shaped (segment, point).

    P(g) and Q(g) are the weights on y of the fits of order p and p + 1 at bandwidth g, Pooled is
    the variance of `pooled.pool`, and means run over the points:

        D = P(h) - Q(0.79 h)    excess = mean((D.y)^2 - Pooled(D)) / mean(Pooled(P(h))) / optimal
        E = Q(h) - Q(h / 2)     roughness = mean((E.y)^2 / Pooled(E))

    At the best bandwidth, squared bias over variance is optimal = (2 nu + 1) / (2 (p + 1 - nu)),
    so `excess` is near 1 there. So is `roughness` when halving the window shows nothing new.
    """
    p, deriv, design, kernel = settings.p, settings.deriv, sample.design, settings.smoothing.kernel

    def fit_at(bandwidth: Floats) -> Fit:
        usable = design.reach(points, np.maximum(bandwidth, floor).ravel(), p + 1, kernel)
        return Fit(sample, Windows(design, points, usable, kernel), p + 1)

    fit = fit_at(h)
    plain, higher = Estimate.of(fit.lower(p), deriv), Estimate.of(fit, deriv)
    narrower, half = (Estimate.of(fit_at(h * scale), deriv) for scale in (STEP, 0.5))
    smoothers = plain.smoother, plain.smoother - narrower.smoother, higher.smoother - half.smoother
    noise, bias_noise, detail_noise = (one.variance for one in pool(fit, fit.windows, smoothers))

    def squared_gap(one: Estimate, other: Estimate) -> Floats:
        gap = one.values[0] - other.values[0]
        return np.where(np.abs(gap) <= 1e3 * one.rounding, 0, gap**2)

    def mean(values: Floats, usable: Mask) -> Floats:
        usable = usable.reshape(floor.shape)
        return np.where(usable, values.reshape(floor.shape), 0).sum(axis=1) / usable.sum(axis=1)

    squared_bias, detail = squared_gap(plain, narrower) - bias_noise, squared_gap(higher, half)
    usable, optimal = np.isfinite(squared_bias), (2 * deriv + 1) / (2 * (p + 1 - deriv))
    excess = mean(squared_bias, usable) / mean(noise, usable) / optimal
    # Where the floor holds both windows, the two fits are one.
    differs = np.isfinite(detail) & (detail_noise > 1e-9 * noise)
    return excess, mean(detail / detail_noise, differs)

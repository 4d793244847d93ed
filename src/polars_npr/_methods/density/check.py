"""Check the plug-in's bandwidth against the data: `imse-checked`, which is not in the papers."""

import numpy as np

from ..._engine.base.arrays import Floats, Index
from ..._engine.base.ordered import Points
from ..._engine.windows import Smoother, Windows
from ..._shared.curves.narrowing import Verdict, mean_over_points, narrow, points_of
from .averages import AverageScores, Distribution, kernel_times
from .selectors import Selectors, inner_deciles
from .ties import rounding_error, rounding_step, without_atoms

_ROUNDS = 3
"""More follow a sharper peak, and also more of the noise. See `everyday_curves`."""
_FEWEST_STEPS = 4
"""Of a rounded x, in h. Fewer let the density ripple, and more smooth its peaks."""
_FEWEST_ROWS = 20
"""On fewer, the check would judge noise alone."""
_ROUGHNESS_TO_KEEP = 3
"""Less narrows more bandwidths: less bias, and longer intervals. See `everyday_curves`."""
_ROUGHNESS_TO_STOP = 1.5
"""The same trade, once narrowing has begun."""


def check_bandwidth(selectors: Selectors, h: Floats) -> Verdict:
    """Narrow `imse-dpi`'s h where the density is sharper than its pilot supposed.

    That pilot suits a normal density. So, three times over, shrink it as h has shrunk from the
    normal reference, and keep the smaller h. Then go on while a narrower window shows something
    new. Ties would draw h toward zero: point masses are left out, and h stops at a few steps of
    any rounding.
    """
    found = h
    if (rest := without_atoms(selectors.distribution.design)) is not None:
        selectors = Selectors(Distribution(rest), selectors.smoothing)
        found, _ = selectors.integrated("imse-dpi")
    design, scale = selectors.distribution.design, selectors.scale
    step = rounding_step(design)
    least = _FEWEST_STEPS * step
    # The plug-in takes rows as independent, and would follow each cluster's own clump.
    for _ in range(_ROUNDS if design.clusters is None else 0):
        pilot = selectors.b1 * np.minimum(1, found / scale / selectors.h0)
        found = np.minimum(found, np.maximum(scale * selectors.plug_in(pilot), least))
    found = np.where(design.rows.size < _FEWEST_ROWS, np.nan, found)

    grid = inner_deciles(selectors.distribution, selectors.smoothing.imsegrid)
    floor = design.floor(Points.of_grid(grid), selectors.smoothing.bwcheck).reshape(grid.shape)
    floor = np.maximum(floor, least[:, None])

    def misfit(segments: Index, tried: Floats, steps: int) -> Floats:
        points = points_of(grid, segments)
        roughness = _roughness(selectors, points, tried, floor[segments], step[points.segment])
        return roughness / (_ROUGHNESS_TO_STOP if steps else _ROUGHNESS_TO_KEEP)

    verdict = narrow(found, floor, misfit)
    return verdict._replace(factor=np.fmin(1, found * verdict.factor / h))


def _roughness(
    selectors: Selectors, points: Points, h: Floats, floor: Floats, step: Floats
) -> Floats:
    """For each segment, the mean over its points of (f(h) - f(g))^2 / its variance.

    f(g) is the corrected estimate at bandwidth g, and the larger mean of g = h / 2 and h / 4
    counts. What rounding to `step` can do is added to the variance. `floor` is shaped
    (segment, point).
    """
    distribution, kernel = selectors.distribution, selectors.smoothing.kernel

    def corrected(bandwidth: Floats) -> tuple[Windows, Smoother]:
        g = np.maximum(bandwidth[:, None], floor).ravel()
        windows = Windows(distribution.design, points, g, kernel)
        return windows, kernel_times(windows, selectors.constants.corrected) * (1 / g)

    windows, wide = corrected(h)
    density = distribution.average(wide, windows) if step.any() else 0
    means = []
    for inner, finer in (corrected(h / 2), corrected(h / 4)):
        gap = AverageScores(distribution, wide - finer, windows)
        variance = gap.variance + (density * rounding_error(kernel, inner.bandwidth / step)) ** 2
        differs = (inner.bandwidth < windows.bandwidth) & (variance > 0)
        means.append(mean_over_points(gap.average**2 / variance, differs, len(h)))
    return np.fmax(*means)

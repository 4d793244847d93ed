"""The bandwidths of the manipulation test (Cattaneo, Jansson and Ma 2018, section 2.4)."""

import math

import numpy as np

from ..._engine.base.arrays import Floats, offsets_of, ranges
from ..._engine.base.ordered import Points
from ..._engine.base.roots import or_else
from ..._engine.local import Fit
from ..._engine.windows import GAUSSIAN, UNIFORM
from ..._shared.cutoff.plug_in import pilot_window
from ..._shared.cutoff.sides import Split, max_sides, to_sides
from .constants import constants, hermite
from .shared_fit import SharedFit
from .sides import SidedFits

CUTOFF_SELECTORS = ("comb", "each", "diff", "sum")
_FENCE = 10
"""Rows further than so many interquartile ranges from the median do not set the pilots."""


def select(fits: SidedFits, selector: str) -> tuple[Floats, Floats]:
    """h for each side, and what it would be with no floor.

    For a weighted sum t of the densities, with covariance C and bias b at g,

    H = (g t'Ct / (2 p (t.b)^2))^(1 / (2p + 1)).
    """
    split, slope = fits.split, fits.settings.slope
    p, (sd, z) = slope.p, _normal_reference(split, has_fence=not slope.compat)
    shortfall = split.short_sides(p + 4, f"bwselect={selector!r}", "Pass h, or use rdbinomial.")
    fits.failures.inherit(shortfall, only_first=True)

    def pilot(order: int, j: int) -> Fit | SharedFit:
        kernel = constants(UNIFORM, order, j, at_edge=True)
        bias = (kernel.bias * hermite(order, z) / math.factorial(order + 1)) ** 2 * GAUSSIAN(z)
        ratio = (2 * j - 1) * kernel.variance / (2 * (order + 1 - j) * bias * fits.n)
        g = np.fmin(sd * ratio ** (1 / (2 * order + 1)), max_sides(split.reach))
        g = np.maximum(g, max_sides(slope.floor(split.design.all, split.points, order)))
        return fits.fit(to_sides(g), order, pilot_window)

    first, unit = pilot(p, 1), fits.unit[::2]
    densities, g = fits.densities(first), first.windows.bandwidth[::2] / unit
    bias = fits.bias_constants(densities.values, p) * fits.coefficient(pilot(p + 2, p + 1), p + 1)
    floor = slope.floor(split.design.all, split.points, p, slope.bwcheck).reshape(-1, 2)

    def best(*weights: float) -> Floats:
        used, (_, variance) = np.flatnonzero(weights), densities.combined(weights)
        h = unit * (g * variance / (2 * p * (bias @ weights) ** 2)) ** (1 / (2 * p + 1))
        h = np.minimum(or_else(h, np.inf), split.reach.reshape(-1, 2)[:, used].max(axis=1))
        return np.array([np.maximum(h, floor[:, used].max(axis=1)), h])

    each = np.stack([best(1, 0), best(0, 1)], axis=-1).reshape(2, -1)
    chosen = {"each": each, "diff": to_sides(best(-1, 1)), "sum": to_sides(best(1, 1))}
    if fits.settings.is_restricted:
        chosen["comb"] = np.minimum(chosen["diff"], chosen["sum"])
    else:
        chosen["comb"] = np.median(list(chosen.values()), axis=0)
    h, wanted = chosen[selector]
    return h, wanted


def _normal_reference(split: Split, *, has_fence: bool) -> tuple[Floats, Floats]:
    """The sd of d = x - c in each group, and its mean in units of that."""
    d = split.pooled
    median = Points(np.arange(len(d.size)), d.quantiles([0.5])[:, 0])
    if has_fence:
        start, stop = d.within(
            median, np.where(d.iqr > 0, np.nextafter(_FENCE * d.iqr, np.inf), np.inf)
        )
        if (stop - start < d.length).any():
            d = d.select(ranges(start, stop)[0], offsets_of(stop - start))
    return d.sd, d.total(d.x) / d.size / d.sd

"""The bandwidth of Imbens and Kalyanaraman (2012)."""

import numpy as np

from ..._engine.base.arrays import Floats, Index, Mask
from ..._engine.base.ordered import Points
from ..._engine.base.roots import or_else
from ..._engine.local import Fit, Sample
from ..._engine.variance import mean_square_error
from ..._engine.windows import UNIFORM, Design, Kernel, Windows, edge_constants
from ..contract import Notes
from ..doubts.fits import explain_fit
from .plug_in import pilot_window
from .settings import CutoffSettings
from .sides import OUTCOME, Sides, Split, jump, max_sides, sum_sides, to_sides
from .widening import fittable


def ik_bandwidth(
    sides: Sides, settings: CutoffSettings, failures: Notes, is_widened: Mask
) -> Floats:
    """`ik_formula` for each side.

    `failures` and `is_widened` are filled in for the sides whose pilot windows fail, or had to be
    widened.
    """
    sample, unit = sides.sample.unweighted(4), max_sides(sides.reach)

    def local_fit(order: int, bandwidth: Floats) -> Fit:
        bandwidth = np.minimum(bandwidth, sides.reach)
        usable = fittable(sides, bandwidth, UNIFORM, max(order, 1), vce=None)
        is_widened[usable > bandwidth] = True
        fit = Fit(sample, Windows(sample.design, sides.points, usable, UNIFORM), order)
        explain_fit(failures, sides.batch, fit, pilot_window)
        return fit

    means = local_fit(0, to_sides(first_pilot(sides)))
    noise = mean_square_error(means)
    wide = second_pilot(sides, sample, sum_sides(means.windows.size), noise)
    h = ik_formula(
        sides, settings.kernel, sum_sides(means.windows.size), noise, wide, local_fit(2, wide)
    )
    h = np.where(np.isinf(h), unit, h)
    return to_sides(np.minimum(h, unit) if settings.bwrestrict else h)


def first_pilot(split: Split) -> Floats:
    """g1 = 1.84 sd n^(-1/5) for each group. The rows within it give the density and the noise."""
    return 1.84 * split.pooled.sd * split.pooled.size**-0.2


def _density(split: Split, near: Index) -> Floats:
    """f at the cutoff, from the `near` rows within g1. The unit is the largest |x - c|."""
    return near * max_sides(split.reach) / (2 * split.pooled.size * first_pilot(split))


def second_pilot(split: Split, sample: Sample, near: Index, noise: Floats) -> Floats:
    """g2 = (7200 noise / (f m3^2 n))^(1/7) for each side, where m3 is the third derivative."""
    unit = max_sides(split.reach)
    third = 6 * _common_cubic(split, sample, unit)
    wide = (7200 * noise / (to_sides(_density(split, near) * third**2) * split.size)) ** (1 / 7)
    # Without noise a side has no pilot bandwidth of its own, so all of it is used.
    return to_sides(unit) * np.where(noise == 0, np.inf, wide)


def ik_formula(
    split: Split, kernel: Kernel, near: Index, noise: Floats, wide: Floats, quadratic: Fit
) -> Floats:
    """h = C (sum of the sides' noise / (n f ((jump in m'')^2 + penalty)))^(1/5), for each group.

    m'' is the curvature of each side's `quadratic` within `wide`. Zero over zero is infinite.
    """
    unit, constants = max_sides(split.reach), edge_constants(kernel, 1, 0)
    curvature = 2 * quadratic.coefficient(2, to_sides(unit))[0]
    penalty = 2160 * noise / (quadratic.windows.size * (wide / to_sides(unit)) ** 4)
    squared_bias = jump(curvature) ** 2 + sum_sides(penalty)
    ratio = sum_sides(noise) / (split.pooled.size * _density(split, near) * squared_bias)
    h = unit * (constants.variance / constants.bias**2 * ratio) ** 0.2
    return or_else(h, np.where(np.isnan(squared_bias), np.nan, np.inf))


def _common_cubic(split: Split, sample: Sample, unit: Floats) -> Floats:
    """The cubic coefficient of one polynomial through both sides that may jump at the cutoff."""
    d = split.pooled
    both = Sample(Design(d), np.stack([sample.uncentred[OUTCOME], d.x >= 0]), order=2)
    fit = Fit.through_all(both, Points.of_grid(np.zeros((len(unit), 1))), 3)
    # The jump is the regression of y on the side, once a cubic is taken out of both.
    products = UNIFORM(np.zeros(1)) * d.total(both.y * both.y[1])
    products -= fit.explained[:, 1].T
    of_y, of_side = fit.coefficient(3, unit)
    return of_y - of_side * products[0] / products[1]

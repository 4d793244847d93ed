"""The bandwidth of Imbens and Kalyanaraman (2012). Lengths are in units of the largest |x - c|."""

import numpy as np

from ..._engine.arrays import Floats, Mask, combine, spread_over
from ..._engine.covariates import Unexplained, partial_out
from ..._engine.design import Design, Windows
from ..._engine.fit import Fit
from ..._engine.kernels import UNIFORM, edge_constants
from ..._engine.ordered import Points
from ..._engine.residuals import mean_square_error
from ..._engine.roots import or_else
from ..._engine.sample import Sample
from ..common.fit_notes import explain_fit
from ..common.notes import Notes
from .plug_in import pilot_window
from .settings import CutoffSettings
from .sides import OUTCOME, Sides, jump, max_sides, sum_sides, to_sides
from .widening import fittable


def ik_bandwidth(
    sides: Sides, settings: CutoffSettings, failures: Notes, is_widened: Mask
) -> Floats:
    """h = C (sum of the sides' variances / (n f (jump in m'')^2 + n f penalty))^(1/5).

    f is the density of x at the cutoff, and m'' each side's curvature. `failures` and `is_widened`
    are filled in for the sides whose pilot windows fail, or had to be widened.
    """
    sample, n, unit = sides.unweighted, sides.pooled.size, max_sides(sides.reach)

    def local_fit(order: int, bandwidth: Floats) -> Fit:
        bandwidth = np.minimum(to_sides(unit) * bandwidth, sides.reach)
        usable = fittable(sides, bandwidth, UNIFORM, max(order, 1), vce=None)
        is_widened[usable > bandwidth] = True
        fit = Fit(sample, Windows(sample.design, sides.points, usable, UNIFORM), order)
        explain_fit(failures, sides.batch, fit, pilot_window)
        return fit

    pilot = 1.84 * sides.pooled.sd / unit * n**-0.2
    means = local_fit(0, to_sides(pilot))
    density, noise = sum_sides(means.windows.size) / (2 * n * pilot), mean_square_error(means)
    third = 6 * _common_cubic(sides, unit)
    # Without noise a side has no pilot bandwidth of its own, so all of it is used.
    wide = (7200 * noise / (to_sides(density * third**2) * sides.size)) ** (1 / 7)
    wide = np.where(noise == 0, np.inf, wide)
    quadratic = local_fit(2, wide)
    curvature = 2 * quadratic.coefficient(2, to_sides(unit))[0]
    penalty = 2160 * noise / (quadratic.windows.size * wide**4)

    constants, squared_bias = (
        edge_constants(settings.kernel, 1, 0),
        jump(curvature) ** 2 + sum_sides(penalty),
    )
    h = (
        constants.variance / constants.bias**2 * sum_sides(noise) / (n * density * squared_bias)
    ) ** 0.2
    h = or_else(h, np.where(np.isnan(squared_bias), np.nan, 1))
    return to_sides(unit * (np.minimum(h, 1) if settings.bwrestrict else h))


def _common_cubic(sides: Sides, unit: Floats) -> Floats:
    """The cubic coefficient of one polynomial through both sides that may jump at the cutoff."""
    side, d = sides.unweighted, sides.pooled
    y = side.y[OUTCOME] + spread_over(side.centre[OUTCOME], side.design.all.offsets)
    sample = Sample(Design(d), np.stack([y, d.x >= 0]), side.vce, order=3)
    fit = Fit.through_all(sample, Points.of_grid(np.zeros((len(unit), 1))), 3)
    (combination,), _ = partial_out(Unexplained.of(fit), targets=1)
    return combine(combination, fit.coefficient(3, unit))

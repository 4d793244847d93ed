"""The calibrated interval of a density. It is this project's, and not the papers'."""

import numpy as np

from ..._engine.base.arrays import Floats
from ..._engine.inference.intervals import Inference
from ..._engine.variance import effective_clusters
from ..._engine.windows import Windows
from ..._shared.calibration.densities import with_two_rows
from .averages import AverageScores


def calibrate(corrected: AverageScores, bounds: tuple[float, float]) -> Inference:
    """Add two rows to the corrected estimate, as one would to a small count.

    With m the corrected kernel, V the robust variance, and r = (integral of m^2) / n what one row
    is worth,

        T = max(estimate, 0) + 2 r        U = V + 2 r^2
    """
    windows = corrected.windows
    row = _squared_integral(corrected, bounds) / corrected.distribution.n[windows.points.segment]
    df = np.inf if windows.design.clusters is None else _window_df(windows)
    return with_two_rows(corrected.average, corrected.variance, row, df)


def _squared_integral(corrected: AverageScores, bounds: tuple[float, float]) -> Floats:
    """The integral of m^2 within the bounds, by quadrature on each product of two of its terms."""
    windows, terms = corrected.windows, corrected.smoother.terms
    owner, total = np.arange(len(windows.size)), np.zeros(len(windows.size))
    for one in terms:
        for other in terms:
            g = np.minimum(one.windows.bandwidth, other.windows.bandwidth)
            low, high = ((end - windows.points.at) / g for end in bounds)
            u, du = windows.kernel.quadrature(low, high, nodes=6)
            d = u * g[:, None]
            total += np.vecdot(one(owner, d) * other(owner, d), du) * g
    return total


def _window_df(windows: Windows) -> Floats:
    """The clusters that each window is worth, less one."""
    # A window that holds no row has the fewest degrees of freedom.
    return np.fmax(effective_clusters(windows)[0] - 1, 1)

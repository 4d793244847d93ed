"""What ties do to a density: point masses, and values rounded to a step."""

from functools import cache

import numpy as np

from ..._engine.base.arrays import Floats, owners, pick, spread_over
from ..._engine.base.ordered import sorted_rows
from ..._engine.windows import Clusters, Design, Kernel, Windows
from ..._engine.windows.integrals import constants_of

_ATOM_SHARE = 0.01
"""Less takes chance ties for a point mass, and more lets a small one decide h."""
_ATOM_HEIGHT = 5
"""An atom has so many times the rows of either value beside it."""


def without_atoms(design: Design) -> Design | None:
    """The rows that are not at a point mass. None if there is no such mass."""
    sites, counts = design.sites, design.site_counts
    if counts is None:
        return None
    below, above = np.roll(counts, 1), np.roll(counts, -1)
    below[sites.start[sites.size > 0]] = above[sites.stop[sites.size > 0] - 1] = 1
    is_atom = counts >= _ATOM_HEIGHT * np.maximum(below, above)
    is_atom &= counts >= _ATOM_SHARE * spread_over(design.rows.size, sites.offsets)
    if not is_atom.any():
        return None
    keep = design.at_rows(~is_atom)
    clusters = design.clusters and Clusters(design.clusters.code[keep], design.clusters.count)
    weights = None if design.weights is None else design.weights[keep]
    return Design(design.rows.where(keep), weights, clusters)


def rounding_step(design: Design) -> Floats:
    """The median gap between the values that repeat in each segment, or 0 if few rows do."""
    sites, counts = design.sites, design.site_counts
    if counts is None:
        return np.zeros(len(sites.size))
    tied, segment = sites.x[counts > 1], owners(sites.offsets)[counts > 1]
    is_gap = segment[1:] == segment[:-1]
    offsets = np.searchsorted(segment[1:][is_gap], np.arange(len(sites.offsets)))
    gaps, _ = sorted_rows(np.diff(tied)[is_gap], offsets)
    return np.where(design.is_tied & (gaps.size > 0), gaps.quantiles([0.5])[:, 0], 0)


def local_step(windows: Windows, step: Floats) -> Floats:
    """The mean gap between the values in each window, or with too few its segment's `step`."""
    x, step = windows.design.sites.x, step[windows.points.segment]
    gap = (pick(x, windows.high - 1) - pick(x, windows.low)) / (windows.distinct - 1)
    return np.where((windows.distinct > 2) & (step > 0), gap, step)


def rounding_error(kernel: Kernel, steps: Floats) -> Floats:
    """The relative error that rounding can cause in a window whose bandwidth is so many steps."""
    known, error = _lattice_errors(kernel)
    return np.exp(np.interp(np.log(steps), np.log(known), np.log(error), right=-np.inf))


@cache
def _lattice_errors(kernel: Kernel) -> tuple[Floats, Floats]:
    """Bandwidths in steps, and the most by which the corrected kernel then misses a sum of 1."""
    steps = np.geomspace(0.25, 256, 101)
    u = (np.arange(-256, 257) + np.linspace(0, 0.5, 5)[:, None]) / steps[:, None, None]
    corrected = kernel(u) * np.polynomial.polynomial.polyval(u, constants_of(kernel).corrected)
    sums = corrected.sum(axis=2) / steps[:, None]
    # The Gaussian kernel's error is negligible long before it outgrows these points.
    error = np.where(kernel.is_polynomial | (steps < 4), np.abs(sums - 1).max(axis=1), 0)
    return steps, np.maximum.accumulate(error[::-1])[::-1] + 1e-12

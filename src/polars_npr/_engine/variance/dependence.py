"""Are rows that lie close in x more alike than a smooth curve can explain?

Repeated rows of a unit, duplicates and a time series all make them so. Then the differences
between neighbours are far smaller than the residuals about a curve, and every variance that
takes rows as independent is too small. The two are compared on short stretches of the data, so
that no bandwidth enters.
"""

import numpy as np

from ..base.arrays import Floats, Index, Mask, offsets_of, owners, pick, reduce_segments
from ..local import Sample

STRETCH_ROWS = 24
"""A stretch has about so many rows, and at least `_FEWEST_SITES` distinct x."""
_FEWEST_SITES = 8
"""Fewer leave the cubic almost no residuals; more let the curve's bends into them."""
_MOST_STRETCHES = 200
"""More find a weaker dependence in a large sample, and take longer."""
_ORDER = 3
"""A lower one takes bends for dependence, and a higher one fits dependence away."""
_LEAST_RATIO = 1.3
"""Less notes a dependence too weak to matter. See `notes`."""
_Z = 3.5
"""Less finds more dependence, and gives more false notes. See `notes`."""


def rows_look_dependent(
    sample: Sample, group: Index | None = None, stretch: int = STRETCH_ROWS
) -> Mask:
    """For each segment, or for each group of segments, whether its rows look dependent.

    With m the count and v the mean squared neighbour residual at each site of a stretch, and e
    and lev the residual and leverage of the site's mean in a cubic through the stretch,

        ratio = sum m e^2 / sum (1 - lev) v

    is near 1 for independent rows. Its mean over the stretches must be both clearly and
    materially above that. Each ratio is capped, so that one jump or outlier cannot decide.
    """
    sites, rows = sample.design.sites, sample.design.rows
    group = np.arange(len(sites.size)) if group is None else group
    untied = sites.size / np.maximum(rows.size, 1)
    length = np.minimum(np.maximum(np.ceil(stretch * untied), _FEWEST_SITES), sites.size)
    count = np.where(length > _ORDER + 2, np.minimum(sites.size // length, _MOST_STRETCHES), 0)
    offsets = offsets_of(count.astype(np.intp))
    segment = owners(offsets)
    step = (sites.size / count)[segment]
    start = sites.start[segment] + (np.arange(len(segment)) - offsets[segment]) * step
    ratio = _ratios(sample, start.astype(np.intp), length[segment].astype(np.intp))

    # Without ties the two variances share most of their noise, which leaves a third of it.
    df = (length[segment] - _ORDER - 1) / (1 - 2 / 3 * untied[segment])
    ratio, df = np.minimum(ratio, 1 + 5 * np.sqrt(2 / df)), np.where(np.isnan(ratio), 0, df)
    sums = reduce_segments(np.stack([df, df * np.nan_to_num(ratio)]), offsets)
    total_df, total = (np.bincount(group, values) for values in sums)
    return total / total_df > np.maximum(_LEAST_RATIO, 1 + _Z * np.sqrt(2 / total_df))


def _ratios(sample: Sample, start: Index, length: Index) -> Floats:
    """The ratio of each stretch of sites. It is NaN where there is no noise to compare."""
    design, neighbours = sample.design, sample.neighbours
    position = np.arange(length.max(initial=1))
    site = start[:, None] + np.minimum(position, length[:, None] - 1)
    is_real = position < length[:, None]
    counts = 1.0 if design.site_counts is None else pick(design.site_counts, site)
    x, means = pick(design.sites.x, site), pick(neighbours.site_means[0], site)
    u, root = 2 * (x - x[:, :1]) / (x[:, -1:] - x[:, :1]) - 1, np.sqrt(counts * is_real)

    # Each polynomial of an orthonormal basis is u times the last, less its earlier parts.
    errors, slack = root * (means - means[:, :1]), is_real.astype(float)
    basis: list[Floats] = []
    for _ in range(_ORDER + 1):
        column = u * basis[-1] if basis else root.copy()
        for earlier in basis:
            column -= np.vecdot(column, earlier)[:, None] * earlier
        basis.append(column / np.sqrt(np.vecdot(column, column))[:, None])
        errors -= np.vecdot(errors, basis[-1])[:, None] * basis[-1]
        slack -= basis[-1] ** 2

    between = np.vecdot(errors, errors)
    within = np.vecdot(slack, pick(neighbours.squares(power=0), site) / counts)
    rounding = 1e-20 * np.vecdot(root * means, root * means)
    return np.where(np.maximum(between, within) > rounding, between / within, np.nan)

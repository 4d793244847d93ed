"""The noise that the choice of a bandwidth assumes, from the residuals of a pilot fit."""

from typing import NamedTuple

import numpy as np

from ..._engine.base.arrays import (
    Floats,
    offsets_of,
    ranges,
    spread_over,
)
from ..._engine.base.ordered import robust_scale
from ..._engine.local import Fit
from ..._engine.variance import mean_square_error
from ..._engine.windows import TRIANGULAR, UNIFORM, Windows
from ..._shared.cutoff.imbens_kalyanaraman import first_pilot, ik_formula, second_pilot
from ..._shared.cutoff.sides import OUTCOME, Split, sum_sides, to_sides
from .place import Inside, Place

_AS_GOOD_AS_INFINITE = 1e9
"""Times the data's reach: a pilot that weights all rows alike, yet is a finite number."""


class Noise(NamedTuple):
    variance: Floats
    """The mean of e e' over each window, shaped (group, window, target, target)."""
    within_cluster: Floats
    """The mean of e_i e_j' over pairs of rows in one cluster, shaped (group, target, target)."""


def pilot_noise(place: Place) -> Noise:
    rows, targets = place.sample.design.all, place.targets
    least = place.by_group(np.maximum(place.distance(3), rows.nearest(place.points, 4))).max(
        axis=-1
    )
    g = _at_point(place) if place.split is None else _at_cutoff(place, place.split, least)
    reach = place.by_group(rows.farthest(place.points)).max(axis=-1)
    inside = Inside(
        place, place.fit(np.maximum(np.fmin(g, _AS_GOOD_AS_INFINITE * reach), least), TRIANGULAR)
    )
    errors = inside.errors[:targets]
    squares = inside.x.total(errors * errors[:, None])
    variance = np.moveaxis(place.by_group(squares / inside.x.size), (0, 1), (2, 3))
    if place.sample.design.clusters is None:
        return Noise(variance, np.zeros_like(variance[:, 0]))
    table = inside.by_cluster(errors=list(errors), rows=np.ones(len(inside.d)))
    sums, sizes = table["errors"], table["rows"]
    products = table.total(sums * sums[:, None]) - place.by_group(squares).sum(axis=-1)
    pairs = table.total(sizes * (sizes - 1))
    return Noise(variance, np.moveaxis(np.where(pairs > 0, products / pairs, 0), -1, 0))


def _at_cutoff(place: Place, split: Split, least: Floats) -> Floats:
    """Imbens and Kalyanaraman's bandwidth, with pilot windows that are never too small to fit."""
    sample, first = place.sample.unweighted(2), first_pilot(split)
    near = sum_sides(split.design.all.count(split.points, to_sides(first)))
    windows = split.windows(to_sides(np.maximum(first, least)), UNIFORM)
    rows, offsets = ranges(windows.start, windows.stop)[0], offsets_of(windows.stop - windows.start)
    mean = Fit(place.sample, windows, 0).beta[:, 0, OUTCOME]
    deviation = place.sample.y[OUTCOME, rows] - spread_over(mean, offsets)
    noise = split.design.rows.select(rows, offsets).total(deviation**2) / (windows.size - 1)
    wide = np.maximum(second_pilot(split, sample, near, noise), place.distance(3))
    quadratic = Fit(
        sample, Windows(sample.design, split.points, np.fmin(wide, split.reach), UNIFORM), 2
    )
    return ik_formula(split, TRIANGULAR, near, noise, wide, quadratic)


def _at_point(place: Place) -> Floats:
    """g = (C s^2 / (n f m''^2))^(1/5), with s^2 and m'' from a quartic through all rows."""
    sample, points = place.sample.unweighted(4), place.points
    x, quartic = sample.design.all, Fit.through_all(sample, points, 4)
    first = UNIFORM.pilot * robust_scale(x.sd, x.iqr) * x.size**-0.2
    density = x.count(points, first) / (2 * x.size * first / x.range)
    constant = np.where((x.first < points.at) & (points.at < x.last), 24, 480)
    curvature = 2 * quartic.coefficient(2, x.range)[0]
    return (
        x.range * (constant * mean_square_error(quartic) / (x.size * density * curvature**2)) ** 0.2
    )

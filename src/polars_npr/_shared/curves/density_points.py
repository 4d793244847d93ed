"""The points of a density: from where it has not yet risen to where it has fallen again."""

from collections.abc import Iterator

import numpy as np

from ..._engine.base.arrays import Floats, Pair, reduce_segments, spread_over, times
from ..._engine.base.ordered import Points
from ..._engine.windows import Design
from ..contract import Batch, Notes
from ..notes import Doubt
from .grid import spread_points

_TAIL = 0.005
"""The weight beyond each end of the points. Less reaches further, where windows hold few rows."""


def _samples(design: Design) -> Iterator[tuple[int, Floats, Floats | None]]:
    """The number, rows and weights of each segment that has any."""
    rows, weights = design.rows, design.row_weights()
    for k in np.flatnonzero(rows.size).tolist():
        own = slice(rows.start[k], rows.stop[k])
        yield k, rows.x[own], None if weights is None else weights[own]


def central_range(design: Design) -> Pair:
    """That of the middle 99% of each segment's weight."""
    ends = np.full((2, len(design.rows.size)), np.nan)
    for k, x, weights in _samples(design):
        through = np.arange(1, len(x) + 1) if weights is None else weights.cumsum()
        ends[:, k] = x[through.searchsorted(through[-1] * np.array([_TAIL, 1 - _TAIL]))]
    return ends[0], ends[1]


def density_points(design: Design, low: Floats, high: Floats, size: int) -> Floats:
    """A row of points for each segment, between its two ends."""
    grid = np.full((len(low), size), np.nan)
    for k, x, weights in _samples(design):
        if low[k] < high[k]:
            grid[k] = spread_points(x, low[k], high[k], size, weights)
    return grid


def on_lattice(grid: Floats, design: Design, step: Floats) -> Floats:
    """Where x is rounded to a `step`, its density ripples between the steps, so keep to those."""
    sites = design.sites
    steps = (sites.x - spread_over(sites.first, sites.offsets)) / spread_over(step, sites.offsets)
    error = reduce_segments(np.abs(steps - steps.round()), sites.offsets, np.maximum, np.inf)
    place = (grid - sites.first[:, None]) / step[:, None]
    place[:, 0], place[:, -1] = np.floor(place[:, 0]), np.ceil(place[:, -1])
    rounded = sites.first[:, None] + step[:, None] * place.round()
    return np.where(error[:, None] < 1e-6, rounded, grid)


def doubt_weighted_quantiles(doubts: Notes, batch: Batch, design: Design, points: Points) -> None:
    """Note default points, which are quantiles of the rows, if the weight lies elsewhere."""
    rows, weights, segment = design.rows, design.weights, points.segment
    if weights is None:
        return
    # Shares, not weights, so that one segment's sum does not swamp the next one's digits.
    shares = weights / rows.total(weights).repeat(rows.length)
    before = np.append(0, times(shares, rows.counts).cumsum())
    rank, start = rows.rank(points, 0.0), rows.start[segment]
    of_rows = (rows.rows_before(rank) - rows.rows_before(start)) / rows.size[segment]
    gap = np.abs(before[rank] - before[start] - of_rows)
    size = len(segment) // len(rows.size)
    by_chance = 1.5 * np.sqrt(rows.total(shares**2))
    is_off = gap.reshape(-1, size).max(axis=1) > 0.1 + by_chance
    doubts.add(
        is_off[segment] & (np.arange(len(segment)) % size == 0),
        Doubt.WEIGHT_ELSEWHERE.say(weights=batch.names["weights"]),
    )

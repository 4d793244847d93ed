"""What `rddensityplot` draws: the test, each side's own density, and a histogram."""

import numpy as np

from ..._engine.base.arrays import Floats, even_grid, offsets_of, owners, reduce_segments
from ..._engine.base.ordered import Points
from ..._shared.contract import Batch, Table
from ..._shared.cutoff.sides import Split, sum_sides, to_sides
from .curve import LocalFits
from .distribution import EmpiricalCdf
from .manipulation import Manipulation

_STEPS = 30
"""Points on each side of the figure. More are smoother and slower."""
_BANDWIDTHS = 3
"""The picture reaches so far on each side."""


class DensityPicture(Manipulation):
    def run(self, batch: Batch) -> Table:
        split = Split(batch)
        table = self.test(split)
        h = np.column_stack([table.values["h_left"], table.values["h_right"]]).ravel()
        ends = np.minimum(_BANDWIDTHS * h, split.reach)
        return Table.of_parts(
            estimate=table, line=self._curves(split, h, ends), bin=self._histogram(split, ends)
        )

    def _curves(self, split: Split, h: Floats, ends: Floats) -> Table:
        """`lpdensity` of each side alone, times its share of the rows."""
        is_right = np.resize([0.0, 1.0], len(h))
        points = Points.of_grid(even_grid((is_right - 1) * ends, is_right * ends, _STEPS))
        slope, side = self.jump.slope, points.segment
        cdf = EmpiricalCdf(split.design, slope.q, masspoints=slope.masspoints)
        share = split.size / to_sides(split.pooled.size - 1)
        table = Table(side // 2, split.group_failures)
        columns = LocalFits(cdf, points, h[side], slope).columns(self.level)
        table.values = {name: values * share[side] for name, values in columns.items()}
        table.values |= {
            "is_right": is_right[side],
            "eval": split.batch.cutoff[table.group] + points.at,
        }
        return table

    def _histogram(self, split: Split, ends: Floats) -> Table:
        """Bins of one width from the cutoff outward, with heights count / (n width)."""
        rows = sum_sides(split.design.all.count(split.points, ends))
        width = to_sides(sum_sides(ends) / np.clip(np.sqrt(rows), 4, 60))
        # Where x lies on a grid, a bin must span whole steps, or some would hold more values.
        gaps = np.diff(split.distinct.x, append=np.inf)
        step = to_sides(
            reduce_segments(
                np.where(gaps > 0, gaps, np.inf), split.distinct.offsets[::2], np.minimum, np.inf
            )
        )
        width = np.where(step > width / 20, np.ceil(width / step) * step, width)
        offsets = offsets_of(np.nan_to_num(np.ceil(ends / width - 1e-9)).astype(np.intp))
        side = owners(offsets)
        number = np.arange(len(side)) - np.where(side % 2, offsets[:-1][side], offsets[1:][side])
        low, high = number * width[side], (number + 1) * width[side]
        at, slack = Points(side, np.zeros(len(side))), 1e-9 * width[side]
        d, edges = split.design.all, np.array([low - slack, high - slack * (number != -1)])
        (count,) = np.diff(d.rows_before(d.rank(at, edges)), axis=0)
        table = Table(side // 2, split.group_failures)
        cutoff, n = split.batch.cutoff[table.group], split.pooled.size[table.group]
        table.values = {
            "bin_low": cutoff + low,
            "bin_high": cutoff + high,
            "bar_height": count / (n * width[side]),
        }
        return table

"""Are there as many rows just left of the cutoff as just right of it?

Cattaneo, Frandsen and Titiunik (2015). The test is exact if the density is flat in the window.
"""

import numpy as np
import scipy

from ..._engine.base.arrays import Floats
from ..._engine.windows import TRIANGULAR
from ..._shared.contract import Batch, Estimator, Footprint, Options, Table, limits
from ..._shared.cutoff.sides import EPS, Split, by_side, max_sides, sum_sides, to_sides
from ..._shared.notes import Doubt
from .cutoff_selectors import select
from .settings import SlopeSettings
from .sides import JumpSettings, SidedFits

_FIRST_ROWS = 20
"""A side, in the first window. More give more power, and feel the density's slope more."""


class Binomial(Estimator):
    def __init__(self, options: Options) -> None:
        self.h = options.widths("h", limits.BANDWIDTHS) if options.given("h") else None
        nwindows = options.integer("nwindows", 1, limits.BANDWIDTHS)
        self.compat = options.flag("compat")
        self.count = nwindows if self.h is None else len(self.h)
        self.settings = {"windows": "default" if self.h is None else "manual"} | (
            {"compat": True} if self.compat else {}
        )
        self.footprint = Footprint(windows=2 * self.count + 4, rows=self.count)

    def run(self, batch: Batch) -> Table:
        """p = min(1, 2 P(Binomial(both counts, 1/2) <= the smaller count)) in each window."""
        split = Split(batch)
        table = Table(np.arange(len(batch)).repeat(self.count), split.group_failures)
        h = (
            self._default_windows(split, table)
            if self.h is None
            else to_sides(np.tile(self.h, len(batch)))
        )
        d = split.design.all
        points = split.points_of(table.group)
        counts = d.count(points, (1 + EPS) * h)
        if not self.compat:
            # Rows at the cutoff count as right, so the right side gives up its outermost value.
            left, right = points.select(slice(0, None, 2)), points.select(slice(1, None, 2))
            stop = d.rank(right, (1 - EPS) * d.nearest(left, counts[::2]))
            within = d.rows_before(stop) - d.rows_before(d.start[right.segment])
            is_shifted = (d.first[right.segment] == 0) & (counts[::2] > 0)
            counts[1::2] = np.where(is_shifted, np.minimum(within, counts[1::2]), counts[1::2])
        both = sum_sides(counts)
        table.failures.first(both == 0, "There are no rows in the window. Pass a larger h.")
        table.fail_groups_with_no_sound_row()
        if self.h is None:
            first = (both - max_sides(counts))[:: self.count]
            table.doubts.add(
                (split.is_heaped & (first > 2 * _FIRST_ROWS))[table.group],
                Doubt.COARSE_COUNTS.say(x=batch.names["x"], rows=_FIRST_ROWS),
            )
        larger = max_sides(counts)
        p_value = np.minimum(1, 2 * scipy.special.betainc(larger, both - larger + 1, 0.5))
        table.values = (
            by_side("h", h)
            | by_side("n_eff", counts)
            | {"p_value": p_value, "n": batch.sizes[table.group]}
        )
        return table

    def _default_windows(self, split: Split, table: Table) -> Floats:
        """From W, which reaches 20 rows on each side, in even steps toward `rddensity`'s h."""
        first = max_sides(split.design.all.nearest(split.points, _FIRST_ROWS))[:, None, None]
        slope = SlopeSettings(1, 2, 3, TRIANGULAR, 21, masspoints=True, compat=self.compat)
        fits = SidedFits(split, JumpSettings(slope))
        last = select(fits, "comb")[0].reshape(-1, 1, 2)
        smaller, number = last.min(axis=-1, keepdims=True), np.arange(self.count)[:, None]
        has_no_selection = max_sides(fits.failures.present)
        step = np.minimum(
            first, ((last if self.compat else smaller) - first) / max(self.count - 1, 1)
        )
        is_alone = ~(first < smaller).ravel() | has_no_selection | split.group_failures.present
        table.shown = ~is_alone[table.group] | np.resize(number == 0, len(table.group))
        table.doubts.add(
            has_no_selection[table.group] & (self.count > 1),
            Doubt.NO_MORE_WINDOWS.say(x=split.batch.names["x"]),
        )
        return np.ravel(first + number * np.where(is_alone[:, None, None], 0, step) + np.zeros(2))

"""What the snooping estimators share: a row for each bandwidth, and a band across them."""

from collections.abc import Callable

import numpy as np

from ..._engine.base.arrays import Floats, Index
from ..._engine.inference.intervals import Inference
from ..._shared.contract import Estimator, Footprint, Options, Table, band_columns, interval_columns
from ..._shared.curves.joint import sound_rows
from .critical import LOWEST_LEVEL


class Sweep(Estimator):
    def __init__(self, options: Options, steps: Floats) -> None:
        self.steps = np.unique(steps)
        self.level: float = options.level(LOWEST_LEVEL)
        self.sided = options.integer("sided", 1, 2, default=2)
        self.footprint = Footprint(windows=2 * len(self.steps), rows=len(self.steps))

    def finish(
        self, table: Table, estimate: Floats, variance: Floats, crit_of: Callable[[Index], float]
    ) -> Table:
        """Add the interval and the band. `crit_of` is given the sound rows of one sweep."""
        table.failures.first(
            ~np.isfinite(estimate + variance), "The estimate overflows. Rescale the columns."
        )
        table.fail_groups_with_no_sound_row()
        inference, crit = Inference.of(estimate, variance), np.full(len(estimate), np.nan)
        table.values |= {"estimate": estimate, "std_error": np.sqrt(variance)}
        table.values |= interval_columns(inference, self.level, self.sided)
        for rows in sound_rows(table.sound, len(self.steps)):
            crit[rows] = crit_of(rows)
        table.values |= band_columns(inference, crit)
        return table

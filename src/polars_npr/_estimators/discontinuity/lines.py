"""The curves that `rdplot` draws."""

import numpy as np

from ..._engine.arrays import combine
from ..._engine.fit import Fit
from ..common.batch import Batch
from ..common.table import Table
from .estimate import Discontinuity
from .sides import SIDES, sum_sides, to_sides


class DiscontinuityLines(Discontinuity):
    """Points along each side's local fit, and along its global quartic."""

    STEPS = 40

    def run(self, batch: Batch) -> Table:
        fitted, sides, fit, combination = self.fit(batch)
        # Holding the covariates at one value for both sides leaves the gap as estimated.
        covariates = sides.targets
        held = sum_sides(fit.coefficient(0))[covariates:] / 2
        shift, combination = (
            to_sides(combine(combination[covariates:], held)),
            to_sides(combination),
        )
        whole = Fit.through_all(sides.sample.unweighted(4), sides.points, 4)
        t = np.linspace(0, 1, self.STEPS) * np.resize([-1, 1], len(sides.size))[:, None]
        t.sort(axis=1)
        width = np.minimum(fit.windows.bandwidth, sides.reach)
        local = sum(
            combine(combination, fit.coefficient(j, width))[:, None] * t**j
            for j in range(fit.order + 1)
        )
        quartic = sum(whole.coefficient(j, sides.reach).T * t**j for j in range(5))
        table = Table(np.repeat(np.arange(len(batch)), 2 * self.STEPS), fitted.group_failures)
        table.values = {
            "side": np.resize(np.repeat(SIDES, self.STEPS), len(table.group)),
            "eval": np.ravel(to_sides(batch.cutoff)[:, None] + t * width[:, None]),
            "estimate": np.ravel(local - shift[:, None]),
            "eval_global": np.ravel(to_sides(batch.cutoff)[:, None] + t * sides.reach[:, None]),
            "estimate_global": np.ravel(quartic),
        }
        return table

"""Local average treatment effects as the sets at the two ends of an instrument widen."""

import numpy as np

from ..._engine.base.arrays import Floats, Index, reduce_segments
from ..._engine.base.ordered import Points
from ..._engine.local import Sample
from ..._engine.sums.interface import Rows
from ..._engine.windows import UNIFORM, Windows
from ..._shared.contract import Batch, Options, Table, limits, unfit_groups
from ..._shared.cutoff.ratio import doubt_first_stage, weak_first_stage
from ..._shared.cutoff.sides import jump, sum_sides, to_sides
from ..._shared.notes import Doubt
from .critical import nested_critical
from .sweep import Sweep

_FEW_ROWS = 5
"""At one end. With fewer, its mean is far from normal; more notes more sound estimates."""


class Late(Sweep):
    """tau = D(y) / D(treatment), with D the mean at the instrument's top less its bottom's.

    Its variance is the sum over both ends of Var(y - tau treatment) / rows, over D(treatment)^2
    (Armstrong and Kolesár 2018, section 4.3).
    """

    def __init__(self, options: Options) -> None:
        super().__init__(options, options.widths("h", limits.BANDWIDTHS))
        self.settings = {}

    def run(self, batch: Batch) -> Table:
        design, columns, _ = batch.arrange([batch.columns["y"], batch.columns["treatment"]])
        x, group = design.all, np.repeat(np.arange(len(batch)), len(self.steps))
        h, table = np.tile(self.steps, len(batch)), Table(group, unfit_groups(batch))
        _, treatment = columns
        is_dose = reduce_segments((treatment != 0) & (treatment != 1), x.offsets) > 0
        sums, origin = Sample(design, columns, order=0).sums, Points(group, np.zeros(len(h)))
        high = design.sites.rank(origin, x.last[group] - h)
        low = np.minimum(design.sites.rank(origin, np.nextafter(x.first[group] + h, np.inf)), high)
        start = np.stack([design.sites.start[group], high], axis=1).ravel()
        stop = np.stack([low, design.sites.stop[group]], axis=1).ravel()
        both = Points(group.repeat(2), np.zeros(len(start)))
        ends = Windows(design, both, to_sides(h), UNIFORM, sites=(start, stop))
        size = ends.size
        means = sums.total(ends, lambda rows: [(rows.y * rows.weight).sum(axis=2).T])[0].T / size
        mean_y, mean_treatment = means
        shift = jump(mean_treatment)
        estimate = jump(mean_y) / shift
        slope = to_sides(estimate)

        def squares(rows: Rows) -> list[Floats]:
            outcome, dose = (rows.y - means[:, rows.owner, None]) * rows.weight
            error = outcome - slope[rows.owner, None] * dose
            return [np.vecdot(error, error), np.vecdot(dose, dose)]

        variance, dose_variance = (
            sum_sides(total / size**2) for total in sums.total(ends, squares)
        )
        names, show = batch.names, batch.scale.show_width
        table.group_failures.first(x.range == 0, f"The instrument {names['x']} is constant.")
        table.failures.first(
            h > x.range[group] / 2 * (1 + 1e-12),
            lambda k: (
                f"h={show(h[k])} is more than half the range of {names['x']}, so the two sets "
                f"overlap. Pass h up to {show(x.range[group[k]] / 2)}."
            ),
        )
        table.failures.first(
            ~(np.abs(shift) > 1e-12 * sum_sides(np.abs(mean_treatment))),
            lambda k: (
                f"At h={show(h[k])} the instrument {names['x']} does not move the treatment "
                f"{names['treatment']}: its mean is the same at both ends."
            ),
        )
        fewest = np.minimum(size[::2], size[1::2])
        table.doubts.add(fewest < _FEW_ROWS, lambda k: Doubt.FEW_AT_AN_END.say(count=fewest[k]))
        doubt_first_stage(table.doubts, weak_first_stage(names["treatment"], shift, dose_variance))
        table.doubts.add(variance == 0, Doubt.NO_NOISE_AT_ENDS.say(y=names["y"]))
        table.doubts.add(is_dose[group], Doubt.DOSE.say(treatment=names["treatment"]))
        ratio = np.full(len(h), np.nan)
        table.values = {"h": h, "n_eff": sum_sides(size), "n": batch.sizes[group], "ratio": ratio}

        def crit_of(rows: Index) -> float:
            ratio[rows] = h[rows[-1]] / h[rows[0]]
            return nested_critical(ratio[rows[0]], self.level)

        return self.finish(table, estimate, variance / shift**2, crit_of)

"""What `rdplot` draws: the estimate, its two local fits, and binned means of the same rows."""

import numpy as np

from ..._engine.base.arrays import Floats, combine, offsets_of, ranges
from ..._engine.base.outliers import bulk
from ..._engine.local import Fit
from ..._errors import NprError
from ..._shared.contract import Batch, Options, Table
from ..._shared.cutoff.sides import Sides, sum_sides, to_sides
from .bins import Bins
from .estimate import Discontinuity, Fitted

_STEPS = 40
"""Points on each side of the figure. More are smoother, and make a larger chart."""
_MOST_DOTS = 500
"""On a side. A chart has no room for more."""


class DiscontinuityPicture(Discontinuity):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.bins = Bins(Options({**options.values, "p": 4}))
        self.is_global = options.flag("global_fit")
        self.x_range = options.points("x_range") if options.given("x_range") else None
        if self.x_range is not None and (
            len(self.x_range) != 2 or self.x_range[0] >= self.x_range[1]
        ):
            raise NprError(
                "x_range must be a pair (low, high) of values of x, with low under high."
            )

    def run(self, batch: Batch) -> Table:
        fitted = self.fit(batch)
        table, sides = fitted.table, fitted.sides
        if self.x_range is None:
            first, last = bulk(sides.pooled)
            # A side is shown at least as far as its fit reaches.
            ends = np.fmax(np.column_stack([-first, last]).ravel(), fitted.fit.windows.bandwidth)
        else:
            ends = np.column_stack(
                [batch.cutoff - self.x_range[0], self.x_range[1] - batch.cutoff]
            ).ravel()
            if (ends <= 0).any():
                raise NprError("x_range must have the cutoff inside it. Pass a wider range.")
        shown = self._within(sides, ends)
        table.values["n_hidden"] = sum_sides(sides.design.rows.size) - shown.batch.sizes
        bins = self.bins.of_sides(shown, _MOST_DOTS)
        bins.values["bin_error"] = bins.values.pop("std_error")
        del bins.values["side"]
        return Table.of_parts(
            estimate=table, line=self._lines(fitted, np.fmin(ends, sides.reach)), bin=bins
        )

    def _within(self, sides: Sides, ends: Floats) -> Sides:
        """The rows of positive weight that are no further from the cutoff than each side's end."""
        start, stop = sides.design.rows.within(sides.points, np.nextafter(ends, np.inf))
        if (stop - start == sides.design.all.length).all():
            return sides
        rows, offsets = sides.source[ranges(start, stop)[0]], offsets_of(sum_sides(stop - start))
        return Sides(sides.batch.regrouped(rows, offsets, slice(None)), order=4)

    def _lines(self, fitted: Fitted, ends: Floats) -> Table:
        """Points along each side's local fit, and along its global quartic, as far as `ends`."""
        table, sides, fit, combination = fitted
        # Holding the covariates at one value for both sides leaves the gap as estimated.
        held = sum_sides(fit.coefficient(0))[sides.targets :] / 2
        shift = to_sides(combine(combination[sides.targets :], held))[:, None]
        t = np.sort(np.linspace(0, 1, _STEPS) * np.resize([-1, 1], len(ends))[:, None], axis=1)
        width = np.minimum(fit.windows.bandwidth, ends)
        cutoff = to_sides(sides.batch.cutoff)[:, None]
        local = sum(
            combine(to_sides(combination), fit.coefficient(j, width))[:, None] * t**j
            for j in range(fit.order + 1)
        )
        lines = Table(np.repeat(table.group, 2 * _STEPS), table.group_failures)
        lines.values = {
            "is_right": np.resize(np.repeat([0.0, 1.0], _STEPS), len(lines.group)),
            "eval": np.ravel(cutoff + t * width[:, None]),
            "estimate": np.ravel(local - shift),
            "eval_global": np.ravel(cutoff + t * ends[:, None]),
            "estimate_global": np.full(len(lines.group), np.nan),
        }
        if self.is_global:
            whole = Fit.through_all(sides.sample.unweighted(4), sides.points, 4)
            lines.values["estimate_global"] = np.ravel(
                sum(whole.coefficient(j, ends).T * t**j for j in range(5))
            )
        return lines

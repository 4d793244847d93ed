"""What a surface shares with the two sides of a boundary: bandwidths, calibration and notes."""

from collections.abc import Sequence

import numpy as np

from ..._engine.base.arrays import Floats, Mask
from ..._engine.inference.intervals import Inference
from ..._engine.plane import Cloud
from ..._shared.calibration.means import TwoValues, as_share, steadied
from ..._shared.calibration.skew import lengthened
from ..._shared.contract import Batch, Inestimable, Options, Table, counted
from ..._shared.notes import Doubt
from .estimates import Estimates
from .method import Method
from .selector import STEP, floor_at, narrowed, widest
from .settings import OnPlane, weighted_rows

_MOST_WIDENINGS = 24
"""To 64 times the width. A box that needs more says nothing of its point."""


class OnSides(OnPlane):
    """A local polynomial regression on one or two sets of rows, its *sides*."""

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.method = method = Method.read(options)
        orders: dict[str, object] = {"p": method.p, "q": method.q}
        if any(method.deriv):
            orders |= {f"deriv_{axis}": order for axis, order in enumerate(method.deriv, start=1)}
        self.settings = {**orders, **self.settings, "vce": method.vce.name}

    def check_values(self, batch: Batch, rows: Cloud, place: str = "") -> None:
        for axis, name in zip(rows.axes, batch.titles["x"], strict=True):
            if (count := len(axis.distinct.x)) <= self.method.q:
                raise Inestimable(
                    f"{name!r} has only {counted(count, 'distinct value')}{place}, and a fit of "
                    f"order {self.method.q} needs {self.method.q + 1}. Fit the other regressor "
                    "alone, with this one as by."
                )

    def floor(self, sides: Sequence[Cloud], at: Floats, shape: Floats, rows: int | None) -> Floats:
        return np.max([floor_at(one, at, shape, rows, self.method.q) for one in sides], axis=0)

    def select(
        self, rows: Cloud, sides: Sequence[Cloud], probes: Floats, ceiling: Floats | float = np.inf
    ) -> Floats:
        """One pair for the whole group, judged as the floor and ceiling leave it at the probes."""
        method = self.method
        floor = self.floor(sides, probes, rows.spread, method.bwcheck)
        ceiling = np.maximum(ceiling, floor)

        def errors(h: Floats) -> Floats:
            return np.sum([method.errors(one, probes, np.minimum(h, ceiling)) for one in sides], 0)

        return narrowed(widest(rows, self.kernel, method.p), floor, errors, method.optimal)

    def made_regular(
        self, sides: Sequence[Cloud], at: Floats, h: Floats, is_regular: Mask
    ) -> Floats:
        """Widen selected boxes until each side's fit of order q has a solution."""
        h, open_ = h.copy(), np.flatnonzero(~is_regular)
        for _ in range(_MOST_WIDENINGS if len(open_) else 0):
            h[open_] *= STEP
            variance = sum(self.method.errors(one, at[open_], h[open_])[0] for one in sides)
            if not len(open_ := open_[np.isnan(variance)]):
                break
        return h

    def calibrated(
        self, found: Estimates, inference: Inference, batch: Batch, skewness: float
    ) -> Inference:
        """As for a curve: from one side's normal inference to the calibrated one."""
        pooled, is_clustered = found.pooled, "cluster" in batch.columns
        blend = steadied(inference.variance, pooled, is_clustered=is_clustered)
        inference = Inference.of(inference.centre, *blend)
        if any(self.method.deriv):
            return inference
        rows = found["rows"] / 2 if is_clustered else 2 * pooled.own_df
        inference = lengthened(inference, np.array(skewness), rows)
        y = batch.columns["y"][weighted_rows(batch)]
        values = TwoValues.find(y, np.array([0, len(y)]), np.zeros(1, dtype=np.intp))
        return as_share(inference, pooled.rows, values, is_clustered=is_clustered)

    def explain(
        self, table: Table, batch: Batch, rows: Cloud, found: Estimates, h: Floats, place: str
    ) -> None:
        """The notes on one side's fits, whose boxes are each "the window" or the like."""
        table.failures.first(
            ~found["is_regular"],
            lambda k: (
                f"The fit of order {self.method.q} in {place} has no solution or no row to spare: "
                f"it holds {counted(found['rows'][k], 'row')}, too few or too nearly in line. Pass "
                "a larger h, or a point nearer the data."
            ),
        )
        at = np.column_stack([table.values["eval_1"], table.values["eval_2"]])
        enough = self.method.p + 5
        axes = zip(rows.along(at), batch.titles["x"], self.kernel.edge(h).T, strict=True)
        for (axis, c), name, edge in axes:
            low, high = axis.distinct.within(c, edge)
            # A selected window with rows on all sides is narrow only to leave less bias.
            is_narrowed = self.h is None and len(axis.distinct.x) >= enough
            is_few = (high - low < enough) & ~(is_narrowed & found["is_surrounded"])
            few = np.flatnonzero(is_few).tolist()
            say = Doubt.FEW_VALUES.say
            table.doubts.append(
                {k: say(count=high[k] - low[k], x=repr(name), place=place) for k in few}
            )
        table.doubts.add(
            found["robust variance"] == 0,
            Doubt.NO_NOISE.say(y=batch.names["y"], place=place),
        )

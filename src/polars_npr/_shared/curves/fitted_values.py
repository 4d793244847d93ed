"""A curve at every row's own x."""

import numpy as np

from ..._engine.base.arrays import Floats, Index, Mask, ranges
from ..._engine.base.ordered import Ordered, Points
from ..contract import Batch, Options
from ..declaration.fields import ESTIMATE, FIT
from .estimators import Family
from .grid import Grid
from .model import Bandwidths, CurveModel

_WORKING_BYTES = 1 << 28
"""More fits more points in a step, and takes more memory."""
_FIRST_STRETCHES = 64
"""More cost fits on a plain curve; fewer may step over a narrow bend."""


class RowEstimator:
    """Exact for a few thousand distinct values, and interpolated past that."""

    EXACT = 2000
    ROWS_PER_STEP = 2000
    TOLERANCE = 0.01
    """The error, in standard errors, at which a stretch is fine enough. It is then quartered."""

    def __init__(self, family: Family, options: Options) -> None:
        self.family, self.has_inference = family, options.flag("inference")
        self.names = [field.name for field in (FIT if self.has_inference else [ESTIMATE])]
        self.bandwidths = Bandwidths.read(
            options, Grid(None, 1), family.selectors, family.default_selector, whole_curve=True
        )
        self.at_once = min(20_000, _WORKING_BYTES // family.window_bytes(fits=8))

    def run(self, batch: Batch, x: Ordered) -> tuple[Floats, str | None]:
        """The columns of `names` at each group's distinct `x`, and why any value is missing."""
        curves = _Curves(self, self.family.model(batch), x)
        is_large = x.size > self.EXACT
        steps = np.linspace(0, x.size[is_large] - 1, _FIRST_STRETCHES + 1).astype(np.intp)
        knots = x.start[is_large] + steps
        curves.evaluate(ranges(x.start[~is_large], x.stop[~is_large])[0], needs_error=False)
        curves.evaluate(np.sort(knots, axis=None))
        failures = curves.model.group_failures
        knots = knots[:, ~failures.present[is_large]]
        self._refine(curves, knots[:-1].T.ravel(), knots[1:].T.ravel())

        values = np.array([curves.values[name] for name in self.names])
        for start, stop in zip(x.start[is_large], x.stop[is_large], strict=True):
            known = start + np.flatnonzero(curves.is_known[start:stop])
            for column in values:
                column[start:stop] = np.interp(x.x[start:stop], x.x[known], column[known])
        values[:, failures.present.repeat(x.size) | ~np.isfinite(values).all(axis=0)] = np.nan
        return values, next(iter([*failures.text[failures.present], *curves.reasons]), None)

    def _refine(self, curves: "_Curves", low: Index, high: Index) -> None:
        while (is_open := high - low > 1).any():
            low, high = low[is_open], high[is_open]
            cuts = low + (high - low) * np.arange(5)[:, None] // 4
            curves.evaluate(np.unique(cuts[~curves.is_known[cuts]]))
            at_cuts = {name: column[cuts] for name, column in curves.values.items()}
            rough = ~self._is_straight(curves.x.x[cuts], at_cuts)
            if self.family.smoothing.kernel.closed:
                # The curve jumps as each row enters the window, perhaps between the points tried.
                rough |= (high - low) * self.ROWS_PER_STEP > at_cuts["n_eff"].min(axis=0)
            low, high = cuts[:-1, rough].ravel(), cuts[1:, rough].ravel()

    def _is_straight(self, x: Floats, values: dict[str, Floats]) -> Mask:
        """Whether the chord of each stretch passes through the points that quarter it.

        All arrays are shaped (point, stretch).
        """
        fit, share = np.array([values[name] for name in self.names]), (x - x[0]) / (x[-1] - x[0])
        chord, noise = fit[:, :1] + share * (fit[:, -1:] - fit[:, :1]), values["std_error"]
        if self.has_inference:
            # Where a share has no variance, its calibrated interval still has a length.
            noise = np.where(noise > 0, noise, (values["conf_high"] - values["conf_low"]) / 8)
        rounding = 2e-15 * np.abs(fit).max(axis=(0, 1))
        is_close = np.abs(fit - chord) <= self.TOLERANCE * noise.min(axis=0) + rounding
        return is_close.all(axis=(0, 1)) & (x[-1] - x[0] <= values["h"].min(axis=0) / 2)


class _Curves:
    """The values that have been fitted so far."""

    def __init__(self, estimator: RowEstimator, model: CurveModel, x: Ordered) -> None:
        self.estimator, self.model, self.x = estimator, model, x
        # Only the pages that get written to take memory.
        self.values = {
            name: np.zeros(len(x.x)) for name in (*estimator.names, "std_error", "h", "n_eff")
        }
        self.is_known = np.zeros(len(x.x), dtype=bool)
        self.reasons: list[str] = []

    def evaluate(self, index: Index, *, needs_error: bool = True) -> None:
        estimator = self.estimator
        for first in range(0, len(index), estimator.at_once):
            some = index[first : first + estimator.at_once]
            points = Points(np.searchsorted(self.x.offsets, some, "right") - 1, self.x.x[some])
            if estimator.has_inference:
                curve = self.model.fit(points, estimator.bandwidths)
                values, failures = curve.values, curve.failures
            else:
                values, failures = self.model.estimate(
                    points, estimator.bandwidths, needs_error=needs_error
                )
            for name in self.values.keys() & values.keys():
                self.values[name][some] = np.where(failures.present, np.nan, values[name])
            self.reasons.extend(failures.text[failures.present][:1])
        self.is_known[index] = True

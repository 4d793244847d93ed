"""A curve at every row's own x."""

from collections.abc import Iterator

import numpy as np

from ..._engine.arrays import Floats, Index, Mask
from ..._engine.ordered import Points
from ..declaration.fields import FIT
from .batch import Batch
from .curve_estimators import Family
from .curves import Bandwidths, Grid
from .options import Options

_FIT = [field.name for field in FIT]
_WORKING_BYTES = 1 << 28


class RowEstimator:
    """Exact for a few thousand distinct values, and interpolated past that."""

    EXACT = 2000
    ROWS_PER_STEP = 2000
    TOLERANCE = 0.01
    """The error, in standard errors, at which a stretch is fine enough. It is then quartered."""

    def __init__(self, family: Family, options: Options) -> None:
        self.family = family
        self.bandwidths = Bandwidths.read(options, Grid(None, 1), whole_curve=True)
        self._at_once = min(20_000, _WORKING_BYTES // family.window_bytes(fits=8))

    def run(self, batch: Batch, x: Floats) -> tuple[Iterator[Floats], str | None]:
        """Each column of FIT at the sorted, distinct `x`, and why any value is missing."""
        model, is_known = self.family.model(batch), np.zeros(len(x), dtype=bool)
        # Only the pages that get written to take memory.
        values = {name: np.empty(len(x)) for name in (*_FIT, "h", "n_eff")}
        reasons: list[str] = []

        def evaluate(index: Index) -> None:
            for some in np.array_split(index, len(index) // self._at_once + 1):
                curve = model.fit(Points(np.zeros_like(some), x[some]), self.bandwidths)
                for name, column in values.items():
                    column[some] = np.where(curve.failures.present, np.nan, curve.values[name])
                reasons.extend(curve.failures.text[curve.failures.present][:1])
            is_known[index] = True

        knots = np.arange(len(x))
        if len(x) > self.EXACT:
            knots = np.linspace(0, len(x) - 1, 65).astype(np.intp)
        evaluate(knots)
        if model.group_failures.present[0]:
            return (np.full(len(x), np.nan) for _ in FIT), model.group_failures.text[0]
        low, high = knots[:-1], knots[1:]
        while (is_open := high - low > 1).any():
            low, high = low[is_open], high[is_open]
            cuts = low + (high - low) * np.arange(5)[:, None] // 4
            evaluate(np.unique(cuts[~is_known[cuts]]))
            at_cuts = {name: column[cuts] for name, column in values.items()}
            rough = ~self._is_straight(x[cuts], at_cuts)
            if self.family.smoothing.kernel.closed:
                # The curve jumps as each row enters the window, perhaps between the points tried.
                rough |= (high - low) * self.ROWS_PER_STEP > at_cuts["n_eff"].min(axis=0)
            low, high = cuts[:-1, rough].ravel(), cuts[1:, rough].ravel()
        known = np.flatnonzero(is_known)
        columns = (np.interp(x, x[known], values[name][known]) for name in _FIT)
        return columns, next(iter(reasons), None)

    def _is_straight(self, x: Floats, values: dict[str, Floats]) -> Mask:
        """Whether the chord of each stretch passes through the points that quarter it.

        All arrays are shaped (point, stretch).
        """
        fit, share = np.array([values[name] for name in _FIT]), (x - x[0]) / (x[-1] - x[0])
        chord = fit[:, :1] + share * (fit[:, -1:] - fit[:, :1])
        # Where a share has no variance, its calibrated interval still has a length.
        length = values["conf_high"] - values["conf_low"]
        noise = np.where(values["std_error"] > 0, values["std_error"], length / 8)
        rounding = 2e-15 * np.nanmax(np.abs(fit), initial=0)
        is_close = np.abs(fit - chord) <= self.TOLERANCE * noise.min(axis=0) + rounding
        return is_close.all(axis=(0, 1)) & (x[-1] - x[0] <= values["h"].min(axis=0) / 2)

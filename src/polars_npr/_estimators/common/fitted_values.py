"""A curve at every row's own x."""

import numpy as np

from ..._engine.arrays import Floats, Index, Mask
from ..._engine.ordered import Points
from .batch import Batch
from .curve_estimators import Family
from .curves import Bandwidths
from .options import Options
from .table import FIT


class RowEstimator:
    """Exact for a few thousand distinct values, and interpolated past that."""

    EXACT = 2000
    ROWS_PER_STEP = 2000
    TOLERANCE = 0.01
    """The error, in standard errors, at which a stretch is fine enough. It is then quartered."""

    def __init__(self, family: Family, options: Options) -> None:
        self.family = family
        self.bandwidths = Bandwidths.read(options, 1, whole_curve=True)

    def run(self, batch: Batch, x: Floats, columns: int) -> tuple[Floats, str | None]:
        """The first `columns` of FIT at the sorted, distinct `x`, and why any value is missing."""
        model = self.family.model(batch)
        values = np.full((len(FIT) + 2, len(x)), np.nan)
        known = np.zeros(len(x), dtype=bool)
        reasons: list[str] = []

        def evaluate(index: Index) -> None:
            for some in np.array_split(index, len(index) // 20_000 + 1):
                curve = model.fit(Points(np.zeros_like(some), x[some]), self.bandwidths)
                fitted = np.array([curve.values[name] for name in (*FIT, "h", "n_eff")])
                values[:, some] = np.where(curve.failures.present, np.nan, fitted)
                reasons.extend(curve.failures.text[curve.failures.present][:1])
            known[index] = True

        knots = np.arange(len(x))
        if len(x) > self.EXACT:
            knots = np.linspace(0, len(x) - 1, 65).astype(np.intp)
        evaluate(knots)
        if model.group_failures.present[0]:
            return np.full((columns, len(x)), np.nan), model.group_failures.text[0]
        low, high = knots[:-1], knots[1:]
        while (open_ := high - low > 1).any():
            low, high = low[open_], high[open_]
            cuts = low + (high - low) * np.arange(5)[:, None] // 4
            evaluate(np.unique(cuts[~known[cuts]]))
            rough = ~self._is_straight(x[cuts], values[:, cuts])
            if self.family.smoothing.kernel.closed:
                # The curve jumps as each row enters the window, perhaps between the points tried.
                rough |= (high - low) * self.ROWS_PER_STEP > values[-1, cuts].min(axis=0)
            low, high = cuts[:-1, rough].ravel(), cuts[1:, rough].ravel()
        curve = [np.interp(x, x[known], column[known]) for column in values[:columns]]
        return np.array(curve), next(iter(reasons), None)

    def _is_straight(self, x: Floats, values: Floats) -> Mask:
        """Whether the chord of each stretch passes through the points that quarter it."""
        fit, std_error, h = values[:-2], values[FIT.index("std_error")], values[-2]
        share = (x - x[0]) / (x[-1] - x[0])
        chord = fit[:, :1] + share * (fit[:, -1:] - fit[:, :1])
        rounding = 2e-15 * np.nanmax(np.abs(fit), initial=0)
        allowed = self.TOLERANCE * std_error.min(axis=0) + rounding
        close = (np.abs(fit - chord) <= allowed).all(axis=(0, 1))
        return close & (x[-1] - x[0] <= h.min(axis=0) / 2)

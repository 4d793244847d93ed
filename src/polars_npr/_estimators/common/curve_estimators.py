"""Turn a curve model into the tables of an estimator, of its selectors, and of a value per row."""

from typing import Protocol

import numpy as np

from ..._engine.arrays import Floats, Index, Mask
from ..._engine.ordered import Points
from .batch import Batch
from .curves import INTEGRATED, SELECTORS, Bandwidths, CurveModel, Grid, Joint, Smoothing
from .options import Options
from .table import FIT, Estimator, Table


class Family(Protocol):
    """The options of a regression or a density, and the model they describe."""

    @property
    def smoothing(self) -> Smoothing: ...

    @property
    def per_day(self) -> int: ...

    def settings(self, selector: str) -> dict[str, object]: ...

    def model(self, batch: Batch) -> CurveModel: ...


class CurveEstimator(Estimator):
    def __init__(self, family: Family, options: Options) -> None:
        self.family, self.grid = family, Grid.read(options)
        self.bandwidths = Bandwidths.read(options, self.grid.size)
        self.joint = joint = Joint.read(options, self.grid.size)
        self.columns = ("eval", *FIT, *joint.band_columns, "h", "b", "n_eff", "n")
        self.columns += joint.covariance_columns
        self.settings = family.settings(self.bandwidths.selector)
        self.level, self.per_day = family.smoothing.level, family.per_day
        self.windows = max(self.grid.size, family.smoothing.imsegrid)

    def run(self, batch: Batch) -> Table:
        model = self.family.model(batch)
        points = Points.of_grid(self.grid.of(model.default_grid(self.grid.size)))
        curve = model.fit(points, self.bandwidths)
        table = Table(points.segment, model.refusals)
        table.faults, table.doubts = curve.faults, curve.doubts
        table.values = {"eval": points.at, **curve.values, "n": batch.sizes[points.segment]}
        table.hide_missing_points(points.at, self.grid.size)
        if self.joint.columns:
            self.joint.refuse_too_large(table.refusals, model.design, np.arange(len(batch)))
        self.joint.write(
            table, lambda rows, robust: (curve.robust if robust else curve.plain).covariance(rows)
        )
        return table


class SelectorEstimator(Estimator):
    columns = ("bwselect", "eval", "h", "b", "n")
    kept = ("bwselect", "eval", "n")

    def __init__(self, family: Family, options: Options) -> None:
        self.family, self.grid = family, Grid.read(options)
        self.selectors = options.choices("bwselect", SELECTORS, SELECTORS)
        self.settings = family.settings("+".join(self.selectors))
        self.level = family.smoothing.level
        self.windows = max(self.grid.size, family.smoothing.imsegrid)

    def run(self, batch: Batch) -> Table:
        model = self.family.model(batch)
        grid = self.grid.of(model.default_grid(self.grid.size))
        table = Table.interleaved([self._select(model, name, grid) for name in self.selectors])
        table.values["n"] = batch.sizes[table.group]
        table.refuse_where_all_fail()
        return table

    def _select(self, model: CurveModel, selector: str, grid: Floats) -> Table:
        if selector in INTEGRATED:
            grid = np.full((len(grid), 1), np.nan)
        points = Points.of_grid(grid)
        h, b = model.select(selector, points)
        table = Table(points.segment, model.refusals)
        table.values = {"bwselect": np.full(len(h), selector), "eval": points.at, "h": h, "b": b}
        table.faults.inherit(model.shortfall(selector, needs_b=True), points.segment)
        table.faults.first(np.isnan(h + b), model.unselectable(selector))
        model.doubt_selection(table.doubts, points)
        table.hide_missing_points(points.at, grid.shape[1])
        return table


class RowEstimator:
    """A curve at every row's x: exact for a few thousand distinct values, else interpolated."""

    EXACT = 2000
    ROWS_PER_STEP = 2000
    TOLERANCE = 0.01
    """The error, in standard errors, at which a stretch is fine enough. It is then quartered."""

    def __init__(self, family: Family, options: Options) -> None:
        self.family = family
        self.bandwidths = Bandwidths.read(options, 1, default="imse-dpi")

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
                values[:, some] = np.where(curve.faults.present, np.nan, fitted)
                reasons.extend(curve.faults.text[curve.faults.present][:1])
            known[index] = True

        knots = np.arange(len(x))
        if len(x) > self.EXACT:
            knots = np.linspace(0, len(x) - 1, 65).astype(np.intp)
        evaluate(knots)
        if model.refusals.present[0]:
            return np.full((columns, len(x)), np.nan), model.refusals.text[0]
        low, high = knots[:-1], knots[1:]
        while (open_ := high - low > 1).any():
            low, high = low[open_], high[open_]
            cuts = low + (high - low) * np.arange(5)[:, None] // 4
            evaluate(np.unique(cuts[~known[cuts]]))
            rough = ~self._is_straight(x[cuts], values[:, cuts])
            if self.family.smoothing.kernel.closed:
                # The curve jumps whenever a row enters the window, perhaps between the points tried.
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

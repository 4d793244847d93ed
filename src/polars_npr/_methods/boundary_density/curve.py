"""A density, a derivative of it or the distribution function, with no bias at an edge."""

from functools import partial

import numpy as np

from ..._engine.base.arrays import Floats, Index, owners
from ..._engine.base.ordered import Points
from ..._engine.inference.intervals import Inference
from ..._engine.local import Fit
from ..._engine.variance import Estimate
from ..._engine.windows import Design, Windows
from ..._errors import NprError
from ..._shared.contract import (
    Batch,
    Estimator,
    Footprint,
    Notes,
    Options,
    Table,
    fit_columns,
    interval_columns,
    limits,
    unfit_groups,
    window_bytes,
)
from ..._shared.curves.density_points import central_range, density_points, doubt_weighted_quantiles
from ..._shared.curves.grid import Grid
from ..._shared.curves.joint import Joint
from ..._shared.curves.model import doubt_outside
from ..._shared.doubts.fits import doubt_distinct, explain_fit, too_few_values
from ..._shared.notes import Doubt
from .distribution import EmpiricalCdf
from .selectors import SELECTORS, Selection
from .settings import SlopeSettings


class LocalFits:
    """j! times coefficient j of a local fit to F: of order p, and of order q for the interval."""

    def __init__(self, cdf: EmpiricalCdf, points: Points, h: Floats, slope: SlopeSettings) -> None:
        fit = Fit(cdf.sample, cdf.windows(points, h, slope.kernel), slope.q)
        self.plain, self.robust = (Estimate.of(fit.lower(k), slope.j) for k in (slope.p, slope.q))
        self._cdf, self._total = cdf, float(slope.j == 0)
        self.inference = Inference.of(self.robust.value, self._variance(self.robust))

    def _variance(self, estimate: Estimate) -> Floats:
        return self._cdf.variance(estimate.smoother, estimate.value, self._total)

    def covariance(self, estimate: Estimate, which: Index) -> Floats:
        return self._cdf.covariance(estimate.smoother, estimate.value, self._total, which)

    def columns(self, level: float) -> dict[str, Floats]:
        robust = self.inference.centre, self.inference.variance
        values = fit_columns(self.plain.value, self._variance(self.plain), *robust)
        return values | interval_columns(self.inference, level)


class LocalDensity(Estimator):
    def __init__(self, options: Options) -> None:
        deriv, is_cdf = options.integer("deriv", 0, limits.ORDER - 2), options.flag("cdf")
        if is_cdf and deriv:
            raise NprError(
                f"cdf=True cannot go with deriv={deriv}. The derivative of the distribution "
                "function is the density, so leave cdf out."
            )
        self.slope = SlopeSettings.read(options, 0 if is_cdf else deriv + 1, deriv + 2)
        self.grid = Grid.read(options)
        self.h = self.grid.widths(options, "h")
        self.selector = "mse-dpi" if self.slope.compat else "imse-dpi"
        if options.given("bwselect"):
            self.selector = options.choice("bwselect", SELECTORS)
        self.joint, self.per_day = Joint.read(options, self.grid.size), self.slope.j
        self.level: float = options.level()
        what = {"cdf": True} if is_cdf else {"deriv": deriv}
        self.settings = self.slope.describe(
            **what, bwselect=self.selector if self.h is None else "manual"
        )
        self.footprint = Footprint(
            max(self.grid.size, 19), window_bytes(self.slope.q + 2, 0, 4), self.grid.size
        )

    def run(self, batch: Batch) -> Table:
        slope, design, size = self.slope, self._design(batch), self.grid.size
        distribution = EmpiricalCdf(design, slope.q + (self.h is None), masspoints=slope.masspoints)
        points = self.grid.of(
            design.all.quantiles(np.arange(1, size + 1) / (size + 1)),
            lambda: self._data_grid(design),
        )
        table = Table(points.segment, unfit_groups(batch))
        self._fail_few_values(table.group_failures, batch, design)
        if self.h is None:
            h = Selection(design, distribution, slope, points).select(self.selector)
        else:
            h = np.resize(self.h, len(points.at))

        fitted = LocalFits(distribution, points, h, slope)
        explain_fit(table.failures, batch, fitted.robust.fit)
        table.values |= fitted.columns(self.level)
        table.values |= {"eval": points.at, "h": h}
        table.values["n_eff"] = design.all.count(points, h)
        table.values["n"] = batch.sizes[table.group]
        self._doubt(table, batch, Windows(design, points, h, slope.kernel))
        if self.grid.is_default:
            doubt_weighted_quantiles(table.doubts, batch, design, points)
        table.shown = self.grid.shown(points.at)
        covariances = (partial(fitted.covariance, one) for one in (fitted.plain, fitted.robust))
        self.joint.write(table, fitted.inference, *covariances)
        return table

    def _data_grid(self, design: Design) -> Floats:
        """Well past the middle 99% of the weight, but within the data, as the fit needs."""
        x, (low, high) = design.rows, central_range(design)
        margin = np.where(low < high, (high - low) / 10, np.inf)
        ends = np.maximum(low - margin, x.first), np.minimum(high + margin, x.last)
        return density_points(design, *ends, self.grid.size)

    def _design(self, batch: Batch) -> Design:
        design, _, order = batch.arrange([])
        starts = design.all.run_starts
        if self.slope.masspoints or design.weights is None or starts is None:
            return design
        # Tied rows are steps of their own, in the order of the frame.
        in_order = np.lexsort((order, owners(starts)))
        return Design(design.all.select(in_order, design.all.offsets), design.weights[in_order])

    def _fail_few_values(self, failures: Notes, batch: Batch, design: Design) -> None:
        distinct, needed, what = design.sites.size, self.slope.p + 6, f"bwselect={self.selector!r}"
        way_out = "Pass h yourself, or a lower p."
        if self.h is not None:
            needed = self.slope.q + 1
            what = f"a fit of order q={self.slope.q}"
            way_out = "Pass a lower p."
        failures.inherit(too_few_values(batch, distinct, needed, what, way_out), only_first=True)

    def _doubt(self, table: Table, batch: Batch, windows: Windows) -> None:
        doubt_outside(table.doubts, batch, windows.design, windows.points)
        doubt_distinct(table.doubts, batch, windows, self.slope.p + 5)
        table.doubts.add(
            (table.values["estimate"] < 0) & (self.slope.j == 1),
            Doubt.NEGATIVE_DENSITY.say(),
        )
        table.doubts.add(
            (windows.distinct <= 0.8 * windows.size) & self.slope.masspoints,
            Doubt.MANY_TIES.say(x=batch.names["x"]),
        )

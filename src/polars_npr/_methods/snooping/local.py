"""Local polynomial estimates along a list of bandwidths: at a cutoff, or at points of a curve."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._engine.adjust.adjusted_scores import AdjustedScores
from ..._engine.base.arrays import Floats, Index
from ..._engine.base.ordered import Points
from ..._engine.local import NPROBUST, RDROBUST, Conventions, Fit, Sample
from ..._engine.variance import Estimate, count_clusters
from ..._engine.windows import COMPACT_KERNELS, Windows
from ..._errors import NprError
from ..._shared.contract import (
    CLUSTER_VCES,
    ROW_VCES,
    Batch,
    Notes,
    Options,
    Table,
    counted,
    limits,
    unfit_groups,
    window_bytes,
)
from ..._shared.curves.model import doubt_outside
from ..._shared.cutoff.covariate_notes import doubt_covariates, doubt_jumping, explain_covariates
from ..._shared.cutoff.ratio import doubt_first_stage, effect
from ..._shared.cutoff.sides import Sides, adopt_sides, side_window, sum_sides, to_sides
from ..._shared.declaration.fields import N_CLUSTERS
from ..._shared.doubts.adjustment import nonlinear_risks
from ..._shared.doubts.cluster_covariates import doubt_cluster_covariates
from ..._shared.doubts.dependence import doubt_dependence
from ..._shared.doubts.fits import doubt_fit, explain_fit, explain_variance, the_window
from ..._shared.regression.adjustment import adjust
from .critical import critical
from .process import Process
from .sweep import Sweep


class LocalSweep(Sweep):
    finds_dependence = True

    def __init__(self, options: Options, conventions: Conventions) -> None:
        super().__init__(options, options.widths("h", limits.BANDWIDTHS))
        self.deriv, self.p = options.orders()
        self.kernel = options.kernel(COMPACT_KERNELS)
        self.vce = options.vce(conventions, ROW_VCES + CLUSTER_VCES)
        self.counts_clusters = N_CLUSTERS.applies(options)
        self.footprint = replace(
            self.footprint, window_bytes=window_bytes(self.p, self.vce.matches)
        )
        self.per_day = 0 if options.given("fuzzy") else self.deriv
        self.settings = {"p": self.p, "deriv": self.deriv, "kernel": self.kernel.name}
        self.settings = {**self.settings, "vce": self.vce.name, "sided": self.sided}

    def estimate(
        self, batch: Batch, sample: Sample, points: Points, h: Floats, place: Callable[[int], str]
    ) -> tuple[Estimate, Notes]:
        fit = Fit(sample, Windows(sample.design, points, h, self.kernel), self.p)
        failures, size = Notes(len(h)), fit.windows.size
        failures.first(
            size <= self.p + 1,
            lambda k: (
                f"h={batch.scale.show_width(h[k])} leaves {counted(size[k], 'row')} in "
                f"{place(k)}, and a fit of order {self.p} needs {self.p + 2}. "
                "Pass larger bandwidths."
            ),
        )
        explain_fit(failures, batch, fit, place)
        return Estimate.of(fit, self.deriv), failures

    def critical(self, h: Floats, below: float, above: float) -> float:
        """For the range of `h`, with the data extending so far to each side of the point."""
        ratio = float(f"{h[-1] / h[0]:.10g}")
        # An edge beyond the widest window has no effect, and the process is symmetric.
        near, far = sorted(
            np.inf if edge >= h[-1] else float(f"{edge / h[0]:.4g}") for edge in (below, above)
        )
        process = Process(self.kernel, self.p, self.deriv, near, far)
        return critical(process, ratio, self.level, self.sided)


class CutoffSweep(LocalSweep):
    def __init__(self, options: Options) -> None:
        super().__init__(options, RDROBUST)
        self.stage_per_day = self.deriv
        self.settings = {**self.settings, "design": "fuzzy" if options.given("fuzzy") else "sharp"}

    def run(self, batch: Batch) -> Table:
        sides = Sides(batch, self.p, self.vce)
        table = Table(np.repeat(np.arange(len(batch)), len(self.steps)), sides.group_failures)
        h = np.tile(self.steps, len(batch))
        points = sides.points_of(table.group)
        estimate, failures = self.estimate(batch, sides.sample, points, to_sides(h), side_window)
        adopt_sides(table.failures, failures, only_first=True)

        adjusted = sides.adjust(estimate.fit, pooled=True)
        explain_covariates(table.failures, batch, adjusted, estimate.fit, self.deriv)
        tau, combination, stages, weak = effect(batch, estimate, adjusted, table.failures)
        doubt_first_stage(table.doubts, weak)
        scores, doubts = estimate.scores(to_sides(combination)), Notes(2 * len(h))
        variance = estimate.variance(scores)
        explain_variance(failures, scores, side_window)
        adopt_sides(table.failures, failures, only_first=True)
        doubt_fit(doubts, batch, estimate.fit, variance, side_window)
        adopt_sides(table.doubts, doubts)
        group_of_side = to_sides(np.arange(len(batch)))
        doubt_dependence(table.doubts, batch, sides.sample, table.group, group_of_side)
        doubt_covariates(table.doubts, batch, adjusted.is_dropped, estimate.windows)
        doubt_jumping(table.doubts, batch, adjusted, estimate.fit, self.deriv)
        table.values = {"h": h, **stages}
        if self.counts_clusters:
            left = 2 * np.arange(len(h))
            table.values["n_clusters"] = count_clusters(estimate.windows, left, partner=left + 1)
        table.values |= {"n_eff": sum_sides(estimate.windows.size), "n": batch.sizes[table.group]}
        return self.finish(
            table, tau, sum_sides(variance), lambda rows: self.critical(h[rows], 0, np.inf)
        )


class PointSweep(LocalSweep):
    def __init__(self, options: Options) -> None:
        super().__init__(options, NPROBUST if options.given("cluster") else RDROBUST)
        self.points = options.points("eval")
        fits = len(self.points) * len(self.steps)
        self.footprint = replace(self.footprint, windows=fits, rows=fits)
        if fits > limits.POINTS:
            raise NprError(
                f"eval times h makes {fits:,} fits, past the limit of {limits.POINTS:,}."
            )

    def run(self, batch: Batch) -> Table:
        batch = replace(batch, absorbs=True)
        design, y, order = batch.arrange([batch.columns["y"]])
        points = Points.of_grid(np.tile(self.points.repeat(len(self.steps)), (len(batch), 1)))
        h, table = np.resize(self.steps, len(points.at)), Table(points.segment, unfit_groups(batch))
        table.group_failures.first(
            design.all.range == 0, f"{batch.names['x']} is constant. It needs to vary."
        )
        adjustments = (
            adjust(batch, design, y[0], order, 1, table.group_failures)
            if batch.covariates
            else None
        )
        sample = Sample(design, y, self.p, self.vce)
        estimate, table.failures = self.estimate(batch, sample, points, h, the_window)
        scores = estimate.scores()
        if adjustments is not None:
            scores = AdjustedScores(scores, adjustments, partner=None)
            table.doubts.inherit(nonlinear_risks(batch, adjustments), table.group)
        variance = estimate.variance(scores)
        explain_variance(table.failures, scores)
        doubt_outside(table.doubts, batch, design, points)
        doubt_fit(table.doubts, batch, estimate.fit, variance)
        doubt_dependence(table.doubts, batch, sample, table.group)
        doubt_cluster_covariates(table.doubts, batch, table.group)
        table.values = {"eval": points.at, "h": h}
        table.values |= {"n_eff": estimate.windows.size, "n": batch.sizes[table.group]}
        if self.counts_clusters:
            table.values["n_clusters"] = count_clusters(estimate.windows)
        below = np.maximum(points.at - design.rows.first[points.segment], 0)
        above = np.maximum(design.rows.last[points.segment] - points.at, 0)

        def crit_of(rows: Index) -> float:
            return self.critical(h[rows], below[rows[0]], above[rows[0]])

        return self.finish(table, estimate.value, variance, crit_of)

"""Turn a curve model into the table of an estimator, or that of its selectors."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..._engine.base.ordered import Points
from ..._engine.variance import count_clusters
from ..contract import Batch, Estimator, Footprint, Options, Table
from ..declaration.fields import N_CLUSTERS
from ..doubts.cluster_covariates import doubt_cluster_covariates
from .grid import Grid
from .joint import Joint
from .model import ADAPTIVE, INTEGRATED, POINTWISE, PUBLISHED, Bandwidths, CurveModel, Smoothing


class Family(Protocol):
    """The options of a regression or a density, and the model they describe."""

    @property
    def smoothing(self) -> Smoothing: ...

    @property
    def per_day(self) -> int: ...

    @property
    def selectors(self) -> Sequence[str]: ...

    @property
    def default_selector(self) -> str: ...

    def settings(self, selector: str) -> dict[str, object]: ...

    def window_bytes(self, fits: int) -> int: ...

    def model(self, batch: Batch) -> CurveModel: ...


def footprint_of(family: Family, grid: Grid, selectors: Sequence[str]) -> Footprint:
    windows = max(grid.size, family.smoothing.imsegrid)
    # A selector keeps all of its pilot fits, at the grid's points or at its own.
    selects_at_most = windows == family.smoothing.imsegrid or not set(selectors).isdisjoint(
        POINTWISE
    )
    fits = 8 if selects_at_most else 2
    return Footprint(windows, family.window_bytes(fits), rows=grid.size * len(selectors))


class CurveEstimator(Estimator):
    def __init__(self, family: Family, options: Options) -> None:
        self.family, self.grid = family, Grid.read(options)
        self.bandwidths = Bandwidths.read(
            options, self.grid, family.selectors, family.default_selector
        )
        self.joint = Joint.read(options, self.grid.size)
        self.counts_clusters = N_CLUSTERS.applies(options)
        self.finds_dependence = options.given("y")
        self.settings = family.settings(self.bandwidths.selector)
        self.settings = {**self.settings, "interval": family.smoothing.interval}
        self.level, self.per_day = family.smoothing.level, family.per_day
        self.footprint = self.joint.add_to(
            footprint_of(family, self.grid, [self.bandwidths.selector])
        )

    def run(self, batch: Batch) -> Table:
        model = self.family.model(batch)
        points = model.points(self.grid, self.bandwidths)
        curve = model.fit(points, self.bandwidths)
        table = Table(points.segment, model.group_failures)
        table.failures, table.doubts = curve.failures, curve.doubts
        table.values = {"eval": points.at, **curve.values, "n": batch.sizes[points.segment]}
        table.findings = model.findings(points.segment)
        table.shown = self.grid.shown(points.at)
        model.doubt_grid(table.doubts, self.grid, points)
        doubt_cluster_covariates(table.doubts, batch, table.group)
        if self.counts_clusters:
            table.values["n_clusters"] = count_clusters(curve.windows)
        self.joint.fail_too_large(table.group_failures, model.design, np.arange(len(batch)))
        self.joint.write(table, curve.inference, curve.plain.covariance, curve.robust.covariance)
        return table


class SelectorEstimator(Estimator):
    def __init__(self, family: Family, options: Options) -> None:
        self.family, self.grid = family, Grid.read(options)
        every = [name for name in PUBLISHED if name in family.selectors]
        self.selectors = options.choices("bwselect", family.selectors, every)
        self.settings = family.settings("+".join(self.selectors))
        self.level, self.finds_dependence = family.smoothing.level, options.given("y")
        self.footprint = footprint_of(family, self.grid, self.selectors)

    def run(self, batch: Batch) -> Table:
        model = self.family.model(batch)
        points = model.points(self.grid, Bandwidths(None, None, 1, self.family.default_selector))
        table = Table.interleaved([self._select(model, name, points) for name in self.selectors])
        table.values["n"] = batch.sizes[table.group]
        table.fail_groups_with_no_sound_row()
        return table

    def _select(self, model: CurveModel, selector: str, points: Points) -> Table:
        groups = len(model.batch)
        if selector in INTEGRATED:
            points = Points.of_grid(np.full((groups, 1), np.nan))
        h, b = model.select(selector, points)
        if selector == ADAPTIVE:
            h, b = np.maximum([h, b], model.design.floor(points, model.smoothing.bwcheck))
        table = Table(points.segment, model.group_failures)
        table.values = {"bwselect": np.full(len(h), selector), "eval": points.at, "h": h, "b": b}
        table.failures.inherit(model.shortfall(selector, needs_b=True), points.segment)
        table.failures.first(np.isnan(h + b), model.unselectable(selector))
        if selector not in PUBLISHED:
            table.findings = model.findings(points.segment)
        model.doubt_selection(table.doubts, points)
        if selector not in INTEGRATED:
            table.shown = self.grid.shown(points.at)
        return table

"""Where an estimate is made: at a cutoff, between two windows, or at a point, within one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._engine.base.arrays import (
    Array,
    Floats,
    combine,
    offsets_of,
    ranges,
    reduce_segments,
    spread_over,
    times,
)
from ..._engine.base.cached import cached
from ..._engine.base.ordered import Points
from ..._engine.local import Fit, Sample
from ..._engine.sums.clusters import ClusterSums
from ..._engine.sums.interface import Rows
from ..._engine.variance import FitRows
from ..._engine.windows import Kernel, Windows
from ..._shared.contract import Batch, Notes
from ..._shared.cutoff.sides import Adjusted, Split, side_window
from ..._shared.doubts.fits import the_window


@dataclass(frozen=True)
class Place:
    """One place in each group. The sample's columns are the `targets`, then any covariates."""

    batch: Batch
    sample: Sample
    points: Points
    """One for each window."""
    targets: int = 1
    """1, or 2 with a treatment."""
    split: Split | None = None
    """The two sides, if it is a cutoff."""

    @property
    def parts(self) -> int:
        """The windows of each group."""
        return 1 if self.split is None else 2

    @property
    def signs(self) -> Floats:
        """With which each window's intercept enters the estimate."""
        return np.resize([1.0] if self.split is None else [-1.0, 1.0], len(self.points.at))

    @property
    def window_name(self) -> Callable[[int], str]:
        return the_window if self.split is None else side_window

    def to_windows(self, values: Array) -> Array:
        return np.repeat(values, self.parts, axis=-1)

    def by_group(self, values: Array) -> Array:
        """From a value for each window to a last axis over each group's windows."""
        return values.reshape(*values.shape[:-1], len(self.batch), self.parts)

    def adopt(self, failures: Notes, of_windows: Notes) -> None:
        for part in range(self.parts):
            failures.inherit(
                of_windows, np.arange(part, len(of_windows), self.parts), only_first=True
            )

    def fit(self, h: Floats, kernel: Kernel) -> Fit:
        """The local linear fits at each group's h."""
        return Fit(
            self.sample, Windows(self.sample.design, self.points, self.to_windows(h), kernel), 1
        )

    def adjusted(self, fit: Fit) -> Adjusted:
        return Adjusted.of(fit, self.targets, self.parts)

    def net_of_covariates(self, h: Floats, kernel: Kernel) -> "Place":
        """The same with y - z gamma for each target, where gamma is that of the fit at h."""
        adjusted, design = self.adjusted(self.fit(h, kernel)), self.sample.design
        columns, offsets = self.sample.uncentred, design.all.offsets[:: self.parts]
        net = [combine(spread_over(one, offsets), columns) for one in adjusted.targets]
        return replace(
            self, sample=Sample(design, np.array(net), self.sample.order, self.sample.vce)
        )

    def distance(self, k: int) -> Floats:
        """The k-th smallest distinct |x - c| in each window's segment, or the largest."""
        sites, distance = self.sample.design.sites, np.full(len(self.points.at), -1.0)
        for _ in range(k):
            distance = sites.nearest(self.points, sites.count(self.points, distance) + 1)
        return distance


class Inside:
    """The rows in a fit's windows, end to end."""

    def __init__(self, place: Place, fit: Fit) -> None:
        windows = fit.windows
        self.place, self.fit, self.offsets = place, fit, offsets_of(windows.stop - windows.start)
        self.index, self.window = ranges(windows.start, windows.stop)
        self.rows = Rows(fit.sample.sums, windows, self.window, self.index[:, None])
        self.d, self.weight = self.rows.d[:, 0], self.rows.weight[:, 0]
        self.x = fit.sample.design.rows.select(self.index, self.offsets)
        """A segment for each window."""

    def total(self, values: Floats) -> Floats:
        """From a value for each row to their sum for each group."""
        return reduce_segments(times(values, self.x.counts), self.offsets[:: self.place.parts])

    def spread(self, values: Floats) -> Floats:
        """From a value for each group to the same for each of its rows."""
        return spread_over(values, self.offsets[:: self.place.parts])

    @cached
    def errors(self) -> Floats:
        """The fit's residuals, shaped (column, row)."""
        return FitRows(self.fit, self.rows).errors()[..., 0].T

    def by_cluster(self, **quantities: Floats | list[Floats]) -> ClusterSums:
        """Sums of values for each row, in a table whose windows are the groups."""
        clusters, parts = self.fit.sample.design.clusters, self.place.parts
        assert clusters is not None
        cells = offsets_of(clusters.count[::parts])
        table = ClusterSums(np.arange(len(cells) - 1), cells, quantities)
        table.add(self.window // parts, clusters.code[self.index, None], quantities, self.x.counts)
        return table

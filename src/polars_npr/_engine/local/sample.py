"""Outcomes on a design, with the summaries that all fits on them share."""

import numpy as np

from ..base.arrays import Floats, pick, reduce_segments, spread_over
from ..base.cached import cached
from ..serial import Series, long_run_noise, series_of
from ..sums.choice import sums_over
from ..sums.interface import Workload
from ..windows import Design
from .vce import HC0, Vce


class Sample:
    """Columns of y, a row each, in the order of `design.all`. The sample takes `y` over.

    `order` is the highest of the fits to come, and `pools` says that their noise will be pooled.
    With `has_break`, segments 2k and 2k + 1 are the two sides of a cutoff.
    """

    def __init__(
        self,
        design: Design,
        y: Floats,
        order: int | None,
        vce: Vce = HC0,
        *,
        pools: bool = False,
        has_break: bool = False,
    ) -> None:
        self.design, self.vce, self.order, self._all_y = design, vce, order, y
        # Centring keeps the digits of y near 1e9, and makes a constant y exactly zero.
        rows = design.all
        probes = rows.rows_before(rows.start)[:, None] + rows.size[:, None] * np.arange(1, 6) // 6
        self.centre = np.sort(pick(y, rows.index_of(probes)), axis=-1)[..., 2]
        y -= spread_over(self.centre, rows.offsets)
        self.y = design.of_rows(y)
        self.has_neighbour_variance = vce.name == "nn" and len(y) == 1
        masses = ["w", *(f"w y{k}" for k in range(len(y)))]
        masses += ["w^2 f^2"] * (self.has_neighbour_variance or (vce.is_serial and not has_break))
        masses += ["w^2", "w^4", "w f^2"] * (pools and design.clusters is None)
        self.sums = sums_over(design, self.y, vce.matching, Workload(order, masses))
        self.neighbours = self.sums.neighbours
        self._unweighted: dict[int, Sample] = {}
        self.has_break, self.series = has_break, list[Series | None]()
        """Each segment's, under `hac`."""
        if vce.is_serial:
            self.series = series_of(design, self.y, has_break=has_break)
        if vce.is_serial and not has_break:
            self.sums.noise = long_run_noise(design, self.series)

    @cached
    def largest(self) -> Floats:
        """How far the first column strays from its centre in each segment."""
        return reduce_segments(np.abs(self.y[0]), self.design.rows.offsets, np.maximum)

    @property
    def uncentred(self) -> Floats:
        """The columns as they were given, for each row of `design.all`."""
        return self._all_y + spread_over(self.centre, self.design.all.offsets)

    def unweighted(self, order: int) -> "Sample":
        """The first column with weights of one, for the global fits. It may be `self`."""
        if self.design.weights is None and len(self.y) == 1 and order <= (self.order or 0):
            return self
        if order not in self._unweighted:
            y = self._all_y[:1] + spread_over(self.centre[:1], self.design.all.offsets)
            self._unweighted[order] = Sample(Design(self.design.all), y, order)
        return self._unweighted[order]

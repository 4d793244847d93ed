"""Outcomes on a design, with the summaries that all fits on them share."""

from collections.abc import Sequence
from itertools import chain
from weakref import WeakKeyDictionary

import numpy as np

from ..base.arrays import Floats, Index, pick, reduce_segments, spread_over
from ..base.cached import cached
from ..sums.fast.compression import Masses
from ..sums.fast.stand_ins import Cover, Stretches
from ..sums.fast.tiles import Pieces
from ..windows.design import Design, Windows
from ..windows.neighbours import Ends, Neighbours
from .vce import Vce


class Sample:
    """Columns of y, a row each, in the order of `design.all`. The sample takes `y` over.

    Fits up to `order` run on compressed sums; higher ones visit every site, as all do if it is
    None. With `pools`, the sums that `pooled.pool` needs are compressed too.
    """

    def __init__(
        self, design: Design, y: Floats, vce: Vce, order: int | None, *, pools: bool = False
    ) -> None:
        self.design, self.vce, self.order, self._pools = design, vce, order, pools
        self._all_y = y
        # Centring keeps the digits of y near 1e9, and makes a constant y exactly zero.
        rows = design.all
        probes = rows.start[:, None] + rows.size[:, None] * np.arange(1, 6) // 6
        self.centre = np.sort(pick(y, probes), axis=-1)[..., 2]
        y -= spread_over(self.centre, rows.offsets)
        self.y = design.of_rows(y)
        self._ends: WeakKeyDictionary[Windows, Ends] = WeakKeyDictionary()
        self._unweighted: dict[int, Sample] = {}

    @cached
    def neighbours(self) -> Neighbours:
        return Neighbours(self.design, self.y, self.vce.matches, self.vce.conventions.tie_tolerance)

    @cached
    def largest(self) -> Floats:
        """How far the first column strays from its centre in each segment."""
        return reduce_segments(np.abs(self.y[0]), self.design.rows.offsets, np.maximum)

    def ends(self, windows: Windows) -> Ends:
        if windows not in self._ends:
            self._ends[windows] = self.neighbours.ends(windows)
        return self._ends[windows]

    @property
    def has_fixed_residuals(self) -> bool:
        """Whether a variance is a sum of one fixed mass times a polynomial."""
        return self.vce.name == "nn" and len(self.y) == 1

    @cached
    def masses(self) -> Masses:
        """Sums by site of the weights w, times y or times the squared neighbour residuals f^2."""
        design = self.design
        weighted = self.y if design.weights is None else self.y * design.weights
        masses = {"w": design.site_weights()}
        masses |= {f"w y{k}": sums for k, sums in enumerate(design.of_sites(weighted))}
        if self.has_fixed_residuals:
            masses["w^2 f^2"] = self.neighbours.squares(power=2)
        if self._pools and design.clusters is None:
            masses |= {"w^2": design.site_weights(2), "w^4": design.site_weights(4)}
            masses["w f^2"] = self.neighbours.squares(power=1)
        return Masses(design.sites, masses, degree=-1 if self.order is None else 2 * self.order + 4)

    @cached
    def _stretches(self) -> dict[int, Stretches]:
        return Stretches.of_large_segments(self.design, self.y[0]) if len(self.y) == 1 else {}

    def cover(self, windows: Sequence[Windows], which: Index) -> Cover:
        """Some of the first `windows`, with stand-ins wherever the fits in all are smooth."""
        # Making stand-ins costs about as much as visiting each row twice.
        is_made = "_stretches" in vars(self)
        if not (is_made or windows[0].size.sum() > 2 * self.y.shape[1]) or not self._stretches:
            return Cover.of_rows(windows[0], which)
        segment = windows[0].points.segment[which]
        covers = [own.cover(windows, which[segment == k]) for k, own in self._stretches.items()]
        covers.append(Cover.of_rows(windows[0], which[~np.isin(segment, list(self._stretches))]))
        return Cover(
            Pieces.joined(*(one.rows for one in covers)), chain(*(one.stand_ins for one in covers))
        )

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
            self._unweighted[order] = Sample(Design(self.design.all), y, Vce("hc0", "hc0"), order)
        return self._unweighted[order]

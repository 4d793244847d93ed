"""Outcomes on a design, with the summaries that all fits on them share."""

from weakref import WeakKeyDictionary

import numpy as np

from .arrays import Floats, pick, reduce_segments, spread_over
from .compression import Masses
from .design import Design, Windows
from .neighbours import Ends, Neighbours
from .threads import cached
from .vce import Vce


class Sample:
    """Columns of y, a row each, in the order of `design.all`. The sample takes `y` over.

    Fits up to `order` run on compressed sums; higher ones visit every site.
    """

    def __init__(self, design: Design, y: Floats, vce: Vce, order: int) -> None:
        self.design, self.vce, self.order = design, vce, order
        self._all_y = y
        # Centring keeps the digits of y near 1e9, and makes a constant y exactly zero.
        rows = design.all
        probes = rows.start[:, None] + rows.size[:, None] * np.arange(1, 6) // 6
        self.centre = np.sort(pick(y, probes), axis=-1)[..., 2]
        y -= spread_over(self.centre, rows.offsets)
        self.y = design.of_rows(y)
        self._ends: WeakKeyDictionary[Windows, Ends] = WeakKeyDictionary()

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
    def has_energy(self) -> bool:
        """Whether a variance is a sum of one fixed mass times a polynomial."""
        return self.vce.name == "nn" and len(self.y) == 1

    @cached
    def masses(self) -> Masses:
        """By site: the weight, weight times each y, and last the energy if there is one."""
        design = self.design
        weighted = self.y if design.weights is None else self.y * design.weights
        energy = [self.neighbours.whole_energy()] if self.has_energy else []
        masses = [design.site_weights(), *design.of_sites(weighted), *energy]
        return Masses(design.sites, masses, degree=2 * self.order + 4)

    def unweighted(self, order: int) -> "Sample":
        """Every row with weight one and no cluster, for the global fits of the selectors."""
        y = self._all_y[:1] + spread_over(self.centre[:1], self.design.all.offsets)
        return Sample(Design(self.design.all), y, Vce("hc0", "hc0"), order)

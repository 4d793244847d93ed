"""One segment's outcome: its rows in a fixed order, and its tied values."""

import numpy as np

from ..._engine.base.arrays import Floats, Pair
from ..._engine.windows import Design

_ATOM_SHARE, _ATOM_ROWS = 0.02, 5
"""Less takes chance ties for a point mass, and more misses a small one."""
_JITTER = 1e-8
"""Breaks ties for the solver. More shows in the estimates, and less is lost to rounding."""


class Outcome:
    """An *atom* is a value of y that 2% of the rows share, and five at least."""

    def __init__(self, design: Design, y: Floats, segment: int) -> None:
        """`y` has a value for each of `design.rows`."""
        rows = np.arange(*design.rows.offsets[segment : segment + 2])
        clusters = None if design.clusters is None else design.clusters.code
        self.counts = None if design.counts is None else design.counts[rows]
        """Identical rows are held once, so that a table of counts is fitted as its rows are."""
        if design.sites.size[segment] < len(rows):
            # Where the best fit is not unique, the one found must not follow the rows' order.
            every = (clusters, design.weights, y, design.rows.x)
            keys = np.array([key[rows] for key in every if key is not None])
            order = np.lexsort(keys)
            starts = np.flatnonzero(np.diff(keys[:, order], prepend=np.nan).any(axis=0))
            counts = np.ones_like(rows) if self.counts is None else self.counts[order]
            rows, self.counts = rows[order[starts]], np.add.reduceat(counts, starts)
        self.x, self.y = design.rows.x[rows], y[rows]
        self.weights = None if design.weights is None else design.weights[rows]
        self.clusters = None if clusters is None else clusters[rows]

        self.values, value = np.unique(self.y, return_inverse=True)
        counts, size = np.bincount(value, self.counts), design.rows.size[segment]
        self._is_tied = counts > 1
        is_atom = counts >= max(_ATOM_SHARE * size, _ATOM_ROWS)
        self.atoms = self.values[is_atom]
        self.limits = np.where(is_atom[[0, -1]], self.values[[0, -1]], [-np.inf, np.inf])
        """No quantile passes an atom at an end."""

        centred = self.y - self.values[counts.cumsum().searchsorted(size / 2)]
        sizes = np.abs(centred)
        self._unit = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
        jitter = (
            np.random.default_rng(0).random(len(rows)) * _JITTER * (1 + sizes / self._unit / 1e3)
        )
        self.untied = centred / self._unit + jitter
        """y in its own unit, moved so slightly that only ties change their order."""

    def out_to_ties(self, low: float, high: float) -> tuple[float, float]:
        """Where y is tied its quantile is a staircase, so each end moves out to the next step."""
        slack, values = 1e-9 * self._unit, self.values
        below = values.searchsorted(low + slack, "right") - 1
        above = values.searchsorted(high - slack)
        return (
            values[below] if below >= 0 and self._is_tied[below] else low,
            values[above] if above < len(values) and self._is_tied[above] else high,
        )

    def shares_below(self, rows: slice, a: Floats) -> Pair:
        """a . 1[y < v] and a . 1[y <= v] for each atom v. It is NaN if none of the rows has v."""
        y, size = self.y[rows], 2 * len(self.atoms) + 1
        place = self.atoms.searchsorted(y) + self.atoms.searchsorted(y, "right")
        sums = np.bincount(place, a, size).cumsum()
        is_there = np.bincount(place, minlength=size)[1::2] > 0
        return np.where(is_there, sums[:-1:2], np.nan), sums[1::2]

"""One segment's outcome: its rows in a fixed order, and its tied values."""

import numpy as np

from ..._engine.base.arrays import Floats, Pair
from ..._engine.windows import Design

_ATOM_SHARE, _ATOM_ROWS = 0.02, 5
_JITTER = 1e-8


class Outcome:
    """An *atom* is a value of y that 2% of the rows share, and five at least."""

    def __init__(self, design: Design, y: Floats, segment: int) -> None:
        """`y` has a value for each of `design.rows`."""
        self.first, stop = design.rows.offsets[segment : segment + 2]
        rows = np.arange(self.first, stop)
        clusters = None if design.clusters is None else design.clusters.code
        if design.sites.size[segment] < len(rows):
            # Where the best fit is not unique, the one found must not follow the rows' order.
            keys = (clusters, design.weights, y, design.rows.x)
            rows = rows[np.lexsort([key[rows] for key in keys if key is not None])]
        self.x, self.y = design.rows.x[rows], y[rows]
        self.weights = None if design.weights is None else design.weights[rows]
        self.clusters = None if clusters is None else clusters[rows]

        self.values, counts = np.unique(self.y, return_counts=True)
        self._is_tied = counts > 1
        is_atom = counts >= max(_ATOM_SHARE * len(rows), _ATOM_ROWS)
        self.atoms = self.values[is_atom]
        self.limits = np.where(is_atom[[0, -1]], self.values[[0, -1]], [-np.inf, np.inf])
        """No quantile passes an atom at an end."""

        centred = self.y - self.values[counts.cumsum().searchsorted(len(rows) / 2)]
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

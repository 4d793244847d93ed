"""Does the density of x jump at the cutoff? (Cattaneo, Jansson and Ma 2020, section 4)"""

import numpy as np

from ..._engine.base.arrays import Floats
from ..._engine.inference.intervals import Inference
from ..._engine.local import Fit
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
    window_bytes,
)
from ..._shared.cutoff.sides import Split, adopt_sides, by_side, max_sides, side_window
from ..._shared.doubts.fits import doubt_distinct
from ..._shared.notes import Doubt
from .cutoff_selectors import CUTOFF_SELECTORS, select
from .settings import SlopeSettings
from .sides import JumpSettings, SidedFits

_MORE_ORDERS = 3
"""More remove more bias from a wide window, and cost power. See `coarse_scores`."""
_MOST_STRETCH, _MOST_WITH_MORE_ORDERS = 2.25, 5.5
"""How much wider than wanted a window may be before the test rejects too often."""


class Manipulation(Estimator):
    per_day = 1

    def __init__(self, options: Options) -> None:
        slope, self.h = SlopeSettings.read(options, j=1, default_p=2), options.pair("h")
        fitselect = options.choice("fitselect", ("unrestricted", "restricted"))
        vce = options.choice("vce", ("jackknife", "plugin"))
        self.selector = options.choice("bwselect", CUTOFF_SELECTORS)
        self.jump = JumpSettings(slope, fitselect == "restricted", vce)
        is_unequal = self.selector == "each" if self.h is None else self.h[0] != self.h[-1]
        if self.jump.is_restricted and is_unequal:
            raise NprError(
                "fitselect='restricted' needs one bandwidth for both sides. Pass one h, or a "
                "bwselect other than 'each'."
            )
        self.level: float = options.level()
        selector = self.selector if self.h is None else "manual"
        self.settings = slope.describe(bwselect=selector, vce=vce, fitselect=fitselect)
        self.footprint = Footprint(windows=4, window_bytes=window_bytes(slope.q + 1, 0))

    def run(self, batch: Batch) -> Table:
        return self.test(Split(batch))

    def test(self, split: Split) -> Table:
        """The right density less the left: from fits of order p, and of order q for the test."""
        batch, slope = split.batch, self.jump.slope
        fits = SidedFits(split, self.jump)
        table = Table(np.arange(len(batch)), split.group_failures)
        if self.h is None:
            h, wanted = select(fits, self.selector)
            self._doubt_coarse(table.doubts, split, h / wanted)
        else:
            h = np.resize(self.h, len(split.size))
        fit = fits.fit(h, slope.q)
        lower = fit.lower(slope.p) if isinstance(fit, Fit) else fits.fit(h, slope.p)
        plain, robust, unit = fits.densities(lower), fits.densities(fit), fits.unit[::2]
        adopt_sides(table.group_failures, fits.failures, only_first=True)

        (estimate, variance), (corrected, robust_variance) = (
            one.combined((-1, 1)) for one in (plain, robust)
        )
        inference = Inference.of(corrected / unit, robust_variance / unit**2)
        table.values = fit_columns(
            estimate / unit, variance / unit**2, inference.centre, inference.variance
        )
        table.values |= interval_columns(inference, self.level) | {"p_value": inference.p_values()}
        density = plain.values.ravel() / fits.unit
        table.values |= by_side("density", density) | by_side("h", h) | by_side("n", split.size)
        table.values |= by_side("n_eff", split.design.all.count(split.points, h))

        doubts = Notes(len(h))
        doubt_distinct(doubts, batch, fit.windows, slope.p + 5, side_window)
        doubts.add(
            density < 0,
            lambda k: Doubt.NEGATIVE_SIDE.say(place=side_window(k)),
        )
        adopt_sides(table.doubts, doubts)
        return table

    def _doubt_coarse(self, doubts: Notes, split: Split, stretch: Floats) -> None:
        """`stretch` is each side's bandwidth over the one that would balance bias and noise."""
        slope, stretch = self.jump.slope, max_sides(stretch)
        higher = slope.p + _MORE_ORDERS
        is_low = slope.q < higher
        doubts.add(
            split.is_heaped & (stretch > (_MOST_STRETCH if is_low else _MOST_WITH_MORE_ORDERS)),
            lambda g: Doubt.COARSE_SCORE.say(
                None if is_low else "at a high order",
                x=split.batch.names["x"],
                stretch=stretch[g],
                higher_q=higher,
            ),
        )

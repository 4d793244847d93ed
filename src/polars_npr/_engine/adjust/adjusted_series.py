"""The scores of a trend through y* = y - Z g, which allow for the error in g."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats, Index
from ..base.cached import cached
from ..variance import FitScores, SerialScores
from .adjusted_scores import AdjustedScores, Adjustment

_STRETCHES = 16
"""They serve as clusters. More give a steadier variance, but depend more on each other."""
_MOST_WINDOWS = 256
"""Windows in one step. More take more memory, and fewer more calls."""


class AdjustedSerialScores(SerialScores):
    """g rests on what a spline of time leaves of Z. So its scores, (H' Z' a) e, hold no trend, and
    their sums over 16 stretches of time are nearly independent. The covariates' means are taken
    as given, since a calendar or the weather of these years is no sample.
    """

    def __init__(
        self, known: FitScores, adjustments: Sequence[Adjustment | None], partner: Index | None
    ) -> None:
        super().__init__(known.smoother, known.residuals)
        self._rows, self._adjustments = AdjustedScores(known, adjustments, partner), adjustments

    @cached
    def by_stretch(self) -> Floats:
        """Shaped (window, stretch). The two arms of a contrast share their stretches."""
        rows, segments = self.windows.design.rows, self.windows.points.segment
        edges = self.windows.design.sites.quantiles(np.arange(1, _STRETCHES) / _STRETCHES)
        sums = np.zeros((len(segments), _STRETCHES))
        for segment in np.unique(segments):
            if (adjustment := self._adjustments[segment]) is None:
                continue
            own = np.flatnonzero(segments == segment)
            for which in np.array_split(own, 1 + len(own) // _MOST_WINDOWS):
                for span, scores in self._rows.of_coefficients(which):
                    stretch = edges[adjustment.first_segment].searchsorted(rows.x[span])
                    sums[which] += scores @ np.eye(_STRETCHES)[stretch]
        return sums * np.sqrt(_STRETCHES / (_STRETCHES - 1))

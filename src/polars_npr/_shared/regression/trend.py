"""A regression on time, whose noise is serially correlated: `vce="hac"`."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._engine.adjust.adjusted_scores import Adjustment
from ..._engine.adjust.adjusted_series import AdjustedSerialScores
from ..._engine.base.arrays import Floats, Index, Mask, Pair
from ..._engine.base.cached import cached
from ..._engine.base.ordered import Points
from ..._engine.inference.intervals import Inference
from ..._engine.serial import Noise
from ..._engine.variance import Estimate, FitScores, SerialScores, pool
from ..calibration.means import TwoValues, as_share
from ..calibration.skew import lengthened
from ..contract import Batch, Notes, Segments
from ..doubts.series import doubt_noise, explain_short_series
from .model import RegressionModel
from .settings import RegressionSettings


class TrendModel(RegressionModel):
    """The selectors run as if times were independent, with the noise's long-run variance."""

    if_dependent = "with hac"

    def __init__(
        self, batch: Batch, settings: RegressionSettings, segments: Segments | None
    ) -> None:
        super().__init__(batch, settings, segments)
        explain_short_series(self.group_failures, batch, self.design.sites.size)
        self.noises = [series.noise() if series else None for series in self.sample.series]
        self._widest = self._each(lambda noise: noise.widest) * settings.smoothing.kernel.breadth
        # What n independent rows would need, for a mean as noisy as that of the series.
        self._known_noise = self.design.rows.size * self._each(
            lambda noise: noise.long_run.sum() / noise.cosines.weights.sum() ** 2
        )

    def _each(self, of: Callable[[Noise], float]) -> Floats:
        return np.array([of(noise) if noise else np.nan for noise in self.noises])

    @cached
    def looks_dependent(self) -> Mask:
        return np.zeros(len(self.noises), dtype=bool)

    def _capped(self, bandwidths: Pair, segment: Index | slice) -> Pair:
        """The plug-ins start from global polynomials, which miss the seasons of a long series."""
        (h, b), widest = bandwidths, self._widest[segment]
        return np.minimum(h, widest), np.minimum(b, 1.5 * widest)

    def pointwise(self, selector: str, points: Points) -> Pair:
        return self._capped(super().pointwise(selector, points), points.segment)

    def integrate(self, selector: str) -> Pair:
        return self._capped(super().integrate(selector), slice(None))

    @property
    def _judged(self) -> Sequence[Noise | None]:
        """The noise that each segment's notes are about."""
        return self.noises

    def doubt_points(self, doubts: Notes, points: Points) -> None:
        super().doubt_points(doubts, points)
        doubts.inherit(doubt_noise(self.batch, self._judged), points.segment)

    def _adjusted(
        self, known: FitScores, adjustments: Sequence[Adjustment | None], partner: Index | None
    ) -> FitScores:
        return AdjustedSerialScores(known, adjustments, partner)

    def _calibrated(
        self,
        robust: Estimate,
        scores: FitScores,
        values: TwoValues | None,
        if_known: Floats | None,
        partner: Index | None,
    ) -> Inference:
        """Student's t, longer on the side of a skew. A share has the floor of independent rows."""
        assert isinstance(scores, SerialScores)
        variance = robust.variance(scores)
        inference = Inference.of(robust.value, variance, scores.df)
        if self._is_level:
            # A window is worth half its times, and fewer if they are alike.
            segment = robust.windows.points.segment
            alike = np.fmax(self._each(lambda noise: noise.persistence), 1)[segment]
            skewness = self._each(lambda noise: noise.skewness)[segment]
            inference = lengthened(inference, skewness, robust.windows.distinct / 2 / alike)
        if values is None or np.isnan(values.low).all():
            return inference
        rows = pool(robust.fit, robust.windows, robust.smoother).rows
        return as_share(inference, rows, values, is_clustered=True)

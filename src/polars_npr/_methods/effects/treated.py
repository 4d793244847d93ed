"""The effect on the treated: a contrast of r = y - mu_control, with the controls reweighted."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._engine.base.arrays import Floats, Index, Pair, eff, offsets_of
from ..._engine.base.ordered import Points
from ..._engine.inference.intervals import Inference
from ..._engine.variance import Estimate, FitScores, pool
from ..._shared.calibration.means import TwoValues, agresti_coull
from ..._shared.calibration.skew import lengthened_means
from ..._shared.contract import Batch, Labels, Notes, Segments, interval_columns
from ..._shared.curves.narrowing import Verdict
from ..._shared.regression.arms import FIRST
from ..._shared.regression.contrast import Difference
from ..._shared.regression.family import Regression
from ..._shared.regression.model import RegressionModel
from ..._shared.regression.settings import RegressionSettings
from .curves import Scoring
from .models import Models
from .notes import doubts_about, notes_of
from .scores import error_of_mean
from .study import Study, each_comparison
from .weighting import Weighting


class Reweighted(NamedTuple):
    """One arm and the control. The arrays run over their rows."""

    rows: Index
    is_treated: Index
    r: Floats
    v: Floats
    average: Inference
    clipped: int
    doubts: dict[str, str]


def on_the_treated(study: Study, models: Models) -> dict[int, Reweighted]:
    """For each arm, by its code. It is right if the propensity or the control's outcome model is.

    With m a side's v-weighted mean of r, the average effect is m_arm - m_control. Its scores are
    v (r - m) / (the side's sum of v), negated in the control, and its df the smaller eff(v) - 1.
    """
    origin, weighting = study.columns["y"][study.weights.argmax()], Weighting(study, models)
    (mean,), _ = models.outcomes(study, origin, levels=slice(1))
    residuals, found = study.columns["y"] - origin - mean, {}
    for arm, code in enumerate(study.codes.tolist()[1:], start=1):
        rows, v = map(np.concatenate, zip(*weighting.sides(arm), strict=True))
        side, r = study.members[arm, rows].astype(np.intp), residuals[rows]
        share = v / np.bincount(side, v)[side]
        means = np.bincount(side, share * r)
        cluster = None if study.cluster is None else study.cluster[rows]
        error = error_of_mean((2 * side - 1) * share * (r - means[side]), v, cluster)
        units = (v * (side == k) for k in (0, 1))
        worth = [float(eff(u if cluster is None else np.bincount(cluster, u) * 1.0)) for u in units]
        average = Inference.of(np.diff(means), np.array([error**2]), max(min(worth) - 1, 1))
        average = lengthened_means(average, r - means[side], share, side)
        doubts = doubts_about(weighting, arm)
        found[code] = Reweighted(
            study.rows[rows], side, r, v, average, weighting.clipped(arm), doubts
        )
    return found


class _ArmsWindows(RegressionModel):
    """Segment 2k, a control, takes the bandwidths of its arm, so that the error of mu cancels."""

    def __init__(
        self, batch: Batch, settings: RegressionSettings, segments: Segments, spans: Floats
    ) -> None:
        """`spans` is the gap between the outcome's two values in each segment, or NaN."""
        super().__init__(batch, settings, segments)
        self._spans = spans
        # r has the skew of the outcome, though never its two values.
        self._is_level = settings.deriv == 0

    def select(self, selector: str, points: Points) -> Pair:
        return super().select(selector, points._replace(segment=points.segment | 1))

    def check(self, h: Floats, selector: str) -> Verdict:
        return super().check(np.where(np.arange(len(h)) % 2, h, np.nan), selector)

    def _calibrated(
        self,
        robust: Estimate,
        scores: FitScores,
        values: TwoValues | None,
        if_known: Floats | None,
        partner: Index | None,
    ) -> Inference:
        """A window with no event shows no noise. It gets at least that of Agresti and Coull."""
        inference = super()._calibrated(robust, scores, values, if_known, partner)
        if not self._is_level or np.isnan(self._spans).all():
            return inference
        span = self._spans[robust.windows.points.segment]
        rows = pool(robust.fit, robust.windows, robust.smoother).rows
        _, least = agresti_coull(0 * span, rows, TwoValues(0 * span, span))
        return inference._replace(variance=np.fmax(inference.variance, least))


class TreatedCurves(Difference):
    """The curves of one batch. Each arm of each group is contrasted as a group of its own."""

    def __init__(self, estimator: Scoring, batch: Batch) -> None:
        models = estimator.models
        comparisons, arms = each_comparison(
            batch,
            estimator.control,
            partial(on_the_treated, models=models),
            breaks_ties=models.learns,
        )
        two = TwoValues.find(batch.columns["y"], batch.offsets, np.arange(len(batch)))
        self._spans = (two.high - two.low)[comparisons.group].repeat(2)
        super().__init__(estimator, _end_to_end(batch, arms), FIRST)
        table, pair, (failures, doubts) = self.table, self.pair, notes_of(arms)
        failures.inherit(table.group_failures, only_first=True)
        of_points, table.failures = table.failures, Notes(len(pair))
        table.failures.inherit(failures, pair)
        table.failures.inherit(of_points, only_first=True)
        table.doubts.inherit(doubts, pair)
        table.group, table.group_failures = comparisons.group[pair], comparisons.group_failures
        table.group_failures.first(
            np.bincount(comparisons.group, ~failures.present) == 0,
            lambda g: failures.text[comparisons.group.searchsorted(g)],
        )

        unknown = Inference.of(np.full(1, np.nan), np.full(1, np.nan), np.nan)
        averages = [
            unknown if failures.present[k] or isinstance(one, str) else one.average
            for k, one in enumerate(arms)
        ]
        average = Inference.joined(averages).select(pair)
        ate, error = average.centre, np.sqrt(average.variance)
        clipped = np.array([np.nan if isinstance(one, str) else one.clipped for one in arms])[pair]
        if not self.model.smoothing.is_calibrated:
            average = Inference.of(ate, average.variance)
        ends = interval_columns(average, estimator.joint.level)
        table.values |= {f"ate_{name}": values for name, values in ends.items()}
        table.values |= {name: self.curve.values[name][: len(pair)] for name in "hb"}
        table.values |= {"ate": ate, "ate_std_error": error, "n_clipped": clipped}
        table.values |= {"arm": comparisons.arm[pair], "n": batch.sizes[table.group]}

    def _fits_apart(self, batch: Batch) -> bool:
        return True

    def _model(self, batch: Batch, regression: Regression, segments: Segments) -> RegressionModel:
        return _ArmsWindows(batch, regression, segments, self._spans)

    def _label(self, k: int) -> str:
        return "the arm" if k < len(self.pair) else "the control"


def _end_to_end(batch: Batch, arms: list[Reweighted | str]) -> Batch:
    formed = [one for one in arms if not isinstance(one, str)]
    none = np.empty(0, np.intp)
    rows = np.concatenate([none, *(one.rows for one in formed)])
    side = np.concatenate([none, *(one.is_treated for one in formed)])
    r = np.concatenate([np.empty(0), *(one.r for one in formed)])
    v = np.concatenate([np.empty(0), *(one.v for one in formed)])
    columns = {
        role: batch.columns[role][rows] for role in ("x", "cluster") if role in batch.columns
    }
    return Batch(
        offsets_of(np.array([0 if isinstance(one, str) else len(one.rows) for one in arms])),
        {**columns, "treatment": side, "y": r, "weights": v},
        {"weights": "the propensity", **batch.names},
        batch.scale,
        {"treatment": Labels([0, 1], [np.arange(2)] * len(arms))},
    )

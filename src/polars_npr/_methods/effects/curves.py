"""The effect along x: the regression curve of each arm's scores."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._engine.base.arrays import Floats, Index, even_grid, offsets_of
from ..._engine.base.cached import cached
from ..._engine.base.ordered import Ordered
from ..._engine.inference.intervals import Inference
from ..._engine.variance import FitScores, count_clusters
from ..._engine.windows import Windows
from ..._shared.contract import Batch, Notes, Options, Table, interval_columns
from ..._shared.curves.grid import curve_points
from ..._shared.curves.model import Bandwidths, Curve
from ..._shared.doubts.cluster_covariates import doubt_cluster_covariates
from ..._shared.notes import Doubt
from ..._shared.regression.contrast import Comparing
from ..._shared.regression.model import RegressionModel
from .calibration import ByArm
from .models import Models
from .notes import notes_of
from .scores import ArmScores, doubly_robust
from .study import each_comparison, of_arms

_FEW_ROWS = 10
"""Of an arm, in a window. More notes more points whose intervals hold. See `cate_coverage`."""


class Scoring(Comparing):
    """The options of the calls that form scores."""

    def __init__(self, options: Options, *, is_tested: bool) -> None:
        super().__init__(options, is_tested=is_tested)
        self.regression = replace(self.regression, fits_scores=True)
        self.models = Models.read(options)
        self.has_details = options.flag("details") and not is_tested
        self.settings = {**self.settings, **self.models.settings}

    def working_bytes(self, batch: Batch) -> Floats:
        # Every arm's curve has all the rows.
        return super().working_bytes(batch) + 200.0 * batch.sizes * batch.comparisons

    def scores(self, batch: Batch, rows: Index, arms: Sequence[int]) -> list[ArmScores | str]:
        """Some arms' scores on some of a batch's rows, or why each has none."""
        find, learns = partial(doubly_robust, models=self.models), self.models.learns
        return of_arms(batch, rows, self.control, arms, find, breaks_ties=learns)


class Scored:
    """Scores end to end, a segment for each. One that could not be formed is empty."""

    def __init__(self, batch: Batch, scores: Sequence[ArmScores | str]) -> None:
        self.scores = scores
        formed = [one for one in scores if isinstance(one, ArmScores)]
        rows = np.concatenate([np.empty(0, np.intp), *(one.study.rows for one in formed)])
        roles = [role for role in ("x", "weights", "cluster") if role in batch.columns]
        columns = {role: batch.columns[role][rows] for role in roles}
        columns["y"] = np.concatenate([np.empty(0), *(one.psi for one in formed)])
        offsets = offsets_of(
            np.array([0 if isinstance(one, str) else len(one.psi) for one in scores])
        )
        self.batch = Batch(offsets, columns, batch.names, batch.scale)
        members = np.hstack([np.zeros((2, 1), dtype=bool), *(one.members() for one in formed)])
        self._members_before = np.cumsum(members, axis=1)

        self.failures, self.doubts = notes_of(scores)

    @cached
    def by_arm(self) -> list[ByArm | None]:
        return [ByArm(one) if isinstance(one, ArmScores) else None for one in self.scores]

    def calibrated(self, curve: Curve) -> Curve:
        """A curve through the scores, with the inference of `ByArm`."""
        assert isinstance(curve.robust, FitScores)
        smoother, windows, plain = curve.robust.smoother, curve.robust.windows, curve.inference
        robust, segment = curve.values["std_error_rb"] ** 2, windows.points.segment
        order = np.argsort(segment, kind="stable")
        cuts = np.searchsorted(segment[order], np.arange(1, len(self.scores)))
        parts = [
            by_arm.curve(smoother, windows, which, plain.select(which), robust[which])
            if by_arm and len(which)
            else plain.select(which)
            for by_arm, which in zip(self.by_arm, np.split(order, cuts), strict=True)
        ]
        return replace(curve, inference=Inference.joined(parts).select(np.argsort(order)))

    def averages(self, *, is_calibrated: bool) -> Inference:
        """Inference for each arm's average effect."""
        parts = []
        for k, scores in enumerate(self.scores):
            ate, error = scores.average() if isinstance(scores, ArmScores) else (np.nan, np.nan)
            normal = Inference.of(np.array([ate]), np.array([error**2]))
            by_arm = self.by_arm[k] if is_calibrated else None
            parts.append(by_arm.average(normal) if by_arm else normal)
        return Inference.joined(parts)

    def data_grid(self, model: RegressionModel, plan: Bandwidths, size: int) -> Floats:
        """Points that follow the rows, as far as both the arm and the control are thick."""
        x = model.design.rows
        arms = [Ordered(x.x[np.diff(one) > 0], one[x.offsets]) for one in self._members_before]
        ends = np.array([(arm.first, arm.last, *model.thick_range(arm, plan)) for arm in arms])
        (first, low), (last, high) = ends[:, ::2].max(axis=0), ends[:, 1::2].min(axis=0)
        return curve_points(x.segments, (first, last), (low, high), size)

    def count_members(self, windows: Windows, failures: Notes, doubts: Notes) -> Index:
        """The arm's and the control's rows in each window, shaped (2, window). Few get a note."""
        counts = self._members_before[:, windows.stop] - self._members_before[:, windows.start]
        fewest = counts.min(axis=0)
        side = np.array(["the arm", "the control"])[counts.argmin(axis=0)]
        failures.first(
            fewest == 0,
            lambda k: f"The window holds no row of {side[k]}. Pass a larger h, or another point.",
        )
        doubts.add(
            fewest < _FEW_ROWS,
            lambda k: Doubt.FEW_OF_AN_ARM.say(count=fewest[k], arm=side[k]),
        )
        return counts


class EffectCurves:
    """The curves of one batch, one for each arm of each group."""

    def __init__(self, estimator: Scoring, batch: Batch) -> None:
        models, size = estimator.models, estimator.grid.size
        comparisons, scores = each_comparison(
            batch,
            estimator.control,
            partial(doubly_robust, models=models),
            breaks_ties=models.learns,
        )
        self.scored = scored = Scored(batch, scores)

        low, high = self._of_each(lambda one: one.overlap(), width=2)
        model = estimator.regression.model(scored.batch)
        points = estimator.grid.of(
            even_grid(low, np.where(low < high, high, np.nan), size),
            lambda: scored.data_grid(model, estimator.bandwidths, size),
        )
        curve = model.fit(points, estimator.bandwidths)
        curve = scored.calibrated(curve) if model.smoothing.is_calibrated else curve
        pair, self.inference = points.segment, curve.inference
        self.plain_covariance = curve.plain.covariance
        self.robust_covariance = curve.robust.covariance

        self.table = table = Table(comparisons.group[pair], comparisons.group_failures)
        table.shown = estimator.grid.shown(points.at)
        estimator.joint.fail_too_large(table.group_failures, model.design, comparisons.group)
        table.failures.inherit(scored.failures, pair)
        table.failures.inherit(model.group_failures, pair, only_first=True)
        message = f"The arm and the control do not overlap in {batch.names['x']}."
        table.failures.first((low >= high)[pair], message)
        table.fail_groups_with_no_sound_row()
        has_curve = table.sound
        table.failures.inherit(curve.failures, only_first=True)
        table.doubts.inherit(scored.doubts, pair)
        table.doubts.inherit(curve.doubts)
        model.doubt_grid(table.doubts, estimator.grid, points)
        if not model.smoothing.is_calibrated:
            doubt_cluster_covariates(table.doubts, batch, table.group)
        table.findings = model.findings(pair)

        treated, control = scored.count_members(curve.robust.windows, table.failures, table.doubts)
        averaged = self._of_each(lambda one: (*one.average(), one.clipped), width=3)
        ate, ate_std_error, n_clipped = np.where(has_curve, averaged[:, pair], np.nan)
        table.values = {
            **curve.values,
            **interval_columns(curve.inference, estimator.joint.level),
            "arm": comparisons.arm[pair],
            "eval": points.at,
            "p_value": curve.inference.p_values(),
            "n_eff_treated": treated,
            "n_eff_control": control,
            "ate": ate,
            "ate_std_error": ate_std_error,
            "n_clipped": n_clipped,
            "n": batch.sizes[table.group],
        }
        if estimator.has_details:
            averages = scored.averages(is_calibrated=model.smoothing.is_calibrated)
            for name, values in interval_columns(averages, estimator.joint.level).items():
                table.values[f"ate_{name}"] = np.where(has_curve, values[pair], np.nan)
        if estimator.counts_clusters:
            table.values["n_clusters"] = count_clusters(curve.windows)

    def _of_each(self, numbers: Callable[[ArmScores], Sequence[float]], width: int) -> Floats:
        """Some numbers from each arm's scores, shaped (number, arm). NaN where it has none."""
        scores = self.scored.scores
        return np.array(
            [[np.nan] * width if isinstance(one, str) else numbers(one) for one in scores]
        ).T

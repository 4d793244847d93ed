"""Each arm's regression curve less the control's, and tests on the difference."""

from dataclasses import replace

import numpy as np

from ..._engine.arrays import Floats, Index, even_grid
from ..._engine.clusters import count_clusters
from ..._engine.inference import Inference
from ..._engine.ordered import Points
from ..._engine.scores import Scores
from ..common.batch import Batch
from ..common.curve_estimators import footprint_of
from ..common.curves import Bandwidths, Grid
from ..common.estimator import Estimator
from ..common.hypotheses import test_curves
from ..common.joint import Joint, sound_rows
from ..common.notes import Notes
from ..common.options import Options
from ..common.table import Table, fit_columns, interval_columns
from ..declaration.fields import N_CLUSTERS
from .arms import pair_arms
from .calibration import clustered_difference, independent_difference
from .model import Regression


class Difference:
    """The contrasts of one batch. Its curve holds all treated points, then the controls'."""

    def __init__(self, estimator: "Contrast", batch: Batch) -> None:
        self.batch, self.size = batch, estimator.grid.size
        self.pairs = pairs = pair_arms(batch, estimator.control)
        self.model = estimator.regression.model(batch, pairs.segments)
        x, self._control = self.model.design.all, estimator.control
        self._low = np.maximum(x.first[pairs.treated], x.first[pairs.control])
        self._high = np.minimum(x.last[pairs.treated], x.last[pairs.control])
        overlap = np.where(self._low < self._high, self._high, np.nan)
        at = estimator.grid.of(even_grid(self._low, overlap, self.size)).ravel()
        self.pair = np.repeat(np.arange(len(pairs.group)), self.size)
        self._segment = np.concatenate([pairs.treated[self.pair], pairs.control[self.pair]])
        self.curve = self.model.fit(Points(self._segment, np.tile(at, 2)), estimator.bandwidths)

        self.table = table = Table(pairs.group[self.pair], pairs.group_failures)
        table.hide_missing_points(at, self.size)
        table.values = {"arm": pairs.arm[self.pair], "eval": at}
        table.values["n"] = x.size[self._segment].reshape(2, -1).sum(axis=0)
        estimator.joint.fail_too_large(
            table.group_failures, self.model.design, pairs.segments.group
        )
        self._explain()
        self.inference = self._subtract(estimator.joint.level)
        table.findings = self.model.findings(*self._segment.reshape(2, -1))
        if estimator.counts_clusters:
            treated = np.arange(len(at))
            table.values["n_clusters"] = count_clusters(
                self.curve.windows, treated, partner=treated + len(at)
            )

    def plain_covariance(self, rows: Index) -> Floats:
        return self._covariance(self.curve.plain, rows)

    def robust_covariance(self, rows: Index) -> Floats:
        return self._covariance(self.curve.robust, rows)

    def _covariance(self, scores: Scores, rows: Index) -> Floats:
        if scores.clusters is None:
            return scores.covariance(rows) + scores.covariance(rows + len(self.pair))
        difference = self._cluster_scores(scores, rows)
        return difference @ difference.T

    def _cluster_scores(self, scores: Scores, rows: Index) -> Floats:
        """A cluster that has rows in both arms has one score."""
        return scores.cluster_matrix(rows) - scores.cluster_matrix(rows + len(self.pair))

    def _variance(self, scores: Scores, apart: Floats) -> Floats:
        """That of the difference, given what it would be if the arms were independent."""
        variance = apart.copy()
        if scores.clusters is not None:
            for rows in sound_rows(self.table.sound, self.size):
                difference = self._cluster_scores(scores, rows)
                variance[rows] = np.vecdot(difference, difference) * (apart[rows] > 0)
        return variance

    def _subtract(self, level: float) -> Inference:
        arms = {name: values.reshape(2, -1) for name, values in self.curve.values.items()}
        plain, apart = ((arms[name] ** 2).sum(axis=0) for name in ("std_error", "std_error_rb"))
        plain = self._variance(self.curve.plain, plain)
        robust = self._variance(self.curve.robust, apart)
        estimate, corrected = (np.subtract(*arms[name]) for name in ("estimate", "estimate_bc"))

        inference, count = Inference.of(corrected, robust), len(self.pair)
        if self.model.smoothing.is_calibrated:
            treated = self.curve.inference.select(slice(count))
            control = self.curve.inference.select(slice(count, None))
            if self.model.design.clusters is None:
                inference = independent_difference(treated, control)
            else:
                inference = clustered_difference(treated, control, robust, (apart - robust) / 2)
        values = self.table.values
        values |= fit_columns(estimate, plain, corrected, robust)
        values |= interval_columns(inference, level) | {"p_value": inference.p_values()}
        for name in ("estimate", "h", "n_eff"):
            values[f"{name}_treated"], values[f"{name}_control"] = arms[name]
        message = "The difference has no variance, so it has no p-value."
        self.table.doubts.first(inference.variance == 0, message)
        return inference

    def _explain(self) -> None:
        assert self.batch.arms is not None
        labels, pairs, table, count = self.batch.arms.labels, self.pairs, self.table, len(self.pair)
        x, show = self.model.design.all, self.batch.scale.show_point

        def label(k: int) -> str:
            if k >= count:
                return f"the control {self._control!r}"
            arm = pairs.arm[self.pair[k]]
            return "the arm" if arm < 0 else f"arm {labels[arm]!r}"

        def span(k: int) -> str:
            return f"{show(x.first[self._segment[k]])} to {show(x.last[self._segment[k]])}"

        def adopt(notes: Notes, source: Notes, index: Index, *, only_first: bool) -> None:
            for shift in (0, count):
                notes.inherit(
                    source,
                    index[shift : shift + count],
                    only_first=only_first,
                    prefix=lambda k, shift=shift: f"In {label(k + shift)}: ",  # type: ignore[misc]
                )

        adopt(table.failures, self.model.group_failures, self._segment, only_first=True)
        table.failures.first(
            (self._low >= self._high)[self.pair],
            lambda k: (
                f"The arms do not overlap in {self.batch.names['x']}: {label(k)} runs from "
                f"{span(k)}, and {label(k + count)} from {span(k + count)}."
            ),
        )
        table.fail_groups_with_no_sound_row()
        adopt(table.failures, self.curve.failures, np.arange(2 * count), only_first=True)
        adopt(table.doubts, self.curve.doubts, np.arange(2 * count), only_first=False)


class Contrast(Estimator):
    is_test = False

    def __init__(self, options: Options) -> None:
        self.regression, self.grid = Regression.read(options), Grid.read(options)
        self.bandwidths = Bandwidths.read(options, self.grid.size)
        self.joint = joint = Joint.read(options, self.grid.size, is_tested=self.is_test)
        self.control, self.counts_clusters = options.values["control"], N_CLUSTERS.applies(options)
        self.settings = self.regression.settings(self.bandwidths.selector)
        self.settings = {**self.settings, "interval": self.regression.smoothing.interval}
        self.level, self.per_day = joint.level, self.regression.deriv
        one_arm = footprint_of(self.regression, self.grid, [self.bandwidths.selector])
        self.footprint = joint.add_to(replace(one_arm, windows=2 * one_arm.windows))

    def run(self, batch: Batch) -> Table:
        difference = Difference(self, batch)
        self.joint.write(
            difference.table,
            difference.inference,
            difference.plain_covariance,
            difference.robust_covariance,
        )
        return difference.table


class ContrastTest(Contrast):
    is_test = True

    def run(self, batch: Batch) -> Table:
        difference = Difference(self, batch)
        return test_curves(
            difference.table, self.grid.size, difference.inference, difference.robust_covariance
        )

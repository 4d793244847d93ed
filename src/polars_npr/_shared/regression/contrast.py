"""Each arm's regression curve less the control's, and tests on the difference."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._engine.base.arrays import Floats, Index, even_grid
from ..._engine.base.ordered import Points
from ..._engine.inference.intervals import Inference
from ..._engine.variance import Scores, count_clusters, df_of
from ..calibration.means import difference
from ..contract import (
    Batch,
    Estimator,
    Notes,
    Options,
    Segments,
    Table,
    interval_columns,
)
from ..curves.estimators import footprint_of
from ..curves.grid import Grid
from ..curves.joint import Joint, sound_rows
from ..curves.model import CHECKED, Bandwidths, Curve
from ..declaration.fields import N_CLUSTERS
from ..doubts.cluster_covariates import doubt_cluster_covariates
from ..notes import Doubt
from .arms import columns_of_arms, list_comparisons, pair_arms, shared_grid
from .family import Regression
from .model import RegressionModel
from .trend_pairs import TrendGap, TrendPairs


class Difference:
    """The contrasts of one batch. Its curve holds all treated points, then the controls'."""

    def __init__(
        self,
        estimator: "Comparing",
        batch: Batch,
        control: object,
        recalibrate: Callable[[Curve], Curve] | None = None,
    ) -> None:
        """`recalibrate` replaces the arms' own inference, if that is calibrated."""
        self.batch, self.size = replace(batch, absorbs=True), estimator.grid.size
        self.pairs = pairs = list_comparisons(self.batch, control)
        pairing = pair_arms(batch, pairs, apart=self._fits_apart(batch))
        self.model = self._model(batch, estimator.regression, pairing.segments)
        x = self.model.design.all
        self._low = np.maximum(x.first[pairing.treated], x.first[pairing.control])
        self._high = np.minimum(x.last[pairing.treated], x.last[pairing.control])
        overlap = np.where(self._low < self._high, self._high, np.nan)
        self.pair, at = estimator.grid.of(
            even_grid(self._low, overlap, self.size),
            lambda: shared_grid(self.model, pairing, estimator.bandwidths, self.size),
        )
        self.segment = np.concatenate([pairing.treated[self.pair], pairing.control[self.pair]])
        partner = np.roll(np.arange(2 * len(at)), len(at))
        points = Points(self.segment, np.tile(at, 2))
        self.curve = self.model.fit(points, estimator.bandwidths, partner)

        if recalibrate and self.model.smoothing.is_calibrated:
            self.curve = recalibrate(self.curve)
        self.table = table = Table(pairs.group[self.pair], pairs.group_failures)
        table.shown = estimator.grid.shown(at)
        table.values = {"arm": pairs.arm[self.pair], "eval": at}
        table.values["n"] = x.size[self.segment].reshape(2, -1).sum(axis=0)
        estimator.joint.fail_too_large(
            table.group_failures, self.model.design, pairing.segments.group
        )
        self._explain()
        estimator.grid.doubt_spacing(table.doubts, batch, at, x, *self.segment.reshape(2, -1))
        self.inference = self._subtract(estimator.joint.level)
        table.findings = self.model.findings(*self.segment.reshape(2, -1))
        if estimator.counts_clusters:
            treated = np.arange(len(at))
            table.values["n_clusters"] = count_clusters(
                self.curve.windows, treated, partner=treated + len(at)
            )

    def _fits_apart(self, batch: Batch) -> bool:
        return bool(batch.covariates)

    def _model(self, batch: Batch, regression: Regression, segments: Segments) -> RegressionModel:
        return regression.model(batch, segments)

    def plain_covariance(self, rows: Index) -> Floats:
        return self._covariance(self.curve.plain, rows)

    def robust_covariance(self, rows: Index) -> Floats:
        return self._covariance(self.curve.robust, rows)

    def _covariance(self, scores: Scores, rows: Index) -> Floats:
        if scores.clusters is None:
            return scores.covariance(rows) + scores.covariance(rows + len(self.pair))
        gaps = self._cluster_scores(scores, rows)
        return gaps @ gaps.T

    def _cluster_scores(self, scores: Scores, rows: Index) -> Floats:
        """A cluster that has rows in both arms has one score."""
        return scores.cluster_matrix(rows) - scores.cluster_matrix(rows + len(self.pair))

    def _variance(self, scores: Scores, apart: Floats) -> Floats:
        """That of the difference, given what it would be if the arms were independent."""
        variance = apart.copy()
        if scores.clusters is not None:
            for rows in sound_rows(self.table.sound, self.size):
                gaps = self._cluster_scores(scores, rows)
                variance[rows] = np.vecdot(gaps, gaps) * (apart[rows] > 0)
        return variance

    def _subtract(self, level: float) -> Inference:
        arms = {name: values.reshape(2, -1) for name, values in self.curve.values.items()}
        plain, apart = ((arms[name] ** 2).sum(axis=0) for name in ("std_error", "std_error_rb"))
        plain = self._variance(self.curve.plain, plain)
        robust = self._variance(self.curve.robust, apart)
        values = self.table.values
        values |= columns_of_arms(self.curve.values)
        values |= {"std_error": np.sqrt(plain), "std_error_rb": np.sqrt(robust)}

        inference, count = Inference.of(values["estimate_bc"], robust), len(self.pair)
        if self.model.smoothing.is_calibrated:
            treated = self.curve.inference.select(slice(count))
            control = self.curve.inference.select(slice(count, None))
            inference = self._calibrated(treated, control, robust, apart)
        values |= interval_columns(inference, level) | {"p_value": inference.p_values()}
        message = Doubt.NO_P_VALUE.say()
        self.table.doubts.first(inference.variance == 0, message)
        return inference

    def _calibrated(
        self, treated: Inference, control: Inference, robust: Floats, apart: Floats
    ) -> Inference:
        is_clustered = self.model.design.clusters is not None
        return difference(treated, control, robust, apart, is_clustered=is_clustered)

    def _label(self, k: int) -> str:
        """That of the arm that point k of the curve is in."""
        labels, count = self.batch.labels["treatment"], len(self.pair)
        noun, codes = labels.noun, self.pairs.arm
        if k >= count:
            noun, codes = labels.noun_of_control, self.pairs.reference
        code = codes[self.pair[k % count]]
        return noun if code < 0 else f"{noun} {labels.values[code]!r}"

    def adopt(self, notes: Notes, source: Notes, index: Index, *, only_first: bool) -> None:
        """Add to each row's `notes` what `source` says of its two points, which are at `index`."""
        count = len(self.pair)
        for shift in (0, count):
            notes.inherit(
                source,
                index[shift : shift + count],
                only_first=only_first,
                prefix=lambda k, shift=shift: f"In {self._label(k + shift)}: ",  # type: ignore[misc]
            )

    def _explain(self) -> None:
        table, count = self.table, len(self.pair)
        x, show = self.model.design.all, self.batch.scale.show_point

        def span(k: int) -> str:
            return f"{show(x.first[self.segment[k]])} to {show(x.last[self.segment[k]])}"

        self.adopt(table.failures, self.model.group_failures, self.segment, only_first=True)
        table.failures.first(
            (self._low >= self._high)[self.pair],
            lambda k: (
                f"The arms do not overlap in {self.batch.names['x']}: {self._label(k)} runs from "
                f"{span(k)}, and {self._label(k + count)} from {span(k + count)}."
            ),
        )
        table.fail_groups_with_no_sound_row()
        self.adopt(table.failures, self.curve.failures, np.arange(2 * count), only_first=True)
        self.adopt(table.doubts, self.curve.doubts, np.arange(2 * count), only_first=False)
        doubt_cluster_covariates(table.doubts, self.batch, table.group)


class SeriesDifference(Difference):
    """Under `hac`, where the arms' noise is correlated over time and with each other's."""

    model: TrendPairs

    def _fits_apart(self, batch: Batch) -> bool:
        return True

    def _model(self, batch: Batch, regression: Regression, segments: Segments) -> RegressionModel:
        return TrendPairs(batch, regression, segments)

    def _covariance(self, scores: Scores, rows: Index) -> Floats:
        return TrendGap(self.model, scores).covariance(rows)

    def _variance(self, scores: Scores, apart: Floats) -> Floats:
        self._moments = TrendGap(self.model, scores).moments(self.table.sound)
        return self._moments[0] * (self._moments[0] > 1e-24 * apart)

    def _calibrated(
        self, treated: Inference, control: Inference, robust: Floats, apart: Floats
    ) -> Inference:
        """What the floor of a share adds to each arm's variance is added to the difference's."""
        floors = np.maximum(treated.variance + control.variance - apart, 0)
        return treated.minus(control)._replace(variance=robust + floors, df=df_of(self._moments))


class Comparing(Estimator):
    """The options of the calls that compare arms along x."""

    finds_dependence = True

    def __init__(self, options: Options, *, is_tested: bool) -> None:
        self.regression, self.grid = Regression.read(options), Grid.read(options)
        # The arms' biases largely cancel, so a ceiling on their windows would only cost power.
        self.bandwidths = Bandwidths.read(options, self.grid, self.regression.selectors, CHECKED)
        self.joint = Joint.read(options, self.grid.size, is_tested=is_tested)
        self.control, self.counts_clusters = options.values["control"], N_CLUSTERS.applies(options)
        self.settings = self.regression.settings(self.bandwidths.selector)
        self.settings = {**self.settings, "interval": self.regression.smoothing.interval}
        self.level, self.per_day = self.joint.level, self.regression.deriv
        one_arm = footprint_of(self.regression, self.grid, [self.bandwidths.selector])
        self.footprint = self.joint.add_to(replace(one_arm, windows=2 * one_arm.windows))

    def difference(self, batch: Batch) -> Difference:
        kind = SeriesDifference if self.regression.vce.is_serial else Difference
        return kind(self, batch, self.control)

"""Local polynomial regression with robust bias correction."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._engine.adjust.adjusted_scores import AdjustedScores, Adjustment
from ..._engine.base.arrays import Floats, Index, Mask, Pair, even_grid, reduce_segments
from ..._engine.base.cached import cached
from ..._engine.base.ordered import Ordered, Points
from ..._engine.inference.intervals import Inference
from ..._engine.local import Fit, Sample
from ..._engine.variance import Estimate, FitScores, bias_corrected, rows_look_dependent
from ..._engine.windows import Windows
from ..calibration.means import TwoValues, calibrate
from ..contract import Batch, Finding, Notes, Segments, fit_columns, interval_columns
from ..curves.grid import Grid, curve_points, thick_range
from ..curves.model import (
    ADAPTIVE,
    INTEGRATED,
    Bandwidths,
    Curve,
    CurveModel,
)
from ..curves.narrowing import Verdict
from ..doubts.adjustment import nonlinear_risks
from ..doubts.dependence import note_dependence
from ..doubts.fits import (
    doubt_fit,
    doubt_leverage,
    explain_fit,
    explain_variance,
    too_few_values,
)
from ..notes import Doubt
from .adjustment import adjust
from .ceiling import Ceiling
from .check import check_bandwidth
from .coverage import coverage_bandwidth, coverage_rates
from .plug_in import Choice, DirectPlugIn, rule_of_thumb
from .settings import RegressionSettings


class RegressionModel(CurveModel):
    _known_noise: Floats | None = None
    """A row's variance in each segment, if the rule of thumb is not to find its own."""

    def __init__(
        self, batch: Batch, settings: RegressionSettings, segments: Segments | None
    ) -> None:
        design, y, rows = batch.arrange([batch.columns["y"]], segments)
        super().__init__(replace(batch, absorbs=True), design, settings.smoothing, segments)
        self.settings = settings
        order = max(settings.q, settings.p + (2 if settings.has_closed_form else 4))
        group = np.arange(len(batch)) if segments is None else segments.group
        self._two_values = None
        self._is_level = settings.deriv == 0 and not settings.fits_scores
        """Whether the curve is the level of an outcome, whose shape calibration can use."""
        if self._is_level:
            known = batch.known_outcome[rows] if "sd" in batch.columns else y[0]
            self._two_values = TwoValues.find(design.of_rows(known), design.rows.offsets, group)
        self._group = group
        self._adjustments = None
        if batch.covariates:
            together = 1 if segments is None else 2
            self._adjustments = adjust(batch, design, y[0], rows, together, self.group_failures)
            self.group_doubts.inherit(nonlinear_risks(batch, self._adjustments))
        self.sample = Sample(design, y, order, settings.vce, pools=True)
        self._plug_in: tuple[Choice, Choice]
        self._plug_in_points: Points | None = None

    @property
    def _unweighted(self) -> Sample:
        return self.sample.unweighted(self.settings.p + 4)

    @cached
    def looks_dependent(self) -> Mask:
        if self.design.clusters is not None:
            return np.zeros(len(self.group_failures), dtype=bool)
        return rows_look_dependent(self.sample)

    def _skewness_at(self, points: Points, partner: Index | None) -> Floats:
        """That of the noise in each point's segment. Both arms of a contrast take the larger's."""
        segment, size = points.segment, self.design.rows.size
        if not self._is_level or "sd" in self.batch.columns:
            return np.zeros(len(segment))
        if partner is not None:
            segment = np.where(size[segment[partner]] > size[segment], segment[partner], segment)
        return self.sample.neighbours.skewness[segment]

    @property
    def if_dependent(self) -> str | None:
        is_series = self.batch.scale.is_time and not self.settings.fits_scores
        return "for times" if is_series else super().if_dependent

    def default_grid(self, size: int) -> Floats:
        return even_grid(self.design.all.first, self.design.all.last, size)

    def thick_range(self, x: Ordered, plan: Bandwidths) -> Pair:
        """Where windows hold enough of `x`, which is some of each segment's rows."""
        return thick_range(x, self.smoothing.bwcheck, partial(self.usual_width, plan))

    def data_grid(self, size: int, plan: Bandwidths) -> Floats:
        x = self.design.rows
        return curve_points(x.segments, (x.first, x.last), self.thick_range(x, plan), size)

    def doubt_grid(self, doubts: Notes, grid: Grid, points: Points) -> None:
        grid.doubt_spacing(doubts, self.batch, points.at, self.design.all, points.segment)

    def shortfall(self, selector: str, *, needs_b: bool) -> Notes:
        distinct = self.design.sites.size
        needed = self.settings.distinct_needed(selector, needs_b=needs_b)
        what, remedy = f"bwselect={selector!r}", "Pass h yourself, or a lower p."
        if selector == "manual":
            what = f"a bias correction of order q={self.settings.q}"
            remedy = "Pass a lower p and q."
        notes = too_few_values(self.batch, distinct, needed, what, remedy)
        if selector == "ce-dpi" and self.settings.is_odd and "sd" in self.batch.columns:
            unknown = reduce_segments(np.isnan(self.batch.known_outcome), self.batch.offsets)
            notes.first(
                unknown[self._group] > 0,
                f"{what} needs the skewness and kurtosis of the noise, which a mean and sd do not "
                "give. Pass bwselect='ce-rot', or fit the rows.",
            )
        return notes

    def findings(self, *segments: Index) -> Notes:
        findings = super().findings(*segments)
        if self._two_values is not None:
            low, high = self._two_values.select(np.stack(segments))
            findings.add(np.logical_and.reduce(~np.isnan(low)), Finding.TWO_VALUED)
            findings.add(np.logical_and.reduce((low == 0) & (high == 1)), Finding.SHARE)
        return findings

    def doubt_points(self, doubts: Notes, points: Points) -> None:
        super().doubt_points(doubts, points)
        dependent, takes_hac = self.looks_dependent, not self.settings.fits_scores
        note_dependence(
            doubts, self.batch, self.design, dependent, points.segment, takes_hac=takes_hac
        )

    def doubt_selection(self, doubts: Notes, points: Points) -> None:
        super().doubt_selection(doubts, points)
        message = Doubt.CONSTANT.say(y=self.batch.names["y"])
        doubts.add(self.sample.largest[points.segment] == 0, message)

    def _doubt_overshoot(self, doubts: Notes, estimate: Floats, values: TwoValues) -> None:
        nearest = estimate.clip(values.low, values.high)
        doubts.add(
            np.abs(estimate - nearest) > (values.high - values.low) / 1000,
            lambda k: Doubt.OVERSHOOT.say(limit=nearest[k], y=self.batch.names["y"]),
        )

    def _choices(self, selector: str, points: Points) -> tuple[Choice, Choice]:
        settings, p = self.settings, self.settings.p
        if not selector.endswith("mse-rot"):
            # mse-dpi, ce-dpi and ce-rot all start from these, at the same points.
            if self._plug_in_points is not points:
                self._plug_in_points = points
                plug_in = DirectPlugIn(self.sample, points, settings)
                self._plug_in = plug_in.select(is_integrated=selector in INTEGRATED)
            return self._plug_in
        rule = partial(rule_of_thumb, self._unweighted, points, settings, self._known_noise)
        return rule(p, settings.deriv), rule(p + 1, p + 1)

    def pointwise(self, selector: str, points: Points) -> Pair:
        """h and b at each point (Calonico, Cattaneo and Farrell 2019, sections 2.3 and 2.6)."""
        settings = self.settings
        h, b = (choice.bandwidth for choice in self._choices(selector, points))
        if selector.startswith("mse"):
            return h, b
        n = self.design.all.size[points.segment].astype(float)
        h_rate, b_rate = coverage_rates(n, settings.p, is_odd=settings.is_odd)
        if selector == "ce-dpi" and settings.is_odd:
            return coverage_bandwidth(
                self.sample, self._unweighted, points, h, settings
            ), b * b_rate
        return h * h_rate, b * b_rate

    @cached
    def _quantile_grid(self) -> Floats:
        """Quantiles weight the error by the density, so empty stretches do not decide h."""
        size = self.smoothing.imsegrid
        return self.design.all.quantiles((np.arange(size) + 0.5) / size)

    @cached
    def _ceiling(self) -> Ceiling:
        return Ceiling(self.design, self.settings.p, self.settings.q, self.smoothing.kernel)

    def ceiling(self, selector: str, points: Points) -> Floats:
        return self._ceiling(points) if selector == ADAPTIVE else super().ceiling(selector, points)

    def check(self, h: Floats, selector: str) -> Verdict:
        # Dependent rows understate the noise, so that every bandwidth would fail.
        h = np.where(self.looks_dependent, np.nan, h)
        grid = self._quantile_grid
        ceiling = self.ceiling(selector, Points.of_grid(grid)).reshape(grid.shape)
        return check_bandwidth(self.sample, grid, h, ceiling, self.settings)

    def integrate(self, selector: str) -> Pair:
        x, size = self.design.all, self.smoothing.imsegrid
        if selector == "imse-rot":
            grid = x.quantiles(0.05 + 0.025 * np.arange(37))
        elif self.smoothing.compat:
            grid = self.default_grid(size)
        else:
            grid = self._quantile_grid
        points = Points.of_grid(grid)
        (h, skipped), (b, _) = (
            tradeoff.integrated(bandwidth / x.range[points.segment], len(grid))
            for bandwidth, tradeoff in self._choices(selector, points)
        )
        self.group_doubts.add(
            skipped > 0,
            lambda s: Doubt.PILOTS_LEFT_OUT.say(
                selector=selector, count=skipped[s], points=grid.shape[1]
            ),
        )
        return h * x.range, b * x.range

    def estimate(
        self, points: Points, bandwidths: Bandwidths, *, needs_error: bool
    ) -> tuple[dict[str, Floats], Notes]:
        """Without clusters, the correction and the variances cannot fail in a selected window."""
        if bandwidths.h is not None or self.design.clusters is not None:
            return super().estimate(points, bandwidths, needs_error=needs_error)
        settings, kernel = self.settings, self.smoothing.kernel
        h, _, failures, _ = self.resolve(points, bandwidths)
        windows = self.design.reach(points, h, settings.q, kernel)
        fit = Fit(self.sample, windows, settings.p, for_variance=needs_error)
        plain = Estimate.of(fit, settings.deriv)
        explain_fit(failures, self.batch, fit)
        values = {
            "estimate": plain.value,
            "h": windows.bandwidth,
            "n_eff": windows.size.astype(float),
        }
        if needs_error:
            values["std_error"] = np.sqrt(plain.variance(plain.scores(is_rough=True)))
        return values, failures

    def fit(self, points: Points, bandwidths: Bandwidths, partner: Index | None = None) -> Curve:
        """The order-p estimate at h, and the interval about its correction by order q at b.

        Calonico, Cattaneo and Farrell (2019), sections 2.1 and 2.5. In a contrast, `partner` is
        each point's counterpart in the other arm.
        """
        settings, kernel = self.settings, self.smoothing.kernel
        p, q = settings.p, settings.q
        h, b, failures, doubts = self.resolve(points, bandwidths)
        if bandwidths.h is None:
            windows = self.design.reach(points, h, q, kernel)
            is_same = np.array_equal(b, h, equal_nan=True)
            of_b = windows if is_same else self.design.reach(points, b, q, kernel)
            h, b = windows.bandwidth, of_b.bandwidth
        else:
            windows = Windows(self.design, points, h, kernel)
            of_b = windows.resized(b)
        plain, robust = bias_corrected(
            self.sample, windows, of_b, p, q, settings.deriv, range(p + 1, q + 1)
        )
        plain_scores = plain.scores()
        robust_scores = robust.scores(leverage_of=plain.fit if self.smoothing.compat else None)
        if_known = None
        if self._adjustments is not None:
            if_known = robust.variance(robust_scores)
            plain_scores, robust_scores = (
                self._adjusted(one, self._adjustments, partner)
                for one in (plain_scores, robust_scores)
            )
        variance, robust_variance = plain.variance(plain_scores), robust.variance(robust_scores)

        for estimate in (plain, robust):
            explain_fit(failures, self.batch, estimate.fit)
        for scores in (plain_scores, robust_scores):
            explain_variance(failures, scores)
        doubt_fit(doubts, self.batch, plain.fit, np.minimum(variance, robust_variance))
        doubt_leverage(doubts, self.batch, robust.fit)
        doubts.add(
            np.full(len(h), not settings.is_odd and q == p + 1),
            Doubt.EVEN_ORDER.say(q=q, higher_q=p + 2, higher_p=p + 1),
        )

        two_values = self._two_values and self._two_values.select(points.segment)
        if two_values:
            self._doubt_overshoot(doubts, plain.value, two_values)

        inference = Inference.of(robust.value, robust_variance)
        if self.smoothing.is_calibrated:
            inference = self._calibrated(robust, robust_scores, two_values, if_known, partner)
        values = fit_columns(plain.value, variance, robust.value, robust_variance)
        values |= interval_columns(inference, self.smoothing.level)
        values |= {"h": h, "b": b, "n_eff": plain.windows.size.astype(float)}
        return Curve(values, inference, windows, plain_scores, robust_scores, failures, doubts)

    def _adjusted(
        self, known: FitScores, adjustments: Sequence[Adjustment | None], partner: Index | None
    ) -> FitScores:
        return AdjustedScores(known, adjustments, partner)

    def _calibrated(
        self,
        robust: Estimate,
        scores: FitScores,
        values: TwoValues | None,
        if_known: Floats | None,
        partner: Index | None,
    ) -> Inference:
        skewness = self._skewness_at(robust.windows.points, partner)
        return calibrate(robust, robust.variance(scores), values, if_known, skewness, partner)

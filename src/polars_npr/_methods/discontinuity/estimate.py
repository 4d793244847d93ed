"""The robust estimate at a cutoff (Calonico, Cattaneo and Titiunik 2014)."""

from typing import NamedTuple

import numpy as np

from ..._engine.base.arrays import Floats, Pair, combine
from ..._engine.inference.intervals import Inference, Ratio
from ..._engine.local import Fit
from ..._engine.variance import (
    Estimate,
    SerialScores,
    bias_corrected,
    count_clusters,
    effective_rows,
)
from ..._engine.windows import Windows
from ..._errors import NprError
from ..._shared.contract import Batch, Estimator, Notes, Options, Table, fit_columns
from ..._shared.cutoff.advice import FEW_UNITS, advise_calibration, window_causes
from ..._shared.cutoff.calibration import Jumps, SerialJumps, doubt_unbounded
from ..._shared.cutoff.covariate_notes import (
    doubt_covariates,
    doubt_jumping,
    explain_covariates,
    many_covariates,
)
from ..._shared.cutoff.ratio import effect
from ..._shared.cutoff.selection import Selection, doubt_heaps
from ..._shared.cutoff.settings import SELECTORS, CutoffSettings
from ..._shared.cutoff.sides import (
    Adjusted,
    Sides,
    adopt_sides,
    by_side,
    jump,
    max_sides,
    side_window,
    sum_sides,
    to_sides,
)
from ..._shared.declaration.fields import N_CLUSTERS
from ..._shared.doubts.dependence import doubt_dependence
from ..._shared.doubts.fits import doubt_fit, explain_fit, explain_variance
from ..._shared.doubts.series import doubt_noise
from ..._shared.notes import Doubt

_TOO_FEW_TO_SELECT = 20
"""Fewer rows leave the selector's pilot fits almost no residuals."""


class Fitted(NamedTuple):
    table: Table
    sides: Sides
    fit: Fit
    outcome: Floats
    """The combination of columns that is y net of covariates."""


class Discontinuity(Estimator):
    finds_dependence = True

    def __init__(self, options: Options) -> None:
        self.selector = options.choice("bwselect", SELECTORS)
        self.bias_terms = 2 if self.selector == "mmse" else 1
        self.cutoff = CutoffSettings.read(options, self.bias_terms)
        self.h, self.b = (options.pair(name) for name in "hb")
        self.rho = options.number("rho") if options.given("rho") else None
        if self.rho is not None and self.rho <= 0:
            raise NprError(f"rho={self.rho:g} must be positive. Leave it out to select b.")
        self.scalepar = options.number("scalepar")
        if self.scalepar == 0:
            raise NprError("scalepar=0 would erase the estimate. Pass another factor.")
        if self.h is None:
            self.cutoff.require(self.selector)
        self.counts_clusters, self.footprint = N_CLUSTERS.applies(options), self.cutoff.footprint
        self.level: float = options.level()
        self.stage_per_day = self.cutoff.deriv
        self.per_day = 0 if self.cutoff.is_fuzzy else self.cutoff.deriv
        self.settings = self.cutoff.describe(self.selector if self.h is None else "manual")
        if self.scalepar != 1:
            self.settings = {**self.settings, "scalepar": f"{self.scalepar:g}"}

    def run(self, batch: Batch) -> Table:
        return self.fit(batch).table

    def fit(self, batch: Batch) -> Fitted:
        """tau = the right side's estimate less the left's, each as in `bias_corrected`.

        The sides' variances add. With covariates or a fuzzy design, y is the combination of columns
        that `effect` gives.
        """
        settings, sides = self.cutoff, self.cutoff.sides(batch)
        table, p, q = Table(np.arange(len(batch)), sides.group_failures), settings.p, settings.q
        short = sides.short_sides(
            q + 1, f"a bias correction of order q={q}", "Pass a lower p, or check the cutoff."
        )
        adopt_sides(table.group_failures, short, only_first=True)
        h, b = self._bandwidths(sides, table)
        powers = range(p + 1, p + 1 + self.bias_terms)
        windows = sides.windows(h, settings.kernel)
        plain, robust = bias_corrected(
            sides.sample, windows, windows.resized(b), p, q, settings.deriv, powers
        )
        failures, doubts = Notes(len(h)), Notes(len(h))
        for estimate in (plain, robust):
            explain_fit(failures, batch, estimate.fit, side_window)
        adopt_sides(table.group_failures, failures, only_first=True)

        adjusted = sides.adjust(plain.fit, pooled=True)
        explain_covariates(table.group_failures, batch, adjusted, plain.fit, settings.deriv)
        tau, combination, stages, weak = effect(batch, plain, adjusted, table.group_failures)
        corrected = tau + combine(combination, jump(robust.values - plain.values))
        variances = []
        for estimate in (plain, robust):
            scores = estimate.scores(to_sides(combination))
            explain_variance(failures, scores, side_window)
            variances.append(estimate.variance(scores))
        adopt_sides(table.group_failures, failures, only_first=True)
        doubt_fit(
            doubts, batch, plain.fit, np.minimum(*variances), side_window, notes_clusters=False
        )
        adopt_sides(table.doubts, doubts)
        doubt_heaps(table.doubts, sides, settings, windows)
        df: Floats | float = np.inf
        if isinstance(scores, SerialScores):
            df = scores.df[::2]
            table.doubts.inherit(doubt_noise(batch, sides.noises(to_sides(combination))[::2]))
        else:
            groups = to_sides(table.group)
            doubt_dependence(table.doubts, batch, sides.sample, table.group, groups, takes_hac=True)
        doubt_covariates(table.doubts, batch, adjusted.is_dropped, windows, notes_many=False)
        doubt_jumping(table.doubts, batch, adjusted, plain.fit, settings.deriv)

        inference: Inference | Ratio = Inference.of(corrected, sum_sides(variances[1]), df)
        if settings.is_calibrated:
            inference = self._calibrated(sides, windows, robust, adjusted, tau)
        else:
            # A series' degrees of freedom already allow for few rows.
            fewest = 0 if settings.vce.is_serial else FEW_UNITS
            causes = window_causes(sides, windows, sides.two_values(), fewest)
            causes.inherit(
                many_covariates(adjusted.is_dropped, windows), prefix=lambda _: "there are "
            )
            causes.inherit(weak, prefix=lambda _: "the ")
            advise_calibration(table.doubts, causes)

        scale = self.scalepar
        if isinstance(inference, Ratio):
            doubt_unbounded(table.doubts, inference, self.level, scale)
        plain_variance, robust_variance = (scale**2 * sum_sides(variance) for variance in variances)
        low, high = np.sort(scale * np.array(inference.interval(self.level)), axis=0)
        table.values = fit_columns(scale * tau, plain_variance, scale * corrected, robust_variance)
        table.values |= {"conf_low": low, "conf_high": high, "df": inference.df}
        table.values |= {"p_value": inference.p_values()} | stages
        if self.counts_clusters:
            left = 2 * table.group
            table.values["n_clusters"] = count_clusters(windows, left, partner=left + 1)
        table.values |= by_side("h", h) | by_side("b", b)
        table.values |= by_side("n_eff", windows.size) | by_side("n", sides.size)
        return Fitted(table, sides, plain.fit, adjusted.outcome)

    def _calibrated(
        self, sides: Sides, windows: Windows, robust: Estimate, adjusted: Adjusted, tau: Floats
    ) -> Inference | Ratio:
        """K covariates take their share of the E rows that the windows are worth: E / (E - K)."""
        values, used = sides.two_values(), (~adjusted.is_dropped).sum(axis=0)
        rows = sum_sides(effective_rows(windows))
        kind = SerialJumps if self.cutoff.vce.is_serial else Jumps
        jumps = kind(robust, values.high - values.low, rows / np.maximum(rows - used, 1))
        if adjusted.treatment is None:
            return jumps.sharp(adjusted.outcome)
        return jumps.fuzzy(adjusted.outcome, adjusted.treatment, tau)

    def _bandwidths(self, sides: Sides, table: Table) -> Pair:
        if self.h is None:
            h, b, failures, doubts = Selection(sides, self.cutoff).select(self.selector, self.rho)
            is_small = sides.pooled.size < _TOO_FEW_TO_SELECT
            span = to_sides(max_sides(sides.reach))
            h, b = np.where(to_sides(is_small), [span, span / (self.rho or 1)], [h, b])
            table.group_failures.first(failures.present & ~is_small, lambda g: failures.text[g])
            table.doubts.add(doubts.present & ~is_small, lambda g: doubts.text[g])
            message = Doubt.ALL_THE_DATA.say(rows=_TOO_FEW_TO_SELECT)
            table.doubts.add(is_small, message)
        else:
            h = np.resize(self.h, len(sides.size))
            b = h / (self.rho or 1)
        return h, b if self.b is None or self.rho is not None else np.resize(self.b, len(h))

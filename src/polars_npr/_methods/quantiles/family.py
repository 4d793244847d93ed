"""Several quantile curves through the segments of a batch, which never cross."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._engine.base.arrays import Floats, Index, Mask
from ..._engine.base.ordered import Points
from ..._engine.inference.intervals import band_crit, correlation_of, student_quantile
from ..._engine.inference.maximum import normal_quantile
from ..._engine.local import Fit, Sample
from ..._engine.sums.interface import Rows
from ..._engine.variance import count_clusters, rows_look_dependent
from ..._engine.windows import Design, Windows
from ..._shared.contract import Batch, Segments
from ..._shared.curves.joint import Joint, sound_rows
from ..._shared.curves.model import Bandwidths
from ..._shared.doubts.fits import doubt_clusters, doubt_distinct, explain_fit, explain_one_cluster
from ..._shared.notes import Doubt
from ..._shared.regression.family import Regression
from .curve import Local, QuantileFits
from .outcome import Outcome
from .stand_in import stand_in

_ROWS_BEYOND, _FEW_BEYOND = 10, 5
"""Wanted beyond the quantile, and noted. More widen the window. See `quantile_curves`."""
_MOST_ROWS = 1 << 21
"""Those of all the windows that are held at once."""
_ORDERED = ("estimate", "estimate_bc", "conf_low", "conf_high", "band_low", "band_high")


class QuantileFamily:
    def __init__(
        self,
        batch: Batch,
        segments: Segments | None,
        regression: Regression,
        quantiles: list[float],
    ) -> None:
        self.batch, self.regression, self.quantiles = batch, regression, quantiles
        design, (y,), order = batch.arrange([batch.columns["y"]], segments)
        self.design, y, order = design, design.of_rows(y), design.of_rows(order)
        filled = np.flatnonzero(design.rows.size).tolist()
        self._outcomes = {segment: Outcome(design, y, segment) for segment in filled}
        self.models = []
        """For each quantile, the regression of its `stand_in`, which has the selector."""
        for u in quantiles:
            values = np.zeros(batch.offsets[-1])
            for k in filled:
                own = slice(*design.rows.offsets[k : k + 2])
                values[order[own]] = stand_in(*design.rows.segment(k), y[own], u)
            stood_in = replace(batch, columns={**batch.columns, "y": values})
            self.models.append(regression.model(stood_in, segments))
        if design.clusters is None:
            # A stand-in's pilot follows some of the likeness that y itself shows.
            of_y = rows_look_dependent(Sample(Design(design.rows), y[None].copy(), order=None))
            for model in self.models:
                model.looks_dependent = model.looks_dependent | of_y

    def fit(
        self, points: Points, plan: Bandwidths, joint: Joint, shown: Mask, partner: Index
    ) -> list["QuantileCurve"]:
        """Each point shares its band's critical value with its `partner`, which may be itself."""
        curves = [QuantileCurve(self, k, points, plan) for k in range(len(self.quantiles))]
        for curve in curves:
            crit = curve.band_crit(joint, shown) if joint.band else None
            curve.fit(joint.level, None if crit is None else np.maximum(crit, crit[partner]))

        limits = np.full((len(self.design.rows.size), 2), np.nan)
        for segment, outcome in self._outcomes.items():
            limits[segment] = outcome.limits
        for name in (name for name in _ORDERED if name in curves[0].values):
            values = np.clip([one.values[name] for one in curves], *limits[points.segment].T)
            is_known = ~np.isnan(values.T)
            ordered = np.sort(values.T, axis=1)
            values.T[is_known] = ordered[~np.isnan(ordered)]
            for curve, own in zip(curves, values, strict=True):
                curve.values[name] = own
        for curve in curves:
            curve.finish(joint.level)
        return curves

    def outcome(self, segment: int) -> Outcome:
        return self._outcomes[segment]


class QuantileCurve:
    """One quantile's columns and notes at some points."""

    def __init__(
        self, family: QuantileFamily, number: int, points: Points, plan: Bandwidths
    ) -> None:
        self.family, self.u, self.model = family, family.quantiles[number], family.models[number]
        batch, design, p = family.batch, self.model.design, family.regression.p
        h, _, self.failures, self.doubts = self.model.resolve(points, plan)
        kernel = self.model.smoothing.kernel
        if plan.h is None:
            enough = design.floor(points, round(_ROWS_BEYOND / min(self.u, 1 - self.u)))
            self.doubts.add(
                enough > 2 * h,
                Doubt.EXTREME_QUANTILE.say(),
            )
            h = np.maximum(np.minimum(h, design.all.range[points.segment]), enough)
            h = np.maximum(h, design.floor(points, self.model.smoothing.bwcheck))
            self.windows = design.reach(points, h, p + 1, kernel)
        else:
            self.windows = Windows(design, points, h, kernel)
        self._fit = Fit(self.model.sample, self.windows, p + 1)
        self._smoother = self._fit.smoother(0)
        self._rounding = 1e-12 * self.model.sample.largest[points.segment]
        explain_fit(self.failures, batch, self._fit)
        self.values: dict[str, Floats] = {
            "h": self.windows.bandwidth,
            "n_eff": self.windows.size * 1.0,
        }
        if design.clusters is not None:
            self.values["n_clusters"] = count_clusters(self.windows)
            explain_one_cluster(self.failures, self.values["n_clusters"] < 2)
        doubt_distinct(self.doubts, batch, self.windows, p + 5)
        doubt_clusters(self.doubts, self.windows)
        is_lost = self.failures.present | self.model.group_failures.present[points.segment]
        # Arms that cannot be compared have no points.
        self._is_sound = ~is_lost & np.isfinite(points.at + self.windows.bandwidth)

    def _squares(self, fit: Fit) -> Floats:
        """sum a^2, for the least-squares intercept."""
        smoother = fit.smoother(0)
        return fit.sample.sums.squares(self.windows, lambda rows: rows.shares(smoother))

    def band_crit(self, joint: Joint, shown: Mask) -> Floats:
        """The points' sums of signs are correlated as their weights a are."""

        def shares(rows: Rows) -> Floats:
            return rows.shares(self._smoother)

        products = self._fit.sample.sums.products(self.windows)
        crit = np.full(len(shown), normal_quantile(joint.level))
        for rows in sound_rows(self._is_sound & shown, joint.size):
            covariance = products(rows, shares)
            correlation = correlation_of(covariance, covariance.diagonal())
            crit[rows] = band_crit(correlation, np.ones(len(rows), dtype=bool), joint.level)
        return crit

    def fit(self, level: float, crit: Floats | None) -> None:
        size, (sound,) = len(self._is_sound), self._is_sound.nonzero()
        quantiles = {"conf": np.full(size, normal_quantile(level))}
        if crit is not None:
            quantiles["band"] = self.values["band_crit"] = crit
        names = [
            "estimate",
            "estimate_bc",
            *(f"{k}_{end}" for k in quantiles for end in ("low", "high")),
        ]
        found = np.full((len(names) + 2, size), np.nan)
        load = np.cumsum(self.windows.size[sound]) // _MOST_ROWS
        segment, inverse_gram = self.windows.points.segment, self._fit.inverse_gram(0)
        for start, stop in pairwise(np.flatnonzero(np.diff(load, prepend=-1, append=-1))):
            some = sound[start:stop]
            rows = [
                Local.of(self.family.outcome(segment[k]), self._fit, self._smoother, k)
                for k in some
            ]
            fits = QuantileFits(rows, inverse_gram[some], self._fit.order - 1, self.u)
            ends = [end for z in quantiles.values() for end in fits.ends(z[some])]
            found[:, some] = fits.estimate, fits.corrected, *ends, fits.df, fits.rows_beyond
        is_lost = np.isnan(found).any(axis=0)
        self.failures.first(
            self._is_sound & is_lost,
            "The quantile fit did not converge. Pass a larger h or a lower p, or check for extreme "
            "weights.",
        )
        *columns, self._df, self._rows_beyond = np.where(is_lost, np.nan, found)
        self.values |= dict(zip(names, columns, strict=True))

    def finish(self, level: float) -> None:
        """std_error_rb is the interval's length over 2 t, and std_error is to it as |a| are."""
        values, y = self.values, self.family.batch.names["y"]
        length = values["conf_high"] - values["conf_low"]
        values["std_error_rb"] = length / 2 / student_quantile(normal_quantile(level), self._df)
        plain, robust = map(self._squares, (self._fit.lower(self._fit.order - 1), self._fit))
        values["std_error"] = values["std_error_rb"] * np.sqrt(plain / robust)
        if "band_low" in values:
            values["band_low"] = np.minimum(values["band_low"], values["conf_low"])
            values["band_high"] = np.maximum(values["band_high"], values["conf_high"])
            length = values["band_high"] - values["band_low"]
        self.doubts.add(
            np.isinf(length) | (self._rows_beyond < _FEW_BEYOND),
            Doubt.FEW_BEYOND.say(y=y),
        )
        self.doubts.add(
            values["std_error_rb"] <= self._rounding,
            Doubt.NO_NOISE_AT_QUANTILE.say(y=y),
        )
        p = self._fit.order - 1
        self.doubts.add(
            np.full(len(length), p % 2 == 0),
            Doubt.EVEN_QUANTILE_ORDER.say(p=p, higher_p=p + 1),
        )

"""The estimate at a bandwidth, its error and its worst bias (Armstrong and Kolesár 2018)."""

from itertools import pairwise

import numpy as np

from ..._engine.base.arrays import Floats, combine, reduce_segments, times
from ..._engine.base.cached import cached
from ..._engine.inference.intervals import BiasAware
from ..._engine.sums.choice import sums_over
from ..._engine.windows import UNIFORM, Design, Kernel
from ..._shared.contract import Notes, Table
from ..._shared.cutoff.ratio import no_jump
from ..._shared.cutoff.sides import TREATMENT
from ..._shared.doubts.fits import doubt_few_clusters, explain_fit, explain_one_cluster
from ..._shared.notes import Doubt
from .place import Inside, Place

_MOST_LEVERAGE = 0.1
"""One row's share of the variance. Less notes more estimates that are near enough to normal."""


class Linear(Inside):
    """An estimate as a weighted sum a.y of the rows in its windows."""

    def __init__(self, place: Place, h: Floats, kernel: Kernel) -> None:
        super().__init__(place, place.fit(h, kernel))
        self.h, self.adjusted = h, place.adjusted(self.fit)
        self.jumps = place.by_group(self.fit.coefficient(0) * place.signs).sum(axis=-1)
        """The estimate for each column of the sample, with no covariates."""
        smoother = self.fit.smoother(0) * place.signs
        self.a = self.rows.shares(smoother)[:, 0]
        # With Z the covariates' orthonormal residuals, they take k Z (the jump in Z) from a.
        for column in self.adjusted.basis:
            load = self.spread(column * combine(column, self.jumps) / h)
            self.a -= self.rows.kernel_weight[:, 0] * combine(load, self.errors)

    def rounding(self, combination: Floats) -> Floats:
        """The error that rounding may leave in the estimate for a combination of columns."""
        return 1e-12 * combine(
            np.abs(combination), self.place.by_group(self.fit.amplitude).sum(axis=-1)
        )

    def std_error(self, combination: Floats) -> Floats:
        """The root of sum (a r)^2 for residuals r. With clusters, a r is summed in each first."""
        vce = self.fit.sample.vce
        if vce.residual == "nn":
            scores = self.a * self._neighbour_residuals(combination)
        else:
            scores = self.a * combine(self.spread(combination), self.errors)
        if vce.pooling is None:
            variance = self.total(scores**2)
        else:
            table = self.by_cluster(score=scores)
            variance = table.total(table["score"] ** 2)
        return np.where(variance <= self.rounding(combination) ** 2, 0, np.sqrt(variance))

    def _neighbour_residuals(self, combination: Floats) -> Floats:
        """sqrt(W / (W - w)) (u - its weighted mean over the row's block, whose weight is W)."""
        sample, w = self.fit.sample, self.weight
        # A group that has failed must not pass its NaN to the rows beside it.
        known, vce = np.where(np.isfinite(combination), combination, 0), sample.vce
        u = combine(self.spread(known), sample.y[:, self.index])
        sums = sums_over(Design(self.x), np.array([w * u, w]), vce.matching)
        total, weight = sums.neighbours.block_sums()
        return np.where(weight > w, np.sqrt(weight / (weight - w)) * (u - total / weight), 0)

    @cached
    def bias(self) -> Floats:
        """B, the worst bias for each unit of M: |sum a d |d|| / 2 at a cutoff.

        At a point it is the integral over s > 0 of |sum a max(d - s, 0)|, plus its mirror image.
        """
        if self.place.split is not None:
            return np.abs(self.total(self.a * self.d * np.abs(self.d))) / 2
        shares = times(self.a, self.x.counts)
        windows = [(self.d[low:high], shares[low:high]) for low, high in pairwise(self.offsets)]
        return np.array(
            [_area(d[d > 0], a[d > 0]) + _area(-d[d < 0][::-1], a[d < 0][::-1]) for d, a in windows]
        )

    @cached
    def squares(self) -> Floats:
        """S = sum a^2 / w, the variance if a row's is 1 / w."""
        return self.total(self.a**2 / self.weight)


def _area(v: Floats, a: Floats) -> float:
    """The integral of |g|, where g(s) = sum a max(v - s, 0) is straight between the rising v."""
    gap = np.diff(v, prepend=0)
    near = np.cumsum(np.cumsum(a[::-1]) * gap[::-1])[::-1]
    far = np.append(near[1:], 0)[: len(near)]
    size = np.abs(near) + np.abs(far)
    return float(gap @ np.where(near * far < 0, (near**2 + far**2) / size, size) / 2)


def honest_table(
    place: Place, linear: Linear, bounds: Floats, level: float, failures: Notes
) -> Table:
    """A row for each group. `bounds` is M, shaped (target, group).

    A fuzzy estimate tau = a.y / a.t varies as a.(y - tau t) / a.t, whose curvature is at most
    (M + |tau| M_treatment) / |a.t|.
    """
    batch, adjusted = place.batch, linear.adjusted
    table = Table(np.arange(len(batch)), Notes(len(batch)))
    table.failures, of_windows = failures, Notes(len(place.points.at))
    explain_fit(of_windows, batch, linear.fit, place.window_name)
    place.adopt(failures, of_windows)
    estimate = combine(adjusted.outcome, linear.jumps)
    combination = adjusted.outcome
    bound = bounds[0]
    table.values = {"M": bounds[0], "h": linear.h, "n": batch.sizes}
    if adjusted.treatment is not None:
        shift = _first_stage(table, linear, adjusted.treatment, bounds[TREATMENT], level)
        estimate = estimate / shift
        combination = (combination - estimate * adjusted.treatment) / shift
        bound = (bound + np.abs(estimate) * bounds[TREATMENT]) / np.abs(shift)

    inference = BiasAware(estimate, linear.std_error(combination), bound * linear.bias)
    table.values |= {
        "estimate": estimate,
        "std_error": inference.std_error,
        "max_bias": inference.max_bias,
    }
    table.values |= zip(("conf_low", "conf_high"), inference.interval(level), strict=True)
    table.values |= zip(
        ("onesided_low", "onesided_high"), inference.interval(level, sided=1), strict=True
    )
    table.values |= {"conf_crit": inference.crit(level), "p_value": inference.p_values()}
    table.doubts.add(
        inference.std_error == 0,
        Doubt.BIAS_ALONE.say(y=batch.names["y"]),
    )
    _count_rows(table, place, linear)
    return table


def _first_stage(
    table: Table, linear: Linear, treatment: Floats, bound: Floats, level: float
) -> Floats:
    place, shift = linear.place, combine(treatment, linear.jumps)
    name, size = place.batch.names["fuzzy"], np.abs(linear.fit.coefficient(0)[TREATMENT])
    table.failures.first(
        np.abs(shift)
        <= 1e-10 * place.by_group(size).sum(axis=-1) + 100 * linear.rounding(treatment),
        no_jump(name),
    )
    low, high = BiasAware(shift, linear.std_error(treatment), bound * linear.bias).interval(level)
    table.doubts.add(
        (low <= 0) & (high >= 0),
        Doubt.WEAK_HONEST.say(treatment=name),
    )
    table.values |= {"M_treatment": bound, "first_stage": shift}
    return shift


def _count_rows(table: Table, place: Place, linear: Linear) -> None:
    """How many rows carry the estimate. Weights are read as counts here."""
    batch = place.batch
    uniform = linear if linear.fit.windows.kernel is UNIFORM else Linear(place, linear.h, UNIFORM)
    largest = reduce_segments(
        (linear.a / linear.weight) ** 2, linear.offsets[:: place.parts], np.maximum
    )
    leverage = largest / linear.squares / batch.largest_weight
    table.values |= {
        "n_eff": place.by_group(linear.x.size).sum(axis=-1),
        "n_equivalent": uniform.total(uniform.weight)
        * batch.largest_weight
        * uniform.squares
        / linear.squares,
        "max_leverage": leverage,
    }
    table.doubts.add(
        leverage > _MOST_LEVERAGE,
        lambda g: Doubt.LEVERAGE.say(share=leverage[g]),
    )
    if place.sample.design.clusters is not None:
        clusters = linear.by_cluster()
        count = table.values["n_clusters"] = clusters.total(clusters.seen)
        explain_one_cluster(table.failures, count == 1)
        doubt_few_clusters(table.doubts, count)

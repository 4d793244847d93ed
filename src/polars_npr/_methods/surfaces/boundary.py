"""`rdboundary`: the jump along a boundary, and its average (Cattaneo, Titiunik and Yu)."""

from typing import Any

import numpy as np
import scipy

from ..._engine.base.arrays import Floats
from ..._engine.inference.intervals import Inference, correlation_of
from ..._engine.plane import Cloud, is_enclosed
from ..._errors import NprError
from ..._shared.calibration.means import difference
from ..._shared.contract import Batch, Inestimable, Options, Table, fit_columns, interval_columns
from ..._shared.doubts.fits import doubt_few_clusters, explain_one_cluster
from ..._shared.notes import Doubt
from .estimates import Estimates, entries, products, write_band
from .settings import by_axis, centre_of, cloud_of, table_at, weighted_rows
from .sides import OnSides

_SIDES, _ESTIMATES = ("treated", "control"), ("plain", "robust")
_MIXED_ROWS, _MIXED_SHARE = 4, 0.003
"""Rows enclosed by the other side. Lower, and a winding border would pass for partial take-up."""
_ROWS_FOR_MIXING = 5000
"""Rows that are looked at. More find a thinner mix of the sides, and take longer."""


class Boundary(OnSides):
    def __init__(self, options: Options) -> None:
        if not options.given("eval"):
            raise NprError("eval must give points along the boundary, as a list of pairs.")
        super().__init__(options)

    def blank(self) -> Table:
        """A row for each point, and a last one for their average."""
        assert self.points is not None
        table = table_at(np.vstack([self.points, [np.nan, np.nan]]))
        table.values["term"] = np.array(["point"] * len(self.points) + ["average"])
        return table

    def _sides(self, batch: Batch) -> list[Cloud]:
        treatment, is_weighted = batch.columns["treatment"], weighted_rows(batch)
        if (seen := np.unique(treatment[is_weighted]).tolist()) != [0, 1]:
            shown = ", ".join(f"{value:g}" for value in seen[:4]) + ", ..." * (len(seen) > 4)
            raise Inestimable(
                f"treatment={batch.names['treatment']} must be 1 on one side of the boundary and 0 "
                f"on the other, but it has {shown}. Pass the rule itself, as a Boolean expression."
            )
        return [cloud_of(batch, is_weighted & (treatment == k)) for k in (1, 0)]

    def _fit(self, rows: Cloud, sides: list[Cloud], at: Floats) -> tuple[Floats, list[Estimates]]:
        """One pair serves the whole boundary. If selected, it is raised to each point's floor."""

        def estimate(h: Floats) -> list[Estimates]:
            return [
                self.method.estimate(one, at, h, h, units=rows.units, kept=_ESTIMATES)
                for one in sides
            ]

        if self.h is not None:
            h = np.tile(self.h, (len(at), 1))
            return h, estimate(h)
        pair = self.select(rows, sides, at)
        h = np.maximum(pair, self.floor(sides, at, pair, self.method.bwcheck))
        found = estimate(h)
        if (is_regular := found[0]["is_regular"] & found[1]["is_regular"]).all():
            return h, found
        h = self.made_regular(sides, at, h, is_regular)
        return h, estimate(h)

    def of_group(self, batch: Batch, rows: Cloud) -> Table:
        assert self.points is not None
        at, sides, table = self.points, self._sides(batch), self.blank()
        for name, side in zip(_SIDES, sides, strict=True):
            self.check_values(batch, side, f" on the {name} side")
        h, found = self._fit(rows, sides, at)
        self._doubt_mixing(table, batch, sides, self.kernel.breadth * h)
        clusters = self._explain(table, batch, sides, found, h)
        factors = self.method.factors(found[0]["rows"] + found[1]["rows"], clusters, sides=2)

        # The last line is the average of the points'.
        mean = np.vstack([np.eye(len(at)), np.full(len(at), 1 / len(at))])
        estimates, covariances = [], []
        for name, factor in zip(_ESTIMATES, factors, strict=True):
            estimates.append(mean @ np.nan_to_num(found[0][name] - found[1][name]))
            is_noisy = sum(one[f"{name} variance"] for one in found) > 0
            root = np.nan_to_num(np.sqrt(factor) * is_noisy)
            covariances.append(products(_scores(found, name, batch)) * np.outer(root, root))
        plain, robust = (np.maximum(np.vecdot(mean @ one, mean), 0) for one in covariances)

        inference = Inference.of(estimates[1], robust)
        if self.is_calibrated:
            points = self._calibrated(batch, sides, found, factors[1], covariances[1].diagonal())
            inference = _with_average(points, estimates[1][-1], covariances[1])
        table.values |= fit_columns(estimates[0], plain, estimates[1], robust)
        table.values |= interval_columns(inference, self.level) | {"p_value": inference.p_values()}
        of_points = by_axis("h", h) | {"n_clusters": clusters}
        of_points |= {f"n_eff_{side}": one["rows"] for side, one in zip(_SIDES, found, strict=True)}
        table.values |= {name: np.append(values, np.nan) for name, values in of_points.items()}
        if self.band:
            write_band(table, inference, covariances[1], self.level, table.sound[:-1])
        return table

    def _doubt_mixing(self, table: Table, batch: Batch, sides: list[Cloud], h: Floats) -> None:
        """Where some decline the treatment, its takers lie among the others in the windows."""
        assert self.points is not None
        near = [
            np.array(one.x)[:, np.bincount(np.hstack(one.inside(self.points, h))).nonzero()[0]]
            for one in sides
        ]
        x = np.hstack(near) / np.maximum(sides[0].spread, sides[1].spread)[:, None]
        side = np.arange(x.shape[1]) < near[0].shape[1]
        some = slice(None, None, len(side) // _ROWS_FOR_MIXING + 1)
        count = np.count_nonzero(is_enclosed(x[:, some], side[some])) if len(side) > 1 else 0
        table.doubts.add(
            np.full(len(table.group), count >= max(_MIXED_ROWS, _MIXED_SHARE * len(side[some]))),
            Doubt.NO_SIDE.say(treatment=batch.names["treatment"]),
        )

    def _calibrated(
        self,
        batch: Batch,
        sides: list[Cloud],
        found: list[Estimates],
        factor: Floats,
        robust: Floats,
    ) -> Inference:
        """As for a contrast of two arms. `robust` is the variance of each jump."""
        centre, own = centre_of(batch), [factor * one["robust variance"] for one in found]
        skewness = max(sides, key=lambda side: side.size).skewness
        treated, control = (
            self.calibrated(one, Inference.of(one["robust"] + centre, variance), batch, skewness)
            for one, variance in zip(found, own, strict=True)
        )
        is_clustered = "cluster" in batch.columns
        return difference(treated, control, robust, own[0] + own[1], is_clustered=is_clustered)

    def _explain(
        self, table: Table, batch: Batch, sides: list[Cloud], found: list[Estimates], h: Floats
    ) -> Floats:
        """Write the notes, and give the clusters in each pair of windows."""
        assert self.points is not None
        points = table_at(self.points)
        clusters: Floats = np.zeros(len(h))
        for name, rows, one in zip(_SIDES, sides, found, strict=True):
            place = f"the window on the {name} side"
            self.explain(points, batch, rows, one, h, place)
            points.doubts.add(
                np.array([len(near) == 0 for near in rows.inside(self.points, h / 2)]),
                Doubt.OFF_BOUNDARY.say(side=name),
            )
        if "cluster" in batch.columns:
            clusters = entries(found[0].matrix("seen") + found[1].matrix("seen"))
            explain_one_cluster(points.failures, clusters < 2)
            doubt_few_clusters(points.doubts, clusters)
        for own, of_points in ((table.failures, points.failures), (table.doubts, points.doubts)):
            for kind in of_points.kinds:
                own.append(kind)
        last = len(self.points)
        if points.failures.present.any():
            table.failures.set(
                last, "The average needs every point. Leave out those that are null."
            )
        elif points.doubts.present.any():
            table.doubts.set(last, Doubt.AVERAGES_DOUBTS.say())
        return clusters


def _scores(found: list[Estimates], name: str, batch: Batch) -> Any:
    """The treated side's less the control's. A cluster that spans the boundary has one."""
    treated, control = (one.matrix(f"{name} scores") for one in found)
    if "cluster" in batch.columns:
        return treated - control
    return scipy.sparse.hstack([treated, -control], "csr")


def _with_average(points: Inference, average: float, covariance: Floats) -> Inference:
    """The average has U = sum R_jl sqrt(U_j U_l) / M^2, for the M points' correlations R.

    With a 0/1 outcome U is bounded, but an estimate from a few distant rows is not. So its own
    variance serves where that is over twice U, and it is kept to the values that are possible.
    """
    sd = np.sqrt(points.variance) / len(covariance)
    variance = sd @ correlation_of(covariance, covariance.diagonal()) @ sd
    limits = points.lowest[0], points.highest[0]
    if np.isfinite(limits[0]) and covariance.mean() > 2 * variance:
        variance = covariance.mean()
    last = Inference.of(np.clip([average], *limits), variance, points.df.max(), *limits)
    return Inference.joined([points, last])

"""The data behind a curve: points, binned means, a histogram or a rug."""

from functools import partial

import numpy as np
import polars as pl

from ..._engine.base.arrays import Floats
from ..._engine.base.ordered import Ordered
from ..._engine.base.outliers import bulk
from ..._shared.contract import counted
from ..._shared.declaration.calls import Observations
from ..labels import show
from ..result import Result
from .altair_charts import GREY
from .canvas import Canvas
from .clipping import keep_points
from .matching import Data, absent_formula, count_rows, matching_rows

_MOST_POINTS = 2000
_BINS, _MOST_BARS = 40, 80
_EVENTS_IN_A_BIN = 8
_NAMES = {Observations.DOTS: "Dots", Observations.HISTOGRAM: "Steps", Observations.RUG: "Ticks"}
_CURVE = ["series", "panel"]


def rows_behind(canvas: Canvas, result: Result, data: Data) -> "Behind | None":
    """None, with a caption, if the data are not on the curve's scale."""
    has_y = result.quantity.observations is Observations.DOTS
    roles = ["regressor", "outcome"] if has_y else ["regressor"]
    result.require(roles, "data=")
    call = "kdplot" if result.quantity.observations is Observations.HISTOGRAM else "lpplot"
    if formula := absent_formula(result, data, roles):
        canvas.captions.append(f"No rows are drawn: data has no {show(formula)}. Use {call}.")
        return None
    rows, count, is_shared = matching_rows(canvas, result, data, roles)
    if not (data.is_fitted or _are_on_one_scale(canvas.table, rows)):
        canvas.captions.append(f"No rows are drawn: data is not on the curve's scale. Use {call}.")
        return None
    return Behind(canvas, result, data, rows, count, is_shared) if count else None


def _are_on_one_scale(fit: pl.DataFrame, rows: pl.DataFrame) -> bool:
    """A stored result may not say that it was computed, but then its curve misses the rows."""
    if (rows.schema["eval"] == pl.Datetime) != (fit.schema["eval"] == pl.Datetime):
        return False
    for own, theirs in (("eval", "eval"), ("estimate", "observed")):
        if theirs in rows:
            curve, values = (
                one.drop_nulls().to_physical().to_numpy() for one in (fit[own], rows[theirs])
            )
            if len(curve) and len(values):
                low, high = np.quantile(values, [0.01, 0.99])
                margin = 1e-9 * (abs(low) + abs(high)) if low < high else np.inf
                if curve.max() < low - margin or curve.min() > high + margin:
                    return False
    return True


class Behind:
    """The rows behind a canvas's curves. Rows that are far out are left off the chart."""

    def __init__(
        self,
        canvas: Canvas,
        result: Result,
        data: Data,
        rows: pl.DataFrame,
        count: int,
        is_shared: bool,
    ) -> None:
        self.canvas, self.how, self.is_shared = canvas, result.quantity.observations, is_shared
        self.rows = rows.with_columns(position=pl.col("eval").to_physical().cast(pl.Float64))
        self.is_weighted, self.bins = data.weights is not None, self._count_bins(result, count)
        self.what, remarks = f"the {count:,} rows", self._remarks(result, data)
        if self.how is not Observations.HISTOGRAM and not canvas.free:
            self._leave_out_far_rows()
        self.marks = self.rows
        """What is drawn: the rows, their means or the steps of a histogram."""
        if self.how is Observations.HISTOGRAM:
            self.marks = _histogram(self.rows, canvas.table)
            self.what = f"a {'weighted ' * self.is_weighted}histogram of {self.what}"
        elif self.bins:
            self.marks = _binned_means(self.rows, self.bins)
            per_curve = self.rows.select(pl.col("position").n_unique().over(_CURVE).max()).item()
            where = f"in up to {self.bins} bins of equal count"
            if per_curve and per_curve <= self.bins:
                where = "at each value"
            self.what = f"{'weighted ' * self.is_weighted}means of {self.what}, {where}"
        elif (step := self._thinning) > 1:
            self.marks = self.rows.filter(
                pl.int_range(pl.len()).shuffle(0).over(_CURVE) % step == 0
            )
            self.what = f"one in {step:,} of {self.what}, at random"
        if self.is_sized:
            self.what += f", sized by {'weight' if self.is_weighted else 'count'}"
        self.what = ", ".join([self.what, *remarks])

    @property
    def _thinning(self) -> int:
        most = self.rows.select(pl.len().over(_CURVE).max()).item() or 0
        return -(-most // _MOST_POINTS) if self.how is Observations.DOTS else 1

    @property
    def is_sized(self) -> bool:
        is_unequal = self.is_weighted or (self.rows["count"] > 1).any()
        return is_unequal and self.how is Observations.DOTS and not self.bins

    def _count_bins(self, result: Result, count: int) -> int:
        """0 to draw each row. Rows of a 0/1 outcome would only make two lines at the edges."""
        if "observed" not in self.rows:
            return _BINS if count > _MOST_POINTS else 0
        if not result.quantity.is_mean:
            return 0
        y, n, has_means = pl.col("observed"), pl.col("count"), self.rows["is_mean"].any()
        ones = (n * (y if has_means else y > y.min())).sum()
        curves = self.rows.group_by(_CURVE).agg(
            values=y.n_unique(), events=pl.min_horizontal(ones, n.sum() - ones).round()
        )
        if result.is_share if has_means else curves["values"].max() == 2:
            return int(np.clip(np.median(curves["events"]) // _EVENTS_IN_A_BIN, 5, _BINS))
        return _BINS if count > _MOST_POINTS or has_means else 0

    def _remarks(self, result: Result, data: Data) -> list[str]:
        """How the marks stand to the fit."""
        if self.how is Observations.RUG:
            return []
        given = {name for call in result.calls for name in call.settings}
        if data.is_fitted:
            return ["adjusted for the covariates"] * ("covs" in given)
        is_other = False
        if "n" in self.canvas.table:
            fitted = self.canvas.table.select(*_CURVE, "n").unique()
            counts = self.rows.group_by(_CURVE).agg(pl.sum("count")).join(fitted, on=_CURVE)
            is_other = (counts["count"] != counts["n"]).any()
        return [
            *["unweighted"] * ("weights" in given),
            *["not adjusted for the covariates"] * ("covs" in given),
            *["not the same rows as the fit's"] * is_other,
        ]

    def _leave_out_far_rows(self) -> None:
        canvas, counts = self.canvas, self.rows["count"]
        is_near = near_the_bulk(self.rows["position"], counts)
        if not is_near.all():
            kept = self.rows["eval"].filter(is_near)
            keep_points(canvas, pl.col("eval").is_between(pl.lit(kept.min()), pl.lit(kept.max())))
        if "observed" in self.rows and not self.bins:
            is_near &= near_the_bulk(self.rows["observed"], counts)
        if far := count_rows(self.rows.filter(~is_near)):
            canvas.captions.append(f"Not shown: {counted(far, 'far row')}.")
            self.rows = self.rows.filter(is_near)

    def draw(self) -> None:
        canvas, marks = self.canvas, self.marks
        is_grey = self.is_shared or len(canvas.series) == 1
        encoding = {"x": canvas.position("x", "eval", nice=False)}
        encoding |= {"color": {"value": GREY}} if is_grey else canvas.color
        unused = ["position", "count", "is_mean", *["weight"] * (not self.is_sized)]
        canvas.add_rows("data", marks.drop(unused, strict=False))
        # Series that come from the same rows each have a copy, in case they are put in panels.
        once = [name for name in ("number", "eval", "observed") if name in marks and self.is_shared]
        draw = partial(canvas.draw, part="data", once=once)
        if self.how is Observations.RUG:
            draw("tick", encoding, y="height", yOffset=-4, size=8, opacity=0.4)
        elif self.how is Observations.DOTS:
            encoding["y"] = canvas.position("y", "observed")
            if self.is_sized:
                weights = marks["weight"].to_numpy()
                scale = {"zero": True, "range": [0, min(18 * weights.max() / weights.mean(), 400)]}
                encoding["size"] = {"field": "weight", "type": "quantitative", "scale": scale}
                encoding["size"]["legend"] = None
            size, opacity = (22, 0.6) if self.bins else (14, 0.35)
            draw("circle", encoding, size=size, opacity=opacity)
        else:
            encoding["y"] = canvas.position("y", "observed")
            draw("line", encoding, interpolate="step-after", strokeWidth=1, opacity=0.5)
        canvas.captions.append(f"{_NAMES[self.how]}: {self.what}.")


def in_order(values: pl.Series, counts: pl.Series | None = None) -> Ordered:
    """The known values, each as often as its count says."""
    if counts is None or (counts == 1).all():
        known = np.sort(values.drop_nulls().to_numpy())
        return Ordered(known, np.array([0, len(known)]))
    x, n = pl.DataFrame({"x": values, "n": counts}).drop_nulls().sort("x")
    return Ordered(x.to_numpy(), np.array([0, len(x)]), n.to_numpy())


def near_the_bulk(values: pl.Series, counts: pl.Series | None = None) -> pl.Series:
    """False for the few values that would squeeze the rest into a corner."""
    with np.errstate(all="ignore"):
        low, high = bulk(in_order(values, counts))
    return values.is_between(low.item(), high.item()).fill_null(True)


def _binned_means(rows: pl.DataFrame, bins: int) -> pl.DataFrame:
    """In bins of equal count, or at each value of x if it has no more values than that."""
    x, n, weight = pl.col("position"), pl.col("count"), pl.col("weight")
    before = (x.rank("min") - 1).cast(pl.Int64)
    if (rows["count"] > 1).any():
        before = (n.sort_by(x).cum_sum() - n.sort_by(x)).gather(before)
    of_equal_count = before * bins // n.sum()
    number = pl.when(x.n_unique() <= bins).then(x.rank("dense")).otherwise(of_equal_count)
    values = pl.col([name for name in ("position", "observed") if name in rows])
    return (
        rows.group_by(*_CURVE, number.over(_CURVE).alias("number"))
        .agg((values * weight).sum() / weight.sum())
        .with_columns(eval=x.cast(rows.schema["eval"]))
        .sort(*_CURVE, "number")
    )


def _histogram(rows: pl.DataFrame, fit: pl.DataFrame) -> pl.DataFrame:
    """Steps under each curve, and at least from the first percentile to the last."""
    dtype, parts = rows.schema["eval"], []
    for (series, panel), some in rows.sort(_CURVE).group_by(_CURVE, maintain_order=True):
        x, weights = some["position"].to_numpy(), some["weight"].to_numpy()
        points = fit.filter(series=series, panel=panel)["eval"].drop_nulls().to_physical()
        size = weights.sum() ** 2 / (weights**2 / some["count"].to_numpy()).sum()
        edges = _edges(x, weights, size, points.to_numpy())
        shares = np.histogram(x, edges, weights=weights)[0] / weights.sum()
        density = shares / np.diff(edges) * (86_400e6 if dtype == pl.Datetime else 1)
        steps = {"eval": pl.Series(edges).cast(dtype), "observed": np.append(density, density[-1])}
        # The steps come down to the axis at an end of the data.
        ends = [
            [k] * int(is_end)
            for k, is_end in ((0, edges[0] <= x.min()), (-1, edges[-1] >= x.max()))
        ]
        frame = pl.DataFrame({"series": series, "panel": panel, **steps})
        before, after = (frame[one].with_columns(observed=0.0) for one in ends)
        parts += [before, frame, after]
    return pl.concat(parts)


def _edges(x: Floats, weights: Floats, n: float, points: Floats) -> Floats:
    """Freedman and Diaconis's width at most, in whole steps of any rounding, or bars would comb."""
    levels = [0.01, 0.25, 0.75, 0.99]
    first, lower, upper, last = np.quantile(x, levels, weights=weights, method="inverted_cdf")
    inside = x[(x >= points.min(initial=first)) & (x <= points.max(initial=last))]
    values = np.unique(inside)
    if (span := values[-1] - values[0]) == 0:
        return values[0] + np.array([-0.5, 0.5]) * max(1, abs(values[0]) / 1e6)
    width = min(span / min(_BINS, n // 20 + 3), 2 * (upper - lower) * n ** (-1 / 3))
    width, gaps = max(width, span / _MOST_BARS), np.diff(values)
    step = float(np.median(gaps))
    if np.isclose(gaps, step).mean() < 0.5:
        return np.linspace(values[0], values[-1], round(span / width) + 1)
    width = max(round(width / step), 1) * step
    return values[0] - step / 2 + width * np.arange(np.ceil((span + step) / width - 1e-9) + 1)

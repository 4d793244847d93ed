"""The data behind a curve: points, binned means, a histogram or a rug."""

from functools import partial

import numpy as np
import polars as pl

from ..._engine.ordered import Ordered
from ..._engine.outliers import bulk
from ..._errors import NprError
from ..._estimators.common.notes import counted
from ..._estimators.declaration.calls import Observations
from ..labels import labels_of, show
from ..result import Result
from .altair_charts import GREY
from .canvas import Canvas, plottable
from .clipping import keep_points

_MOST_POINTS = 2000
_BINS = 40
_NAMES = {Observations.DOTS: "Dots", Observations.HISTOGRAM: "Steps", Observations.RUG: "Ticks"}


class Behind:
    """The rows of `data` behind a canvas's curves. Rows that are far out are left off the chart."""

    def __init__(self, canvas: Canvas, result: Result, data: pl.DataFrame | pl.LazyFrame) -> None:
        self.canvas, self.how = canvas, result.quantity.observations
        has_y = self.how is Observations.DOTS
        result.require(["regressor", "outcome"] if has_y else ["regressor"], "data=")
        rows, self.count, self.is_shared = _matching_rows(canvas, result, data.lazy(), has_y=has_y)
        self.rows = rows.with_columns(position=pl.col("eval").to_physical().cast(pl.Float64))
        if self.how is not Observations.HISTOGRAM and not canvas.free:
            self._leave_out_far_rows(has_y=has_y)

    def _leave_out_far_rows(self, *, has_y: bool) -> None:
        canvas, is_near = self.canvas, near_the_bulk(self.rows["position"])
        if not is_near.all():
            kept = self.rows["eval"].filter(is_near)
            keep_points(canvas, pl.col("eval").is_between(pl.lit(kept.min()), pl.lit(kept.max())))
        if has_y and self.count <= _MOST_POINTS:
            is_near &= near_the_bulk(self.rows["observed"])
        if far := self.rows.filter(~is_near)["number"].n_unique():
            canvas.captions.append(f"Not shown: {counted(far, 'far row')}.")
            self.rows = self.rows.filter(is_near)

    def draw(self) -> None:
        canvas, rows, curve = self.canvas, self.rows, ["series", "panel"]
        encoding = {"x": canvas.position("x", "eval", nice=False)}
        encoding |= {"color": {"value": GREY}} if self.is_shared else canvas.color
        is_binned, what = self.count > _MOST_POINTS, f"the {self.count:,} rows"
        if self.how is Observations.HISTOGRAM:
            rows, what = _histogram(rows, curve), f"a histogram of {self.count:,} rows, unweighted"
        elif is_binned:
            rank = (pl.col("position").rank("min").over(curve) - 1) * _BINS // pl.len().over(curve)
            rows = (
                rows.drop("number")
                .group_by(*curve, rank.alias("number"))
                .mean()
                .sort(*curve, "number")
            )
            what = f"means of the {self.count:,} rows in up to {_BINS} bins of equal count"
        canvas.add_rows("data", rows.drop("position", strict=False))
        # Series that come from the same rows each have a copy, in case they are put in panels.
        once = [name for name in ("number", "eval", "observed") if name in rows and self.is_shared]
        draw = partial(canvas.draw, part="data", once=once)
        if self.how is Observations.RUG:
            draw("tick", encoding, y="height", yOffset=-4, size=8, opacity=0.4)
        elif self.how is Observations.DOTS:
            size, opacity = (22, 0.6) if is_binned else (10, 0.3)
            draw(
                "circle",
                encoding | {"y": canvas.position("y", "observed")},
                size=size,
                opacity=opacity,
            )
        else:
            encoding["y"] = canvas.position("y", "observed")
            draw("line", encoding, interpolate="step-after", strokeWidth=1, opacity=0.5)
        canvas.captions.append(f"{_NAMES[self.how]}: {what}.")


def near_the_bulk(values: pl.Series) -> pl.Series:
    """False for the few values that would squeeze the rest into a corner."""
    known = np.sort(values.drop_nulls().to_numpy())
    with np.errstate(all="ignore"):
        low, high = bulk(Ordered(known, np.array([0, len(known)])))
    return values.is_between(low.item(), high.item()).fill_null(True)


def _matching_rows(
    canvas: Canvas, result: Result, data: pl.LazyFrame, *, has_y: bool
) -> tuple[pl.DataFrame, int, bool]:
    """The complete rows of `data` behind each series and panel, and the most behind one outcome.

    The flag says whether some series come from the same rows, as arms and overlays do.
    """
    names = data.collect_schema().names()
    keys = [name for name in result.keys if name in names]
    roles = ["regressor", "outcome"] if has_y else ["regressor"]
    curves = (
        canvas.source.select("series", "panel", *roles)
        .with_columns(result.keys[name].alias(f"key {k}") for k, name in enumerate(keys))
        .unique(maintain_order=True)
    )
    parts = []
    for used, some in curves.group_by(roles, maintain_order=True):
        if absent := [name for name in used if name not in names]:
            raise NprError(
                f"data has no column {show(absent[0])!r}. "
                "Pass the frame that was fitted, with any computed column added."
            )
        slots = [*["eval", "observed"][: len(used)], *(f"key {k}" for k in range(len(keys)))]
        rows = data.select(
            pl.nth(names.index(name)).alias(slot)
            for name, slot in zip([*used, *keys], slots, strict=True)
        ).collect()
        on = slots[len(used) :]
        rows = pl.DataFrame([_as_label(c) if c.name in on else _as_position(c) for c in rows])
        rows, some = rows.drop_nulls().with_row_index("number"), some.drop(roles)
        parts.append((rows.join(some, on=on) if on else rows.join(some, how="cross")).drop(on))
    count = max(part["number"].n_unique() for part in parts)
    return pl.concat(parts), count, curves.drop("series").n_unique() < len(curves)


def _as_label(column: pl.Series) -> pl.Series:
    distinct = column.unique()
    return column.replace_strict(distinct, labels_of(distinct), return_dtype=pl.String)


def _as_position(column: pl.Series) -> pl.Series:
    column = plottable(column)
    return column if column.dtype == pl.Datetime else column.cast(pl.Float64).fill_nan(None)


def _histogram(rows: pl.DataFrame, curve: list[str]) -> pl.DataFrame:
    """Steps from the first percentile to the last, so that an outlier does not set the bins."""
    dtype, parts = rows.schema["eval"], []
    for (series, panel), some in rows.sort(curve).group_by(curve, maintain_order=True):
        values = some["position"].to_numpy()
        counts, edges = np.histogram(
            values, min(_BINS, len(values) // 20 + 3), tuple(np.quantile(values, [0.01, 0.99]))
        )
        density = counts / np.diff(edges) / len(values) * (86_400e6 if dtype == pl.Datetime else 1)
        steps = {"eval": pl.Series(edges).cast(dtype), "observed": np.append(density, density[-1])}
        parts.append(pl.DataFrame({"series": series, "panel": panel, **steps}))
    return pl.concat(parts)

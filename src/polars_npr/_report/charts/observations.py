"""The data behind a curve: points, binned means, a histogram or a rug."""

import numpy as np
import polars as pl

from ..._errors import NprError
from ..._estimators.declaration.calls import Observations
from ..result import Result, labels_of, show
from .canvas import GREY, Canvas, plottable

_MOST_POINTS = 2000
_BINS = 40


def draw_data(canvas: Canvas, result: Result, data: pl.DataFrame | pl.LazyFrame) -> None:
    observations = result.kind.quantity.observations
    has_y = observations is Observations.DOTS and result.setting("deriv") == "0"
    result.require(["regressor", "outcome"] if has_y else ["regressor"], "data=")
    rows, count, is_shared = _matching_rows(canvas, result, data.lazy(), has_y=has_y)
    x, curve = {"x": canvas.position("x", "eval", nice=False)}, ["series", "panel"]
    color = {"color": {"value": GREY}} if is_shared else canvas.color
    position = pl.col("eval").to_physical().cast(pl.Float64)
    if observations is Observations.HISTOGRAM:
        bars = _histogram(rows.with_columns(position=position), curve)
        canvas.add_rows("data", bars)
        encoding = {**x, "y": canvas.position("y", "observed"), **color}
        encoding["detail"] = {"field": "series", "type": "nominal"}
        canvas.draw("line", encoding, "data", interpolate="step-after", strokeWidth=1, opacity=0.5)
        canvas.captions.append(f"Steps: a histogram of {count:,} rows, unweighted.")
        return
    what = f"the {count:,} rows"
    if count > _MOST_POINTS:
        rank = (position.rank("min").over(curve) - 1) * _BINS // pl.len().over(curve)
        rows = rows.group_by(*curve, rank.alias("bin")).mean().sort(*curve, "bin").drop("bin")
        what = f"means of the {count:,} rows in up to {_BINS} bins of equal count"
    canvas.add_rows("data", rows)
    if has_y:
        encoding = {**x, "y": canvas.position("y", "observed"), **color}
        size, opacity = (22, 0.6) if count > _MOST_POINTS else (10, 0.3)
        canvas.draw("circle", encoding, "data", size=size, opacity=opacity)
    else:
        canvas.draw("tick", {**x, **color}, "data", y="height", yOffset=-4, size=8, opacity=0.4)
    canvas.captions.append(f"{'Dots' if has_y else 'Ticks'}: {what}.")


def _matching_rows(
    canvas: Canvas, result: Result, data: pl.LazyFrame, *, has_y: bool
) -> tuple[pl.DataFrame, int, bool]:
    """The complete rows of `data` behind each series and panel, and the most behind one outcome.

    Series that come from the same rows, as arms and overlays do, show them once: the flag says so.
    """
    names = data.collect_schema().names()
    keys = [name for name in result.keys if name in names]
    roles = ["regressor", "outcome"] if has_y else ["regressor"]
    curves = canvas.source.select("series", "panel", *roles).with_columns(
        result.keys[name].alias(f"key {k}") for k, name in enumerate(keys)
    )
    parts, once = [], curves.unique(pl.exclude("series"), keep="first", maintain_order=True)
    for used, some in once.group_by(roles, maintain_order=True):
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
        rows = pl.DataFrame(
            [_as_label(c) if c.name in on else _as_position(c) for c in rows]
        ).drop_nulls()
        some = some.drop(roles)
        parts.append((rows.join(some, on=on) if on else rows.join(some, how="cross")).drop(on))
    return pl.concat(parts), max(map(len, parts)), len(once) < curves.n_unique()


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

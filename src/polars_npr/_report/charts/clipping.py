"""Keep one huge interval from flattening a chart."""

from typing import Any

import polars as pl

from .canvas import Canvas

_HUGE = 4
"""An interval is huge when it is this many times as wide as that of its series' typical row."""


_WINDOWS = (("n_eff", "h"), ("n_eff_treated", "h_treated"))


def _window(canvas: Canvas) -> tuple[str, str] | None:
    """The columns of each point's rows and bandwidth, if the chart runs along x."""
    columns = set(canvas.table.columns)
    return next((pair for pair in _WINDOWS if "eval" in columns and set(pair) <= columns), None)


def _at_typical_row(canvas: Canvas, values: pl.Expr) -> pl.Expr:
    """The median, weighted by the density of the data, so that a thin tail does not decide."""
    weight = pl.col("series").is_not_null().cast(pl.Float64)
    if window := _window(canvas):
        weight = (pl.col(window[0]) / pl.col(window[1])).fill_null(0)
    weights = pl.when(values.is_not_null()).then(weight).otherwise(0).sort_by(values)
    return values.sort().filter(2 * weights.cum_sum() >= weights.sum()).first()


def leave_out_empty_stretches(canvas: Canvas) -> None:
    """Stop a curve where windows must reach far for any row, if most of its axis is like that."""
    if canvas.free or (window := _window(canvas)) is None:
        return
    h, x = pl.col(window[1]), pl.col("eval").to_physical()
    near = x.filter(h <= _HUGE * _at_typical_row(canvas, h).over("series", "panel"))
    is_squeezed = near.max() - near.min() < (x.max() - x.min()) / _HUGE
    keep_points(canvas, (x.is_between(near.min(), near.max()) | ~is_squeezed).fill_null(True))


def keep_points(canvas: Canvas, is_kept: pl.Expr) -> None:
    kept = canvas.table.filter(is_kept)
    if kept["series"].n_unique() == len(canvas.series) and len(kept) < len(canvas.table):
        canvas.captions.append(
            f"Not shown: {len(canvas.table) - len(kept):,} of {len(canvas.table):,} points, which "
            'lie far from most rows. Pass eval="data".'
        )
        canvas.table = kept


def clip(
    canvas: Canvas, fields: list[str], within: list[str], others: pl.DataFrame, axis: str = "y"
) -> dict[str, str]:
    """Cut `fields` off at limits set by the ordinary rows. Returns the columns to draw.

    `others` has the `panel` and `value` of whatever else the axis must hold.
    The true values stay in the table for tooltips; `cut_low` and `cut_high` mark each cut.
    """
    width, estimate = pl.col("conf_high") - pl.col("conf_low"), pl.col("estimate")
    is_bounded = width.is_finite().fill_null(True)
    typical = _at_typical_row(canvas, pl.when(is_bounded, width > 0).then(width)).over(within)
    # A wide interval about an estimate that is clearly far from the rest belongs to the picture.
    distance = (estimate - _at_typical_row(canvas, estimate).over(within)).abs()
    is_ordinary = (width <= _HUGE * typical) | (width <= distance)
    table = canvas.table.with_columns(ordinary=is_ordinary.fill_null(True) & is_bounded)
    least, most = pl.min_horizontal(fields), pl.max_horizontal(fields)
    low, high = least.filter("ordinary").min(), most.filter("ordinary").max()
    # A set with no ends runs across an axis that holds its estimate and zero.
    unbounded = estimate.filter(~is_bounded)
    reach = pl.when(unbounded.abs().max() == 0).then(1).otherwise(unbounded.abs().max())
    low = pl.min_horizontal(low, unbounded.min() - reach)
    high = pl.max_horizontal(high, unbounded.max() + reach)
    held = others.group_by("panel").agg(held_low=pl.min("value"), held_high=pl.max("value"))
    table = table.join(held, on="panel", how="left", maintain_order="left")
    low = pl.min_horizontal(low, pl.min("held_low"))
    high = pl.max_horizontal(high, pl.max("held_high"))
    if canvas.free:
        low, high = low.over("panel"), high.over("panel")
    span = high - low
    panel = "panel" if canvas.free else pl.lit(0)
    table = table.with_columns(
        cut_low=pl.when(least.min().over(panel) < low - span / 4).then(low - span / 8),
        cut_high=pl.when(most.max().over(panel) > high + span / 4).then(high + span / 8),
    )
    if not table["cut_low"].count() + table["cut_high"].count():
        return {field: field for field in fields}
    canvas.clipped = axis
    canvas.captions.append("Triangles mark intervals that run past the axis.")
    bounds = pl.col("cut_low").fill_null(-float("inf")), pl.col("cut_high").fill_null(float("inf"))
    canvas.table = table.drop("ordinary", "held_low", "held_high").with_columns(
        *(pl.col(field).clip(*bounds).alias(f"{field}_drawn") for field in fields),
        cut_low=pl.when(least < pl.col("cut_low")).then("cut_low"),
        cut_high=pl.when(most > pl.col("cut_high")).then("cut_high"),
    )
    # An estimate that is off the axis is not drawn at the edge, where it would mislead.
    is_shown = pl.col("estimate_drawn") == pl.col("estimate")
    canvas.table = canvas.table.with_columns(estimate_drawn=pl.when(is_shown).then("estimate"))
    return {field: f"{field}_drawn" for field in fields}


def mark_cuts(canvas: Canvas, position: dict[str, Any]) -> None:
    """Point a triangle past the axis wherever something was cut off."""
    if axis := canvas.clipped:
        directions = ("down", "up") if axis == "y" else ("left", "right")
        for field, direction in zip(("cut_low", "cut_high"), directions, strict=True):
            if not canvas.table[field].count():
                continue
            if axis == "y":
                # A stretch of a curve that is cut gets one triangle, in its middle.
                run = pl.col(field).is_null().rle_id().over("part", "series", "panel")
                is_middle = pl.int_range(pl.len()) == pl.len() // 2
                canvas.table = canvas.table.with_columns(
                    pl.when(is_middle.over("part", "series", "panel", run)).then(field)
                )
            encoding = {**position, axis: canvas.position(axis, field), **canvas.color}
            encoding |= canvas.tooltip("estimate", "conf_low", "conf_high", "note")
            look: dict[str, Any] = {
                "shape": f"triangle-{direction}",
                "filled": True,
                "opacity": 1,
                "size": 60,
            }
            canvas.draw("point", encoding, "fit", f"isValid(datum.{field})", **look)

"""Keep one huge interval from flattening a chart."""

from typing import Any

import polars as pl

from .canvas import Canvas

_HUGE = 6
"""An interval is huge when it is this many times as wide as its series' median."""


def clip(canvas: Canvas, fields: list[str], within: list[str], axis: str = "y") -> dict[str, str]:
    """Cut `fields` off at limits set by the ordinary rows. Returns the columns to draw.

    The true values stay in the table for tooltips; `cut_low` and `cut_high` mark each cut.
    """
    width = pl.col("conf_high") - pl.col("conf_low")
    is_ordinary = width <= _HUGE * width.filter(width > 0).median().over(within)
    table = canvas.table.with_columns(ordinary=is_ordinary.fill_null(True))
    least, most = pl.min_horizontal(fields), pl.max_horizontal(fields)
    low, high = least.filter("ordinary").min(), most.filter("ordinary").max()
    if canvas.free:
        low, high = low.over("panel"), high.over("panel")
    span = high - low
    panel = "panel" if canvas.free else pl.lit(0)
    table = table.with_columns(
        cut_low=pl.when(least.min().over(panel) < low - span / 2).then(low - span / 8),
        cut_high=pl.when(most.max().over(panel) > high + span / 2).then(high + span / 8),
    )
    if not table["cut_low"].count() + table["cut_high"].count():
        return {field: field for field in fields}
    canvas.clipped = axis
    canvas.captions.append("Triangles mark intervals that run past the axis.")
    bounds = pl.col("cut_low").fill_null(-float("inf")), pl.col("cut_high").fill_null(float("inf"))
    canvas.table = table.drop("ordinary").with_columns(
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
            encoding = {**position, axis: canvas.position(axis, field), **canvas.color}
            encoding |= canvas.tooltip("estimate", "conf_low", "conf_high", "note")
            look = {"shape": f"triangle-{direction}", "filled": True, "opacity": 1, "size": 60}
            canvas.draw("point", encoding, "fit", f"isValid(datum.{field})", **look)

"""Charts with a row for each group: estimates at a cutoff, their bandwidths, and tests."""

from typing import Any

import polars as pl

from ..._estimators.declaration.fields import Unit
from ..result import Result, labels_of, show
from .arrange import Arrangement, joined
from .canvas import Canvas, axis_title, inert, ranked
from .clipping import clip, mark_cuts
from .curves import estimate_title

_ROW_HEIGHT = 24


def _row_canvas(
    arrangement: Arrangement, rows: dict[str, pl.Series], colors: dict[str, pl.Series]
) -> tuple[Canvas, dict[str, Any]]:
    result = arrangement.result
    rows = result.keys | rows
    if "" in rows and len(rows) > 1 and not colors:
        colors = {"": rows.pop("")}
    outcomes = arrangement.varying("outcome", "regressor")
    canvas = arrangement.canvas(colors, outcomes, ["x"] if outcomes else [])
    labels = (
        joined(rows, len(result.rows), named=False)
        if rows
        else pl.repeat("all rows", len(result.rows), eager=True)
    )
    order = labels.unique(maintain_order=True)
    canvas.table = canvas.table.with_columns(
        row=labels, row_rank=labels.replace_strict(order, range(len(order)))
    )
    canvas.height = max(_ROW_HEIGHT * len(order) * (1 + len(canvas.series)) // 2, 50)
    title = canvas.style.y_title or ", ".join(filter(None, map(show, rows)))
    axis: dict[str, Any] = {
        "ticks": False,
        "domain": False,
        "labelFontSize": 11,
        "labelPadding": 6,
        "labelLimit": 260,
    }
    axis |= {"titleFontSize": 12, "titleFontWeight": "normal"}
    y = {
        "y": {
            "field": "row",
            "type": "nominal",
            "sort": ranked("row"),
            "title": inert(title),
            "axis": axis,
        }
    }
    if len(canvas.series) > 1:
        y["yOffset"] = {"field": "series", "type": "nominal", "sort": ranked("series")}
    return canvas, y


def _draw_points(canvas: Canvas, position: dict[str, Any], *tooltip: str) -> None:
    encoding = position | canvas.color | canvas.by_series("shape", canvas.style.point_shapes)
    encoding |= canvas.tooltip("row", *tooltip, "note")
    canvas.draw("point", encoding, filled=True, opacity=1, size=1.6 * canvas.style.point_size)


def estimates_canvas(arrangement: Arrangement) -> Canvas:
    canvas, y = _row_canvas(arrangement, arrangement.varying("cutoff"), {})
    canvas.titles["x"], drawn = estimate_title(arrangement), {"estimate": "estimate"}
    canvas.rule("x", 0)
    if arrangement.style.interval != "none":
        robust = "robust " if arrangement.result.kind.is_robust else ""
        canvas.captions.append(f"Lines: {arrangement.result.percent()}{robust}intervals.")
        drawn = clip(canvas, ["estimate", "conf_low", "conf_high"], ["panel"], axis="x")
        span = {"x": canvas.position("x", drawn["conf_low"]), "x2": {"field": drawn["conf_high"]}}
        color = (
            canvas.by_series("stroke", canvas.style.interval_colors, legend=False) or canvas.color
        )
        canvas.draw("rule", span | y | color, strokeWidth=2)
        mark_cuts(canvas, y)
    windows = ("h_left", "h_right", "n_eff_left", "n_eff_right")
    position = {"x": canvas.position("x", drawn["estimate"]), **y}
    _draw_points(canvas, position, "estimate", "conf_low", "conf_high", "p_value", *windows)
    arrangement.caption_nulls(canvas, "estimate")
    return canvas


def tests_canvas(arrangement: Arrangement) -> Canvas:
    rows = arrangement.result.rows
    index = arrangement.result.index
    labels = {
        field.name: labels_of(rows[field.name]) for field in index if field.unit is Unit.LABEL
    }
    hypotheses = {"hypothesis": rows["hypothesis"]}
    canvas, y = _row_canvas(arrangement, labels, hypotheses)
    canvas.titles["x"], level = "p-value", next(iter(arrangement.result.distinct("level")), 95)
    canvas.rule("x", 1 - float(level) / 100)
    canvas.captions.append(f"Dashed: the {100 - float(level):g}% level.")
    _draw_points(
        canvas, {"x": canvas.position("x", "p_value", domain=[0, 1]), **y}, "statistic", "p_value"
    )
    arrangement.caption_nulls(canvas, "p_value")
    return canvas


def cutoff_bandwidths_canvas(arrangement: Arrangement) -> Canvas:
    result = arrangement.result
    sides = zip(("left", "right"), result.kind.essential, strict=True)
    halves = [result.rows.with_columns(side=pl.lit(side), h=field.name) for side, field in sides]
    keys = {name: pl.concat([labels, labels]) for name, labels in result.keys.items()}
    long = Arrangement(Result(result.kind, rows := pl.concat(halves), keys), arrangement.style)
    canvas, y = _row_canvas(long, {"bwselect": rows["bwselect"]}, {"side": rows["side"]})
    canvas.titles["x"] = axis_title("Bandwidth h", canvas.source.schema["h"])
    _draw_points(canvas, {"x": canvas.position("x", "h", zero=True), **y}, "h", "b_left", "b_right")
    arrangement.caption_nulls(canvas, "h_left")
    return canvas

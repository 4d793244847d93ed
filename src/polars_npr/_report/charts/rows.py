"""Charts with a row for each group: estimates at a cutoff, their bandwidths, and tests."""

from dataclasses import replace
from typing import Any

import polars as pl

from ..._shared.declaration.fields import BOUND, ESTIMATE, INTERVAL, Unit
from ..cells import GAP, cells
from ..labels import joined, labels_of, show
from ..result import Result
from .arrange import Arrangement
from .canvas import Canvas, axis_title, inert, ranked
from .clipping import clip, mark_cuts
from .curves import curve_canvas, estimate_title, interval_name, mark_level

_ROW_HEIGHT = 24
_UNLIKE = 5
_ESTIMATES = ("estimate", "conf_low", "conf_high", "p_value", "max_bias", "M")
_TOOLTIP = (*_ESTIMATES, "h", "h_left", "h_right", "n_eff", "n_eff_left", "n_eff_right")


def _row_canvas(
    arrangement: Arrangement,
    rows: dict[str, pl.Series],
    colors: dict[str, pl.Series],
    panels: dict[str, pl.Series] | None = None,
) -> tuple[Canvas, dict[str, Any]]:
    """A row for each group and outcome, and for each of `rows`."""
    result = arrangement.result
    rows = result.keys | result.varying("outcome", "regressor") | rows
    if "" in rows and len(rows) > 1 and not colors:
        colors = {"": rows.pop("")}
    canvas = arrangement.canvas(colors, panels or {}, ["x"] if panels else [])
    name = arrangement.name("outcome" if "outcome" in result.rows else "regressor")
    labels = (
        joined(rows, len(result.rows)) if rows else pl.repeat(name, len(result.rows), eager=True)
    )
    order = labels.unique(maintain_order=True)
    canvas.table = canvas.table.with_columns(
        row=labels, row_rank=labels.replace_strict(order, range(len(order)))
    )
    canvas.height = max(_ROW_HEIGHT * len(order) * (1 + len(canvas.series)) // 2, 50)
    named = (show(name) for name in rows if name not in ("", "outcome", "regressor"))
    title = ", ".join(named) if canvas.style.y_title is None else canvas.style.y_title
    y = {"y": {"field": "row", "type": "nominal", "sort": ranked("row"), "title": inert(title)}}
    if len(canvas.series) > 1:
        y["yOffset"] = {"field": "series", "type": "nominal", "sort": ranked("series")}
    return canvas, y


def _draw_points(canvas: Canvas, position: dict[str, Any], *tooltip: str) -> None:
    encoding = position | canvas.color | canvas.shapes | canvas.tooltip("row", *tooltip, "note")
    canvas.draw("point", encoding, filled=True, opacity=1, size=1.6 * canvas.style.point_size)


def estimates_canvas(
    arrangement: Arrangement, panels: dict[str, pl.Series] | None = None
) -> Canvas:
    """A forest plot. Its numbers stand beside it, since outcomes may differ in scale."""
    result = arrangement.result
    own = [
        field
        for field in result.index
        if field.name not in (panels or {}) and not (panels and field.unit is Unit.NUMBER)
    ]
    canvas, y = _row_canvas(arrangement, result.varying(*(field.name for field in own)), {}, panels)
    canvas.titles["x"], fields = estimate_title(arrangement), ["estimate"]
    texts = cells(result, ESTIMATE)
    if arrangement.style.interval != "none":
        canvas.captions.append(f"Points: estimates. Lines: {interval_name(result)}intervals.")
        texts = [
            f"{text}  {ends}" for text, ends in zip(texts, cells(result, INTERVAL), strict=True)
        ]
        fields = ["estimate", "conf_low", "conf_high"]
        if has_bias := "max_bias" in result.rows:
            estimate, bias = pl.col("estimate"), pl.col("max_bias")
            canvas.table = canvas.table.with_columns(
                bias_low=estimate - bias, bias_high=estimate + bias
            )
            canvas.captions.append("Thick bars: the largest possible bias.")
        fields += ["bias_low", "bias_high"] * has_bias
    _put_on_one_scale(canvas, fields)
    drawn = {"estimate": "estimate"}
    if len(fields) > 1:
        estimates = canvas.table.select("panel", value="estimate")
        others = pl.concat([estimates, estimates.with_columns(value=0.0)])
        drawn = clip(canvas, fields, ["panel"], others, axis="x")
    canvas.table = canvas.table.with_columns(
        numbers=pl.Series(texts).replace(f"{GAP}  {GAP}", "not estimated")
    )
    canvas.rule("x", 0)
    color = canvas.by_series("stroke", canvas.style.interval_colors, legend=False) or canvas.color
    for kind, width in (("conf", 2), ("bias", 6)):
        if f"{kind}_low" in drawn:
            span = {
                "x": canvas.position("x", drawn[f"{kind}_low"]),
                "x2": {"field": drawn[f"{kind}_high"]},
            }
            canvas.draw("rule", span | y | color, strokeWidth=width)
    mark_cuts(canvas, y)
    tooltip = ("numbers",) if "unit" in canvas.table else _TOOLTIP
    _draw_points(canvas, {"x": canvas.position("x", drawn["estimate"]), **y}, *tooltip)
    numbers = {"text": {"field": "numbers", "type": "nominal"}}
    canvas.draw("text", y | numbers, x="width", dx=12, align="left", color="#333333")
    arrangement.caption_notes(canvas, "estimate", canvas.table.filter(part="fit")["row"])
    return canvas


def _put_on_one_scale(canvas: Canvas, fields: list[str]) -> None:
    """Draw outcomes of quite different units in their own standard errors, or some would vanish."""
    table = canvas.table
    error = next((name for name in ("std_error_rb", "std_error") if name in table), None)
    size = pl.col(error) if error else (pl.col("conf_high") - pl.col("conf_low")) / 4
    variable = ["panel", *(name for name in ("outcome", "regressor") if name in table)]
    unit = size.filter((size > 0) & size.is_finite()).median().over(variable)
    table = table.with_columns(unit=unit)
    ratio = (pl.max("unit") / pl.min("unit")).over("panel").max()
    if (table.select(ratio).item() or 0) > _UNLIKE:
        unit = pl.col("unit").fill_null(1)
        canvas.table = table.with_columns(pl.col(fields) / unit)
        canvas.titles["x"] += ", in standard errors"
        canvas.captions.append("The numbers are in each one's own units.")


def sensitivity_canvas(arrangement: Arrangement) -> Canvas:
    """A curve along the bound M if several were given, and else a forest plot."""
    result, bound = arrangement.result, BOUND
    others = [field for field in result.index if field.typed_as != bound.typed_as]
    curves = joined(
        result.keys | result.varying("outcome", *(f.name for f in others)), len(result.rows)
    )
    steps = pl.DataFrame([curves.alias("curve"), result.rows[bound.name]]).n_unique()
    if bound not in result.index or steps == curves.n_unique():
        return estimates_canvas(arrangement)
    index = (*others, bound) if steps == len(result.rows) else result.kind.index
    return curve_canvas(
        replace(arrangement, result=replace(result, kind=replace(result.kind, index=index)))
    )


def terms_canvas(arrangement: Arrangement) -> Canvas:
    """A panel for each term, or with several values of the modifier a curve for each category."""
    result = arrangement.result
    effects = result.where(result.rows["eval"].is_not_null())
    slopes = ", ".join(map(show, result.where(result.rows["eval"].is_null()).distinct("term")))
    if len(points := effects.distinct("eval")) > 1:
        return curve_canvas(replace(arrangement, result=effects), x_title=slopes or "modifier")
    canvas = estimates_canvas(arrangement, result.varying("term"))
    if points and slopes:
        canvas.captions.append(
            f"The effect is that at {slopes} = {show(points[0])}. Other terms are its slopes."
        )
    return canvas


def tests_canvas(arrangement: Arrangement) -> Canvas:
    rows = arrangement.result.rows
    index = arrangement.result.index
    labels = {
        field.name: labels_of(rows[field.name]) for field in index if field.unit is Unit.LABEL
    }
    hypotheses = {"hypothesis": rows["hypothesis"]}
    canvas, y = _row_canvas(arrangement, arrangement.result.varying("cutoff") | labels, hypotheses)
    canvas.titles["x"] = "p-value"
    mark_level(canvas, arrangement.result, "x")
    _draw_points(
        canvas, {"x": canvas.position("x", "p_value", domain=[0, 1]), **y}, "statistic", "p_value"
    )
    arrangement.caption_notes(canvas, "p_value", canvas.table.filter(part="fit")["row"])
    return canvas


def cutoff_bandwidths_canvas(arrangement: Arrangement) -> Canvas:
    result = arrangement.result
    sides = zip(("left", "right"), result.kind.essential, strict=True)
    halves = [result.rows.with_columns(side=pl.lit(side), h=field.name) for side, field in sides]
    keys = {name: pl.concat([labels, labels]) for name, labels in result.keys.items()}
    long = Arrangement(Result(result.kind, rows := pl.concat(halves), keys), arrangement.style)
    canvas, y = _row_canvas(
        long, long.result.varying("cutoff") | {"bwselect": rows["bwselect"]}, {"side": rows["side"]}
    )
    canvas.titles["x"] = axis_title("Bandwidth h", canvas.source.schema["h"])
    _draw_points(canvas, {"x": canvas.position("x", "h", zero=True), **y}, "h", "b_left", "b_right")
    arrangement.caption_notes(canvas, "h_left", canvas.table["row"].head(len(result.rows)))
    return canvas

"""Estimates along a regressor or along bandwidths, inside their interval and band."""

from typing import Any

import polars as pl

from ..._estimators.declaration.calls import EFFECT, ChartKind
from ..._estimators.declaration.fields import BAND_HIGH, BAND_INTERVAL, BAND_LOW, INTERVAL, Field
from ..result import show
from .arrange import Arrangement
from .canvas import Canvas, axis_title
from .clipping import clip, mark_cuts
from .observations import draw_data

_SHOWN_AS = {"region": "Shaded", "lines": "Dashed", "bars": "Bars", "all": "Shaded"}
_TOOLTIP = ("estimate", "conf_low", "conf_high", "band_low", "band_high", "p_value")
_WINDOW = ("h", "n_eff", "h_treated", "h_control", "n_eff_treated", "n_eff_control", "note")


def estimate_title(arrangement: Arrangement) -> str:
    result, outcome = arrangement.result, arrangement.name("outcome")
    deriv = int(result.setting("deriv") or 0)
    quantity = EFFECT if result.setting("design") == "fuzzy" else result.kind.quantity
    curve = {0: outcome, 1: f"slope of {outcome}"}.get(deriv, f"derivative {deriv} of {outcome}")
    title = quantity.title.format(outcome=outcome, curve=curve)
    return title[0].upper() + title[1:] if deriv else title


def curve_canvas(arrangement: Arrangement, data: Any) -> Canvas:
    result, style = arrangement.result, arrangement.style
    *outer, last = result.kind.index
    along, is_sweep = last.name, result.kind.chart is ChartKind.SWEEP
    arms = arrangement.varying("arm")
    canvas = arrangement.first_in_color(
        arms, arrangement.varying(*(field.name for field in outer)) if is_sweep else {}
    )
    canvas.from_zero = {"y"} if result.kind.quantity.lowest == 0 else set()
    if len(controls := result.distinct("control")) == 1:
        named = "Each arm" if arms else "Arm " + ", ".join(map(show, result.distinct("arm")))
        canvas.captions.append(f"{named} less the control ({show(controls[0])}).")
    x_title = last.heading or arrangement.name("regressor")
    canvas.titles = {
        "x": axis_title(x_title, canvas.source.schema[along]),
        "y": estimate_title(arrangement),
    }

    find_lone_points(canvas, along, "estimate")
    interval = style.interval
    pairs = [] if interval == "none" else [INTERVAL]
    if pairs and style.band and result.has(BAND_LOW, BAND_HIGH):
        pairs.insert(0, BAND_INTERVAL)
    fields = ["estimate", *(end.name for pair in pairs for end in (pair.low, pair.high))]
    if pairs:
        kind = "pointwise" if is_sweep else "robust pointwise"
        band = "band adjusted for snooping" if is_sweep else "uniform band"
        caption = f"{_SHOWN_AS[interval]}: {result.percent()}{kind} interval"
        canvas.captions.append(caption + (f", inside the {band}." if len(pairs) == 2 else "."))
    drawn = clip(canvas, fields, ["series", "panel"]) if pairs else {"estimate": "estimate"}
    arrangement.caption_nulls(canvas, "estimate")

    if interval in ("bars", "all") or style.mark != "line" or canvas.table["alone"].any():
        canvas.padded.add("x")
    x = {"x": canvas.position("x", along, nice=False)}
    if data is not None:
        draw_data(canvas, result, data)
    for pair in pairs:
        _draw_interval(
            canvas,
            x,
            drawn[pair.low.name],
            drawn[pair.high.name],
            interval,
            is_band=pair == BAND_INTERVAL,
        )
    if is_sweep or result.kind.quantity.is_effect or int(result.setting("deriv") or 0):
        canvas.rule("y", 0)
    if result.kind.average and result.has(average := result.kind.average[0]):
        _draw_average(canvas, average)
    y = canvas.position("y", drawn["estimate"])
    draw_series(
        canvas,
        {**x, "y": y},
        style.mark,
        canvas.tooltip(along, *_TOOLTIP, *(f for f in _WINDOW if f != along)),
    )
    mark_cuts(canvas, x)
    return canvas


def _draw_average(canvas: Canvas, average: Field) -> None:
    """A level line for each curve."""
    rows = (
        canvas.source.select("series", "panel", average.name)
        .drop_nulls()
        .unique(maintain_order=True)
    )
    canvas.add_rows("average", rows)
    encoding = {
        "y": canvas.position("y", average.name),
        **canvas.color,
        **canvas.tooltip(average.name),
    }
    canvas.draw("rule", encoding, "average", strokeWidth=1.5, strokeDash=[1.5, 3])
    value = f", {rows[average.name][0]:.3g}" if len(rows) == 1 else ""
    canvas.captions.append(f"Dotted: the {average.heading.lower()}{value}.")


def find_lone_points(canvas: Canvas, x: str, y: str) -> None:
    """Flag the points that have no neighbour to draw a line to."""
    known = pl.col(y).is_not_null() & pl.col(x).is_not_null()
    alone = known & ~(known.shift(1) | known.shift(-1)).fill_null(False).over("series", "panel")
    canvas.table = canvas.table.sort(x, maintain_order=True).with_columns(alone=alone)


def draw_series(
    canvas: Canvas, position: dict[str, Any], mark: str, tooltip: dict[str, Any]
) -> None:
    """Lines that break at nulls, points, and unseen targets for the pointer."""
    style, encoding = canvas.style, {**position, **canvas.color}
    if mark != "points":
        dashes = canvas.by_series("strokeDash", style.dashes)
        widths = canvas.by_series("strokeWidth", style.line_widths, legend=False)
        canvas.draw("line", encoding | dashes | widths, invalid="break-paths-filter-domains")
    if mark != "line" or canvas.table["alone"].any():
        shapes = canvas.by_series("shape", style.point_shapes)
        where = "datum.alone" if mark == "line" else ""
        canvas.draw(
            "point", encoding | shapes, where=where, filled=True, opacity=1, size=style.point_size
        )
    canvas.draw("circle", position | tooltip, opacity=0, size=260)


def _draw_interval(
    canvas: Canvas, x: dict[str, Any], low: str, high: str, how: str, *, is_band: bool
) -> None:
    style, colors = canvas.style, canvas.style.interval_colors
    fill = canvas.by_series("fill", colors, legend=False) or canvas.color
    stroke = canvas.by_series("stroke", colors, legend=False) or canvas.color
    span = {**x, "y": canvas.position("y", low), "y2": {"field": high}}
    gaps = {"invalid": "break-paths-filter-domains"}
    if how in ("region", "all"):
        opacity = min(0.22, 1.2 / len(canvas.series)) if style.opacity is None else style.opacity
        canvas.draw("area", span | fill, opacity=opacity * (0.55 if is_band else 1), **gaps)
    if how in ("lines", "all"):
        for end in (low, high):
            encoding = {**x, "y": canvas.position("y", end), **stroke}
            canvas.draw(
                "line", encoding, strokeWidth=1, strokeDash=[1, 3] if is_band else [5, 3], **gaps
            )
    if how in ("bars", "all") or canvas.table["alone"].any():
        where = "" if how in ("bars", "all") else "datum.alone"
        canvas.draw(
            "rule", span | stroke, where=where, strokeWidth=1.5, opacity=0.35 if is_band else 0.9
        )


def bandwidths_canvas(arrangement: Arrangement) -> Canvas:
    """Pointwise selectors as curves, and integrated ones as level lines."""
    canvas = arrangement.first_in_color({"bwselect": arrangement.result.rows["bwselect"]}, {})
    canvas.titles = {
        "x": axis_title(arrangement.name("regressor"), canvas.source.schema["eval"]),
        "y": axis_title("Bandwidth h", canvas.source.schema["h"]),
    }
    find_lone_points(canvas, "eval", "h")
    y, tooltip = (
        {"y": canvas.position("y", "h", zero=True)},
        canvas.tooltip("eval", "h", "b", "note"),
    )
    part = pl.when(pl.col("eval").is_null()).then(pl.lit("level")).otherwise("part")
    canvas.table = canvas.table.with_columns(part=part)
    if canvas.table["eval"].count():
        position = {"x": canvas.position("x", "eval", nice=False), **y}
        draw_series(canvas, position, arrangement.style.mark, tooltip)
    if canvas.table["eval"].has_nulls():
        canvas.draw("rule", y | canvas.color | tooltip, "level", strokeWidth=2, strokeDash=[6, 4])
        canvas.captions.append("Dashed: one bandwidth for all points.")
    arrangement.caption_nulls(canvas, "h")
    return canvas

"""Estimates along a regressor or along bandwidths, inside their interval and band."""

from typing import Any

import polars as pl

from ..._estimators.declaration.calls import ChartKind, Observations
from ..._estimators.declaration.fields import (
    ARM,
    BAND_HIGH,
    BAND_INTERVAL,
    BAND_LOW,
    INTERVAL,
    Field,
)
from ..cells import pattern_for
from ..labels import show
from ..result import Result
from .arrange import Arrangement
from .canvas import Canvas, axis_title
from .clipping import clip, leave_out_empty_stretches, mark_cuts
from .observations import Behind

_SHOWN_AS = {"region": "Shaded", "lines": "Thin lines", "bars": "Bars", "all": "Shaded"}
_TOOLTIP = ("estimate", "conf_low", "conf_high", "band_low", "band_high", "p_value", "max_bias")
_WINDOW = ("h", "n_eff", "h_treated", "h_control", "n_eff_treated", "n_eff_control", "note")


def estimate_title(arrangement: Arrangement) -> str:
    result, quantity = arrangement.result, arrangement.result.quantity
    deriv, outcome = int(result.setting("deriv") or 0), quantity.of or arrangement.name("outcome")
    curve = {0: outcome, 1: f"slope of {outcome}"}.get(deriv, f"derivative {deriv} of {outcome}")
    title = quantity.title.format(
        outcome=outcome, curve=curve, regressor=arrangement.name("regressor")
    )
    return title[0].upper() + title[1:] if deriv else title


def interval_name(result: Result) -> str:
    """Such as "95% robust"."""
    kind = (
        "robust " if result.kind.is_robust else "bias-aware " if "max_bias" in result.rows else ""
    )
    return result.percent() + kind


def curve_canvas(arrangement: Arrangement, data: Any = None, x_title: str | None = None) -> Canvas:
    """The estimates along the last column of the index."""
    result, style = arrangement.result, arrangement.style
    *outer, last = result.index
    along, is_sweep = last.name, result.kind.chart is ChartKind.SWEEP
    arms = result.varying("arm")
    canvas = arrangement.first_in_color(
        arms, result.varying(*(field.name for field in outer if field != ARM))
    )
    if len(controls := result.distinct("control")) == 1:
        named = "Each arm" if arms else "Arm " + ", ".join(map(show, result.distinct("arm")))
        canvas.captions.append(f"{named} less the control ({show(controls[0])}).")
    x_title = x_title or last.heading or arrangement.name("regressor")
    canvas.titles = {
        "x": axis_title(x_title, canvas.source.schema[along]),
        "y": estimate_title(arrangement),
    }
    canvas.has_lines = style.mark != "points"
    behind = None if data is None else Behind(canvas, result, data)
    if not (behind or is_sweep):
        leave_out_empty_stretches(canvas)

    find_lone_points(canvas, along, "estimate")
    interval = style.interval
    pairs = [] if interval == "none" else [INTERVAL]
    if pairs and style.band and result.has(BAND_LOW, BAND_HIGH):
        pairs.insert(0, BAND_INTERVAL)
    fields = ["estimate", *(end.name for pair in pairs for end in (pair.low, pair.high))]
    if pairs:
        shown_as = "Bars" if canvas.table["alone"].all() else _SHOWN_AS[interval]
        band = "that holds at all of them at once" if is_sweep else "that holds for the whole curve"
        caption = f"{shown_as}: {interval_name(result)}interval at each point"
        canvas.captions.append(caption + (f", inside the band {band}." if len(pairs) == 2 else "."))
    drawn = clip(canvas, fields, ["series", "panel"]) if pairs else {"estimate": "estimate"}
    arrangement.caption_nulls(canvas, "estimate")

    if interval in ("bars", "all") or style.mark != "line" or canvas.table["alone"].any():
        canvas.padding["x"] = 10
    if is_density := result.quantity.observations is Observations.HISTOGRAM:
        canvas.from_zero, canvas.padding["x"] = {"y"}, 10 if behind else 45
        canvas.captions.append(
            "Dots at the ends: the first and last point estimated. The density may go on."
        )
    x = {"x": canvas.position("x", along, nice=False)}
    if behind:
        behind.draw()
    for pair in pairs:
        draw_interval(
            canvas,
            x,
            drawn[pair.low.name],
            drawn[pair.high.name],
            interval,
            is_band=pair == BAND_INTERVAL,
        )
    if is_sweep or result.quantity.is_effect or int(result.setting("deriv") or 0):
        canvas.rule("y", 0)
    if result.kind.average and result.has(average := result.kind.average.estimate):
        _draw_average(canvas, average)
    tooltip = canvas.tooltip(along, *_TOOLTIP, *(f for f in _WINDOW if f != along))
    position = {**x, "y": canvas.position("y", drawn["estimate"])}
    draw_series(canvas, position, style.mark, tooltip)
    if is_density:
        _draw_ends(canvas, position, along)
    mark_cuts(canvas, x)
    return canvas


def _draw_ends(canvas: Canvas, position: dict[str, Any], along: str) -> None:
    """A dot where a curve stops, so that it does not seem to fall to zero there."""
    x = pl.col(along).filter(pl.col("part") == "fit")
    is_end = ((pl.col(along) == x.min()) | (pl.col(along) == x.max())).over("series", "panel")
    canvas.table = canvas.table.with_columns(is_end=is_end)
    canvas.draw(
        "circle",
        position | canvas.color,
        where="datum.is_end",
        opacity=1,
        size=canvas.style.point_size,
    )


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
    canvas.draw("rule", encoding, "average", strokeWidth=1)
    value = (
        f", {rows[average.name][0]:{pattern_for(abs(rows[average.name][0]))}}"
        if len(rows) == 1
        else ""
    )
    canvas.captions.append(f"Level line: the {average.heading.lower()}{value}.")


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
        widths = canvas.by_series("strokeWidth", style.line_widths, legend=False)
        canvas.draw("line", encoding | canvas.dashes | widths, invalid="break-paths-filter-domains")
    if mark != "line" or canvas.table["alone"].any():
        where = "datum.alone" if mark == "line" else ""
        canvas.draw(
            "point",
            encoding | canvas.shapes,
            where=where,
            filled=True,
            opacity=1,
            size=style.point_size,
        )
    canvas.draw("circle", position | tooltip, opacity=0, size=260)


def draw_interval(
    canvas: Canvas,
    x: dict[str, Any],
    low: str,
    high: str,
    how: str,
    *,
    is_band: bool,
    part: str = "fit",
) -> None:
    style, colors = canvas.style, canvas.style.interval_colors
    fill = canvas.by_series("fill", colors, legend=False) or canvas.color
    stroke = canvas.by_series("stroke", colors, legend=False) or canvas.color
    span = {**x, "y": canvas.position("y", low), "y2": {"field": high}}
    gaps = {"invalid": "break-paths-filter-domains"}
    if how in ("region", "all"):
        opacity = min(0.22, 1.2 / len(canvas.series)) if style.opacity is None else style.opacity
        canvas.draw("area", span | fill, part, opacity=opacity * (0.55 if is_band else 1), **gaps)
    if how in ("lines", "all"):
        for end in (low, high):
            encoding = {**x, "y": canvas.position("y", end), **stroke}
            canvas.draw(
                "line",
                encoding | canvas.dashes,
                strokeWidth=0.75,
                opacity=0.45 if is_band else 1,
                **gaps,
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
    canvas.has_lines = True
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
        canvas.draw("rule", y | canvas.color | canvas.dashes | tooltip, "level", strokeWidth=2)
        canvas.captions.append("Level lines: one bandwidth for all points.")
    arrangement.caption_nulls(canvas, "h")
    return canvas


def p_values_canvas(arrangement: Arrangement) -> Canvas:
    """Tests along the width of their window."""
    *outer, last = arrangement.result.index
    canvas = arrangement.first_in_color(
        {}, arrangement.result.varying(*(field.name for field in outer))
    )
    canvas.titles = {"x": axis_title(last.heading, canvas.source.schema[last.name]), "y": "p-value"}
    canvas.has_lines, canvas.padding["x"] = True, 10
    find_lone_points(canvas, last.name, "p_value")
    mark_level(canvas, arrangement.result, "y")
    position = {
        "x": canvas.position("x", last.name, nice=False),
        "y": canvas.position("y", "p_value", domain=[0, 1]),
    }
    draw_series(
        canvas,
        position,
        "both",
        canvas.tooltip(last.name, "n_eff_left", "n_eff_right", "p_value", "note"),
    )
    arrangement.caption_nulls(canvas, "p_value")
    return canvas


def mark_level(canvas: Canvas, result: Result, channel: str) -> None:
    level = float(next(iter(result.distinct("level")), 95))
    canvas.rule(channel, 1 - level / 100)
    canvas.captions.append(f"Grey line: the {100 - level:g}% level.")

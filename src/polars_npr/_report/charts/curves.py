"""Estimates along a regressor or along bandwidths, inside their interval and band."""

from dataclasses import replace
from typing import Any

import polars as pl

from ..._shared.declaration.calls import ChartKind, Observations
from ..._shared.declaration.fields import (
    ARM,
    BAND_HIGH,
    BAND_INTERVAL,
    BAND_LOW,
    INTERVAL,
    Field,
    Interval,
)
from ..cells import pattern_for
from ..result import Result
from ..style import DASHES, shades
from ..wording import comparison, own_means, partial_derivative, sentence
from .arrange import Arrangement
from .canvas import Canvas, axis_title
from .clipping import clip, leave_out_empty_stretches, mark_cuts
from .honesty import break_at_holes, find_open_ends, keep_possible, mention_gaps
from .matching import Data
from .observations import rows_behind

_SHOWN_AS = {"region": "Shaded", "lines": "Thin lines", "bars": "Bars", "all": "Shaded"}
_TOOLTIP = ("estimate", "conf_low", "conf_high", "band_low", "band_high", "p_value", "max_bias")
_WINDOW = ("h", "n_eff", "h_treated", "h_control", "n_eff_treated", "n_eff_control", "note")


def estimate_title(arrangement: Arrangement) -> str:
    result, quantity = arrangement.result, arrangement.result.quantity
    deriv, outcome = int(result.setting("deriv") or 0), quantity.of or arrangement.name("outcome")
    curve = {0: outcome, 1: f"slope of {outcome}"}.get(deriv, f"derivative {deriv} of {outcome}")
    if partial := partial_derivative(result):
        curve, deriv = f"{partial[0]} of {outcome} {partial[1]}", 1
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


def curve_canvas(
    arrangement: Arrangement,
    data: Data | None = None,
    x_title: str | None = None,
    band_as: str | None = None,
    *,
    is_whole: bool = False,
) -> Canvas:
    """The estimates along the last column of the index. A band is drawn as the intervals are,
    unless `band_as` says otherwise. A result that `is_whole` cannot have been filtered.
    """
    result, style = arrangement.result, arrangement.style
    *outer, last = result.index
    along, is_sweep = last.name, result.kind.chart is ChartKind.SWEEP
    family = result.varying("quantile")
    if family and style.colors is None and "" not in result.keys:
        style = replace(style, colors=shades(family["quantile"].n_unique()))
        # They never cross, so their order tells them apart in greyscale too.
        style = replace(style, dashes=style.dashes or [DASHES[0]])
        arrangement = Arrangement(result, style)
    after = result.varying(*(field.name for field in outer if field.name != ARM.name))
    canvas = arrangement.first_in_color(family | result.varying("arm"), after)
    if len(quantiles := result.distinct("quantile")) == 1:
        canvas.captions.append(f"Line: the {quantiles[0]:g} quantile.")
    if compared := comparison(result):
        canvas.captions.append(f"Difference: {compared}.")
    if adjusted := own_means([result]):
        canvas.captions.append(sentence(adjusted))
    x_title = x_title or last.heading or arrangement.name("regressor")
    canvas.titles = {
        "x": axis_title(x_title, canvas.source.schema[along]),
        "y": estimate_title(arrangement),
    }
    canvas.has_lines = style.mark != "points"
    behind = rows_behind(canvas, result, data) if data else None
    if not (behind or is_sweep):
        leave_out_empty_stretches(canvas)
    if not is_whole:
        break_at_holes(canvas, along)
    find_lone_points(canvas, along, "estimate")
    pairs = _intervals(canvas, result)
    keep_possible(canvas, result, behind)

    is_density = result.quantity.observations is Observations.HISTOGRAM
    marks_zero = is_sweep or result.quantity.is_effect or int(result.setting("deriv") or 0) > 0
    average = result.kind.average.estimate if result.kind.average else None
    others = [canvas.table.select("panel", value=0.0).filter(marks_zero or is_density)]
    if average and result.has(average):
        others.append(canvas.table.select("panel", value=average.name))
    if behind and "observed" in behind.marks:
        others.append(behind.marks.select("panel", value="observed"))
    fields = ["estimate", *(end.name for pair in pairs for end in (pair.low, pair.high))]
    drawn = {"estimate": "estimate"}
    if pairs:
        drawn = clip(canvas, fields, ["series", "panel"], pl.concat(others))

    if (
        style.interval in ("bars", "all")
        or style.mark != "line"
        or canvas.table["alone"].any()
        or behind
    ):
        canvas.padding["x"] = 10
    is_open = is_density and find_open_ends(canvas, behind)
    if is_density:
        canvas.from_zero, canvas.padding["x"] = {"y"}, 45 if is_open and not behind else 10
    x = {"x": canvas.position("x", along, nice=False)}
    if behind:
        behind.draw()
    for pair in pairs:
        ends = drawn[pair.low.name], drawn[pair.high.name]
        how = band_as if band_as and pair == BAND_INTERVAL else style.interval
        draw_interval(canvas, x, *ends, how, is_band=pair == BAND_INTERVAL)
    if marks_zero:
        canvas.rule("y", 0)
    if average and result.has(average):
        _draw_average(canvas, average)
    tooltip = canvas.tooltip(along, *_TOOLTIP, *(f for f in _WINDOW if f != along))
    position = {**x, "y": canvas.position("y", drawn["estimate"])}
    draw_series(canvas, position, style.mark, tooltip)
    if is_open:
        look: dict[str, Any] = {"opacity": 1, "size": style.point_size}
        canvas.draw("circle", position | canvas.color, where="datum.is_end", **look)
    mark_cuts(canvas, x)
    if result.kind.chart is ChartKind.CURVE and canvas.has_lines:
        mention_gaps(canvas)
    arrangement.caption_notes(canvas, "estimate")
    return canvas


def _intervals(canvas: Canvas, result: Result) -> list[Interval]:
    """Those to draw, the widest first. The caption says what they are."""
    how, is_sweep = canvas.style.interval, result.kind.chart is ChartKind.SWEEP
    if how == "none":
        return []
    has_band = canvas.style.band and result.has(BAND_LOW, BAND_HIGH)
    shown_as = "Bars" if canvas.table["alone"].all() else _SHOWN_AS[how]
    holds = "at all of them at once" if is_sweep else "for the whole curve"
    canvas.captions.append(
        f"{shown_as}: {interval_name(result)}interval at each point"
        + (f", inside the band that holds {holds}." if has_band else ".")
    )
    return [BAND_INTERVAL] * has_band + [INTERVAL]


def _draw_average(canvas: Canvas, average: Field) -> None:
    """A horizontal line for each curve."""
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
    canvas.captions.append(f"Horizontal line: the {average.heading.lower()}{value}.")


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
        encoding |= canvas.shapes
        canvas.draw("point", encoding, where=where, filled=True, opacity=1, size=style.point_size)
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
            encoding = {**x, "y": canvas.position("y", end), **stroke, **canvas.dashes}
            canvas.draw("line", encoding, strokeWidth=0.75, opacity=0.45 if is_band else 1, **gaps)
    if how in ("bars", "all") or canvas.table["alone"].any():
        where = "" if how in ("bars", "all") else "datum.alone"
        canvas.draw(
            "rule", span | stroke, where=where, strokeWidth=1.5, opacity=0.35 if is_band else 0.9
        )


def bandwidths_canvas(arrangement: Arrangement) -> Canvas:
    """Pointwise selectors as curves, and integrated ones as horizontal lines."""
    canvas = arrangement.first_in_color({"bwselect": arrangement.result.rows["bwselect"]}, {})
    canvas.titles = {
        "x": axis_title(arrangement.name("regressor"), canvas.source.schema["eval"]),
        "y": axis_title("Bandwidth h", canvas.source.schema["h"]),
    }
    canvas.has_lines = True
    find_lone_points(canvas, "eval", "h")
    y = {"y": canvas.position("y", "h", zero=True)}
    tooltip = canvas.tooltip("eval", "h", "b", "note")
    part = pl.when(pl.col("eval").is_null()).then(pl.lit("level")).otherwise("part")
    canvas.table = canvas.table.with_columns(part=part)
    if canvas.table["eval"].count():
        position = {"x": canvas.position("x", "eval", nice=False), **y}
        draw_series(canvas, position, arrangement.style.mark, tooltip)
    if canvas.table["eval"].has_nulls():
        canvas.draw("rule", y | canvas.color | canvas.dashes | tooltip, "level", strokeWidth=2)
        canvas.captions.append("Horizontal lines: one bandwidth for all points.")
    arrangement.caption_notes(canvas, "h")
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
    tooltip = canvas.tooltip(last.name, "n_eff_left", "n_eff_right", "p_value", "note")
    draw_series(canvas, position, "both", tooltip)
    arrangement.caption_notes(canvas, "p_value")
    return canvas


def mark_level(canvas: Canvas, result: Result, channel: str) -> None:
    level = float(next(iter(result.distinct("level")), 95))
    canvas.rule(channel, 1 - level / 100)
    canvas.captions.append(f"Grey line: the {100 - level:g}% level.")

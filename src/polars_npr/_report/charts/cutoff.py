"""Binned means or a histogram around a cutoff, and the fits over them."""

from dataclasses import replace
from typing import Any

import polars as pl

from ..._engine.inference.intervals import student_quantile
from ..._engine.inference.maximum import normal_quantile
from ..._shared.contract import counted
from ..._shared.declaration.fields import CONF_HIGH, CONF_LOW, ESTIMATE, P_VALUE
from ..cells import GAP, INFINITY, cells
from ..labels import joined
from ..result import Result
from ..settings import settings_of
from .altair_charts import GREY
from .arrange import Arrangement
from .canvas import Canvas, axis_title
from .curves import draw_interval
from .observations import near_the_bulk

_DOTS = "#8c8c8c"
_UNDRAWN = r"^((h|b|n|n_eff|density)_(left|right)|std_error.*|estimate_bc|p_value|level|note)$"
"""There may be a thousand bins, so each column left out makes the page lighter."""
_BY_SIDE = {"detail": {"field": "is_right", "type": "nominal"}}


def bins_canvas(arrangement: Arrangement) -> Canvas:
    canvas = arrangement.first_in_color({}, arrangement.result.varying("cutoff"))
    _frame(canvas, arrangement, arrangement.name("outcome"))
    _draw_means(canvas, canvas.color)
    arrangement.caption_notes(canvas, "mean_y")
    return canvas


def discontinuity_canvas(arrangement: Arrangement, *, has_intervals: bool) -> Canvas:
    canvas, fit = _picture(arrangement, arrangement.name("outcome"))
    canvas.captions += _explanation(fit)
    if has_intervals:
        _draw_bin_intervals(canvas, fit)
    canvas.table = canvas.table.drop("bin_units")
    _draw_means(canvas, {"color": {"value": _DOTS}})
    if fit.setting("covs"):
        canvas.captions.append("The lines are adjusted for the covariates, and the dots are not.")
    if canvas.table["estimate_global"].count():
        dotted = {"color": "#333333", "strokeWidth": 1, "strokeDash": [2, 2]}
        _draw_lines(canvas, "eval_global", "estimate_global", **dotted)
        canvas.captions.append(
            "Dotted: a global polynomial of order 4 on each side, for illustration only."
        )
    _draw_lines(canvas, "eval", "estimate", strokeWidth=2.5)
    if hidden := int(fit.rows["n_hidden"].sum()):
        canvas.captions.append(f"Past the axis, but used in the fit: {counted(hidden, 'row')}.")
    _caption_notes(canvas, fit)
    return canvas


def manipulation_canvas(arrangement: Arrangement) -> Canvas:
    canvas, test = _picture(arrangement, "Density")
    canvas.from_zero = {"y"}
    bars = {"x": canvas.position("x", "bin_low", nice=False), "x2": {"field": "bin_high"}}
    bars |= {"y": canvas.position("y", "bar_height"), "y2": {"datum": 0}}
    bars |= canvas.tooltip("bin_low", "bin_high", "bar_height")
    canvas.draw("rect", bars, color="#dddddd", stroke="white", strokeWidth=0.5)
    canvas.layers.reverse()
    canvas.table = canvas.table.with_columns(pl.col("conf_low").clip(0), alone=False)
    along = {"x": canvas.position("x", "eval", nice=False), **_BY_SIDE}
    draw_interval(canvas, along, "conf_low", "conf_high", "region", is_band=False, part="line")
    _draw_lines(canvas, "eval", "estimate", strokeWidth=2.5)
    p_values = cells(test, P_VALUE)
    names = _panels(replace(arrangement, result=test))
    where = joined(names, len(test.rows)) if names else [""]
    said = (
        f"p {p if p[0] == '<' else '= ' + p}" + (f" ({name})" if name else "")
        for p, name in zip(p_values, where, strict=True)
        if p != GAP
    )
    canvas.captions += [
        f"Test for a jump in the density: {'; '.join(said)}.",
        f"Bars: a histogram. Lines: each side's density, in its {test.percent()}robust interval.",
        "Dashed: the cutoff.",
    ]
    _caption_notes(canvas, test)
    return canvas


def _panels(arrangement: Arrangement) -> dict[str, pl.Series]:
    result = arrangement.result
    return result.varying("outcome", "regressor") | result.keys | result.varying("cutoff")


def _picture(arrangement: Arrangement, y_title: str) -> tuple[Canvas, Result]:
    """A panel for each fit, and the rows of the estimates. The bins become the canvas's `fit`."""
    result, panels = arrangement.result, _panels(arrangement)
    free = ["y"] if "outcome" in panels else ["x", "y"] if "regressor" in panels else []
    canvas, part = arrangement.canvas({}, panels, free), result.rows["drawn_as"]
    undrawn = canvas.table.select(pl.selectors.matches(_UNDRAWN)).columns
    canvas.table = canvas.table.drop(undrawn).with_columns(part=part.replace("bin", "fit"))
    _frame(canvas, arrangement, y_title)
    return canvas, result.where(part == "estimate")


def _frame(canvas: Canvas, arrangement: Arrangement, y_title: str) -> None:
    """The axes' titles, and a rule at the cutoff."""
    canvas.titles = {
        "x": axis_title(arrangement.name("regressor"), canvas.source.schema["cutoff"]),
        "y": y_title,
    }
    canvas.padding["x"] = 10
    canvas.add_rows(
        "cutoff", canvas.table.select("series", "panel", "cutoff").unique(maintain_order=True)
    )
    position = {"x": canvas.position("x", "cutoff", nice=False)}
    canvas.draw("rule", position, "cutoff", once=["cutoff"], color=GREY, strokeDash=[4, 3])


def _draw_means(canvas: Canvas, color: dict[str, Any]) -> None:
    is_near = pl.lit(True) if canvas.free else near_the_bulk(canvas.table["mean_y"])
    table = canvas.table.with_columns(is_near=is_near)
    # A mean of many rows is part of the picture, however far out.
    is_far = ~pl.col("is_near") & (pl.col("n") <= 0.05 * pl.col("n").sum().over("panel")).fill_null(
        False
    )
    canvas.table = table.filter(~is_far).drop("is_near")
    encoding = {
        "x": canvas.position("x", "mean_x", nice=False),
        "y": canvas.position("y", "mean_y"),
    }
    encoding |= (
        canvas.tooltip("mean_x", "mean_y", "n", "bin_low", "bin_high") | canvas.shapes | color
    )
    canvas.draw("point", encoding, filled=True, opacity=0.8, size=canvas.style.point_size * 0.7)
    canvas.captions.append("Dots: means in bins. Dashed: the cutoff.")
    if far := len(table) - len(canvas.table):
        canvas.captions.append(f"Not shown: {counted(far, 'small bin')} with a far mean.")


def _draw_bin_intervals(canvas: Canvas, fit: Result) -> None:
    """Student's interval for each mean, on its rows or clusters less one."""
    table = canvas.table
    t = student_quantile(
        normal_quantile(fit.distinct("level")[0]),
        table["bin_units"].cast(pl.Float64).to_numpy() - 1,
    )
    margin = pl.Series(t, nan_to_null=True) * table["bin_error"]
    low, high = table["mean_y"] - margin, table["mean_y"] + margin
    # The interval of a bin of two or three rows would set the scale.
    is_shown = pl.col("bin_units") >= 5
    canvas.table = table.with_columns(
        mean_low=pl.when(is_shown).then(low), mean_high=pl.when(is_shown).then(high)
    )
    span = {"x": canvas.position("x", "mean_x", nice=False), "y": canvas.position("y", "mean_low")}
    canvas.draw("rule", span | {"y2": {"field": "mean_high"}}, color=_DOTS, opacity=0.6)
    units = "clusters" if fit.setting("cluster") else "rows"
    canvas.captions.append(
        f"Bars: {fit.percent()}intervals for the means of bins with five {units} or more."
    )
    if fit.setting("vce") == "hac":
        canvas.captions.append("They take the times as independent, and so may be too short.")


def _draw_lines(canvas: Canvas, x: str, y: str, **look: Any) -> None:
    encoding = {"x": canvas.position("x", x, nice=False), "y": canvas.position("y", y), **_BY_SIDE}
    canvas.draw("line", encoding | ({} if "color" in look else canvas.color), "line", **look)


def _caption_notes(canvas: Canvas, fit: Result) -> None:
    estimates = Arrangement(fit, canvas.style)
    estimates.caption_notes(canvas, "estimate", joined(_panels(estimates), len(fit.rows)))


def _explanation(fit: Result) -> list[str]:
    settings = settings_of(fit.distinct("method")[0])
    what = {"0": "gap between them", "1": "change in their slope"}.get(
        settings["deriv"], "change in their derivative"
    )
    steps = [f"The {what}"]
    if settings["design"] == "fuzzy":
        steps.append("divided by the same for the treatment")
    if "scalepar" in settings:
        steps.append(f"times {settings['scalepar']}")
    text = f"Lines: the local fits. {', '.join(steps)}{',' * (len(steps) > 1)} is the estimate"
    if len(fit.rows) > 1 or not fit.rows["estimate"].count():
        return [text + "."]
    estimate, low, high = (cells(fit, field)[0] for field in (ESTIMATE, CONF_LOW, CONF_HIGH))
    ends = "unbounded" if INFINITY in high else f"{low} to {high}"
    return [f"{text}, {estimate}.", f"Its {fit.percent()}robust interval is {ends}."]

"""A surface as a heat map, and a boundary's effect beside a map of its points."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ..._errors import NprError
from ..._shared.declaration.calls import ChartKind
from ..._shared.declaration.fields import EVAL, Average, Field, Unit
from ..labels import joined, show
from ..result import Result
from .altair_charts import GREY
from .arrange import Arrangement
from .canvas import Canvas, Chart, inert
from .contours import Grid
from .curves import curve_canvas, estimate_title

_POINT = ("eval_1", "eval_2")
_TOOLTIP = ("estimate", "conf_low", "conf_high", "band_low", "band_high", "n_eff", "note")
_LIKE_UNITS = 3
"""Two scores whose bandwidths differ by more than this factor are not in one unit."""


def _plane(arrangement: Arrangement) -> Canvas:
    result = arrangement.result
    panels = result.varying("outcome", "regressor_1", "regressor_2") | result.keys
    canvas = arrangement.canvas({}, panels, ["color", "stroke"] if "outcome" in panels else [])
    names = (", ".join(map(show, result.distinct(f"regressor_{axis}"))) for axis in (1, 2))
    canvas.titles = dict(zip("xy", names, strict=True))
    return canvas


def _at_points(canvas: Canvas, padding: int) -> dict[str, Any]:
    canvas.padding = dict.fromkeys("xy", padding)
    return {axis: canvas.position(axis, name) for axis, name in zip("xy", _POINT, strict=True)}


def _at_corners(canvas: Canvas) -> dict[str, Any]:
    ends = {axis: canvas.position(axis, axis, nice=False) for axis in "xy"}
    return ends | {f"{axis}2": {"field": f"{axis}2"} for axis in "xy"}


def _side(result: Result, against: float | None) -> pl.Expr:
    """1 where the band lies above the value, -1 where below, and else 0."""
    if against is None:
        return pl.lit(1)
    if "band_low" not in result.rows:
        raise NprError("against needs a band, which holds at all points at once. Pass band=True.")
    above, below = pl.col("band_low") > against, pl.col("band_high") < against
    return pl.when(above).then(1).when(below).then(-1).otherwise(0)


def surface_canvas(arrangement: Arrangement) -> Canvas:
    canvas, result, style = _plane(arrangement), arrangement.result, arrangement.style
    canvas.table = canvas.table.with_columns(side=_side(result, style.against))
    is_known = pl.col("estimate").is_not_null()
    grids = [Grid(rows) for rows in canvas.table.filter(is_known).partition_by("panel")]
    is_map = bool(grids) and all(grid.is_full for grid in grids)

    scale = {"range": style.colors} if style.colors else {"scheme": "viridis"}
    color = {"field": "estimate", "type": "quantitative", "scale": scale}
    title = inert(style.legend_title or estimate_title(arrangement))
    look = {"color": color | {"title": title}} | canvas.tooltip(*_POINT, *_TOOLTIP)
    look["fillOpacity"] = _unless_faded(1, 0.3)
    if is_map:
        cells = (grid.cells() for grid in grids)
        canvas.table = pl.concat([*cells, canvas.table.filter(~is_known)], how="diagonal")
        # An edge of the cell's own colour hides the seams between cells.
        canvas.table = canvas.table.with_columns(edge="estimate")
        look["stroke"] = color | {"field": "edge", "legend": None}
        look |= {"strokeOpacity": _unless_faded(1, 0)} | _at_corners(canvas)
        canvas.draw("rect", look, where="isValid(datum.estimate)", strokeWidth=0.6)
        _draw_lines(canvas, grids)
        canvas.captions.append("Colour and contours: the estimate. Blank: no point was estimated.")
    else:
        look, size = look | _at_points(canvas, 12), 4 * style.point_size
        canvas.draw("circle", look, where="isValid(datum.estimate)", size=size, opacity=1)
    if style.against is not None:
        canvas.captions.append(
            f"{'Outlined' if is_map else 'Solid'}: where the {result.percent()}band lies above or "
            f"below {style.against:g}. The rest is faded."
        )
    arrangement.caption_notes(canvas, "estimate")
    return canvas


def _unless_faded(opacity: float, faded: float) -> dict[str, Any]:
    return {"condition": {"test": "datum.side == 0", "value": faded}, "value": opacity}


def _draw_lines(canvas: Canvas, grids: list[Grid]) -> None:
    """Contours with their heights, and the outline of `against`."""
    corners, lines = _at_corners(canvas), [line for grid in grids for line in grid.contours]
    if lines:
        canvas.add_rows("contour", pl.concat(lines))
        canvas.draw("rule", corners, "contour", color="white", strokeWidth=0.8, strokeCap="round")
    if canvas.style.against is not None:
        canvas.add_rows("outline", pl.concat(grid.outline() for grid in grids))
        canvas.draw("rule", corners, "outline", color="black", strokeWidth=1.5, strokeCap="square")
    if lines:
        canvas.add_rows("label", pl.concat(one for grid in grids for one in grid.labels()))
        text = {
            "x": corners["x"],
            "y": corners["y"],
            "text": {"field": "height", "type": "nominal"},
        }
        halo: dict[str, Any] = {"stroke": "white", "strokeWidth": 3, "strokeJoin": "round"}
        canvas.draw("text", text, "label", fontSize=10, **halo)
        canvas.draw("text", text, "label", fontSize=10, color="#222222")


def _distance_units(rows: pl.DataFrame) -> tuple[list[float], str]:
    """The scores' own if they seem to share one, as on a map. Otherwise, their bandwidths."""
    h = list(rows.select(pl.col("h_1", "h_2").median().fill_null(1)).row(0))
    return ([1, 1], "") if max(h) <= _LIKE_UNITS * min(h) else (h, ", in bandwidths")


def boundary_chart(arrangement: Arrangement) -> Chart:
    result, style = arrangement.result, arrangement.style
    if not (is_point := result.rows["term"] == "point").any():
        raise NprError("This result has only its average, and a chart needs points. Use table().")
    whose = joined(result.keys | result.varying("outcome"), len(result.rows))
    units, unit_name = _distance_units(result.rows)
    steps = (pl.col(name).diff() / unit for name, unit in zip(_POINT, units, strict=True))
    rows = result.rows.with_columns(whose=whose).with_columns(
        eval=pl.sum_horizontal(step**2 for step in steps).sqrt().cum_sum().over("whose", "term"),
        average=pl.col("estimate").filter(pl.col("term") != "point").first().over("whose"),
    )
    average = Average(*[Field("average", Unit.ESTIMATE, "Average over the points")] * 5)
    kind = replace(result.kind, index=(EVAL,), chart=ChartKind.CURVE, average=average)
    points = replace(result, kind=kind, rows=rows.drop("whose")).where(is_point)

    interval = "bars" if style.interval == "region" else style.interval
    along = replace(style, mark="both", interval=interval, width=style.width or 400)
    title = f"Distance along the points{unit_name}"
    # Each point has a bar, and the band joins them.
    curve = curve_canvas(Arrangement(points, along), x_title=title, band_as="region")
    first = replace(points.where(whose.filter(is_point) == whose[0]), keys={})
    small = replace(style, title=None, x_title=None, y_title=None, width=200, height=200)
    small = replace(small, caption=["The points, with their distances."])
    both: Any = curve.finish() | _map_of_points(Arrangement(first, small)).finish()
    return both


def _map_of_points(arrangement: Arrangement) -> Canvas:
    canvas = _plane(arrangement)
    named = np.linspace(0, len(canvas.table) - 1, 5).round().astype(int).tolist()
    canvas.table = canvas.table.with_columns(is_named=pl.int_range(pl.len()).is_in(named))
    at, distance = _at_points(canvas, 25), {"field": "eval", "type": "quantitative"}
    canvas.draw("line", at | {"order": distance}, color=GREY, strokeWidth=1)
    canvas.draw("circle", at | canvas.tooltip(*_POINT, "eval"), opacity=1, color=GREY)
    text = at | {"text": distance | {"format": ",.3~r"}}
    canvas.draw("text", text, where="datum.is_named", dx=5, dy=-8, align="left", fontSize=10)
    return canvas

"""Binned means around a cutoff, and the fits over them."""

import polars as pl

from ..result import Result, settings_of
from .arrange import Arrangement
from .canvas import GREY, Canvas, axis_title


def bins_canvas(arrangement: Arrangement, *, in_panels: bool = False) -> Canvas:
    canvas = _panels(arrangement) if in_panels else arrangement.first_in_color({}, {})
    x_title = axis_title(arrangement.name("regressor"), canvas.source.schema["mean_x"])
    canvas.titles = {"x": x_title, "y": arrangement.name("outcome")}
    canvas.padded = {"x"}
    cutoffs = canvas.table.select("series", "panel", "cutoff").unique(
        ["panel", "cutoff"], keep="first", maintain_order=True
    )
    canvas.add_rows("cutoff", cutoffs)
    canvas.draw(
        "rule",
        {"x": canvas.position("x", "cutoff", nice=False)},
        "cutoff",
        color=GREY,
        strokeDash=[4, 3],
    )
    encoding = {
        "x": canvas.position("x", "mean_x", nice=False),
        "y": canvas.position("y", "mean_y"),
    }
    encoding |= canvas.tooltip("mean_x", "mean_y", "std_error", "n", "bin_low", "bin_high")
    encoding |= canvas.by_series("shape", canvas.style.point_shapes)
    encoding |= {"color": {"value": "#8c8c8c"}} if in_panels else canvas.color
    canvas.draw("point", encoding, filled=True, opacity=0.8, size=canvas.style.point_size * 0.7)
    canvas.captions.append("Dots: means in bins. Dashed: the cutoff.")
    if not in_panels:
        arrangement.caption_nulls(canvas, "mean_y")
    return canvas


def _panels(arrangement: Arrangement) -> Canvas:
    outcomes = arrangement.varying("outcome")
    return arrangement.canvas({}, outcomes | arrangement.result.keys, ["y"] if outcomes else [])


def discontinuity_canvas(
    arrangement: Arrangement, lines: Result, fit: Result, *, whole: bool
) -> Canvas:
    """`lines` has points along the fits whose estimates `fit` has."""
    canvas = bins_canvas(arrangement, in_panels=True)
    points = _panels(Arrangement(lines, arrangement.style)).table
    points = points.filter(pl.col("estimate").is_not_null()).select(
        "series", "panel", "side", "eval", "estimate", "eval_global", "estimate_global"
    )
    canvas.add_rows("line", points)
    canvas.panels += [
        panel for panel in points["panel"].unique(maintain_order=True) if panel not in canvas.panels
    ]

    def draw(x: str, y: str, channels: dict[str, object], **look: object) -> None:
        encoding = {"x": canvas.position("x", x, nice=False), "y": canvas.position("y", y)}
        canvas.draw(
            "line",
            {**encoding, **channels, "detail": {"field": "side", "type": "nominal"}},
            "line",
            "",
            **look,
        )

    if whole:
        draw(
            "eval_global", "estimate_global", {}, color="#333333", strokeWidth=1, strokeDash=[2, 2]
        )
        canvas.captions.append(
            "Dotted: a global polynomial of order 4 on each side, for illustration only."
        )
    draw("eval", "estimate", canvas.color, strokeWidth=2.5)
    canvas.captions.insert(0, _explanation(fit))
    Arrangement(fit, arrangement.style).caption_nulls(canvas, "estimate")
    return canvas


def _explanation(fit: Result) -> str:
    row, settings = fit.rows.row(0, named=True), settings_of(fit.distinct("method")[0])
    gap = {"0": "gap", "1": "change in slope"}.get(settings["deriv"], "change in derivative")
    steps = [f"their {gap}"]
    if settings["design"] == "fuzzy":
        steps.append("over the treatment's")
    if "scalepar" in settings:
        steps.append(f"times {settings['scalepar']}")
    text = f"Lines: local fits; {' '.join(steps)} is the estimate"
    if len(fit.rows) > 1 or row["estimate"] is None:
        return text + "."
    interval = f"{fit.percent()}robust interval {row['conf_low']:.4g} to {row['conf_high']:.4g}"
    return f"{text}, {row['estimate']:.4g} ({interval})."

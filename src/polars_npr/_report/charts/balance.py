"""The Love plot of `balance`, and the histograms of `overlapplot`."""

import polars as pl

from ..._shared.contract import counted
from ..labels import labels_of, show
from ..result import Result
from ..style import PALETTE
from ..wording import comparison, weighted_to
from .altair_charts import GREY
from .arrange import Arrangement
from .canvas import Canvas, inert, ranked

_ROW_HEIGHT = 18
_STAGES = {"smd": "before", "smd_weighted": "after"}


def _twice(arrangement: Arrangement, *halves: pl.DataFrame) -> Arrangement:
    """Two versions of the result's rows, end to end."""
    result = arrangement.result
    keys = {name: pl.concat([labels, labels]) for name, labels in result.keys.items()}
    rows = pl.concat(halves)
    return Arrangement(Result(result.kind, rows, keys, {}, result.formulas), arrangement.style)


def _panels(result: Result) -> dict[str, pl.Series]:
    return result.keys | result.varying("arm")


def love_canvas(arrangement: Arrangement) -> Canvas:
    result = arrangement.result
    name, category = labels_of(result.rows["covariate"]), labels_of(result.rows["category"])
    label = pl.when(pl.col("category").is_null()).then(name).otherwise(name + ": " + category)
    size = pl.col("smd").abs().fill_null(float("inf")).max().over("row")
    rows = result.rows.with_columns(row=label).with_columns(
        row_rank=pl.struct(-size, "row").rank("dense")
    )
    stages = (rows.with_columns(stage=pl.lit(text), value=own) for own, text in _STAGES.items())
    long = _twice(arrangement, *stages)
    canvas = long.canvas({"weighting": long.result.rows["stage"]}, _panels(long.result))
    canvas.height = max(_ROW_HEIGHT * rows["row"].n_unique(), 50)
    canvas.titles["x"] = "Standardised mean difference"
    canvas.add_rows(
        "rule_limit",
        canvas.keys.select("series", "panel").join(
            pl.DataFrame({"value": [-0.1, 0.1]}), how="cross"
        ),
    )
    canvas.rule("x", 0)
    x = {"x": canvas.position("x", "value")}
    canvas.draw(
        "rule", x, "rule_limit", once=["value"], color=GREY, strokeWidth=0.75, strokeDash=[4, 3]
    )

    title = inert(canvas.style.y_title or "")
    y = {"y": {"field": "row", "type": "nominal", "sort": ranked("row"), "title": title}}
    span = {"x": canvas.position("x", "smd"), "x2": {"field": "smd_weighted"}}
    is_whole = "datum.series == 'after' && isValid(datum.smd) && isValid(datum.smd_weighted)"
    canvas.draw("rule", span | y, where=is_whole, color="#cccccc")
    colors = canvas.style.colors or [GREY, PALETTE[0]]
    marks = (
        x | y | canvas.by_series("stroke", colors) | canvas.by_series("fill", ["white", colors[-1]])
    )
    marks |= canvas.tooltip("row", "smd", "smd_weighted", "note")
    canvas.draw("point", marks, opacity=1, size=1.4 * canvas.style.point_size, strokeWidth=1.5)

    canvas.captions.append(f"Difference: {comparison(result)}. Dashed: \N{PLUS-MINUS SIGN}0.1.")
    canvas.captions.append(f"Hollow: before weighting. Filled: weighted{weighted_to(result)}.")
    if lost := rows.filter(pl.col("smd").is_null() | pl.col("smd_weighted").is_null()).height:
        canvas.captions.append(
            f"{lost:,} of {len(rows):,} rows could not be estimated: see their notes."
        )
    return canvas


def overlap_canvas(arrangement: Arrangement) -> Canvas:
    result = arrangement.result
    rows, treatment = result.rows, show(result.distinct("regressor")[0])
    arms, control = result.distinct("arm"), show(result.distinct("control")[0])
    arm = show(arms[0]) if len(arms) == 1 else "the panel's arm"
    long = _twice(
        arrangement,
        rows.with_columns(side=pl.lit(arm), share=pl.col("share_treated")),
        rows.with_columns(side=pl.lit(control), share=-pl.col("share_control")),
    )
    canvas = long.canvas({treatment: long.result.rows["side"]}, _panels(long.result))
    of = "weight" if result.setting("weights") else "rows"
    named = f"{treatment} = {arm}" if len(arms) == 1 else arm
    canvas.titles = {"x": f"Propensity: the chance of {named}", "y": f"Share of {of}"}
    canvas.padding["x"] = 10
    is_constant = rows["bin_low"].drop_nulls().n_unique() == 1
    x = canvas.position("x", "bin_low", **({"domain": [0, 1]} if is_constant else {}))
    y = canvas.position("y", "share") | {"axis": {"labelExpr": "format(abs(datum.value), '~%')"}}
    bars = {"x": x, "x2": {"field": "bin_high"}, "y": y, "y2": {"datum": 0}} | canvas.color
    bars |= canvas.tooltip("bin_low", "bin_high", "share_treated", "share_control")
    canvas.draw("rect", bars, stroke="white", strokeWidth=0.5)
    canvas.captions.append(
        f"Bars: each side's share of its {of}. The arm is upward, and the control downward."
    )
    if lost := rows["bin_low"].null_count():
        canvas.captions.append(f"{counted(lost, 'panel')} could not be estimated: see balance.")
    return canvas

"""What a curve's chart must not imply: impossible values, detail between points, or an end."""

import polars as pl

from ..._shared.declaration.calls import Observations
from ..._shared.notes import Doubt
from ..._shared.notes.reading import doubts_in
from ..result import Result
from .canvas import Canvas
from .observations import Behind, in_order

_CURVE = ("series", "panel")
_VALUES = "^(estimate|(conf|band)_(low|high))$"
_FALLEN = 0.15
"""The share of its peak under which a density has visibly fallen."""
_EVEN_STEPS, _HOLE = 3, 3
"""Fewer equal steps, or a lower ratio, would break the line between points typed by hand."""


def keep_possible(canvas: Canvas, result: Result, behind: Behind | None) -> None:
    """Draw no density and no mean of a positive outcome under 0, and no share over 1."""
    how, low, high = result.quantity.observations, None, None
    if how is Observations.HISTOGRAM:
        low = 0
    elif result.setting("cdf") or (how is Observations.DOTS and result.is_share):
        low, high = 0, 1
    elif behind and how is Observations.DOTS:
        values = behind.rows["observed"]
        low, high = 0 if (values >= 0).all() else None, 1 if values.is_between(0, 1).all() else None
    if low is not None:
        estimate = canvas.table["estimate"]
        if (estimate - estimate.clip(low, high)).abs().gt(1e-9).any():
            where = "0" if high is None else "0 or 1"
            canvas.captions.append(f"Where the fit overshoots {where}, it is drawn there.")
        canvas.table = canvas.table.with_columns(pl.col(_VALUES).clip(low, high))


def break_at_holes(canvas: Canvas, along: str) -> None:
    """Put a null row where points are missing, as after a filter, so that no line crosses there.

    Among evenly spaced points that is any longer step. Among others it is one that is far longer
    than those on both sides.
    """
    table = canvas.table.filter(pl.col(along).is_not_null()).sort(along, maintain_order=True)
    x = pl.col(along).to_physical()
    step, least = x.diff(), x.diff().min()
    is_even = ((step / least - (step / least).round()).abs().max() < 1e-3) & (
        (step < 1.5 * least).sum() >= pl.max_horizontal(_EVEN_STEPS, step.count() / 2)
    )
    beside = pl.max_horizontal(step.shift(1), step.shift(-1))
    is_inner = step.shift(1).is_not_null() & step.shift(-1).is_not_null()
    is_hole = (is_even & (step > 1.5 * least)) | (is_inner & (step > _HOLE * beside))
    middle = (x - step / 2).cast(table[along].to_physical().dtype).cast(table.schema[along])
    holes = table.with_columns(middle.over(_CURVE), is_hole=is_hole.over(_CURVE)).filter("is_hole")
    if len(holes):
        labels = [name for name in ("part", *canvas.keys.columns) if name in holes.columns]
        canvas.table = pl.concat([canvas.table, holes.select({along, *labels})], how="diagonal")
        canvas.captions.append("Gaps: the result has no points there.")


def mention_gaps(canvas: Canvas) -> None:
    """Say so if the line joins points whose windows do not even meet."""
    fit = canvas.table.filter(part="fit")
    if not (widths := [name for name in ("h", "h_treated", "h_control") if name in fit]):
        return
    h, x = pl.min_horizontal(widths), pl.col("eval").to_physical()
    gap = x.diff() / (86_400e6 if fit.schema["eval"] == pl.Datetime else 1)
    is_apart = fit.select((gap > h + h.shift()).over(_CURVE).any()).item()
    notes = set(fit["note"].drop_nulls()) if "note" in fit else set()
    if is_apart or any(Doubt.EVEN_GRID in doubts_in(note) for note in notes):
        canvas.captions.append(
            'Points are too far apart for the bandwidth: pass eval="data", or a larger neval.'
        )


def find_open_ends(canvas: Canvas, behind: Behind | None) -> bool:
    """Flag as `is_end` where a density stops before it has fallen, unless the rows stop too."""
    x, estimate = pl.col("eval"), pl.col("estimate")
    is_high = estimate > _FALLEN * estimate.max()
    is_first, is_last = x == x.min(), x == x.max()
    if behind:
        rows = in_order(behind.rows["position"], behind.rows["count"])
        first, last = rows.quantiles([0.005, 0.995])[0].tolist()
        is_first, is_last = is_first & (x.to_physical() > first), is_last & (x.to_physical() < last)
        spills = ((x.to_physical() < 0) & (estimate > 2 * _FALLEN * estimate.max())).over(_CURVE)
        if (behind.rows["position"] >= 0).all() and canvas.table.select(spills.any()).item():
            canvas.captions.append("The density spills below zero: pass bounds=(0, None).")
    canvas.table = canvas.table.with_columns(is_end=((is_first | is_last) & is_high).over(_CURVE))
    if is_open := bool(canvas.table["is_end"].any()):
        canvas.captions.append(
            'Dots: the first and last point estimated. To see the tails, pass eval="data".'
        )
    return is_open

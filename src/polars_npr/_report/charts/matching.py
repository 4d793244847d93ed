"""Find the rows of a frame that lie behind each curve of a chart."""

from dataclasses import dataclass

import polars as pl

from ..._errors import NprError
from ..labels import labels_of, show
from ..result import Result
from .canvas import Canvas, plottable


@dataclass(frozen=True)
class Data:
    frame: pl.LazyFrame
    weights: pl.Series | None = None
    is_fitted: bool = False
    """These are the fit's own rows, computed and adjusted as it had them."""


def absent_formula(result: Result, data: Data, roles: list[str]) -> str | None:
    """One that was computed for the fit, and is no column of the data."""
    names = data.frame.collect_schema().names()
    used = (name for role in roles for name in result.distinct(role))
    return next((name for name in used if name in result.formulas and name not in names), None)


def matching_rows(
    canvas: Canvas, result: Result, data: Data, roles: list[str]
) -> tuple[pl.DataFrame, int, bool]:
    """The complete rows behind each series and panel, and the most behind one outcome.

    The flag says whether some series come from the same rows, as arms and overlays do.
    """
    names = data.frame.collect_schema().names()
    keys = [name for name in result.keys if name in names]
    curves = (
        canvas.source.select("series", "panel", *roles)
        .with_columns(result.keys[name].alias(f"key {k}") for k, name in enumerate(keys))
        .unique(maintain_order=True)
    )
    parts = []
    for used, some in curves.group_by(roles, maintain_order=True):
        if absent := [name for name in used if name not in names]:
            raise NprError(
                f"data has no column {show(absent[0])!r}. "
                "Pass the frame that was fitted, with any computed column added."
            )
        slots = [*["eval", "observed"][: len(used)], *(f"key {k}" for k in range(len(keys)))]
        rows = data.frame.select(
            pl.nth(names.index(name)).alias(slot)
            for name, slot in zip([*used, *keys], slots, strict=True)
        ).collect()
        on = slots[len(used) :]
        rows = pl.DataFrame([_as_label(c) if c.name in on else _as_position(c) for c in rows])
        rows = rows.with_columns(weight=1.0 if data.weights is None else data.weights)
        rows, some = rows.drop_nulls().with_row_index("number"), some.drop(roles)
        parts.append((rows.join(some, on=on) if on else rows.join(some, how="cross")).drop(on))
    count = max(part["number"].n_unique() for part in parts)
    return pl.concat(parts), count, curves.drop("series").n_unique() < len(curves)


def _as_label(column: pl.Series) -> pl.Series:
    distinct = column.unique()
    return column.replace_strict(distinct, labels_of(distinct), return_dtype=pl.String)


def _as_position(column: pl.Series) -> pl.Series:
    column = plottable(column)
    if column.dtype == pl.Datetime:
        return column
    return column.cast(pl.Float64, strict=False).fill_nan(None)

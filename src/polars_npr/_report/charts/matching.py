"""Find the rows of a frame that lie behind each curve of a chart."""

from dataclasses import dataclass

import polars as pl

from ..._errors import NprError
from ..._shared.contract import Call
from ..labels import labels_of, show
from ..result import Result
from .canvas import Canvas, plottable


@dataclass(frozen=True)
class Data:
    frame: pl.LazyFrame
    weights: pl.Series | None = None
    counts: pl.Series | None = None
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

    Each has the `count` that it stands for, which is part of its `weight`, and says whether it
    `is_mean` of those. The flag says whether some series share their rows, as arms and overlays do.
    """
    names = data.frame.collect_schema().names()
    keys = [name for name in result.keys if name in names]
    curves = (
        canvas.source.select("series", "panel", *roles)
        .with_columns(result.keys[name].alias(f"key {k}") for k, name in enumerate(keys))
        .with_columns(_as_cells(result.rows["method"], None if data.is_fitted else names))
        .unique(maintain_order=True)
    )
    parts = []
    for (*used, counts), some in curves.group_by(*roles, "counts", maintain_order=True):
        if absent := [name for name in used if name not in names]:
            raise NprError(
                f"data has no column {show(absent[0])!r}. "
                "Pass the frame that was fitted, with any computed column added."
            )
        slots = [*["eval", "observed"][: len(used)], *(f"key {k}" for k in range(len(keys)))]
        columns, on = dict(zip(slots, [*used, *keys], strict=True)), slots[len(used) :]
        columns |= {} if counts is None else {"count": counts}
        rows = data.frame.select(
            pl.nth(names.index(name)).alias(slot) for slot, name in columns.items()
        ).collect()
        rows = pl.DataFrame([_as_label(c) if c.name in on else _as_position(c) for c in rows])
        if counts is None:
            rows = rows.with_columns(count=1 if data.counts is None else data.counts)
        count = pl.col("count").cast(pl.Int64, strict=False)
        rows = rows.with_columns(
            count, weight=count * (1.0 if data.weights is None else data.weights)
        )
        rows = rows.drop_nulls().filter(count > 0).with_row_index("number")
        some = some.drop(*roles, "counts")
        parts.append((rows.join(some, on=on) if on else rows.join(some, how="cross")).drop(on))
    is_shared = curves.drop("series").n_unique() < len(curves)
    return pl.concat(parts), max(map(count_rows, parts)), is_shared


def count_rows(rows: pl.DataFrame) -> int:
    """Each counts once, however many curves it lies behind."""
    return int(rows.filter(pl.col("number").is_first_distinct())["count"].sum())


def _as_cells(methods: pl.Series, names: list[str] | None) -> list[pl.Series]:
    """The column that holds each curve's counts, and whether its outcome holds means.

    Data without the columns that the fit named are taken for rows. A fit's own need no `names`.
    """
    distinct = methods.unique()
    named = [Call.read(method or "").cell_columns for method in distinct]
    found = [one if names is None or set(one) <= set(names) else [] for one in named]
    counts = [one[0] if one and names else None for one in found]
    return [
        methods.replace_strict(distinct, counts, return_dtype=pl.String).alias("counts"),
        methods.replace_strict(distinct, [len(one) > 1 for one in found]).alias("is_mean"),
    ]


def _as_label(column: pl.Series) -> pl.Series:
    distinct = column.unique()
    return column.replace_strict(distinct, labels_of(distinct), return_dtype=pl.String)


def _as_position(column: pl.Series) -> pl.Series:
    column = plottable(column)
    if column.dtype == pl.Datetime:
        return column
    return column.cast(pl.Float64, strict=False).fill_nan(None)

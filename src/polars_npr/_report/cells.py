"""A result's numbers as text, with the digits that their precision deserves."""

import math
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from typing import TypeAlias

import numpy as np
import polars as pl

from .._shared.declaration.fields import BySide, Field, Interval, Unit
from .labels import labels_of, show
from .result import Result

GAP = "-"
INFINITY = "\N{INFINITY}"
TWO_SIDES = "Two numbers are those of the left / right side."
Entry: TypeAlias = Field | Interval | BySide


def pattern_for(size: float | None, most: int = 5) -> str:
    """Three decimals, more for a small `size`, and from 10 on no more than `most` digits."""
    exponent = math.floor(math.log10(size)) if size and math.isfinite(size) else 0
    decimals = max(1 - exponent, min(3, most - 1 - exponent if exponent > 0 else 3), 0)
    return f"z.{decimals}f" if decimals <= 7 and exponent < 15 else ".3e"


def fields_of(entry: Entry) -> tuple[Field, ...]:
    if isinstance(entry, Interval):
        return entry.low, entry.high
    return entry.fields if isinstance(entry, BySide) else (entry,)


def is_shown(result: Result, entry: Entry) -> bool:
    """Whether the rows have it, and it says something new."""
    if not result.has(*fields_of(entry)):
        return False
    other = entry.hidden_if_equal_to if isinstance(entry, Field) else None
    return other not in result.rows.columns or not result.rows[fields_of(entry)[0].name].equals(
        result.rows[str(other)]
    )


def heading(result: Result, entry: Entry) -> str:
    if isinstance(entry, Interval):
        return entry.heading.format(level=result.percent())
    return entry.heading or fields_of(entry)[0].name


def cells(
    result: Result, entry: Entry, *, aligned: bool = False, digits: int | None = None
) -> list[str]:
    """With `aligned`, the ends of intervals are padded to one width. `digits` fixes the decimals
    of all but p-values."""
    texts = [_texts(result, field, digits) for field in fields_of(entry)]
    if isinstance(entry, Interval):
        width = max(map(len, texts[0] + texts[1])) if aligned else 0
        return [
            GAP if a == GAP else f"[{a:>{width}}, {b:>{width}}]"
            for a, b in zip(*texts, strict=True)
        ]
    if isinstance(entry, BySide):
        is_count = entry.left.unit is Unit.COUNT
        return [
            a if a == b and (a == GAP or not is_count) else f"{a} / {b}"
            for a, b in zip(*texts, strict=True)
        ]
    return texts[0]


def has_two_sides(result: Result, entries: Sequence[Entry]) -> bool:
    """Whether any cell shows the left and the right side."""
    pairs = (entry for entry in entries if isinstance(entry, BySide) and is_shown(result, entry))
    return any(" / " in text for entry in pairs for text in cells(result, entry))


def _texts(result: Result, field: Field, digits: int | None) -> list[str]:
    rows, column = result.rows, result.rows[field.name]
    if field.unit is Unit.P_VALUE:
        return [GAP if p is None else "<0.001" if p < 0.001 else f"{p:.3f}" for p in column]
    if field.unit is Unit.STANDARDISED:
        digits = 3 if digits is None else digits
    if field.unit is Unit.DEGREES_OF_FREEDOM:
        pairs = zip(column, rows["estimate"], strict=True)
        return [GAP if estimate is None else f"{df or math.inf:,.1f}" for df, estimate in pairs]
    if not column.dtype.is_float():
        return [_plain(value) for value in column]
    if field.unit is Unit.LABEL or (field.is_kept and _are_short(column)):
        return [
            GAP if value is None else label
            for value, label in zip(column, labels_of(column), strict=True)
        ]
    size, most = pl.col(field.name).abs(), 5
    if field.unit is Unit.ESTIMATE and "conf_low" in rows:
        # Past 10, a margin's third digit is already noise.
        most, margin = 3, (pl.col("conf_high") - pl.col("conf_low")) / 2
        size = (
            pl.when(margin.is_between(0, math.inf, "none"))
            .then(margin)
            .otherwise(pl.col("estimate").abs())
        )
    # Outcomes, and a slope and a level, may be in quite different units.
    alike = [name for name in ("outcome", "regressor", "term", "covariate") if name in rows]
    typical = size.filter(size > 0).median().over(alike or pl.lit(0))
    sizes = rows.with_columns(typical.alias("size"))["size"]
    patterns = (pattern_for(size, most) if digits is None else f"z.{digits}f" for size in sizes)
    return [
        GAP if value is None else format(value, pattern).replace("inf", INFINITY)
        for value, pattern in zip(column, patterns, strict=True)
    ]


def _are_short(column: pl.Series) -> bool:
    """Whether the numbers look typed, as a cutoff is, or would run together if rounded."""
    values = column.drop_nulls().unique().to_list()
    pattern = pattern_for(float(np.median(np.abs(values))) if values else None)
    return len({format(value, pattern) for value in values}) < len(values) or all(
        len(show(value)) <= 6 for value in values
    )


def _plain(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds")
    if isinstance(value, time):
        return value.isoformat("seconds")
    if isinstance(value, timedelta):
        units = ("days", "hours", "minutes", "seconds")
        unit = next((one for one in units if abs(value) >= timedelta(**{one: 1})), "seconds")
        return f"{value / timedelta(**{unit: 1}):.4g} {unit}"
    return GAP if value is None else f"{value:,}" if type(value) is int else show(value)

"""Values as text, and labels that tell values apart."""

import re
from collections.abc import Mapping
from datetime import timedelta

import polars as pl


def show(value: object) -> str:
    """A label or a point as text, on one line."""
    if value is None:
        return "null"
    if isinstance(value, timedelta):
        return str(value).removesuffix(", 0:00:00")
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() and abs(value) < 1e17 else f"{value:.15g}"
    return re.sub(r"[\x00-\x1f\x7f]", lambda match: repr(match[0])[1:-1], str(value))


def labels_of(column: pl.Series) -> pl.Series:
    """Each value as text. Values that differ get labels that differ."""
    if column.dtype == pl.Float32:
        column = column.cast(pl.String).cast(pl.Float64)
    values = column.to_list()
    null = "(null)" if "null" in values else "null"
    labels = pl.Series(
        [null if value is None else show(value) for value in values], dtype=pl.String
    )
    if column.dtype != pl.Object and labels.n_unique() < column.n_unique():
        exact = column.cast(pl.String) if column.dtype == pl.Datetime else map(repr, values)
        return pl.Series(list(exact), dtype=pl.String).fill_null(null)
    return labels


def joined(keys: Mapping[str, pl.Series], size: int, link: str | None = None) -> pl.Series:
    """Labels such as "north, f", or with a `link` such as "site: north, sex: f"."""
    parts = [
        f"{show(name)}{link}" + labels if link and name else labels for name, labels in keys.items()
    ]
    if not parts:
        return pl.repeat("", size, eager=True)
    return pl.select(
        pl.concat_str([part.alias(str(k)) for k, part in enumerate(parts)], separator=", ")
    ).to_series()

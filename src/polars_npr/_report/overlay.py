"""Stack several results into one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from .._errors import NprError
from .result import Result, names_of


def overlay(results: Sequence[Result], labels: Sequence[object] | None) -> Result:
    """Several results as one, whose first key is "" and holds their labels."""
    if labels is None and len(results) == 1:
        return results[0]
    names = _default_labels(results) if labels is None else names_of(results, labels)
    frames = [result.rows for result in results]
    for name, dtype in frames[0].schema.items():
        frames = [_as_type(rows, name, dtype) for rows in frames]
    sizes = [len(result.rows) for result in results]
    keys = {
        "": pl.concat(pl.repeat(text, n, eager=True) for text, n in zip(names, sizes, strict=True))
    }
    for name in dict.fromkeys(name for result in results for name in result.keys):
        keys[name or "group"] = pl.concat(
            result.keys.get(name, pl.repeat("all", len(result.rows), eager=True))
            for result in results
        )
    rows = pl.concat(frames, how="diagonal_relaxed")
    index = tuple(dict.fromkeys(field for result in results for field in result.index))
    along = (rows[field.name] for field in index if rows.schema[field.name] == pl.Float64)
    rows = rows.with_columns(_aligned(column, sizes) for column in along)
    return Result(replace(results[0].kind, index=index), rows, keys)


def _aligned(column: pl.Series, sizes: Sequence[int]) -> pl.Series:
    """A value that differs from an earlier result's only by rounding becomes that value."""
    earlier, *later = np.split(column.to_numpy(), np.cumsum(sizes)[:-1])
    for own in later:
        known = np.unique(earlier[~np.isnan(earlier)])
        if len(known):
            nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, own)]
            # Far from zero, as with timestamps, a tiny share of a value may be a whole step.
            steps = np.diff(np.unique(np.append(own[~np.isnan(own)], 0)))
            tolerance = np.minimum(1e-11 * np.abs(own), steps.min(initial=np.inf) / 1000)
            own = np.where(np.abs(own - nearest) <= tolerance, nearest, own)
        earlier = np.append(earlier, own)
    return pl.Series(column.name, earlier, nan_to_null=True)


def _as_type(rows: pl.DataFrame, name: str, dtype: pl.DataType) -> pl.DataFrame:
    """With a column of times on the first result's clock."""
    own, zone = rows.schema.get(name, dtype), getattr(dtype, "time_zone", None)
    if own == dtype or pl.Null in (own, dtype) or not (own.is_temporal() or dtype.is_temporal()):
        return rows
    if zone and getattr(own, "time_zone", None):
        return rows.with_columns(pl.col(name).dt.convert_time_zone(zone))
    are_clocks = (
        not zone
        and not getattr(own, "time_zone", None)
        and own.is_temporal()
        and dtype.is_temporal()
    )
    if are_clocks and (own == pl.Duration) == (dtype == pl.Duration):
        return rows
    raise NprError(
        f"The results cannot share an axis: {name} is of type {dtype} in one and {own} in another. "
        "Cast it to one type, or show them apart."
    )


def _default_labels(results: Sequence[Result]) -> list[str]:
    for column in ("outcome", "regressor"):
        names = [", ".join(result.distinct(column)) for result in results]
        if len(set(names)) == len(results):
            return names
    return [f"Result {number}" for number in range(1, len(results) + 1)]
